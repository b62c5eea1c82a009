"""What requirements, timings, feedback forms and goals have in common."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import sosframe as sf
from contraction.proofs.fields import Record
from contraction.spec.design import DraftDesign
from contraction.spec.setting import Setting

NO_INPUT = "the plant has no input, so there is no controller to design"


@dataclass(frozen=True, eq=False)  # an inherited comparison would ignore the fields of a subclass
class Part:
    """One frozen piece of a problem. Each method has a default that does nothing."""

    @property
    def needs_Y(self) -> str | None:
        """This part's name in a message, if the paper's form with ρ cannot serve it."""
        return None

    @property
    def prefers_constant_gain(self) -> bool:
        """Whether the gain is by default constant, even on all states."""
        return False

    def applied(self, setting: Setting) -> Setting:
        """Check this part against the plants, and record in the setting what other parts need.

        Args:
            setting: The plants, the region and the degrees.
        """
        return setting

    def conflicts(self, setting: Setting, parts: Sequence[Part]) -> Iterable[str]:
        """A sentence for each thing that this part does not go with. The first one is raised.

        Args:
            setting: The plants, the region and the degrees.
            parts: All the parts of the problem.
        """
        return ()

    def stated(self, setting: Setting) -> Record:
        """The attributes of a result, certified or not, that say what this part asked for.

        Args:
            setting: The plants, the region and the degrees.
        """
        return {}

    def read(self, design: DraftDesign, solution: sf.Solution, record: Record) -> None:
        """Write what a solution gives for this part into the saved form, for the verifier.

        Args:
            design: The unknowns.
            solution: Their values.
            record: The saved form of the result.
        """
