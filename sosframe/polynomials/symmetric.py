"""The test that a polynomial matrix is symmetric."""

from __future__ import annotations

from typing import Any

import numpy as np

from sosframe.errors import ModelError
from sosframe.polynomials.expression import PolyMatrix

_ROUND_OFF = 1e-12  # the relative gap between P and Pᵀ that arithmetic can explain


def symmetric_matrix(value: Any, what: str) -> PolyMatrix:
    """The value as a square matrix that is symmetric up to round-off; a scalar becomes 1 × 1."""
    matrix = PolyMatrix(value)
    if matrix.shape == (1,):
        matrix = matrix.reshape(1, 1)
    if matrix.shape != (len(matrix), len(matrix)) or not len(matrix):
        raise ModelError(f"{what} needs a square matrix, not shape {matrix.shape}")
    if len(matrix) > 1:
        _require_symmetric(matrix)
    return matrix


def _require_symmetric(matrix: PolyMatrix) -> None:
    table = matrix.table
    size = len(matrix)
    gap = (matrix - matrix.T).table
    # Each coefficient is judged against the largest with its monomial and decision variable.
    width = int(table.column.max(initial=0)) + 1
    codes, kind = np.unique(table.term * width + table.column, return_inverse=True)
    largest = np.zeros(len(codes))
    np.maximum.at(largest, kind, np.abs(table.value))
    term = table.monomials.index(gap.monomials)[gap.term]
    allowed = _ROUND_OFF * largest[np.searchsorted(codes, term * width + gap.column)]
    allowed[gap.numbers.rational] = 0.0  # no round-off explains a gap between rationals
    if len(bad := np.flatnonzero(np.abs(gap.value) > allowed)):
        i, j = divmod(int(gap.entry[bad[0]]), size)
        raise ModelError(
            f"the matrix is not symmetric: entry [{i}, {j}] is {matrix[i, j]}, "
            f"but entry [{j}, {i}] is {matrix[j, i]}"
        )
