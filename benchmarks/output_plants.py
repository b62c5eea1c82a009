"""Plants with one noisy output: their logs, their least cost, and the cost of a controller."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy.linalg

_SUBSTEPS = 4  # of Runge-Kutta in a step; its error is then far below the noise


@dataclass(frozen=True, eq=False)
class NoisyPlant:
    """ẋ = Ax + Bu + `curve`(y) in the second state, with the output y = x₁.

    White noise of the `deviations` is added to y, and to the input that reaches the plant. The
    cost is √(mean of y² + r·u²). The log's input takes a random level within ±`amplitude` every
    `hold` steps, plus `steadying` times the state, plus `balancing` on y and its last change.
    """

    A: Any
    B: Any
    step: float
    deviations: tuple[float, float]
    r: float
    amplitude: float
    hold: int
    balancing: tuple[float, float] = (0.0, 0.0)
    curve: Callable[[float], float] | None = None
    terms: str | None = None
    reach: float | None = None  # the design's region is |y| ≤ reach
    reference: float | None = None  # the cost to compare with, where LQG is not the least

    @cached_property
    def sampled(self) -> tuple[np.ndarray, np.ndarray]:
        n, joined = len(self.B), np.column_stack([self.A, self.B])
        both = scipy.linalg.expm(self.step * np.vstack([joined, np.zeros(n + 1)]))
        return both[:n, :n], both[:n, n:]

    def after(self, x: np.ndarray, u: float) -> np.ndarray:
        if self.curve is None:
            return self.sampled[0] @ x + self.sampled[1][:, 0] * u
        (A, curve), pushed, h = (np.array(self.A), self.curve), np.multiply(self.B, u), self.step
        second, h = np.eye(len(x))[1], h / _SUBSTEPS
        for _ in range(_SUBSTEPS):
            slopes = [0 * x]
            for share in (0, 0.5, 0.5, 1):
                at = x + share * h * slopes[-1]
                slopes.append(A @ at + pushed + second * curve(at[0]))
            x = x + h / 6 * (slopes[1] + 2 * slopes[2] + 2 * slopes[3] + slopes[4])
        return x

    def run(self, law: Callable[[float], float], steps: int, seed: int) -> np.ndarray:
        """Rows of (measured y, u) from rest, under a law that is called once a step."""
        noise = np.random.default_rng(seed).normal(size=(steps, 2)) * self.deviations
        x, rows = np.zeros(len(self.B)), []
        for error, push in noise:
            rows.append((x[0] + error, law(x[0] + error)))
            x = self.after(x, rows[-1][1] + push)
        return np.array(rows)

    def log(self, rows: int = 3000, seed: int = 0) -> np.ndarray:
        """Rows of (time, y, u)."""
        levels = np.random.default_rng([seed, 1]).uniform(-1, 1, rows // self.hold + 1)
        inputs, last = iter(np.repeat(self.amplitude * levels, self.hold)), [0.0]

        def law(y: float) -> float:
            change, last[0] = (y - last[0]) / self.step, y
            return next(inputs) - np.dot(self.balancing, (y, change))

        return np.column_stack([self.step * np.arange(rows), self.run(law, rows, seed)])

    @cached_property
    def least_cost(self) -> float:
        """That of LQG on the true plant, with y up to the step before; or else the `reference`."""
        if self.reference:
            return self.reference
        (A, B), (sensor, push) = self.sampled, np.square(self.deviations)
        C = np.eye(1, len(A))
        P = scipy.linalg.solve_discrete_are(A, B, C.T @ C, self.r)
        S = scipy.linalg.solve_discrete_are(A.T, C.T, push * B @ B.T, sensor)
        weight = self.r + B.T @ P @ B
        K = np.linalg.solve(weight, B.T @ P @ A)
        return float(np.sqrt(push * (B.T @ P @ B).item() + np.sum(K.T @ weight @ K * S) + sensor))

    def rms(self, controller: Any, steps: int = 20_000) -> np.ndarray:
        """That of y and of u, about the controller's target: exact if the plant is linear."""
        centre = np.array([controller.target[0], controller.feedforward[0]])
        if self.curve is not None:
            rows = self.run(lambda y: controller([y])[0], steps, seed=1)
            return np.sqrt(np.mean((rows - centre) ** 2, axis=0))
        (A, B), system = self.sampled, controller.to_control()
        n, k = len(A), system.nstates

        def loop(v: np.ndarray) -> np.ndarray:
            """From (x, memory, the two noises) to (the next x and memory, y, u)."""
            x, memory, (error, push) = np.split(v, [n, n + k])
            y = x[:1] + error
            u = system.output(0, memory, y)
            return np.concatenate([A @ x + B @ (u + push), system.dynamics(0, memory, y), y, u])

        constant, small = loop(np.zeros(n + k + 2)), self.deviations[0]  # so that no input clips
        M = np.column_stack([loop(small * e) - constant for e in np.eye(n + k + 2)]) / small
        (F, G), (H, D) = (np.hsplit(part, [n + k]) for part in np.vsplit(M, [n + k]))
        if np.abs(np.linalg.eigvals(F)).max() >= 1:
            return np.full(2, np.inf)
        G, D = G * self.deviations, D * self.deviations
        mean = H @ np.linalg.solve(np.eye(n + k) - F, constant[:-2]) + constant[-2:] - centre
        spread = H @ scipy.linalg.solve_discrete_lyapunov(F, G @ G.T) @ H.T + D @ D.T
        return np.sqrt(np.diag(spread) + mean**2)

    def cost(self, rms: np.ndarray) -> float:
        return float(np.sqrt(rms[0] ** 2 + self.r * rms[1] ** 2))


def _second_order(stiffness: float, damping: float, gain: float) -> tuple[Any, Any]:
    return [[0, 1], [-stiffness, -damping]], [0, gain]


_THERMAL = _second_order(1 / 3750, 175 / 3750, 0.6 / 3750)
_ELASTIC = [[0, 1, 0, 0], [-50, -0.3, 50, 0], [0, 0, 0, 1], [100, 0, -110, -2]], [0, 0, 0, 10]
PLANTS = {
    "thermal": NoisyPlant(*_THERMAL, 1, (0.1, 3), 0.003, 50, 60),
    "resonant": NoisyPlant(*_second_order(25, 0.5, 25), 0.02, (0.02, 0.05), 0.1, 1, 10),
    "elastic": NoisyPlant(*_ELASTIC, 0.02, (0.01, 0.1), 0.01, 1, 8),
    "upright": NoisyPlant(*_second_order(-9.81, 0.1, 1), 0.01, (0.002, 0.1), 0.001, 2, 20, (30, 5)),
    "pendulum": NoisyPlant(
        *_second_order(0, 0.1, 1), 0.02, (0.003, 0.1), 0.001, 14, 30, (30, 7),
        lambda y: 9.81 * np.sin(y), "sin(y1)", 0.8, 0.0054,
    ),
    "duffing": NoisyPlant(
        *_second_order(10, 0.4, 10), 0.02, (0.01, 0.05), 0.1, 0.7, 20, (0, 0),
        lambda y: -15 * y**3, "y1^3", 1.0, 0.0157,
    ),
}  # fmt: skip
