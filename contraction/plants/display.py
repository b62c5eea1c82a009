"""Small tables as text and as HTML."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from html import escape

import numpy as np

from contraction.plants.checks import Floats

Cells = Sequence[Sequence[str]]


def interval(lower: float, upper: float, digits: int = 3) -> tuple[str, str]:
    """The ends of a range, with enough digits to show its width."""
    if np.isfinite([lower, upper]).all() and upper > lower:
        digits += int(np.clip(np.log10(max(-lower, upper) / (upper - lower)), 0, 12))
    return f"{lower:.{digits}g}", f"{upper:.{digits}g}"


def rounded_up(values: Floats) -> str:
    """Bounds to six digits, each strictly above its value so that it can be typed back in."""
    steps = 10.0 ** (np.floor(np.log10(np.where(values > 0, values, 1))) - 5)
    above = np.where(values > 0, np.ceil(values / steps + 0.01) * steps, 0)
    return ", ".join(f"{value:.6g}" for value in above)


def text_table(table: Cells) -> str:
    """Aligned columns under the first row."""
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    return "\n".join(
        "  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip()
        for row in table
    )


def html_table(table: Cells) -> str:
    """A table whose first row is its header. Cells stay text."""
    rows = (
        "".join(f"<{tag}>{html_text(cell)}</{tag}>" for cell in row)
        for tag, row in zip(["th", *["td"] * (len(table) - 1)], table, strict=True)
    )
    return "<table>" + "".join(f"<tr>{row}</tr>" for row in rows) + "</table>"


def html_list(sentences: Iterable[str]) -> str:
    """A bulleted list."""
    return "<ul>" + "".join(f"<li>{html_text(text)}</li>" for text in sentences) + "</ul>"


def printable(text: str) -> str:
    """Text on one line that cannot steer a terminal."""
    return "".join(c if c.isprintable() else "?" for c in text)


def html_text(text: str) -> str:
    """Text that neither a browser nor a notebook's mathematics renderer takes for markup."""
    return escape(text).replace("$", "<span>$</span>")
