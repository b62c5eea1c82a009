"""The certificate of one SOS constraint, with its numbers filled in."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sosframe.certificates.gram import GramMatrix
from sosframe.polynomials.expression import PolyMatrix, Polynomial
from sosframe.program.assembly import weight
from sosframe.sets import SemialgebraicSet


@dataclass(frozen=True, eq=False)
class WeightedSquares:
    """One summand g · VᵀQV. g multiplies the domain's inequalities with the indices ``factors``."""

    domain: SemialgebraicSet
    factors: tuple[int, ...]
    gram: GramMatrix

    @property
    def weight(self) -> Polynomial:
        """g, which is non-negative on the domain."""
        return weight(self.domain.inequalities, self.factors)


@dataclass(frozen=True, eq=False)
class Decomposition:
    """``matrix`` = Σ ``terms`` + Σⱼ hⱼ · ``multipliers[j]``, up to ``residual``.

    A scalar constraint has a 1 × 1 matrix. Basis elements that presolve removed are left out.
    """

    matrix: PolyMatrix
    domain: SemialgebraicSet
    terms: tuple[WeightedSquares, ...]
    multipliers: dict[int, PolyMatrix]

    @cached_property
    def residual(self) -> float:
        """The largest coefficient of the difference, found by multiplying the certificate out."""
        gap = self.matrix
        for term in self.terms:
            gap = gap - term.weight * term.gram.expand()
        for index, multiplier in self.multipliers.items():
            gap = gap - self.domain.equalities[index] * multiplier
        return float(np.abs(gap._table.value).max(initial=0.0))

    @property
    def min_eigenvalue(self) -> float:
        """The smallest eigenvalue of any of the Gram matrices."""
        return min((term.gram.min_eigenvalue for term in self.terms), default=np.inf)

    def __repr__(self) -> str:
        sides = [len(term.gram.basis) for term in self.terms]
        return (
            f"<certificate with {len(sides)} Gram blocks (largest side {max(sides, default=0)}), "
            f"smallest eigenvalue {self.min_eigenvalue:.2g}, residual {self.residual:.2g}>"
        )
