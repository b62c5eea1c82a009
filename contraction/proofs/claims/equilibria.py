"""Where each plant rests, for each set point of a range.

With integral action a loop rests only where the integrated states equal their set points r. The
other states and the inputs are then whatever that plant needs. The record names a box,
``equilibria``, and this module proves that every plant has such a rest point in it.

Theorem. Write z = (x, u), and let g(z) list the plant's n drifts, each with any constant load
within its bound, and then the m errors x[integral] − r. The proof cuts the range of r into cells.
For each it gives a ``point`` z₀, a matrix ``axes`` M, and ``radii``: how far a box of vectors s
reaches below and above 0. Suppose that, for every plant and every r in the cell, gₖ(z₀ + Ms) ≥ 0 on
the upper face in sₖ, and ≤ 0 on the lower. By the Poincaré–Miranda theorem, g is 0 in the box.

M is about the inverse of g's Jacobian, so that gₖ is about sₖ. The mean value theorem bounds the
rest, by a matrix E ≥ |I − (∂g/∂z) M| on the box.

The set point enters the loop only through the integrators, so the loop contracts alike for all.
Its Jacobian is then invertible, and so is the square gain from the integrators. Hence each rest
point of the plant is an equilibrium of the loop, for exactly one value of the integrators.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from functools import cached_property

from flint import arb, fmpq

from contraction.proofs.balls import Span, down, precisely, up
from contraction.proofs.budget import CALL, matrix, spend
from contraction.proofs.fields import Record
from contraction.proofs.ranges import PlantRanges
from contraction.proofs.samples import regressors
from contraction.proofs.values import exact, require

FIELDS = ("targets", "load", "equilibria")
Cell = Sequence[tuple[fmpq, fmpq]]
Numbers = Sequence[float]
Radii = Sequence[Numbers]


def cells(low: Numbers, high: Numbers, pieces: Sequence[int]) -> Iterator[Cell]:
    """A box of set points, with each side cut into so many equal pieces."""
    sides = [
        list(itertools.pairwise(a + (b - a) * i / count for i in range(count + 1)))
        for a, b, count in zip(map(exact, low), map(exact, high), pieces, strict=True)
    ]
    return itertools.product(*sides)


class RestChart:
    """The bounds of the theorem, for one cell, point and axes."""

    def __init__(
        self,
        ranges: PlantRanges,
        integral: Sequence[int],
        load: Numbers,
        cell: Cell,
        point: Numbers,
        axes: Sequence[Numbers],
    ) -> None:
        self.ranges, self.integral, self.load, self.cell = ranges, integral, load, cell
        self.point, self.n, self.side = [*point], len(ranges.known), len(point)
        fits = self.side == self.n + len(integral) and len(load) == self.n
        require(fits and [*map(len, axes)] == [self.side] * self.side, "a cell does not fit")
        spend(CALL * self.side**2 * len(ranges.known[0]), "equilibria")
        self.axes = [[exact(value) for value in row] for row in axes]
        self.stepped = ranges.plants.get("step") is not None

    @cached_property
    @precisely
    def residuals(self) -> list[float]:
        """A bound on each |gₖ(z₀)|."""
        x, u = self.point[: self.n], self.point[self.n :]
        drifts = self.ranges.velocities(x, u, [value * self.stepped for value in x])
        pairs = zip(drifts, self.load, strict=True)
        errors = zip(self.integral, self.cell, strict=True)
        return [
            *(up(arb(max(map(abs, span))) + load) for span, load in pairs),
            *(up(max(abs(end - exact(x[k])) for end in ends)) for k, ends in errors),
        ]

    def _term_slopes(self, box: Sequence[Span]) -> list[list[tuple[fmpq, float]]]:
        """For each entry of z, the middle and the radius of the derivative of [φ | u] by it."""
        names = [f"x{k + 1}" if k < self.n else f"u{k - self.n + 1}" for k in range(self.side)]
        found = (self.ranges.term_slopes(name, box[: self.n], box[self.n :]) for name in names)
        return [[*zip(*pair, strict=True)] for pair in found]

    @cached_property
    def _middles(self) -> list[list[fmpq]]:
        found = self._term_slopes([(value, value) for value in self.point])
        return [[middle for middle, _ in row] for row in found]

    @cached_property
    def _along(self) -> list[list[fmpq]]:
        """For each axis, the slope of [φ | u] along it at the point."""
        return (matrix(self.axes).transpose() * matrix(self._middles)).tolist()

    @cached_property
    def _at_point(self) -> list[list[float]]:
        """E, if the terms had their slopes at the point everywhere."""

        def entry(k: int, j: int) -> float:
            if k >= self.n:
                return up(abs(self.axes[self.integral[k - self.n]][j] - int(j == k)))
            less = self.axes[k][j] * int(self.stepped) + int(j == k)
            return max(map(abs, self.ranges.span(k, self._along[j], less=less)))

        return [[entry(k, j) for j in range(self.side)] for k in range(self.side)]

    @precisely
    def box(self, radii: Radii) -> list[Span]:
        """The range of each entry of z₀ + Ms."""
        sides = [(-exact(below), exact(above)) for below, above in zip(*radii, strict=True)]
        ends = (
            [sorted((c * a, c * b)) for c, (a, b) in zip(row, sides, strict=True)]
            for row in self.axes
        )
        return [
            (down(z + sum(a for a, _ in row)), up(z + sum(b for _, b in row)))
            for z, row in zip(map(exact, self.point), ends, strict=True)
        ]

    @precisely
    def bends(self, radii: Radii) -> list[list[float]]:
        """What the terms' curvature adds to E. A slope's range is weighed by its coefficient."""
        E = [[arb(0)] * self.side for _ in range(self.side)]
        tables = zip(self._term_slopes(self.box(radii)), self._middles, self.axes, strict=True)
        for found, middles, axis in tables:
            for term, ((middle, radius), usual) in enumerate(zip(found, middles, strict=True)):
                if not radius and middle == usual:
                    continue
                for k in range(self.n):
                    if size := self.ranges.size(k, term):
                        stray = (arb(abs(middle - usual)) + radius) * size
                        E[k] = [e + stray * abs(c) for e, c in zip(E[k], axis, strict=True)]
        return [[up(value) for value in row] for row in E]

    @precisely
    def slopes(self, bends: Sequence[Numbers]) -> list[list[float]]:
        """E."""
        rows = zip(self._at_point, bends, strict=True)
        return [[up(arb(a) + b) for a, b in zip(*pair, strict=True)] for pair in rows]

    @precisely
    def on_face(self, k: int, s: float, radii: Radii, bends: Sequence[Numbers]) -> bool:
        """Whether gₖ has the sign of s, on the face sₖ = s of a box with these ``bends``.

        A plant's drift at z₀ and its slope along axis k vary together, so they are bounded as one.
        """
        sizes = [*map(max, *radii)]
        sizes[k] = abs(s)
        others = [arb(flat) * (j != k) for j, flat in enumerate(self._at_point[k])]
        rest = sum(((e + b) * r for e, b, r in zip(others, bends[k], sizes, strict=True)), arb(0))
        if up(rest + self.residuals[k] + arb(self._at_point[k][k]) * abs(s)) <= abs(s):
            return True
        if k >= self.n or not s or math.isinf(self.residuals[k]):
            return False
        x, u, step = self.point[: self.n], self.point[self.n :], exact(s)
        middle, errors = regressors(self.ranges.plants, {"x": x, "u": u})
        moved = [value + step * slope for value, slope in zip(middle, self._along[k], strict=True)]
        before = (exact(x[k]) + step * self.axes[k][k]) * int(self.stepped)
        low, high = self.ranges.span(k, moved, errors, before)
        return up(rest + self.load[k]) <= (low if s > 0 else -high)

    def holds_a_zero(self, radii: Radii) -> bool:
        """Whether g has the theorem's signs on every face."""
        bends, (below, above) = self.bends(radii), radii
        faces = ((k, s) for k in range(self.side) for s in (-below[k], above[k]))
        return min(*below, *above) >= 0 and all(self.on_face(*face, radii, bends) for face in faces)


def require_equilibria(record: Record, integral: Sequence[int]) -> None:
    """Every plant rests within ``equilibria``, for each set point within ``targets``."""
    plants, saved = record["plants"], record["proof"]["rest"]
    n, m, (low, high) = len(plants["F"]), len(plants["G"][0]), record["targets"]
    require(len({*integral}) == len(integral) == m, "a range needs one integrator for each input")
    require(len(low) == m and all(a <= b for a, b in zip(low, high, strict=True)), "no range")
    load, pieces = record.get("load") or [0.0] * n, saved["pieces"]
    require(all(exact(bound) >= 0 for bound in load), "the bound on a load is negative")
    covered = min(pieces) > 0 and math.prod(pieces) == len(saved["cells"])
    require(covered, "the cells do not cover the range of set points")
    stated = [(exact(a), exact(b)) for a, b in zip(*record["equilibria"], strict=True)]
    ranges = PlantRanges(plants, {})
    for cell, item in zip(cells(low, high, pieces), saved["cells"], strict=True):
        chart = RestChart(ranges, integral, load, cell, item["point"], item["axes"])
        require(chart.holds_a_zero(item["radii"]), "a plant is not shown to rest in its cell")
        box = chart.box(item["radii"])
        for k, a, b in zip(integral, low, high, strict=True):
            box[k] = a, b
        pairs = zip(box, stated, strict=True)
        within = all(a <= exact(least) and exact(most) <= b for (least, most), (a, b) in pairs)
        require(within, "a plant may rest outside the stated equilibria")
