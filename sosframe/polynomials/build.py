"""Constructors of indeterminates, monomial vectors and structured matrices."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from sosframe.errors import ModelError
from sosframe.polynomials.expression import PolyMatrix, Polynomial, coerce, wrap
from sosframe.polynomials.letters import ComplexName, letter_of
from sosframe.polynomials.monomials import Monomials
from sosframe.polynomials.operands import names_of, whole_number
from sosframe.polynomials.rationals import Numbers
from sosframe.polynomials.table import TermTable


def symbol(name: str) -> Polynomial:
    zero = np.zeros(1, np.int64)
    word = Monomials((name,), np.zeros((1, 1), np.int32))
    return wrap(TermTable(word, zero, zero, zero, Numbers.whole(np.ones(1))), ())


def indeterminates(
    names: str | Sequence[str], count: int | None = None, *, complex: bool = False
) -> tuple[Polynomial, ...]:
    """A tuple of indeterminates: ``"x y"`` gives x and y, and ``"x", 3`` gives x1, x2 and x3.

    An indeterminate is its name: two with one name are the same.

    Args:
        names: A list of names, or text with spaces between them.
        count: If given, each name is numbered from 1 to this.
        complex: Whether they range over the complex numbers.

    Returns:
        A tuple of polynomials, even for one name.

    Examples:
        >>> x1, x2, x3 = sf.indeterminates("x", 3)
        >>> (x1 * x3 + 1).variables
        ('x1', 'x3')
        >>> (z,) = sf.indeterminates("z", complex=True)
        >>> complex((z * z.conjugate() + z.imag)(3 + 4j))
        (29+0j)
    """
    listed = names_of(names)
    if count is not None:
        numbers = range(1, whole_number(count, "the count") + 1)
        listed = tuple(f"{name}{i}" for name in listed for i in numbers)
    for name in listed:
        if not name.isidentifier():
            raise ModelError(f"{name!r} is not a valid name for an indeterminate")
    if len(set(listed)) != len(listed):
        raise ModelError(f"a variable is named twice in {', '.join(listed)}")
    return tuple(symbol(letter_of(ComplexName(name) if complex else name)) for name in listed)


def squared_norm(names: Sequence[str]) -> Polynomial:
    """Σ |x|² over the named indeterminates."""
    x = PolyMatrix([symbol(letter_of(name)) for name in names])
    return x.conjugate() @ x


def real_names(variables: Any, what: str) -> tuple[str, ...]:
    """As `names_of`, where no complex indeterminate is allowed."""
    names = names_of(variables)
    if found := [name for name in names if isinstance(name, ComplexName)]:
        raise ModelError(
            f"{what} takes real indeterminates, and {found[0]} is complex; a disc is "
            f"{found[0]} * {found[0]}.conjugate() <= 1"
        )
    return names


def monomials(variables: Any, degree: int, *, min_degree: int = 0) -> PolyMatrix:
    """The vector of all monomials of total degree ``min_degree`` to ``degree``, in graded order.

    Args:
        variables: Indeterminates, or their names. For complex ones, no conjugates occur.
        degree: The highest total degree.
        min_degree: The lowest.

    Returns:
        A `PolyMatrix` with one axis.

    Examples:
        >>> sf.monomials("x y", 2)(x=2, y=3).tolist()
        [1.0, 2.0, 3.0, 4.0, 6.0, 9.0]
    """
    high, low = whole_number(degree, "the degree"), whole_number(min_degree, "min_degree")
    listed = Monomials.graded(map(letter_of, names_of(variables)), high, low)
    return wrap(TermTable.listing(listed), (len(listed),))


def chebyshev(variables: Any, degree: int, lower: Any = -1.0, upper: Any = 1.0) -> PolyMatrix:
    """The vector of products Πₖ T_aₖ(uₖ), one for each xᵃ of ``monomials(variables, degree)``.

    T are Chebyshev's polynomials, and uₖ maps [lower[k], upper[k]] onto [−1, 1]. Use it as the
    ``basis`` of an unknown polynomial of high degree.

    Args:
        variables: Indeterminates, or their names.
        degree: The highest total degree.
        lower: The lower ends: one number, or one per variable.
        upper: The upper ends, likewise.

    Returns:
        A `PolyMatrix` with one axis.

    Examples:
        >>> sf.chebyshev("x", 3)(0.5).tolist()
        [1.0, 0.5, -0.5, -1.0]
    """
    names = real_names(variables, "a Chebyshev basis")
    powers = monomials(names, degree).exponents(names)
    ends = [np.asarray(end, float) for end in (lower, upper)]
    if any(end.shape not in ((), (len(names),)) for end in ends) or not np.all(ends[0] < ends[1]):
        raise ModelError("lower and upper need one number, or one per variable, with lower < upper")
    low, high = (coerce(np.broadcast_to(np.array(e, object), len(names))) for e in (lower, upper))
    product = PolyMatrix(np.ones(len(powers)))
    for k, x in enumerate(indeterminates(names)):
        u = (2 * x - (low[k] + high[k])) / (high[k] - low[k])
        listed = [Polynomial(1.0), u]
        # Tₖ₊₁ = 2u·Tₖ − Tₖ₋₁
        while len(listed) <= degree:
            listed.append(2 * u * listed[-1] - listed[-2])
        product = product * PolyMatrix(listed)[powers[:, k]]
    return product


def from_sympy(expression: Any) -> Any:
    """The Polynomial or PolyMatrix of a sympy expression or matrix. Text is never parsed.

    Args:
        expression: A polynomial in sympy symbols, or a matrix of them.

    Returns:
        The same, in indeterminates of the symbols' names.

    Examples:
        >>> import sympy
        >>> sf.from_sympy(sympy.Symbol("t") ** 3 + 1).degree
        3
    """
    return coerce(expression)


def eye(side: int) -> PolyMatrix:
    """The identity matrix of a given size.

    Args:
        side: The number of rows.

    Returns:
        A `PolyMatrix`.

    Examples:
        >>> sf.eye(3).shape
        (3, 3)
    """
    return PolyMatrix(np.eye(whole_number(side, "the size")))


def block(rows: Sequence[Sequence[Any]]) -> PolyMatrix:
    """A matrix from rows of blocks, as ``numpy.block``: scalars are 1 × 1, and vectors are rows.

    Args:
        rows: A list of lists of numbers, arrays, polynomials or polynomial matrices.

    Returns:
        A `PolyMatrix`.

    Examples:
        >>> (x,) = sf.indeterminates("x")
        >>> sf.block([[x * sf.eye(2), np.ones((2, 1))], [np.ones(2), x**2]]).shape
        (3, 3)
    """
    parts = [[coerce(part) for part in row] for row in rows]
    tables = []
    offsets = []
    grid = []
    start = 0
    for row in parts:
        indices = []
        for part in row:
            tables.append(part.table)
            offsets.append(start)
            indices.append(np.atleast_2d(part._index + start))
            start += part.size
        grid.append(indices)
    try:
        index = np.block(grid)
    except ValueError:
        shapes = [[part.shape for part in row] for row in parts]
        raise ModelError(f"blocks of shapes {shapes} do not fit together") from None
    return wrap(TermTable.sum(tables, offsets).gather(index), index.shape)


def kron(left: Any, right: Any) -> PolyMatrix:
    """The Kronecker product, whose block (i, j) is ``left[i, j] * right``, as ``numpy.kron``.

    Args:
        left: An array or polynomial matrix, a × b.
        right: Another, c × d.

    Returns:
        A `PolyMatrix`, ac × bd.

    Examples:
        >>> (x,) = sf.indeterminates("x")
        >>> sf.kron([[1, x]], np.eye(2))(3).tolist()
        [[1.0, 0.0, 3.0, 0.0], [0.0, 1.0, 0.0, 3.0]]
    """
    one, two = PolyMatrix(left), PolyMatrix(right)
    a = np.kron(one._index, np.ones_like(two._index))
    b = np.kron(np.ones_like(one._index), two._index)
    return wrap(one.table.product(two.table, a.ravel(), b.ravel(), np.arange(a.size)), a.shape)
