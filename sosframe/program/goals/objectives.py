"""Objectives that are convex or concave in the decision variables, and their sums."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from sosframe.errors import ModelError
from sosframe.polynomials.expression import PolyMatrix, Polynomial, coerce
from sosframe.polynomials.symmetric import symmetric_matrix


def _log_det(matrix: np.ndarray) -> float:
    diagonal = np.diag(matrix)
    if diagonal.min() <= 0:
        return -math.inf
    # At a unit diagonal, small eigenvalues are not lost beside large ones.
    values = np.linalg.eigvalsh(matrix / np.sqrt(np.outer(diagonal, diagonal)))
    return float(np.log(values).sum() + np.log(diagonal).sum()) if values[0] > 0 else -math.inf


# Each function's curvature (1 if convex, −1 if concave) and its value.
FUNCTIONS: dict[str, tuple[int, Callable[[np.ndarray], Any]]] = {
    "sum_squares": (1, lambda v: v @ v),
    "1-norm": (1, lambda v: np.abs(v).sum()),
    "2-norm": (1, np.linalg.norm),
    "inf-norm": (1, lambda v: np.abs(v).max()),
    "det_root": (-1, lambda M: math.exp(_log_det(M) / len(M))),
    "log_det": (-1, _log_det),
}


@dataclass(frozen=True, eq=False)
class Summand:
    """``weight`` times the function ``kind`` of ``argument``. The weight may contain parameters."""

    kind: str
    argument: PolyMatrix
    weight: Polynomial

    def curvature(self, parameters: dict[str, float]) -> int:
        """1 if convex, −1 if concave and 0 if absent, at these values of the parameters."""
        return FUNCTIONS[self.kind][0] * int(np.sign(float(self.weight.subs(parameters))))


@dataclass(frozen=True, eq=False, repr=False)
class Objective:
    """An affine expression plus multiples of ``norm``, ``sum_squares``, ``log_det`` and the like.

    Add these to each other and to affine expressions, and multiply them by numbers or parameters.
    ``solution[objective]`` is the value.

    Attributes:
        affine: The affine part.
        summands: The other functions, with their weights and arguments.

    Examples:
        >>> program = sf.Program()
        >>> c = program.scalar()
        >>> objective = sf.sum_squares(c - 3) + 2 * c
        >>> program.minimize(objective)
        >>> round(program.solve()[objective], 3)
        5.0
    """

    affine: Polynomial
    summands: tuple[Summand, ...]

    __array_ufunc__ = None  # NumPy and polynomials both hand their operators over
    outranks_polynomials = True

    def value(self, evaluate: Callable[[Any], Any]) -> float:
        """The value, given that of each affine expression.

        Args:
            evaluate: A function from an affine expression to its value.
        """
        weighted = ((evaluate(each.weight), each) for each in self.summands)
        terms = (w * FUNCTIONS[s.kind][1](evaluate(s.argument)) for w, s in weighted if w)
        return float(evaluate(self.affine) + sum(terms))

    def __add__(self, other: Any) -> Objective:
        if isinstance(other, Objective):
            return Objective(self.affine + other.affine, self.summands + other.summands)
        return Objective(self.affine + Polynomial(other), self.summands)

    def __mul__(self, other: Any) -> Objective:
        if isinstance(other, Objective) or (factor := Polynomial(other)).table.column.any():
            raise ModelError("an objective can be multiplied only by a number or a parameter")
        _require_constant(factor, "the weight of an objective")
        scaled = (Summand(s.kind, s.argument, s.weight * factor) for s in self.summands)
        return Objective(self.affine * factor, tuple(scaled))

    __radd__ = __add__
    __rmul__ = __mul__

    def __neg__(self) -> Objective:
        return self * -1

    def __sub__(self, other: Any) -> Objective:
        return self + -other

    def __rsub__(self, other: Any) -> Objective:
        return -self + other

    def __truediv__(self, other: float) -> Objective:
        return self * (Polynomial(1) / other)

    def __le__(self, other: Any) -> Any:
        raise TypeError("to constrain an objective f, compare program.bound(f) instead")

    __ge__ = __le__

    def __repr__(self) -> str:
        parts = [f"({s.weight}) * {s.kind}(...)" for s in self.summands]
        return " + ".join([str(self.affine)] * bool(self.affine.term_count) + parts)


def _require_constant(expression: Any, what: str) -> None:
    if expression.variables:
        raise ModelError(
            f"{what} depends on the indeterminate {expression.variables[0]}; take its "
            "coefficients, its values at points or its integral"
        )
    if expression.is_complex:
        raise ModelError(f"{what} is complex; write it with .real and .imag")


def _function(kind: str, argument: PolyMatrix) -> Objective:
    _require_constant(argument, f"the argument of {kind}")
    if not argument.size:
        raise ModelError(f"the argument of {kind} is empty")
    return Objective(Polynomial(0), (Summand(kind, argument, Polynomial(1)),))


def _entries(expression: Any) -> PolyMatrix:
    return PolyMatrix(coerce(expression)).reshape(-1)


def _parts(expression: Any) -> PolyMatrix:
    """Real entries with the same sum of squared moduli."""
    entries = _entries(expression)
    return _entries([entries.real, entries.imag]) if entries.is_complex else entries


def sum_squares(expression: Any) -> Objective:
    """The sum of the squared entries of an ``expression`` that is affine in decision variables.

    Args:
        expression: A scalar, vector or matrix that is affine in decision variables.

    Returns:
        A convex `Objective`.

    Examples:
        >>> program = sf.Program()
        >>> program.minimize(sf.sum_squares(program.scalar() - np.array([1, 3])))
        >>> round(program.solve().objective, 3)
        2.0
    """
    return _function("sum_squares", _parts(expression))


def quad_form(expression: Any, matrix: Any) -> Objective:
    """eᵀPe, for an affine vector ``expression`` e and a semidefinite ``matrix`` P of numbers.

    Args:
        expression: e, with n entries.
        matrix: P, n × n. It is factored in floats.

    Returns:
        A convex `Objective`.

    Examples:
        >>> program = sf.Program()
        >>> c = program.vector(2)
        >>> program.minimize(sf.quad_form(c, [[2, 1], [1, 2]]) / 2 - 3 * c.sum())
        >>> round(program.solve().objective, 3)
        -3.0
    """
    entries = _entries(expression)
    if entries.is_complex or np.iscomplexobj(matrix):
        raise ModelError("quad_form takes a real vector and matrix; write it with .real and .imag")
    P = np.asarray(matrix, float)
    if P.shape != (len(entries),) * 2 or not np.isfinite(P).all():
        raise ModelError(f"quad_form needs a finite {len(entries)} × {len(entries)} matrix")
    sizes = np.sqrt(np.abs(np.diag(P)))
    units = np.where(sizes > 0, sizes, 1.0)
    values, vectors = np.linalg.eigh((P + P.T) / 2 / np.outer(units, units))
    noise = 8 * len(P) * np.finfo(float).eps * values[-1]
    if values[0] < -noise or (P + P.T)[sizes == 0].any():
        raise ModelError("quad_form needs a positive semidefinite matrix, to be convex")
    factor = (vectors * np.sqrt(np.maximum(values, 0.0))).T[values >= noise] * sizes
    return sum_squares(factor @ entries)


def norm(expression: Any, order: float = 2) -> Objective:
    """The norm of ``order`` 1, 2 or ``np.inf`` of all the entries of an affine ``expression``.

    Args:
        expression: A scalar, vector or matrix that is affine in decision variables.
        order: 1, 2 or ``np.inf``. For a matrix, 2 is thus Frobenius' norm.

    Returns:
        A convex `Objective`.

    Examples:
        >>> program = sf.Program()
        >>> program.minimize(sf.norm(program.scalar() - np.array([1, 2, 7]), 1))
        >>> round(program.solve().objective, 3)
        6.0
    """
    if order not in (1, 2, math.inf):
        raise ModelError(f"the order of a norm is 1, 2 or np.inf, not {order!r}")
    return _function(f"{float(order):g}-norm", (_parts if order == 2 else _entries)(expression))


def det_root(matrix: Any) -> Objective:
    """(det M)^(1/n), for a symmetric n × n affine ``matrix`` M, which it keeps semidefinite.

    Args:
        matrix: M, with no indeterminates.

    Returns:
        A concave `Objective`.

    Examples:
        >>> program = sf.Program()
        >>> M = program.symmetric(2)
        >>> _ = program.add_nonnegative(M.trace() <= 4)
        >>> program.maximize(sf.det_root(M))
        >>> round(program.solve().objective, 3)
        2.0
    """
    return _function("det_root", symmetric_matrix(matrix, "det_root"))


def log_det(matrix: Any) -> Objective:
    """log det M, for a symmetric affine ``matrix`` M, which it keeps definite.

    Args:
        matrix: M, with no indeterminates.

    Returns:
        A concave `Objective`. Only constants, and other log dets of the same weight, may be added
            to it.

    Examples:
        >>> program = sf.Program()
        >>> M = program.symmetric(2)
        >>> _ = program.add_nonnegative(M.trace() <= 4)
        >>> program.maximize(sf.log_det(M))
        >>> round(program.solve().objective, 3)  # log 4
        1.386
    """
    return _function("log_det", symmetric_matrix(matrix, "log_det"))
