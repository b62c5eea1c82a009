"""An input that is computed at samples and held. The theorem is in ``proofs.claims.sampled``."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

import sosframe as sf
from contraction.proofs.claims.sampled import SPARE
from contraction.proofs.fields import Record
from contraction.spec import arguments, tolerances
from contraction.spec.design import DraftDesign
from contraction.spec.inequalities import CONTRACTION, Decrease, Matrix
from contraction.spec.part import Part
from contraction.spec.setting import Setting
from contraction.spec.timing.base import Timing

KEYWORD = "sample_time"  # the period's name in a call, a search and a result
ONCE_A_STEP = (
    f"in discrete time the controller runs once a step: leave out {KEYWORD}, and model a delay by "
    "more lags"
)
# The theorem has two free constants that multiply W, so they are tried in turn: the weight μ, and
# the growth before the first input as a multiple of the plant's own.
_TUNINGS = ((1.0, 2.0), (1.0, math.inf), (0.125, math.inf), (4.0, math.inf))
_UP = 1 + tolerances.ROUNDING


class _Constants(NamedTuple):
    """The gain g from speed to hold error, its weight μ, and the growth a until the first input."""

    gain: float
    weight: float
    growth: float
    start_factor: float
    tube_factor: float

    @property
    def on_error(self) -> float:
        return self.weight / self.gain

    @property
    def on_speed(self) -> float:
        return 1 / (self.gain * self.weight * (1 + float(SPARE)))


@dataclass(frozen=True)
class Sampled(Timing):
    """A digital controller on a plant in continuous time: the input is computed, and then held.

    Args:
        period: The longest time between two samples.
        delay: How long after its sample an input acts.

    Examples:
        >>> plants = ct.ConsistencySet.from_model(["x1 + u1"])
        >>> ct.synthesize(plants, rate=0.5, timing=ct.spec.Sampled(0.01, delay=0.005)).delay
        0.005
    """

    period: float
    delay: float = 0.0

    def __post_init__(self) -> None:
        vars(self).update(
            period=arguments.at_least(self.period, "sample time", 0, strictly=True),
            delay=arguments.at_least(self.delay, "delay", 0),
        )

    needs_Y = KEYWORD
    prefers_constant_gain = True
    follows_jacobian = False

    @property
    def tunings(self) -> tuple[int, ...]:
        """The second differs from the first only with a delay."""
        return 0, *range(1 if self.delay else 2, len(_TUNINGS))

    def conflicts(self, setting: Setting, parts: Sequence[Part]) -> Iterator[str]:
        if setting.plants.step is not None:
            yield ONCE_A_STEP
        if self.delay and setting.integral:
            yield "integral action is proved with a sample time, but not with a delay"
        if setting.metric_degree or setting.rho_degree:
            yield "a sample time needs a constant W and Y: leave out metric_degree and rho_degree"
        if setting.y_degree or setting.sparse:
            yield "y_degree and sparse do not go with a sample time"

    def stated(self, setting: Setting) -> Record:
        return {KEYWORD: self.period, "delay": self.delay}

    def _constants(self, design: DraftDesign) -> _Constants:
        h, delay, rate = self.period, self.delay, design.rate
        weight, multiple = _TUNINGS[design.setting.tuning]
        gain = (delay + 2 * h / math.pi) * _exp(rate * (h + delay))
        own = np.abs(np.linalg.eigvals(design.guess.jacobians[0])).max()
        # The main inequality implies a growth of at most μ/2g, so that asks for nothing more.
        growth = float(min(multiple * (own + rate), weight / (2 * gain)))
        start = _exp((growth + rate) * delay) if delay else 1.0
        tube = (1 + rate * weight * gain * (1 + 1 / float(SPARE)) / 2) * _UP
        return _Constants(gain, weight, growth, start, tube)

    def decrease(self, design: DraftDesign, W: sf.PolyMatrix, Y: sf.PolyMatrix) -> Decrease:
        parts, hold = design.linearised(W, Y), self._constants(design)

        def matrix(theta: Matrix) -> sf.PolyMatrix:
            free, held, _ = parts(theta)
            N = free + held
            S = -N - N.T - 2 * design.rate * W
            return sf.block(
                [
                    [S, held, N.T],
                    [held.T, hold.on_error * W, -held.T],
                    [N, -held, hold.on_speed * W],
                ]
            )

        sizes = np.kron(np.sqrt([design.frame.tempo, hold.on_error, hold.on_speed]), design.sizes)
        return Decrease(*CONTRACTION, matrix, sizes, on_state=(1, 0, 0), on_input=(1, -1, 0))

    def transients(self, design: DraftDesign, W: sf.PolyMatrix, Y: sf.PolyMatrix) -> list[Decrease]:
        if not self.delay:
            return []
        parts, hold = design.linearised(W, Y), self._constants(design)

        def matrix(theta: Matrix) -> sf.PolyMatrix:
            free = parts(theta).free
            S = 2 * hold.growth * W - free - free.T
            return sf.block([[S, free.T], [free, hold.on_speed * W]])

        weights = [max(design.frame.tempo, hold.growth), hold.on_speed]
        name, sizes = "the growth before the first input", np.kron(np.sqrt(weights), design.sizes)
        return [Decrease("waiting", name, matrix, sizes, on_state=(1, 0), on_input=(0, 0))]

    def start_factor(self, design: DraftDesign) -> float:
        return self._constants(design).start_factor

    def most_drift(self, design: DraftDesign) -> float:
        return super().most_drift(design) / self._constants(design).tube_factor

    def read(self, design: DraftDesign, solution: sf.Solution, record: Record) -> None:
        constants = self._constants(design)._asdict()
        record |= {key: constants.pop(key) for key in ("start_factor", "tube_factor")}
        record["proof"]["hold"] = constants


def _exp(exponent: float) -> float:
    """Rounded up, as far as it is of any use."""
    return math.exp(min(exponent, tolerances.LONGEST)) * _UP
