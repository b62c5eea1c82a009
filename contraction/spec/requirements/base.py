"""The kind of object that adds inequalities to a design."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import sosframe as sf
from contraction.proofs.claims.formulas import MOTION
from contraction.spec.design import DraftDesign
from contraction.spec.feedback.base import FeedbackForm, Unknown
from contraction.spec.inequalities import Decrease
from contraction.spec.part import Part
from contraction.spec.requirements.loop import Loop
from contraction.spec.requirements.posing import pose
from contraction.spec.requirements.writing import Inequalities, Writer, Written
from contraction.spec.setting import Setting
from contraction.spec.timing.base import Timing


@dataclass(frozen=True, eq=False)
class Requirement(Part):
    """Something that a design must meet beside contraction, as matrix inequalities.

    A subclass is a frozen dataclass with one method, ``inequalities``. Its formulas are saved with
    the result, and the verifier proves them and prints them. None of your code runs there.

    Examples:
        >>> from dataclasses import dataclass
        >>> @dataclass(frozen=True)
        ... class NoFasterThan(ct.Requirement):
        ...     speed: float
        ...
        ...     def inequalities(self, loop):
        ...         N = loop.A @ loop.W + loop.B @ loop.Y
        ...         yield "slow poles", N + N.T + 2 * self.speed * loop.W
        >>> plants = ct.ConsistencySet.from_model(["x1 + u1"])
        >>> ct.synthesize(plants, rate=0.5, require=[NoFasterThan(0.6)]).status
        'certified'
    """

    def inequalities(self, loop: Loop) -> Inequalities:
        """Yield (name, matrix) pairs. Each must be positive definite for every plant and state.

        Args:
            loop: The letters to write them in: ``loop.A``, ``loop.B``, ``loop.W`` and ``loop.Y``.
        """
        raise sf.ModelError(
            f"{type(self).__name__} must define the method inequalities(self, loop)"
        )

    @property
    def is_formula(self) -> bool:
        """Whether ``inequalities`` states it. If not, the verifier knows it by name."""
        return True

    def _written(self, setting: Setting) -> list[Written]:
        return Writer(self, type(self).inequalities, setting).written() if self.is_formula else []

    def conflicts(self, setting: Setting, parts: Sequence[Part]) -> Iterable[str]:
        """A sentence for each thing that this requirement does not go with. The first is raised.

        By default, a formula on the plant's motion does not go with sampling.

        Args:
            setting: The plants, the region and the degrees.
            parts: All the parts of the problem.
        """
        held = any(isinstance(part, Timing) and not part.follows_jacobian for part in parts)
        for each in self._written(setting):
            if held and any(step[0] in MOTION for step in each.steps):
                yield (
                    f'the requirement "{each.name}" speaks of the loop under continuous feedback, '
                    "so it would not hold with a sample time. Fit the plant in discrete time, and "
                    "state it for one step"
                )

    def widened(
        self, design: DraftDesign, claim: Decrease, W: sf.PolyMatrix, Y: sf.PolyMatrix
    ) -> Decrease:
        """The timing's inequality, with anything that this requirement charges to it.

        Args:
            design: The unknowns.
            claim: The inequality.
            W: The metric's inverse.
            Y: The gain times W.
        """
        return claim

    def add(
        self,
        design: DraftDesign,
        timing: Timing,
        form: FeedbackForm,
        W: sf.PolyMatrix,
        gain: Unknown,
    ) -> None:
        """Ask the design for this requirement's inequalities.

        Args:
            design: The unknowns.
            timing: When distances are compared.
            form: The feedback form.
            W: The metric's inverse.
            gain: ρ, or Y.
        """
        pose(design, self._written(design.setting), W, form.as_Y(design, gain))
