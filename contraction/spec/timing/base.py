"""The kind of object that says when the distance between two runs is compared."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import sosframe as sf
from contraction.spec.design import DraftDesign
from contraction.spec.inequalities import CONTRACTION, Decrease, Matrix, PaperCondition
from contraction.spec.part import Part
from contraction.spec.setting import Setting


@dataclass(frozen=True, eq=False)
class Timing(Part):
    """Says what "the distance falls at this rate" means for the loop as it runs.

    The verifier has a theorem for each built-in timing. A subclass of one may ask for more than
    that theorem needs, or choose its constants in another way.

    Examples:
        >>> plants = ct.ConsistencySet.from_model(["x1 + u1"])
        >>> ct.synthesize(plants, rate=0.5, timing=ct.spec.Sampled(0.01)).status
        'certified'
    """

    @property
    def tunings(self) -> tuple[int, ...]:
        """The values of ``setting.tuning`` that a search tries in turn."""
        return (0,)

    @property
    def follows_jacobian(self) -> bool:
        """Whether two nearby runs part by A + BK alone, so that a formula may speak of that."""
        return True

    def decrease(
        self, design: DraftDesign, W: sf.PolyMatrix, Y: sf.PolyMatrix
    ) -> Decrease | PaperCondition:
        """The inequality by which the distance in W⁻¹ falls, under the feedback δu = YW⁻¹δx.

        Args:
            design: The unknowns.
            W: The metric's inverse.
            Y: The gain times W.
        """
        raise NotImplementedError

    def transients(self, design: DraftDesign, W: sf.PolyMatrix, Y: sf.PolyMatrix) -> list[Decrease]:
        """Any inequalities for the time before that one holds.

        Args:
            design: The unknowns.
            W: The metric's inverse.
            Y: The gain times W.
        """
        return []

    def start_factor(self, design: DraftDesign) -> float:
        """By how much the distance may grow in that time.

        Args:
            design: The unknowns.
        """
        return 1.0

    def drift(self, design: DraftDesign, right_side: Matrix) -> Matrix:
        """How far the plant is from rest at the target.

        Args:
            design: The unknowns.
            right_side: Fφ + Gu there.
        """
        return right_side

    def most_drift(self, design: DraftDesign) -> float:
        """The largest drift under which a run never leaves a ball of radius 1.

        Args:
            design: The unknowns.
        """
        return design.frame.rate or design.rate


@dataclass(frozen=True)
class Continuous(Timing):
    """The input follows the state at every instant. This is the default for ẋ = Fφ(x) + Gu.

    Examples:
        >>> ct.DualContractionProblem(ct.ConsistencySet.from_model(["-x1"]), 0.5).timing
        Continuous()
    """

    def conflicts(self, setting: Setting, parts: Sequence[Part]) -> Iterator[str]:
        if setting.plants.step is not None:
            yield "the plants are in discrete time, so the timing cannot be continuous"

    def decrease(
        self, design: DraftDesign, W: sf.PolyMatrix, Y: sf.PolyMatrix
    ) -> Decrease | PaperCondition:
        frame, setting = design.frame, design.setting
        if not (setting.cost or setting.integral):  # S is the paper's, so its layouts apply
            unit = frame.tempo * float((design.sizes / frame.balance).max()) ** 2
            return PaperCondition(W, Y, design.rate, 0, unit)
        parts, scaled = design.linearised(W, Y), frame.in_xi(W)

        def matrix(theta: Matrix) -> sf.PolyMatrix:
            free, held, change = parts(theta)
            N = free + held
            return change - N - N.T - 2 * design.rate * scaled

        return Decrease(*CONTRACTION, matrix, frame.tempo**0.5 * design.sizes)
