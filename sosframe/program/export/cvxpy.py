"""A program as cvxpy constraints, so that it can join any convex problem."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain
from typing import Any

import cvxpy
import numpy as np
from scipy import sparse

from sosframe.conic.checking.check import check_point
from sosframe.conic.form import ConicProblem, Point
from sosframe.conic.outcome import Check, Outcome, PerBlock
from sosframe.conic.polish import boundary_points, polished_point
from sosframe.conic.reductions.presolve import presolve
from sosframe.conic.scaling import equilibrate
from sosframe.conic.standard import standard_form
from sosframe.conic.tolerances import WITNESS
from sosframe.errors import ModelError
from sosframe.polynomials.expression import Polynomial
from sosframe.program.cuts import refutation
from sosframe.program.snapshot import ProgramSnapshot
from sosframe.program.solution import Solution, confirmed
from sosframe.program.witnesses import FailingPoint, doubtful, failing_point
from sosframe.solvers import solve_conic
from sosframe.solvers.cvxpy import solve_quietly
from sosframe.solvers.nearest import nearest_point
from sosframe.solvers.tolerances import EXTERNAL

TOLERANCE = 1e-7


class CvxpyModel:
    """What ``Program.to_cvxpy`` returns: the program as it stood, in cvxpy's terms.

    ``constraints`` is a list of cvxpy constraints and ``objective`` the program's own objective.
    ``model[expression]`` is the affine cvxpy expression, of the same shape, of an expression
    without indeterminates.
    """

    def __init__(
        self,
        program: ProgramSnapshot,
        problem: ConicProblem,
        links: Sequence[tuple[Any, Any]],
        operand: Callable[[Any], Any],
    ) -> None:
        self._problem = problem
        self._stated = program.constraints
        self._operand = operand  # checks that an expression is the program's own
        self._parameters = {name: float(value) for name, value in program.parameters.items()}
        self._blank = Solution(
            Outcome("unknown", ""),
            program.decisions,
            program.constraints,
            self._parameters,
            program.objective,
            _goal=program.goal,
        )
        self._kept = presolve(self._problem).kept
        self._whole = whole = equilibrate(standard_form(self._problem))
        # Gram rows that must vanish are left out, or the constraints would have no interior.
        lines = [np.ones(whole.scalars, bool)]
        sides = []
        for family, listed in zip(self._problem.families, self._kept, strict=True):
            for block, kept in zip(family.blocks, listed, strict=True):
                lines += [np.isin(np.arange(block.side), kept)] * family.count
                sides += [len(kept)] * family.count
        alive = np.concatenate(lines)
        self._columns = alive[whole.lines[0]] & alive[whole.lines[1]]
        matrix = sparse.csr_array(whole.matrix[:, self._columns])
        rows = np.flatnonzero((np.diff(matrix.indptr) > 0) | (whole.rhs != 0))
        self._form = form = replace(
            whole,
            matrix=matrix[rows],
            rhs=whole.rhs[rows],
            cost=whole.cost[self._columns],
            sides=np.array([side for side in sides if side], int),
        )
        if not len(form.cost):
            raise ModelError("the program has no unknowns to hand to cvxpy")
        self._x = x = cvxpy.Variable(len(form.cost), name="sosframe")
        self.constraints: list[Any] = [form.matrix @ x == form.rhs] if len(rows) else []
        signed = [*np.flatnonzero(form.nonnegative), *form.offsets[form.sides == 1]]
        self.constraints += [x[signed] >= 0] if signed else []
        for _, indices, weight in form.stacks():
            if len(weight) > 1:
                self.constraints += [cvxpy.multiply(weight, x[index]) >> 0 for index in indices]
        self._links = [self[ours] == theirs for ours, theirs in links]
        self.constraints += self._links
        goal = cvxpy.Minimize if program.sense > 0 else cvxpy.Maximize
        self.objective = goal(self[program.objective])

    def __getitem__(self, expression: Any) -> Any:
        value = self._operand(expression)
        table = value.subs(self._parameters).table
        form = self._form
        if table.column.max(initial=0) > form.scalars or table.monomials.parameters:
            raise ModelError("the expression has unknowns that were made after to_cvxpy")
        size = value.size
        varying = table.column > 0
        column = table.column[varying] - 1
        entries = table.value[varying] * form.column_scale[column], (table.entry[varying], column)
        constant = np.bincount(table.entry[~varying], table.value[~varying], size)
        flat = sparse.csr_array(entries, shape=(size, len(form.cost))) @ self._x + constant
        return cvxpy.reshape(flat, value.shape, order="C")

    def solve(
        self,
        objective: Any = None,
        constraints: Iterable[Any] = (),
        *,
        solver: str = "CLARABEL",
        tolerance: float = TOLERANCE,
        **options: Any,
    ) -> Solution:
        """Solve with a cvxpy objective and further cvxpy constraints, and check the point.

        Feasibility is checked to ``tolerance``; optimality is the solver's word. A failure is
        "infeasible" only if the program is so without the further constraints. ``options`` go to
        cvxpy's ``solve``.
        """
        extra = list(constraints)
        goal = self.objective if objective is None else objective
        problem = cvxpy.Problem(goal, self.constraints + extra)
        if solver.upper() not in cvxpy.installed_solvers():
            installed = ", ".join(cvxpy.installed_solvers())
            raise ModelError(f"cvxpy has no solver {solver!r}; installed: {installed}")
        try:
            solve_quietly(problem, solver.upper(), options)
            word = f"reported {problem.status!r}"
        except (cvxpy.SolverError, RuntimeError) as error:
            self._x.value = None
            word = f"failed ({error})"
        if self._x.value is None:
            alone = solve_conic(replace(self._problem, cost=0 * self._problem.cost))
            unknown = Outcome("unknown", f"cvxpy {word}, which is not checked", solver="cvxpy")
            return replace(self._blank, _outcome=alone if alone.status == "infeasible" else unknown)
        solution = self._checked(extra, tolerance, word)
        if objective is None or solution.status != "solved":
            return confirmed(solution)
        return replace(solution, _objective=Polynomial(float(problem.value)), _goal=None)

    def solution(self, tolerance: float = TOLERANCE) -> Solution:
        """The point that your own cvxpy solve left, checked against the program's constraints."""
        if self._x.value is None:
            raise ModelError(
                "cvxpy has left no point: solve a problem with model.constraints first"
            )
        return self._checked([], tolerance, "left a point")

    def _checked(self, extra: list[Any], tolerance: float, word: str) -> Solution:
        if not 0 < tolerance <= 0.01:
            raise ModelError(f"tolerance must be a positive number up to 0.01, not {tolerance!r}")
        raw = np.array(self._x.value)
        reason = f"cvxpy {word}; feasibility is checked here, and optimality is not"
        fault = ""
        for point, kept, check in self._candidates(raw, tolerance):
            if missed := [c for c in self._links + extra if not _holds(c, tolerance)]:
                fault = fault or f"misses {missed[0]}"
            elif not check.feasible:
                fault = fault or f"has a residual of {max(check.residual, check.termwise):.1e}"
            else:
                outcome = Outcome("solved", reason, point, kept, solver="cvxpy", check=check)
                if not (found := self._failing(outcome, point, tolerance)):
                    return replace(self._blank, _outcome=outcome)
                if refuted := refutation([found], self._stated):
                    return replace(self._blank, _outcome=refuted)
                fault = f"holds only to the tolerance, as {found.describe()}"
        self._x.value = raw
        reason = f"cvxpy {word}, but the point {fault}; ask its solver for more accuracy"
        return replace(self._blank, _outcome=Outcome("unknown", reason, solver="cvxpy"))

    def _candidates(
        self, raw: np.ndarray, tolerance: float
    ) -> Iterator[tuple[Point, PerBlock, Check]]:
        """Points next to cvxpy's, with their checks. cvxpy's variable holds each in turn."""
        vector = np.zeros(len(self._columns))
        near = False
        for x in chain([polished_point(self._form, raw), raw], boundary_points(self._form, raw)):
            vector[self._columns] = self._x.value = x
            point = self._whole.to_point(vector)
            check = check_point(self._problem, point, self._kept, None, tolerance)
            near |= check.residual <= tolerance
            yield point, self._kept, check
        if near:  # only the smallest terms are at fault, which a solve at their scale can mend
            scale = self._whole.column_scale[: self._whole.scalars]
            scalars = raw[: len(scale)] * scale
            reach = self._leeway(tolerance) + WITNESS.leeway * tolerance * np.abs(scalars)
            found = nearest_point(self._problem, scalars, reach, EXTERNAL.usual * tolerance)
            if found and found.point and found.check:
                self._x.value = np.append(found.point.scalars / scale, raw[len(scale) :])
                yield found.point, found.kept, found.check

    def _leeway(self, tolerance: float) -> np.ndarray:
        """How far off a variable near 0 may be. Any may be one, as the objective is cvxpy's."""
        units = np.minimum(self._whole.column_scale[: self._whole.scalars], 1.0)
        return WITNESS.leeway * tolerance * units

    def _failing(self, outcome: Outcome, point: Point, tolerance: float) -> FailingPoint | None:
        """A point at which the outcome breaks a constraint."""
        values = self._parameters, point.scalars, self._leeway(tolerance), tolerance
        searches = (failing_point(each, *values) for each in doubtful(outcome, self._stated))
        return next(filter(None, searches), None)

    def __repr__(self) -> str:
        return f"<SOS program as {len(self.constraints):,} cvxpy constraints>"


def _holds(constraint: Any, tolerance: float) -> bool:
    size = max(1.0, *(np.abs(side.value).max() for side in constraint.args))
    return bool(np.max(constraint.violation()) <= tolerance * size)
