"""Why samples may fail to give a polytope of plants."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

import sosframe as sf


class NoInterior(sf.ModelError):
    """No point, or not the given centre, has room to every half-space of a row."""


class EmptySetError(sf.ModelError):
    """No plant fits the samples. `smallest_noise` (n) holds the least bounds at which one does."""

    def __init__(self, message: str, smallest_noise: ArrayLike = ()) -> None:
        super().__init__(message)
        self.smallest_noise = np.asarray(smallest_noise, dtype=float)


class FlatSetError(EmptySetError):
    """The set has no interior in floating point: the noise bound is zero, or only just fits."""


class UnboundedSetError(sf.ModelError):
    """The samples leave coefficients free. `terms` names the unexcited or collinear ones."""

    def __init__(self, message: str, terms: Sequence[str] = ()) -> None:
        super().__init__(message)
        self.terms = tuple(terms)
