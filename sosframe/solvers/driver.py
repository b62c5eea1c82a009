"""The course of one solve: presolve, solvers in turn, facial reduction, and the best verdict."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from numbers import Real
from typing import Any

import numpy as np

from sosframe.conic.check import Checker
from sosframe.conic.form import ConicProblem, Point
from sosframe.conic.outcome import Outcome
from sosframe.conic.presolve import Reduction, presolve
from sosframe.conic.scaling import balance, equilibrate
from sosframe.conic.standard import StandardForm
from sosframe.errors import MissingExtraError, ModelError, TooLargeError
from sosframe.solvers.base import Answer, Settings, Solver
from sosframe.solvers.choice import line_up, named_solver
from sosframe.solvers.judge import Judge

STRICT_GAP = 2e-4
PASSED_ON = (
    KeyboardInterrupt,
    SystemExit,
    GeneratorExit,
    NotImplementedError,
    MissingExtraError,
    ModelError,
    TooLargeError,
)


def _positive(name: str, value: object, below: float = math.inf) -> None:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) <= below:
        limit = "" if below == math.inf else f" of at most {below:g}"
        raise ModelError(f"{name} must be a positive number{limit}, not {value!r}")


def _guarded(solver: Solver, form: StandardForm, settings: Settings) -> Iterator[Answer]:
    """The solver's answers, with a crash as one more. A Rust panic is not an `Exception`."""
    try:
        yield from solver.answers(form, settings)
    except PASSED_ON:
        raise
    except BaseException as error:
        yield Answer(f"{type(error).__name__}: {error}")


class Driver:
    """One call of `solve_conic`."""

    def __init__(
        self,
        problem: ConicProblem,
        solver: str | Solver | None,
        strict: bool,
        tolerance: float,
        gap: float | None,
        progress: bool,
        time_limit: float | None,
    ) -> None:
        time_limit = math.inf if time_limit is None else time_limit
        _positive("tolerance", tolerance, 0.01)
        _positive("time_limit", time_limit)
        if gap is not None:
            _positive("gap", gap, 1.0)
        self.problem, self.progress = problem, progress
        self.solver = None if solver is None else named_solver(solver)
        aim = gap or (STRICT_GAP if strict else tolerance)
        self.settings = Settings(
            tolerance, aim, strict, time.monotonic() + time_limit, self._report
        )
        self.timings = {"presolve": 0.0, "solve": 0.0, "check": 0.0}
        with self._timed("check"):
            problem.validate()
            passing = gap or (STRICT_GAP if strict else min(1e3 * tolerance, 0.01))
            self.judge = Judge(Checker(problem), strict, tolerance, passing)
        self.best = Outcome("unknown", "")
        self.failures: dict[str, str] = {}
        self.scalings: dict[tuple[str, int], list[np.ndarray]] = {}
        self.iterations = 0
        self.bar: Any = None

    def run(self) -> Outcome:
        """The best outcome that the solvers reach."""
        if self.progress:
            from tqdm.auto import tqdm

            self.bar = tqdm(desc="solving", unit=" iterations", leave=False)
        try:
            self._search()
            if self.best.status == "unbounded":
                self._confirm_feasible()
        finally:
            if self.bar is not None:
                self.bar.close()
        outcome = self.best
        if outcome.status == "unknown":
            reasons = [f"{name} {reason}" for name, reason in self.failures.items()]
            late = [] if self.settings.time_left else ["the time limit was reached"]
            outcome = replace(outcome, reason="; ".join(late + reasons))
        return replace(outcome, iterations=self.iterations, timings=self.timings)

    @property
    def _settled(self) -> bool:
        return self.judge.rank(self.best)[0] == 3

    def _search(self) -> None:
        reduction = self._presolve(0.0)
        if self._decide(reduction):
            return
        solvers = line_up(reduction.problem, self.solver, self.settings.strict)
        self._attempt(solvers[0], reduction)
        at_boundary = self.best.check is not None and not self.best.check.strict
        if (at_boundary or not self._settled) and self.settings.time_left:
            budget = min(max(2.0, self.timings["solve"]), self.settings.time_left)
            deeper = self._presolve(budget)
            if deeper.infeasible or len(deeper.steps) > len(reduction.steps):
                # Points of a weakly infeasible or unattained problem pass by tolerance alone.
                earlier, self.best = self.best, Outcome("unknown", "", kept=deeper.kept)
                if self._decide(deeper):
                    return
                reduction = deeper
                self._attempt(solvers[0], reduction)
                self.best = max(self.best, earlier, key=self.judge.rank)
        for solver, scale in [(solvers[0], balance), *((s, equilibrate) for s in solvers[1:])]:
            if not self._settled:
                self._attempt(solver, reduction, scale)
        for scale in (partial(equilibrate, lift=False), partial(equilibrate, spread=1.0)):
            if self.best.status == "unknown":
                self._attempt(solvers[0], reduction, scale)

    def _presolve(self, facial: float) -> Reduction:
        with self._timed("presolve"):
            reduction = presolve(self.problem, facial=facial)
            if reduction.infeasible and not self.judge.infeasible(
                reduction, reduction.infeasible, ""
            ):
                return presolve(self.problem, combine=False)
            return reduction

    def _decide(self, reduction: Reduction) -> bool:
        """Settle what needs no solver. True if there is nothing left to solve."""
        with self._timed("check"):
            found = None
            if reduction.infeasible:
                reason = "presolve found an equation that nothing can match"
                found = self.judge.infeasible(reduction, reduction.infeasible, reason)
                found = found or Outcome("unknown", "found a contradiction as small as round-off")
            elif reduction.direction is not None:
                still = reduction.point(np.zeros(len(reduction.form.cost)), direction=True)
                found = self.judge.unbounded(reduction, Point(reduction.direction, still.grams))
            if found is None and not len(reduction.form.rhs):
                form = reduction.form
                answer = Answer("solved", form.identity, np.zeros(0))
                found = self.judge.verdict(reduction, form, answer, "solved")
        if found is not None:
            self._offer(replace(found, kept=reduction.kept), "presolve")
        return found is not None

    def _attempt(
        self,
        solver: Solver,
        reduction: Reduction,
        scale: Callable[[StandardForm], StandardForm] = equilibrate,
    ) -> None:
        """Run one solver at one scaling, unless it has seen much the same problem already."""
        if not self.settings.time_left:
            return
        with self._timed("presolve"):
            form = scale(reduction.form)
        earlier = self.scalings.setdefault((solver.label, len(reduction.steps)), [])
        logs = np.log2(form.column_scale)
        if any(np.abs(logs - other).max(initial=0.0) <= 6 for other in earlier):
            return
        earlier.append(logs)
        floor = self.judge.checker.objective_floor * form.cost_scale
        self.settings = replace(self.settings, objective_floor=min(floor, 1e-3) or 1e-3)
        for answer, outcome in self._outcomes(solver, reduction, form, np.zeros(len(form.cost))):
            if (
                self.settings.strict
                and outcome.check
                and not (solver.keeps_margin or self._settled)
            ):
                self._move_inside(solver, reduction, form, answer)
                return

    def _move_inside(
        self, solver: Solver, reduction: Reduction, form: StandardForm, answer: Answer
    ) -> None:
        """Solve again with X ⪰ εI, for an ε that costs about half of the gap allowed."""
        margin = 1e-3
        if form.cost.any() and answer.x is not None and answer.y is not None:
            price = form.identity @ (form.cost - form.matrix.T @ answer.y)
            size = max(abs(form.cost @ answer.x), self.settings.objective_floor)
            margin = min(margin, 0.4 * self.settings.gap * size / max(price, 1e-12))
        for share in (1.0, 0.05, 0.002):
            if not self._settled:
                next(self._outcomes(solver, reduction, form, share * margin * form.identity), None)

    def _outcomes(
        self, solver: Solver, reduction: Reduction, form: StandardForm, shift: np.ndarray
    ) -> Iterator[tuple[Answer, Outcome]]:
        """Judge the solver's answers, with the cone moved by ``shift``, until one settles it."""
        shifted = replace(form, rhs=form.rhs - form.matrix @ shift) if shift.any() else form
        answers, before = _guarded(solver, shifted, self.settings), self.iterations
        if self.bar is not None:
            self.bar.set_description(solver.label, refresh=False)
        started = False
        while not self._settled and (started or self.settings.time_left):
            started = True
            with self._timed("solve"):
                answer = next(answers, None)
            if answer is None:
                return
            if not isinstance(answer, Answer):
                raise TypeError(f"{solver.label} returned {type(answer).__name__}, not an Answer")
            self.iterations = before + answer.iterations
            claim = solver.statuses.get(answer.status, "unknown")
            if shift.any():
                ray = claim in ("infeasible", "unbounded")
                if ray or answer.x is None or np.shape(answer.x) != shift.shape:
                    return
                answer = replace(answer, x=answer.x + shift)
            with self._timed("check"):
                outcome = self.judge.verdict(reduction, form, answer, claim)
            self._offer(outcome, solver.label)
            yield answer, outcome

    def _offer(self, outcome: Outcome, name: str) -> None:
        if outcome.status == "unknown":
            self.failures[name] = outcome.reason
        if self.judge.rank(outcome) >= self.judge.rank(self.best):
            self.best = replace(outcome, solver=name)

    def _confirm_feasible(self) -> None:
        """An improving direction means "unbounded" only if some point is feasible."""
        problem = replace(self.problem, cost=np.zeros(len(self.problem.cost)))
        left = max(self.settings.time_left, 1e-9)
        found = Driver(
            problem, self.solver, False, self.settings.tolerance, None, False, left
        ).run()
        self.iterations += found.iterations
        for stage, seconds in found.timings.items():
            self.timings[stage] += seconds
        if found.status != "solved":
            self.best = found
            self.failures = {"the problem is": f"unbounded or infeasible: {found.reason}"}

    def _report(self, text: str) -> None:
        if self.bar is not None:
            self.bar.set_postfix_str(text, refresh=False)
            self.bar.update()

    @contextmanager
    def _timed(self, stage: str) -> Iterator[None]:
        start = time.perf_counter()
        try:
            yield
        finally:
            self.timings[stage] += time.perf_counter() - start
