"""Noise with a hard bound on each error."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import ClassVar

from contraction.plants.equations.designs import SampleDesign
from contraction.plants.noise.sized import SizedNoise, Wording


@dataclass(frozen=True, eq=False)
class BoundedNoise(SizedNoise):
    """No error is larger than its bound. Each row of the set is then a polytope.

    Args:
        size: One bound, one for each state, a row of bounds for each sample, or "auto".
        factor: With "auto", the bound is this times the smallest that fits.
        max_half_spaces: Stop at about this many a row, and use that enclosing polytope.

    Examples:
        >>> noise = ct.BoundedNoise([[0.5], [0.2]])
        >>> plants = ct.ConsistencySet([[1], [2]], [[3], [6]], terms="x1", noise=noise)
        >>> [end.round(4).tolist() for end in plants.ranges()]
        [[[2.9]], [[3.1]]]
    """

    max_half_spaces: int | None = field(default=None, kw_only=True)

    kind: ClassVar[str] = "bound"
    confidence: ClassVar[None] = None
    _scope: ClassVar[str] = (
        "The noise bound is on the data, not on the closed loop: under a disturbance that acts on "
        "the plant, the state converges only to a tube."
    )
    _untested: ClassVar[tuple[str, ...]] = (
        "The estimate had no held-out test: the data show only numerical or sensor error.",
    )

    def assumption(self) -> str:
        """What the model takes to be true."""
        return "No error is larger than its bound."

    def _relied_on(self, design: SampleDesign) -> SampleDesign:
        return SampleDesign()  # a bound holds however the errors depend on each other

    def _premise(self, facts: Wording) -> str:
        if not facts.estimated:
            return facts.design.bounded(facts.sizes, facts.own)
        return (
            f"The noise bound {facts.sizes} is an estimate: {self.factor:g} times the smallest "
            "that fits the data, and no less than round-off. The guarantee rests on it."
        )
