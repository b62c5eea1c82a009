"""sosframe beside other tools, on the same problems in one run: ``python -m benchmarks.peers``."""
