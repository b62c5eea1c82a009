"""Targets, regions and disturbances that name only the outputs, made whole, and shown again.

A plant with lags, or one fitted to noisy outputs, has states beside its outputs. Those are its
memory. They follow known rows, so that the controller can keep them itself.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

import sosframe as sf
from contraction.data import Names
from contraction.plants.checks import Floats, finite
from contraction.plants.equations.observations import Observations
from contraction.plants.sets import by_name
from contraction.plants.sets.consistency import ConsistencySet
from contraction.plants.sets.parts import SetParts
from contraction.plants.terms import Dictionary, input_names, state_names

T = TypeVar("T")
Plants = ConsistencySet | SetParts | Observations

_NEWTON_STEPS = 30
_UNBOUNDED = 2.0**12  # times its range in the log: the bound on a filter's state in a region


def is_filtered(plants: object) -> bool:
    """Whether the plants were fitted to noisy outputs, so that their memory is a filter's."""
    return getattr(plants, "outputs", None) is not None


def has_memory(plants: object) -> bool:
    """Whether the plants have states that are not measured, but kept by the controller."""
    return is_filtered(plants) or (getattr(plants, "lags", None) or 1) > 1


@dataclass(frozen=True, eq=False)
class MemoryRows:
    """The known rows that give the next memory: ``linear`` @ (x, u) + ``gains`` @ ``terms``(x, u).

    The further ``terms``, such as a constant or sin(x1), hold only outputs and inputs.
    """

    linear: Floats
    gains: Floats
    terms: Dictionary | None

    @classmethod
    def of(cls, plants: Plants) -> MemoryRows:
        structure = plants.structure
        rows, n = structure.known[structure.measured :], len(structure.known)
        labels = [*structure.dictionary.names]
        inputs = input_names(rows.shape[1] - len(labels))
        variables, labels = [*state_names(n), *inputs], [*labels, *inputs]
        others = [j for j, name in enumerate(labels) if name not in variables and rows[:, j].any()]
        terms = Dictionary([labels[j] for j in others], structure.measured) if others else None
        return cls(rows @ np.equal.outer(labels, variables), rows[:, others], terms)

    def __call__(self, state: np.ndarray, inputs: np.ndarray) -> Floats:
        memory = self.linear @ np.append(state, inputs)
        if self.terms is None:
            return memory
        return memory + self.gains @ self.terms.values(state[: self.terms.n_states], inputs)

    def at_rest(self, outputs: int) -> MemoryRows:
        """The rows that give the memory from so many outputs and the inputs, if all stand still."""
        own = np.arange(outputs, outputs + len(self.linear))
        settle = np.linalg.inv(np.eye(len(own)) - self.linear[:, own])
        return MemoryRows(settle @ np.delete(self.linear, own, 1), settle @ self.gains, self.terms)


def whole_state(plants: Plants, outputs: np.ndarray, inputs: np.ndarray) -> Floats:
    """The state after the outputs and the inputs have stood still at these values."""
    if not is_filtered(plants):
        lags = plants.structure.lags
        return np.concatenate([np.tile(outputs, lags), np.tile(inputs, lags - 1)])
    return np.append(outputs, MemoryRows.of(plants).at_rest(len(outputs))(outputs, inputs))


def whole_target(plants: ConsistencySet, target: T) -> T | Floats:
    """For outputs alone, the state where the central plant comes nearest to resting at them."""
    if isinstance(target, str | Mapping):
        target = by_name.point(getattr(plants, "names", Names()), target)
    if not has_memory(plants) or target is None:
        return target
    p, m, plant = plants.structure.measured, plants.n_inputs, plants.center()
    if (y := finite(target, "the target").ravel()).size != p:
        if is_filtered(plants) and y.size != plants.n_states:
            raise sf.ModelError(f"the target must have {p} entries, one per output, not {y.size}")
        return target
    u = np.mean(plants.input_box or (), axis=0) if is_filtered(plants) else np.zeros(m)
    for _ in range(_NEWTON_STEPS if m else 0):
        with np.errstate(all="ignore"):
            x = whole_state(plants, y, u)
            A, B, error = plant.jacobian(x, u), plant.input_jacobian(x, u), plant(x, u)[:p] - y
        if not np.isfinite([*A.flat, *B.flat, *error]).all():
            raise sf.ModelError("a term is not defined at the target")
        gain = B[:p] + A[:p, p:] @ np.linalg.solve(np.eye(len(x) - p) - A[p:, p:], B[p:])
        u = u - np.linalg.lstsq(gain, error)[0]
    return whole_state(plants, y, u)


def default_outputs(plants: ConsistencySet, region: sf.Ball | sf.Box | None) -> Floats:
    """The region's centre, or else 0. If a log of noisy outputs does not reach 0, its middle."""
    p = plants.structure.measured
    if region is not None:
        return np.array(region.center[:p])
    if not is_filtered(plants) or plants.data_box is None:
        return np.zeros(p)
    low, high = shown(plants, plants.data_box)
    return np.zeros(p) if ((low <= 0) & (high >= 0)).all() else (low + high) / 2


def whole_region(plants: Plants, region: T) -> T | sf.Box:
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


def filtered_region(plants: ConsistencySet, lower: Floats, upper: Floats) -> sf.Box:
    """The box with these ends for the outputs. It is too wide in the filter's states to matter."""
    assert plants.data_box is not None
    p, (low, high) = len(lower), plants.data_box
    reach = np.abs([lower - high[:p], upper - low[:p]]).max(axis=0) / (high - low)[:p]
    middle, half = (low + high)[p:] / 2, _UNBOUNDED * max(reach.max(), 1) * (high - low)[p:].max()
    ends = np.append(lower, middle - half), np.append(upper, middle + half)
    return sf.Box(state_names(plants.n_states), *ends)


def on_outputs(plants: ConsistencySet | None, disturbance: ArrayLike) -> ArrayLike:
    """One number, or one for each output, as a disturbance that leaves the memory exact."""
    if plants is None or not has_memory(plants):
        return disturbance
    p = plants.structure.measured
    if np.shape(disturbance) not in ((), (1,), (p,)):
        return disturbance
    return np.pad(np.broadcast_to(disturbance, p), (0, plants.n_states - p))


def name_of(plants: object, k: int) -> str:
    """What a user calls the state of index k."""
    return f"{'y' if is_filtered(plants) else 'x'}{k + 1}"


def shown(plants: ConsistencySet | None, state: ArrayLike) -> Floats:
    """A state, or rows of them, without the filter's part."""
    count = plants.structure.measured if plants is not None and is_filtered(plants) else None
    return np.asarray(state, float)[..., :count]


def shown_region(plants: ConsistencySet | None, region: T) -> T | sf.Box:
    """A region without the filter's part."""
    if not (is_filtered(plants) and isinstance(region, sf.Box)):
        return region
    lower, upper = shown(plants, [region.lower, region.upper])
    return sf.Box([name_of(plants, k) for k in range(len(lower))], lower, upper)
