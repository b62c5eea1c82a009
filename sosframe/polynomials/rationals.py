"""Arrays of coefficients, each a rational number or a float.

Each coefficient follows Python's rule: rationals combine exactly, and one that meets a float
becomes a float. The floats 0.0, 1.0 and −1.0 count as integers, so ``numpy.eye`` rounds nothing.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from numbers import Rational
from typing import Any

import numpy as np

from sosframe.errors import ModelError

_WHOLE = 2**53  # floats hold every integer below this, so their arithmetic on those is exact
_SHARED_BITS = 4096  # a longer common denominator costs more than separate fractions do


class _NoNumerator:
    """NaN for arrays of Python numbers. A true NaN overflows when it meets a long integer."""

    def _absorb(self, other: object) -> _NoNumerator:
        return self

    __add__ = __radd__ = __mul__ = __rmul__ = _absorb

    def __eq__(self, other: object) -> bool:
        return False

    __hash__ = None  # type: ignore[assignment]


_NONE = _NoNumerator()


@dataclass(eq=False, slots=True)
class Numbers:
    """Coefficient i is ``numerators[i] / denominator``, or the float ``value[i]`` if that is NaN.

    ``value`` always holds the nearest floats. The numerators are whole floats while those suffice,
    so that exactness runs at NumPy's speed; then Python numbers; and None if there are only floats.
    ``from_floats`` says that a float took part, even if its term has cancelled since.
    """

    value: np.ndarray
    numerators: np.ndarray | None = None
    denominator: int = 1
    from_floats: bool = True

    @classmethod
    def whole(cls, value: np.ndarray) -> Numbers:
        """From floats that stand for small integers."""
        return cls(value, value, 1, False)

    @classmethod
    def of(cls, values: Any) -> Numbers:
        """From a user's number, or array or nested list of numbers, flattened."""
        if isinstance(values, float) and abs(values) not in (0, 1):
            return cls(_finite(np.array([values])))
        if isinstance(values, int | float | np.integer) and -_WHOLE < values < _WHOLE:
            return cls.whole(np.array([float(values)]))
        # NumPy would round the integers of a list that also holds floats.
        flat = np.asarray(values, None if isinstance(values, np.ndarray) else object).ravel()
        if flat.dtype.kind == "f":
            value = _finite(flat.astype(float))
            plain = (flat == 0) | (np.abs(flat) == 1)
            if not plain.any() and len(flat):
                return cls(value)
            return cls.whole(value) if plain.all() else cls(value, np.where(plain, value, np.nan))
        if flat.dtype.kind in "biu" and _largest(value := flat.astype(float)) < _WHOLE:
            return cls.whole(value)
        return cls._listed([number(item) for item in flat.tolist()])

    @classmethod
    def _listed(cls, listed: list[Fraction | float]) -> Numbers:
        floats = [isinstance(item, float) for item in listed]
        value = _finite(np.array([item if isinstance(item, float) else 0.0 for item in listed]))
        common = 1
        for below in {item.denominator for item in listed if isinstance(item, Fraction)}:
            if (common := math.lcm(common, below)).bit_length() > _SHARED_BITS:
                separate = [_NONE if isinstance(item, float) else item for item in listed]
                return _settled(value, np.array(separate, object), 1, any(floats))
        above = [
            _NONE if isinstance(item, float) else item.numerator * (common // item.denominator)
            for item in listed
        ]
        return _settled(value, np.array(above, object), common, any(floats))

    @classmethod
    def concatenate(cls, parts: Sequence[Numbers]) -> Numbers:
        value = np.concatenate([part.value for part in parts])
        from_floats = any(part.from_floats for part in parts)
        if all(part.numerators is part.value for part in parts):
            return cls(value, value, 1, from_floats)
        if all(part.numerators is None for part in parts):
            return cls(value)
        common = math.lcm(*{part.denominator for part in parts})
        pieces = [part._over(common) for part in parts]
        if any(piece.dtype == object for piece in pieces):
            pieces = [_wide(piece) for piece in pieces]
        return cls(value, np.concatenate(pieces), common, from_floats)

    def _over(self, denominator: int) -> np.ndarray:
        """The numerators for a multiple of the denominator."""
        if self.numerators is None:
            return self.value * np.nan
        if (factor := denominator // self.denominator) == 1:
            return self.numerators
        return _product(self.numerators, np.array([factor], float if factor < _WHOLE else object))

    @property
    def rational(self) -> np.ndarray:
        """Which of the coefficients are rational numbers."""
        if self.numerators is None:
            return np.zeros(len(self.value), bool)
        return self.numerators == self.numerators

    def tolist(self) -> list[Fraction | float]:
        """Each coefficient as the Fraction or the float that it is."""
        listed = self.value.tolist()
        if self.numerators is not None:
            at = np.flatnonzero(self.rational)
            for i, above in zip(at.tolist(), _wide(self.numerators[at]), strict=True):
                listed[i] = Fraction(above, self.denominator)
        return listed

    def ratios(self) -> list[tuple[int, int]]:
        """Each coefficient as a numerator and a positive denominator."""
        plain = self.numerators is None or (self.denominator == 1 and self.numerators.dtype != "O")
        return [item.as_integer_ratio() for item in (self.value if plain else self).tolist()]

    def rationalized(self) -> Numbers:
        """The same values, with each float as the binary rational that it is."""
        exact = Numbers._listed([Fraction(item) for item in self.tolist()])
        return Numbers(exact.value, exact.numerators, exact.denominator, self.from_floats)

    def __getitem__(self, index: np.ndarray) -> Numbers:
        value = self.value[index]
        if self.numerators is None:
            return Numbers(value)
        above = value if self.numerators is self.value else self.numerators[index]
        return Numbers(value, above, self.denominator, self.from_floats)

    def __neg__(self) -> Numbers:
        value = -self.value
        above = self.numerators
        if above is not None:
            above = value if above is self.value else above * -1
        return Numbers(value, above, self.denominator, self.from_floats)

    def __mul__(self, other: Numbers) -> Numbers:
        """Entry by entry; a single number multiplies all."""
        value = self.value * other.value
        if self.numerators is None or other.numerators is None:
            return Numbers(value)
        from_floats = self.from_floats or other.from_floats
        small = self.numerators is self.value and other.numerators is other.value
        if small and _largest(value) < _WHOLE:
            return Numbers(value, value, 1, from_floats)
        above = _product(self.numerators, other.numerators)
        return _settled(value, above, self.denominator * other.denominator, from_floats)

    def divided(self, divisors: Numbers, which: np.ndarray) -> Numbers:
        """Coefficient i over the non-zero ``divisors[which[i]]``."""
        value = self.value / divisors.value[which]
        if self.numerators is None or divisors.numerators is None:
            return Numbers(value)
        listed = divisors.tolist()  # a float's inverse would be rounded, and only marks its place
        inverse = Numbers._listed([1 / d if isinstance(d, Fraction) else d for d in listed])[which]
        if inverse.numerators is None:
            return Numbers(value)
        above = _product(self.numerators, inverse.numerators)
        from_floats = self.from_floats or divisors.from_floats
        return _settled(value, above, self.denominator * inverse.denominator, from_floats)

    def sums(self, group: np.ndarray) -> Numbers:
        """Coefficient i added into place ``group[i]``, from left to right."""
        value = np.bincount(group, self.value)
        above = self.numerators
        if above is None:
            return Numbers(value)
        if above.dtype != object and not _largest(above) * len(above) >= _WHOLE:
            if above is self.value:
                return Numbers(value, value, 1, self.from_floats)
            total = np.bincount(group, above)
        else:
            total = np.zeros(len(value), object)
            np.add.at(total, group, _wide(above))
        return _settled(value, total, self.denominator, self.from_floats)

    def same(self, other: Numbers) -> bool:
        """Two rationals must be equal. A float equals the rationals that round to it."""
        if not np.array_equal(self.value, other.value):
            return False
        both = self.rational & other.rational
        common = math.lcm(self.denominator, other.denominator)
        return np.array_equal(self[both]._over(common), other[both]._over(common))


def number(value: Any) -> Fraction | float:
    """An integer or rational of any library as a Fraction, and any other number as a float."""
    if isinstance(value, Rational):
        return Fraction(int(value.numerator), int(value.denominator))
    rounded = float(value)
    return Fraction(rounded) if abs(rounded) in (0, 1) and rounded == value else rounded


def _finite(value: np.ndarray) -> np.ndarray:
    if not np.isfinite(value).all():
        raise ModelError("a polynomial coefficient is NaN or infinite")
    return value


def _largest(whole: np.ndarray) -> float:
    return float(np.fmax.reduce(np.abs(whole), initial=0.0))


def _wide(numerators: np.ndarray) -> np.ndarray:
    """The numerators as Python numbers, which have no largest size."""
    if numerators.dtype == object:
        return numerators
    known = ~np.isnan(numerators)
    wide = np.full(len(numerators), _NONE, object)
    wide[known] = numerators[known].astype(np.int64)
    return wide


def _product(one: np.ndarray, two: np.ndarray) -> np.ndarray:
    # Rounding is monotone, so a product that comes out below 2⁵³ was not rounded.
    if one.dtype != object and two.dtype != object and _largest(product := one * two) < _WHOLE:
        return product
    return _wide(one) * _wide(two)


def _settled(value: np.ndarray, above: np.ndarray, below: int, from_floats: bool) -> Numbers:
    """The outcome of an operation: ``value`` is what floats gave, and rationals overrule it."""
    known = above == above
    if from_floats and not known.any():
        return Numbers(value)
    if above.dtype != object and below < _WHOLE:
        return Numbers(np.where(known, above / below, value), above, below, from_floats)
    above = _wide(above)
    exact = above[known]
    if all(type(item) is int for item in exact):
        divisor = math.gcd(below, *exact)
        exact, below = exact // divisor, below // divisor
        small = below < _WHOLE and np.abs(exact).max(initial=0) < _WHOLE
        above = np.full(len(value), np.nan if small else _NONE, float if small else object)
        above[known] = exact
    try:
        nearest = (exact / below).astype(float)
    except OverflowError:
        raise ModelError("a polynomial coefficient is infinite as a float: past 1.8e308") from None
    # A rational below the range of floats keeps its term and its sign.
    lost = nearest == 0
    nearest[lost] = np.sign(exact[lost]).astype(float) * math.ulp(0.0)
    value[known] = nearest
    return Numbers(value, above, below, from_floats)
