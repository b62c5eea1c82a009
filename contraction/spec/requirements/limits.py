"""Limits on the gain and on the condition number. The feedback form knows how each is met."""

from __future__ import annotations

from dataclasses import dataclass

import sosframe as sf
from contraction.proofs.fields import Record
from contraction.spec import arguments
from contraction.spec.design import DraftDesign
from contraction.spec.feedback.base import FeedbackForm, Unknown
from contraction.spec.requirements.base import Requirement
from contraction.spec.setting import Setting
from contraction.spec.timing.base import Timing


@dataclass(frozen=True)
class GainLimit(Requirement):
    """A bound on the norm of the differential gain ∂u/∂x. The keyword is ``gain_limit``.

    Args:
        gain: The bound. It holds on the region, or else on a ball that contains the samples.

    Examples:
        >>> plants = ct.ConsistencySet.from_model(["x1 + u1"])
        >>> ct.synthesize(plants, rate=0.5, require=[ct.spec.GainLimit(2)]).gain <= 2
        True
    """

    gain: float

    is_formula = False

    def __post_init__(self) -> None:
        vars(self)["gain"] = arguments.limit(self.gain, "gain limit", 0)

    def stated(self, setting: Setting) -> Record:
        return {"gain_limit": self.gain, "gain_region": setting.gain_region}

    def add(
        self,
        design: DraftDesign,
        timing: Timing,
        form: FeedbackForm,
        W: sf.PolyMatrix,
        gain: Unknown,
    ) -> None:
        form.limit_gain(design, W, gain, self.gain)


@dataclass(frozen=True)
class AmplificationLimit(Requirement):
    """A bound on how far the state's norm can rise above its decaying start.

    That factor is the root of W's condition number. The keyword is ``amplification_limit``.

    Args:
        factor: The bound C in ‖x(t) − x*(t)‖ ≤ C exp(−rate·t) ‖x(0) − x*(0)‖. It is above 1.

    Examples:
        >>> plants = ct.ConsistencySet.from_model(["x2", "u1"])
        >>> result = ct.synthesize(plants, rate=0.1, require=[ct.spec.AmplificationLimit(2)])
        >>> result.amplification <= 2
        True
    """

    factor: float

    is_formula = False

    def __post_init__(self) -> None:
        vars(self)["factor"] = arguments.limit(
            self.factor, "amplification limit (or overshoot limit)", 1
        )

    def stated(self, setting: Setting) -> Record:
        return {"overshoot_limit": self.factor}

    def add(
        self,
        design: DraftDesign,
        timing: Timing,
        form: FeedbackForm,
        W: sf.PolyMatrix,
        gain: Unknown,
    ) -> None:
        form.limit_condition(design, W, self.factor / timing.start_factor(design))
