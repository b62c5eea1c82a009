"""Read delimited text: a table with a header, or a bare matrix."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

import sosframe as sf
from contraction.data.columns.assembly import assemble, places
from contraction.data.columns.collectors import LEAST_ROWS, Runs, Times, Values
from contraction.data.columns.numbers import NumberFormat
from contraction.data.errors import DataError, Locate, quote
from contraction.data.limits import check_rows
from contraction.data.request import Request
from contraction.data.samples import Samples
from contraction.data.text.decoding import Text
from contraction.data.text.endings import EARLIER_CELLS, cut_short, is_cut
from contraction.data.text.layout import find_layout, find_matrix

# Lines above the header, blank lines and comments are not samples.
_SPARE_LINES = 1000
_ROWS_PER_BROKEN = 20  # at least, for each broken row but two: a first and a last


def read_table(text: Text, request: Request) -> Samples:
    """Read the columns in use, a batch at a time. The others are never converted."""
    check_rows(text.count_lines(), text.label, spare=_SPARE_LINES)
    layout = find_layout(text, request)
    header, names = layout.header, layout.header.names
    chosen = header.select(request)
    # Where only their order tells the time of the rows, a row of empty cells is a missed sample.
    in_order = not chosen.derivatives and chosen.time is None and chosen.run is None
    body = replace(layout.body, keep_empty=in_order, forgiving=True)

    def place(rows: np.ndarray, column: int, index: int) -> str:
        return f"{text.label}, row {rows[index]}, column {quote(names[column])}"

    def batches(columns: list[int]) -> Iterator[tuple[np.ndarray, int, list[str], Locate]]:
        for rows, cells, stride in body.batches(last_used=body.width - 1 in chosen.used):
            for column in columns:
                yield rows, column, cells[column::stride], partial(place, rows, column)

    numeric = [column for column in chosen.used if column not in (chosen.run, chosen.date)]
    evidence = ((cells, locate) for _, _, cells, locate in batches(numeric))
    numbers = NumberFormat.detect(evidence, request.decimal, body.delimiter)
    time, times = chosen.time, None
    if time is not None:
        times = Times(text.label, names[time], header.units[time], request, chosen.date is not None)
    ending: list[str] = []  # the last cells of the last column, if it is in use
    runs, all_rows = Runs(), []
    parts = {column: Values(names[column], names) for column in chosen.numeric}
    for rows, column, cells, locate in batches(chosen.used):
        sf.TimeLimit.check()
        if column == chosen.states[0]:
            all_rows.append(rows)
        if column == body.width - 1 and column in numeric:
            ending = (ending + cells[-EARLIER_CELLS:])[-EARLIER_CELLS:]
        if column in parts:
            parts[column].add(cells, locate, numbers)
        elif times is not None and column == time:
            times.add(cells, locate, numbers)
        elif times is not None and column == chosen.date:
            times.add_dates(cells, locate)
        else:
            runs.add(cells, locate)
    count, broken = sum(map(len, all_rows)), sorted(body.broken)
    if broken and count < max(LEAST_ROWS, _ROWS_PER_BROKEN * (len(broken) - 2)):
        raise body.broken[broken[0]]
    if not all_rows:
        raise DataError(f"{text.label} has a header but no rows of data")
    columns, notes = {}, []
    for column in chosen.numeric:
        columns[column] = (values := parts.pop(column)).numbers()
        notes += values.notes
    if time is not None and times is not None:
        columns[time] = times.seconds()
    if chosen.run is not None:
        columns[chosen.run] = runs.numbers()
    rows = np.concatenate(all_rows)
    notes += _skipped(broken, sorted(body.repeated), log=not chosen.derivatives)
    if ending and rows[-1] > max(broken, default=0) and is_cut(text, ending):
        notes.append(cut_short(rows[-1], ending[-1].strip()))
        columns, rows = {column: values[:-1] for column, values in columns.items()}, rows[:-1]
    return assemble(header, chosen, columns, rows, times, notes, [*broken, *body.repeated])


def _skipped(broken: list[int], repeated: list[int], log: bool) -> list[str]:
    gap = " No equation spans that place." * log
    notes = []
    if broken:
        notes.append(f"Left out for too few cells, as in a broken line: {places(broken)}.{gap}")
    if repeated and log:
        starts = sorted({*repeated} - {row + 1 for row in repeated})
        notes.append(f"The header comes again at {places(starts)}, as after a restart.{gap}")
    return notes


def read_matrix(text: Text, request: Request) -> tuple[np.ndarray, tuple[str, ...]]:
    """A file in which every cell is a number, in the shape that it has there, and any warnings."""
    check_rows(text.count_lines(), text.label, spare=_SPARE_LINES)
    body = find_matrix(text, request)
    check_rows(body.width, text.label)

    def place(rows: np.ndarray, index: int) -> str:
        return f"{text.label}, row {rows[index // body.width]}, column {index % body.width + 1}"

    def batches() -> Iterator[tuple[list[str], Locate]]:
        for rows, cells, stride in body.batches(last_used=True):
            if stride != body.width:
                cells = [cell for index, cell in enumerate(cells) if index % stride < body.width]
            yield cells, partial(place, rows)

    numbers = NumberFormat.detect(batches(), request.decimal, body.delimiter)
    parts, ending = [], list[str]()
    for cells, locate in batches():
        parts.append(numbers.parse(cells, locate))
        ending = (ending + cells)[-EARLIER_CELLS * body.width :]
    matrix = np.concatenate(parts).reshape(-1, body.width)
    # The last number's fellows lie along the longer side.
    ending = (
        ending[body.width - 1 :: body.width] if len(matrix) >= body.width else ending[-body.width :]
    )
    if not is_cut(text, ending[-EARLIER_CELLS:]):
        return matrix, ()
    matrix[-1, -1] = np.nan
    return matrix, (cut_short(max(matrix.shape), ending[-1].strip()),)
