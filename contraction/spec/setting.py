"""The options of a contraction problem, as one frozen record."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

import sosframe as sf
from contraction.conditions import Condition, DiscreteCondition, RhoCondition, YCondition
from contraction.plants import ConsistencySet
from contraction.plants.sets.lags import whole_target
from contraction.scaling.enclosures import MODEL_DEGREES, require_smooth
from contraction.scaling.frame import Frame, Region, even
from contraction.scaling.set_point import SetPoint
from contraction.spec import arguments as settings
from contraction.spec.requirements import reading as requirements


@dataclass(frozen=True, eq=False)
class Options:
    """The checked arguments of a ``ContractionProblem``, as at ``problem.options``.

    ``dataclasses.replace`` gives a changed record, and checks it again. A ``rho_degree`` of None
    stands for the default, which follows the other options. The last four are set by searches:
    the aim, a rung of ``sampled.TUNINGS``, a factor on the drift that no proof accepts below 1, and
    the roots of W's diagonal as an earlier solve found them.
    """

    plants: ConsistencySet
    rate: Any
    metric_degree: int = 0
    rho_degree: int | None = None
    region: Region | None = None
    multiplier_degree: int | None = None
    y_degree: int = 0
    gain_limit: float | None = None
    overshoot_limit: float | None = None
    sparse: int = 0
    plant_degree: int = 0
    reduce_bases: bool = True
    tightness: int = 0  # the rung of the lifting, if some term is no monomial
    form: str | None = None
    target: Any = None
    input_limit: Any = None
    cost: Any = None
    sample_time: float | None = None
    delay: float = 0.0
    integral: Any = ()
    largest_basin: bool = False
    tuning: int = 0
    drift_share: float = 1.0
    expected_sizes: Any = None

    def __post_init__(self) -> None:
        n = settings.consistency_set(self.plants).n_states
        searched = isinstance(self.rate, str) and self.rate == "max"
        bandwidth = 2 * self.sparse if isinstance(self.sparse, bool) else self.sparse
        vars(self).update(
            rate=self.rate if searched else settings.at_least(self.rate, 'rate (or "max")', 0),
            region=settings.choose_region(n, None, None, self.region),
            metric_degree=settings.degree(self.metric_degree, "metric degree", even=True),
            rho_degree=self.rho_degree and settings.degree(self.rho_degree, "degree of rho"),
            multiplier_degree=self.multiplier_degree
            and settings.degree(self.multiplier_degree, "multiplier degree", even=True),
            y_degree=settings.degree(self.y_degree, "degree in y"),
            gain_limit=_limit(self.gain_limit, "gain limit", 0),
            overshoot_limit=_limit(self.overshoot_limit, "overshoot limit", 1),
            sparse=settings.degree(bandwidth, "bandwidth"),
            plant_degree=settings.degree(self.plant_degree, "degree in the plant"),
            **requirements.checked(self),
        )
        requirements.require_compatible(self)
        if self.metric_degree > 2 and self.region is None:
            raise sf.ModelError(
                f"a metric degree of {self.metric_degree} needs a region, such as a radius: on all "
                "states the metric is only known to be complete up to degree 2"
            )
        if type(self.tightness) is not int or self.tightness not in range(len(MODEL_DEGREES)):
            raise sf.ModelError(f"tightness must be a whole number below {len(MODEL_DEGREES)}")
        require_smooth(self.plants.dictionary, self.region, self.input_limit)

    def tighter(self) -> Options | None:
        """The same problem with a tighter lifting, if there is one."""
        loose = self.frame.lifting and self.frame.lifting.can_tighten
        return replace(self, tightness=self.tightness + 1) if loose else None

    @cached_property
    def frame(self) -> Frame:
        """The scaled coordinates, and the units of time and of ρ."""
        rate = 0.0 if self.rate == "max" else self.rate
        return Frame.of(self.plants, self.region, rate, self.input_limit, self.tightness)

    @property
    def uses_Y(self) -> bool:
        """Whether the condition is in the (W, Y) form: by choice, or because an option needs it."""
        return self.form == "Y" or bool(requirements.reasons_for_Y(self))

    @property
    def condition(self) -> Condition:
        """The kind that the plants and the other options call for."""
        if self.plants.step is not None:
            return DiscreteCondition()
        return YCondition() if self.uses_Y else RhoCondition()

    @property
    def has_basin(self) -> bool:
        """Whether the design is to prove a basin about its target."""
        aimed = self.target is not None or bool(self.integral)
        return bool(self.input_limit or self.largest_basin or (aimed and self.region is not None))

    @cached_property
    def set_point(self) -> SetPoint | None:
        """The target with its trim, if the design has one."""
        if self.target is None and not self.has_basin:
            return None
        target = self.target
        if target is None and self.plants.lags > 1:  # the earlier inputs must be the trim
            target = whole_target(self.plants, self.frame.center[: self.plants.structure.measured])
        return SetPoint.of(self.frame, self.region, target, self.input_limit)

    @property
    def default_rho_degree(self) -> int:
        """A constant is enough on a bounded region. On ℝⁿ, ρ must outgrow the rest of S."""
        constant = self.input_limit or self.cost or self.sample_time or self.integral
        constant = constant or self.plants.step
        if self.region is not None or constant or not self.plants.nominal_G.any():
            return 0
        growth = max(self.plants.dictionary.degree - 1, 0)
        if (lifting := self.frame.lifting) is not None:
            growth = int(
                self.frame.exponents(lifting.J)[:, : len(lifting.J.T)].sum(1).max(initial=0)
            )
        if not len(self.frame.unactuated):
            return even(growth)
        return min(2 * growth + self.metric_degree, settings.MAX_DEGREE)

    @property
    def limited(self) -> bool:
        """Whether the gain or the overshoot has a limit."""
        return bool(self.gain_limit or self.overshoot_limit)

    @property
    def rho_limit(self) -> float | None:
        """The bound on |ρ| that keeps ‖½ ρ GᵀW⁻¹‖ within the gain limit, given W ⪰ I."""
        limit, G = self.gain_limit, self.plants.nominal_G
        return (
            2 * limit / float(np.linalg.norm(G, 2))
            if limit and G.any() and not self.uses_Y
            else None
        )

    @property
    def gain_region(self) -> Region:
        """Where the gain is limited: the region, or else a ball that holds the samples."""
        box = self.plants.data_box
        reach = 0.0 if box is None else float(np.linalg.norm(np.abs(box).max(axis=0)))
        return self.region or sf.Ball(self.frame.states, reach or 1.0)


def _limit(value: Any, name: str, floor: float) -> float | None:
    return None if value is None else settings.at_least(value, name, floor, strictly=True)
