"""The cutting-plane search for a refutation."""

from __future__ import annotations

import math
import time
from functools import cached_property
from typing import Any

import numpy as np

import sosframe as sf
from contraction.frame import Frame, Region
from contraction.plants.terms import state_names
from contraction.proofs.statement import ProofError
from contraction.proofs.witness import verify_witness
from contraction.refutation.master import Margin, best_margin, vertex_cuts
from contraction.refutation.pointwise import Array, climb, into, scatter
from contraction.refutation.relaxation import Claim, Inequality, Unknowns
from contraction.results import Refutation
from contraction.results.encoding import write_region

MAX_COEFFICIENTS = 300
_ROUNDS = 40
_SHRINK = 1e-6  # moves a vertex plant inside, so that it is consistent in exact arithmetic


class Refuter:
    """Refutes one claim, at any rate. The states and plants found at one rate serve the next."""

    def __init__(self, claim: Claim) -> None:
        self.claim, n = claim, claim.plants.n_states
        self.rng = np.random.default_rng(0)
        frame = Frame.of(claim.plants, claim.region)
        self.count = math.comb(len(frame.unactuated) + claim.metric_degree, claim.metric_degree)
        self.count *= n * (n + 1) // 2
        if claim.rho_degree is not None:
            self.count += math.comb(n + claim.rho_degree, n)
        self._first = 8 + self.count // 2  # the random states that every pool keeps
        boxes = [sf.Box(state_names(n), -k * frame.scale, k * frame.scale) for k in (2, 16, 128)]
        regions: list[Any] = boxes if claim.region is None else [claim.region]
        untestable = claim.rho_degree is None and not len(frame.unactuated)
        self._regions = [] if untestable or self.count > MAX_COEFFICIENTS else regions
        self._pools: dict[int, tuple[Unknowns, list[Inequality]]] = {}

    def refute(self, rate: float, deadline: float) -> Refutation | None:
        """A refutation that the exact verifier accepts, or None if none is found in time."""
        for k, region in enumerate(self._regions):
            if k not in self._pools:
                self._pools[k] = self._start(region)
            if (witness := self._search(*self._pools[k], rate, deadline)) is not None:
                return Refutation.from_witness(witness, self.claim.plants)
        return None

    def _start(self, region: Region) -> tuple[Unknowns, list[Inequality]]:
        unknowns, claim = Unknowns(self.claim, region), self.claim
        x = scatter(region, self._first, self.rng)
        theta = claim.plants.maximizers(self.rng.normal(size=(len(x), *claim.plants.known.shape)))
        pool = unknowns.contraction(x, self._inside(unknowns, theta))
        pool += unknowns.bounds(x if claim.metric_degree else x[:1])
        if claim.rho_limit is not None and claim.gain_region is not None:
            count = len(x) if claim.rho_degree else 1
            pool += unknowns.gains(scatter(claim.gain_region, count, self.rng))
        return unknowns, pool

    def _inside(self, unknowns: Unknowns, theta: Array) -> Array:
        shrink = _SHRINK * self.rng.uniform(1, 2, (*theta.shape[:2], 1))
        return theta + shrink * (unknowns.pointwise.center - theta)

    def _search(
        self, unknowns: Unknowns, pool: list[Inequality], rate: float, deadline: float
    ) -> dict[str, Any] | None:
        failures = 0
        for _ in range(_ROUNDS):
            left = deadline - time.monotonic()
            margin = best_margin(pool, rate, left) if left > 0 else None
            if margin is None:
                return None
            if margin.t < 1e-7:
                witness = self._witness(pool, margin, rate)
                if witness is not None or (failures := failures + 1) == 5:
                    return witness
            more, valid = self._violated(unknowns, margin, rate)
            if valid:
                return None
            pool[:] = self._pruned(pool, margin) + more
        return None

    def _pruned(self, pool: list[Inequality], margin: Margin) -> list[Inequality]:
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
        claim, region, v = self.claim, unknowns.region, margin.v

        def score(x: Array, y: Array) -> tuple[Array, Array, Array]:
            return unknowns.pointwise.descend(x, y, unknowns.values(v, x), rate, unknowns.tested)

        keep = 8 + self.count // 4
        scale = 1 / unknowns.frame.balance
        values, x, theta, _ = climb(score, region, self.rng, 200 + 4 * keep, keep, 6, scale)
        x = into(region, x + 1e-7 * region.half_widths * self.rng.normal(size=x.shape))
        more, valid = unknowns.contraction(x, self._inside(unknowns, theta)), values[0] > 0
        others = []
        if claim.metric_degree:
            points, T = np.vstack([x, scatter(region, 500, self.rng)]), unknowns.metric_frame
            spectra = np.linalg.eigvalsh(T.T @ unknowns.values(v, points).W @ T)
            others += unknowns.bounds(
                points[[*np.argsort(spectra[:, 0])[:3], spectra[:, -1].argmax()]]
            )
        if claim.rho_limit is not None and claim.rho_degree and claim.gain_region is not None:
            points = scatter(claim.gain_region, 500, self.rng)
            others += unknowns.gains(
                points[np.argsort(-np.abs(unknowns.values(v, points).rho))[:3]]
            )
        for other in others:
            linear, constant = other.at(rate)
            if np.linalg.eigvalsh(np.tensordot(v, linear, 1) + constant)[0] < 0:
                more.append(other)
                valid = False
        return more, bool(valid)

    @cached_property
    def _record(self) -> dict[str, Any]:
        return {"plants": self.claim.plants.to_dict(), "region": write_region(self.claim.region)}

    def _witness(
        self, pool: list[Inequality], margin: Margin, rate: float
    ) -> dict[str, Any] | None:
        claim = self.claim
        keys = ("metric_degree", "rho_degree", "rho_limit", "overshoot_limit")
        head = {"rate": rate, **{key: getattr(claim, key) for key in keys}}
        head["gain_region"] = write_region(claim.gain_region if claim.rho_limit else None)
        for _ in range(3):
            if cuts := vertex_cuts(pool, margin, rate, self.rng):
                try:
                    verify_witness(self._record, head | {"cuts": cuts})
                except ProofError:
                    continue
                return head | {"cuts": cuts}
        return None
