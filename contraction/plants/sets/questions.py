"""The longer answers about a set: whether it holds a plant, its vertices, and a trim."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

import sosframe as sf
from contraction.plants.checks import MAX_VERTICES, Floats, finite
from contraction.plants.equations.structure import Gain, Structure
from contraction.plants.equations.times import time_of
from contraction.plants.plant import Plant
from contraction.plants.sets.parts import SetParts
from contraction.plants.tolerances import SAME_ENTRY

_NEWTON_STEPS = 30
_HALVINGS = 20


def shaped(structure: Structure, stack: Floats, name: str) -> Floats:
    """A stack of matrices, each of which must have the shape of Θ."""
    if stack.shape[1:] != structure.known.shape:
        raise sf.ModelError(
            f"{name} must have the shape of [F | G], {structure.known.shape}; got {stack.shape[1:]}"
        )
    return stack


def coefficients(structure: Structure, plant_or_F: Plant | ArrayLike, G: Gain) -> Floats | None:
    """A plant's Θ in the set's terms; None if it has other terms, or other known entries."""
    known, terms = structure.known, structure.dictionary.names
    n, gain = len(known), known[:, len(terms) :]
    if isinstance(plant_or_F, Plant):
        if plant_or_F.step is not None and structure.step is None:
            raise sf.ModelError("the plant is in discrete time, but the set is not")
        plant = plant_or_F if G is None else Plant(plant_or_F.F, plant_or_F.dictionary, G)
    elif G is None and np.isnan(gain).any():
        raise sf.ModelError("G is uncertain in this set, so contains needs G as well as F")
    else:
        if np.shape(np.atleast_2d(finite(plant_or_F, "F")))[0] != n:
            raise sf.ModelError(f"F must have {n} rows, one per state")
        plant = Plant(plant_or_F, structure.dictionary, gain if G is None else G)
    if plant.G.shape != gain.shape:
        raise sf.ModelError(
            f"the plant has {plant.n_states} states and {plant.n_inputs} inputs, "
            f"but the set has {n} and {gain.shape[1]}"
        )
    columns = dict(zip(plant.terms, plant.F.T, strict=True))
    F = np.column_stack([columns.pop(term, np.zeros(n)) for term in terms])
    theta = np.hstack([F, plant.G])
    # What is left in `columns` are terms that the set lacks.
    clash = np.abs(theta - known) > SAME_ENTRY * np.abs(known)
    return None if np.any(list(columns.values())) or clash.any() else theta


def corners(parts: SetParts) -> Iterator[tuple[Floats, ...]]:
    """Every Θ with each row at a vertex."""
    choices: list[Floats] = []
    for known, row in zip(parts.known, parts.rows, strict=True):
        vertices: Floats = row.vertices()
        choices.append(np.tile(known, (len(vertices), 1)))
        choices[-1][:, row.columns] = vertices
        if (count := math.prod(map(len, choices))) > MAX_VERTICES:
            raise sf.TooLargeError(
                f"the set has at least {count:,} vertices, past the limit of {MAX_VERTICES:,}"
            )
    return itertools.product(*choices)


def trim(plant: Plant, x_star: ArrayLike, input_box: tuple[Floats, Floats] | None) -> Floats:
    """The input that leaves a plant the least motion at a state."""
    state = np.atleast_1d(finite(x_star, "x_star"))
    if state.shape != (plant.n_states,):
        raise sf.ModelError(f"x_star must have {plant.n_states} entries; got {state.shape}")
    wanted, u = time_of(plant.step).at_rest(state), np.zeros(plant.n_inputs)
    # Gauss-Newton, whose first step is exact unless the terms hold inputs.
    steps, halvings = (_NEWTON_STEPS, _HALVINGS) if plant.dictionary.n_inputs else (1, 0)
    with np.errstate(all="ignore"):
        if input_box is not None and not np.isfinite(plant.input_jacobian(state)).all():
            u = np.mean(input_box, axis=0)
        for _ in range(steps):
            B, miss = plant.input_jacobian(state, u), wanted - plant(state, u)
            if not (np.isfinite(B).all() and np.isfinite(miss).all()):
                raise sf.ModelError("a term is undefined at the target, or on the way to a trim")
            scale = np.linalg.norm(B, axis=0)
            scale[scale == 0] = 1
            change = np.linalg.lstsq(B / scale, miss)[0] / scale
            for _ in range(halvings):
                if np.linalg.norm(wanted - plant(state, u + change)) <= np.linalg.norm(miss):
                    break
                change = change / 2
            u = u + change
    return u
