"""Balls and boxes of states as arrays."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .arrays import Array

_ROUNDING = 1e-14  # relative, of a distance from the centre


@dataclass(frozen=True, eq=False)
class BallOrBox:
    """The box ``center ± half``, or the ball of ``radius`` inside it when that is finite.

    The box with an infinite ``half`` is the whole state space.
    """

    center: Array
    half: Array
    radius: float = math.inf

    @property
    def is_ball(self) -> bool:
        return math.isfinite(self.radius)

    @property
    def is_bounded(self) -> bool:
        return math.isfinite(self.half[0])

    def clearance(self, points: Array) -> Array:
        """The Euclidean distance from each point to the boundary; negative outside."""
        if self.is_ball:
            return self.radius - np.linalg.norm(points - self.center, axis=-1)
        return (self.half - np.abs(points - self.center)).min(axis=-1)

    def holds(self, other: BallOrBox) -> bool:
        """Whether ``other`` lies inside, to within rounding."""
        offset = np.abs(other.center - self.center)
        if not self.is_ball:
            return bool(np.all(offset + other.half <= self.half * (1 + _ROUNDING)))
        far = min(np.linalg.norm(offset) + other.radius, np.linalg.norm(offset + other.half))
        return bool(far <= self.radius * (1 + _ROUNDING))


def bisect(
    holds: Callable[[float], object], low: float, high: float, halvings: int = 56
) -> tuple[float, float]:
    """Two close numbers, of which ``holds`` is true at the first and false at the second."""
    for _ in range(halvings):
        middle = (low + high) / 2
        low, high = (middle, high) if holds(middle) else (low, middle)
    return low, high
