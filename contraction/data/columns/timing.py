"""Find the time among columns that were not named, and question a step that looks wrong."""

from __future__ import annotations

import re
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from contraction.data.columns.numbers import NumberFormat, is_missing, looks_numeric
from contraction.data.columns.stamps import Stamps, as_date, is_stamp
from contraction.data.errors import DataError, listing, option
from contraction.data.units import key, seconds_per, split_unit, time_unit_of

PREVIEW_ROWS = 200  # from the top of a column, by which it is judged

_TIME_WORD = re.compile(r"time|elapsed|stamp|clock|zeit|temps|tiempo|^t(out|vec|sim)?([\W_]|$)")
_SECONDS_BY_NAME = (
    "tout",
    "tsim",
    "simtime",
    "elapsed",
    "elapsedtime",
    "zeit",
    "temps",
    "tiempo",
    "xvalue",
)
_STEP_NAME = re.compile(
    r"ts|dt|delta[tx]|x?increment|(sampl(e|ing)|time)?(interval|period|step|time)"
)
_DATE_NAME = re.compile(r"date|datum|day|fecha|jour")
_MOSTLY = 0.75  # the share of its steps in which a clock must advance, and advance evenly
_EVEN = 0.1  # of the usual step, within which another is the same
# With no unit, whole steps from the first size on, and any from the second, are likelier to be
# the ticks of a controller's clock than seconds.
_WHOLE_TICKS, _ANY_TICKS = 10, 1000
_EPOCH_SECONDS = (1e9, 4e9)  # 2001 to 2096
_USUAL_PERIODS = np.array([1, 2, 5, 10, 15, 30, 60, 300])  # seconds, of a logger that counts days
_UNITS = np.array([1e-9, 1e-6, 1e-3, 1, 60, 3600, 86400])  # in seconds, that numbers may count
_GAP = 5  # usual steps
_DAY_ROUNDING = 1e-3  # relative, of such a step


def is_time(name: str, unit: str, cells: Sequence[str]) -> bool:
    """Whether a column rises, and its stamps, its unit or its name say what it counts."""
    values = _values(cells)
    if len(values) < 2 or np.mean(np.diff(values) > 0) < _MOSTLY:
        return False
    if is_stamp(_filled(cells)[0]):
        return True
    base, written = split_unit(name)
    if written or unit:
        return seconds_per(written or unit) is not None
    if named := time_unit_of(name):  # but "h", "pos_d" and "speed_min" are no times
        alone = key(base) == key(named) and (len(named) > 3 or key(named) in ("ms", "us", "sec"))
        return seconds_per(named) is not None and (alone or _has_time_word(name))
    return key(base) in _SECONDS_BY_NAME


def may_be_time(name: str, unit: str, cells: Sequence[str]) -> bool:
    """Whether a column rises as a clock would. One that only counts the rows does not."""
    steps = np.diff(_values(cells))
    if not len(steps) or steps.max() <= 0 or np.mean(steps >= 0) < _MOSTLY:
        return False
    if _has_time_word(name) or is_stamp(_filled(cells)[0]) or is_time(name, unit, cells):
        return True
    usual = np.median(steps)
    return bool(usual != 1 and np.mean(np.abs(steps - usual) < _EVEN * usual) >= _MOSTLY)


def is_setting(cells: Sequence[str]) -> bool:
    """Whether a column holds one value above empty cells, as a sample period does."""
    return len(cells) > 2 and len(_filled(cells)) == 1 and not is_missing(cells[0])


def is_time_of_day(cells: Sequence[str]) -> bool:
    """Whether a column holds clock times with no date."""
    return any(re.match(r"\s*\d\d?:", cell) and is_stamp(cell) for cell in _filled(cells)[:1])


def dates_the_clock(name: str, cells: Sequence[str], adjacent: bool) -> bool:
    """Whether a column holds the dates that go with a column of clock times."""
    filled = _filled(cells)
    named = _DATE_NAME.fullmatch(key(split_unit(name)[0])) is not None
    if named or not filled:
        return bool(filled)
    return adjacent and not filled[0].strip().isdecimal() and as_date(filled[0]) is not None


def unread_time(names: Sequence[str], paired: bool) -> str:
    """The warning for columns that look like the time, where none was read."""
    remedy = f"Give the step with {option('time_step')}"
    if not paired:
        remedy += f", or name the column with {option('time')} and its unit with "
        remedy += option("time_unit")
    return (
        f"No time was read, so one row counts as one unit of time, but {listing(names)} "
        f"{'rise' if len(names) > 1 else 'rises'} like a clock. {remedy}."
    )


def stated_step(name: str, value: str) -> list[str]:
    """The warning for a setting that is named like the step, where no time was read."""
    if not (_STEP_NAME.fullmatch(key(split_unit(name)[0])) and looks_numeric(value)):
        return []
    return [
        f"No time was read, so one row counts as one unit of time, but {listing([name])} is "
        f"{value.strip():.30}. If that is the step, give it in seconds with {option('time_step')}."
    ]


def odd_step(name: str, times: np.ndarray) -> str | None:
    """A question about numbers with no unit, if their step is unlikely to be in seconds."""
    steps = np.diff(times := times[~np.isnan(times)])
    if not (steps > 0).any():
        return None
    step = float(np.median(steps[steps > 0]))
    whole = (times == np.round(times)).all() and not (
        _EPOCH_SECONDS[0] < times[0] < _EPOCH_SECONDS[1]
    )
    if step >= (_WHOLE_TICKS if whole else _ANY_TICKS):
        other = f"{step / 1e3:g} s if it counts ms, or {step / 1e6:g} s if us"
    elif (np.abs(step * 86400 / _USUAL_PERIODS - 1) < _DAY_ROUNDING).any():
        other = f"{step * 86400:.0f} s if it counts days"
    else:
        return None
    return (
        f"The time column {listing([name])} states no unit and was read as seconds, which puts the "
        f"rows {step:g} s apart. Is that right? The step is {other}. Say which with "
        f"{option('time_unit')}, or give {option('time_step')}."
    )


def with_given_step(warnings: Sequence[str], times: np.ndarray | None, step: float) -> list[str]:
    """A reader's warnings once the step is given: none asks for it, and one may doubt it."""
    kept = [text for text in warnings if option("time_step") not in text]
    steps = np.empty(0) if times is None else np.diff(times)
    if not (steps > 0).any():
        return kept
    # The mean is right for a coarse clock too. Gaps and new runs must stay out of it.
    mean = steps[(steps >= 0) & (steps <= _GAP * np.median(steps[steps > 0]))].mean()
    if (np.abs(mean * _UNITS / step - 1) > _EVEN).all():
        kept.append(
            f"The rows were taken as {step:g} s apart, as given, but the stamps put them "
            f"{mean:.3g} s apart. Every rate depends on which is right."
        )
    return kept


def _has_time_word(name: str) -> bool:
    return _TIME_WORD.search(name.casefold()) is not None


def _filled(cells: Sequence[str]) -> list[str]:
    return [cell for cell in cells if not is_missing(cell)]


def _values(cells: Sequence[str]) -> np.ndarray:
    """The numbers or stamps in the cells, well enough to see them rise; none if they are text."""
    if not (filled := _filled(cells)):
        return np.empty(0)
    stamped = is_stamp(filled[0])
    alike = list(filter(is_stamp if stamped else looks_numeric, filled))
    if len(alike) < _MOSTLY * len(filled):  # a few bad cells are for the reader to name
        return np.empty(0)
    filled = alike
    if not stamped:
        with suppress(DataError):
            return NumberFormat.detect([(filled, str)], None, "").parse(filled, str)
        for mark in ".,":  # the file's other columns will settle which it is
            with suppress(DataError):
                return NumberFormat(mark, stated=True).parse(filled, str)
        return np.empty(0)
    clock = Stamps("mm:ss", None, nearest_dates=True)
    try:
        clock.add(filled, str)
        return clock.seconds()
    except DataError:
        return np.empty(0)
