"""The readers' error, and the phrases that its messages share."""

from __future__ import annotations

import difflib
from collections.abc import Callable, Sequence

MAX_LISTED = 100  # columns, in one message

# Turns a cell's position in a batch into words: "log.csv, row 7, column 'x1'".
Locate = Callable[[int], str]


class DataError(ValueError):
    """Data cannot be read without a guess. The message names the place and the cause.

    Examples:
        >>> from contraction.data import DataError
        >>> try:
        ...     ct.read_samples({"x1": [0.0, 1.0]}, states="angle")
        ... except DataError as error:
        ...     print("angle" in str(error))
        True
    """


def quote(text: object) -> str:
    """A user's text on one short line, with control characters escaped."""
    text = str(text)
    return repr(text if len(text) <= 48 else text[:45] + "...")


def listing(names: Sequence[str], most: int = 16) -> str:
    """The first names of a list."""
    shown = [quote(name) for name in names if name]
    return ", ".join(shown[:most]) + (f" and {len(shown) - most} more" if len(shown) > most else "")


def present(names: Sequence[str], wanted: str = "") -> str:
    """A sentence that lists a source's columns. Of very many, those most like `wanted` lead."""
    if len(names) > MAX_LISTED:
        short = {name[:48].casefold(): name for name in names}
        nearest = [short[k] for k in difflib.get_close_matches(wanted[:48].casefold(), short, 5)]
        names = [*nearest, *(name for name in names if name not in nearest)]
    return f"Its columns: {listing(names, MAX_LISTED) or 'none'}"


def option(name: str) -> str:
    """An option as Python and the command line spell it."""
    return f"{name}= (--{name.replace('_', '-')})"
