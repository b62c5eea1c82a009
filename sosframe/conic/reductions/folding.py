"""The smaller problem that a problem's groups and its sets' equalities leave."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from sosframe.conic.elimination import clean, clean_product
from sosframe.conic.form import Block, ConicProblem, Family
from sosframe.conic.outcome import PerBlock
from sosframe.conic.reductions.presolve import _restricted
from sosframe.conic.reductions.quotient import NormalForms
from sosframe.conic.standard import joined
from sosframe.conic.tolerances import PRESOLVE
from sosframe.deadline import require_time

Piece = tuple[int, int, sparse.csr_array]  # a family, its block, and T: the block holds TᵀqT


class Folded:
    """``problem`` has the combinations ``rows`` of the original's equations, and smaller blocks.

    Its blocks stand, in order, for the ``pieces`` of the original's, on the Gram rows ``kept``.
    """

    def __init__(self, original: ConicProblem, kept: PerBlock | None = None) -> None:
        families = original.families
        kept = kept or tuple(tuple(np.arange(b.side) for b in f.blocks) for f in families)
        self.free = np.zeros(len(original.cost), bool)
        self.free[list(original.multipliers)] = True
        self.free &= original.cost == 0
        self.shared = np.zeros(len(original.rhs), bool)
        self.shared[joined(family.rows for family in families if _shared(family))] = True
        invariants = _invariants(original)
        multipliers = clean_product(invariants, original.matrix[:, self.free])
        self.forms = NormalForms(multipliers, abs(invariants) @ self.shared > 0)
        self.rows = rows = sparse.csr_array(self.forms.rows @ invariants)
        self.kept, bases = _invariant_bases(original, kept)
        columns = sparse.csc_array(rows)
        # An equation of a shared family is in one combination, with the weight 1.
        number = np.append(columns.indices, -1)[columns.indptr[:-1]]
        self.pieces: list[Piece] = []
        smaller: list[Family] = []
        for f, family in enumerate(families):
            listed = bases.get(f)
            own = [
                (f, b, T)
                for b, (block, lines) in enumerate(zip(family.blocks, self.kept[f], strict=True))
                for T in ([_selection(lines, block.side)] if listed is None else listed)
                if T.shape[0]
            ]
            self.pieces += own
            if _shared(family):
                smaller += _restricted(family, self.kept[f], number)
                continue
            mixed = sparse.csr_array(columns[:, family.rows[0]] * family.mixing[0, 0])
            smaller += [_compressed(mixed, family.blocks[b], T) for _, b, T in own]
        others = clean_product(rows, sparse.csr_array(original.matrix.multiply(~self.free)))
        place = _selection(np.flatnonzero(self.free), len(self.free))
        self.problem = replace(
            original,
            matrix=sparse.csr_array(others + self.forms.remainder() @ place),
            rhs=clean(rows @ original.rhs, abs(rows) @ np.abs(original.rhs)),
            families=tuple(smaller),
            symmetries=(),
            multipliers=(),
        )


def _shared(family: Family) -> bool:
    return family.mixing.size != 1


def _selection(lines: np.ndarray, side: int) -> sparse.csr_array:
    return sparse.csr_array(
        (np.ones(len(lines)), lines, np.arange(len(lines) + 1)), (len(lines), side)
    )


def _invariants(problem: ConicProblem) -> sparse.csr_array:
    """The combinations of the equations that the groups fix."""
    identity = sparse.csr_array(sparse.eye_array(len(problem.rhs)))
    parts, done = [], 0
    for start, _, action in problem.symmetries:
        end = start + action.invariants.shape[1]
        parts += [identity[done:start], action.invariants @ identity[start:end]]
        done = end
    return sparse.csr_array(sparse.vstack([*parts, identity[done:]], format="csr"))


def _invariant_bases(
    problem: ConicProblem, kept: PerBlock
) -> tuple[PerBlock, dict[int, list[sparse.csr_array]]]:
    """The kept rows with all that a group mixes them with; and its families' bases on those."""
    closed = list(kept)
    bases = {}
    for _, first, action in problem.symmetries:
        labels = np.split(action.labels, action.sides.cumsum()[:-1])
        alive = np.zeros(len(action.labels), bool)
        alive[joined(own[kept[f][0]] for f, own in enumerate(labels, first))] = True
        for f, (own, listed) in enumerate(zip(labels, action.bases, strict=True), first):
            closed[f] = (np.flatnonzero(alive[own]),)
            bases[f] = [T[abs(T) @ alive[own] > 0] for T in listed]
    return tuple(closed), bases


def _compressed(mixed: sparse.csr_array, block: Block, T: sparse.csr_array) -> Family:
    """The family of q, where the block holds TᵀqT and its coefficients are ``mixed``."""
    require_time()
    gram_map = clean_product(mixed, block.gram_map)
    touched = np.flatnonzero(np.diff(gram_map.indptr))
    gram_map = gram_map[touched]
    side, count = T.shape[0], len(touched)
    if T.nnz == side and (T.data == 1).all():
        if side < block.side or np.any(np.diff(T.indices) < 0):
            gram_map = gram_map[:, (T.indices[:, None] * block.side + T.indices).ravel()]
    elif count:
        # Each row is a matrix S, which becomes T S Tᵀ.
        stacked = sparse.csr_array(gram_map.reshape((count * block.side, block.side)))
        left = sparse.csr_array(sparse.kron(sparse.eye_array(count), T, format="csr"))
        value, sizes = left @ (stacked @ T.T), abs(left) @ (abs(stacked) @ abs(T.T))
        value = (
            value.multiply(abs(value) > PRESOLVE.cancelled * sizes)
            .reshape((count, side * side))
            .tocsr()
        )
        mirror = np.arange(side * side).reshape(side, side).T.ravel()
        gram_map = sparse.csr_array((value + value[:, mirror]) / 2)
    else:
        gram_map = sparse.csr_array((0, side * side))
    return Family((Block(side, gram_map),), np.ones((1, 1)), touched[None])
