"""The polytope of one row of Θ."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

import sosframe as sf
from contraction.plants.checks import MAX_VERTICES, Floats, Ints
from contraction.plants.polytopes.redundancy import furthest, hull, hull_is_cheap
from contraction.plants.polytopes.simplex import Vertices
from contraction.plants.tolerances import DOT_ROUNDING, MEMBERSHIP, TINY


@dataclass(frozen=True, eq=False)
class RowPolytope:
    """{center + whitening z : normals z ≤ offsets}, the values of Θ[k, columns].

    `columns` and `center` have length d, `whitening` is d × d, `normals` is h × d and `offsets`
    (h) is positive. A known row has d = h = 0. `half_spaces` says where each one comes from:
    (sample, sign, None) or (column of Θ, sign, bound). `_plain` · (θ, 1) ≤ 0 is the same polytope.
    """

    columns: Ints
    center: Floats
    whitening: Floats
    normals: Floats
    offsets: Floats
    half_spaces: tuple[tuple[int, int, float | None], ...]
    _plain: Floats

    def __post_init__(self) -> None:
        arrays = self.columns, self.center, self.whitening, self.normals, self.offsets, self._plain
        for array in arrays:
            array.flags.writeable = False

    def saved(self) -> dict[str, object]:
        """The row in a saved set."""
        spaces = [
            {"sample": at, "sign": sign}
            if bound is None
            else {"entry": at, "sign": sign, "bound": bound}
            for at, sign, bound in self.half_spaces
        ]
        return {
            "center": self.center.tolist(),
            "whitening": self.whitening.tolist(),
            "half_spaces": spaces,
        }

    def inequalities(self) -> tuple[Floats, Floats]:
        """(a, d), h × d and h, with a @ f ≤ d for f = Θ[k, columns].

        As in the paper, a sample gives a = ±φ(x) and d = noise ± dx, less the known entries' part.
        """
        return self._plain[:, :-1], -self._plain[:, -1]

    def vertices(self) -> Floats:
        """Every vertex, one a row. Raises `TooLargeError` if there could be over 1,000,000."""
        h, d = self.normals.shape
        if not d:
            return np.zeros((1, 0))
        # McMullen's upper bound theorem, which is tight, tells the cost before the hull is taken.
        most = math.comb(h - (d + 1) // 2, d // 2) + math.comb(h - d // 2 - 1, (d - 1) // 2)
        if most > 10 * MAX_VERTICES:
            raise sf.TooLargeError(
                f"{h} half-spaces in {d} coefficients can have {most:,} vertices, past the limit "
                f"of {10 * MAX_VERTICES:,}; set max_half_spaces, or use fewer terms"
            )
        if (found := hull(self.normals / self.offsets[:, None])) is None:
            raise sf.ModelError("the polytope is too ill conditioned to list its vertices")
        # Qhull repeats a vertex at which more than d half-spaces meet.
        return self.center + np.unique(found[1], axis=0) @ self.whitening.T

    @cached_property
    def _vertices(self) -> Floats | None:
        found = hull_is_cheap(*self.normals.shape) and hull(self.normals / self.offsets[:, None])
        return found[1] if found else None

    @cached_property
    def _simplex(self) -> Vertices:
        return Vertices(self.normals / self.offsets[:, None])

    def maximizers(self, directions: Floats) -> Floats:
        """For each direction (K × d), a vertex θ (K × d) that maximises ⟨direction, θ⟩."""
        return self.center + self._furthest(directions @ self.whitening) @ self.whitening.T

    def _furthest(self, directions: Floats) -> Floats:
        if not directions.size:
            return directions
        if (vertices := self._vertices) is None:
            return self._simplex.furthest(directions)
        return vertices[furthest(directions, vertices)[0]]

    def reach(self, directions: Floats) -> Floats:
        """For each direction (K × d), the largest t with center + t · direction inside."""
        speed = self.normals @ np.linalg.solve(self.whitening, directions.T) / self.offsets[:, None]
        with np.errstate(divide="ignore"):
            return 1 / np.abs(speed.max(axis=0, initial=0))

    def ranges(self) -> tuple[Floats, Floats]:
        """The least and greatest value of each coefficient."""
        d = len(self.columns)
        corners = self.maximizers(np.vstack([-np.eye(d), np.eye(d)]))
        return np.diag(corners[:d]), np.diag(corners[d:])

    def contains(self, theta: Floats) -> bool:
        """Whether θ (d) lies in the polytope, up to round-off."""
        a, d = self.inequalities()
        rounding = DOT_ROUNDING * np.abs(a) @ (np.abs(theta) + np.abs(self.center))
        return bool((a @ theta <= d + MEMBERSHIP * np.abs(d - a @ self.center) + rounding).all())

    def sample(self, count: int, rng: np.random.Generator, vertices: bool = False) -> Floats:
        """Points (count × d): random vertices, or nearly uniform ones by hit-and-run."""
        z = np.zeros((count, len(self.columns)))
        if vertices:
            z = self._furthest(rng.standard_normal(z.shape))
        for _ in range(0 if vertices else 10 * z.shape[1] + z.shape[1] ** 2):
            direction = rng.standard_normal(z.shape)
            room = np.maximum(self.offsets - z @ self.normals.T, TINY)
            speed = direction @ self.normals.T / room
            z += rng.uniform(1 / speed.min(axis=1), 1 / speed.max(axis=1))[:, None] * direction
        return self.center + z @ self.whitening.T
