"""Balls and boxes of states as arrays, and their covers by cells."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from .tables import Array


@dataclass(frozen=True, eq=False)
class Domain:
    """The box ``center ± half``, or the ball of ``radius`` inside it when that is finite."""

    center: Array
    half: Array
    radius: float = math.inf

    @classmethod
    def ball(cls, center: Array, radius: float) -> Domain:
        return cls(center, np.full(len(center), radius), radius)

    @property
    def is_ball(self) -> bool:
        return math.isfinite(self.radius)

    def clearance(self, points: Array) -> Array:
        """The Euclidean distance from each point to the boundary; negative outside."""
        if self.is_ball:
            return self.radius - np.linalg.norm(points - self.center, axis=-1)
        return (self.half - np.abs(points - self.center)).min(axis=-1)

    def holds(self, other: Domain) -> bool:
        """Whether ``other`` lies inside, to within rounding."""
        offset = np.abs(other.center - self.center)
        if not self.is_ball:
            return bool(np.all(offset + other.half <= self.half * (1 + 1e-14)))
        if other.is_ball:
            return bool(np.linalg.norm(offset) + other.radius <= self.radius * (1 + 1e-14))
        return bool(np.linalg.norm(offset + other.half) <= self.radius * (1 + 1e-14))

    def trim(self, lower: Array, upper: Array) -> tuple[Array, Array]:
        """Shrink N cells to the bounding boxes of their parts inside, and drop the empty ones."""
        reach = self.half
        if self.is_ball:
            gaps = nearest(lower, upper, self.center) ** 2
            spare = self.radius**2 * (1 + 1e-14) - gaps.sum(axis=1, keepdims=True)
            reach = np.where(spare >= 0, np.sqrt(np.abs(spare + gaps)), -1.0)
        lower = np.maximum(lower, self.center - reach)
        upper = np.minimum(upper, self.center + reach)
        keep = np.all(lower <= upper, axis=1)
        return lower[keep], upper[keep]

    def probes(self, lower: Array, upper: Array, active: np.ndarray) -> Array:
        """A point of the domain in or near each cell, on the boundary if the cell reaches it."""
        offset = np.where(active, (lower + upper) / 2 - self.center, 0.0)
        if not self.is_ball:
            outer = np.maximum(upper - self.center, self.center - lower) >= self.half * (1 - 1e-12)
            return self.center + np.where(outer, np.sign(offset) * self.half, offset)
        size = np.linalg.norm(offset, axis=1, keepdims=True)
        far = farthest(lower, upper, self.center)[:, active]
        outer = np.linalg.norm(far, axis=1, keepdims=True) >= self.radius
        return self.center + offset * np.where(outer, self.radius / np.maximum(size, 1e-300), 1.0)


def nearest(lower: Array, upper: Array, point: Array) -> Array:
    """For each cell and state, the least distance from the point."""
    return np.maximum(0.0, np.maximum(lower - point, point - upper))


def farthest(lower: Array, upper: Array, point: Array) -> Array:
    """For each cell and state, the greatest distance from the point."""
    return np.maximum(upper - point, point - lower)


def grid(lower: Array, upper: Array, active: np.ndarray, count: int) -> tuple[Array, Array]:
    """Cut a box into at most ``count`` equal cells, along the ``active`` states only."""
    pieces = np.ones(len(lower), int)
    growing = True
    while growing:
        growing = False
        for state in np.flatnonzero(active):
            if pieces.prod() // pieces[state] * (pieces[state] + 1) <= count:
                pieces[state] += 1
                growing = True
    index = np.zeros((pieces.prod(), len(lower)))
    if active.any():
        index[:, active] = np.indices(pieces[active]).reshape(active.sum(), -1).T
    first, last = index / pieces, (index + 1) / pieces
    return lower * (1 - first) + upper * first, lower * (1 - last) + upper * last
