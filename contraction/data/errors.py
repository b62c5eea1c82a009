"""The readers' error, and the phrases that its messages share."""

from __future__ import annotations

from collections.abc import Callable, Sequence

# Turns a cell's position in a batch into words: "log.csv, row 7, column 'x1'".
Locate = Callable[[int], str]


class DataError(ValueError):
    """Data cannot be read without a guess. The message names the place and the cause."""


def quote(text: object) -> str:
    """A user's text on one short line, with control characters escaped."""
    text = str(text)
    return repr(text if len(text) <= 48 else text[:45] + "...")


def listing(names: Sequence[str]) -> str:
    """The first names of a list."""
    shown = [quote(name) for name in names if name]
    return ", ".join(shown[:16]) + (f" and {len(shown) - 16} more" if len(shown) > 16 else "")


def option(name: str) -> str:
    """An option as Python and the command line spell it."""
    return f"{name}= (--{name.replace('_', '-')})"
