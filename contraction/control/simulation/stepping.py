"""Integration over one stretch of time on which the right-hand side has no known jump."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from typing import Any, Literal, NamedTuple

import numpy as np
import scipy  # its integrators load on first use

from contraction.control.arrays import Array
from contraction.control.controllers.geodesic import NoPathError
from contraction.control.shapes import bisect

METHODS = ("LSODA", "Radau", "BDF", "RK45", "DOP853")


class StepSettings(NamedTuple):
    """The integrator's options, as `simulate` describes them."""

    method: str
    rtol: float
    atol: float
    max_step: float
    limit: float
    max_steps: int


class Stretch(NamedTuple):
    """The states at the times asked for that were reached, and where the integration ended."""

    rows: list[Array]
    t: float
    x: Array
    status: Literal["finished", "escaped", "failed"] = "finished"
    reason: str = ""


class _Overflow(ArithmeticError):
    pass


def integrate(
    slope: Callable[[float, Array], Array],
    span: tuple[float, float],
    x: Array,
    times: Array,
    settings: StepSettings,
) -> Stretch:
    """Integrate over ``span``, recording the state at ``times``, which lie in [start, end)."""
    t, end = span
    # Time is counted from the start of the stretch, so that a very short one is resolved.
    origin = t

    def guarded(elapsed: float, state: Array) -> Array:
        if not np.abs(state).max() < 1e3 * settings.limit:
            raise _Overflow("the state overflowed")
        value = slope(origin + elapsed, state)
        if not np.isfinite(value).all():
            raise _Overflow("the derivative is NaN or infinite")
        return value

    rows = [x] if len(times) and times[0] == t else []
    stepper: Any = None
    retry = None
    retries = recounts = 0
    trouble = t, np.abs(x).max()
    for _ in range(settings.max_steps):
        try:
            if stepper is None:
                origin = t
                stepper = getattr(scipy.integrate, settings.method)(
                    guarded, 0.0, x.copy(), end - t, first_step=retry,
                    max_step=settings.max_step, rtol=settings.rtol, atol=settings.atol,
                )  # fmt: skip
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "lsoda: ")
                message = stepper.step()
        except (NoPathError, _Overflow) as error:
            # Only a trial state may be at fault, so try again with a much shorter step.
            size = np.abs(x).max()
            if t > trouble[0] + 0.01 * (end - span[0]) or size > 2 * trouble[1]:
                trouble, retry, retries = (t, size), None, 0
            last = getattr(stepper, "step_size", None) or np.inf
            stepper = None
            retries += 1
            retry = min(retry or np.inf, last, end - t) / 16**retries
            if retries > 8:
                return Stretch(rows, t, x, "failed", f"stopped at t = {t:.6g}: {error}")
            continue
        stalled = stepper.status == "failed" or stepper.t == stepper.t_old
        if stalled and stepper.t > 0 and recounts < 200:
            # Steps are below the resolution of time, as just before a blow-up: recount it.
            x = stepper.y.copy()
            stepper = retry = None
            recounts += 1
            continue
        if stalled:
            reason = f"the integrator stopped at t = {t:.6g}: {message or 'its step is too small'}"
            return Stretch(rows, t, x, "failed", reason)
        elapsed, x = stepper.t, stepper.y.copy()
        if escaped := np.abs(x).max() > settings.limit:
            elapsed, x = _crossing(stepper, settings.limit)
        finished = stepper.status == "finished" and not escaped
        t = end if finished else origin + elapsed
        if len(due := times[len(rows) : np.searchsorted(times, t)]):
            rows.extend(stepper.dense_output()(due - origin).T)
        if escaped:
            reason = f"the state blew up, passing {settings.limit:g} at t = {t:.6g}"
            return Stretch(rows, t, x, "escaped", reason)
        if finished or t >= end:
            return Stretch(rows, end, x)
    reason = f"the integrator took max_steps = {settings.max_steps} steps to reach t = {t:.6g}"
    return Stretch(rows, t, x, "failed", reason)


def _crossing(stepper: Any, limit: float) -> tuple[float, Array]:
    """When in the last step the largest state reached the limit, and the state then."""
    path = stepper.dense_output()
    _, late = bisect(lambda t: np.abs(path(t)).max() <= limit, stepper.t_old, stepper.t)
    return late, path(late)
