"""Turn the text of a flag into a value. Nothing here is evaluated as code."""

from __future__ import annotations

import math
import re
from argparse import ArgumentTypeError
from collections.abc import Iterator
from typing import Any

# A coefficient's row and column, such as ("x2", "x1^2").
Entry = tuple[str, str]


def number(text: str) -> float:
    """A finite number."""
    try:
        value = float(text.replace("−", "-"))
    except ValueError:
        advice = "; write one number, with a decimal point" if "," in text else ""
        raise ArgumentTypeError(f"{text.strip()!r} is not a number{advice}") from None
    if not math.isfinite(value):
        raise ArgumentTypeError(f"{text.strip()!r} is not a finite number")
    return value


def positive(text: str) -> float:
    """A finite number above zero."""
    if (value := number(text)) <= 0:
        raise ArgumentTypeError(f"must be positive, not {text}")
    return value


def degree(text: str) -> int:
    """A whole number from zero up."""
    if not re.fullmatch(r"\s*\d{1,6}\s*", text):
        raise ArgumentTypeError(f"a degree is a whole number from 0 up, not {text!r}")
    return int(text)


def degrees(text: str) -> list[int]:
    """Whole numbers from zero up, with commas or spaces between them."""
    return [degree(cell) for cell in _cells(_unbracketed(text))]


def point(text: str) -> list[float] | str:
    """A vector, or NAME=VALUE for each entry. Only the data can tell what a name stands for."""
    return text if "=" in text else vector(text)


def vector(text: str) -> list[float]:
    """Numbers with commas or spaces between them."""
    return [number(cell) for cell in _cells(_unbracketed(text))]


def sizes(text: str) -> float | list[float]:
    """One bound for all states, or one for each. None may be negative."""
    values = vector(text)
    if min(values) < 0:
        raise ArgumentTypeError(f"a bound cannot be negative: {text}")
    return values[0] if len(values) == 1 else values


def noise(text: str) -> float | list[float] | str:
    """Bounds on the noise, or "auto"."""
    return "auto" if text.strip().lower() == "auto" else sizes(text)


def rate(text: str) -> float | str:
    """A contraction rate, or "max"."""
    return "max" if text.strip().lower() == "max" else number(text)


def matrix(text: str) -> list[list[float]] | str:
    """Rows with semicolons between them. "?", an uncertain entry, becomes NaN unless alone."""
    if text.strip() == "?":
        return "?"
    rows = [
        [math.nan if cell == "?" else number(cell) for cell in _cells(row)]
        for row in _unbracketed(text).removesuffix(";").split(";")
    ]
    if len({len(row) for row in rows}) > 1:
        lengths = ", ".join(str(len(row)) for row in rows)
        raise ArgumentTypeError(f"the rows of {text!r} differ in length: {lengths}")
    return rows


def numbers(text: str) -> list[list[float]]:
    """A `matrix` with no uncertain entry."""
    rows = matrix(text)
    if isinstance(rows, str) or "?" in text:
        raise ArgumentTypeError(f"{text!r} must contain numbers only")
    return rows


def state_space(text: str) -> tuple[list[list[float]], ...]:
    """A:B:C:D, each a matrix."""
    if len(parts := text.split(":")) != 4:
        raise ArgumentTypeError(f'{text!r} is not of the form A:B:C:D, as in "0:1:0.5:2"')
    return tuple(map(numbers, parts))


def cost(text: str) -> tuple[Any, ...]:
    """Q:R, each a number, a diagonal or a matrix."""
    if len(parts := text.split(":")) != 2 or "?" in text:
        raise ArgumentTypeError(f'{text!r} is not of the form Q:R, as in "1,4:0.1"')
    return tuple(rows if len(rows) > 1 else rows[0] for rows in map(matrix, parts))


def quantity(text: str) -> str:
    """What to maximise."""
    if (name := text.replace("_", "-")) not in ("basin", "sample-time", "radius", "noise", "rate"):
        raise ArgumentTypeError(f"{text!r} is not basin, sample-time, radius, noise or rate")
    return name.replace("-", "_")


def interval(text: str) -> tuple[float, float]:
    """LOWER:UPPER. An end that is left out is infinite."""
    ends = [end.strip() for end in text.split(":")]
    if len(ends) != 2 or not any(ends):
        raise ArgumentTypeError(f"{text.strip()!r} is not of the form LOWER:UPPER")
    lower = -math.inf if ends[0] in ("", "-inf") else number(ends[0])
    upper = math.inf if ends[1] in ("", "inf") else number(ends[1])
    if lower >= upper:
        raise ArgumentTypeError(f"in {text.strip()!r} the lower end is not below the upper")
    return lower, upper


def box(text: str) -> list[tuple[float, float]] | str:
    """A finite interval for each state: in order, or each as NAME=LOWER:UPPER."""
    if "=" in text:
        return text
    sides = [interval(side) for side in text.split(",")]
    if any(math.isinf(end) for side in sides for end in side):
        raise ArgumentTypeError(f"every range in {text!r} needs two finite ends")
    return sides


def known(text: str) -> list[tuple[Entry, float]]:
    """STATE:TERM=VALUE, with commas between several."""
    return [(entry, number(value)) for entry, value in _entries(text, "VALUE")]


def bounds(text: str) -> list[tuple[Entry, tuple[float, float]]]:
    """STATE:TERM=LOWER:UPPER, with commas between several."""
    return [(entry, interval(value)) for entry, value in _entries(text, "LOWER:UPPER")]


def _entries(text: str, form: str) -> Iterator[tuple[Entry, str]]:
    from contraction.data.lists import split_list

    for item in split_list(text, ",;"):
        entry, _, value = item.rpartition("=")
        if len(parts := split_list(entry, ":")) != 2 or not all([*parts, value]):
            raise ArgumentTypeError(f"{item!r} is not of the form STATE:TERM={form}")
        row = re.fullmatch(r"d?(x\d+)", parts[0].lower())
        yield (row[1] if row else parts[0], parts[1]), value


def _unbracketed(text: str) -> str:
    """MATLAB's "[1 0; 0 1]" and Python's "[[1, 0], [0, 1]]" as "1,0;0,1"."""
    return re.sub(r"\]\s*,?\s*\[", ";", text).strip().lstrip("[ ").rstrip("] ")


def _cells(row: str) -> list[str]:
    return re.split(r"\s*,\s*|\s+", row.strip())
