"""Random plants with sines, friction, roots and fractions, judged on the true functions.

The functions here are NumPy's, and their derivatives are complex steps. The best rate of a constant
metric comes from LMIs at the vertices of the set, and of the hull of the Jacobians on a fine grid.
"""

from __future__ import annotations

import itertools
import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.spatial import ConvexHull

import contraction as ct
import sosframe as sf
from benchmarks.oracle import Array, Raw, best_constant_rate, slowest_rate

# Functions of one state t, within ±2. The first six have bounded slopes on all of ℝ.
FUNCTIONS: dict[str, Any] = {
    "sin(t)": np.sin,
    "cos(2*t+1)": lambda t: np.cos(2 * t + 1),
    "tanh(3*t)": lambda t: np.tanh(3 * t),
    "atan(2*t)": lambda t: np.arctan(2 * t),
    "t/(1+t^2)": lambda t: t / (1 + t**2),
    "sqrt(1+t^2)": lambda t: np.sqrt(1 + t**2),
    "exp(t/2)": lambda t: np.exp(t / 2),
    "sqrt(t+2.5)": lambda t: np.sqrt(t + 2.5),
    "log(3-t)": lambda t: np.log(3 - t),
    "t*cos(t)": lambda t: t * np.cos(t),
    "exp(-2/(t+3))": lambda t: np.exp(-2 / (t + 3)),
    "t^3": lambda t: t**3,
}
KINDS = ("analysis", "actuated", "limited", "everywhere", "product", "quadratic")
_TOP = 20.0


@dataclass(frozen=True, eq=False)
class Curved(Raw):
    """The terms are the states, then two ``functions`` of x1; with ``product``, one times x2."""

    functions: tuple[str, ...] = ()
    product: bool = False

    def phi(self, x: Array) -> Array:
        one, two = (FUNCTIONS[name](x[..., :1]) for name in self.functions)
        return np.concatenate([x, one * x[..., 1:2] if self.product else one, two], axis=-1)

    def names(self, unit: float) -> list[str]:
        """The terms as text, for states that are ``unit`` times ours."""
        one, two = (re.sub(r"\bt\b", f"(x1*{1 / unit!r})", name) for name in self.functions)
        states = [f"x{k + 1}" for k in range(self.x.shape[1])]
        return [*states, f"x2*({one})" if self.product else one, two]

    def extreme_states(self, half_width: float | None) -> Array:
        """States at which the Jacobians span nearly their whole hull."""
        grid = np.linspace(-1, 1, 401) * (half_width or 1)
        if half_width is None:
            grid = np.r_[8 * grid, np.geomspace(8, 1e4, 400), -np.geomspace(8, 1e4, 400)]
        states = np.zeros((len(grid) * (1 + self.product), self.x.shape[1]))
        states[:, :2] = list(itertools.product(grid, (grid[0], grid[-1]) if self.product else [0]))
        slopes = np.array([self.slopes(state)[-2:, :2].ravel() for state in states])
        slopes = slopes[:, np.ptp(slopes, axis=0) > 0]
        corners = ConvexHull(slopes, qhull_options="QJ").vertices
        directions = np.random.default_rng(0).normal(size=(slopes.shape[1], 60))
        scaled = slopes[corners] / np.ptp(slopes, axis=0)
        return states[corners[np.unique((scaled @ directions).argmax(axis=0))]]


def _draw(kind: str, rng: np.random.Generator) -> tuple[Curved, float | None, float | None]:
    n = 3 if kind == "actuated" and rng.random() < 0.5 else 2
    names = list(FUNCTIONS)[: 6 if kind == "everywhere" else None]
    functions = tuple(rng.choice(names, 2, replace=False).tolist())
    present = np.c_[(rng.random((n, n)) < 0.6) | np.eye(n, dtype=bool), np.zeros((n, 2), bool)]
    present[0, n] = present[rng.integers(2), n + 1] = True
    F = (rng.normal(size=(n, n + 2)) - 2 * np.eye(n, n + 2)) * present
    G = {"actuated": np.eye(n)[:, -1:], "limited": rng.normal(size=(n, 1))}.get(
        kind, np.zeros((n, 0))
    )
    x, noise = rng.uniform(-2, 2, (int(rng.integers(10, 20)), n)), 10 ** rng.uniform(-2.5, -1.2, n)
    raw = Curved(x, x, np.zeros((n + 2, n)), present, G, noise, functions, kind == "product")
    raw = replace(raw, dx=raw.phi(x) @ F.T + noise * rng.uniform(-1, 1, x.shape))
    half_width = None if kind == "everywhere" else rng.uniform(0.5, 2)
    return raw, half_width, 10 ** rng.uniform(0, 1.3) if kind == "limited" else None


def verdict(seed: int) -> str:
    """What became of one problem. A verdict that starts with "false" is a fault."""
    rng, kind, best = np.random.default_rng([seed, 14]), KINDS[seed % len(KINDS)], 0.0
    while not 0.05 < best < _TOP:
        raw, half_width, limit = _draw(kind, rng)
        states = raw.extreme_states(half_width)
        rho_limit = limit and 2 * limit / float(np.linalg.norm(raw.G, 2))
        best = best_constant_rate(raw, states, rho_limit, _TOP)
    # The grid's best rate is an upper bound for a constant metric, and a close one.
    distance, exists = 10 ** rng.uniform(-2, np.log10(0.3)), bool(rng.random() < 0.5)
    rate, n = best * (1 - distance if exists else 1 + distance), raw.x.shape[1]
    unit, time = (10.0 ** rng.integers(-3, 4, 2)).tolist()
    names = np.array(raw.names(unit))
    plants = ct.ConsistencySet(
        raw.x * unit,
        raw.dx * unit / time,
        terms=[names[row].tolist() for row in raw.present],
        G=raw.G * unit / time if raw.G.size else None,
        noise=raw.noise * unit / time,
    )
    half = np.full(n, (half_width or 0) * unit)
    result = ct.DualContractionProblem(
        plants,
        rate / time,
        2 * (kind == "quadratic"),
        region=None if half_width is None else sf.Box(sf.indeterminates("x", n), -half, half),
        gain_limit=limit and limit / unit,
    ).solve(time_limit=60)
    if result.status != "certified":
        return (
            "unknown" if result.status == "unknown" else "false infeasible" if exists else "refuted"
        )
    saved = result.to_dict()
    W = [[[(e, c * unit ** sum(e)) for e, c in p] for p in row] for row in saved["W"]]
    record = {"W": W, "rho": [(e, c * unit ** (2 + sum(e)) / time) for e, c in saved["rho"]]}
    states = np.vstack(
        [states[:: 1 + len(states) // 6], rng.uniform(-1, 1, (4, n)) * (half_width or 9)]
    )
    sound = (exists or kind == "quadratic") and slowest_rate(raw, record, states) >= rate * (
        1 - 1e-6
    )
    return "certified" if sound and ct.verify(result) else "false certified"
