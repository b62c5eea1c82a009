"""From candidates to minimisers. A point counts only if it is in the set and attains the bound."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from sosframe.optimization.candidates import MAX_POINTS, candidates
from sosframe.optimization.local import LocalProblem
from sosframe.optimization.moments import Moments


@dataclass
class Extraction:
    """Checked minimisers in local coordinates, and whether they are a flat extension's points.

    ``lowest`` is the least value seen at a point that meets the constraints to round-off.
    """

    points: list[np.ndarray] = field(default_factory=list)
    flat: bool = False
    lowest: float = np.inf


class Extractor:
    """Looks for points whose value is within ``allowed`` of ``bound``."""

    def __init__(self, problem: LocalProblem, bound: float, allowed: float) -> None:
        self.problem, self.bound, self.allowed = problem, bound, allowed
        self.found = Extraction()

    def run(self, moments: Moments, names: Sequence[str]) -> Extraction:
        tried: list[np.ndarray] = []
        with np.errstate(all="ignore"):
            for points, flat in candidates(moments, names):
                if any(old.shape == points.shape and np.allclose(old, points) for old in tried):
                    continue
                tried.append(points)
                checked = [self._checked(point) for point in points]
                for point in checked:
                    self._add(point)
                if flat and all(point is not None for point in checked):
                    self.found.flat = True
                    break
            for flip in () if moments.signs is None else moments.signs.flips():
                for point in list(self.found.points):
                    if len(self.found.points) < MAX_POINTS and point[flip].any():
                        mirror = np.where(flip, -point, point)
                        self._add(mirror if self._attains(mirror) else None)
        return self.found

    def _attains(self, point: np.ndarray) -> bool:
        problem = self.problem
        if not problem.feasible(point):
            return False
        value, noise = problem.value(point), 1e-14 * problem.objective.sizes(point)[0]
        if noise > self.allowed:  # so far out that the value is lost in round-off
            return False
        if problem.feasible(point, 1e-14):
            self.found.lowest = min(self.found.lowest, value)
        return value <= self.bound + self.allowed

    def _checked(self, start: np.ndarray) -> np.ndarray | None:
        if not np.abs(start).max(initial=0.0) < 1e8:
            return None
        return next((u for u in (self.problem.descend(start), start) if self._attains(u)), None)

    def _add(self, point: np.ndarray | None) -> None:
        points = self.found.points
        if point is not None and len(points) < MAX_POINTS:
            points += [] if any(self._same(point, other) for other in points) else [point]

    def _same(self, one: np.ndarray, two: np.ndarray) -> bool:
        """Whether two points are close, or near with no rise between them, as in a flat valley."""
        distance = (np.abs(one - two) / (1 + np.abs(one))).max(initial=0.0)
        if not 1e-5 < distance < 0.05:
            return bool(distance <= 1e-5)
        middle, value = (one + two) / 2, self.problem.value
        noise = 1e-13 * self.problem.objective.sizes(middle)[0]
        level = value(middle) <= max(value(one), value(two)) + noise
        return bool(level and self.problem.feasible(middle))
