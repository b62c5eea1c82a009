"""A numerical audit of any W and ρ."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

import sosframe as sf
from contraction.plants import ConsistencySet, Plant
from contraction.plants.terms import state_names
from contraction.refutation.discrete import StepPoints
from contraction.refutation.pointwise import Array, climb, descend, matrices, scatter
from contraction.results import ContractionResult
from contraction.scaling.enclosures import require_smooth
from contraction.scaling.frame import Frame, Region
from contraction.spec import arguments


@dataclass(frozen=True, eq=False)
class Audit:
    """The worst state, consistent plant and direction that a search found.

    Attributes:
        passed: Also the truth value. It says that nothing was found below the rate asked for, which
            is evidence and not a proof.
        rate: The largest λ with S ⪰ 0 there, so the metric's true rate is at most that. It is −∞
            where W is not positive definite or varies along an input.
        state: The state (n).
        plant: The `Plant`.
        direction: The direction (n).
        reason: The finding, in words.

    Examples:
        >>> found = ct.audit(ct.ConsistencySet.from_model(["x1 + u1"]), [[1]], 4, rate=2)
        >>> bool(found), round(found.rate, 4)
        (False, 1.0)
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
    input_limit: Any = None,
) -> Audit:
    """Search for the state and consistent plant at which W (n × n) and ρ contract the slowest.

    With no region, the search covers boxes of up to 100 times the size of the samples. Sampling is
    not audited.

    Args:
        plants: The consistency set, or a certified result, which supplies whatever is not given.
        W: n × n, as an array, polynomials or sympy expressions in x1…xn.
        rho: A scalar, in the same forms. A matrix Y (m × n) may stand in its place.
        rate: The rate that passes; by default the result's, or 0.
        radius: That of a ball about ``center``, as the region.
        center: That ball's centre (n); by default the origin.
        region: Instead, a Ball or Box in x1…xn.
        samples: The number of random states to start from.
        seed: The seed of the random numbers.
        input_limit: (lower, upper) arrays, over which the inputs range where terms contain them.

    Returns:
        An `Audit`, which is true if it passed.

    Examples:
        >>> result = ct.synthesize(ct.examples.linear().consistency_set(), rate=0.5)
        >>> bool(ct.audit(result, samples=100))
        True
    """
    n = (plants.plants if isinstance(plants, ContractionResult) else plants).n_states
    region = arguments.choose_region(n, radius, center, region)
    with_Y = arguments.is_Y(rho) or input_limit is not None
    if isinstance(plants, ContractionResult):
        design = plants.require_design()
        if design.integral:
            raise sf.ModelError("an audit does not cover integral action; verify the result")
        if rho is None:
            with_Y = design.Y is not None
            rho = design.Y if with_Y else design.rho
        W, input_limit = design.W if W is None else W, input_limit or design.input_limit
        rate, region = design.rate if rate is None else rate, region or design.region
        plants = design.plants
    if W is None:
        raise sf.ModelError("give a metric W, or a certified result")
    wanted = arguments.at_least(0.0 if rate is None else rate, "rate", 0)
    count = int(arguments.at_least(samples, "number of samples", 1))
    require_smooth(plants.dictionary, region, input_limit)
    if plants.step is not None:
        search = StepPoints(plants, region, input_limit, seed)
        return _of_steps(search, *arguments.design(W, rho, n, plants.n_inputs), wanted, count)
    rng, inputs = np.random.default_rng(seed), None
    if with_Y:
        limited = plants.dictionary.n_inputs and input_limit is not None
        ends = np.array(input_limit) if limited else np.zeros((2, plants.n_inputs))
        inputs = np.where(np.isfinite(ends), ends, 0.0)
    auditor = _Auditor(plants, W, rho, inputs, rng)
    reach = Frame.of(plants, None).scale
    boxes = [sf.Box(state_names(n), -k * reach, k * reach) for k in (1, 10, 100)]
    found = [auditor.search(part, wanted, count, rng) for part in ([region] if region else boxes)]
    return min(found, key=lambda one: one.rate)


def _of_steps(search: StepPoints, W: Any, Y: Any, wanted: float, count: int) -> Audit:
    """In discrete time, the rate is −log(the largest stretch of a vector) / step."""
    if W.degree:
        raise sf.ModelError("discrete time needs a constant W")
    plants, n, points = search.plants, len(W), search.draw(count + 1)
    try:
        root = np.linalg.cholesky(W.evaluate([], []))
    except np.linalg.LinAlgError:
        reason = "W is not positive definite"
        return Audit(False, -np.inf, points[0, :n], plants.center(), np.zeros(n), reason)
    for _ in range(4):
        gains = Y.evaluate(points[:, :n], state_names(n)) @ np.linalg.inv(root).T
        right = np.concatenate([np.broadcast_to(root, (len(points), n, n)), gains], axis=1)
        sizes, theta, a = search.worst(np.linalg.inv(root), search.slopes(points) @ right)
        best = points[order := np.argsort(-sizes)[:16]]
        points = np.vstack([best, search.draw(2, best)])
    with np.errstate(divide="ignore"):
        found, y = float(-np.log(sizes.max()) / (plants.step or 1)), root @ a[order[0]]
    where = ", ".join(f"{value:.4g}" for value in best[0, :n])
    reason = f"the slowest rate found is {found:.6g}, at the state ({where})"
    plant = plants.plant(theta[order[0]])
    return Audit(found > wanted, found, best[0, :n], plant, y / np.linalg.norm(y), reason)


class _Auditor:
    def __init__(self, plants: ConsistencySet, W: Any, rho: Any, inputs: Any, rng: Any) -> None:
        """``inputs`` is None for ρ. For Y, it has the two ends of the inputs that are tried."""
        self.inputs, self.rng, m = inputs, rng, None if inputs is None else plants.n_inputs
        self.plants, self.states = plants, state_names(plants.n_states)
        self.W, self.rho = arguments.design(W, rho, plants.n_states, m)
        self.slopes = self.W.reshape(-1).jacobian(self.states)

    def score(self, x: Array, y: Array) -> tuple[Array, Array, Array]:
        """The rate at each state: half the least eigenvalue of S relative to W, at λ = 0."""
        W, slopes, rho = (p.evaluate(x, self.states) for p in (self.W, self.slopes, self.rho))
        size = np.sqrt(np.abs(np.diagonal(W, axis1=1, axis2=2))) + np.finfo(float).tiny ** 0.25
        values, vectors = np.linalg.eigh(W / size[:, None] / size[:, :, None])
        valid = values[:, 0] > 0
        frames = vectors / np.sqrt(np.where(valid[:, None], values, 1))[:, None] / size[:, :, None]
        u = None
        if self.inputs is not None:  # two thirds are at an end
            share = self.rng.uniform(-1, 2, (len(x), self.plants.n_inputs)).clip(0, 1)
            u = self.inputs[0] + share * (self.inputs[1] - self.inputs[0])
        S = matrices(self.plants, x, (W, slopes, rho), 0.0, u)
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
