"""Balls of the metric as ranges of each state, which are in that state's own units."""

from __future__ import annotations

import math
from functools import partial

from flint import arb

from contraction.proofs.balls import down, precisely, root, up
from contraction.proofs.promises.geometry import metric
from contraction.proofs.promises.geometry.covers import WORK, Point, Shape, supremum
from contraction.proofs.promises.loop import ProvedLoop

_TRIES = 4  # boxes whose distance is bounded, for a W that varies
_NEAR = 0.9  # a box that had to shrink by no more than this is kept


@precisely
def start_box(loop: ProvedLoop, distance: float) -> Point:
    """Half-widths of a box about the target, all of whose states are within a distance of it.

    Its sides are in the proportion of the ball's own axes, so a change of one state's unit changes
    that side alone. The straight line to a state of a box is no longer than `distance_across`, and
    that to a state of the box scaled by t ≤ 1 is no longer than t times as much.
    """
    if not 0 < distance < math.inf:
        return (distance,) * loop.n
    inverse = loop.W.constant.inv(nonstop=True)
    sides = [max(0.0, down(distance / root(inverse[k, k]))) for k in range(loop.n)]
    best: Point = (0.0,) * loop.n
    for _ in range(_TRIES):
        across = loop.distance_across(Shape(tuple(-side for side in sides), tuple(sides)))
        share = min(1.0, down(arb(distance) / across)) if 0 < across < math.inf else 0.0
        best = max(best, tuple(max(0.0, down(arb(side) * share)) for side in sides))
        if share > _NEAR or not loop.W.degree:
            break
        sides = [side * max(share**0.8, 0.25) for side in sides]
    return best


@precisely
def reaches(loop: ProvedLoop, distance: float) -> Point:
    """For each state, how far from the target it is, at most, within a distance in the region.

    Along a path of unit speed, state k changes no faster than √Wₖₖ.
    """
    if not 0 < distance < math.inf:
        return (distance,) * loop.n
    shape, errors, W = loop.shape(distance), loop.errors(distance).farthest, loop.W
    if math.isfinite(loop.extent(distance)[0]):
        return errors
    squares = (partial(metric.largest_entry, W, k, k, 1) for k in range(loop.n))
    speeds = (root(supremum(square, [W], shape, WORK / loop.n)) for square in squares)
    return tuple(min(far, up(s * distance)) for far, s in zip(errors, speeds, strict=True))
