"""Coefficient matching: from polynomial identities to the conic form."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from sosframe.certificates.base import Claim, Term
from sosframe.conditioning.frame import Exact, LocalFrame
from sosframe.conic.form import ConicProblem, Family
from sosframe.conic.groups import GroupAction
from sosframe.polynomials.conjugation import folded
from sosframe.polynomials.expression import PolyMatrix
from sosframe.polynomials.monomials import Monomials
from sosframe.polynomials.rationals import Numbers
from sosframe.polynomials.table import TermTable
from sosframe.program.matching.gram_maps import gram_maps
from sosframe.program.matching.keys import Keys, merge, upper_slots


@dataclass(frozen=True, eq=False)
class Equations:
    """One identity, target = Σ Gram terms, as an equation per key.

    The target holds ``table.value[i]`` × decision ``table.column[i]`` × the parameter monomial
    ``scales[table.term[i]]`` in equation ``rows[i]``. ``exact`` has those values before
    rounding, if they come from a change of basis. ``multipliers`` are the decisions that multiply
    the set's equalities, and ``action`` is that of a group which keeps the identity.
    """

    keys: Keys
    table: TermTable
    scales: Monomials
    rows: np.ndarray
    families: tuple[Family, ...]
    exact: Exact | None = None
    multipliers: tuple[int, ...] = ()
    action: GroupAction | None = None

    def factors(self, parameters: Mapping[str, float]) -> np.ndarray:
        scale = self.scales.evaluate(np.array([list(parameters.values())]), tuple(parameters))
        return scale[self.table.term, 0]


def group(terms: Sequence[Term]) -> list[list[Term]]:
    """The terms of each conic family: those with one ``family`` together, the others alone."""
    groups: dict[object, list[Term]] = {}
    for index, term in enumerate(terms):
        groups.setdefault(term.family or index, []).append(term)
    return list(groups.values())


def match_identity(target: PolyMatrix) -> Equations:
    """Every coefficient of every entry is zero."""
    table = target.table
    scales, monomials = table.monomials.split(table.monomials.parameters)
    keys, (rows,) = merge([Keys(monomials.take(table.term), table.entry)])
    return Equations(keys, table, scales, rows, ())


def match_squares(
    target: PolyMatrix, terms: Sequence[Term], claim: Claim, frame: LocalFrame
) -> Equations:
    """yᵀ · target · y equals the terms' forms, so entries (i, j) and (j, i) share equations.

    The terms' bases, and the keys, stand for the frame's basis functions. For a complex claim,
    a coefficient shares its equation with that of its conjugate.
    """
    exact = frame.exact(target.table) if frame.mixing else None
    table = frame.local(target.table) if exact is None else exact.table
    scales, monomials = table.monomials.split(table.monomials.parameters)
    monomials = monomials.take(table.term)
    i, j = np.divmod(table.entry, claim.size)
    if claim.is_complex:
        monomials, slots, signs = folded(monomials, i, j, claim.size, claim.circles.values())
        at = np.flatnonzero(signs)
        numbers = table.numbers[at] * Numbers.whole(signs[at])
        table = replace(
            table,
            entry=table.entry[at],
            term=table.term[at],
            column=table.column[at],
            numbers=numbers,
        )
        monomials, slots = monomials.take(at), slots[at]
    else:
        slots = upper_slots(i, j, claim.size)
    groups = group(terms)
    reached, maps = gram_maps(groups, claim, frame)
    lone = np.zeros(len(reached), bool)
    mixings = {}
    touched = []
    for index, (listed, (_, own)) in enumerate(zip(groups, maps, strict=True)):
        if listed[0].family:
            members = PolyMatrix([claim.domain.inequalities[i] for i in listed[0].family])
            mixings[index], spread = _mixing(
                frame.local(members.table), len(members), reached.take(own)
            )
            touched.append(spread)
        else:
            lone[own] = True
    parts = [Keys(monomials, slots), reached.take(lone), *touched]
    keys, (rows, lone_rows, *shared_rows) = merge(parts)
    place = np.zeros(len(reached), np.int64)
    shared = iter(shared_rows)
    one = np.ones((1, 1))
    place[lone] = lone_rows
    families = tuple(
        Family(blocks, mixings[i], next(shared).reshape(mixings[i].shape[1], len(own)))
        if i in mixings
        else Family(blocks, one, place[own][None])
        for i, (blocks, own) in enumerate(maps)
    )
    return Equations(keys, table, scales, rows, families, exact)


def _mixing(members: TermTable, count: int, keys: Keys) -> tuple[np.ndarray, Keys]:
    """A family's mixing matrix, and the J × P keys that it touches."""
    mixing = np.zeros((count, len(members.monomials)))
    mixing[members.entry, members.term] = members.value
    slots = np.tile(keys.slots, mixing.shape[1])
    return mixing, Keys(members.monomials.outer(keys.monomials), slots)


def conic_form(
    parts: Sequence[Equations],
    parameters: Mapping[str, float],
    cost: np.ndarray,
    nonnegative: np.ndarray,
) -> ConicProblem:
    """All the identities in one problem, at the given values of the parameters."""
    starts = np.cumsum([0, *(len(part.keys) for part in parts)])
    shifted = list(zip(parts, starts[:-1], strict=True))
    none = [np.zeros(0, np.int64)]
    rows = np.concatenate(none + [part.rows + start for part, start in shifted])
    columns = np.concatenate(none + [part.table.column for part in parts])
    values = np.concatenate(
        [np.zeros(0)] + [part.table.value * part.factors(parameters) for part in parts]
    )
    height = int(starts[-1])
    free = columns > 0
    matrix = sparse.csr_array(
        (-values[free], (rows[free], columns[free] - 1)), shape=(height, len(cost))
    )
    matrix.eliminate_zeros()
    rhs = np.bincount(rows[~free], values[~free], minlength=height).astype(float)
    families = tuple(
        replace(family, rows=family.rows + start)
        for part, start in shifted
        for family in part.families
    )
    firsts = np.cumsum([0, *(len(part.families) for part in parts)]).tolist()
    symmetries = tuple(
        (int(start), first, part.action)
        for (part, start), first in zip(shifted, firsts, strict=False)
        if part.action is not None
    )
    multipliers = tuple(column for part in parts for column in part.multipliers)
    return ConicProblem(
        matrix, rhs, cost, nonnegative, families, multipliers=multipliers, symmetries=symmetries
    )
