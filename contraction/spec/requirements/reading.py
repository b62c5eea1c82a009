"""Targets, input limits and costs, from the many forms in which users write them."""

from __future__ import annotations

from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

import sosframe as sf
from contraction.plants.checks import finite
from contraction.results.deployment import InputRange, SetPointRange
from contraction.spec.tolerances import LARGEST_LIMIT, WEIGHT_ROUND_OFF


def target(value: ArrayLike, n: int) -> np.ndarray:
    if (x := np.atleast_1d(finite(value, "the target"))).shape != (n,):
        raise sf.ModelError(f"the target must have {n} entries, one per state, not {x.size}")
    return x.copy()


def set_points(value: Any, count: int) -> SetPointRange:
    """The ends of the set points of so many integrated states."""
    try:
        if isinstance(value, str):
            sides = [side.split(":") for side in value.replace("−", "-").split(",")]
            value = zip(*sides, strict=True)
        low, high = (np.broadcast_to(np.array(end, float), count).copy() for end in value)
    except (TypeError, ValueError):
        raise sf.ModelError(
            'targets must be a pair (low, high), or text such as "1:3". Each end is a number, or '
            f"one for each of the {count} integrated states"
        ) from None
    if not (np.abs([low, high]) <= LARGEST_LIMIT).all() or (low > high).any():
        raise sf.ModelError(
            f"targets must be finite, with low at most high, not {low.tolist()} to {high.tolist()}"
        )
    return SetPointRange(low, high)


def load(value: ArrayLike, n: int) -> np.ndarray:
    """The bound on a constant disturbance of each state."""
    bounds = np.atleast_1d(finite(value, "the load"))
    if bounds.shape not in ((1,), (n,)) or (bounds < 0).any():
        raise sf.ModelError(
            f"the load must be a bound of at least 0, or one for each of {n} states"
        )
    return np.broadcast_to(bounds, n).copy()


def input_range(value: Any, m: int) -> InputRange | None:
    """The ends of each of m inputs, or None if none has an end."""
    try:
        sides = (
            list(zip(*value, strict=True)) if isinstance(value, InputRange) else _sides(value, m)
        )
        ends = np.array([_ends(side) for side in sides], float)
    except (TypeError, ValueError):
        raise sf.ModelError(
            'input_limit must be a number, text such as "0:100,0:100", or a (lower, upper) pair '
            f"for each input, not {value!r:.60}"
        ) from None
    if len(ends) not in (1, m):
        raise sf.ModelError(f"input_limit has {len(ends)} intervals, but there are {m} inputs")
    lower, upper = np.broadcast_to(ends, (m, 2)).T.copy()
    if not (lower < upper).all():
        raise sf.ModelError(
            f"an input limit must be positive, or have its lower end below its upper: {value!r:.60}"
        )
    for size in (*np.abs(ends[ends != 0]), *(upper - lower)):
        if size < np.inf and not 1 / LARGEST_LIMIT <= size <= LARGEST_LIMIT:
            raise sf.ModelError(
                f"an input limit must be 0, or between {1 / LARGEST_LIMIT:g} and {LARGEST_LIMIT:g} "
                f"in size, not {size:g}; for no end, give None"
            )
    return InputRange(lower, upper) if np.isfinite([lower, upper]).any() else None


def _sides(value: Any, m: int) -> list[Any]:
    if isinstance(value, str):
        texts = value.replace("−", "-").split(",")
        return [[end.strip() or None for end in t.split(":")] if ":" in t else t for t in texts]
    if isinstance(value, Real):
        return [value]
    sides = list(value)
    # Two numbers are one interval, unless they can be the symmetric limits of two inputs.
    if len(sides) == 2 and not any(np.ndim(side) or isinstance(side, str) for side in sides):
        return sides if m == 2 and isinstance(value, list) and (sides[0] or 0) > 0 else [sides]
    return sides


def _ends(side: Any) -> tuple[float, float]:
    if isinstance(side, bool):
        raise TypeError
    if side is not None and not np.ndim(side):
        return -float(side), float(side)
    lower, upper = (None, None) if side is None else side
    return -np.inf if lower is None else float(lower), np.inf if upper is None else float(upper)


def cost(
    Q: ArrayLike, R: ArrayLike, n: int, p: int, m: int, weighed: int
) -> tuple[np.ndarray, np.ndarray]:
    """The two matrices, for n states, p integrators and m inputs. Q is on the first ``weighed``."""
    whole = isinstance(Q, np.ndarray) and Q.shape == (n + p, n + p)  # as this function returns it
    Q = _weights(Q, "Q", (n + p,) if whole else (weighed, weighed + p))
    R = _weights(R, "R", (m,))
    if not Q.any() or np.linalg.eigvalsh(R)[0] <= 0:
        raise sf.ModelError("in the cost, Q must not be zero, and R must be positive definite")
    places = np.eye(n + p)[[*range(weighed), *range(n, n + p)]][: len(Q)]
    return Q if whole else places.T @ Q @ places, R


def _weights(value: ArrayLike, name: str, sides: tuple[int, ...]) -> np.ndarray:
    """A symmetric matrix ⪰ 0, from a number, a diagonal or a matrix."""
    M = finite(value, name)
    M = M.item() * np.eye(sides[0]) if M.size == 1 else np.diag(M) if M.ndim == 1 else M
    if M.shape not in [(side, side) for side in sides]:
        side = " or ".join(map(str, dict.fromkeys(sides)))
        raise sf.ModelError(f"{name} must be a number, a diagonal or a matrix of size {side}")
    size = np.sqrt(np.abs(np.diag(M)))
    room = WEIGHT_ROUND_OFF * np.outer(size, size)
    fits = (np.abs(M - M.T) <= room).all() and (np.abs(M) * WEIGHT_ROUND_OFF <= 2 * room).all()
    size[size == 0] = 1
    if not fits or np.linalg.eigvalsh(M / size / size[:, None])[0] < -WEIGHT_ROUND_OFF:
        raise sf.ModelError(f"{name} must be symmetric and positive semidefinite")
    return (M + M.T) / 2
