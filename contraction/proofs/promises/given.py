"""The promises of a controller that the user gave.

The loop's state is X = (x, c), and d is the distance in W⁻¹. By the proof, two runs in the region
that are pushed apart by δ keep d ≤ τ + (d(0) − τ)·exp(−rate·t), where τ = ``GivenLoop.tube`` of δ.
Each promise is that bound for one choice of the second run and of δ.

- The second run stands still at the centre X* = (x*, 0), so δ is the plant's drift there. If its τ
  is below the radius of the largest ball about X* in the region, no run leaves that ball. A
  contraction of the ball has one point of rest in it, which all its runs approach.
- The second run is that point of rest, and δ is a disturbance.
- An error r of the sensor pushes by δ = br, with b = [GD; B].
- So does a step r in the target. Then the second run stands still at vr from the old point of rest,
  for any v, and δ = (Jv + b)r with the loop's Jacobian J. The central plant's own move makes that
  small. The new point of rest is within ‖vr‖ + τ of the old.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

from flint import arb, arb_mat, fmpq, fmpq_mat

from contraction.proofs.balls import FINE, Span, column, down, length, precisely, root, top, up
from contraction.proofs.budget import CALL, matrix, spend
from contraction.proofs.claims.given import ExactController, square
from contraction.proofs.claims.sampled import SPARE
from contraction.proofs.fields import Record
from contraction.proofs.promises import premises
from contraction.proofs.promises.clocks import LoopClock
from contraction.proofs.promises.promise import Promise
from contraction.proofs.promises.steady import SteadyState
from contraction.proofs.ranges import PlantRanges
from contraction.proofs.values import dot, exact
from contraction.proofs.verifier import exact_unknowns

SETTLED = 0.05  # of a step: how near to its final value an output has settled
_MOST_SIGNS = 8  # sides of a box, past which its corners are too many to try

LINEAR_ACTUATORS = "No limit on the inputs is covered: the actuators deliver whatever is asked."
EXACT = "The controller is computed exactly: its rounding is not counted."
ZERO_START = "At the start, the controller's own states are zero."
JUMP = "A start is a jump of a plant that rested at the centre, not a plant that rests elsewhere."
IN_THE_REGION = "The runs happen to stay in the region, which is not shown."


class GivenLoop:
    """A verified record's loop about the state ``centre``, with the input ``feedforward``."""

    @precisely
    def __init__(
        self, record: Record, centre: Sequence[float], feedforward: Sequence[float]
    ) -> None:
        self.record, self.plants, self.law = record, record["plants"], ExactController(record)
        self.target, self.feedforward = tuple(centre), tuple(feedforward)
        self.rate, self.limits = float(record["rate"]), [(-math.inf, math.inf)] * self.law.m
        self.clock = LoopClock.of(record.get, self.plants.get("step"))
        self.ranges = PlantRanges(self.plants, record["proof"])
        side = len(record["W"])
        entries = [sum((c for _, c in pairs), fmpq(0)) for pairs in exact_unknowns(record)]
        W = matrix([entries[i * side : (i + 1) * side] for i in range(side)])
        self.W, self.metric = arb_mat(W), arb_mat(W.inv())

    @cached_property
    def _hold(self) -> tuple[arb, arb_mat]:
        """g(1 + 1/ε) and Q⁻¹ of a sampled loop."""
        saved = self.record["proof"]["loop"]
        Q = matrix(square(saved["weight"], self.W.nrows()))
        return arb(exact(saved["gain"]) * (1 + 1 / SPARE)), arb_mat(Q.inv())

    @precisely
    def tube(self, box: Sequence[Span]) -> float:
        """τ for every δ in a box. The τ of a sum is at most the sum of the τ's.

        With a hold, Φ̇ ≤ −2λΦ + 2a√Φ + b. Let τ solve λτ = a + b/2τ. Then wherever √Φ ≥ τ, its
        slope is at most −λ(√Φ − τ).
        """
        if not any(low or high for low, high in box):
            return 0.0
        speed = _longest(self.metric, box)
        if self.clock.held:
            weight, metric = self._hold
            extra = 2 * weight * self.rate * _longest(metric, box) ** 2
            speed = (speed + root(speed**2 + extra)) / 2
        return up(speed / self.clock.holds(self.rate))

    @cached_property
    def drift(self) -> float:
        """τ for the plants' drift at the centre."""
        before = [x * self.clock.stepped for x in self.target]
        return self.tube(self.ranges.velocities(self.target, self.feedforward, before))

    @cached_property
    def _slopes(self) -> list[tuple[list[fmpq], list[float]]]:
        """For each state, the middles and the radii of the slopes of (φ, u) on the region."""
        law, region = self.law, self.record["region"]
        box = [(-math.inf, math.inf)] * law.n
        if region is not None and region["kind"] == "box":
            box = [*zip(region["lower"], region["upper"], strict=True)]
        elif region is not None:
            ends = (
                (arb(c) - region["radius"], arb(c) + region["radius"]) for c in region["center"]
            )
            box = [(down(low), up(high)) for low, high in ends]
        return [self.ranges.term_slopes(f"x{k + 1}", box, self.limits) for k in range(law.n)]

    def _pushed(self, v: list[fmpq], output: int | None, rough: bool = False) -> list[Span]:
        """A box that holds Jv + b, for the b of an output or for none. In discrete time, less v."""
        law = self.law
        b = [fmpq(0) if output is None else row[output] for row in law.on_error]
        inputs = [dot(row, v) + entry for row, entry in zip(law.gain, b, strict=False)]
        middle = [fmpq(0)] * len(self.plants["terms"]) + inputs
        radii = [0.0] * len(middle)
        for size, (middles, spreads) in zip(v, self._slopes, strict=False):
            if size:
                middle = [a + size * slope for a, slope in zip(middle, middles, strict=True)]
                pairs = zip(radii, spreads, strict=True)
                radii = [up(arb(a) + abs(size) * arb(r)) if r else a for a, r in pairs]
        before = [entry * int(self.clock.stepped) for entry in v]
        spans = [self.ranges.span(k, middle, radii, before[k], rough) for k in range(law.n)]
        own = zip(law.own, b[law.m :], before[law.n :], strict=True)
        moves = (dot(row, v) + entry - less for row, entry, less in own)
        return spans + [(down(move), up(move)) for move in moves]

    @cached_property
    def misreadings(self) -> list[float]:
        """For each output, τ for an error of 1 in its sensor."""
        still = [fmpq(0)] * self.W.nrows()
        return [self.tube(self._pushed(still, j)) for j in range(len(self.law.outputs))]

    @cached_property
    def steps(self) -> list[tuple[arb, arb]]:
        """For each output, ‖v‖ and τ for a step of 1 in its target."""
        side, found = self.W.nrows(), []

        def central(v: list[fmpq], output: int | None) -> list[float]:
            return [(low + high) / 2 for low, high in self._pushed(v, output, rough=True)]

        units = ([fmpq(int(i == k)) for i in range(side)] for k in range(side))
        J = arb_mat([central(unit, None) for unit in units]).transpose()
        for j, plain in enumerate(self.misreadings):
            move = J.solve(-column(central([fmpq(0)] * side, j)), nonstop=True)
            v = [exact(float(entry.mid()) if entry.is_finite() else 0) for entry in move.entries()]
            size = root((column(v).transpose() * self.metric * column(v))[0, 0])
            tube = arb(self.tube(self._pushed(v, j)))
            found.append((size, tube) if size + tube < plain else (arb(0), arb(plain)))
        return found

    def reach(self, row: Sequence[fmpq]) -> arb:
        """The most that row · X changes over a distance of 1."""
        line = arb_mat([list(row)])
        return root((line * self.W * line.transpose())[0, 0])

    @cached_property
    def widths(self) -> list[arb]:
        """``reach`` for each of the plant's states."""
        return [root(self.W[k, k]) for k in range(self.law.n)]

    @cached_property
    def radius(self) -> float:
        """That of the largest ball about the centre that lies in the region."""
        if (region := self.record["region"]) is None:
            return math.inf
        if region["kind"] == "box":
            sides = zip(self.target, region["lower"], region["upper"], self.widths, strict=True)
            rooms = (down((arb(x) - a).min(arb(b) - x) / width) for x, a, b, width in sides)
            return max(0.0, min(rooms))
        offset = length(arb(x) - c for x, c in zip(self.target, region["center"], strict=True))
        states = _corner(self.W, self.law.n)
        return max(0.0, down((region["radius"] - offset) / root(top(states, FINE))))

    @cached_property
    def integrated(self) -> list[int]:
        """The outputs whose error is zero wherever the controller's states stand still.

        There the rows of [A | B], or of [A − I | B], vanish on (c, e). So eⱼ does, if it is a
        combination of them.
        """
        law = self.law
        rows = [a + b for a, b in zip(law.change, law.on_error[law.m :], strict=True)]
        if not rows:
            return []
        rank, places = matrix(rows).rank(), range(-len(rows), len(law.outputs))
        return [
            k
            for j, k in enumerate(law.outputs)
            if fmpq_mat([*rows, [int(i == j) for i in places]]).rank() == rank
        ]


def _corner(M: arb_mat, n: int) -> arb_mat:
    """The rows and columns of the plant's states."""
    return arb_mat([row[:n] for row in M.tolist()[:n]])


def _longest(metric: arb_mat, box: Sequence[Span]) -> arb:
    """At least the length of each vector of a box, whose missing sides are zero."""
    sides = [sorted({low, high}) for low, high in box] + [[0.0]] * (metric.nrows() - len(box))
    if not all(math.isfinite(end) for side in sides for end in side):
        return arb.nan()
    beside = arb(0)
    for k in [k for k, side in enumerate(sides) if len(side) > 1][_MOST_SIGNS:]:
        (low, high), middle = sides[k], sum(sides[k]) / 2
        beside += root(metric[k, k]) * (arb(high) - middle).max(arb(middle) - low)
        sides[k] = [middle]
    corners = [arb_mat([list(corner)]) for corner in itertools.product(*sides)]
    spend(len(corners) * (CALL + 30 * len(sides) ** 2), "lengths")
    return beside + max(up(root((w * metric * w.transpose())[0, 0])) for w in corners)


@precisely
def promises_of(
    loop: GivenLoop, disturbance: Sequence[float], sensor: Sequence[float]
) -> dict[str, Promise]:
    """By name, for |wₖ| ≤ disturbance[k] on the plant and |vₖ| ≤ sensor[k] on each sensor."""
    timing = loop.clock.premise
    if loop.clock.held and loop.law.own:
        timing = f"The controller runs exactly every {loop.clock.period:g}, and its input is held. "
        timing += "The input acts at once: no delay is covered."
    shared = (timing, LINEAR_ACTUATORS, EXACT)
    found = (
        *_of_quiet_runs(loop),
        *_of_pushed_runs(loop, disturbance, sensor),
        *_under_white_noise(loop),
        *_chance(loop),
    )
    return {each.name: replace(each, premises=shared + each.premises) for each in found}


def _stays(loop: GivenLoop, push: float = 0.0) -> bool:
    """Whether no run leaves the basin, under the drift and a further push with this τ."""
    return math.isinf(loop.radius) or up(arb(loop.drift) + push) < loop.radius


def _of_quiet_runs(loop: GivenLoop) -> Iterator[Promise]:
    law, radius, stays = loop.law, loop.radius, _stays(loop)
    quantity = "the rate at which two runs approach each other, in the metric"
    yield Promise(
        "rate", quantity, loop.rate, True, radius, premises=(IN_THE_REGION,) * (not stays)
    )
    sizes = (top(_corner(M, law.n), FINE) for M in (loop.W, loop.metric))
    quantity = "the gap between two runs over their first gap, if their controllers start alike"
    yield Promise("amplification", quantity, up(root(math.prod(map(arb, sizes)))), starts=radius)
    if not stays:
        return
    if radius < math.inf:
        yield Promise("basin", "the Riemannian radius of the basin", radius, True, radius)
        starts = tuple(down(radius / root(loop.metric[k, k])) for k in range(law.n))
        quantity = "how far any one state may start from the centre, if the others start there"
        remembers = loop.plants.get("lags", 1) > 1 or "outputs" in loop.plants
        hidden = (ZERO_START,) * bool(law.own) + (JUMP,) * remembers
        yield Promise("start", quantity, starts, True, radius, premises=hidden)
        quantity = "how far each state is from the centre, on a run from the basin"
        yield Promise("stray", quantity, _times(loop.widths, radius), starts=radius)
        quantity = "how far each input is from the feedforward, while the target stands still"
        yield Promise(
            "input swing", quantity, _times(map(loop.reach, law.gain), radius), starts=radius
        )
    if not loop.rate:
        return
    if radius < math.inf:
        # The run starts within drift + ‖vr‖ of X* + vr, and that point is ‖vr‖ from the centre.
        needs = (size + size.max(tube) for size, tube in loop.steps)
        rooms = tuple(down((arb(radius) - loop.drift) / n) if n != 0 else math.inf for n in needs)
        quantity = "the largest step in each target alone, from rest, that keeps to the basin"
        yield Promise("step", quantity, rooms, True, radius)
    ends = enumerate(_times(loop.widths, loop.drift))
    errors = tuple(0.0 if k in loop.integrated else end for k, end in ends)
    quantity = "how far each state ends from the centre, with no disturbance"
    yield Promise("end", quantity, errors, starts=radius)
    # An output is within (its width) · (‖v‖ + τ) · exp(−rate·t) of its new point of rest.
    widest = max(up(loop.widths[k]) for k in law.outputs)
    first = (arb(widest) * (size + tube) / SETTLED for size, tube in loop.steps)
    times = tuple(up(size.max(1).log() / loop.rate) for size in first)
    quantity = (
        f"after a step in each target, from rest, the time until the outputs stay within "
        f"{SETTLED:.0%} of the step from their final values"
    )
    within = (
        "The settling time is for a step from this target, no larger than the one promised.",
    ) * (radius < math.inf)
    within += ("A step counts from the first sample that sees it.",) * bool(loop.clock.period)
    yield Promise("settling time", quantity, times, starts=radius, premises=within)


def _of_pushed_runs(
    loop: GivenLoop, disturbance: Sequence[float], sensor: Sequence[float]
) -> Iterator[Promise]:
    if not (loop.rate and _stays(loop)):
        return
    if any(disturbance) or any(sensor):
        yield _pushed(loop, "disturbed end", "under the disturbance", disturbance, sensor)
    if "rms" in loop.record["proof"]:
        return
    if reason := premises.no_noise_bound(loop.plants):
        quantity = "how far each state stays from its point of rest, under the data's noise"
        yield Promise("noise end", quantity, None, withdrawn=reason)
        return
    noise = zip(disturbance, premises.noise_bound(loop.plants, loop.law.n), strict=True)
    both = [up(arb(given) + logged) for given, logged in noise]
    sensed = [*map(max, sensor, premises.sensor_bound(loop.plants, loop.law.n))]
    if [both, sensed] != [[*disturbance], [*sensor]]:
        yield _pushed(loop, "noise end", "under the data's noise", both, sensed)


def _pushed(
    loop: GivenLoop, name: str, cause: str, disturbance: Sequence[float], sensor: Sequence[float]
) -> Promise:
    misread = (
        arb(step) * sensor[k] for k, step in zip(loop.law.outputs, loop.misreadings, strict=True)
    )
    tube = up(sum(misread, arb(loop.tube([(-w, w) for w in disturbance]))))
    bound = _times(loop.widths, tube if _stays(loop, tube) else math.inf)
    quantity = f"how far each state stays from its point of rest in the long run, {cause}"
    return Promise(name, quantity, bound, False, loop.radius, (*disturbance,), (*sensor,))


def _times(widths: Iterator[arb] | Sequence[arb], distance: float) -> tuple[float, ...]:
    return tuple(up(width * distance) for width in widths)


def _under_white_noise(loop: GivenLoop) -> Iterator[Promise]:
    if "rms" not in loop.record["proof"]:
        return
    steady = SteadyState(loop)
    for kind in ("output", "input"):
        quantity = f"the rms of each {kind} about the centre, {steady.noise}"
        bound = None if (why := steady.obstacle) else steady.of(kind, steady.rms)
        yield Promise(f"{kind} rms", quantity, bound, premises=steady.premises, withdrawn=why)


def _chance(loop: GivenLoop) -> Iterator[Promise]:
    quantity = "the probability that the true plant is in the set"
    if loop.plants.get("failed_premises"):
        yield Promise("probability", quantity, None, True, withdrawn=premises.CONTRADICTED)
    elif confidence := loop.plants.get("ellipsoids", {}).get("confidence"):
        yield Promise("probability", quantity, confidence, at_least=True)
