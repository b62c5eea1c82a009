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

    Attributes:
        tolerance: For the residuals.
        gap: For the relative duality gap.
        strict: Whether a point well inside the cone is wanted.
        deadline: On the clock of `time.monotonic`.
        report: Calling it with a few words after each iteration moves the progress bar.
        objective_floor: The gap is relative to this when the objective is smaller.

    Examples:
        >>> from sosframe.solvers import Settings
        >>> Settings(tolerance=1e-6).time_left
        inf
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

    Attributes:
        status: The solver's own word.
        x: The point, or the improving direction if the problem is unbounded.
        y: The duals, or the ray if the problem is infeasible.
        iterations: How many the solver took.

    Examples:
        >>> from sosframe.solvers import Answer
        >>> Answer("solved", x=np.ones(3), y=np.zeros(2), iterations=7).status
        'solved'
    """

    status: str
    x: np.ndarray | None = None
    y: np.ndarray | None = None
    iterations: int = 0


class Solver:
    """A numerical solver. A subclass sets ``name`` and ``statuses`` and defines `solve`.

    Attributes:
        name: What outcomes call it.
        statuses: A map from the solver's words to "solved", "infeasible" or "unbounded"; any other
            word means "unknown". It only says how to read an answer: the checker gives the verdict.
        keeps_margin: Whether the solver itself honours ``Settings.strict``.

    Examples:
        >>> from sosframe.solvers import Answer, Solver
        >>> class Guess(Solver):
        ...     def solve(self, form, settings):
        ...         return Answer("solved", np.zeros(len(form.cost)), np.zeros(len(form.rhs)))
        >>> (x,) = sf.indeterminates("x")
        >>> sf.minimize(x**4 - x + 1, solver=Guess()).status  # the checker is not misled
        'unknown'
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
        """Solve a presolved and scaled problem.

        Args:
            form: Minimise ``form.cost @ x`` with ``form.matrix @ x = form.rhs`` and x in its cones.
            settings: What to aim for.
        """
        raise NotImplementedError(f"{type(self).__name__} must define solve(form, settings)")

    def answers(self, form: StandardForm, settings: Settings) -> Iterator[Answer]:
        """Answers of growing effort. The next is asked for only if the checker wants a better.

        Args:
            form: Minimise ``form.cost @ x`` with ``form.matrix @ x = form.rhs`` and x in its cones.
            settings: What to aim for.
        """
        yield self.solve(form, settings)
