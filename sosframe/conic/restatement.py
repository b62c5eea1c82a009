"""A problem modulo its groups and its sets' equalities, and the way back.

Answers are carried back and checked on the problem as it was stated. So a fault here costs an
answer, and never gives a wrong one.
"""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import sparse

from sosframe.conic.deduction import Deduction
from sosframe.conic.elimination import clean, clean_product
from sosframe.conic.form import Block, ConicProblem, Family, Point
from sosframe.conic.outcome import PerBlock
from sosframe.conic.presolve import Argument, Reduction, _restricted, presolve
from sosframe.conic.quotient import NormalForms
from sosframe.conic.standard import StandardForm, joined, standard_form
from sosframe.conic.tolerances import PRESOLVE

FEW_MULTIPLIERS = 50  # fewer cost a solver less than their elimination does
_LEAST_SHARE = 0.02  # and so does a smaller share of the equations
_GROWTH = 1e5  # of the multipliers' terms in a direction, over the other terms

Piece = tuple[int, int, sparse.csr_array]  # a family, its block, and T: the block holds TᵀqT


def restatable(problem: ConicProblem) -> bool:
    """Whether the problem has a group, or enough multipliers to be worth eliminating."""
    least = max(FEW_MULTIPLIERS, _LEAST_SHARE * len(problem.rhs))
    return bool(problem.symmetries) or len(problem.multipliers) >= least


def restated(reduction: Reduction) -> Reduction:
    """The reduction, taken further if its problem has a group or many multipliers."""
    settled = reduction.infeasible or reduction.direction is not None
    if settled or not restatable(reduction._state.form.problem):
        return reduction
    return Restatement(reduction)


class Folded:
    """``problem`` has the combinations ``rows`` of the original's equations, and smaller blocks.

    Its blocks stand, in order, for the ``pieces`` of the original's, on the Gram rows ``kept``.
    """

    def __init__(self, original: ConicProblem, kept: PerBlock | None = None) -> None:
        families = original.families
        kept = kept or tuple(tuple(np.arange(b.side) for b in f.blocks) for f in families)
        self.free = np.zeros(len(original.cost), bool)
        self.free[list(original.multipliers)] = True
        self.free &= original.cost == 0
        self.shared = np.zeros(len(original.rhs), bool)
        self.shared[joined(family.rows for family in families if _shared(family))] = True
        invariants = _invariants(original)
        multipliers = clean_product(invariants, original.matrix[:, self.free])
        self.forms = NormalForms(multipliers, abs(invariants) @ self.shared > 0)
        self.rows = rows = sparse.csr_array(self.forms.rows @ invariants)
        self.kept, bases = _invariant_bases(original, kept)
        columns = sparse.csc_array(rows)
        # An equation of a shared family is in one combination, with the weight 1.
        number = np.append(columns.indices, -1)[columns.indptr[:-1]]
        self.pieces: list[Piece] = []
        smaller: list[Family] = []
        for f, family in enumerate(families):
            listed = bases.get(f)
            own = [
                (f, b, T)
                for b, (block, lines) in enumerate(zip(family.blocks, self.kept[f], strict=True))
                for T in ([_selection(lines, block.side)] if listed is None else listed)
                if T.shape[0]
            ]
            self.pieces += own
            if _shared(family):
                smaller += _restricted(family, self.kept[f], number)
                continue
            mixed = sparse.csr_array(columns[:, family.rows[0]] * family.mixing[0, 0])
            smaller += [_compressed(mixed, family.blocks[b], T) for _, b, T in own]
        others = clean_product(rows, sparse.csr_array(original.matrix.multiply(~self.free)))
        place = _selection(np.flatnonzero(self.free), len(self.free))
        self.problem = replace(
            original,
            matrix=sparse.csr_array(others + self.forms.remainder() @ place),
            rhs=clean(rows @ original.rhs, abs(rows) @ np.abs(original.rhs)),
            families=tuple(smaller),
            symmetries=(),
            multipliers=(),
        )


class Restatement(Reduction):
    """The `Folded` problem on the Gram rows that a first presolve kept, presolved in turn."""

    def __init__(self, first: Reduction) -> None:
        self._state = first._state
        self._original = first._state.form.problem
        self._folded = Folded(self._original, first.kept)
        self._second = second = _on_all_rows(self._folded.problem)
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


def _shared(family: Family) -> bool:
    return family.mixing.size != 1


def _selection(lines: np.ndarray, side: int) -> sparse.csr_array:
    return sparse.csr_array(
        (np.ones(len(lines)), lines, np.arange(len(lines) + 1)), (len(lines), side)
    )


def _invariants(problem: ConicProblem) -> sparse.csr_array:
    """The combinations of the equations that the groups fix."""
    identity = sparse.csr_array(sparse.eye_array(len(problem.rhs)))
    parts, done = [], 0
    for start, _, action in problem.symmetries:
        end = start + action.invariants.shape[1]
        parts += [identity[done:start], action.invariants @ identity[start:end]]
        done = end
    return sparse.csr_array(sparse.vstack([*parts, identity[done:]], format="csr"))


def _invariant_bases(
    problem: ConicProblem, kept: PerBlock
) -> tuple[PerBlock, dict[int, list[sparse.csr_array]]]:
    """The kept rows with all that a group mixes them with; and its families' bases on those."""
    closed = list(kept)
    bases = {}
    for _, first, action in problem.symmetries:
        labels = np.split(action.labels, action.sides.cumsum()[:-1])
        alive = np.zeros(len(action.labels), bool)
        alive[joined(own[kept[f][0]] for f, own in enumerate(labels, first))] = True
        for f, (own, listed) in enumerate(zip(labels, action.bases, strict=True), first):
            closed[f] = (np.flatnonzero(alive[own]),)
            bases[f] = [T[abs(T) @ alive[own] > 0] for T in listed]
    return tuple(closed), bases


def _compressed(mixed: sparse.csr_array, block: Block, T: sparse.csr_array) -> Family:
    """The family of q, where the block holds TᵀqT and its coefficients are ``mixed``."""
    gram_map = clean_product(mixed, block.gram_map)
    touched = np.flatnonzero(np.diff(gram_map.indptr))
    gram_map = gram_map[touched]
    side, count = T.shape[0], len(touched)
    if T.nnz == side and (T.data == 1).all():
        if side < block.side or np.any(np.diff(T.indices) < 0):
            gram_map = gram_map[:, (T.indices[:, None] * block.side + T.indices).ravel()]
    elif count:
        # Each row is a matrix S, which becomes T S Tᵀ.
        stacked = sparse.csr_array(gram_map.reshape((count * block.side, block.side)))
        left = sparse.csr_array(sparse.kron(sparse.eye_array(count), T, format="csr"))
        value, sizes = left @ (stacked @ T.T), abs(left) @ (abs(stacked) @ abs(T.T))
        value = (
            value.multiply(abs(value) > PRESOLVE.cancelled * sizes)
            .reshape((count, side * side))
            .tocsr()
        )
        mirror = np.arange(side * side).reshape(side, side).T.ravel()
        gram_map = sparse.csr_array((value + value[:, mirror]) / 2)
    else:
        gram_map = sparse.csr_array((0, side * side))
    return Family((Block(side, gram_map),), np.ones((1, 1)), touched[None])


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
    reduction = presolve(problem)
    if not reduction.steps:
        return reduction
    state = Deduction(standard_form(problem))
    while state.contradiction is None and (state.scalar_equations() or state.dependent_equations()):
        pass
    return Reduction(state)
