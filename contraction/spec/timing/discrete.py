"""The program in discrete time. Its theorem is with the verifier, in ``proofs.claims.discrete``."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any

import numpy as np
import scipy.linalg

import sosframe as sf
from contraction.relaxations.claims import RobustClaim
from contraction.spec.design import LoopBuilder
from contraction.spec.magnitudes import COST_FLOOR

_ROUNDING = 1e-12  # more than the relative error in a computed exp(−rate · step)
_LEAST_FACTOR = 1e-6  # for guessing sizes, in place of an α that is nearly zero


class StepBuilder(LoopBuilder, kind="discrete"):
    """[[αW, Nᵀ], [N, αW]] ⪰ 0, with N = AW + BY and α = exp(−rate · step), for a constant W."""

    @property
    def step(self) -> float:
        return self.options.plants.step or 1.0

    @property
    def factor(self) -> float:
        """α, rounded down."""
        return math.exp(-self.rate * self.step) * (1 - _ROUNDING)

    @cached_property
    def jacobians(self) -> tuple[np.ndarray, np.ndarray]:
        """The change in a unit of time, so that sizes are guessed as in continuous time."""
        A, B = super().jacobians
        A[: self.n] = (A[: self.n] - np.eye(self.n, self.side)) / self.step
        return A, B / self.step

    @cached_property
    def riccati(self) -> np.ndarray:
        assert self.options.cost is not None
        (A, B), (Q, R), balance = self.jacobians, self.options.cost, self._balance
        guess = np.diag((np.diag(Q) * balance**2).max() / balance**2)
        A, B, factor = (
            np.eye(self.side) + self.step * A,
            self.step * B,
            max(self.factor, _LEAST_FACTOR),
        )
        try:
            P = scipy.linalg.solve_discrete_are(A / factor, B / factor, Q + COST_FLOOR * guess, R)
            np.linalg.cholesky(P)
        except (np.linalg.LinAlgError, ValueError):
            return guess / (self.frame.tempo * self.step)
        return P / factor**2

    def decrease(self, W: Any, Y: Any) -> RobustClaim:
        """Tested with (q − p, p), so that a short step leaves no two blocks that nearly cancel."""
        parts, W_in_xi, n = self.linearised(W, Y), self.frame.in_xi(W), self.n
        shrunk = self.factor * W_in_xi

        def matrix(theta: Any) -> Any:
            free, held, _ = parts(theta)
            N = free + held
            if self.options.integral:  # q⁺ = q + step · error
                N = sf.block([[N[:n]], [W_in_xi[n:] + self.step * N[n:]]])
            change = N - shrunk
            return sf.block([[-change - change.T, change], [change.T, shrunk]])

        size = max(self.factor, _LEAST_FACTOR)
        weights = [size * min(self.frame.tempo * self.step, 1.0), size]
        name = "the contraction condition"
        signs = [1, -1]
        return self.with_cost("contraction", name, matrix, W, Y, weights, signs, self.factor, signs)

    def holding(self, velocity: Any) -> tuple[Any, float]:
        assert self.options.set_point is not None
        most = -math.expm1(-(self.frame.rate or self.rate) * self.step)
        return velocity - self.options.set_point.target, most

    def read(self, solution: sf.Solution) -> tuple[dict[str, Any], dict[str, Any]]:
        fields, proof = super().read(solution)
        return fields, proof | {"factor": self.factor}
