"""Decide which columns hold the states, derivatives, inputs, time and run."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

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


@dataclass(frozen=True)
class Selection:
    """Positions of the columns in use."""

    states: list[int]
    derivatives: list[int]
    inputs: list[int]
    time: int | None
    run: int | None

    @property
    def numeric(self) -> list[int]:
        return self.states + self.derivatives + self.inputs

    @property
    def used(self) -> list[int]:
        return self.numeric + [column for column in (self.time, self.run) if column is not None]


@dataclass(frozen=True)
class Header:
    """The column names of a source. A name in `groups` stands for all columns of a matrix."""

    label: str
    names: Sequence[str]
    groups: Mapping[str, list[int]] = field(default_factory=dict)
    hint: str = ""

    def select(self, request: Request) -> Selection:
        """Find the columns asked for, and the defaults for those left open."""
        time = None if request.time is None else self._single(request.time, "time")
        run = None if request.run is None else self._single(request.run, "run")
        states, derivatives, inputs = (
            [column for name in names or () for column in self._find(name)]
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
        if time is None and not derivatives:
            time = self._only(self._like(_TIME, taken), "time")
        if run is None and (time is not None or not derivatives):
            run = self._only(self._like(re.compile("run"), taken), "run")
        selection = Selection(states, derivatives, inputs, time, run)
        for column, count in Counter(selection.used).items():
            if count > 1:
                raise DataError(f"{self.label}: column {self._list([column])} is chosen twice")
        return selection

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
    named += [name for name in (request.time, request.run) if name is not None]
    patterns = [both[1] for role, both in _NUMBERED.items() if getattr(request, role) is None]
    patterns += [_TIME] if request.time is None else []
    defaults = sum(any(pattern.fullmatch(name) for pattern in patterns) for name in keys)
    return defaults + sum(key(name) in keys for name in named)
