"""What a controller is made from, checked and turned into arrays."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

import sosframe as sf
from contraction.data import Names
from contraction.plants import ConsistencySet
from contraction.plants.sets.lags import default_outputs, has_memory, shown, whole_target
from contraction.proofs.claims import given
from contraction.proofs.promises.clocks import LoopClock

from .arrays import (
    Array,
    Expansion,
    Multiple,
    definite,
    inverse,
    over,
    point_text,
    vector,
)
from .shapes import BallOrBox

Region: TypeAlias = sf.Ball | sf.Box | None
Matrix: TypeAlias = sf.PolyMatrix | ArrayLike

NO_DESIGN = "this result is about a given controller; use its controller() and guarantees()"
_ASYMMETRY = 1e-12  # of W, relative to its entries: no more than the round-off of a product


class GuaranteeWarning(UserWarning):
    """A state, a target, a geodesic or an input is outside what the certificate or data cover.

    Examples:
        >>> import warnings
        >>> from contraction.control import GuaranteeWarning
        >>> controller = ct.Controller.from_metric([[1.0]], 4.0, [[1.0]], region=sf.Ball("x1", 1))
        >>> with warnings.catch_warnings(record=True, action="always") as caught:
        ...     u = controller([2.0])  # outside the region
        >>> caught[0].category is GuaranteeWarning
        True
    """


class Design(Protocol):
    """A metric W and multiplier ρ in x1…xn that contract ``plants`` at ``rate`` on ``region``."""

    @property
    def W(self) -> Matrix | None: ...
    @property
    def rho(self) -> sf.Polynomial | float: ...
    @property
    def rate(self) -> float: ...
    @property
    def region(self) -> Region: ...
    @property
    def plants(self) -> ConsistencySet: ...


@dataclass(frozen=True, eq=False)
class Law:
    """The differential feedback δu = Y W⁻¹ δx, and where and for what it is certified.

    In the ρ form, Y = −½ ρ Gᵀ. An explicit feedback has a ``polynomial`` u(x) in place of Y.
    With integral action, ``extended`` holds the constant W and Y on (x − x*, q), and ``W`` and
    ``Y`` are those of the slice q = 0, where runs start. ``designed`` is the target and the
    feedforward of the ``design``, if it has them. ``whole`` is ``extended`` before rounding. Each
    polynomial is expanded about the region's centre.
    """

    W: Expansion
    Y: Expansion
    rho: Expansion | None
    G: Array
    rate: float | None
    region: Region
    domain: BallOrBox
    plants: Any
    names: tuple[str, ...]
    polynomial: Expansion | None = None
    clock: LoopClock = field(default_factory=LoopClock)
    integral: tuple[int, ...] = ()
    input_limit: tuple[Array, Array] | None = None
    designed: tuple[Array, Array] | None = None
    design: Design | None = None
    extended: tuple[Array, Array] | None = None
    whole: tuple[sf.PolyMatrix, sf.PolyMatrix] | None = None

    @classmethod
    def of(cls, design: Design | Law, explicit: bool = False) -> Law:
        """The law of a result. One with an explicit feedback is refused unless ``explicit``."""
        if isinstance(design, Law):
            return design
        if design.W is None:
            raise ValueError("this result is not certified, so it has no metric to control with")
        if getattr(design, "kind", None) == given.KIND:
            raise sf.ModelError(NO_DESIGN)
        feedback = getattr(design, "feedback", None)
        if feedback is not None and not explicit:
            raise ValueError(
                "this result has an explicit feedback, not rho; use its controller() method"
            )
        if getattr(design, "Y", None) is not None:
            return cls._deployed(design)
        G = design.plants.nominal_G
        law = cls.build(design.W, design.rho, G, design.rate, design.region, design.plants)
        law = replace(law, design=design)
        if feedback is None:
            return law
        return replace(law, polynomial=Expansion(feedback, law.names, law.W.origin))

    @classmethod
    def _deployed(cls, design: Any) -> Law:
        G, integral = design.plants.nominal_G, tuple(getattr(design, "integral", ()))
        n, W, Y, extended = len(G), design.W, design.Y, None
        if integral:
            extended = W.evaluate([], []), Y.evaluate([], [])
            metric = np.linalg.inv(extended[0])
            W = np.linalg.inv(metric[:n, :n])
            W, Y = (W + W.T) / 2, sf.PolyMatrix(extended[1] @ metric[:, :n] @ W)
        law = cls.build(W, 0, G, design.rate, design.region, design.plants)
        Y = Expansion(Y, law.names, law.W.origin)
        target = getattr(design, "target", None)
        return replace(
            law,
            Y=Y,
            rho=None,
            clock=LoopClock.of(lambda name: getattr(design, name, None), design.plants.step),
            integral=integral,
            input_limit=getattr(design, "input_limit", None),
            designed=None if target is None else (target, design.feedforward),
            design=design,
            extended=extended,
            whole=extended and (design.W, design.Y),
        )

    @classmethod
    def build(
        cls,
        W: Matrix,
        rho: sf.Polynomial | float,
        G: ArrayLike,
        rate: float | None,
        region: Region,
        plants: ConsistencySet | None = None,
        variables: str | Sequence[object] | None = None,
    ) -> Law:
        W = square_matrix(W)
        rho = sf.Polynomial(rho)
        n = W.shape[0]
        used = (*W.variables, *rho.variables, *getattr(region, "variables", ()))
        names = state_names(used, n, variables)
        G = np.array(G, float)
        G = G[:, None] if G.ndim == 1 else G
        if G.ndim != 2 or len(G) != n or not np.isfinite(G).all():
            raise ValueError(f"G must be a finite matrix with {n} rows; its shape is {G.shape}")
        if rate is not None and not 0 <= rate < math.inf:
            raise ValueError(f"the rate must be finite and not negative, not {rate}")
        domain = domain_of(region, names)
        multiplier = Expansion(sf.PolyMatrix([[rho]]), names, domain.center)
        Y = Multiple(multiplier, -0.5 * G.T)
        metric = metric_polynomial(W, names, domain.center)
        clock = LoopClock.of(lambda _: None, None if plants is None else plants.step)
        return cls(metric, Y, multiplier, G, rate, region, domain, plants, names, clock=clock)

    def near(self, target: Array) -> Law:
        """The law to run at a target: with no region, its polynomials are expanded about that."""
        if self.domain.is_bounded or not target.any():
            return self
        rho = self.rho and self.rho.moved(target)
        return replace(self, W=self.W.moved(target), Y=self.Y.moved(target), rho=rho)

    @property
    def inputs_seen(self) -> tuple[Array, Array] | None:
        """The least and greatest of each input in the data; None if the data have no inputs."""
        box = getattr(self.plants, "input_box", None)
        return box if box is not None and np.any(box) else None

    @property
    def input_limits(self) -> Array:
        """2 × m: the least and greatest of each input; infinite where there is no limit."""
        if self.input_limit is not None:
            return np.array(self.input_limit, float)
        return np.outer([-math.inf, math.inf], np.ones(self.G.shape[1]))

    @property
    def step(self) -> float | None:
        """The time from one state to the next; None in continuous time."""
        return self.clock.step

    @property
    def acts(self) -> bool:
        """Whether any input moves the plant."""
        return bool(self.G.any() if self.rho is not None else self.G.shape[1])

    @cached_property
    def linear(self) -> tuple[Array, Array] | None:
        """W⁻¹ and the gain K = Y W⁻¹, on (x − x*, q), if both are constant."""
        if self.W.degree or self.Y.degree or self.polynomial is not None:
            return None
        W, Y = self.whole or (self.W.source, self.Y.source)
        return (inverse(W), over(Y, W)) if definite(W.evaluate([], [])) else None

    @property
    def origin_is_arbitrary(self) -> bool:
        """Whether the default target is an origin that means nothing, as 0 °C does for a heater.

        It is if no region is about it, the data do not reach it, and it is no equilibrium.
        """
        box = getattr(self.plants, "data_box", None)
        if self.designed is not None or self.region is not None or box is None:
            return False
        if np.all((box[0] <= 0) & (box[1] >= 0)):
            return False
        return bool(self.plants.dictionary.values(self.domain.center).any())

    @cached_property
    def signals(self) -> Names:
        """The user's names for the states and inputs."""
        return Names().for_plant(*self.G.shape) if self.plants is None else self.plants.names

    @property
    def usual_target(self) -> Array | None:
        """The target to describe a result by: None for the default, or the middle of the data."""
        if not self.origin_is_arbitrary:
            return None
        middle = np.mean(self.plants.data_box, axis=0)
        outputs = self.plants.structure.measured if has_memory(self.plants) else None
        return whole_target(self.plants, middle[:outputs])

    def set_point(
        self, target: ArrayLike | None, feedforward: ArrayLike | None
    ) -> tuple[Array, Array]:
        """The target and its input; by default the design's, or the region's centre, trimmed."""
        (n, m), (designed, its_input) = self.G.shape, self.designed or (None, None)
        default = self.domain.center if designed is None else designed
        if designed is None and has_memory(self.plants):
            default = default_outputs(self.plants, self.region)
        target = whole_target(self.plants, default if target is None else target)
        target = vector(target, n, "the target")
        if feedforward is None and designed is not None and np.array_equal(target, designed):
            feedforward = its_input
        if feedforward is None:
            drifts = m and self.plants is not None and self.plants.dictionary.values(target).any()
            drifts = drifts or (m and self.step and target.any())
            feedforward = self.plants.trim(target) if drifts else np.zeros(m)
        feedforward = self.signals.ordered(feedforward, self.signals.inputs, "the feedforward")
        trim, (lowest, highest) = vector(feedforward, m, "the feedforward"), self.input_limits
        for j in np.flatnonzero((trim < lowest) | (trim > highest)):
            raise ValueError(
                f"the target {point_text(shown(self.plants, target))} needs u{j + 1} = "
                f"{trim[j]:.6g}, outside its limits of {lowest[j]:g} to {highest[j]:g}; choose "
                "another target or feedforward, or design with wider limits"
            )
        return target, trim


def square_matrix(W: Matrix) -> sf.PolyMatrix:
    W = W if isinstance(W, sf.PolyMatrix) else sf.PolyMatrix(W)
    if len(W.shape) != 2 or W.shape[0] != W.shape[1] or not W.shape[0]:
        raise ValueError(f"W must be a square matrix, not of shape {W.shape}")
    return W


def metric_polynomial(W: sf.PolyMatrix, names: tuple[str, ...], origin: Array) -> Expansion:
    _, coefficients = W.to_arrays(names)
    diagonal = np.sqrt(np.abs(np.einsum("tii->ti", coefficients)).max(axis=0, initial=0.0))
    scale = np.maximum(np.abs(coefficients), np.outer(diagonal, diagonal))
    if np.any(np.abs(coefficients - coefficients.mT) > _ASYMMETRY * scale):
        raise ValueError("W must be symmetric")
    if np.any(coefficients != coefficients.mT):
        W = (W.rationalized() + W.T.rationalized()) / 2
    return Expansion(W, names, origin)


def state_names(
    used: tuple[str, ...], n: int, variables: str | Sequence[object] | None
) -> tuple[str, ...]:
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
    # A polynomial lists its variables in natural order: x2 comes before x10.
    distinct = sorted(set(used))
    names = sf.Polynomial.from_arrays([[1] * len(distinct)], [1.0], distinct).variables
    if len(names) != n:
        raise ValueError(
            f"cannot tell which of the {n} coordinates {', '.join(names)} stand for: "
            f"name the states x1…x{n}, or list them in order with variables="
        )
    return names


def domain_of(region: Region, names: tuple[str, ...]) -> BallOrBox:
    if region is None:
        return BallOrBox(np.zeros(len(names)), np.full(len(names), math.inf))
    if not isinstance(region, sf.Ball | sf.Box):
        raise ValueError(f"the region must be a Ball, a Box or None, not {region!r}")
    if set(region.variables) != set(names):
        raise ValueError(
            f"the region must bound the states {', '.join(names)}, "
            f"not {', '.join(region.variables)}"
        )
    order = [region.variables.index(name) for name in names]
    radius = region.radius if isinstance(region, sf.Ball) else math.inf
    return BallOrBox(region.center[order], region.half_widths[order], radius)
