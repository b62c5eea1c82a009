"""Balls and boxes of states as arrays, and their covers by cells."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .arrays import Array

_ROUNDING = 1e-14  # relative, of a distance from the centre
_AT_EDGE = 1e-12  # of a half-width: a cell that ends this near the edge touches it


@dataclass(frozen=True, eq=False)
class BallOrBox:
    """The box ``center ± half``, or the ball of ``radius`` inside it when that is finite.

    The box with an infinite ``half`` is the whole state space.
    """

    center: Array
    half: Array
    radius: float = math.inf

    @classmethod
    def ball(cls, center: Array, radius: float) -> BallOrBox:
        return cls(center, np.full(len(center), radius), radius)

    @classmethod
    def around(cls, *points: Array) -> BallOrBox:
        """A box with some width in every state that holds the points, in spite of rounding."""
        lower, upper = np.min(points, axis=0), np.max(points, axis=0)
        slack = 1e-15 * np.abs(points).max(axis=0) + 1e-100
        return cls((lower + upper) / 2, (upper - lower) / 2 + slack)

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

    def trim(self, lower: Array, upper: Array) -> tuple[Array, Array]:
        """Shrink N cells to the bounding boxes of their parts inside, and drop the empty ones."""
        reach = self.half
        if self.is_ball:
            gaps = (np.clip(self.center, lower, upper) - self.center) ** 2
            spare = self.radius**2 * (1 + _ROUNDING) - gaps.sum(axis=1, keepdims=True)
            reach = np.where(spare >= 0, np.sqrt(np.abs(spare + gaps)), -1.0)
        lower = np.maximum(lower, self.center - reach)
        upper = np.minimum(upper, self.center + reach)
        keep = np.all(lower <= upper, axis=1)
        return lower[keep], upper[keep]

    def probes(self, lower: Array, upper: Array, active: np.ndarray) -> Array:
        """A point of the domain in or near each cell, on the boundary if the cell reaches it."""
        offset = np.where(active, (lower + upper) / 2 - self.center, 0.0)
        if not self.is_ball:
            outer = np.maximum(upper - self.center, self.center - lower) >= self.half * (
                1 - _AT_EDGE
            )
            return self.center + np.where(outer, np.sign(offset) * self.half, offset)
        size = np.linalg.norm(offset, axis=1, keepdims=True)
        far = farthest(lower, upper, self.center)[:, active]
        outer = np.linalg.norm(far, axis=1, keepdims=True) >= self.radius
        return self.center + offset * np.where(outer, self.radius / np.maximum(size, 1e-300), 1.0)


def farthest(lower: Array, upper: Array, point: Array) -> Array:
    """For each cell and state, the greatest distance from the point."""
    return np.maximum(upper - point, point - lower)


def grid(lower: Array, upper: Array, active: np.ndarray, count: int) -> tuple[Array, Array]:
    """Cut a box into at most ``count`` equal cells, along the ``active`` states only."""
    pieces = np.ones(len(lower), int)
    for state in itertools.cycle(np.flatnonzero(active)):
        if pieces.prod() // pieces[state] * (pieces[state] + 1) > count:
            break
        pieces[state] += 1
    index = np.array(list(itertools.product(*map(range, pieces))))
    first, last = index / pieces, (index + 1) / pieces
    return lower * (1 - first) + upper * first, lower * (1 - last) + upper * last


def bisect(holds: Callable[[float], object], low: float, high: float) -> tuple[float, float]:
    """Two close numbers, of which ``holds`` is true at the first and false at the second."""
    for _ in range(56):
        middle = (low + high) / 2
        low, high = (middle, high) if holds(middle) else (low, middle)
    return low, high
