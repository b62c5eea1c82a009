import sys

from benchmarks.targets.table import main

sys.exit(main())
