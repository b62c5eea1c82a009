"""A set of noisy outputs with other coordinates for its filter's states."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

import sosframe as sf
from contraction.plants.checks import Floats, finite
from contraction.plants.ellipsoids.ellipsoid import RowEllipsoid
from contraction.plants.noise.estimated import EstimatedNoise
from contraction.plants.outputs.model import FilteredStructure
from contraction.plants.polytopes.exact import exact_polytope
from contraction.plants.sets.ellipsoidal import SampleTable
from contraction.plants.sets.parts import Rows, SetParts


def moved(states: Floats, T: Floats) -> Floats:
    """Rows (y, z) as rows (y, Tz)."""
    return np.hstack([states[:, : -len(T)], states[:, -len(T) :] @ T.T])


def in_coordinates(parts: SetParts, change: ArrayLike) -> SetParts:
    """The same plants, with the filter's states z replaced by `change` @ z."""
    structure, T = parts.structure, finite(change, "the change of coordinates")
    if not isinstance(structure, FilteredStructure):
        raise sf.ModelError("only a set from from_outputs has a filter, whose states can change")
    (n, width), p, model = structure.known.shape, structure.measured, structure.outputs
    if T.shape != (n - p, n - p) or np.linalg.slogdet(T)[0] == 0:
        raise sf.ModelError(f"the change of coordinates must be invertible, and {n - p} × {n - p}")
    back, known = np.eye(width), structure.known.copy()
    back[1 + p : 1 + n, 1 + p : 1 + n] = np.linalg.inv(T)
    known[p:] = T @ known[p:] @ back
    model = replace(model, coordinates=T @ model.coordinates, spread=T @ model.spread)
    structure, samples = replace(structure, known=known, outputs=model), parts.samples
    parts = replace(
        parts,
        structure=structure,
        samples=replace(samples, x=moved(samples.x, T), dx=moved(samples.dx, T)),
        nominal_G=np.vstack([parts.nominal_G[:p], known[p:, -parts.n_inputs :]]),
        data_box=parts.data_box and structure.box(parts.data_box),
    )
    return replace(parts, rows=(*_rows(parts, back), *parts.rows[p:]))


def _rows(parts: SetParts, back: Floats) -> Rows:
    """The outputs' rows, for the regressors that `back` turns into the old ones."""
    rows = parts.rows[: parts.structure.measured]
    shapes = [(row.center @ back, back.T @ row.whitening) for row in rows]
    if isinstance(parts.model, EstimatedNoise):
        return tuple(RowEllipsoid.stated(rows[0].columns, *shape) for shape in shapes)
    return tuple(
        SampleTable(parts).ellipsoid(k, row.recipe)
        if isinstance(row, RowEllipsoid)
        else exact_polytope(
            k, parts.known, parts.dictionary, parts.samples, *shape, list(row.half_spaces)
        )
        for k, (row, shape) in enumerate(zip(rows, shapes, strict=True))
    )
