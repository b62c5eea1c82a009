"""The deadline of the work in progress, which its long stages test as they go."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar, Token
from functools import cache
from numbers import Real
from typing import Self

import numpy as np

from sosframe.errors import ModelError

_end: ContextVar[float] = ContextVar("deadline", default=math.inf)
_last: ContextVar[float] = ContextVar("overtime", default=math.inf)  # by when checks end too
_PROBE_SIDE = 1000  # of the product that measures the machine's speed
# An answer that is found at the deadline may still be checked, for this share of the limit, or for
# this many seconds if that is longer. Both are below the overrun that the docs allow.
_OVERTIME = 0.12, 0.5

LATE = "the time limit was reached"


class OutOfTimeError(Exception):
    """A `TimeLimit` has passed, or the next step would pass it.

    Functions that take a ``time_limit`` never raise it: they return a status that says so.

    Examples:
        >>> with sf.TimeLimit(1):
        ...     sf.TimeLimit.check(3600)  # doctest: +ELLIPSIS
        Traceback (most recent call last):
        sosframe.deadline.OutOfTimeError: a step would take about 3.6e+03 s, with ... s left
    """


class TimeLimit:
    """One limit on the time of all the work in a ``with`` block.

    Inside it, ``solve``, ``minimize`` and ``prove`` end in time, as with their own ``time_limit``.
    Other long work, such as ``add_sos``, raises `OutOfTimeError`, and your own joins in by calling
    `check`. A limit that is made inside another ends no later than that one.

    Args:
        seconds: Counted from now; None is no limit.

    Examples:
        >>> (x,) = sf.indeterminates("x")
        >>> with sf.TimeLimit(600) as limit:
        ...     bounds = [sf.minimize(x**4 - a * x**2).bound for a in (2, 4)]
        >>> np.round(bounds, 3).tolist(), limit.over
        ([-1.0, -4.0], False)
    """

    def __init__(self, seconds: float | None) -> None:
        number = isinstance(seconds, Real) and not isinstance(seconds, bool)
        if seconds is not None and not (number and seconds > 0):
            raise ModelError(f"time_limit must be a positive number, not {seconds!r}")
        now = time.monotonic()
        self._end = min(math.inf if seconds is None else now + float(seconds), _end.get())
        extra = max(_OVERTIME[0] * (self._end - now), _OVERTIME[1])
        self._last = min(self._end + extra, _last.get())
        self._tokens: list[tuple[Token[float], Token[float]]] = []

    def __enter__(self) -> Self:
        end, last = min(self._end, _end.get()), min(self._last, _last.get())
        self._tokens.append((_end.set(end), _last.set(last)))
        return self

    def __exit__(self, *_: object) -> None:
        for token in self._tokens.pop():
            token.var.reset(token)

    @property
    def left(self) -> float:
        """The seconds left, or infinity. It is always positive, as a ``time_limit`` must be."""
        return max(self._end - time.monotonic(), math.ulp(0.0))

    @property
    def over(self) -> bool:
        """Whether the time has passed."""
        return time.monotonic() >= self._end

    @staticmethod
    def check(seconds: float = 0.0) -> None:
        """Raise `OutOfTimeError` if the limit in force has passed. With none, do nothing.

        Args:
            seconds: How long the next step will take. It is declined if that much is not left.
        """
        require_time(seconds)


@contextmanager
def overtime(limit: TimeLimit) -> Iterator[None]:
    """A slightly later deadline, for work whose solvers get ``limit.left`` and are then checked.

    Limits inside it share that allowance, so that overruns never add up.
    """
    with limit, until(_last.get()):
        yield


@contextmanager
def until(end: float) -> Iterator[None]:
    """Set the deadline, on the clock of `time.monotonic`, but never past the overtime in force."""
    token = _end.set(min(end, _last.get()))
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
