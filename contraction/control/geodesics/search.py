"""The search for a geodesic: its first guess, its order, and the estimate of its error."""

from __future__ import annotations

import math
import warnings
from dataclasses import dataclass
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

import sosframe as sf
from contraction.control.arrays import Array, ArrayPolynomial, StateNames, definite, vector
from contraction.control.design import (
    GuaranteeWarning,
    metric_polynomial,
    square_matrix,
    state_names,
)

from .newton import NO_ENERGY, Nodes, along, descend
from .paths import Geodesic, rule

_ORDERS = (5, 7, 9, 12, 16, 22, 30, 42, 60, 90, 128)
_STEPS_PER_ORDER = 30
_MOST_ORDER = 256
_CANCELLING = 100  # W is expanded about the start if its terms there are this far above their sum
# A warm start drops to a lower order if its error, and the modes that it loses, are within these
# shares of the tolerance. The margin keeps the order from going up and down at every step.
_FAR_INSIDE, _IDLE_MODES = 1e-4, 1e-2
_INDEFINITE = "W is not positive definite everywhere on the way from start to end"
_INEXACT = (
    "the energy is {:.6g} with an estimated error of {:.1e} at order {}, after {} Newton steps"
)


@dataclass(frozen=True)
class Accuracy:
    """The relative error allowed in the energy, and the work allowed in reaching it."""

    tolerance: float = 1e-9
    max_order: int = 90
    max_iterations: int = 200

    def __post_init__(self) -> None:
        if not 0 < self.tolerance < 1:
            raise ValueError(f"tolerance must be between 0 and 1, not {self.tolerance}")
        for name, least in (("max_order", 4), ("max_iterations", 1)):
            if not isinstance(value := getattr(self, name), Integral) or value < least:
                raise ValueError(f"{name} must be a whole number of at least {least}, not {value}")
        if self.max_order > _MOST_ORDER:
            raise sf.TooLargeError(
                f"max_order is {self.max_order}; lower it to {_MOST_ORDER} or less"
            )


def geodesic(
    W: sf.PolyMatrix | ArrayLike,
    start: ArrayLike,
    end: ArrayLike,
    *,
    variables: StateNames | None = None,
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
        start: n coordinates.
        end: n coordinates.
        variables: The indeterminate of each coordinate. By default x1…xn, or else W's own variables
            in natural order if there are n of them.
        guess: A geodesic between nearby points, as a warm start.
        tolerance: The error allowed in the energy, relative to it.
        max_order: The highest degree of the path, from 4 to 256.
        max_iterations: The most Newton steps.

    Returns:
        A `Geodesic`.

    Examples:
        >>> (x1,) = sf.indeterminates("x", 1)
        >>> round(ct.geodesic(sf.PolyMatrix(1 + x1**2), [0], [1]).length, 4)  # arsinh 1
        0.8814
    """
    W = square_matrix(W)
    n = W.shape[0]
    first, last = vector(start, n, "start"), vector(end, n, "end")
    table = metric_polynomial(W, state_names(W.variables, n, variables), np.zeros(n))
    if np.any(np.diag(table.magnitude(first[None])[0] > _CANCELLING * table.at(first))):
        table = table.moved(first)
    if guess is not None and not (isinstance(guess, Geodesic) and len(guess.start) == n):
        raise ValueError(f"guess must be a Geodesic in {n} states")
    accuracy = Accuracy(tolerance, max_order, max_iterations)
    path, _ = shortest_path(table, first, last, guess, accuracy)
    if not path.converged:
        warnings.warn(f"no geodesic was found: {path.reason}", GuaranteeWarning, stacklevel=2)
    return path


def shortest_path(
    W: ArrayPolynomial, start: Array, end: Array, guess: Geodesic | None, accuracy: Accuracy
) -> tuple[Geodesic, Nodes | None]:
    """The geodesic, and its values on a Gauss rule finer than the one it was found with."""
    line = (end - start)[None]
    if W.degree == 0:
        if (nodes := along(W, rule(0, 1), start, line)) is None:
            return _no_path(start, end), None
        return Geodesic(start, end, nodes.energy, 0.0, True, "", 0, line), nodes
    with np.errstate(all="ignore"):
        if not definite(W(np.array([start, end]))):
            return _no_path(start, end), None
        warm = _warm_start(line, guess, accuracy)
        if warm is not None and (found := _refine(W, start, end, warm, accuracy))[0].converged:
            return found
        return _refine(W, start, end, _resize(line, min(_ORDERS[0], accuracy.max_order)), accuracy)


def _no_path(start: Array, end: Array) -> Geodesic:
    return Geodesic(start, end, math.inf, math.inf, False, _INDEFINITE, 0, (end - start)[None])


def _resize(coefficients: Array, order: int) -> Array:
    resized = np.zeros((order, coefficients.shape[1]))
    resized[: len(coefficients)] = coefficients[:order]
    return resized


def _warm_start(line: Array, guess: Geodesic | None, accuracy: Accuracy) -> Array | None:
    """A nearby geodesic's bend, which grows as the square of the chord, put on the new chord."""
    if guess is None or not guess.converged or not 3 <= guess.order <= accuracy.max_order:
        return None
    chord, old = line[0], guess.coefficients[0]
    size = old @ old
    if not (chord - old) @ (chord - old) < 0.25 * size:
        return None
    coefficients = guess.coefficients * (chord @ old / size) ** 2
    coefficients[0] = chord
    if guess.order > _ORDERS[0] and guess.error < _FAR_INSIDE * accuracy.tolerance * guess.energy:
        lower = max(order for order in _ORDERS if order < guess.order)
        tail = coefficients[lower - 2 :]
        if np.vdot(tail, tail) < _IDLE_MODES * accuracy.tolerance * size:
            return coefficients[:lower]
    return coefficients


def _refine(
    W: ArrayPolynomial, start: Array, end: Array, coefficients: Array, accuracy: Accuracy
) -> tuple[Geodesic, Nodes | None]:
    """Descend at rising orders until the last two modes and the quadrature error are small."""
    line = coefficients[:1]
    found: tuple[Geodesic, Nodes | None] = _no_path(start, end), None
    iterations = 0
    while True:
        order = len(coefficients)
        left = min(_STEPS_PER_ORDER, accuracy.max_iterations - iterations)
        descent = descend(W, start, coefficients, accuracy.tolerance, left)
        if descent is None and not coefficients[1:].any():
            return found
        iterations += descent.iterations if descent else 0
        check = rule(order - 1, 2 * order + 9)
        nodes = descent and along(W, check, start, descent.coefficients)
        if descent and nodes:
            # The series converges geometrically, so its last two modes stand for all the rest.
            tail = (check.slopes[:, -2:] @ descent.coefficients[-2:])[:, :, None]
            truncation = np.vdot(nodes.weights[:, None, None] * tail, nodes.metric @ tail)
            error = max(float(truncation), abs(nodes.energy - descent.energy))
            # Newton's last step was taken, and leaves about the square of its decrement.
            decrement = descent.decrement
            settled = decrement <= accuracy.tolerance * descent.energy
            error += decrement**2 / max(nodes.energy, NO_ENERGY) if settled else decrement
            converged = settled and error <= accuracy.tolerance * nodes.energy + NO_ENERGY
            reason = "" if converged else _INEXACT.format(nodes.energy, error, order, iterations)
            path = Geodesic(
                start, end, nodes.energy, error, converged, reason, iterations, descent.coefficients
            )
            if converged:
                return path, nodes
            if nodes.energy < found[0].energy + found[0].error:
                found = path, nodes
        if order >= accuracy.max_order or iterations >= accuracy.max_iterations:
            return found
        higher = min(accuracy.max_order, next((k for k in _ORDERS if k > order), 2 * order))
        # A path that only looks short because it slips between the nodes is dropped.
        honest = descent is not None and nodes is not None and nodes.energy < 2 * descent.energy
        coefficients = _resize(descent.coefficients if descent and honest else line, higher)
