"""A search over all scales for the points of a set at which a polynomial matrix is least.

Nothing here is trusted: a point counts only once it has been evaluated exactly.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from sosframe.conditioning.frame import LocalFrame
from sosframe.conditioning.tolerances import DESCENT
from sosframe.polynomials.monomials import ragged_range
from sosframe.polynomials.table import TermTable
from sosframe.sets import SemialgebraicSet


@dataclass(frozen=True, eq=False)
class QuadraticForm:
    """yᵀP(x)y = Σ valueₖ mₖ in the coordinates (x, y), with Σ slackₖ |mₖ| added.

    ``words`` lists the coordinates whose product is mₖ, padded with the index ``width``.
    """

    words: np.ndarray
    value: np.ndarray
    slack: np.ndarray
    width: int

    @classmethod
    def of(cls, table: TermTable, side: int, names: Sequence[str], share: float) -> QuadraticForm:
        """The form of a table with decision values multiplied in, and ``share`` of it as slack."""
        width = len(names) + side
        place = {name: k for k, name in enumerate(names)}
        letters = np.array([*(place[name] for name in table.monomials.variables), width])
        count = len(table.monomials)
        row, column = np.divmod(table.entry, side)
        slots = np.minimum(row, column) * side + np.maximum(row, column)
        codes, group = np.unique(slots * count + table.term, return_inverse=True)
        slots, term = np.divmod(codes, count)
        ends = len(names) + np.column_stack(np.divmod(slots, side))
        words = np.hstack([letters[table.monomials.words[term]], ends])
        slack = share * np.bincount(group, np.abs(table.value))
        return cls(words, np.bincount(group, table.value), slack, width)

    def terms(self, points: np.ndarray) -> np.ndarray:
        """The terms, one row for each, at points × ``width`` coordinates."""
        padded = np.vstack([points.T, np.ones(len(points))])
        products = padded[self.words[:, 0]]
        for column in self.words.T[1:]:
            products *= padded[column]
        return self.value[:, None] * products + self.slack[:, None] * np.abs(products)

    def derivative_maps(self) -> tuple[sparse.csr_array, sparse.csr_array]:
        """The maps from the terms to uᵢ ∂ᵢ and to uᵢuⱼ ∂ᵢ∂ⱼ of their sum (Euler's identity)."""
        words = self.words
        width = self.width
        term, place = np.nonzero(words < width)
        first = sparse.csr_array(
            (np.ones(len(term)), (words[term, place], term)), (width, len(words))
        )
        first.sum_duplicates()
        powers = sparse.csr_array(first.T)
        lengths = np.diff(powers.indptr)
        term, pair = ragged_range(lengths**2)
        a, b = powers.indptr[term] + np.array(np.divmod(pair, lengths[term]))
        entries = powers.data[a] * (powers.data[b] - (a == b))
        at = powers.indices[a] * width + powers.indices[b], term
        return first, sparse.csr_array((entries, at), (width**2, len(words)))


class Membership:
    """Tests that points meet a set's inequalities by more than the round-off of the test."""

    def __init__(self, domain: SemialgebraicSet, names: Sequence[str]) -> None:
        self.names = names
        listed = [g.table for g in domain.inequalities]
        self.scalars = TermTable.sum(listed, range(len(listed))) if listed else None
        self.count = len(listed)
        self.matrices = [(G.table, len(G)) for G in domain.matrix_inequalities]

    def __call__(self, points: np.ndarray) -> np.ndarray:
        inside = np.isfinite(points).all(axis=1)
        if self.scalars is not None:
            values, sizes = self._entries(self.scalars, self.count, points)
            inside &= (values >= DESCENT.inside * sizes).all(axis=1)
        for table, side in self.matrices:
            values, sizes = self._entries(table, side**2, points)
            inside &= np.isfinite(sizes).all(axis=1)
            lowest = np.linalg.eigvalsh(values[inside].reshape(-1, side, side))[:, 0]
            inside[inside] = lowest >= DESCENT.inside * sizes[inside].sum(axis=1)
        return inside

    def _entries(
        self, table: TermTable, count: int, points: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        shape = count, len(table.monomials)
        coefficients = np.zeros(shape)
        coefficients[table.entry, table.term] = table.value
        monomials = table.monomials.evaluate(points, self.names).T
        return monomials @ coefficients.T, np.abs(monomials) @ np.abs(coefficients).T


def scale_range(form: QuadraticForm, count: int) -> tuple[float, float]:
    """Binary logarithms of the least and greatest |x| at which two terms can balance.

    These are the extreme slopes of the Newton polygons in each of the first ``count`` coordinates
    and in all of them together, which bound the roots of a polynomial in one variable.
    """
    heights = np.log2(np.abs(form.value) + form.slack)
    gradings = [(form.words == k).sum(axis=1) for k in range(count)]
    slopes = [0.0]
    for powers in (*gradings, sum(gradings)):
        top = np.full(np.max(powers) + 1, -np.inf)
        np.maximum.at(top, powers, heights)
        degrees = np.flatnonzero(np.isfinite(top))
        if len(degrees) > 1:
            low, high = degrees[0], degrees[-1]
            slopes.append(np.min((top[low] - top[degrees[1:]]) / (degrees[1:] - low)))
            slopes.append(np.max((top[degrees[:-1]] - top[high]) / (high - degrees[:-1])))
    reach = DESCENT.largest_bits / form.words.shape[1]
    return max(min(slopes) - DESCENT.spare_bits, -reach), min(
        max(slopes) + DESCENT.spare_bits, reach
    )


def low_points(
    form: QuadraticForm, domain: SemialgebraicSet, names: Sequence[str], frame: LocalFrame
) -> tuple[np.ndarray, np.ndarray]:
    """Points (x, y) with x in the set, the lowest first, and the form's values there.

    There are none if the form is too large to search, or no point of the set was hit.
    """
    n = len(names)
    work = form.words.size + form.width**3 // 3 + len(domain.inequalities)
    count = min(DESCENT.starts, DESCENT.work // work)
    if count < DESCENT.fewest_starts:
        return np.zeros((0, form.width)), np.zeros(0)
    inside = Membership(domain, names)
    random = np.random.default_rng(0)
    with np.errstate(all="ignore"):
        pool = _starts(random, count, scale_range(form, n), *frame.coordinates(names))
        pool = pool[inside(pool)][:count]
        points = np.hstack([pool, random.normal(size=(len(pool), form.width - n))])
        # The form is homogeneous in y, so each start holds one coordinate of y at 1.
        held = n + np.arange(len(points)) // 4 % (form.width - n)
        points[np.arange(len(points)), held] = 1.0
        values = _descend(form, points, np.arange(form.width) != held[:, None], inside, n)
    order = np.argsort(values)[: np.isfinite(values).sum()]
    return points[order], values[order]


def _starts(
    random: np.random.Generator,
    count: int,
    bits: tuple[float, float],
    center: np.ndarray,
    scale: np.ndarray,
) -> np.ndarray:
    """Many times ``count`` points, in opposite pairs, of four kinds in turn."""
    low, high = bits
    shape = DESCENT.pool * count // 8, len(center)
    # The golden ratio spreads every leading part of the list evenly over the scales.
    even = (np.arange(shape[0])[:, None] * (np.sqrt(5) - 1) / 2) % 1
    kinds: list[tuple[Any, np.ndarray]] = [
        (0.0, np.exp2(high - even * (high - low))),
        (0.0, np.exp2(high - even**3 * (high - low))),
        (0.0, np.exp2(random.uniform(low, high, shape))),
        (center, scale / np.sqrt(max(len(center), 1))),
    ]
    points = []
    for middle, size in kinds:
        offset = size * random.normal(size=shape)
        points += [middle + offset, middle - offset]
    return np.stack(points, axis=1).reshape(8 * shape[0], len(center))


def _descend(
    form: QuadraticForm, points: np.ndarray, moving: np.ndarray, inside: Membership, n: int
) -> np.ndarray:
    """Move the points by damped Newton steps that stay in the set. Returns the values there."""
    first, second = form.derivative_maps()
    terms = form.terms(points)
    values = np.nan_to_num(terms.sum(axis=0), nan=np.inf, posinf=np.inf, neginf=np.inf)
    lengths = np.ones(len(points))
    active = np.flatnonzero(np.isfinite(values))
    for _ in range(DESCENT.steps):
        if not len(active):
            break
        own = terms[:, active]
        free = moving[active]
        slope = (first @ own).T * free
        curvature = (second @ own).T.reshape(-1, form.width, form.width)
        step = _newton_steps(slope, curvature * free[:, None] * free[:, :, None])
        trial = points[active] * (1 + lengths[active, None] * step)
        trial[trial == 0] = DESCENT.nearly_zero  # steps are relative, so 0 could never be left
        reached = form.terms(trial)
        totals = reached.sum(axis=0)
        better = (totals < values[active]) & (totals > -(2.0**DESCENT.largest_bits))
        better &= inside(trial[:, :n])
        moved = active[better]
        points[moved] = trial[better]
        terms[:, moved] = reached[:, better]
        values[moved] = totals[better]
        lengths[active] = _next_lengths(lengths[active], better)
        gain = -(slope * step).sum(axis=1) * lengths[active]
        active = active[gain > DESCENT.settled * np.abs(values[active])]
    return values


def _next_lengths(lengths: np.ndarray, better: np.ndarray) -> np.ndarray:
    """Halve twice after a failure, and double after a success.

    Full steps alternate with double ones: far from its minimum, Newton's step on a polynomial of
    high degree falls short.
    """
    longer = np.where(lengths < 1, np.minimum(2 * lengths, 1), 3 - lengths)
    return np.where(better, longer, np.where(lengths > 1, 1, lengths / 4))


def _newton_steps(slope: np.ndarray, curvature: np.ndarray) -> np.ndarray:
    """Newton's steps with every eigenvalue made positive, so that they lead downhill."""
    unit = np.sqrt(np.abs(np.diagonal(curvature, axis1=1, axis2=2)))
    unit = np.where(unit > 0, unit, np.sqrt(np.abs(slope)))
    unit[unit == 0] = 1.0
    scaled = np.nan_to_num(curvature / unit[:, None] / unit[:, :, None], posinf=0.0, neginf=0.0)
    values, vectors = np.linalg.eigh(scaled)
    along = np.einsum("sij,si->sj", vectors, slope / unit)
    sizes = np.where(np.abs(values) > DESCENT.flat, np.abs(values), 1.0)
    return -np.einsum("sij,sj->si", vectors, along / sizes) / unit
