"""Polynomials and polynomial matrices, with NumPy's rules for shapes."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from numbers import Real
from typing import Any, Self

import numpy as np

from sosframe.errors import ModelError
from sosframe.polynomials import calculus, symbolic, text
from sosframe.polynomials.coefficients import from_arrays, select, support
from sosframe.polynomials.monomials import check_degree
from sosframe.polynomials.rationals import Numbers
from sosframe.polynomials.table import Decisions, TermTable, common_owner


class Expression:
    """What scalar and matrix polynomials share. Instances never change."""

    __array_ufunc__ = None  # makes NumPy hand its operators over
    shape: tuple[int, ...]
    _owner: Decisions | None
    _summands: tuple[TermTable, ...]  # added on first use, so that a long sum costs one sort

    def _set(self, summands: tuple[TermTable, ...], shape: tuple[int, ...]) -> None:
        self._summands = summands
        self.shape = shape
        self._owner = summands[0].owner

    @property
    def table(self) -> TermTable:
        """The terms in sparse form, for code that works on coefficients. Do not change it."""
        if len(self._summands) > 1:
            self._set((TermTable.sum(self._summands),), self.shape)
        return self._summands[0]

    @property
    def size(self) -> int:
        """The number of entries; 1 for a polynomial."""
        return math.prod(self.shape)

    @property
    def term_count(self) -> int:
        """The number of terms in all entries, with one for each decision variable of a monomial."""
        return len(self.table.value)

    @property
    def is_numeric(self) -> bool:
        """Whether every coefficient is a number, free of decision variables and parameters."""
        return self.table.owner is None and not self.table.monomials.parameters

    @property
    def _index(self) -> np.ndarray:
        return np.arange(self.size).reshape(self.shape)

    def _spread(self, shape: tuple[int, ...]) -> np.ndarray:
        """The entry that broadcasting puts at each place of the shape."""
        return self._index if self.shape == shape else np.broadcast_to(self._index, shape)

    def _pick(self, index: Any) -> Any:
        return wrap(self.table.gather(np.asarray(index)), np.shape(index))

    @property
    def variables(self) -> tuple[str, ...]:
        """The names of the indeterminates that occur, in natural order."""
        monomials = self.table.monomials
        return monomials.variables[len(monomials.parameters) :]

    @property
    def degree(self) -> int:
        """The largest total degree in the indeterminates; 0 for a constant, zero included."""
        return int(self.table.monomials.degrees.max(initial=0))

    def __add__(self, other: Any) -> Any:
        other = coerce(other)
        shape = _broadcast(self.shape, other.shape)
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
        return self + -coerce(other)

    def __rsub__(self, other: Any) -> Any:
        return -self + other

    def __mul__(self, other: Any) -> Any:
        if isinstance(other, Real):
            return wrap(self.table.with_values(self.table.numbers * Numbers.of(other)), self.shape)
        other = coerce(other)
        shape = _broadcast(self.shape, other.shape)
        left, right = (side._spread(shape).ravel() for side in (self, other))
        return wrap(self.table.product(other.table, left, right, np.arange(len(left))), shape)

    __rmul__ = __mul__

    def __truediv__(self, other: Any) -> Any:
        divisor = coerce(other)
        if divisor.table.monomials.variables or divisor.table.owner:
            raise ModelError(f"cannot divide by {divisor}: the result is not a polynomial")
        if divisor.term_count < divisor.size:
            raise ZeroDivisionError("a polynomial is divided by zero")
        shape = _broadcast(self.shape, divisor.shape)
        table = self.table if self.shape == shape else self.table.gather(self._spread(shape))
        which = divisor._spread(shape).ravel()[table.entry]
        return wrap(table.with_values(table.numbers.divided(divisor.table.numbers, which)), shape)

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

    def __hash__(self) -> int:
        table = self.table
        if not self.shape and not table.monomials.variables and table.owner is None:
            return hash(float(table.value.sum()))
        return hash((self.shape, table.monomials.variables, table.value.tobytes()))

    def rationalized(self) -> Self:
        """The same values with each float as a binary rational, so that arithmetic is exact."""
        return wrap(self.table.with_values(self.table.numbers.rationalized()), self.shape)

    def diff(self, variable: Any) -> Self:
        """The partial derivative of every entry."""
        return wrap(calculus.differentiate(self.table, [name_of(variable)]), self.shape)

    def jacobian(self, variables: Any) -> PolyMatrix:
        """∂fᵢ/∂xⱼ: n × k for a vector or column of n, and the gradient (k) for a polynomial."""
        names = names_of(variables)
        if len(self.shape) == 2 and self.shape[1] != 1:
            raise ModelError(f"a Jacobian needs a vector or a column, not shape {self.shape}")
        return wrap(calculus.differentiate(self.table, names), (*self.shape[:1], len(names)))

    def subs(self, values: Mapping[Any, Any]) -> Self:
        """Replace indeterminates (or their names) by numbers or polynomials, all at once."""
        tables = {name_of(key): Polynomial(value).table for key, value in values.items()}
        return wrap(calculus.substitute(self.table, tables), self.shape)

    def evaluate(self, points: Any, variables: Any = None) -> Any:
        """Values at points of shape … × len(variables), as an array of shape … × ``shape``.

        ``variables`` names the columns, and defaults to ``self.variables``.
        """
        names = self.variables if variables is None else names_of(variables)
        array = np.atleast_1d(np.asarray(points, float))
        if array.shape[-1] != len(names):
            raise ModelError(
                f"each point needs {len(names)} coordinates ({', '.join(names)}), but the points "
                f"have shape {array.shape}; name their columns with variables="
            )
        flat = array.reshape(math.prod(array.shape[:-1]), len(names))
        values = calculus.evaluate(self.table, self.size, flat, names)
        return values.reshape(array.shape[:-1] + self.shape)[()]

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

    def exponents(self, variables: Any = None) -> np.ndarray:
        """The exponents of ``monomials()``, T × len(variables), whatever their coefficients."""
        names = self.variables if variables is None else names_of(variables)
        return support(self.table).exponents(names)

    def coefficient(self, monomial: Any) -> Self:
        """The coefficient of one monomial, such as ``x**2 * y`` or 1, in every entry."""
        wanted = Polynomial(monomial).table
        if wanted.numbers.ratios() != [(1, 1)] or wanted.owner:
            raise ModelError(f"{monomial} is not a monomial")
        return wrap(select(self.table, wanted.monomials, self.size), self.shape)

    def to_arrays(self, variables: Any = None) -> tuple[np.ndarray, np.ndarray]:
        """Exponents, T × len(variables), and coefficients, T × ``shape``."""
        table = self.table
        calculus.require_numeric(table)
        names = self.variables if variables is None else names_of(variables)
        values = np.zeros((len(table.monomials), self.size))
        values[table.term, table.entry] = table.value
        return table.monomials.exponents(names), values.reshape(len(values), *self.shape)

    @classmethod
    def from_arrays(cls, exponents: Any, coefficients: Any, variables: Any) -> Self:
        """Σₜ coefficients[t] · Πₖ variables[k]^exponents[t, k]; the inverse of ``to_arrays``."""
        listed = isinstance(coefficients, list | tuple)  # may mix floats with long integers
        values = np.atleast_1d(np.asarray(coefficients, object if listed else None))
        table = from_arrays(exponents, values, names_of(variables))
        return cls(wrap(table, values.shape[1:]))  # type: ignore[call-arg]

    def to_sympy(self) -> Any:
        """A sympy expression or matrix, in symbols of the same names. Rationals stay exact."""
        return symbolic.to_sympy(self.table, self.shape)

    def latex(self) -> str:
        """LaTeX source, with six digits and long entries cut short."""
        return text.latex(self.table, self.shape)

    def _repr_latex_(self) -> str:
        return f"$\\displaystyle {self.latex()}$"

    def __repr__(self) -> str:
        return text.plain(self.table, self.shape)


class Polynomial(Expression):
    """A scalar polynomial Σₐ cₐ xᵃ whose coefficients are affine in decision variables.

    Build one by arithmetic on indeterminates, or from a number or a sympy expression. Integers,
    Fractions and sympy rationals stay exact, also under division, until they meet a float.
    """

    def __init__(self, value: Any = 0.0) -> None:
        source = coerce(value)
        if source.size != 1:
            raise ModelError(f"expected a scalar polynomial, not shape {source.shape}")
        self._set((source.table,), ())

    def __float__(self) -> float:
        if self.variables:
            raise TypeError(f"{self} is not a constant")
        return float(self.evaluate([]))

    def _sympy_(self) -> Any:
        """What sympy's operators make of this operand. Left alone, they would round it."""
        import sympy

        if self.variables or not self.is_numeric:
            raise sympy.SympifyError(self)  # so that the operator is handed back to this class
        return sympy.Float(float(self)) if self.table.numbers.from_floats else self.to_sympy()


class PolyMatrix(Expression):
    """A matrix (r × c) or vector (r) of polynomials, from nested lists, an array or sympy.

    It follows NumPy: ``*`` and ``**`` act entry by entry and broadcast, ``@`` is the matrix
    product, and indexing, slicing and ``.T`` work as on arrays. A scalar becomes 1 × 1.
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

    def reshape(self, *shape: Any) -> PolyMatrix:
        """The same entries, row by row, in another shape."""
        return wrap(self.table, self._index.reshape(*shape).shape)

    def diagonal(self) -> PolyMatrix:
        """The vector of diagonal entries."""
        return self._pick(self._index.diagonal())

    def sum(self) -> Polynomial:
        """The sum of all entries."""
        return wrap(self.table.gather(self._index, 0 * self._index), ())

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


def wrap(table: TermTable, shape: tuple[int, ...]) -> Any:
    """The Polynomial or PolyMatrix of a canonical table."""
    if len(shape) > 2:
        raise ModelError(f"a polynomial matrix has at most two axes, not shape {shape}")
    expression: Expression = object.__new__(PolyMatrix if shape else Polynomial)
    expression._set((table,), shape)
    return expression


def coerce(value: Any) -> Any:
    """The one place where operands become polynomials."""
    if isinstance(value, Expression):
        return value
    if isinstance(value, bool | np.bool_):
        raise ModelError("expected a polynomial, not True or False; write p - q for p == q")
    if isinstance(value, Real):
        return wrap(TermTable.constant(value), ())
    if isinstance(value, np.ndarray) and value.dtype.kind in "biuf":
        return wrap(TermTable.constant(value), value.shape)
    if hasattr(value, "toarray"):
        return coerce(value.toarray())
    if symbolic.is_sympy(value):
        return wrap(*symbolic.from_sympy(value))
    if isinstance(value, np.ndarray) and value.dtype == object:
        return coerce(value.tolist())
    if type(value).__module__.startswith("cvxpy."):
        raise TypeError("a cvxpy expression enters a polynomial through program.from_cvxpy")
    if not isinstance(value, list | tuple):
        kind = value.dtype if isinstance(value, np.ndarray) else type(value).__name__
        raise TypeError(f"cannot make a real polynomial from {kind}")
    parts = [coerce(part) for part in value]
    if not parts:
        return coerce(np.zeros(0))
    if len(shapes := {part.shape for part in parts}) > 1:
        raise ModelError(f"the rows or entries differ in shape: {sorted(shapes)}")
    offsets = [i * parts[0].size for i in range(len(parts))]
    return wrap(TermTable.sum([p.table for p in parts], offsets), (len(parts), *parts[0].shape))


def whole_number(value: Any, what: str) -> int:
    if isinstance(value, bool) or not isinstance(value, Real) or value < 0 or value % 1 != 0:
        raise ModelError(f"{what} must be a non-negative whole number, not {value!r}")
    return int(float(value))


def name_of(variable: Any) -> str:
    if isinstance(variable, str):
        return variable
    table = Polynomial(variable).table
    if table.monomials.words.shape != (1, 1) or table.owner or table.numbers.ratios() != [(1, 1)]:
        raise ModelError(f"{variable} is not an indeterminate")
    return table.monomials.variables[0]


def names_of(variables: Any) -> tuple[str, ...]:
    """Names from "x y", from one indeterminate, or from a sequence of either."""
    if isinstance(variables, str):
        return tuple(variables.replace(",", " ").split())
    if not hasattr(variables, "__len__"):
        return (name_of(variables),)
    return tuple(name_of(variable) for variable in variables)


def _broadcast(one: tuple[int, ...], two: tuple[int, ...]) -> tuple[int, ...]:
    try:
        return one if one == two else np.broadcast_shapes(one, two)
    except ValueError:
        raise ModelError(f"shapes {one} and {two} do not match") from None
