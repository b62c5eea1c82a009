"""A numerical audit of any W and ρ."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

import sosframe as sf
from contraction import settings
from contraction.frame import Frame, Region
from contraction.plants import ConsistencySet, Plant
from contraction.plants.terms import state_names
from contraction.refutation.pointwise import Array, Pointwise, Values, climb, scatter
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
    auditor = _Auditor(plants, W, 0.0 if rho is None else rho)
    reach = Frame.of(plants, None).scale
    boxes = [sf.Box(state_names(n), -k * reach, k * reach) for k in (1, 10, 100)]
    rng = np.random.default_rng(seed)
    found = [auditor.search(part, wanted, count, rng) for part in ([region] if region else boxes)]
    return min(found, key=lambda one: one.rate)


class _Auditor:
    def __init__(self, plants: ConsistencySet, W: Any, rho: Any) -> None:
        self.plants, self.pointwise, n = plants, Pointwise(plants), plants.n_states
        W, rho = (sf.from_sympy(e) if hasattr(e, "free_symbols") else e for e in (W, rho))
        self.W, self.rho = sf.PolyMatrix(W), sf.Polynomial(rho)
        if foreign := {*self.W.variables, *self.rho.variables} - set(state_names(n)):
            raise sf.ModelError(f"W and rho must be in x1…x{n}, but {min(foreign)} occurs")
        values = self.W.to_arrays(state_names(n))[1]
        if self.W.shape != (n, n) or not np.allclose(values, values.mT, rtol=1e-10, atol=0):
            raise sf.ModelError(f"W must be a symmetric {n} × {n} matrix")
        self.dW = self.W.reshape(-1).jacobian(self.pointwise.states)

    def values(self, x: Array) -> Values:
        W, dW, rho = (e.evaluate(x, self.pointwise.states) for e in (self.W, self.dW, self.rho))
        return Values(W, dW.reshape(*W.shape, -1), rho)

    def score(self, x: Array, y: Array) -> tuple[Array, Array, Array]:
        """The rate at each state: half the least eigenvalue of S relative to W, at λ = 0."""
        at = self.values(x)
        size = np.sqrt(np.abs(np.diagonal(at.W, axis1=1, axis2=2))) + np.finfo(float).tiny ** 0.25
        values, vectors = np.linalg.eigh(at.W / size[:, None] / size[:, :, None])
        valid = values[:, 0] > 0
        frames = vectors / np.sqrt(np.where(valid[:, None], values, 1))[:, None] / size[:, :, None]
        least, theta, y = self.pointwise.descend(x, y, at, 0.0, frames, steps=3)
        return (
            np.where(valid, least / 2, -np.inf),
            theta,
            np.where(valid[:, None], y, frames[..., 0]),
        )

    def along_input(self, x: Array) -> tuple[int, Plant] | None:
        """A state and a plant for which ∂_G W is not zero."""
        dW = self.values(x).dW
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
