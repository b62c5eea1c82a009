"""Checks on the arguments of a contraction problem."""

from __future__ import annotations

import math
import time
from collections.abc import Sequence
from numbers import Integral, Real
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

import sosframe as sf
from contraction.plants import ConsistencySet
from contraction.plants.terms import state_names
from contraction.scaling.frame import Region
from contraction.spec.tolerances import ASYMMETRY, LARGEST_LIMIT

MAX_DEGREE = 20
_INSTANT = 1e-9  # seconds


def consistency_set(plants: object) -> ConsistencySet:
    if not isinstance(plants, ConsistencySet):
        raise TypeError(f"plants must be a ConsistencySet, not {type(plants).__name__}")
    return plants


def seconds_left(deadline: float) -> float:
    """The time limit for a solve that must end by then. It is positive, as a limit must be."""
    return max(deadline - time.monotonic(), _INSTANT)


def degree(value: Any, name: str, *, even: bool = False) -> int:
    if isinstance(value, bool) or not isinstance(value, Real) or value < 0 or value % 1 != 0:
        raise sf.ModelError(f"the {name} must be a non-negative whole number, not {value!r}")
    if even and value % 2 != 0:
        raise sf.ModelError(f"the {name} must be even, but {value} is odd")
    if not value <= MAX_DEGREE:
        raise sf.TooLargeError(f"the {name} {value} is past the limit of {MAX_DEGREE}")
    return int(float(value))


def at_least(value: object, name: str, floor: float, *, strictly: bool = False) -> float:
    number = float(value) if isinstance(value, Real) and not isinstance(value, bool) else math.nan
    if not floor <= number < math.inf or (strictly and number == floor):
        bound = f"{'above' if strictly else 'at least'} {floor:g}"
        raise sf.ModelError(f"the {name} must be a finite number {bound}, not {value!r}")
    return number


def rate(value: object) -> float:
    return at_least(value, 'rate (or "max")', 0)


def asked_rate(value: float | Literal["max"] | None, plants: object) -> float | Literal["max"]:
    """The rate as given. Only a design with a bound on its rms needs none."""
    if value is None and consistency_set(plants).noise_model != "estimate":
        raise sf.ModelError('give a rate: a number, or "max" for the best that can be certified')
    return 0.0 if value is None else value


def limit(value: object, name: str, floor: float) -> float:
    """A number above ``floor``, whose square is neither infinite nor zero."""
    number = at_least(value, name, floor, strictly=True)
    if not 1 / LARGEST_LIMIT <= number <= LARGEST_LIMIT:
        raise sf.ModelError(
            f"the {name} must be between {1 / LARGEST_LIMIT:g} and {LARGEST_LIMIT:g}, not "
            f"{number:g}; for none, leave it out"
        )
    return number


def pattern(value: ArrayLike) -> tuple[tuple[int, ...], ...]:
    """The rows of a matrix of zeros and ones."""
    rows = np.atleast_2d(np.array(value, object))
    if rows.ndim != 2 or not all(np.ndim(entry) == 0 and entry in (0, 1) for entry in rows.flat):
        raise sf.ModelError(f"a pattern must be a matrix of zeros and ones, not {value!r:.60}")
    return tuple(tuple(map(int, row)) for row in rows)


def states(value: str | bool | Sequence[int | str], n: int, m: int) -> tuple[int, ...]:
    """The indices of the states that m inputs are to hold at their targets."""
    if isinstance(value, bool):
        return tuple(range(min(n, m))) if value else ()
    names = list(state_names(n))
    listed = value.replace(",", " ").split() if isinstance(value, str) else np.atleast_1d(value)
    chosen = [names[k] if isinstance(k, Integral) and 0 <= int(k) < n else str(k) for k in listed]
    if not set(chosen) <= set(names) or len(set(chosen)) < len(chosen):
        raise sf.ModelError(f"integral must name different states of x1…x{n}, not {value!r:.60}")
    if len(chosen) > m:
        raise sf.ModelError(
            f"{m} input{'s' * (m != 1)} cannot hold {len(chosen)} states at their targets: "
            f"integral can name at most {m}"
        )
    return tuple(map(names.index, chosen))


def choose_region(
    n: int, radius: object, center: ArrayLike | None, region: object
) -> Region | None:
    """The ball of ``radius`` about ``center``, or ``region``, in the states x1…xn in order."""
    names = state_names(n)
    if region is None:
        if radius is None and center is not None:
            raise sf.ModelError("a center needs a radius")
        if radius is None:
            return None
        return sf.Ball(names, limit(radius, "radius", 0), center)
    if radius is not None or center is not None:
        raise sf.ModelError("give either a region, or a radius and center, but not both")
    if not isinstance(region, sf.Ball | sf.Box):
        raise sf.ModelError(f"the region must be a sosframe Ball or Box, not {region!r}")
    if sorted(region.variables) != sorted(names):
        raise sf.ModelError(
            f"the region must be in the states {', '.join(names)}, "
            f"not in {', '.join(region.variables)}"
        )
    order = np.array([region.variables.index(name) for name in names])
    if isinstance(region, sf.Ball):
        return sf.Ball(names, region.radius, region.center[order])
    return sf.Box(names, region.lower[order], region.upper[order])


def is_Y(gain: Any) -> bool:
    """Whether what stands beside W is a matrix Y. One of a single entry is taken for ρ."""
    return gain is not None and sf.PolyMatrix(gain).size > 1


def design(
    W: Any, rho: Any, n: int, inputs: int | None = None, integrators: int = 0
) -> tuple[sf.PolyMatrix, Any]:
    """A user's W and ρ, from arrays, polynomials or sympy, as polynomials in x1…xn.

    Given the number of ``inputs``, the second is a matrix Y.
    """
    W, names, side = sf.PolyMatrix(W), state_names(n), n + integrators
    if inputs is None:
        rho = sf.Polynomial(0.0 if rho is None else rho)
    elif (
        rho is None
        or sf.PolyMatrix(rho).shape not in [(inputs, side), (side,)][: 1 + (inputs == 1)]
    ):
        raise sf.ModelError(f"Y must be a {inputs} × {side} matrix")
    else:
        rho = sf.PolyMatrix(rho).reshape(inputs, side)
    if foreign := {*W.variables, *rho.variables} - set(names):
        raise sf.ModelError(f"W and rho must be in x1…x{n}, but {min(foreign)} occurs")
    values = W.to_arrays(names)[1]
    if W.shape != (side, side) or not np.allclose(values, values.mT, rtol=ASYMMETRY, atol=0):
        raise sf.ModelError(f"W must be a symmetric {side} × {side} matrix")
    return (W + W.T) * 0.5, rho * 1.0
