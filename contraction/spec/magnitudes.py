"""The sizes that the unknowns of the (W, Y) form are expected to have."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
import scipy.linalg

from contraction.scaling.frame import Frame, power_of_two
from contraction.spec.setting import Options

COST_FLOOR = 1e-6  # the share of a definite weight that is added to Q, so that Riccati's P is ≻ 0


class Magnitudes:
    """The half of a ``LoopBuilder`` that guesses sizes. They only scale the program."""

    options: Options
    frame: Frame
    given: Any
    aim: str
    rate: float
    n: int
    side: int

    @cached_property
    def jacobians(self) -> tuple[np.ndarray, np.ndarray]:
        """A and B of the central plant with its integrators, at the target."""
        plant, at, p = self.options.plants.center(), self.options.set_point, self.side - self.n
        where = (at.target, at.feedforward) if at else (self.frame.center, np.zeros(plant.n_inputs))
        A = np.vstack([plant.jacobian(*where), np.eye(self.n)[list(self.options.integral)]])
        return np.pad(A, ((0, 0), (0, p))), np.pad(plant.input_jacobian(*where), ((0, p), (0, 0)))

    @cached_property
    def _balance(self) -> np.ndarray:
        frame = self.frame
        time = 1 / np.sqrt(frame.tempo * max(frame.rate, frame.tempo / 16))
        return np.concatenate([frame.balance, frame.balance[list(self.options.integral)] * time])

    def _efforts(self, sizes: np.ndarray) -> np.ndarray:
        """The inputs that move states of these sizes at the plant's own pace."""
        reach = np.abs(self.jacobians[1] / sizes[:, None]).max(axis=0)
        return self.frame.tempo / np.where(reach, reach, self.frame.gain / sizes.max())

    @cached_property
    def riccati(self) -> np.ndarray:
        """The matrix of the central plant's least cost, or a guess at it."""
        assert self.options.cost is not None
        (A, B), (Q, R), balance = self.jacobians, self.options.cost, self._balance
        guess = np.diag((np.diag(Q) * balance**2).max() / balance**2)
        try:
            shifted = A + self.rate * np.eye(self.side)
            P = scipy.linalg.solve_continuous_are(shifted, B, Q + COST_FLOOR * guess, R)
            np.linalg.cholesky(P)
        except (np.linalg.LinAlgError, ValueError):
            return guess / self.frame.tempo
        return P

    @cached_property
    def sizes(self) -> np.ndarray:
        """The roots of W's diagonal."""
        at, balance = self.options.set_point, self._balance
        if self.aim == "given":
            there = self.given.evaluate(self.frame.center[None], self.frame.states)[0]
            return power_of_two(np.sqrt(np.abs(np.diag(there))))
        if self.options.expected_sizes is not None:
            return power_of_two(np.array(self.options.expected_sizes))
        if self.aim == "cost":
            return power_of_two(np.sqrt(np.diag(np.linalg.inv(self.riccati))))
        if self.aim == "basin" and at is not None:
            by_input = 16 * (at.input_room / self._efforts(balance)).min()
            return power_of_two(balance * min((at.state_room / balance[: self.n]).min(), by_input))
        return power_of_two(balance)

    @cached_property
    def gain_units(self) -> np.ndarray:
        """The size of each entry of Y."""
        return np.outer(power_of_two(self._efforts(self.sizes)), self.sizes)

    @cached_property
    def shrink_unit(self) -> float:
        at = self.options.set_point
        assert at is not None
        used = *(self.sizes[: self.n] / at.state_room), *(self._efforts(self.sizes) / at.input_room)
        return 1.0 if self.aim == "basin" else float(power_of_two(max(used)) ** 2)

    @cached_property
    def gamma_unit(self) -> float:
        cost = (np.diag(self.riccati) * self.sizes**2).min()
        return 1.0 if self.aim == "cost" else float(power_of_two(cost))
