"""The part of a saved set that says which noise it allows."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

import sosframe as sf
from contraction.plants.checks import Floats, Ints, positive
from contraction.plants.equations.designs import DESIGNS, SampleDesign, StepDesign, design_for
from contraction.plants.equations.structure import Structure
from contraction.plants.noise.applied import AppliedNoise, UserModel, VaryingNoise
from contraction.plants.noise.bounded import BoundedNoise
from contraction.plants.noise.estimated import EstimatedNoise
from contraction.plants.noise.keywords import model_from
from contraction.plants.noise.sized import FACTOR, QuadraticNoise, SizedNoise
from contraction.plants.polytopes.exact import KeptSamples
from contraction.plants.sets.saved.reading import Record, copied, entry, numbers


def write(applied: AppliedNoise, ellipsoidal: bool, withdrawn: bool = False) -> dict[str, Any]:
    """The keys beside "noise", each only where it applies."""
    model, design = applied.model, applied.model._relied_on(applied.design)
    shape = {
        "kind": model.kind,
        **model._saved(),
        "design": design.name,
        "overlap": design.overlap,
    }
    if withdrawn and shape["confidence"]:  # it is then no probability, and only fixes the size
        shape |= {"confidence": None, "level": model._probability()}
    return ({"ellipsoids": shape} if ellipsoidal else {}) | applied.saved()


def read(
    record: Record, structure: Structure, samples: KeptSamples, noise: Floats, count: int
) -> AppliedNoise:
    """The noise of a saved set of `count` equations, whose largest sizes are `noise`."""
    source = record["source"]
    estimated = bool(record.get("noise_estimated")) or source.get("noise") == "auto"
    windowed = samples.phi is not None if len(samples.x) else "window" in source
    design = design_for(windowed, structure.step)
    model: SizedNoise = BoundedNoise(max_half_spaces=source.get("max_half_spaces"))
    if "ellipsoids" in record:
        named, saved_design = _ellipsoids(record)
        model, design = (
            (model, design) if isinstance(named, BoundedNoise) else (named, saved_design)
        )
    model = replace(
        model, size="auto" if estimated else noise, factor=source.get("noise_factor", FACTOR)
    )
    applied = AppliedNoise(model, design, None if estimated else noise, user=_user(record))
    if "sample_noise" in record:
        applied = _varying(record, applied, samples.index, count)
    if (noise < 0).any() or np.any(samples.noise < applied.sizes(noise, samples.index)):
        raise sf.ModelError("a noise bound is negative, or a sample's is below the set's")
    return applied


def _varying(record: Record, largest: AppliedNoise, index: Ints, count: int) -> VaryingNoise:
    if (noise := largest.given) is None or not count or (index >= count).any():
        raise sf.ModelError("sample_noise goes with an estimate, or has no row for a saved sample")
    table = numbers(entry(record, "sample_noise"), "sample_noise", (count, len(noise)))
    if (table < 0).any() or (table.max(axis=0) != noise).any():
        raise sf.ModelError("sample_noise is negative, or noise is not its largest")
    table.flags.writeable = False
    return VaryingNoise(
        replace(largest.model, size=table), largest.design, noise, table, largest.user
    )


def _ellipsoids(record: Record) -> tuple[SizedNoise, SampleDesign]:
    kinds = {"kind": str, "confidence": float | None, "design": str, "overlap": int}
    kind, confidence, design, overlap = (
        entry(record["ellipsoids"], name, allowed, "'ellipsoids'")
        for name, allowed in kinds.items()
    )
    if kind == EstimatedNoise.kind:
        if confidence is not None or record.get("noise_estimated") is not True:
            raise sf.ModelError("an estimated set states a probability, or a given noise")
        level = entry(record["ellipsoids"], "level", float, "'ellipsoids'")
        return EstimatedNoise(confidence=level), StepDesign()
    if "level" in record["ellipsoids"]:
        if confidence is not None or not record.get("failed_premises"):
            raise sf.ModelError("the set's confidence does not go with its failed premises")
        confidence = entry(record["ellipsoids"], "level", float, "'ellipsoids'")
    estimated = entry(record, "noise_estimated", bool)
    model = model_from("auto", noise_model=kind, confidence=confidence)
    assert isinstance(model, SizedNoise)
    if design not in DESIGNS or type(overlap) is not int or overlap < 1:
        raise sf.ModelError("the design of the equations is not one that is known")
    if model._probability() != confidence:
        raise sf.ModelError("the Gaussian model has no confidence")
    if isinstance(model, QuadraticNoise) and estimated != (record["source"].get("noise") == "auto"):
        raise sf.ModelError("the set and its recipe disagree on whether the noise is estimated")
    return model, DESIGNS[design](overlap)


def _user(record: Record) -> UserModel | None:
    if "noise_model" not in record:
        return None
    kinds = {"name": str, "fields": Mapping, "assumption": str, "scale": int | float}
    name, fields, words, scale = (
        entry(record["noise_model"], key, allowed, "'noise_model'")
        for key, allowed in kinds.items()
    )
    return UserModel(name, copied(fields), words, positive(scale, "the scale of 'noise_model'"))
