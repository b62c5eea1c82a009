"""The cutting-plane search for a refutation."""

from __future__ import annotations

import math
import time
from functools import cached_property
from typing import Any

import numpy as np

import sosframe as sf
from contraction.plants.terms import state_names
from contraction.proofs.budget import interruptible
from contraction.proofs.statement import ProofError
from contraction.proofs.witness import verify_witness
from contraction.refutation.master import Margin, best_margin, vertex_cuts
from contraction.refutation.pointwise import Array, climb, descend, into, matrices, scatter
from contraction.refutation.relaxation import LMI, Denial, Unknowns
from contraction.results import Refutation
from contraction.results.encoding import write_region
from contraction.scaling.frame import Frame, Region

MAX_COEFFICIENTS = 300
_ROUNDS = 40
_SHRINK = 1e-6  # moves a vertex plant inside, so that it is consistent in exact arithmetic
_NO_MARGIN = 1e-7  # with less margin on the cuts, a witness is sought
_JITTER = 1e-7  # of the region, by which new states are moved apart


class Refuter:
    """Proves one denial, at any rate. The states and plants found at one rate serve the next."""

    def __init__(self, denial: Denial) -> None:
        self.denial, n = denial, denial.plants.n_states
        self.rng = np.random.default_rng(0)
        frame = Frame.of(denial.plants, denial.region)
        self.count = math.comb(len(frame.unactuated) + denial.metric_degree, denial.metric_degree)
        self.count *= n * (n + 1) // 2
        if denial.rho_degree is not None:
            self.count += math.comb(n + denial.rho_degree, n)
        self._first = 8 + self.count // 2  # the random states that every pool keeps
        boxes = [sf.Box(state_names(n), -k * frame.scale, k * frame.scale) for k in (2, 16, 128)]
        regions: list[Any] = boxes if denial.region is None else [denial.region]
        untestable = denial.rho_degree is None and not len(frame.unactuated)
        self._regions = [] if untestable or self.count > MAX_COEFFICIENTS else regions
        self._pools: dict[int, tuple[Unknowns, list[LMI]]] = {}

    def refute(self, rate: float, deadline: float) -> Refutation | None:
        """A refutation that the exact verifier accepts, or None if none is found in time."""
        for k, region in enumerate(self._regions):
            if k not in self._pools:
                self._pools[k] = self._start(region)
            if (witness := self._search(*self._pools[k], rate, deadline)) is not None:
                return Refutation.from_witness(witness, self.denial.plants)
        return None

    def _start(self, region: Region) -> tuple[Unknowns, list[LMI]]:
        unknowns, denial = Unknowns(self.denial, region, self.count), self.denial
        x = scatter(region, self._first, self.rng)
        theta = denial.plants.maximizers(self.rng.normal(size=(len(x), *denial.plants.known.shape)))
        pool = unknowns.contraction(x, self._inside(theta))
        pool += unknowns.bounds(x if denial.metric_degree else x[:1])
        if denial.rho_region is not None:
            count = len(x) if denial.rho_degree else 1
            pool += unknowns.gains(scatter(denial.rho_region, count, self.rng))
        return unknowns, pool

    def _inside(self, theta: Array) -> Array:
        shrink = _SHRINK * self.rng.uniform(1, 2, (*theta.shape[:2], 1))
        return theta + shrink * (self.denial.plants.center().theta - theta)

    def _search(
        self, unknowns: Unknowns, pool: list[LMI], rate: float, deadline: float
    ) -> dict[str, Any] | None:
        failures = 0
        for _ in range(_ROUNDS):
            left = deadline - time.monotonic()
            margin = best_margin(pool, rate, left) if left > 0 else None
            if margin is None:
                return None
            if margin.t < _NO_MARGIN:
                witness = self._witness(pool, margin, rate)
                if witness is not None or (failures := failures + 1) == 5:
                    return witness
            more, valid = self._violated(unknowns, margin, rate)
            if valid:
                return None
            pool[:] = self._pruned(pool, margin) + more
        return None

    def _pruned(self, pool: list[LMI], margin: Margin) -> list[LMI]:
        """Drop the contraction inequalities of least weight, so that the program stays small."""
        weights = np.array([np.trace(dual) for dual in margin.duals])
        cutoff = np.sort(weights)[::-1][min(40 + 2 * self.count, len(pool) - 1)]
        return [
            inequality
            for k, (inequality, weight) in enumerate(zip(pool, weights, strict=True))
            if weight >= cutoff or inequality.cut["kind"] != "contraction" or k < self._first
        ]

    def _violated(self, unknowns: Unknowns, margin: Margin, rate: float) -> tuple[list[Any], bool]:
        """The inequalities that the margin's W and ρ fit worst, and whether even those hold."""
        denial, region, v = self.denial, unknowns.region, margin.v

        def score(x: Array, y: Array) -> tuple[Array, Array, Array]:
            S = matrices(denial.plants, x, unknowns.values(v, x), rate)
            return descend(denial.plants, S, y, unknowns.tested)

        keep = 8 + self.count // 4
        scale = 1 / unknowns.frame.balance
        values, x, theta, _ = climb(score, region, self.rng, 200 + 4 * keep, keep, 6, scale)
        x = into(region, x + _JITTER * region.half_widths * self.rng.normal(size=x.shape))
        more, valid = unknowns.contraction(x, self._inside(theta)), values[0] > 0
        others = []
        if denial.metric_degree:
            points, T = np.vstack([x, scatter(region, 500, self.rng)]), unknowns.metric_frame
            spectra = np.linalg.eigvalsh(T.T @ unknowns.values(v, points)[0] @ T)
            others += unknowns.bounds(
                points[[*np.argsort(spectra[:, 0])[:3], spectra[:, -1].argmax()]]
            )
        if denial.rho_degree and denial.rho_region is not None:
            points = scatter(denial.rho_region, 500, self.rng)
            others += unknowns.gains(points[np.argsort(-np.abs(unknowns.values(v, points)[2]))[:3]])
        for other in others:
            linear, constant = other.at(rate)
            if np.linalg.eigvalsh(np.tensordot(v, linear, 1) + constant)[0] < 0:
                more.append(other)
                valid = False
        return more, bool(valid)

    @cached_property
    def _record(self) -> dict[str, Any]:
        return {"plants": self.denial.plants.to_dict(), "region": write_region(self.denial.region)}

    def _witness(self, pool: list[LMI], margin: Margin, rate: float) -> dict[str, Any] | None:
        denial = self.denial
        keys = ("metric_degree", "rho_degree", "rho_limit", "overshoot_limit")
        head = {"rate": rate, **{key: getattr(denial, key) for key in keys}}
        head["gain_region"] = write_region(denial.rho_region)
        for _ in range(3):
            if cuts := vertex_cuts(pool, margin, rate, self.rng):
                try:
                    with interruptible(sf.TimeLimit.check):
                        verify_witness(self._record, head | {"cuts": cuts})
                except ProofError:
                    continue
                return head | {"cuts": cuts}
        return None
