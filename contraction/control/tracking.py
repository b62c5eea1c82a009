"""Geodesics and their feedback integrals for a slowly moving state, at one evaluation a step.

A full Newton solve leaves an anchor: the inverse Hessian there, and the derivatives of the path
by its ends. Near the anchor the path is extrapolated from the last three, the energy's exact
gradient is evaluated on it, and the anchor's Hessian corrects it and measures its error.
"""

from __future__ import annotations

import math
from functools import cache, cached_property
from typing import Any

import numpy as np

from .newton import Nodes, along, derivatives
from .paths import Geodesic, rule
from .search import Accuracy, shortest_path
from .tables import Array, Table

_DRIFT = 0.5
"""How far from an anchor its Hessian is used, as a relative change of W along the path."""

_MOST_CORRECTIONS = 5


@cache
def _banded_solver() -> Any:
    from scipy.linalg import lapack

    return lapack.dpbsv


class Integrand:
    """W, ρ and G, with one table that gives W in band storage, −½ ∂W/∂x and ρ at once."""

    def __init__(self, W: Table, rho: Table, G: Array) -> None:
        self.W, self.rho, self.G = W, rho, G

    @cached_property
    def table(self) -> Table:
        n = self.W.n
        full = self.W.flat.reshape(-1, n, n)
        band = np.zeros_like(full)
        for column in range(n):
            band[:, column, : n - column] = full[:, column:, column]
        parts = [band.reshape(-1, n * n), -0.5 * self.W.gradient.flat, self.rho.flat]
        ends = np.cumsum([0, *(part.shape[1] for part in parts)])
        padded = [
            np.pad(part, ((0, 0), (ends[i], ends[-1] - ends[i + 1])))
            for i, part in enumerate(parts)
        ]
        exponents = [self.W.exponents, self.W.gradient.exponents, self.rho.exponents]
        return Table(np.vstack(exponents), np.vstack(padded))

    def feedback(self, nodes: Nodes) -> Array:
        """−½ ∫ ρ GᵀMγ′ ds."""
        return -0.5 * ((nodes.weights * self.rho(nodes.points).ravel()) @ nodes.momentum @ self.G)


class Anchor:
    """The linearisation about one converged geodesic.

    A path is the flat vector of its start and its coefficients. Its first 2n entries are its ends.
    """

    def __init__(self, integrand: Integrand, path: Geodesic, nodes: Nodes) -> None:
        self.integrand, self.path, self.nodes = integrand, path, nodes
        n, W = len(path.start), integrand.W
        # The fastest relative change of W for a unit of Riemannian length, to second order.
        some = slice(None, None, (len(nodes.points) - 1) // 2)
        root = np.linalg.cholesky(nodes.metric[some]).mT
        frame = np.linalg.inv(root).mT
        first = frame @ W.gradient(nodes.points[some]).reshape(-1, n, n * n)
        first = root[:, None] @ first.reshape(-1, n, n, n) @ root.mT[:, None]
        second = W.gradient.gradient(nodes.points[some])
        second = np.einsum("qca,qcb,qabij->qij", frame, frame, second)
        second = root @ second @ root.mT
        rate = math.sqrt((first**2).sum(axis=(1, 2, 3)).max() / 2)
        rate += math.sqrt(math.sqrt((second**2).sum(axis=(1, 2)).max()) * _DRIFT / 2)
        self.whiten = np.zeros((2 * n, 2 * n))
        self.whiten[:n, :n], self.whiten[n:, :n], self.whiten[n:, n:] = root[0], root[-1], root[-1]
        self.radius = _DRIFT / rate if rate else 0.0
        self.place = self.locate(np.concatenate([path.start, path.coefficients[0]]))
        self.ready = False

    def locate(self, ends: Array) -> list[float]:
        """Coordinates of a path's ends in which Euclidean distances are nearly Riemannian."""
        return self.whiten.dot(ends).tolist()

    def prepare(self) -> None:
        nodes, order, n = self.nodes, self.path.order, len(self.path.start)
        W, rho, G = self.integrand.W, self.integrand.rho, self.integrand.G
        count, size = len(nodes.points), (order + 1) * n
        grid = rule(order - 1, count)
        _, hessian, _, change = derivatives(W, nodes, order - 1, with_ends=True)
        by_mode = np.arange(size).reshape(n, -1).T.ravel()
        hessian = hessian[by_mode][:, by_mode]
        self.inverse = np.zeros((size, size - 2 * n))
        self.inverse[2 * n :] = -np.linalg.inv(hessian[2 * n :, 2 * n :])
        self.lift = self.inverse @ hessian[2 * n :, : 2 * n]
        self.lift[: 2 * n] = np.eye(2 * n)
        values = np.column_stack([np.ones(count), grid.values])
        self.basis = np.vstack([values, np.column_stack([np.zeros(count), grid.slopes])])
        self.test = np.vstack([grid.slopes[:, 1:], grid.values[:, 1:]]).T * np.tile(grid.weights, 2)
        weights = nodes.weights * rho(nodes.points).ravel()
        response = np.tensordot(weights, G.T @ nodes.metric @ change, 1).reshape(-1, n, order + 1)
        slope = rho.gradient(nodes.points).reshape(count, n) * nodes.weights[:, None]
        response += np.einsum("qm,qa,qj->maj", nodes.momentum @ G, slope, values)
        self.response = -0.5 * response.reshape(-1, size)[:, by_mode]
        self.output = -0.5 * G
        tail = grid.slopes[:, -2:]
        form = np.einsum("qi,qj,qab->iajb", nodes.weights[:, None] * tail, tail, nodes.metric)
        self.tail = form.reshape(2 * n, 2 * n)
        self.loads = np.empty((2 * count, n))
        self.ready = True

    def correct(self, flat: Array) -> tuple[Array, float, float, Array] | None:
        """One step from a path: the new path, its energy, the fall in energy, and its feedback."""
        n, weights, loads = len(self.path.start), self.nodes.weights, self.loads
        count = len(weights)
        both = self.basis.dot(flat.reshape(-1, n))
        values, velocity = self.integrand.table(both[:count]), both[count:]
        # The nodes' matrices form one banded system, so a single call checks and solves them all.
        band = values[:, : n * n].reshape(count * n, n).T
        _, solved, failed = _banded_solver()(band, velocity.ravel(), 1)
        if failed:
            return None
        p = loads[:count] = solved.reshape(count, n)
        slopes = values[:, n * n : -1].reshape(count, n, n, n)
        np.einsum("qaij,qi,qj->qa", slopes, p, p, out=loads[count:])
        gradient = self.test.dot(loads).ravel()
        step = self.inverse.dot(gradient)
        fall = -float(gradient.dot(step[2 * n :]))
        energy = float(np.vdot(weights[:, None] * p, velocity)) - fall
        feedback = (weights * values[:, -1]).dot(p).dot(self.output) + self.response.dot(step)
        return flat + step, energy, fall, feedback


class Tracker:
    """Warm-started geodesics. ``settle`` bounds the last correction's relative fall in energy."""

    def __init__(self, integrand: Integrand, accuracy: Accuracy, settle: float) -> None:
        self.integrand, self.accuracy, self.settle = integrand, accuracy, settle
        self.last: Geodesic | None = None
        self.anchor: Anchor | None = None
        self.history: list[tuple[Array, list[float]]] = []

    def __call__(self, start: Array, end: Array) -> tuple[Array | None, Geodesic]:
        """The feedback integral, or None if W is not positive definite, and the geodesic."""
        found = self.anchor and self._follow(self.anchor, start, end)
        feedback, self.last = found or self._solve(start, end)
        return feedback, self.last

    def _follow(self, anchor: Anchor, start: Array, end: Array) -> tuple[Array, Geodesic] | None:
        ends, n = np.concatenate((start, end - start)), len(start)
        place = anchor.locate(ends)
        if not math.dist(place, anchor.place) < anchor.radius / (1 if anchor.ready else 2):
            return None
        if not anchor.ready:
            anchor.prepare()
        flat = self._extrapolate(place)
        flat = flat + anchor.lift.dot(ends - flat[: 2 * n])
        flat[: 2 * n] = ends
        for iteration in range(1, _MOST_CORRECTIONS + 1):
            if (corrected := anchor.correct(flat)) is None:
                return None
            flat, energy, fall, feedback = corrected
            if 0 <= fall <= self.settle * energy:
                tail = flat[-2 * n :]
                error = fall + float(anchor.tail.dot(tail).dot(tail))
                if not error <= self.accuracy.tolerance * energy < math.inf:
                    return None
                self.history = [*self.history[-2:], (flat, place)]
                rows = flat[n:].reshape(-1, n)
                return feedback, Geodesic(start, end, energy, error, True, "", iteration, rows)
        return None

    def _extrapolate(self, place: list[float]) -> Array:
        """The parabola through the last three paths, or the last path if the ends have turned."""
        newest, here = self.history[-1]
        if len(self.history) < 3:
            return newest
        (oldest, far), (older, near) = self.history[:2]
        a, b, c = math.dist(place, here), math.dist(here, near), math.dist(near, far)
        if not (0 < a < 3 * b < 9 * c and math.dist(place, far) > 0.9 * (a + b + c)):
            return newest
        first, second = a * (a + b) / (c * (b + c)), -a * (a + b + c) / (b * c)
        return np.dot((first, second, 1 - first - second), (oldest, older, newest))

    def _solve(self, start: Array, end: Array) -> tuple[Array | None, Geodesic]:
        W, rho = self.integrand.W, self.integrand.rho
        path, nodes = shortest_path(W, start, end, self.last, self.accuracy)
        if nodes is not None and rho.degree >= 2 * len(nodes.weights):
            finer = rule(path.order - 1, rho.degree // 2 + path.order)
            nodes = along(W, finer, start, path.coefficients)
        self.anchor = None
        if nodes is None:
            return None, path
        if W.degree and path.converged:
            self.anchor = anchor = Anchor(self.integrand, path, nodes)
            flat = np.concatenate([start, path.coefficients.ravel()])
            kept = [old for old, _ in self.history[-2:] if len(old) == len(flat)]
            self.history = [(each, anchor.locate(each[: 2 * W.n])) for each in (*kept, flat)]
        return self.integrand.feedback(nodes), path
