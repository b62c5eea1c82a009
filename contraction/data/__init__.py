"""Read samples and logs from files as people save them, from data frames and from arrays."""

from .errors import DataError
from .limits import MAX_BYTES, MAX_ROWS
from .names import Names
from .read import read_samples
from .samples import Samples
from .signals import NamedSignal
from .survey import ColumnSummary, list_columns

__all__ = [
    "MAX_BYTES",
    "MAX_ROWS",
    "ColumnSummary",
    "DataError",
    "NamedSignal",
    "Names",
    "Samples",
    "list_columns",
    "read_samples",
]
