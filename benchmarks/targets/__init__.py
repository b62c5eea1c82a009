"""The targets for speed: `python -m benchmarks.targets`."""
