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
        self.inequalities: list[sf.Polynomial] = []
        self._numbers: dict[Any, int] = {}

    def _add(self, label: tuple[str, tuple[int, ...]], inequality: sf.Polynomial) -> None:
        self._numbers[label] = len(self.labels)
        self.labels.append(label)
        self.inequalities.append(inequality)

    def half_spaces(self, k: int) -> tuple[int, ...]:
        """The numbers of row k's half-spaces."""
        row = self.frame.plants.rows[k]
        labels = [("half_spaces", (k, i)) for i in range(len(row.offsets))]
        if labels and labels[0] not in self._numbers:
            slacks = row.offsets - row.normals @ sf.PolyMatrix(self.row_z[k])
            for label, slack in zip(labels, slacks, strict=True):
                self._add(label, slack)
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
        return sf.SemialgebraicSet(self.inequalities)

    def coordinates(self, names: Iterable[str]) -> tuple[int, ...]:
        """Which of ξ₁…ξₙ are among some names."""
        present = set(names)
        return tuple(k for k, xi in enumerate(self.frame.xi) if xi.variables[0] in present)

    @cached_property
    def theta(self) -> sf.PolyMatrix:
        """[F | G], affine in z."""
        plants = self.frame.plants
        values = np.zeros((1 + len(self.z), *plants.known.shape))
        values[0], start = np.nan_to_num(plants.known), 1
        for k, row in enumerate(plants.rows):
            values[0, k, row.columns] = row.center
            values[start : start + len(row.columns), k, row.columns] = row.whitening.T
            start += len(row.columns)
        return sf.PolyMatrix.from_arrays(np.eye(len(values), len(self.z), -1), values, self.z)

    def velocity(self, feedback: Any = None) -> sf.PolyMatrix:
        """ẋ in ξ and z: Fφ(x), plus Gu(x) for a feedback u."""
        plants, width = self.frame.plants, len(self.frame.plants.terms)
        phi = sf.PolyMatrix.from_arrays(plants.exponents, np.eye(width), self.frame.states)
        drift = self.theta[:, :width] @ self.frame.in_xi(phi)
        if feedback is None:
            return drift
        return drift + self.theta[:, width:] @ self.frame.in_xi(feedback)

    def flow(self, W: sf.PolyMatrix, velocity: sf.PolyMatrix) -> sf.PolyMatrix:
        """Ẇ − AW − WAᵀ along a velocity, with W in ξ."""
        frame, n = self.frame, len(W)
        AW = (velocity.jacobian(frame.xi) / frame.scale) @ W
        change = (W.reshape(-1).jacobian(frame.xi) @ (velocity / frame.scale)).reshape(n, n)
        return change - (AW + AW.T)

    def actuation(self) -> sf.PolyMatrix:
        """(GĜᵀ + ĜGᵀ) / 2, which is GGᵀ for a known G."""
        plants = self.frame.plants
        product = self.theta[:, len(plants.terms) :] @ plants.nominal_G.T
        return (product + product.T) / 2
