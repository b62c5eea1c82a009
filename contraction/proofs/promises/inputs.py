"""The inputs that a feedback can ask for, and how much an error of the state changes them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial

from flint import arb

from contraction.proofs.balls import Span, cholesky, down, length, precisely, up
from contraction.proofs.promises.geometry import metric
from contraction.proofs.promises.geometry.covers import WORK, Shape, supremum
from contraction.proofs.promises.geometry.patches import BallPatch, StatePatch
from contraction.proofs.promises.geometry.tables import Table, shifted
from contraction.proofs.promises.loop import ProvedLoop

_MOST_TERMS = 500  # of a feedback that is expanded in the axes of the basin


@precisely
def input_ranges(loop: ProvedLoop) -> list[Span]:
    """The range of each input on the basin, or on the data's box if the basin is every state.

    The controller clips each input to its limits.
    """
    ends = zip(loop.trims, _excursions(loop), loop.limits, strict=True)
    return [
        (max(down(arb(least) - below), low), min(up(arb(most) + above), high))
        for (least, most), (below, above), (low, high) in ends
    ]


def _excursions(loop: ProvedLoop) -> list[Span]:
    """For each input, how far below and above the feedforward it can go."""
    distance, n = loop.visited, loop.n
    if not (distance and loop.m):
        return [(0.0, 0.0)] * loop.m
    bounded = distance < math.inf
    if loop.linear and (bounded or loop.integral):
        return _by_length(loop, distance)
    if (shape := loop.shape(distance) if bounded else loop.data_shape) is None:
        return [(math.inf, math.inf)] * loop.m
    law = loop.polynomial
    small = law is not None and math.comb(n + law.degree, n) <= _MOST_TERMS
    if law and small and bounded and not loop.W.degree and (axes := cholesky(loop.W.constant)):
        law = law.substituted([[entry * distance for entry in row] for row in axes])
        return _of_polynomial(law, Shape.ball((0.0,) * n, 1.0), on_unit_ball=True)
    if law and (not bounded or loop.explicit):
        return _of_polynomial(law, shape, on_unit_ball=False)
    return _by_length(loop, distance if bounded else loop.distance_across(shape))


def _by_length(loop: ProvedLoop, distance: float) -> list[Span]:
    pulls = (loop.pull(j, loop.shape(distance)) for j in range(loop.m))
    return [(pull and up(arb(pull) * distance),) * 2 for pull in pulls]


def _of_polynomial(law: Table, shape: Shape, on_unit_ball: bool) -> list[Span]:
    entry = _on_unit_ball if on_unit_ball else metric.largest_entry

    def highest(j: int, sign: int) -> float:
        return supremum(partial(entry, law, j, 0, sign), [law], shape, WORK / 4 / law.shape[0])

    return [(highest(j, -1), highest(j, 1)) for j in range(law.shape[0])]


def _on_unit_ball(law: Table, i: int, j: int, sign: int, patch: StatePatch) -> float:
    """`metric.largest_entry` on a cell's part of the ball, where g · z ≤ ‖g‖ for the gradient g."""
    plain = metric.largest_entry(law, i, j, sign, patch)
    if isinstance(patch, BallPatch):
        return plain
    values = {alpha: sign * C[i, j] for alpha, C in patch.terms(law).items()}
    linear = {alpha.index(1): values.pop(alpha) for alpha in [*values] if sum(alpha) == 1}
    slopes = {k: value / patch.half[k] for k, value in linear.items()}
    rise = length(slopes.values()) - sum(g * patch.center[k] for k, g in slopes.items())
    return min(plain, up(patch.highest(values) + rise))


@precisely
def input_errors(loop: ProvedLoop, sensor: Sequence[float]) -> list[float]:
    """How much each input changes if a state and its measurement are in the visited ball.

    It is infinite along geodesics, whose dependence on their end is not bounded here.
    """
    if (law := loop.polynomial) is None:
        return [math.inf] * loop.m
    reach, errors = loop.shape(loop.visited).farthest, [arb(0)] * loop.m
    for alpha, C in law.terms.items():
        for k in (k for k in range(loop.n) if alpha[k] and sensor[k]):
            powers = zip(reach, shifted(alpha, k, -1), strict=True)
            change = (
                math.prod((arb(r) ** e for r, e in powers if e), start=arb(sensor[k])) * alpha[k]
            )
            errors = [error + abs(c) * change for error, c in zip(errors, C.entries(), strict=True)]
    return [up(error) for error in errors]
