"""Integrals of polynomials over boxes and balls, in closed form."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import cache
from typing import Any

import numpy as np

from sosframe.polynomials.rationals import Numbers
from sosframe.polynomials.table import TermTable


def over_box(table: TermTable, names: Sequence[str], lower: Numbers, upper: Numbers) -> TermTable:
    """Integrate the named variables out, each from its lower to its upper bound."""
    triples = zip(names, lower.tolist(), upper.tolist(), strict=True)
    ends = {name: (Fraction(a), Fraction(b)) for name, a, b in triples}
    exact = not (lower.from_floats or upper.from_floats or table.numbers.numerators is None)
    kind: Any = Fraction if exact else float
    volume = kind(math.prod(b - a for a, b in ends.values()))

    @cache
    def mean(name: str, power: int) -> Any:
        a, b = ends[name]
        return kind((b ** (power + 1) - a ** (power + 1)) / ((power + 1) * (b - a)))

    return _apply(table, names, lambda powers: volume * math.prod(mean(*p) for p in powers), exact)


def over_ball(table: TermTable, names: Sequence[str], radius: float) -> TermTable:
    """Integrate the named variables out, over the ball about the origin."""
    count = len(names)
    volume = math.exp(count / 2 * math.log(math.pi * radius**2) - math.lgamma(count / 2 + 1))

    def integral(powers: list[tuple[str, int]]) -> float:
        if any(power % 2 for _, power in powers):
            return 0.0
        # The mean of xᵃ over the unit ball is Πₖ (aₖ − 1)!! / ((n + 2)(n + 4)⋯(n + |a|)).
        degree = sum(power for _, power in powers)
        above = math.prod(math.prod(range(1, power, 2)) for _, power in powers)
        return (
            volume * radius**degree * (above / math.prod(range(count + 2, count + degree + 1, 2)))
        )

    return _apply(table, names, integral, exact=False)


def _apply(
    table: TermTable,
    names: Sequence[str],
    integral: Callable[[list[tuple[str, int]]], Any],
    exact: bool,
) -> TermTable:
    inside, outside = table.monomials.split(names)
    distinct, which = inside.unique()
    values = [integral(distinct.powers(t)) for t in range(len(distinct))]
    weights = Numbers.of(values) if exact else Numbers(np.array(values))
    value = table.numbers * weights[which[table.term]]
    return TermTable.build(outside, table.entry, table.term, table.column, value, table.owner)
