"""Convex objectives as affine ones, under linear matrix inequalities."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sosframe.conic.outcome import Outcome
from sosframe.errors import ModelError
from sosframe.polynomials.build import block, eye
from sosframe.polynomials.expression import PolyMatrix, Polynomial
from sosframe.program.goals.objectives import FUNCTIONS, Objective

_ARROW = 6  # entries in one block; a single arrow for n entries would need n² / 2 equations
_LOG_ACCURACY = 1e-4  # the share of a determinant's root within which its optimum must be known


class Epigraphs:
    """Adds to ``program`` the constraints, called ``name``, that bound convex functions."""

    def __init__(self, program: Any, name: str) -> None:
        self.program = program
        self.name = name

    def affine(self, objective: Objective) -> Polynomial:
        """The objective, with a new unknown for each function that is tight at the optimum."""
        logs = [each for each in objective.summands if each.kind == "log_det"]
        if not logs:
            bounds = (s.weight * self._bound(s.kind, s.argument) for s in objective.summands)
            return sum(bounds, objective.affine)
        weight = logs[0].weight
        alone = len(logs) == len(objective.summands) and not objective.affine.table.column.any()
        if not alone or any(each.weight != weight for each in logs):
            raise ModelError(
                "log_det can be added only to constants and to log dets of the same weight; "
                "use det_root, which mixes with anything, or cvxpy's log_det through to_cvxpy"
            )
        # The logarithm is increasing, so the root of the determinants has the same maximisers.
        return weight * self._mean([d for each in logs for d in self._pivots(each.argument)])

    def _bound(self, kind: str, e: PolyMatrix) -> Polynomial:
        program = self.program
        if kind == "det_root":
            return self._mean(self._pivots(e))
        if kind == "sum_squares":
            return self._squares_over(e, Polynomial(1))
        if kind == "2-norm":
            t = program.scalar()
            if len(e) <= _ARROW:
                self._arrow(t, e, t)
            else:
                program.add_nonnegative(t - self._squares_over(e, t), name=self.name)
            return t
        sizes = program.vector(len(e) if kind == "1-norm" else 1)
        program.add_nonnegative(PolyMatrix([sizes - e, sizes + e]), name=self.name)
        return sizes.sum()

    def _squares_over(self, e: PolyMatrix, t: Polynomial) -> Polynomial:
        """An upper bound on ‖e‖² / t."""
        bounds = self.program.vector(math.ceil(len(e) / _ARROW))
        for k, bound in enumerate(bounds):
            self._arrow(bound, e[k * _ARROW : (k + 1) * _ARROW], t)
        return bounds.sum()

    def _arrow(self, u: Polynomial, e: PolyMatrix, t: Polynomial) -> None:
        """u t ≥ ‖e‖², by Schur's complement."""
        row = e.reshape(1, -1)
        self._semidefinite(block([[u * eye(1), row], [row.T, t * eye(len(e))]]))

    def _pivots(self, M: PolyMatrix) -> list[Polynomial]:
        """Unknowns whose product is at most det M.

        If [[M, L], [Lᵀ, diag L]] ⪰ 0 for a triangular L, then det M ≥ Π Lᵢᵢ (Ben-Tal and
        Nemirovski, Lectures on Modern Convex Optimization, 4.2).
        """
        L = self.program.symmetric(len(M)) * np.tri(len(M), dtype=int)
        self._semidefinite(block([[M, L], [L.T, L * eye(len(M))]]))
        return list(L.diagonal())

    def _mean(self, factors: list[Polynomial]) -> Polynomial:
        """A lower bound on the geometric mean, by a tower of 2 × 2 blocks."""
        root = self.program.vector(1)[0]
        level = factors + [root] * ((1 << (len(factors) - 1).bit_length()) - len(factors))
        while len(level) > 1:
            means = self.program.vector(len(level) // 2)
            for a, b, mean in zip(level[::2], level[1::2], means, strict=True):
                self._semidefinite(PolyMatrix([[a, mean], [mean, b]]))
            level = list(means)
        self.program.add_nonnegative(level[0] - root, name=self.name)
        return root

    def _semidefinite(self, matrix: PolyMatrix) -> None:
        self.program.add_sos(matrix, symmetry=False, name=self.name)


@dataclass(frozen=True, eq=False)
class ConvexGoal:
    """The objective as it was ``stated``, and the ``affine`` one that stands for it."""

    stated: Objective
    affine: Polynomial

    @property
    def logarithmic(self) -> bool:
        """Whether the affine objective is a determinant's root, and the stated one its log."""
        return self.stated.summands[0].kind == "log_det"

    def slope(self, evaluate: Callable[[Any], Any]) -> float:
        """The derivative of the stated objective by the affine one, which scales the duals."""
        if not self.logarithmic:
            return 1.0
        summands = self.stated.summands
        side = sum(len(each.argument) for each in summands)
        return float(side * evaluate(summands[0].weight) / evaluate(self.affine))

    def confirmed(self, outcome: Outcome, evaluate: Callable[[Any], Any]) -> Outcome:
        """The outcome, unless it rests on the logarithm of a root that may be zero."""
        if not (self.logarithmic and outcome.status == "solved" and outcome.check):
            return outcome
        from scipy.linalg import block_diag

        summands = self.stated.summands
        root = FUNCTIONS["det_root"][1](block_diag(*(evaluate(s.argument) for s in summands)))
        value = evaluate(summands[0].weight) * root
        error = abs(value - evaluate(self.affine))
        if outcome.duals is not None:
            error += outcome.check.gap * max(abs(value), outcome.check.objective_floor)
        if error < _LOG_ACCURACY * abs(value):
            return outcome
        reason = (
            f"the determinant's root, {root:.1e}, is too near zero for its logarithm to be known; "
            "the constraints may allow no definite matrix, or its rows may need scaling"
        )
        return replace(Outcome("unknown", reason), solver=outcome.solver, timings=outcome.timings)


def require_curvature(objective: Objective, sense: float, parameters: dict[str, float]) -> None:
    """Refuse to minimise (``sense`` 1) what is not convex, or to maximise what is not concave."""
    for each in objective.summands:
        curvature = each.curvature(parameters)
        if curvature * sense < 0 or (not curvature and each.kind == "log_det"):
            aim = "convex, to be minimised" if sense > 0 else "concave, to be maximised"
            raise ModelError(
                f"the objective must be {aim}, but has {each.kind} with the weight "
                f"{each.weight.subs(parameters)}"
            )
