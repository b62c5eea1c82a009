"""`python -m contraction` is the `contraction` command."""

import sys

from contraction.cli.entry import run

if __name__ == "__main__":
    sys.exit(run())
