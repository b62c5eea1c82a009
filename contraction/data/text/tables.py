"""Read delimited text: a table with a header, or a bare matrix."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from contraction.data.columns.assembly import assemble
from contraction.data.columns.collectors import Runs, Times
from contraction.data.columns.numbers import NumberFormat
from contraction.data.columns.selection import Header
from contraction.data.errors import DataError, Locate, quote
from contraction.data.limits import check_rows
from contraction.data.request import Request
from contraction.data.samples import Samples
from contraction.data.text.decoding import Text
from contraction.data.text.layout import find_layout, find_matrix

# Lines above the header, blank lines and comments are not samples.
_SPARE_LINES = 1000


def read_table(text: Text, request: Request) -> Samples:
    """Read the columns in use, a batch at a time. The others are never converted."""
    check_rows(text.count_lines(), text.label, spare=_SPARE_LINES)
    layout = find_layout(text, request)
    names = layout.names
    chosen = Header(text.label, names, hint=text.hint).select(request)
    # Where only their order tells the time of the rows, a row of empty cells is a missed sample.
    in_order = not chosen.derivatives and chosen.time is None and chosen.run is None
    body = replace(layout.body, keep_empty=in_order)

    def place(rows: np.ndarray, column: int, index: int) -> str:
        return f"{text.label}, row {rows[index]}, column {quote(names[column])}"

    def batches(columns: list[int]) -> Iterator[tuple[np.ndarray, int, list[str], Locate]]:
        for rows, cells, stride in body.batches(last_used=body.width - 1 in chosen.used):
            for column in columns:
                yield rows, column, cells[column::stride], partial(place, rows, column)

    numeric = [column for column in chosen.used if column != chosen.run]
    evidence = ((cells, locate) for _, _, cells, locate in batches(numeric))
    numbers = NumberFormat.detect(evidence, request.decimal, body.delimiter)
    time = chosen.time
    times = None if time is None else Times(text.label, names[time], layout.units[time], request)
    runs, all_rows = Runs(), []
    parts: dict[int, list[np.ndarray]] = {column: [] for column in chosen.numeric}
    for rows, column, cells, locate in batches(chosen.used):
        if column == chosen.states[0]:
            all_rows.append(rows)
        if column in parts:
            parts[column].append(numbers.parse(cells, locate))
        elif times is not None and column == time:
            times.add(cells, locate, numbers)
        else:
            runs.add(cells, locate)
    if not all_rows:
        raise DataError(f"{text.label} has a header but no rows of data")
    columns = {column: np.concatenate(parts.pop(column)) for column in chosen.numeric}
    if time is not None and times is not None:
        columns[time] = times.seconds()
    if chosen.run is not None:
        columns[chosen.run] = runs.numbers()
    return assemble(text.label, names, chosen, columns, np.concatenate(all_rows))


def read_matrix(text: Text, request: Request) -> np.ndarray:
    """Read a file in which every cell is a number, in the shape that it has there."""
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
    parts = [numbers.parse(cells, locate) for cells, locate in batches()]
    return np.concatenate(parts).reshape(-1, body.width)
