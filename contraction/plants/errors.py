"""Why samples may fail to give a polytope of plants."""

from __future__ import annotations

from collections.abc import Sequence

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
