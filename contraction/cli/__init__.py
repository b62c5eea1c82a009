"""The `contraction` command. NumPy and the solvers load only once the flags are understood."""

from .entry import main

__all__ = ["main"]
