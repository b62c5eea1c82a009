"""Turn the cells of a column of values, times or runs into arrays, batch by batch."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from contraction.data.columns.numbers import (
    UNCALCULATED,
    NumberFormat,
    is_missing,
    require_calculated,
)
from contraction.data.columns.stamps import SERIAL_DATES, Stamps, as_date, clock_changes, is_stamp
from contraction.data.columns.timing import odd_step
from contraction.data.errors import DataError, Locate, listing, option, quote
from contraction.data.request import Request
from contraction.data.units import plain, seconds_per, time_unit_of

_CLOCK_CHANGE = "The stamps jump by an hour, as when the clocks change for summer time,"
_NEW_DATE = "The dates cannot be read, and they change"
_SERIAL_STEP = 0.05  # days, about an hour: a log that is slower is not taken for such dates
_MAX_SECONDS = 1e11  # the year 5000, from 1970
LEAST_ROWS = 10  # whole ones, beside which a faulty one is an accident and not a misreading
_NUMBERS_PER_WORD = 3  # at least, in a column whose words mark lost samples
# Neither a number with a unit, nor infinity, nor the error of a formula. A code may come first.
_WORD = re.compile(r"(?!inf(inity)?$)(\[-?\d+\] *)?[^\W\d_]\D*$|-{2,}$|\?+$", re.IGNORECASE)
_SWITCH = dict.fromkeys(["true", "on", "yes", "wahr", "vrai"], 1.0)
_SWITCH |= dict.fromkeys(["false", "off", "no", "falsch", "faux"], 0.0)
_UNIX_DAY = 719163  # the ordinal of 1 January 1970


class Values:
    """A column of numbers, or of TRUE and FALSE.

    A few cells of words among many numbers, such as "I/O Timeout", mark lost samples, and `notes`
    then says so. One of the `headings` does not: it may start a table in another order.
    """

    def __init__(self, name: str, headings: Sequence[str] = ()) -> None:
        self._name, self._headings = name, headings
        self._parts: list[np.ndarray] = []
        self._words: dict[int, str] = {}  # by position in the column
        self._places: dict[str, str] = {}  # the first of each word
        self._count = 0
        self.notes: list[str] = []

    def add(self, cells: Sequence[str], locate: Locate, numbers: NumberFormat) -> None:
        """Read a batch of cells."""
        try:
            values = numbers.parse(cells, locate)
        except DataError:
            worded = {cell for cell in set(cells) if self._is_word(cell)}
            for index, cell in enumerate(cells):
                if cell in worded:
                    self._words[self._count + index] = word = cell.strip()
                    if word not in self._places:
                        self._places[word] = locate(index)
            values = numbers.parse(["" if cell in worded else cell for cell in cells], locate)
        self._parts.append(values)
        self._count += len(values)

    def _is_word(self, cell: str) -> bool:
        cell = cell.strip()
        return bool(_WORD.match(cell[:200])) and not is_missing(cell) and cell not in self._headings

    def numbers(self) -> np.ndarray:
        """All that was read, with NaN where a cell has no value."""
        values, lost = np.concatenate(self._parts), self._words
        if lost and np.isin(values[~np.isnan(values)], (0, 1)).all():
            switched = {
                i: _SWITCH[w.casefold()] for i, w in lost.items() if w.casefold() in _SWITCH
            }
            values[list(switched)] = list(switched.values())
            lost = {i: word for i, word in lost.items() if i not in switched}
        if words := list(dict.fromkeys(lost.values())):
            found = np.count_nonzero(~np.isnan(values))
            if found < max(LEAST_ROWS, _NUMBERS_PER_WORD * len(lost)):
                raise DataError(f"{self._places[words[0]]}: {quote(words[0])} is not a number")
            self.notes.append(
                f"Where {quote(self._name)} contains {listing(words, 5)} in place of a number, the "
                "cell was taken as empty: a lost sample."
            )
        return values


class Times:
    """A time column: numbers in some unit, or stamps. Its first value decides which.

    Once it is read, `breaks` gives, by cause, the rows before which an unknown time has passed,
    and `doubt` is any question about its unit.
    """

    def __init__(self, label: str, name: str, unit: str, request: Request, dated: bool) -> None:
        self._has_dates = dated
        self._place = f"{label}, column {quote(name)}"
        self._name, self._request = name, request
        self.breaks: dict[str, np.ndarray] = {}
        self.doubt: str | None = None
        self._dates: dict[str, tuple[int, str]] = {}  # the number and first place of each
        self._dated: list[np.ndarray] = []
        self._unit = request.time_unit or time_unit_of(name) or unit
        self._clock: Stamps | None = None
        self._numbers: list[np.ndarray] = []
        self._present: list[np.ndarray] = []
        both = {seconds_per(time_unit_of(name)), seconds_per(unit)} - {None}
        if len(both) > 1 and request.time_unit is None:
            raise DataError(
                f"{self._place} has the unit {quote(unit)} below it; "
                f"say which holds with {option('time_unit')}"
            )

    def add(self, cells: Sequence[str], locate: Locate, numbers: NumberFormat) -> None:
        """Read a batch of cells."""
        first = next((cell for cell in cells if not is_missing(cell)), None)
        if first is None:
            self._present.append(np.zeros(len(cells), bool))
            return
        if self._clock is None and not self._numbers and is_stamp(first):
            stated = seconds_per(self._request.time_unit or "")
            pattern = "mm:ss" if stated == 1 else "hh:mm" if stated == 60 else self._unit
            self._clock = Stamps(pattern, self._request.date_order, self._has_dates)
        if self._clock is not None:
            present = np.array([":" in cell or not is_missing(cell) for cell in cells])
            at = np.flatnonzero(present).tolist()
            self._clock.add([cells[i] for i in at], lambda index: locate(at[index]))
        else:
            values = numbers.parse(cells, locate)
            self._numbers.append(values[present := ~np.isnan(values)])
        self._present.append(present)

    def add_dates(self, cells: Sequence[str], locate: Locate) -> None:
        """Read a batch of the column of dates that goes with the times of day."""
        numbers = {}
        for cell in dict.fromkeys(cells):
            if not is_missing(cell) and plain(cell) not in self._dates:
                place = locate(cells.index(cell))
                require_calculated(cell, place)
                self._dates[plain(cell)] = len(self._dates), place
            numbers[cell] = -1 if is_missing(cell) else self._dates[plain(cell)][0]
        self._dated.append(np.fromiter(map(numbers.__getitem__, cells), int, len(cells)))

    def seconds(self) -> np.ndarray:
        """All that was read, in seconds, with NaN where a cell has no value."""
        present = np.concatenate(self._present)
        times = np.full(len(present), np.nan)
        if self._clock is not None:
            times[present] = self._stamps(self._clock, present)
        elif self._numbers:
            times[present] = np.concatenate(self._numbers)
        return times if self._clock is not None else self.convert(times)

    def _stamps(self, clock: Stamps, present: np.ndarray) -> np.ndarray:
        """The seconds of the rows that have a stamp, with their dates where those can be read."""
        at = np.flatnonzero(present)
        written = np.concatenate(self._dated) if self._dates else np.zeros(len(present), int)
        # Some loggers write the date only when it changes.
        latest = np.maximum.accumulate(np.where(written >= 0, np.arange(len(written)), 0))
        used, which = np.unique(np.maximum(written[latest][at], 0), return_inverse=True)
        known = [(as_date(cell), place) for cell, (_, place) in self._dates.items()]
        dates = [(date, place) for date, place in (known[i] for i in used if known) if date]
        if len(dates) == len(used):
            seconds = clock.seconds(dates, which)
        else:
            seconds = clock.seconds()
            self.breaks[_NEW_DATE] = at[1:][np.diff(which) != 0]
        self.breaks[_CLOCK_CHANGE] = at[clock.changes]
        return seconds

    def elapsed(self, stamps: np.ndarray) -> np.ndarray:
        """NumPy's dates, which have no time zone, as the time since the first."""
        if len(at := np.flatnonzero(~np.isnat(stamps))):
            local = (stamps[at] - np.datetime64(0, "s")) / np.timedelta64(1, "s")
            self.breaks[_CLOCK_CHANGE] = at[clock_changes(local, _UNIX_DAY)]
        return stamps - stamps[np.isnat(stamps).argmin()]

    def convert(self, values: np.ndarray) -> np.ndarray:
        """Numbers in the column's unit as seconds. With no unit they are seconds, if plausible."""
        remedy = f"give its unit (ns, us, ms, s, min, h or d) with {option('time_unit')}"
        if self._unit:
            size = seconds_per(self._unit)
            if size is None:
                raise DataError(f"{self._place}: {quote(self._unit)} is not a known unit; {remedy}")
            return values * size.numerator / size.denominator
        if not len(seen := values[~np.isnan(values)]):
            return values
        low, high = seen.min(), seen.max()
        if low > _MAX_SECONDS:
            raise DataError(f"{self._place}: {low:.0f} is too large to be seconds; {remedy}")
        if (
            SERIAL_DATES[0] < low < high < SERIAL_DATES[1]
            and np.median(np.diff(seen)) < _SERIAL_STEP
        ):
            raise DataError(
                f"{self._place}: {seen[0]} may be seconds or a spreadsheet date in days; {remedy}"
            )
        self.doubt = odd_step(self._name, seen)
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
            if cell == UNCALCULATED:
                require_calculated(cell, locate(cells.index(cell)))
            if label.casefold() in ("", "nan", "<na>", "nat", "#n/a"):
                raise DataError(f"{locate(cells.index(cell))}: the run has no label")
            spelled[cell] = self._numbers.setdefault(label, len(self._numbers))
        self._parts.append(np.fromiter(map(spelled.__getitem__, cells), int, len(cells)))

    def numbers(self) -> np.ndarray:
        """All that was read."""
        return np.concatenate(self._parts)
