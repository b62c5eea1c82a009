"""Solve a conic problem and check the answer."""

from __future__ import annotations

from typing import TYPE_CHECKING

from sosframe.deadline import TimeLimit
from sosframe.solvers.base import Answer, Settings, Solver

if TYPE_CHECKING:
    from sosframe.conic.form import ConicProblem
    from sosframe.conic.outcome import Outcome

__all__ = ["Answer", "Settings", "Solver", "solve_conic"]


def solve_conic(
    problem: ConicProblem,
    solver: str | Solver | None = None,
    *,
    strict: bool = False,
    tolerance: float = 1e-8,
    gap: float | None = None,
    progress: bool = False,
    time_limit: float | None = None,
) -> Outcome:
    """Presolve, solve and check. Every verdict but "unknown" has passed the checker.

    Args:
        problem: The conic form, as ``Program.conic`` gives it.
        solver: "structured", "clarabel", "qics", "scs", "mosek", "cvxpy:NAME" or a `Solver`. None
            chooses by size and structure, and tries another solver if the first one fails.
        strict: Ask for a point whose equations hold to round-off and whose Gram blocks are well
            inside the cone. ``outcome.check.strict`` says whether one was found.
        tolerance: The bound on the residuals, relative to the data.
        gap: The relative distance allowed from the optimum. By default solvers aim for
            ``tolerance`` and 1000 times that passes; with ``strict`` it is 2·10⁻⁴.
        progress: Whether to show a progress bar.
        time_limit: Seconds. It is tested within every long stage, and a step that is predicted to
            pass it is declined.

    Returns:
        The outcome, with its ``status``, ``reason``, ``point``, ``duals`` and ``check``.

    Examples:
        >>> from sosframe.solvers import solve_conic
        >>> (x,) = sf.indeterminates("x")
        >>> program = sf.Program()
        >>> _ = program.add_sos(x**2 + x + 1)
        >>> solve_conic(program.conic()).status
        'solved'
    """
    from sosframe.solvers.driver import drive

    with TimeLimit(time_limit) as limit:
        return drive(problem, solver, strict, tolerance, gap, progress, limit.left)
