"""The classical certificates."""

from __future__ import annotations

from dataclasses import replace

from sosframe.certificates.base import Certificate, Claim, Term
from sosframe.polynomials.expression import PolyMatrix
from sosframe.sets import SemialgebraicSet


class SOS(Certificate):
    """P = VᵀQV, which holds on all of ℝⁿ. V is cut down by the Newton polytope of each row."""

    def terms(self, claim: Claim) -> list[Term]:
        return super().terms(replace(claim, domain=SemialgebraicSet()))

    def ideal(self, claim: Claim) -> dict[int, PolyMatrix]:
        return {}


class Putinar(Certificate):
    """p = σ₀ + Σᵢ gᵢσᵢ + Σⱼ hⱼlⱼ, with sums of squares σ and free polynomials l."""


class Scherer(Putinar):
    """Putinar's form for a matrix: each σ is an SOS matrix, and each l is a symmetric matrix."""
