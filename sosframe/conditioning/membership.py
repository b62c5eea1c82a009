"""Which of many points lie in a set, and how to move the others into it."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from sosframe.conditioning.tolerances import DESCENT
from sosframe.polynomials.table import TermTable
from sosframe.sets import SemialgebraicSet


class Membership:
    """A set, for arrays of points whose columns follow ``names``."""

    def __init__(self, domain: SemialgebraicSet, names: Sequence[str]) -> None:
        self.names = names
        listed = [p.table for p in domain.inequalities + domain.equalities]
        self.scalars = TermTable.sum(listed, range(len(listed))) if listed else None
        self.equality = np.arange(len(listed)) >= len(domain.inequalities)
        self.matrices = [(G.table, len(G)) for G in domain.matrix_inequalities]

    def __call__(self, points: np.ndarray) -> np.ndarray:
        """Whether each meets the inequalities by more than round-off, and the equalities within."""
        inside = np.isfinite(points).all(axis=1)
        if self.scalars is not None:
            values, sizes = self._entries(self.scalars, len(self.equality), points)
            inside &= (self._misses(values, sizes) <= 0).all(axis=1)
        for table, side in self.matrices:
            values, sizes = self._entries(table, side**2, points)
            inside &= np.isfinite(sizes).all(axis=1)
            lowest = np.linalg.eigvalsh(values[inside].reshape(-1, side, side))[:, 0]
            inside[inside] = lowest >= DESCENT.inside * sizes[inside].sum(axis=1)
        return inside

    def restored(self, points: np.ndarray, rounds: int) -> np.ndarray:
        """The points after Newton steps, each on the scalar constraint that it misses most."""
        if self.scalars is None:
            return points
        points = points.copy()
        coefficients = _dense(self.scalars, len(self.equality))
        powers = self.scalars.monomials.exponents(self.names)
        outside = np.arange(len(points))
        for _ in range(rounds):
            monomials = self.scalars.monomials.evaluate(points[outside], self.names).T
            values = monomials @ coefficients.T
            misses = self._misses(values, np.abs(monomials) @ np.abs(coefficients).T)
            missing = misses.max(axis=1) > 0
            worst = misses.argmax(axis=1)[missing]
            if not len(outside := outside[missing]):
                break
            gradient = (monomials[missing] * coefficients[worst]) @ powers / points[outside]
            reach = np.where(self.equality[worst], 1.0, DESCENT.overshoot) * values[missing, worst]
            points[outside] -= gradient * (reach / (gradient**2).sum(axis=1))[:, None]
        return points

    def normals(self, points: np.ndarray, trials: np.ndarray) -> np.ndarray:
        """xᵢ ∂ᵢ at each point of every equality, and of the inequality that its trial misses most.

        The last is zero where the trial misses none.
        """
        if self.scalars is None:
            return np.zeros((len(points), 0, len(self.names)))
        coefficients = _dense(self.scalars, len(self.equality))
        misses = self._misses(*self._entries(self.scalars, len(self.equality), trials))
        misses[:, self.equality] = 0.0
        blocking = coefficients[misses.argmax(axis=1)] * (misses.max(axis=1) > 0)[:, None]
        always = coefficients[self.equality]
        rows = [np.broadcast_to(always, (len(points), *always.shape)), blocking[:, None]]
        monomials = self.scalars.monomials
        terms = np.concatenate(rows, axis=1) * monomials.evaluate(points, self.names).T[:, None]
        return terms @ monomials.exponents(self.names)

    def _misses(self, values: np.ndarray, sizes: np.ndarray) -> np.ndarray:
        shares = values / np.where(sizes == 0, 1.0, sizes)
        return np.where(self.equality, np.abs(shares) - DESCENT.on_variety, DESCENT.inside - shares)

    def _entries(
        self, table: TermTable, count: int, points: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The values of a table's entries, and the sums of the sizes of their terms."""
        coefficients = _dense(table, count)
        monomials = table.monomials.evaluate(points, self.names).T
        return monomials @ coefficients.T, np.abs(monomials) @ np.abs(coefficients).T


def _dense(table: TermTable, count: int) -> np.ndarray:
    coefficients = np.zeros((count, len(table.monomials)))
    coefficients[table.entry, table.term] = table.value
    return coefficients
