"""Turn the cells of a time column or a run column into arrays, batch by batch."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from .errors import DataError, Locate, option, quote
from .numbers import NumberFormat
from .request import Request
from .stamps import Clock, is_stamp
from .units import plain, seconds_per, time_unit_of

# Spreadsheets count days from 1900: these are 1990 and 2100.
_SERIAL_DATES = (32874, 73051)


class Times:
    """A time column: numbers in some unit, or stamps. Its first cell decides which."""

    def __init__(self, label: str, name: str, unit: str, request: Request) -> None:
        self._place = f"{label}, column {quote(name)}"
        self._request = request
        self._unit = request.time_unit or time_unit_of(name) or unit
        self._clock: Clock | None = None
        self._numbers: list[np.ndarray] = []
        both = {seconds_per(time_unit_of(name)), seconds_per(unit)} - {None}
        if len(both) > 1 and request.time_unit is None:
            raise DataError(
                f"{self._place} has the unit {quote(unit)} below it; "
                f"say which holds with {option('time_unit')}"
            )

    def add(self, cells: Sequence[str], locate: Locate, numbers: NumberFormat) -> None:
        """Read a batch of cells."""
        if self._clock is None and not self._numbers and is_stamp(cells[0]):
            stated = seconds_per(self._request.time_unit or "")
            pattern = "mm:ss" if stated == 1 else "hh:mm" if stated == 60 else self._unit
            self._clock = Clock(pattern, self._request.date_order)
        if self._clock is not None:
            self._clock.add(cells, locate)
        else:
            self._numbers.append(numbers.parse(cells, locate))

    def seconds(self) -> np.ndarray:
        """All that was read, in seconds."""
        if self._clock is not None:
            return self._clock.seconds()
        return self.convert(np.concatenate(self._numbers))

    def convert(self, values: np.ndarray) -> np.ndarray:
        """Numbers in the column's unit as seconds. With no unit they are seconds, if plausible."""
        remedy = f"give its unit (ns, us, ms, s, min, h or d) with {option('time_unit')}"
        if self._unit:
            size = seconds_per(self._unit)
            if size is None:
                raise DataError(f"{self._place}: {quote(self._unit)} is not a known unit; {remedy}")
            return values * size.numerator / size.denominator
        low, high = values.min(), values.max()
        if low > 1e11:
            raise DataError(f"{self._place}: {low:.0f} is too large to be seconds; {remedy}")
        if _SERIAL_DATES[0] < low < high < _SERIAL_DATES[1] and np.median(np.diff(values)) < 0.05:
            raise DataError(
                f"{self._place}: {values[0]} may be seconds or a spreadsheet date in days; {remedy}"
            )
        return values


class Runs:
    """A column of run labels, numbered from 0 in order of appearance. "1" and "1.0" are one."""

    def __init__(self) -> None:
        self._numbers: dict[str, int] = {}
        self._parts: list[np.ndarray] = []

    def add(self, cells: Sequence[str], locate: Locate) -> None:
        """Read a batch of cells."""
        spelled = {}
        for cell in dict.fromkeys(cells):
            label = re.sub(r"^(\d+)[.,]0+$", r"\1", plain(cell))
            if label.casefold() in ("", "nan", "<na>", "nat", "#n/a"):
                raise DataError(f"{locate(cells.index(cell))}: the run has no label")
            spelled[cell] = self._numbers.setdefault(label, len(self._numbers))
        self._parts.append(np.fromiter(map(spelled.__getitem__, cells), int, len(cells)))

    def numbers(self) -> np.ndarray:
        """All that was read."""
        return np.concatenate(self._parts)
