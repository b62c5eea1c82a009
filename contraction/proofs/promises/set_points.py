"""A loop with integral action, seen from the point where the plant at hand comes to rest.

The set point r enters only through the integrators, q̇ = x[integral] − r. So the loop contracts
alike for every r, and a change of r only moves the equilibrium. If it moves by at most S·|Δr| in
the metric, then the distance d to the equilibrium jumps by no more, and falls at the rate again.
All promises on steps and ramps follow from that.

A sampled loop takes a new set point at a sample. Its proof starts afresh at each sample, since
integral action comes with no delay.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property

from flint import arb, arb_mat

from contraction.proofs.balls import (
    Span,
    between,
    column,
    diagonal,
    down,
    precisely,
    root,
    up,
)
from contraction.proofs.claims.equilibria import RestChart, cells
from contraction.proofs.fields import Record
from contraction.proofs.promises.geometry.covers import Shape
from contraction.proofs.promises.geometry.reach import Territory
from contraction.proofs.promises.loop import ProvedLoop
from contraction.proofs.promises.tubes import Tube
from contraction.proofs.values import exact

SETTLED = 20  # a step has settled when one part in so many is left


def loop_of(
    record: Record, target: Sequence[float], feedforward: Sequence[float], region: Record | None
) -> ProvedLoop:
    """The loop about each plant's own equilibrium, if the record covers that at this target."""
    kind = ProvedLoop
    if record.get("targets") is not None and region in (None, record["region"]):
        ends = zip(record["integral"], *record["targets"], strict=True)
        kind = RestingLoop if all(a <= target[k] <= b for k, a, b in ends) else kind
    return kind(record, target, feedforward, region)


class RestingLoop(ProvedLoop):
    """Distances and offsets are from the plant's own equilibrium, for any set point of the range.

    Nothing drifts there. The target and the feedforward only say where the integrators are zero.
    """

    centre = "the plant's own equilibrium"
    integrators_premise = (
        "Each distance and error is from the point where the plant itself rests at its set point, "
        "and counts the integrators. Only the start is from the target, with zero integrators."
    )

    def __init__(
        self,
        record: Record,
        target: Sequence[float],
        feedforward: Sequence[float],
        region: Record | None = None,
    ) -> None:
        super().__init__(record, target, feedforward, region)
        self._about_target = ProvedLoop(record, target, feedforward)
        self.proved_radius = record.get("basin_radius")
        self._decay = float(record["proof"]["rate"])  # which may be well above the rate asked for
        self.rate = self.rate or self._decay
        self.set_points: list[Span] = [*zip(*record["targets"], strict=True)]
        self.load: list[float] = record.get("load") or [0.0] * self.n
        box = [*zip(*record["equilibria"], strict=True)]
        self.centres, self.trims = box[: self.n], box[self.n :]
        # The verifier has placed the basin in the region, about every one of the equilibria.
        self.territory = Territory(None, [*map(exact, target)])

    @property
    def drift(self) -> float:
        return 0.0

    @cached_property
    @precisely
    def _to_loop(self) -> arb_mat:
        """From a change of (x, u) to that of (x, q), by u = Kₓx + K_q q."""
        n, m = self.n, self.m
        gain = (self.Y.constant * self._metric).tolist()
        return arb_mat([*diagonal([1] * (n + m)).tolist()[:n], *gain]).inv(nonstop=True)

    @cached_property
    @precisely
    def _metric(self) -> arb_mat:
        return self.W.constant.inv(nonstop=True)

    def _length(self, step: arb_mat) -> arb:
        return root((step.transpose() * self._metric * step)[0, 0])

    @cached_property
    @precisely
    def offsets(self) -> list[float]:
        point = zip((*self.centres, *self.trims), (*self.target, *self.feedforward), strict=True)
        change = self._to_loop * column([between(*ends) - at for ends, at in point])
        return [up(abs(entry)) for entry in change.entries()]

    def _shift(self, speed: float | arb) -> float:
        """How far a constant push of this length moves an equilibrium.

        A held input is constant at rest, so the factor by which holding widens a tube is left out.
        """
        holds = self.clock.holds(self._decay) * self.clock.tube_factor
        return up(speed) and up(speed / holds)

    @cached_property
    @precisely
    def cold_distance(self) -> float:
        """The target, with zero integrators, would be at rest but for its drift and the load."""
        plain, here = self._about_target, Shape.ball((0.0,) * self.n, 0.0)
        trims = zip(self.feedforward, self.limits, strict=True)
        if plain.territory.clearance <= 0 or not all(a <= u <= b for u, (a, b) in trims):
            return math.inf
        return self._shift(arb(plain.drift) + plain.push([(-w, w) for w in self.load], here))

    @cached_property
    @precisely
    def sensitivities(self) -> list[float]:
        """S: how far the equilibrium moves for a unit of each set point. The less of two bounds.

        The first takes the change for a push on one integrator. The second follows the plant: two
        equilibria of one cell differ by Ms, with |s − e| ≤ E|s| for the unit vector e of that set
        point (see ``claims.equilibria``). A step across several cells is the sum of its parts.
        """
        assert self.ranges is not None
        units = diagonal([1] * (self.n + self.m)).tolist()[self.n :]
        pushed = [self._shift(self._length(column(e)) * self.clock.unit) for e in units]
        if not (self.has_range or self._is_linear):  # a step then starts outside the one cell
            return pushed
        saved, followed = self.record["proof"]["rest"], [0.0] * self.m
        low, high = self.record["targets"]
        pieces = cells(low, high, saved["pieces"])
        for cell, item in zip(pieces, saved["cells"], strict=True):
            chart = RestChart(
                self.ranges, self.integral, self.load, cell, item["point"], item["axes"]
            )
            E = chart.slopes(chart.bends(item["radii"]))
            found = self._in_cell(arb_mat(chart.axes), E, units)
            followed = [*map(max, followed, found)]
        return [*map(min, pushed, followed)]

    @property
    def has_range(self) -> bool:
        """Whether there is more than one set point."""
        return any(low < high for low, high in self.set_points)

    @property
    def _is_linear(self) -> bool:
        """Whether every term has the same slopes everywhere, so that E holds beyond its cell."""
        return all(not isinstance(term, str) and sum(term) <= 1 for term in self.plants["terms"])

    def _in_cell(self, axes: arb_mat, E: list[list[float]], units: list[list[arb]]) -> list[float]:
        """If (I − E)z = 1 for some z > 0, then (I − E)⁻¹ ≥ 0, so |s − e| ≤ (I − E)⁻¹e − e."""
        inverse = (diagonal([1] * len(E)) - arb_mat(E)).inv(nonstop=True)
        if not all(z > 0 for z in (inverse * column([1] * len(E))).entries()):
            return [math.inf] * self.m
        moves = (self._to_loop * axes).transpose().tolist()
        lengths = arb_mat([[self._length(column(move)) for move in moves]])
        return [up((lengths * inverse * column(e))[0, 0]) for e in units]

    @cached_property
    @precisely
    def _errors(self) -> list[arb]:
        """For each integrated state, its largest error after a unit step."""
        pairs = zip(self.integral, self.sensitivities, strict=True)
        return [root(self.W.constant[k, k]) * S for k, S in pairs]

    @property
    def _memory(self) -> arb:
        """How much of a ramp is still to be made up, in time: h/(1 − exp(−rate·h)), or 1/rate.

        A ramp of slope v adds at most Svh to d at each sample, and what was added decays. The sum
        of that geometric series grows with h, so it covers earlier samples too.
        """
        h = self.clock.period
        return 1 / arb(self._decay) if h is None else h / -(-arb(self._decay) * h).expm1()

    @precisely
    def largest_steps(self, tube: Tube) -> tuple[float, ...]:
        """From within the tube, a jump of S·|Δr| must end within the basin."""
        if math.isinf(tube.starts):
            return (math.inf,) * self.m
        room = arb(tube.starts) - tube.radius
        return tuple(max(0.0, down(room / S)) for S in self.sensitivities)

    @precisely
    def fastest_ramps(self, tube: Tube) -> tuple[float, ...]:
        """A ramp of slope v keeps d within the tube plus S·v·``_memory``."""
        steps = self.largest_steps(tube)
        return tuple(s if math.isinf(s) else max(0.0, down(s / self._memory)) for s in steps)

    @precisely
    def lags(self, tube: Tube) -> tuple[float, ...]:
        """Beside the tube, the error behind a ramp is at most its slope times this time."""
        return tuple(up(error * self._memory) for error in self._errors)

    @precisely
    def settling_times(self, tube: Tube) -> tuple[float, ...]:
        """Beside the tube, the error is at most √Wₖₖ·S·|Δr|·exp(−rate·t)."""
        return tuple(up((SETTLED * error).log() / self._decay) for error in self._errors)
