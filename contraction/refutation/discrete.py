"""In discrete time: the worst plants for a constant W and Y, and the search for a refutation."""

from __future__ import annotations

import math
import time
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse.csgraph import breadth_first_order

import sosframe as sf
from contraction.plants import ConsistencySet
from contraction.plants.terms import state_names
from contraction.proofs.budget import interruptible
from contraction.proofs.statement import ProofError
from contraction.proofs.witness import verify_witness
from contraction.refutation.master import best_margin
from contraction.refutation.pointwise import Array, into, scatter
from contraction.refutation.relaxation import LMI
from contraction.results import Refutation
from contraction.results.encoding import write_region
from contraction.scaling.frame import Frame, Region

MAX_STATES = 12
_ROUNDS = 40
_POINTS = 64
_SHRINK = 1e-6  # moves a vertex plant inside, so that it is consistent in exact arithmetic


class StepPoints:
    """Random states of the region and inputs within the limits, and the Jacobians there."""

    def __init__(
        self, plants: ConsistencySet, region: Region | None, limit: Any, seed: int
    ) -> None:
        self.plants, self.rng = plants, np.random.default_rng(seed)
        self.frame, n, m = Frame.of(plants, region), plants.n_states, plants.n_inputs
        boxes = [
            sf.Box(state_names(n), -k * self.frame.scale, k * self.frame.scale) for k in (2, 32)
        ]
        self.regions: list[Any] = boxes if region is None else [region]
        lower, upper = np.outer([-np.inf, np.inf], np.ones(m)) if limit is None else limit
        reach = 16 * (1 + np.nan_to_num(np.abs([lower, upper]), posinf=0).max(axis=0))
        self.limit = np.maximum(lower, -reach), np.minimum(upper, reach)

    def draw(self, count: int, near: Array | None = None) -> Array:
        """Rows (x, u). Some lie about the rows ``near``, so that a search closes in on them."""
        n, (lower, upper), rng = self.plants.n_states, self.limit, self.rng
        x = np.vstack([scatter(part, count // len(self.regions), rng) for part in self.regions])
        points = np.hstack(
            [x, rng.uniform(1.5 * lower - upper / 2, 1.5 * upper - lower / 2, (len(x), len(lower)))]
        )
        if near is not None:
            near = np.repeat(near, 4, axis=0)
            size = 10 ** rng.uniform(-3, -0.5, (len(near), 1))
            size = size * np.concatenate([self.frame.scale, upper - lower])
            points = np.vstack([points, near + size * rng.normal(size=near.shape)])
        x, u = into(self.regions[-1], points[:, :n]), np.clip(points[:, n:], lower, upper)
        return np.hstack([x, u])

    def slopes(self, points: Array) -> Array:
        """The Jacobian of (φ, u) by (x, u) at each point, so that [A | B] is [F | G] times it."""
        n, m, terms = self.plants.n_states, self.plants.n_inputs, self.plants.dictionary
        x, u = points[:, :n], points[:, n:]
        top = np.concatenate([terms.jacobian(x, u), terms.input_jacobian(x, u)], axis=2)
        return np.concatenate([top, np.tile(np.eye(m, n + m, n), (len(x), 1, 1))], axis=1)

    def worst(self, left: Array, right: Array) -> tuple[Array, Array, Array]:
        """At each point, a large ‖left · [F | G] · right‖, its plant and its direction."""
        a = self.rng.normal(size=(len(right), right.shape[2], 1))
        b = self.rng.normal(size=(len(right), len(left), 1))
        for _ in range(4):  # bᵀ(...)a is linear in the plant
            theta = self.plants.maximizers(left.T @ b @ (right @ a).mT)
            U, sizes, V = np.linalg.svd(left @ theta @ right)
            a, b = V[:, :1].mT, U[..., :1]
        return sizes[:, 0], theta, a[..., 0]


class StepRefuter:
    """Proves that no constant W and Y have a rate, by LMIs at finitely many points and plants.

    A group of states that depends on no other must contract by itself, and its LMIs fail by a
    margin where those of the whole plant only fail to be strict. So each such group is tried.
    """

    def __init__(self, plants: ConsistencySet, region: Region | None, limit: Any) -> None:
        self.plants, self.points, n = plants, StepPoints(plants, region, limit, 0), plants.n_states
        self.asked: dict[str, Any] = {"region": write_region(region)}
        if limit is not None:
            self.asked["input_limit"] = [
                [v if math.isfinite(v) else None for v in e.tolist()] for e in limit
            ]
        self.links = (plants.known != 0) @ self.points.slopes(self.points.draw(8)).any(axis=0)
        reached = (breadth_first_order(self.links[:, :n], k)[0].tolist() for k in range(n))
        groups = {tuple(range(n)), *(tuple(sorted(group)) for group in reached)}
        worthwhile = n <= MAX_STATES or not plants.deferred  # a part is not worth a long reduction
        self.pools: dict[tuple[int, ...], list[LMI]] = {
            group: []
            for group in sorted(groups, key=lambda g: (len(g), g))
            if len(group) <= MAX_STATES and worthwhile
        }

    @cached_property
    def record(self) -> dict[str, Any]:
        """Saving the plants reduces their polytopes, so it waits until there is a group to try."""
        return {"plants": self.plants.to_dict(), **self.asked}

    def refute(self, rate: float, deadline: float) -> Refutation | None:
        """A refutation that the exact verifier accepts, or None if none is found in time."""
        for group, pool in self.pools.items():
            if witness := _Group(self, list(group)).search(pool, rate, deadline):
                return Refutation.from_witness(witness, self.plants)
        return None


class _Group:
    """The unknown [W; Y] of some states and of the inputs that move them, in scaled units."""

    def __init__(self, refuter: StepRefuter, states: list[int]) -> None:
        self.record, self.points, self.states = refuter.record, refuter.points, states
        self.plants = plants = refuter.plants
        n, side, balance = plants.n_states, len(states), self.points.frame.balance
        inputs = np.flatnonzero(refuter.links[states, n:].any(axis=0))
        self.left = np.eye(n)[states] / balance
        B = self.left @ plants.center().theta @ self.points.slopes(self.points.draw(8))[..., n:]
        reach = np.abs(B).max(axis=(0, 1))
        sizes = np.concatenate([balance, 1 / np.where(reach, reach, 1)])
        self.right = np.diag(sizes)[:, [*states, *(n + inputs)]]
        units = np.eye((side + len(inputs)) * side).reshape(-1, side + len(inputs), side)
        units[:, :side] = np.maximum(units[:, :side], units[:, :side].mT)
        self.units = np.unique(units, axis=0)

    def inequalities(self, points: Array, theta: Array) -> list[LMI]:
        """[[αW, Nᵀ], [N, αW]] ⪰ 0 at each point. The "rate" of an LMI stands for −α."""
        n, side, found = self.plants.n_states, len(self.states), []
        theta = theta + _SHRINK * (self.plants.center().theta - theta)
        jacobians = self.left @ theta @ self.points.slopes(points) @ self.right
        twice = np.kron(np.eye(2), self.units[:, :side])
        for point, plant, AB in zip(points.tolist(), theta.tolist(), jacobians, strict=True):
            N = AB @ self.units
            cut = {"kind": "contraction", "state": point[:n], "input": point[n:], "plant": plant}
            M = np.block([[0 * N, N.mT], [N, 0 * N]])
            found.append(LMI(cut, np.eye(2 * side), M, twice, 0 * M[0]))
        return found

    def search(self, pool: list[LMI], rate: float, deadline: float) -> dict[str, Any] | None:
        side, factor, near = len(self.states), math.exp(-rate * (self.plants.step or 1)), None
        metric = LMI(
            {"kind": "metric"}, np.eye(side), self.units[:, :side], 0.0, np.zeros((side, side))
        )
        if not pool:
            points = self.points.draw(8)
            directions = self.points.rng.normal(size=(len(points), *self.plants.known.shape))
            pool += self.inequalities(points, self.plants.maximizers(directions))
        for _ in range(_ROUNDS):
            left = deadline - time.monotonic()
            margin = best_margin([*pool, metric], -factor, left) if left > 0 else None
            if margin is None:
                return None
            if margin.t < 0 and (witness := self.witness(pool, margin.duals, rate, factor)):
                return witness
            unknown = np.tensordot(margin.v, self.units, 1)
            values, vectors = np.linalg.eigh(unknown[:side])
            root = vectors / np.sqrt(np.maximum(values, 1e-9 * values[-1]))  # of W⁻¹
            points = self.points.draw(_POINTS, near)
            right = self.points.slopes(points) @ self.right @ unknown @ root
            sizes, theta, _ = self.points.worst(root.T @ self.left, right)
            if sizes.max() < factor or abs(margin.t) < 1e-9:
                return None
            worst = np.argsort(-sizes)
            worst = worst[np.unique(sizes[worst].round(9), return_index=True)[1][::-1][: 4 + side]]
            weights = np.array([np.trace(dual) for dual in margin.duals[:-1]])
            kept = np.sort(np.argsort(-weights)[: 16 + 2 * len(self.units)])
            pool[:] = [pool[k] for k in kept] + self.inequalities(
                near := points[worst], theta[worst]
            )
        return None

    def witness(self, pool: list[LMI], duals: list[Array], rate: float, factor: float) -> Any:
        """Directions from the dual matrices: only the weighty ones, if those are enough."""
        head = {"rate": rate, "metric_degree": 0, "rho_degree": 0, "states": self.states}
        head |= dict.fromkeys(["rho_limit", "overshoot_limit", "gain_region"])
        head["scale"] = self.points.frame.balance[self.states].tolist()
        sizes = [np.linalg.norm(each.linear + factor * each.on_rate) for each in pool]
        spectra = [np.linalg.eigh(dual / size) for dual, size in zip(duals, sizes, strict=False)]
        largest = max(values[-1] for values, _ in spectra)
        for least in (1e-6 * largest, 0):
            cuts = [
                each.cut
                | {"directions": (vectors * np.abs(values) ** 0.5).T[values > least].tolist()}
                for each, (values, vectors) in zip(pool, spectra, strict=True)
                if values[-1] > least
            ]
            try:
                with interruptible(sf.TimeLimit.check):
                    verify_witness(self.record, head | {"cuts": cuts})
            except ProofError:
                continue
            return head | {"cuts": cuts}
        return None
