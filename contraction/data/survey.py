"""What a source holds, for a user who has not said which columns to read."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from contraction.data.columns import timing
from contraction.data.columns.collectors import Values
from contraction.data.columns.numbers import NumberFormat
from contraction.data.columns.selection import Header
from contraction.data.containers.arrays import Unreadable, as_texts, lay_out
from contraction.data.errors import DataError
from contraction.data.limits import check_rows
from contraction.data.read import Source, open_source
from contraction.data.request import Request
from contraction.data.text.decoding import Text
from contraction.data.text.layout import find_layout
from contraction.data.units import split_unit, time_unit_of

MOST_COLUMNS = 200  # from the left, that are read
_HELD = 0.5  # the share of its rows in which a held input repeats the row above
_JUMP = 3  # times the finest spacing of its values, by which a held input usually moves
_LARGE = 1 / 6  # or else the share of its range


@dataclass(frozen=True)
class ColumnSummary:
    """One column of a source. It prints as one line.

    Attributes:
        name: As the source spells it, which is how to choose it.
        unit: The stated unit, or "".
        kind: A guess: "time"; "counter" for row numbers; "held", for a signal that jumps and
            stays, as an input does; "varying"; "constant"; or "text".
        low: The least value, or None for text and time stamps.
        high: The greatest.

    Examples:
        >>> (column,) = ct.data.list_columns({"level (cm)": [3, 4, 6, 7, 5]})
        >>> column.unit, column.low, column.high
        ('cm', 3.0, 7.0)
    """

    name: str
    unit: str
    kind: str
    low: float | None = None
    high: float | None = None

    def __str__(self) -> str:
        span = "" if self.low is None else f"{self.low:.4g} to {self.high:.4g} {self.unit}"
        span = f"{self.low:.4g} {self.unit}" if self.kind == "constant" else span
        guess = {"time": "looks like the time", "held": "looks like a held input"}
        facts = [span.strip(), guess.get(self.kind, self.kind)]
        return f"{self.name[:60]!r}: {', '.join(filter(None, facts))}"


def list_columns(source: Source, **formats: str | int | None) -> tuple[ColumnSummary, ...]:
    """The name, unit, range and likely role of each column, up to 200.

    Args:
        source: As for `read_samples`. Of a list, the first is described.
        **formats: Its keywords on the format, such as `sheet` and `decimal`.

    Returns:
        A `ColumnSummary` of each.

    Examples:
        >>> log = {"t": [0, 1, 2, 3, 4], "level (cm)": [3, 4, 6, 7, 5], "pump": [0, 0, 1, 1, 1]}
        >>> print(*ct.data.list_columns(log), sep="\\n")
        't': 0 to 4, looks like the time
        'level (cm)': 3 to 7 cm, varying
        'pump': 0 to 1, looks like a held input
    """
    request = Request.from_keywords(**formats)
    first = source[0] if isinstance(source, list | tuple) and source else source
    label, opened = open_source(first, request)
    if isinstance(opened, Text):
        header, columns = _of_text(opened, request)
    else:
        header, vectors, _ = lay_out(label, opened, request)
        columns = {
            k: _of_array(vector)
            for k, vector in enumerate(vectors[:MOST_COLUMNS])
            if not isinstance(vector, Unreadable) and len(vector)
        }
    return tuple(_summaries(header, columns))


def _of_text(text: Text, request: Request) -> tuple[Header, dict[int, np.ndarray | None]]:
    check_rows(text.count_lines() - 1000, text.label)
    # No name is looked for, since the titles above a header may hold the usual ones too.
    layout = find_layout(text, replace(request, states=(), derivatives=(), inputs=(), time=""))
    header, body = layout.header, replace(layout.body, forgiving=True)
    count = min(body.width, MOST_COLUMNS)
    previews = ((header.preview(k), str) for k in range(count))
    numbers = NumberFormat.detect(previews, request.decimal, body.delimiter)
    reading = {k: Values(header.names[k]) for k in range(count)}
    for _, cells, stride in body.batches(last_used=False):
        for k in list(reading):
            try:
                reading[k].add(cells[k::stride], str, numbers)
            except DataError:
                del reading[k]
    return header, {k: _finished(reading.get(k)) for k in range(count)}


def _of_array(vector: np.ndarray) -> np.ndarray | None:
    if vector.dtype.kind in "biuf":
        return vector.astype(float)
    values, cells = Values(""), as_texts(vector)
    try:
        values.add(cells, str, NumberFormat.detect([(cells, str)], None, ""))
    except DataError:
        return None
    return _finished(values)


def _finished(values: Values | None) -> np.ndarray | None:
    try:
        return None if values is None else values.numbers()
    except ValueError:
        return None


def _summaries(header: Header, columns: dict[int, np.ndarray | None]) -> Iterator[ColumnSummary]:
    for k, values in columns.items():
        if not (name := header.names[k]):
            continue
        cells = header.preview(k)
        summary = ColumnSummary(name, header.unit(k), "text")
        if values is not None and len(values := values[np.isfinite(values)]):
            ends = {"low": float(values.min()), "high": float(values.max())}
            summary = ColumnSummary(name, summary.unit, _kind(values), **ends)
        if timing.may_be_time(name, header.units[k], cells):
            unit = summary.unit or split_unit(name)[1] or time_unit_of(name)
            summary = replace(summary, kind="time", unit=unit)
        yield summary


def _kind(values: np.ndarray) -> str:
    changes = np.abs(np.diff(values))
    if not changes.any():
        return "constant"
    if (np.diff(values) == 1).all():
        return "counter"
    # A coarse sensor repeats its readings too, but then moves to the next level.
    jumps = np.median(changes[changes > 0]) > _JUMP * np.diff(np.unique(values)).min()
    jumps = jumps or np.median(changes[changes > 0]) > _LARGE * np.ptp(values)
    return "held" if np.mean(changes == 0) >= _HELD and jumps else "varying"
