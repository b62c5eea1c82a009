"""The interface between `solve_conic` and a numerical solver."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

if TYPE_CHECKING:
    import numpy as np

    from sosframe.conic.form import Status
    from sosframe.conic.standard import StandardForm


@dataclass(frozen=True)
class Settings:
    """What a solver should aim for.

    ``tolerance`` is for the residuals and ``gap`` for the relative duality gap. ``strict`` asks
    for a point well inside the cone. ``deadline`` is on the clock of `time.monotonic`. Calling
    ``report`` with a few words after each iteration moves the progress bar. The gap is
    relative to ``objective_floor`` when the objective is smaller than that.
    """

    tolerance: float = 1e-8
    gap: float = 1e-8
    strict: bool = False
    deadline: float = math.inf
    report: Callable[[str], None] = lambda text: None
    objective_floor: float = 1e-3

    @property
    def time_left(self) -> float:
        """Seconds until the deadline; infinite without one."""
        return max(self.deadline - time.monotonic(), 0.0)


@dataclass(frozen=True, eq=False)
class Answer:
    """A solver's unchecked claim, in the variables of the standard form that it was given.

    ``status`` is the solver's own word. ``x`` is the point, or the improving direction if the
    problem is unbounded. ``y`` holds the duals, or the ray if the problem is infeasible.
    """

    status: str
    x: np.ndarray | None = None
    y: np.ndarray | None = None
    iterations: int = 0


class Solver:
    """A numerical solver. A subclass sets ``name`` and ``statuses`` and defines `solve`.

    ``statuses`` maps the solver's words to "solved", "infeasible" or "unbounded"; any other word
    means "unknown". The map only says how to read an answer: the checker gives the verdict.
    ``keeps_margin`` declares that the solver itself honours ``Settings.strict``.
    """

    name: ClassVar[str] = "custom"
    statuses: ClassVar[Mapping[str, Status]] = {
        "solved": "solved",
        "infeasible": "infeasible",
        "unbounded": "unbounded",
    }
    keeps_margin: ClassVar[bool] = False

    @property
    def label(self) -> str:
        """The name that outcomes report."""
        return self.name

    def require(self) -> None:
        """Raise `MissingExtraError` if a package that the solver needs is missing."""

    def solve(self, form: StandardForm, settings: Settings) -> Answer:
        """Solve a presolved and scaled problem."""
        raise NotImplementedError(f"{type(self).__name__} must define solve(form, settings)")

    def answers(self, form: StandardForm, settings: Settings) -> Iterator[Answer]:
        """Answers of growing effort. The next is asked for only if the checker wants a better."""
        yield self.solve(form, settings)
