"""What the promises of one loop share, and how each is derived when it is first asked for."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import ClassVar, Self

from flint import arb

from contraction.proofs.balls import down, precisely, up
from contraction.proofs.promises import premises, states
from contraction.proofs.promises.promise import Promise
from contraction.proofs.promises.steady import SteadyState
from contraction.proofs.promises.tubes import Pushes, Tube


class DerivedPromises(Mapping[str, Promise]):
    """The promises of a loop under a disturbance and a sensor error, by name.

    Each is derived when it is first asked for. One that does not apply to the loop is absent.
    """

    derivations: ClassVar[Mapping[str, Callable[..., Promise | None]]]
    """For each name, the function that derives that promise from this object."""

    def __init__(
        self, pushes: Pushes, disturbance: Sequence[float], sensor: Sequence[float]
    ) -> None:
        self.pushes, self.loop = pushes, pushes.loop
        self.disturbance, self.sensor = tuple(disturbance), tuple(sensor)
        self._derived: dict[str, Promise | None] = {}

    @precisely
    def __getitem__(self, name: str) -> Promise:
        if name not in self._derived:
            found = self.derivations[name](self)
            rests_on = found and self.premises + found.premises
            self._derived[name] = found and replace(found, name=name, premises=rests_on or ())
        if (promise := self._derived[name]) is None:
            raise KeyError(name)
        return promise

    def __reduce__(self) -> tuple[Callable[..., Self], tuple[object, ...]]:
        """Balls cannot be pickled or copied, so a copy derives everything again."""
        return type(self), (self.pushes, self.disturbance, self.sensor)

    def __iter__(self) -> Iterator[str]:
        return (name for name in self.derivations if name in self)

    def __len__(self) -> int:
        return sum(1 for _ in self)

    def __repr__(self) -> str:
        return "\n".join(f"{name:<15}{promise}" for name, promise in self.items())

    @cached_property
    def premises(self) -> tuple[str, ...]:
        """What every promise takes for granted about the loop."""
        return premises.of_loop(self.loop, self.sensor)

    @property
    def disturbed(self) -> bool:
        return any(self.disturbance) or any(self.sensor)

    @cached_property
    def starts(self) -> float:
        """The radius of the basin."""
        return self.pushes.starts(self.sensor)[0]

    @cached_property
    @precisely
    def cold_starts(self) -> float:
        """The radius of a ball about the target that, with zero integrators, is in the basin."""
        if math.isinf(self.starts):
            return self.starts
        return max(0.0, down(arb(self.starts) - self.loop.cold_distance))

    @cached_property
    def tube(self) -> Tube:
        return self.pushes.tube(self.disturbance, self.sensor)

    @cached_property
    def under_noise(self) -> Self:
        """The promises if the data's noise also acts on the plant, and their sensor measures it.

        Where the data do not bound the noise at each instant, the disturbance is infinite.
        """
        noise = premises.noise_bound(self.loop.plants, self.loop.n)
        disturbance = [up(arb(a) + b) for a, b in zip(self.disturbance, noise, strict=True)]
        return type(self)(self.pushes, disturbance, self.under_sensor.sensor)

    @cached_property
    def under_sensor(self) -> Self:
        """The promises if the loop is closed through the sensor that the data were logged with."""
        logged = premises.sensor_bound(self.loop.plants, self.loop.n)
        return type(self)(self.pushes, self.disturbance, [*map(max, self.sensor, logged)])

    @cached_property
    def steady(self) -> SteadyState | None:
        """The loop under the noise of a log of outputs, if the proof covers that."""
        if "rms" not in self.loop.record["proof"]:
            return None
        return SteadyState(self.loop, self.pushes.displacements())

    @cached_property
    def kept(self) -> float:
        """The distance of the starts that are shown to stay in the basin, by the tube or not."""
        if self.tube.stays:
            return self.starts
        return self.steady.starts if self.steady and not self.disturbed else 0.0

    def of_runs(
        self, quantity: str, bound: float | tuple[float, ...] | None, at_least: bool = False
    ) -> Promise:
        """A promise about the runs from the basin, under this disturbance and sensor error."""
        unless = self.tube.premises if self.tube.stays else (premises.WHILE_IN_THE_BASIN,)
        starts = self.starts
        return Promise("", quantity, bound, at_least, starts, self.disturbance, self.sensor, unless)

    def reaches(self, distance: float) -> tuple[float, ...]:
        """How far each true state is from the target, if the one that the proof follows is so near.

        In discrete time the proof follows the measured state, and the true one is beside it.
        """
        if not self.tube.stays:
            return (math.inf,) * self.loop.n
        pairs = zip(states.reaches(self.loop, distance), self.sensor, strict=True)
        return tuple(up(arb(far) + error * self.loop.clock.stepped) for far, error in pairs)

    @precisely
    def envelope(self, distance: float, times: Sequence[float]) -> list[float]:
        """Bounds on the distance to the target, from this one at time 0; infinite once outside."""
        aside = arb(self.loop.cold_distance)
        return [up(aside + bound) for bound in self._from_centre(up(aside + distance), times)]

    def _from_centre(self, distance: float, times: Sequence[float]) -> list[float]:
        tube, loop = self.tube, self.loop
        if distance >= tube.starts:
            return [math.inf] * len(times)
        first, last = arb(distance) + tube.blur, max(up(arb(distance) + 2 * tube.blur), tube.radius)
        ceiling = up(arb(last) * loop.clock.start_factor) if tube.stays else math.inf
        bounds = (
            up(loop.clock.envelope(loop.rate, first, tube.speed, t) + tube.blur) for t in times
        )
        if tube.stays:
            return [min(bound, ceiling) for bound in bounds]
        inside = 0.0 if loop.clock.held else tube.starts  # a held input may be from outside
        return [bound if bound < inside else math.inf for bound in bounds]

    @precisely
    def cost_from(self, distance: float) -> float:
        """A bound on the cost of an undisturbed run that starts at this distance."""
        if self.disturbed or not (self.loop.radius and distance <= self.loop.radius):
            return math.inf
        return up(self["cost factor"].value * arb(distance) ** 2)
