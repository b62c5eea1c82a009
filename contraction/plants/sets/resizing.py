"""The set of the same samples under other noise, also when only the saved samples are left."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

import sosframe as sf
from contraction.plants.equations.designs import design_of
from contraction.plants.equations.observations import Observations, extent
from contraction.plants.fitting.doubts import ESTIMATE
from contraction.plants.noise.applied import AppliedNoise, sized
from contraction.plants.noise.asking import apply
from contraction.plants.noise.keywords import Noise, model_from
from contraction.plants.noise.model import NoiseModel
from contraction.plants.sets.assumptions import assumptions
from contraction.plants.sets.forms import PolytopeRows, family, from_data, from_parts
from contraction.plants.sets.parts import SetParts

_LACKING = (
    "a loaded set lacks the samples that an estimated bound or sensor noise needs, or that a "
    "NoiseModel is asked about; build it from the data again"
)


def with_noise(form: PolytopeRows, noise: Noise, factor: float) -> PolytopeRows:
    """Under another model, or another size of the set's own."""
    head, data = _resizable(form), form.data
    if data is not None:
        if isinstance(noise, NoiseModel):
            return from_data(data, apply(model_from(noise, factor), data))
        return from_data(data, head.applied.resized(noise, factor, data))
    _require_samples(head)
    if isinstance(noise, str | NoiseModel):
        raise sf.ModelError(_LACKING)
    model = replace(head.model, size=noise, factor=factor)
    applied = sized(model, head.applied.design, head.structure)
    applied.require_count(head.n_samples)
    return _from_saved(head, applied)


def scaled(form: PolytopeRows, factor: float) -> PolytopeRows:
    """With every size of the noise multiplied."""
    head = form.head if factor == 1 and len(form.head.samples.x) else _resizable(form)
    applied = head.applied.scaled(factor, head.noise, head.structure)
    if form.data is not None:
        return from_data(form.data, applied)
    _require_samples(head)
    return _from_saved(head, applied)


def as_recipe(saved: SetParts, data: Observations) -> AppliedNoise:
    """The noise that a saved set's recipe asks for, for equations made anew from the data."""
    size = saved.applied.size(saved.source.get("noise", saved.noise))
    applied = sized(replace(saved.model, size=size), design_of(data), saved.structure)
    applied.require_count(len(data.x))
    return replace(applied, user=saved.applied.user)


def rebuilt(saved: SetParts, data: Observations) -> SetParts:
    """What a saved set's recipe gives for all the data, with every sample and its noise.

    No polytope is reduced, so with bounded noise there are no `rows`.
    """
    applied = as_recipe(saved, data)
    return family(applied.model).unreduced(data, applied)


def _resizable(form: PolytopeRows) -> SetParts:
    if form.head.outputs:
        raise sf.ModelError(
            "the noise of a set of noisy outputs cannot be changed; fit the log again, with "
            "another confidence or sensor_noise"
        )
    return form.head


def _require_samples(saved: SetParts) -> None:
    if not len(saved.samples.x):
        raise sf.ModelError("this set has no samples, so it has no noise bound to change")


def _from_saved(saved: SetParts, applied: AppliedNoise) -> PolytopeRows:
    index = saved.samples.index
    parts = from_data(_observations(saved), applied.of_samples(index)).parts
    # The tests of a model's premises need more than a file holds, so one that failed still counts.
    parts = replace(
        parts,
        applied=applied,
        samples=replace(parts.samples, index=index[parts.samples.index]),
        n_samples=saved.n_samples,
        warnings=tuple(dict.fromkeys(parts.warnings)),
        failed_premises=tuple(dict.fromkeys([*saved.failed_premises, *parts.failed_premises])),
    )
    caveats = family(parts.model).caveats
    return from_parts(replace(parts, assumptions=(*assumptions(parts), *caveats)))


def _observations(saved: SetParts) -> Observations:
    samples = saved.samples
    if not np.array_equal(samples.noise, saved.applied.sizes(saved.noise, samples.index)):
        raise sf.ModelError(_LACKING)
    rows = samples.index + 1
    return Observations(
        saved.structure,
        samples.x,
        samples.dx,
        samples.u,
        samples.terms(saved.dictionary),
        rows,
        rows,
        saved.data_box or extent(samples.x),
        position=samples.index,
        input_box=saved.input_box,
        windowed=saved.windowed,
        warnings=tuple(text for text in saved.warnings if not text.startswith(ESTIMATE)),
        source=saved.source,
    )
