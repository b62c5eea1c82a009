"""The choice of a geodesic's first guess and order, and the estimate of its error."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .newton import Nodes, along, definite, descend
from .paths import Geodesic, rule
from .tables import Array, Table

_ORDERS = (5, 7, 9, 12, 16, 22, 30, 42, 60, 90, 128)
_STEPS_PER_ORDER = 30
_INDEFINITE = "W is not positive definite everywhere on the way from start to end"


class Accuracy(NamedTuple):
    """The relative error allowed in the energy, and the work allowed in reaching it."""

    tolerance: float = 1e-9
    max_order: int = 90
    max_iterations: int = 200


def shortest_path(
    W: Table, start: Array, end: Array, guess: Geodesic | None, accuracy: Accuracy
) -> tuple[Geodesic, Nodes | None]:
    """The geodesic, and its values on a Gauss rule finer than the one it was found with."""
    line = (end - start)[None]
    if W.degree == 0:
        nodes = along(W, rule(0, 1), start, line)
        if nodes is None:
            return Geodesic(start, end, math.inf, math.inf, False, _INDEFINITE, 0, line), None
        return Geodesic(start, end, nodes.energy, 0.0, True, "", 0, line), nodes
    with np.errstate(all="ignore"):
        if not definite(W(np.array([start, end]))):
            return Geodesic(start, end, math.inf, math.inf, False, _INDEFINITE, 0, line), None
        warm = _warm_start(line, guess, accuracy)
        if warm is not None:
            found = _refine(W, start, end, warm, accuracy)
            if found[0].converged:
                return found
        return _refine(W, start, end, _resize(line, min(_ORDERS[0], accuracy.max_order)), accuracy)


def _resize(coefficients: Array, order: int) -> Array:
    resized = np.zeros((order, coefficients.shape[1]))
    resized[: len(coefficients)] = coefficients[:order]
    return resized


def _warm_start(line: Array, guess: Geodesic | None, accuracy: Accuracy) -> Array | None:
    """A nearby geodesic's bend, which grows as the square of the chord, put on the new chord."""
    if guess is None or not guess.converged or not 3 <= guess.order <= accuracy.max_order:
        return None
    chord, old = line[0], guess.coefficients[0]
    size, shift = old @ old, chord - old
    if not shift @ shift < 0.25 * size:
        return None
    coefficients = guess.coefficients * (chord @ old / size) ** 2
    coefficients[0] = chord
    if guess.order > _ORDERS[0] and guess.error < 1e-4 * accuracy.tolerance * guess.energy:
        lower = max(order for order in _ORDERS if order < guess.order)
        tail = coefficients[lower - 2 :]
        if np.vdot(tail, tail) < 1e-2 * accuracy.tolerance * size:
            return coefficients[:lower]
    return coefficients


def _refine(
    W: Table, start: Array, end: Array, coefficients: Array, accuracy: Accuracy
) -> tuple[Geodesic, Nodes | None]:
    """Descend at rising orders until the last two modes and the quadrature error are small."""
    line = coefficients[:1]
    best = Geodesic(start, end, math.inf, math.inf, False, _INDEFINITE, 0, line), None
    found: tuple[Geodesic, Nodes | None] = best
    iterations = 0
    while True:
        order = len(coefficients)
        left = min(_STEPS_PER_ORDER, accuracy.max_iterations - iterations)
        descent = descend(W, start, coefficients, accuracy.tolerance, left)
        if descent is None and not coefficients[1:].any():
            return found
        nodes = None
        if descent is not None:
            iterations += descent.iterations
            check = rule(order - 1, 2 * order + 9)
            nodes = along(W, check, start, descent.coefficients)
        if descent is not None and nodes is not None:
            tail = (check.slopes[:, -2:] @ descent.coefficients[-2:])[:, :, None]
            truncation = np.vdot(nodes.weights[:, None, None] * tail, nodes.metric @ tail)
            error = max(float(truncation), abs(nodes.energy - descent.energy))
            # Newton's last step was taken, and leaves about the square of its decrement.
            settled = descent.decrement <= accuracy.tolerance * descent.energy
            error += descent.decrement**2 / max(nodes.energy, 1e-300) if settled else 0.0
            converged = settled and error <= accuracy.tolerance * nodes.energy + 1e-280
            reason = ""
            if not converged:
                error += 0.0 if settled else descent.decrement
                reason = (
                    f"the energy is {nodes.energy:.6g} with an estimated error of {error:.1e} "
                    f"at order {order}, after {iterations} Newton steps"
                )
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
