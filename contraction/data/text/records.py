"""Split the body of a text table into cells, a batch of rows at a time."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain, islice, repeat

import numpy as np

from contraction.data.columns.numbers import looks_numeric
from contraction.data.errors import DataError, option
from contraction.data.request import WHITESPACE
from contraction.data.text.decoding import Text

_BATCH_CELLS = 100_000
_MOST_BROKEN = 1000  # rows
_REMARK = re.compile(r"\s*(#|%|//|```|~~~)")
_SPREADSHEET_ERROR = re.compile(r"\s*(#(N/A|NV|[A-Z][A-Z/0Ü¡]+[!?])|#¡|#{3,}\s*[,;\t|])")


def is_remark(line: str) -> bool:
    """Whether a line is a comment. "#N/A" starts a row with a bad cell, not a comment."""
    return _REMARK.match(line) is not None and _SPREADSHEET_ERROR.match(line) is None


def is_blank(cells: Iterable[str]) -> bool:
    """Whether a row holds nothing but spaces, or the end-of-file mark of DOS."""
    return not "".join(cells).strip().strip("\x1a\ufeff")


def split_line(line: str, delimiter: str) -> list[str]:
    """The cells of one line, without their quotes."""
    if '"' not in line:
        return line.split() if delimiter == WHITESPACE else line.rstrip("\n").split(delimiter)
    try:
        return next(_reader([line.rstrip("\n")], delimiter), [])
    except csv.Error:
        return [line]


def _reader(lines: Iterable[str], delimiter: str) -> csv.Reader:  # type: ignore[name-defined]
    if delimiter == WHITESPACE:
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


@dataclass(frozen=True)
class Heading:
    """The lines above a table's rows, which may come again further down.

    The `lines` of names and units must be as they were. Of others, such as "Date", only the first
    cells are kept, as `keys`. If `strict`, no row starts like one of the `lines`.
    """

    lines: frozenset[tuple[str, ...]] = frozenset()
    keys: frozenset[str] = frozenset()
    strict: bool = True

    @staticmethod
    def tidy(cells: Iterable[str]) -> tuple[str, ...]:
        """A line without padding and empty cells."""
        return tuple(filter(None, (cell.strip().lstrip("\ufeff") for cell in cells)))

    @cached_property
    def starts(self) -> frozenset[str]:
        """The first cell of each."""
        return self.keys | {line[0] for line in self.lines if line and not looks_numeric(line[0])}

    def holds(self, record: list[str]) -> bool:
        """Whether a line is one of them."""
        first = record[0].strip().lstrip("\ufeff")
        if first and first not in self.starts:
            return False
        return first in self.keys or self.tidy(record) in self.lines


@dataclass(frozen=True)
class Body:
    """The rows of a table, from the 0-based line `start` on.

    `width` counts the columns up to the last named one. A row has `header_width` cells, or
    `width` and then only empty ones. `usual_width` is what most rows have. `labelled` says that
    the first column holds free text, which may begin like a comment. With `keep_empty`, a row of
    bare separators between two others is yielded too.

    A row of `least_width` cells lacks only some that are seldom filled. `heading` holds the lines
    from the top of the file to the first row, which a logger repeats when it starts again. Reading
    notes the rows of those in `repeated`; and, if `forgiving`, the fault of each short row in
    `broken`.
    """

    text: Text
    start: int
    delimiter: str
    width: int
    header_width: int
    usual_width: int
    labelled: bool = False
    keep_empty: bool = False
    least_width: int = 0
    heading: Heading = field(default_factory=lambda: Heading())
    forgiving: bool = False
    repeated: set[int] = field(default_factory=set)
    broken: dict[int, DataError] = field(default_factory=dict)

    def batches(self, last_used: bool) -> Iterator[tuple[np.ndarray, list[str], int]]:
        """Yield (rows, cells, stride): row `rows[i]` starts at `cells[i * stride]`.

        `last_used` says that the last column may not be empty, so that a stray separator within a
        row cannot pass for a trailing one.
        """
        stream, row = self.text.lines(self.start), self.start + 1 - self.text.added_lines
        empty: list[int] | None = None  # the empty rows since the last full one
        while lines := list(islice(stream, 1 + _BATCH_CELLS // self.usual_width)):
            cells = None if empty else self._split_regular(lines)
            if cells is not None:
                empty = []
                yield np.arange(row, row + len(lines)), cells, self.usual_width
                row += len(lines)
                continue
            rows, cells = [], []
            for record, span in self._records(lines, stream, row):
                if is_blank(record):
                    if self.keep_empty and empty is not None and len(record) >= max(self.width, 2):
                        empty.append(row)
                elif self.heading.holds(record):
                    self.repeated.add(row)
                elif self.heading.strict and record[0].strip() in self.heading.starts:
                    raise DataError(
                        f"{self.text.label}, row {row}: the names or units come again, and differ; "
                        "save each part as a file of its own"
                    )
                elif len(record) == self.header_width or self._fits(record, row, last_used):
                    rows += [*(empty or ()), row]
                    cells += [""] * (self.width * len(empty or ())) + record[: self.width]
                    cells += [""] * (self.width - len(record))
                    empty = []
                row += span
            if rows:
                yield np.array(rows), cells, self.width

    def _split_regular(self, lines: list[str]) -> list[str] | None:
        """The fast path: rows of one width with no quotes, comments or blanks among them."""
        text, stride = "".join(lines).removesuffix("\n"), self.usual_width
        if stride < self.width or any(mark in text for mark in ('"', "#", "%", "//", "``", "~~")):
            return None
        if self.delimiter == WHITESPACE:
            widths, cells = set(map(len, map(str.split, lines))), text.split()
        else:
            widths = {count + 1 for count in set(map(str.count, lines, repeat(self.delimiter)))}
            cells = text.replace("\n", self.delimiter).split(self.delimiter)
        if widths != {stride} or not all(map(str.strip, cells[::stride])) or "\x1a" in text:
            return None
        if not self.heading.starts.isdisjoint(map(str.strip, cells[::stride])) or "\ufeff" in text:
            return None
        extra = range(self.width, stride) if stride != self.header_width else ()
        return cells if all(is_blank(cells[column::stride]) for column in extra) else None

    def _records(
        self, lines: list[str], stream: Iterator[str], row: int
    ) -> Iterator[tuple[list[str], int]]:
        """Each record with the number of lines it spans. A quoted cell may run past the batch."""
        pending = iter(lines)
        for line in pending:
            span = 1
            if is_remark(line):
                record = split_line(line, self.delimiter)
                record = record if self.labelled and len(record) == self.usual_width else []
            elif '"' not in line:
                record = split_line(line, self.delimiter)
            else:
                reader = _reader(chain([line], pending, stream), self.delimiter)
                try:
                    record, span = next(reader), reader.line_num
                except csv.Error:
                    raise self._open_quote(row) from None
                if span > 1 and self._swallows_rows(record):
                    raise self._open_quote(row)
            yield record, span
            row += span

    def _swallows_rows(self, record: list[str]) -> bool:
        inner = (line for cell in record for line in cell.split("\n")[1:])
        return any(
            len(line.split(self.delimiter)) >= self.width and re.search(r"\d", line)
            for line in inner
        )

    def _open_quote(self, row: int) -> DataError:
        return DataError(f"{self.text.label}, row {row}: a quotation mark is never closed")

    def _fits(self, record: list[str], row: int, last_used: bool) -> bool:
        """Whether a row of another width than the header's can be read."""
        count, place = len(record), f"{self.text.label}, row {row}"
        if count < (least := self.least_width or self.width):
            self.broken[row] = DataError(
                f"{place} has {count} of {least} cells: it is cut short or lacks a cell, "
                f"or its separator is not {self.delimiter!r} ({option('delimiter')})"
            )
            if not self.forgiving or len(self.broken) > _MOST_BROKEN or self._heads_another(record):
                raise self.broken[row if len(self.broken) <= _MOST_BROKEN else min(self.broken)]
            return False
        if count < self.width:
            return True
        expected = last_used or count in (self.width, self.usual_width)
        if not (expected and is_blank(record[self.width :])):
            cause = "; numbers with decimal commas need quotes or another separator"
            raise DataError(
                f"{place} has {count} cells but the table has {self.width} columns"
                + (cause if self.delimiter == "," else "")
            )
        return True

    def _heads_another(self, record: list[str]) -> bool:
        """Whether a line is like the header or its units, so that other columns may follow."""
        words = {cell for line in self.heading.lines for cell in line}
        return not words.isdisjoint(record)
