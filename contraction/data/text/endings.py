"""Notice a file that was cut inside its last number, as when a logger loses power."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from contraction.data.columns.numbers import looks_numeric
from contraction.data.errors import quote
from contraction.data.text.decoding import Text

EARLIER_CELLS = 200  # above the last, which show how the column is written
_LEAST_CELLS = 10  # fewer show no habit
_RECENT_CELLS = 20  # whose range the last value should be near
_LEAST_VALUES = 5  # different ones, before a fixed number of decimals is more than chance
_LOST_DIGITS = 3  # by which a full-precision number is seldom shorter than all above it
_TAIL = re.compile(r"([.,]\d*)?([eE][+-]?\d*)?$")


def is_cut(text: Text, cells: Sequence[str]) -> bool:
    """Whether the last of a column's cells ends the file, and looks like the start of a number.

    Many whole files lack a last line end too, so the cell must also differ from those above it:
    in having fewer decimals than their fixed number, or in being both short and out of place.
    """
    last = cells[-1].strip()
    ending = text.content[-4 * len(last) - 4 :].replace(b"\0", b"")
    if not re.search(r"\d", last) or not ending.endswith(last.encode()):
        return False
    above = [cell.strip() for cell in cells[:-1] if looks_numeric(cell)]
    if len(above) < _LEAST_CELLS:
        return False
    tails, own = {_tail(cell) for cell in above}, _tail(last)
    varied = len(set(above)) >= _LEAST_VALUES
    if len(tails) == 1 and own < min(tails) and (varied or above[-1].startswith(last)):
        return True
    lengths = [len(cell.lstrip("+-")) for cell in above]
    length = len(last.lstrip("+-"))
    if length + _LOST_DIGITS <= min(lengths) and varied:
        return True
    try:
        *recent, value = (float(c.replace(",", ".")) for c in (*above[-_RECENT_CELLS:], last))
    except ValueError:
        return False
    spread = max(recent) - min(recent)
    far = not min(recent) - spread <= value <= max(recent) + spread
    return bool(length < np.median(lengths) and spread and far)


def cut_short(row: int, cell: str) -> str:
    """The warning for such a file."""
    return (
        f"The file seems cut short: it has no last line end, and its last number, {quote(cell)}, "
        f"is unlike those above it. Row {row} was left out. If it is whole, add a line end."
    )


def _tail(cell: str) -> int:
    """How many characters follow a number's whole part."""
    found = _TAIL.search(cell[-100:])
    return len(found[0]) if found else 0
