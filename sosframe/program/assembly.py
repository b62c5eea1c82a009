"""Coefficient matching: from polynomial identities to the conic form."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from sosframe.certificates.base import Term
from sosframe.conic.form import Block, ConicProblem, Family
from sosframe.polynomials.expression import PolyMatrix, Polynomial
from sosframe.polynomials.monomials import Monomials
from sosframe.polynomials.table import Table


@dataclass(frozen=True, eq=False)
class Keys:
    """Coefficients of a matrix: that of ``monomials[t]`` in the flat entry ``slots[t]``."""

    monomials: Monomials
    slots: np.ndarray

    def __len__(self) -> int:
        return len(self.slots)


def merge(parts: Sequence[Keys]) -> tuple[Keys, list[np.ndarray]]:
    """The distinct keys of all the parts, and where each part's keys went."""
    monomials, inverse = Monomials.concatenate([part.monomials for part in parts]).unique()
    slots = np.concatenate([part.slots for part in parts])
    width = int(slots.max(initial=0)) + 1
    codes, place = np.unique(inverse * width + slots, return_inverse=True)
    cuts = np.cumsum([len(part) for part in parts])[:-1]
    return Keys(monomials.take(codes // width), codes % width), np.split(place, cuts)


@dataclass(frozen=True, eq=False)
class Equations:
    """One identity, target = Σ Gram terms, as an equation per key.

    The target holds ``table.value[i]`` × decision ``table.column[i]`` × the parameter monomial
    ``scales[table.term[i]]`` in equation ``rows[i]``.
    """

    keys: Keys
    table: Table
    scales: Monomials
    rows: np.ndarray
    families: tuple[Family, ...]

    def values(self, parameters: Mapping[str, float]) -> np.ndarray:
        scale = self.scales.evaluate(np.array([list(parameters.values())]), tuple(parameters))
        return self.table.value * scale[self.table.term, 0]


def group(terms: Sequence[Term]) -> list[list[Term]]:
    """The terms of each conic family: those with one ``family`` together, the others alone."""
    groups: dict[object, list[Term]] = {}
    for index, term in enumerate(terms):
        groups.setdefault(term.family or index, []).append(term)
    return list(groups.values())


def weight(inequalities: Sequence[Polynomial], factors: Sequence[int]) -> Polynomial:
    """The product of some inequalities."""
    product = inequalities[factors[0]] if factors else Polynomial(1.0)
    for index in factors[1:]:
        product = product * inequalities[index]
    return product


def match_identity(target: PolyMatrix) -> Equations:
    """Every coefficient of every entry is zero."""
    return _match(target._table, target._table.entry, [], ())


def match_squares(
    target: PolyMatrix, terms: Sequence[Term], inequalities: Sequence[Polynomial]
) -> Equations:
    """yᵀ · target · y equals the terms' forms, so entries (i, j) and (j, i) share equations."""
    table, size = target._table, len(target)
    return _match(table, _slots(*np.divmod(table.entry, size), size), group(terms), inequalities)


def _slots(i: np.ndarray, j: np.ndarray, size: int) -> np.ndarray:
    return np.minimum(i, j) * size + np.maximum(i, j)


def _match(
    table: Table, slots: np.ndarray, groups: list[list[Term]], inequalities: Sequence[Polynomial]
) -> Equations:
    scales, monomials = table.monomials.split(table.monomials.parameters)
    built = [_family(terms, inequalities) for terms in groups]
    keys, places = merge([Keys(monomials.take(table.term), slots), *(part[2] for part in built)])
    families = tuple(
        Family(blocks, mixing, place.reshape(mixing.shape[1], -1))
        for (blocks, mixing, _), place in zip(built, places[1:], strict=True)
    )
    return Equations(keys, table, scales, places[0], families)


def _family(
    terms: list[Term], inequalities: Sequence[Polynomial]
) -> tuple[tuple[Block, ...], np.ndarray, Keys]:
    """The blocks and mixing matrix of one family, and the J × P keys that it touches."""
    weights = [weight(inequalities, term.factors)._table for term in terms]
    keys, places = merge([_products(term, g) for term, g in zip(terms, weights, strict=True)])
    blocks = tuple(
        _block(term, g.value, place, len(keys))
        for term, g, place in zip(terms, weights, places, strict=True)
    )
    if not terms[0].family:
        return blocks, np.ones((1, 1)), keys
    members = PolyMatrix([inequalities[i] for i in terms[0].family])._table
    mixing = np.zeros((len(terms[0].family), len(members.monomials)))
    mixing[members.entry, members.term] = members.value
    touched = Keys(members.monomials.outer(keys.monomials), np.tile(keys.slots, mixing.shape[1]))
    return blocks, mixing, touched


def _products(term: Term, g: Table) -> Keys:
    """The key of (monomial of g) × (basis element a) × (basis element b), for a ≤ b."""
    basis = term.basis
    a, b = np.triu_indices(len(basis.rows))
    pairs = basis.monomials.take(a).times(basis.monomials.take(b))
    slots = _slots(basis.rows[a], basis.rows[b], basis.size)
    if not g.monomials.variables and len(g.value) == 1:
        return Keys(pairs, slots)
    return Keys(g.monomials.outer(pairs), np.tile(slots, len(g.value)))


def _block(term: Term, weights: np.ndarray, place: np.ndarray, height: int) -> Block:
    basis = term.basis
    side = len(basis.rows)
    a, b = np.triu_indices(side)
    pair = np.empty((side, side), np.int64)
    pair[a, b] = pair[b, a] = np.arange(len(a))
    rows = place.reshape(len(weights), len(a))[:, pair.ravel()].T.ravel()
    starts = np.arange(side * side + 1) * len(weights)
    shape = (height, side * side)
    gram_map = sparse.csc_array((np.tile(weights, side * side), rows, starts), shape=shape).tocsr()
    if basis.transform is not None:
        gram_map = sparse.csr_array(gram_map @ sparse.kron(basis.transform, basis.transform).T)
    return Block(len(basis), gram_map)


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
    values = np.concatenate([np.zeros(0)] + [part.values(parameters) for part in parts])
    height, free = int(starts[-1]), columns > 0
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
    return ConicProblem(matrix, rhs, cost, nonnegative, families)
