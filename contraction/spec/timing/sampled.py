"""The matrices of the sampled loop. Their theorem is in ``proofs.claims.sampled``."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

import sosframe as sf
from contraction.proofs.claims.sampled import SPARE

# The theorem has two free constants that multiply W, so they are tried in turn: the weight μ, and
# the growth before the first input as a multiple of the plant's own.
TUNINGS = ((1.0, 2.0), (1.0, math.inf), (0.125, math.inf), (4.0, math.inf))
_UP = 1 + 1e-12  # past the round-off in a constant that the verifier bounds from above
_LONGEST = 50.0  # rate × time, past which the exponential is of no use


def tunings(sample_time: float | None, delay: float) -> list[int]:
    """The rungs that are worth trying. The second differs from the first only with a delay."""
    return [0, *range(1 if delay else 2, len(TUNINGS) if sample_time else 0)]


@dataclass(frozen=True)
class Sampling:
    """The gain g from speed to hold error, its weight μ, and the growth a until the first input."""

    gain: float
    weight: float
    growth: float
    start_factor: float
    tube_factor: float

    @classmethod
    def of(cls, h: float, delay: float, rate: float, A: np.ndarray, tuning: int) -> Sampling:
        """For a sample time h, and the Jacobian A of the central plant."""
        weight, multiple = TUNINGS[tuning]
        gain = (delay + 2 * h / math.pi) * math.exp(min(rate * (h + delay), _LONGEST)) * _UP
        # The main inequality implies a growth of at most μ/2g, so that asks for nothing more.
        growth = min(multiple * (np.abs(np.linalg.eigvals(A)).max() + rate), weight / (2 * gain))
        start = math.exp(min((growth + rate) * delay, _LONGEST)) * _UP if delay else 1.0
        tube = (1 + rate * weight * gain * (1 + 1 / float(SPARE)) / 2) * _UP
        return cls(gain, weight, float(growth), start, tube)

    @property
    def weights(self) -> tuple[float, float]:
        """Those of the hold error and of the speed."""
        return self.weight / self.gain, 1 / (self.gain * self.weight * (1 + float(SPARE)))

    def decrease(self, W: Any, S: Any, N: Any, held: Any) -> sf.PolyMatrix:
        error, speed = self.weights
        return sf.block([[S, held, N.T], [held.T, error * W, -held.T], [N, -held, speed * W]])

    def waiting(self, W: Any, free: Any) -> sf.PolyMatrix:
        S = 2 * self.growth * W - free - free.T
        return sf.block([[S, free.T], [free, self.weights[1] * W]])
