"""What users pass for polynomials, indeterminates and degrees."""

from __future__ import annotations

import math
from numbers import Complex, Real
from typing import Any

import numpy as np

from sosframe.errors import ModelError
from sosframe.polynomials.compound.inequality import Inequality
from sosframe.polynomials.compound.ratios import RationalFunction
from sosframe.polynomials.conjugation import ONE_AND_I
from sosframe.polynomials.letters import (
    IMAGINARY,
    ComplexName,
    is_conjugate,
    letter_of,
    name_behind,
)
from sosframe.polynomials.notation import symbolic
from sosframe.polynomials.rationals import Numbers
from sosframe.polynomials.storage import Stored
from sosframe.polynomials.table import TermTable

_WHOLE = 2**53  # a float past this is a whole number only because it was rounded


def tabulated(value: Any) -> tuple[TermTable, tuple[int, ...]]:
    """The one place where operands become tables, each with its shape."""
    if isinstance(value, Stored):
        return value.table, value.shape
    if isinstance(value, bool | np.bool_):
        raise ModelError("expected a polynomial, not True or False; write p - q for p == q")
    if isinstance(value, Real):
        return TermTable.constant(value), ()
    if isinstance(value, np.ndarray) and value.dtype.kind in "biuf":
        return TermTable.constant(value), value.shape
    if isinstance(value, Complex) or (isinstance(value, np.ndarray) and value.dtype.kind == "c"):
        return _complex_constant(array := np.asarray(value, complex)), array.shape
    if hasattr(value, "toarray"):
        return tabulated(value.toarray())
    if symbolic.is_sympy(value):
        return symbolic.from_sympy(value)
    if isinstance(value, np.ndarray) and value.dtype == object:
        return tabulated(value.tolist())
    if type(value).__module__.startswith("cvxpy."):
        raise TypeError("a cvxpy expression enters a polynomial through program.from_cvxpy")
    if isinstance(value, Inequality):
        raise TypeError(f"expected a polynomial, not the inequality {value}")
    if isinstance(value, RationalFunction):
        raise ModelError(
            f"expected a polynomial, not the rational function {value}; only minimize and "
            "maximize take one, as their objective"
        )
    if not isinstance(value, list | tuple):
        kind = value.dtype if isinstance(value, np.ndarray) else type(value).__name__
        raise TypeError(f"cannot make a polynomial from {kind}")
    if not value:
        return tabulated(np.zeros(0))
    tables, shapes = zip(*map(tabulated, value), strict=True)
    if len(set(shapes)) > 1:
        raise ModelError(f"the rows or entries differ in shape: {sorted(set(shapes))}")
    offsets = [i * math.prod(shapes[0]) for i in range(len(tables))]
    return TermTable.sum(tables, offsets), (len(tables), *shapes[0])


def _complex_constant(values: np.ndarray) -> TermTable:
    """Python has no complex integers, so parts that are whole numbers count as exact."""
    parts = np.column_stack([values.real.ravel(), values.imag.ravel()]).ravel()
    at = np.flatnonzero(parts)
    listed = [int(v) if v.is_integer() and abs(v) < _WHOLE else v for v in parts[at].tolist()]
    return TermTable.build(ONE_AND_I, *np.divmod(at, 2), 0 * at, Numbers.of(listed))


def whole_number(value: Any, what: str) -> int:
    if isinstance(value, bool) or not isinstance(value, Real) or value < 0 or value % 1 != 0:
        raise ModelError(f"{what} must be a non-negative whole number, not {value!r}")
    return int(float(value))


def name_of(variable: Any) -> str:
    if isinstance(variable, str):
        return variable
    if is_conjugate(letter := _letter(variable)):
        raise ModelError(f"{variable} is not an indeterminate, but the conjugate of one")
    return name_behind(letter)


def letters_in(table: TermTable, variables: Any) -> list[str]:
    """The letter in a table of each indeterminate, name or conjugate, given as for `names_of`."""
    own: dict[str, str] = {name: name for name in table.monomials.indeterminates}
    if isinstance(variables, str) or not hasattr(variables, "__len__"):
        variables = names_of(variables) if isinstance(variables, str) else [variables]
    return [letter_of(own.get(v, v)) if isinstance(v, str) else _letter(v) for v in variables]


def _letter(variable: Any) -> str:
    table, shape = tabulated(variable)
    if math.prod(shape) != 1:
        raise ModelError(f"expected a scalar polynomial, not shape {shape}")
    single = table.monomials.words.shape == (1, 1) and table.monomials.variables != (IMAGINARY,)
    if not single or table.owner or table.numbers.ratios() != [(1, 1)]:
        raise ModelError(f"{variable} is not an indeterminate")
    return table.monomials.variables[0]


def names_of(variables: Any) -> tuple[str, ...]:
    """Names from "x y", from one indeterminate, or from a sequence of either."""
    if type(variables) is ComplexName:
        return (variables,)
    if isinstance(variables, str):
        return tuple(variables.replace(",", " ").split())
    if not hasattr(variables, "__len__"):
        return (name_of(variables),)
    return tuple(name_of(variable) for variable in variables)


def common_shape(one: tuple[int, ...], two: tuple[int, ...]) -> tuple[int, ...]:
    try:
        return one if one == two else np.broadcast_shapes(one, two)
    except ValueError:
        raise ModelError(f"shapes {one} and {two} do not match") from None
