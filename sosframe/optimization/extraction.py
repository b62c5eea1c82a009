"""From candidates to minimisers. A point counts only if it is in the set and attains the bound."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from sosframe.deadline import OutOfTimeError
from sosframe.optimization.functions import Eigenvalues
from sosframe.optimization.lines import Lines
from sosframe.optimization.local import ROUND_OFF, LocalProblem
from sosframe.program.duals.candidates import MAX_POINTS, Candidates, candidates
from sosframe.program.duals.moments import Moments

_MAX_SEARCHED = 10  # indeterminates up to which lines are searched for further minimisers
_RANDOM_LINES = 8  # through each minimiser, beside the axes
_DESCENTS = 12  # that may find nothing new in a row
_TIE = 1e-2  # how far above the others a point of that search may be, as a share of the allowance
_LEVEL_NOISE = 1e-13  # of the objective's terms: values that differ by less are level
_VALUE_NOISE = 1e-14  # of the objective's terms: the round-off in one value
_FAR = 1e8  # a start beyond this is no guess at a minimiser
_APART = 1e-5  # the relative distance below which two minimisers are one
_OTHER_BASIN = 0.05  # the least distance at which a random descent counts as finding another


@dataclass
class Extraction:
    """Checked minimisers in local coordinates, and whether the ranks show that they are all.

    ``lowest`` is the least value seen at a point that meets the constraints to round-off.
    """

    points: list[np.ndarray] = field(default_factory=list)
    flat: bool = False
    lowest: float = np.inf
    late: bool = False  # whether the time limit ended the search


class Extractor:
    """Looks for points whose value is within ``allowed`` of ``bound``."""

    def __init__(self, problem: LocalProblem, bound: float, allowed: float) -> None:
        self.problem = problem
        self.bound = bound
        self.allowed = allowed
        self.found = Extraction()

    def run(self, moments: Moments, names: Sequence[str], tolerance: float) -> Extraction:
        try:
            with np.errstate(all="ignore"):
                self._find(moments, names, tolerance)
        except OutOfTimeError:
            self.found.late = True
        return self.found

    def _find(self, moments: Moments, names: Sequence[str], tolerance: float) -> None:
        claimed = self._from_moments(candidates(moments, names, tolerance), moments.rotates)
        self._mirror(moments)
        self.found.flat = claimed == len(self.found.points)
        objective, coordinates = self.problem.objective, self.problem.coordinates
        if not self.found.flat and coordinates.count <= _MAX_SEARCHED:
            if coordinates.slopes is not None or not isinstance(objective, Eigenvalues):
                self._restart(moments.rotates)
            elif moments.size == 1:
                self._search(Lines(objective.table, tuple(names)))
            self._mirror(moments)

    def _from_moments(self, listed: Iterable[Candidates], first_only: bool) -> int | None:
        """Add the candidates that pass. Returns how many minimisers the ranks allow, if they do."""
        tried: list[tuple[np.ndarray, bool]] = []
        for each in listed:
            if first_only and self.found.points:
                break
            points = self.problem.coordinates.packed(each.points)
            alike = (
                ok for old, ok in tried if old.shape == points.shape and np.allclose(old, points)
            )
            if (passed := next(alike, None)) is None:
                checked = [self._checked(point) for point in points]
                for point in checked:
                    self._add(point)
                tried.append((points, passed := all(point is not None for point in checked)))
            if passed and each.whole():
                return len(points)
        return None

    def _mirror(self, moments: Moments) -> None:
        for flip in () if moments.signs is None else moments.signs.flips():
            for point in list(self.found.points):
                if len(self.found.points) < MAX_POINTS and point[flip].any():
                    mirror = np.where(flip, -point, point)
                    self._add(mirror if self._attains(mirror) else None)

    def _search(self, lines: Lines) -> None:
        """Look along the axes and some random lines through each minimiser, new ones included."""
        points = self.found.points
        random = np.random.default_rng(0)
        left = _DESCENTS
        for point in points:
            slanted = random.normal(size=(_RANDOM_LINES if len(point) > 1 else 0, len(point)))
            for direction in (*np.eye(len(point)), *slanted):
                for start in lines.dips(point, direction):
                    if len(points) >= MAX_POINTS:
                        return
                    if not self.problem.feasible(start) or not self._is_new(start):
                        continue
                    if left > 0 or self._attains(start):
                        end = self._checked(start)
                        if end is not None and self._ties(end) and self._is_new(end):
                            points.append(end)
                            left = _DESCENTS
                        left -= 1

    def _restart(self, first_only: bool) -> None:
        """Descend from random points, for a complex or rational objective."""
        points = self.found.points
        for start in np.random.default_rng(0).normal(
            size=(_DESCENTS, self.problem.coordinates.count)
        ):
            if first_only and points:
                return
            if (end := self._checked(start)) is None:
                continue
            # Descent stops anywhere in the flat bottom of a degenerate minimum.
            apart = all(np.abs(end - old).max(initial=0.0) > _OTHER_BASIN for old in points)
            self._add(end if apart and (not points or self._ties(end)) else None)

    def _ties(self, point: np.ndarray) -> bool:
        """Whether a point is as low as the minimisers found so far. A local minimum is not."""
        level = min(map(self.problem.value, self.found.points)) + _TIE * self.allowed
        return self.problem.value(point) <= level + self._noise(point)

    def _noise(self, point: np.ndarray) -> float:
        return _LEVEL_NOISE * self.problem.objective.sizes(point)[0]

    def _attains(self, point: np.ndarray) -> bool:
        problem = self.problem
        if not problem.feasible(point):
            return False
        value = problem.value(point)
        noise = _VALUE_NOISE * problem.objective.sizes(point)[0]
        if noise > self.allowed:  # so far out that the value is lost in round-off
            return False
        if problem.feasible(point, ROUND_OFF):
            self.found.lowest = min(self.found.lowest, value)
        # A point far below the bound is outside the set, however nearly it meets the constraints.
        return abs(value - self.bound) <= self.allowed

    def _checked(self, start: np.ndarray) -> np.ndarray | None:
        if not np.abs(start).max(initial=0.0) < _FAR:
            return None
        return next((u for u in (self.problem.descend(start), start) if self._attains(u)), None)

    def _add(self, point: np.ndarray | None) -> None:
        if point is not None and len(self.found.points) < MAX_POINTS and self._is_new(point):
            self.found.points.append(point)

    def _is_new(self, point: np.ndarray) -> bool:
        """Whether the objective rises, or the set ends, on the way to the nearest minimiser."""
        if not (points := self.found.points):
            return True
        distances = (np.abs(points - point) / (1 + np.abs(point))).max(axis=1, initial=0.0)
        nearest = points[distances.argmin()]
        # The shares are irrational, so as to miss the minimisers of a regular grid.
        levels = (self._level(point, nearest, share) for share in (0.5**0.5, 1 / np.pi))
        return bool(distances.min() > _APART) and not all(levels)

    def _level(self, one: np.ndarray, two: np.ndarray, share: float) -> bool:
        """Whether a point between two others is in the set, and no higher than both."""
        between = one + share * (two - one)
        value = self.problem.value
        level = value(between) <= max(value(one), value(two)) + self._noise(between)
        return bool(level and self.problem.feasible(between))
