"""Bisection of a positive quantity whose scale is not known."""

from __future__ import annotations

import math
from collections.abc import Callable

Test = Callable[[float], bool]
_STEPS = 5  # of a factor of 4, in either direction


def largest(
    holds: Test, start: float, floor: float, tolerance: float, late: Callable[[], bool]
) -> tuple[float | None, float]:
    """The largest value above ``floor`` at which a test held, and the next at which it did not.

    The first is None if it never held, and the second is infinite if it always did.
    """
    low, high, value = None, math.inf, start
    for _ in range(_STEPS + 1):
        low, high = (value, high) if holds(value) else (low, value)
        if late() or (low is not None and high < math.inf):
            break
        value = floor + (value - floor) * (0.25 if low is None else 4)
    if low is None or high == math.inf:
        return low, high
    return _narrowed(holds, low, high, tolerance, late)


def largest_below(
    holds: Test, ceiling: float, tolerance: float, late: Callable[[], bool]
) -> tuple[float | None, float]:
    """As ``largest``, for a test that fails at ``ceiling`` and is likely to hold just below it."""
    high, drop = ceiling, tolerance / 2
    while not holds(low := ceiling / (1 + drop)):
        if late() or drop > 4**_STEPS:
            return None, low
        high, drop = low, 4 * drop
    return _narrowed(holds, low, high, tolerance, late)


def smallest_above(
    holds: Test, low: float, first: float, tolerance: float, late: Callable[[], bool]
) -> float | None:
    """The smallest value above ``low`` at which a test held, trying ``first`` and then further."""
    origin, high = low, first
    while not holds(high):
        if late() or high > 10 * origin:
            return None
        low, high = high, origin + 4 * (high - origin)
    return _narrowed(lambda value: not holds(value), low, high, tolerance, late)[1]


def _narrowed(
    below: Test, low: float, high: float, tolerance: float, late: Callable[[], bool]
) -> tuple[float, float]:
    while low * (1 + tolerance) < high and not late():
        value = math.sqrt(low * high)
        low, high = (value, high) if below(value) else (low, value)
    return low, high
