"""What a controller is made from, checked and turned into arrays."""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

import sosframe as sf

from .domains import Domain
from .tables import Array, Table

if TYPE_CHECKING:
    from contraction.plants import ConsistencySet


class GuaranteeWarning(UserWarning):
    """A state, a target or a geodesic is outside what the certificate covers."""


class Design(Protocol):
    """A metric W and multiplier ρ in x1…xn that contract ``plants`` at ``rate`` on ``region``."""

    @property
    def W(self) -> Any: ...
    @property
    def rho(self) -> Any: ...
    @property
    def rate(self) -> Any: ...
    @property
    def region(self) -> Any: ...
    @property
    def plants(self) -> Any: ...


@dataclass(frozen=True, eq=False)
class Law:
    """The differential feedback δu = −½ ρ Gᵀ W⁻¹ δx, and where and for what it is certified."""

    W: Table
    rho: Table
    G: Array
    rate: float | None
    region: Any
    domain: Domain | None
    plants: ConsistencySet | None
    names: tuple[str, ...]

    @classmethod
    def of(cls, design: Design | Law) -> Law:
        if getattr(design, "feedback", None) is not None:
            raise ValueError(
                "this result holds an explicit feedback, not rho; use its controller() method"
            )
        return cls.of_metric(design)

    @classmethod
    def of_metric(cls, design: Design | Law) -> Law:
        """As ``of``, for uses that need only W, which an explicit feedback has too."""
        if isinstance(design, Law):
            return design
        if design.W is None:
            raise ValueError("this result is not certified, so it has no metric to control with")
        plants: Any = design.plants
        return cls.build(design.W, design.rho, plants.nominal_G, design.rate, design.region, plants)

    @classmethod
    def build(
        cls,
        W: Any,
        rho: Any,
        G: Any,
        rate: float | None,
        region: Any,
        plants: ConsistencySet | None = None,
        variables: Any = None,
    ) -> Law:
        W, rho = square_matrix(W), sf.Polynomial(rho)
        n = W.shape[0]
        used = (*W.variables, *rho.variables, *getattr(region, "variables", ()))
        names = state_names(used, n, variables)
        G = np.array(G, float)
        G = G[:, None] if G.ndim == 1 else G
        if G.ndim != 2 or len(G) != n or not np.isfinite(G).all():
            raise ValueError(f"G must be a finite matrix with {n} rows; its shape is {G.shape}")
        if rate is not None and not 0 < rate < math.inf:
            raise ValueError(f"the rate must be positive and finite, not {rate}")
        exponents, coefficients = rho.to_arrays(names)
        multiplier = Table(exponents, coefficients[:, None, None])
        domain = domain_of(region, names)
        return cls(metric_table(W, names), multiplier, G, rate, region, domain, plants, names)

    def set_point(self, target: Any, feedforward: Any) -> tuple[Array, Array]:
        """The target and its input; by default the region's centre and the least-squares trim."""
        n, m = self.G.shape
        if target is None:
            target = np.zeros(n) if self.domain is None else self.domain.center
        target = vector(target, n, "the target")
        if feedforward is None:
            feedforward = np.zeros(m)
            if m and self.plants is not None and self.terms_at(target).any():
                feedforward = self.plants.trim(target)
        return target, vector(feedforward, m, "the feedforward")

    def system(self, output: Callable[[float, Array], Array], name: str) -> Any:
        """u = output(t, x) as a static python-control system."""
        n, m = self.G.shape
        return sf.import_extra("control", "control").nlsys(
            None,
            lambda t, _, state, parameters: output(t, state),
            inputs=[f"x[{k}]" for k in range(n)],
            outputs=[f"u[{k}]" for k in range(m)],
            name=name,
        )

    def terms_at(self, state: Array) -> Array:
        """φ(state)."""
        assert self.plants is not None
        return np.prod(state ** np.asarray(self.plants.exponents), axis=1)


def vector(values: Any, size: int, what: str) -> Array:
    """A fresh read-only array of ``size`` finite numbers. A row or a column is accepted."""
    try:
        array = np.array(values)
        if array.dtype.char != "d":
            if array.dtype.kind == "c":
                raise TypeError
            array = array.astype(float)
    except (TypeError, ValueError):
        raise ValueError(f"{what} must be {size} real numbers, not {values!r}") from None
    if array.shape != (size,):
        if array.size != size or array.squeeze().ndim > 1:
            raise ValueError(f"{what} needs {size} numbers, not shape {array.shape}")
        array = array.ravel()
    if not all(map(math.isfinite, array.tolist())):
        raise ValueError(f"{what} has a NaN or infinite entry")
    array.setflags(write=False)
    return array


def square_matrix(W: Any) -> sf.PolyMatrix:
    W = W if isinstance(W, sf.PolyMatrix) else sf.PolyMatrix(W)
    if len(W.shape) != 2 or W.shape[0] != W.shape[1] or not W.shape[0]:
        raise ValueError(f"W must be a square matrix, not of shape {W.shape}")
    return W


def metric_table(W: sf.PolyMatrix, names: tuple[str, ...]) -> Table:
    exponents, coefficients = W.to_arrays(names)
    diagonal = np.sqrt(np.abs(np.einsum("tii->ti", coefficients)).max(axis=0, initial=0.0))
    scale = np.maximum(np.abs(coefficients), np.outer(diagonal, diagonal))
    if np.any(np.abs(coefficients - coefficients.mT) > 1e-12 * scale):
        raise ValueError("W must be symmetric")
    return Table(exponents, (coefficients + coefficients.mT) / 2)


def state_names(used: tuple[str, ...], n: int, variables: Any) -> tuple[str, ...]:
    """The indeterminate that stands for each of the n coordinates."""
    if variables is not None:
        if isinstance(variables, str):
            variables = variables.replace(",", " ").split()
        names = tuple(str(variable) for variable in variables)
        if len(names) != n or len(set(names)) != n:
            raise ValueError(f"variables must name {n} different states, not {', '.join(names)}")
        if missing := [name for name in used if name not in names]:
            raise ValueError(f"{missing[0]} is not among the variables {', '.join(names)}")
        return names
    names = tuple(f"x{k}" for k in range(1, n + 1))
    if set(used) <= set(names):
        return names
    names = tuple(sorted(set(used), key=_natural))
    if len(names) != n:
        raise ValueError(
            f"cannot tell which of the {n} coordinates {', '.join(names)} stand for: "
            f"name the states x1…x{n}, or list them in order with variables="
        )
    return names


def _natural(name: str) -> list[Any]:
    return [int(part) if part.isdecimal() else part for part in re.split(r"(\d+)", name)]


def domain_of(region: Any, names: tuple[str, ...]) -> Domain | None:
    if region is None:
        return None
    if not isinstance(region, sf.Ball | sf.Box):
        raise ValueError(f"the region must be a Ball, a Box or None, not {region!r}")
    if set(region.variables) != set(names):
        raise ValueError(
            f"the region must bound the states {', '.join(names)}, "
            f"not {', '.join(region.variables)}"
        )
    order = [region.variables.index(name) for name in names]
    radius = region.radius if isinstance(region, sf.Ball) else math.inf
    return Domain(region.center[order], region.half_widths[order], radius)
