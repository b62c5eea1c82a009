"""The certificate of one SOS constraint, with its numbers filled in."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sosframe.certificates.base import Claim, weight
from sosframe.certificates.gram import GramMatrix
from sosframe.polynomials.conjugation import table_on_circles
from sosframe.polynomials.expression import PolyMatrix, Polynomial
from sosframe.sets import SemialgebraicSet


@dataclass(frozen=True, eq=False)
class WeightedSquares:
    """One summand g · VᵀQV. g multiplies the domain's inequalities with the indices ``factors``.

    With a ``matrix_factor`` k the summand is g · Σᵢⱼ Gᵢⱼ VᵢᵀQVⱼ, where G is the set's k-th matrix
    inequality and V = [V₁ … V_q] is cut into as many groups of columns as G has rows.
    """

    domain: SemialgebraicSet
    factors: tuple[int, ...]
    gram: GramMatrix
    matrix_factor: int | None = None

    @property
    def weight(self) -> Polynomial:
        """g, which is non-negative on the domain."""
        return weight(self.domain.inequalities, self.factors)

    def expand(self) -> PolyMatrix:
        """The summand multiplied out, as a matrix of the claim's size."""
        squares = PolyMatrix(self.gram.expand())
        if self.matrix_factor is None:
            return self.weight * squares
        G = self.domain.matrix_inequalities[self.matrix_factor]
        side = len(squares) // len(G)
        blocks = np.arange(squares.size).reshape(len(G), side, len(G), side).transpose(0, 2, 1, 3)
        paired = G.reshape(-1) @ squares.reshape(-1)[blocks.reshape(len(G) ** 2, side**2)]
        return self.weight * paired.reshape(side, side)


@dataclass(frozen=True, eq=False)
class Decomposition:
    """``matrix`` = Σ ``terms`` + Σⱼ hⱼ · ``multipliers[j]``, up to ``residual``.

    Basis elements that presolve removed are left out. An equality z·z̄ = 1 has no multiplier, as
    the identity is read with z·z̄ replaced by 1.

    Attributes:
        matrix: The constrained matrix (1 × 1 for a polynomial), times ‖x‖^(2·``norm_power``).
        domain: The set, whose equalities are the hⱼ.
        terms: The weighted sums of squares. Each has a ``gram``, and ``expand()`` multiplies it
            out.
        multipliers: The polynomial matrix of each equality that is used, by its index.
        norm_power: 0, unless the certificate has a `NormMultiplier`.

    Examples:
        >>> (x,) = sf.indeterminates("x")
        >>> found = sf.minimize(x**4 - 2 * x)
        >>> found.solution[found.constraint].residual < 1e-6
        True
    """

    matrix: PolyMatrix
    domain: SemialgebraicSet
    terms: tuple[WeightedSquares, ...]
    multipliers: dict[int, PolyMatrix]
    norm_power: int = 0

    @cached_property
    def residual(self) -> float:
        """The largest coefficient of the difference, found by multiplying the certificate out."""
        gap = self.matrix
        for term in self.terms:
            gap = gap - term.expand()
        for index, multiplier in self.multipliers.items():
            gap = gap - self.domain.equalities[index] * multiplier
        circles = Claim(self.matrix, self.domain, 0).circles.values()
        table = table_on_circles(gap.table, circles) if circles else gap.table
        return float(np.abs(table.value).max(initial=0.0))

    @property
    def min_eigenvalue(self) -> float:
        """The smallest eigenvalue of any of the Gram matrices."""
        return min((term.gram.min_eigenvalue for term in self.terms), default=np.inf)

    def __repr__(self) -> str:
        sides = [len(term.gram.basis) for term in self.terms]
        return (
            f"<certificate with {len(sides)} Gram blocks (largest size {max(sides, default=0)}), "
            f"smallest eigenvalue {self.min_eigenvalue:.2g}, residual {self.residual:.2g}>"
        )
