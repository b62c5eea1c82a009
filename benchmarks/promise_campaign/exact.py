"""The proved law of a constant W, in rational arithmetic."""

from __future__ import annotations

from fractions import Fraction

import numpy as np
from flint import fmpq, fmpq_mat

import contraction as ct
import sosframe as sf

from .loop import Array


def _fractions(values: Array) -> Array:
    return np.vectorize(Fraction, [object])(values)


def exact_input(result: ct.ContractionResult, target: Array, trim: Array, error: Array) -> Array:
    """u at target + error, with any integrators at 0. It is a polynomial along the line there."""
    (s,), e = sf.indeterminates("s", 1), _fractions(error)
    line = {f"x{k + 1}": Fraction(x) + s * e[k] for k, x in enumerate(target)}

    def along(p: sf.PolyMatrix) -> tuple[Array, Array]:
        powers, values = p.rationalized().subs(line).to_arrays([s], exact=True)
        return powers[:, 0], values

    if result.feedback is not None:
        powers, values = along(result.feedback)
        return _fractions(trim) + values[powers > 0].sum(axis=0)
    Y = result.Y
    if Y is None:
        Y = result.rho.rationalized() * sf.PolyMatrix(result.plants.nominal_G.T).rationalized() / -2
    powers, values = along(Y)
    mean = sum(value / int(power + 1) for power, value in zip(powers, values, strict=True))
    W = fmpq_mat([[fmpq(*w.as_integer_ratio()) for w in row] for row in along(result.W)[1][0]])
    metric = np.array([[Fraction(int(w.p), int(w.q)) for w in row] for row in W.inv().tolist()])
    return _fractions(trim) + np.broadcast_to(mean, Y.shape) @ metric[:, : len(e)] @ e
