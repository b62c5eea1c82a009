"""Checks on the options that ask for a controller that can be deployed."""

from __future__ import annotations

from numbers import Integral, Real
from typing import Any

import numpy as np

import sosframe as sf
from contraction.plants.checks import finite
from contraction.plants.sets.lags import whole_target
from contraction.plants.terms import state_names
from contraction.results.deployment import InputRange
from contraction.spec import arguments as settings

_NEED_Y = ("target", "input_limit", "cost", "sample_time", "delay", "integral", "largest_basin")
_ROUND_OFF = 1e-10  # by which a weight with a unit diagonal may miss being symmetric or ⪰ 0


def checked(options: Any) -> dict[str, Any]:
    """Those options in their one form, which passes this check again unchanged."""
    n, m = options.plants.n_states, options.plants.n_inputs
    integral, h = _integral(options.integral, n, m), options.sample_time
    return {
        "target": _target(whole_target(options.plants, options.target), n),
        "input_limit": _input_limit(options.input_limit, m),
        "cost": _cost(options.cost, n, len(integral), m),
        "sample_time": None if h is None else settings.at_least(h, "sample time", 0, strictly=True),
        "delay": settings.at_least(0 if options.delay is None else options.delay, "delay", 0),
        "integral": integral,
    }


def reasons_for_Y(options: Any) -> list[str]:
    """What the paper's form cannot do."""
    values = {key: getattr(options, key) for key in _NEED_Y}
    asked = [key for key, v in values.items() if isinstance(v, np.ndarray) or v]
    asked += ["discrete time"] * (options.plants.step is not None)
    return asked + ["a term that holds an input"] * bool(options.plants.dictionary.n_inputs)


def require_compatible(options: Any) -> None:
    if options.form not in (None, "rho", "Y"):
        raise sf.ModelError(f'the form must be "rho" or "Y", not {options.form!r}')
    reasons = reasons_for_Y(options)
    if options.plants.step is not None:
        _require_discrete(options)
    if options.form == "rho" and reasons:
        raise sf.ModelError(f'{reasons[0]} needs the form "Y"; leave the form out')
    if (reasons or options.form == "Y") and not options.plants.n_inputs:
        raise sf.ModelError("the plant has no input, so there is no controller to design")
    if options.delay and options.sample_time is None:
        raise sf.ModelError("a delay needs a sample_time")
    if options.delay and options.integral:
        raise sf.ModelError("integral action is proved with a sample time, but not with a delay")
    if (options.sample_time or options.integral) and (options.metric_degree or options.rho_degree):
        raise sf.ModelError(
            "a sample time and integral action need a constant W and Y: leave out metric_degree "
            "and rho_degree"
        )
    wide = options.sample_time or options.integral or options.cost
    if wide and (options.y_degree or options.sparse):
        raise sf.ModelError("y_degree and sparse do not go with a cost, a sample time or integrals")
    if options.largest_basin and options.region is None and options.input_limit is None:
        raise sf.ModelError("the largest basin needs a region or an input_limit to bound it")
    if options.largest_basin and options.rate == "max":
        raise sf.ModelError('the largest basin needs a fixed rate, not "max"')


def _require_discrete(options: Any) -> None:
    if options.metric_degree:
        raise sf.ModelError("discrete time needs a constant W: leave out metric_degree")
    if options.sample_time or options.delay:
        raise sf.ModelError(
            "in discrete time the controller runs once a step: leave out sample_time, and model a "
            "delay by more lags"
        )
    if not options.plants.n_inputs:
        raise sf.ModelError(
            "the plant has no input; to certify it in discrete time, give G a column of zeros"
        )
    if options.y_degree or options.sparse:
        raise sf.ModelError("y_degree and sparse do not go with discrete time")


def _target(value: Any, n: int) -> np.ndarray | None:
    if value is None:
        return None
    if (target := np.atleast_1d(finite(value, "the target"))).shape != (n,):
        raise sf.ModelError(f"the target must have {n} entries, one per state, not {target.size}")
    return target.copy()


def _input_limit(value: Any, m: int) -> InputRange | None:
    if value is None or not m:
        return value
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


def _cost(value: Any, n: int, p: int, m: int) -> tuple[np.ndarray, np.ndarray] | None:
    if value is None:
        return None
    if not isinstance(value, tuple | list) or len(value) != 2:
        raise sf.ModelError("the cost must be a pair (Q, R)")
    Q, R = _weights(value[0], "Q", (n, n + p)), _weights(value[1], "R", (m,))
    if not Q.any() or np.linalg.eigvalsh(R)[0] <= 0:
        raise sf.ModelError("in the cost, Q must not be zero, and R must be positive definite")
    return np.pad(Q, (0, n + p - len(Q))), R


def _weights(value: Any, name: str, sides: tuple[int, ...]) -> np.ndarray:
    """A symmetric matrix ⪰ 0, from a number, a diagonal or a matrix."""
    M = finite(value, name)
    M = M.item() * np.eye(sides[0]) if M.size == 1 else np.diag(M) if M.ndim == 1 else M
    if M.shape not in [(side, side) for side in sides]:
        side = " or ".join(map(str, dict.fromkeys(sides)))
        raise sf.ModelError(f"{name} must be a number, a diagonal or a matrix of side {side}")
    size = np.sqrt(np.abs(np.diag(M)))
    room = _ROUND_OFF * np.outer(size, size)
    fits = (np.abs(M - M.T) <= room).all() and (np.abs(M) * _ROUND_OFF <= 2 * room).all()
    size[size == 0] = 1
    if not fits or np.linalg.eigvalsh(M / size / size[:, None])[0] < -_ROUND_OFF:
        raise sf.ModelError(f"{name} must be symmetric and positive semidefinite")
    return (M + M.T) / 2


def _integral(value: Any, n: int, m: int) -> tuple[int, ...]:
    if value is None or isinstance(value, bool):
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
