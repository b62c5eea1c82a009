"""The closed loop about a path (x*(t), u*(t)), which the feedback is given at each instant.

Contraction does not depend on the target, so the target may move. With d the distance from x*(t) to
the state, the first variation of the shortest path between them gives

    ḋ ≤ −rate·d + ‖Fφ(x*, u*) + Gu* − ẋ*‖ + ‖w‖,

with the norms of the metric at x* and at the state. That is the inequality of a set point, whose
drift is the second term with ẋ* = 0. So the tubes follow as they do there, once the basin is a ball
that fits in the region and the input limits about every point of the path.

In discrete time x* of the next step takes the place of ẋ*. A sampled loop holds u* too, so its
drift is taken at every u* from a sample and a delay ago until now. The sampled theorem asks only
for a bound on the drift at each instant.
"""

from __future__ import annotations

import heapq
import math
from collections.abc import Callable, Sequence
from functools import cached_property, partial

from flint import arb

from contraction.proofs.balls import Span, between, column, down, length, precisely, root, up
from contraction.proofs.fields import Record
from contraction.proofs.promises.geometry import metric
from contraction.proofs.promises.geometry.covers import WORK, Point, Shape, supremum
from contraction.proofs.promises.geometry.tables import Table
from contraction.proofs.promises.loop import ProvedLoop
from contraction.proofs.promises.paths.courses import Course, Drift, Drifts, Rows, pieces

_MOST_NARROWED = 250  # pieces whose drift is bounded by linear programs
_ON_A_PIECE = 0.05  # the gap of a bound on the metric there


def middle(rows: Rows) -> list[float]:
    """The middle of the range of each column."""
    return [min(values) / 2 + max(values) / 2 for values in zip(*rows, strict=True)]


class PathLoop(ProvedLoop):
    """Distances and errors are from the path. ``target`` is its middle, where polynomials expand.

    A ``shape`` holds the states that are within a distance of any point of the path.
    """

    centre = cold_centre = "the path"

    @precisely
    def __init__(self, record: Record, course: Course, region: Record | None = None) -> None:
        # A bound on the cost is for a plant at rest, and a file's own basin is about its target.
        record = record | {"cost": None, "basin_radius": None}
        super().__init__(record, middle(course.x), middle(course.u), region)
        self.course, self._pieces = course, list(pieces(course, self.clock))
        self._boxes = [piece.box for piece in self._pieces] + [[(x, x) for x in course.x[-1]]]
        sides = zip(*self._boxes, strict=True)
        self.centres = [(min(a for a, _ in side), max(b for _, b in side)) for side in sides]
        self.trims = [(min(u), max(u)) for u in zip(*course.u, strict=True)]
        self.least_extent = self._extent()
        steps, span = arb(self.clock.unit) * len(self._pieces), arb(course.t[-1]) - course.t[0]
        self.duration = down(steps if self.clock.stepped else span)
        self.premises = (
            f"From t = {course.t[0]:g} to {course.t[-1]:g}, the feedback is given the x* and u* of "
            "this path. Nothing is promised of another path, or of later times."
            + " Between two rows, x* is Hermite's cubic and u* is linear."
            * (not self.clock.stepped),
        )

    def __reduce__(self) -> tuple[Callable[..., ProvedLoop], tuple[object, ...]]:
        return PathLoop, (self.record, self.course, self.region)

    @property
    def aims(self) -> tuple[Sequence[Span], Sequence[Span]]:
        return self.centres, self.trims

    def _seen(self, box: Sequence[Span]) -> Shape:
        """A box of states, as offsets from the middle."""
        pairs = list(zip(box, self.target, strict=True))
        lower = tuple(down(arb(low) - x) for (low, _), x in pairs)
        return Shape(lower, tuple(up(arb(high) - x) for (_, high), x in pairs))

    def _extent(self) -> Point:
        frozen, whole = self.W.constant.inv(nonstop=True), self._seen(self.centres)
        radius = in_frozen = 0.0
        for shape in map(self._seen, self._boxes):
            z = column([*map(between, shape.lower, shape.upper)])
            radius = max(radius, up(length(shape.farthest)))
            in_frozen = max(in_frozen, up(root((z.transpose() * frozen * z)[0, 0])))
        return (*(-low for low in whole.lower), *whole.upper, radius, in_frozen)

    @precisely
    def box(self, distance: float, wider: Sequence[float] = ()) -> list[Span]:
        shape = self.shape(distance)
        ends = zip(self.target, shape.lower, shape.upper, wider or [0.0] * self.n, strict=True)
        return [(down(arb(x) + low - w), up(arb(x) + high + w)) for x, low, high, w in ends]

    @precisely
    def errors(self, distance: float) -> Shape:
        """Along a path of unit speed, state k changes no faster than √Wₖₖ."""
        W, shape = self.W, self.shape(distance)
        squares = (partial(metric.largest_entry, W, k, k, 1) for k in range(self.n))
        far = tuple(up(root(supremum(s, [W], shape, WORK / self.n)) * distance) for s in squares)
        return Shape(tuple(-side for side in far), far)

    @precisely
    def farthest(self, distance: float) -> float:
        bound = partial(metric.largest_eigenvalue, self.W, self.states, "plain")
        return up(root(supremum(bound, [self.W], self.shape(distance))) * distance)

    @precisely
    def distance_across(self, box: Shape) -> float:
        """For a box of errors, about any point of the path."""
        sides = zip(self.centres, box.lower, box.upper, strict=True)
        swept = [(down(arb(a) + low), up(arb(b) + high)) for (a, b), low, high in sides]
        errors = list(zip(box.lower, box.upper, strict=True))
        return self.push(errors, self._seen(swept), _ON_A_PIECE)

    @precisely
    def inscribed(self, distance: float) -> float:
        if not 0 < distance < math.inf:
            return distance
        bound = partial(metric.largest_metric_eigenvalue, self.W, self.states)
        return max(0.0, down(distance / root(supremum(bound, [self.W], self.shape(distance)))))

    @cached_property
    @precisely
    def data_shape(self) -> Shape | None:
        """The box that holds the error of each of the data's states, from any point of the path."""
        if (box := self.plants.get("data_box")) is None:
            return None
        sides = list(zip(*box, self.centres, strict=True))
        lower = tuple(min(down(arb(low) - last), 0.0) for low, _, (_, last) in sides)
        return Shape(lower, tuple(max(up(arb(high) - first), 0.0) for _, high, (first, _) in sides))

    @property
    def polynomial(self) -> Table | None:
        """Only a linear feedback is the same function of the error at every point of the path."""
        return super().polynomial if self.linear else None

    @cached_property
    @precisely
    def drift(self) -> float:
        """The greatest speed, in the metric, at which a plant on the path leaves it."""
        assert self.ranges is not None
        drifts, heap = Drifts(self.ranges), list[tuple[float, int, Drift | None]]()
        for i, piece in enumerate(self._pieces):
            if (drift := drifts.on(piece)) is None:
                return math.inf
            heap.append((-self._speed(drift.box, i), i, drift))
        heapq.heapify(heap)
        for _ in range(_MOST_NARROWED):  # the worst piece first, until it has been narrowed
            speed, i, drift = heap[0]
            if drift is None:
                break
            heapq.heapreplace(heap, (max(speed, -self._speed(drifts.narrowed(drift), i)), i, None))
        return -heap[0][0]

    def _speed(self, drift: list[Span], i: int) -> float:
        return self.push(drift, self._seen(self._boxes[i]), _ON_A_PIECE)
