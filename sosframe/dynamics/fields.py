"""A polynomial vector field, in coordinates that suit the programs about it."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from sosframe.errors import ModelError
from sosframe.polynomials.build import indeterminates, real_names
from sosframe.polynomials.expression import PolyMatrix, Polynomial
from sosframe.sets import Domain, SemialgebraicSet, as_set

_GRID = 2**36  # coefficients of about 1 are rounded to multiples of its inverse


def power_of_two(values: Any) -> np.ndarray:
    return 2.0 ** np.round(np.log2(values))


def rounded(polynomial: Any) -> Polynomial:
    """A solver's polynomial, with short fractions as coefficients."""
    p = Polynomial(polynomial)
    exponents, values = p.to_arrays()
    exact = [Fraction(round(value * _GRID), _GRID) for value in values.tolist()]
    return Polynomial.from_arrays(exponents, exact, p.variables)


@dataclass(frozen=True, eq=False)
class VectorField:
    """ẋ = ``stated``(x), seen in u = (x − ``center``) / ``scales``. The change is exact.

    The u have the names of the x, and time runs so that the largest coefficient is about 1.
    """

    stated: PolyMatrix
    names: tuple[str, ...]
    center: PolyMatrix
    scales: np.ndarray

    @classmethod
    def of(cls, field: Any, variables: Any) -> VectorField:
        names = real_names(variables, "a vector field")
        f = PolyMatrix(field).reshape(-1)
        if not names or len(f) != len(names) or len(set(names)) != len(names):
            raise ModelError(
                f"the vector field needs one entry for each of its distinct states, and has "
                f"{len(f)} for ({', '.join(names)})"
            )
        if f.is_complex or not f.is_numeric:
            raise ModelError("the vector field must have real numbers as its coefficients")
        found = cls(f.rationalized(), names, PolyMatrix([0] * len(names)), np.ones(len(names)))
        found.require_states(f.variables, "the vector field")
        return found

    def require_states(self, names: tuple[str, ...], what: str) -> None:
        if strangers := set(names) - set(self.names):
            raise ModelError(f"{what} depends on {min(strangers)}, which is not among the states")

    def checked_set(self, value: Domain, what: str) -> SemialgebraicSet:
        """The user's set, if it is a real one in these states."""
        found = as_set(value)
        found.require_numeric()
        self.require_states(found.variables, what)
        if found.is_complex:
            raise ModelError(f"{what} must be real")
        return found

    @cached_property
    def u(self) -> PolyMatrix:
        return PolyMatrix(indeterminates(self.names))

    @cached_property
    def _scales(self) -> PolyMatrix:
        return PolyMatrix([Fraction(scale) for scale in self.scales.tolist()])

    @cached_property
    def rates(self) -> PolyMatrix:
        """The derivative of u."""
        f = self.local(self.stated) / self._scales
        largest = np.abs(f.table.value).max(initial=0.0) or 1.0
        return f / Fraction(float(power_of_two(largest)))

    def derivative(self, function: Any) -> Polynomial:
        """The rate at which a function of u changes along the field."""
        return Polynomial(function).jacobian(self.names) @ self.rates

    def local(self, expression: Any) -> Any:
        """An expression in x, as one in u."""
        images = self.center + self._scales * self.u
        return expression.rationalized().subs(dict(zip(self.names, images, strict=True)))

    def local_set(self, domain: SemialgebraicSet) -> SemialgebraicSet:
        """The set in u, with each constraint's largest coefficient about 1."""

        def levelled(p: Any) -> Any:
            return p / Fraction(float(power_of_two(np.abs(p.table.value).max(initial=0.0) or 1.0)))

        kinds = (domain.inequalities, domain.equalities, domain.matrix_inequalities)
        return SemialgebraicSet(*([levelled(self.local(p)) for p in kind] for kind in kinds))

    def user(self, function: Polynomial) -> Polynomial:
        """A function of u, as one of x."""
        images = (self.u - self.center) / self._scales
        return function.subs(dict(zip(self.names, images, strict=True)))

    def local_points(self, points: np.ndarray) -> np.ndarray:
        return (points - self.center.evaluate([])) / self.scales

    def user_points(self, points: np.ndarray) -> np.ndarray:
        return self.center.evaluate([]) + self.scales * points
