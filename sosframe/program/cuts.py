"""Failing points as further inequalities of a conic problem, and the way back from its outcome."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from sosframe.conic.form import ConicProblem, Point
from sosframe.conic.outcome import Outcome
from sosframe.conic.tolerances import WITNESS
from sosframe.program.constraints import Constraint
from sosframe.program.witnesses import FailingPoint


def refutation(points: Sequence[FailingPoint], constraints: Sequence[Constraint]) -> Outcome | None:
    """The outcome "infeasible", if a constraint fails where no decision variable can help."""
    for point in points:
        if not point.coefficients.any():
            first = _starts(constraints)[constraints.index(point.constraint)]
            return Outcome("infeasible", point.describe(), culprits=(first,), solver="search")
    return None


def _starts(constraints: Sequence[Constraint]) -> list[int]:
    return np.cumsum([0, *(len(c.equations.keys) for c in constraints)]).tolist()


def with_cuts(problem: ConicProblem, cuts: Sequence[FailingPoint], loose: bool) -> ConicProblem:
    """The problem with the points' inequalities, each ``loose`` by part of its noise if asked.

    Each has a slack, and its constant multiplies one more scalar that a last equation holds at 1.
    So the cuts add no right-hand sides, from which the checker would take its units.
    """
    if not cuts:
        return problem
    width = len(problem.cost)
    count = len(cuts)
    rows = sparse.lil_array((count + 1, width + count + 1))
    for k, cut in enumerate(cuts):
        rows[k, cut.columns] = -cut.coefficients
        rows[k, width + k] = 1.0
        rows[k, -1] = -(cut.constant + loose * WITNESS.cut_slack * cut.noise)
    rows[-1, -1] = 1.0
    padded = sparse.hstack([problem.matrix, sparse.csr_array((len(problem.rhs), count + 1))])
    return replace(
        problem,
        matrix=sparse.csr_array(sparse.vstack([padded, rows], format="csr")),
        rhs=np.concatenate([problem.rhs, np.zeros(count), [1.0]]),
        cost=np.append(problem.cost, np.zeros(count + 1)),
        nonnegative=np.append(problem.nonnegative, np.ones(count + 1, bool)),
    )


def without_cuts(
    outcome: Outcome, cuts: Sequence[FailingPoint], constraints: Sequence[Constraint]
) -> Outcome:
    """The outcome at the sizes of the problem before `with_cuts`."""
    if not cuts:
        return outcome
    starts = _starts(constraints)
    height = starts[-1]
    extra = len(cuts) + 1
    firsts = [starts[constraints.index(cut.constraint)] for cut in cuts]

    def folded(y: np.ndarray) -> np.ndarray:
        """A cut's multiplier is a point mass among its constraint's moments."""
        own = y[:height].copy()
        for cut, first, mass in zip(cuts, firsts, y[height:], strict=False):
            own[first : first + len(cut.constraint.equations.keys)] += mass * cut.functional()
        return own

    def shortened(point: Point) -> Point:
        return replace(point, scalars=point.scalars[:-extra])

    ray = outcome.ray
    if ray is not None:
        ray = shortened(ray) if isinstance(ray, Point) else folded(ray)
    used = [row - height for row in outcome.culprits if height <= row < height + len(cuts)]
    culprits = [firsts[k] for k in used] + [row for row in outcome.culprits if row < height]
    if used:
        places = " and ".join(f"{cuts[k].constraint.name} {cuts[k].place}" for k in used)
        reason = f"no values of the decision variables meet the constraints, because of {places}"
        outcome = replace(outcome, reason=reason, solver="search")
    return replace(
        outcome,
        point=outcome.point and shortened(outcome.point),
        duals=None if outcome.duals is None else folded(outcome.duals),
        guess=None if outcome.guess is None else outcome.guess[:-extra],
        ray=ray,
        culprits=tuple(culprits),
    )
