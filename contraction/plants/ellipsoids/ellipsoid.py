"""The ellipsoid of one row of Θ."""

from __future__ import annotations

from copy import deepcopy
from dataclasses import dataclass, field
from typing import Any, NoReturn

import numpy as np

import sosframe as sf
from contraction.plants.checks import Floats, Ints
from contraction.plants.tolerances import CENTER_ROUNDING, MEMBERSHIP, MOST_FIT_CONDITION, TINY

Recipe = dict[str, list[Any]]  # a row's saved form, as JSON values

NO_HALF_SPACES = (
    "this consistency set is a product of ellipsoids, which have no half-spaces or vertices; use "
    "EllipsoidContractionProblem or synthesize (--method ellipsoid or auto)"
)


@dataclass(frozen=True, eq=False)
class RowEllipsoid:
    """{center + whitening z : ‖z‖ ≤ 1}, the values of Θ[k, columns].

    It answers the same questions as a row's polytope. `recipe` is its saved form: the weights, and
    whatever else rebuilds it from the samples.
    """

    columns: Ints
    center: Floats
    whitening: Floats
    recipe: Recipe = field(repr=False)

    def __post_init__(self) -> None:
        for array in (self.columns, self.center, self.whitening):
            array.flags.writeable = False

    @classmethod
    def stated(cls, columns: Ints, center: Floats, whitening: Floats) -> RowEllipsoid:
        """An ellipsoid that no samples rebuild, so that it is saved as it is."""
        saved = {"center": center.tolist(), "whitening": whitening.tolist()}
        return cls(columns, center, whitening, saved)

    @property
    def half_spaces(self) -> tuple[tuple[int, int, float | None], ...]:
        """The bounds on coefficients that have a weight, as (column of Θ, sign, bound)."""
        pairs = self.recipe.get("bounds", ())
        return tuple(end for j, low, high, _ in pairs for end in ((j, -1, low), (j, 1, high)))

    def saved(self) -> dict[str, object]:
        """The row in a saved set."""
        return {**deepcopy(self.recipe), "half_spaces": []}

    def inequalities(self) -> NoReturn:
        """An ellipsoid has none, so this raises ModelError, as `vertices` and `offsets` do."""
        raise sf.ModelError(NO_HALF_SPACES)

    vertices = inequalities
    normals = offsets = property(inequalities)

    def _lengths(self, steps: Floats) -> Floats:
        return np.linalg.norm(np.linalg.solve(self.whitening, steps.T), axis=0)

    def maximizers(self, directions: Floats) -> Floats:
        """For each direction (K × d), the θ (K × d) that maximises ⟨direction, θ⟩."""
        return self.center + _unit(directions @ self.whitening) @ self.whitening.T

    def reach(self, directions: Floats) -> Floats:
        """For each direction (K × d), the largest t with center + t · direction inside."""
        with np.errstate(divide="ignore"):
            return 1 / self._lengths(directions)

    def ranges(self) -> tuple[Floats, Floats]:
        """The least and greatest value of each coefficient."""
        half = np.linalg.norm(self.whitening, axis=1)
        return self.center - half, self.center + half

    def contains(self, theta: Floats) -> bool:
        """Whether θ (d) lies in the ellipsoid, up to round-off."""
        rounding = self._lengths(np.diag(CENTER_ROUNDING * np.abs(self.center))).sum()
        return bool(self._lengths(theta - self.center) <= 1 + MEMBERSHIP + rounding)

    def sample(self, count: int, rng: np.random.Generator, vertices: bool = False) -> Floats:
        """Points (count × d): uniform, or with `vertices` on the surface."""
        z = _unit(rng.standard_normal((count, len(self.columns))))
        if not vertices:
            z *= rng.uniform(size=(count, 1)) ** (1 / max(z.shape[1], 1))
        return self.center + z @ self.whitening.T


def _unit(rows: Floats) -> Floats:
    rows = rows / np.maximum(np.abs(rows).max(axis=1, keepdims=True, initial=0), TINY)
    return rows / np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), TINY)


@dataclass(frozen=True, eq=False)
class LeastSquares:
    """‖y − Aθ‖² = residual + ‖root⁻¹(θ − center)‖², with `root` triangular and d × d."""

    center: Floats
    root: Floats
    residual: float

    @classmethod
    def of(cls, A: Floats, y: Floats) -> LeastSquares:
        """The fit. Raises ModelError if the columns of A are dependent."""
        d, scale = A.shape[1], np.abs(A).max(axis=0, initial=0)
        if len(A) < d or not scale.all():
            raise sf.ModelError("the samples that have a weight do not bound the row")
        Q, R = np.linalg.qr(A / scale)
        if d and not np.linalg.cond(R) < MOST_FIT_CONDITION:
            raise sf.ModelError("the samples that have a weight do not bound the row")
        root = np.linalg.inv(R) / scale[:, None]
        center = root @ (Q.T @ y)
        center += root @ (Q.T @ (y - A @ center))  # refined, for noise that is near round-off
        return cls(center, root, float(np.sum((y - A @ center) ** 2)))
