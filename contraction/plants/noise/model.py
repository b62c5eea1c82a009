"""The kind of object that says how large the errors in the data can be."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

import sosframe as sf
from contraction.plants.checks import Floats, Ints
from contraction.plants.equations.observations import Observations


@dataclass(frozen=True, eq=False)
class NoisyEquations:
    """The T equations dx = F φ + G u + error that a `NoiseModel` is asked about.

    Attributes:
        x: The state of each equation, T × n. For a window it is the first.
        u: The input, T × m. For a window it is the mean, as `phi` is.
        phi: The terms, T × l.
        dx: The measured left side, with a column for each logged state: a derivative, the mean
            slope over a window, or in discrete time the next state.
        rows: The row of the data at which each equation begins, from 1.
        kind: "samples", "windows" or "steps".
        has_sensor_noise: Whether `sensor_noise` widens the bounds further.
        has_bounds: Whether some coefficient has `bounds`.

    Examples:
        >>> class Seen(ct.NoiseModel):
        ...     def allowed_errors(self, equations):
        ...         print(equations.kind, equations.dx.tolist())
        ...         return 0.1
        ...
        ...     def assumption(self):
        ...         return "Each error is at most 0.1."
        >>> plants = ct.ConsistencySet([[1], [2]], [[3], [6]], terms="x1", noise=Seen())
        samples [[3.0], [6.0]]
    """

    x: Floats
    u: Floats
    phi: Floats
    dx: Floats
    rows: Ints
    kind: str
    has_sensor_noise: bool
    has_bounds: bool


def _locked(values: Floats) -> Floats:
    view = values.view()
    view.flags.writeable = False
    return view


def shown(data: Observations, kind: str) -> NoisyEquations:
    """What a model sees of some equations. It cannot write to them."""
    structure = data.structure
    x, u, phi, dx = map(_locked, (data.x, data.u, data.phi, data.dx[:, : structure.measured]))
    bounded = bool(np.isfinite([structure.lower, structure.upper]).any())
    return NoisyEquations(
        x, u, phi, dx, data.first.copy(), kind, data.phi_error is not None, bounded
    )


@dataclass(frozen=True, eq=False)
class NoiseModel(ABC):
    """Which plants fit some noisy equations, and what that assumes. Give one as ``noise=``.

    `BoundedNoise`, `EnergyNoise` and `GaussianNoise` are built in, and the verifier knows them.
    Your own model is a frozen dataclass that says which of those holds for the equations at hand,
    with a size for each equation. The saved file contains those sizes, the model's fields and its
    words. So its results are verified like any other, and none of its code runs there.

    `contraction.testing.check_noise_model` tests a subclass.

    Examples:
        >>> from dataclasses import dataclass
        >>> @dataclass(frozen=True)
        ... class Relative(ct.NoiseModel):
        ...     share: float
        ...
        ...     def allowed_errors(self, equations):
        ...         return self.share * np.abs(equations.dx)
        ...
        ...     def assumption(self):
        ...         return f"Each error is at most {self.share:.0%} of the reading."
        >>> plants = ct.ConsistencySet([[1], [2]], [[3], [6]], terms="x1", noise=Relative(0.1))
        >>> [end.round(4).tolist() for end in plants.ranges()]
        [[[2.7]], [[3.3]]]
    """

    @abstractmethod
    def allowed_errors(self, equations: NoisyEquations) -> NoiseModel | ArrayLike:
        """How large the errors can be: a built-in model, or the bounds of a `BoundedNoise`.

        Its size may have a row for each of the equations.

        Args:
            equations: The equations, in their order.
        """

    @abstractmethod
    def assumption(self) -> str:
        """What the model takes to be true, in a sentence that every result repeats."""

    def conflicts(self, equations: NoisyEquations) -> Iterable[str]:
        """A sentence for each reason why the model does not go with these equations.

        Args:
            equations: The equations that it is about to be asked about.
        """
        return ()

    def to_dict(self) -> dict[str, Any]:
        """The model's fields as JSON values: its saved form."""
        name = type(self).__name__
        return {f.name: _saved(getattr(self, f.name), f"{name}.{f.name}") for f in fields(self)}


def _saved(value: object, name: str) -> object:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, NoiseModel):
        return {type(value).__name__: value.to_dict()}
    if isinstance(value, Mapping):
        return {str(key): _saved(item, name) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_saved(item, name) for item in value]
    if isinstance(value, str | int | None) or (isinstance(value, float) and math.isfinite(value)):
        return value
    raise sf.ModelError(
        f"the fields of a noise model are saved with each result, so {name} must contain finite "
        f"numbers, text or lists of them; got {value!r:.40}"
    )
