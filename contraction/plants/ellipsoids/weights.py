"""Weights on the samples that make an ellipsoid small.

If |yᵢ − aᵢᵀθ| ≤ 1 for all i, then Σ wᵢ (yᵢ − aᵢᵀθ)² ≤ 1 for any weights w ≥ 0 of sum 1. That is
the ellipsoid (θ − c)ᵀH(θ − c) ≤ γ, with H = Σ wᵢaᵢaᵢᵀ, residuals r at c, and γ = 1 − Σ wᵢrᵢ². So
the weights need only be good, and no proof rests on this file.
"""

from __future__ import annotations

import numpy as np

import sosframe as sf
from contraction.plants.checks import Floats
from contraction.plants.ellipsoids.ellipsoid import LeastSquares
from contraction.plants.tolerances import NEGLIGIBLE_WEIGHT

ROUNDS = 300
_VOLUME = 0.02  # the share of the volume in the objective, which keeps every direction bounded


def small_weights(A: Floats, y: Floats, focus: Floats | None, rounds: int = ROUNDS) -> Floats:
    """Weights for the least volume or, given a `focus`, for the least `axes` of that focus.

    At an optimum γ lᵢ + rᵢ² = 1 wherever wᵢ > 0, where lᵢ is the leverage on the objective.
    Each round multiplies the weights by that quantity, as Titterington's method for designs does.
    """
    (count, d), start = A.shape, LeastSquares.of(A, y)
    A, y = A @ start.root, y - A @ start.center  # whitened, so that normal equations are safe
    w, kept, V = np.full(count, 1 / count), np.arange(count), np.eye(d)
    seen = start.root if focus is None else start.root * _filled(focus, start.root)[:, None]
    for step in range(rounds):
        sf.TimeLimit.check()
        inverse = np.linalg.inv(A.T @ (A * w[:, None]))
        pulls = A @ inverse
        squares = (y - A @ (pulls.T @ (w * y))) ** 2
        leverage = np.einsum("ij,ij->i", pulls, A) / d
        if focus is not None:
            V = 0.9 * _mixed(seen @ inverse @ seen.T, V)[0] + 0.1 * np.eye(d)
            aimed = np.sum((pulls @ (seen.T @ V)) ** 2, axis=1)
            leverage = _VOLUME * leverage + (1 - _VOLUME) * aimed / (w @ aimed)
        w = w * (max(1 - w @ squares, 0) * leverage + squares)
        if step % 10 == 9:
            live = w > NEGLIGIBLE_WEIGHT * w.mean()
            A, y, w, kept = A[live], y[live], w[live], kept[live]
        w /= w.sum()
    return np.bincount(kept, w, count).astype(float)


def axes(whitening: Floats, focus: Floats) -> list[float]:
    """Half-axes r along the coordinates that hold the ellipsoid, with Σ (focusⱼ rⱼ)² near least."""
    if not len(focus):
        return []
    focus = _filled(focus, whitening)
    seen = whitening * focus[:, None]
    P, V = seen @ seen.T, np.eye(len(focus))
    for _ in range(50):
        V, squares = _mixed(P, V)
    roots = np.sqrt(squares)
    return (roots * np.linalg.norm(seen / roots[:, None], 2) / focus).tolist()


def _filled(focus: Floats, whitening: Floats) -> Floats:
    """Scaled to the ellipsoid, with NaN taken as the most, and no coordinate left out wholly."""
    spreads = np.linalg.norm(whitening, axis=1)
    top = np.nan_to_num(focus * spreads).max() or 1.0
    return np.maximum(np.nan_to_num(focus * spreads / top, nan=1), _VOLUME) / spreads


def _mixed(P: Floats, V: Floats) -> tuple[Floats, Floats]:
    """One power step for max tr(PVVᵀ) over unit rows, the dual of min Σ p with diag(p) ⪰ P."""
    V = P @ V
    lengths = np.linalg.norm(V, axis=1)
    return V / lengths[:, None], lengths
