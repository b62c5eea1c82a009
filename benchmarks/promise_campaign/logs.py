"""Data of a true plant, the set of plants that they give, and the noise that acted in them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg

import contraction as ct

from .loop import STEP, Array, Loop
from .plants import Random, Truth

_INTERVAL, _SUBSTEPS = 0.01, 2  # of a log in continuous time
_SPARE = 0.98  # of a stated bound that the noise uses, which leaves room for the log's own errors


@dataclass(frozen=True, eq=False)
class Noise:
    """A disturbance on the plant and an error of the sensor, each for every state.

    They are uniform within ``size`` and ``sensor``, or Gaussian with those deviations. A vibration
    of 2 Hz adds to the disturbance, and averages to nothing over half a second.
    """

    size: Array
    sensor: float = 0.0
    vibration: float = 0.0
    gaussian: bool = False

    def signals(self, rng: Random, t: Array, measured: int) -> tuple[Array, Array]:
        shape = len(t), len(self.size) + measured
        draws = rng.standard_normal(shape) if self.gaussian else rng.uniform(-1, 1, shape)
        shaking = self.vibration * np.outer(np.sin(4 * np.pi * t), self.size > 0)
        return self.size * draws[:, :-measured] + shaking, self.sensor * draws[:, -measured:]


class Data(NamedTuple):
    plants: ct.ConsistencySet
    noise: Noise


def _structure(truth: Truth) -> dict[str, Any]:
    """The terms and the known entries, for the rows that are measured."""
    terms = list(truth.equations.terms)
    known = np.where(truth.unknown, np.nan, truth.equations.theta)[: truth.measured]
    return {"terms": terms, "known": known[:, : len(terms)], "G": known[:, len(terms) :]}


def _level(truth: Truth, rng: Random) -> Array:
    """A size of noise, on the rows that have something unknown."""
    return np.where(truth.unknown.any(axis=1), 10 ** rng.uniform(-3, -1.7), 0.0)


def model(truth: Truth, rng: Random) -> Data:
    F, G = np.split(truth.equations.theta, [len(truth.equations.terms)], axis=1)
    plants = ct.ConsistencySet.from_model(F, list(truth.equations.terms), G, step=truth.step)
    return Data(plants, Noise(0 * truth.center))


def samples(kind: str, truth: Truth, rng: Random) -> Data:
    """Independent states and inputs, with the right side at each."""
    (n, m), count = truth.equations.sizes, 30
    noise = Noise(_level(truth, rng), gaussian=kind == "gaussian")
    x, u = truth.center + rng.uniform(-1, 1, (count, n)), rng.uniform(-2, 2, (count, m))
    right = truth.equations(x, u) + noise.signals(rng, np.zeros(count), n)[0]
    options = _structure(truth)
    options |= {"noise": noise.size.max() / _SPARE, "noise_model": kind}
    if truth.step is None:
        return Data(ct.ConsistencySet(x, right, u, **options), noise)
    return Data(ct.ConsistencySet.from_steps(x, right, u, time_step=truth.step, **options), noise)


def _logged(
    truth: Truth, rng: Random, noise: Noise, rows: int, dither: float
) -> tuple[Array, Array, Array]:
    """Times, measurements and inputs of a run under a linear regulator and a random dither."""
    (n, m), p, stepped = truth.equations.sizes, truth.measured, truth.step is not None
    gain = np.zeros((m, p)) if truth.lags > 1 else _regulator(truth)
    hold, every = (1, 1) if stepped else (40, _SUBSTEPS)
    excitation = iter(dither * rng.uniform(-1, 1, (rows, m)).repeat(hold, axis=0))

    def regulate(_: object, y: Any, u: Any) -> int:
        for j, value in enumerate(next(excitation) - gain @ (y[:p] - truth.center[:p])):
            u[j] = value
        return 0

    dt = truth.step or _INTERVAL / every
    loop = Loop(STEP(regulate), truth.center, np.zeros(m), p, dt, every, stepped=stepped)
    disturbance, sensor = noise.signals(rng, dt * np.arange(rows * every), p)
    run = loop.run(truth.equations, np.zeros(n), rows * every, disturbance, sensor)
    y = truth.center[:p] + run.z[:, :p] + sensor[: len(run.t)]
    return run.t[::every], y[::every], run.u[::every]


def _regulator(truth: Truth) -> Array:
    """LQR for the plant's slopes at its operating point."""
    (n, m), small = truth.equations.sizes, 1e-4
    moves = small * np.eye(n + m + 1, n + m)
    values = truth.equations(truth.center + moves[:, :n], moves[:, n:])
    A, B = np.split((values[:-1] - values[-1]).T / small, [n], axis=1)
    if truth.step is None:
        return B.T @ scipy.linalg.solve_continuous_are(A, B, np.eye(n), np.eye(m))
    P = scipy.linalg.solve_discrete_are(A, B, np.eye(n), np.eye(m))
    return np.linalg.solve(np.eye(m) + B.T @ P @ B, B.T @ P @ A)


def windows(truth: Truth, rng: Random, vibration: float = 0.0, sensor: float = 0.0) -> Data:
    """A closed-loop log with no derivatives. The bound holds for the mean over each window."""
    noise = Noise(_level(truth, rng), sensor, vibration)
    options = {"noise": noise.size.max() + 1e-4, "window": 0.5, "sensor_noise": sensor or None}
    t, y, u = _logged(truth, rng, noise, 1000, 1.5)
    return Data(ct.ConsistencySet.from_log(t, y, u, **_structure(truth), **options), noise)


def steps(truth: Truth, rng: Random, sensor: float = 0.0) -> Data:
    """Consecutive rows in discrete time: in closed loop, or of one output with lags."""
    noise = Noise(_level(truth, rng) / 4, sensor)
    options = {"noise": noise.size.max() / _SPARE, "sensor_noise": sensor or None}
    options["max_half_spaces"] = 12 if truth.lags > 1 else None  # which keeps the program small
    return Data(_from_rows(truth, rng, noise, 1.0, **options), noise)


def _from_rows(
    truth: Truth, rng: Random, noise: Noise, dither: float, /, **options: Any
) -> ct.ConsistencySet:
    _, y, u = _logged(truth, rng, noise, 120, dither)
    if truth.lags == 1:
        options |= _structure(truth)
    return ct.ConsistencySet.from_steps(y, u=u, time_step=truth.step, lags=truth.lags, **options)


def gaussian_log(truth: Truth, rng: Random, sensor: float = 0.0) -> Data:
    """A log whose deviation is estimated. Sensor noise breaks the premise of its probability."""
    noise = Noise(_level(truth, rng), sensor, gaussian=True)
    options: dict[str, Any] = {"noise": "auto", "noise_model": "gaussian"}
    if truth.step is not None:
        return Data(_from_rows(truth, rng, noise, 0.3, **options), noise)
    noise = replace(noise, size=0 * noise.size)
    t, y, u = _logged(truth, rng, noise, 300, rng.choice([0.1, 2]))
    plants = ct.ConsistencySet.from_log(t, y, u, window=_INTERVAL, **_structure(truth), **options)
    return Data(plants, noise)


class Source(NamedTuple):
    """A way to make data, and the time of the plants that it is for."""

    make: Callable[[Truth, Random], Data]
    time: str = "continuous"


SOURCES = {
    "model": Source(model),
    "samples": Source(partial(samples, "bound")),
    "energy samples": Source(partial(samples, "energy")),
    "Gaussian samples": Source(partial(samples, "gaussian")),
    "windows": Source(windows),
    "windows, vibration": Source(partial(windows, vibration=0.5)),
    "windows, sensor noise": Source(partial(windows, sensor=0.001)),
    "Gaussian log, sensor noise": Source(partial(gaussian_log, sensor=0.01)),
    "discrete model": Source(model, "discrete"),
    "discrete samples": Source(partial(samples, "bound"), "discrete"),
    "steps, sensor noise": Source(partial(steps, sensor=0.002), "discrete"),
    "Gaussian steps": Source(gaussian_log, "discrete"),
    "lags": Source(steps, "lags"),
    "lags, sensor noise": Source(partial(steps, sensor=0.005), "lags"),
    "Gaussian lags, sensor noise": Source(partial(gaussian_log, sensor=0.02), "lags"),
}
SHARES = {"model": 4, "samples": 4}
"""How many of each round of designs a source gets, if more than one."""
