"""Bisection on a parameter, for programs that are convex only once it is fixed."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Real

from sosframe.display import html_table
from sosframe.errors import ModelError
from sosframe.program.solution import Solution
from sosframe.program.variables import Parameter

_FEASIBLE = ("solved", "unbounded")


@dataclass(frozen=True, eq=False, repr=False)
class Bisection:
    """What ``Program.bisect`` returns.

    ``value`` is the best value at which the program was checked feasible, and ``solution`` the
    solve there. If no value was feasible, ``value`` is None and ``solution`` is the solve at the
    start. ``limit`` is the nearest value beyond that was checked infeasible, or None. ``steps``
    lists each value tried with its status.
    """

    value: float | None
    solution: Solution
    limit: float | None
    steps: tuple[tuple[float, str], ...]

    def __repr__(self) -> str:
        if self.value is None:
            return f"<no feasible value; at the start, {repr(self.solution)[1:-1]}>"
        beyond = "" if self.limit is None else f", infeasible at {self.limit:.8g}"
        return f"<feasible at {self.value:.8g}{beyond}, after {len(self.steps)} solves>"

    def _repr_html_(self) -> str:
        rows = [(f"{value:.8g}", status) for value, status in self.steps]
        return html_table(repr(self)[1:-1], rows, ("value", "status"))


def bisect(
    solve: Callable[[], Solution], parameter: Parameter, start: float, stop: float, width: object
) -> Bisection:
    """Search from ``start`` towards ``stop``, and leave the parameter at the best value."""
    if not all(isinstance(end, Real) and math.isfinite(end) for end in (start, stop)):
        raise ModelError(f"bisection needs two finite ends, not {start!r} and {stop!r}")
    width = 1e-4 * abs(stop - start) or 1.0 if width is None else width
    if not isinstance(width, Real) or not float(width) > 0:
        raise ModelError(f"the width must be a positive number, not {width!r}")
    start = float(start)
    stop = float(stop)
    before = parameter.value
    statuses: dict[float, str] = {}
    solutions: list[tuple[float, Solution]] = []  # the first solve, then only the best

    def feasible(value: float) -> bool:
        if value not in statuses:
            parameter.value = value
            solution = solve()
            statuses[value] = solution.status
            if solution.status in _FEASIBLE or not solutions:
                solutions[:] = [(value, solution)]
        return statuses[value] in _FEASIBLE

    try:
        # A start on the edge of the feasible range may be undecided, so only a proof ends it.
        if (feasible(start) or statuses[start] == "unknown") and not feasible(stop):
            near, far = start, stop
            while abs(far - near) > float(width) and near != (middle := near / 2 + far / 2) != far:
                beyond = middle / 2 + far / 2
                if feasible(middle):
                    near = middle
                elif statuses[middle] == "unknown" and feasible(beyond):
                    near = beyond  # one failed solve must not cost half of the range
                else:
                    far = middle
    finally:
        parameter.value = before
    best, solution = solutions[0]
    refuted = [value for value, status in statuses.items() if status == "infeasible"]
    limit = min(refuted, key=lambda value: abs(value - start), default=None)
    if solution.status not in _FEASIBLE:
        return Bisection(None, solution, limit, tuple(statuses.items()))
    parameter.value = best
    return Bisection(best, solution, limit, tuple(statuses.items()))
