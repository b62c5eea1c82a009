"""The border with sympy."""

from __future__ import annotations

import math
from fractions import Fraction
from typing import Any

import numpy as np

from sosframe.errors import ModelError
from sosframe.polynomials.monomials import PARAMETER, Monomials
from sosframe.polynomials.rationals import Numbers
from sosframe.polynomials.table import TermTable


def is_sympy(value: object) -> bool:
    return any(kind.__module__.startswith("sympy.") for kind in type(value).__mro__)


def to_sympy(table: TermTable, shape: tuple[int, ...]) -> Any:
    import sympy

    monomials = [
        sympy.Mul(
            *(sympy.Symbol(n.removeprefix(PARAMETER)) ** p for n, p in table.monomials.powers(t))
        )
        for t in range(len(table.monomials))
    ]
    entries: list[list[Any]] = [[] for _ in range(math.prod(shape))]
    rows = zip(table.entry, table.term, table.column, table.numbers.tolist(), strict=True)
    for entry, term, column, value in rows:
        exact = isinstance(value, Fraction) or (value.is_integer() and abs(value) < 2**53)
        number = sympy.Rational(*value.as_integer_ratio()) if exact else sympy.Float(value)
        decision = sympy.Symbol(table.owner.names[column - 1]) if table.owner and column else 1
        entries[entry].append(number * decision * monomials[term])
    sums = [sympy.Add(*terms) for terms in entries]
    return sympy.Matrix(*(*shape, 1)[:2], sums) if shape else sums[0]


def from_sympy(expression: Any) -> tuple[TermTable, tuple[int, ...]]:
    import sympy

    if isinstance(expression, sympy.MatrixBase):
        parts = [from_sympy(entry)[0] for entry in expression]
        return TermTable.sum(parts, range(len(parts))), tuple(expression.shape)
    if isinstance(expression, sympy.Poly):
        expression = expression.as_expr()
    if not isinstance(expression, sympy.Expr):
        raise ModelError(f"expected a sympy expression or matrix, not {type(expression).__name__}")
    symbols = list(expression.free_symbols)
    for name in map(str, symbols):
        if not name.isprintable() or name.startswith(PARAMETER):
            raise ModelError(f"{name!r} is not a valid name for an indeterminate")
    floats = expression.atoms(sympy.Float)
    # Left to choose its domain, sympy rounds every coefficient as soon as one is a float.
    options = {"domain": sympy.EX} if floats else {}
    try:
        polynomial = sympy.Poly(expression, *symbols, **options) if symbols else None
        pairs = [((), expression)] if polynomial is None else polynomial.terms()
        values = Numbers.of([value for _, value in pairs])
        values.from_floats |= Numbers.of(list(floats)).from_floats  # they may have cancelled
    except (sympy.PolynomialError, TypeError) as error:
        raise ModelError(f"{expression} is not a polynomial with real coefficients") from error
    exponents = np.array([powers for powers, _ in pairs], int).reshape(len(pairs), len(symbols))
    monomials = Monomials.from_exponents(exponents, [str(symbol) for symbol in symbols])
    index = np.arange(len(pairs))
    return TermTable.build(monomials, 0 * index, index, 0 * index, values), ()
