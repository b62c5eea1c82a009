"""Euclidean shapes that hold a Riemannian ball about the target, and one that it holds.

All states here are offsets from the target.
"""

from __future__ import annotations

import bisect
import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

from flint import arb, arb_mat, fmpq

from contraction.proofs.balls import FINE, column, diagonal, down, length, root, top, up
from contraction.proofs.fields import Record
from contraction.proofs.promises.geometry import metric
from contraction.proofs.promises.geometry.covers import (
    WORK,
    Point,
    Shape,
    cell_cost,
    patch_of,
    supremum,
)
from contraction.proofs.promises.geometry.patches import BallPatch, StatePatch
from contraction.proofs.promises.geometry.tables import Table
from contraction.proofs.values import exact

_MOST_STEPS = 160
_MOST_CELLS = 12  # in one step
_STEP_WORK = WORK / 60  # a usual growth takes about 60 steps
_SPEED_RISE = 0.04  # the share by which a step aims to raise the speeds
_SLACK = 1.05  # speeds are bounded on shapes that are this much farther out than a step should go
_SHELLS, _SHELL_GAP = 24, 0.02
_HALVINGS = 50
_LEAST_RISE = 1e-3  # stands in for speeds that do not rise at all
_OFF_POLE = 1 - 2**-40  # keeps the S-lemma's multiplier from its pole


class Territory:
    """A record's region, seen from the target. ``shape`` holds it."""

    def __init__(self, region: Record | None, target: Sequence[fmpq]) -> None:
        n = len(target)
        self.offset: list[arb] | None = None
        self.walls: list[arb] = []
        self.shape, self.clearance = Shape((-math.inf,) * n, (math.inf,) * n), math.inf

        def seen(key: str) -> list[arb]:
            assert region is not None
            return [arb(exact(x) - t) for x, t in zip(region[key], target, strict=True)]

        if region is not None and region["kind"] == "ball":
            self.offset, self.radius = seen("center"), arb(exact(region["radius"]))
            center = tuple(map(float, self.offset))
            moved = length(o - c for o, c in zip(self.offset, center, strict=True))
            self.shape = Shape.ball(center, up(self.radius + moved))
            self.clearance = down(self.radius - length(self.offset))
        elif region is not None:
            lower, upper = seen("lower"), seen("upper")
            self.walls = [-end for end in lower] + upper
            self.shape = Shape(tuple(map(down, lower)), tuple(map(up, upper)))
            self.clearance = min(map(down, self.walls))

    def holds_box(self, sides: Sequence[float]) -> bool:
        """Whether the region holds a box, given how far it reaches below and then above."""
        if self.offset is None:
            return all(side <= wall for side, wall in zip(sides, self.walls, strict=False))
        ends = zip(self.offset, sides, sides[len(self.offset) :], strict=False)
        return bool(length((low + c).max(high - c) for c, low, high in ends) <= self.radius)

    def ellipsoid(self, W: arb_mat) -> float:
        """An r for which the region holds every x with xᵀW⁻¹x ≤ r².

        In a ball of radius ρ about c, the S-lemma gives r² = μ(ρ² − cᵀ(I − μW)⁻¹c) for each
        μ < 1/λ_max(W), and the best μ is exact.
        """
        n = W.nrows()
        if self.offset is None:
            ratios = (wall / root(W[k % n, k % n]) for k, wall in enumerate(self.walls))
            return min(map(down, ratios), default=math.inf)
        c, largest = column(self.offset), top(W, FINE)

        def pulled(mu: float) -> arb_mat:
            return (diagonal([1] * n) - W * mu).solve(c, nonstop=True)

        limit = max(0.0, down(_OFF_POLE / arb(largest)))
        mu = _last(lambda mu: length(pulled(mu).entries()) < self.radius, limit)
        square = mu * (self.radius**2 - (c.transpose() * pulled(mu))[0, 0])
        return max(0.0, down(square.sqrt()))


def _last(holds: Callable[[float], object], high: float) -> float:
    """A number up to ``high`` at which ``holds`` is true, or 0; nearly the greatest one."""
    if holds(high):
        return high
    low = 0.0
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        low, high = (middle, high) if holds(middle) else (low, middle)
    return low


class Reach(NamedTuple):
    """How far the Riemannian balls extend, as they grow up to the radius ``limit``.

    An extent has 2n + 2 entries: how far a ball reaches below and above the target in each state,
    its Euclidean radius, and its radius in the metric frozen at the target. From ``distances[i]``
    on, it is at most ``extents[i]`` plus ``speeds[i]`` for each further unit of radius.
    """

    limit: float
    distances: list[float]
    extents: list[Point]
    speeds: list[Point]

    def extent(self, distance: float) -> Point:
        if distance > self.limit or math.isinf(distance):
            return (math.inf,) * len(self.extents[0])
        i = bisect.bisect_right(self.distances, distance) - 1
        return _advanced(self.extents[i], self.speeds[i], arb(distance) - self.distances[i])


def _advanced(extent: Point, speeds: Point, time: arb | float) -> Point:
    return tuple(up(e + arb(s) * time) for e, s in zip(extent, speeds, strict=True))


def holding(shape: Shape, extent: Point) -> Shape:
    """The part of a shape that a ball with this extent can cover."""
    n = len(shape.lower)
    box = shape.boxed([-e for e in extent[:n]], extent[n : 2 * n])
    return box.within((0.0,) * n, extent[-2])


def grow(W: Table, territory: Territory, enough: float = math.inf, start: Point = ()) -> Reach:
    """Grow the Riemannian ball for as long as it is shown to fit in the region, or to ``enough``.

    Along a path of unit speed, a function h changes at a rate of at most √(∇hᵀW∇h). The functions
    are those of an extent. Each step bounds their rates on slightly larger shapes, and lasts until
    one of those could be left. The ball fits while its box, or one of its two round shapes, does.

    Given the extent ``start`` of a set of states, it grows the balls about all of them at once.
    """
    n = W.n
    frozen = arb_mat([row[:n] for row in W.constant.tolist()[:n]])  # without any integrators
    sides = [up(root(frozen[k, k])) for k in range(n)]
    speeds = (*sides, *sides, up(root(top(frozen, FINE))), 1.0)
    ellipsoid, still = territory.ellipsoid(frozen), (0.0,) * len(speeds)
    scale, frame = min(ellipsoid, enough), frozen.inv(nonstop=True)
    distances, extents, rates, step = [0.0], [start or still], list[Point](), scale / 64

    def fits(bounds: Point, time: float) -> bool:
        *box, radius, in_frozen = _advanced(extents[-1], bounds, time)
        return in_frozen <= ellipsoid or radius <= territory.clearance or territory.holds_box(box)

    if not W.degree:
        limit = _last(partial(fits, speeds), ellipsoid) if any(start) else ellipsoid
        return Reach(limit, distances, extents, [speeds])
    for count in range(_MOST_STEPS if 0 < scale < math.inf else 0):
        extent, hurried = extents[-1], count >= _MOST_STEPS // 2
        outer = _advanced(extent, speeds, _SLACK * step)
        found = _speeds(W, holding(territory.shape, outer), frame, extent)
        bounds = tuple(max(new, old / 2) for new, old in zip(found, speeds, strict=True))
        growth = max(
            max(new / old for new, old in zip(bounds, speeds, strict=True)) - 1, _LEAST_RISE
        )
        least = distances[-1] / (4 if hurried else 40)
        if growth > 5 * _SPEED_RISE and step > 2 * least and not hurried:
            step /= 4
            continue
        rooms = zip(outer, extent, bounds, strict=True)
        advance = max(0.0, min(down((arb(far) - near) / speed) for far, near, speed in rooms))
        if not (time := advance and _last(partial(fits, bounds), advance)):
            break
        rates.append(bounds)
        extents.append(_advanced(extent, bounds, time))
        distances.append(down(arb(distances[-1]) + time))
        if time < advance or distances[-1] >= enough:
            break
        step = max(min(step * min(max(_SPEED_RISE / growth, 0.05), 1.5), scale / 16), least)
        speeds = bounds
    return Reach(distances[-1], distances, extents, [*rates, still])


def _speeds(W: Table, shape: Shape, frame: arb_mat, inner: Point) -> list[float]:
    """Bounds on how fast each entry of an extent can pass ``inner``, within a shape."""
    n, active, identity = W.n, sorted(W.active), diagonal([1] * W.n)

    def squares(patch: StatePatch) -> list[float]:
        sides = [metric.largest_entry(W, k, k, 1, patch) for k in range(n)]
        frames = (identity, "plain"), (frame, "frozen")
        return [*sides, *sides, *(metric.largest_eigenvalue(W, *each, patch) for each in frames)]

    bounds = [0.0] * len(inner)
    for cell in shape.grid(active, int(min(_STEP_WORK / cell_cost([W]), _MOST_CELLS))):
        # An entry grows only in the cells that reach as far as it does.
        far = up(length(Shape(*cell).farthest))
        reached = (*(-low for low in cell[0]), *cell[1], far, math.inf)
        for k, square in enumerate(squares(patch_of(cell, active))):
            if reached[k] >= inner[k]:
                bounds[k] = max(bounds[k], square)
    if len(active) > 2 and shape.balls:
        bounds = list(map(min, bounds, squares(BallPatch(*shape.balls[-1]))))
    return [up(root(square)) for square in bounds]


def inscribed_radius(W: Table, distance: float, limit: float) -> float:
    """A Euclidean radius, at most ``limit``, within which every state is nearer than ``distance``.

    The straight line to a state is no longer than ∫ √λ_max(W⁻¹) dr, bounded shell by shell.
    """
    bound, origin = partial(metric.largest_metric_eigenvalue, W, diagonal([1] * W.n)), (0.0,) * W.n
    guess = distance / math.sqrt(bound(StatePatch(origin, origin, 0)))
    radius, width = 0.0, min(limit, guess) / _SHELLS
    for _ in range(3 * _SHELLS):
        if (outer := min(radius + width, limit)) <= radius:
            break
        ball = Shape.ball(origin, outer)
        slowness = root(supremum(bound, [W], ball, WORK / _SHELLS, _SHELL_GAP))
        needed = up(slowness * (arb(outer) - radius))
        if needed >= 2 * distance:
            width /= 4
        elif needed >= distance:
            return down(radius + distance / slowness)
        else:
            radius, distance = outer, down(arb(distance) - needed)
            width *= 1.25 if needed < distance / _SHELLS else 1.0
    return radius
