"""Starts for local descent: the dips of the objective along lines through a known minimiser.

On a line the objective has one variable, so its dips are among the roots of one derivative.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from numpy.polynomial import polynomial

from sosframe.polynomials.table import TermTable

_REAL = 1e-3  # the relative imaginary part up to which a root counts as real
_SAME = 1e-5  # a shorter step is the point itself


class Lines:
    """Lines through a scalar polynomial, whose points have a coordinate for each of ``names``."""

    def __init__(self, table: TermTable, names: tuple[str, ...]) -> None:
        place = np.array([*map(names.index, table.monomials.variables), len(names)])
        self._letters = place[table.monomials.words[table.term]]
        self._value = table.value

    def dips(self, point: np.ndarray, direction: np.ndarray) -> Iterator[np.ndarray]:
        """The local minimisers on the line, but for the point itself."""
        offset = np.append(point, 1.0)
        rate = np.append(direction, 0.0)
        terms = np.zeros((len(self._value), self._letters.shape[1] + 1))
        terms[:, 0] = self._value
        for letter in self._letters.T:
            terms = terms * offset[letter, None] + np.roll(terms, 1, axis=1) * rate[letter, None]
        slope = polynomial.polytrim(polynomial.polyder(terms.sum(axis=0)))
        if len(slope) < 2 or not np.isfinite(slope / slope[-1]).all():
            return
        roots = polynomial.polyroots(slope)
        # Round-off can push a pair of close real roots off the axis.
        steps = np.unique(roots.real[np.abs(roots.imag) <= _REAL * (1 + np.abs(roots))])
        rising = polynomial.polyval(steps, polynomial.polyder(slope)) >= 0
        for step in steps[rising & (np.abs(steps) > _SAME)]:
            yield point + step * direction
