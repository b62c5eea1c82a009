"""Read samples and logs from files as people save them, from data frames and from arrays."""

from contraction.data.errors import DataError
from contraction.data.limits import MAX_BYTES, MAX_ROWS
from contraction.data.read import read_samples
from contraction.data.samples import Samples

__all__ = ["MAX_BYTES", "MAX_ROWS", "DataError", "Samples", "read_samples"]
