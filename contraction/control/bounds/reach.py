"""Sound comparisons between Riemannian balls about a target and Euclidean shapes."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from contraction.control.arrays import Array, ArrayPolynomial
from contraction.control.shapes import BallOrBox, bisect, farthest, grid

from .enclosures import Enclosure, cell_cost, on_ball, on_cells, top
from .extrema import MARGIN, largest_metric_eigenvalue

_MOST_STEPS = 240
_SHELLS = 24
_ROUNDING = 1e-14  # relative, of an eigenvalue or a sum of squares
_OFF_POLE = 1e-12  # the multiplier's least relative distance from its pole


class Reach(NamedTuple):
    """Shapes about the target that hold the Riemannian balls of rising radii ``distances``.

    A row of ``extents`` has 2n + 2 entries: how far the ball extends below and above the target
    in each state, its Euclidean radius, and its radius in the metric frozen at the target. They
    are linear between rows. The last ball lies in the region.
    """

    distances: Array
    extents: Array

    def extent(self, distance: float) -> Array:
        return MARGIN * np.array([np.interp(distance, self.distances, e) for e in self.extents.T])


def bounding_box(domain: BallOrBox, target: Array, extent: Array) -> tuple[Array, Array]:
    """The corners of a box that holds the part in the domain of a ball with this extent."""
    below, above = extent[:-2].reshape(2, 1, -1)
    lower, upper = domain.trim(target - below, target + above)
    return lower[0], upper[0]


def _cells(W: ArrayPolynomial) -> int:
    return int(np.clip(36 / cell_cost(W), 1, 36))


def grow(W: ArrayPolynomial, domain: BallOrBox, target: Array) -> Reach:
    """Grow the Riemannian ball about the target for as long as it provably fits in the domain.

    Along a path of unit speed, any function h changes at a rate of at most √(∇hᵀW∇h). The
    functions used are each state, the Euclidean distance and the distance in the frozen metric.
    Each step bounds those rates on slightly larger shapes, and lasts until one could be left.
    """
    frozen = W.at(target)
    whiten = np.linalg.inv(np.linalg.cholesky(frozen))
    sides = np.sqrt(np.diag(frozen))
    speeds = np.concatenate([sides, sides, [math.sqrt(np.linalg.eigvalsh(frozen)[-1]), 1.0]])
    ellipsoid = _inscribed_ellipsoid(frozen, domain, target)
    if W.degree == 0:
        return Reach(np.array([0.0, ellipsoid]) / MARGIN, np.outer([0.0, ellipsoid], speeds))
    distances, extents = [0.0], [0 * speeds]
    step = ellipsoid / 64
    for count in range(_MOST_STEPS):
        extent = extents[-1]
        room = 1.05 * step * speeds
        bounds = np.maximum(_speeds(W, domain, target, whiten, extent, extent + room), speeds / 2)
        growth = max(float((bounds / speeds).max()) - 1, 1e-3)
        least = distances[-1] / (40 if count < _MOST_STEPS // 2 else 4)
        if growth > 0.2 and step > 2 * least and count < _MOST_STEPS // 2:
            step /= 4
            continue
        advance = float((room / bounds).min())
        left = _time_to_exit(domain, target, ellipsoid, extent, bounds)
        if not (advance > 0 and left > 0):
            break
        distances.append(distances[-1] + min(advance, left))
        extents.append(extent + min(advance, left) * bounds)
        if left <= advance:
            break
        # Aim for speeds that rise by 4% a step, and hurry once half the steps are spent.
        step = max(min(step * float(np.clip(0.04 / growth, 0.05, 1.5)), ellipsoid / 16), least)
        speeds = bounds
    return Reach(np.array(distances) / MARGIN, np.array(extents))


def _speeds(
    W: ArrayPolynomial, domain: BallOrBox, target: Array, whiten: Array, inner: Array, outer: Array
) -> Array:
    """Bounds on how fast each extent can grow from ``inner``, while all stay within ``outer``."""
    radius = outer[-2]
    cells = grid(*bounding_box(domain, target, outer), W.depends_on, _cells(W))
    lower, upper = BallOrBox.ball(target, radius).trim(*domain.trim(*cells))

    def squares(enclosure: Enclosure) -> Array:
        above = enclosure.upper
        sides = np.diagonal(above, axis1=2, axis2=3).max(axis=1)
        return np.column_stack([sides, sides, top(above), top(whiten @ above @ whiten.T)])

    # An extent grows only in the cells that reach it.
    far = np.linalg.norm(farthest(lower, upper, target), axis=1)
    reached = np.column_stack([target - lower, upper - target, far, np.full(len(far), math.inf)])
    bounds = np.where(reached * MARGIN >= inner, squares(on_cells(W, lower, upper)), 0.0).max(
        axis=0
    )
    if W.depends_on.sum() > 2:
        bounds = np.minimum(bounds, squares(on_ball(W, target, radius))[0])
    return MARGIN * np.sqrt(np.maximum(bounds, 0.0))


def _time_to_exit(
    domain: BallOrBox, target: Array, ellipsoid: float, extent: Array, speeds: Array
) -> float:
    """How long at least one of the three shapes stays in the domain, growing at these speeds."""
    offset = target - domain.center
    round_shapes = (np.array([domain.clearance(target), ellipsoid]) - extent[-2:]) / speeds[-2:]
    faces = extent[:-2] + np.concatenate([-offset, offset])
    box = float(((np.tile(domain.half, 2) - faces) / speeds[:-2]).min())

    def corner_inside(time: float) -> bool:
        corner = (faces + time * speeds[:-2]).reshape(2, -1).max(axis=0)
        return bool(corner @ corner <= domain.radius**2)

    box = bisect(corner_inside, 0.0, box)[0] if domain.is_ball else box
    return max(box, float(round_shapes.max()))


def _inscribed_ellipsoid(W: Array, domain: BallOrBox, target: Array) -> float:
    """The largest r with {x : (x − target)ᵀW⁻¹(x − target) ≤ r²} in the domain.

    For a ball, every μ in [0, 1/λ_max(W)) gives a lower bound on r² by the S-lemma, and the best
    is exact.
    """
    offset = target - domain.center
    if not domain.is_ball:
        return float(((domain.half - np.abs(offset)) / np.sqrt(np.diag(W))).min())
    values, vectors = np.linalg.eigh(W)
    values = values + _ROUNDING * values[-1]
    squares = (vectors.T @ offset) ** 2
    low, _ = bisect(
        lambda mu: (squares / (1 - mu * values) ** 2).sum() <= domain.radius**2,
        0.0,
        (1 - _OFF_POLE) / values[-1],
    )
    spare = domain.radius**2 * (1 - _ROUNDING) - (squares / (1 - low * values)).sum()
    return math.sqrt(max(0.0, low * spare))


def inscribed_radius(W: ArrayPolynomial, target: Array, distance: float, limit: float) -> float:
    """A Euclidean radius, at most ``limit``, within which every state is nearer than ``distance``.

    The straight line to a state is no longer than ∫ √λ_max(W⁻¹) dr, bounded shell by shell.
    """
    guess = distance * math.sqrt(max(0.0, np.linalg.eigvalsh(W.at(target))[0]))
    radius, width = 0.0, min(limit, guess) / _SHELLS
    for _ in range(3 * _SHELLS):
        outer = min(radius + width, limit)
        if outer <= radius:
            break
        cells = grid(target - outer, target + outer, W.depends_on, 2 * _cells(W))
        lower, upper = BallOrBox.ball(target, outer).trim(*cells)
        shell = np.linalg.norm(farthest(lower, upper, target), axis=1) * MARGIN >= radius
        square = largest_metric_eigenvalue(on_cells(W, lower[shell], upper[shell])).max()
        square = min(square, largest_metric_eigenvalue(on_ball(W, target, outer))[0])
        length = MARGIN * math.sqrt(square) * (outer - radius)
        if length > distance:
            if length < 2 * distance:
                return radius + (outer - radius) * distance / length
            width /= 4
            continue
        radius, distance = outer, distance - length
        width *= 1.25 if length < distance / _SHELLS else 1.0
    return radius
