"""Presolve: a smaller problem with the same solutions, or an argument that there are none."""

from __future__ import annotations

import time
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from sosframe.conic.elimination import clean, dependent_rows
from sosframe.conic.form import Block, ConicProblem, Family, Point
from sosframe.conic.outcome import PerBlock
from sosframe.conic.reductions.deduction import Deduction
from sosframe.conic.reductions.facial import reduce_face
from sosframe.conic.standard import StandardForm, joined, standard_form
from sosframe.conic.tolerances import PRESOLVE
from sosframe.deadline import require_time


@dataclass(frozen=True, eq=False)
class Argument:
    """Why a problem is infeasible.

    Each of ``steps`` is a combination of the equations that proves some Gram rows zero, and
    ``ray`` is a combination that the remaining rows cannot meet. ``culprits`` are the equations
    that this rests on, the unmatched one first.
    """

    steps: tuple[np.ndarray, ...]
    ray: np.ndarray
    culprits: tuple[int, ...]


class Reduction:
    """A presolved problem, and the way back from its points to those of the original.

    ``problem`` is the smaller problem and ``kept[f][b]`` the Gram rows that remain of each original
    block. ``infeasible`` is an `Argument` or None. ``direction`` is None, or scalars along which
    the cost falls while no equation changes: the problem is then unbounded if it is feasible.
    ``exposing`` are combinations of the equations that confine the solutions to a face of the kept
    rows' cone. With ``find_twins``, free scalars that others can stand for are dropped.
    """

    exposing: tuple[np.ndarray, ...] = ()

    def __init__(self, state: Deduction, find_twins: bool = True) -> None:
        self._state = state
        form = state.form
        scalars = form.scalars
        alive = np.zeros(scalars + state.block_sides.sum(), bool)
        alive[state.shared_line] = state.alive
        ends = (scalars + np.cumsum(state.block_sides)).tolist()
        sides = state.block_sides.tolist()
        pieces = (
            alive[end - side : end].nonzero()[0] for end, side in zip(ends, sides, strict=True)
        )
        self.kept: PerBlock = tuple(
            tuple(next(pieces) for _ in family.blocks) for family in form.problem.families
        )
        self.infeasible: Argument | None = None
        if state.contradiction is not None:
            weights = 1.0 * (np.arange(len(state.rhs)) == state.unmatched)
            self.infeasible = self._argument(state.contradiction, weights)

        self._matrix = sparse.csr_array(state.free + state.cone[:, :scalars])
        used = np.bincount(self._matrix.indices, minlength=scalars) > 0
        falls = np.where(form.nonnegative, state.alive[:scalars] & (state.cost < 0), True)
        direction = -np.sign(state.cost) * (falls & ~used)
        if find_twins:
            twins, null = dependent_rows(sparse.csr_array(state.free.T))
            slopes = clean(null @ state.cost, abs(null) @ np.abs(state.cost))
            if slopes.any() and not direction.any():
                steepest = int(np.argmax(np.abs(slopes)))
                direction = -np.sign(slopes[steepest]) * null[[steepest]].toarray()[0]
            used[twins] = False
        self.direction = self._scalars(direction, 0.0) if direction.any() else None

        # A family with several row sets cannot give up one equation, so such repeats stay.
        redundant = state.redundant.copy()
        redundant[joined(f.rows for f in form.problem.families if len(f.rows) > 1)] = False
        self._in_cone = (np.diff(state.cone.indptr) > 0) & ~redundant
        self._equations = (self._in_cone | (np.diff(state.free.indptr) > 0)) & ~redundant
        self._columns = state.alive[form.lines[0]] & state.alive[form.lines[1]]
        self._columns[:scalars] = used

    @property
    def steps(self) -> tuple[np.ndarray, ...]:
        """The combinations of equations that prove the dropped Gram rows zero."""
        return tuple(self._state.steps)

    @cached_property
    def problem(self) -> ConicProblem:
        """The smaller problem. Families and blocks with no rows left are absent from it."""
        state = self._state
        original = state.form.problem
        if self._equations.all() and self._columns.all() and not state.substitutions:
            return original
        used = self._columns[: state.form.scalars]
        number = np.where(self._equations, np.cumsum(self._equations) - 1, -1)
        families = (
            _restricted(family, kept, number)
            for family, kept in zip(original.families, self.kept, strict=True)
        )
        return ConicProblem(
            self._matrix[self._equations][:, used],
            state.rhs[self._equations],
            state.cost[used],
            state.form.nonnegative[used],
            tuple(part for parts in families for part in parts),
        )

    @cached_property
    def form(self) -> StandardForm:
        """The standard form of ``problem``."""
        whole = self._state.form
        return whole if self.problem is whole.problem else standard_form(self.problem)

    def point(self, x: np.ndarray, *, direction: bool = False) -> Point:
        """The original's point, or direction, for the vector x of ``form``."""
        form = self._state.form
        whole = np.zeros(len(form.cost))
        whole[self._columns] = x
        whole[: form.scalars] = self._scalars(whole[: form.scalars], 0.0 if direction else 1.0)
        return form.to_point(whole)

    def duals(self, y: np.ndarray, *, ray: bool = False) -> np.ndarray:
        """The original's duals, or ray, for those of ``problem``."""
        whole = np.zeros(len(self._equations))
        whole[self._equations] = y
        return self._state.lift(whole, 0.0 if ray else 1.0)

    def argument(self, y: np.ndarray) -> Argument:
        """The original's argument for a ray of ``problem``."""
        weights = np.zeros(len(self._equations))
        weights[self._equations] = np.maximum(y * self.problem.rhs, 0.0)
        return self._argument(self.duals(y, ray=True), weights)

    def _argument(self, ray: np.ndarray, weights: np.ndarray) -> Argument:
        return Argument(self.steps, ray, self._state.culprits(ray, weights))

    def _scalars(self, scalars: np.ndarray, weight: float) -> np.ndarray:
        for step in reversed(self._state.substitutions):
            terms = abs(step.mapping) @ np.abs(scalars)
            scalars = weight * step.shift + step.mapping @ scalars
            scalars[np.abs(scalars) <= PRESOLVE.solved_zero * terms] = 0.0  # and never −0.0
        return scalars


def _restricted(family: Family, kept: tuple[np.ndarray, ...], number: np.ndarray) -> list[Family]:
    """The family on its kept Gram rows and the renumbered equations (−1 where dropped)."""
    rows = number[family.rows]
    mixing = family.mixing
    whole = all(len(k) == b.side > 0 for k, b in zip(kept, family.blocks, strict=True))
    if whole and rows.min(initial=0) >= 0:
        return [Family(family.blocks, mixing, rows)]
    acting = mixing.any(axis=0)
    rows, mixing = rows[acting], mixing[:, acting]
    stays = (rows >= 0).all(axis=0)
    blocks = [_cut(b, k, stays) for k, b in zip(kept, family.blocks, strict=True) if len(k)]
    return [Family(tuple(blocks), mixing, rows[:, stays])] if blocks else []


def _cut(block: Block, kept: np.ndarray, stays: np.ndarray) -> Block:
    gram_map = block.gram_map.tocsr()
    side = len(kept)
    place = np.full(block.side, -1)
    place[kept] = np.arange(side)
    a, b = place[gram_map.indices // block.side], place[gram_map.indices % block.side]
    live = (a >= 0) & (b >= 0) & np.repeat(stays, np.diff(gram_map.indptr))
    pointers = np.append(0, np.cumsum(live))[gram_map.indptr[np.append(True, stays)]]
    entries = (gram_map.data[live], (a * side + b)[live], pointers)
    return Block(side, sparse.csr_array(entries, (len(pointers) - 1, side * side)))


def presolve(problem: ConicProblem, *, facial: float = 0.0, combine: bool = True) -> Reduction:
    """Drop Gram rows that must be zero, forced scalars, and empty or dependent equations.

    ``facial`` is the number of seconds that linear programs may spend looking for more zero rows.
    Without ``combine``, each deduction uses a single equation.
    """
    state = Deduction(standard_form(problem))
    deadline = time.monotonic() + facial
    while state.contradiction is None and (
        state.zero_diagonals()
        or state.scalar_equations(singletons_only=not combine)
        or (combine and state.dependent_equations())
        or ((left := deadline - time.monotonic()) > 0 and reduce_face(state, left))
    ):
        require_time()
    return Reduction(state)
