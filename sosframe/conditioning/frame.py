"""The basis of polynomials in which a constraint's coefficients are matched."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cache, lru_cache

import numpy as np
from numpy.polynomial.chebyshev import chebvander
from numpy.polynomial.polynomial import polyvander

from sosframe.conditioning.tolerances import FRAME
from sosframe.deadline import require_time
from sosframe.errors import TooLargeError
from sosframe.polynomials.monomials import Monomials, ragged_range
from sosframe.polynomials.table import TermTable

Row = tuple[Fraction, ...]


@dataclass(frozen=True)
class Axis:
    """One indeterminate's basis: uᵏ, or the Chebyshev Tₖ(u), with u = (x − center) / scale."""

    center: float = 0.0
    scale: float = 1.0
    chebyshev: bool = False


@dataclass(frozen=True, eq=False)
class Exact:
    """A table, and its values before they were rounded: ``numerators / denominator``."""

    table: TermTable
    numerators: np.ndarray
    denominator: int


@dataclass(frozen=True, eq=False)
class LocalFrame:
    """The products φₐ of the axes' basis functions. In a local table, xᵃ stands for φₐ.

    Conversions are exact, with one rounding at the end, so cancellation loses nothing.
    """

    axes: dict[str, Axis] = field(default_factory=dict)

    @property
    def mixing(self) -> bool:
        """Whether some φₐ is more than a multiple of xᵃ."""
        return any(axis.center or axis.chebyshev for axis in self.axes.values())

    @property
    def chebyshev(self) -> list[str]:
        """The indeterminates that have a Chebyshev basis."""
        return [name for name, axis in self.axes.items() if axis.chebyshev]

    def in_powers(self) -> LocalFrame:
        """The same local coordinates, with their plain powers as the basis."""
        return LocalFrame(
            {name: replace(axis, chebyshev=False) for name, axis in self.axes.items()}
        )

    def exact(self, table: TermTable) -> Exact:
        """The coefficients of the φₐ, from those of the user's monomials."""
        return _convert(table, self.axes, _to_local)

    def local(self, table: TermTable) -> TermTable:
        """As ``exact``, rounded."""
        if self.mixing:
            return self.exact(table).table
        if not self.axes:
            return table
        return table.with_values(table.value * self.scales(table.monomials)[table.term])

    def user(self, table: TermTable) -> TermTable:
        """The inverse of ``local``."""
        return _convert(table, self.axes, _to_user).table

    def scales(self, monomials: Monomials) -> np.ndarray:
        """Each monomial's value at the axes' scales."""
        letters = [*(self.axes.get(name, Axis()).scale for name in monomials.variables), 1.0]
        return np.array(letters)[monomials.words].prod(axis=1)

    def coordinates(self, names: Sequence[str]) -> tuple[np.ndarray, np.ndarray]:
        """The centres and the scales of the named indeterminates."""
        axes = [self.axes.get(name, Axis()) for name in names]
        return np.array([a.center for a in axes]), np.array([a.scale for a in axes])

    def evaluate(self, functions: Monomials, x: np.ndarray, names: Sequence[str]) -> np.ndarray:
        """The values of some φₐ at one point."""
        center, scale = self.coordinates(names)
        powers = functions.exponents(names)
        values = np.ones(len(functions))
        for name, u, own in zip(names, (x - center) / scale, powers.T, strict=True):
            listing = chebvander if name in self.chebyshev else polyvander
            values *= listing(u, own.max(initial=0))[0, own]
        return values

    def multiply(
        self, left: Monomials, right: Monomials
    ) -> tuple[Monomials, np.ndarray, np.ndarray]:
        """The products φ_left[t] · φ_right[t] as terms: each one's φ, its t and its coefficient."""
        source = np.arange(len(left))
        value = np.ones(len(left))
        if not (chosen := self.chebyshev):
            return left.times(right), source, value
        names = Monomials.concatenate([left.take(source[:0]), right.take(source[:0])]).variables
        a, b = left.exponents(names), right.exponents(names)
        powers = a + b
        for k in (names.index(name) for name in chosen if name in names):
            require_time()
            both = np.flatnonzero((a[source, k] > 0) & (b[source, k] > 0))
            lower = powers[both]  # 2 TₐT_b = T_(a+b) + T_|a−b|
            lower[:, k] = np.abs(a[source[both], k] - b[source[both], k])
            value[both] /= 2
            powers = np.vstack([powers, lower])
            source = np.append(source, source[both])
            value = np.append(value, value[both])
            _require_small(len(value) // 4)
        return Monomials.from_exponents(powers, names), source, value


@lru_cache(maxsize=256)
def _to_local(axis: Axis, degree: int) -> list[Row]:
    """xᵏ in the axis' basis, for each k up to the degree."""
    center, scale = Fraction(axis.center), Fraction(axis.scale)
    rows: list[Row] = [(Fraction(1),)]
    for _ in range(degree):
        row = [*(center * value for value in rows[-1]), Fraction(0)]
        for k, value in enumerate(rows[-1]):
            for place in (k + 1, abs(k - 1) if axis.chebyshev else k + 1):
                row[place] += scale * value / 2
        rows.append(tuple(row))
    return rows


@lru_cache(maxsize=256)
def _to_user(axis: Axis, degree: int) -> list[Row]:
    """The axis' basis functions in powers of x, up to the degree."""
    center, scale = Fraction(axis.center), Fraction(axis.scale)
    zero = Fraction(0)
    rows: list[Row] = [(Fraction(1),)]
    for k in range(degree):
        pairs = zip((zero, *rows[k]), (*rows[k], zero), strict=True)
        row = [(a - center * b) / scale for a, b in pairs]
        if axis.chebyshev and k:  # Tₖ₊₁ = 2u Tₖ − Tₖ₋₁
            row = [2 * a - b for a, b in zip(row, (*rows[k - 1], zero, zero), strict=True)]
        rows.append(tuple(row))
    return rows


def _convert(
    table: TermTable, axes: dict[str, Axis], rows: Callable[[Axis, int], list[Row]]
) -> Exact:
    if not len(table.value):
        return Exact(table, np.zeros(0, object), 1)
    images, counts, factors, denominator = _expand(table.monomials, axes, rows)
    _require_small(int(counts[table.term].sum()))
    at, step = ragged_range(counts[table.term])
    piece = (np.cumsum(counts) - counts)[table.term[at]] + step
    ratios = table.numbers.ratios()
    common = math.lcm(*{below for _, below in ratios})
    whole = np.array([above * (common // below) for above, below in ratios], object)
    images, image = images.unique()
    keys = np.array([table.column[at], image[piece], table.entry[at]])
    order = np.lexsort(keys)
    first = np.flatnonzero(np.append(True, np.diff(keys[:, order]).any(axis=0)))
    numerators = np.add.reduceat((whole[at] * factors[piece])[order], first)
    try:
        value = (numerators / (denominator * common)).astype(float)
    except OverflowError:
        raise TooLargeError("a coefficient overflows when the indeterminates are scaled") from None
    kept = value != 0
    column, term, entry = keys[:, order[first[kept]]]
    rounded = TermTable.build(images, entry, term, column, value[kept], table.owner)
    return Exact(rounded, numerators[kept], denominator * common)


def _expand(
    monomials: Monomials, axes: dict[str, Axis], rows: Callable[[Axis, int], list[Row]]
) -> tuple[Monomials, np.ndarray, np.ndarray, int]:
    """Each monomial's image: the terms' monomials, their count, numerators and one denominator."""
    place = {name: i for i, name in enumerate(monomials.variables)}
    width = monomials.words.shape[1]

    @cache
    def factor(name: str, power: int) -> tuple[list[tuple[tuple[int, ...], int]], int]:
        if name not in axes:
            return [((place[name],) * power, 1)], 1
        row = rows(axes[name], width)[power]
        below = math.lcm(*(value.denominator for value in row))
        return [((place[name],) * k, int(v * below)) for k, v in enumerate(row) if v], below

    expansions, denominators = [], []
    total = 0
    for index in range(len(monomials)):
        factors = [factor(*power) for power in monomials.powers(index)]
        _require_small(total := total + math.prod(len(listed) for listed, _ in factors))
        terms: list[tuple[tuple[int, ...], int]] = [((), 1)]
        for listed, _ in factors:
            terms = [(word + more, a * b) for word, a in terms for more, b in listed]
        expansions.append(terms)
        denominators.append(math.prod(below for _, below in factors))
    common = math.lcm(*denominators)
    words = [(-1,) * (width - len(word)) + word for terms in expansions for word, _ in terms]
    pairs = zip(expansions, denominators, strict=True)
    numerators = [value * (common // below) for terms, below in pairs for _, value in terms]
    images = Monomials(monomials.variables, np.array(words, np.int32).reshape(total, width))
    return images, np.array([len(t) for t in expansions]), np.array(numerators, object), common


def _require_small(count: int) -> None:
    if count > FRAME.largest_expansion:
        raise TooLargeError(
            f"the change of basis has over {FRAME.largest_expansion:,} terms; lower the degree, "
            'or pass scaling=False and basis="monomial"'
        )
