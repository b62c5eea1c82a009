"""Noise with a bound on its root mean square."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

from contraction.plants.checks import Floats
from contraction.plants.equations.designs import SampleDesign
from contraction.plants.noise.sized import QuadraticNoise, RowFit, Wording


@dataclass(frozen=True, eq=False)
class EnergyNoise(QuadraticNoise):
    """For each state, the errors eᵢ at the T samples have Σ (eᵢ / sizeᵢ)² ≤ T.

    With one size, that bounds their root mean square. Each row of the set is an ellipsoid.

    Args:
        size: One size, one for each state, a row of sizes for each sample, or "auto".
        factor: With "auto", the size is this times the smallest that fits.

    Examples:
        >>> noise = ct.EnergyNoise(0.1)
        >>> plants = ct.ConsistencySet([[1], [-1]], [[3], [-3]], terms="x1", noise=noise)
        >>> [end.round(4).tolist() for end in plants.ranges()]
        [[[2.9]], [[3.1]]]
    """

    kind: ClassVar[str] = "energy"
    confidence: ClassVar[None] = None

    def assumption(self) -> str:
        """What the model takes to be true."""
        return "The errors, each divided by its size, have a root mean square of at most 1."

    def _estimate(self, rms: Floats, unbiased: Floats) -> Floats:
        return self.factor * rms

    def _plausible(self, design: SampleDesign, count: int, rows: int) -> float:
        return 1.0

    def _room(self, row: RowFit, choices: Mapping[str, Any]) -> float:
        return row.count * row.size**2 - row.fit.residual

    def _premise(self, facts: Wording) -> str:
        errors = f"The errors in the {facts.design.errors}"
        if facts.own:
            return (
                f"{errors}, each divided by its own size, {facts.sizes}, have a root mean square "
                "of at most 1 over the data."
            )
        guess = f" That is an estimate, {self.factor:g} times the least that fits."
        return (
            f"{errors} have a root mean square of at most {facts.sizes} over the data."
            + guess * facts.estimated
        )
