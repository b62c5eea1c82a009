"""The course of a program's solve: conditioning, the conic solve, and the search for a failure."""

from __future__ import annotations

import math
import time
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from sosframe.conditioning.decisions import DecisionBasis
from sosframe.conic.form import ConicProblem, Point
from sosframe.conic.outcome import Outcome
from sosframe.conic.tolerances import CHECK, WITNESS
from sosframe.deadline import LATE, OutOfTimeError, until
from sosframe.program.constraints import Constraint, SOSConstraint
from sosframe.program.cuts import refutation, with_cuts, without_cuts
from sosframe.program.matching.assembly import Equations, conic_form
from sosframe.program.witnesses import FailingPoint, doubtful, failing_point


class ProgramSolve:
    """One call of ``Program.solve``. ``options`` are those of `drive`."""

    def __init__(self, parameters: Mapping[str, float], solver: Any, **options: Any) -> None:
        self.parameters = parameters
        self.solver = solver
        self.options = options
        self.started = time.monotonic()
        self.timings: dict[str, float] = defaultdict(float)
        self.iterations = 0

    def run(
        self, problem: ConicProblem, constraints: Sequence[Constraint]
    ) -> tuple[Outcome, Sequence[Constraint]]:
        """The outcome, and the constraints, in their first frames or in none, that it answers."""
        unit = objective_unit(problem, constraints, self.parameters)
        outcome = self._searched(replace(problem, objective_unit=unit), constraints)
        mixed = any(isinstance(c, SOSConstraint) and c.frame.mixing for c in constraints)
        if outcome.status == "unknown" and mixed and self._time_left:
            # A frame that is centred on a large set rounds away what happens near the origin.
            plain = [c.unframed if isinstance(c, SOSConstraint) else c for c in constraints]
            parts = [c.equations for c in plain]
            again = conic_form(parts, self.parameters, problem.cost, problem.nonnegative)
            second = self._searched(replace(again, objective_unit=unit), plain)
            if second.status != "unknown":
                outcome, constraints = second, plain
        return replace(outcome, timings=dict(self.timings), iterations=self.iterations), constraints

    @property
    def _time_left(self) -> float:
        return max((self.options["time_limit"] or math.inf) + self.started - time.monotonic(), 0.0)

    def _searched(self, problem: ConicProblem, constraints: Sequence[Constraint]) -> Outcome:
        """Solve. While the answer breaks a constraint at some point, cut it off and solve again."""
        outcome = self._solve(problem, constraints)
        cuts: list[FailingPoint] = []
        for left in range(WITNESS.rounds, -1, -1):
            # Cuts never end where a constraint vanishes on a curve, but the failures shrink.
            tolerance = self.options["tolerance"] * (1 if left else WITNESS.last_round)
            found = self._failures(outcome, problem, constraints, tolerance)
            if found is None:
                return outcome.doubted(LATE)
            if refuted := refutation(found, constraints):
                return refuted
            if not found or (cuts and outcome.status == "unknown"):
                return outcome
            if not left:
                break
            cuts += found
            # Exact cuts give the best optimum, but rounded data alone must not refute a program.
            for loose in (False, True) if problem.cost.any() else (True,):
                outcome = self._solve(with_cuts(problem, cuts, loose), constraints)
                if outcome.status != "infeasible":
                    break
            outcome = without_cuts(outcome, cuts, constraints)
        assert found
        reason = f"the solver's answer holds to its tolerance, but {found[0].describe()}"
        return outcome.doubted(reason)

    def _failures(
        self,
        outcome: Outcome,
        problem: ConicProblem,
        constraints: Sequence[Constraint],
        tolerance: float,
    ) -> list[FailingPoint] | None:
        """Points at which the outcome breaks a constraint, or None if a claim ran out of time."""
        start = time.perf_counter()
        scalars = outcome.point.scalars if outcome.point else outcome.guess
        scalars = np.zeros(len(problem.cost)) if scalars is None else scalars
        leeway = np.zeros(len(scalars))
        if outcome.check is not None:  # an optimum near 0 is known only to a share of the floor
            costly = np.flatnonzero(problem.cost)
            error = CHECK.passing_gap * tolerance * outcome.check.objective_floor
            leeway[costly] = error / np.abs(problem.cost[costly])
        found: list[FailingPoint] | None
        try:
            with until(time.monotonic() + self._time_left + WITNESS.grace_seconds):
                searches = (
                    failing_point(constraint, self.parameters, scalars, leeway, tolerance)
                    for constraint in doubtful(outcome, constraints)
                )
                found = [point for point in searches if point]
        except OutOfTimeError:
            found = [] if outcome.status == "unknown" else None
        self.timings["check"] += time.perf_counter() - start
        return found

    def _solve(self, problem: ConicProblem, constraints: Sequence[Constraint]) -> Outcome:
        """The checked outcome, from well-conditioned decision variables, in the program's own."""
        from sosframe.solvers.driver import drive

        change = conditioned(problem, [c.equations for c in constraints], self.parameters)
        options = dict(self.options)
        if self.timings:  # the first solve checks the caller's value
            options["time_limit"] = self._time_left or math.ulp(0.0)
            options["recall"] = None  # with cuts or in other frames, it is another problem
        outcome = drive(change.problem, self.solver, **options)
        for stage, seconds in outcome.timings.items():
            self.timings[stage] += seconds
        self.iterations += outcome.iterations
        return _restored(outcome, change, options["tolerance"]) if change.groups else outcome


def objective_unit(
    problem: ConicProblem, constraints: Sequence[Constraint], parameters: Mapping[str, float]
) -> float:
    """The size that the coefficients, as the user wrote them, suggest for the objective.

    A frame fitted to a large set inflates the data, and would excuse any error in the optimum.
    """
    unit = math.inf
    costs = np.abs(problem.cost)
    for constraint in constraints if costs.any() else ():
        if not (isinstance(constraint, SOSConstraint) and constraint.frame.axes):
            continue
        table = constraint.at(parameters).table
        sizes = np.zeros(len(costs) + 1)
        np.maximum.at(sizes, table.column, np.abs(table.value))
        own = np.flatnonzero(sizes[1:] * costs)
        if sizes[0] and len(own):
            # Small coefficients do not call for more than the solver's accuracy in each variable.
            unit = min(unit, max(sizes[0] * (costs[own] / sizes[1 + own]).max(), costs.max()))
    return unit


def conditioned(
    problem: ConicProblem, parts: Sequence[Equations], parameters: Mapping[str, float]
) -> DecisionBasis:
    """The problem with its nearly dependent decision variables replaced."""
    heights = [len(part.keys) for part in parts]
    height = sum(heights)  # cuts come after these equations

    def entries(columns: np.ndarray) -> list[tuple[int, int, Fraction]]:
        found = []
        for part, start in zip(parts, np.cumsum([0, *heights]).tolist(), strict=False):
            table = part.table
            factors = part.factors(parameters)
            for at in np.flatnonzero(np.isin(table.column - 1, columns)):
                value = Fraction(table.value[at])
                if part.exact is not None:
                    value = Fraction(part.exact.numerators[at], part.exact.denominator)
                value *= Fraction(-factors[at])
                found.append((start + part.rows[at], table.column[at] - 1, value))
        cuts = problem.matrix[height:][:, columns].tocoo()
        listed = zip(height + cuts.row, columns[cuts.col], map(Fraction, cuts.data), strict=True)
        return [*found, *listed]

    mixed = np.repeat([part.exact is not None for part in parts], heights)
    owners = np.repeat(np.arange(len(parts) + 1), [*heights, len(problem.rhs) - height])
    return DecisionBasis(problem, mixed, owners, entries)


def _restored(outcome: Outcome, change: DecisionBasis, tolerance: float) -> Outcome:
    from sosframe.conic.checking.check import Checker

    if outcome.guess is not None:
        outcome = replace(outcome, guess=change.restore(outcome.guess)[0])
    if isinstance(ray := outcome.ray, Point):
        return replace(outcome, ray=replace(ray, scalars=change.restore(ray.scalars)[0]))
    if outcome.point is None:
        return outcome
    scalars, moved = change.restore(outcome.point.scalars)
    rounded = replace(outcome.point, scalars=moved)
    claims = outcome.kept, outcome.duals, tolerance, outcome.exposing
    check = Checker(change.problem).check(rounded, *claims)
    # The point has passed. What its rounding adds has only to be small beside the data.
    if check.feasible or check.residual <= tolerance:
        return replace(outcome, point=replace(outcome.point, scalars=scalars), check=check)
    reason = (
        "the answer fails its check once the decision variables are rounded to floats; give the "
        "unknown polynomials a basis that suits the set, such as sosframe.chebyshev"
    )
    return replace(outcome.doubted(reason), guess=scalars, guess_check=check)
