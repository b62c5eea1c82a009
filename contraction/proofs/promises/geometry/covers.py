"""The largest value of a function on a box or a ball, bounded by branch and bound."""

from __future__ import annotations

import heapq
import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from flint import arb

from contraction.proofs.balls import down, root, up
from contraction.proofs.promises.geometry.patches import MOST_CORNER_STATES, BallPatch, StatePatch
from contraction.proofs.promises.geometry.tables import Table

WORK = 120_000
"""The work allowed for one bound, in about microseconds. It is counted, and never timed."""

GAP = 1e-3
"""A search stops when its bound is within this share of a value that the function attains."""

MARGIN = 1 + 1e-9
"""Widens each bound, so that the round-off of a simulation that attains it is covered too."""

_PATIENCE, _FAR = 4, 0.2  # times the work, while the bound is this share above all values seen
_PROBE_EVERY = 4  # halvings

Point = tuple[float, ...]
Cell = tuple[Point, Point]


@dataclass(frozen=True)
class Shape:
    """The points of the box from ``lower`` to ``upper`` that lie in each (centre, radius) ball."""

    lower: Point
    upper: Point
    balls: tuple[tuple[Point, float], ...] = ()

    @classmethod
    def ball(cls, center: Point, radius: float) -> Shape:
        everywhere = cls((-math.inf,) * len(center), (math.inf,) * len(center))
        return everywhere.within(center, radius)

    def within(self, center: Point, radius: float) -> Shape:
        """The part of this shape in one more ball."""
        if math.isinf(radius):
            return self
        lower, upper = (
            tuple(rounded(arb(c) + sign * radius) for c in center)
            for rounded, sign in ((down, -1), (up, 1))
        )
        return Shape(self.lower, self.upper, (*self.balls, (center, radius))).boxed(lower, upper)

    def boxed(self, lower: Sequence[float], upper: Sequence[float]) -> Shape:
        """The part of this shape in another box."""
        ends = tuple(map(max, self.lower, lower)), tuple(map(min, self.upper, upper))
        return Shape(*ends, self.balls)

    @property
    def bounded(self) -> bool:
        return all(map(math.isfinite, self.lower + self.upper))

    @property
    def farthest(self) -> Point:
        """For each state, its largest size."""
        return tuple(max(-low, high) for low, high in zip(self.lower, self.upper, strict=True))

    def trimmed(self, lower: Point, upper: Point) -> Cell | None:
        """A smaller cell that holds the same part of the balls, or None if it holds none."""
        low, high = list(lower), list(upper)
        for center, radius in self.balls:
            gaps = [arb(min(max(c, a), b)) - c for c, a, b in zip(center, low, high, strict=True)]
            squares = [gap * gap for gap in gaps]
            if (spare := arb(radius) * radius - sum(squares)) < 0:
                return None
            for k, c in enumerate(center):
                reach = root(spare + squares[k])
                if not c - reach < low[k]:
                    low[k] = max(low[k], down(c - reach))
                if not c + reach > high[k]:
                    high[k] = min(high[k], up(c + reach))
        return (tuple(low), tuple(high)) if all(map(float.__le__, low, high)) else None

    def grid(self, active: Sequence[int], count: int) -> Iterator[Cell]:
        """At most ``count`` cells that cover the shape, cut along the active states."""
        pieces = [1] * len(self.lower)
        for k in itertools.cycle(active):
            if math.prod(pieces) // pieces[k] * (pieces[k] + 1) > count:
                break
            pieces[k] += 1
        cuts = (
            itertools.pairwise([low + (high - low) * i / p for i in range(p)] + [high])
            for low, high, p in zip(self.lower, self.upper, pieces, strict=True)
        )
        for sides in itertools.product(*cuts):
            if cell := self.trimmed(*zip(*sides, strict=True)):
                yield cell

    def probe(self, cell: Cell, active: Sequence[int]) -> Point:
        """A point in or near a cell, on the edge if the cell meets that. It only steers."""
        ends = zip(*cell, self.lower, self.upper, strict=True)
        point = [b if b == high else a if a == low else (a + b) / 2 for a, b, low, high in ends]
        for center, radius in self.balls:
            offset = [(x - center[k]) * (k in active) for k, x in enumerate(point)]
            far = (max(center[k] - cell[0][k], cell[1][k] - center[k]) for k in active)
            if math.hypot(*far) >= radius and (size := math.hypot(*offset)):
                point = [c + x * radius / size for c, x in zip(center, offset, strict=True)]
        return tuple(point)


def patch_of(cell: Cell, active: Sequence[int]) -> StatePatch:
    center, half = [arb(0)] * len(cell[0]), [arb(0)] * len(cell[0])
    for k in active:
        low, high = arb(cell[0][k]), cell[1][k]
        center[k], half[k] = (high + low) / 2, (high - low) / 2
    return StatePatch(center, half, len(active))


def cell_cost(tables: Sequence[Table]) -> float:
    """The work of a bound on one cell, in the units of `WORK`."""
    active = len(frozenset().union(*(table.active for table in tables)))
    vertices = 2**active if active <= MOST_CORNER_STATES else 1
    cost = 20.0 + 4 * tables[0].n
    for table in tables:
        rows, columns = table.shape
        products = 6 * len(table.terms) + (12 if rows > 1 else 3) * vertices
        cost += table.pieces * (1.5 + rows * columns / 8) + products * (1 + rows * columns**2 / 20)
    return cost


def supremum(
    bound: Callable[[StatePatch], float],
    tables: Sequence[Table],
    shape: Shape,
    work: float = WORK,
    gap: float = GAP,
) -> float:
    """A number that a function of some tables does not exceed on the shape.

    ``bound`` bounds the function on one patch. The worst cell is halved until its bound is within
    the gap of a value attained, or the work is spent. Either way the cells cover the shape.
    """
    active = sorted(frozenset().union(*(table.active for table in tables)))
    if not active:
        return _widened(bound(StatePatch([0.0] * tables[0].n, [0.0] * tables[0].n, 0)))
    cost = cell_cost(tables)
    if not all(math.isfinite(shape.upper[k] - shape.lower[k]) for k in active) or cost > 10 * WORK:
        return math.inf
    ceiling = min((bound(BallPatch(*ball)) for ball in shape.balls), default=math.inf)
    widths = {k: shape.upper[k] - shape.lower[k] or 1.0 for k in active}
    heap: list[tuple[float, int, Cell]] = []
    fresh, depth, attained = [(shape.lower, shape.upper)], 0, -math.inf
    for count in itertools.count():
        for cell in filter(None, itertools.starmap(shape.trimmed, fresh)):
            heapq.heappush(heap, (-bound(patch_of(cell, active)), depth, cell))
        if not heap:
            return _widened(ceiling)
        best, (_, depth, (lower, upper)) = min(-heap[0][0], ceiling), heap[0]
        if not count % _PROBE_EVERY:
            point = shape.probe((lower, upper), active)
            attained = max(attained, bound(patch_of((point, point), active)))
        allowed = work * (
            _PATIENCE if math.isinf(best) or best > attained + _FAR * abs(attained) else 1
        )
        if best <= attained + gap * abs(attained) or 2 * (count + 1) * cost > allowed:
            break
        heapq.heappop(heap)
        k = max(active, key=lambda k: (upper[k] - lower[k]) / widths[k])
        middle = lower[k] / 2 + upper[k] / 2
        below, above = ((*end[:k], middle, *end[k + 1 :]) for end in (upper, lower))
        fresh, depth = [(lower, below), (above, upper)], depth + 1
    return _widened(best)


def _widened(bound: float) -> float:
    return max(bound, MARGIN * bound)
