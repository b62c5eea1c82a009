"""Asking a noise model about some equations. This is the only place where a user's model runs."""

from __future__ import annotations

from dataclasses import fields, replace

import numpy as np
from numpy.typing import ArrayLike

import sosframe as sf
from contraction.plants.equations.designs import design_of
from contraction.plants.equations.observations import Observations
from contraction.plants.errors import NoiseConflict
from contraction.plants.noise.applied import MAX_WORDS, AppliedNoise, UserModel, sized
from contraction.plants.noise.bounded import BoundedNoise
from contraction.plants.noise.keywords import BUILT_IN
from contraction.plants.noise.model import NoiseModel, NoisyEquations, shown
from contraction.plants.noise.sized import SizedNoise
from contraction.plants.noise.sizes import as_table, wrong_count


def apply(model: NoiseModel, data: Observations) -> AppliedNoise:
    """The built-in model, with its sizes, that a model comes to for these equations."""
    design = design_of(data)
    equations = shown(data, design.name)
    _require_no_conflict(model, equations)
    if isinstance(model, SizedNoise) and type(model) in BUILT_IN.values():
        return AppliedNoise(model, design, None).resized(model.size, model.factor, data)
    user = _kept(model)
    answer = _built_in(model.allowed_errors(equations), user.name)
    _require_no_conflict(answer, equations)
    if answer._probability() is not None:
        _require_blind(model, answer, equations)
    try:
        if getattr(answer.size, "shape", None) == (len(data.x), 1):  # never one for each state
            answer = replace(answer, size=np.broadcast_to(answer.size, data.dx.shape))
        table = as_table(answer.size, data.structure)
        if table is not None and len(table) != len(data.x):
            raise wrong_count(table, data.structure, f"each of the {len(data.x)} equations")
        return replace(sized(answer, design, data.structure), user=user)
    except sf.ModelError as error:
        raise sf.ModelError(f"in the answer of {user.name}.allowed_errors, {error}") from None


def _require_no_conflict(model: NoiseModel, equations: NoisyEquations) -> None:
    found = model.conflicts(equations) or ()
    if reasons := [found] if isinstance(found, str) else list(found):
        raise NoiseConflict("; ".join(reasons))


def _require_blind(model: NoiseModel, answer: SizedNoise, equations: NoisyEquations) -> None:
    """A probability needs sizes that the errors did not move, so move the errors and ask again."""
    name, dx = type(model).__name__, equations.dx
    moved = dx + np.abs(dx).max(axis=0) * np.random.default_rng(0).uniform(-1, 1, dx.shape)
    again = _built_in(model.allowed_errors(replace(equations, dx=moved)), name)
    if not np.array_equal(again.size, answer.size):
        raise sf.ModelError(
            f"{name} computes Gaussian deviations from equations.dx, which contains the errors "
            "themselves, so the probability would be false. Compute them from the states and "
            "inputs, or answer with bounds or an EnergyNoise"
        )


def _kept(model: NoiseModel) -> UserModel:
    name, words = type(model).__name__, model.assumption()
    if not isinstance(words, str) or not 0 < len(words := " ".join(words.split())) <= MAX_WORDS:
        raise sf.ModelError(f"{name}.assumption must return text of 1 to {MAX_WORDS} characters")
    return UserModel(name, model.to_dict(), words)


def _built_in(answer: NoiseModel | ArrayLike, name: str) -> SizedNoise:
    """A user's answer in a built-in class itself, so that no more of their code runs."""
    if isinstance(answer, SizedNoise):
        kind = BUILT_IN[answer.kind]
        return kind(**{field.name: getattr(answer, field.name) for field in fields(kind)})
    if answer is None or isinstance(answer, NoiseModel):
        raise sf.ModelError(
            f"{name}.allowed_errors must return bounds, or a BoundedNoise, EnergyNoise or "
            f"GaussianNoise; got {answer!r:.60}"
        )
    return BoundedNoise(answer)
