"""The border with sympy."""

from __future__ import annotations

import math
from fractions import Fraction
from typing import Any

import numpy as np

from sosframe.errors import ModelError
from sosframe.polynomials.letters import (
    COMPLEX,
    IMAGINARY,
    ComplexName,
    conjugate_letter,
    is_conjugate,
    letter_of,
    name_behind,
)
from sosframe.polynomials.monomials import PARAMETER, Monomials
from sosframe.polynomials.rationals import Numbers
from sosframe.polynomials.table import TermTable


def is_sympy(value: object) -> bool:
    return any(kind.__module__.startswith("sympy.") for kind in type(value).__mro__)


def sympy_letter(letter: str) -> Any:
    """A letter as a symbol, as the conjugate of one, or as the imaginary unit."""
    import sympy

    if letter == IMAGINARY:
        return sympy.I
    symbol = sympy.Symbol(name_behind(letter).removeprefix(PARAMETER))
    return sympy.conjugate(symbol) if is_conjugate(letter) else symbol


def to_sympy(table: TermTable, shape: tuple[int, ...]) -> Any:
    import sympy

    monomials = [
        sympy.Mul(*(sympy_letter(n) ** p for n, p in table.monomials.powers(t)))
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
        if not name.isprintable() or name.startswith((PARAMETER, COMPLEX)):
            raise ModelError(f"{name!r} is not a valid name for an indeterminate")
    floats = expression.atoms(sympy.Float)
    # A symbol is complex if its conjugate occurs.
    barred = [symbol for symbol in symbols if expression.has(sympy.conjugate(symbol))]
    barred = [symbol for symbol in barred if not symbol.is_real]
    letters = [letter_of(ComplexName(s)) if s in barred else str(s) for s in symbols]
    letters += [conjugate_letter(letter_of(ComplexName(symbol))) for symbol in barred]
    bars = {sympy.conjugate(symbol): sympy.Dummy() for symbol in barred}
    symbols += bars.values()
    # Left to choose its domain, sympy rounds every coefficient as soon as one is a float.
    options = {"domain": sympy.EX} if floats else {}
    try:
        polynomial = sympy.Poly(expression.xreplace(bars), *symbols, **options) if symbols else None
        pairs = [((), expression)] if polynomial is None else polynomial.terms()
        if expression.has(sympy.I):
            letters.append(IMAGINARY)
            pairs = [((*p, k), c) for p, value in pairs for k, c in enumerate(value.as_real_imag())]
        values = Numbers.of([value for _, value in pairs])
        values.from_floats |= Numbers.of(list(floats)).from_floats  # they may have cancelled
    except (sympy.PolynomialError, TypeError) as error:
        raise ModelError(
            f"{expression} is not a polynomial with numbers as coefficients"
        ) from error
    exponents = np.array([powers for powers, _ in pairs], int).reshape(len(pairs), len(letters))
    monomials = Monomials.from_exponents(exponents, letters)
    index = np.arange(len(pairs))
    return TermTable.build(monomials, 0 * index, index, 0 * index, values), ()
