"""Shortest paths in a polynomial metric."""

from __future__ import annotations

import warnings
from typing import Any

from numpy.typing import ArrayLike

from contraction.control.arrays import vector
from contraction.control.design import (
    GuaranteeWarning,
    metric_polynomial,
    square_matrix,
    state_names,
)

from .paths import Geodesic
from .search import Accuracy, shortest_path


def geodesic(
    W: Any,
    start: ArrayLike,
    end: ArrayLike,
    *,
    variables: Any = None,
    guess: Geodesic | None = None,
    tolerance: float = Accuracy.tolerance,
    max_order: int = Accuracy.max_order,
    max_iterations: int = Accuracy.max_iterations,
) -> Geodesic:
    """The path γ from ``start`` to ``end`` that minimises the energy ∫₀¹ γ′ᵀ W(γ)⁻¹ γ′ ds.

    The path is a polynomial in s, found by Newton's method from the straight line, so it is a
    local minimum. Its order rises until the error estimate meets the tolerance. For a constant W
    it is the straight line. A failure sets ``converged`` to False and gives a `GuaranteeWarning`.

    Args:
        W: A symmetric n × n ``PolyMatrix`` or array. The metric is its inverse.
        start, end: n coordinates each.
        variables: The indeterminate of each coordinate. By default x1…xn, or else W's own
            variables in natural order if there are n of them.
        guess: A geodesic between nearby points, as a warm start.
        tolerance: The error allowed in the energy, relative to it.
        max_order: The highest degree of the path, from 4 to 256.
        max_iterations: The most Newton steps.

    Returns:
        A `Geodesic`.

    Example:
        >>> geodesic([[4.0]], [0], [3]).length
        1.5
    """
    W = square_matrix(W)
    n = W.shape[0]
    table = metric_polynomial(W, state_names(W.variables, n, variables))
    if guess is not None and not (isinstance(guess, Geodesic) and len(guess.start) == n):
        raise ValueError(f"guess must be a Geodesic in {n} states")
    accuracy = Accuracy(tolerance, max_order, max_iterations)
    path, _ = shortest_path(
        table, vector(start, n, "start"), vector(end, n, "end"), guess, accuracy
    )
    if not path.converged:
        warnings.warn(f"no geodesic was found: {path.reason}", GuaranteeWarning, stacklevel=2)
    return path
