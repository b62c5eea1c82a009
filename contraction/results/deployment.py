"""The fields of a result that say how its controller is deployed: in the file, and in words."""

from __future__ import annotations

import copy
from typing import Any, NamedTuple

import numpy as np

from contraction.results.encoding import number


class InputRange(NamedTuple):
    """The least and the greatest value of each input. An end may be infinite."""

    lower: np.ndarray
    upper: np.ndarray

    def __str__(self) -> str:
        sides = (
            [f"{end:.6g}" if np.isfinite(end) else "" for end in e] for e in zip(*self, strict=True)
        )
        return ",".join(map(":".join, sides))


class SetPointRange(InputRange):
    """The least and the greatest set point of each integrated state."""


# Each number of a result, and the value at which the file leaves it out.
_NUMBERS = {
    "basin_radius": None,
    "cost_factor": None,
    "sample_time": None,
    "delay": 0.0,
    "start_factor": 1.0,
    "tube_factor": 1.0,
}


def write_deployment(result: Any) -> dict[str, Any]:
    saved = {key: v for key, usual in _NUMBERS.items() if (v := getattr(result, key)) != usual}
    if result.target is not None:
        saved |= {"target": result.target.tolist(), "feedforward": result.feedforward.tolist()}
    if result.input_limit is not None:
        saved["input_limit"] = [
            [None if np.isinf(v) else v for v in e.tolist()] for e in result.input_limit
        ]
    if result.cost is not None:
        saved["cost"] = [weights.tolist() for weights in result.cost]
    if result.integral:
        saved["integral"] = list(result.integral)
    if result.targets is not None:
        saved["targets"] = [end.tolist() for end in result.targets]
        saved |= {"load": result.load.tolist(), "equilibria": result.equilibria.tolist()}
    if result.pattern is not None:
        saved["pattern"] = result.pattern.astype(int).tolist()
    if result.given is not None:
        saved["controller"] = copy.deepcopy(result.given)
    if result.requirements:
        saved["requirements"] = copy.deepcopy(list(result.requirements))
    return saved


def read_deployment(record: dict[str, Any], n: int, m: int) -> dict[str, Any]:
    def array(values: Any, length: int, what: str, missing: float | None = None) -> np.ndarray:
        if len(values) != length:
            raise ValueError(f"{what} does not have {length} entries")
        return np.array([missing if missing and v is None else number(v, what) for v in values])

    read: dict[str, Any] = {k: number(record[k], k) for k in _NUMBERS if record.get(k) is not None}
    integral = read["integral"] = tuple(range(n)[k] for k in record.get("integral") or ())
    if record.get("target") is not None:
        read["target"] = array(record["target"], n, "the target")
        read["feedforward"] = array(record["feedforward"], m, "the feedforward")
    if record.get("input_limit") is not None:
        ends = zip(record["input_limit"], (-np.inf, np.inf), strict=True)
        read["input_limit"] = InputRange(*(array(e, m, "an input limit", inf) for e, inf in ends))
    if record.get("targets") is not None:
        low, high = (array(end, len(integral), "the targets") for end in record["targets"])
        lower, upper = (array(end, n + m, "the equilibria") for end in record["equilibria"])
        read |= {"targets": SetPointRange(low, high), "equilibria": np.array([lower, upper])}
        read["load"] = array(record.get("load") or [0] * n, n, "the load")
    if record.get("pattern") is not None:
        rows = [array(row, n + len(integral), "the pattern") for row in record["pattern"]]
        read["pattern"] = np.array(rows, bool).reshape(m, -1)
    read["given"] = record.get("controller")
    if record["status"] == "certified":  # only then has the verifier read the formulas
        read["requirements"] = tuple(record.get("requirements") or ())
    if record.get("cost") is not None:
        parts = zip(record["cost"], (n + len(integral), m), strict=True)
        read["cost"] = tuple(np.array([array(row, k, "the cost") for row in M]) for M, k in parts)
    return read


def point(values: Any, digits: int = 6) -> str:
    return f"({', '.join(f'{value + 0.0:.{digits}g}' for value in values)})"
