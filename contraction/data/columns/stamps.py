"""Clock times and dates as seconds since the first of them."""

from __future__ import annotations

import datetime
import re
from collections.abc import Sequence

import numpy as np

from contraction.data.columns.dates import MONTHS, day_in_words, respelled, summer_shift
from contraction.data.errors import DataError, Locate, option, quote
from contraction.data.units import plain

_STAMP = re.compile(
    r"(?=[\s\S]{0,200}\Z)"  # the rest takes quadratic time on long runs of spaces
    r"(?:(?P<date>[^:]*?[^:\s])(?:[T_/-]|,?\s+))??"
    r"(?P<a>\d{1,5}):(?P<b>[0-5]?\d)(?::(?P<c>[0-5]?\d))?"
    r"(?:(?:[.,]|(?(c):(?=(?:\d{3})+(?!\d))|(?!)))(?P<fraction>\d+))?"  # or :123
    r"\s*(?:(?P<half>[ap])\.?m\.?)?\s*(?P<name>Z|UTC|GMT|(?-i:[A-Z]{3,5}))?"
    r"\s*(?P<zone>[+-]\d\d(?::?\d\d)?)?",
    re.IGNORECASE,
)
_MIDNIGHT = re.compile(r"[T ]0?0:00(:00([.,]0+)?)?$")
_HOUR, _DAY = 3600, 86400
SERIAL_DATES = (32874, 73051)  # spreadsheets count days from 1900: these are 1990 and 2100
# Clocks change between these hours, from Friday to Sunday, in these months.
_CHANGE_HOURS, _CHANGE_MONTHS = (22, 4), (2, 3, 4, 9, 10, 11)
_CHANGE_JITTER = (1, 300)  # seconds: the least and most by which that hour may be off


def is_stamp(cell: str) -> bool:
    """Whether a cell looks like a clock time or a date, not a number."""
    cell = plain(cell)
    return bool(_match(cell) or _day(cell, "dmy") or _day(cell, "mdy"))


def _match(cell: str) -> re.Match[str] | None:
    return _STAMP.fullmatch(cell) or _STAMP.fullmatch(respelled(cell) or "")


def as_date(cell: str) -> str | None:
    """The date in a column of dates, as `Stamps` reads it, or None if the cell holds none.

    It may have the midnight that workbooks and arrays add, be 20240305, or count days from 1900.
    """
    date = re.sub(r"^(\d+)[.,]0*$", r"\1", _MIDNIGHT.sub("", plain(cell)))
    if re.fullmatch("[0-9]{5}", date) and SERIAL_DATES[0] < int(date) < SERIAL_DATES[1]:
        return str(datetime.date(1899, 12, 30) + datetime.timedelta(int(date)))
    date = re.sub(r"^([12]\d{3})(\d\d)(\d\d)$", r"\1-\2-\3", date)
    return date if _day(date, "dmy") or _day(date, "mdy") else None


def clock_changes(local: np.ndarray, first_day: int | None) -> np.ndarray:
    """Which stamps follow a jump of an hour, as when summer time begins or ends.

    `local` is in seconds from the midnight that opens the day whose ordinal is `first_day`.
    """
    steps = np.diff(local)
    if not (steps > 0).any():
        return np.empty(0, int)
    usual = np.median(steps[steps > 0])
    found = np.flatnonzero(
        np.abs(np.abs(steps - usual) - _HOUR) <= np.clip(usual / 2, *_CHANGE_JITTER)
    )
    days, hours = np.divmod((local[found] + usual) / _HOUR, 24)
    likely = (hours >= _CHANGE_HOURS[0]) | (hours <= _CHANGE_HOURS[1])
    if first_day is not None:
        dates = np.datetime64("0000-12-31") + (first_day + days.astype(int))
        likely &= np.is_busday(dates, weekmask="Fri Sat Sun")
        likely &= np.isin(dates.astype("M8[M]").astype(int) % 12 + 1, _CHANGE_MONTHS)
    return found[likely] + 1


class Stamps:
    """Collects the stamps of a column, batch by batch, in exact whole numbers.

    `pattern`, such as "mm:ss", says what "12:30" counts. `order` is that of a date like 01/02/2024.
    Where that is open, `nearest_dates` takes the order in which the dates lie closer together.
    """

    def __init__(self, pattern: str, order: str | None, nearest_dates: bool = False) -> None:
        self._last_field = pattern.casefold().partition(":")[2].split(":")[-1].strip()[:1]
        self._order, self._nearest = order, nearest_dates
        self._parts: list[np.ndarray] = []
        self._dates: dict[str, tuple[int, str]] = {}
        self._form: tuple[bool, bool] | None = None
        self._period = _DAY
        self._zones: dict[str, int] = {}  # the hours by which each is ahead of the first
        self.changes = np.empty(
            0, int
        )  # the stamps after a change of the clocks, once all are read

    def add(self, cells: Sequence[str], locate: Locate) -> None:
        """Read a batch of stamps."""
        tidy = (cell.strip() if cell.isascii() else plain(cell) for cell in cells)
        parts = [self._read(cell, locate, index) for index, cell in enumerate(tidy)]
        self._parts.append(np.array(parts, dtype=np.int64))

    def seconds(
        self, dates: Sequence[tuple[str, str]] = (), which: np.ndarray | None = None
    ) -> np.ndarray:
        """The times. A clock without a date that falls back by over half a day passed midnight.

        Dates from a column of their own come as (date, place), with `which` one each stamp has.
        """
        date, whole, nanos = np.concatenate(self._parts).T
        first_day, of_day = None, self._period == _DAY and whole.max() < _DAY
        if self._dates:
            days = self._days([(date, place) for date, (_, place) in self._dates.items()])
            whole, first_day = whole + _DAY * (days[date] - days[0]), int(days[0])
        elif whole.max() < self._period:
            turns = np.diff(whole, prepend=whole[0]) < -self._period / 2
            if dates:
                days = self._days(dates)[which]
                passed, first_day = np.diff(days, prepend=days[0]), int(days[0])
                turns = np.where(passed, passed * (_DAY // self._period), turns)
            whole = whole + self._period * np.cumsum(turns)
        if (self._dates or of_day) and self._form and not self._form[1]:
            self.changes = clock_changes(whole + nanos / 1e9, first_day)
        whole, nanos = whole - whole[0], nanos - nanos[0]
        return (whole * 1e9 + nanos) / 1e9

    def _read(self, cell: str, locate: Locate, index: int) -> tuple[int, int, int]:
        found = _match(cell)
        if found is None and not is_stamp(cell):
            raise DataError(f"{locate(index)}: {quote(cell)} is not a clock time or a date")
        date, a, b, c, fraction, half, name, zone = (
            found.groups() if found else (cell, "0", "0", "0", None, None, None, None)
        )
        form = (date is not None, bool(zone or name))
        self._form = self._form or form
        if form != self._form:
            raise DataError(
                f"{locate(index)}: {quote(cell)} and the first stamp differ in having a "
                + ("date" if form[0] != self._form[0] else "time zone")
            )
        hours, minutes, seconds = int(a), int(b), int(c or 0)
        if (half and not 0 < hours <= 12) or (date and hours > 24):
            raise DataError(f"{locate(index)}: {quote(cell)} is not a time of day")
        if half:
            hours = hours % 12 + 12 * (half.lower() == "p")
        if c is None and fraction and (date or half):
            raise DataError(f"{locate(index)}: {quote(cell)} has a fraction but no seconds")
        if c is None and not (date or half) and self._counts_seconds(cell, locate, index):
            hours, minutes, seconds, self._period = 0, hours, minutes, 3600
        whole = 3600 * hours + 60 * minutes + seconds
        if zone:
            offset = 3600 * int(zone[1:3]) + 60 * int(zone[3:].lstrip(":") or 0)
            whole -= offset if zone[0] == "+" else -offset
        elif name:
            whole -= _HOUR * self._shift(name.upper(), cell, locate, index)
        if date and date not in self._dates:
            self._dates[date] = len(self._dates), locate(index)
        return self._dates[date][0] if date else 0, whole, int((fraction or "")[:9].ljust(9, "0"))

    def _shift(self, zone: str, cell: str, locate: Locate, index: int) -> int:
        if zone not in self._zones:
            first = next(iter(self._zones), zone)
            shift = 0 if {zone, first} <= {"Z", "UTC", "GMT"} else summer_shift(zone, first)
            if shift is None:
                raise DataError(
                    f"{locate(index)}: {quote(cell)} is in another time zone than the first stamp, "
                    f"{first}; write offsets such as +01:00"
                )
            self._zones[zone] = shift
        return self._zones[zone]

    def _counts_seconds(self, cell: str, locate: Locate, index: int) -> bool:
        if "." in cell or "," in cell:
            return True
        if self._last_field in ("m", "s"):
            return self._last_field == "s"
        raise DataError(
            f"{locate(index)}: {quote(cell)} may be hours:minutes or minutes:seconds; give the "
            f"unit of its last field, min or s, with {option('time_unit')}"
        )

    def _days(self, dates: Sequence[tuple[str, str]]) -> np.ndarray:
        """The ordinal of each (date, place), in the one order that makes sense."""
        orders = [self._order] if self._order else ["dmy", "mdy"]
        readings = [[_day(date, order) for date, _ in dates] for order in orders]
        valid = [np.array(days) for days in readings if all(days)]
        if not valid:
            date, place = dates[max(days.index(0) for days in readings)]
            raise DataError(f"{place}: {quote(date)} is not a date like the others")
        if self._nearest:
            return min(valid, key=lambda days: np.abs(np.diff(days)).sum())
        if (differs := valid[0] - valid[0][0] != valid[-1] - valid[-1][0]).any():
            date, place = dates[int(differs.argmax())]
            raise DataError(
                f"{place}: {quote(date)} may have the day or the month first; "
                f"give dmy or mdy with {option('date_order')}"
            )
        return valid[0]


def _day(date: str, order: str) -> int:
    """The ordinal of a date, or 0 if it is none. Dates with dots have the day first."""
    fields = re.split(r"[\s,./-]+", date.casefold().strip(" ."))
    named = [field for field in fields if field[:3] in MONTHS]
    digits = [field for field in fields if re.fullmatch(r"[0-9]{1,4}", field)]
    if len(fields) != 3 or len(named) > 1 or len(named) + len(digits) != 3:
        return worded.toordinal() if (worded := day_in_words(date)) else 0
    if named:
        day, year = digits[::-1] if len(digits[0]) == 4 else digits
        month = str(MONTHS.index(named[0][:3]) + 1)
    elif len(digits[0]) == 4:
        year, month, day = digits
    elif order == "dmy" or "." in date:
        day, month, year = digits
    else:
        month, day, year = digits
    if len(year) not in (2, 4):
        return 0
    try:
        return datetime.date(int(year) + 2000 * (len(year) == 2), int(month), int(day)).toordinal()
    except ValueError:
        return 0
