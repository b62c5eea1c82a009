"""The LMIs in W's and ρ's coefficients that finitely many states and plants impose."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

import sosframe as sf
from contraction.frame import Frame, Region
from contraction.plants import ConsistencySet
from contraction.refutation.pointwise import Array, Pointwise, Values


@dataclass(frozen=True, eq=False)
class Claim:
    """No W of ``metric_degree`` and ρ of ``rho_degree`` (None for any function) have the rate.

    With a limit, the claim is about W ⪰ I with |ρ| ≤ ``rho_limit`` on ``gain_region``, and
    W ⪯ ``overshoot_limit``² I.
    """

    plants: ConsistencySet
    region: Region | None
    metric_degree: int
    rho_degree: int | None
    rho_limit: float | None = None
    overshoot_limit: float | None = None
    gain_region: Region | None = None

    @property
    def limited(self) -> bool:
        return self.rho_limit is not None or self.overshoot_limit is not None


@dataclass(frozen=True, eq=False)
class Inequality:
    """Σ vᵢ (linear[i] − rate · on_rate[i]) + constant ⪰ 0; its direction u stands for frame · u."""

    cut: dict[str, Any]
    frame: Array
    linear: Array
    on_rate: Array | float
    constant: Array

    def at(self, rate: float) -> tuple[Array, Array]:
        """The coefficients and the constant, scaled to a size of 1."""
        linear = self.linear - rate * self.on_rate
        size = float(np.linalg.norm(linear)) or 1.0
        return linear / size, self.constant / size


class Unknowns:
    """W = D (Σ vᵢ mᵢ(x) Eᵢ) D and ρ = Σ vⱼ mⱼ(x), in the frame of a bounded ``region``."""

    def __init__(self, claim: Claim, region: Region) -> None:
        self.claim, self.region = claim, region
        self.frame = frame = Frame.of(claim.plants, region)
        self.pointwise, n = Pointwise(claim.plants), claim.plants.n_states
        self.tested = frame.Y
        if claim.rho_degree is None:  # only the directions with Gᵀy = 0
            self.tested = (
                frame.Y @ np.linalg.qr((frame.unactuated * frame.balance / frame.scale).T)[0]
            )
        rows, columns = np.tril_indices(n)
        units = np.eye(n)[rows, :, None] * np.eye(n)[columns, None]
        self.units = np.maximum(units, units.mT) * np.outer(frame.balance, frame.balance)

    @cached_property
    def _bases(self) -> tuple[sf.PolyMatrix, sf.PolyMatrix, sf.PolyMatrix]:
        frame, claim = self.frame, self.claim
        on_W = frame.monomials(frame.unactuated, sf.PolyMatrix(frame.xi), claim.metric_degree)
        on_rho = sf.monomials(frame.xi, claim.rho_degree or 0) * (frame.speed / frame.gain**2)
        return on_W, on_W.jacobian(frame.xi) / frame.scale, on_rho

    def _monomials(self, x: Array) -> list[Array]:
        frame = self.frame
        W, dW, rho = (b.evaluate((x - frame.center) / frame.scale, frame.xi) for b in self._bases)
        return [W, dW, rho[:, :0] if self.claim.rho_degree is None else rho]

    def values(self, v: Array, x: Array) -> Values:
        W, dW, rho = self._monomials(x)
        split = len(v) - rho.shape[1]
        matrices = np.tensordot(v[:split].reshape(W.shape[1], -1), self.units, 1)
        slopes = np.moveaxis(np.tensordot(dW.mT, matrices, 1), 1, -1)
        return Values(np.tensordot(W, matrices, 1), slopes, rho @ v[split:])

    def _stack(self, on_W: Array, matrices: Array, on_rho: Array, matrix: Array) -> Array:
        parts = np.multiply.outer(on_W, matrices).reshape(-1, *matrix.shape)
        return np.concatenate([parts, np.multiply.outer(on_rho, matrix)])

    def contraction(self, x: Array, theta: Array) -> list[Inequality]:
        """S ≻ 0 at each state, for its own plant."""
        T, found = self.tested, []
        units = T.T @ self.units @ T
        parts = self.pointwise.parts(self.pointwise.terms(x), theta)
        for state, plant, drift, A, actuation, W, dW, rho in zip(
            x, theta, *parts, *self._monomials(x), strict=True
        ):
            AW, zero = T.T @ A @ self.units @ T, np.zeros(units.shape[1:])
            linear = self._stack(dW @ drift, units, rho, T.T @ actuation @ T)
            linear -= self._stack(W, AW + AW.mT, rho, zero)
            cut = {"kind": "contraction", "state": state.tolist(), "plant": plant.tolist()}
            found.append(Inequality(cut, T, linear, 2 * self._stack(W, units, rho, zero), zero))
        return found

    @property
    def metric_frame(self) -> Array:
        """The directions along which W ≻ 0 is tested; with limits, W ⪰ I is tested along all."""
        return np.eye(len(self.tested)) if self.claim.limited else self.tested

    def bounds(self, x: Array) -> list[Inequality]:
        """W ≻ 0 at each state; or W ⪰ I and the limit on overshoot."""
        T, claim, found = self.metric_frame, self.claim, []
        eye = np.eye(T.shape[1])
        for state, W, _, rho in zip(x.tolist(), *self._monomials(x), strict=True):
            linear = self._stack(W, T.T @ self.units @ T, rho, 0 * eye)
            cut = {"kind": "metric", "state": state}
            found.append(Inequality(cut, T, linear, 0.0, -eye * claim.limited))
            if claim.overshoot_limit is not None:
                cut = {"kind": "overshoot", "state": state}
                found.append(Inequality(cut, T, -linear, 0.0, claim.overshoot_limit**2 * eye))
        return found

    def gains(self, x: Array) -> list[Inequality]:
        """|ρ| within its limit at each state."""
        one, found = np.ones((1, 1)), []
        for state, W, _, rho in zip(x.tolist(), *self._monomials(x), strict=True):
            linear = self._stack(W, np.zeros((len(self.units), 1, 1)), rho, one)
            for sign in (1, -1):
                cut = {"kind": "gain", "state": state, "sign": sign}
                limit = one * (self.claim.rho_limit or 0.0)
                found.append(Inequality(cut, one, -sign * linear, 0.0, limit))
        return found
