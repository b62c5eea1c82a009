"""Polynomials and polynomial matrices, with NumPy's rules for shapes."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from numbers import Real
from typing import Any, Self

import numpy as np

from sosframe.errors import ModelError
from sosframe.polynomials import calculus
from sosframe.polynomials.coefficients import from_arrays, select, support
from sosframe.polynomials.compound.inequality import Inequality
from sosframe.polynomials.compound.ratios import RationalFunction
from sosframe.polynomials.conjugation import conjugate
from sosframe.polynomials.letters import conjugate_letter, letter_of
from sosframe.polynomials.monomials import check_degree
from sosframe.polynomials.operands import (
    common_shape,
    letters_in,
    names_of,
    tabulated,
    whole_number,
)
from sosframe.polynomials.rationals import Numbers
from sosframe.polynomials.reading import Readable
from sosframe.polynomials.table import TermTable, common_owner


def _outranks(operand: Any) -> bool:
    """Whether the operand does its own arithmetic with polynomials, as an objective does."""
    return hasattr(operand, "outranks_polynomials")


class Expression(Readable):
    """What scalar and matrix polynomials share. Instances never change."""

    __array_ufunc__ = None  # makes NumPy hand its operators over

    def _pick(self, index: Any) -> Any:
        return wrap(self.table.gather(np.asarray(index)), np.shape(index))

    def __add__(self, other: Any) -> Any:
        if _outranks(other):
            return NotImplemented
        other = coerce(other)
        shape = common_shape(self.shape, other.shape)
        one, two = (
            side if side.shape == shape else side._pick(side._spread(shape))
            for side in (self, other)
        )
        total = wrap(two.table, shape)
        total._summands = (*one._summands, two.table)
        total._owner = common_owner([one._owner, two._owner])
        return total

    __radd__ = __add__

    def __neg__(self) -> Self:
        table = self.table
        places = table.monomials, table.entry, table.term, table.column
        return wrap(TermTable(*places, -table.numbers, table.owner), self.shape)

    def __pos__(self) -> Self:
        return self

    def __sub__(self, other: Any) -> Any:
        if _outranks(other):
            return NotImplemented
        return self + -coerce(other)

    def __rsub__(self, other: Any) -> Any:
        return -self + other

    def __mul__(self, other: Any) -> Any:
        if _outranks(other):
            return NotImplemented
        if isinstance(other, Real):
            return wrap(self.table.with_values(self.table.numbers * Numbers.of(other)), self.shape)
        other = coerce(other)
        shape = common_shape(self.shape, other.shape)
        left, right = (side._spread(shape).ravel() for side in (self, other))
        return wrap(self.table.product(other.table, left, right, np.arange(len(left))), shape)

    __rmul__ = __mul__

    def __truediv__(self, other: Any) -> Any:
        if _outranks(other):
            return NotImplemented
        divisor = coerce(other)
        if divisor.table.monomials.variables or divisor.table.owner:
            if divisor.variables or not divisor.is_numeric:
                return RationalFunction._of(self, divisor)
            return self * divisor.conjugate() / (divisor.real**2 + divisor.imag**2)
        if divisor.term_count < divisor.size:
            raise ZeroDivisionError("a polynomial is divided by zero")
        shape = common_shape(self.shape, divisor.shape)
        table = self.table if self.shape == shape else self.table.gather(self._spread(shape))
        which = divisor._spread(shape).ravel()[table.entry]
        return wrap(table.with_values(table.numbers.divided(divisor.table.numbers, which)), shape)

    def __rtruediv__(self, other: Any) -> Any:
        return coerce(other) / self

    def __pow__(self, power: int) -> Self:
        power = whole_number(power, "the power of a polynomial")
        check_degree(self.degree * power)
        if power < 2:
            return self if power else coerce(np.ones(self.shape))
        half = self ** (power // 2)
        return half * half * self if power % 2 else half * half

    def __eq__(self, other: object) -> bool:
        try:
            operand = coerce(other)
        except (TypeError, ModelError):
            return NotImplemented
        return self.shape == operand.shape and self.table.same(operand.table)

    def __ge__(self, other: Any) -> Inequality:
        return _at_least(self, coerce(other))

    def __le__(self, other: Any) -> Inequality:
        return _at_least(coerce(other), self)

    def __gt__(self, other: Any) -> Inequality:
        raise TypeError("strict inequalities are not supported; write p >= margin, or p <= -margin")

    __lt__ = __gt__

    def __hash__(self) -> int:
        table = self.table
        if not self.shape and not table.monomials.variables and table.owner is None:
            return hash(float(table.value.sum()))
        return hash((self.shape, table.monomials.variables, table.value.tobytes()))

    def rationalized(self) -> Self:
        """The same values with each float as a binary rational, so that arithmetic is exact."""
        return wrap(self.table.with_values(self.table.numbers.rationalized()), self.shape)

    def conjugate(self) -> Self:
        """The complex conjugate of every entry. Decision variables and parameters are real."""
        return wrap(conjugate(self.table), self.shape) if self.is_complex else self

    conj = conjugate

    @property
    def real(self) -> Self:
        """The real part of every entry, (p + p̄) / 2."""
        return (self + self.conjugate()) / 2 if self.is_complex else self

    @property
    def imag(self) -> Self:
        """The imaginary part of every entry, (p − p̄) / 2i."""
        return (self.conjugate() - self) * 1j / 2

    def diff(self, variable: Any) -> Self:
        """The partial derivative of every entry.

        Args:
            variable: An indeterminate, or its name. A complex z and its conjugate count as
                independent, and either may be given.
        """
        letters = letters_in(self.table, [variable])
        return wrap(calculus.differentiate(self.table, letters), self.shape)

    def jacobian(self, variables: Any) -> PolyMatrix:
        """∂fᵢ/∂xⱼ: n × k for a vector or column of n, and the gradient (k) for a polynomial.

        Args:
            variables: The k indeterminates, or their names.
        """
        names = letters_in(self.table, variables)
        if len(self.shape) == 2 and self.shape[1] != 1:
            raise ModelError(f"a Jacobian needs a vector or a column, not shape {self.shape}")
        return wrap(calculus.differentiate(self.table, names), (*self.shape[:1], len(names)))

    def subs(self, values: Mapping[Any, Any]) -> Self:
        """Replace indeterminates (or their names) by numbers or polynomials, all at once.

        Args:
            values: A mapping such as ``{x: y + 1, "y": 2}``. The conjugate of a complex
                indeterminate follows it.
        """
        pairs = zip(letters_in(self.table, list(values)), values.values(), strict=True)
        tables = {letter: Polynomial(value).table for letter, value in pairs}
        if self.is_complex:
            tables = {conjugate_letter(k): conjugate(table) for k, table in tables.items()} | tables
        return wrap(calculus.substitute(self.table, tables), self.shape)

    def __call__(self, /, *values: Any, **named: Any) -> Any:
        """The value at ``p(1, 2)``, in the order of ``variables``, or at ``p(x=1, y=2)``.

        Arrays broadcast against each other, and ``p(points)`` is ``p.evaluate(points)``. The result
        is a polynomial if a value is one, or if indeterminates or decision variables remain.

        Args:
            *values: A number, array or polynomial for each of ``variables``.
            **named: The same by name, instead.
        """
        names = self.variables
        if values and named:
            raise TypeError("give the values by position or by name, not both")
        if len(values) == 1 and len(names) > 1 and hasattr(values[0], "__len__"):
            points = np.asarray(values[0])
            values = tuple(np.moveaxis(points, -1, 0))
        if not named and len(values) != len(names):
            raise ModelError(
                f"the polynomial takes {len(names)} values ({', '.join(names)}), not "
                f"{len(values)}; name them, as in p(x=1, y=2), if it may lack an indeterminate"
            )
        given = named or dict(zip(names, values, strict=True))
        symbolic = any(isinstance(value, Expression) for value in given.values())
        if symbolic or not self.is_numeric or not set(names) <= set(given):
            return self.subs(given)
        columns = np.broadcast_arrays(*(np.asarray(value) for value in given.values()))
        return self.evaluate(np.stack(columns, axis=-1) if columns else [], tuple(given))

    def sum(self, axis: Any = None, *, keepdims: bool = False, out: None = None) -> Any:
        """The sum of all entries, or along an ``axis``, as ``numpy.sum`` gives it.

        Args:
            axis: 0 or 1; None sums all entries.
            keepdims: Whether the summed axis stays, with length 1.
            out: Must be None. It is there so that ``numpy.sum`` works.
        """
        if out is not None:
            raise TypeError("polynomials never change, so a sum cannot be written to out=")
        kept = self._index.sum(axis, keepdims=True)
        target = np.broadcast_to(np.arange(kept.size).reshape(kept.shape), self.shape)
        shape = self._index.sum(axis, keepdims=keepdims).shape
        return wrap(self.table.gather(self._index, target), shape)

    def coefficients(self) -> PolyMatrix:
        """The coefficients, T × entries (T for a polynomial), in the order of ``monomials()``."""
        wanted = support(self.table)
        size = self.size
        shape = (len(wanted), size) if self.shape else (len(wanted),)
        return wrap(select(self.table, wanted, size), shape)

    def monomials(self) -> PolyMatrix:
        """The vector of the T monomials that occur, in graded order."""
        distinct = support(self.table)
        return wrap(TermTable.listing(distinct), (len(distinct),))

    def coefficient(self, monomial: Any) -> Self:
        """The coefficient of one monomial, such as ``x**2 * y`` or 1, in every entry.

        Args:
            monomial: A product of indeterminates, with coefficient 1.
        """
        wanted = Polynomial(monomial).table
        if wanted.numbers.ratios() != [(1, 1)] or wanted.owner or wanted.monomials.imaginary:
            raise ModelError(f"{monomial} is not a monomial")
        return wrap(select(self.table, wanted.monomials, self.size), self.shape)

    @classmethod
    def from_arrays(cls, exponents: Any, coefficients: Any, variables: Any) -> Self:
        """Σₜ coefficients[t] · Πₖ variables[k]^exponents[t, k]; the inverse of ``to_arrays``.

        Args:
            exponents: T × k whole numbers.
            coefficients: T numbers, or T arrays of the result's shape.
            variables: The k indeterminates, or their names.
        """
        listed = isinstance(coefficients, list | tuple)  # may mix floats with long integers
        values = np.atleast_1d(np.asarray(coefficients, object if listed else None))
        table = from_arrays(exponents, values, tuple(map(letter_of, names_of(variables))))
        return cls(wrap(table, values.shape[1:]))  # type: ignore[call-arg]


class Polynomial(Expression):
    """A scalar polynomial Σₐ cₐ xᵃ whose coefficients are affine in decision variables.

    Build one by arithmetic on indeterminates, or from a number or a sympy expression. Integers,
    Fractions and sympy rationals stay exact, also under division, until they meet a float.

    Args:
        value: A number, a sympy expression, or a polynomial matrix with one entry.

    Examples:
        >>> x, y = sf.indeterminates("x y")
        >>> p = (x + y) ** 2 / 2
        >>> p.degree, float(p(x=1, y=2)), p.diff(x).to_sympy()
        (2, 4.5, x + y)
    """

    def __init__(self, value: Any = 0.0) -> None:
        source = coerce(value)
        if source.size != 1:
            raise ModelError(f"expected a scalar polynomial, not shape {source.shape}")
        self._set((source.table,), ())

    def __float__(self) -> float:
        if self.variables:
            raise TypeError(f"{self} is not a constant")
        if self.is_complex:
            raise TypeError(f"{self} is not a real number; use complex(), or take .real")
        return float(self.evaluate([]))

    def __complex__(self) -> complex:
        return complex(float(self.real), float(self.imag))

    def _sympy_(self) -> Any:
        """What sympy's operators make of this operand. Left alone, they would round it."""
        import sympy

        if self.variables or not self.is_numeric:
            raise sympy.SympifyError(self)  # so that the operator is handed back to this class
        rounded = self.table.numbers.from_floats and not self.is_complex
        return sympy.Float(float(self)) if rounded else self.to_sympy()


class PolyMatrix(Expression):
    """A matrix (r × c) or vector (r) of polynomials, from nested lists, an array or sympy.

    It follows NumPy: ``*`` and ``**`` act entry by entry and broadcast, ``@`` is the matrix
    product, and indexing, slicing and ``.T`` work as on arrays. A scalar becomes 1 × 1.

    Args:
        entries: Nested lists of numbers and polynomials, an array, or a sympy matrix.

    Examples:
        >>> (x,) = sf.indeterminates("x")
        >>> A = sf.PolyMatrix([[1, x], [0, 1]])
        >>> (A.T @ A)(2).tolist()
        [[1.0, 2.0], [2.0, 5.0]]
    """

    def __init__(self, entries: Any) -> None:
        source = coerce(entries)
        self._set((source.table,), source.shape or (1, 1))

    def __len__(self) -> int:
        return self.shape[0]

    def __iter__(self) -> Iterator[Any]:
        return (self[i] for i in range(len(self)))

    def __getitem__(self, key: Any) -> Any:
        return self._pick(self._index[key])

    @property
    def T(self) -> PolyMatrix:
        """The transpose."""
        return self._pick(self._index.T)

    @property
    def H(self) -> PolyMatrix:
        """The conjugate transpose."""
        return self.T.conjugate()

    def reshape(self, *shape: Any) -> PolyMatrix:
        """The same entries, row by row, in another shape.

        Args:
            *shape: The new lengths, as for NumPy; one may be −1.
        """
        return wrap(self.table, self._index.reshape(*shape).shape)

    def diagonal(self) -> PolyMatrix:
        """The vector of diagonal entries."""
        return self._pick(self._index.diagonal())

    def trace(self) -> Polynomial:
        """The sum of the diagonal of a square matrix."""
        if len(self.shape) != 2 or self.shape[0] != self.shape[1]:
            raise ModelError(f"a trace needs a square matrix, not shape {self.shape}")
        return self.diagonal().sum()

    def __matmul__(self, other: Any) -> Any:
        other = coerce(other)
        if not other.shape or self.shape[-1] != other.shape[0]:
            raise ModelError(f"cannot multiply shapes {self.shape} and {other.shape} with @")
        inner = other.shape[0]
        columns = math.prod(other.shape[1:])
        i, k, j = np.indices((math.prod(self.shape[:-1]), inner, columns)).reshape(3, -1)
        table = self.table.product(other.table, i * inner + k, k * columns + j, i * columns + j)
        return wrap(table, self.shape[:-1] + other.shape[1:])

    def __rmatmul__(self, other: Any) -> Any:
        other = coerce(other)
        return other @ self if other.shape else NotImplemented


def _at_least(high: Expression, low: Expression) -> Inequality:
    difference = high - low
    spread = any(side.shape != difference.shape and side.term_count for side in (high, low))
    return Inequality((difference,), spread and len(difference.shape) == 2 and difference.size > 1)


def wrap(table: TermTable, shape: tuple[int, ...]) -> Any:
    """The Polynomial or PolyMatrix of a canonical table."""
    if len(shape) > 2:
        raise ModelError(f"a polynomial matrix has at most two axes, not shape {shape}")
    expression: Expression = object.__new__(PolyMatrix if shape else Polynomial)
    expression._set((table,), shape)
    return expression


def coerce(value: Any) -> Any:
    """An operand as a Polynomial or PolyMatrix."""
    return value if isinstance(value, Expression) else wrap(*tabulated(value))
