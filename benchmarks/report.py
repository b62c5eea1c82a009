"""Tables and figures, written atomically."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import sosframe as sf


def cell(value: Any) -> str:
    """A number to three digits, or text with Markdown's marks escaped."""
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.3g}"
    if isinstance(value, int):
        return f"{value:,}"
    text = "" if value is None else " ".join(str(value).split())
    return re.sub(r"([\\|<>*`$&\[\]]|\b_|_\b)", r"\\\1", text)


def markdown(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    lines = [f"| {' | '.join(map(cell, row))} |" for row in (header, *rows)]
    return "\n".join([lines[0], "|---" * len(header) + "|", *lines[1:]]) + "\n"


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    out = io.StringIO()
    guarded = (
        ["'" + v if isinstance(v, str) and v.startswith(tuple("=+-@\t\r")) else v for v in row]
        for row in (header, *rows)
    )
    csv.writer(out, lineterminator="\n").writerows(guarded)
    sf.write_atomically(path, out.getvalue())


def save_figure(figure: Any, path: Path) -> None:
    out = io.BytesIO()
    figure.savefig(out, format="png", dpi=110)
    sf.write_atomically(path, out.getvalue())
