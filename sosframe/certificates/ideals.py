"""Monomials that a set's equalities rewrite as smaller ones, at no higher degree."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from sosframe.polynomials.expression import Polynomial
from sosframe.polynomials.monomials import ordered

MAX_GENERATORS = 100  # past this, only the equalities' own leading monomials are used
# Buchberger's algorithm stops at this many further polynomials, terms in one, or bits in a number.
_MAX_NEW = 120
_MAX_TERMS = 600
_MAX_BITS = 600
_SHORT_FLOAT = 2**20  # a float with a longer denominator was probably rounded
_LEAST_LEAD = 1e-4  # rewriting by a relatively smaller leading coefficient would lose accuracy

Form = dict[tuple[int, ...], int]


def leading_monomials(
    equalities: Sequence[Polynomial], first: str | None = None
) -> tuple[tuple[str, ...], np.ndarray]:
    """Names, and the exponents of monomials m that lead some Σ hⱼqⱼ with no hⱼqⱼ above deg m.

    They are the leading monomials of a Gröbner basis of the equalities' forms of highest degree,
    in the graded reverse lexicographic order. A part of that basis serves as well, and reduces
    less. The indeterminate ``first`` is the greatest in that order, so it is rewritten first.
    """
    names = ordered(name for h in equalities for name in h.variables)[::-1]
    names = tuple(sorted(names, key=lambda name: name != first))
    forms = [_top_form(h, names) for h in equalities]
    leads = _leads([form for form, _ in forms], len(names))
    # Buchberger's first criterion: with coprime leading monomials the forms are a basis already.
    # That covers x² = 1, x² = x and spheres in separate indeterminates.
    coprime = len(leads) == len(forms) and (leads > 0).sum(axis=0).max(initial=0) <= 1
    # Rounding makes dependent forms independent, and their exact basis then says too much.
    exact = [form for form, short in forms if short]
    if not coprime and 1 < len(exact) <= MAX_GENERATORS:
        leads = np.vstack([leads, _leads(_groebner(exact, len(names)), len(names))])
    return names, np.unique(leads, axis=0)


def _top_form(h: Polynomial, names: tuple[str, ...]) -> tuple[Form, bool]:
    """The terms of highest degree, scaled to integers; and whether they are surely as meant."""
    table = h.table
    top = np.flatnonzero(table.monomials.degrees[table.term] == h.degree)
    numbers = table.numbers[top]
    ratios = numbers.ratios()
    common = math.lcm(*(below for _, below in ratios))
    powers = table.monomials.take(table.term[top]).exponents(names).tolist()
    form = {tuple(p): a * (common // b) for p, (a, b) in zip(powers, ratios, strict=True)}
    return form, not numbers.from_floats or common <= _SHORT_FLOAT


def _leads(forms: Sequence[Form], count: int) -> np.ndarray:
    found = []
    for form in forms:
        lead = min(form, key=lambda powers: powers[::-1])
        if abs(form[lead]) / max(map(abs, form.values())) >= _LEAST_LEAD:
            found.append(lead)
    return np.array(found, int).reshape(len(found), count)


def _groebner(forms: Sequence[Form], count: int) -> list[Form]:
    from flint import fmpz_mpoly_ctx, fmpz_mpoly_vec

    context = fmpz_mpoly_ctx.get(("v", count), "degrevlex")
    generators = fmpz_mpoly_vec([context.from_dict(form) for form in forms], context)
    basis: Any
    basis, _ = generators.buchberger_naive((len(forms) + _MAX_NEW, _MAX_TERMS, _MAX_BITS))
    return [{tuple(map(int, powers)): int(c) for powers, c in g.to_dict().items()} for g in basis]
