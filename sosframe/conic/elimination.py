"""Sparse linear algebra for presolve, in which a sum that cancels to round-off is exactly zero."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

from sosframe.conic.standard import joined, rescaled
from sosframe.conic.tolerances import PRESOLVE
from sosframe.deadline import require_time

_BATCH = 96  # pivots whose updates are made in one matrix product


def clean(value: np.ndarray, terms: np.ndarray) -> np.ndarray:
    """``value``, with zero where it is round-off beside the size of its ``terms``."""
    return np.where(np.abs(value) <= PRESOLVE.cancelled * terms, 0.0, value)


def clean_product(left: sparse.csr_array, right: sparse.csr_array) -> sparse.csr_array:
    """``left @ right`` without the entries that cancel."""
    product = left @ right
    product = sparse.csr_array(
        product.multiply(abs(product) > PRESOLVE.cancelled * (abs(left) @ abs(right)))
    )
    product.eliminate_zeros()
    return product


def linked_rows(matrix: sparse.csr_array) -> np.ndarray:
    """Label the rows, so that rows which share a column have one label."""
    from scipy.sparse.csgraph import connected_components

    rows, columns = matrix.shape
    pointers = np.concatenate([matrix.indptr, np.full(columns, matrix.nnz)])
    graph = sparse.csr_array(
        (np.ones(matrix.nnz), matrix.indices + rows, pointers), shape=(rows + columns,) * 2
    )
    return connected_components(graph, directed=False)[1][:rows]


def bundles(labels: np.ndarray, size: int) -> Iterator[np.ndarray]:
    """Split the indices into groups of whole labels, joining small ones up to ``size``."""
    order = np.argsort(labels, kind="stable")
    begin = end = 0
    for stop in np.cumsum(np.bincount(labels)).tolist():
        if stop - begin > size and end > begin:
            yield order[begin:end]
            begin = end
        end = stop
    if end > begin:
        yield order[begin:end]


def _placed(pieces: list[tuple[np.ndarray, np.ndarray]], width: int) -> sparse.csr_array:
    """Stack dense pieces, each given with the columns that it occupies."""
    found = [(np.nonzero(piece), piece, columns) for piece, columns in pieces]
    lengths = joined(np.count_nonzero(piece, axis=1) for piece, _ in pieces)
    data = joined((piece[at] for at, piece, _ in found), float)
    indices = joined(columns[at[1]] for at, _, columns in found)
    return sparse.csr_array((data, indices, np.append(0, lengths.cumsum())), (len(lengths), width))


def dependent_rows(matrix: sparse.csr_array) -> tuple[np.ndarray, sparse.csr_array]:
    """Non-zero rows that depend on the others, and for each a combination of rows that is zero.

    A row's own weight in its combination is 1. Rows tied to more than ``largest_dense`` others
    are not examined.
    """
    from scipy.linalg import cho_solve, lapack

    height = matrix.shape[0]
    pattern = matrix.astype(bool).astype(float)
    core = np.diff(matrix.indptr) > 0
    # A row with a column of its own is in no dependence, which may leave others such columns.
    while (private := core & (pattern @ (pattern.T @ core == 1) > 0)).any():
        core &= ~private
    rows = np.flatnonzero(core)
    if not len(rows):
        return rows, sparse.csr_array((0, height))
    part = matrix[rows]
    peak = np.zeros(part.shape[1])
    np.maximum.at(peak, part.indices, np.abs(part.data))
    part = rescaled(part, np.ones(len(rows)), 1 / np.where(peak > 0, peak, 1.0))
    scale = 1 / np.sqrt(part.multiply(part).sum(axis=1))
    part = rescaled(part, scale, np.ones(part.shape[1]))
    products = sparse.csr_array(part @ part.T)
    found, pieces = [], []
    for group in bundles(linked_rows(products), PRESOLVE.dependence_bundle):
        require_time()
        if len(group) > PRESOLVE.largest_dense:
            continue
        gram = products[group][:, group].toarray()
        factor, order, rank, _ = lapack.dpstrf(gram, tol=PRESOLVE.dependent)
        if rank == len(group):
            continue
        basis, rest = order[:rank] - 1, order[rank:] - 1
        weights = np.zeros((len(rest), len(group)))
        weights[np.arange(len(rest)), rest] = 1.0
        own = part[group]
        own = own[:, np.unique(own.indices)]
        # The products of rows have lost half of the digits, which refinement wins back.
        for _ in range(2):
            error = own[basis] @ (own.T @ weights.T)
            weights[:, basis] -= cho_solve((factor[:rank, :rank], False), error).T
        weights[np.abs(weights) < PRESOLVE.cancelled] = 0.0
        exact = ~clean(own.T @ weights.T, abs(own).T @ np.abs(weights.T)).any(axis=0)
        weights *= scale[group] / scale[group[rest], None]
        found.append(rows[group[rest[exact]]])
        pieces.append((weights[exact], rows[group]))
    return joined(found), _placed(pieces, height)


def solving_combinations(
    matrix: sparse.csr_array,
) -> tuple[np.ndarray, np.ndarray, sparse.csr_array]:
    """Pivot rows and columns, and ``inverse`` with ``(inverse @ matrix)[:, columns] = I``."""
    height = matrix.shape[0]
    rows, columns, pieces = [], [], []
    for group in bundles(linked_rows(matrix), PRESOLVE.solving_bundle):
        part = matrix[group]
        used = np.unique(part.indices)
        if len(group) * (len(group) + len(used)) > 2 * PRESOLVE.largest_dense**2:
            continue
        pivots, at, inverse = _gauss_jordan(part[:, used].toarray())
        rows.append(group[pivots])
        columns.append(used[at])
        pieces.append((inverse, group))
    return joined(rows), joined(columns), _placed(pieces, height)


class _Tableau:
    """A dense matrix under elimination, with the size of the ``terms`` behind each entry.

    Updates of rank one wait until there are enough for one matrix product. Rows and columns are
    read with those that wait applied, and with round-off made zero.
    """

    def __init__(self, work: np.ndarray) -> None:
        self.work, self.terms = work, np.abs(work)
        self._waiting = 0
        batch = min(len(work), _BATCH)
        # The factors of each update, and their squares.
        self._columns = np.zeros((2, batch, work.shape[0]))
        self._rows = np.zeros((2, batch, work.shape[1]))

    def _read(self, at: Any, weights: np.ndarray, lines: np.ndarray) -> tuple[np.ndarray, ...]:
        used = weights[0, : self._waiting].nonzero()[0]
        if not len(used):
            return self.work[at].copy(), self.terms[at].copy()
        some = used if 4 * len(used) < self._waiting else slice(self._waiting)
        change, squares = (weights[:, None, some] @ lines[:, some])[:, 0]
        terms = np.maximum(self.terms[at], np.sqrt(squares))
        return clean(self.work[at] - change, terms), terms

    def row(self, index: int) -> tuple[np.ndarray, ...]:
        return self._read(index, self._columns[:, :, index], self._rows)

    def column(self, index: int) -> tuple[np.ndarray, ...]:
        return self._read((slice(None), index), self._rows[:, :, index], self._columns)

    def pivot(self, index: int, row: np.ndarray, terms: np.ndarray, column: np.ndarray) -> None:
        """Scale a row to 1 where it meets a column, and clear the rest of that column."""
        self.work[index], self.terms[index] = row / column[index], terms / abs(column[index])
        self._rows[:, self._waiting] = self.work[index], self.work[index] ** 2
        self._columns[:, self._waiting] = column, column**2
        self._columns[:, :, index] = 0.0
        self._waiting += 1
        if self._waiting == self._rows.shape[1]:
            self.apply()

    def apply(self) -> None:
        columns, rows = self._columns[:, : self._waiting], self._rows[:, : self._waiting]
        down, across = (part[0].any(axis=0).nonzero()[0] for part in (columns, rows))
        rows = rows[:, :, across]
        for start in range(0, len(down), _BATCH):
            some = down[start : start + _BATCH]
            change, squares = columns[:, :, some].mT @ rows
            at = some[:, None] * self.work.shape[1] + across
            terms = np.maximum(self.terms.take(at), np.sqrt(squares))
            self.terms.put(at, terms)
            self.work.put(at, clean(self.work.take(at) - change, terms))
        self._waiting = 0


def _gauss_jordan(dense: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    height, width = dense.shape
    tableau = _Tableau(np.hstack([dense, np.eye(height)]))
    row_size = np.abs(dense).max(axis=1)
    column_size = (np.abs(dense) / row_size[:, None]).max(axis=0)
    waiting = np.ones(height, bool)
    rows, columns = [], []
    for next_row in np.argsort(np.count_nonzero(dense, axis=1), kind="stable").tolist():
        while waiting[next_row]:
            require_time()
            line, terms = tableau.row(next_row)
            size = np.abs(line[:width])
            size[size <= PRESOLVE.doubtful * terms[:width]] = 0.0
            column = int(np.argmax(size / column_size))
            if size[column] == 0:
                break
            entries, behind = tableau.column(column)
            entries[next_row] = line[column]  # the two readings may round differently
            rivals = np.abs(entries)
            rivals *= (waiting & (rivals > PRESOLVE.doubtful * behind)) / row_size
            row = next_row
            if rivals[row] < PRESOLVE.pivot_share * rivals.max():
                row = int(np.argmax(rivals))
                line, terms = tableau.row(row)
                line[column] = entries[row]
            tableau.pivot(row, line, terms, entries)
            waiting[row] = False
            rows.append(row)
            columns.append(column)
    tableau.apply()
    return np.array(rows, int), np.array(columns, int), tableau.work[rows, width:]
