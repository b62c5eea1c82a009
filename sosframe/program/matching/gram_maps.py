"""The maps from Gram matrices to coefficients, for all of a constraint's terms in one pass."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import sparse

from sosframe.certificates.base import Claim, Term, term_weight
from sosframe.certificates.gram import GramBasis
from sosframe.conditioning.frame import LocalFrame
from sosframe.conic.form import Block
from sosframe.deadline import require_time
from sosframe.polynomials.conjugation import conjugation_signs, folded, mirrored, on_circles
from sosframe.polynomials.monomials import Monomials, ragged_range
from sosframe.polynomials.table import TermTable
from sosframe.program.matching.keys import Keys, merge, upper_slots

_SHARED_SIDE = 16  # small blocks are often alike, and are then built once


@dataclass(frozen=True, eq=False)
class _Entries:
    """Entry (a, b) of a term's Gram matrix, a ≤ b, adds ``value`` times itself to a key."""

    keys: Keys
    term: np.ndarray
    a: np.ndarray
    b: np.ndarray
    value: np.ndarray


def gram_maps(
    groups: Sequence[Sequence[Term]], claim: Claim, frame: LocalFrame
) -> tuple[Keys, list[tuple[tuple[Block, ...], np.ndarray]]]:
    """All keys that the terms reach; and for each group, its blocks and the keys of their rows."""
    terms = [term for listed in groups for term in listed]
    if not terms:
        return Keys(Monomials.ones(0), np.zeros(0, np.int64)), []
    require_time()
    entries = _entries(terms, claim, frame)
    require_time()
    keys, (place,) = merge([entries.keys])
    home = np.repeat(np.arange(len(groups)), [len(listed) for listed in groups])[entries.term]
    codes, row = np.unique(home * len(keys) + place, return_inverse=True)
    firsts = np.searchsorted(codes, np.arange(len(groups) + 1) * len(keys))
    places = np.column_stack([row - firsts[home], entries.a, entries.b])
    cuts = np.searchsorted(entries.term, np.arange(len(terms) + 1)).tolist()
    spans = (slice(start, stop) for start, stop in pairwise(cuts))
    own_keys = np.split(codes % max(len(keys), 1), firsts[1:-1])
    built: dict[tuple, Block] = {}

    def block(basis: GramBasis, height: int) -> Block:
        require_time()
        span = next(spans)
        mix = basis.transform
        data = places[span], entries.value[span]
        if len(basis.rows) > _SHARED_SIDE:
            return _block(basis, height, *data)
        arrays = data if mix is None else (*data, mix.data, mix.indices, mix.indptr)
        key = (len(basis.rows), height, *(array.tobytes() for array in arrays))
        if key not in built:
            built[key] = _block(basis, height, *data)
        return built[key]

    return keys, [
        _uncancelled(tuple(block(term.basis, len(own)) for term in listed), own, listed, claim)
        for listed, own in zip(groups, own_keys, strict=True)
    ]


def _uncancelled(
    blocks: tuple[Block, ...], keys: np.ndarray, terms: Sequence[Term], claim: Claim
) -> tuple[tuple[Block, ...], np.ndarray]:
    """The blocks and their keys, less those that cancel: in a matrix factor, or as conjugates."""
    if not claim.is_complex and all(term.matrix_factor is None for term in terms):
        return blocks, keys
    kept = np.flatnonzero(sum(np.diff(block.gram_map.indptr) for block in blocks))
    return tuple(Block(block.side, block.gram_map[kept]) for block in blocks), keys[kept]


def _entries(terms: Sequence[Term], claim: Claim, frame: LocalFrame) -> _Entries:
    monomials = Monomials.concatenate([term.basis.monomials for term in terms])
    part, row = np.divmod(np.concatenate([term.basis.rows for term in terms]), claim.size)
    owner, local = ragged_range(np.array([len(term.basis.rows) for term in terms]))
    b, step = ragged_range(local + 1)
    a = b - local[b] + step
    if claim.is_complex:
        squares, value = mirrored(monomials).take(a).times(monomials.take(b)).without_i_squared()
        squares = on_circles(squares, claim.circles.values())
        pair, value = np.arange(len(a)), value * conjugation_signs(monomials)[a]
    else:
        squares, pair, value = frame.multiply(monomials.take(a), monomials.take(b))

    require_time()
    weights, first, sides = _weights(terms, claim, frame)
    entry = first[owner[a]] + part[a] * sides[owner[a]] + part[b]
    start, count = weights.spans(entry[pair])
    square, step = ragged_range(count)
    at = start[square] + step
    require_time()
    pair, value, squares = pair[square], value[square] * weights.value[at], squares.take(square)
    if weights.monomials.variables:
        squares, source, factor = frame.multiply(squares, weights.monomials.take(weights.term[at]))
        pair, value = pair[source], value[source] * factor
    if frame.chebyshev:
        order = np.argsort(pair, kind="stable")
        squares, pair, value = squares.take(order), pair[order], value[order]
    require_time()
    a, b = a[pair], b[pair]
    if claim.is_complex:
        squares, turns = squares.without_i_squared()
        squares, slots, signs = folded(squares, row[a], row[b], claim.size, claim.circles.values())
        at = np.flatnonzero(signs)
        keys, a, b, value = Keys(squares, slots).take(at), a[at], b[at], (value * turns * signs)[at]
    else:
        keys = Keys(squares, upper_slots(row[a], row[b], claim.size))
    return _Entries(keys, owner[a], local[a], local[b], value)


def _weights(
    terms: Sequence[Term], claim: Claim, frame: LocalFrame
) -> tuple[TermTable, np.ndarray, np.ndarray]:
    """One table of all the weights; and where each term's weight starts in it, and its side."""
    kinds = [(term.factors, term.matrix_factor) for term in terms]
    examples = dict(zip(kinds, terms, strict=True))
    weights = [term_weight(claim.domain, term) for term in examples.values()]
    sides = np.array([len(weight) for weight in weights])
    first = np.cumsum(sides**2) - sides**2
    number = {kind: i for i, kind in enumerate(examples)}
    which = [number[kind] for kind in kinds]
    table = TermTable.sum([weight.table for weight in weights], first.tolist())
    return frame.local(table), first[which], sides[which]


def _block(basis: GramBasis, height: int, places: np.ndarray, value: np.ndarray) -> Block:
    side = len(basis.rows)
    (row, a, b) = places.T
    off = a != b
    at = np.append(row, row[off]), np.append(a * side + b, (b * side + a)[off])
    gram_map = sparse.csr_array((np.append(value, value[off]), at), shape=(height, side * side))
    # V = T·m gives VᵀQV = mᵀ(TᵀQT)m, and vec(TᵀQT) = (T ⊗ T)ᵀ vec(Q).
    if basis.transform is not None:
        gram_map = sparse.csr_array(gram_map @ sparse.kron(basis.transform, basis.transform).T)
    gram_map.eliminate_zeros()
    return Block(len(basis), gram_map)
