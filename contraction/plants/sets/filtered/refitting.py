"""Whether a saved set of noisy outputs is the one that its recipe gives for some data."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

import sosframe as sf
from contraction.data import DataError, Samples
from contraction.plants.equations.files import load
from contraction.plants.equations.observations import Observations
from contraction.plants.noise.estimated import EstimatedNoise
from contraction.plants.outputs.model import OutputModel
from contraction.plants.polytopes.exact import KeptSamples
from contraction.plants.sets.filtered.coordinates import in_coordinates, moved
from contraction.plants.sets.filtered.fitting import from_samples
from contraction.plants.sets.parts import SetParts

_REFITTED = 1e-7  # of the largest in its column: the error of a number that a fit gives again
_ENCLOSED = 1 + 1e-3  # how far the data's ellipsoid may reach, in units of the saved one
_UNCOMPARED = ("terms", "prediction", "spread")


def _samples(saved: SetParts, model: OutputModel, data: object) -> Samples:
    """The data, read as the recipe says. A set that came from arrays tries the usual names."""
    if isinstance(data, Samples):
        return data
    if options := saved.source.get("read"):
        try:
            return load(data, **options)
        except TypeError as error:
            raise sf.ModelError(f"the saved recipe cannot read the data: {error}") from None
    for names in (None, "y"):
        with suppress(DataError):
            return load(data, states=names, derivatives=[])
    return load(data, states=[f"y{k + 1}" for k in range(model.n_outputs)], derivatives=[])


def refitted(
    saved: SetParts, model: OutputModel, data: object
) -> tuple[SetParts, Observations | None]:
    """The data's set and any equations, in the saved coordinates. ValueError if they differ."""
    samples, recipe = _samples(saved, model, data), saved.source
    if samples.x.shape[1] != model.n_outputs:
        raise sf.ModelError(
            f"the data have {samples.x.shape[1]} outputs, but the saved set has {model.n_outputs}"
        )
    fit = {key: recipe.get(key) for key in ("time_step", "max_gap")}
    fit |= {key: recipe.get("fit", {}).get(key) for key in ("order", "dead_time", "sensor_noise")}
    if isinstance(saved.model, EstimatedNoise):
        fit["confidence"] = saved.model.confidence
    form = from_samples(samples, data, terms=model.terms, **fit)
    if (form.head.known.shape, form.head.noise_model) != (saved.known.shape, saved.noise_model):
        raise sf.ModelError("the data give another order or dead time than the saved set has")
    whole, equations, T = (
        in_coordinates(form.parts, model.coordinates),
        form.data,
        model.coordinates,
    )
    if equations:
        x, structure = moved(equations.x, T), whole.structure
        phi, dx = structure.dictionary.values(x, equations.u), moved(equations.dx, T)
        equations = replace(equations, structure=structure, x=x, dx=dx, phi=phi)
        noise = np.broadcast_to(whole.noise, x.shape)
        every = KeptSamples(np.arange(len(x)), x, dx, equations.u, noise, None)
        whole = replace(whole, samples=every)
    for name in _differences(saved, whole):
        raise sf.ModelError(f"the saved set does not come from the data: they give {name}")
    return whole, equations


def _same(saved: ArrayLike, fresh: ArrayLike) -> bool:
    a, b = np.asarray(saved, float), np.asarray(fresh, float)
    if a.shape != b.shape:
        return False
    return bool((np.abs(a - b) <= _REFITTED * np.abs(b).max(axis=0, initial=0)).all())


def _differences(saved: SetParts, whole: SetParts) -> Iterator[str]:
    """What the data give otherwise than the file."""
    p, model, fresh = saved.structure.measured, saved.outputs, whole.outputs
    assert model
    assert fresh
    if saved.step != whole.step:
        yield f"a step of {whole.step:g}"
    pairs = {
        **{key: (value, getattr(fresh, key)) for key, value in vars(model).items()},
        **{key: (v, getattr(fresh.prediction, key)) for key, v in vars(model.prediction).items()},
        "filters": (np.concatenate(model.filters), np.concatenate(fresh.filters)),
        "filter's rows": (saved.known[p:].T, whole.known[p:].T),
        "noise": (saved.noise, whole.noise),
    }
    for key, pair in pairs.items():
        if key not in _UNCOMPARED and not _same(*pair):
            yield f"other values for its {key.replace('_', ' ')}"
    if isinstance(saved.model, EstimatedNoise):
        for k, (row, own) in enumerate(zip(saved.rows[:p], whole.rows, strict=False)):
            axes, shift = (
                np.linalg.solve(row.whitening, v) for v in (own.whitening, own.center - row.center)
            )
            if not np.linalg.norm(axes, 2) + np.linalg.norm(shift) <= _ENCLOSED:
                yield f"plants for y{k + 1} that it does not hold"
    elif (at := saved.samples.index).max(initial=0) >= whole.n_samples:
        yield f"only {whole.n_samples} equations"
    elif not all(
        _same(getattr(saved.samples, key), getattr(whole.samples, key)[at])
        for key in ("x", "dx", "u", "noise")
    ):
        yield "other samples"
