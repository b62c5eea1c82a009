"""Candidate minimisers: each clique's points, joined where the cliques overlap."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from sosframe.certificates.gram import GramMatrix
from sosframe.certificates.sparsity.correlative import scopes_within
from sosframe.certificates.sparsity.graphs import chordal_cliques, clique_graph
from sosframe.deadline import require_time
from sosframe.polynomials.letters import IMAGINARY, letter_of
from sosframe.polynomials.monomials import Monomials
from sosframe.program.duals.atoms import MomentMatrix
from sosframe.program.duals.moments import Moments
from sosframe.program.duals.zeros import kernel_dimension

MAX_POINTS = 64
_MAX_SIDE = 1000  # of a moment matrix; higher degrees are left out
_THRESHOLDS = (1e-6, 1e-4, 1e-2, 1e-8)  # for the numerical rank
_AGREEMENT = 0.02  # between two cliques' values of one coordinate


@dataclass(frozen=True, eq=False)
class Candidates:
    """Points in the frame's coordinates. ``whole()`` says whether the ranks show them to be all."""

    points: np.ndarray
    whole: Callable[[], bool] = lambda: False


@dataclass(frozen=True, eq=False)
class _Clique:
    """The unweighted Gram blocks within a clique of indeterminates, and 1 with their bases.

    The ``basis`` also has monomials that a quotient ring left out; ``present`` marks the others.
    """

    blocks: list[GramMatrix]
    basis: Monomials
    present: np.ndarray

    def matrix(self, moments: Moments) -> MomentMatrix:
        basis = self.basis
        if len(basis) > _MAX_SIDE:
            basis = basis.take(basis.degrees < max(basis.degrees[_MAX_SIDE], 2)).trimmed()
        return MomentMatrix(moments, basis)


def candidates(moments: Moments, names: Sequence[str], tolerance: float) -> Iterator[Candidates]:
    """Sets of points, best first. ``tolerance`` is the solver's."""
    place = {letter_of(name): i for i, name in enumerate(names)}
    cliques = _cliques(moments, place)
    matrices = [clique.matrix(moments) for clique in cliques]
    columns = [np.array([place[name] for name in m.variables], int) for m in matrices]
    covered = len({name for m in matrices for name in m.variables}) == len(names)

    def supported(found: Sequence[tuple[np.ndarray, int]]) -> bool:
        for clique, (points, side) in zip(cliques, found, strict=True):
            # Far out, a minimiser shows in the highest degrees alone.
            count = side if moments.bounded else len(clique.basis)
            noise = tolerance * moments.unit
            count = int(clique.present[:count].sum())
            basis = clique.basis.take(clique.present)
            room = kernel_dimension(clique.blocks, basis, moments.size, noise, count)
            if room > len(points):
                return False
        return True

    if moments.rotates:  # the moments are means over circles of minimisers, so no rank is flat
        for parts in ([m.corner() for m in matrices], [m.spread[:1] for m in matrices]):
            yield Candidates(_aligned(parts, columns, len(names)))
    for threshold in _THRESHOLDS[: 1 if moments.rotates else None]:
        found = [m.atoms(threshold) or (m.spread, 0) for m in matrices]
        points, whole = _joined([points for points, _ in found], columns, len(names))
        flat = covered and whole and all(side for _, side in found)
        yield Candidates(points, partial(supported, found)) if flat else Candidates(points)
    yield Candidates(_joined([m.spread for m in matrices], columns, len(names))[0])
    yield Candidates(_joined([m.corner() for m in matrices], columns, len(names))[0])


def _cliques(moments: Moments, place: dict[str, int]) -> list[_Clique]:
    blocks = moments.blocks()
    bases = [
        (Monomials.concatenate([own, omitted]) if len(omitted) else own).trimmed()
        for own, omitted in ((gram.basis.monomials, omitted) for gram, omitted in blocks)
    ]
    bases = [basis.split([IMAGINARY])[1] if basis.imaginary else basis for basis in bases]
    scopes = [frozenset(place[name] for name in basis.variables) for basis in bases]
    cliques = []
    dense = any(len(scope) == len(place) > 0 for scope in scopes)
    groups = (
        [list(place.values())] if dense else chordal_cliques(clique_graph(set(scopes), len(place)))
    )
    for members in scopes_within(scopes, groups):
        require_time()
        basis = Monomials.concatenate([Monomials.ones(), *(bases[i] for i in members)]).unique()[0]
        grams = [blocks[i][0] for i in members]
        basis = basis.trimmed()
        omitted = [blocks[i][1] for i in members if len(blocks[i][1])]
        present = np.ones(len(basis), bool)
        if omitted:
            own = Monomials.concatenate([Monomials.ones(), *(g.basis.monomials for g in grams)])
            present = own.index(basis) >= 0
        cliques.append(_Clique(grams, basis, present))
    return cliques


def _aligned(parts: Sequence[np.ndarray], columns: Sequence[np.ndarray], count: int) -> np.ndarray:
    """One point from one of each part, each rotated to agree best with those before it."""
    point = np.zeros(count, complex)
    settled = np.zeros(count, bool)
    for (part,), at in zip(parts, columns, strict=True):
        shared = settled[at]
        turn = np.sign(np.vdot(part[shared], point[at[shared]])) or 1.0
        point[at[~shared]] = turn * part[~shared]
        settled[at] = True
    return point[None]


def _joined(
    parts: Sequence[np.ndarray], columns: Sequence[np.ndarray], count: int
) -> tuple[np.ndarray, bool]:
    """The points that agree with one of each part's; and whether those are all, and do agree."""
    points = np.zeros((1, count), np.result_type(float, *{part.dtype for part in parts}))
    settled = np.zeros(count, bool)
    whole = True
    for part, at in zip(parts, columns, strict=True):
        require_time()
        shared = settled[at]
        old, new = points[:, None, at[shared]], part[:, shared]
        misfit = (np.abs(old - new) / (1 + np.abs(new))).max(axis=2, initial=0.0)
        i, j = np.nonzero(misfit <= max(_AGREEMENT, misfit.min()))
        whole &= len(i) <= MAX_POINTS and bool(misfit.min() <= _AGREEMENT)
        points = points[i[:MAX_POINTS]]
        points[:, at[~shared]] = part[j[:MAX_POINTS]][:, ~shared]
        settled[at] = True
    return points, whole
