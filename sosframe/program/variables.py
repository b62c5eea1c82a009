"""The unknowns and parameters of a program."""

from __future__ import annotations

import math
from fractions import Fraction
from typing import Any

import numpy as np

from sosframe.display import printable
from sosframe.errors import ModelError, TooLargeError
from sosframe.polynomials.build import monomials, symbol
from sosframe.polynomials.conjugation import ONE_AND_I, conjugation_signs, folded, square_degrees
from sosframe.polynomials.expression import PolyMatrix, Polynomial, coerce, wrap
from sosframe.polynomials.letters import all_letters
from sosframe.polynomials.monomials import PARAMETER, Monomials
from sosframe.polynomials.operands import names_of, whole_number
from sosframe.polynomials.rationals import Numbers, number
from sosframe.polynomials.table import Decisions, TermTable

MAX_DECISIONS = 5_000_000


def triangle_places(side: int) -> np.ndarray:
    """Where each entry of a symmetric matrix stands in its upper triangle, row by row."""
    upper = np.triu_indices(side)
    place = np.zeros((side, side), int)
    place[upper] = place[upper[::-1]] = np.arange(len(upper[0]))
    return place


def hermitian_span(span: PolyMatrix, side: int, parity: float | None = None) -> PolyMatrix:
    """A basis over the reals of the Hermitian matrices in a span's monomials, one in each row.

    With a ``parity`` of 1 only those with real coefficients count, and with −1 only the others.
    """
    listed = ONE_AND_I.outer(span.monomials().table.monomials)
    if parity is not None:
        listed = listed.take(conjugation_signs(listed) == parity)
    term, entry = np.divmod(np.arange(len(listed) * side**2), side**2)
    images, slots, signs = folded(listed.take(term), entry // side, entry % side, side, ())
    images, place = images.unique()
    term, slots = np.divmod(np.unique((place * side**2 + slots)[signs != 0]), side**2)
    ones = Numbers.whole(np.ones(len(term)))
    table = TermTable.build(images, np.arange(len(term)) * side**2 + slots, term, 0 * term, ones)
    half = wrap(table, (len(term), side**2))
    return half + half[:, np.arange(side**2).reshape(side, side).T.ravel()].conjugate()


def _span(variables: Any, degree: int, min_degree: int, basis: Any) -> PolyMatrix:
    if basis is not None:
        if min_degree:
            raise ModelError("give a basis or a min_degree, not both")
        return PolyMatrix(basis).reshape(-1)
    span = monomials(variables, degree, min_degree=min_degree)
    if min_degree > degree:
        raise ModelError(f"min_degree is {min_degree}, which is above the degree, {degree}")
    return span


class Parameter(Polynomial):
    """A number in a program's data. Set ``value`` and solve again.

    A parameter may multiply decision variables and other parameters, and may stand in a set. Only
    constraints on such sets are assembled again.
    """

    def __init__(self, name: str, value: float | Fraction) -> None:
        super().__init__(symbol(PARAMETER + name))
        self.name = name
        self.value = value

    @property
    def value(self) -> Any:
        """The value that the next solve uses: a float, or a Fraction that no float equals."""
        return self._value

    @value.setter
    def value(self, value: float | Fraction) -> None:
        if not math.isfinite(value):
            raise ModelError(f"the parameter {self.name} cannot be {value}")
        self._value = float(value) if float(value) == (exact := number(value)) else exact


class Variables:
    """The half of a program that makes decision variables."""

    def __init__(self) -> None:
        self._decisions = Decisions()
        self._nonnegative: list[int] = []
        self._parameters: dict[str, Parameter] = {}
        self._links: list[tuple[Any, Any]] = []  # decision variables, and their cvxpy twins

    def _allocate(self, name: str | None, shape: tuple[int, ...], nonnegative: bool = False) -> Any:
        names = self._decisions.names
        count = math.prod(shape)
        if len(names) + count > MAX_DECISIONS:
            raise TooLargeError(
                f"{len(names) + count:,} decision variables are past the limit of "
                f"{MAX_DECISIONS:,}; lower the degree"
            )
        index = np.arange(count)
        first = len(names)
        stem = f"c{first + 1}" if name is None else printable(name)
        names.extend([f"{stem}[{i}]" for i in range(count)] if shape else [stem])
        if nonnegative:
            self._nonnegative.extend(range(first, first + count))
        one = Monomials.ones(min(count, 1))
        owner = self._decisions if count else None
        return wrap(
            TermTable(
                one, index, 0 * index, index + first + 1, Numbers.whole(np.ones(count)), owner
            ),
            shape,
        )

    def scalar(self, name: str | None = None, *, nonnegative: bool = False) -> Polynomial:
        """One decision variable.

        Args:
            name: What messages call it.
            nonnegative: Whether to require values ≥ 0.
        """
        return self._allocate(name, (), nonnegative)

    def vector(
        self, length: int, *, name: str | None = None, nonnegative: bool = False
    ) -> PolyMatrix:
        """A vector of decision variables.

        Args:
            length: The number of entries.
            name: What messages call it.
            nonnegative: Whether to require values ≥ 0.
        """
        return self._allocate(name, (whole_number(length, "the length"),), nonnegative)

    def polynomial(
        self,
        variables: Any = (),
        degree: int = 0,
        *,
        min_degree: int = 0,
        basis: Any = None,
        complex: bool = False,
        name: str | None = None,
    ) -> Polynomial:
        """Σₜ cₜ bₜ(x) with free cₜ. The bₜ are ``basis``, or all monomials up to ``degree``.

        Args:
            variables: The indeterminates, or their names.
            degree: The highest total degree.
            min_degree: The lowest. With 2, the value and the slope at the origin are 0.
            basis: A vector of polynomials to combine, in place of all monomials up to ``degree``.
            complex: Whether the cₜ are complex. Each is then two real decision variables.
            name: What messages call it.
        """
        span = _span(variables, degree, min_degree, basis)
        return self.matrix(1, 1, basis=span, complex=complex, name=name)[0, 0]

    def matrix(
        self,
        rows: int,
        columns: int,
        variables: Any = (),
        degree: int = 0,
        *,
        min_degree: int = 0,
        basis: Any = None,
        complex: bool = False,
        name: str | None = None,
    ) -> PolyMatrix:
        """A rows × columns matrix, each entry a free polynomial as from ``polynomial``.

        Args:
            rows: The number of rows.
            columns: The number of columns.
            variables: The indeterminates, or their names.
            degree: The highest total degree.
            min_degree: The lowest. With 2, the value and the slope at the origin are 0.
            basis: A vector of polynomials to combine, in place of all monomials up to ``degree``.
            complex: Whether the coefficients are complex.
            name: What messages call it.
        """
        span = _span(variables, degree, min_degree, basis)
        if complex:
            span = (span.reshape(-1, 1) * np.array([1, 1j])).reshape(-1)
        shape = whole_number(rows, "the number of rows"), whole_number(columns, "the columns")
        return (self._allocate(name, (math.prod(shape), len(span))) @ span).reshape(shape)

    def symmetric(
        self,
        side: int,
        variables: Any = (),
        degree: int = 0,
        *,
        min_degree: int = 0,
        basis: Any = None,
        name: str | None = None,
    ) -> PolyMatrix:
        """A symmetric matrix, each entry a free polynomial as from ``polynomial``.

        Args:
            side: The number of rows.
            variables: The indeterminates, or their names.
            degree: The highest total degree.
            min_degree: The lowest. With 2, the value and the slope at the origin are 0.
            basis: A vector of polynomials to combine, in place of all monomials up to ``degree``.
            name: What messages call it.
        """
        place = triangle_places(whole_number(side, "the size"))
        count = side * (side + 1) // 2
        span = _span(variables, degree, min_degree, basis)
        return self.matrix(count, 1, basis=span, name=name)[place, 0]

    def hermitian(
        self, side: int, variables: Any = (), degree: int = 0, *, name: str | None = None
    ) -> PolyMatrix:
        """A Hermitian matrix of free polynomials, in which conjugates occur too.

        Args:
            side: The number of rows. With 1, the entry is any real-valued polynomial.
            variables: The indeterminates, real or complex.
            degree: As a certificate counts it: the matrix has the monomials that a sum of
                Hermitian squares of this degree has.
            name: What messages call it.
        """
        side, degree = whole_number(side, "the size"), whole_number(degree, "the degree")
        listed = Monomials.graded(all_letters(names_of(variables)), degree)
        listed = listed.take(square_degrees(listed) <= degree)
        span = hermitian_span(wrap(TermTable.listing(listed), (len(listed),)), side)
        return (self._allocate(name, (len(span),)) @ span).reshape(side, side)

    def parameter(self, name: str, value: float | Fraction = 0.0) -> Parameter:
        """A number that can change between solves.

        Args:
            name: A name that no other parameter of the program has.
            value: Its first value.

        Returns:
            A polynomial, whose ``value`` can be assigned. It may multiply decision variables.
        """
        if (name := printable(name)) in self._parameters:
            raise ModelError(f"the program already has a parameter called {name}")
        self._parameters[name] = Parameter(name, value)
        return self._parameters[name]

    def from_cvxpy(self, expression: Any, *, name: str | None = None) -> Any:
        """Decision variables that equal an affine cvxpy expression, in its shape.

        The program must then be solved through ``to_cvxpy``.

        Args:
            expression: A real affine scalar, vector or matrix of cvxpy.
            name: What messages call it.
        """
        if not hasattr(expression, "is_affine"):
            raise TypeError(f"from_cvxpy takes a cvxpy expression, not {type(expression).__name__}")
        if not expression.is_affine() or expression.is_complex() or len(expression.shape) > 2:
            raise ModelError(f"{expression} is not a real affine scalar, vector or matrix")
        shape = tuple(expression.shape)
        if len(shape) == 2 and shape[0] == shape[1] and expression.is_symmetric():
            ours = self.symmetric(shape[0], name=name)
            upper = np.triu_indices(shape[0])
            self._links.append((ours[upper], expression[upper]))
        else:
            ours = self._allocate(name, shape)
            self._links.append((ours, expression))
        return ours

    def _own(self, value: Any) -> Any:
        """The operand as a polynomial, if all its unknowns are this program's."""
        expression = coerce(value)
        table = expression.table
        if table.owner not in (None, self._decisions):
            raise ModelError("the expression has decision variables of another program")
        self._require_own(table.monomials.parameters)
        return expression

    def _require_own(self, parameters: tuple[str, ...]) -> None:
        for name in parameters:
            if name.removeprefix(PARAMETER) not in self._parameters:
                raise ModelError(f"{name.removeprefix(PARAMETER)} is another program's parameter")

    def _exact_values(self) -> dict[str, float | Fraction]:
        return {PARAMETER + name: parameter.value for name, parameter in self._parameters.items()}

    def _parameter_values(self) -> dict[str, float]:
        return {
            PARAMETER + name: float(parameter.value) for name, parameter in self._parameters.items()
        }
