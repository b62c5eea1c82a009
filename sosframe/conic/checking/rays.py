"""The checker's tests for infeasibility and unboundedness.

Every test is entry by entry: a ray passes only if it is exact for data that differ from the given
data by round-off in each non-zero number. No scaling of the problem changes the result, and a ray
that merely shows all solutions to be large fails.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from sosframe.conic.checking.terms import EPSILON, Terms
from sosframe.conic.form import Point
from sosframe.conic.tolerances import RAYS


def _ratio(values: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    return values / np.where(sizes > 0, sizes, 1.0)


def _cone_violation(terms: Terms, value: np.ndarray, size: np.ndarray, lines: np.ndarray) -> float:
    """The relative change that puts ``value`` in the cone on ``lines``."""
    weighty = lines & (size[terms.diagonal] > 0)
    inside = lines[terms.first] & lines[terms.second]
    must_vanish = inside & ~(weighty[terms.first] & weighty[terms.second])
    worst = _ratio(np.abs(value), size)[must_vanish].max(initial=0.0)
    scaled = _ratio(value, terms.entry_sizes(size[terms.diagonal]))
    for index in terms.faces(weighty):
        worst = max(worst, -np.linalg.eigvalsh(scaled[index])[:, 0].min())
    return float(worst)


def _convincing(products: np.ndarray, violation: float) -> bool:
    margin = products.sum() / (np.abs(products).sum() or 1.0)
    return bool(
        violation <= RAYS.round_off and margin >= max(RAYS.least_margin, RAYS.dominance * violation)
    )


def proves_infeasible(terms: Terms, ray: np.ndarray, steps: Sequence[np.ndarray] = ()) -> bool:
    """Whether ``rhs @ ray > 0`` with −Aᵀ ray in the dual cone, on the rows that ``steps`` leave.

    A step y has ``rhs @ y = 0`` and −Aᵀy diagonal and non-negative, so that every solution is zero
    in the rows where that diagonal is positive.
    """
    if not all(np.isfinite(y).all() for y in (ray, *steps)):
        return False
    rhs = terms.problem.rhs
    lines = terms.cone_lines.copy()
    for y in steps:
        slack = _ratio(-(terms.matrix.T @ y), terms.sizes.T @ np.abs(y))
        positive = lines & (slack[terms.diagonal] > RAYS.step_round_off)
        proved = lines & (slack[terms.diagonal] > RAYS.step_margin)
        slack[terms.diagonal[positive]] = 0.0
        present = lines | ~terms.cone_lines
        error = np.abs(slack[present[terms.first] & present[terms.second]]).max(initial=0.0)
        if error > RAYS.step_round_off or rhs @ y < -RAYS.step_round_off * (
            np.abs(rhs) @ np.abs(y)
        ):
            return False
        lines &= ~proved
    # Farkas: a solution x would give 0 < rhs·y = −⟨−Aᵀy, x⟩ ≤ 0.
    value, size = -(terms.matrix.T @ ray), terms.sizes.T @ np.abs(ray)
    unbalanced = _ratio(np.abs(value), size)[terms.free].max(initial=0.0)
    return _convincing(rhs * ray, max(unbalanced, _cone_violation(terms, value, size, lines)))


def proves_unbounded(terms: Terms, direction: Point) -> bool:
    """Whether the direction lies in the cone, changes no equation and lowers the cost."""
    x = terms.vector(direction)
    if not np.isfinite(x).all():
        return False
    sizes = terms.sizes @ terms.entry_sizes(x[terms.diagonal])
    error = np.abs(terms.matrix @ x)
    drift = _ratio(error, sizes).max(initial=0.0)
    # Huge free scalars that cost nothing and nearly cancel must not drown those that gain.
    moving = terms.entry_sizes(x[terms.diagonal])
    moving[terms.free] *= terms.problem.cost[terms.free] != 0
    gaining = terms.sizes[:, : terms.scalars] @ np.abs(terms.problem.cost * direction.scalars) > 0
    if np.any((error + EPSILON * sizes > RAYS.drowned * (terms.sizes @ moving))[gaining]):
        return False
    violation = max(drift, _cone_violation(terms, x, np.abs(x), terms.cone_lines))
    return _convincing(-terms.problem.cost * direction.scalars, violation)
