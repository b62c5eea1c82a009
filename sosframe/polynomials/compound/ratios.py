"""What ``p / q`` gives when q is not a constant."""

from __future__ import annotations

import math
from dataclasses import dataclass
from numbers import Integral
from typing import Any

from sosframe.errors import ModelError
from sosframe.polynomials.monomials import ordered_names


@dataclass(frozen=True, eq=False, repr=False)
class RationalFunction:
    """A polynomial plus a sum of ratios of polynomials, for `minimize` and `maximize`.

    Make one by dividing by a polynomial. Arithmetic keeps the ratios of a sum apart, and cancels
    no common factor.

    Attributes:
        polynomial: The part with no denominator.
        ratios: Pairs (numerator, denominator), with distinct denominators.

    Examples:
        >>> (x,) = sf.indeterminates("x")
        >>> f = x / (1 + x**2) + 1
        >>> float(f(1)), round(sf.minimize(f).bound, 4)
        (1.5, 0.5)
    """

    polynomial: Any
    ratios: tuple[tuple[Any, Any], ...]

    outranks_polynomials = True
    __array_ufunc__ = None  # makes NumPy hand its operators over

    @classmethod
    def _of(cls, numerator: Any, denominator: Any) -> RationalFunction:
        if numerator.shape or denominator.shape:
            raise ModelError(
                f"cannot divide by {denominator}: the result is not a polynomial, and a rational "
                "function must be a scalar"
            )
        if not (numerator.is_numeric and denominator.is_numeric):
            raise ModelError(
                f"cannot divide by {denominator}: the result is not a polynomial, and a rational "
                "function has no decision variables or parameters; multiply through instead"
            )
        if not denominator.variables:
            return cls(numerator / denominator, ())
        return cls(0 * numerator, ((numerator, denominator),))

    @property
    def variables(self) -> tuple[str, ...]:
        """The names of the indeterminates that occur, in natural order."""
        parts = [self.polynomial, *(p for ratio in self.ratios for p in ratio)]
        return ordered_names(name for p in parts for name in p.variables)

    def together(self) -> tuple[Any, Any]:
        """One numerator, over the product of the denominators."""
        numerator, denominator = self.polynomial, self.polynomial**0
        for p, q in self.ratios:
            numerator, denominator = numerator * q + p * denominator, denominator * q
        return numerator, denominator

    def __call__(self, /, *values: Any, **named: Any) -> Any:
        """The value at ``f(1, 2)``, in the order of ``variables``, or at ``f(x=1, y=2)``.

        Args:
            *values: A number or array for each of ``variables``.
            **named: The same by name, instead.
        """
        names = self.variables
        if bool(values) == bool(named) or len(values) not in (0, len(names)):
            raise ModelError(f"give one value for each of {', '.join(names)}, in order or by name")
        point = named or dict(zip(names, values, strict=True))
        return self.polynomial(**point) + sum(p(**point) / q(**point) for p, q in self.ratios)

    def _operand(self, other: Any) -> RationalFunction:
        if isinstance(other, RationalFunction):
            return other
        if hasattr(other, "outranks_polynomials"):
            raise TypeError(f"cannot combine a rational function with {type(other).__name__}")
        polynomial = 0 * self.polynomial + other
        if polynomial.shape or not polynomial.is_numeric:
            raise ModelError(
                "a rational function is a scalar, with no decision variables or parameters; "
                "multiply through by the denominator instead"
            )
        return RationalFunction(polynomial, ())

    def __add__(self, other: Any) -> RationalFunction:
        other = self._operand(other)
        numerators = {q: p for p, q in self.ratios}
        for p, q in other.ratios:
            numerators[q] = numerators[q] + p if q in numerators else p
        ratios = tuple((p, q) for q, p in numerators.items())
        return RationalFunction(self.polynomial + other.polynomial, ratios)

    def __mul__(self, other: Any) -> RationalFunction:
        other = self._operand(other)
        ratios = [(p * r, q * s) for p, q in self.ratios for r, s in other.ratios]
        for one, two in ((self, other), (other, self)):
            if two.polynomial.term_count:
                ratios += [(p * two.polynomial, q) for p, q in one.ratios]
        product = RationalFunction(self.polynomial * other.polynomial, ())
        return product + RationalFunction(0 * self.polynomial, tuple(ratios))

    __radd__ = __add__
    __rmul__ = __mul__

    def __neg__(self) -> RationalFunction:
        return self * -1

    def __sub__(self, other: Any) -> RationalFunction:
        return self + -self._operand(other)

    def __rsub__(self, other: Any) -> RationalFunction:
        return -self + other

    def __truediv__(self, other: Any) -> RationalFunction:
        numerator, denominator = self._operand(other).together()
        if not numerator.variables:  # dividing each part rounds less than one inverse would
            scaled = self * denominator
            ratios = tuple((p / numerator, q) for p, q in scaled.ratios)
            return RationalFunction(scaled.polynomial / numerator, ratios)
        return self * self._of(denominator, numerator)

    def __rtruediv__(self, other: Any) -> RationalFunction:
        return self._operand(other) / self

    def __pow__(self, power: int) -> RationalFunction:
        if not isinstance(power, Integral):
            raise ModelError(f"the power of a rational function must be an integer, not {power!r}")
        product = math.prod([self] * abs(int(power)), start=self._operand(1))
        return product if power >= 0 else 1 / product

    def __ge__(self, other: Any) -> Any:
        raise ModelError(
            f"a constraint takes polynomials, not the rational function {self}; multiply through "
            "by the denominator, minding its sign"
        )

    __le__ = __gt__ = __lt__ = __ge__

    def __repr__(self) -> str:
        parts = [f"({p}) / ({q})" for p, q in self.ratios]
        whole = [str(self.polynomial)] if self.polynomial.term_count or not parts else []
        return " + ".join(whole + parts)
