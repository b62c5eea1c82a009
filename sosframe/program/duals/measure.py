"""A measure on finitely many points that has given moments."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from sosframe.certificates.base import certificate_degree
from sosframe.conditioning.frame import Axis, LocalFrame
from sosframe.polynomials.conjugation import square_degrees
from sosframe.polynomials.expression import PolyMatrix, wrap
from sosframe.polynomials.letters import IMAGINARY, ComplexName, all_letters
from sosframe.polynomials.monomials import Monomials
from sosframe.polynomials.table import TermTable
from sosframe.program.constraints import SOSConstraint
from sosframe.program.duals.candidates import candidates
from sosframe.program.duals.hermitian import moments_of
from sosframe.program.duals.share import DualShare

_ALL_MOMENTS = 5000  # up to this many, the moments that symmetry sets to zero are all compared


def atomic_measure(
    constraint: SOSConstraint,
    share: DualShare,
    lookup: Callable[[Monomials], np.ndarray],
    tolerance: float,
) -> tuple[np.ndarray, np.ndarray] | None:
    """Points of the set, and a weight matrix for each, that have the moments of ``lookup``."""
    claim = constraint.claim
    names = claim.variables
    if not share.values.any():
        return np.zeros((0, len(names))), np.zeros((0, claim.size**2))
    letters = all_letters(names)
    degree = max(certificate_degree(claim.matrix), 1 + (len(letters) > len(names)))
    few = math.comb(len(letters) + degree, degree) <= _ALL_MOMENTS
    listed = [constraint.equations.keys.monomials, Monomials.graded(letters, degree if few else 1)]
    functions = Monomials.concatenate(listed).split([IMAGINARY])[1].unique()[0]
    functions = functions.take(square_degrees(functions) <= degree)
    values = lookup(functions)
    known = np.isfinite(values).all(axis=1)
    values = values[known]
    # In the frame's own coordinates, its basis functions have no cancellation.
    unit = LocalFrame({name: Axis(chebyshev=True) for name in constraint.frame.chebyshev})
    basis = wrap(unit.user(TermTable.listing(functions.take(known))), (len(values),))
    center, scale = constraint.frame.coordinates(letters[: len(names)])
    real = [not isinstance(name, ComplexName) for name in names]
    with np.errstate(all="ignore"):
        for each in candidates(moments_of(constraint, share, True), names, 1e-8):
            points = np.where(real, each.points.real, each.points)
            points = center + scale * np.unique(points.real if all(real) else points, axis=0)
            points = points[_inside(constraint, points, tolerance)]
            at = basis.evaluate((points - center) / scale, names).T
            weights = _weights(at, values, claim.size, tolerance)
            if weights is not None:
                # The certificate is of ‖x‖²ᵏ times the user's claim.
                weights *= (np.abs(points) ** 2).sum(axis=1, keepdims=True) ** constraint.norm_power
                return points + 0.0, weights.real if claim.size == 1 else weights
    return None


def _weights(at: np.ndarray, values: np.ndarray, side: int, tolerance: float) -> np.ndarray | None:
    """Semidefinite W with ``at @ W = values``, if there are such."""
    if not at.size or not np.isfinite(at).all():
        return None
    sizes = np.maximum(np.abs(at).max(axis=1, keepdims=True), 1.0)
    weights = np.linalg.lstsq(at / sizes, values / sizes)[0]
    mass = np.abs(weights).sum(axis=0).max()
    allowed = tolerance * (mass + (np.abs(at) @ np.abs(weights)).max(axis=1, keepdims=True))
    lowest = np.linalg.eigvalsh(weights.reshape(-1, side, side))[:, 0]
    positive = (lowest > -tolerance * mass).all() and (
        weights[:, :: side + 1].real.sum(axis=1) > 0
    ).all()
    return weights if positive and (np.abs(at @ weights - values) <= allowed).all() else None


def _inside(constraint: SOSConstraint, points: np.ndarray, tolerance: float) -> np.ndarray:
    """Which points meet each constraint of the set, to a share of its size in the frame."""
    domain = constraint.claim.domain
    names = constraint.claim.variables
    inside = np.isfinite(points).all(axis=1)
    points = np.where(inside[:, None], points, 0.0)
    signed = [*domain.inequalities, *domain.equalities, *(-h for h in domain.equalities)]
    for G in (*map(PolyMatrix, signed), *domain.matrix_inequalities):
        size = np.abs(constraint.frame.local(G.table).value).sum()
        inside &= (
            np.linalg.eigvalsh(np.nan_to_num(G.evaluate(points, names)))[:, 0] >= -tolerance * size
        )
    return inside
