"""Why samples may fail to give a polytope of plants."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

import sosframe as sf


class NoInterior(sf.ModelError):
    """No point, or not the given centre, has room to every half-space of a row."""


class NoiseConflict(sf.ModelError):
    """A noise model says that it does not go with the equations."""


class EmptySetError(sf.ModelError):
    """No plant fits the samples.

    Args:
        message: The text of the error.
        smallest_noise: The least bounds (n) at which one does, kept as an attribute.

    Examples:
        >>> from contraction.plants import EmptySetError
        >>> try:
        ...     ct.ConsistencySet([[1], [1]], [[0], [2]], terms="x1", noise=0.5)
        ... except EmptySetError as error:
        ...     print(error.smallest_noise.round(3))
        [1.]
    """

    def __init__(self, message: str, smallest_noise: ArrayLike = ()) -> None:
        super().__init__(message)
        self.smallest_noise = np.asarray(smallest_noise, dtype=float)


class FlatSetError(EmptySetError):
    """The set has no interior in floating point: the noise bound is zero, or only just fits.

    Args:
        message: The text of the error.
        smallest_noise: The least bounds (n) at which a plant fits, kept as an attribute.

    Examples:
        >>> from contraction.plants import FlatSetError
        >>> try:
        ...     ct.ConsistencySet([[1], [1]], [[0], [2]], terms="x1", noise=1)
        ... except FlatSetError:
        ...     print("raise the bound")
        raise the bound
    """


class UnboundedSetError(sf.ModelError):
    """The samples leave coefficients free.

    Args:
        message: The text of the error.
        terms: The unexcited or collinear terms, kept as an attribute.

    Examples:
        >>> from contraction.plants import UnboundedSetError
        >>> try:
        ...     ct.ConsistencySet([[1], [-1], [1]], [[2], [-2], [2]], terms="x1,x1^3", noise=0.1)
        ... except UnboundedSetError as error:
        ...     print(error.terms)
        ('x1', 'x1^3')
    """

    def __init__(self, message: str, terms: Sequence[str] = ()) -> None:
        super().__init__(message)
        self.terms = tuple(terms)


class PoorExperimentError(UnboundedSetError):
    """A log of outputs cannot show the plant. The attributes describe an experiment that would.

    Args:
        message: The text of the error.
        cause: "short", "constant output", "constant input", "few frequencies", "feedback",
            "alike inputs" or "no effect".
        input: The index, from 0, of the input at fault, if one is.
        output: That of the output at fault, if one is.
        frequencies: Those that the input has, in cycles per unit of time, if it has only a few.
        band: The lowest and highest frequency that a better input should have.
        rows: A length for the next log.
        time_step: A time between its rows.

    Examples:
        >>> from contraction.plants import PoorExperimentError
        >>> wave = np.sin(0.1 * np.pi * np.arange(1000))
        >>> try:
        ...     ct.ConsistencySet.from_outputs(np.roll(wave, 2), wave, time_step=0.5)
        ... except PoorExperimentError as error:
        ...     print(error.cause, error.input, np.round(error.frequencies, 3))
        few frequencies 0 [0.1]
    """

    def __init__(
        self,
        message: str,
        cause: str = "",
        *,
        input: int | None = None,
        output: int | None = None,
        frequencies: Sequence[float] = (),
        band: tuple[float, float] = (0.0, 0.0),
        rows: int = 0,
        time_step: float = 1.0,
    ) -> None:
        super().__init__(message)
        self.cause, self.input, self.output = cause, input, output
        self.frequencies, self.band = tuple(frequencies), band
        self.rows, self.time_step = rows, time_step
        self.experiment: Any = None  # `contraction.design` sets the input signal that it advises
