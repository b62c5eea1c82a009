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
from sosframe.conditioning.membership import Membership
from sosframe.conditioning.tolerances import DESCENT
from sosframe.deadline import require_time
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

    def with_slack_of(self, other: QuadraticForm) -> QuadraticForm:
        """This form, with another's slack in place of its own."""
        length = max(self.words.shape[1], other.words.shape[1])
        padded = [
            np.pad(words, ((0, 0), (0, length - words.shape[1])), constant_values=self.width)
            for words in (self.words, other.words)
        ]
        words, group = np.unique(np.sort(np.vstack(padded)), axis=0, return_inverse=True)
        own, others = np.split(group.reshape(-1), [len(self.words)])
        value = np.bincount(own, self.value, len(words))
        return QuadraticForm(words, value, np.bincount(others, other.slack, len(words)), self.width)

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


def scale_ranges(form: QuadraticForm, count: int) -> np.ndarray:
    """Binary logarithms of the least and greatest |x| at which two terms can balance.

    There is a row for each of the first ``count`` coordinates, and one for all of them together.
    These are the extreme slopes of Newton polygons, which bound the roots of a polynomial in one
    variable.
    """
    heights = np.log2(np.abs(form.value) + form.slack)
    gradings = [(form.words == k).sum(axis=1) for k in range(count)]
    ranges = []
    for powers in (*gradings, sum(gradings)):
        top = np.full(np.max(powers) + 1, -np.inf)
        np.maximum.at(top, powers, heights)
        degrees = np.flatnonzero(np.isfinite(top))
        slopes = [0.0]
        if len(degrees) > 1:
            low, high = degrees[0], degrees[-1]
            slopes.append(np.min((top[low] - top[degrees[1:]]) / (degrees[1:] - low)))
            slopes.append(np.max((top[degrees[:-1]] - top[high]) / (high - degrees[:-1])))
        ranges.append([min(slopes) - DESCENT.spare_bits, max(slopes) + DESCENT.spare_bits])
    reach = DESCENT.largest_bits / form.words.shape[1]
    return np.clip(ranges, -reach, reach)


def low_points(
    form: QuadraticForm, domain: SemialgebraicSet, names: Sequence[str], frame: LocalFrame
) -> tuple[np.ndarray, np.ndarray]:
    """Points (x, y) with x in the set, the lowest first, and the form's values there.

    There are none if the form is too large to search, or no point of the set was hit.
    """
    n = len(names)
    work = form.words.size + form.width**3 // 3 + len(domain.inequalities)
    work += len(domain.equalities) * form.width**2
    if DESCENT.wide_work // work < DESCENT.fewest_starts:
        return np.zeros((0, form.width)), np.zeros(0)
    bits = scale_ranges(form, n)
    # Data of one scale leave the checker's tests little to miss, so they get less of a search.
    budget = DESCENT.wide_work if np.ptp(bits) > DESCENT.wide_bits else DESCENT.work
    count = min(DESCENT.starts, budget // work)
    if count < DESCENT.fewest_starts:
        return np.zeros((0, form.width)), np.zeros(0)
    inside = Membership(domain, names)
    random = np.random.default_rng(0)
    with np.errstate(all="ignore"):
        pool = _starts(random, count, bits, *frame.coordinates(names))
        pool = inside.restored(pool, DESCENT.first_restorations)
        pool = pool[inside(pool)][:count]
        points = np.hstack([pool, random.normal(size=(len(pool), form.width - n))])
        # The form is homogeneous in y, so each start holds one coordinate of y at 1.
        held = n + random.integers(form.width - n, size=len(points))
        points[np.arange(len(points)), held] = 1.0
        values = _descend(form, points, np.arange(form.width) != held[:, None], inside, n)
    order = np.argsort(values)[: np.isfinite(values).sum()]
    return points[order], values[order]


def _starts(
    random: np.random.Generator,
    count: int,
    bits: np.ndarray,
    center: np.ndarray,
    scale: np.ndarray,
) -> np.ndarray:
    """Several times ``count`` points, in opposite pairs, of six kinds in turn."""
    low, high, own = bits.min(), bits.max(), bits[:-1, 1]
    shape = DESCENT.pool * count // 12 + 1, len(center)
    # The golden ratio spreads every leading part of the list evenly over the scales.
    even = (np.arange(shape[0])[:, None] * (np.sqrt(5) - 1) / 2) % 1
    kinds: list[tuple[Any, np.ndarray]] = [
        (0.0, np.exp2(high - even * (high - low))),
        (0.0, np.exp2(high - even**3 * (high - low))),
        # One of high degree, if it started as far out as the others, would not get back in time.
        (0.0, np.exp2(own - even**3 * (own - low))),
        (0.0, np.exp2(high + even * DESCENT.cancelled_bits)),
        (0.0, np.exp2(random.uniform(low, high, shape))),
        (center, scale / np.sqrt(max(len(center), 1))),
    ]
    points = []
    for middle, size in kinds:
        offset = size * random.normal(size=shape)
        points += [middle + offset, middle - offset]
    return np.stack(points, axis=1).reshape(12 * shape[0], len(center))


def _descend(
    form: QuadraticForm, points: np.ndarray, moving: np.ndarray, inside: Membership, n: int
) -> np.ndarray:
    """Move the points by damped Newton steps that stay in the set. Returns the values there."""
    first, second = form.derivative_maps()
    terms = form.terms(points)
    values = np.nan_to_num(terms.sum(axis=0), nan=np.inf, posinf=np.inf, neginf=np.inf)
    lengths = np.ones(len(points))
    # A valley such as xy = 1 is straight in the logarithms, which every third start moves in.
    logarithmic = (np.arange(len(points)) % 3 == 2)[:, None]
    active = np.flatnonzero(np.isfinite(values))
    for _ in range(DESCENT.steps):
        if not len(active):
            break
        require_time()
        own = terms[:, active]
        free = moving[active]
        slope = (first @ own).T * free
        curvature = (second @ own).T.reshape(-1, form.width, form.width)
        root = _inverse_roots(slope, curvature * free[:, None] * free[:, :, None])
        scaled = -np.einsum("sij,si->sj", root, slope)
        step = np.einsum("sij,sj->si", root, scaled)
        # Every other start slides along an inequality in its way. The rest go up to it.
        x = points[active, :n]
        ahead = x * (1 + (lengths[active] * (active % 2))[:, None] * step[:, :n])
        if (normals := inside.normals(x, ahead)).any():
            step = np.einsum("sij,sj->si", root, _tangent(scaled, normals @ root[:, :n]))
        change = lengths[active, None] * step
        curved = logarithmic[active] & (np.abs(change) < 1)
        trial = points[active] * np.where(curved, np.exp(change), 1 + change)
        trial[trial == 0] = DESCENT.nearly_zero  # steps are relative, so 0 could never be left
        trial[:, :n] = inside.restored(trial[:, :n], DESCENT.restorations)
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


def _inverse_roots(slope: np.ndarray, curvature: np.ndarray) -> np.ndarray:
    """R with RRᵀ the inverse Hessian, its eigenvalues made positive so that steps lead downhill."""
    unit = np.sqrt(np.abs(np.diagonal(curvature, axis1=1, axis2=2)))
    unit = np.where(unit > 0, unit, np.sqrt(np.abs(slope)))
    unit[unit == 0] = 1.0
    values, vectors = np.linalg.eigh(_finite(curvature / unit[:, None] / unit[:, :, None]))
    sizes = np.where(np.abs(values) > DESCENT.flat, np.abs(values), 1.0)
    return vectors / unit[:, :, None] / np.sqrt(sizes)[:, None]


def _tangent(steps: np.ndarray, normals: np.ndarray) -> np.ndarray:
    """Each step, less its part in the span of its normals."""
    normals = _finite(normals / np.linalg.norm(normals, axis=2, keepdims=True))
    return steps - (np.linalg.pinv(normals) @ (normals @ steps[:, :, None]))[:, :, 0]


def _finite(values: np.ndarray) -> np.ndarray:
    return np.where(np.isfinite(values), values, 0.0)
