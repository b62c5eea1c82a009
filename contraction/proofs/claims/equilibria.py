"""Where each plant rests, for each set point of a range.

With integral action a loop rests only where the integrated states equal their set points r. The
other states and the inputs are then whatever that plant needs. The record names a box,
``equilibria``, and this module proves that every plant has such a rest point in it.

Theorem. Write z = (x, u), and let g(z) list the plant's n drifts, each with any constant load
within its bound, and then the m errors x[integral] − r. The proof cuts the range of r into cells.
For each it gives a ``point`` z₀, a matrix ``axes`` M and ``radii`` ρ. Suppose that for every plant
and every r in the cell, |g(z₀)| ≤ a and |I − (∂g/∂z) M| ≤ E on the box z₀ ± |M|ρ, entry by entry.
If a + Eρ ≤ ρ, then by the mean value theorem s ↦ s − g(z₀ + Ms) maps the box |s| ≤ ρ into itself.
By Brouwer's theorem it has a fixed point, and there g = 0.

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
from contraction.proofs.values import exact, require

FIELDS = ("targets", "load", "equilibria")
Cell = Sequence[tuple[fmpq, fmpq]]
Numbers = Sequence[float]


def cells(low: Numbers, high: Numbers, pieces: Sequence[int]) -> Iterator[Cell]:
    """A box of set points, with each side cut into so many equal pieces."""
    sides = [
        list(itertools.pairwise(a + (b - a) * i / count for i in range(count + 1)))
        for a, b, count in zip(map(exact, low), map(exact, high), pieces, strict=True)
    ]
    return itertools.product(*sides)


class RestChart:
    """The bounds a and E of the theorem, for one cell, point and axes."""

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
        """a."""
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
    def _at_point(self) -> list[list[float]]:
        """E, if the terms had their slopes at the point everywhere."""
        along = (matrix(self.axes).transpose() * matrix(self._middles)).tolist()

        def entry(k: int, j: int) -> float:
            if k >= self.n:
                return up(abs(self.axes[self.integral[k - self.n]][j] - int(j == k)))
            less = self.axes[k][j] * int(self.stepped) + int(j == k)
            return max(map(abs, self.ranges.span(k, along[j], less=less)))

        return [[entry(k, j) for j in range(self.side)] for k in range(self.side)]

    @precisely
    def box(self, radii: Numbers) -> list[Span]:
        """z₀ ± |M|ρ."""
        sizes = [exact(radius) for radius in radii]
        halves = (sum(abs(c) * s for c, s in zip(row, sizes, strict=True)) for row in self.axes)
        centres = map(exact, self.point)
        return [(down(z - half), up(z + half)) for z, half in zip(centres, halves, strict=True)]

    @precisely
    def slopes(self, radii: Numbers) -> list[list[float]]:
        """E. How far a term's slope strays on the box is weighed by its coefficient's size."""
        E = [[arb(value) for value in row] for row in self._at_point]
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
    def maps_into_itself(self, radii: Numbers) -> bool:
        """Whether a + Eρ ≤ ρ."""
        rows = zip(self.residuals, self.slopes(radii), radii, strict=True)
        return min(radii) >= 0 and all(
            up(sum((arb(e) * r for e, r in zip(row, radii, strict=True)), arb(a))) <= radius
            for a, row, radius in rows
        )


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
        require(chart.maps_into_itself(item["radii"]), "a plant is not shown to rest in its cell")
        box = chart.box(item["radii"])
        for k, a, b in zip(integral, low, high, strict=True):
            box[k] = a, b
        pairs = zip(box, stated, strict=True)
        within = all(a <= exact(least) and exact(most) <= b for (least, most), (a, b) in pairs)
        require(within, "a plant may rest outside the stated equilibria")
