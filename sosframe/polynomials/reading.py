"""Polynomials as numbers, arrays, sympy and text."""

from __future__ import annotations

import math
from fractions import Fraction
from typing import Any

import numpy as np

from sosframe.errors import ModelError
from sosframe.polynomials import calculus
from sosframe.polynomials.coefficients import support
from sosframe.polynomials.letters import IMAGINARY, conjugate_letter, is_holomorphic
from sosframe.polynomials.notation import symbolic, text
from sosframe.polynomials.operands import letters_in, names_of
from sosframe.polynomials.storage import Stored


def _has_complex(array: np.ndarray) -> bool:
    if array.dtype == object:
        return any(isinstance(value, complex) for value in array.flat)
    return array.dtype.kind == "c"


class Readable(Stored):
    """The methods of a polynomial whose results are not polynomials."""

    def evaluate(self, points: Any, variables: Any = None) -> Any:
        """The values at many points.

        Args:
            points: An array, … × len(variables).
            variables: The indeterminate of each column; by default ``self.variables``.

        Returns:
            An array of shape … × ``shape``, which is complex if the polynomial or the points are.
        """
        names = self.variables if variables is None else names_of(variables)
        array = np.atleast_1d(np.asarray(points))
        array = array.astype(
            complex if self.is_complex or _has_complex(array) else float, copy=False
        )
        if array.shape[-1] != len(names):
            raise ModelError(
                f"each point needs {len(names)} coordinates ({', '.join(names)}), but the points "
                f"have shape {array.shape}; name their columns with variables="
            )
        flat = array.reshape(math.prod(array.shape[:-1]), len(names))
        if self.is_complex:
            letters = letters_in(self.table, names)
            barred = [k for k, letter in enumerate(letters) if is_holomorphic(letter)]
            names = (*letters, *(conjugate_letter(letters[k]) for k in barred), IMAGINARY)
            flat = np.column_stack([flat, flat[:, barred].conj(), np.full(len(flat), 1j)])
        values = calculus.evaluate(self.table, self.size, flat, names)
        return values.reshape(array.shape[:-1] + self.shape)[()]

    def exponents(self, variables: Any = None) -> np.ndarray:
        """The exponents of ``monomials()``, T × len(variables), whatever their coefficients.

        Args:
            variables: The indeterminate of each column; by default ``self.variables``.
        """
        names = self.variables if variables is None else names_of(variables)
        return support(self.table).exponents(names)

    def to_arrays(
        self, variables: Any = None, *, exact: bool = False
    ) -> tuple[np.ndarray, np.ndarray]:
        """Exponents, T × len(variables), and coefficients, T × ``shape``.

        Args:
            variables: The indeterminate of each column; by default ``self.variables``.
            exact: Give each coefficient as the Fraction that it is, in place of the nearest float.
        """
        table = self.table
        calculus.require_numeric(table)
        names = self.variables if variables is None else names_of(variables)
        values = np.full((len(table.monomials), self.size), Fraction(0) if exact else 0.0)
        listed = [Fraction(v) for v in table.numbers.tolist()] if exact else table.value
        values[table.term, table.entry] = listed
        return table.monomials.exponents(names), values.reshape(len(values), *self.shape)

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
