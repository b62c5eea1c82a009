"""The cells of a workbook as text: each stored value in full, whatever the sheet displays."""

from __future__ import annotations

import datetime
import io
import math
import re
import zipfile
from collections.abc import Iterator
from itertools import islice, repeat
from typing import TYPE_CHECKING

from contraction.data.columns.numbers import UNCALCULATED
from contraction.data.limits import check_rows

if TYPE_CHECKING:
    from openpyxl import Workbook
    from openpyxl.cell.read_only import ReadOnlyCell

_FORMULA = re.compile(rb"<(\w+:)?f[ >/]")
_TO_RECALCULATE = re.compile(rb"""fullCalcOnLoad=["'](1|true)""")
_DAY = 86400
_DATES = (366, 2958466)  # days from 1900: fewer are a duration, and more are past the year 9999


class Book:
    """A workbook, read through openpyxl."""

    def __init__(self, content: bytes) -> None:
        self._values = _open(content, data_only=True)
        self._values._date_formats = set()  # or openpyxl rounds every time to a millisecond
        self.titles: list[str] = [sheet.title for sheet in self._values.worksheets]
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            sheets = (name for name in archive.namelist() if name.startswith("xl/worksheets/"))
            has_formulas = any(_FORMULA.search(archive.read(name)) for name in sheets)
            self._stale = _TO_RECALCULATE.search(archive.read("xl/workbook.xml")) is not None
        self._formulas = _open(content, data_only=False) if has_formulas else None

    def lines(self, title: str, mark: str, count: int | None) -> Iterator[tuple[str, int]]:
        """The first `count` rows of a sheet, each as a line with tabs, and its number of cells.

        A library that writes a formula cannot calculate it. It stores no result, or else a zero
        and a request to recalculate. Such a cell becomes `UNCALCULATED`.
        """
        calculated = set()  # the columns in which a formula has some other result than zero
        doubted = self._stale and self._formulas is not None
        for number, row in enumerate(self._rows(title, count) if doubted else ()):
            check_rows(number, title, spare=1000)
            calculated |= {i for i, (cell, formula) in enumerate(row) if formula and cell.value}
        for row in self._rows(title, count):
            texts = []
            for column, (cell, formula) in enumerate(row):
                empty = cell.value is None and cell.data_type != "str"
                zero = self._stale and cell.value == 0 and column not in calculated
                texts.append(
                    UNCALCULATED if formula and (empty or zero) else self._text(cell, mark)
                )
            line = "\t".join(texts).rstrip("\t")
            yield line, line.count("\t") + 1

    def _rows(self, title: str, count: int | None) -> Iterator[list[tuple[ReadOnlyCell, bool]]]:
        """Each cell, and whether it contains a formula."""
        rows = islice(_cells(self._values, title), count)
        if self._formulas is None:
            return (list(zip(row, repeat(False))) for row in rows)
        return (
            [(cell, twin.data_type == "f") for cell, twin in zip(*pair, strict=True)]
            for pair in zip(rows, _cells(self._formulas, title), strict=False)
        )

    def _text(self, cell: ReadOnlyCell, mark: str) -> str:
        value = cell.value
        if value is None or isinstance(value, bool):
            return "" if value is None else str(int(value))
        if not isinstance(value, int | float):
            return re.sub(r"[\t\r\n]+", " ", str(value)).replace('"', "'")
        return self._stamp(value) if cell.is_date else repr(value).replace(".", mark)

    def _stamp(self, days: float) -> str:
        from openpyxl.utils.datetime import from_excel

        if not 0 <= days < _DATES[1]:
            return "#VALUE!"
        whole = int(days) * (days >= _DATES[0])
        seconds = _simplest((days - whole) * _DAY, _stored_error(days) * _DAY)
        minutes, seconds = divmod(seconds, 60)
        clock = f"{minutes // 60:02.0f}:{minutes % 60:02.0f}:{seconds:012.9f}"
        if not whole:
            return clock
        date: datetime.datetime = from_excel(whole, self._values.epoch)
        return f"{date.date()} {clock}"


def _open(content: bytes, data_only: bool) -> Workbook:
    from openpyxl import load_workbook

    return load_workbook(io.BytesIO(content), read_only=True, data_only=data_only, keep_links=False)


def _cells(book: Workbook, title: str) -> Iterator[tuple[ReadOnlyCell, ...]]:
    book[title].reset_dimensions()  # some programs write a wrong extent
    return book[title].iter_rows()


def _stored_error(value: float) -> float:
    """How far a stored number may be from the one meant. Programs write 15 to 17 digits."""
    digits = 15 if float(f"{value:.15g}") == value else 16
    return 10.0 ** (math.floor(math.log10(value or 1)) + 1 - digits) / 2 + math.ulp(value)


def _simplest(value: float, error: float) -> float:
    """The number with the fewest decimals, up to nine, within `error` of `value`."""
    near = (round(value, decimals) for decimals in range(9))
    return next((each for each in near if abs(each - value) <= error), round(value, 9))
