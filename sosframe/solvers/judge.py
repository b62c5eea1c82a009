"""From a solver's claim on the reduced problem to a checked outcome on the original."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from sosframe.conic.check import Checker
from sosframe.conic.elimination import linked_rows
from sosframe.conic.form import Point, Status
from sosframe.conic.outcome import Outcome
from sosframe.conic.polish import polished_directions, polished_point, polished_rays
from sosframe.conic.presolve import Argument, Reduction
from sosframe.conic.rays import proves_infeasible, proves_unbounded
from sosframe.conic.standard import StandardForm
from sosframe.solvers.base import Answer


def _usable(vector: np.ndarray | None, length: int) -> np.ndarray | None:
    if vector is None:
        return None
    vector = np.asarray(vector, float)
    return vector if vector.shape == (length,) and np.all(np.abs(vector) < 1e100) else None


@dataclass(frozen=True)
class Judge:
    """Applies the checker, and the caller's demands on ``tolerance``, ``gap`` and strictness."""

    checker: Checker
    strict: bool
    tolerance: float
    gap: float

    def rank(self, outcome: Outcome) -> tuple[int, float]:
        """Larger is better. The first number is 3 when nothing better can be asked for."""
        if outcome.check is None:
            return (0 if outcome.status == "unknown" else 3), 0.0
        if self.strict and not outcome.check.strict:
            return 1, -outcome.check.gap
        if outcome.check.gap <= self.gap:
            return 3, float(outcome.check.strict)
        return 2, -(outcome.objective or 0.0) if self.strict else -outcome.check.gap

    def verdict(
        self, reduction: Reduction, form: StandardForm, answer: Answer, claim: Status
    ) -> Outcome:
        """The outcome that an answer supports. A stalled solver's last point may still pass."""
        x, y = _usable(answer.x, len(form.cost)), _usable(answer.y, len(form.rhs))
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
            point = reduction.point(polished_point(form, x) * form.column_scale)
            duals = None if y is None else reduction.duals(y * form.row_scale / form.cost_scale)
            if not self.checker.terms.problem.cost.any() and duals is None:
                duals = np.zeros(len(self.checker.terms.problem.rhs))
            found = self._solved(reduction, point, duals)
            if isinstance(found, Outcome):
                return found
            fault = found
        joint = "and" if claim == "unknown" else "but"
        return Outcome(
            "unknown", f"reported {answer.status!r}, {joint} {fault}", kept=reduction.kept
        )

    def infeasible(self, reduction: Reduction, argument: Argument, reason: str) -> Outcome | None:
        """The outcome "infeasible", if the argument holds.

        Equations that share no variable with the strongest contradiction get no blame.
        """
        terms, ray, culprits = self.checker.terms, argument.ray, argument.culprits
        if not proves_infeasible(terms, ray, argument.steps):
            return None
        matrix = terms.matrix
        by_owner = (np.ones(matrix.nnz), terms.owner[matrix.indices], matrix.indptr)
        labels = linked_rows(sparse.csr_array(by_owner, (len(ray), len(terms.sides))))
        own = labels == np.bincount(labels, terms.problem.rhs * ray).argmax()
        if not own.all() and proves_infeasible(terms, ray * own, argument.steps):
            ray, culprits = ray * own, tuple(row for row in culprits if own[row])
        return Outcome("infeasible", reason, kept=reduction.kept, ray=ray, culprits=culprits)

    def unbounded(self, reduction: Reduction, direction: Point) -> Outcome | None:
        """The outcome "unbounded", if the direction holds. Feasibility remains to be shown."""
        if not proves_unbounded(self.checker.terms, direction):
            return None
        reason = (
            "the problem is feasible and its objective improves without end along a checked ray"
        )
        return Outcome("unbounded", reason, kept=reduction.kept, ray=direction)

    def _solved(
        self, reduction: Reduction, point: Point, duals: np.ndarray | None
    ) -> Outcome | str:
        check = self.checker.check(point, reduction.kept, duals, self.tolerance)
        if not check.feasible:
            return (
                f"its point failed the check (relative residual {check.residual:.1e}, "
                f"smallest eigenvalue {check.min_eigenvalue:.1e}, "
                f"terms up to {check.growth:.1e} times the data)"
            )
        if check.strict:
            reason = "every Gram block's smallest eigenvalue dominates the residuals"
        else:
            reason = (
                f"the constraints hold to a relative residual of {check.residual:.1e}, "
                "at the boundary of the cone"
            )
        if check.gap > self.gap and (
            (self.strict and check.strict) or check.data_gap > self.tolerance
        ):
            if not (self.strict and check.strict):
                return f"its point is not shown to be optimal (relative gap {check.gap:.1e})"
            reason += (
                f"; this is the best strictly feasible point seen, at a relative gap of "
                f"{check.gap:.1e}, and the optimum may not be attained"
            )
        objective = float(self.checker.terms.problem.cost @ point.scalars)
        return Outcome("solved", reason, point, reduction.kept, objective, duals, check=check)
