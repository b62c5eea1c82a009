"""Bounds on the differential feedback Y W⁻¹, for any polynomial Y."""

from __future__ import annotations

import math
from functools import partial

import numpy as np

from contraction.control.arrays import Array, ArrayPolynomial
from contraction.control.shapes import BallOrBox

from .enclosures import Enclosure, inverses, top
from .extrema import WORK, largest_eigenvalue, supremum


def bordered(Y: ArrayPolynomial, W: ArrayPolynomial | None = None) -> ArrayPolynomial:
    """The symmetric matrix [[0, Y], [Yᵀ, W]], with W = 0 by default."""
    m, n = Y.shape
    blocks = np.zeros((len(Y.flat), m + n, m + n))
    blocks[:, :m, m:] = Y.flat.reshape(-1, m, n)
    blocks += blocks.mT.copy()
    if W is None:
        return Y.like(Y.exponents, blocks)
    corner = np.pad(W.flat.reshape(-1, n, n), [(0, 0), (m, 0), (m, 0)])
    return Y.like(np.vstack([Y.exponents, W.exponents]), np.vstack([blocks, corner]))


def largest_norm(K: ArrayPolynomial, domain: BallOrBox, work: float = WORK) -> float:
    """A bound on ‖K(x)‖₂, which is the largest eigenvalue of [[0, K], [Kᵀ, 0]]."""
    return supremum(largest_eigenvalue, [bordered(K)], domain, work) if len(K.flat) else 0.0


def largest_gain(W: ArrayPolynomial, Y: ArrayPolynomial, domain: BallOrBox) -> float:
    """A bound on ‖Y W⁻¹‖₂."""
    if W.degree:
        return supremum(partial(_gain, Y.shape[0]), [bordered(Y, W)], domain)
    gains = Y.flat.reshape(-1, *Y.shape) @ np.linalg.inv(W.at(np.zeros(W.n)))
    return largest_norm(Y.like(Y.exponents, gains), domain)


def largest_pulls(W: ArrayPolynomial, Y: ArrayPolynomial, domain: BallOrBox, work: float) -> Array:
    """For each row y of Y, a bound on √(y W⁻¹ yᵀ): how fast its input changes with length."""
    rows = Y.flat.reshape(-1, *Y.shape).transpose(1, 0, 2)[:, :, None]
    tables = (bordered(Y.like(Y.exponents, row), W) for row in rows)
    return np.array([supremum(_pull, [table], domain, work / len(rows)) for table in tables])


def _complement(m: int, P: Enclosure) -> tuple[Array, Array, np.ndarray]:
    """Matrices above Y W⁻¹ Yᵀ and W⁻¹ at each corner, and where they hold.

    The first is minus the Schur complement of W, which is convex and falls as the matrix rises.
    """
    metric, definite = inverses(Enclosure(P.lower[..., m:, m:], P.upper[..., m:, m:]))
    Y = P.lower[..., :m, m:]
    return Y @ metric @ Y.mT - P.lower[..., :m, :m], metric, definite


def _pull(P: Enclosure) -> Array:
    squares, _, definite = _complement(1, P)
    return np.where(definite, np.sqrt(np.abs(top(squares))), math.inf)


def _gain(m: int, P: Enclosure) -> Array:
    """‖Y W⁻¹‖ ≤ ‖K‖ + ‖(Y − KW) W^-½‖ ‖W^-½‖ for any K; here 0, and the gain in mid-cell."""
    squares, metric, definite = _complement(m, P)
    K = (P.lower[..., :m, m:] @ metric).mean(axis=1, keepdims=True)
    T = np.concatenate([np.broadcast_to(np.eye(m), (*K.shape[:-1], m)), -K], axis=-1)
    rest = top(squares + T @ P.upper @ T.mT)
    fine = np.sqrt(np.abs(top(K @ K.mT))) + np.sqrt(np.abs(rest * top(metric)))
    coarse = np.sqrt(np.abs(top(squares) * top(metric)))
    return np.where(definite, np.minimum(fine, coarse), math.inf)
