"""The inputs that a feedback can ask for, and how they compare with those in the data."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial

import numpy as np

import sosframe as sf
from contraction.control.arrays import Array, ArrayPolynomial
from contraction.control.design import Law
from contraction.control.shapes import BallOrBox

from .basin import Basin
from .extrema import MARGIN, largest_eigenvalue, largest_pull, largest_push, supremum
from .gains import largest_pulls

ROOM = 0.25
"""An input is well outside the data when it is past their range by this share of its width."""

_WORK = 1000
"""The work allowed for all the inputs together; see `supremum`."""

_MOST_TERMS = 500
"""The most terms of a polynomial that is expanded in the axes of the basin."""


def excursions(law: Law, basin: Basin) -> Array:
    """2 × m: bounds below and above on u − u*, over the basin.

    For a basin of all states they are over the box that holds the target and the data's states.
    """
    (n, m), target = law.G.shape, basin.center
    if not (basin.radius and law.acts):
        return np.zeros((2, m))
    bounded = basin.radius < math.inf
    if law.rho is None and law.linear is not None and (bounded or law.integral):
        return np.outer([-basin.radius, basin.radius], pulls(law, law.domain) + 1e-300)
    corners = basin.bounding_box if bounded else getattr(law.plants, "data_box", None)
    if corners is None or not np.isfinite(corners).all():
        return np.outer([-math.inf, math.inf], np.ones(m))
    box = BallOrBox.around(*corners, target)
    degree = law.Y.degree + 1 if law.polynomial is None else law.polynomial.degree
    flat = law.W.degree == 0 and math.comb(n + degree, n) <= _MOST_TERMS
    if flat and bounded:  # the basin is an ellipsoid
        axes = basin.radius * np.linalg.cholesky(law.W.at(target))
        return _of_polynomial(law, target, axes, BallOrBox.ball(np.zeros(n), 1.0))
    if flat or law.polynomial is not None:
        return _of_polynomial(law, target, np.eye(n), BallOrBox(box.center - target, box.half))
    distance, covers = basin.radius, [box, law.domain]
    if not bounded:
        # No state of the box is farther than its straight line is long. Its geodesic may leave the
        # box, but not the Riemannian ball of that radius.
        push = partial(largest_push, corners[0] - target, corners[1] - target)
        distance = math.sqrt(supremum(push, [law.W], box, _WORK))
        wide = Basin(target, law.W, BallOrBox(target, np.full(n, 1e3 * box.half.max())))
        if distance < wide.radius:
            covers = [BallOrBox.around(*wide._box_within(distance))]
        else:
            covers = [law.domain]
    return np.outer([-distance, distance], np.min([pulls(law, cover) for cover in covers], axis=0))


def pulls(law: Law, cover: BallOrBox) -> Array:
    """For each input, a bound on its change for a unit of length of a path in ``cover``.

    By Cauchy–Schwarz, |y W⁻¹ γ′| ≤ √(y W⁻¹ yᵀ) √(γ′ᵀ W⁻¹ γ′) for each row y of Y.
    """
    if law.extended is not None:
        zero = np.zeros((1, law.W.n), int)
        W, Y = (ArrayPolynomial(zero, matrix[None]) for matrix in law.extended)
        return largest_pulls(W, Y, cover, _WORK)
    if law.rho is None:
        return largest_pulls(law.W, law.Y, cover, _WORK)
    tables, work = [law.W, law.rho], _WORK / law.G.shape[1]
    return np.array([supremum(partial(largest_pull, g), tables, cover, work) for g in law.G.T])


def radius_within_limits(law: Law, feedforward: Array, ball: Basin) -> float:
    """A radius, at most that of ``ball``, within which every input keeps to its limits."""
    lowest, highest = law.input_limits
    room = np.minimum(feedforward - lowest, highest - feedforward)
    if np.isinf(room).all() or not ball.radius:
        return ball.radius

    def allowed(*corners: Array) -> float:
        if not np.isfinite(corners).all():
            return 0.0
        rates = np.maximum(pulls(law, BallOrBox.around(*corners)), 1e-150)
        return float(np.min(room / np.where(np.isinf(room), 1, rates))) / MARGIN

    # A smaller ball has smaller gains on it, so several sizes are tried.
    best, radius = 0.0, min(ball.radius, allowed(ball.center))
    for _ in range(12 if law.linear is None else 0):
        if radius <= best:
            break
        best = max(best, min(radius, allowed(*replace(ball, _radius=radius).bounding_box)))
        radius *= 0.8
    return best if law.linear is None else radius


def _of_polynomial(law: Law, target: Array, axes: Array, domain: BallOrBox) -> Array:
    """The range of u − u* at the states target + axes·z, for z in the domain."""
    source = law.polynomial or law.rho or law.Y
    step = sf.PolyMatrix.from_arrays(np.eye(len(target)), axes.T, law.names)
    u = sf.PolyMatrix.from_arrays(source.exponents, source.flat, law.names)
    u = u.subs(dict(zip(law.names, step + (target - source.origin), strict=True)))
    if source is law.Y:
        momentum, n = np.linalg.inv(law.W.at(target)) @ step, len(target)
        u = sf.PolyMatrix([u[j : j + n] @ momentum for j in range(0, u.shape[0], n)])
    elif source is law.rho:
        u = u[0] * (-0.5 * np.linalg.solve(law.W.at(target), law.G).T @ step)
    exponents, values = u.to_arrays(law.names)
    degrees = exponents.sum(axis=1, keepdims=True)
    # Geodesics of a constant W are straight, so the integral divides each term by its degree.
    values = values / degrees if law.polynomial is None else values * (degrees > 0)

    def highest(column: Array) -> float:
        polynomial = ArrayPolynomial(exponents, column[:, None, None])
        return supremum(largest_eigenvalue, [polynomial], domain, _WORK / values.shape[1])

    return np.array([[sign * highest(sign * column) for column in values.T] for sign in (-1, 1)])


def beyond_the_data(law: Law, lowest: Array, highest: Array) -> str:
    """In words, each input whose range is not inside that of the data; or nothing.

    Under limits the user has chosen the range, so it counts only if it is well outside.
    """
    if law.inputs_seen is None:
        return ""
    room = ROOM * (law.input_limit is not None)
    return ", ".join(
        f"u{j + 1} {range_text(low, high)} (the data have {range_text(least, most)})"
        for j, (low, high, least, most) in enumerate(
            zip(lowest, highest, *law.inputs_seen, strict=True)
        )
        if not least - room * (most - least) <= low <= high <= most + room * (most - least)
    )


def range_text(low: float, high: float) -> str:
    if not math.isfinite(high - low):
        return "with no finite bound"
    return f"{low + 0:.4g}" if low == high else f"{low + 0:.4g} to {high + 0:.4g}"
