"""Decide which columns hold the states, derivatives, inputs, time and run."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

from contraction.data.columns import timing
from contraction.data.errors import DataError, listing, option, present, quote
from contraction.data.request import Request
from contraction.data.units import key, plain, split_unit

_NUMBERED = {
    "states": ("x", re.compile(r"x(\d{1,6})")),
    "derivatives": (
        "dx",
        re.compile(r"(?:dx|xdot|ẋ)(\d{1,6})|dx(\d{1,6})/?dt|x(\d{1,6})(?:dot|')"),
    ),
    "inputs": ("u", re.compile(r"u(\d{1,6})")),
}
_TIME = re.compile(r"(t|time|timestamp|datetime)(/?(s|sec|seconds|ms|us|ns|min|h))?")
_MOST_PARTS = 5  # of a name with commas in it
_MAX_JUDGED = 100  # unused columns, from the left, whose cells are searched for a time or a date


@dataclass(frozen=True)
class Selection:
    """Positions of the columns in use.

    `date` goes with a `time` of day. `clocks` look like a time, where none is read.
    """

    states: list[int]
    derivatives: list[int]
    inputs: list[int]
    time: int | None
    run: int | None
    date: int | None = None
    clocks: tuple[int, ...] = ()

    @property
    def numeric(self) -> list[int]:
        return self.states + self.derivatives + self.inputs

    @property
    def used(self) -> list[int]:
        others = self.time, self.date, self.run
        return self.numeric + [column for column in others if column is not None]


@dataclass(frozen=True)
class Header:
    """What a source of any kind shows of its columns, before they are read.

    `units` are those stated apart from the names, or "". `preview` gives the first cells of a
    column as text. A name in `groups` stands for all columns of a matrix. `settings` are the
    names and values of columns that hold one value.
    """

    label: str
    names: Sequence[str]
    units: Sequence[str]
    preview: Callable[[int], Sequence[str]]
    groups: Mapping[str, list[int]] = field(default_factory=dict)
    hint: str = ""
    settings: Sequence[tuple[str, str]] = ()

    def select(self, request: Request) -> Selection:
        """Find the columns asked for, and the defaults for those left open."""
        time = self._single(request.time, "time") if request.time else None
        run = None if request.run is None else self._single(request.run, "run")
        states, derivatives, inputs = (
            [column for name in self._rejoined(names or ()) for column in self._find(name)]
            for names in (request.states, request.derivatives, request.inputs)
        )
        taken = {*states, *derivatives, *inputs, time, run}
        if request.states is None:
            states = self._sequence("states", taken)
            if not states:
                raise self._missing(f"no column x1; name the states with {option('states')}", "x1")
        if request.derivatives is None and request.discrete:
            derivatives = self._next(states, taken)
        elif request.derivatives is None:
            derivatives = self._derivatives(states, taken, whole=request.states is None)
        if request.inputs is None:
            inputs = self._sequence("inputs", taken) or self._like(re.compile("u"), taken)
            self._only(inputs if len({self._key(i) for i in inputs}) < len(inputs) else [], "u")
        if derivatives and len(derivatives) != len(states):
            what = "next states" if request.discrete else "derivatives"
            raise DataError(
                f"{self.label}: the states are {self._list(states)} but the {what} are "
                f"{self._list(derivatives)}; each state needs one. {present(self.names)}"
            )
        clocks: tuple[int, ...] = ()
        taken |= {*states, *derivatives, *inputs}
        if request.time is None and not derivatives:
            time = self._time(taken)
        if request.time is None and time is None and (request.discrete or not derivatives):
            clocks = self._judged(timing.may_be_time, taken)
        if run is None and (time is not None or not derivatives):
            run = self._only(self._like(re.compile("run"), taken), "run")
        selection = Selection(
            states, derivatives, inputs, time, run, self._date(time, {*taken, run}), clocks
        )
        for column, count in Counter(selection.used).items():
            if count > 1:
                raise DataError(f"{self.label}: column {self._list([column])} is chosen twice")
        return selection

    def unit(self, column: int) -> str:
        """The unit in a column's name, or else the one stated apart from it."""
        return split_unit(self.names[column])[1] or self.units[column].strip("-– ")

    def _time(self, taken: set[int | None]) -> int | None:
        """The column with a usual name for the time, or else the only one that shows it is one."""
        named = [i for i in self._like(_TIME, taken) if not timing.is_setting(self.preview(i))]
        if named:
            return self._only(named, "time")
        found = self._judged(timing.is_time, taken)
        return found[0] if len(found) == 1 else None

    def _date(self, time: int | None, taken: set[int | None]) -> int | None:
        if time is None or not timing.is_time_of_day(self.preview(time)):
            return None
        for column in sorted(self._free(taken), key=lambda column: abs(column - time)):
            cells, adjacent = self.preview(column), abs(column - time) == 1
            if timing.dates_the_clock(self.names[column], cells, adjacent):
                return column
        return None

    def _free(self, taken: set[int | None]) -> list[int]:
        return [i for i in range(len(self.names)) if i not in taken][:_MAX_JUDGED]

    def _judged(
        self, test: Callable[[str, str, Sequence[str]], bool], taken: set[int | None]
    ) -> tuple[int, ...]:
        free = self._free(taken)
        return tuple(i for i in free if test(self.names[i], self.units[i], self.preview(i)))

    def _key(self, column: int) -> str:
        return key(split_unit(self.names[column])[0])

    def _list(self, columns: Sequence[int]) -> str:
        return listing([self.names[column] for column in columns])

    def _missing(self, what: str, wanted: str = "") -> DataError:
        return DataError(f"{self.label} has {what}. {present(self.names, wanted)}{self.hint}")

    def _only(self, columns: list[int], name: str) -> int | None:
        if len(columns) > 1:
            places = " and ".join(f"{i + 1} ({quote(self.names[i])})" for i in columns[:4])
            raise DataError(
                f"{self.label}: columns {places} all match {quote(name)}; "
                "rename one, or choose one by its full name"
            )
        return columns[0] if columns else None

    def _like(self, pattern: re.Pattern[str], taken: set[int | None]) -> list[int]:
        free = (column for column in range(len(self.names)) if column not in taken)
        return [column for column in free if pattern.fullmatch(self._key(column))]

    def _rejoined(self, wanted: Sequence[str]) -> list[str]:
        """The names, with those that were split at a comma of their own put together again."""
        if not any("," in name for name in self.names):
            return list(wanted)
        keys = {key(name) for name in self.names} | set(map(self._key, range(len(self.names))))
        names, at = [], 0
        while at < len(wanted):
            ends = range(at + 1, min(at + _MOST_PARTS, len(wanted)) + 1)
            end = next((end for end in ends if key(",".join(wanted[at:end])) in keys), at + 1)
            names.append(",".join(wanted[at:end]))
            at = end
        return names

    def _find(self, wanted: str) -> list[int]:
        """The columns that a name stands for. A closer spelling wins over a looser one."""
        for spell in (plain, key):
            groups = [found for name, found in self.groups.items() if spell(name) == spell(wanted)]
            if len(groups) == 1:
                return groups[0]
            for part in (str, lambda name: split_unit(name)[0]):
                spelled = [spell(part(name)) for name in self.names]
                columns = [i for i, name in enumerate(spelled) if name and name == spell(wanted)]
                if self._only(columns, wanted) is not None:
                    return columns
        raise self._missing(f"no column {quote(wanted)}", wanted)

    def _single(self, wanted: str, role: str) -> int:
        columns = self._find(wanted)
        if len(columns) > 1:
            raise DataError(f"{self.label}: the {role} {quote(wanted)} has {len(columns)} columns")
        return columns[0]

    def _numbered(self, role: str, taken: set[int | None]) -> dict[int, int]:
        prefix, pattern = _NUMBERED[role]
        found: dict[int, list[int]] = {}
        for column in self._like(pattern, taken):
            found.setdefault(int(re.sub(r"\D", "", self._key(column))), []).append(column)
        for number, columns in found.items():
            self._only(columns, f"{prefix}{number}")
        return {number: columns[0] for number, columns in found.items()}

    def _sequence(self, role: str, taken: set[int | None]) -> list[int]:
        """The columns numbered 1, 2, ... without a gap."""
        prefix, found = _NUMBERED[role][0], self._numbered(role, taken)
        remedy = f"rename them, or list them in order with {option(role)}"
        if 0 in found:
            raise self._missing(f"a column {prefix}0, but the {role} count from 1; {remedy}")
        for number in range(1, len(found) + 1):
            if number not in found:
                raise self._missing(f"{prefix}{max(found)} but no {prefix}{number}; {remedy}")
        return [found[number] for number in sorted(found)]

    def _next(self, states: list[int], taken: set[int | None]) -> list[int]:
        """next_a goes with the state a, and so do a_next and a+."""
        columns = []
        for name in (re.escape(self._key(column)) for column in states):
            found = self._like(re.compile(rf"next{name}|{name}(next|\+)"), taken)
            columns.append(self._only(found, f"next_{name}"))
        if None in columns and any(column is not None for column in columns):
            state = self.names[states[columns.index(None)]]
            raise self._missing(f"no column {quote(f'next_{state}')}, but one for another state")
        return [column for column in columns if column is not None]

    def _derivatives(self, states: list[int], taken: set[int | None], whole: bool) -> list[int]:
        """dx3 goes with x3, wherever x3 stands among the states."""
        matches = [_NUMBERED["states"][1].fullmatch(self._key(column)) for column in states]
        if whole or not any(matches):
            return self._sequence("derivatives", taken)
        found = self._numbered("derivatives", taken)
        columns = [found.get(int(match[1])) if match else None for match in matches]
        if found and None in columns:
            state = self._list([states[columns.index(None)]])
            raise self._missing(f"no derivative of {state}; name it with {option('derivatives')}")
        return [column for column in columns if column is not None]


def could_be_input(name: str) -> bool:
    """Whether a column has a name, and not that of a time, a counter or a derivative."""
    patterns = _TIME, _NUMBERED["derivatives"][1], r"|run|index|row|sample|unnamed:?\d+"
    return not any(re.fullmatch(pattern, key(split_unit(name)[0])) for pattern in patterns)


def count_wanted(cells: Sequence[str], request: Request) -> int:
    """How many of the columns asked for a line names: the header is the line that names most."""
    words = [cell for cell in set(cells) if re.search(r"[^\d\s.,;eE+-]|^\D+$", cell)]
    keys = {key(cell) for cell in words} | {key(split_unit(cell)[0]) for cell in words}
    named = [*(request.states or ()), *(request.derivatives or ()), *(request.inputs or ())]
    named += [",".join(pair) for pair in pairwise(named)]
    named += [name for name in (request.time, request.run) if name]
    patterns = [both[1] for role, both in _NUMBERED.items() if getattr(request, role) is None]
    patterns += [_TIME] if request.time is None else []
    defaults = sum(any(pattern.fullmatch(name) for pattern in patterns) for name in keys)
    return defaults + sum(key(name) in keys for name in named)
