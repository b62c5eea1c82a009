"""One time limit, shared by several solves."""

from __future__ import annotations

import math
import time
from numbers import Real

from sosframe.errors import ModelError


class Countdown:
    """Counts down from ``seconds``; None is no limit."""

    def __init__(self, seconds: float | None) -> None:
        number = isinstance(seconds, Real) and not isinstance(seconds, bool)
        if seconds is not None and not (number and seconds > 0):
            raise ModelError(f"time_limit must be a positive number, not {seconds!r}")
        self._end = None if seconds is None else time.monotonic() + seconds

    @property
    def left(self) -> float | None:
        """The limit for the next solve, which is always positive."""
        return None if self._end is None else max(self._end - time.monotonic(), math.ulp(0.0))

    @property
    def over(self) -> bool:
        return self._end is not None and time.monotonic() >= self._end
