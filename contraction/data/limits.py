"""How much the readers accept."""

from __future__ import annotations

import sosframe as sf

MAX_ROWS = 10_000_000
MAX_BYTES = 2**30


def check_rows(count: int, label: str, spare: int = 0) -> None:
    """Refuse more than `MAX_ROWS` rows, of which up to `spare` may turn out not to be samples."""
    if count > MAX_ROWS + spare:
        raise sf.TooLargeError(
            f"{label} has {count:,} rows and the limit is {MAX_ROWS:,}; "
            "keep part of the data, or every k-th row"
        )


def check_bytes(count: int, label: str) -> None:
    """Refuse a file, or the arrays packed in one, larger than `MAX_BYTES`."""
    if count > MAX_BYTES:
        raise sf.TooLargeError(
            f"{label} contains {count:,} bytes or more and the limit is {MAX_BYTES:,}; "
            "save fewer rows, or only the columns in use"
        )
