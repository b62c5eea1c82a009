"""Coordinates in which a contraction problem is well scaled."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

import sosframe as sf
from contraction.plants import ConsistencySet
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


@dataclass(frozen=True, eq=False)
class Frame:
    """x = center + scale ∘ ξ, and W = D W̄ D with D = diag(balance).

    ``speed`` is the size of the plant's Jacobian and ``gain`` that of D⁻¹G. All but the centre are
    powers of two.
    """

    plants: ConsistencySet
    center: np.ndarray
    scale: np.ndarray
    balance: np.ndarray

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
        return cls(plants, center, scale, balance / balance.min())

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

    def in_x(self, expression: Any, coordinates: Any = None) -> Any:
        """From ξ to x; or, given k linear forms in x, with those in place of ξ₁…ξₖ."""
        forms = self.xi_of_x if coordinates is None else coordinates
        return expression.subs(dict(zip(self.xi, forms, strict=False)))

    @cached_property
    def unactuated(self) -> np.ndarray:
        """k × n: the linear forms in ξ that no input moves, each with largest entry about 1."""
        G = self.plants.known[:, len(self.plants.terms) :]
        entries = [[None if np.isnan(value) else value for value in row] for row in G.tolist()]
        forms = unactuated(entries, self.plants.nominal_G.tolist()).values()
        scaled = [
            [float(v * exact(s)) for v, s in zip(f, self.scale.tolist(), strict=True)]
            for f in forms
        ]
        matrix = np.array(scaled).reshape(len(scaled), len(G))
        return matrix / power_of_two(np.abs(matrix).max(axis=1, keepdims=True))

    def to_dict(self) -> dict[str, Any]:
        """As the verifier reads it."""
        arrays = {"center": self.center, "scale": self.scale, "y_scale": 1 / self.balance}
        return {name: values.tolist() for name, values in arrays.items()}
