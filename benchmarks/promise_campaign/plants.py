"""Small true plants, each with an operating point and a target that it can hold."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .loop import Array, Equations

Random = np.random.Generator


@dataclass(frozen=True, eq=False)
class Truth:
    """A plant that rests at ``center`` with no input.

    Attributes:
        equations: The plant.
        unknown: Which of its coefficients the data have to find.
        center: The operating point.
        aside: A step from there to another equilibrium.
        step: The time from x to x⁺; None in continuous time.
        lags: Above 1, only the first state is measured, and the others are its and u's past.
    """

    equations: Equations
    unknown: Array
    center: Array
    aside: Array
    step: float | None = None
    lags: int = 1

    @property
    def measured(self) -> int:
        return 1 if self.lags > 1 else len(self.center)

    @property
    def is_polynomial(self) -> bool:
        return not any("sin" in term or "u" in term for term in self.equations.terms)


def _truth(terms: str, rows: list[list[float]], known: int, aside: list[float]) -> Truth:
    """The first ``known`` rows are known, and so is every zero."""
    theta = np.array(rows, float)
    unknown = (theta != 0) & (np.arange(len(theta)) >= known)[:, None]
    return Truth(Equations(terms.split(), theta), unknown, np.zeros(len(theta)), np.array(aside))


def _first_order(sign: int, rng: Random) -> Truth:
    return _truth("x1", [[sign * rng.uniform(0.5, 1.5), rng.uniform(0.5, 2)]], 0, [0.3])


def _cubic(rng: Random) -> Truth:
    return _truth("x1 x1^3", [[*rng.uniform(-1, 1, 2), rng.uniform(0.5, 2)]], 0, [0.2])


def _bilinear(rng: Random) -> Truth:
    return _truth("x1 x1*u1", [[rng.uniform(-1, 1), rng.uniform(-0.2, 0.2), 1]], 0, [0.2])


def _pendulum(rng: Random) -> Truth:
    second = [0, -rng.uniform(0.1, 1), rng.uniform(-3, 3), rng.uniform(0.7, 2)]
    return _truth("x1 x2 sin(x1)", [[0, 1, 0, 0], second], 1, [0.15, 0])


def _oscillator(rng: Random) -> Truth:
    second = [rng.uniform(-2, 1), rng.uniform(-1, 0.5), rng.uniform(0.7, 2)]
    return _truth("x1 x2", [[0, 1, 0], second], 1, [0.15, 0])


def _two_inputs(rng: Random) -> Truth:
    rows = np.hstack([rng.uniform(-1, 1, (2, 2)), np.diag(rng.uniform(0.7, 2, 2))])
    return _truth("x1 x2", rows.tolist(), 0, [0.1, -0.1])


def _compressor(rng: Random) -> Truth:
    first: list[float] = [0, -1, -rng.uniform(0.3, 1.5), -0.5, 0]
    return _truth("x1 x2 x1^2 x1^3", [first, [rng.uniform(0.5, 3), -1, 0, 0, 1]], 0, [0, 0])


def _curved(rng: Random) -> Truth:
    """Andrieu and Prieur's plant, which needs a varying metric on a wide region."""
    a = rng.uniform(0.7, 1.3)
    rows: list[list[float]] = [[-1, 0, 1, 0, 0, 0], [0, -1, 1, a, -2 * a, 0], [0, -1, 0, 0, 0, 1]]
    return _truth("x1 x2 x3 x1^2 x1*x3", rows, 3, [0, 0, 0])


def lagged(rng: Random) -> Truth:
    """y⁺ = ay + by⁻ + cu⁻ + du, with stable poles."""
    size, angle, gain = rng.uniform(0.5, 0.9), rng.uniform(0.2, 1.2), rng.uniform(0.3, 1)
    first = [2 * size * np.cos(angle), -(size**2), gain * rng.uniform(-0.4, 0.4), gain]
    truth = _truth("x1 x2 x3", [first, [1, 0, 0, 0], [0, 0, 0, 1]], 3, [0.1])
    truth.unknown[0] = True
    return replace(truth, step=1.0, lags=2)


def in_steps(truth: Truth, step: float) -> Truth:
    """Euler's steps of a plant, as a plant in discrete time. Its first terms are its states."""
    theta = truth.equations.theta
    equations = Equations(truth.equations.terms, np.eye(*theta.shape) + step * theta)
    return replace(truth, equations=equations, step=step)


def moved(truth: Truth, distance: float) -> Truth:
    """A plant that is linear but for sines, moved to a far operating point by a constant term."""
    center, old = np.full(len(truth.center), 2 * np.pi * round(distance / 6)), truth.equations
    constant = center * (truth.step is not None) - old(center, np.zeros(old.sizes[1]))[0]
    at = len(old.terms)
    equations = Equations([*old.terms, "1"], np.insert(old.theta, at, constant, axis=1))
    unknown = np.insert(truth.unknown, at, truth.unknown.any(axis=1), axis=1)
    return replace(truth, equations=equations, unknown=unknown, center=center)


MOVABLE: dict[str, Callable[[Random], Truth]] = {
    "stable": partial(_first_order, -1),
    "unstable": partial(_first_order, 1),
    "oscillator": _oscillator,
    "two inputs": _two_inputs,
    "pendulum": _pendulum,
}
PLANTS = MOVABLE | {
    "cubic": _cubic,
    "bilinear": _bilinear,
    "compressor": _compressor,
    "curved": _curved,
}
