"""`python -m contraction` is the `contraction` command."""

import sys

from contraction.cli import main

if __name__ == "__main__":
    sys.exit(main())
