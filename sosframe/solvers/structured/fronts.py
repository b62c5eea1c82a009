"""Multifrontal Cholesky factorisation of a sum of dense elements.

Each element covers a set of equations. The equations that only one element covers are condensed
first, which leaves a smaller element on the rest; block-arrow and chain structures both follow.
"""

from __future__ import annotations

import heapq
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import blas, lapack

from sosframe.deadline import require_flops, require_time
from sosframe.solvers.tolerances import FACTOR


class Place:
    """Positions in a front, used as a slice when they are consecutive."""

    def __init__(self, positions: np.ndarray) -> None:
        self.positions = positions
        self.low, self.high = int(positions.min()), int(positions.max())
        consecutive = np.array_equal(positions, np.arange(self.low, self.high + 1))
        self.run = slice(self.low, self.high + 1) if consecutive else None


def add_block(front: np.ndarray, rows: Place, columns: Place, block: np.ndarray) -> None:
    """Add a dense block to a square matrix."""
    if rows.run or columns.run:
        front[rows.run or rows.positions, columns.run or columns.positions] += block
    else:
        flat = rows.positions[:, None] * len(front) + columns.positions
        np.add.at(front.reshape(-1), flat.reshape(-1), block.reshape(-1))


@dataclass(frozen=True, eq=False)
class Front:
    """Sums ``elements`` and ``children`` updates, eliminates ``pivots``, updates ``rest``."""

    pivots: np.ndarray
    rest: np.ndarray
    elements: list[tuple[int, list[Place]]]
    children: list[tuple[int, Place]]

    @property
    def flops(self) -> float:
        """Of the Cholesky factor, the triangular solve and the update."""
        own, rest = len(self.pivots), len(self.rest)
        return own**3 / 3 + own**2 * rest + own * rest**2


def plan_fronts(elements: Sequence[Sequence[np.ndarray]], height: int) -> list[Front]:
    """An order of elimination, smallest front first. Each element is a list of equation sets."""
    listed = [np.concatenate(sets) for sets in elements]
    bundles = _bundled(listed)
    ordered = [_first_seen(np.concatenate([listed[e] for e in bundle])) for bundle in bundles]
    touching: list[list[int]] = [[] for _ in range(height)]
    for element, equations in enumerate(ordered):
        for equation in equations.tolist():
            touching[equation].append(element)
    numbers: dict[tuple[int, ...], int] = {}
    kind = np.array([numbers.setdefault(tuple(each), len(numbers)) for each in touching])
    weight = np.bincount(kind).tolist()
    holders = [set(each) for each in numbers]  # the open elements that hold each kind of equation
    kinds = [set(kind[equations].tolist()) for equations in ordered]

    def front_of(chosen: int) -> set[int]:
        return set().union(*(kinds[element] for element in holders[chosen]))

    def size(group: set[int]) -> int:
        return sum(map(weight.__getitem__, group))

    queue = [(max(len(ordered[e]) for e in own), k) for k, own in enumerate(holders)]
    heapq.heapify(queue)
    fronts: list[Front] = []
    position = np.zeros(height, int)
    done = np.zeros(len(weight), bool)
    left = height
    while queue:
        require_time()
        guess, chosen = heapq.heappop(queue)
        if done[chosen]:
            continue
        group = front_of(chosen)
        if size(group) > guess:
            heapq.heappush(queue, (size(group), chosen))
            continue
        if last := left <= max(FACTOR.small_front, FACTOR.last_front * size(group)):
            group = set(np.flatnonzero(~done).tolist())
        while True:
            # A kind that nearly every element holds, as a constant term, makes none a neighbour.
            telling = (k for k in group if k == chosen or len(holders[k]) <= FACTOR.crowd)
            near = set().union(*(holders[k] for k in (group if last else telling)))
            near |= holders[min(kinds[-1], default=chosen)] & {len(kinds) - 1}  # the last update
            inside = {element for element in near if kinds[element] <= group}
            more = min((kinds[e] - group for e in near - inside), key=size, default=None)
            room = max(FACTOR.small_front / 2, FACTOR.front_growth * size(group))
            if more is None or size(group) + size(more) > room:
                break
            group = group | more
        for k in group:
            holders[k] -= inside
            done[k] = not holders[k]
            if holders[k]:
                holders[k].add(len(kinds))
        kinds.append({k for k in group if holders[k]})
        members = sorted(inside, key=lambda element: (-len(ordered[element]), element))
        equations = _first_seen(np.concatenate([ordered[element] for element in members]))
        pivots, rest = equations[done[kind[equations]]], equations[~done[kind[equations]]]
        ordered.append(rest)
        left -= len(pivots)
        position[np.concatenate([pivots, rest])] = np.arange(len(equations))
        count = len(bundles)
        within = (e for member in members if member < count for e in bundles[member])
        own = [(e, [Place(position[s]) for s in elements[e]]) for e in within]
        children = [(e - count, Place(position[ordered[e]])) for e in members if e >= count]
        fronts.append(Front(pivots, rest, own, children))
    return fronts


def _bundled(elements: list[np.ndarray]) -> list[list[int]]:
    """Runs of elements that overlap so much that one front is cheaper than one for each.

    Term sparsity gives thousands of small elements, of which neighbours share most equations.
    """
    if len(elements) < FACTOR.bundled_from:
        return [[index] for index in range(len(elements))]
    bundles: list[list[int]] = []
    held: set[int] = set()
    widest = 0
    for index, equations in enumerate(elements):
        own = set(equations.tolist())
        joined = len(held) + len(own - held)
        widest = max(widest, len(own))
        cheaper = joined**2 <= len(held) ** 2 + len(own) ** 2 + FACTOR.small_front**2
        if bundles and cheaper and joined <= max(FACTOR.small_front / 2, FACTOR.bundle * widest):
            bundles[-1].append(index)
            held |= own
        else:
            bundles.append([index])
            held = own
            widest = len(own)
    return bundles


def _first_seen(values: np.ndarray) -> np.ndarray:
    return values[np.sort(np.unique(values, return_index=True)[1])]


def shifted_cholesky(matrix: np.ndarray, diagonal: np.ndarray) -> np.ndarray:
    """The factor L, from the lower triangle, after the least shift by ``diagonal`` needed."""
    diagonal = np.where(diagonal > 0, diagonal, FACTOR.empty_diagonal)
    for shift in FACTOR.shifts:
        require_flops(len(matrix) ** 3 / 3)
        work = np.array(matrix, order="F")
        work.flat[:: len(work) + 1] += shift * diagonal
        factor, failed = lapack.dpotrf(work, lower=1, clean=0, overwrite_a=1)
        if not failed:
            return factor
    raise np.linalg.LinAlgError("the Schur complement is not positive definite")


def solve_lower(factor: np.ndarray, values: np.ndarray, transposed: bool = False) -> np.ndarray:
    """L⁻¹ values, or L⁻ᵀ values."""
    if values.ndim == 1:
        return blas.dtrsv(factor, values, lower=1, trans=int(transposed))
    require_flops(len(factor) * values.size)
    return blas.dtrsm(1.0, factor, values, lower=1, trans_a=int(transposed))


class FrontalFactor:
    """M = L Lᵀ. ``assemble(element, front, places)`` adds an element, or its upper triangle."""

    def __init__(
        self,
        fronts: list[Front],
        height: int,
        assemble: Callable[[int, np.ndarray, list[Place]], None],
    ) -> None:
        self.pieces = []
        work = sum(plan.flops for plan in fronts)
        diagonal = np.zeros(height)
        updates: dict[int, np.ndarray] = {}
        for number, plan in enumerate(fronts):
            require_flops(work)  # a factor is of no use until it is whole
            work -= plan.flops
            count = len(plan.pivots)
            front = np.zeros((count + len(plan.rest),) * 2)
            for element, places in plan.elements:
                assemble(element, front, places)
            diagonal[plan.pivots] += front.diagonal()[:count]
            diagonal[plan.rest] += front.diagonal()[count:]
            for child, place in plan.children:
                add_block(front, place, place, updates.pop(child))
            factor = shifted_cholesky(front[:count, :count].T, diagonal[plan.pivots])
            border = None
            if len(plan.rest):
                require_time()
                border = blas.dtrsm(
                    1.0, factor, front[:count, count:].T, side=1, lower=1, trans_a=1
                )
                corner = np.triu(front[count:, count:])
                updates[number] = corner + np.triu(corner, 1).T - border @ border.T
            self.pieces.append((plan.pivots, plan.rest, factor, border))

    def forward(self, values: np.ndarray) -> np.ndarray:
        """L⁻¹ values, for a vector or a matrix."""
        values = values.copy()
        for pivots, rest, factor, border in self.pieces:
            values[pivots] = part = solve_lower(factor, values[pivots])
            if border is not None:
                values[rest] -= border @ part
        return values

    def backward(self, values: np.ndarray) -> np.ndarray:
        """L⁻ᵀ values."""
        values = values.copy()
        for pivots, rest, factor, border in reversed(self.pieces):
            part = values[pivots] if border is None else values[pivots] - border.T @ values[rest]
            values[pivots] = solve_lower(factor, part, transposed=True)
        return values
