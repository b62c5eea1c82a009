"""A program as it stands at one moment."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction

from sosframe.polynomials.expression import Polynomial
from sosframe.polynomials.table import Decisions
from sosframe.program.constraints import Constraint
from sosframe.program.goals.epigraphs import ConvexGoal


@dataclass(frozen=True, eq=False)
class ProgramSnapshot:
    """What ``Program.snapshot`` returns. Later changes to the program leave it as it is.

    The decision variables are the first ``count`` of ``decisions``, and ``nonnegative`` lists those
    with a sign. ``sense`` is 1 to minimise the ``objective``, and −1 to maximise it.
    """

    constraints: tuple[Constraint, ...]
    decisions: Decisions
    count: int
    nonnegative: tuple[int, ...]
    parameters: dict[str, float | Fraction]
    objective: Polynomial
    sense: int
    goal: ConvexGoal | None = None  # the convex objective that ``objective`` stands for
