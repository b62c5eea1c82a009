"""The dual of a constraint: a linear functional on polynomials."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from numbers import Integral
from typing import Any

import numpy as np

from sosframe.certificates.base import certificate_degree
from sosframe.certificates.symmetry import signs_of
from sosframe.conditioning.frame import LocalFrame
from sosframe.errors import ModelError
from sosframe.polynomials.build import monomials, squared_norm
from sosframe.polynomials.expression import PolyMatrix, Polynomial, coerce
from sosframe.polynomials.monomials import Monomials
from sosframe.program.constraints import SOSConstraint
from sosframe.program.duals.hermitian import complex_moments
from sosframe.program.duals.moments import known_indeterminates
from sosframe.program.duals.share import DualShare
from sosframe.program.matching.keys import upper_slots


class Dual:
    """What ``solution.dual(constraint)`` returns: a linear functional L. Call it on a polynomial.

    L(q) is the rate at which the optimum improves when q is added to the constrained expression
    (to ``left`` in an identity). It is non-negative on whatever has the constraint's certificate.
    A moment that the program does not determine is NaN.

    For a scalar constraint, L acts on a matrix entry by entry. For a constraint on a vector or a
    matrix, of ``shape``, L of a polynomial is an array of that shape, so that ``dual(1)`` is the
    usual multiplier; and L of a matrix of that shape is a number, Σᵢⱼ L(qᵢⱼ)ᵢⱼ. The values are
    complex for a complex SOS constraint, with L(q̄) the conjugate of L(q).

    Args:
        share: The constraint's part of the dual solution, which ``Solution.dual`` supplies.
        parameters: The values of the program's parameters in that solve.

    Attributes:
        shape: That of the constrained expression; () for a scalar.
        variables: The names of the indeterminates that L acts on.
        degree: The degree of the constraint, or of its certificate.

    Examples:
        >>> (x,) = sf.indeterminates("x")
        >>> found = sf.minimize((x - 3) ** 2)
        >>> round(float(found.solution.dual(found.constraint)(x)), 2)  # the mean minimiser
        3.0
    """

    def __init__(self, share: DualShare, parameters: Mapping[str, float]) -> None:
        constraint = share.constraint
        self._share = share
        self._parameters = parameters
        self._squares = constraint if isinstance(constraint, SOSConstraint) else None
        stated = constraint.target if self._squares is None else self._squares.statement
        self.shape: tuple[int, ...] = () if stated.size == 1 else stated.shape
        self.variables = stated.variables
        self.degree = stated.degree
        if self._squares is not None:
            self.variables = self._squares.claim.variables
            self.degree = self._squares.claim.degree - 2 * self._squares.norm_power

    def __call__(self, polynomial: Any) -> Any:
        """L of a polynomial or matrix, as a float or an array.

        Args:
            polynomial: q, in ``variables``.
        """
        expression = coerce(polynomial)
        values = self._entries(expression)
        if not self.shape:
            return values.reshape(expression.shape)[()]
        if not expression.shape:
            return values.reshape(self.shape)
        if expression.shape != self.shape:
            raise ModelError(
                f"the dual of {self._share.constraint.name} takes a polynomial, or a matrix of "
                f"shape {self.shape}, not shape {expression.shape}"
            )
        return values.trace().item()

    def moments(self, degree: int | None = None) -> np.ndarray:
        """L of each of ``monomials(variables, degree)``, along the first axis.

        Args:
            degree: The highest degree; by default ``self.degree``.
        """
        listed = monomials(self.variables, self.degree if degree is None else degree)
        return self._entries(listed).reshape(len(listed), *self.shape)

    def moment_matrix(self, basis: Any = None, weight: Any = 1) -> np.ndarray:
        """The matrix of L(``weight`` · b̄ᵢbⱼ), which has blocks if the constraint is a matrix.

        Args:
            basis: The vector b, or the degree of a vector of all monomials: by default the highest
                that fits.
            weight: A polynomial. An inequality of the set gives the localising matrix.
        """
        weight = Polynomial(weight)
        if basis is None:
            basis = max(self.degree - certificate_degree(weight), 0) // 2
        if isinstance(basis, Integral):
            basis = monomials(self.variables, int(basis))
        b = PolyMatrix(basis).reshape(-1, 1)
        rows, columns = (*self.shape, 1, 1)[:2]
        values = self._entries((weight * b.conjugate()) @ b.T).reshape(
            len(b), len(b), rows, columns
        )
        return values.swapaxes(1, 2).reshape(len(b) * rows, len(b) * columns)

    def atoms(self, tolerance: float = 1e-3) -> tuple[np.ndarray, np.ndarray] | None:
        """Points of the set, and weights, with L(q) = Σₖ weights[k] · q(points[k]); or None.

        The sum is checked on the moments up to the degree of the constrained expression, which are
        all that the optimum depends on.

        Args:
            tolerance: The relative error allowed in that check, between 0 and 1.

        Returns:
            The points, with a column for each of ``variables``, and the weights, which are positive
                numbers or semidefinite matrices. None if no such sum was found.
        """
        from sosframe.program.duals.measure import atomic_measure

        if self._squares is None or not self._share.grams:
            raise ModelError("only the dual of an SOS constraint in a solved program has atoms")
        if not 0 < tolerance < 1:
            raise ModelError(f"the tolerance must lie between 0 and 1, not {tolerance!r}")
        found = atomic_measure(self._squares, self._share, self._lookup, tolerance)
        if found is None:
            return None
        points, weights = found
        return points, weights.reshape(len(points), *self.shape)

    def _entries(self, expression: Any) -> np.ndarray:
        """For each entry of the expression, L's value in each entry of the constraint."""
        if expression.table.monomials.parameters:
            expression = expression.subs(self._parameters)
        known_indeterminates(expression, self.variables, self._share.constraint.name)
        squares = self._squares
        if expression.is_complex and squares is not None and not squares.claim.is_complex:
            return self._entries(expression.real) + 1j * self._entries(expression.imag)
        if squares is not None and squares.norm_power:
            expression = squared_norm(self.variables) ** squares.norm_power * expression
        table = (LocalFrame() if squares is None else squares.frame).local(expression.table)
        values = self._lookup(table.monomials)
        total = np.zeros((expression.size, values.shape[1]), values.dtype)
        np.add.at(total, table.entry, table.value[:, None] * values[table.term])
        return total

    def _lookup(self, functions: Monomials) -> np.ndarray:
        """The value of each of the frame's basis functions, in each entry of the constraint."""
        if self._squares is not None and self._squares.claim.is_complex:
            on_keys = np.where(self._determined, self._share.values, np.nan)
            return complex_moments(self._squares, on_keys, functions)
        keys = self._share.constraint.equations.keys
        size = self._share.constraint.target.size
        distinct, place = functions.unique()
        row = distinct.index(keys.monomials)
        # An identity puts no condition on a coefficient that it lacks, so there the price is 0.
        values = np.full((len(distinct), size), 0.0 if self._squares is None else np.nan)
        known = (row >= 0) & self._determined
        values[row[known], keys.slots[known]] = self._share.values[known]
        if self._squares is not None:
            side = self._squares.claim.size
            i, j = np.divmod(np.arange(size), side)
            values = values[:, upper_slots(i, j, side)]
            if (missing := np.isnan(values)).any():
                # A sign change that keeps the claim leaves no moment that it would negate.
                signs = signs_of(self._squares.claim)
                rows = signs.rows[0]
                values[missing & (signs.of(distinct)[:, None] != rows[i] ^ rows[j])] = 0.0
        return values[place]

    @cached_property
    def _determined(self) -> np.ndarray:
        known = self._share.on_squares.copy()
        known[self._share.constraint.equations.rows] = True
        return known

    def __repr__(self) -> str:
        return f"<dual of {self._share.constraint.name}, on polynomials of degree {self.degree}>"
