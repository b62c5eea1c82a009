"""The facts about a problem that all its parts share."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

import sosframe as sf
from contraction.plants import ConsistencySet
from contraction.plants.sets.lags import default_outputs, has_memory, whole_target
from contraction.results.deployment import InputRange, SetPointRange
from contraction.scaling.enclosures import MODEL_DEGREES
from contraction.scaling.equilibria import RestSearch
from contraction.scaling.frame import Frame, Region, even
from contraction.scaling.set_point import TrimPoint
from contraction.spec import arguments


@dataclass(frozen=True, eq=False)
class Setting:
    """The plants, the region, the rate and the degrees, checked.

    A ``rate`` of None is still to be searched for. A ``rho_degree`` of None stands for the default.
    """

    plants: ConsistencySet
    rate: float | None
    region: Region | None = None
    metric_degree: int = 0
    rho_degree: int | None = None
    multiplier_degree: int | None = None
    y_degree: int = 0
    sparse: int = 0
    plant_degree: int = 0
    reduce_bases: bool = True

    # What a search varies when a first attempt fails. None of them changes what is asked.
    tightness: int = 0  # an index into MODEL_DEGREES, for terms that are no monomials
    tuning: int = 0  # one of the timing's ``tunings``
    wide: bool = False  # every multiplier of a large matrix gets all its rows and states
    outlined: bool = False  # the plants are ellipsoids that stand in for polytopes, to count sizes
    drift_share: float = 1.0  # a factor on the drift, for advice; no proof accepts one below 1
    expected_sizes: tuple[float, ...] | None = None  # the roots of W's diagonal, as last found

    # What the parts of a specification record here for each other: see ``Part.applied``.
    target: np.ndarray | None = None
    input_limit: InputRange | None = None
    cost: tuple[np.ndarray, np.ndarray] | None = None
    integral: tuple[int, ...] = ()
    has_basin: bool = False
    targets: SetPointRange | None = None
    load: np.ndarray | None = None

    def __post_init__(self) -> None:
        n, degree = arguments.consistency_set(self.plants).n_states, arguments.degree
        bandwidth = 2 * self.sparse if isinstance(self.sparse, bool) else self.sparse
        vars(self).update(
            rate=self.rate if self.rate is None else arguments.rate(self.rate),
            region=arguments.choose_region(n, None, None, self.region),
            metric_degree=degree(self.metric_degree, "metric degree", even=True),
            rho_degree=self.rho_degree and degree(self.rho_degree, "degree of rho"),
            multiplier_degree=self.multiplier_degree
            and degree(self.multiplier_degree, "multiplier degree", even=True),
            y_degree=degree(self.y_degree, "degree in y"),
            sparse=degree(bandwidth, "bandwidth"),
            plant_degree=degree(self.plant_degree, "degree in the plant"),
        )
        if type(self.tightness) is not int or self.tightness not in range(len(MODEL_DEGREES)):
            raise sf.ModelError(f"tightness must be a whole number below {len(MODEL_DEGREES)}")

    @property
    def n_loop_states(self) -> int:
        """The plant's states and the integrators."""
        return self.plants.n_states + len(self.integral)

    @property
    def narrows_multipliers(self) -> bool:
        """Whether the dual may drop rows from its multipliers. That seldom loses anything."""
        asked_for_more = self.wide or self.plant_degree or self.multiplier_degree
        on_polytopes = self.outlined or not self.plants.ellipsoidal
        return self.reduce_bases and on_polytopes and not asked_for_more

    @cached_property
    def frame(self) -> Frame:
        """The scaled coordinates, and the units of time and of ρ."""
        rate = self.rate or 0.0
        return Frame.of(self.plants, self.region, rate, self.input_limit, self.tightness)

    @cached_property
    def set_point(self) -> TrimPoint | None:
        """The target with the input that holds it, if the design has one."""
        if self.targets is not None:
            search = RestSearch.of(
                self.plants, self.integral, self.load, self.region, self.input_limit
            )
            return TrimPoint.in_range(search, self.targets, self.target)
        if self.target is None and not self.has_basin:
            return None
        target = self.target
        if target is None and has_memory(self.plants):  # the earlier inputs must be the trim
            target = whole_target(self.plants, default_outputs(self.plants, self.region))
        return TrimPoint.of(self.frame, self.region, target, self.input_limit)

    @property
    def drift_point(self) -> TrimPoint | None:
        """The set point, if a basin must hold the plants' drift there, and no integrator does."""
        at = self.set_point
        return at if at is not None and self.has_basin and at.rest is None else None

    @property
    def gain_region(self) -> Region:
        """Where the gain is limited: the region, or else a ball that contains the samples."""
        box = self.plants.data_box
        reach = 0.0 if box is None else float(np.linalg.norm(np.abs(box).max(axis=0)))
        return self.region or sf.Ball(self.frame.states, reach or 1.0)

    @property
    def needed_rho_degree(self) -> int:
        """A constant is enough on a bounded region. On ℝⁿ, ρ must outgrow the rest of S."""
        if self.region is not None or not self.plants.nominal_G.any():
            return 0
        growth = max(self.plants.dictionary.degree - 1, 0)
        if (lifting := self.frame.lifting) is not None:
            in_states = self.frame.exponents(lifting.J)[:, : len(lifting.J.T)]
            growth = int(in_states.sum(axis=1).max(initial=0))
        if not len(self.frame.unactuated):
            return even(growth)
        return min(2 * growth + self.metric_degree, arguments.MAX_DEGREE)
