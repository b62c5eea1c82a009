"""Ball arithmetic that ends in floats on the safe side.

A bound is kept as a float, which is an exact number. Each step from one bound to the next is taken
in Arb's balls, and rounded by `up` or `down`.
"""

from __future__ import annotations

import math
import sys
from collections.abc import Callable, Iterable, Sequence
from functools import wraps
from typing import ParamSpec, TypeVar

from flint import arb, arb_mat, ctx, fmpq

from contraction.proofs.budget import CALL, spend

PRECISION = 192
"""Bits. Each squaring in `top` loses a few, and an inverse loses those of its condition number."""

FINE, COARSE = 36, 10
"""Squarings in `top`. Its answer is too high by at most the matrix's size to the power 2⁻ᵏ."""

_CHECKPOINT = 12  # squarings, after which `top` keeps its answer in case the balls grow too wide

Number = arb | fmpq | float
Span = tuple[float, float]
_Arguments = ParamSpec("_Arguments")
_Value = TypeVar("_Value")


def precisely(function: Callable[_Arguments, _Value]) -> Callable[_Arguments, _Value]:
    """Run a function with `PRECISION` bits. With fewer it would be as sound, but less tight."""

    @wraps(function)
    def wrapped(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Value:
        with ctx.workprec(PRECISION):
            return function(*args, **kwargs)

    return wrapped


def up(value: Number) -> float:
    """A float that is no less than any point of the ball; infinite if the ball is undefined."""
    ball = arb(value)
    if not ball.is_finite():
        return math.inf
    near = max(float(end := ball.upper()), -sys.float_info.max)
    return near if arb(near) >= end else math.nextafter(near, math.inf)


def down(value: Number) -> float:
    """A float that is no greater than any point of the ball."""
    return 0.0 - up(-arb(value))


def root(value: Number) -> arb:
    """At least the square root of a quantity that is known not to be negative."""
    return arb(value).abs_upper().sqrt()


def length(values: Iterable[Number]) -> arb:
    """At least the Euclidean norm."""
    return root(sum((arb(v) * arb(v) for v in values), arb(0)))


def between(low: float, high: float) -> arb:
    """A ball that holds an interval. Its radius has 30 bits, so it is a little wider."""
    return arb(low).union(arb(high))


def column(values: Sequence[Number]) -> arb_mat:
    return arb_mat(len(values), 1, list(values))


def diagonal(values: Sequence[Number]) -> arb_mat:
    matrix = arb_mat(len(values), len(values))
    for i, value in enumerate(values):
        matrix[i, i] = value
    return matrix


def top(X: arb_mat, squarings: int = COARSE) -> float:
    """A bound on the size of each eigenvalue of a matrix whose eigenvalues are real.

    No |λ|ᵖ exceeds the trace of Xᵖ for an even p. With no squaring, none may be negative.
    """
    if X.nrows() == 1:
        return up(abs(X[0, 0]))
    spend((squarings + 1) * (CALL + 30 * X.nrows() ** 3), "bounds on eigenvalues")
    best = math.inf
    for count in range(squarings + 1):
        if count:
            X = X * X
        if count == squarings or (count and not count % _CHECKPOINT):
            if (trace := X.trace().abs_upper()).is_zero():
                return 0.0
            best = min(best, up((trace.log() / 2**count).exp() if count else trace))
    return best


def cholesky(M: arb_mat) -> list[list[arb]] | None:
    """The rows of the triangular L with LLᵀ = M; None unless M is shown to be positive definite."""
    rows: list[list[arb]] = []
    for i, line in enumerate(M.tolist()):
        row: list[arb] = []
        for j, other in enumerate([*rows, row]):
            rest = line[j]
            for a, b in zip(row, other, strict=False):
                rest -= a * b
            if j < i:
                row.append(rest / other[j])
            elif rest > 0:
                row.append(rest.sqrt())
            else:
                return None
        rows.append(row)
    return rows
