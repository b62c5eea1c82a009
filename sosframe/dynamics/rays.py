"""Sets seen along rays from the origin. These estimates steer a search, and prove nothing."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from sosframe.polynomials.expression import Polynomial

_RAYS = 400  # for each state past the first
_REAL = 1e-7  # the relative imaginary part up to which a root counts as real
_NEGLIGIBLE = 1e-14  # of the terms behind a coefficient along a ray


@dataclass(frozen=True, eq=False)
class Rays:
    """``directions`` lie evenly on the image of the unit sphere under a map of this ``volume``."""

    names: tuple[str, ...]
    directions: np.ndarray
    volume: float

    @classmethod
    def through(cls, names: tuple[str, ...], form: np.ndarray) -> Rays:
        """The rays that meet the ellipsoid uᵀ · form · u = 1 at distance 1."""
        n = len(names)
        if n == 1:
            sphere = np.array([[1.0], [-1.0]])
        elif n == 2:
            angles = np.linspace(0, 2 * np.pi, _RAYS, endpoint=False)
            sphere = np.column_stack([np.cos(angles), np.sin(angles)])
        else:
            sphere = np.random.default_rng(0).normal(size=(_RAYS * (n - 1), n))
            sphere /= np.linalg.norm(sphere, axis=1, keepdims=True)
        root = np.linalg.inv(np.linalg.cholesky(form))
        ball = math.pi ** (n / 2) / math.gamma(n / 2 + 1)
        return cls(names, sphere @ root, ball * abs(np.linalg.det(root)))

    def first_zeros(self, polynomial: Polynomial) -> np.ndarray:
        """How far out along each ray the polynomial is first 0, past the origin; or infinity."""
        exponents, values = polynomial.to_arrays(self.names)
        degrees = exponents.sum(axis=1)[:, None] == np.arange(polynomial.degree, -1, -1)
        terms = (self.directions[:, None] ** exponents).prod(axis=2) * values
        along = terms @ degrees
        along[np.abs(along) <= _NEGLIGIBLE * (np.abs(terms) @ degrees)] = 0.0
        found = []
        for roots in map(np.roots, along):
            real = (np.abs(roots.imag) <= _REAL * np.abs(roots)) & (roots.real > 0)
            found.append(roots.real[real].min(initial=np.inf))
        return np.array(found)

    def enclosed(self, distances: np.ndarray) -> float:
        """The volume of the set that reaches this far along each ray."""
        return float(self.volume * np.mean(distances ** len(self.names)))
