"""When the feedback runs, and what that makes of the rate.

Promises, controllers, simulation, plots and the C all ask a `Clock`, so that the difference between
continuous, sampled and discrete time is decided here alone.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar


@dataclass(frozen=True)
class Clock:
    """Feedback that acts continuously. The other clocks change what differs.

    Attributes:
        period: The time from one run of the feedback to the next, or None.
        delay: The longest time from a sample until its input acts.
        start_factor: How much a distance can grow before the first input acts.
        tube_factor: How much holding the input widens a tube.
    """

    period: float | None = None
    delay: float = 0.0
    start_factor: float = 1.0
    tube_factor: float = 1.0

    held: ClassVar[bool] = False
    """Whether the plant moves on between two runs of the feedback."""

    stepped: ClassVar[bool] = False
    """Whether the plant itself is in discrete time."""

    @staticmethod
    def of(field: Callable[[str], Any], step: float | None) -> Clock:
        """The clock of a record or result, given a reader of its fields and its plants' step."""
        if step is not None:
            return StepClock(float(step))
        factors = (float(field(name) or 1) for name in ("start_factor", "tube_factor"))
        if (period := field("sample_time")) is None:
            return Clock(None, 0.0, *factors)
        return HeldClock(float(period), float(field("delay") or 0), *factors)


@dataclass(frozen=True)
class HeldClock(Clock):
    """A continuous plant, whose input is computed at samples, held, and perhaps late."""

    period: float
    held: ClassVar[bool] = True


@dataclass(frozen=True)
class StepClock(Clock):
    """A plant in discrete time. A drift or a disturbance is that of one step."""

    period: float
    stepped: ClassVar[bool] = True
