"""Bounds on a term less a polynomial model, over a region that is halved into cells."""

from __future__ import annotations

import heapq
import math
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from flint import arb, ctx, fmpq_mpoly_ctx

from contraction.proofs.budget import CALL, spend
from contraction.proofs.terms.expressions import Tree, nodes, slope, variables
from contraction.proofs.terms.intervals import Interval, NotSmooth, natural, on_tail
from contraction.proofs.values import exact, powers

MAX_MODEL_DEGREE = 12
MAX_MODEL_VARIABLES = 3
Cell = tuple[tuple[float, float], ...]
_PRECISION = 64


def _middle(low: float, high: float) -> float:
    if math.isinf(low) == math.isinf(high):
        return 0.0 if math.isinf(low) else low / 2 + high / 2
    return max(2 * low, 1.0) if math.isinf(high) else min(2 * high, -1.0)


def _above(value: arb) -> float:
    return math.nextafter(float(value), math.inf)


class Bounder:
    """Bounds one term less a model, on a saved region (None for all states).

    ``inputs`` is None, or their lower and upper limits, each of which may be None or infinite.
    ``model`` has [exponents, coefficient] pairs in the ξ of ``frame``, and only the term's states.
    """

    def __init__(
        self, tree: Tree, region: Any, inputs: Any = None, model: Any = (), frame: Any = None
    ) -> None:
        self.tree, self.names = tree, variables(tree)
        self.ball = region if region is not None and region["kind"] == "ball" else None
        self.whole = tuple(self._side(name, region, inputs) for name in self.names)
        self.known: dict[Cell, tuple[dict[int, float], float]] = {}
        count = len(self.names)
        self.ring = fmpq_mpoly_ctx.get(("t", count), "lex")
        self.model = self._model(model, frame)
        # The derivatives of order 1 and 2, each under the variables by which it is taken.
        self.slopes: dict[tuple[int, ...], Tree] = {}
        for k in range(count if count <= MAX_MODEL_VARIABLES else 0):
            self.slopes[k,] = first = slope(tree, self.names[k])
            self.slopes |= {(j, k): slope(first, self.names[j]) for j in range(k + 1)}
        degree = max(int(self.model.total_degree()), 0)
        self.cost = 3 * CALL * sum(4 + len(nodes(t)) for t in (tree, tree, *self.slopes.values()))
        self.cost += CALL * (50 + degree * math.comb(degree + count, degree))

    def _model(self, pairs: Any, frame: Any) -> Any:
        """The model as a polynomial in the term's variables."""
        found, own = self.ring.from_dict({}), dict(zip(self.names, self.ring.gens(), strict=True))
        for exponents, value in pairs:
            listed = enumerate(powers(exponents, len(frame["center"])))
            word = [k for k, power in listed for _ in range(power)]
            foreign = any(f"x{k + 1}" not in own for k in word)
            if foreign or len(word) > MAX_MODEL_DEGREE * (len(own) <= MAX_MODEL_VARIABLES):
                raise ValueError("a model is too large, or has a state that its function lacks")
            spend(CALL * (1 + len(word)) ** 3, "enclosures")
            xi = (
                (own[f"x{k + 1}"] - exact(frame["center"][k])) / exact(frame["scale"][k])
                for k in word
            )
            found += math.prod(xi, start=exact(value))
        return found

    def _side(self, name: str, region: Any, inputs: Any) -> tuple[float, float]:
        k = int(name[1:]) - 1
        if name[0] == "x" and self.ball is not None:
            center, radius = float(region["center"][k]), abs(float(region["radius"]))
            low, high = center - radius, center + radius
            return math.nextafter(low, -math.inf), math.nextafter(high, math.inf)
        box = inputs if name[0] == "u" else region and (region["lower"], region["upper"])
        a, b = (None, None) if box is None else (side[k] for side in box)
        ends = -math.inf if a is None else float(a), math.inf if b is None else float(b)
        if not ends[0] <= ends[1]:
            raise ValueError(f"the range of {name} has its lower end above its upper end")
        return ends

    def _outside(self, cell: Cell) -> bool:
        """Whether a cell misses the ball."""
        distance = arb(0)
        for name, (low, high) in zip(self.names, cell, strict=True):
            if name[0] == "x":
                center = float(self.ball["center"][int(name[1:]) - 1])  # type: ignore[index]
                gap = arb(min(max(center, low), high)) - center
                distance += gap * gap
        return bool(distance > arb(float(self.ball["radius"])) ** 2)  # type: ignore[index]

    def _bounds(self, cell: Cell) -> tuple[dict[int, float], float]:
        """Bounds on ± the difference over a cell, NaN if it may not be smooth; and a value."""
        spend(self.cost, "enclosures")
        if self.ball is not None and self._outside(cell):
            return {1: -math.inf, -1: -math.inf}, math.nan
        named = dict(zip(self.names, cell, strict=True))
        sides = {name: Interval(*map(arb, ends)) for name, ends in named.items()}
        point = [_middle(*ends) for ends in cell]
        middle = {name: Interval(arb(c)) for name, c in zip(self.names, point, strict=True)}
        try:
            found, value = [natural(self.tree, sides)], natural(self.tree, middle)
        except NotSmooth:
            return {1: math.nan, -1: math.nan}, math.nan
        far = [name for name, ends in named.items() if math.isinf(max(map(abs, ends)))]
        for name in far:
            if named[name][0] >= 1 or named[name][1] <= -1:
                with suppress(NotSmooth):
                    found.append(on_tail(self.tree, sides, name, min(named[name], key=abs)))
        # The model at point + radii ∘ t, where every |t| ≤ 1.
        model, radii = self.model, []
        if not far and 0 < len(cell) <= MAX_MODEL_VARIABLES:
            center = list(map(exact, point))
            radii = [
                max(exact(b) - c, c - exact(a)) for (a, b), c in zip(cell, center, strict=True)
            ]
            shifted = zip(center, radii, self.ring.gens(), strict=True)
            model = model.compose(*(c + r * t for c, r, t in shifted))
        constant = model[(0,) * len(cell)]
        rest = sum(map(abs, model.coeffs())) - abs(constant)
        if rest and not radii:
            return {1: math.inf, -1: math.inf}, math.nan
        less = Interval(arb(-constant - rest), arb(-constant + rest))
        found, value = [part + less for part in found], value + Interval(arb(-constant))
        if radii:
            with suppress(NotSmooth):
                found.append(value + self._taylor(model, rest, radii, middle, sides))
        above, below = min(part.high for part in found), max(part.low for part in found)
        inside = self.ball is None or not self._outside(tuple((c, c) for c in point))
        return {1: _above(above), -1: _above(-below)}, float(value.low) if inside else math.nan

    def _taylor(self, model: Any, rest: Any, radii: Any, middle: Any, sides: Any) -> Interval:
        """How far the difference moves from the cell's middle, by Taylor's theorem of order 2.

        The model's low coefficients cancel the term's, so the excess falls with the cube of the
        cell's size. ``rest`` is the sum of the sizes of the model's coefficients, but the first.
        """
        found = Interval(arb(0))
        for word, derivative in self.slopes.items():
            own, square = model[tuple(map(word.count, range(len(radii))))], word[1:] == word[:1]
            size = Interval(arb(math.prod(radii[k] for k in word) / (1 + square)))
            factor = natural(derivative, sides if word[1:] else middle) * size + Interval(arb(-own))
            found += factor * Interval(arb(square - 1), arb(1))
            rest -= abs(own)
        return found + Interval(arb(-rest), arb(rest))

    def _entry(self, cell: Cell, depth: int, sign: int) -> tuple[float, float, int, Cell]:
        """The cell's place in a heap: those that may not be smooth first, then the highest."""
        if cell not in self.known:
            with ctx.workprec(_PRECISION):
                self.known[cell] = self._bounds(cell)
        bound = self.known[cell][0][sign]
        return (-1, 0, depth, cell) if math.isnan(bound) else (0, -bound, depth, cell)

    def highest(self, sign: int, enough: Callable[[float, float], bool], splits: int) -> float:
        """An upper bound on sign · the difference, or NaN if it is not shown to be smooth.

        Cells are halved, the highest first, until ``enough(bound, highest value seen)``.
        """
        heap, best = [self._entry(self.whole, 0, sign)], -math.inf
        for left in range(splits, -1, -1):
            rough, lowered, depth, cell = heapq.heappop(heap)
            best = max(best, sign * self.known[cell][1])
            if not (left and cell) or (not rough and enough(-lowered, best)):
                break
            k = depth % len(cell)
            low, high = cell[k]
            if math.isinf(cut := _middle(low, high)):
                break
            for half in ((low, cut), (cut, high)):
                heapq.heappush(
                    heap, self._entry((*cell[:k], half, *cell[k + 1 :]), depth + 1, sign)
                )
        return math.nan if rough else -lowered
