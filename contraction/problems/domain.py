"""The states and plants over which a condition must hold, in scaled coordinates."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

import sosframe as sf
from contraction.frame import Frame, Region


class Domain:
    """The region in ξ, and each row's polytope in its whitened coordinates z.

    Inequalities are numbered as they are first asked for. ``labels[i]`` says which one number i
    is: ("half_spaces", [row, index]) or ("region", coordinates).
    """

    def __init__(self, frame: Frame, region: Region | None) -> None:
        self.frame, self.region = frame, region
        rows = frame.plants.rows
        ends = np.cumsum([len(row.columns) for row in rows])
        self.z = sf.indeterminates("z", int(ends[-1]))
        self.row_z = [self.z[end - len(r.columns) : end] for r, end in zip(rows, ends, strict=True)]
        self.y = sf.indeterminates("y", len(rows))
        self.labels: list[tuple[str, tuple[int, ...]]] = []
        self.inequalities: list[Any] = []
        self._numbers: dict[Any, int] = {}

    def _add(self, label: tuple[str, tuple[int, ...]], inequality: sf.Polynomial | None) -> None:
        self._numbers[label] = len(self.labels)
        self.labels.append(label)
        self.inequalities.append(inequality)

    def half_spaces(self, k: int) -> tuple[int, ...]:
        """The numbers of row k's half-spaces."""
        row = self.frame.plants.rows[k]
        labels = [("half_spaces", (k, i)) for i in range(len(row.offsets))]
        if labels and labels[0] not in self._numbers:
            for label in labels:
                self._add(label, None)
        return tuple(self._numbers[label] for label in labels)

    def bounds(self, coordinates: Sequence[int]) -> list[int]:
        """The numbers of the inequalities of the region's shadow on some coordinates."""
        if self.region is None or not coordinates:
            return []
        ball = isinstance(self.region, sf.Ball)
        parts = [tuple(coordinates)] if ball else [(k,) for k in coordinates]
        ratio = self.frame.scale / self.region.half_widths
        for part in parts:
            if ("region", part) not in self._numbers:
                squares = sum((ratio[k] * self.frame.xi[k]) ** 2 for k in part)
                self._add(("region", part), sf.Polynomial(1 - squares))
        return [self._numbers["region", part] for part in parts]

    def as_set(self) -> sf.SemialgebraicSet:
        """The inequalities so far. Half-spaces are made only here, so that counting is quick."""
        for k, (row, z) in enumerate(zip(self.frame.plants.rows, self.row_z, strict=True)):
            if (first := self._numbers.get(("half_spaces", (k, 0)))) is not None:
                values = np.vstack([row.offsets, -row.normals.T])
                slacks = sf.PolyMatrix.from_arrays(np.eye(len(values), len(z), -1), values, z)
                self.inequalities[first : first + len(slacks)] = slacks
        return sf.SemialgebraicSet(self.inequalities)

    def coordinates(self, names: Iterable[str]) -> tuple[int, ...]:
        """Which of ξ₁…ξₙ are among some names."""
        present = set(names)
        return tuple(k for k, xi in enumerate(self.frame.xi) if xi.variables[0] in present)

    @cached_property
    def theta(self) -> tuple[sf.PolyMatrix, sf.PolyMatrix]:
        """[F | G] and Yᵀ[F | G], both affine in z."""
        plants = self.frame.plants
        values = np.zeros((1 + len(self.z), *plants.known.shape))
        values[0], start = np.nan_to_num(plants.known), 1
        for k, row in enumerate(plants.rows):
            values[0, k, row.columns] = row.center
            values[start : start + len(row.columns), k, row.columns] = row.whitening.T
            start += len(row.columns)
        seen = self.frame.Y.T @ values
        seen[0], exponents = self.frame.along(values[0]), np.eye(len(values), len(self.z), -1)
        one, two = (sf.PolyMatrix.from_arrays(exponents, part, self.z) for part in (values, seen))
        return one, two

    @cached_property
    def _phi(self) -> sf.PolyMatrix:
        exponents = self.frame.plants.exponents
        phi = sf.PolyMatrix.from_arrays(exponents, np.eye(len(exponents)), self.frame.states)
        return self.frame.in_xi(phi)

    def condition(self, theta: Any, seen: Any, W: Any, rho: Any, feedback: Any) -> sf.PolyMatrix:
        """Yᵀ (Ẇ − AW − WAᵀ + ρ (GĜᵀ + ĜGᵀ) / 2) Y, with W, ρ and any feedback u in ξ.

        ``theta`` is [F | G] and ``seen`` is Yᵀ times it. A is the Jacobian of Fφ + Gu, and Ẇ is
        taken along Fφ alone, since ∂_G W = 0.
        """
        frame, plants, width = self.frame, self.frame.plants, len(self._phi)
        velocity = seen[:, :width] @ self._phi
        if feedback is not None:
            velocity = velocity + seen[:, width:] @ feedback
        half = velocity.jacobian(frame.xi) @ (W @ frame.Y / -frame.scale[:, None])
        if plants.n_inputs:
            half = half + rho * (seen[:, width:] @ (frame.along(plants.nominal_G).T / 2))
        if not W.degree:
            return half + half.T
        change = W.reshape(-1).jacobian(frame.xi) @ (theta[:, :width] @ self._phi / frame.scale)
        return frame.tested(change.reshape(W.shape)) + (half + half.T)
