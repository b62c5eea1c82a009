"""From a solver's claim on the reduced problem to a checked outcome on the original."""

from __future__ import annotations

from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np
from scipy import sparse

from sosframe.conic.checking.check import Checker
from sosframe.conic.checking.rays import proves_infeasible, proves_unbounded
from sosframe.conic.elimination import linked_rows
from sosframe.conic.form import Point, Status
from sosframe.conic.outcome import Check, Outcome
from sosframe.conic.polish import (
    boundary_points,
    polished_directions,
    polished_point,
    polished_rays,
)
from sosframe.conic.reductions.presolve import Argument, Reduction
from sosframe.conic.standard import StandardForm
from sosframe.solvers.base import Answer
from sosframe.solvers.tolerances import DRIVER


def usable(vector: np.ndarray | None, length: int) -> np.ndarray | None:
    """A solver's vector, if it has this length and can be checked without overflow."""
    if vector is None:
        return None
    vector = np.asarray(vector, float)
    return vector if vector.shape == (length,) and np.all(np.abs(vector) < DRIVER.largest) else None


class Rank(IntEnum):
    """How much of what the caller asked for an outcome gives."""

    NOTHING = 0
    NOT_STRICT = 1
    WIDE_GAP = 2
    SETTLED = 3


@dataclass(frozen=True)
class Judge:
    """Applies the checker, and the caller's demands on ``tolerance``, ``gap`` and strictness.

    With an ``aim``, an optimum that passes is worth improving until it is `finished`.
    """

    checker: Checker
    strict: bool
    tolerance: float
    gap: float
    aim: float | None = None

    def sharp(self, check: Check) -> bool:
        """Whether an optimum is as accurate as aimed for, beside itself or beside the data."""
        return not self.aim or min(check.gap, check.data_gap / DRIVER.aim_of_data) <= self.aim

    def safe(self, outcome: Outcome) -> bool:
        """Whether a point is feasible to round-off, so that it cannot overshoot the optimum."""
        allowed = DRIVER.face_round_off if outcome.exposing else DRIVER.round_off
        return (check := outcome.check) is not None and (check.strict or check.termwise <= allowed)

    def finished(self, outcome: Outcome) -> bool:
        """Whether an outcome is settled, and any optimum in it both sharp and safe."""
        if self.rank(outcome)[0] != Rank.SETTLED:
            return False
        check = outcome.check
        return not (self.aim and check) or (self.sharp(check) and self.safe(outcome))

    def rank(self, outcome: Outcome) -> tuple[Rank, float]:
        """Larger is better. The number breaks ties within a rank."""
        if outcome.check is None:
            return (Rank.NOTHING if outcome.status == "unknown" else Rank.SETTLED), 0.0
        if self.strict and not outcome.check.strict:
            return Rank.NOT_STRICT, -outcome.check.gap
        if self.aim and (check := outcome.check).gap <= self.gap:
            safe = self.safe(outcome)
            merit = 2 * self.sharp(check) + safe
            return Rank.SETTLED, merit - (check.gap if safe else check.termwise)
        if outcome.check.gap <= self.gap:
            return Rank.SETTLED, 1.0 if outcome.check.strict else -outcome.check.termwise
        return Rank.WIDE_GAP, -(outcome.objective or 0.0) if self.strict else -outcome.check.gap

    def verdict(
        self, reduction: Reduction, form: StandardForm, answer: Answer, claim: Status
    ) -> Outcome:
        """The outcome that an answer supports. A stalled solver's last point may still pass."""
        x, y = usable(answer.x, len(form.cost)), usable(answer.y, len(form.rhs))
        unknown = Outcome("unknown", "", kept=reduction.kept)
        fault = "gave no finite numbers to check"
        if claim == "infeasible" and y is not None and y.any():
            for ray in polished_rays(form, y):
                argument = reduction.argument(ray * form.row_scale)
                reason = "a checked ray shows that the constraints contradict each other"
                if outcome := self.infeasible(reduction, argument, reason):
                    return outcome
            fault = "its ray failed the check"
        elif claim == "unbounded" and x is not None and x.any():
            for ray in polished_directions(form, x):
                direction = reduction.point(ray * form.column_scale, direction=True)
                if outcome := self.unbounded(reduction, direction):
                    return outcome
            fault = "its direction failed the check"
        elif claim in ("solved", "unknown") and x is not None:
            duals = None if y is None else reduction.duals(y * form.row_scale / form.cost_scale)
            if not self.checker.terms.problem.cost.any() and duals is None:
                duals = np.zeros(len(self.checker.terms.problem.rhs))
            point, check = self._best_point(reduction, form, x, duals)
            found = self._solved(reduction, point, duals, check)
            if isinstance(found, Outcome):
                return found
            fault = found
            unknown = replace(unknown, guess=point.scalars, guess_check=check)
        joint = "and" if claim == "unknown" else "but"
        return replace(unknown, reason=f"reported {answer.status!r}, {joint} {fault}")

    def infeasible(self, reduction: Reduction, argument: Argument, reason: str) -> Outcome | None:
        """The outcome "infeasible", if the argument holds.

        Equations that share no variable with the strongest contradiction get no blame.
        """
        terms = self.checker.terms
        ray = argument.ray
        culprits = argument.culprits
        if not proves_infeasible(terms, ray, argument.steps):
            return None
        matrix = terms.matrix
        by_owner = (np.ones(matrix.nnz), terms.owner[matrix.indices], matrix.indptr)
        labels = linked_rows(sparse.csr_array(by_owner, (len(ray), len(terms.sides))))
        own = labels == np.bincount(labels, terms.problem.rhs * ray).argmax()
        if not own.all() and proves_infeasible(terms, ray * own, argument.steps):
            ray = ray * own
            culprits = tuple(row for row in culprits if own[row])
        return Outcome("infeasible", reason, kept=reduction.kept, ray=ray, culprits=culprits)

    def unbounded(self, reduction: Reduction, direction: Point) -> Outcome | None:
        """The outcome "unbounded", if the direction holds. Feasibility remains to be shown."""
        if not proves_unbounded(self.checker.terms, direction):
            return None
        reason = (
            "the problem is feasible and its objective improves without end along a checked ray"
        )
        return Outcome("unbounded", reason, kept=reduction.kept, ray=direction)

    def _best_point(
        self, reduction: Reduction, form: StandardForm, x: np.ndarray, duals: np.ndarray | None
    ) -> tuple[Point, Check]:
        """The polished point; or, if only its smallest terms are at fault, one without them."""

        def checked(vector: np.ndarray) -> tuple[Point, Check]:
            point = reduction.point(vector * form.column_scale)
            claims = reduction.kept, duals, self.tolerance, reduction.exposing
            return point, self.checker.check(point, *claims)

        point, check = checked(polished_point(form, x))
        if not check.feasible and check.residual <= self.tolerance:
            others = map(checked, boundary_points(form, x))
            return next((pair for pair in others if pair[1].feasible), (point, check))
        return point, check

    def _solved(
        self, reduction: Reduction, point: Point, duals: np.ndarray | None, check: Check
    ) -> Outcome | str:
        if not check.feasible:
            return (
                f"its point failed the check (relative residual {check.residual:.1e}, "
                f"{check.termwise:.1e} of an equation's own terms, "
                f"smallest eigenvalue {check.min_eigenvalue:.1e}, "
                f"terms up to {check.growth:.1e} times the data)"
            )
        objective = float(self.checker.terms.problem.cost @ point.scalars)
        if check.strict:
            reason = "every Gram block's smallest eigenvalue dominates the residuals"
        else:
            reason = (
                f"the constraints hold to a relative residual of {check.residual:.1e}, "
                "at the boundary of the cone"
            )
            if reduction.exposing:
                reason += ", to which they confine every solution"
        if check.gap > self.gap and (
            (self.strict and check.strict) or check.data_gap > self.tolerance
        ):
            if not (self.strict and check.strict):
                return f"its point is not shown to be optimal (relative gap {check.gap:.1e})"
            reason += (
                f"; this is the best strictly feasible point seen, at a relative gap of "
                f"{check.gap:.1e}, and the optimum may not be attained"
            )
        elif check.gap > self.gap:
            error = check.gap * max(abs(objective), check.objective_floor)
            reason += f"; the optimum is within {error:.1e}, which is slight only beside the data"
        solved = Outcome("solved", reason, point, reduction.kept, objective, duals, check=check)
        return replace(solved, exposing=reduction.exposing)
