"""When the feedback runs, and what that makes of the rate.

Promises, controllers, simulation, plots and the C all ask a `LoopClock`. So the difference
between continuous, sampled and discrete time is decided here alone.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

from flint import arb

from contraction.proofs.balls import up
from contraction.proofs.promises.promise import ceiling_text, floor_text


@dataclass(frozen=True)
class LoopClock:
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
    def of(field: Callable[[str], float | None], step: float | None) -> LoopClock:
        """The clock of a record or result, given a reader of its fields and its plants' step."""
        if step is not None:
            return StepClock(float(step))
        factors = (float(field(name) or 1) for name in ("start_factor", "tube_factor"))
        if (period := field("sample_time")) is None:
            return LoopClock(None, 0.0, *factors)
        return HeldClock(float(period), float(field("delay") or 0), *factors)

    def fields(self) -> dict[str, float | None]:
        """What a record says of this clock, beside its factors and its plants' step."""
        return {"sample_time": self.hold, "delay": self.delay}

    @property
    def hold(self) -> float | None:
        """For how long a continuous plant's input is held, if it is."""
        return None

    @property
    def step(self) -> float | None:
        """The time from one state of the plant to the next; None in continuous time."""
        return None

    @property
    def unit(self) -> float:
        """The time that a drift or a disturbance is given for."""
        return 1.0

    def holds(self, rate: float) -> arb:
        """The speed of a push that the contraction balances at a distance of 1."""
        return arb(rate) / self.tube_factor

    def envelope(self, rate: float, distance: arb, speed: float, t: float) -> arb:
        """A bound on d(t), from d(0) and ḋ ≤ −rate·d + speed, by Grönwall's inequality."""
        if not rate:
            return distance + (speed and arb(speed) * self.tube_factor * t / self.unit)
        left = _decay(rate, t)
        return distance * left + (1 - left) * speed / self.holds(rate)

    def factor(self, rate: float) -> float:
        """A bound on the share of a distance that is left after the time ``unit``."""
        return up(_decay(rate, self.unit))

    def rate_text(self, rate: float) -> str:
        """The rate as a result's summary gives it."""
        return floor_text(rate, 6)

    @property
    def premise(self) -> str:
        """What a promise takes for granted about the timing."""
        return "The feedback acts continuously. A computer's sampling and delay are not covered."

    @property
    def integration(self) -> tuple[str, ...]:
        """What more it takes for granted of integrators."""
        return ()

    @property
    def design(self) -> tuple[str, ...]:
        """The lines of a result's summary on its timing."""
        return ()


@dataclass(frozen=True)
class HeldClock(LoopClock):
    """A continuous plant, whose input is computed at samples, held, and perhaps late."""

    period: float
    held: ClassVar[bool] = True

    @property
    def hold(self) -> float:
        return self.period

    def envelope(self, rate: float, distance: arb, speed: float, t: float) -> arb:
        """The theorem of the sampled loop has the whole tube from the start."""
        tube = speed and speed / self.holds(rate)
        return (distance * _decay(rate, t) + tube) * self.start_factor

    @property
    def premise(self) -> str:
        often = f"The feedback runs at least every {floor_text(self.period, 6)}"
        if not self.delay:
            return f"{often}, and its input is held. The input acts at once: no delay is covered."
        return (
            f"{often}, and its input is held. The input acts a constant time of at most "
            f"{floor_text(self.delay, 6)} after its sample, and is the feedforward until the first "
            "one does."
        )

    @property
    def integration(self) -> tuple[str, ...]:
        return (
            "The integrators advance by the true time between samples. Exported code, and a call "
            f"that gives no time, take that to be {self.period:g}, so they must run exactly that "
            "often, and no faster.",
        )

    @property
    def design(self) -> tuple[str, ...]:
        late = f", and acts {floor_text(self.delay, 6)} late" * bool(self.delay)
        wait = f"until it first acts, a distance may grow {ceiling_text(self.start_factor)} times"
        often = f"the input is computed every {floor_text(self.period, 6)} and held{late}"
        return (often, *[wait] * (self.start_factor != 1))


@dataclass(frozen=True)
class StepClock(LoopClock):
    """A plant in discrete time. A drift or a disturbance is that of one step."""

    period: float
    stepped: ClassVar[bool] = True

    @property
    def step(self) -> float:
        return self.period

    @property
    def unit(self) -> float:
        return self.period

    def holds(self, rate: float) -> arb:
        """From d⁺ ≤ αd + speed, it is 1 − α."""
        return -(-arb(rate) * self.period).expm1()

    def rate_text(self, rate: float) -> str:
        factor = ceiling_text(self.factor(rate), 6)
        return f"{super().rate_text(rate)} (a factor of {factor} in each step of {self.period:g})"

    @property
    def premise(self) -> str:
        return (
            f"The feedback runs once in each step of {self.period:g}, timed as the inputs in the "
            "log."
        )


def _decay(rate: float, t: float) -> arb:
    """exp(−rate·t), also for an infinite time."""
    return (-arb(rate) * t).exp() if t < math.inf else arb(int(not rate))
