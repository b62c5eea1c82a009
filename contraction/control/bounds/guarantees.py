"""What a certified metric guarantees of the closed loop, as numbers."""

from __future__ import annotations

import contextlib
import math
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from contraction.control.arrays import Array, definite, spread
from contraction.control.design import Design, Law, domain_of
from contraction.control.shapes import BallOrBox
from contraction.plants.sets.lags import on_outputs

from . import extrema, gains, words
from .basin import Basin
from .enclosures import on_cells
from .extrema import MARGIN, supremum
from .inputs import excursions, radius_within_limits

_FAILURES = ValueError, ArithmeticError, RuntimeError, MemoryError
_ROUNDING = 1e-14  # of a velocity, relative to the sizes of its summands
_LP_ERROR = 1e-6  # of an end of a velocity's range, relative to its width


@dataclass(frozen=True, eq=False, repr=False)
class Guarantees:
    """Bounds that hold for every consistent plant under the integral feedback.

    With d the Riemannian distance to ``target``, from every state of the ``basin``

        d(t) ≤ tube + (d(0) − tube)·exp(−rate·t),

    for all time if ``tube_fits``. Each number is computed when first asked for, from enclosures
    and never from samples. It is infinite where no finite bound was proved, and ``notes`` says why.
    At rate 0 the distance does not grow, and nothing is said of convergence. For a design with a
    sample time, every number is that of the sampled loop, and `envelope` replaces the formula.
    In discrete time, it holds at the steps, and a drift or disturbance is that of one step.

    Attributes:
        target: The set point x* (n).
        feedforward: Its input u* (m).
        disturbance: The bound on each |wₖ| (n) that the tube allows for.

    Examples:
        >>> result = ct.synthesize(ct.examples.linear().consistency_set(), rate=0.5)
        >>> bounds = result.guarantees(disturbance=0.01)
        >>> bounds.rate, bool(bounds.tube_fits)
        (0.5, True)
    """

    target: Array
    feedforward: Array
    disturbance: Array
    _law: Law = field(repr=False)

    @property
    def rate(self) -> float:
        """The contraction rate λ."""
        return float(self._law.rate or 0)

    @property
    def factor(self) -> float | None:
        """In discrete time, exp(−rate·step): each step leaves that much of the distance."""
        return self._law.step and math.exp(-self.rate * self._law.step)

    @property
    def region(self) -> Any:
        """The ball or box over which the bounds are taken; None for all states."""
        return self._law.region

    @property
    def _proved_radius(self) -> float | None:
        law, given = self._law, (self.target, self.feedforward)
        same = law.designed and all(map(np.array_equal, given, law.designed))
        whole = same and law.region is law.design.region
        return getattr(law.design, "basin_radius", None) if whole else None

    @property
    def _tube_factor(self) -> float:
        if not (step := self._law.step):
            return self._law.clock.tube_factor
        lost = -math.expm1(-self.rate * step) * (1 - 1e-12)
        return self.rate / lost if lost else 1 / step

    @cached_property
    def eigenvalues(self) -> tuple[float, float]:
        """(a, b) with a·I ⪯ W(x) ⪯ b·I on the region."""
        law = self._law
        lowest = 1 / supremum(extrema.largest_metric_eigenvalue, [law.W], law.domain)
        return lowest, supremum(extrema.largest_eigenvalue, [law.shadow], law.domain)

    @cached_property
    def overshoot(self) -> float:
        """√(b/a), so that ‖x(t) − target‖ ≤ overshoot·‖x(0) − target‖·exp(−rate·t) + √b·tube.

        A delay raises both terms by the design's ``start_factor``, which this includes.
        """
        lowest, highest = self.eigenvalues
        return self._law.clock.start_factor * math.sqrt(highest / lowest) if lowest else math.inf

    @cached_property
    def gain(self) -> float:
        """A bound on the differential gain ‖Y W⁻¹‖₂, or ½ |ρ| ‖GᵀW⁻¹‖₂, over the region."""
        law = self._law
        if law.polynomial is not None:
            return gains.largest_norm(law.polynomial.gradient, law.domain)
        if law.rho is None:
            return gains.largest_gain(law.W, law.Y, law.domain)
        if not law.G.any() or not len(law.rho.flat):
            return 0.0
        return supremum(partial(extrema.largest_gain, law.G), [law.W, law.rho], law.domain)

    @cached_property
    def basin(self) -> Basin:
        """The Riemannian ball of starts whose runs stay in the region and within the limits."""
        law = self._law
        if law.rho is not None:
            return Basin(self.target, law.W, law.domain)
        if (radius := self._proved_radius) is None:
            ball = Basin(self.target, law.shadow, law.domain)
            radius = radius_within_limits(law, self.feedforward, ball) / law.clock.start_factor
        return Basin(self.target, law.W, law.domain, radius)

    @cached_property
    def _visited(self) -> Basin:
        """A ball that holds every run from the basin. A delay or an integrator makes it larger."""
        law = self._law
        if law.clock.start_factor == 1 and law.shadow is law.W:
            return self.basin
        return Basin(
            self.target, law.shadow, law.domain, law.clock.start_factor * self.basin.radius
        )

    @property
    def _proved(self) -> bool:
        """Whether the exact proof shows that this tube lies in this basin."""
        radius = self._proved_radius
        return radius is not None and not self.disturbance.any()

    @cached_property
    def drift(self) -> float:
        """The largest speed, in the metric, of any consistent plant at the target and feedforward.

        It is 0 when the target is an equilibrium of them all.
        """
        plants = self._law.plants
        if plants is None:
            return 0.0
        regressor = np.append(
            plants.dictionary.values(self.target, self.feedforward), self.feedforward
        )
        before = self.target * (self._law.step is not None)  # in discrete time, x⁺ − x counts
        if not (regressor.any() or before.any()):
            return 0.0
        # The rows of a plant vary independently, so its velocities fill a box.
        every_row = np.tile(regressor, (len(self.target), 1))
        lower, upper = plants.maximizers([-every_row, every_row]) @ regressor - before
        rounding = _ROUNDING * np.abs(plants.center().theta) @ np.abs(regressor)
        slack = _LP_ERROR * np.abs(upper - lower) + rounding
        here = on_cells(self._law.W, self.target[None], self.target[None])
        return MARGIN * math.sqrt(extrema.largest_push(lower - slack, upper + slack, here)[0])

    @cached_property
    def _speed(self) -> float:
        """How fast the drift and the disturbance together can raise the distance."""
        if self._proved:
            return min(self.drift, self.rate * self.basin.radius / self._tube_factor)
        if not self.disturbance.any():
            return self.drift
        bound = partial(extrema.largest_push, -self.disturbance, self.disturbance)
        covers = [self._law.domain]
        if self._law.W.degree and self.basin.radius and np.isfinite(self.basin.bounding_box).all():
            covers.append(BallOrBox.around(*self.basin.bounding_box))
        return self.drift + math.sqrt(min(supremum(bound, [self._law.W], box) for box in covers))

    @property
    def tube(self) -> float:
        """The Riemannian radius (drift + sup √(wᵀW⁻¹w)) / rate that trajectories approach.

        The supremum is over the allowed disturbances w and the states of the basin. Sampling
        multiplies the radius by the design's ``tube_factor``. In discrete time, 1 − ``factor``
        takes the place of the rate.
        """
        speed = self._tube_factor * self._speed
        return speed and (speed / self.rate if self.rate else math.inf)

    @property
    def tube_fits(self) -> bool:
        """Whether the tube lies in the basin. If not, trajectories may leave the region."""
        return self._proved or self.tube < self.basin.radius

    @cached_property
    def euclidean_tube(self) -> float:
        """A bound on limsup ‖x(t) − target‖; infinite if the tube does not fit, or at rate 0."""
        if not (self.tube_fits and self.rate):
            return math.inf
        if not self.tube:
            return 0.0
        if (
            self._visited._reach is None
            or np.isinf(extent := self._visited._extent(self.tube)).any()
        ):
            return math.sqrt(self.eigenvalues[1]) * self.tube
        corner = extent[:-2].reshape(2, -1).max(axis=0)
        return float(min(extent[-2], np.linalg.norm(corner)))

    @cached_property
    def under_noise(self) -> Guarantees:
        """These guarantees when an error as large as the data's noise bound also acts on the plant.

        The noise bound describes the data alone. If it covers a real disturbance or an error of the
        model, then ``under_noise.tube`` and ``under_noise.euclidean_tube`` are what holds.
        """
        if getattr(self._law.plants, "noise_model", "bound") != "bound":
            raise ValueError("this model of noise has no hard bound; give guarantees a disturbance")
        twin = replace(self, disturbance=self.disturbance + getattr(self._law.plants, "noise", 0.0))
        vars(twin).update(basin=self.basin, _visited=self._visited, drift=self.drift)
        return twin

    @cached_property
    def input_range(self) -> tuple[Array, Array]:
        """Bounds below and above on each of the m inputs, over the basin.

        If the basin is every state, they are over the box of the data's states instead.
        """
        below, above = MARGIN * excursions(self._law, self._visited)
        lowest, highest = np.clip(
            [self.feedforward + below, self.feedforward + above], *self._law.input_limits
        )
        return lowest, highest

    @property
    def peak_input(self) -> Array:
        """A bound on the size of each input, where ``input_range`` holds."""
        return np.abs(self.input_range).max(axis=0)

    def cost(self, start: ArrayLike | None = None) -> float:
        """A bound on the design's cost ∫ eᵀQe + (u − u*)ᵀR(u − u*) dt, with e = x − target.

        It is for a run from ``start``, or from anywhere in the basin, of a plant that the
        feedforward holds at the target, with no disturbance. Outside the basin it is infinite.

        Args:
            start: A state (n), or None for the whole basin.
        """
        design, clock = self._law.design, self._law.clock
        if getattr(design, "cost", None) is None:
            raise ValueError("the design has no cost; pass cost=(Q, R) to the problem")
        distance = self.basin.radius if start is None else self.basin.distance(start)
        if self.disturbance.any() or not (self.basin.radius and distance <= self.basin.radius):
            return math.inf
        return MARGIN * design.cost_factor * (clock.start_factor * distance) ** 2

    def envelope(self, distance: float, t: ArrayLike) -> Array:
        """The bound on the Riemannian distance at times t ≥ 0, from ``distance`` at time 0.

        It is infinite from the moment it is outside the basin.

        Args:
            distance: The Riemannian distance to the target at time 0.
            t: A time, or an array of them.
        """
        t = np.asarray(t, float)
        if not (distance >= 0 and np.all(t >= 0)):
            raise ValueError("the distance and the times must not be negative or NaN")
        if distance >= self.basin.radius or math.isinf(self._speed):
            return np.full(t.shape, math.inf)
        if self._law.clock.held:
            bound = np.minimum(
                distance * np.exp(-self.rate * t) + self.tube, max(distance, self.tube)
            )
            return np.where(self.tube_fits, self._law.clock.start_factor * bound, math.inf)
        # Grönwall's inequality, for ḋ ≤ −rate·d + speed.
        growth = -np.expm1(-self.rate * t) / self.rate if self.rate else t
        growth = growth * self._tube_factor
        bound = distance * np.exp(-self.rate * t) + self._speed * growth
        return np.where(self.tube_fits | (bound < self.basin.radius), bound, math.inf)

    @property
    def notes(self) -> tuple[str, ...]:
        """Sentences on what is not guaranteed, and why."""
        return words.notes(self)

    @property
    def assumptions(self) -> tuple[str, ...]:
        """What the bounds take for granted about the loop, beside the result's ``assumptions``."""
        return words.assumptions(self)

    def rows(self) -> list[tuple[str, str]]:
        """The bounds in words, as (label, text)."""
        return words.rows(self)

    def __str__(self) -> str:
        return "\n".join([*(f"{name:<10} {text}" for name, text in self.rows()), *self.notes])

    __repr__ = __str__


def input_warning(result: Any) -> str | None:
    """The sentence that says a result's feedback may ask for inputs beyond its data's, or None.

    It is for the default target, or for the middle of the data where that is an arbitrary origin.
    A result with no feedback to judge gets None, and never an error.
    """
    with contextlib.suppress(*_FAILURES), np.errstate(all="ignore"):
        law = Law.of(result, explicit=True)
        if law.inputs_seen is not None:
            point, trim = law.set_point(law.usual_target, None)
            return words.input_doubt(Guarantees(point, trim, 0 * point, law))
    return None


def guarantees(
    design: Design | Law,
    target: ArrayLike | None = None,
    feedforward: ArrayLike | None = None,
    disturbance: ArrayLike = 0.0,
    *,
    region: Any = None,
) -> Guarantees:
    """What the feedback of a certified result guarantees for ẋ = Fφ(x) + Gu + w.

    Args:
        design: A certified result.
        target: The set point x* (n); by default the design's, the region's centre, or the origin.
        feedforward: The input u* (m) at the target; by default the design's, or the one that
            minimises ‖ẋ‖ there on the centre plant.
        disturbance: The bound |wₖ| ≤ disturbanceₖ; one number, or one for each state. With lags,
            one number is for the outputs alone.
        region: A ``Ball`` or ``Box`` in the certified region to take the bounds over instead. A
            smaller one gives smaller bounds on a smaller basin.

    Returns:
        The `Guarantees`, whose numbers are computed when first asked for.

    Examples:
        >>> result = ct.synthesize(ct.examples.linear().consistency_set(), rate=0.5)
        >>> from contraction.control import guarantees
        >>> guarantees(result, target=[0, 0]).tube  # every plant rests there
        0.0
    """
    law = Law.of(design)
    if law.rate is None:
        raise ValueError("guarantees need a rate: pass rate= to Controller.from_metric")
    point, trim = law.set_point(target, feedforward)
    if region is not None:
        domain = domain_of(region, law.names)
        if not law.domain.holds(domain):
            raise ValueError(f"{region} is not inside the certified region, {law.region}")
        law = replace(law, region=region, domain=domain)
    # If W grows at most as |x|², no path of finite length leaves for infinity. The metric is then
    # complete, and shortest paths exist (Hopf and Rinow).
    if law.region is None and law.W.degree > 2:
        raise ValueError("a W of degree above 2 may have no shortest paths without a region")
    if law.domain.clearance(point) > 0 and not definite(law.W.at(point)):
        raise ValueError("W is not positive definite at the target")
    bound = spread(on_outputs(law.plants, disturbance), len(point), "disturbance")
    if np.any(bound < 0):
        raise ValueError("disturbance is a bound on |w|, so it must not be negative")
    return Guarantees(point, trim, bound, law)
