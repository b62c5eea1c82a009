"""Coordinates in which a contraction problem is well scaled."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from flint import fmpq, fmpq_mat

import sosframe as sf
from contraction.conditions import Operands, View
from contraction.plants import ConsistencySet
from contraction.plants.checks import with_nulls
from contraction.proofs.statement import exact
from contraction.proofs.witness import unactuated
from contraction.scaling.enclosures import Lifting

Region = sf.Ball | sf.Box
DELTA = 1e-4  # the margin in S ⪰ δI
_SPREAD = 16  # states whose sizes differ by less than this share one scale


def power_of_two(value: Any) -> Any:
    """The nearest power of two, by which floats scale without round-off; 1 for zero."""
    return np.exp2(np.round(np.log2(np.where(value > 0, value, 1.0))))


def even(degree: int) -> int:
    return degree + degree % 2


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
class Frame(View):
    """x = center + scale ∘ ξ, and W = D W̄ D with D = diag(balance).

    ``speed`` is the size of the plant's Jacobian and ``gain`` that of D⁻¹G. All but the centre are
    powers of two. A matrix M is certified as YᵀMY, with Y = D⁻¹ ``basis``, by default D⁻¹.
    Terms that are no monomials are lifted, at a ``rung``, on the region and the inputs' limits.
    """

    plants: ConsistencySet
    center: np.ndarray
    scale: np.ndarray
    balance: np.ndarray
    basis: fmpq_mat | None
    rate: float
    region: Region | None = None
    inputs: Any = None
    rung: int = 0

    @classmethod
    def of(
        cls,
        plants: ConsistencySet,
        region: Region | None,
        rate: float = 0.0,
        inputs: Any = None,
        rung: int = 0,
    ) -> Frame:
        """The frame in which the region, or else the samples, have about unit size."""
        n = plants.n_states
        sizes = np.ones(n) if region is None else region.half_widths
        if region is not None:
            center, scale = region.center, power_of_two(region.half_widths)
        else:
            reach = sizes if plants.data_box is None else np.abs(plants.data_box).max(axis=0)
            center, scale = np.zeros(n), _scales(reach)
        if plants.data_box is not None:
            sizes = plants.data_box[1] - plants.data_box[0]
        if plants.filtered:  # a design gives the filter's states the size of the first output
            sizes = np.where(np.arange(n) < plants.n_outputs, sizes, sizes[0])
        balance = _scales(sizes)
        balance = balance / balance.min()
        # Nothing grows with the state of a linear plant, and Petersen's lemma needs the plain axes.
        terms = plants.dictionary
        plain = region or (plants.ellipsoidal and terms.polynomial and terms.degree <= 1)
        basis = None if plain else _aligned(plants, balance)
        return cls(plants, center, scale, balance, basis, rate, region, inputs, rung)

    def along(self, matrix: Any) -> Any:
        """YᵀM. Numbers are rounded once, so that what cancels is exactly zero."""
        if self.basis is None or not matrix.size:
            return matrix / self.balance[:, None]
        if not isinstance(matrix, np.ndarray):
            return self.Y.T @ matrix
        rows = (matrix / self.balance[:, None]).tolist()
        product = self.basis.transpose() * fmpq_mat([list(map(exact, row)) for row in rows])
        return np.array([float(value) for value in product.entries()]).reshape(matrix.shape)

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
    def tempo(self) -> float:
        """The size of S for a W̄ of size 1."""
        return float(power_of_two(self.speed + self.rate))

    @property
    def rho_unit(self) -> float:
        """The size of ρ at which ρGGᵀ matches the rest of S."""
        return self.tempo / self.gain**2

    @property
    def delta(self) -> float:
        """δ is 10⁻⁴ for rates from 1/16 to 16, and follows the unit of time beyond them."""
        return DELTA * 256.0 ** round(math.log(self.rate or self.tempo, 256))

    @cached_property
    def speed(self) -> float:
        steps = np.diag(np.minimum(self.scale, self.scale.min() * self.balance)) / 2
        A = self.plants.center().jacobian(self.center + np.vstack([steps, -steps]))
        A = self.plants.structure.time.change(A)
        return float(power_of_two(np.abs(A * self.balance / self.balance[:, None]).max()))

    @cached_property
    def gain(self) -> float:
        G = self.plants.nominal_G / self.balance[:, None] / self.plants.structure.time.unit
        return float(power_of_two(np.abs(G).max(initial=0)))

    @cached_property
    def states(self) -> tuple[sf.Polynomial, ...]:
        """The user's indeterminates x1…xn."""
        return sf.indeterminates("x", len(self.center))

    @cached_property
    def xi(self) -> tuple[sf.Polynomial, ...]:
        return sf.indeterminates("xi", len(self.center))

    @cached_property
    def lifting(self) -> Lifting | None:
        return None if self.plants.dictionary.polynomial else Lifting(self)

    @property
    def eta(self) -> tuple[sf.Polynomial, ...]:
        return self.lifting.eta if self.lifting else ()

    @property
    def letters(self) -> tuple[sf.Polynomial, ...]:
        """ξ, and then the lifting's η."""
        return (*self.xi, *self.eta)

    @cached_property
    def z(self) -> tuple[sf.Polynomial, ...]:
        """One indeterminate for each uncertain entry of [F | G], row after row."""
        return sf.indeterminates("z", int(np.isnan(self.plants.known).sum()))

    @cached_property
    def y(self) -> tuple[sf.Polynomial, ...]:
        return sf.indeterminates("y", len(self.center))

    @cached_property
    def theta(self) -> tuple[sf.PolyMatrix, sf.PolyMatrix]:
        """[F | G] and Yᵀ[F | G]. A row's uncertain entries are its center + whitening · z."""
        values = np.zeros((1 + len(self.z), *self.plants.known.shape))
        values[0], start = self.plants.center().theta, 1
        for k, row in enumerate(self.plants.rows):
            values[start : start + len(row.columns), k, row.columns] = row.whitening.T
            start += len(row.columns)
        seen = self.Y.T @ values
        seen[0] = self.along(values[0])
        exponents = np.eye(len(values), len(self.z), -1)
        one, two = (sf.PolyMatrix.from_arrays(exponents, part, self.z) for part in (values, seen))
        return one, two

    def operands(self, W: sf.PolyMatrix, gain: Any) -> Operands:
        """The operands of S, for W and the second unknown in ξ."""

        def jacobian(p: Any) -> Any:
            return p.jacobian(self.xi) / self.scale

        if (lifting := self.lifting) is None:
            phi = self.in_xi(self.plants.dictionary.polynomials(self.states))
            return Operands.of(phi, W, gain, jacobian)
        plain = Operands.of(sf.PolyMatrix([0]), W, gain, jacobian)
        return replace(plain, phi=lifting.phi if W.degree else None, J=lifting.J, J_u=lifting.J_u)

    def coordinates(self, expression: Any) -> tuple[int, ...]:
        """Which of the ``letters`` an expression holds."""
        held = expression.variables
        return tuple(k for k, v in enumerate(self.letters) if v.variables[0] in held)

    def exponents(self, expression: Any) -> np.ndarray:
        """The powers of the ``letters`` in each monomial of an expression."""
        own = [v.variables[0] for v in self.letters]
        return expression.exponents(own + sorted({*expression.variables} - {*own}))[:, : len(own)]

    def degree(self, expression: Any) -> int:
        """The lowest even degree in the ``letters`` that holds an expression."""
        return even(int(self.exponents(expression).sum(axis=1).max(initial=0)))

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
        if self.lifting:
            saved["lifting"] = list(self.lifting.entries.values())
        return saved
