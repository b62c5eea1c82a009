"""Answers about contraction that come from the raw samples, by methods the product does not use."""

from __future__ import annotations

import itertools
from dataclasses import dataclass
from typing import Any

import clarabel
import numpy as np
from scipy import sparse
from scipy.optimize import linprog
from scipy.spatial import HalfspaceIntersection

Array = np.ndarray


@dataclass(frozen=True, eq=False)
class Raw:
    """Samples of ẋ = Fφ(x) with no input applied. Row k uses the terms marked in ``present[k]``."""

    x: Array
    dx: Array
    exponents: Array
    present: Array
    G: Array
    noise: Array

    def phi(self, x: Array) -> Array:
        return np.prod(x[..., None, :] ** self.exponents, axis=-1)

    def slopes(self, x: Array) -> Array:
        """∂φ/∂x at one state, by complex steps."""
        return self.phi(x + 1e-30j * np.eye(len(x))).imag.T / 1e-30

    def half_spaces(self, k: int) -> tuple[Array, Array]:
        phi = self.phi(self.x)[:, self.present[k]]
        return np.vstack([phi, -phi]), np.r_[self.dx[:, k], -self.dx[:, k]] + self.noise[k]

    def worst_row(self, k: int, direction: Array) -> Array:
        """The consistent row k of F that maximises ⟨direction, row⟩, by an LP on all samples."""
        row, cost = np.zeros(len(self.exponents)), direction[self.present[k]]
        cost = -cost / (np.abs(cost).max() or 1.0)
        row[self.present[k]] = linprog(cost, *self.half_spaces(k), bounds=(None, None)).x
        return row

    def vertices(self, k: int) -> Array:
        A, b = self.half_spaces(k)
        units = np.eye(len(self.exponents))[self.present[k]]
        if len(units) == 1:
            return np.array([self.worst_row(k, sign * units[0]) for sign in (1, -1)])
        deepest = linprog(
            -np.eye(len(units) + 1)[-1], np.c_[A, np.ones(len(b))], b, bounds=(None, None)
        )
        return HalfspaceIntersection(np.c_[A, -b], deepest.x[:-1]).intersections @ units


def slowest_rate(raw: Raw, record: dict[str, Any], states: Array, seed: int = 0) -> float:
    """The least rate of a saved W and ρ over some states, against worst-case plants from LPs."""

    def value(pairs: list[Any], x: Array) -> Any:
        return sum(c * np.prod(x ** np.array(e)) for e, c in pairs) + 0 * x[0]

    def metric(x: Array) -> Array:
        return np.array([[value(entry, x) for entry in row] for row in record["W"]])

    rng, n, slowest = np.random.default_rng(seed), raw.x.shape[1], np.inf
    for x in states:
        W, phi, slopes = metric(x), raw.phi(x), raw.slopes(x)
        dW = np.array([metric(x + 1e-30j * unit).imag / 1e-30 for unit in np.eye(n)])
        moved = np.abs(np.tensordot(raw.G.T, dW, 1)).max(initial=0) > 1e-9 * np.abs(dW).max()
        if moved or np.linalg.eigvalsh(W)[0] <= 0:
            return -np.inf
        root, y = np.linalg.inv(np.linalg.cholesky(W)), np.array(rng.normal(size=n))
        for _ in range(3):
            pulls = [2 * y[k] * slopes @ W @ y - (y @ dW[k] @ y) * phi for k in range(n)]
            F = np.array([raw.worst_row(k, pull) for k, pull in enumerate(pulls)])
            AW = F @ slopes @ W
            S = np.tensordot(F @ phi, dW, 1) - AW - AW.T + value(record["rho"], x) * raw.G @ raw.G.T
            values, vectors = np.linalg.eigh(root @ S @ root.T)
            slowest, y = min(slowest, values[0] / 2), root.T @ vectors[:, 0]
    return float(slowest)


def best_constant_rate(raw: Raw, states: Array, rho_limit: float | None, top: float) -> float:
    """The best rate of a constant metric at some states, between 0 and ``top``, to one part in 10⁴.

    S is affine in each row of F, so the LMIs at all combinations of vertices decide. With no limit
    on ρ, only directions with Gᵀy = 0 count.
    """
    n = raw.x.shape[1]
    T = np.eye(n)
    if rho_limit is None and raw.G.size:
        T = np.linalg.svd(raw.G)[0][:, raw.G.shape[1] :]
    rows = [raw.vertices(k)[: None if np.abs(T[k]).max() > 1e-12 else 1] for k in range(n)]
    corners = [raw.slopes(state) for state in states]
    A = np.array(list(itertools.product(*rows)))[:, None] @ np.unique(corners, axis=0)
    units = np.array(
        [
            np.outer(a, b) + np.outer(b, a)
            for a, b in itertools.combinations_with_replacement(np.eye(n), 2)
        ]
    )
    AW = A.reshape(-1, 1, n, n) @ units

    def packed(M: Array) -> Array:
        i, j = np.tril_indices(M.shape[-1])
        return (M[..., i, j] * np.where(i == j, 1, np.sqrt(2))).swapaxes(-1, -2)

    eye, side, active = np.eye(n)[None], T.shape[1], set(range(0, len(AW), 1 + len(AW) // 8))
    push = T.T @ ((rho_limit or 0) * raw.G @ raw.G.T)[None] @ T

    def solved(S: Array) -> Array:
        """W's coefficients, and the largest t ≤ 1 with these S ⪰ tI and W ⪰ I, along T."""
        S = np.concatenate([S, np.tile(-eye, (len(S), 1, 1, 1))], 1)
        matrices = np.concatenate([S, [np.concatenate([units, 0 * eye])]])
        lines = -packed(T.T @ matrices @ T).reshape(-1, len(units) + 1)
        lines = np.vstack([lines, np.eye(len(units) + 1)[-1]])
        b = np.r_[np.tile(packed(push)[:, 0], len(S)), -packed(np.eye(side)[None])[:, 0], 1]
        cones = [clarabel.PSDTriangleConeT(s) for s in [side] * len(matrices) + [1]]
        settings, cost = clarabel.DefaultSettings(), -np.eye(len(units) + 1)[-1]
        settings.verbose = False
        P = sparse.csc_matrix((len(cost), len(cost)))
        solver = clarabel.DefaultSolver(P, cost, sparse.csc_matrix(lines), b, cones, settings)
        return np.array(solver.solve().x)

    def margin(rate: float) -> float:
        """A t of the sign that all vertices give. The worst of them join the program in turn."""
        S = -AW - AW.mT - 2 * rate * units
        while True:
            *w, t = solved(S[sorted(active)])
            least = np.linalg.eigvalsh(T.T @ np.tensordot(S, w, (1, 0)) @ T + push)[:, 0]
            worst = {i for i in np.argsort(least)[:4].tolist() if least[i] <= 0} - active
            if t <= 0 or not worst:
                return float(t)
            active.update(worst)

    if margin(top) > 0:
        return top
    if margin(0.0) <= 0:
        return 0.0
    low, high = 0.0, top
    while high - low > 1e-4 * high and high > 0.04:
        middle = (low + high) / 2
        low, high = (middle, high) if margin(middle) > 0 else (low, middle)
    return low
