"""Solve a conic problem and check the answer."""

from __future__ import annotations

from typing import TYPE_CHECKING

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

    ``solver`` is "structured", "clarabel", "qics", "scs", "mosek", "cvxpy:NAME" or a `Solver`.
    None chooses by size and structure, and tries another solver if the first one fails.

    ``tolerance`` bounds the residuals relative to the data, and ``gap`` the relative distance
    from the optimum. By default solvers aim for a gap of ``tolerance`` and 1000 times that passes.

    ``strict`` asks for a point whose equations hold to round-off and whose Gram blocks are well
    inside the cone, within a default gap of 2·10⁻⁴; ``outcome.check.strict`` says whether one was
    found. ``time_limit`` is in seconds. It is tested within every long stage, and a step that is
    predicted to pass it is declined.
    """
    from sosframe.solvers.driver import drive

    return drive(problem, solver, strict, tolerance, gap, progress, time_limit)
