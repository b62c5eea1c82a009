"""Combinations of the equations in which the multipliers of a set's equalities cancel.

Equations stand in the graded order of their monomials, so a multiplier's last equation is the
leading monomial of a member of the ideal. Eliminating it there rewrites that monomial as smaller
ones, and what remains is one equation for each basis element of the quotient ring.

Such rewriting picks its pivots by degree and not by size, so on a dense system its coefficients
can grow until round-off passes for a leading term. The last rounds are then replaced by one
singular value decomposition.
"""

from __future__ import annotations

import numpy as np
from scipy import linalg, sparse

from sosframe.conic.elimination import clean_product
from sosframe.conic.tolerances import PRESOLVE
from sosframe.deadline import require_flops, require_time

_ROUNDS = 40
_LEAST_PIVOT = 1e-4  # beside the largest entry of its column
_FILL = 40  # entries of the combinations, for each equation and each entry of the multipliers
_TAME, _WILD = 2e3, 1e5  # coefficients of combinations that are accurate, and that are not
_DENSE_WORK = 3e9  # the most rows² × columns that are decomposed
_NULL, _CLEAR = (
    1e-13,
    1e-9,
)  # singular values below the one are round-off, and above the other not


class NormalForms:
    """``rows`` combines the equations so that ``multipliers`` cancel, where cheap and stable.

    The equations marked ``fixed`` are never added to others.
    """

    def __init__(self, multipliers: sparse.csr_array, fixed: np.ndarray) -> None:
        self._multipliers = multipliers
        self._rounds: list[tuple[np.ndarray, sparse.csr_array, sparse.csr_array]] = []
        height = multipliers.shape[0]
        self.rows = sparse.csr_array(sparse.eye_array(height))
        self._last: tuple[np.ndarray, np.ndarray, sparse.csr_array] | None = None  # as factors
        tame = None if fixed.any() else (0, self.rows)
        budget = _FILL * (height + multipliers.nnz)
        for _ in range(_ROUNDS):
            require_time()
            left = sparse.csc_array(self.remainder())
            leads, chosen, pivots = _leading(left, fixed)
            step = _rewriting(left[:, chosen], leads, pivots, budget) if len(leads) else None
            if step is None or (rows := clean_product(step, self.rows)).nnz > budget:
                break
            triangle = sparse.csr_array(left[:, chosen])[leads]
            self._rounds.append((chosen, self.rows[leads], triangle))
            self.rows = rows
            fixed = np.delete(fixed, leads)
            growth = np.abs(rows.data).max(initial=0.0)
            if tame and growth <= _TAME:
                tame = len(self._rounds), rows
            elif tame and growth > _WILD:
                if self._decomposed(*tame):
                    break
                tame = None

    def _decomposed(self, rounds: int, rows: sparse.csr_array) -> bool:
        """Finish from an earlier round, unless that is too much work or the rank is in doubt."""
        if (work := rows.shape[0] ** 2 * max(self._multipliers.shape)) > _DENSE_WORK:
            return False
        require_flops(10 * work)
        terms = (abs(rows) @ abs(self._multipliers)).toarray()
        down = 1 / np.where(terms.any(axis=1), terms.max(axis=1), 1.0)[:, None]
        across = 1 / np.where(terms.any(axis=0), (down * terms).max(axis=0), 1.0)
        left = down * clean_product(rows, self._multipliers).toarray() * across
        Q, R = linalg.qr(left.T, mode="economic")
        U, sizes, V = np.linalg.svd(R.T)
        rank = int((sizes > _CLEAR * sizes[0]).sum())
        if (sizes[rank:] > _NULL * sizes[0]).any():
            return False
        combinations = (down * U[:, rank:]).T @ rows
        # Give each combination an equation of its own, as a normal form has its monomial.
        own = linalg.qr(combinations, mode="r", pivoting=True)[1][: len(combinations)]
        combinations = np.linalg.solve(combinations[:, np.sort(own)], combinations)
        combinations[:, np.sort(own)] = np.eye(len(own))
        inner = V[:rank].T / sizes[:rank] @ (down * U[:, :rank]).T
        self._rounds, self._last = self._rounds[:rounds], (across[:, None] * Q, inner, rows)
        self.rows = sparse.csr_array(combinations)
        return True

    def remainder(self) -> sparse.csr_array:
        """What is left of the multipliers in ``rows``, less what is too near round-off to use."""
        if self._last is not None:
            return sparse.csr_array((self.rows.shape[0], self._multipliers.shape[1]))
        value = self.rows @ self._multipliers
        terms = abs(self.rows) @ abs(self._multipliers)
        left = sparse.csr_array(value.multiply(abs(value) > PRESOLVE.doubtful * terms))
        left.eliminate_zeros()
        return left

    def quotients(self, residual: np.ndarray) -> np.ndarray:
        """The multipliers that meet the eliminated equations, as long division finds them."""
        from scipy.sparse.linalg import spsolve_triangular

        values = np.zeros(self._multipliers.shape[1])
        if self._last is not None:
            values += self._last[0] @ (self._last[1] @ (self._last[2] @ residual))
        for chosen, rows, triangle in self._rounds[::-1]:
            left = residual - self._multipliers @ values
            values[chosen] += spsolve_triangular(triangle, rows @ left, lower=False)
        return values


def _leading(left: sparse.csc_array, fixed: np.ndarray) -> tuple[np.ndarray, ...]:
    """Distinct last rows, the shortest column that ends in each, and its entry there."""
    left.sort_indices()
    lengths = np.diff(left.indptr)
    columns = np.flatnonzero(lengths)
    if not len(columns):
        return columns, columns, np.zeros(0)
    last = left.indptr[columns + 1] - 1
    sizes = np.maximum.reduceat(np.abs(left.data), left.indptr[columns])
    stable = np.abs(left.data[last]) >= _LEAST_PIVOT * sizes
    usable = np.flatnonzero(stable & ~fixed[left.indices[last]])
    usable = usable[np.argsort(lengths[columns[usable]], kind="stable")]
    leads, which = np.unique(left.indices[last[usable]], return_index=True)
    return leads, columns[usable[which]], left.data[last[usable[which]]]


def _rewriting(
    columns: sparse.csc_array, leads: np.ndarray, pivots: np.ndarray, budget: int
) -> sparse.csr_array | None:
    """The other equations, with the multiples of the ``leads`` that cancel these columns."""
    height = columns.shape[0]
    entries = columns.tocoo()
    below = entries.row != leads[entries.col]
    rest = np.delete(np.arange(height), leads)
    values = np.append(-(entries.data / pivots[entries.col])[below], np.ones(len(rest)))
    at = np.append(entries.row[below], rest), np.append(leads[entries.col[below]], rest)
    step = sparse.csr_array((values, at), shape=(height, height))
    # A rewritten monomial may be rewritten again. Each is smaller, so the powers settle.
    while step[leads].nnz:
        require_time()
        if np.diff(step.indptr)[step.indices].sum() > 20 * budget:
            return None
        step = clean_product(step, step)
    return step[rest]
