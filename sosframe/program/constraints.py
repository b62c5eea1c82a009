"""The constraints of a program."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from sosframe.certificates.base import Certificate, Claim, Term
from sosframe.certificates.gram import GramBasis
from sosframe.errors import ModelError
from sosframe.polynomials.expression import PolyMatrix, whole_number
from sosframe.polynomials.text import monomial_text
from sosframe.program.assembly import Equations, match_identity, match_squares
from sosframe.sets import SemialgebraicSet

_ROUND_OFF = 1e-12  # the relative gap between P and Pᵀ that arithmetic can explain


@dataclass(frozen=True, eq=False, repr=False)
class Constraint:
    """A polynomial identity ``target`` = 0. It is a handle: look it up in a solution."""

    name: str
    target: PolyMatrix

    @cached_property
    def equations(self) -> Equations:
        return match_identity(self.target)

    def describe(self, equation: int) -> str:
        """One of its equations, in words."""
        keys = self.equations.keys
        text = f"the monomial {monomial_text(keys.monomials, equation)}"
        if self.target._index.size > 1:
            place = np.unravel_index(keys.slots[equation], self.target.shape)
            text += f" in entry [{', '.join(map(str, place))}]"
        return f"{text} of {self.name}"

    def __repr__(self) -> str:
        return f"<{self.name}>"


@dataclass(frozen=True, eq=False, repr=False)
class SOSConstraint(Constraint):
    """A claim with its certificate: ``target`` = Σ ``terms``.

    The target is the claim's matrix less Σⱼ hⱼ · ``multipliers[j]``.
    """

    claim: Claim
    terms: tuple[Term, ...]
    multipliers: dict[int, PolyMatrix]

    @cached_property
    def equations(self) -> Equations:
        return match_squares(self.target, self.terms, self.claim.domain.inequalities)


def make_claim(expression: Any, domain: SemialgebraicSet | None, degree: int | None) -> Claim:
    """Check what a user asks to be non-negative, and choose the lowest even degree that fits."""
    matrix = PolyMatrix(expression)
    if matrix.shape == (1,):
        matrix = matrix.reshape(1, 1)
    if matrix.shape != (len(matrix), len(matrix)):
        raise ModelError(f"an SOS constraint needs a square matrix, not shape {matrix.shape}")
    if len(matrix) > 1:
        _require_symmetric(matrix)
    domain = SemialgebraicSet() if domain is None else domain
    if not isinstance(domain, SemialgebraicSet):
        raise TypeError(f"on= takes a SemialgebraicSet, not {type(domain).__name__}")
    if degree is None:
        degree = max(p.degree for p in (matrix, *domain.inequalities, *domain.equalities))
        degree += degree % 2
    return Claim(matrix, domain, whole_number(degree, "the degree"))


def _require_symmetric(matrix: PolyMatrix) -> None:
    table, size = matrix._table, len(matrix)
    gap = (matrix - matrix.T)._table
    # Each coefficient is judged against the largest with its monomial and decision variable.
    width = int(table.column.max(initial=0)) + 1
    codes, kind = np.unique(table.term * width + table.column, return_inverse=True)
    largest = np.zeros(len(codes))
    np.maximum.at(largest, kind, np.abs(table.value))
    term = table.monomials.index(gap.monomials)[gap.term]
    allowed = _ROUND_OFF * largest[np.searchsorted(codes, term * width + gap.column)]
    if len(bad := np.flatnonzero(np.abs(gap.value) > allowed)):
        i, j = divmod(int(gap.entry[bad[0]]), size)
        raise ModelError(
            f"the matrix is not symmetric: entry [{i}, {j}] is {matrix[i, j]}, "
            f"but entry [{j}, {i}] is {matrix[j, i]}"
        )


def checked_terms(certificate: Certificate, claim: Claim) -> tuple[Term, ...]:
    """The certificate's terms with GramBasis bases, less the empty ones."""
    if not isinstance(certificate, Certificate):
        raise TypeError(f"certificate= takes an instance of Certificate, not {certificate!r}")
    terms = []
    for term in certificate.terms(claim):
        basis = GramBasis.of(term.basis, claim.size)
        if basis.size != claim.size:
            raise ModelError(f"a basis for {basis.size} rows does not fit a side of {claim.size}")
        for index in (*term.factors, *term.family):
            if not 0 <= index < len(claim.domain.inequalities):
                raise ModelError(f"the certificate uses inequality {index}, which the set lacks")
        if len(basis):
            factors, family = tuple(term.factors), tuple(term.family)
            terms.append(replace(term, basis=basis, factors=factors, family=family))
    return tuple(terms)
