"""A random plant, a log of it, and its best controller. Nothing here uses the product."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg, signal

from benchmarks.oracle import Array

System = tuple[Array, Array, Array, Array]  # A, B, C, D, from the measured output to the input


@dataclass(frozen=True, eq=False)
class TruePlant:
    """x⁺ = Ax + B(u + w) and y = Cx + v, with the deviations `push` of w and `sensor` of v."""

    A: Array
    B: Array
    C: Array
    push: float
    sensor: float

    def response(self, z: np.ndarray) -> np.ndarray:
        """The transfer function at some points."""
        resolvent = z[:, None, None] * np.eye(len(self.A)) - self.A
        return (self.C @ np.linalg.solve(resolvent, self.B[None]))[:, 0, 0]

    def lqg(self, weight: float) -> System:
        """The controller with the least mean of y² + weight·u². It uses y up to the same step."""
        A, B, C = self.A, self.B, self.C
        P = linalg.solve_discrete_are(A, B, C.T @ C, [[weight]])
        K = -np.linalg.solve(weight + B.T @ P @ B, B.T @ P @ A)
        S = linalg.solve_discrete_are(A.T, C.T, B @ B.T * (self.push / self.sensor) ** 2, [[1]])
        L = S @ C.T / (C @ S @ C.T + 1)
        kept = np.eye(len(A)) - L @ C
        return (A + B @ K) @ kept, (A + B @ K) @ L, K @ kept, K @ L

    def rms(self, controller: System) -> Array:
        """That of the measured output and of the input in the loop; infinite if it is unstable."""
        A, B, C, (Ac, Bc, Cc, Dc) = self.A, self.B, self.C, controller
        closed = np.block([[A + B @ Dc @ C, B @ Cc], [Bc @ C, Ac]])
        if np.abs(np.linalg.eigvals(closed)).max() >= 1:
            return np.full(2, np.inf)
        noise = np.block([[B, B @ Dc], [0 * Bc, Bc]]) * [self.push, self.sensor]
        X = noise @ noise.T
        for _ in range(30):
            X, closed = X + closed @ X @ closed.T, closed @ closed
        shown = np.block([[C, 0 * Cc], [Dc @ C, Cc]])
        return np.sqrt(np.diag(shown @ X @ shown.T) + (self.sensor * np.append(1, Dc)) ** 2)


@dataclass(frozen=True, eq=False)
class OutputCase:
    """A plant and its log. Both are in units of about 1, which `logged` turns into the user's."""

    plant: TruePlant
    order: int
    dead_time: int
    features: tuple[str, ...]
    y: Array
    u: Array
    weight: float
    units: Array  # of the output, the input and the time
    rest: Array  # the output and the input at an equilibrium, in the user's units

    @cached_property
    def logged(self) -> tuple[Array, Array]:
        """The output and the input, in the user's units."""
        return self.y * self.units[0] + self.rest[0], self.u * self.units[1] + self.rest[1]


def _between(rng: np.random.Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def _dynamics(rng: np.random.Generator, order: int, unstable: bool) -> tuple[Array, Array, Array]:
    """Poles and zeros of 0.02 to 0.5 rad a step; one that is unstable has at most 0.05."""
    poles: list[complex] = [_between(rng, 0.01, 0.05)] * unstable
    while len(poles) < order:
        speed, damping = _between(rng, 0.02, 0.5), _between(rng, 0.05, 0.9)
        pole = speed * complex(-damping, np.sqrt(1 - damping**2))
        paired = len(poles) + 2 <= order and rng.random() < 0.5
        poles += [pole, pole.conjugate()] if paired else [-speed]
    zeros = [-_between(rng, 0.02, 0.5)] * bool(order > 1 and rng.random() < 0.3)
    if zeros and not unstable and rng.random() < 0.3:
        zeros = [-zeros[0]]
    gain = rng.choice([-1, 1]) * np.prod(np.abs(poles)) / np.prod(np.abs(zeros))
    A, B, C, *_ = signal.cont2discrete(signal.zpk2ss(zeros, poles, gain), 1)
    return A, B, C


def _late(A: Array, B: Array, C: Array, steps: int) -> tuple[Array, Array, Array]:
    for _ in range(steps):
        A, B = np.pad(np.hstack([A, B]), ((0, 1), (0, 0))), np.eye(len(A) + 1)[:, -1:]
        C = np.pad(C, ((0, 0), (0, 1)))
    return A, B, C


def _run(
    plant: TruePlant, controller: System, probe: Array, noise: Array, quantum: float
) -> tuple[Array, Array]:
    A, B, C, (Ac, Bc, Cc, Dc) = plant.A, plant.B[:, 0], plant.C[0], controller
    x, memory, (y, u) = np.zeros(len(A)), np.zeros(len(Ac)), np.zeros((2, len(probe)))
    for k, (w, v) in enumerate(noise):
        y[k] = quantum * round((C @ x + v) / quantum) if quantum else C @ x + v
        u[k] = probe[k] + Cc[0] @ memory + Dc[0, 0] * y[k]
        x, memory = A @ x + B * (u[k] + w), Ac @ memory + Bc[:, 0] * y[k]
    return y, u


def draw(seed: int) -> OutputCase:
    """One case. Its log has 1,000 to 5,000 rows, and starts while the plant is moving."""
    rng = np.random.default_rng(seed)
    order, rows, lead = seed % 4 + 1, int(_between(rng, 1000, 5000)), 200
    names = ("unstable", "closed loop", "dead time", "heavy tails", "quantised")
    has = dict(zip(names, rng.random(5) < (0.25, 0.25, 0.4, 0.3, 0.3), strict=True))
    has["closed loop"] |= has["unstable"]
    dead_time = int(rng.integers(1, 9)) * bool(has["dead time"])
    matrices = _late(*_dynamics(rng, order, bool(has["unstable"])), dead_time)
    controller: System = (np.zeros((1, 1)),) * 4
    if has["closed loop"]:
        controller = TruePlant(*matrices, 1, 1).lqg(1)
    lengths = rng.geometric(1 / _between(rng, 5, 40), rows + lead)
    probe = np.repeat(rng.uniform(-1, 1, len(lengths)), lengths)[: rows + lead]
    still = np.zeros((len(probe), 2))
    clean = _run(TruePlant(*matrices, 0, 0), controller, probe, still, 0)[0]
    share = _between(rng, 0.001, 0.05)
    sensor, push = share * float(np.ptp(clean)), share * _between(rng, 1, 10)
    # Student's t with 4 degrees has a variance of 2, and no fourth moment.
    unit = (
        rng.standard_t(4, still.shape) / 2**0.5
        if has["heavy tails"]
        else rng.normal(size=still.shape)
    )
    quantum = sensor * rng.uniform(0.5, 2) * bool(has["quantised"])
    plant = TruePlant(*matrices, push, float(np.hypot(sensor, quantum / 12**0.5)))
    y, u = (v[lead:] for v in _run(plant, controller, probe, unit * [push, sensor], quantum))
    weight = _between(rng, 0.01, 1) * float(y.var() / u.var())
    units = 10 ** rng.uniform(-3, 3, 3)
    rest = units[:2] * rng.uniform(-20, 20, 2) * (rng.random() < 0.5)
    features = (f"order {order}", *(name for name in names if has[name]))
    return OutputCase(plant, order, dead_time, features, y, u, weight, units, rest)
