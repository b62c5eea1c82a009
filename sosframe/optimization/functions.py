"""Objectives and constraints as quick functions of a point, with their derivatives."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from sosframe.optimization.coordinates import Coordinates
from sosframe.polynomials.calculus import differentiate
from sosframe.polynomials.compound.ratios import RationalFunction
from sosframe.polynomials.expression import Expression, PolyMatrix
from sosframe.polynomials.table import TermTable

_HUGE = 1e150  # values are clipped here, so that their squares stay finite
_POLE = 1e-9  # a denominator below this share of its terms has too few digits left to divide by


def _sums(places: np.ndarray, terms: np.ndarray, count: int) -> np.ndarray:
    total = np.bincount(places, terms.real, count)
    return total + 1j * np.bincount(places, terms.imag, count) if np.iscomplexobj(terms) else total


class Eigenvalues:
    """The eigenvalues of some matrices of one side, each one's rising; or some scalars' values.

    ``units`` has, for each value, the largest coefficient behind it.
    """

    def __init__(self, matrices: Sequence[Expression], coordinates: Coordinates) -> None:
        self.side = (*matrices[0].shape, 1)[0]
        self._area = self.side**2
        self._size = len(matrices) * self._area
        stacked = TermTable.sum([m.table for m in matrices], range(0, self._size, self._area))
        self.table = coordinates.frame.local(stacked)
        self._coordinates = coordinates
        self._letters = self._positions(self.table)
        units = np.zeros(len(matrices))
        np.maximum.at(units, self.table.entry // self._area, np.abs(self.table.value))
        self.units = np.where(units == 0, 1.0, units).repeat(self.side)

    def _positions(self, table: TermTable) -> np.ndarray:
        return table.monomials.positions(self._coordinates.letters)[table.term].T.copy()

    def _terms(self, point: np.ndarray) -> np.ndarray:
        return self._coordinates.values(point)[self._letters].prod(axis=0) * self.table.value

    def _entries(self, point: np.ndarray) -> np.ndarray:
        total = _sums(self.table.entry, self._terms(point), self._size)
        if not (tame := np.abs(total) <= _HUGE).all():
            total = np.where(tame, total, np.where(total.real < 0, -_HUGE, _HUGE))
        return total.reshape(-1, self.side, self.side)

    def values(self, point: np.ndarray) -> np.ndarray:
        entries = self._entries(point)
        return (entries.real if self.side == 1 else np.linalg.eigvalsh(entries)).ravel()

    def sizes(self, point: np.ndarray) -> np.ndarray:
        """For each value, the sum of the sizes of the terms that make it up."""
        total = np.bincount(self.table.entry, np.abs(self._terms(point)), self._size)
        return total.reshape(-1, self._area).max(axis=1).repeat(self.side)

    @cached_property
    def _derivatives(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """For each term of a derivative: its entry, its coordinate, its letters and its weight."""
        letters = self._coordinates.letters
        table = differentiate(self.table, letters)
        entry, column = np.divmod(table.entry, max(len(letters), 1))
        if (slopes := self._coordinates.slopes) is None:
            return entry, column, self._positions(table), table.value
        chain = slopes[column].tocoo()
        at = chain.row
        return entry[at], chain.col, self._positions(table)[:, at], table.value[at] * chain.data

    def _slopes(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        entry, column, letters, weight = self._derivatives
        terms = self._coordinates.values(point)[letters].prod(axis=0) * weight
        if self.side == 1:
            return entry, column, terms.real
        # A simple eigenvalue with the unit eigenvector v changes by vᴴ dP v.
        vectors = np.linalg.eigh(self._entries(point))[1]
        matrix, i, j = np.unravel_index(entry, vectors.shape)
        terms = vectors[matrix, i].conj() * terms[:, None] * vectors[matrix, j]
        rows = matrix[:, None] * self.side + np.arange(self.side)
        return rows.ravel(), column.repeat(self.side), terms.real.ravel()

    def jacobian(self, point: np.ndarray) -> np.ndarray:
        rows, columns, terms = self._slopes(point)
        shape = len(self.units), len(point)
        flat = np.bincount(rows * len(point) + columns, terms, shape[0] * shape[1])
        return flat.astype(float, copy=False).reshape(shape)

    def sparse_jacobian(self, point: np.ndarray) -> sparse.csr_array:
        rows, columns, terms = self._slopes(point)
        return sparse.csr_array((terms, (rows, columns)), shape=(len(self.units), len(point)))


class Quotients:
    """A rational function, with the methods that an objective needs of `Eigenvalues`."""

    def __init__(self, function: RationalFunction, coordinates: Coordinates) -> None:
        ratios = [(function.polynomial, PolyMatrix(1)), *function.ratios]
        self._above, self._below = (Eigenvalues(p, coordinates) for p in zip(*ratios, strict=True))
        present = [bool(p.term_count) for p, _ in ratios]
        self.units = np.array([max((self._above.units / self._below.units)[present], default=1.0)])

    def values(self, point: np.ndarray) -> np.ndarray:
        below = self._below.values(point)
        if not (np.abs(below) > _POLE * self._below.sizes(point)).all():
            return np.array([_HUGE])
        return (self._above.values(point) / below).sum(keepdims=True)

    def sizes(self, point: np.ndarray) -> np.ndarray:
        below = np.abs(self._below.values(point))
        spoiled = np.abs(self._above.values(point)) * self._below.sizes(point) / below
        return ((self._above.sizes(point) + spoiled) / below).sum(keepdims=True)

    def jacobian(self, point: np.ndarray) -> np.ndarray:
        above, below = self._above.values(point), self._below.values(point)
        rising = (1 / below) @ self._above.sparse_jacobian(point)
        return np.nan_to_num(rising - (above / below**2) @ self._below.sparse_jacobian(point))[None]
