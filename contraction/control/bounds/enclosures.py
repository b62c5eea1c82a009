"""Matrices that bound a symmetric polynomial matrix above and below on whole cells of states.

On a cell, P(c + h∘z) = C₀ + Σᵢ Cᵢ zᵢ + Σ_α C_α z^α with |z| ≤ 1. The affine part is a convex
combination of its values at the corners. A higher term lies between ∓|C_α|, or between C_α's
negative and positive parts when z^α is a square. The excess shrinks as the square of the cell.
"""

from __future__ import annotations

import itertools
import math
from functools import cache
from typing import NamedTuple

import numpy as np

from contraction.control.arrays import Array, ArrayPolynomial

ROUNDING = 1e-13
"""The allowance for rounding, relative to the sum of the magnitudes of a polynomial's terms."""

_MOST_CORNER_STATES = 4
_CENTER_ERROR = 4e-16  # the relative rounding of a cell's centre
_EXCESS_ERROR = 1e-10  # the relative error of a matrix absolute value
_LEAST_WEIGHT = 1e-4  # of a direction in which the scaled matrix vanishes
_EIGENVALUE_ERROR = 1e-15  # for each row, relative to the largest eigenvalue


class Enclosure(NamedTuple):
    """Σ θᵥ lower[c, v] ⪯ P(x) ⪯ Σ θᵥ upper[c, v] on cell c, for some convex weights θ(x).

    Both are cells × corners × n × n. So a convex function of P that rises (falls) with P is at
    most its largest value on ``upper`` (``lower``).
    """

    lower: Array
    upper: Array


@cache
def corners(count: int) -> Array:
    """All 2^count vectors of signs."""
    return np.array(list(itertools.product((-1.0, 1.0), repeat=count))).reshape(2**count, count)


def cell_cost(P: ArrayPolynomial) -> float:
    """The work of enclosing P on one cell, about 1 for a quadratic 3 × 3 matrix in two states."""
    states, terms = int(P.depends_on.sum()), len(P.taylor[0])
    matrices = terms + (2**states if states <= _MOST_CORNER_STATES else 1)
    return max(0.3, (matrices + terms**2 / 200) * (P.shape[0] / 3) ** 2 / 10)


def at_points(P: ArrayPolynomial, points: Array) -> Enclosure:
    values = P(points)[:, None]
    return Enclosure(values, values)


def on_cells(P: ArrayPolynomial, lower: Array, upper: Array) -> Enclosure:
    """Enclose P on each of the boxes [lower, upper], both N × n."""
    alphas, terms, slack = _expand(P, (lower + upper) / 2, (upper - lower) / 2)
    states = int(P.depends_on.sum())
    exact = states if states <= _MOST_CORNER_STATES else 0
    linear = terms[:, 1 : 1 + exact]
    affine = terms[:, :1] + np.einsum("va,caij->cvij", corners(exact), linear)
    below, above = slack, slack
    if len(alphas) > 1 + exact:
        root, inverse = _balance(terms)
        values, vectors = np.linalg.eigh(inverse @ terms[:, 1 + exact :] @ inverse.mT)
        vectors = root @ vectors
        square = ~(alphas[1 + exact :] % 2).any(axis=1)[:, None]
        rise = np.where(square, np.maximum(values, 0), np.abs(values))
        fall = np.where(square, np.maximum(-values, 0), np.abs(values))
        above = above + ((vectors * rise[:, :, None]) @ vectors.mT).sum(axis=1)
        below = below + ((vectors * fall[:, :, None]) @ vectors.mT).sum(axis=1)
    return Enclosure(affine - _widen(below), affine + _widen(above))


def on_ball(P: ArrayPolynomial, center: Array, radius: float) -> Enclosure:
    """Enclose P on one ball. With many states this is far tighter than the ball's bounding box.

    For |z| ≤ 1, ±Σ_α C_α z^α ⪯ (Σ_α C_α² / multinomial(α))^½ over the terms of one degree, by
    Cauchy–Schwarz. The quadratic part is (z ⊗ I)ᵀ Q (z ⊗ I), and is bounded by Q's eigenvalues.
    """
    alphas, terms, slack = _expand(P, center[None], np.full((1, P.n), radius))
    root, inverse = _balance(terms)
    white = (inverse @ terms @ inverse.mT)[0]
    size = P.shape[0]
    below, above = np.zeros((2, size, size))
    for degree in range(1, P.degree + 1):
        chosen = alphas.sum(axis=1) == degree
        if degree == 2:
            gram = np.zeros((P.n, size, P.n, size))
            for alpha, term in zip(alphas[chosen], white[chosen], strict=True):
                i, j = np.repeat(np.arange(P.n), alpha)
                gram[i, :, j] += term / 2
                gram[j, :, i] += term / 2
            values = np.linalg.eigvalsh(gram.reshape(P.n * size, -1))
            below += max(0.0, -values[0]) * np.eye(size)
            above += max(0.0, values[-1]) * np.eye(size)
            continue
        weights = [math.prod(map(math.factorial, alpha)) for alpha in alphas[chosen]]
        total = np.tensordot(weights, white[chosen] @ white[chosen], 1) / math.factorial(degree)
        values, vectors = np.linalg.eigh(total)
        part = (vectors * np.sqrt(np.abs(values) + ROUNDING * values[-1])) @ vectors.T
        below += part
        above += part
    below, above = (slack + (root @ side @ root.mT)[:, 0] for side in (below, above))
    return Enclosure(terms[:, :1] - _widen(below), terms[:, :1] + _widen(above))


def _expand(P: ArrayPolynomial, centers: Array, halves: Array) -> tuple[np.ndarray, Array, Array]:
    """The multi-indices, the Taylor coefficients in z, and a matrix above their rounding errors."""
    alphas, series = P.taylor
    halves = halves + _CENTER_ERROR * np.abs(centers)
    terms = series(centers) * (halves[:, None] ** alphas).prod(axis=2)[:, :, None, None]
    return alphas, terms, ROUNDING * _dominate(P.magnitude(np.abs(centers - P.origin) + halves))


def _dominate(sizes: Array) -> Array:
    """A diagonal matrix above every symmetric one whose entries are within ``sizes``."""
    scale = _scale(sizes)
    diagonal = scale * (sizes / scale[..., None, :]).sum(axis=-1)
    return diagonal[..., None] * np.eye(sizes.shape[-1])


def _widen(excess: Array) -> Array:
    """Allow for the rounding of the eigendecompositions behind ``excess``."""
    return (excess + _EXCESS_ERROR * _dominate(np.abs(excess)))[:, None]


def _scale(matrices: Array) -> Array:
    diagonal = np.abs(np.diagonal(matrices, axis1=-2, axis2=-1))
    return np.sqrt(np.where(diagonal > 0, diagonal, 1.0))


def _balance(terms: Array) -> tuple[Array, Array]:
    """R with RRᵀ near |C₀|, and R⁻¹. Any R is sound; this one makes the excess relative to P."""
    scale = _scale(np.abs(terms).sum(axis=1))
    values, vectors = np.linalg.eigh(terms[:, 0] / scale[:, :, None] / scale[:, None, :])
    roots = np.sqrt(np.maximum(np.abs(values), _LEAST_WEIGHT))
    root = scale[:, :, None] * vectors * roots[:, None, :]
    inverse = vectors.mT / roots[:, :, None] / scale[:, None, :]
    return root[:, None], inverse[:, None]


def inverses(enclosure: Enclosure) -> tuple[Array, np.ndarray]:
    """The inverses of the lower matrices, and for each cell whether all are positive definite.

    Where they are, P⁻¹ ⪯ Σ θᵥ inverse[c, v], because inversion is operator convex.
    """
    scale = _scale(enclosure.lower)
    values, vectors = np.linalg.eigh(enclosure.lower / scale[..., None] / scale[..., None, :])
    values = values - _EIGENVALUE_ERROR * values.shape[-1] * np.abs(values).max(
        axis=-1, keepdims=True
    )
    definite = (values > 0).all(axis=(1, 2))
    vectors = vectors / scale[..., None]
    return (vectors / np.where(values > 0, values, 1.0)[..., None, :]) @ vectors.mT, definite


def top(matrices: Array) -> Array:
    """For each cell, the largest eigenvalue at any corner."""
    return np.linalg.eigvalsh(matrices)[..., -1].max(axis=1)
