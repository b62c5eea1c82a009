"""Sets of plants that were fitted to noisy outputs: making them, and changing their coordinates."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

import sosframe as sf
from contraction.plants.checks import Floats, finite
from contraction.plants.ellipsoids.ellipsoid import RowEllipsoid
from contraction.plants.equations.designs import StepDesign
from contraction.plants.equations.observations import extent
from contraction.plants.noise.applied import AppliedNoise
from contraction.plants.noise.estimated import EstimatedNoise
from contraction.plants.outputs import uncertainty
from contraction.plants.outputs.estimate import OutputEstimate, estimate
from contraction.plants.outputs.log import read_log
from contraction.plants.outputs.model import FilteredStructure
from contraction.plants.outputs.states import moved_regressors
from contraction.plants.polytopes.exact import KeptSamples
from contraction.plants.sets.assumptions import assumptions
from contraction.plants.sets.parts import SetParts, middle

_REACH = 3.0  # deviations of a filter's state in the log, which `data_box` gives as its range


def from_log(
    y: Any,
    u: Any,
    *,
    order: int | None,
    dead_time: ArrayLike | None,
    confidence: float,
    **options: Any,
) -> SetParts:
    """The set of a log. The options are those of `read_log`."""
    model = EstimatedNoise(confidence=confidence)
    fitted = estimate(read_log(y, u, **options), order, dead_time)
    return _estimated(fitted, model, {"discrete": True, "noise": "auto"})


def _box(structure: FilteredStructure, outputs: tuple[Floats, Floats]) -> tuple[Floats, Floats]:
    p, half = structure.measured, _REACH * np.linalg.norm(structure.outputs.spread, axis=1)
    return np.append(outputs[0][:p], -half), np.append(outputs[1][:p], half)


def _estimated(fitted: OutputEstimate, model: EstimatedNoise, source: dict[str, Any]) -> SetParts:
    plant, log = fitted.plant, fitted.plant.log
    risk, n = (1 - model.confidence) / log.p, plant.n
    structure = fitted.structure(uncertainty.covariance(plant.fits, risk))
    rows = [
        RowEllipsoid.stated(
            structure.columns(k),
            plant.row(k, fit.theta),
            plant.axes(k, uncertainty.ellipsoid(fit, risk)),
        )
        for k, fit in enumerate(plant.fits)
    ]
    rows += [RowEllipsoid.stated(np.zeros(0, int), np.zeros(0), np.zeros((0, 0)))] * (n - log.p)
    noise, none = np.pad(structure.outputs.deviation, (0, n - log.p)), np.zeros((0, n))
    parts = SetParts(
        structure,
        AppliedNoise(model, StepDesign(), None),
        tuple(rows),
        KeptSamples(np.zeros(0, int), none, none, np.zeros((0, log.m)), none, None),
        middle(structure.known, [row.center for row in rows])[:, -log.m :],
        noise,
        noise,
        min(fit.count for fit in plant.fits),
        _box(structure, extent(log.y)),
        extent(log.u),
        source,
        log.warnings,
        ellipsoidal=True,
    )
    return replace(parts, assumptions=assumptions(parts))


def in_coordinates(parts: SetParts, change: ArrayLike) -> SetParts:
    """The same plants, with the filter's states z replaced by `change` @ z."""
    structure, T = parts.structure, finite(change, "the change of coordinates")
    if not isinstance(structure, FilteredStructure):
        raise sf.ModelError("only a set from from_outputs has a filter, whose states can change")
    (n, width), p, model = structure.known.shape, structure.measured, structure.outputs
    if T.shape != (n - p, n - p) or np.linalg.slogdet(T)[0] == 0:
        raise sf.ModelError(f"the change of coordinates must be invertible, and {n - p} × {n - p}")
    back, known = moved_regressors(T, p, width), structure.known.copy()
    known[p:] = T @ known[p:] @ back
    model = replace(model, coordinates=T @ model.coordinates, spread=T @ model.spread)
    structure = replace(structure, known=known, outputs=model)
    rows = [
        RowEllipsoid.stated(row.columns, row.center @ back, back.T @ row.whitening)
        for row in parts.rows[:p]
    ]
    return replace(
        parts,
        structure=structure,
        rows=(*rows, *parts.rows[p:]),
        nominal_G=np.vstack([parts.nominal_G[:p], known[p:, -parts.n_inputs :]]),
        data_box=parts.data_box and _box(structure, parts.data_box),
    )
