"""The noise of a log of outputs, whose size and effect on the fit are both estimated."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

from contraction.plants.noise.gaussian import CONFIDENCE, checked_confidence
from contraction.plants.noise.model import NoisyEquations
from contraction.plants.noise.sized import SizedNoise, Wording


@dataclass(frozen=True, eq=False)
class EstimatedNoise(SizedNoise):
    """The model of `ConsistencySet.from_outputs`. Each output's row is a confidence ellipsoid.

    The ellipsoid comes from the scatter of the fit itself, so the errors need not be Gaussian. Its
    `confidence` is measured on simulated logs, and is not proved.
    """

    confidence: float = CONFIDENCE

    kind: ClassVar[str] = "estimate"

    def __post_init__(self) -> None:
        checked_confidence(self.confidence)

    def assumption(self) -> str:
        """What the model takes to be true."""
        return "Each error of prediction has the mean zero, given all earlier rows."

    def conflicts(self, equations: NoisyEquations) -> list[str]:
        """It needs the filter, which only one constructor fits."""
        return ["this noise model is that of from_outputs, and cannot be given to another set"]

    def _chance(self) -> str:
        return " if the true plant is in the set, which is an estimate"

    def _level(self) -> str:
        return f"{100 * self.confidence:.10g}%"

    def _saved(self) -> dict[str, float | None]:
        return {"confidence": None, "level": self.confidence}

    def _premise(self, facts: Wording) -> str:
        doubt = " The data put that in doubt." * facts.contradicted
        return (
            "The set is an estimate, and every promise rests on it. It is meant to hold the true "
            f"plant's frequency response in {self._level()} of such experiments, which is measured "
            "on simulated logs and not proved. It takes each error of prediction to have the mean "
            f"zero, given all earlier rows.{doubt}"
        )
