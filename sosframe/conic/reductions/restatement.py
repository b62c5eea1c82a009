"""A problem modulo its groups and its sets' equalities, and the way back.

Answers are carried back and checked on the problem as it was stated. So a fault here costs an
answer, and never gives a wrong one.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from sosframe.conic.elimination import clean
from sosframe.conic.form import ConicProblem, Point
from sosframe.conic.reductions.deduction import Deduction
from sosframe.conic.reductions.folding import Folded
from sosframe.conic.reductions.presolve import Argument, Reduction, presolve
from sosframe.conic.reductions.quotient import NormalForms
from sosframe.conic.standard import StandardForm, standard_form
from sosframe.deadline import require_time

FEW_MULTIPLIERS = 50  # fewer cost a solver less than their elimination does
_LEAST_SHARE = 0.02  # and so does a smaller share of the equations
SMALL_FAMILY = 15  # equations for each family, below which a sparse solver copes with multipliers
_GROWTH = 1e5  # of the multipliers' terms in a direction, over the other terms


def restatable(problem: ConicProblem) -> bool:
    """Whether the problem has a group, or enough multipliers to be worth eliminating."""
    least = max(FEW_MULTIPLIERS, _LEAST_SHARE * len(problem.rhs))
    large = len(problem.rhs) >= SMALL_FAMILY * len(problem.families)
    return bool(problem.symmetries) or (large and len(problem.multipliers) >= least)


def restated(reduction: Reduction) -> Reduction:
    """The reduction, taken further if its problem has a group or many multipliers."""
    settled = reduction.infeasible or reduction.direction is not None
    if settled or not restatable(reduction._state.form.problem):
        return reduction
    return Restatement(reduction)


def restated_at_once(problem: ConicProblem) -> Reduction | None:
    """The restatement with no elimination before it, if that would have found nothing.

    The multipliers of a set's equalities depend on each other in many ways. Presolve would find
    all of these, at more cost than the solve, only for the restatement to drop them anyway.
    """
    if problem.symmetries or not restatable(problem):
        return None
    state = Deduction(standard_form(problem))
    while state.contradiction is None and (
        state.zero_diagonals() or state.scalar_equations(singletons_only=True)
    ):
        require_time()
    if state.contradiction is not None:
        return None
    found = Restatement(Reduction(state, find_twins=False))
    return None if found.has_zero_rows or found.infeasible or found.direction is not None else found


class Restatement(Reduction):
    """The `Folded` problem on the Gram rows that a first presolve kept, presolved in turn."""

    def __init__(self, first: Reduction) -> None:
        self._state = first._state
        self._original = first._state.form.problem
        self._folded = Folded(self._original, first.kept)
        second = presolve(self._folded.problem)
        self.has_zero_rows = bool(second.steps)
        self._second = second = _on_all_rows(self._folded.problem) if second.steps else second
        self.kept = self._folded.kept
        self.infeasible = None
        self.direction = None
        if second.infeasible:
            self.infeasible = self._lifted(second.infeasible.ray)
        elif second.direction is not None:
            still = second.point(np.zeros(len(second.form.cost)), direction=True)
            self.direction = self._whole(Point(second.direction, still.grams), 0.0).scalars

    @cached_property
    def problem(self) -> ConicProblem:
        return self._second.problem

    @cached_property
    def form(self) -> StandardForm:
        return self._second.form

    def point(self, x: np.ndarray, *, direction: bool = False) -> Point:
        return self._whole(self._second.point(x, direction=direction), 0.0 if direction else 1.0)

    def duals(self, y: np.ndarray, *, ray: bool = False) -> np.ndarray:
        return self._spread(self._second.duals(y, ray=ray))

    def argument(self, y: np.ndarray) -> Argument:
        return self._lifted(self._second.duals(y, ray=True))

    def _spread(self, y: np.ndarray) -> np.ndarray:
        spread = self._folded.rows.T
        return clean(spread @ y, abs(spread) @ np.abs(y))

    def _lifted(self, y: np.ndarray) -> Argument:
        ray = self._spread(y)
        return self._argument(ray, np.maximum(ray * self._original.rhs, 0.0))

    def _whole(self, point: Point, weight: float) -> Point:
        """The original's point: the group's mean of the Gram matrices, and multipliers to match."""
        original = self._original
        families = original.families
        grams = [[np.zeros((f.count, b.side, b.side)) for b in f.blocks] for f in families]
        stacks = (stack for family in point.grams for stack in family)
        for (f, b, T), stack in zip(self._folded.pieces, stacks, strict=True):
            for whole, small in zip(grams[f][b], stack, strict=True):
                whole += T.T @ (T.T @ small).T
        for _, first, action in original.symmetries:
            own = slice(first, first + len(action.sides))
            grams[own] = [[Q[None]] for Q in action.average([Q[0] for (Q,) in grams[own]])]
        lifted = Point(point.scalars.copy(), tuple(tuple((Q + Q.mT) / 2 for Q in f) for f in grams))
        if (free := self._folded.free).any():
            added = _added(original, lifted)
            left = weight * original.rhs - added - original.matrix @ point.scalars
            lifted.scalars[free] += self._division.quotients(left)
            # A direction is checked beside its own terms, so huge ones that cancel would hide all.
            sizes = abs(original.matrix)
            rest = np.abs(added) + sizes @ np.abs(lifted.scalars * ~free)
            if not weight and (sizes @ np.abs(lifted.scalars)).max() > _GROWTH * rest.max():
                lifted.scalars[free] = np.nan
        return lifted

    @cached_property
    def _division(self) -> NormalForms:
        folded = self._folded
        if not self._original.symmetries:
            return folded.forms
        return NormalForms(self._original.matrix[:, folded.free], folded.shared)


def _added(problem: ConicProblem, point: Point) -> np.ndarray:
    """What the Gram matrices add to each equation."""
    total = np.zeros(len(problem.rhs))
    for family, stacks in zip(problem.families, point.grams, strict=True):
        for block, stack in zip(family.blocks, stacks, strict=True):
            members = block.gram_map @ stack.reshape(family.count, -1).T
            np.add.at(total, family.rows, (members @ family.mixing).T)
    return total


def _on_all_rows(problem: ConicProblem) -> Reduction:
    """Presolve that drops no Gram row: the original's duals must be semidefinite on all of them."""
    state = Deduction(standard_form(problem))
    while state.contradiction is None and (state.scalar_equations() or state.dependent_equations()):
        pass
    return Reduction(state)
