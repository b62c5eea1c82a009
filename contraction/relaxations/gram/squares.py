"""A Gram matrix as explicit squares, which is how a proof saves it."""

from __future__ import annotations

import numpy as np

from contraction.proofs.fields import Record
from contraction.proofs.statement import Statement


def constant_block(statement: Statement, matrix: np.ndarray) -> Record:
    """The block of yᵀMy, for a constant M ≻ 0."""
    y = np.eye(len(matrix), statement.count, statement.y_indices[0], int)
    return {"half_spaces": [], "region": [], **as_squares(y, matrix)}


def as_squares(exponents: np.ndarray, gram: np.ndarray) -> Record:
    """Write Q as RᵀR plus a diagonal margin, with half of the most that could be set aside."""
    size = np.sqrt(np.maximum(np.diag(gram), np.finfo(float).tiny))
    scaled = gram / size / size[:, None]
    values, vectors = np.linalg.eigh(scaled)
    margin = max(values[0], 0.0) / 2
    try:  # a triangular R halves the file
        lower = np.linalg.cholesky((scaled - margin * np.eye(len(size)))[::-1, ::-1])
        squares = [row[: i + 1] for i, row in enumerate((lower[::-1, ::-1].T * size).tolist())]
    except np.linalg.LinAlgError:
        squares = (np.sqrt(np.maximum(values - margin, 0))[:, None] * vectors.T * size).tolist()
    return {"basis": exponents.tolist(), "margin": (margin * size**2).tolist(), "squares": squares}
