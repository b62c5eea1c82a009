"""Where a feedback steers: to a set point, or along a reference. Each knows what is certified."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from contraction.control.arrays import Array, point_text, vector
from contraction.control.bounds.basin import longest
from contraction.control.bounds.guarantees import Guarantees
from contraction.control.bounds.paths import PathGuarantees
from contraction.control.design import Law
from contraction.control.geodesics.paths import Geodesic, rule
from contraction.control.trajectory import Trajectory
from contraction.plants.sets.lags import shown, shown_region
from contraction.proofs.promises.paths.loop import middle

Reference = Callable[[float], tuple[ArrayLike, ArrayLike]]


class Doubt(NamedTuple):
    """Why the guarantee does not cover a state. Each ``kind`` is warned of once."""

    kind: str
    sentence: str


class SetPoint:
    """A constant target and its input, with the ``law`` as it is evaluated there."""

    def __init__(self, law: Law, target: ArrayLike | None, feedforward: ArrayLike | None) -> None:
        self.target, self.feedforward = law.set_point(target, feedforward)
        self.law = law.near(self.target)

    def __str__(self) -> str:
        return f"to {self._text(self.target)}"

    def _text(self, state: Array) -> str:
        return point_text(shown(self.law.plants, state))

    def at(self, t: float | None) -> tuple[Array, Array]:
        return self.target, self.feedforward

    def time(self, t: float) -> float:
        """A time that stands for all at which the aim is the same as at t."""
        return 0.0

    def fixed(self, purpose: str) -> SetPoint:
        return self

    @cached_property
    def bounds(self) -> Guarantees:
        """The guarantees with no disturbance."""
        return Guarantees(self.target, self.feedforward, np.zeros(len(self.target)), self.law)

    @cached_property
    def _basin(self) -> tuple[float, bool]:
        """The basin's radius, and whether runs are shown to stay in it."""
        if self.law.region is None and self.law.input_limit is None:
            return np.inf, True
        return self.bounds.basin.radius, self.law.rate is None or self.bounds._promises.kept > 0

    def doubt(self, path: Geodesic, caught: bool) -> Doubt | None:
        """``caught`` says that the run has been in the basin, and not far from it since."""
        (radius, fits), law = self._basin, self.law
        if not radius and law.domain.clearance(self.target) <= 0:
            region = shown_region(law.plants, law.region)
            return Doubt("target", f"the target {self._text(self.target)} is not inside {region}")
        # Under a delay, a run from the basin may leave it for a while, by the proved factor.
        if radius < np.inf and not longest(path) < radius * law.clock.start_factor**caught:
            return Doubt(
                "basin",
                f"the state {self._text(path.end)} is outside the certified basin: its distance "
                f"from the target is {path.length:.4g}, and the basin's radius is {radius:.4g}",
            )
        if not fits:
            return Doubt(
                "tube",
                f"some consistent plants drift so fast at the target {self._text(self.target)} "
                "that the tube does not fit in the certified basin",
            )
        return None


class Tracking:
    """A target and an input that move with time."""

    target = feedforward = None

    def __init__(self, law: Law, reference: Reference) -> None:
        if not callable(reference):
            raise ValueError("reference must be a function of time that returns (state, input)")
        self.law, self.reference = law, reference
        if isinstance(reference, Trajectory) and reference.x.shape[1:] == (len(law.G),):
            self.law = law.near(np.array(middle(reference.x.tolist())))

    @cached_property
    def bounds(self) -> Guarantees:
        """The guarantees with no disturbance, which only a whole path has."""
        return PathGuarantees.along(self.law, self.reference)

    def __str__(self) -> str:
        return "along a reference"

    def at(self, t: float | None) -> tuple[Array, Array]:
        if t is None:
            raise ValueError("this controller tracks a reference: call it as controller(state, t)")
        pair, (n, m) = self.reference(t), self.law.G.shape
        if not isinstance(pair, tuple | list) or len(pair) != 2:
            raise ValueError("reference(t) must return the pair (state, input)")
        state = vector(pair[0], n, "the reference's state")
        return state, vector(pair[1], m, "the reference's input")

    def time(self, t: float) -> float:
        return float(t)

    def fixed(self, purpose: str) -> SetPoint:
        raise ValueError(f"{purpose} needs a set point, and this controller tracks a reference")

    def doubt(self, path: Geodesic, caught: bool) -> Doubt | None:
        law = self.law
        if law.clock.held or law.input_limit is not None:
            return self._beyond_the_basin(path, caught)
        if not law.domain.is_bounded:
            return None
        points = path.start + rule(path.order - 1, 2 * path.order + 9).values @ path.coefficients
        if law.domain.clearance(np.vstack([path.start, points, path.end])).min() >= 0:
            return None
        return Doubt(
            "region",
            f"the geodesic from the reference to {point_text(path.end)} leaves {law.region}, "
            "where contraction is certified",
        )

    def _beyond_the_basin(self, path: Geodesic, caught: bool) -> Doubt | None:
        """Sampling and input limits are certified only in the basin about a whole path."""
        try:
            bounds = self.bounds
        except ValueError as error:
            return Doubt("reference", f"sampling and input limits are not certified: {error}")
        if (
            not longest(path)
            < (radius := bounds.basin.radius) * self.law.clock.start_factor**caught
        ):
            return Doubt(
                "basin",
                f"the state {point_text(path.end)} is outside the certified basin: its distance "
                f"from the path is {path.length:.4g}, and the basin's radius is {radius:.4g}",
            )
        if not bounds.tube_fits:
            sentence = "some consistent plants drift so fast from the path that no tube fits"
            return Doubt("tube", f"{sentence} in the certified basin")
        return None


def aim(
    law: Law, target: ArrayLike | None, feedforward: ArrayLike | None, reference: Reference | None
) -> SetPoint | Tracking:
    """The aim that a controller's arguments describe."""
    if reference is None:
        return SetPoint(law, target, feedforward)
    tracking = Tracking(law, reference)
    if target is not None or feedforward is not None:
        raise ValueError("give either a reference or a target and feedforward, not both")
    return tracking
