"""Polynomial paths between two states, and the Gauss rules that integrate along them."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import cache
from typing import NamedTuple

import numpy as np
from flint import arb, ctx
from numpy.polynomial import legendre
from numpy.typing import ArrayLike

from contraction.control.arrays import Array

_RULE_BITS = 200  # far more than a double's, so that rounding to one is the only error


class Rule(NamedTuple):
    """Gauss weights on [0, 1], and the basis and its derivative at the nodes."""

    weights: Array
    values: Array
    slopes: Array


def basis(s: Array, modes: int) -> tuple[Array, Array]:
    """The functions s, b₁, …, b_modes at s, and their derivatives.

    bⱼ is the integral of the j-th normalised Legendre polynomial on [0, 1]. It vanishes at both
    ends, and the derivatives are orthonormal, which keeps Newton's equations well conditioned.
    """
    table = legendre.legvander(2 * s - 1, modes + 1)
    norms = np.sqrt(2 * np.arange(modes + 1) + 1)
    bubbles = (table[:, 2:] - table[:, :-2]) / (2 * norms[1:])
    return np.column_stack([s, bubbles]), table[:, :-1] * norms


@cache
def rule(modes: int, count: int) -> Rule:
    nodes, weights = legendre.leggauss(count)
    return Rule(weights / 2, *basis((nodes + 1) / 2, modes))


@cache
def exact_rule(degree: int) -> tuple[Array, Array]:
    """Gauss nodes and weights on [0, 1] that integrate this degree, each rounded only once."""
    count = degree // 2 + 1
    with ctx.workprec(_RULE_BITS):
        pairs = [arb.legendre_p_root(count, k, weight=True) for k in range(count)]
        nodes, weights = np.array([(float((1 - x) / 2), float(w / 2)) for x, w in pairs]).T
    return nodes, weights


@dataclass(frozen=True, eq=False)
class Geodesic:
    """A path γ from ``start`` to ``end`` that locally minimises ∫₀¹ γ′ᵀ W(γ)⁻¹ γ′ ds.

    Attributes:
        start: γ(0), n coordinates.
        end: γ(1).
        energy: That integral; infinite when W is not positive definite on the path.
        error: An estimate of the absolute error of ``energy``.
        converged: Whether the tolerance was met.
        reason: If it was not, why.
        iterations: The number of Newton steps taken.
        coefficients: ``order`` × n. The first row is ``end − start``, and the others weigh
            integrated Legendre polynomials.

    Examples:
        >>> path = ct.geodesic(np.eye(2), [0, 0], [3, 4])
        >>> path.length, path(0.5).round(6).tolist()
        (5.0, [1.5, 2.0])
    """

    start: Array
    end: Array
    energy: float
    error: float
    converged: bool
    reason: str
    iterations: int
    coefficients: Array = field(repr=False)

    @property
    def length(self) -> float:
        """The Riemannian length, √energy."""
        return math.sqrt(self.energy)

    @property
    def order(self) -> int:
        """The path's degree as a polynomial in s."""
        return len(self.coefficients)

    def __call__(self, s: ArrayLike) -> Array:
        """γ(s) for s in [0, 1], of shape ``s.shape`` × n.

        Args:
            s: A number in [0, 1], or an array of them.
        """
        return self.start + self._combine(s, 0)

    def velocity(self, s: ArrayLike) -> Array:
        """γ′(s), of shape ``s.shape`` × n.

        Args:
            s: A number in [0, 1], or an array of them.
        """
        return self._combine(s, 1)

    def _combine(self, s: ArrayLike, derivative: int) -> Array:
        s = np.asarray(s, float)
        if not np.all((s >= 0) & (s <= 1)):
            raise ValueError("a geodesic's parameter s must lie in [0, 1]")
        functions = basis(s.ravel(), self.order - 1)[derivative]
        return (functions @ self.coefficients).reshape(*s.shape, len(self.start))
