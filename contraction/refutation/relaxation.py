"""The LMIs in W's and ρ's coefficients that finitely many states and plants impose."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

import sosframe as sf
from contraction.plants import ConsistencySet
from contraction.refutation.pointwise import Array, Unknown, matrices
from contraction.scaling.frame import Frame, Region


@dataclass(frozen=True, eq=False)
class Denial:
    """No W of ``metric_degree`` and ρ of ``rho_degree`` (None for any function) have the rate.

    With a limit, it is about W ⪰ I with |ρ| ≤ ``rho_limit`` on ``gain_region``, and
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

    @property
    def rho_region(self) -> Region | None:
        """Where |ρ| is limited, if it is."""
        return None if self.rho_limit is None else self.gain_region


@dataclass(frozen=True, eq=False)
class LMI:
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

    def __init__(self, denial: Denial, region: Region, count: int) -> None:
        self.denial, self.region, self.count = denial, region, count
        self.frame = frame = Frame.of(denial.plants, region)
        self.tested, n = frame.Y, denial.plants.n_states
        if denial.rho_degree is None:  # only the directions with Gᵀy = 0
            self.tested = (
                frame.Y @ np.linalg.qr((frame.unactuated * frame.balance / frame.scale).T)[0]
            )
        rows, columns = np.tril_indices(n)
        units = np.eye(n)[rows, :, None] * np.eye(n)[columns, None]
        units = np.maximum(units, units.mT) * np.outer(frame.balance, frame.balance)
        self.units = units.reshape(-1, n * n)

    @cached_property
    def _bases(self) -> tuple[sf.PolyMatrix, sf.PolyMatrix, sf.PolyMatrix]:
        frame, denial = self.frame, self.denial
        on_W = frame.monomials(frame.unactuated, sf.PolyMatrix(frame.xi), denial.metric_degree)
        on_rho = sf.monomials(frame.xi, denial.rho_degree or 0) * (frame.speed / frame.gain**2)
        return on_W, on_W.jacobian(frame.xi) / frame.scale, on_rho

    def values(self, v: Array, x: Array) -> Unknown:
        """W, its Jacobian and ρ, for coefficients v (… × V) and states x (… × n) that broadcast."""
        frame, n = self.frame, x.shape[-1]
        on_W, slopes, on_rho = (
            basis.evaluate((x - frame.center) / frame.scale, frame.xi) for basis in self._bases
        )
        split = on_W.shape[-1] * len(self.units)
        entries = v[..., :split].reshape(*v.shape[:-1], -1, len(self.units)) @ self.units
        W = on_W[..., None, :] @ entries
        rho = (on_rho[..., : v.shape[-1] - split] * v[..., split:]).sum(axis=-1)
        varies = self.denial.metric_degree and len(frame.unactuated)
        return W.reshape(*W.shape[:-2], n, n), entries.mT @ slopes if varies else None, rho

    def _each(self, x: Array) -> Unknown:
        """The values at each state (first axis) of each coefficient alone (second axis)."""
        return self.values(np.eye(self.count), x[:, None])

    def contraction(self, x: Array, theta: Array) -> list[LMI]:
        """S ≻ 0 at each state, for its own plant."""
        T, found = self.tested, []
        S = matrices(self.denial.plants, x[:, None], self._each(x), 0.0)
        parts = (T.T @ part @ T for part in (S(theta[:, None]), 2 * S.at.W))
        for state, plant, linear, on_rate in zip(x.tolist(), theta.tolist(), *parts, strict=True):
            cut = {"kind": "contraction", "state": state, "plant": plant}
            found.append(LMI(cut, T, linear, on_rate, 0 * linear[0]))
        return found

    @property
    def metric_frame(self) -> Array:
        """The directions along which W ≻ 0 is tested; with limits, W ⪰ I is tested along all."""
        return np.eye(len(self.tested)) if self.denial.limited else self.tested

    def bounds(self, x: Array) -> list[LMI]:
        """W ≻ 0 at each state; or W ⪰ I and the limit on overshoot."""
        T, denial, found = self.metric_frame, self.denial, []
        eye = np.eye(T.shape[1])
        for state, linear in zip(x.tolist(), T.T @ self._each(x)[0] @ T, strict=True):
            cut = {"kind": "metric", "state": state}
            found.append(LMI(cut, T, linear, 0.0, -eye * denial.limited))
            if denial.overshoot_limit is not None:
                cut = {"kind": "overshoot", "state": state}
                found.append(LMI(cut, T, -linear, 0.0, denial.overshoot_limit**2 * eye))
        return found

    def gains(self, x: Array) -> list[LMI]:
        """|ρ| within its limit at each state."""
        one, found = np.ones((1, 1)), []
        for state, linear in zip(x.tolist(), self._each(x)[2][..., None, None], strict=True):
            for sign in (1, -1):
                cut = {"kind": "gain", "state": state, "sign": sign}
                limit = one * (self.denial.rho_limit or 0.0)
                found.append(LMI(cut, one, -sign * linear, 0.0, limit))
        return found
