"""A path (x*, u*) in short pieces, and how fast the plants of a set drift from it on each.

Between two rows of a path, x* is the cubic with the rows' values and slopes, and u* is linear. The
drift of a plant θ = [F | G] is θφ(x*, u*) − ẋ*. With θ = θ₀ + Δ for a plant θ₀ in the middle of the
set, that is the path's own defect θ₀φ − ẋ*, plus Δφ. In discrete time x* of the next row takes the
place of ẋ*.

On a piece, each term is a Taylor polynomial in the time, with a remainder. The polynomials of θ₀φ
and ẋ* are subtracted before they are bounded, so a path that θ₀ follows has next to no defect.
"""

from __future__ import annotations

import bisect
import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from flint import arb, arb_mat, arb_series, fmpq

from contraction.proofs.balls import Span, between, column, down, up
from contraction.proofs.promises.clocks import LoopClock
from contraction.proofs.ranges import PlantRanges
from contraction.proofs.samples import named
from contraction.proofs.terms.expressions import evaluate

Rows = Sequence[Sequence[float]]

_LEAST_PIECES = 200  # a path with fewer rows is cut finer
_ORDER = 4  # coefficients of a Taylor polynomial, of which the last holds the remainder


class Course(NamedTuple):
    """The rows of a path: rising times, and at each a state, its slope and an input."""

    t: Sequence[float]
    x: Rows
    dx: Rows
    u: Rows


class Piece(NamedTuple):
    """Each state, input and slope as the coefficients of a polynomial in s, for |s| ≤ 1.

    ``stale`` holds how far each input that acts can be from u*, since it was computed earlier.
    """

    x: list[list[arb]]
    u: list[list[arb]]
    slope: list[list[arb]]
    stale: list[arb]

    @property
    def box(self) -> list[Span]:
        """The range of each state."""
        swings = ((first, sum(map(abs, rest), arb(0))) for first, *rest in self.x)
        return [(down(first - swing), up(first + swing)) for first, swing in swings]


def pieces(course: Course, clock: LoopClock) -> Iterator[Piece]:
    t, x, dx, u = course
    if clock.stepped:  # the last row has no next one, and there the promises end
        for row in zip(x, u, x[1:], strict=False):
            states, inputs, after = ([[arb(v)] for v in part] for part in row)
            yield Piece(states, inputs, after, [arb(0)] * len(inputs))
        return
    cuts, age = math.ceil(_LEAST_PIECES / (len(t) - 1)), arb(clock.period or 0) + clock.delay
    widths = [arb(b) - a for a, b in itertools.pairwise(t)]
    ends = zip(u, u[1:], widths, strict=False)
    ramps = [[(arb(b) - a) / h for a, b in zip(*pair, strict=True)] for *pair, h in ends]
    for i, h in enumerate(widths):
        recent = ramps[max(0, bisect.bisect_right(t, down(t[i] - age)) - 1) : i + 1]
        stale = [
            between(min(0.0, down(-age * max(map(up, r)))), max(0.0, up(-age * min(map(down, r)))))
            for r in zip(*recent, strict=True)
        ]
        cubics = [_cubic(*row, h) for row in zip(x[i], x[i + 1], dx[i], dx[i + 1], strict=True)]
        lines = [[arb(a), ramp * h] for a, ramp in zip(u[i], ramps[i], strict=True)]
        for cut in range(cuts):
            middle, half = arb(2 * cut + 1) / (2 * cuts), arb(1) / (2 * cuts)
            states, inputs = ([_moved(p, middle, half) for p in part] for part in (cubics, lines))
            slopes = [[k * p[k] / (half * h) for k in range(1, len(p))] for p in states]
            yield Piece(states, inputs, slopes, stale)


def _cubic(first: float, last: float, leaving: float, arriving: float, h: arb) -> list[arb]:
    """Hermite's cubic, in the share of the width h that has passed."""
    chord, a, b = arb(last) - first, h * leaving, h * arriving
    return [arb(first), a, 3 * chord - 2 * a - b, a + b - 2 * chord]


def _moved(p: Sequence[arb], middle: arb, half: arb | int = 1) -> list[arb]:
    """The coefficients of p(middle + half·s), by Horner's scheme."""
    moved = list(p)
    for k in range(len(p) - 1):
        for i in reversed(range(k, len(p) - 1)):
            moved[i] += middle * moved[i + 1]
    return [c * half**k for k, c in enumerate(moved)]


def _function(name: str, value: arb_series) -> arb_series:
    if name == "tanh":
        return 1 - 2 / ((2 * value).exp() + 1)
    found: arb_series = getattr(value, name)()
    return found


class Drift(NamedTuple):
    """On a piece, each row's drift is within ``wobble`` of that row times ``phi``, less ``slope``.

    ``box`` holds it, by the range of each coefficient alone.
    """

    phi: list[fmpq]
    slope: list[fmpq]
    wobble: list[arb]
    box: list[Span]


class Drifts:
    """The drifts of a set's plants on the pieces of a path."""

    def __init__(self, ranges: PlantRanges) -> None:
        self.ranges, size = ranges, len(ranges.known[0])
        units = [[fmpq(int(i == j)) for i in range(size)] for j in range(size)]
        spans = [[ranges.span(k, unit) for unit in units] for k in range(len(ranges.known))]
        self.centre = arb_mat([[(arb(a) + b) / 2 for a, b in row] for row in spans])
        self.spread = arb_mat([[(arb(b) - a) / 2 for a, b in row] for row in spans])

    def _terms(self, piece: Piece, at: arb) -> list[list[arb]]:
        """The Taylor coefficients of [φ | u] about a value of s, or about every one in a ball."""
        acting = [[p[0] + late, *p[1:]] for p, late in zip(piece.u, piece.stale, strict=True)]
        x, u = ([_series(_moved(p, at)) for p in part] for part in (piece.x, acting))
        values = named(x, u)
        terms = [
            evaluate(tree, values, lambda q: _series([arb(q)]), _function)
            for tree in self.ranges.terms
        ]
        return [_padded(term.coeffs()) for term in terms + u]

    def on(self, piece: Piece) -> Drift | None:
        """None if some term is not shown to be smooth there."""
        try:
            terms = self._terms(piece, arb(0))
            if len(piece.x[0]) > 1:  # Lagrange's remainder
                for term, anywhere in zip(terms, self._terms(piece, arb(0, 1)), strict=True):
                    term[-1] = anywhere[-1]
        except (ValueError, ZeroDivisionError):
            return None
        if not all(c.is_finite() for term in terms for c in term):
            return None
        slopes = [_padded(p) for p in piece.slope]
        phi, slope = ([row[0].mid() for row in rows] for rows in (terms, slopes))
        changes, turns = (
            arb_mat([[row[0] - row[0].mid(), *row[1:]] for row in rows]) for rows in (terms, slopes)
        )
        wobble = _sizes(self.centre * changes - turns) + self.spread * _sizes(changes)
        middle = (self.centre * column(phi) - column(slope)).entries()
        radii = (wobble + self.spread * _sizes(column(phi))).entries()
        box = [(down(c - r), up(c + r)) for c, r in zip(middle, radii, strict=True)]
        return Drift([c.fmpq() for c in phi], [c.fmpq() for c in slope], wobble.entries(), box)

    def narrowed(self, drift: Drift) -> list[Span]:
        """A smaller ``box``, by the range of each whole row. That takes two linear programs."""
        spans = (self.ranges.span(k, drift.phi, less=v) for k, v in enumerate(drift.slope))
        return [
            (max(least, down(low - wobble)), min(most, up(high + wobble)))
            for (low, high), wobble, (least, most) in zip(
                spans, drift.wobble, drift.box, strict=True
            )
        ]


def _series(coefficients: Sequence[arb]) -> arb_series:
    return arb_series(list(coefficients), prec=_ORDER)


def _padded(coefficients: Sequence[arb]) -> list[arb]:
    return [*coefficients, *[arb(0)] * (_ORDER - len(coefficients))]


def _sizes(rows: arb_mat) -> arb_mat:
    """The sum of the absolute values of each row."""
    return column([sum(map(abs, row), arb(0)) for row in rows.tolist()])
