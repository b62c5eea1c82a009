"""Solving a program's conic form in well-conditioned decision variables."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from sosframe.conditioning.decisions import Substitution
from sosframe.conic.form import ConicProblem, Point
from sosframe.conic.outcome import Outcome
from sosframe.program.assembly import Equations


def conditioned(
    problem: ConicProblem, parts: Sequence[Equations], parameters: Mapping[str, float]
) -> Substitution:
    """The problem with its nearly dependent decision variables replaced."""
    heights = [len(part.keys) for part in parts]

    def entries(columns: np.ndarray) -> list[tuple[int, int, Fraction]]:
        found = []
        for part, start in zip(parts, np.cumsum([0, *heights]).tolist(), strict=False):
            table, exact, factors = part.table, part.exact, part.factors(parameters)
            for at in np.flatnonzero(np.isin(table.column - 1, columns)):
                value = Fraction(table.value[at])
                if exact is not None:
                    value = Fraction(exact.numerators[at], exact.denominator)
                value *= Fraction(-factors[at])
                found.append((start + part.rows[at], table.column[at] - 1, value))
        return found

    mixed = np.repeat([part.exact is not None for part in parts], heights)
    return Substitution(problem, mixed, entries)


def solve_conditioned(change: Substitution, solver: Any, **options: Any) -> Outcome:
    """The checked outcome, in the program's own decision variables."""
    from sosframe.solvers import solve_conic

    outcome = solve_conic(change.problem, solver, **options)
    if not change.groups:
        return outcome
    if isinstance(ray := outcome.ray, Point):
        return replace(outcome, ray=replace(ray, scalars=change.restore(ray.scalars)[0]))
    if outcome.point is None:
        return outcome
    from sosframe.conic.check import check_point

    scalars, moved = change.restore(outcome.point.scalars)
    rounded = replace(outcome.point, scalars=moved)
    check = check_point(change.problem, rounded, outcome.kept, outcome.duals, options["tolerance"])
    if check.feasible:
        return replace(outcome, point=replace(outcome.point, scalars=scalars), check=check)
    reason = (
        "the answer fails its check once the decision variables are rounded to floats; give the "
        "unknown polynomials a basis that suits the set, such as sosframe.chebyshev"
    )
    return Outcome("unknown", reason, solver=outcome.solver, timings=outcome.timings)
