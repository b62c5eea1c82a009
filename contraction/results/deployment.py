"""The optional parts of a result, which say how its controller is deployed, in the file."""

from __future__ import annotations

import copy
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from contraction.proofs.fields import Record
from contraction.results.encoding import number


class InputRange(NamedTuple):
    """The least and the greatest value of each input. An end may be infinite."""

    lower: np.ndarray
    upper: np.ndarray

    def saved(self) -> list[list[float | None]]:
        """The two ends as a file has them, with None where one is infinite."""
        return [[None if np.isinf(v) else v for v in end.tolist()] for end in self]

    def __str__(self) -> str:
        sides = (
            [f"{end:.6g}" if np.isfinite(end) else "" for end in e] for e in zip(*self, strict=True)
        )
        return ",".join(map(":".join, sides))


class SetPointRange(InputRange):
    """The least and the greatest set point of each integrated state."""


class _Sizes(NamedTuple):
    """How many states, inputs and integrators a loop has."""

    n: int
    m: int
    integrators: int


class _Field(NamedTuple):
    """An attribute of a result, which is saved under its ``name`` if the result has a ``part``."""

    part: str
    name: str
    write: Callable[[Any], object]
    read: Callable[[Any, _Sizes], object]


def _array(
    values: Sequence[object], length: int, what: str, missing: float | None = None
) -> np.ndarray:
    if len(values) != length:
        raise ValueError(f"{what} does not have {length} entries")
    return np.array([missing if missing and v is None else number(v, what) for v in values])


def _ends(saved: Sequence[list[float]], length: int, what: str) -> np.ndarray:
    lower, upper = (_array(end, length, what) for end in saved)
    return np.array([lower, upper])


def _input_limit(saved: Sequence[list[float | None]], sizes: _Sizes) -> InputRange:
    ends = zip(saved, (-np.inf, np.inf), strict=True)
    return InputRange(*(_array(end, sizes.m, "an input limit", inf) for end, inf in ends))


def _cost(saved: Sequence[list[list[float]]], sizes: _Sizes) -> tuple[np.ndarray, ...]:
    weights = zip(saved, (sizes.n + sizes.integrators, sizes.m), strict=True)
    return tuple(np.array([_array(row, k, "the cost") for row in M]) for M, k in weights)


def _targets(saved: Sequence[list[float]], sizes: _Sizes) -> SetPointRange:
    return SetPointRange(*_ends(saved, sizes.integrators, "the targets"))


def _pattern(saved: Sequence[list[int]], sizes: _Sizes) -> np.ndarray:
    rows = [_array(row, sizes.n + sizes.integrators, "the pattern") for row in saved]
    return np.array(rows, bool).reshape(sizes.m, -1)


def _listed(rows: Sequence[np.ndarray]) -> list[object]:
    return [row.tolist() for row in rows]


# Each number of a result, and the value at which the file leaves it out.
_NUMBERS = {
    "basin_radius": None,
    "cost_factor": None,
    "sample_time": None,
    "delay": 0.0,
    "start_factor": 1.0,
    "tube_factor": 1.0,
}
_FIELDS = (
    _Field("target", "target", _listed, lambda v, s: _array(v, s.n, "the target")),
    _Field("target", "feedforward", _listed, lambda v, s: _array(v, s.m, "the feedforward")),
    _Field("input_limit", "input_limit", InputRange.saved, _input_limit),
    _Field("cost", "cost", _listed, _cost),
    _Field("integral", "integral", list, lambda v, s: tuple(range(s.n)[k] for k in v or ())),
    _Field("targets", "targets", _listed, _targets),
    _Field("targets", "load", _listed, lambda v, s: _array(v or [0] * s.n, s.n, "the load")),
    _Field("targets", "equilibria", _listed, lambda v, s: _ends(v, s.n + s.m, "the equilibria")),
    _Field("pattern", "pattern", lambda on: _listed(on.astype(int)), _pattern),
)


def write_deployment(result: Any) -> Record:
    saved = {key: v for key, usual in _NUMBERS.items() if (v := getattr(result, key)) != usual}
    for part, name, write, _ in _FIELDS:
        if (asked := getattr(result, part)) is not None and len(asked):
            saved[name] = write(getattr(result, name))
    if result.given is not None:
        saved["controller"] = copy.deepcopy(result.given)
    if result.requirements:
        saved["requirements"] = copy.deepcopy(list(result.requirements))
    return saved


def read_deployment(record: Record, n: int, m: int) -> Record:
    found: Record = {k: number(record[k], k) for k in _NUMBERS if record.get(k) is not None}
    record, sizes = {"load": None} | record, _Sizes(n, m, len([*(record.get("integral") or ())]))
    for part, name, _, read in _FIELDS:
        if record.get(part) is not None:
            found[name] = read(record[name], sizes)
    if record["status"] == "certified":  # only then has the verifier read the formulas
        found["requirements"] = tuple(record.get("requirements") or ())
    return found | {"given": record.get("controller")}


def point(values: Any, digits: int = 6) -> str:
    return f"({', '.join(f'{value + 0.0:.{digits}g}' for value in values)})"
