"""Exact solution of a wide sparse system, through a block-triangular set of its columns."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
from flint import fmpq, fmpq_mat, nmod_mat
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from sosframe.deadline import require_time
from sosframe.errors import TooLargeError

MAX_ENTRIES = 20_000_000  # of one diagonal block, which is eliminated as a dense matrix
_PRIME = 2**62 - 57  # ranks are found modulo this; an unlucky one can only lose a proof


class Pivots:
    """Independent equations, and as many unknowns to solve them for.

    Each of ``blocks`` is (equations, unknowns), and its unknowns occur in no later block's
    equations. Sparse columns go first, so most blocks are one Gram entry for one coefficient.
    Among equally sparse columns, those early in ``order`` are preferred.
    """

    def __init__(
        self, columns: Sequence[dict[int, fmpq]], matrix: sparse.csc_array, order: np.ndarray
    ) -> None:
        self._columns = columns
        self.blocks: list[tuple[list[int], list[int]]] = []
        pattern = sparse.csr_array(matrix[:, order].astype(bool).astype(np.int32))
        waiting = np.flatnonzero(np.diff(pattern.indptr))
        while len(waiting):
            waiting = np.setdiff1d(waiting, self._settle(pattern[waiting], waiting, order))

    @property
    def rows(self) -> np.ndarray:
        """The independent equations. The others are combinations of them, but for their rhs."""
        return np.sort(np.array([row for rows, _ in self.blocks for row in rows], int))

    def _settle(self, pattern: sparse.csr_array, rows: np.ndarray, order: np.ndarray) -> list[int]:
        """Add the blocks that the sparsest possible columns span, and return their equations."""
        counts = np.bincount(pattern.indices, minlength=len(order))
        limit = 0
        settled: list[int] = []
        while not settled:
            limit = max(counts[counts > limit].min(), limit * 3 // 2)
            chosen = np.flatnonzero((counts > 0) & (counts <= limit))
            last = limit >= counts.max()
            for across, down in _components(pattern[:, chosen]):
                require_time()
                equations = rows[across].tolist()
                unknowns = order[chosen[down]].tolist()
                if last or len(equations) <= len(unknowns):
                    independent, pivots = self._independent(equations, unknowns)
                    if last or len(pivots) == len(equations):
                        self.blocks.append((independent, pivots))
                        settled += equations
        return settled

    def _independent(self, rows: list[int], unknowns: list[int]) -> tuple[list[int], list[int]]:
        if len(rows) == 1:
            return rows, unknowns[:1]
        if len(rows) * len(unknowns) > MAX_ENTRIES:
            raise TooLargeError(
                f"the exact projection couples {len(rows):,} equations in {len(unknowns):,} "
                f"unknowns, past the limit of {MAX_ENTRIES:,} entries; lower the degree"
            )
        unknowns = [unknowns[j] for j in _leading(self._modular(rows, unknowns))]
        if len(unknowns) < len(rows):
            rows = [rows[i] for i in _leading(self._modular(rows, unknowns).transpose())]
        return rows, unknowns

    def _entries(self, rows: list[int], unknowns: list[int]) -> Iterator[tuple[int, int, fmpq]]:
        place = {row: i for i, row in enumerate(rows)}
        for j, unknown in enumerate(unknowns):
            require_time()
            yield from ((place[r], j, v) for r, v in self._columns[unknown].items() if r in place)

    def _modular(self, rows: list[int], unknowns: list[int]) -> nmod_mat:
        matrix = nmod_mat(len(rows), len(unknowns), _PRIME)
        for i, j, value in self._entries(rows, unknowns):
            matrix[i, j] = int(value.p % _PRIME) * pow(int(value.q), -1, _PRIME) % _PRIME
        return matrix

    def solve(self, point: Sequence[fmpq], residual: Sequence[fmpq]) -> list[fmpq] | None:
        """The point with its pivots moved to cancel the residual; None if nothing can."""
        moved = list(point)
        left = list(residual)
        for rows, unknowns in reversed(self.blocks):
            require_time()
            if not any(left[row] for row in rows):
                continue
            square = fmpq_mat(len(rows), len(rows))
            for i, j, value in self._entries(rows, unknowns):
                square[i, j] = value
            steps = square.solve(fmpq_mat([[left[row]] for row in rows])).entries()
            for unknown, step in zip(unknowns, steps, strict=True):
                moved[unknown] += step
                for row, value in self._columns[unknown].items():
                    left[row] -= value * step
        return None if any(left) else moved


def _components(pattern: sparse.csr_array) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The rows and columns of each connected part that has a column."""
    height = pattern.shape[0]
    graph = sparse.block_array([[None, pattern], [pattern.T, None]])
    labels = connected_components(graph, directed=False)[1]
    for nodes in np.split(np.argsort(labels, kind="stable"), np.cumsum(np.bincount(labels))[:-1]):
        if nodes[-1] >= height:
            yield nodes[nodes < height], nodes[nodes >= height] - height


def _leading(matrix: nmod_mat) -> list[int]:
    """The first columns that span all the others."""
    echelon, rank = matrix.rref()
    found: list[int] = []
    for j in range(matrix.ncols()):
        if len(found) < rank and int(echelon[len(found), j]):
            found.append(j)
    return found
