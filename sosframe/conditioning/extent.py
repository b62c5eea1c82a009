"""Where a claim's indeterminates live, roughly. These guesses bear on accuracy only."""

from __future__ import annotations

from functools import lru_cache
from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse

from sosframe.certificates.base import Claim
from sosframe.conditioning.tolerances import EXTENT
from sosframe.polynomials.expression import PolyMatrix
from sosframe.polynomials.table import TermTable
from sosframe.sets import Ball, Box, SemialgebraicSet

Extent = dict[str, tuple[float, float]]

_extents: WeakKeyDictionary[SemialgebraicSet, Extent] = WeakKeyDictionary()


def extent(domain: SemialgebraicSet) -> Extent:
    """Bounds, perhaps infinite, that single constraints and linear propagation give."""
    if isinstance(domain, Ball | Box):
        ends = zip(
            domain.center - domain.half_widths, domain.center + domain.half_widths, strict=True
        )
        return dict(zip(domain.variables, ends, strict=True))
    if domain not in _extents:
        tables = [p.table for p in domain.inequalities + domain.equalities]
        tables += [h.table.with_values(-h.table.value) for h in domain.equalities]
        tables += [g.table for G in domain.matrix_inequalities for g in G.diagonal()]
        bounds = dict.fromkeys(domain.variables, (-np.inf, np.inf))
        linear = [t for t in tables if t.monomials.words.shape[1] == 1]
        curved = [t for t in tables if t.monomials.words.shape[1] > 1]
        with np.errstate(all="ignore"):
            for table in linear + curved + linear:
                for name, (low, high) in _implied(table, bounds).items():
                    bounds[name] = max(bounds[name][0], low), min(bounds[name][1], high)
        _extents[domain] = bounds
    return _extents[domain]


def _implied(table: TermTable, bounds: Extent) -> Extent:
    names = table.monomials.variables
    words = table.monomials.words
    if words.shape[1] == 1:
        return _half_space(table, bounds)
    if len(names) == 1:
        coefficients = np.bincount(table.monomials.degrees[table.term], table.value)[::-1]
        return {names[0]: _interval(tuple(coefficients.tolist()), *bounds[names[0]])}
    return (
        _ellipsoid(table)
        if words.shape[1] == 2 and len(names) <= EXTENT.ellipsoid_variables
        else {}
    )


def _half_space(table: TermTable, bounds: Extent) -> Extent:
    names = table.monomials.variables
    slopes = np.bincount(table.monomials.words[table.term, 0] + 1, table.value, len(names) + 1)
    most = (slopes[1:, None] * np.array([bounds[name] for name in names])).max(axis=1)
    open_ended = ~np.isfinite(most)
    most[open_ended] = 0.0
    ends = -(slopes[0] + most.sum() - most) / slopes[1:]
    return {
        names[k]: (ends[k], np.inf) if slopes[k + 1] > 0 else (-np.inf, ends[k])
        for k in np.flatnonzero(open_ended.sum() == open_ended)
    }


@lru_cache(maxsize=64)  # many indeterminates may have the same constraint
def _interval(descending: tuple[float, ...], low: float, high: float) -> tuple[float, float]:
    """The hull of the points between two bounds at which a polynomial in one variable is ≥ 0."""
    coefficients = np.array(descending)
    if not np.isfinite(coefficients / coefficients[0]).all():
        return low, high
    roots = np.roots(coefficients)
    roots = roots.real[(np.abs(roots.imag) <= EXTENT.real_root * np.abs(roots))]
    points = roots[(roots >= low) & (roots <= high)].tolist()
    for end in (low, high):
        far = coefficients[0] * np.sign(end) ** (len(coefficients) - 1)
        if (np.polyval(coefficients, end) if np.isfinite(end) else far) >= 0:
            points.append(end)
    return (min(points), max(points)) if points else (low, high)


def _ellipsoid(table: TermTable) -> Extent:
    names = table.monomials.variables
    form = np.zeros((len(names) + 1,) * 2)
    form[*(table.monomials.words[table.term].T + 1)] = table.value / 2
    form += form.T
    if (np.diag(form)[1:] >= 0).any():
        return {}
    unit = np.sqrt(-np.diag(form)[1:])
    curvature = -form[1:, 1:] / np.outer(unit, unit)
    if np.linalg.eigvalsh(curvature)[0] <= EXTENT.least_curvature:
        return {}
    inverse = np.linalg.inv(curvature) / np.outer(unit, unit)
    center = inverse @ form[0, 1:]
    # On (x − c)ᵀC(x − c) ≤ r, coordinate k is within √(r · (C⁻¹)ₖₖ) of the centre.
    reach = np.sqrt(max(form[0, 0] + center @ form[0, 1:], 0.0) * np.diag(inverse))
    return {name: (c - r, c + r) for name, c, r in zip(names, center, reach, strict=True)}


def balancing_scales(claim: Claim, known: dict[str, float]) -> dict[str, float]:
    """Powers of two for the other indeterminates that level the largest coefficients, or none.

    The binary logarithms of the coefficients are fitted from above by a plane, with one height
    for each polynomial, diagonal entry and decision variable.
    """
    names = [name for name in claim.variables if name not in known]
    domain = claim.domain
    parts = [claim.matrix, *domain.inequalities, *domain.equalities, *domain.matrix_inequalities]
    tables = [(PolyMatrix(p).diagonal() if p.size > 1 else p).table for p in parts] if names else []
    if all(
        not len(t.value) or np.ptp(np.log2(np.abs(t.value))) <= EXTENT.level_bits for t in tables
    ):
        return {}
    powers, height, owner = _logarithms(tables, names, known)
    before = _spread(powers, height, owner)
    if before <= EXTENT.level_bits:
        return {}
    from scipy.sparse.linalg import spsolve

    offsets = sparse.csr_array((np.ones(len(owner)), (np.arange(len(owner)), owner)))
    design = sparse.hstack([powers, offsets], format="csr")
    weights = np.ones(len(owner))
    for _ in range(EXTENT.reweightings):
        weighted = design.T @ sparse.diags_array(weights)
        normal = weighted @ design + EXTENT.ridge * sparse.eye_array(design.shape[1])
        fit = spsolve(sparse.csc_array(normal), -(weighted @ height))
        weights = np.where(height + design @ fit > 0, 1.0, EXTENT.weight_below)
    bits = np.round(fit[: len(names)])
    if np.abs(bits).max() * claim.degree > EXTENT.largest_bits:
        return {}
    if _spread(powers, height + powers @ bits, owner) > before / 2:
        return {}
    return {name: 2.0**bit for name, bit in zip(names, bits.tolist(), strict=True) if bit}


def _logarithms(
    tables: list[TermTable], names: list[str], known: dict[str, float]
) -> tuple[sparse.csr_array, np.ndarray, np.ndarray]:
    """For each coefficient: its powers of the names, its logarithm, and whose it is."""
    place = {name: k for k, name in enumerate(names)}
    rows, columns, heights, owners = [], [], [], []
    start = 0
    for table in tables:
        words = table.monomials.words[table.term]
        own = table.monomials.variables
        letters = np.array([*(place.get(name, -1) for name in own), -1])[words]
        settled = np.log2([*(known.get(name, 1.0) for name in own), 1.0])[words].sum(axis=1)
        rows.append(start + np.nonzero(letters >= 0)[0])
        columns.append(letters[letters >= 0])
        heights.append(np.log2(np.abs(table.value)) + settled)
        codes = table.entry * (table.column.max(initial=0) + 1) + table.column
        owners.append(start + np.unique(codes, return_inverse=True)[1])
        start += len(words)
    at = np.concatenate(rows), np.concatenate(columns)
    powers = sparse.csr_array((np.ones(len(at[0])), at), shape=(start, len(names)))
    return (
        powers,
        np.concatenate(heights),
        np.unique(np.concatenate(owners), return_inverse=True)[1],
    )


def _spread(powers: sparse.csr_array, height: np.ndarray, owner: np.ndarray) -> float:
    """How far below its polynomial's largest coefficient an extreme part of it falls.

    The parts are the terms of least and greatest degree, and of each variable's greatest power.
    """
    top = np.full(owner.max() + 1, -np.inf)
    np.maximum.at(top, owner, height)
    listed = powers.tocoo()
    degrees = powers.sum(axis=1)
    every = np.arange(len(owner))
    term = np.concatenate([listed.row, every, every])
    kind = np.concatenate([listed.col + 2, 0 * every, 0 * every + 1])
    part = kind * len(top) + owner[term]
    rank = np.concatenate([listed.data, degrees, -degrees])
    depth = (top[owner] - height)[term]
    order = np.lexsort((depth, -rank, part))
    return float(depth[order[np.unique(part[order], return_index=True)[1]]].max())
