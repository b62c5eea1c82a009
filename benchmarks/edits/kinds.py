"""One small honest result of each kind, with the data that it comes from."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

import contraction as ct
import sosframe as sf
from benchmarks.oracle import Array

NOISE = 0.02


def _samples(
    force: Callable[[Array], Array], gain: tuple[float, float] = (0, 1)
) -> dict[str, Array]:
    """ẋ = (x₂, force(x)) + gain · u, with an error in ẋ₂."""
    rng = np.random.default_rng(1)
    x, u = rng.uniform(-1.5, 1.5, (2, 24)), rng.uniform(-20, 20, 24)
    error = rng.uniform(-NOISE, NOISE, 24)
    dx = {"dx1": x[1] + gain[0] * u, "dx2": force(x) + gain[1] * u + error}
    return {"x1": x[0], "x2": x[1], **dx, "u1": u}


def _log() -> dict[str, Array]:
    """ẋ = −x + u with a held input, through a sensor that errs by up to 0.002."""
    rng, step = np.random.default_rng(2), 0.02
    u, x = np.repeat(rng.uniform(-3, 3, 12), 10), np.zeros(120)
    for k in range(119):
        x[k + 1] = u[k] + (x[k] - u[k]) * np.exp(-step)
    return {"time": step * np.arange(120), "x1": x + rng.uniform(-0.002, 0.002, 120), "u1": u}


def _steps(pole: float, earlier: float = 0.0, sensor: float = 0.0) -> dict[str, Array]:
    """y⁺ = pole · y + earlier · y⁻ + u/2, with errors of up to 0.001 and of the sensor."""
    rng = np.random.default_rng(3)
    u, y = rng.uniform(-2, 2, 60), np.zeros(60)
    for k in range(59):
        y[k + 1] = pole * y[k] + earlier * y[k - 1] + u[k] / 2 + rng.uniform(-1e-3, 1e-3)
    return {"time": 0.1 * np.arange(60), "x1": y + rng.uniform(-sensor, sensor, 60), "u1": u}


def _outputs() -> dict[str, Array]:
    """y⁺ = 0.9y + u/2 with a disturbance at the input, through a sensor with Gaussian noise."""
    rng = np.random.default_rng(5)
    u, y = np.repeat(rng.uniform(-1, 1, 60), 5), np.zeros(300)
    for k in range(299):
        y[k + 1] = 0.9 * y[k] + (u[k] + rng.normal(0, 0.05)) / 2
    return {"time": 0.1 * np.arange(300), "y1": y + rng.normal(0, 0.05, 300), "u1": u}


def _three() -> dict[str, Array]:
    """The paper's three-state plant, whose metric on all states has no uniform lower bound."""
    x = np.random.default_rng(4).uniform(-1, 1, (3, 12))
    dx = [-x[0] + x[2], x[0] ** 2 - x[1] - 2 * x[0] * x[2] + x[2], -x[1]]
    return {f"{name}{k + 1}": part[k] for name, part in (("x", x), ("dx", dx)) for k in range(3)}


TABLES: dict[str, Callable[[], dict[str, Array]]] = {
    "linear": lambda: _samples(lambda x: x[0] - x[1] / 2),
    "square": lambda: _samples(lambda x: x[0] - x[1] / 2 + x[0] ** 2 / 4),
    "slanted": lambda: _samples(lambda x: x[0] - x[1] / 2 + x[0] ** 2 / 4, (0.3, 1)),
    "sine": lambda: _samples(lambda x: 2 * np.sin(x[0]) - x[1] / 2),
    "log": _log,
    "steps": lambda: _steps(0.9),
    "lags": lambda: _steps(1.2, -0.5, 0.002),
    "drift": lambda: (table := _steps(0.5)) | {"x1": table["x1"] + 0.05 * np.sin(table["time"])},
    "three": _three,
    "outputs": _outputs,
}


@dataclass(frozen=True)
class Kind:
    """The name of a table, the keywords of its set and of ``synthesize``, and any last step."""

    table: str
    model: dict[str, Any]
    design: dict[str, Any] = field(default_factory=dict)
    solve: Callable[..., ct.ContractionResult] = ct.synthesize

    def write_data(self, folder: Path) -> Path:
        columns, path = TABLES[self.table](), folder / f"{self.table}.csv"
        table = np.column_stack(list(columns.values()))
        np.savetxt(path, table, "%.17g", ",", header=",".join(columns), comments="")
        return path

    def result(self, data: Path) -> ct.ContractionResult:
        plants = ct.ConsistencySet.from_file(data, **self.model)
        return self.solve(plants, **{"rate": 0.5} | self.design)


def _model(*terms: str, **options: Any) -> dict[str, Any]:
    rows = [["x2"], ["x2", *terms]]
    return {"terms": rows, "G": "0;1", "known": {("x1", "x2"): 1}, "noise": NOISE} | options


def _explicit(plants: ct.ConsistencySet, **design: Any) -> ct.ContractionResult:
    return ct.explicit_feedback(ct.synthesize(plants, **design), 2, rate=0.4)


def _on_ellipsoids(plants: ct.ConsistencySet, **design: Any) -> ct.ContractionResult:
    return ct.EllipsoidContractionProblem(plants, **design).solve()


def _given(plants: ct.ConsistencySet, pid: ct.PID, **design: Any) -> ct.ContractionResult:
    return ct.certify_controller(plants, pid, measured="x1", **design)


def _sheared(plants: ct.ConsistencySet, **design: Any) -> ct.ContractionResult:
    (x1,) = sf.indeterminates("x1")
    W = [[1, -2 * x1, 0], [-2 * x1, 1 + 4 * x1**2, 0], [0, 0, 1]]
    return ct.certify(plants, W, 2 + (1 + 2 * x1) ** 2, **design)


@dataclass(frozen=True)
class _Growing(ct.NoiseModel):
    floor: float

    def allowed_errors(self, equations: ct.plants.NoisyEquations) -> Array:
        return self.floor * (1 + np.abs(equations.dx) / 10)

    def assumption(self) -> str:
        return "Each error grows with the reading."


LINEAR, SQUARE, BALL = _model("x1"), _model("x1", "x1^2"), {"radius": 1}
LOG = {"terms": "x1", "G": "?", "window": 0.2, "noise": "auto"}
STEPS = {"discrete": True, "noise": 0.001}
OUTPUTS = {"outputs": "y1", "inputs": "u1", "order": 1, "dead_time": 0}
THREE = {
    "terms": "x1,x2,x3,x1^2,x1*x3",
    "known": [[-1, 0, 1, 0, 0], [0, -1, 1, 1, -2], [0, -1, 0, 0, 0]],
    "G": "0;0;1",
    "noise": 1e-9,
}
BOUNDED = _model("x1", bounds={("x2", "x1"): (0.9995, 1.5)}, max_half_spaces=4)

KINDS = {
    "rho": Kind("square", SQUARE, BALL),
    "explicit": Kind("square", SQUARE, BALL, _explicit),
    "limits": Kind("linear", LINEAR, BALL | {"gain_limit": 30, "overshoot_limit": 4}),
    "shear": Kind("three", THREE, solve=_sheared),
    "terms": Kind("sine", _model("sin(x1)"), {"region": sf.Box(["x1", "x2"], [-1, -1], [1, 1])}),
    "bounds": Kind("linear", BOUNDED),
    "log": Kind("log", LOG, BALL | {"rate": 2}),
    "sensor": Kind("log", LOG | {"noise": 0.001, "sensor_noise": 0.002}, BALL | {"rate": 2}),
    "basin": Kind("square", SQUARE, BALL | {"input_limit": 3, "target": [0.2, 0]}),
    "sampled": Kind("linear", LINEAR, BALL | {"sample_time": 0.05, "delay": 0.02}),
    "integral": Kind("linear", LINEAR, BALL | {"integral": "x1", "sample_time": 0.02}),
    "cost": Kind("linear", LINEAR, {"cost": (1, 0.1)}),
    "requirement": Kind("linear", LINEAR, {"require": [ct.L2Gain(2.0)]}),
    "pattern": Kind("steps", STEPS, {"rate": 0.1, "form": ct.spec.Gain([[0]])}),
    "discrete": Kind("steps", STEPS, BALL | {"rate": 3, "input_limit": 2}),
    "lags": Kind("lags", STEPS | {"lags": 2, "sensor_noise": 0.002}),
    "own-noise": Kind("lags", STEPS | {"lags": 2, "sensor_noise": 0.002, "noise": _Growing(0.001)}),
    "outputs": Kind("outputs", OUTPUTS, {"cost": (1, 1), "target": 0.5, "input_limit": 2}),
    "ellipsoid-norm": Kind("square", SQUARE, BALL | {"rung": "norm"}, _on_ellipsoids),
    "ellipsoid-sos": Kind("square", SQUARE, BALL | {"rung": "sos"}, _on_ellipsoids),
    "ellipsoid-full": Kind("square", SQUARE, BALL | {"rung": "full"}, _on_ellipsoids),
    "energy": Kind("linear", LINEAR | {"noise_model": "energy", "noise": "auto"}),
    "gaussian": Kind("linear", LINEAR | {"noise_model": "gaussian", "noise": "auto"}),
    "gaussian-steps": Kind("steps", STEPS | {"noise_model": "gaussian"}, {"rate": 3}),
    "gaussian-log": Kind("log", LOG | {"noise_model": "gaussian"}, {"rate": 2}),
    "gaussian-doubted": Kind("drift", STEPS | {"noise_model": "gaussian", "noise": "auto"}),
    "refuted": Kind("linear", LINEAR | {"G": "0;?"}, BALL | {"rate": 3, "gain_limit": 5}),
    "refuted-any-rho": Kind("three", THREE, {"radius": 6, "rate": 1.5}),
    "refuted-steps": Kind("lags", STEPS | {"lags": 2, "noise": 0.3}, {"rate": 20}),
    "best-rate": Kind("linear", LINEAR, BALL | {"rate": "max", "gain_limit": 30}),
    "best-radius": Kind("square", SQUARE, BALL | {"maximize": "radius", "gain_limit": 30}),
    "best-noise": Kind("linear", LINEAR, BALL | {"maximize": "noise", "gain_limit": 6}),
    "best-sample-time": Kind("linear", LINEAR, {"maximize": "sample_time", "gain_limit": 30}),
    "given": Kind("linear", LINEAR, {"pid": ct.PID(6, 3, 3, sample_time=0.02)}, _given),
    "given-best": Kind("steps", STEPS, {"pid": ct.PID(0.5, 1), "rate": "max"}, _given),
    "given-unstable": Kind("linear", LINEAR, {"pid": ct.PID(6, 3)}, _given),
    "exact": Kind("slanted", SQUARE | {"G": "0.3;1"}, BALL | {"metric_degree": 2}),
}
