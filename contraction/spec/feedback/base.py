"""The kind of object that says which controller is sought."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

import sosframe as sf
from contraction.conditions import Condition
from contraction.spec.design import DraftDesign
from contraction.spec.feedback.metrics import usual_metric
from contraction.spec.inequalities import Decrease, ForEveryPlant, PaperCondition
from contraction.spec.part import Part
from contraction.spec.timing.base import Timing

Unknown = sf.PolyMatrix | sf.Polynomial  # what stands beside W: ρ, Y, or a feedback u(x)


@dataclass(frozen=True, eq=False)
class FeedbackForm(Part):
    """Says which unknowns a design has, and so which controller it gives.

    To restrict the controller in your own way, subclass ``ct.spec.Gain`` or ``ct.spec.Rho``, and
    override ``metric`` or ``gain``.

    Examples:
        >>> plants = ct.ConsistencySet.from_model(["x1 + u1"])
        >>> ct.synthesize(plants, rate=0.5, form=ct.spec.Gain()).Y.shape
        (1, 1)
    """

    @property
    def scales_states(self) -> bool:
        """Whether the form whitens the states itself, so that a filter's may stay as they are."""
        return False

    @property
    def condition(self) -> Condition:
        """The matrix S of this form, as a function of its unknowns."""
        raise NotImplementedError

    def metric(self, design: DraftDesign) -> sf.PolyMatrix:
        """W, as a matrix of decisions.

        Args:
            design: The unknowns.
        """
        return usual_metric(design.program, design.setting)

    def gain(self, design: DraftDesign, W: sf.PolyMatrix, degree: int) -> Unknown:
        """The decisions that stand beside W.

        Args:
            design: The unknowns.
            W: What ``metric`` returned.
            degree: Their degree in the states.
        """
        raise NotImplementedError

    def gain_units(self, design: DraftDesign) -> np.ndarray | float:
        """The expected size of the gain's entries.

        Args:
            design: The unknowns.
        """
        raise NotImplementedError

    def as_Y(self, design: DraftDesign, gain: Unknown) -> sf.PolyMatrix:
        """Y, for which the differential feedback is δu = YW⁻¹δx.

        Args:
            design: The unknowns.
            gain: What ``gain`` returned.
        """
        raise NotImplementedError

    def decrease(
        self, design: DraftDesign, timing: Timing, W: sf.PolyMatrix, gain: Unknown
    ) -> ForEveryPlant | PaperCondition:
        """The contraction condition.

        Args:
            design: The unknowns.
            timing: When distances are compared.
            W: What ``metric`` returned.
            gain: What ``gain`` returned.
        """
        raise NotImplementedError

    def _transients(
        self, design: DraftDesign, timing: Timing, W: sf.PolyMatrix, gain: Unknown
    ) -> list[Decrease]:
        """The timing's inequalities for the time before ``decrease`` holds; none with ρ."""
        return []

    def fix_scale(self, design: DraftDesign, W: sf.PolyMatrix, floor: np.ndarray) -> None:
        """Ask for W ⪰ floor.

        Args:
            design: The unknowns.
            W: What ``metric`` returned.
            floor: A constant matrix ≻ 0, with one row for each state of the plant.
        """
        raise NotImplementedError

    def require_positive(self, design: DraftDesign, W: sf.PolyMatrix) -> None:
        """Ask for the proof that W ≻ 0. This comes after all other inequalities.

        Args:
            design: The unknowns.
            W: What ``metric`` returned.
        """
        raise NotImplementedError

    def limit_condition(self, design: DraftDesign, W: sf.PolyMatrix, limit: float) -> None:
        """Ask that the root of W's condition number is below a limit.

        Args:
            design: The unknowns.
            W: What ``metric`` returned.
            limit: The bound.
        """
        raise NotImplementedError

    def limit_gain(
        self, design: DraftDesign, W: sf.PolyMatrix, gain: Unknown, limit: float
    ) -> None:
        """Ask that the norm of the differential gain is below a limit.

        Args:
            design: The unknowns.
            W: What ``metric`` returned.
            gain: What ``gain`` returned.
            limit: The bound.
        """
        raise NotImplementedError
