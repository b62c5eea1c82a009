"""The plants that a saved file speaks of, from its JSON or its data, by scipy alone."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import stats
from scipy.optimize import linprog

from benchmarks.oracle import Array

Json = dict[str, Any]
EXTREMES = 8
_FUNCTIONS = {"sin(x1)": lambda x: np.sin(x[..., 0])}  # the terms that are saved as text


def phi(plants: Json, x: Array) -> Array:
    columns = [
        _FUNCTIONS[term](x) if isinstance(term, str) else np.prod(x ** np.array(term), axis=-1)
        for term in plants["terms"]
    ]
    return np.stack(columns, axis=-1)


def jacobians(plants: Json, theta: Array, x: Array) -> tuple[Array, Array]:
    """A and B of one plant at one state, by complex steps."""
    slopes = phi(plants, x + 1e-30j * np.eye(len(x))).imag.T / 1e-30
    return theta[:, : len(slopes)] @ slopes, theta[:, len(slopes) :]


@dataclass(frozen=True)
class Equations:
    """left ≈ table · θ. Sensor noise of size s adds s · (``direct`` + Σ |θⱼ| over ``sensed``)."""

    table: Array
    left: Array
    direct: float = 0.0
    sensed: int = 0
    spare: Array | float = 0.0  # what else each equation may miss by
    index: list[int] | slice = field(default_factory=lambda: slice(None))  # among all equations


def saved_equations(plants: Json) -> Equations:
    """A window's sensor noise cannot be worked out from the file, so its own bound is taken."""
    x, dx, u, noise = (
        np.array([sample[key] for sample in plants["samples"]], float)
        for key in ("x", "dx", "u", "noise")
    )
    if not len(x):
        return Equations(np.zeros((0, len(plants["F"][0] + plants["G"][0]))), np.zeros((0, 9)))
    if "phi" in plants["samples"][0]:
        table = np.hstack([[sample["phi"] for sample in plants["samples"]], u])
        return Equations(table, dx, spare=noise - plants["noise"])
    index = [sample["index"] for sample in plants["samples"]]
    return Equations(np.hstack([phi(plants, x), u]), dx, 1.0, plants.get("lags", 0), index=index)


def data_equations(plants: Json, columns: dict[str, Array]) -> Equations:
    """Every equation of a table, by the recipe that the file states. A log has one state."""
    x = np.column_stack([v for name, v in columns.items() if name[0] == "x"])
    u = columns.get("u1", np.zeros(len(x)))[:, None]
    if lags := plants.get("lags"):
        at = np.arange(lags - 1, len(x) - 1)
        state = np.hstack([x[at - i] for i in range(lags)] + [u[at - i] for i in range(1, lags)])
        shifted = np.hstack([x[at + 1], x[at], u[at]])[:, : state.shape[1]]
        return Equations(np.hstack([phi(plants, state), u[at]]), shifted, 1.0, lags)
    if "time" not in columns:
        dx = np.column_stack([v for name, v in columns.items() if name[0] == "d"])
        return Equations(np.hstack([phi(plants, x), u]), dx)
    step = columns["time"][1]
    length = int(np.ceil(plants["source"]["window"] / step - 1e-6))
    values = phi(plants, x)
    each = np.hstack([(values[:-1] + values[1:]) / 2, u[:-1]])
    table = np.lib.stride_tricks.sliding_window_view(each, length, axis=0).mean(axis=-1)
    span = length * step
    return Equations(table, (x[length:] - x[:-length]) / span, 2 / span, 1)


class StatedSet:
    """The plants that fit some equations, under all that the file states of the noise."""

    def __init__(self, plants: Json, equations: Equations) -> None:
        self.plants, self.equations = plants, equations
        self.known = np.hstack([np.array(plants[key], float) for key in "FG"])
        self.model = plants.get("ellipsoids", {"kind": "bound"})
        self.sensor = (plants["source"].get("sensor_noise") or [0.0])[0] * bool(equations.sensed)

    def _limits(self, k: int) -> Array:
        """The stated bounds on row k, and any that the proof says it uses."""
        ends = np.array(self.plants["source"].get("bounds") or np.nan, float)
        low, high = np.broadcast_to(ends, (2, *self.known.shape))[:, k]
        low, high = np.fmax(low, -1e6), np.fmin(high, 1e6)
        for space in (s for s in self.plants["rows"][k]["half_spaces"] if "entry" in s):
            j, bound = space["entry"], space["bound"]
            low[j] = max(low[j], bound) if space["sign"] < 0 else low[j]
            high[j] = min(high[j], bound) if space["sign"] > 0 else high[j]
        fixed = ~np.isnan(self.known[k])
        return np.where(fixed, self.known[k], [low, high]).T

    def _bounds(self, k: int) -> Array:
        equations = self.equations
        spare = np.broadcast_to(equations.spare, equations.left.shape)[:, k]
        noise = self.plants["noise"][k]
        if "sample_noise" in self.plants:
            noise = np.array(self.plants["sample_noise"])[equations.index, k]
        return noise + spare + self.sensor * equations.direct * (k == 0)

    def fits(self, theta: Array) -> bool:
        """Whether a plant is within the bounds at every equation."""
        equations = self.equations
        for k, row in enumerate(theta):
            miss = np.abs(equations.table @ row - equations.left[:, k])
            allowed = self._bounds(k) + self.sensor * np.abs(row[: equations.sensed]).sum()
            low, high = self._limits(k).T
            if (miss > allowed * (1 + 1e-6) + 1e-12).any() or ((row < low) | (row > high)).any():
                return False
        return True

    def _vertex(self, k: int, direction: Array) -> Array | None:
        """Sensor noise is counted for the signs of the least-squares fit, which gives a subset."""
        table, left = self.equations.table, self.equations.left[:, k]
        signs = np.sign(np.linalg.lstsq(table, left)[0])
        widening = self.sensor * signs * (np.arange(len(signs)) < self.equations.sensed)
        bound = self._bounds(k) + 1e-12
        A, b = np.vstack([table, -table]) - widening, np.r_[bound + left, bound - left]
        found = linprog(direction, A, b, bounds=self._limits(k))
        return found.x if found.status == 0 else None

    def _on_ellipsoid(self, k: int, direction: Array) -> Array | None:
        """For Gaussian noise this is the textbook ellipsoid, which any valid set is as wide as."""
        free, row = np.isnan(self.known[k]), np.nan_to_num(self.known[k])
        A, y = self.equations.table[:, free], self.equations.left[:, k] - self.equations.table @ row
        (count, d), variance = A.shape, self.plants["noise"][k] ** 2
        center = np.linalg.lstsq(A, y)[0]
        least = np.sum((A @ center - y) ** 2)
        level = self.model["confidence"] or self.model.get("level")
        if self.model["kind"] == "energy":
            room = count * variance - least
        elif self.plants["noise_estimated"] and self.model["design"] != "windows":
            room = least * d / (count - d) * stats.f.ppf(level, d, count - d)
        else:
            room = variance * stats.chi2.ppf(level, d)
        if room < 0:
            return None
        move = np.linalg.solve(A.T @ A, direction[free])
        row[free] = center + move * np.sqrt(room / (direction[free] @ move))
        return row

    def extremes(self) -> list[Array]:
        """Plants on the edge of the set; none if it is empty."""
        directions = np.random.default_rng(0).normal(size=(EXTREMES // 2, *self.known.shape))
        found = np.tile(self.known, (EXTREMES, 1, 1))
        solve = self._vertex if self.model["kind"] == "bound" else self._on_ellipsoid
        for theta, direction in zip(found, [*directions, *-directions], strict=True):
            for k in np.flatnonzero(np.isnan(self.known).any(axis=1)).tolist():
                if (row := solve(k, direction[k])) is None:
                    return []
                theta[k] = row
        return list(found)

    def known_rows_fit(self) -> bool:
        """Whether the rows with no uncertain entry agree with the equations."""
        equations = self.equations
        for k in np.flatnonzero(~np.isnan(self.known).any(axis=1)).tolist():
            miss = np.abs(equations.table @ self.known[k] - equations.left[:, k])
            size = miss.max() if self.model["kind"] == "bound" else np.sqrt(np.mean(miss**2)) / 3
            if size > self._bounds(k).max() + 1e-9:
                return False
        return True
