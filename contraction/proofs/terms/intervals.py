"""Interval arithmetic on terms.

The ends of an interval come from Arb's balls, rounded outwards, and may be infinite.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from flint import arb

from contraction.proofs.terms.expressions import Tree, evaluate

_INFINITY = arb.pos_inf()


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


def natural(tree: Tree, sides: Mapping[str, Interval]) -> Interval:
    return evaluate(tree, sides, lambda q: Interval(arb(q)), _call)  # type: ignore[no-any-return]


def on_tail(tree: Tree, sides: Mapping[str, Interval], name: str, end: float) -> Interval:
    """The values as one variable goes from ``end`` outwards."""
    start = abs(end)
    tails = {key: Tail(0, side, start) for key, side in sides.items()}
    tails[name] = Tail(1, Interval(arb(end / start)), start)
    found: Tail = evaluate(tree, tails, lambda q: Tail(0, Interval(arb(q)), start), _call)
    return found.over(0)
