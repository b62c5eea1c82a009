"""The deadline of the solve in progress, which its long stages test as they go."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache

import numpy as np

_end: ContextVar[float] = ContextVar("deadline", default=math.inf)
_PROBE_SIDE = 1000  # of the product that measures the machine's speed


class OutOfTimeError(Exception):
    """The deadline has passed, or the next step would pass it. It never leaves a solve."""


@contextmanager
def until(end: float) -> Iterator[None]:
    """Set the deadline, on the clock of `time.monotonic`, for the stages inside."""
    token = _end.set(end)
    try:
        yield
    finally:
        _end.reset(token)


def require_time(seconds: float = 0.0) -> None:
    """Raise `OutOfTimeError` unless this many seconds are left."""
    left = _end.get() - time.monotonic()
    if left < 0:
        raise OutOfTimeError("no time was left")
    if left < seconds:
        raise OutOfTimeError(f"a step would take about {seconds:.2g} s, with {left:.2g} s left")


def require_flops(count: float) -> None:
    """As `require_time`, for dense arithmetic at the best speed that the machine reaches."""
    large = count > 2 * _PROBE_SIDE**3 and math.isfinite(_end.get())
    require_time(count / _flops_a_second() if large else 0.0)


@cache
def _flops_a_second() -> float:
    matrix = np.ones((_PROBE_SIDE, _PROBE_SIDE))
    best = math.inf
    for _ in range(2):
        start = time.perf_counter()
        matrix @ matrix
        best = min(best, time.perf_counter() - start)
    return 2 * _PROBE_SIDE**3 / best
