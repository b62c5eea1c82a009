"""From the sparsity of a matrix inequality to its layout, with no decision variable."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

import sosframe as sf
from contraction.conditions import Condition
from contraction.relaxations.gram.layout import Layout, Patch
from contraction.relaxations.gram.probes import probed
from contraction.scaling.frame import Frame, Region
from contraction.spec.feedback.base import Unknown
from contraction.spec.setting import Setting


def robust_layout(
    setting: Setting,
    condition: Condition,
    W: sf.PolyMatrix,
    gain: Unknown,
    sheared: Callable[[sf.PolyMatrix], sf.PolyMatrix],
) -> Layout:
    """The blocks for S ⪰ δI, read from S at random values of the plant and of the decisions."""
    rng, frame, plants, n = np.random.default_rng(0), setting.frame, setting.plants, len(W)
    entrywise = bool(setting.sparse) or setting.region is None
    W = _generic(W, frame, rng, entrywise)
    W = W + W.T
    S = condition.affine(plants, frame.operands(W, _generic(gain, frame, rng, entrywise)), 1, frame)
    theta = np.where(plants.known != 0, rng.uniform(1, 2, plants.known.shape), 0.0)
    uncertain = [k for k, row in enumerate(plants.rows) if len(row.columns)]
    least = setting.multiplier_degree or 0
    if setting.sparse:
        parts = []
        for k, unit in enumerate(np.eye(n)):  # what row k of the plant, and of W, adds to S
            part = replace(S, constant=W * np.maximum.outer(unit, unit))(theta * unit[:, None])
            parts.append(_patch_of(sheared(part), frame, least, k if k in uncertain else None))
        whole = S(theta) if frame.lifting and setting.region else None
        patches = _with_main_patches(parts, n)
        return Layout(frame, setting.region, patches, setting.y_degree, whole, bool(least))
    # Known entries may cancel in Yᵀ[F | G], which random values would not.
    present = frame.along(np.nan_to_num(plants.known)) != 0
    present |= (frame.Y.T != 0) @ np.isnan(plants.known)
    shape = sheared(S(theta, present * rng.uniform(1, 2, theta.shape))) + np.eye(n)
    degree = frame.degree(shape)
    if 0 < least < degree:
        raise sf.ModelError(
            f"the multiplier degree {least} is below {degree}, the lowest that fits the condition"
        )
    every = tuple(range(n))
    coordinates = frame.coordinates(shape) if setting.reduce_bases else range(len(frame.letters))
    patches = [Patch(every, tuple(coordinates), max(degree, least), k) for k in (None, *uncertain)]
    reducible = shape if setting.reduce_bases else None
    return Layout(frame, setting.region, patches, setting.y_degree, reducible, bool(least))


def matrix_layout(
    setting: Setting, function: Callable[[np.ndarray], sf.PolyMatrix], region: Region | None
) -> Layout:
    """The blocks for a matrix of any side, given as an affine function of [F | G].

    A row of the plant enters only a few rows of a large matrix, such as that of a sampled loop. The
    multipliers of its half-spaces then get only those rows, and the states of its own terms.
    """
    frame, plants = setting.frame, setting.plants
    values = np.random.default_rng(0).uniform(1, 2, plants.known.shape)
    shape = function(np.where(plants.known != 0, values, 0.0))
    degree = max(frame.degree(shape), setting.multiplier_degree or 0) if region else 0
    main = Patch(tuple(range(len(shape))), frame.coordinates(shape), degree or frame.degree(shape))
    uncertain = [k for k, row in enumerate(plants.rows) if len(row.columns)]
    patches = [replace(main, plant_row=k) for k in uncertain]
    if setting.narrows_multipliers and len(shape) > setting.n_loop_states + 1:
        rest = function(np.zeros(values.shape))
        for place, k in enumerate(uncertain):
            own = np.isnan(plants.known) & (np.arange(len(values)) == k)[:, None]
            part = _patch_of(sf.PolyMatrix(function(values * own) - rest), frame, 0, k)
            if 0 < len(part.rows) < len(shape):
                patches[place] = replace(part, part=None, degree=main.degree * bool(part.degree))
    return Layout(frame, region, [main, *patches], shape=shape)


def plain_layout(
    setting: Setting, matrix: sf.PolyMatrix, region: Region | None, least: int
) -> Layout:
    """The blocks for a matrix that no plant enters. If it varies on a region, of degree ≥ least."""
    frame, n = setting.frame, len(matrix)
    if setting.sparse and n > 1:  # one patch for each row, with the rows that it is linked to
        arrows = (matrix * np.maximum.outer(unit, unit) for unit in np.eye(n))
        patches = _with_main_patches([_patch_of(arrow, frame, 0) for arrow in arrows], n)
        return Layout(frame, region, patches)
    degree = frame.degree(matrix)
    degree = max(degree, least) if degree and region is not None else degree
    patch = Patch(tuple(range(n)), frame.coordinates(matrix), degree)
    return Layout(frame, region, [patch], shape=matrix)


def _patch_of(part: sf.PolyMatrix, frame: Frame, degree: int, k: int | None = None) -> Patch:
    """The smallest patch, of at least ``degree``, that holds a symmetric matrix."""
    rows = tuple(i for i, row in enumerate(part) if len(row.monomials()))
    degree = max(degree, frame.degree(part))
    return Patch(rows, frame.coordinates(part), degree, k, None if k is None else part)


def _with_main_patches(parts: Sequence[Patch], n: int) -> list[Patch]:
    """The parts that have multipliers, and unweighted patches that cover all the parts."""
    main = [Patch(tuple(range(n)), (), 0), *(Patch(p.rows, p.coordinates, p.degree) for p in parts)]
    main.sort(key=lambda p: (p.degree, len(p.rows), len(p.coordinates)))
    kept = [p for i, p in enumerate(main) if not any(p.within(q) for q in main[i + 1 :])]
    return kept + [part for part in parts if part.plant_row is not None]


def _generic(expression: Any, frame: Frame, rng: np.random.Generator, entrywise: bool) -> Any:
    """Random coefficients on an expression's monomials, or on each entry's own."""
    exponents = expression.exponents(frame.xi)
    values = rng.uniform(1, 2, (len(exponents), *expression.shape))
    if entrywise and expression.shape:
        values *= probed(expression) != 0
    return type(expression).from_arrays(exponents, values, frame.xi)
