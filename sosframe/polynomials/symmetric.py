"""The test that a polynomial matrix is symmetric, or Hermitian."""

from __future__ import annotations

from typing import Any

import numpy as np

from sosframe.errors import ModelError
from sosframe.polynomials.conjugation import mirrored
from sosframe.polynomials.expression import PolyMatrix
from sosframe.polynomials.letters import IMAGINARY
from sosframe.polynomials.monomials import Monomials

_ROUND_OFF = 1e-12  # the relative gap between P and Pᵀ that arithmetic can explain


def symmetric_matrix(value: Any, what: str) -> PolyMatrix:
    """The value as a square matrix that is symmetric up to round-off; a scalar becomes 1 × 1.

    A complex matrix must be Hermitian up to round-off, and its exact Hermitian part is returned.
    """
    matrix = PolyMatrix(value)
    if matrix.shape == (1,):
        matrix = matrix.reshape(1, 1)
    if matrix.shape != (len(matrix), len(matrix)) or not len(matrix):
        raise ModelError(f"{what} needs a square matrix, not shape {matrix.shape}")
    if matrix.is_complex:
        return _hermitian_part(matrix, what)
    if len(matrix) > 1 and (entry := _unexplained(matrix, matrix - matrix.T)) is not None:
        i, j = divmod(entry, len(matrix))
        raise ModelError(
            f"the matrix is not symmetric: entry [{i}, {j}] is {matrix[i, j]}, "
            f"but entry [{j}, {i}] is {matrix[j, i]}"
        )
    return matrix


def is_real_valued(matrix: PolyMatrix) -> bool:
    """Whether every entry is real at every point, up to round-off."""
    return _unexplained(matrix, matrix - matrix.conjugate()) is None


def _hermitian_part(matrix: PolyMatrix, what: str) -> PolyMatrix:
    exact = matrix.rationalized()
    if exact == (adjoint := exact.H):
        return matrix
    if (entry := _unexplained(matrix, matrix - matrix.H)) is None:
        return (exact + adjoint) / 2
    i, j = divmod(entry, len(matrix))
    if len(matrix) == 1:
        raise ModelError(
            f"{what} needs a real-valued polynomial, and {matrix[0, 0]} is not real-valued; take "
            "its .real or .imag, or p * p.conjugate() for its squared modulus"
        )
    fault = f"but entry [{j}, {i}] is {matrix[j, i]}" if i != j else "which is not real-valued"
    raise ModelError(f"the matrix is not Hermitian: entry [{i}, {j}] is {matrix[i, j]}, {fault}")


def _unexplained(matrix: PolyMatrix, difference: PolyMatrix) -> int | None:
    """The first entry of a difference from the matrix that is more than round-off."""
    table, gap = matrix.table, difference.table
    if not len(gap.value):
        return None
    # Each coefficient is judged against the largest with its monomial and decision variable.
    listed = Monomials.concatenate([table.monomials, gap.monomials])
    if listed.is_complex:  # real and imaginary parts, and conjugates, are of one kind
        plain = listed.split([IMAGINARY])[1]
        kinds = Monomials.concatenate([plain, mirrored(plain)]).unique()[1].reshape(2, -1).min(0)
    else:
        kinds = listed.unique()[1]
    width = int(table.column.max(initial=0)) + 1
    codes, kind = np.unique(kinds[table.term] * width + table.column, return_inverse=True)
    largest = np.zeros(len(codes))
    np.maximum.at(largest, kind, np.abs(table.value))
    wanted = kinds[len(table.monomials) + gap.term] * width + gap.column
    allowed = _ROUND_OFF * largest[np.searchsorted(codes, wanted)]
    allowed[gap.numbers.rational] = 0.0  # no round-off explains a gap between rationals
    bad = np.flatnonzero(np.abs(gap.value) > allowed)
    return int(gap.entry[bad[0]]) if len(bad) else None
