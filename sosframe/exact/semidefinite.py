"""Exact tests of positive semidefiniteness. Each one writes the matrix as Σ c · vvᵀ with c ≥ 0."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np
from flint import fmpq, fmpq_mat, fmpz_mat

from sosframe.deadline import require_time

Square = tuple[fmpq, dict[int, fmpq]]  # c, and the non-zero entries of v

_SHORT_SIDE = 24  # up to here LDLᵀ is quick, and gives the fewest squares
_GRID = 2**52


def rational(value: Fraction | float) -> fmpq:
    return fmpq(*value.as_integer_ratio())


def fraction(value: fmpq) -> Fraction:
    return Fraction(int(value.p), int(value.q))


def matrix_of(rows: Sequence[Sequence[Fraction]] | np.ndarray) -> fmpq_mat:
    return fmpq_mat([[rational(value) for value in row] for row in rows])


def is_semidefinite(matrix: fmpq_mat) -> bool:
    """Whether the matrix is symmetric and has no negative eigenvalue."""
    if matrix != matrix.transpose():
        return False
    return _split(matrix) is not None or _ldl(matrix) is not None


def squares(matrix: fmpq_mat) -> list[Square] | None:
    """Pairs (c, v) with c > 0 and Σ c · vvᵀ equal to the matrix; None if there are none."""
    if matrix != matrix.transpose():
        return None
    split = _split(matrix) if matrix.nrows() > _SHORT_SIDE else None
    if split is None:
        return _ldl(matrix)
    units, root, rest = split
    found = [(fmpq(1), dict(enumerate(column))) for column in root.transpose().tolist()]
    found += [(_excess(row, a), {a: fmpq(1)}) for a, row in enumerate(rest)]
    found += [
        (abs(rest[a][b]), {a: fmpq(1), b: fmpq(1 if rest[a][b] > 0 else -1)})
        for a, b in itertools.combinations(range(len(rest)), 2)
    ]
    return [(c, {a: units[a] * x for a, x in v.items() if x}) for c, v in found if c]


def _ldl(matrix: fmpq_mat) -> list[Square] | None:
    """Symmetric elimination. A zero pivot is allowed only if its whole row is zero."""
    rows = matrix.tolist()
    found = []
    for k, row in enumerate(rows):
        require_time()
        pivot = row[k]
        if pivot < 0 or (pivot == 0 and any(row[k:])):
            return None
        if pivot > 0:
            vector = {a: row[a] / pivot for a in range(k, len(rows)) if row[a]}
            found.append((pivot, vector))
            for a, b in itertools.combinations_with_replacement(list(vector)[1:], 2):
                rows[a][b] -= vector[a] * row[b]
    return found


def _split(matrix: fmpq_mat) -> tuple[list[fmpq], fmpq_mat, list[list[Any]]] | None:
    """U, L and E with matrix = U (LLᵀ + E) U, U diagonal and E diagonally dominant.

    L is a rounded Cholesky factor. Floats only suggest it: E is computed and tested exactly.
    """
    rows = matrix.tolist()
    diagonal = [row[a] for a, row in enumerate(rows)]
    if not rows or min(diagonal) <= 0:
        return None
    # Powers of two bring the diagonal near 1 without lengthening any fraction.
    units = [fmpq(2) ** ((d.p.bit_length() - d.q.bit_length()) // 2) for d in diagonal]
    require_time()
    scaled = [[x / (units[a] * units[b]) for b, x in enumerate(row)] for a, row in enumerate(rows)]
    try:
        floats = np.array(scaled, float)
        # Half the least eigenvalue is left on the diagonal of E, to outweigh the rounding of L.
        floats -= np.linalg.eigvalsh(floats)[0] / 2 * np.eye(len(rows))
        whole = np.rint(np.linalg.cholesky(floats) * _GRID).astype(np.int64)
    except (np.linalg.LinAlgError, OverflowError):
        return None
    require_time()
    root = fmpq_mat(fmpz_mat(whole.tolist())) / _GRID
    rest = (fmpq_mat(scaled) - root * root.transpose()).tolist()
    # Gershgorin: a diagonally dominant symmetric matrix has no negative eigenvalue.
    dominant = all(_excess(row, a) >= 0 for a, row in enumerate(rest))
    return (units, root, rest) if dominant else None


def _excess(row: list[fmpq], a: int) -> fmpq:
    return row[a] - sum(abs(x) for b, x in enumerate(row) if b != a)
