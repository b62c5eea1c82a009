"""Upper bounds on functions of the metric over a region, by branch and bound."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np

from contraction.control.arrays import Array, ArrayPolynomial
from contraction.control.shapes import BallOrBox, grid

from .enclosures import Enclosure, at_points, cell_cost, corners, inverses, on_ball, on_cells, top

MARGIN = 1 + 1e-9
"""The factor by which a finished bound is widened, for the rounding of its last steps."""

WORK = 4000
"""The work allowed for one bound, in the units of `cell_cost`."""

_GAP = 1e-3
_MOST_SIGN_STATES = 12


def supremum(
    bound: Callable[..., Array],
    tables: Sequence[ArrayPolynomial],
    domain: BallOrBox,
    work: float = WORK,
) -> float:
    """A number no less than a function anywhere on the domain.

    ``bound`` takes one enclosure for each table and bounds the function on each cell. The worst
    cells are halved until the bound is within 0.1% of a value attained or the work is spent;
    the answer is the largest bound of a cover either way.
    """
    active = np.any([table.depends_on for table in tables], axis=0)
    if not active.any():
        origin = np.zeros((1, len(active)))
        return MARGIN * float(bound(*(on_cells(table, origin, origin) for table in tables))[0])
    if not domain.is_bounded:
        return math.inf

    def bounds_on(lower: Array, upper: Array) -> Array:
        values = bound(*(on_cells(table, lower, upper) for table in tables))
        return np.where(np.isnan(values), math.inf, values)

    ceiling = math.inf
    if domain.is_ball:
        ceiling = bound(*(on_ball(table, domain.center, domain.radius) for table in tables))[0]
    budget = int(work / sum(map(cell_cost, tables)))
    batch = int(np.clip(budget // 32, 1, 96))
    box = domain.center - domain.half, domain.center + domain.half
    lower, upper = domain.trim(*grid(*box, active, batch))
    bounds = bounds_on(lower, upper)
    attained, fresh = -math.inf, len(bounds)
    while (budget := budget - fresh) > 0:
        worst = np.argsort(-bounds, kind="stable")[:batch]
        points = domain.probes(lower[worst[:16]], upper[worst[:16]], active)
        attained = max(attained, bound(*(at_points(table, points) for table in tables)).max())
        enough = attained + _GAP * abs(attained)
        worst = worst[bounds[worst] > enough]
        if not len(worst) or ceiling <= enough:
            break
        halves = domain.trim(*_halve(lower[worst], upper[worst], active / domain.half))
        fresh = max(len(halves[0]), batch // 4, 1)
        lower = np.concatenate([np.delete(lower, worst, axis=0), halves[0]])
        upper = np.concatenate([np.delete(upper, worst, axis=0), halves[1]])
        bounds = np.concatenate([np.delete(bounds, worst), bounds_on(*halves)])
    return MARGIN * float(min(bounds.max(), ceiling))


def _halve(lower: Array, upper: Array, weights: Array) -> tuple[Array, Array]:
    cut = np.arange(lower.shape[1]) == ((upper - lower) * weights).argmax(axis=1)[:, None]
    middle = (lower + upper) / 2
    return (
        np.concatenate([lower, np.where(cut, middle, lower)]),
        np.concatenate([np.where(cut, middle, upper), upper]),
    )


def largest_eigenvalue(W: Enclosure) -> Array:
    """λ_max(W)."""
    return top(W.upper)


def largest_metric_eigenvalue(W: Enclosure) -> Array:
    """λ_max(W⁻¹); infinite where W is not shown positive definite."""
    metric, definite = inverses(W)
    return np.where(definite, top(metric), math.inf)


def largest_gain(G: Array, W: Enclosure, rho: Enclosure) -> Array:
    """½ |ρ| ‖Gᵀ W⁻¹‖₂.

    W⁻¹ lies under the inverses N of the lower matrices, and over the tangents T = 2M − M·upper·M
    for any M. So it is (N + T)/2 + D^½ Z D^½ with D = (N − T)/2 and ‖Z‖ ≤ 1.
    """
    above, definite = inverses(W)
    mean = above.mean(axis=1, keepdims=True)
    below = 2 * mean - mean @ W.upper @ mean
    rows, spread = G.T @ (above + below) / 2, (above - below) / 2
    fine = np.sqrt(np.abs(top(rows @ rows.mT))) + np.sqrt(
        np.abs(top(G.T @ spread @ G) * top(spread))
    )
    coarse = np.sqrt(np.abs(top(G.T @ above @ G) * top(above)))
    return np.where(definite, _magnitude(rho) / 2 * np.minimum(fine, coarse), math.inf)


def largest_push(lower: Array, upper: Array, W: Enclosure) -> Array:
    """The largest wᵀW⁻¹w over lower ≤ w ≤ upper."""
    metric, definite = inverses(W)
    middle, half = (lower + upper) / 2, (upper - lower) / 2
    free = np.flatnonzero(half)
    if len(free) <= _MOST_SIGN_STATES and len(metric) << len(free) <= 1 << 14:
        pushes = np.tile(middle, (2 ** len(free), 1))
        pushes[:, free] += corners(len(free)) * half[free]
        squares = ((pushes @ metric) * pushes).sum(axis=-1).max(axis=(1, 2))
    else:
        scaled = half[:, None] * metric * half
        spread = np.minimum(np.abs(scaled).sum(axis=(2, 3)).max(axis=1), len(free) * top(scaled))
        squares = (np.sqrt(np.abs(middle @ metric @ middle).max(axis=1)) + np.sqrt(spread)) ** 2
    return np.where(definite, squares, math.inf)


def largest_pull(g: Array, W: Enclosure, rho: Enclosure) -> Array:
    """½ |ρ| √(gᵀW⁻¹g): how fast the input of a column g of G changes with Riemannian length."""
    return _magnitude(rho) / 2 * np.sqrt(largest_push(g, g, W))


def _magnitude(scalar: Enclosure) -> Array:
    return np.maximum(scalar.upper, -scalar.lower).max(axis=(1, 2, 3))
