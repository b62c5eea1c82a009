"""Gram bases in the quotient ring of a set's equalities."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from sosframe.certificates.base import Claim, Term
from sosframe.certificates.ideals import leading_monomials
from sosframe.certificates.wrapper import Answer, Ideal, Wrapper
from sosframe.polynomials.build import monomials
from sosframe.polynomials.expression import Expression, PolyMatrix
from sosframe.polynomials.monomials import Monomials

_HIGH_DEGREE = (
    30  # past this, floats cannot hold a multiplier with all powers of all indeterminates
)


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
        names, leads = leading_monomials(usable, _rarest(claim))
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


def needed_multipliers(claim: Claim, terms: Sequence[Term], ideal: Ideal) -> Ideal:
    """At a high degree, a lone equality's multiplier without the powers that nothing could cancel.

    In hL = p − Σ terms, the degrees of h and L in each indeterminate add up to the right side's.
    So on c² + s² = 1, where no Gram basis holds s², a claim in c needs a multiplier in c alone.
    """
    if _rarest(claim) is None or 0 not in ideal:
        return ideal
    names, domain = claim.variables, claim.domain

    def degrees(monomials: Monomials) -> np.ndarray:
        return monomials.exponents(names).max(axis=0, initial=0)

    def of(p: Expression) -> np.ndarray:
        listed = p.table.monomials
        return degrees(listed.split(listed.parameters)[1])

    reach = of(claim.matrix)
    for term in terms:
        k = term.matrix_factor
        square = 2 * degrees(term.basis.monomials)
        square += 0 if k is None else of(domain.matrix_inequalities[k])
        for member in term.members:
            reach = np.maximum(reach, square + sum(of(domain.inequalities[i]) for i in member))
    span = PolyMatrix(ideal[0])
    table = span.table
    if len(table.entry) != span.size:  # with several terms each, members may cancel in a sum
        return ideal
    powers = table.monomials.exponents(names)[table.term] + of(domain.equalities[0])
    needed = table.entry[(powers <= reach).all(axis=1)]
    return {0: span[needed]} if len(needed) else {}


def _rarest(claim: Claim) -> str | None:
    """At a high degree and with one equality, its indeterminate of least degree in the claim."""
    equalities = claim.domain.equalities
    if claim.degree <= _HIGH_DEGREE or len(equalities) != 1:
        return None
    listed = claim.matrix.table.monomials
    powers = listed.split(listed.parameters)[1].exponents(claim.variables).max(axis=0, initial=0)
    degree = dict(zip(claim.variables, powers, strict=True))
    return min(equalities[0].variables[::-1], key=degree.__getitem__, default=None)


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
