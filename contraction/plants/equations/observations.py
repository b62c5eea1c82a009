"""Samples as linear equations in Θ: dx ≈ F phi + G u."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

import sosframe as sf
from contraction.plants.checks import Floats, Ints, check_size, table
from contraction.plants.equations.structure import (
    Bounds,
    Gain,
    Known,
    Structure,
    Terms,
    make_structure,
)
from contraction.plants.tolerances import HUGE

CHECKS = {"checks": 1}  # in a recipe: see Observations.checked


@dataclass(frozen=True, eq=False)
class Observations:
    """T equations, each from one sample or from one window of a log.

    For a window, `x` is its first state and `dx`, `u` and `phi` are means over it. `first` and
    `last` are the 1-based rows of the data where each begins and ends. With sensor noise,
    `slope_error` (T × n) bounds its effect on `dx`, and `phi_error` (T × l) its effect on `phi`.
    `inputs` are the logged inputs of each equation, also where they have become states. `position`
    counts the equations since the last break in time, and `step` is the usual time between them.
    A window also has its `start_u`, the input at its first row, and an estimate (T × n) of the
    `quadrature` error in each of its equations.
    """

    structure: Structure
    x: Floats
    dx: Floats
    u: Floats
    phi: Floats
    first: Ints
    last: Ints
    box: tuple[Floats, Floats]
    position: Ints
    inputs: Floats | None = None
    input_box: tuple[Floats, Floats] | None = None
    step: float | None = None
    windowed: bool = False
    slope_error: Floats | None = None
    phi_error: Floats | None = None
    start_u: Floats | None = None
    quadrature: Floats | None = None
    warnings: tuple[str, ...] = ()
    source: dict[str, Any] = field(default_factory=dict)
    data_rows: Ints | None = None  # the 1-based number of every row of the data

    def __post_init__(self) -> None:
        for values in (self.phi, self.dx, self.u):
            if not np.abs(values).max(initial=0) < HUGE:
                raise sf.ModelError("the samples or their terms overflow; use larger units")

    @property
    def first_inputs(self) -> Floats:
        """The inputs that go with `x`."""
        return self.u if self.start_u is None else self.start_u

    @property
    def checked(self) -> bool:
        """Whether an estimate of the noise may be raised, or refused, for what the data show."""
        return bool(self.source.get("checks"))

    def take(self, kept: Ints) -> Observations:
        """Some of the equations."""
        arrays: dict[str, Any] = {
            name: v[kept]
            for name, v in vars(self).items()
            if isinstance(v, np.ndarray) and name != "data_rows"
        }
        return replace(self, **arrays)

    def regressors(self, columns: Ints) -> Floats:
        """The given columns of [phi | u]."""
        every = [*self.phi.T, *self.u.T]
        # Column by column in memory, which is how the fits pass over them.
        return np.array([every[j] for j in columns]).reshape(len(columns), len(self.x)).T


def observe(
    x: ArrayLike,
    dx: ArrayLike | None,
    u: ArrayLike | None = None,
    *,
    terms: Terms,
    G: Gain = None,
    known: Known = None,
    bounds: Bounds = None,
    integrators: bool = False,
    rows: Ints | None = None,
) -> Observations:
    """One equation from each sample of the state, its derivative and the input."""
    if dx is None:
        raise sf.ModelError("dx is missing; for a log without derivatives use from_log")
    x = table(x, "x")
    dx = table(dx, "dx", x)
    if dx.shape != x.shape:
        raise sf.ModelError(f"dx has shape {dx.shape}, but x has shape {x.shape}")
    logged = None if u is None else table(u, "u", x)
    structure = make_structure(x.shape[1], logged, terms, G, known, bounds, integrators)
    x, u = lift(structure, x, logged)
    dx = np.pad(dx, ((0, 0), (0, structure.integrators)))
    rows = np.arange(1, len(x) + 1) if rows is None else rows
    structure.dictionary.require_defined(x, u, rows)
    with np.errstate(over="ignore", invalid="ignore"):
        phi = structure.dictionary.values(x, u)
    return Observations(
        structure,
        x,
        dx,
        u,
        phi,
        rows,
        rows,
        extent(x),
        np.arange(len(x)),
        logged if logged is not None and logged.shape == u.shape else None,
        input_extent(structure, logged),
        source={**CHECKS, **no_input(logged, u)},
    )


def lift(structure: Structure, x: Floats, u: Floats | None) -> tuple[Floats, Floats]:
    """States and inputs of the modelled plant. With integrators, the logged inputs are states."""
    check_size(len(x), sum(structure.known.shape))
    zero = np.zeros((len(x), structure.known.shape[1] - len(structure.dictionary)))
    if u is None or u.shape != zero.shape:
        return x, zero
    return (np.hstack([x, u]), zero) if structure.integrators else (x, u)


def no_input(logged: Floats | None, u: Floats) -> dict[str, Any]:
    """The part of a recipe which says that a plant's input was not logged, if that is so."""
    return {"unused": []} if u.size and (logged is None or not logged.size) else {}


def input_extent(structure: Structure, logged: Floats | None) -> tuple[Floats, Floats] | None:
    """The box of the logged inputs, unless there are none or they have become states."""
    m = structure.known.shape[1] - len(structure.dictionary)
    return (
        extent(logged)
        if logged is not None and logged.size and m and not structure.integrators
        else None
    )


def extent(x: Floats) -> tuple[Floats, Floats]:
    """The smallest box that holds the rows."""
    return np.array([column.min() for column in x.T]), np.array([column.max() for column in x.T])
