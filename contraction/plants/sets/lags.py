"""Targets, regions and disturbances that name only the outputs of a plant with lags, made whole."""

from __future__ import annotations

from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

import sosframe as sf
from contraction.plants.checks import Floats, finite
from contraction.plants.equations.observations import Observations
from contraction.plants.sets.consistency import ConsistencySet
from contraction.plants.sets.parts import SetParts
from contraction.plants.terms import state_names

T = TypeVar("T")

_NEWTON_STEPS = 30


def whole_state(
    plants: ConsistencySet | SetParts | Observations, outputs: Floats, inputs: Floats
) -> Floats:
    """The state after the outputs and the inputs have stood still at these values."""
    lags = plants.structure.lags
    return np.concatenate([np.tile(outputs, lags), np.tile(inputs, lags - 1)])


def whole_target(plants: ConsistencySet, target: T) -> T | Floats:
    """For outputs alone, the state where the central plant comes nearest to resting at them."""
    if getattr(plants, "lags", 1) == 1 or target is None:
        return target
    p, m, plant = plants.structure.measured, plants.n_inputs, plants.center()
    if (y := finite(target, "the target").ravel()).size != p:
        return target
    u, earlier = np.zeros(m), np.s_[:p, p * plants.lags :]
    for _ in range(_NEWTON_STEPS if m else 0):
        x = whole_state(plants, y, u)
        gain = plant.jacobian(x, u)[earlier].reshape(p, -1, m).sum(axis=1)
        gain += plant.input_jacobian(x, u)[:p]
        if not np.isfinite([*gain.flat, *(error := plant(x, u)[:p] - y)]).all():
            raise sf.ModelError("a term is not defined at the target")
        u = u - np.linalg.lstsq(gain, error)[0]
    return whole_state(plants, y, u)


def whole_region(plants: ConsistencySet | SetParts | Observations, region: T) -> T | sf.Box:
    """A box of the outputs, and then of any inputs, holds for their lags. Else the data's does."""
    structure = plants.structure
    p, m = structure.measured, structure.known.shape[1] - len(structure.dictionary)
    if structure.lags == 1 or not isinstance(region, sf.Box):
        return region
    if region.variables not in (state_names(p), state_names(p + m)):
        return region
    ends = np.array([region.lower, region.upper])
    inputs = ends[:, p:] if ends.shape[1] == p + m else plants.input_box
    if inputs is None or (inputs[0] == inputs[1]).any():
        return region
    lower, upper = (whole_state(plants, y[:p], u) for y, u in zip(ends, inputs, strict=True))
    return sf.Box(state_names(len(lower)), lower, upper)


def on_outputs(plants: ConsistencySet | None, disturbance: ArrayLike) -> ArrayLike:
    """One number, or one for each output, as a disturbance that leaves the shifts exact."""
    if plants is None or getattr(plants, "lags", 1) == 1:
        return disturbance
    p = plants.structure.measured
    if np.shape(disturbance) not in ((), (1,), (p,)):
        return disturbance
    return np.pad(np.broadcast_to(disturbance, p), (0, plants.n_states - p))
