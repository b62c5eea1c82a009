"""Which coefficients of an expression can be nonzero, seen at random decisions."""

from __future__ import annotations

import numpy as np

import sosframe as sf


def probed(expression: sf.PolyMatrix, seed: int = 0) -> np.ndarray:
    """The coefficients of ``monomials()``, at fixed random values of the decisions."""
    table = sf.PolyMatrix(expression).coefficients().table
    values = np.random.default_rng(seed).uniform(1, 2, 1 + table.column.max(initial=0))
    shape = (len(expression.monomials()), *expression.shape)
    sums = np.bincount(table.entry, table.value * values[table.column], int(np.prod(shape)))
    return sums.reshape(shape)
