"""The Riemannian ball about a target from which convergence is certified."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from contraction.control.arrays import Array, ArrayPolynomial, vector
from contraction.control.geodesics.paths import Geodesic
from contraction.control.geodesics.search import Accuracy, shortest_path
from contraction.proofs.promises.catalogue import Promises

from . import words
from .volume import ball_volume

_INSET = 5e-5  # of the radius: how far inside the edge a point of it is aimed
_INSET_ERROR = 4e-5  # how far it may miss that aim, which leaves it inside
_INSIDE = 1e-6  # a point is inside if its distance is this share short of the radius


def longest(path: Geodesic) -> float:
    """The path's length with its error added. No path is shorter than the distance."""
    return math.sqrt(path.energy + path.error)


@dataclass(frozen=True, eq=False, repr=False)
class Basin:
    """The states at a Riemannian distance of less than ``radius`` from ``center``.

    Every path that leaves the region is at least ``radius`` long. So the shortest path to a state
    of the basin stays in the region, where the certificate holds.

    Attributes:
        center: The target (n).

    Examples:
        >>> plants = ct.examples.linear().consistency_set()
        >>> basin = ct.synthesize(plants, rate=0.5, radius=1).basin
        >>> basin.contains([[0.1, 0], [2, 0]]).tolist()
        [True, False]
    """

    center: Array
    _W: ArrayPolynomial = field(repr=False)
    _promises: Promises = field(repr=False)

    @cached_property
    def radius(self) -> float:
        """A lower bound on the distance from the centre to the region's boundary.

        It is infinite when there is no region, and 0 when the centre is outside the region.
        Under input limits it is small enough to keep the inputs within them.
        With ``targets`` it is the part of the basin that is about the target for every plant.
        """
        return self._promises.cold_starts

    @property
    def euclidean_radius(self) -> float:
        """The radius of a Euclidean ball about the centre that lies in the basin."""
        return self._promises.loop.inscribed(self.radius)

    @cached_property
    def volume(self) -> float:
        """The Euclidean volume: exact for a constant W, otherwise an estimate."""
        return ball_volume(self._W, self.center, self.radius)

    @property
    def bounding_box(self) -> tuple[Array, Array]:
        """The lower and upper corners of a box that contains the basin."""
        lower, upper = np.transpose(self._promises.loop.box(self.radius))
        return lower, upper

    def distance(self, states: ArrayLike) -> Array | float:
        """The Riemannian distance from the centre to a state, or to each of … × n states.

        It is infinite where no path was found on which W is positive definite.

        Args:
            states: n coordinates, or … × n.
        """
        distances = self._each(states, lambda path: path.length)
        return distances if distances.ndim else float(distances)

    def contains(self, states: ArrayLike) -> NDArray[np.bool_] | bool:
        """Whether a path shorter than ``radius`` was found to a state, or to each of … × n.

        Args:
            states: n coordinates, or … × n.
        """
        inside = np.asarray(
            self._each(states, longest if self.radius < math.inf else None) < self.radius
        )
        return inside if inside.ndim else bool(inside)

    def _each(self, states: ArrayLike, measure: Callable[[Geodesic], float] | None) -> Array:
        """``measure`` of the geodesic to each state, warm from the last; 0 if it is None."""
        n = len(self.center)
        points = np.asarray(states, float)
        if points.shape[-1:] != (n,):
            raise ValueError(f"a state needs {n} numbers, not shape {points.shape}")
        values = np.zeros(points.shape[:-1])
        path = None
        for index in np.ndindex(values.shape):
            state = vector(points[index], n, "the state")
            if measure is not None:
                path, _ = shortest_path(self._W, self.center, state, path, Accuracy())
                values[index] = measure(path)
        return values

    def along(self, directions: ArrayLike, fraction: float = 1.0) -> Array:
        """On each ray from the centre, a state just short of ``fraction × radius``.

        Args:
            directions: N × n, none of them zero.
            fraction: From 0 to 1.

        Returns:
            N × n states.
        """
        n = len(self.center)
        if not 0 < self.radius < math.inf:
            what = "holds every state" if self.radius else "is empty"
            raise ValueError(f"the basin {what}, so it has no boundary to measure from")
        if not 0 <= fraction <= 1:
            raise ValueError(f"fraction must be from 0 to 1, not {fraction}")
        rays = [vector(ray, n, "a direction") for ray in np.atleast_2d(directions)]
        if not all(ray.any() for ray in rays):
            raise ValueError("a direction must not be zero")
        return np.reshape([self._shoot(ray, fraction * self.radius) for ray in rays], (-1, n))

    def _shoot(self, ray: Array, goal: float) -> Array:
        """Solve distance(center + t·ray) = goal by a bracketed secant method, ending inside."""
        aim = goal * (1 - _INSET)
        inside, outside = 0.0, math.inf
        t = aim / math.sqrt(ray @ np.linalg.solve(self._W.at(self.center), ray))
        path, before = None, (0.0, 0.0)
        for _ in range(40 if goal else 0):
            path, _ = shortest_path(self._W, self.center, self.center + t * ray, path, Accuracy())
            length = longest(path)
            inside, outside = (t, outside) if length < goal * (1 - _INSIDE) else (inside, t)
            if abs(length - aim) < _INSET_ERROR * goal:
                break
            slope = (length - before[1]) / (t - before[0]) if t != before[0] else 0.0
            before = (t, length)
            t = t + (aim - length) / slope if 0 < slope < math.inf else math.nan
            if not inside < t < min(outside, 4 * before[0]):
                t = (inside + outside) / 2 if outside < math.inf else 2 * inside
        return self.center + inside * ray

    def sample(self, count: int, seed: int = 0, boundary: bool = False) -> Array:
        """count × n random states of the basin, or just inside its boundary.

        Args:
            count: The number of states.
            seed: The seed of the random numbers.
            boundary: Whether to sample just inside the boundary.
        """
        n = len(self.center)
        random = np.random.default_rng(seed)
        rays = random.normal(size=(count, n)) @ np.linalg.cholesky(self._W.at(self.center)).T
        fractions = np.ones(count) if boundary else random.random(count) ** (1 / n)
        states = [self.along(ray, part) for ray, part in zip(rays, fractions, strict=True)]
        return np.reshape(states, (count, n))

    def __str__(self) -> str:
        return words.basin(self._promises)

    def __repr__(self) -> str:
        return f"<Basin: {self}>"
