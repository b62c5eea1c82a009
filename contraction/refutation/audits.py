"""A numerical audit of any W and ρ."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

import sosframe as sf
from contraction import settings
from contraction.frame import Frame, Region
from contraction.lifting import require_smooth
from contraction.plants import ConsistencySet, Plant
from contraction.plants.terms import state_names
from contraction.refutation.pointwise import Array, climb, descend, matrices, scatter
from contraction.results import ContractionResult


@dataclass(frozen=True, eq=False)
class Audit:
    """The worst ``state`` (n), consistent ``plant`` and ``direction`` (n) that a search found.

    ``rate`` is the largest λ with S ⪰ 0 there, so the metric's true rate is at most that. It is
    −∞ where W is not positive definite or varies along an input. ``passed`` (also the truth value)
    says that nothing was found below the rate asked for, which is evidence and not a proof.
    """

    passed: bool
    rate: float
    state: Array
    plant: Plant
    direction: Array
    reason: str

    def __bool__(self) -> bool:
        return self.passed

    def __str__(self) -> str:
        return f"{'passed' if self.passed else 'failed'}: {self.reason}"


def audit(
    plants: ConsistencySet | ContractionResult,
    W: Any = None,
    rho: Any = None,
    rate: float | None = None,
    *,
    radius: float | None = None,
    center: Any = None,
    region: Region | None = None,
    samples: int = 2000,
    seed: int = 0,
) -> Audit:
    """Search for the state and consistent plant at which W (n × n) and ρ contract the slowest.

    W and ρ are arrays, polynomials or sympy expressions in x1…xn. A certified result in place of
    ``plants`` supplies whatever is not given. With no region, the search covers boxes of up to
    100 times the size of the samples.
    """
    n = (plants.plants if isinstance(plants, ContractionResult) else plants).n_states
    region = settings.choose_region(n, radius, center, region)
    if isinstance(plants, ContractionResult):
        design = plants.require_design()
        W, rho = design.W if W is None else W, design.rho if rho is None else rho
        rate, region = design.rate if rate is None else rate, region or design.region
        plants = design.plants
    if W is None:
        raise sf.ModelError("give a metric W, or a certified result")
    wanted = settings.at_least(0.0 if rate is None else rate, "rate", 0)
    count = int(settings.at_least(samples, "number of samples", 1))
    require_smooth(plants.dictionary, region)
    auditor = _Auditor(plants, W, rho)
    reach = Frame.of(plants, None).scale
    boxes = [sf.Box(state_names(n), -k * reach, k * reach) for k in (1, 10, 100)]
    rng = np.random.default_rng(seed)
    found = [auditor.search(part, wanted, count, rng) for part in ([region] if region else boxes)]
    return min(found, key=lambda one: one.rate)


class _Auditor:
    def __init__(self, plants: ConsistencySet, W: Any, rho: Any) -> None:
        self.plants, self.states = plants, state_names(plants.n_states)
        self.W, self.rho = settings.design(W, rho, plants.n_states)
        self.slopes = self.W.reshape(-1).jacobian(self.states)

    def score(self, x: Array, y: Array) -> tuple[Array, Array, Array]:
        """The rate at each state: half the least eigenvalue of S relative to W, at λ = 0."""
        W, slopes, rho = (p.evaluate(x, self.states) for p in (self.W, self.slopes, self.rho))
        size = np.sqrt(np.abs(np.diagonal(W, axis1=1, axis2=2))) + np.finfo(float).tiny ** 0.25
        values, vectors = np.linalg.eigh(W / size[:, None] / size[:, :, None])
        valid = values[:, 0] > 0
        frames = vectors / np.sqrt(np.where(valid[:, None], values, 1))[:, None] / size[:, :, None]
        S = matrices(self.plants, x, (W, slopes, rho), 0.0)
        least, theta, y = descend(self.plants, S, y, frames, steps=3)
        return (
            np.where(valid, least / 2, -np.inf),
            theta,
            np.where(valid[:, None], y, frames[..., 0]),
        )

    def along_input(self, x: Array) -> tuple[int, Plant] | None:
        """A state and a plant for which ∂_G W is not zero."""
        dW = self.slopes.evaluate(x, self.states)
        for plant in self.plants.sample(2):
            broken = np.abs(dW @ plant.G) > 1e-9 * (np.abs(dW) @ np.abs(plant.G))
            if broken.any():
                return int(np.argwhere(broken)[0, 0]), plant
        return None

    def search(self, region: Region, wanted: float, count: int, rng: np.random.Generator) -> Audit:
        x = scatter(region, 16, rng)
        if moved := self.along_input(x):
            reason = "W varies along a column of G, so ∂_G W is not zero"
            return Audit(False, -np.inf, x[moved[0]], moved[1], np.zeros(x.shape[1]), reason)
        found = climb(self.score, region, rng, count, 32, 14, 1 / region.half_widths)
        rate, state, theta, y = (part[0] for part in found)
        where = f"at the state ({', '.join(f'{value:.4g}' for value in state)})"
        reason = f"the slowest rate found is {rate:.6g}, {where}"
        if rate == -np.inf:
            reason = f"W is not positive definite {where}"
        plant = self.plants.plant(theta)
        return Audit(bool(rate > wanted), float(rate), state, plant, y / np.linalg.norm(y), reason)
