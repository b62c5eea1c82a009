"""How near the target a run stays under its drift, a disturbance, sensor noise and rounding."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial

from flint import arb

from contraction.proofs.balls import Span, down, length, precisely, root, up
from contraction.proofs.promises import states
from contraction.proofs.promises.geometry import metric
from contraction.proofs.promises.geometry.covers import WORK, Shape, supremum
from contraction.proofs.promises.inputs import input_errors, input_ranges
from contraction.proofs.promises.loop import ProvedLoop
from contraction.proofs.promises.rounding import UNITS, LawError, law_error
from contraction.proofs.values import exact

_LOOSE = 1.0  # the gap of a bound that only scales a rounding error
_NEGLIGIBLE = 1e-10  # of the speed that a basin holds; a solver's margins are above 10⁻⁸
UNRESERVED = (
    "The margin of the proof covers the feedback's rounding, which is below 1e-10 of the drift "
    "that the basin can hold. This file does not record that margin; a new design would prove it."
)


@dataclass(frozen=True)
class Tube:
    """The ball d ≤ ``radius`` that runs approach, if they start nearer than ``starts``.

    Attributes:
        speed: How fast all that pushes can raise the distance.
        stays: Whether the runs are shown never to leave the basin. If not, the tube holds only for
            as long as they happen not to.
        euclidean: A bound on limsup ‖x − x*‖; infinite if the runs may leave, or at rate 0.
        blur: How much the measured state's distance can differ from the true one's, where the
            proof follows the measured state. ``radius`` includes it.
        premises: What ``stays`` takes for granted, in sentences.
        followed: The radius for the state that the proof follows, which is without ``blur``.
    """

    radius: float
    starts: float
    speed: float
    stays: bool
    euclidean: float
    blur: float = 0.0
    premises: tuple[str, ...] = ()
    followed: float = math.inf


@dataclass(frozen=True)
class Rounding:
    """What floating point does to the law, for runs that start nearer than ``starts``.

    Attributes:
        inputs: A bound on the error of each input.
        speed: How fast those errors can raise the distance.
        vanishes: Whether they shrink with the distance, and so cannot keep a run from converging.
        caveat: What the bounds leave out, as a sentence; empty if nothing.
        energy: A bound on the error of the squared distance that the C tests against the basin's.
    """

    inputs: tuple[float, ...]
    starts: float
    speed: float
    vanishes: bool
    caveat: str
    energy: float


class Pushes:
    """All that can push the state of a loop from its target, if its law runs in a precision."""

    def __init__(self, loop: ProvedLoop, precision: str = "double") -> None:
        self.loop, self.precision = loop, precision

    def __reduce__(self) -> tuple[type[Pushes], tuple[ProvedLoop, str]]:
        return Pushes, (self.loop, self.precision)

    @cached_property
    def input_ranges(self) -> list[Span]:
        return input_ranges(self.loop)

    @precisely
    def starts(self, sensor: Sequence[float]) -> tuple[float, float]:
        """The radius of the starts that are also measured inside the basin, and what it lost."""
        loop = self.loop
        if not any(sensor):
            return loop.radius, 0.0
        blur = loop.push(_about_zero(sensor), loop.shape(loop.visited))
        return (
            max(0.0, down(arb(loop.radius) - blur)) if loop.radius < math.inf else math.inf
        ), blur

    @precisely
    def tube(self, disturbance: Sequence[float], sensor: Sequence[float]) -> Tube:
        """For |wₖ| ≤ disturbance[k] on the plant, and |vₖ| ≤ sensor[k] on each measured state.

        From ḋ ≤ −rate·d + speed, the tube is the ball whose contraction balances that speed.
        """
        loop, clock = self.loop, self.loop.clock
        disturbed = any(disturbance) or any(sensor)
        shape = loop.shape(loop.visited) if disturbed else loop.territory.shape
        starts, blur = self.starts(sensor)
        if not any(sensor):
            speed = arb(loop.push(_about_zero(disturbance), shape))
        elif clock.stepped:
            speed = arb(loop.push(_about_zero(self._as_measured(disturbance, sensor)), shape))
        else:
            errors = input_errors(loop, sensor), [sensor[k] for k in loop.integral]
            speed = self._through_inputs(*errors, loop.visited) + loop.push(
                _about_zero(disturbance), shape
            )
        speed += loop.drift
        holds = clock.holds(loop.rate)
        if (rounding := self.rounding) is not None:
            harmless = rounding.vanishes and (
                not loop.rate or rounding.speed < holds * rounding.starts
            )
            speed += 0 if harmless and speed.is_zero() else rounding.speed
        radius = up(speed) and up(speed / holds)
        if clock.stepped:  # the bounds are on the measured state, and the true one is beside it
            room, beside = loop.radius, length(sensor)
        else:
            room, beside, blur = starts, arb(0), 0.0
        stays = radius < room and starts > 0
        premises: tuple[str, ...] = ()
        if not (stays or disturbed) and (held := self._held_by_the_proof(speed)):
            radius, premises, stays = held[0] if loop.rate else loop.radius, held[1], True
        euclidean = math.inf
        if stays and loop.rate:
            euclidean = up(beside + (radius and loop.farthest(radius)))
        blurred = up(arb(radius) + blur)
        return Tube(blurred, starts, up(speed), stays, euclidean, blur, premises, radius)

    def _held_by_the_proof(self, speed: arb) -> tuple[float, tuple[str, ...]] | None:
        """The tube at the proof's own rate, at which it shows that no plant leaves its basin.

        That rate is higher than the record's if the record's is 0, or too low to hold the drift.
        The bound on the drift may be too coarse to show that it is held. But the verifier has
        proved that the drift leaves the share ``reserve`` of what the basin holds, so a rounding
        within that share is held too. A file with no reserve gets a premise in its place.
        """
        loop = self.loop
        if loop.proved_radius is None:
            return None
        holds = loop.clock.holds(loop.record["proof"].get("rate", loop.rate))
        if (radius := up(speed / holds)) < loop.radius:
            return radius, ()
        rounding, whole = arb(self.rounding.speed if self.rounding else 0), holds * loop.radius
        if rounding <= whole * (loop.record["proof"].get("reserve") or 0):
            return loop.radius, ()
        return (loop.radius, (UNRESERVED,)) if rounding < _NEGLIGIBLE * whole else None

    def _inputs(self) -> list[Span]:
        """Ranges of the inputs, which are narrow only if some term needs that."""
        loop = self.loop
        inside = any(isinstance(term, str) and "u" in term for term in loop.plants["terms"])
        return self.input_ranges if inside and loop.visited < math.inf else loop.limits

    def _as_measured(self, disturbance: Sequence[float], sensor: Sequence[float]) -> list[float]:
        """In discrete time, the disturbance under which the measured state follows the plant.

        With the error v, the measured z = x + v has z⁺ = f(z, u) + w + v⁺ + f(z − v, u) − f(z, u).
        The earlier outputs are only shifted, errors and all, so their rows get nothing.
        """
        loop = self.loop
        if loop.ranges is None:
            return [math.inf] * loop.n
        lags, box = loop.plants["lags"], (loop.box(loop.visited, sensor), self._inputs())
        outputs = (loop.n - loop.m * (lags - 1)) // lags
        total = [arb(w) + sensor[k] * (k < outputs) for k, w in enumerate(disturbance)]
        for i in (i for i in range(loop.n) if sensor[i]):
            for k, span in enumerate(loop.ranges.slopes(f"x{i + 1}", *box)[:outputs]):
                total[k] += arb(max(map(abs, span))) * sensor[i]
        return [up(w) for w in total]

    def _through_inputs(
        self,
        inputs: Sequence[float],
        integrators: Sequence[float],
        distance: float,
        rough: bool = False,
    ) -> arb:
        """How fast errors in the inputs, and in what integrators add, can raise the distance."""
        loop, shape = self.loop, self.loop.shape(distance)
        speed = arb(loop.push(_about_zero([0.0] * loop.n + [*integrators]), shape))
        for j in (j for j in range(loop.m) if inputs[j]):
            if loop.ranges is None:
                gains = [(row[j], row[j]) for row in loop.plants["nominal_G"]]
            else:
                gains = loop.ranges.slopes(f"u{j + 1}", loop.box(distance), self._inputs(), rough)
            if push := loop.push(gains, shape, _LOOSE) if rough else loop.push(gains, shape):
                speed += arb(push) * inputs[j]
        return speed

    @cached_property
    @precisely
    def rounding(self) -> Rounding | None:
        """None if no bound was found, or if there is no proof whose law it could be about.

        No bound holds on all states, so there it is for the ball that holds the data.
        """
        loop, W = self.loop, self.loop.W
        if not (loop.record["proof"] and loop.m and loop.radius):
            return None
        if math.isinf(starts := loop.radius):
            usual = Shape.ball((0.0,) * loop.n, max(1.0, *map(abs, loop.target)))
            starts = loop.distance_across(loop.data_shape or usual)
        distance = up(arb(starts) * loop.clock.start_factor)
        shape, sides = loop.shape(distance), range(W.shape[0])
        entries = (partial(metric.largest_entry, W, k, k, 1) for k in sides)
        reach = [up(distance * root(supremum(e, [W], shape, WORK, _LOOSE))) for e in entries]
        reach = [up(arb(r) + offset) for r, offset in zip(reach, loop.offsets, strict=True)]
        units = ([(float(i == k),) * 2 for i in sides] for k in sides if W.degree)
        steepest = [up(arb(loop.push(box, shape, _LOOSE)) ** 2) for box in units]
        if not all(map(math.isfinite, reach + steepest)):
            return None
        if (error := self._law_error(reach, steepest)) is None:
            return None
        inputs = tuple(map(up, error.inputs))
        added = [up(arb(rate) * loop.clock.unit) for rate in error.integrators]
        speed = up(self._through_inputs(inputs, added, distance, rough=True))
        speed = up(arb(speed) + loop.push(_about_zero([*map(up, error.memory)]), shape))
        if math.isinf(speed):
            return None
        # An error that shrinks with the distance costs some rate. Only that of doubles is so small
        # that a solver's margin hides it.
        vanishes = self.precision == "double" and not any(
            [*error.fixed, *error.memory, *loop.offsets]
        )
        return Rounding(inputs, starts, speed, vanishes, error.caveat, up(error.energy))

    def _law_error(self, reach: Sequence[float], steepest: Sequence[float]) -> LawError | None:
        loop = self.loop
        numbers = loop.target, loop.feedforward, reach, steepest
        target, feedforward, within, diagonal = ([*map(exact, part)] for part in numbers)
        ends = zip(target + feedforward, itertools.chain(*loop.aims), strict=True)
        moves = [max(value - exact(low), exact(high) - value) for value, (low, high) in ends]
        unit, moves = UNITS[self.precision], moves if any(moves) else []
        return law_error(
            loop.record, target, feedforward, within, metric=diagonal, unit=unit, moves=moves
        )

    @cached_property
    @precisely
    def aside(self) -> float:
        """How far rounding can keep a run from the one with exact arithmetic, in the metric.

        For a constant W and gain, any two runs contract at the proof's rate.
        """
        loop, rounding = self.loop, self.rounding
        holds = loop.clock.holds(loop.record["proof"].get("rate", loop.rate))
        return math.inf if rounding is None else rounding.speed and up(rounding.speed / holds)

    @precisely
    def displacements(self) -> tuple[float, ...]:
        """On noisy outputs: what `aside` makes of each output and each input, and then itself.

        It is empty for doubles, whose rounding is left to the margin of the proof.
        """
        loop, outputs = self.loop, self.loop.plants["outputs"]["n_outputs"]
        if self.precision == "double":
            return ()
        if self.rounding is None:
            return (math.inf,) * (outputs + loop.m + 1)
        aside, errors = self.aside, enumerate(self.rounding.inputs)
        inputs = (up(arb(loop.pull(j, loop.shape(0.0))) * aside + error) for j, error in errors)
        return (*states.reaches(loop, aside)[:outputs], *inputs, aside)


def _about_zero(bounds: Sequence[float]) -> list[Span]:
    return [(-bound, bound) for bound in bounds]
