"""What a certificate is asked, and what it answers."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from sosframe.certificates.gram import GramBasis
from sosframe.certificates.newton import reduced_basis
from sosframe.polynomials.build import monomials
from sosframe.polynomials.expression import PolyMatrix
from sosframe.polynomials.monomials import Monomials, ordered
from sosframe.sets import SemialgebraicSet


@dataclass(frozen=True, eq=False)
class Claim:
    """The symmetric ``matrix`` (1 × 1 for a polynomial) is ⪰ 0 on ``domain``.

    No term of the certificate should have a total degree above ``degree``.
    """

    matrix: PolyMatrix
    domain: SemialgebraicSet
    degree: int

    @property
    def size(self) -> int:
        """The side of the matrix."""
        return len(self.matrix)

    @property
    def variables(self) -> tuple[str, ...]:
        """The indeterminates of the matrix and of the domain together."""
        return ordered(self.matrix.variables + self.domain.variables)


@dataclass(frozen=True, eq=False)
class Term:
    """One summand g(x) · V(x)ᵀ Q V(x) of a certificate, with Q ⪰ 0.

    ``basis`` gives V: a vector of polynomials, a list with one vector per row of the claim, or a
    GramBasis. g is the product of the domain's inequalities with the indices ``factors``, so it is
    non-negative on the domain whatever a certificate answers.

    With a ``family`` of indices the term stands once for each, with that inequality as one more
    factor and a Q of its own. The structured solver exploits what such terms share.
    """

    basis: Any
    factors: tuple[int, ...] = ()
    family: tuple[int, ...] = ()


class Certificate:
    """A form of proof: P = Σ g · VᵀQV + Σ h · L, with each Q ⪰ 0 and each L free.

    A certificate only answers questions. Override ``products`` to choose the weights g, ``basis``
    to choose each V, ``ideal`` to choose the monomials of each L, or ``terms`` for anything else.
    """

    def products(self, claim: Claim) -> Iterable[tuple[int, ...]]:
        """The weights g, each as the indices of the inequalities that it multiplies together."""
        return [(), *((i,) for i in range(len(claim.domain.inequalities)))]

    def basis(self, claim: Claim, factors: tuple[int, ...]) -> Any:
        """V for one weight: all monomials that keep the term within the claim's degree."""
        domain = claim.domain
        half = (claim.degree - sum(domain.inequalities[i].degree for i in factors)) // 2
        if domain.inequalities or domain.equalities:
            return GramBasis.stack([Monomials.graded(claim.variables, half)] * claim.size)
        return GramBasis.stack([reduced_basis(entry, half) for entry in claim.matrix.diagonal()])

    def terms(self, claim: Claim) -> list[Term]:
        """Every summand that has a Gram matrix."""
        return [Term(self.basis(claim, factors), factors) for factors in self.products(claim)]

    def ideal(self, claim: Claim) -> dict[int, PolyMatrix]:
        """For the index of each equality h that is used, the vector that spans L's entries."""
        return {
            j: monomials(claim.variables, claim.degree - h.degree)
            for j, h in enumerate(claim.domain.equalities)
            if h.degree <= claim.degree
        }
