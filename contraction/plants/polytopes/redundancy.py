"""The irredundant half-spaces of a bounded polytope.

About an interior point the polytope is {z : P z ≤ 1}, and a half-space is irredundant exactly
when its polar point, a row of P, is a vertex of the convex hull of them all. A half-space is
dropped only when the others imply it to LP_TOLERANCE; dropping can only enlarge the set.
"""

from __future__ import annotations

import numpy as np

import sosframe as sf
from contraction.plants.checks import MAX_HALF_SPACES, Floats, Ints
from contraction.plants.polytopes.lp import HalfSpaces
from contraction.plants.polytopes.simplex import Vertices
from contraction.plants.tolerances import (
    CENTER_RANK,
    CENTERED,
    HULL_MARGIN,
    LP_TOLERANCE,
    SHORTEST_STEP,
    TIE,
    TINY,
)

# By dimension, how many points Qhull takes in one go: their hull cannot have too many facets.
_AT_ONCE = {1: np.inf, 2: 20_000, 3: 5_000, 4: 500, 5: 160, 6: 60, 7: 40}
_MAX_FACETS = 200_000
_BATCH = 128  # rows that are tested at once


def hull_is_cheap(count: int, d: int) -> bool:
    """Whether listing the vertices of `count` half-spaces in d dimensions is quick."""
    return count <= _AT_ONCE.get(d, 0)


def hull(P: Floats) -> tuple[Ints, Floats] | None:
    """The irredundant rows of P z ≤ 1 and its vertices, or None when Qhull cannot tell."""
    if P.shape[1] == 1:
        rows = np.array([P.argmin(), P.argmax()])
        return (rows, 1 / P[rows]) if P.min() < 0 < P.max() else None
    from scipy.spatial import ConvexHull, QhullError

    sf.TimeLimit.check()
    try:
        found = ConvexHull(P)
    except QhullError:
        return None
    if found.equations[:, -1].max() >= 0:
        return None
    return found.vertices.astype(np.int64), found.equations[:, :-1] / -found.equations[:, -1:]


def furthest(directions: Floats, vertices: Floats) -> tuple[Ints, Floats]:
    """For each direction, which vertex goes furthest along it, and how far."""
    # In pieces, whose products stay in the cache.
    pieces = np.array_split(directions, 1 + len(directions) * len(vertices) // 200_000)
    found = []
    for piece in pieces:
        sf.TimeLimit.check()
        found.append((piece @ vertices.T).argmax(axis=1))
    best = np.concatenate(found)
    return best, np.einsum("ij,ij->i", directions, vertices[best])


def dikin(P: Floats) -> Floats:
    """The map L with (P L)ᵀ (P L) = (h/d) I, so that the rows of P L have mean square length 1."""
    return np.linalg.inv(np.linalg.qr(P, mode="r")) * np.sqrt(len(P) / P.shape[1])


def analytic_center(P: Floats) -> tuple[Floats, Floats]:
    """The maximiser of Σ log(1 − P z), by Newton's method, and the Dikin map there."""
    z, ones = np.zeros(P.shape[1]), np.ones(len(P))
    for _ in range(200):  # the barrier is self-concordant, so damped Newton steps converge
        local = P / (1 - P @ z)[:, None]
        step = -np.linalg.lstsq(local, ones, rcond=CENTER_RANK)[0]
        change = local @ step
        if change @ change < CENTERED:
            break
        length = min(1.0, 0.9 / max(change.max(), TINY))
        while length > SHORTEST_STEP and np.log1p(-length * change).sum() < 0.1 * length * (
            change @ change
        ):
            length /= 2
        z = z + length * step
    return z, dikin(P / (1 - P @ z)[:, None])


def irredundant(P: Floats, start: Ints, limit: int) -> tuple[Ints, bool]:
    """The rows of P z ≤ 1 that matter, and whether they are all there.

    P's largest entry is about 1, and the rows in `start` bound the set. The search stops once it
    holds `limit` rows, which then describe an enclosing polytope.
    """
    count, d = P.shape
    if d == 1 or (hull_is_cheap(count, d) and count <= limit):
        found = hull(P if d == 1 else P @ dikin(P))
        if found is not None:
            return np.sort(found[0]), True
    names, P, kept = _inside_box(P, start)
    kept, waiting, settled = _by_hulls(P, kept, np.setdiff1d(np.arange(len(P)), kept), limit)
    if not settled:
        needed = kept[:0]
        if len(kept) + len(waiting) <= limit:
            needed, dropped = _by_vertices(P, np.concatenate([kept, waiting]))
            kept, waiting = np.union1d(kept, needed), np.setdiff1d(waiting, [*needed, *dropped])
        kept, waiting = _by_programs(P, kept, waiting, limit, needed)
    return np.sort(names[kept]), not len(waiting)


def _inside_box(P: Floats, start: Ints) -> tuple[Ints, Floats, Ints]:
    """The rows that cut the bounding box, centred and whitened, and those of them that fix it."""
    d = P.shape[1]
    program = HalfSpaces(P, np.ones(len(P)), start)
    corners, active = [], []
    for axis in np.vstack([np.eye(d), -np.eye(d)]):
        corners.append(program.maximize(axis))
        active.append(program.active())
    low, high = np.min(corners, axis=0), np.max(corners, axis=0)
    # The most that each row reaches on the box, which holds the set. Below 1, it is redundant.
    reach = P @ ((low + high) / 2)
    for j in range(d):
        reach += np.abs(P[:, j]) * ((high[j] - low[j]) / 2)
    held = np.unique(np.concatenate(active))
    names = np.union1d(np.flatnonzero(reach > 1 - HULL_MARGIN), held)
    P, kept = P[names], np.searchsorted(names, held)
    P /= (1 - P @ (0.9 * np.mean(corners, axis=0)))[:, None]
    return names, P @ dikin(P[kept]), kept


def _by_hulls(P: Floats, kept: Ints, waiting: Ints, limit: int) -> tuple[Ints, Ints, bool]:
    """Add rows that cut off vertices of the kept rows' polytope, while it has few vertices."""
    d = P.shape[1]
    while d in _AT_ONCE and (found := hull(P[kept])) is not None:
        kept, vertices = kept[found[0]], found[1]
        if len(waiting) * len(vertices) > 4e9 and len(kept) < limit:
            break
        vertex, depth = furthest(P[waiting], vertices)
        cutting = depth > 1 + LP_TOLERANCE
        waiting, depth, vertex = waiting[cutting], depth[cutting], vertex[cutting]
        if not len(waiting) or len(kept) >= limit:
            return kept, waiting, True
        deepest = np.zeros(len(vertices))
        np.maximum.at(deepest, vertex, depth)
        best = np.flatnonzero(depth == deepest[vertex])
        best = best[np.unique(vertex[best], return_index=True)[1]]
        best = best[np.argsort(-depth[best])][: min(len(kept), limit - len(kept))]
        # Past this many vertices, one LP for each waiting row is the cheaper way.
        if len(vertices) * 2 ** (d / 2) > min(_MAX_FACETS, 5_000 + 200 * len(waiting)):
            break
        kept, waiting = np.concatenate([kept, waiting[best]]), np.delete(waiting, best)
    return kept, waiting, False


def _by_vertices(P: Floats, rows: Ints) -> tuple[Ints, Ints]:
    """Of all the rows that may matter, those that clearly do, and those that clearly do not.

    Each row's furthest vertex tells whether it touches. Where just d rows meet, each is a facet.
    """
    needed, dropped, tested = np.zeros((3, len(P)), bool)
    simplex = Vertices(P[rows])
    while len(batch := rows[~(needed | tested)[rows]][:_BATCH]):
        z, optimal = simplex.attempt(P[batch])
        tight = z[optimal] @ P[rows].T > 1 - TIE
        needed[rows] |= tight[tight.sum(axis=1) == P.shape[1]].any(axis=0)
        dropped[batch] = optimal & (np.einsum("ij,ij->i", P[batch], z) < 1 - HULL_MARGIN)
        tested[batch] = True
        if 4 * dropped[rows].sum() > len(rows):
            simplex = Vertices(P[rows := rows[~dropped[rows]]])
    return np.flatnonzero(needed), np.flatnonzero(dropped)


def _order(P: Floats, limit: int) -> Ints:
    """Near rows first if the search may stop early; else like rows together, to save pivots."""
    if limit < MAX_HALF_SPACES or not len(P):
        return np.argsort(-np.linalg.norm(P, axis=1))
    from scipy.spatial import KDTree

    return KDTree(P, leafsize=1).indices


def _by_programs(P: Floats, kept: Ints, waiting: Ints, limit: int, sure: Ints) -> tuple[Ints, Ints]:
    """Clarkson's method: test each row against the kept ones; on failure, shoot a ray."""
    program = HalfSpaces(P, np.ones(len(P)), kept)
    doubtful = np.flatnonzero(~np.isin(program.working, sure)).tolist()
    waiting = waiting[_order(P[waiting], limit)]
    points, at = P[waiting], 0
    while at < len(waiting) and len(program.working) < limit:
        if not points[at].any():
            at += 1
            continue
        z = program.relaxed(points[at])
        values = points[at:] @ z
        if values[0] <= 1 + LP_TOLERANCE:
            at += 1
            continue
        hit = int(values.argmax())  # the first half-space that the ray from 0 to z crosses
        if (values > values[hit] * (1 - TIE)).sum() > 1 or values[hit] < 1 + TIE:
            doubtful.append(len(program.working))
        program.add(waiting[[at + hit]])
        points[at + hit] = 0
    needed = np.ones(len(program.working), dtype=bool)
    for position in doubtful:
        row = P[program.working[position]]
        program.loosen(position, 1.0)
        needed[position] = row @ program.relaxed(row) > 1 + LP_TOLERANCE
        program.loosen(position, 0.0 if needed[position] else np.inf)
    return np.array(program.working)[needed], waiting[at:][points[at:].any(axis=1)]
