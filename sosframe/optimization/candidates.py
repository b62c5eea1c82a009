"""Candidate minimisers: each clique's points, joined where the cliques overlap."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from sosframe.certificates.correlative import scopes_within
from sosframe.certificates.graphs import chordal_cliques, clique_graph
from sosframe.optimization.atoms import MomentMatrix
from sosframe.optimization.moments import Moments
from sosframe.polynomials.monomials import Monomials

MAX_POINTS = 64
_MAX_SIDE = 1000  # of a moment matrix; higher degrees are left out
_THRESHOLDS = (1e-6, 1e-4, 1e-2, 1e-8)  # for the numerical rank
_AGREEMENT = 0.02  # between two cliques' values of one coordinate


def candidates(moments: Moments, names: Sequence[str]) -> Iterator[tuple[np.ndarray, bool]]:
    """Sets of points in the frame's coordinates, best first, each with whether it is flat."""
    place = {name: i for i, name in enumerate(names)}
    matrices = [MomentMatrix(moments, basis) for basis in _clique_bases(moments, place)]
    columns = [np.array([place[name] for name in m.variables], int) for m in matrices]
    covered = len({name for m in matrices for name in m.variables}) == len(names)
    for threshold in _THRESHOLDS:
        found = [m.atoms(threshold) or (m.spread(), False) for m in matrices]
        points, whole = _joined([points for points, _ in found], columns, len(names))
        yield points, covered and whole and all(flat for _, flat in found)
    yield _joined([m.spread() for m in matrices], columns, len(names))[0], False
    yield _joined([m.corner() for m in matrices], columns, len(names))[0], False


def _clique_bases(moments: Moments, place: dict[str, int]) -> list[Monomials]:
    """For each clique of indeterminates, 1 and the bases of the blocks that lie within it."""
    bases = moments.bases()
    scopes = [frozenset(place[name] for name in basis.variables) for basis in bases]
    merged = []
    for members in scopes_within(scopes, chordal_cliques(clique_graph(set(scopes), len(place)))):
        basis = Monomials.concatenate([Monomials.ones(), *(bases[i] for i in members)]).unique()[0]
        if len(basis) > _MAX_SIDE:
            basis = basis.take(basis.degrees < max(basis.degrees[_MAX_SIDE], 2))
        merged.append(basis.trimmed())
    return merged


def _joined(
    parts: Sequence[np.ndarray], columns: Sequence[np.ndarray], count: int
) -> tuple[np.ndarray, bool]:
    """The points that agree with one of each part's; and whether those are all, and do agree."""
    points, settled, whole = np.zeros((1, count)), np.zeros(count, bool), True
    for part, at in zip(parts, columns, strict=True):
        shared = settled[at]
        old, new = points[:, None, at[shared]], part[:, shared]
        misfit = (np.abs(old - new) / (1 + np.abs(new))).max(axis=2, initial=0.0)
        i, j = np.nonzero(misfit <= max(_AGREEMENT, misfit.min()))
        whole &= len(i) <= MAX_POINTS and bool(misfit.min() <= _AGREEMENT)
        points = points[i[:MAX_POINTS]]
        points[:, at[~shared]] = part[j[:MAX_POINTS]][:, ~shared]
        settled[at] = True
    return points, whole
