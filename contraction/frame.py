"""Coordinates in which a contraction problem is well scaled."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from flint import fmpq, fmpq_mat

import sosframe as sf
from contraction.plants import ConsistencySet
from contraction.plants.checks import with_nulls
from contraction.proofs.statement import exact
from contraction.proofs.witness import unactuated

Region = sf.Ball | sf.Box
_SPREAD = 16  # states whose sizes differ by less than this share one scale


def power_of_two(value: Any) -> Any:
    """The nearest power of two, by which floats scale without round-off; 1 for zero."""
    return np.exp2(np.round(np.log2(np.where(value > 0, value, 1.0))))


def _scales(sizes: np.ndarray) -> np.ndarray:
    sizes = np.where(sizes > 0, sizes, sizes.max())
    alike = sizes.max() <= _SPREAD * sizes.min()
    return power_of_two(np.full(len(sizes), sizes.max()) if alike else sizes)


def _unactuated(plants: ConsistencySet) -> dict[int, list[fmpq]]:
    return unactuated(with_nulls(plants.known[:, len(plants.terms) :]), plants.nominal_G.tolist())


def _aligned(plants: ConsistencySet, balance: np.ndarray) -> fmpq_mat | None:
    """The identity with some columns made orthogonal to G, or None if they are already.

    With no region, S grows more slowly along those, which a Gram basis can follow only row by row.
    """
    n, sizes = len(balance), [exact(value) for value in balance.tolist()]
    identity = [[fmpq(int(i == j)) for i in range(n)] for j in range(n)]
    columns = list(identity)
    for k, form in _unactuated(plants).items():
        scaled = [value * size for value, size in zip(form, sizes, strict=True)]
        columns[k] = [value / max(map(abs, scaled)) for value in scaled]
    return None if columns == identity else fmpq_mat(columns).transpose()


@dataclass(frozen=True, eq=False)
class Frame:
    """x = center + scale ∘ ξ, and W = D W̄ D with D = diag(balance).

    ``speed`` is the size of the plant's Jacobian and ``gain`` that of D⁻¹G. All but the centre are
    powers of two. A matrix M is certified as YᵀMY, with Y = D⁻¹ ``basis``, by default D⁻¹.
    """

    plants: ConsistencySet
    center: np.ndarray
    scale: np.ndarray
    balance: np.ndarray
    basis: fmpq_mat | None = None

    @classmethod
    def of(cls, plants: ConsistencySet, region: Region | None) -> Frame:
        n = plants.n_states
        sizes = np.ones(n) if region is None else region.half_widths
        if region is not None:
            center, scale = region.center, power_of_two(region.half_widths)
        else:
            reach = sizes if plants.data_box is None else np.abs(plants.data_box).max(axis=0)
            center, scale = np.zeros(n), _scales(reach)
        if plants.data_box is not None:
            sizes = plants.data_box[1] - plants.data_box[0]
        balance = _scales(sizes)
        balance = balance / balance.min()
        return cls(plants, center, scale, balance, None if region else _aligned(plants, balance))

    @classmethod
    def from_dict(cls, plants: ConsistencySet, saved: dict[str, Any]) -> Frame:
        center, scale, y_scale = (np.array(saved[k], float) for k in ("center", "scale", "y_scale"))
        rows = [[fmpq(text) for text in row] for row in saved.get("y_basis", [])]
        return cls(plants, center, scale, 1 / y_scale, fmpq_mat(rows) if rows else None)

    def along(self, matrix: np.ndarray) -> np.ndarray:
        """Yᵀ matrix, rounded once, so that what cancels is exactly zero."""
        scaled = matrix / self.balance[:, None]
        if self.basis is None or not scaled.size:
            return scaled
        product = self.basis.transpose() * fmpq_mat([list(map(exact, r)) for r in scaled.tolist()])
        return np.array([float(value) for value in product.entries()]).reshape(scaled.shape)

    @cached_property
    def Y(self) -> np.ndarray:
        return self.along(np.eye(len(self.center))).T

    def tested(self, matrix: Any) -> Any:
        """YᵀMY for a symmetric M."""
        if self.basis is None:
            return matrix / np.outer(self.balance, self.balance)
        product = self.Y.T @ matrix @ self.Y
        return (product + product.T) / 2

    @cached_property
    def speed(self) -> float:
        steps = np.diag(np.minimum(self.scale, self.scale.min() * self.balance)) / 2
        A = self.plants.center().jacobian(self.center + np.vstack([steps, -steps]))
        return float(power_of_two(np.abs(A * self.balance / self.balance[:, None]).max()))

    @cached_property
    def gain(self) -> float:
        G = self.plants.nominal_G / self.balance[:, None]
        return float(power_of_two(np.abs(G).max(initial=0)))

    @cached_property
    def states(self) -> tuple[sf.Polynomial, ...]:
        """The user's indeterminates x1…xn."""
        return sf.indeterminates("x", len(self.center))

    @cached_property
    def xi(self) -> tuple[sf.Polynomial, ...]:
        return sf.indeterminates("xi", len(self.center))

    @cached_property
    def xi_of_x(self) -> sf.PolyMatrix:
        return (sf.PolyMatrix(self.states) - self.center) / self.scale

    @cached_property
    def _x_of_xi(self) -> dict[Any, Any]:
        x = self.center + self.scale * sf.PolyMatrix(self.xi)
        return dict(zip(self.states, x, strict=True))

    def in_xi(self, expression: Any) -> Any:
        return expression.subs(self._x_of_xi)

    def in_x(self, expression: Any) -> Any:
        return expression.subs(dict(zip(self.xi, self.xi_of_x, strict=True)))

    def monomials(self, forms: np.ndarray, xi: sf.PolyMatrix, degree: int) -> sf.PolyMatrix:
        """The monomials up to a degree in the k entries of forms · xi."""
        letters = self.xi[: len(forms)]
        basis = sf.monomials(letters, degree)
        return basis.subs(dict(zip(letters, forms @ xi, strict=True))) if basis.degree else basis

    @cached_property
    def unactuated(self) -> np.ndarray:
        """k × n: the linear forms in ξ that no input moves, each with largest entry about 1."""
        forms = _unactuated(self.plants).values()
        scaled = [
            [float(v * exact(s)) for v, s in zip(f, self.scale.tolist(), strict=True)]
            for f in forms
        ]
        matrix = np.array(scaled).reshape(len(scaled), len(self.center))
        return matrix / power_of_two(np.abs(matrix).max(axis=1, keepdims=True))

    def to_dict(self) -> dict[str, Any]:
        """As the verifier reads it."""
        arrays = {"center": self.center, "scale": self.scale, "y_scale": 1 / self.balance}
        saved = {name: values.tolist() for name, values in arrays.items()}
        if self.basis is not None:
            saved["y_basis"] = [list(map(str, row)) for row in self.basis.tolist()]
        return saved
