"""Read samples and logs from files as people save them, from data frames and from arrays."""

from .read import read_samples
from .samples import MAX_ROWS, DataError, Samples

__all__ = ["MAX_ROWS", "DataError", "Samples", "read_samples"]
