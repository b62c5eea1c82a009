"""Random problems in discrete time near their best factor, in units from 10⁻⁴ to 10⁴.

The best factor of a constant W and Y comes from LMIs at all vertices of the raw samples' polytopes,
and at the extremes of the one nonlinear slope. The rate asked for is 0.5% to 30% off the best.
"""

from __future__ import annotations

import itertools
from dataclasses import dataclass
from typing import Any

import clarabel
import numpy as np
from scipy import sparse

import contraction as ct
import sosframe as sf
from benchmarks.oracle import Array, Raw

KINDS = ("square", "sine", "lags", "bilinear")


@dataclass(frozen=True, eq=False)
class StepCase:
    """Two states of which x2 is driven, or else one output with two lags, and the samples."""

    kind: str
    x: Array
    u: Array
    next_x: Array
    noise: float
    reach: float

    def regressors(self) -> Array:
        """Those of the driven row. Without lags, the first row has x1 and x2."""
        x, u = self.x, self.u
        extra = {"square": x[:, 0] ** 2, "sine": np.sin(x[:, 0]), "bilinear": x[:, 0] * u}
        return np.column_stack([x, u] if self.kind == "lags" else [x[:, 1], extra[self.kind], u])

    def jacobians(self) -> Array:
        """Every [A | B] at a vertex, with |x1| and |u| up to ``reach``."""
        last = _vertices(self.regressors(), self.next_x[:, -1], self.noise)
        if self.kind == "lags":
            return np.array([[row, [1, 0, 0, 0], [0, 0, 0, 1]] for row in last])
        first, r = _vertices(self.x, self.next_x[:, 0], self.noise), self.reach
        slopes: Any = {  # of the nonlinear term, by x1 and by u
            "square": [(2 * r, 0), (-2 * r, 0)],
            "sine": [(1, 0), (-1, 0)],
            "bilinear": list(itertools.product((r, -r), repeat=2)),
        }[self.kind]
        corners = itertools.product(first, last, slopes)
        return np.array([[[*f, 0], [b * s, a, c + b * t]] for f, (a, b, c), (s, t) in corners])

    def solved(self, rate: float, step: float, sizes: Array, method: str) -> ct.ContractionResult:
        """With each state, and then the input, multiplied by its size."""
        *states, drive = sizes.tolist()
        options: dict[str, Any] = {}
        model: dict[str, Any] = {"time_step": step, "u": self.u * drive}
        if self.kind == "lags":
            y, after = self.x[:, 0] * states[0], self.next_x[:, 0] * states[0]
            # The log has one more row at its start, which gives the first lags.
            y, after = np.append(self.x[0, 1] * states[0], y), np.append(y[0], after)
            model |= {"lags": 2, "u": np.append(self.x[0, 2], self.u) * drive}
            plants = ct.ConsistencySet.from_steps(y, after, noise=self.noise * states[0], **model)
        else:
            extra = {"square": "x1^2", "sine": f"sin({1 / states[0]!r}*x1)", "bilinear": "x1*u1"}
            model |= {"terms": f"x1,x2; x2,{extra[self.kind]},u1", "noise": self.noise * sizes[:2]}
            plants = ct.ConsistencySet.from_steps(self.x * states, self.next_x * states, **model)
        if self.kind in ("square", "bilinear"):
            options["region"] = sf.Box(
                ["x1", "x2"], -self.reach * sizes[:2], self.reach * sizes[:2]
            )
        if self.kind == "bilinear":
            options["input_limit"] = self.reach * drive
        return ct.synthesize(plants, rate, method=method, **options)


def _vertices(regressors: Array, values: Array, noise: float) -> Array:
    d = regressors.shape[1]
    linear = np.eye(d, dtype=int), np.ones((1, d), bool), np.zeros((1, 0))
    return Raw(regressors, values[:, None], *linear, np.array([noise])).vertices(0)


def best_factor(jacobians: Array) -> float:
    """The least α, up to 1, at which some W and Y have [[αW, Nᵀ], [N, αW]] ≻ 0 at each [A | B]."""
    n, width = jacobians.shape[1:]
    units = np.eye(width * n).reshape(-1, width, n)
    units[:, :n] = np.maximum(units[:, :n], units[:, :n].mT)
    units = np.unique(units, axis=0)
    N, (i, j) = jacobians[:, None] @ units, np.tril_indices(2 * n)
    settings = clarabel.DefaultSettings()
    settings.verbose = False

    def holds(factor: float) -> bool:
        """Whether the least eigenvalue can be positive, with tr W = 1."""
        M = np.block([[0 * N, N.mT], [N, 0 * N]]) + factor * np.kron(np.eye(2), units[:, :n])
        M = np.concatenate([M, np.tile(-np.eye(2 * n), (len(M), 1, 1, 1))], axis=1)
        lines = -(M[..., i, j] * np.where(i == j, 1, np.sqrt(2))).mT.reshape(-1, len(units) + 1)
        A = sparse.csc_matrix(np.vstack([np.append(np.einsum("vii->v", units[:, :n]), 0), lines]))
        cones = [clarabel.ZeroConeT(1), *[clarabel.PSDTriangleConeT(2 * n)] * len(M)]
        b, cost = np.append(1, np.zeros(len(lines))), -np.eye(len(units) + 1)[-1]
        P = sparse.csc_matrix((len(cost), len(cost)))
        return clarabel.DefaultSolver(P, cost, A, b, cones, settings).solve().x[-1] > 1e-9

    low, high = (0.0, 1.0) if holds(1.0) else (1.0, 1.0)
    while high - low > 1e-4:
        low, high = (low, middle) if holds(middle := (low + high) / 2) else (middle, high)
    return high


def proved_factor(jacobians: Array, W: Array, Y: Array) -> float:
    """The most that any [A | B] stretches a vector in the norm of W⁻¹, under the gain YW⁻¹."""
    root = np.linalg.cholesky(W)
    closed = np.linalg.solve(root, jacobians @ np.vstack([W, Y])) @ np.linalg.inv(root).T
    return float(np.linalg.norm(closed, 2, axis=(1, 2)).max())


def _draw(kind: str, rng: np.random.Generator) -> StepCase:
    count, noise = int(rng.integers(10, 20)), 10 ** rng.uniform(-2.5, -1.2)
    u, errors = rng.uniform(-1, 1, count), noise * rng.uniform(-1, 1, (count, 2))
    if kind == "lags":
        row, x = rng.normal(size=4) * [0.7, 0.4, 0.5, 1], [rng.uniform(-1, 1, 3)]
        for now, error in zip(u, errors[:, 0], strict=True):
            x.append(np.array([row @ [*x[-1], now] + error, x[-1][0], now]))
        return StepCase(kind, np.array(x[:-1]), u, np.array(x[1:])[:, :1], noise, 1.0)
    case = StepCase(kind, rng.uniform(-2, 2, (count, 2)), u, errors, noise, rng.uniform(0.3, 1.5))
    errors[:, 0] += case.x @ (rng.normal(size=2) * 0.4 + [0.6, 0.3])
    errors[:, 1] += case.regressors() @ (rng.normal(size=3) * [0.7, 0.3, 1])
    return case


def verdict(seed: int) -> str:
    """What became of one problem. A verdict that starts with "false" is a fault."""
    rng, best = np.random.default_rng(seed), 1.0
    while not 0.1 < best < 0.95:
        case = _draw(KINDS[seed % len(KINDS)], rng)
        best = best_factor(jacobians := case.jacobians()) if np.abs(case.x).max() < 10 else 1.0
    exists, distance = bool(rng.random() < 0.5), 10 ** rng.uniform(np.log10(0.005), np.log10(0.3))
    factor = best ** (1 - distance if exists else 1 + distance)
    step = 10 ** rng.uniform(-4, 4)
    sizes = np.power(10, rng.uniform(-4, 4, jacobians.shape[2]))
    if case.kind == "lags":
        sizes = sizes[[0, 0, 3, 3]]
    result = case.solved(-np.log(factor) / step, step, sizes, "auto" if seed % 25 else "primal")
    if result.status == "certified":
        both = np.vstack([result.W.evaluate([], []), result.Y.evaluate([], [])])
        W, Y = np.split(both / np.outer(sizes, sizes[:-1]), [-1])
        sound = exists and proved_factor(jacobians, W, Y) <= factor * (1 + 1e-9)
        return "certified" if sound and ct.verify(result) else "false certified"
    if result.refutation is not None:
        return "false infeasible" if exists else "refuted"
    if result.status == "infeasible":  # only a problem class may say so with no refutation
        return "false infeasible" if exists or seed % 25 else "infeasible, not refuted"
    return "unknown"
