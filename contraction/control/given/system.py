"""A linear controller as matrices, and the loop that it closes."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np
import scipy.linalg

from contraction.control.arrays import Array
from contraction.proofs.claims.given import ExactController
from contraction.proofs.fields import Record
from contraction.proofs.promises.clocks import HeldClock, LoopClock, StepClock

_MOST_PRINTED = 80  # coefficients


@dataclass(frozen=True, eq=False)
class LinearSystem:
    """u = Cc + De, with the error e = target − x[outputs] and the controller's states c.

    Ac + Be is the derivative of c; the subclasses run in steps. The plant has ``n_states`` states,
    and the loop's state is X = (x, c).
    """

    A: Array
    B: Array
    C: Array
    D: Array
    outputs: tuple[int, ...]
    n_states: int
    clock: LoopClock

    variable: ClassVar[str] = "s"
    """The letter of the plane that its poles are in."""

    _left: ClassVar[str] = "d{}/dt"

    @staticmethod
    def kind(clock: LoopClock) -> type[LinearSystem]:
        """The class of the controllers that run on this clock."""
        return HeldSystem if clock.held else SteppedSystem if clock.stepped else LinearSystem

    @classmethod
    def of(cls, record: Record) -> LinearSystem:
        """The controller of a saved result."""
        read, saved = ExactController(record), record["controller"]  # which checks its shapes
        count, p = len(saved["A"]), len(read.outputs)
        shapes = {"A": (count, count), "B": (count, p), "C": (read.m, count), "D": (read.m, p)}
        A, B, C, D = (np.array(saved[key], float).reshape(shape) for key, shape in shapes.items())
        clock = LoopClock.of(record.get, record["plants"].get("step"))
        return cls.kind(clock)(A, B, C, D, tuple(read.outputs), read.n, clock)

    def to_dict(self) -> Record:
        """The field "controller" of a saved result."""
        return {key: getattr(self, key).tolist() for key in "ABCD"} | {"outputs": [*self.outputs]}

    @cached_property
    def measure(self) -> Array:
        """The rows that pick the outputs from X."""
        return np.eye(self.n_states + len(self.A))[list(self.outputs)]

    @cached_property
    def gain(self) -> Array:
        """K, for which δu = K δX."""
        return np.pad(self.C, ((0, 0), (self.n_states, 0))) - self.D @ self.measure

    @cached_property
    def own(self) -> Array:
        """Ac + Be as rows on δX."""
        return np.pad(self.A, ((0, 0), (self.n_states, 0))) - self.B @ self.measure

    @cached_property
    def holding(self) -> Array:
        """From an input and a steady error to the states that give that input, as nearly as any do.

        All but the integrators have then settled under the error.
        """
        motion = self.A - np.eye(len(self.A)) * bool(self.clock.period)
        still, settled = scipy.linalg.null_space(motion), -np.linalg.pinv(motion) @ self.B
        from_input = still @ np.linalg.pinv(self.C @ still)
        return np.hstack([from_input, settled - from_input @ (self.C @ settled + self.D)])

    def opened(self, A: Array, B: Array) -> tuple[Array, Array]:
        """A plant's Jacobians as the controller meets them."""
        return A, B

    def closed(self, A: Array, B: Array) -> Array:
        """The loop's Jacobian, or its map over one period, for a plant with these Jacobians."""
        A, B = self.opened(A, B)
        return np.vstack([np.pad(A, ((0, 0), (0, len(self.A)))) + B @ self.gain, self.own])

    def from_target(self, A: Array, B: Array) -> Array:
        """The columns by which the targets enter ``closed``."""
        return np.vstack([self.opened(A, B)[1] @ self.D, self.B])

    def decay(self, poles: np.ndarray) -> Array:
        """The rate at which each pole of ``closed`` dies away. It is negative if the pole grows."""
        return -poles.real

    def turning(self, pole: complex) -> float:
        """The angular frequency of a pole."""
        return abs(pole.imag)

    def slope(self, own: Array, error: Array) -> Array:
        """How fast the controller's states move."""
        return self.A @ own + self.B @ error

    def _stride(self, whole: Array, duration: float, points: int) -> tuple[float, Array]:
        """The time between two points of a step response, and the map of (X, targets) over it."""
        step = duration / points
        return step, scipy.linalg.expm(whole * step)

    def step_response(
        self, A: Array, B: Array, duration: float, points: int
    ) -> tuple[Array, Array]:
        """Times, and the outputs then, after a step of 1 in each target: T and T × p × p."""
        M, driven, p = self.closed(A, B), self.from_target(A, B), len(self.outputs)
        whole = np.pad(np.hstack([M, driven]), ((0, p), (0, 0)))
        step, ahead = self._stride(whole, duration, points)
        states = [np.eye(len(whole))[:, -p:]]
        for _ in range(max(1, round(duration / step))):
            states.append(ahead @ states[-1])
        return step * np.arange(len(states)), np.array(states)[:, list(self.outputs)]

    def lines(self, names: list[str], feedforward: Iterable[float] | None = None) -> list[str]:
        """The controller's equations, given the names of the plant's states."""
        errors = [f"e{j}" for j in range(1, len(self.outputs) + 1)]
        own = [f"c{i}" for i in range(1, len(self.A) + 1)]
        read = [f"{e} = target - {names[k]}" for e, k in zip(errors, self.outputs, strict=True)]
        if sum(M.size for M in (self.A, self.B, self.C, self.D)) > _MOST_PRINTED:
            return [f"a linear system of {len(own)} states, from {', '.join(read)}"]
        trims = np.zeros(len(self.D)) if feedforward is None else feedforward
        inputs = zip(trims, np.hstack([self.D, self.C]), strict=True)
        states = zip(own, np.hstack([self.B, self.A]), strict=True)
        return [
            *(
                f"u{j} = {_sum([u, *row], ['', *errors, *own])}"
                for j, (u, row) in enumerate(inputs, 1)
            ),
            *(f"{self._left.format(c)} = {_sum(row, [*errors, *own])}" for c, row in states),
            ", ".join(read),
        ]


class SteppedSystem(LinearSystem):
    """A controller that runs once in each period. Ac + Be is the next value of c."""

    clock: StepClock | HeldClock
    variable, _left = "z", "next {}"

    def decay(self, poles: np.ndarray) -> Array:
        with np.errstate(divide="ignore"):
            return -np.log(np.abs(poles)) / self.clock.period

    def turning(self, pole: complex) -> float:
        return float(abs(np.angle(pole) / self.clock.period))

    def slope(self, own: Array, error: Array) -> Array:
        """That of the straight line to the next states."""
        return (self.A @ own + self.B @ error - own) / self.clock.period

    def _stride(self, whole: Array, duration: float, points: int) -> tuple[float, Array]:
        p, steps = len(self.outputs), max(1, round(duration / self.clock.period / points))
        whole[-p:, -p:] = np.eye(p)
        return steps * self.clock.period, np.linalg.matrix_power(whole, steps)


class HeldSystem(SteppedSystem):
    """One that samples a continuous plant, and so meets it from sample to sample."""

    def opened(self, A: Array, B: Array) -> tuple[Array, Array]:
        n, m = B.shape
        both = scipy.linalg.expm(np.pad(np.hstack([A, B]), ((0, m), (0, 0))) * self.clock.period)
        return both[:n, :n], both[:n, n:]


def _sum(factors: Iterable[float], names: list[str]) -> str:
    pairs = zip(factors, names, strict=True)
    parts = (name if c == 1 and name else f"{c:.6g} {name}".strip() for c, name in pairs if c)
    return " + ".join(parts).replace("+ -", "- ") or "0"
