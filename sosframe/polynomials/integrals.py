"""Integrals of polynomials over boxes and balls, in closed form."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import cache

import numpy as np

from sosframe.polynomials.table import TermTable


def over_box(
    table: TermTable, names: Sequence[str], lower: np.ndarray, upper: np.ndarray
) -> TermTable:
    """Integrate the named variables out, each from its lower to its upper bound."""
    ends = {n: (Fraction(a), Fraction(b)) for n, a, b in zip(names, lower, upper, strict=True)}
    volume = float(np.prod(upper - lower))

    @cache
    def mean(name: str, power: int) -> float:
        a, b = ends[name]
        return float((b ** (power + 1) - a ** (power + 1)) / ((power + 1) * (b - a)))

    return _apply(table, names, lambda powers: volume * math.prod(mean(*p) for p in powers))


def over_ball(table: TermTable, names: Sequence[str], radius: float) -> TermTable:
    """Integrate the named variables out, over the ball about the origin."""
    count = len(names)
    volume = math.exp(count / 2 * math.log(math.pi * radius**2) - math.lgamma(count / 2 + 1))

    def integral(powers: list[tuple[str, int]]) -> float:
        if any(power % 2 for _, power in powers):
            return 0.0
        degree = sum(power for _, power in powers)
        above = math.prod(math.prod(range(1, power, 2)) for _, power in powers)
        return (
            volume * radius**degree * (above / math.prod(range(count + 2, count + degree + 1, 2)))
        )

    return _apply(table, names, integral)


def _apply(
    table: TermTable, names: Sequence[str], integral: Callable[[list[tuple[str, int]]], float]
) -> TermTable:
    inside, outside = table.monomials.split(names)
    distinct, which = inside.unique()
    values = np.array([integral(distinct.powers(t)) for t in range(len(distinct))])
    value = table.value * values[which[table.term]]
    return TermTable.build(outside, table.entry, table.term, table.column, value, table.owner)
