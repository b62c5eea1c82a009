"""Gram bases in the quotient ring of a set's equalities."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cache

import numpy as np

from sosframe.certificates.base import Claim, Term
from sosframe.certificates.ideals import leading_monomials
from sosframe.certificates.wrapper import Answer, Wrapper
from sosframe.polynomials.build import monomials
from sosframe.polynomials.expression import PolyMatrix


class QuotientRing(Wrapper):
    """``inner`` without the basis monomials that the set's equalities rewrite as smaller ones.

    On x² = 1, for one, no monomial with a square remains. If v = r + Σ hⱼqⱼ with no term above
    deg v, then v² − r² is a sum of the hⱼLⱼ within the degree, so nothing is lost. That needs a
    basis, and multipliers L, with all monomials up to their degree; others are left as they are.

    Args:
        inner: The certificate to start from; by default Putinar's.

    Examples:
        >>> x, y = sf.indeterminates("x y")
        >>> corners = sf.SemialgebraicSet(equalities=[x**2 - 1, y**2 - 1])
        >>> round(sf.minimize(x * y, corners, 4, certificate=sf.QuotientRing()).bound, 4)
        -1.0
    """

    def rewrite(self, claim: Claim) -> Answer:
        terms, ideal = super().rewrite(claim)
        equalities = claim.domain.equalities
        spans = cache(lambda degree: monomials(claim.variables, claim.degree - degree))
        usable = [
            h
            for j, h in enumerate(equalities)
            if j in ideal
            and 0 < 2 * h.degree <= claim.degree
            and PolyMatrix(ideal[j]) == spans(h.degree)
        ]
        if not usable:
            return terms, ideal
        names, leads = leading_monomials(usable)
        columns = [claim.variables.index(name) for name in names]
        reduced = []
        for term in terms:
            if _complete(term, claim):
                basis = term.basis
                powers = basis.monomials.exponents(claim.variables)[:, columns]
                rewritten = np.zeros(len(basis), bool)
                for lead in leads:
                    rewritten |= (powers[:, lead > 0] >= lead[lead > 0]).all(axis=1)
                omitted = basis.monomials.take(rewritten)
                term = replace(term, basis=basis.take(~rewritten), omitted=omitted)
            reduced.append(term)
        return reduced, ideal


def _complete(term: Term, claim: Claim) -> bool:
    """Whether the basis has all monomials up to a degree in each row, and the term fits."""
    basis = term.basis
    domain = claim.domain
    if basis.transform is not None or not set(basis.monomials.variables) <= set(claim.variables):
        return False
    half = int(basis.monomials.degrees.max())
    weight = max(sum(domain.inequalities[i].degree for i in member) for member in term.members)
    if term.matrix_factor is not None:
        weight += domain.matrix_inequalities[term.matrix_factor].degree
    distinct = np.unique(basis.monomials.unique()[1] * basis.size + basis.rows)
    count = math.comb(len(claim.variables) + half, half) * basis.size
    return len(distinct) == count and 2 * half + weight <= claim.degree
