"""Whether the samples in a saved consistency set come from given data."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

import sosframe as sf
from contraction.plants.checks import Floats
from contraction.plants.equations.files import load, observe_file
from contraction.plants.equations.observations import Observations
from contraction.plants.errors import EmptySetError
from contraction.plants.sets import record as records
from contraction.plants.sets.parts import SetParts
from contraction.plants.sets.resizing import as_recipe, rebuilt

_READ = 1e-15  # the relative error of a number that is read again
_SUMMED = 1e-12  # that of a window's mean, relative to its column
_REFITTED = 1e-7  # that of a bound which a fit gives again


def check_samples(record: Mapping[str, Any], data: Any) -> None:
    """Raise ValueError, naming the first saved sample that does not come from `data`.

    `record` is `ConsistencySet.to_dict()`, and `data` a path or `Samples`. The data go through
    the recipe in the record's "source" again. Every saved x, dx, u and phi must agree to
    round-off, and no saved noise bound may be below the recipe's.
    """
    parts = records.read(record)
    saved = parts.samples
    if not parts.n_samples and not len(saved.x):
        raise sf.ModelError("the saved set is a known model: it has no samples to compare")
    for k, row in enumerate(parts.rows):
        for j, sign, bound in row.half_spaces:
            side = parts.structure.upper if sign > 0 else parts.structure.lower
            if bound is not None and sign * bound < sign * side[k, j]:
                raise sf.ModelError(
                    f"the saved bound on {parts.structure.labels[j]} in dx{k + 1} is tighter "
                    "than the recipe's"
                )
    fresh = _replay(parts, data)
    if fresh.structure.step != parts.step:
        raise sf.ModelError(f"the saved step is not that of the data, {fresh.structure.step}")
    if fresh.windowed != (saved.phi is not None) and len(saved.x):
        raise sf.ModelError("the saved samples and their recipe disagree on the use of windows")
    if parts.noise_model != "bound":
        _check_model(parts, fresh)
    present = saved.index < len(fresh.x)
    at = np.where(present, saved.index, 0)
    faults: dict[str, Any] = {f"the data have only {len(fresh.x)}": ~present}
    for name in ("x", "dx", "u", "phi"):
        if (values := getattr(saved, name)) is not None:
            table = getattr(fresh, name)
            # The means in a file may have been summed in another precision than they are here.
            sums = fresh.windowed and name in ("u", "phi")
            tolerance = _READ * np.abs(table[at]) + sums * _SUMMED * np.abs(table).max(axis=0)
            faults[f"its {name} differs"] = (np.abs(values - table[at]) > tolerance).any(axis=1)
    if not np.any(list(faults.values())) and parts.noise_model == "bound":
        least = _least_noise(parts, fresh)[at]
        faults["its noise bound is below the recipe's"] = (saved.noise < least).any(axis=1)
    wrong = np.argwhere(np.array(list(faults.values())).T)
    if len(wrong):
        i, cause = wrong[0]
        where = f"data row {fresh.first[at[i]]}" if present[i] else f"index {saved.index[i]}"
        raise sf.ModelError(
            f"saved sample {i} ({where}) does not come from the data: {list(faults)[cause]}"
        )
    for name, box, seen in (
        ("states", parts.data_box, fresh.box),
        ("inputs", parts.input_box, fresh.input_box),
    ):
        if box is not None and (
            seen is None or (box[0] < seen[0]).any() or (box[1] > seen[1]).any()
        ):
            raise sf.ModelError(f"the saved range of the {name} is wider than that in the data")


def _check_model(parts: SetParts, fresh: Observations) -> None:
    """A model of the errors as a whole needs every sample, once, and its own size of the noise."""
    if not np.array_equal(parts.samples.index, np.arange(len(fresh.x))):
        raise sf.ModelError(f"the saved set does not hold each of the {len(fresh.x)} samples once")
    again = rebuilt(parts, fresh)
    same = again.applied.design == parts.applied.design
    if not same or (parts.noise < again.noise * (1 - _REFITTED)).any():
        raise sf.ModelError("the saved model of the noise is not the one that its recipe gives")


def _replay(parts: SetParts, data: Any) -> Observations:
    structure, source = parts.structure, parts.source
    options = source.get("read", {})
    if not isinstance(options, Mapping):
        raise sf.ModelError("the saved recipe is malformed: 'read' is not a mapping")
    log = {
        k: source[k]
        for k in ("window", "hold", "sensor_noise", "max_gap", "time_step")
        if source.get(k)
    }
    try:
        samples = load(data, **({} if hasattr(data, "state_names") else options))
    except TypeError as error:
        raise sf.ModelError(f"the saved recipe cannot read the data: {error}") from None
    lifted, width, n = structure.integrators, len(structure.dictionary), structure.measured
    if structure.step is not None:
        log |= {"discrete": True, "lags": structure.lags}
    if samples.x.shape[1] != n:
        raise sf.ModelError(f"the data have {samples.x.shape[1]} states, but the saved set has {n}")
    shown = np.s_[: len(structure.known) - lifted, : width if lifted else None]
    gain = structure.known[:, width:]
    return observe_file(
        samples,
        terms=structure.dictionary.spelled(lifted),
        G=None if lifted or not gain.size else gain,
        known=structure.known[shown],
        bounds=(structure.lower[shown], structure.upper[shown]),
        integrators=bool(lifted),
        **log,
    )


def _least_noise(parts: SetParts, fresh: Observations) -> Floats:
    """The recipe's bound on every equation (T × n), less the round-off of its linear programs."""
    applied = as_recipe(parts, fresh)
    if applied.given is not None and fresh.phi_error is None:
        return applied.sizes(applied.given, np.arange(len(fresh.x)))
    try:
        return rebuilt(parts, fresh).samples.noise * (1 - _REFITTED)
    except EmptySetError:
        raise sf.ModelError("no plant fits the data at the saved bound") from None
