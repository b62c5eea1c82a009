"""What every `NoiseModel` must do."""

from __future__ import annotations

import dataclasses
import json
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

import sosframe as sf
from contraction.plants import ConsistencySet, EmptySetError, NoiseModel, Plant
from contraction.plants.checks import Floats
from contraction.plants.errors import NoiseConflict
from contraction.results import verify
from contraction.workflows import synthesize

Draw = Callable[[Floats, np.random.Generator], ArrayLike]

_STEP = 0.1
_DRAWS = 40
_FALSE_ALARM = 1e-4  # the chance that a right model with a confidence fails the test of coverage


def check_noise_model(
    model: NoiseModel, errors: Draw | None = None, *, n_states: int = 2, n_samples: int = 200
) -> None:
    """Test a noise model on samples, windows and steps of a linear plant, with values near 1.

    The model must be a frozen dataclass whose fields decide its answers. For each kind of
    equations it must name a conflict, or give a set that holds the plant and survives a file. One
    such set must be certified, and verified from its file.

    Args:
        model: An instance of your class.
        errors: A function of the true left sides (T × n) and a NumPy generator, which draws errors
            that your assumption allows, as large as it allows. The set must then hold the plant:
            always, or as often as its confidence says. Without it, the data have no errors, and
            nothing tests whether the sizes follow from the words.
        n_states: The plant's, for a model that needs a certain number.
        n_samples: The number of equations of each kind.

    Raises:
        AssertionError: With what the model does wrong.

    Examples:
        >>> from contraction.testing import check_noise_model
        >>> def errors(dx, rng):
        ...     return rng.uniform(-0.1, 0.1, dx.shape)
        >>> check_noise_model(ct.BoundedNoise(0.1), errors)
    """
    fields = _check_fields(model)
    bench, made = _Bench(n_states, n_samples), {}
    for kind in ("samples", "windows", "steps"):
        with _blamed(f"on {kind}"):
            try:
                made[kind] = bench.build(kind, model)
            except NoiseConflict:
                continue
            _check_set(made[kind], bench.plant(kind), kind)
            again = bench.build(kind, dataclasses.replace(model))
            same = again.to_dict() == made[kind].to_dict() == bench.build(kind, model).to_dict()
            _require(same, f"on {kind}, the same fields and data gave different sets")
    _require(made, "it conflicts with samples, with windows and with steps")
    _require(_check_fields(model) == fields, "its fields changed while it was used")
    with _blamed("in a design"):
        _check_proof(next(iter(made.values())))
    for kind in (kind for kind in made if kind != "windows"):
        if errors is not None:
            with _blamed(f"on noisy {kind}"):
                _check_coverage(
                    bench, kind, model, errors, getattr(made[kind].model, "confidence", None)
                )


def _require(condition: object, fault: str) -> None:
    if not condition:
        raise AssertionError(f"the noise model breaks its contract: {fault}")


@contextmanager
def _blamed(where: str) -> Iterator[None]:
    try:
        yield
    except (ValueError, TypeError, sf.ModelError) as error:
        raise AssertionError(f"the noise model breaks its contract: {where}, {error}") from error


class _Bench:
    """Data of the plant ẋ = Ax + u, or x⁺ = Ax + u."""

    def __init__(self, n: int, count: int) -> None:
        self.A = 0.3 * np.eye(n, k=1) - 0.5 * np.eye(n)
        self.x, self.u = np.random.default_rng(0).uniform(-1, 1, (2, count + 1, n))
        self.terms, self.G = [f"x{k + 1}" for k in range(n)], np.eye(n)

    def plant(self, kind: str) -> Plant:
        return Plant(self.A, self.terms, self.G, step=1.0 if kind == "steps" else None)

    def left(self) -> Floats:
        return self.x[:-1] @ self.A.T + self.u[:-1]

    def build(self, kind: str, model: NoiseModel, errors: ArrayLike = 0.0) -> ConsistencySet:
        x, terms, G = self.x, self.terms, self.G
        if kind == "windows":  # the inputs for which the trapezoid rule is exact
            t, x = _STEP * np.arange(len(x)), _STEP * x
            u = np.diff(x, axis=0) / _STEP - (x[1:] + x[:-1]) / 2 @ self.A.T
            u = np.vstack([u, u[-1:]])
            return ConsistencySet.from_log(t, x, u, terms=terms, G=G, noise=model, window=_STEP)
        left, u = self.left() + np.asarray(errors), self.u[:-1]
        if kind == "steps":
            return ConsistencySet.from_steps(x[:-1], left, u, terms=terms, G=G, noise=model)
        return ConsistencySet(x[:-1], left, u, terms=terms, G=G, noise=model)


def _check_fields(model: NoiseModel) -> str:
    """The model's saved form, which must hold all of its state."""
    _require(isinstance(model, NoiseModel), "it is not an instance of a subclass of NoiseModel")
    hidden = vars(model).keys() - {field.name for field in dataclasses.fields(model)}
    _require(
        not hidden,
        f"{', '.join(sorted(hidden))} would not be saved; use @dataclass(frozen=True) and fields",
    )
    with _blamed("in its fields"):
        return json.dumps(model.to_dict())


def _check_set(plants: ConsistencySet, truth: Plant, kind: str) -> None:
    _require(plants.contains(truth), f"it rejects the plant that fits the {kind} exactly")
    loaded = ConsistencySet.from_dict(json.loads(json.dumps(plants.to_dict())))
    same = loaded.to_dict() == plants.to_dict() and loaded.assumptions == plants.assumptions
    _require(same, f"the set of {kind} changes when it is saved and loaded")


def _check_proof(plants: ConsistencySet) -> None:
    result = synthesize(plants, rate=0.05)
    # Every state has an input, so in continuous time no noise is too large. In steps it can be.
    if result.status != "certified" and plants.step is not None:
        return
    _require(result.status == "certified", f"an easy problem is {result.status}: {result.reason}")
    with tempfile.TemporaryDirectory() as folder:
        result.save(path := Path(folder) / "result.json")
        _require(verdict := verify(path), f"its result is {verdict}")


def _check_coverage(
    bench: _Bench, kind: str, model: NoiseModel, errors: Draw, confidence: float | None
) -> None:
    from scipy.special import bdtrc

    misses = 0
    for seed in range(_DRAWS):
        drawn = errors(bench.left(), np.random.default_rng(seed))
        try:
            misses += not bench.build(kind, model, drawn).contains(bench.plant(kind))
        except EmptySetError:
            misses += 1
    chance = bdtrc(misses - 1, _DRAWS, 1 - (confidence or 1)) if misses else 1
    _require(
        chance > _FALSE_ALARM,
        f"the true plant is outside {misses} of {_DRAWS} sets of {kind} whose errors it allows",
    )
