"""Deductions that shrink a conic problem, with the record needed to undo and to justify them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from sosframe.conic.elimination import (
    clean,
    clean_product,
    dependent_rows,
    solving_combinations,
)
from sosframe.conic.standard import StandardForm, rescaled, runs, starts


@dataclass(frozen=True, eq=False)
class SolvedScalars:
    """Scalars ``pivots`` were replaced: s = shift + mapping @ s′.

    The equations ``combinations`` solve for them; ``columns`` (transposed) and ``cost`` are what
    they had in the equations and in the objective until then.
    """

    pivots: np.ndarray
    shift: np.ndarray
    mapping: sparse.csr_array
    combinations: sparse.csr_array
    columns: sparse.csr_array
    cost: np.ndarray


class Deduction:
    """The working state of presolve. Equations and variables keep their first numbering.

    A *line* is a non-negative scalar or a row of a Gram matrix. It is ``alive`` until it is
    proved zero in every member of its family. Each of ``steps`` is a vector y with
    ``rhs @ y = 0`` for which −Aᵀy is diagonal and non-negative on the lines then alive.
    """

    def __init__(self, form: StandardForm) -> None:
        self.form = form
        height = len(form.rhs)
        scalars = form.scalars
        self.free = rescaled(form.matrix[:, :scalars], np.ones(height), ~form.nonnegative)
        self.cone = rescaled(form.matrix, np.ones(height), ~form.free)
        self.free.eliminate_zeros()
        self.cone.eliminate_zeros()
        self.rhs = form.rhs.copy()
        self.cost = form.cost[:scalars].copy()
        self.alive = ~form.free[form.diagonal]
        self.forced_by = np.full(len(self.alive), -1)
        self.redundant = np.zeros(height, bool)
        self.substitutions: list[SolvedScalars] = []
        self.steps: list[np.ndarray] = []
        self.contradiction: np.ndarray | None = None
        self.unmatched = -1
        blocks = [(f.count, b.side) for f in form.problem.families for b in f.blocks]
        count, self.block_sides = np.array(blocks, int).reshape(-1, 2).T
        gram, local = runs(form.sides)
        shared = np.repeat(starts(self.block_sides), count)[gram] + local
        self.shared_line = np.concatenate([np.arange(scalars), scalars + shared])

    def lift(self, y: np.ndarray, cost_weight: float = 0.0) -> np.ndarray:
        """Extend multipliers so that they also balance the scalars that were substituted."""
        for step in reversed(self.substitutions):
            cost = cost_weight * step.cost
            lack = clean(cost - step.columns @ y, np.abs(cost) + abs(step.columns) @ np.abs(y))
            spread = step.combinations.T
            y = clean(y + spread @ lack, np.abs(y) + abs(spread) @ np.abs(lack))
        return y

    def force(self, y: np.ndarray, lines: np.ndarray, equations: np.ndarray) -> None:
        """Record that the combination y proves ``lines`` zero, and drop their entries."""
        self.steps.append(self.lift(y))
        self.forced_by[lines] = equations
        open_members = np.bincount(self.shared_line, self.forced_by < 0)
        self.alive &= open_members[self.shared_line] > 0
        first, second = self.form.lines
        self.cone.data *= (self.alive[first] & self.alive[second])[self.cone.indices]
        self.cone.eliminate_zeros()

    def refute(self, y: np.ndarray, equation: int) -> None:
        """Record that the combination y, led by ``equation``, cannot hold."""
        self.contradiction = self.lift(y)
        self.unmatched = equation

    def zero_diagonals(self) -> bool:
        """Use the equations that hold only diagonal entries of one sign. True on progress."""
        cone = self.cone
        height = len(self.rhs)
        first, second = self.form.lines
        lengths = np.diff(cone.indptr)
        signs = sparse.csr_array((np.sign(cone.data), cone.indices, cone.indptr), cone.shape)
        balance = signs @ (first == second).astype(float)
        pure = (np.abs(balance) == lengths) & (np.diff(self.free.indptr) == 0)
        broken = np.flatnonzero(pure & (self.rhs != 0) & (balance * np.sign(self.rhs) <= 0))
        if len(broken):
            worst = broken[np.lexsort((-np.abs(self.rhs[broken]), lengths[broken] > 0))[0]]
            self.refute(np.sign(self.rhs) * (np.arange(height) == worst), int(worst))
            return True
        # Non-negative diagonal entries that sum to 0 all vanish, and their rows with them.
        rows = np.flatnonzero(pure & (self.rhs == 0) & (lengths > 0))
        if not len(rows):
            return False
        entries = cone[rows].tocoo()
        lines, equations = first[entries.col], rows[entries.row]
        fresh = self.forced_by[lines] < 0
        if not fresh.any():
            return False
        y = np.zeros(height)
        y[equations] = -1 / entries.data
        self.force(y, lines[fresh], equations[fresh])
        return True

    def scalar_equations(self, singletons_only: bool = False) -> bool:
        """Solve the equations that hold only free scalars. True on progress."""
        lengths = np.diff(self.free.indptr) * (np.diff(self.cone.indptr) == 0)
        height = len(lengths)
        single = np.flatnonzero(lengths == 1)
        if len(single):
            pivots, which = np.unique(
                self.free.indices[self.free.indptr[single]], return_index=True
            )
            rows = single[which]
            entry = self.free.data[self.free.indptr[rows]]
            inverse = sparse.csr_array(
                (1 / entry, (np.arange(len(rows)), rows)), (len(rows), height)
            )
            self._substitute(pivots, inverse, rows, self.rhs[rows] / entry)
            return True
        rows = np.flatnonzero(lengths)
        if singletons_only or not len(rows):
            return False
        return self._solve(sparse.eye_array(height, format="csr")[rows], rows)

    def dependent_equations(self) -> bool:
        """Find combinations in which the cone's entries cancel, and use them. True on progress."""
        rows, combinations = dependent_rows(self.cone)
        self.redundant[:] = False
        if not len(rows):
            return False
        lengths = np.diff(clean_product(combinations, self.free).indptr)
        rhs = clean(combinations @ self.rhs, abs(combinations) @ np.abs(self.rhs))
        for k in np.flatnonzero((lengths == 0) & (rhs != 0))[:1]:
            self.refute(np.sign(rhs[k]) * combinations[[k]].toarray()[0], int(rows[k]))
            return True
        self.redundant[rows[lengths == 0]] = True
        return bool(lengths.any()) and self._solve(combinations[lengths > 0], None)

    def _solve(self, combinations: sparse.csr_array, rows: np.ndarray | None) -> bool:
        used, pivots, inverse = solving_combinations(clean_product(combinations, self.free))
        if not len(pivots):
            return False
        inverse = clean_product(inverse, combinations)
        values = clean(inverse @ self.rhs, abs(inverse) @ np.abs(self.rhs))
        self._substitute(pivots, inverse, used[:0] if rows is None else rows[used], values)
        return True

    def _substitute(
        self, pivots: np.ndarray, inverse: sparse.csr_array, spent: np.ndarray, values: np.ndarray
    ) -> None:
        width = self.form.scalars
        shift = np.zeros(width)
        shift[pivots] = values
        stays = np.ones(width)
        stays[pivots] = 0.0
        solved = clean_product(inverse, self.free).tocoo()
        others = (-solved.data * stays[solved.col], (pivots[solved.row], solved.col))
        mapping = sparse.csr_array(others, (width, width)) + sparse.diags_array(stays, format="csr")
        columns = sparse.csr_array(self.free[:, pivots].T)
        self.substitutions.append(
            SolvedScalars(pivots, shift, mapping, inverse, columns, self.cost[pivots])
        )
        terms = np.abs(self.rhs) + abs(self.free) @ np.abs(shift)
        self.rhs = clean(self.rhs - self.free @ shift, terms)
        self.cost = clean(mapping.T @ self.cost, abs(mapping).T @ np.abs(self.cost))
        remains = np.ones(len(self.rhs))
        remains[spent] = self.rhs[spent] = 0.0
        self.free = clean_product(rescaled(self.free, remains, np.ones(width)), mapping)

    def culprits(self, y: np.ndarray, weights: np.ndarray) -> tuple[int, ...]:
        """The equations of y by falling weight, then those that emptied them, nearest first."""
        order = np.argsort(-weights, kind="stable")[: np.count_nonzero(weights)]
        wave = np.concatenate([order, np.setdiff1d(np.flatnonzero(y), order)])
        found = wave.tolist()
        while len(wave) and self.steps:
            entries = self.form.matrix[wave].indices
            first, second = (self.forced_by[lines[entries]] for lines in self.form.lines)
            wave = np.setdiff1d(np.concatenate([first, second]), [-1, *found])
            found += wave.tolist()
        return tuple(found)
