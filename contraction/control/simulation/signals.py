"""Inputs and disturbances as functions of time, with the times at which they jump."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeAlias, TypeGuard

import numpy as np
from numpy.typing import ArrayLike

from contraction.control.arrays import Array, spread, vector

Source: TypeAlias = ArrayLike | Callable[[float], ArrayLike] | None
"""A signal as it is given: a constant, (times, values), or a function of time."""


@dataclass(frozen=True, eq=False)
class Signal:
    """Either ``function(t)``, or ``values[i]`` held from ``jumps[i − 1]`` until ``jumps[i]``."""

    values: Array
    jumps: Array
    function: Callable[[float], ArrayLike] | None
    name: str

    @classmethod
    def of(cls, source: Source, size: int, name: str) -> Signal:
        """From None, a constant, a function of time, or (times, values), which is zero before."""
        zero, never = np.zeros((1, size)), np.empty(0)
        if source is None or callable(source):
            return cls(zero, never, source, name)
        if not is_table(source):
            return cls(spread(source, size, name)[None], never, None, name)
        times = rising_times(source[0], f"the times of {name}")
        values = np.array(source[1], float)
        values = values[:, None] if values.ndim == 1 and size == 1 else values
        if values.shape != (len(times), size) or not np.isfinite(values).all():
            raise ValueError(
                f"{name} needs {len(times)} × {size} finite values, one row a time; "
                f"their shape is {values.shape}"
            )
        changes = np.diff(values, axis=0, prepend=zero).any(axis=1)
        return cls(np.vstack([zero, values[changes]]), times[changes], None, name)

    def padded(self, count: int) -> Signal:
        """The same signal with ``count`` more entries, which are zero."""
        function = self.function and (lambda t: np.pad(self.at(t, t), (0, count)))
        return Signal(np.pad(self.values, [(0, 0), (0, count)]), self.jumps, function, self.name)

    def at(self, t: float, since: float) -> Array:
        """The value at t, with no jump after the time ``since`` taken yet."""
        if self.function is None:
            return self.values[self.jumps.searchsorted(since, "right")]
        return vector(self.function(t), self.values.shape[1], f"{self.name} at t = {t:g}")


def is_table(source: object) -> TypeGuard[tuple[ArrayLike, Sequence[ArrayLike]]]:
    """Whether a signal is given as (times, values)."""
    return isinstance(source, tuple | list) and len(source) == 2 and np.ndim(source[0]) > 0


def rising_times(values: ArrayLike, what: str) -> Array:
    """Strictly rising finite times, from a row or a column."""
    times = np.atleast_1d(np.array(values, float).squeeze())
    if times.ndim != 1 or not len(times) or not np.isfinite(times).all():
        raise ValueError(f"{what} must be a list of finite numbers")
    if np.any(np.diff(times) <= 0):
        raise ValueError(f"{what} must be strictly increasing")
    return times
