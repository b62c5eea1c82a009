"""What a certified metric guarantees of the closed loop, as numbers."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from contraction.control.arrays import Array, point_text, spread
from contraction.control.design import Design, Law, domain_of
from contraction.control.geodesics.newton import definite
from contraction.control.shapes import BallOrBox

from . import extrema
from .basin import Basin, rounded
from .enclosures import on_cells
from .extrema import MARGIN, supremum


@dataclass(frozen=True, eq=False, repr=False)
class Guarantees:
    """Bounds that hold for every consistent plant under the integral feedback.

    With d the Riemannian distance to ``target``, from every state of the ``basin``

        d(t) ≤ tube + (d(0) − tube)·exp(−rate·t),

    for all time if ``tube_fits``. Each number is computed when first asked for, from enclosures
    and never from samples. It is infinite where no finite bound was proved, and ``notes`` says why.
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
    def region(self) -> Any:
        """The ball or box over which the bounds are taken; None for all states."""
        return self._law.region

    @cached_property
    def eigenvalues(self) -> tuple[float, float]:
        """(a, b) with a·I ⪯ W(x) ⪯ b·I on the region."""
        law = self._law
        lowest = 1 / supremum(extrema.largest_metric_eigenvalue, [law.W], law.domain)
        return lowest, supremum(extrema.largest_eigenvalue, [law.W], law.domain)

    @cached_property
    def overshoot(self) -> float:
        """√(b/a), so that ‖x(t) − target‖ ≤ overshoot·‖x(0) − target‖·exp(−rate·t) + √b·tube."""
        lowest, highest = self.eigenvalues
        return math.sqrt(highest / lowest) if lowest else math.inf

    @cached_property
    def gain(self) -> float:
        """A bound on the differential gain ½ |ρ| ‖GᵀW⁻¹‖₂ over the region."""
        law = self._law
        if not law.G.any() or not len(law.rho.flat):
            return 0.0
        return supremum(partial(extrema.largest_gain, law.G), [law.W, law.rho], law.domain)

    @cached_property
    def basin(self) -> Basin:
        """The Riemannian ball about the target that fits in the region."""
        return Basin(self.target, self._law.W, self._law.domain)

    @cached_property
    def drift(self) -> float:
        """The largest speed, in the metric, of any consistent plant at the target and feedforward.

        It is 0 when the target is an equilibrium of them all.
        """
        plants = self._law.plants
        if plants is None:
            return 0.0
        regressor = np.concatenate([plants.dictionary.values(self.target), self.feedforward])
        if not regressor.any():
            return 0.0
        # The rows of a plant vary independently, so its velocities fill a box.
        directions = np.eye(len(self.target))[:, :, None] * regressor
        lower, upper = -plants.support(-directions), plants.support(directions)
        rounding = 1e-14 * np.abs(plants.center().theta) @ np.abs(regressor)
        slack = 1e-6 * np.abs(upper - lower) + rounding
        here = on_cells(self._law.W, self.target[None], self.target[None])
        return MARGIN * math.sqrt(extrema.largest_push(lower - slack, upper + slack, here)[0])

    @cached_property
    def tube(self) -> float:
        """The Riemannian radius (drift + sup √(wᵀW⁻¹w)) / rate that trajectories approach.

        The supremum is over the allowed disturbances w and the states of the basin.
        """
        push = 0.0
        if self.disturbance.any():
            bound = partial(extrema.largest_push, -self.disturbance, self.disturbance)
            square = supremum(bound, [self._law.W], self._law.domain)
            if self._law.W.degree and 0 < self.basin.radius < math.inf:
                lower, upper = self.basin.bounding_box
                box = BallOrBox((lower + upper) / 2, MARGIN * (upper - lower) / 2)
                square = min(square, supremum(bound, [self._law.W], box))
            push = math.sqrt(square)
        return (self.drift + push) / self.rate

    @property
    def tube_fits(self) -> bool:
        """Whether the tube lies in the basin. If not, trajectories may leave the region."""
        return self.tube < self.basin.radius

    @cached_property
    def euclidean_tube(self) -> float:
        """A bound on limsup ‖x(t) − target‖; infinite when the tube does not fit in the basin."""
        if not self.tube_fits:
            return math.inf
        if not self.tube:
            return 0.0
        if (reach := self.basin._reach) is None:
            return math.sqrt(self.eigenvalues[1]) * self.tube
        extent = reach.extent(self.tube)
        corner = extent[:-2].reshape(2, -1).max(axis=0)
        return float(min(extent[-2], np.linalg.norm(corner)))

    def envelope(self, distance: float, t: ArrayLike) -> Array:
        """The bound on the Riemannian distance at times t ≥ 0, from ``distance`` at time 0.

        It is infinite from the moment it is outside the basin.
        """
        t = np.asarray(t, float)
        if not (distance >= 0 and np.all(t >= 0)):
            raise ValueError("the distance and the times must not be negative or NaN")
        if distance >= self.basin.radius or math.isinf(self.tube):
            return np.full(t.shape, math.inf)
        bound = distance * np.exp(-self.rate * t) - self.tube * np.expm1(-self.rate * t)
        return np.where(bound < self.basin.radius, bound, math.inf)

    @property
    def notes(self) -> tuple[str, ...]:
        """Sentences on what is not guaranteed, and why."""
        values = {"overshoot": self.overshoot, "gain": self.gain, "tube": self.tube}
        if not self.tube_fits:
            del values["tube"]
        elif math.isinf(self.euclidean_tube):
            values["tube's Euclidean radius"] = math.inf
        notes = []
        if endless := [name for name, value in values.items() if math.isinf(value)]:
            names = " or the ".join(endless)
            notes.append(
                f"W or rho varies over all states, so there is no finite bound on the {names}; "
                "pass region= to guarantees for bounds over a ball or box."
                if self.region is None
                else f"No finite bound on the {names} was proved within the limit on work; "
                "pass a smaller region= to guarantees."
            )
        if not self.basin.radius:
            notes.append("The target is not inside the region, so nothing is guaranteed.")
        elif math.isinf(self.tube):
            notes.append("No finite tube was proved; pass a bounded or smaller region=.")
        elif not self.tube_fits:
            notes.append(
                "The tube does not fit in the basin, so trajectories may leave the region."
            )
        return tuple(notes)

    def __str__(self) -> str:
        def most(value: float) -> str:
            return (
                "no finite bound" if math.isinf(value) else f"at most {rounded(value, math.ceil)}"
            )

        tube = "none: the state converges to the target"
        if self.tube:
            tube = f"Riemannian radius: {most(self.tube)}; Euclidean: {most(self.euclidean_tube)}"
        rows = {
            "target": point_text(self.target, 6),
            "rate": f"{self.rate:g}",
            "overshoot": most(self.overshoot),
            "gain": most(self.gain),
            "basin": str(self.basin),
            "tube": tube if self.tube or self.basin.radius else "none",
        }
        return "\n".join([*(f"{name:<10} {text}" for name, text in rows.items()), *self.notes])

    __repr__ = __str__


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
        target, feedforward: The set point and its input, with the defaults of `Controller`.
        disturbance: The bound |wₖ| ≤ disturbanceₖ; one number, or one for each state.
        region: A ``Ball`` or ``Box`` in the certified region to take the bounds over instead. A
            smaller one gives smaller bounds on a smaller basin.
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
    bound = spread(disturbance, len(point), "disturbance")
    if np.any(bound < 0):
        raise ValueError("disturbance is a bound on |w|, so it must not be negative")
    return Guarantees(point, trim, bound, law)
