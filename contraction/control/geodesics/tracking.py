"""Geodesics and their feedback integrals for a slowly moving state, at one evaluation a step.

A full Newton solve leaves an anchor: the inverse Hessian there, and the derivatives of the path
by its ends. Near the anchor the path is extrapolated from the last three, the energy's exact
gradient is evaluated on it, and the anchor's Hessian corrects it and measures its error.
"""

from __future__ import annotations

import math

import numpy as np

from contraction.control.arrays import Array

from .integrand import Integrand
from .newton import Nodes, along, derivatives
from .paths import Geodesic, rule
from .search import Accuracy, shortest_path

_DRIFT = 1.0
"""How far from an anchor its Hessian is used, as a relative change of W along the path."""

_MOST_CORRECTIONS = 5
_SETTLE = 0.01  # of the tolerance on the energy, since the input's error goes as its square root


class Anchor:
    """The linearisation about one converged geodesic.

    A path is the flat vector of its start, less W.origin, and its coefficients. Its first 2n
    entries are its ends.
    """

    def __init__(self, integrand: Integrand, path: Geodesic, nodes: Nodes) -> None:
        self.integrand, self.path, self.nodes = integrand, path, nodes
        W, n = integrand.W, integrand.W.n
        # The fastest relative change of W for a unit of Riemannian length, to second order.
        some = slice(None, None, (len(nodes.offsets) - 1) // 2)
        root = np.linalg.cholesky(nodes.metric[some]).mT
        frame = np.linalg.inv(root).mT
        first = frame @ W.gradient.near(nodes.offsets[some]).reshape(-1, n, n * n)
        first = root[:, None] @ first.reshape(-1, n, n, n) @ root.mT[:, None]
        second = W.gradient.gradient.near(nodes.offsets[some])
        second = np.einsum("qca,qcb,qabij->qij", frame, frame, second)
        second = root @ second @ root.mT
        rate = math.sqrt((first**2).sum(axis=(1, 2, 3)).max() / 2)
        rate += math.sqrt(math.sqrt((second**2).sum(axis=(1, 2)).max()) * _DRIFT / 2)
        self.whiten = np.zeros((2 * n, 2 * n))
        self.whiten[:n, :n], self.whiten[n:, :n], self.whiten[n:, n:] = root[0], root[-1], root[-1]
        self.radius = _DRIFT / rate if rate else 0.0
        self.place = self.locate(np.concatenate([path.start - W.origin, path.coefficients[0]]))
        self.ready = False

    def locate(self, ends: Array) -> list[float]:
        """Coordinates of a path's ends in which Euclidean distances are nearly Riemannian."""
        return self.whiten.dot(ends).tolist()

    def prepare(self) -> None:
        """Fold all that is linear in a step into a few matrices."""
        nodes = self.nodes
        order, n = self.path.coefficients.shape
        W, Y, blocks = self.integrand.W, self.integrand.Y, self.integrand.blocks
        m = Y.shape[0]
        count, size = len(nodes.offsets), (order + 1) * n
        grid = rule(order - 1, count)
        values = np.column_stack([np.ones(count), grid.values])
        self.values = values.T.copy()
        self.slopes = np.column_stack([np.zeros(count), grid.slopes])
        self.padded = np.ones((n + 1, count))

        _, hessian, _, change = derivatives(W, nodes, order - 1, with_ends=True)
        by_mode = np.arange(size).reshape(n, -1).T.ravel()
        hessian = hessian[np.ix_(by_mode, by_mode)]
        free = slice(2 * n, size)
        newton = np.zeros((size, size))
        newton[free, free] = -np.linalg.inv(hessian[free, free])
        # By the implicit function theorem, this is how the best path moves with its ends.
        self.lift = newton @ hessian[:, : 2 * n]
        self.lift[: 2 * n] = np.eye(2 * n)

        # The derivative of the feedback by the path, so that it is corrected with the path.
        pull = (Y.gradient.near(nodes.offsets) @ nodes.momentum[:, None, :, None]).transpose(
            0, 2, 1, 3
        )
        response = Y.near(nodes.offsets) @ nodes.metric @ change
        response += (pull * values[:, None, None]).reshape(count, m, size)
        response = (nodes.weights @ response.reshape(count, -1)).reshape(m, size)[:, by_mode]

        # The loads' moments are, mode by mode: half the gradient, ∫ b′p, and lastly ∫ Yp.
        tests = np.zeros((blocks, count, 2 * order + blocks))
        tests[0, :, : 2 * order + 2] = np.tile(self.slopes, 2)
        tests[1, :, : order + 1] = values
        tests[2:, :, 2 * order + 2 :] = np.eye(blocks - 2)[:, None]
        self.tests = (tests * nodes.weights[:, None]).reshape(blocks * count, -1).T.copy()
        self.answers = np.zeros((size + m, 2 * size + (blocks - 2) * n))
        self.answers[:, :size] = np.vstack([newton, response @ newton])
        self.answers[size:, 2 * size : 2 * size + m] = np.eye(m)

        tail = grid.slopes[:, -2:]
        form = np.einsum("qi,qj,qab->iajb", nodes.weights[:, None] * tail, tail, nodes.metric)
        self.tail = form.reshape(2 * n, 2 * n)
        self.ready = True

    def correct(self, flat: Array) -> tuple[Array, float, float, Array] | None:
        """One step from a path: the new path, its energy, the fall in energy, and its feedback."""
        size, rows = len(flat), flat.reshape(len(self.values), -1)
        rows.T.dot(self.values, self.padded[:-1])
        loads = self.integrand.loads(self.padded, self.slopes.dot(rows))
        if loads is None:
            return None
        moments = self.tests.dot(loads.T).ravel()
        answers = self.answers.dot(moments)
        step = answers[:size]
        fall = -float(step.dot(moments[:size]))
        return flat + step, float(flat.dot(moments[size : 2 * size])) - fall, fall, answers[size:]


class Tracker:
    """Warm-started geodesics. ``settle`` bounds the last correction's relative fall in energy."""

    def __init__(self, integrand: Integrand, accuracy: Accuracy) -> None:
        self.integrand, self.accuracy = integrand, accuracy
        self.settle = _SETTLE * accuracy.tolerance
        self.last: Geodesic | None = None
        self.anchor: Anchor | None = None
        self.history: list[tuple[Array, list[float]]] = []

    def fresh(self, settle: float = 1.0) -> Tracker:
        """A tracker with no history, which settles at least this far."""
        twin = Tracker(self.integrand, self.accuracy)
        twin.settle = min(twin.settle, settle)
        return twin

    def __call__(self, start: Array, end: Array) -> tuple[Array | None, Geodesic]:
        """The feedback integral, or None if W is not positive definite, and the geodesic."""
        found = self.anchor and self._follow(self.anchor, start, end)
        feedback, self.last = found or self._solve(start, end)
        return feedback, self.last

    def _follow(self, anchor: Anchor, start: Array, end: Array) -> tuple[Array, Geodesic] | None:
        ends, n = np.concatenate((start - self.integrand.W.origin, end - start)), len(start)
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
        # Lagrange's weights, with the distance travelled as the parameter.
        first, second = a * (a + b) / (c * (b + c)), -a * (a + b + c) / (b * c)
        return np.dot((first, second, 1 - first - second), (oldest, older, newest))

    def _solve(self, start: Array, end: Array) -> tuple[Array | None, Geodesic]:
        W, Y = self.integrand.W, self.integrand.Y
        path, nodes = shortest_path(W, start, end, self.last, self.accuracy)
        if nodes is not None and Y.degree >= 2 * len(nodes.weights):
            finer = rule(path.order - 1, Y.degree // 2 + path.order)
            nodes = along(W, finer, start, path.coefficients)
        self.anchor = None
        if nodes is None:
            return None, path
        if path.converged:
            self.anchor = anchor = Anchor(self.integrand, path, nodes)
            flat = np.concatenate([start - W.origin, path.coefficients.ravel()])
            kept = [old for old, _ in self.history[-2:] if len(old) == len(flat)]
            self.history = [(each, anchor.locate(each[: 2 * W.n])) for each in (*kept, flat)]
        return self.integrand.feedback(nodes), path
