"""Bounds on a term over a region, by interval arithmetic and bisection.

The ends of an interval come from Arb's balls, rounded outwards, and may be infinite.
"""

from __future__ import annotations

import heapq
import math
from collections.abc import Callable, Mapping
from typing import Any

from flint import arb, ctx

from contraction.proofs.budget import CALL, spend
from contraction.proofs.expressions import Tree, evaluate, nodes, slope, variables

Cell = tuple[tuple[float, float], ...]
_INFINITY = arb.pos_inf()
_PRECISION = 64


class NotSmooth(ArithmeticError):
    """An interval reaches a pole, or the end of a function's domain."""


class Interval:
    """All that lies within or between some balls."""

    def __init__(self, *balls: arb) -> None:
        if any(ball.is_nan() for ball in balls):
            balls = (-_INFINITY, _INFINITY)
        self.low, self.high = min(b.lower() for b in balls), max(b.upper() for b in balls)

    def __add__(self, other: Interval) -> Interval:
        return Interval(self.low + other.low, self.high + other.high)

    def __mul__(self, other: Interval) -> Interval:
        pairs = ((a, b) for a in (self.low, self.high) for b in (other.low, other.high))
        return Interval(*(arb(0) if a.is_zero() or b.is_zero() else a * b for a, b in pairs))

    def __pow__(self, exponent: int) -> Interval:
        ends, holds_zero = (self.low, self.high), self.low <= 0 <= self.high
        if exponent < 0 and holds_zero:
            raise NotSmooth
        ends = tuple(math.prod([end] * abs(exponent)) for end in ends)  # type: ignore[assignment]
        if exponent < 0:
            return Interval(*(1 / end if end.is_finite() else arb(0) for end in ends))
        return Interval(*ends, *[arb(0)] * holds_zero)

    def call(self, name: str) -> Interval:
        ends = (self.low, self.high)
        if name in ("sin", "cos"):
            # The extremes are where the angle, in half turns from a peak, is even or odd.
            turns = self.low.union(self.high) / arb.pi() - (0.5 if name == "sin" else 0)
            if not turns.is_finite():
                return Interval(arb(-1), arb(1))
            peaks = [arb(1 - 2 * odd) for odd in (0, 1) if ((turns - odd) / 2).contains_integer()]
            return Interval(*peaks, *(getattr(end, name)() for end in ends))
        if name in ("sqrt", "log") and not self.low > 0:
            raise NotSmooth
        return Interval(*(_rising(name, end) for end in ends))


def _rising(name: str, end: arb) -> arb:
    """An increasing function at a point, or its limit."""
    if end.is_finite():
        return getattr(end, name)()  # type: ignore[no-any-return]
    if name in ("tanh", "atan"):
        return (arb(1) if name == "tanh" else arb.pi() / 2) * (1 if end > 0 else -1)
    return end if end > 0 else arb(0)


class Tail:
    """rᵏ times an interval, for every r ≥ start ≥ 1. It bounds a quotient whose parts both grow."""

    def __init__(self, k: int, factor: Interval, start: float) -> None:
        self.k, self.factor, self.start = k, factor, start

    def over(self, k: int) -> Interval:
        """The values divided by rᵏ."""
        r = Interval(arb(self.start), _INFINITY)
        return self.factor if k == self.k else self.factor * r ** (self.k - k)

    def __add__(self, other: Tail) -> Tail:
        k = max(self.k, other.k)
        return Tail(k, self.over(k) + other.over(k), self.start)

    def __mul__(self, other: Tail) -> Tail:
        return Tail(self.k + other.k, self.factor * other.factor, self.start)

    def __pow__(self, exponent: int) -> Tail:
        return Tail(self.k * exponent, self.factor**exponent, self.start)

    def call(self, name: str) -> Tail:
        half = self.k // 2 if name == "sqrt" else 0
        return Tail(half, self.over(2 * half).call(name), self.start)


def _call(name: str, value: Any) -> Any:
    return value.call(name)


def _natural(tree: Tree, sides: Mapping[str, Interval]) -> Interval:
    return evaluate(tree, sides, lambda q: Interval(arb(q)), _call)  # type: ignore[no-any-return]


def _on_tail(tree: Tree, sides: Mapping[str, Interval], name: str, end: float) -> Interval:
    """The values as one variable goes from ``end`` outwards."""
    start = abs(end)
    tails = {key: Tail(0, side, start) for key, side in sides.items()}
    tails[name] = Tail(1, Interval(arb(end / start)), start)
    found: Tail = evaluate(tree, tails, lambda q: Tail(0, Interval(arb(q)), start), _call)
    return found.over(0)


def _middle(low: float, high: float) -> float:
    if math.isinf(low) == math.isinf(high):
        return 0.0 if math.isinf(low) else low / 2 + high / 2
    return max(2 * low, 1.0) if math.isinf(high) else min(2 * high, -1.0)


def _above(value: arb) -> float:
    return math.nextafter(float(value), math.inf)


class Bounder:
    """Bounds one term on a saved region (None for all states), with the inputs within limits.

    ``inputs`` is None, or the lower and the upper limits, each of which may be None or infinite.
    """

    def __init__(self, tree: Tree, region: Any, inputs: Any = None) -> None:
        self.tree, self.names = tree, variables(tree)
        self.slopes = [slope(tree, name) for name in self.names]
        self.cost = 5 * CALL * sum(len(nodes(part)) for part in (tree, tree, *self.slopes))
        self.ball = region if region is not None and region["kind"] == "ball" else None
        self.whole = tuple(self._side(name, region, inputs) for name in self.names)
        self.known: dict[Cell, tuple[dict[int, float], float]] = {}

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
        """An upper bound on ± the term over a cell, NaN if it may not be smooth; and one value."""
        spend(self.cost, "enclosures")
        if self.ball is not None and self._outside(cell):
            return {1: -math.inf, -1: -math.inf}, math.nan
        named = dict(zip(self.names, cell, strict=True))
        sides = {name: Interval(*map(arb, ends)) for name, ends in named.items()}
        middle = {name: Interval(arb(_middle(*ends))) for name, ends in named.items()}
        found, value = [], math.nan
        try:
            found.append(_natural(self.tree, sides))
            value = float((centered := _natural(self.tree, middle)).low)
            # The mean value theorem, whose excess falls with the square of the cell's size.
            for name, derivative in zip(self.names, self.slopes, strict=True):
                steps = sides[name] + Interval(-middle[name].low)
                centered += _natural(derivative, sides) * steps
            found.append(centered)
            for name, (low, high) in named.items():
                if math.isinf(high - low) and (low >= 1 or high <= -1):
                    found.append(_on_tail(self.tree, sides, name, min(low, high, key=abs)))
        except NotSmooth:
            if not found:
                return {1: math.nan, -1: math.nan}, math.nan
        above, below = min(part.high for part in found), max(part.low for part in found)
        return {1: _above(above), -1: _above(-below)}, value

    def _entry(self, cell: Cell, depth: int, sign: int) -> tuple[float, float, int, Cell]:
        """The cell's place in a heap: those that may not be smooth first, then the highest."""
        if cell not in self.known:
            with ctx.workprec(_PRECISION):
                self.known[cell] = self._bounds(cell)
        bound = self.known[cell][0][sign]
        return (-1, 0, depth, cell) if math.isnan(bound) else (0, -bound, depth, cell)

    def highest(self, sign: int, enough: Callable[[float, float], bool], splits: int) -> float:
        """An upper bound on sign · the term, or NaN if it is not shown to be smooth everywhere.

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
