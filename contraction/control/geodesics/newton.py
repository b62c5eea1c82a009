"""Newton's method for the energy of a path of fixed order."""

from __future__ import annotations

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from contraction.control.arrays import Array, ArrayPolynomial, definite

from .paths import Rule, rule

_STEP_SIZES = [0.5**halvings for halvings in range(30)]
_ARMIJO = 1e-4  # the share of the predicted fall that a step must gain: the customary one
_FLATTEST = 1e-8  # a scaled curvature counts as at least this, which keeps a step finite
_STALLED = 1e-4  # of the energy: a step that promises less is taken to be at a saddle
_KICK = 0.1  # of the path's length: the move that leaves a saddle

NO_ENERGY = 1e-280
"""A path with less energy is a point. Relative errors of its energy would underflow."""


class Nodes(NamedTuple):
    """A path at the nodes of a rule: γ − W.origin, M = W(γ)⁻¹, the momentum Mγ′, and the energy."""

    weights: Array
    offsets: Array
    metric: Array
    momentum: Array
    energy: float


class Descent(NamedTuple):
    """Where Newton's method stopped. ``decrement`` estimates the energy still to be gained."""

    coefficients: Array
    energy: float
    decrement: float
    iterations: int


def along(W: ArrayPolynomial, grid: Rule, start: Array, coefficients: Array) -> Nodes | None:
    """Evaluate a path; None where W is not positive definite at a node."""
    offsets = (start - W.origin) + grid.values @ coefficients
    dual = W.near(offsets)
    try:
        np.linalg.cholesky(dual)
        metric = np.linalg.inv(dual)
    except np.linalg.LinAlgError:
        return None
    velocity = grid.slopes @ coefficients
    momentum = (metric @ velocity[:, :, None])[:, :, 0]
    energy = float(np.vdot(grid.weights[:, None] * velocity, momentum))
    if not 0 <= energy < math.inf:
        return None
    return Nodes(grid.weights, offsets, metric, momentum, energy)


@lru_cache(maxsize=32)
def basis_tables(modes: int, count: int, n: int, with_ends: bool) -> tuple[Array, Array, Array]:
    """At the nodes: the basis functions, their weighted products, and ∂γ′/∂coefficients."""
    grid = rule(modes, count)
    first = 0 if with_ends else 2
    values = np.column_stack([np.ones(count), grid.values])[:, first:].copy()
    slopes = np.column_stack([np.zeros(count), grid.slopes])[:, first:]
    products = np.einsum("q,qi,qj->ijq", grid.weights, values, values).reshape(-1, count)
    return values, products, np.einsum("ab,qj->qabj", np.eye(n), slopes)


def derivatives(
    W: ArrayPolynomial, nodes: Nodes, modes: int, with_ends: bool = False
) -> tuple[Array, Array, Array, Array]:
    """Half the energy's gradient and Hessian, its positive semidefinite part, and W·∂(Mγ′).

    They are by the path's free coefficients; ``with_ends``, by its start and chord too.
    With p = Mγ′ and Uₐ = (∂W/∂xₐ) p, the second variation of γ′ᵀMγ′ is
    2 |δγ′ − Σₐ Uₐ δγₐ|²_M − Σ_ab pᵀ (∂²W/∂xₐ∂x_b) p δγₐ δγ_b. Unknowns are ordered by state.
    """
    count, n = nodes.offsets.shape
    values, products, slopes = basis_tables(modes, count, n, with_ends)
    width = values.shape[1]
    p = nodes.momentum[:, :, None]
    weights = nodes.weights[:, None, None]
    pull = (W.gradient.near(nodes.offsets).reshape(count, n * n, n) @ p).reshape(count, n, n)
    bend = pull.mT[:, :, :, None] * values[:, None, None, :]
    change = (slopes - bend).reshape(count, n, n * width)
    gradient = (weights * p).ravel() @ (slopes - 0.5 * bend).reshape(count * n, -1)
    weighted = (weights * nodes.metric) @ change
    convex = change.reshape(count * n, -1).T @ weighted.reshape(count * n, -1)
    if W.degree < 2:
        return gradient, convex, convex, change
    squares = (p * p.mT).reshape(count, n * n)
    second = W.gradient.gradient
    if W.degree == 2:
        curvature = squares @ second.flat.reshape(n * n, n * n).T
    else:
        curvature = second.near(nodes.offsets).reshape(count, n * n, n * n) @ squares[:, :, None]
    blocks = (products @ (0.5 * curvature.reshape(count, -1))).reshape(width, width, n, n)
    hessian = convex - blocks.transpose(2, 0, 3, 1).reshape(convex.shape)
    return gradient, hessian, convex, change


def _direction(W: ArrayPolynomial, nodes: Nodes, modes: int) -> tuple[Array, float, bool]:
    """A descent step, the fall in energy it predicts, and whether it is a pure Newton step."""
    gradient, hessian, convex, _ = derivatives(W, nodes, modes)
    if definite(hessian):
        step = -np.linalg.solve(hessian, gradient)
        return step, -float(step @ gradient), True
    # Flip the negative curvatures, and move along the worst so as to leave a saddle.
    scale = 1 / np.sqrt(np.diag(convex))
    curvatures, axes = np.linalg.eigh(scale[:, None] * hessian * scale)
    slope = axes.T @ (scale * gradient)
    moves = -slope / np.maximum(np.abs(curvatures), _FLATTEST)
    if -moves @ slope < _STALLED * nodes.energy:
        moves[0] += math.copysign(_KICK * math.sqrt(nodes.energy), moves[0])
    return scale * (axes @ moves), -float(moves @ slope), False


def descend(
    W: ArrayPolynomial, start: Array, coefficients: Array, tolerance: float, limit: int
) -> Descent | None:
    """Minimise the energy from the given path; None if W is not positive definite on it."""
    modes = len(coefficients) - 1
    grid = rule(modes, 3 * modes // 2 + 6)
    nodes = along(W, grid, start, coefficients)
    if nodes is None:
        return None
    if nodes.energy < NO_ENERGY:
        return Descent(coefficients, nodes.energy, 0.0, 0)
    move = np.zeros_like(coefficients)
    iteration = 0
    for iteration in range(1, limit + 1):
        try:
            step, fall, pure = _direction(W, nodes, modes)
        except np.linalg.LinAlgError:
            break
        move[1:] = step.reshape(-1, modes).T
        if pure and fall <= tolerance * nodes.energy:
            return Descent(coefficients + move, nodes.energy - fall, fall, iteration)
        # Armijo's rule: halve the step until it gains a fixed share of the predicted fall.
        for size in _STEP_SIZES:
            moved = coefficients + size * move
            trial = along(W, grid, start, moved)
            if trial is not None and trial.energy < nodes.energy - _ARMIJO * size * fall:
                coefficients, nodes = moved, trial
                break
        else:
            # No step helps: a minimum to within rounding, if little was predicted.
            return Descent(coefficients, nodes.energy, abs(fall), iteration)
    return Descent(coefficients, nodes.energy, math.inf, iteration)
