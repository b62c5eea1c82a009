"""A change of decision variables, for unknown polynomials whose powers are nearly dependent.

On [−1, 1], the coefficients of a polynomial of degree 30 and size 1 reach 10¹⁰. The solver gets
the variables d of c = R d instead, where the triangular R makes the equations' columns orthonormal.
Products with R cancel heavily, so they are exact.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np
from scipy import sparse

from sosframe.conditioning.tolerances import DECISIONS
from sosframe.conic.form import ConicProblem

_FEW_EQUATIONS = 1000  # up to which a solver does well without a problem's group

Entries = Callable[[np.ndarray], list[tuple[int, int, Fraction]]]


class DecisionBasis:
    """``problem`` in the variables d. ``groups`` lists each R with the columns that it mixes.

    ``rows`` marks the equations that were restated in a frame, ``owners`` numbers each equation's
    constraint, and ``entries`` gives the exact (row, column, value) of the matrix in some columns.
    """

    def __init__(
        self, problem: ConicProblem, rows: np.ndarray, owners: np.ndarray, entries: Entries
    ) -> None:
        self.groups = _groups(problem, rows)
        self.problem = problem
        if not self.groups:
            return
        cost = problem.cost.copy()
        listed = problem.matrix.tocoo()
        stays = ~np.isin(listed.col, np.concatenate([columns for columns, _ in self.groups]))
        parts = [(listed.row[stays], listed.col[stays], listed.data[stays])]
        for columns, R in self.groups:
            exact = entries(columns)
            touched, row = np.unique([entry[0] for entry in exact], return_inverse=True)
            block = np.zeros((len(touched) + 1, len(columns)), object)
            for i, (_, column, value) in zip(row, exact, strict=True):
                block[i, np.searchsorted(columns, column)] += value
            block[-1] = cost[columns]
            rational = _rational(block)
            product = _floats(rational * _rational(R))
            sized = np.unique(owners[problem.rhs != 0])
            if _anchor(R, product[:-1], owners[touched], sized):
                product = _floats(rational * _rational(R))
            cost[columns] = product[-1]
            i, j = np.nonzero(product[:-1])
            parts.append((touched[i], columns[j], product[i, j]))
        i, j, data = map(np.concatenate, zip(*parts, strict=True))
        matrix = sparse.csr_array((data, (i, j)), shape=listed.shape)
        # Mixed and rounded, the multipliers of equalities no longer cancel where they should.
        mixed = np.isin(problem.multipliers, np.concatenate([c for c, _ in self.groups])).any()
        if mixed and (not problem.symmetries or len(problem.rhs) <= _FEW_EQUATIONS):
            problem = replace(problem, multipliers=(), symmetries=())
        self.problem = replace(problem, matrix=matrix, cost=cost)

    def restore(self, scalars: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Floats c near R d, and the d that they stand for.

        Each coefficient is rounded in turn, from the last, and the earlier ones make up for it.
        """
        original, moved = scalars.copy(), scalars.copy()
        for columns, R in self.groups:
            exact = _rational(R) * _rational(scalars[columns, None])
            high = _floats(exact)
            low = _floats(exact - _rational(high))[:, 0]
            terms = np.abs(R) @ np.abs(scalars[columns])
            change = np.zeros(len(columns))
            for k in reversed(range(len(columns))):
                rest = low[k] + R[k] @ change
                value = high[k, 0] + rest
                if abs(value) <= DECISIONS.cancelled * terms[k]:
                    value = 0.0  # as a coefficient must be where a constraint has a double zero
                original[columns[k]] = value
                change[k] = (value - high[k, 0] - rest) / R[k, k]
            moved[columns] += change
        return original, moved


def _anchor(R: np.ndarray, product: np.ndarray, owners: np.ndarray, sized: np.ndarray) -> bool:
    """Add an earlier column of R to each that meets the constants only faintly. True if any did.

    A variable's size is inferred from its coefficients in the ``sized`` constraints, which have
    constants. The round-off that stands in for a zero there would suggest 10¹⁶.
    """
    parts = [np.abs(product[owners == owner]) for owner in np.intersect1d(sized, owners)]
    shares = [part.max(axis=0) / part.max() for part in parts if part.any()]
    links = np.max([np.zeros(len(R)), *shares], axis=0)
    changed = False
    for k in np.flatnonzero(links < DECISIONS.faint):
        if k and links[strongest := links[:k].argmax()] >= DECISIONS.faint:
            R[:, k] += R[:, strongest]
            changed = True
    return changed


def _groups(problem: ConicProblem, rows: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
    free = np.flatnonzero(~problem.nonnegative)
    matrix = sparse.csc_array(problem.matrix[np.flatnonzero(rows)][:, free])
    if np.bincount(matrix.indices).max(initial=0) < 2:
        return []
    from sosframe.conic.elimination import linked_rows

    labels = linked_rows(sparse.csr_array(matrix.T))
    order = np.argsort(labels, kind="stable")
    groups = []
    for members in np.split(order, np.flatnonzero(np.diff(labels[order])) + 1):
        if not 2 <= len(members) <= DECISIONS.largest_group:
            continue
        part = matrix[:, members]
        touched = np.unique(part.indices)
        if len(touched) * len(members) > DECISIONS.largest_entries:
            continue
        dense = part.tocsr()[touched].toarray()
        norms = np.linalg.norm(dense, axis=0)
        chosen, U = _triangle(dense / norms)
        if np.linalg.cond(U) > DECISIONS.harmless:
            groups.append((free[members[chosen]], np.triu(np.linalg.inv(U)) / norms[chosen, None]))
    return groups


def _triangle(matrix: np.ndarray) -> tuple[list[int], np.ndarray]:
    """The unit columns that are independent of the earlier ones, and U of their QU."""
    Q = np.zeros(matrix.shape[::-1])
    U = np.zeros((matrix.shape[1],) * 2)
    chosen: list[int] = []
    reached = np.zeros(len(matrix), bool)
    for index, column in enumerate(matrix.T):
        k = len(chosen)
        U[:, k] = 0.0
        for _ in range(2):  # Gram-Schmidt twice is orthogonal to round-off
            along = Q[:k] @ column
            column = column - along @ Q[:k]
            U[:k, k] += along
        # A column with a row of its own is independent, however near the others' span it lies.
        least = 0.0 if matrix[~reached, index].any() else DECISIONS.dependent
        if (length := np.linalg.norm(column)) > least:
            reached |= matrix[:, index] != 0
            Q[k] = column / length
            U[k, k] = length
            chosen.append(index)
    return chosen, U[: len(chosen), : len(chosen)]


def _rational(array: np.ndarray) -> Any:
    from flint import fmpq, fmpq_mat

    matrix, at = fmpq_mat(*array.shape), array.nonzero()
    for i, j, value in zip(*(part.tolist() for part in (*at, array[at])), strict=True):
        matrix[i, j] = fmpq(*value.as_integer_ratio())
    return matrix


def _floats(matrix: Any) -> np.ndarray:
    whole, below = matrix.numer_denom()
    divisor = int(below)
    values = [value / divisor for value in map(int, whole.entries())]
    return np.array(values).reshape(matrix.nrows(), matrix.ncols())
