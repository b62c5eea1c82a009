"""How often a 95% Gaussian set holds the true plant: for samples, windows and closed-loop steps."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Callable
from typing import Any

import numpy as np

import contraction as ct
from benchmarks.report import markdown
from contraction.plants import EmptySetError

JET = ct.examples.jet().plant
MODEL: dict[str, Any] = {"terms": JET.terms, "G": JET.G, "noise_model": "gaussian"}
_STEP, _SPAN = 0.01, 10  # of a log, and the steps in a window


def samples(seed: int, given: bool) -> tuple[ct.ConsistencySet, Any]:
    """60 scattered states of the jet engine."""
    rng = np.random.default_rng(seed)
    x = rng.uniform(-1, 1, (60, 2))
    dx = JET(x) + 0.1 * rng.normal(size=x.shape)
    return ct.ConsistencySet(x, dx, noise=0.1 if given else "auto", **MODEL), JET


def _windows(seed: int, given: bool, shaking: float, sensing: float) -> tuple[Any, Any]:
    """Six runs of 1 s from far out, by Heun's rule, with overlapping windows of ten steps."""
    rng = np.random.default_rng(seed)
    x = [rng.uniform(-1.5, 1.5, (6, 2))]
    for kick in shaking * rng.normal(size=(100, 6, 2)):
        slope = JET(x[-1]) + kick
        x.append(x[-1] + _STEP * (slope + JET(x[-1] + _STEP * slope) + kick) / 2)
    runs = list(np.swapaxes(x + sensing * rng.normal(size=np.shape(x)), 0, 1))
    # A window's error is the mean of its kicks, plus the slope between two sensor errors. Those
    # errors also move the terms, which adds a few percent.
    deviation = np.hypot(shaking / _SPAN**0.5, 1.05 * 2**0.5 * sensing / (_SPAN * _STEP))
    log: dict[str, Any] = {
        "time_step": _STEP,
        "window": _SPAN * _STEP,
        "noise": deviation if given else "auto",
    }
    return ct.ConsistencySet.from_log(None, runs, **log, **MODEL), JET


def shaken_windows(seed: int, given: bool) -> tuple[ct.ConsistencySet, Any]:
    """A white disturbance acts on the plant."""
    return _windows(seed, given, 0.1, 0.0)


def sensed_windows(seed: int, given: bool) -> tuple[ct.ConsistencySet, Any]:
    """The logged states have white noise."""
    return _windows(seed, given, 0.0, 0.002)


def steps(seed: int, given: bool) -> tuple[ct.ConsistencySet, Any]:
    """300 steps of an unstable plant, under a feedback with a small probing signal."""
    rng = np.random.default_rng(seed)
    A, B = np.array([[1, 0.1], [0.3, 1.05]]), np.array([[0], [0.5]])
    x, u = np.zeros((301, 2)), 0.1 * rng.normal(size=(301, 1))
    for k, error in enumerate(0.05 * rng.normal(size=(300, 2))):
        u[k] -= x[k] @ [1, 0.6]
        x[k + 1] = A @ x[k] + B @ u[k] + error
    options: dict[str, Any] = {"terms": "x1,x2", "G": "?", "noise": 0.05 if given else "auto"}
    plants = ct.ConsistencySet.from_steps(x[:-1], x[1:], u[:-1], noise_model="gaussian", **options)
    return plants, ct.Plant(A, "x1,x2", B, step=1)


DESIGNS = (samples, shaken_windows, sensed_windows, steps)


def coverage(design: Callable[[int, bool], Any], given: bool, count: int) -> float:
    """The share of seeded data sets whose set holds the true plant. An empty set is a miss."""
    hits = 0
    for seed in range(count):
        try:
            plants, plant = design(seed, given)
        except EmptySetError:
            continue
        hits += plants.contains(plant)
    return hits / count


def main() -> int:
    parser = argparse.ArgumentParser("python -m benchmarks.coverage", description=__doc__)
    parser.add_argument("--count", type=int, default=1000, help="data sets of each kind")
    count = parser.parse_args().count
    shares = [[coverage(design, given, count) for given in (True, False)] for design in DESIGNS]
    rows = [
        [d.__name__, *(f"{s:.1%}" for s in row)] for d, row in zip(DESIGNS, shares, strict=True)
    ]
    print(markdown(("Data", "Deviation given", "Deviation estimated"), rows))
    return int(np.min(shares) < 0.935)


if __name__ == "__main__":
    sys.exit(main())
