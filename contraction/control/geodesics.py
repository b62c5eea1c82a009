"""Shortest paths in a polynomial metric."""

from __future__ import annotations

import warnings
from numbers import Integral
from typing import Any

from numpy.typing import ArrayLike

import sosframe as sf

from .design import GuaranteeWarning, metric_table, square_matrix, state_names, vector
from .paths import Geodesic
from .search import Accuracy, shortest_path

_MOST_ORDER = 256
_DEFAULT = Accuracy()


def geodesic(
    W: Any,
    start: ArrayLike,
    end: ArrayLike,
    *,
    variables: Any = None,
    guess: Geodesic | None = None,
    tolerance: float = _DEFAULT.tolerance,
    max_order: int = _DEFAULT.max_order,
    max_iterations: int = _DEFAULT.max_iterations,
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
    """
    W = square_matrix(W)
    n = W.shape[0]
    table = metric_table(W, state_names(W.variables, n, variables))
    if guess is not None and not (isinstance(guess, Geodesic) and len(guess.start) == n):
        raise ValueError(f"guess must be a Geodesic in {n} states")
    accuracy = checked_accuracy(tolerance, max_order, max_iterations)
    path, _ = shortest_path(
        table, vector(start, n, "start"), vector(end, n, "end"), guess, accuracy
    )
    if not path.converged:
        warnings.warn(f"no geodesic was found: {path.reason}", GuaranteeWarning, stacklevel=2)
    return path


def checked_accuracy(
    tolerance: float,
    max_order: int = _DEFAULT.max_order,
    max_iterations: int = _DEFAULT.max_iterations,
) -> Accuracy:
    if not 0 < tolerance < 1:
        raise ValueError(f"tolerance must be between 0 and 1, not {tolerance}")
    if not isinstance(max_order, Integral) or max_order < 4:
        raise ValueError(f"max_order must be a whole number of at least 4, not {max_order}")
    if max_order > _MOST_ORDER:
        raise sf.TooLargeError(f"max_order is {max_order}; lower it to {_MOST_ORDER} or less")
    if not isinstance(max_iterations, Integral) or max_iterations < 1:
        raise ValueError(f"max_iterations must be a positive whole number, not {max_iterations}")
    return Accuracy(tolerance, max_order, max_iterations)
