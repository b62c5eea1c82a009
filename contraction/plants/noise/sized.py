"""What the built-in models share: a size, and the questions that a set asks of them."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from contraction.plants.checks import Floats
from contraction.plants.ellipsoids.ellipsoid import LeastSquares
from contraction.plants.equations.designs import SampleDesign
from contraction.plants.equations.observations import Observations
from contraction.plants.noise.model import NoiseModel, NoisyEquations

FACTOR = 1.25  # by default, an estimated size is this times the least that fits


@dataclass(frozen=True)
class Wording:
    """The facts from which a model words its assumption.

    `sizes` is text: the size for each state or, if each equation has its `own`, their range.
    `contradicted` says that the data failed a test of the model's premises.
    """

    design: SampleDesign
    sizes: str
    own: bool
    estimated: bool
    contradicted: bool


@dataclass(frozen=True, eq=False)
class SizedNoise(NoiseModel):
    """A model that the verifier knows, under the name `kind`."""

    size: ArrayLike | str = "auto"
    factor: float = field(default=FACTOR, kw_only=True)

    kind: ClassVar[str]
    _scope: ClassVar[str] = (
        "The noise model is on the data, not on the closed loop: under a bounded disturbance that "
        "acts on the plant, the state converges only to a tube."
    )
    _untested: ClassVar[tuple[str, ...]] = ()  # what to say of an estimate with no held-out test

    def allowed_errors(self, equations: NoisyEquations) -> NoiseModel | ArrayLike:
        """This model itself.

        Args:
            equations: The equations, in their order.
        """
        return self

    def _probability(self) -> float | None:
        """That the set holds the true plant, if the premises do; None if it is sure to."""
        return None

    def _chance(self) -> str:
        """The words that must follow a status, if the premises hold."""
        return f" with probability at least {level:.12g}" if (level := self._probability()) else ""

    def _saved(self) -> dict[str, float | None]:
        """How a saved set of ellipsoids states its confidence."""
        return {"confidence": self._probability()}

    def _relied_on(self, design: SampleDesign) -> SampleDesign:
        """The design as a saved set of ellipsoids states it."""
        return design

    @abstractmethod
    def _premise(self, facts: Wording) -> str:
        """What is assumed of the errors. The wording is part of the file format."""


@dataclass(frozen=True, eq=False)
class RowFit:
    """One row's least-squares `fit` to `count` equations of some `design`, with noise of `size`.

    `rows` is the number of uncertain rows in the plant.
    """

    fit: LeastSquares
    count: int
    design: SampleDesign
    size: float
    estimated: bool
    rows: int


@dataclass(frozen=True, eq=False)
class QuadraticNoise(SizedNoise):
    """A model of all the errors together, so that each row of the set is an ellipsoid.

    A new one answers the methods below, and has its statement in the verifier.
    """

    def conflicts(self, equations: NoisyEquations) -> Iterator[str]:
        """Hard limits, on sensors or coefficients, do not go with this model.

        Args:
            equations: The equations that it is about to be asked about.
        """
        if equations.has_sensor_noise or equations.has_bounds:
            yield (
                f"sensor_noise and bounds are hard limits, which the noise_model {self.kind!r} "
                "cannot use; let noise cover the sensors' effect, and fix coefficients with known"
            )

    @abstractmethod
    def _estimate(self, rms: Floats, unbiased: Floats) -> Floats:
        """The size for "auto", from the residuals' root mean square and their deviation."""

    @abstractmethod
    def _plausible(self, design: SampleDesign, count: int, rows: int) -> float:
        """The most that the mean squared residual can be, in units of the given size squared."""

    @abstractmethod
    def _room(self, row: RowFit, choices: Mapping[str, Any]) -> float:
        """By how much the row's sum of squared errors may exceed the least.

        It is infinite if the equations are too few.
        """

    def _choices(self, row: RowFit) -> dict[str, list[int]]:
        """Free parameters of the row's ellipsoid, each with an entry for every coefficient."""
        return {}

    def _choice_names(self, design: SampleDesign) -> tuple[str, ...]:
        """The keys of `_choices`, which a saved row holds."""
        return ()

    def _failed_premises(
        self, data: Observations, errors: Floats, noisy: NDArray[np.bool], design: SampleDesign
    ) -> list[str]:
        """A sentence for each premise that the residuals of the `noisy` rows contradict."""
        return []
