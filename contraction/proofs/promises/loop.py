"""The closed loop of a verified record about one set point, and the sizes of its metric."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import cached_property, partial

from flint import arb

from contraction.proofs.balls import Span, diagonal, down, length, precisely, root, up
from contraction.proofs.fields import Record
from contraction.proofs.promises.clocks import LoopClock
from contraction.proofs.promises.geometry import metric
from contraction.proofs.promises.geometry.covers import GAP, WORK, Point, Shape, supremum
from contraction.proofs.promises.geometry.patches import StatePatch
from contraction.proofs.promises.geometry.reach import (
    Reach,
    Territory,
    grow,
    holding,
    inscribed_radius,
)
from contraction.proofs.promises.geometry.tables import Table, unit
from contraction.proofs.ranges import PlantRanges
from contraction.proofs.values import exact
from contraction.proofs.verifier import exact_unknowns

_PULL_GAP = 0.01  # a pull's bound is of first order in a cell's size, so a finer gap costs much
_RADII, _SHRINK = 12, 0.8  # the basins that are tried under input limits


class ProvedLoop:
    """A record's feedback at ``target`` and ``feedforward``, which may be any numbers.

    With d the Riemannian distance to the target in the metric W⁻¹, the proof gives
    ḋ ≤ −rate·d + (what pushes the state), for as long as the shortest path to the state is in the
    region and the input within its limits. Everything here is a bound on the safe side, in offsets
    from the target. With integral action, W and Y are on (x − x*, q), and runs start with q = 0.

    A record whose ``plants`` have no rows is a metric taken on trust, for which nothing drifts.
    ``region``, which must lie in the record's, takes the bounds over less.
    """

    centre = "the target"
    """What distances are measured from, in words."""

    cold_centre = centre
    """The same for a start with zero integrators."""

    duration = math.inf
    """The time for which the promises hold."""

    integrators_premise = "The integrators start at zero."

    premises: tuple[str, ...] = ()
    """What more the promises take for granted of this kind of loop."""

    least_extent: Point = ()
    """The extent of the ball of radius 0, if that is more than the target; see `Reach`."""

    @precisely
    def __init__(
        self,
        record: Record,
        target: Sequence[float],
        feedforward: Sequence[float],
        region: Record | None = None,
    ) -> None:
        self.record, self.plants = record, record["plants"]
        self.target, self.feedforward = tuple(target), tuple(feedforward)
        self.n, self.m, self.rate = len(target), len(feedforward), float(record["rate"])
        self.clock = LoopClock.of(record.get, self.plants.get("step"))
        self.integral = [range(self.n)[k] for k in record.get("integral") or ()]
        self.ranges = PlantRanges(self.plants, record["proof"]) if "F" in self.plants else None
        self.region = region or record["region"]
        self.territory = Territory(self.region, [*map(exact, target)])
        lowest, highest = record.get("input_limit") or ([None] * self.m,) * 2
        self.limits = [
            (-math.inf if low is None else float(low), math.inf if high is None else float(high))
            for low, high in zip(lowest, highest, strict=True)
        ]
        designed = [record.get("target"), record.get("feedforward"), record["region"]]
        same = designed == [[*target], [*feedforward], self.region]
        same = same and record.get("equilibria") is None  # or its basin is about another point
        self.proved_radius: float | None = record.get("basin_radius") if same else None
        # The range of each state and each input at the basin's centre.
        self.centres, self.trims = ([(v, v) for v in point] for point in (target, feedforward))
        self.W, self.Y, self.explicit = self._tables(record)
        self.states = diagonal([int(k < self.n) for k in range(self.W.shape[0])])
        self._grown: tuple[float, Reach] | None = None

    def __reduce__(self) -> tuple[Callable[..., ProvedLoop], tuple[object, ...]]:
        """Balls cannot be pickled or copied, so a copy derives everything again."""
        return type(self), (self.record, self.target, self.feedforward, self.region)

    @property
    def aims(self) -> tuple[Sequence[Span], Sequence[Span]]:
        """The range of each x* and each u* that the feedback is computed with."""
        return [(x, x) for x in self.target], [(u, u) for u in self.feedforward]

    @property
    def offsets(self) -> list[float]:
        """How far each state and integrator can be from the target, at the basin's centre."""
        return [0.0] * self.W.shape[0]

    @property
    def cold_distance(self) -> float:
        """How far the basin's centre can be from the target with zero integrators."""
        return 0.0

    def _tables(self, record: Record) -> tuple[Table, Table, Table | None]:
        """W, Y and any explicit feedback. In the paper's form Y = −½ρĜᵀ."""
        n, m, side, listed = self.n, self.m, len(record["W"]), exact_unknowns(record)
        rho, rest = listed[side**2], listed[side**2 + 1 :]
        explicit = Table.of(n, (m, 1), rest).about(self.target) if "feedback" in record else None
        if "Y" not in record:
            gains = (row[j] for j in range(m) for row in self.plants["nominal_G"])
            rest = [[(e, c * exact(g) / -2) for e, c in rho] for g in gains]
        W, Y = Table.of(n, (side, side), listed[: side**2]), Table.of(n, (m, side), rest)
        return W.about(self.target), Y.about(self.target), explicit

    def _largest(self, bound: Callable[[StatePatch], float], *tables: Table) -> float:
        """The supremum of a function of some tables on the region."""
        return supremum(bound, tables, self.territory.shape)

    def _limit(self, name: str) -> float:
        """The limit that the proof itself puts on the gain or the amplification."""
        limits = self.record.get("limits") or {}
        there = name != "gain" or limits.get("gain_region") in (self.record["region"], self.region)
        return float(limits[name]) if there and limits.get(name) is not None else math.inf

    @cached_property
    @precisely
    def eigenvalues(self) -> Span:
        """(a, b) such that a step of length d in the metric is √a·d to √b·d long in the states."""
        W = self.W
        steepest = self._largest(partial(metric.largest_metric_eigenvalue, W, self.states), W)
        highest = self._largest(partial(metric.largest_eigenvalue, W, self.states, "plain"), W)
        return max(0.0, down(1 / arb(steepest))), highest

    @cached_property
    @precisely
    def amplification(self) -> float:
        lowest, highest = self.eigenvalues
        return min(
            up(self.clock.start_factor * root(arb(highest) / lowest)), self._limit("overshoot")
        )

    @cached_property
    def linear(self) -> bool:
        return self.explicit is None and not (self.W.degree or self.Y.degree)

    @cached_property
    @precisely
    def flat_gain(self) -> Table | None:
        """YW⁻¹, or the Jacobian of an explicit feedback; None unless it is a polynomial."""
        if self.explicit is not None:
            return self.explicit.jacobian()
        return None if self.W.degree else self.Y.between(None, self.W.constant.inv(nonstop=True))

    @property
    def polynomial(self) -> Table | None:
        """u − u* as a polynomial in x − x*, if it is one. A constant W has straight geodesics."""
        if (law := self.explicit) is not None:
            return Table(law.n, law.shape, (term for term in law.terms.items() if any(term[0])))
        return self.flat_gain and self.flat_gain.integrated()

    @cached_property
    @precisely
    def gain(self) -> float:
        """A bound on the norm of the gain from the states."""
        if not self.m:
            return 0.0
        if self.flat_gain is None:
            found = self._largest(partial(metric.largest_gain, self.W, self.Y), self.W, self.Y)
        else:
            K = self.flat_gain.between(None, self.states)
            found = self._largest(partial(metric.largest_norm, K), K)
        return min(found, self._limit("gain"))

    @precisely
    def extent(self, distance: float) -> Point:
        """How far the ball of this radius reaches; see `Reach`."""
        return self._reach(distance).extent(distance)

    def _reach(self, enough: float) -> Reach:
        """The balls up to the region's edge; for a varying W with no region, up to ``enough``."""
        if self.region is not None or not self.W.degree:
            enough = math.inf
        elif math.isinf(enough):  # no shape holds that ball, so nothing need be grown
            enough = 0.0
        if self._grown is None or self._grown[0] < enough:
            self._grown = enough, grow(self.W, self.territory, enough, self.least_extent)
        return self._grown[1]

    @precisely
    def shape(self, distance: float) -> Shape:
        """A shape that holds the region's states within a distance of the target."""
        return holding(self.territory.shape, self.extent(distance))

    def errors(self, distance: float) -> Shape:
        """A shape that holds the error of each state within a distance of the basin's centre."""
        return self.shape(distance)

    @precisely
    def box(self, distance: float, wider: Sequence[float] = ()) -> list[Span]:
        """The range of each state itself within a distance of the target, and so much wider."""
        shape = self.shape(distance) if distance else Shape.ball((0.0,) * self.n, 0.0)
        ends = zip(self.centres, shape.lower, shape.upper, wider or [0.0] * self.n, strict=True)
        return [(down(arb(a) + low - w), up(arb(b) + high + w)) for (a, b), low, high, w in ends]

    @precisely
    def farthest(self, distance: float) -> float:
        """A bound on ‖x − x*‖ for the states of the region within a distance of the target."""
        found = min(self.extent(distance)[-2], up(length(self.shape(distance).farthest)))
        if distance > self._reach(distance).limit:
            return min(found, up(root(self.eigenvalues[1]) * distance))
        return found

    @cached_property
    @precisely
    def radius(self) -> float:
        """The basin's. Runs from it visit the ball that is ``start_factor`` times as large."""
        if self.proved_radius is not None:
            return float(self.proved_radius)
        if self.territory.clearance <= 0:
            return 0.0
        radius = self._within_limits(math.inf if self.region is None else self._reach(0).limit)
        return radius if math.isinf(radius) else down(arb(radius) / self.clock.start_factor)

    @cached_property
    @precisely
    def visited(self) -> float:
        """The radius of a ball that holds every run from the basin, if its tube fits."""
        return up(arb(self.radius) * self.clock.start_factor)

    def _within_limits(self, radius: float) -> float:
        """At most ``radius``, and so small that every input keeps to its limits on that ball."""
        rooms = {}
        for j, (trims, ends) in enumerate(zip(self.trims, self.limits, strict=True)):
            sides = zip((-1, 1), ends, trims, strict=True)
            if gaps := [down(sign * (arb(e) - u)) for sign, e, u in sides if math.isfinite(e)]:
                rooms[j] = min(gaps)

        def allowed(shape: Shape) -> float:
            pulls = ((room, self.pull(j, shape, WORK / _RADII)) for j, room in rooms.items())
            return max(0.0, min((down(arb(r) / p) for r, p in pulls if p), default=math.inf))

        radius = min(radius, allowed(Shape.ball((0.0,) * self.n, 0.0)))
        if self.linear or not rooms:
            return radius
        best = 0.0  # a smaller ball has smaller gains on it, so several sizes are tried
        for _ in range(_RADII):
            if radius <= best:
                break
            best, radius = max(best, min(radius, allowed(self.shape(radius)))), _SHRINK * radius
        return best

    @precisely
    def pull(self, j: int, shape: Shape, work: float = WORK / 2) -> float:
        """How much input j can change for a unit of length of a path in the shape."""
        row = self.Y.between(unit(self.m, j).transpose(), None)
        bound = partial(metric.largest_pull, self.W, row)
        return supremum(bound, [self.W, row], shape, work / self.m, _PULL_GAP)

    @precisely
    def push(self, box: Sequence[Span], shape: Shape, gap: float = GAP) -> float:
        """The greatest length in the metric, at a state of the shape, of a vector in the box."""
        if not any(low or high for low, high in box):
            return 0.0
        if not all(math.isfinite(high - low) for low, high in box):
            return math.inf
        return supremum(partial(metric.largest_push, self.W, box), [self.W], shape, WORK / 2, gap)

    @precisely
    def inscribed(self, distance: float) -> float:
        """The radius of a Euclidean ball whose states are within a distance of the target."""
        if not 0 < distance < math.inf:
            return distance
        if self.W.degree:
            return inscribed_radius(self.W, distance, self.territory.clearance)
        return down(distance * arb(self.eigenvalues[0]).sqrt())

    @cached_property
    @precisely
    def drift(self) -> float:
        """The greatest speed, in the metric, of a plant at the target and the feedforward."""
        if self.ranges is None:
            return 0.0
        before = [x * self.clock.stepped for x in self.target]  # in discrete time, x⁺ − x counts
        velocities = self.ranges.velocities(self.target, self.feedforward, before)
        return self.push(velocities, Shape.ball((0.0,) * self.n, 0.0))

    @cached_property
    @precisely
    def data_shape(self) -> Shape | None:
        """The box that holds the target and the states of the data."""
        if (box := self.plants.get("data_box")) is None:
            return None
        lower, upper = (
            [exact(x) - exact(t) for x, t in zip(e, self.target, strict=True)] for e in box
        )
        return Shape(tuple(min(down(x), 0.0) for x in lower), tuple(max(up(x), 0.0) for x in upper))

    def distance_across(self, box: Shape) -> float:
        """A bound on the distance of a box's states: none is farther than its line is long."""
        return self.push(list(zip(box.lower, box.upper, strict=True)), box, _PULL_GAP)
