"""The course of one solve: presolve, solvers in turn, facial reduction, and other scalings."""

from __future__ import annotations

import math
import time
from dataclasses import replace
from functools import partial
from numbers import Real

import numpy as np

from sosframe.conic.checking.check import Checker
from sosframe.conic.form import ConicProblem, Point
from sosframe.conic.outcome import NO_FACE, Outcome
from sosframe.conic.recall import Optimum, Recall
from sosframe.conic.reductions.presolve import Reduction, presolve
from sosframe.conic.reductions.restatement import restated, restated_at_once
from sosframe.conic.reductions.subspace import fits_densely
from sosframe.conic.scaling import balance, equilibrate, focus
from sosframe.conic.tolerances import CHECK
from sosframe.deadline import LATE, OutOfTimeError, until
from sosframe.errors import ModelError
from sosframe.solvers.attempts import Attempts
from sosframe.solvers.base import Answer, Settings, Solver
from sosframe.solvers.choice import affordable_plain, line_up, named_solver, suits_warm_start
from sosframe.solvers.faces import FaceSearch
from sosframe.solvers.judge import Judge, Rank
from sosframe.solvers.progress import progress_bar
from sosframe.solvers.splitting import Splitting, affordable_steps
from sosframe.solvers.structured.method import Structured, WarmStarted, Watchful
from sosframe.solvers.tolerances import DRIVER


def _positive(name: str, value: object, below: float = math.inf) -> None:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) <= below:
        limit = "" if below == math.inf else f" of at most {below:g}"
        raise ModelError(f"{name} must be a positive number{limit}, not {value!r}")


def drive(
    problem: ConicProblem,
    solver: str | Solver | None,
    strict: bool,
    tolerance: float,
    gap: float | None,
    progress: bool,
    time_limit: float | None,
    recall: Recall | None = None,
) -> Outcome:
    """The body of `solve_conic`. ``recall`` is read, and then holds this solve's optimum."""
    time_limit = math.inf if time_limit is None else time_limit
    _positive("tolerance", tolerance, DRIVER.loosest)
    _positive("time_limit", time_limit)
    if gap is not None:
        _positive("gap", gap, 1.0)
    gap = gap or (CHECK.strict_gap if strict else None)
    passing = gap or min(CHECK.passing_gap * tolerance, CHECK.widest_gap)
    aim = DRIVER.aim * tolerance if gap is None and problem.cost.any() else None
    chosen = None if solver is None else named_solver(solver)
    start = time.monotonic()
    deadline = start + time_limit
    problem.validate()
    # Solvers stop at the deadline, and the check of their last point may take a little longer.
    grace = max(DRIVER.grace_share * time_limit, DRIVER.grace_seconds)
    with until(deadline + grace), progress_bar(progress) as report:
        try:
            judge = Judge(Checker(problem), strict, tolerance, passing, aim)
        except OutOfTimeError:
            return Outcome("unknown", LATE, timings={"presolve": 0.0, "solve": 0.0, "check": 0.0})
        attempts = Attempts(judge, Settings(tolerance, gap or tolerance, strict, deadline, report))
        attempts.timings["check"] += time.monotonic() - start
        outcome = Driver(problem, chosen, attempts, recall or Recall()).run()
    left = attempts.settings.time_left
    if outcome.status == "unknown" and left and (plain := affordable_plain(problem, chosen)):
        second = drive(plain, chosen, strict, tolerance, gap, progress, left)
        timings = {
            stage: seconds + outcome.timings[stage] for stage, seconds in second.timings.items()
        }
        return replace(second, timings=timings, iterations=second.iterations + outcome.iterations)
    return outcome


def inmost_point(problem: ConicProblem, time_limit: float) -> Outcome | None:
    """A checked point of the largest rank that solutions have, if that is less than full.

    Its Gram matrices' kernels are good to round-off, where a solver's have half as many digits.
    """
    settings = Settings(deadline=time.monotonic() + time_limit)
    try:
        with until(settings.deadline):
            judge = Judge(Checker(problem), False, settings.tolerance, settings.gap)
            return Driver(problem, None, Attempts(judge, settings), Recall()).inmost()
    except OutOfTimeError:
        return None


class Driver:
    """Decides what to try next."""

    def __init__(
        self, problem: ConicProblem, solver: Solver | None, attempts: Attempts, recall: Recall
    ) -> None:
        self.recall = recall
        self.problem = problem
        self.solver = solver
        self.attempts = attempts
        self.judge = attempts.judge
        self._restated: dict[int, Reduction] = {}  # by the number of presolve's steps
        self._searched: set[Reduction] = set()  # for a face
        self._no_face = False

    def run(self) -> Outcome:
        """The best outcome that the solvers reach."""
        attempts = self.attempts
        try:
            self._search()
            late = [] if attempts.settings.time_left else [LATE]
        except OutOfTimeError as error:
            late = [f"{LATE}, as {error}"]
        if attempts.best.status == "unbounded":
            self._confirm_feasible()
        outcome = self._doubted(attempts.best)
        if outcome.status == "solved" and (last := attempts.last) and last.y is not None:
            self.recall.last = Optimum(last.form, last.x, last.y)
        if outcome.status == "unknown":
            reasons = [f"{name} {reason}" for name, reason in attempts.failures.items()]
            reason = "; ".join(late + [NO_FACE] * self._no_face + reasons)
            near = attempts.nearest
            outcome = replace(
                outcome, reason=reason, guess=near.guess, guess_check=near.guess_check
            )
        return replace(outcome, iterations=attempts.iterations, timings=attempts.timings)

    def inmost(self) -> Outcome | None:
        """The outcome on the smallest face alone, if there is one and it has a point."""
        reduction = self._presolve(0.0)
        found = not self._decide(reduction) and self._on_face(reduction)
        return self.attempts.best if found and self.attempts.best.point else None

    def _search(self) -> None:
        attempts = self.attempts
        reduction = self._presolve(0.0)
        if self._decide(reduction):
            return
        first, *others = self._line_up(reduction)
        if self._shortcut(reduction):
            return
        watch = type(first) is Structured and not self.judge.strict
        attempts.run(
            Watchful() if watch else first, reduction, rescue=partial(self._on_face, reduction)
        )
        if attempts.settled and attempts.best.exposing:
            return
        if (self._at_boundary or not attempts.settled) and (left := attempts.settings.time_left):
            deeper = self._presolve(
                min(max(DRIVER.facial_seconds, attempts.timings["solve"]), left)
            )
            if deeper.infeasible or len(deeper.steps) > len(reduction.steps):
                # Points of a weakly infeasible or unattained problem pass by tolerance alone.
                reduction = deeper
                earlier = attempts.best
                attempts.best = Outcome("unknown", "", kept=deeper.kept)
                if self._decide(deeper):
                    return
                try:
                    attempts.run(first, reduction)
                finally:
                    attempts.best = max(attempts.best, earlier, key=self.judge.rank)
        if self._on_face(reduction):
            return
        usual = balance if self._in_poor_units(first, reduction) else equilibrate
        for solver, scale in [(first, balance), *((other, usual) for other in others)]:
            if not attempts.settled:
                attempts.run(solver, reduction, scale)
                self._refocus(solver, reduction)
        for scale in (partial(equilibrate, lift=False), partial(equilibrate, spread=1.0)):
            if attempts.best.status == "unknown":
                attempts.run(first, reduction, scale)
        if self.judge.strict and attempts.best.status == "unknown":
            self._on_face(reduction, last_resort=True)

    def _doubted(self, outcome: Outcome) -> Outcome:
        """Where no face holds a solution, a point that passes by tolerance alone is no answer."""
        if not (self._no_face and outcome.check) or outcome.check.strict:
            return outcome
        self.attempts.nearest = doubted = outcome.doubted("")
        return doubted

    def _line_up(self, reduction: Reduction) -> list[Solver]:
        return line_up(reduction.problem, self.solver, self.judge.strict, bool(self.judge.aim))

    def _on_face(self, reduction: Reduction, last_resort: bool = False) -> bool:
        """Solve on the smallest face that holds all solutions. True if nothing is left to try.

        No point of such a face is strict, so for a strict answer this is only a ``last_resort``.
        """
        attempts = self.attempts
        earlier = attempts.best
        if self.judge.finished(earlier) or (self.judge.strict and not last_resort):
            return False
        sharp = attempts.settled and earlier.check and self.judge.sharp(earlier.check)
        effort = DRIVER.slight_effort if sharp else 1.0
        if reduction in self._searched or not fits_densely(reduction.form, effort):
            return False
        self._searched.add(reduction)
        with attempts.timed("presolve"):
            search = FaceSearch(reduction, self.judge.checker.terms, effort)
            face = search.reduction()
        if search.empty:
            self._no_face = True
            attempts.best = self._doubted(earlier)
        elif face is not None:
            attempts.best = Outcome("unknown", "", kept=face.kept)
            try:
                for solver in () if self._decide(face) else self._line_up(face):
                    if not attempts.settled:
                        attempts.run(solver, face)
            finally:
                attempts.best = max(attempts.best, earlier, key=self.judge.rank)
            return attempts.settled and attempts.best is not earlier
        return False

    def _shortcut(self, reduction: Reduction) -> bool:
        """Try the first-order method, or the last optimum of a sweep. True if that settled it."""
        attempts = self.attempts
        recall = self.recall
        if attempts.settings.strict or not reduction.form.cost.any():
            return False  # these answers should lie near the centre, whatever came before
        form = reduction.form
        if self.solver is None and (steps := affordable_steps(form)):
            with attempts.timed("presolve"):
                scaled = equilibrate(form)
            if attempts.gamble(Splitting(steps), reduction, scaled):
                return True
        if recall.misses >= DRIVER.warm_misses or (last := recall.matching(form)) is None:
            return False
        chosen = self.solver is None and suits_warm_start(form.problem)
        if not (chosen or type(self.solver) is Structured):
            return False
        scaled = form.scaled(last.form.row_scale, last.form.column_scale, last.form.cost_scale)
        settled = attempts.gamble(WarmStarted(last.start), reduction, scaled)
        recall.misses = 0 if settled else recall.misses + 1
        return settled

    @property
    def _at_boundary(self) -> bool:
        check = self.attempts.best.check
        return check is not None and not check.strict

    def _in_poor_units(self, solver: Solver, reduction: Reduction) -> bool:
        """Solve again if a point passed by tolerance, and the data call for far other units.

        In poor units the decision variables can grow until their terms, which nearly cancel, drown
        the constants. A wrong answer then has tiny errors.
        """
        attempts = self.attempts
        if not self._at_boundary or reduction.form.free.sum() < 2:
            return False
        first, seen = attempts.best, attempts.last
        attempts.best = Outcome("unknown", "", kept=reduction.kept)  # if time runs out, it stays so
        with attempts.timed("presolve"):
            form = balance(reduction.form)
            shift = np.log2(form.column_scale / equilibrate(reduction.form).column_scale)
        poor = bool(np.ptp(shift) > DRIVER.poor_units_bits)
        # A run ends at its first finished outcome, so that is the last point seen.
        if poor and seen and first.kept is seen.reduction.kept and self.judge.finished(first):
            poor = not seen.fits(form, DRIVER.fit_share * self.judge.tolerance)
        if poor:
            attempts.run(solver, reduction, lambda _: form)
            self._refocus(solver, reduction)
        if attempts.best.status == "unknown" and (not poor or attempts.settings.time_left):
            attempts.best = first
        return poor

    def _refocus(self, solver: Solver, reduction: Reduction) -> None:
        """Solve again at the scale of the last point, whose small terms were lost in the large."""
        attempts = self.attempts
        for _ in range(DRIVER.refocusings):
            last = attempts.last
            earlier = attempts.best
            if attempts.settled or last is None or last.reduction is not reduction:
                return
            attempts.run(solver, reduction, lambda _, last=last: focus(last.form, last.x))  # type: ignore[misc]
            if self.judge.rank(earlier)[0] == attempts.rank == Rank.NOT_STRICT:
                attempts.best = earlier  # there is no interior to find, at either scale
                return
            if attempts.last is last:
                return

    def _presolve(self, facial: float) -> Reduction:
        with self.attempts.timed("presolve"):
            if not facial and (quick := restated_at_once(self.problem)):
                return self._restated.setdefault(len(quick.steps), quick)
            reduction = presolve(self.problem, facial=facial)
            argument = reduction.infeasible
            if argument and not self.judge.infeasible(reduction, argument, ""):
                return presolve(self.problem, combine=False)
            if (steps := len(reduction.steps)) not in self._restated or argument:
                self._restated[steps] = restated(reduction)
            return self._restated[steps]

    def _decide(self, reduction: Reduction) -> bool:
        """Settle what needs no solver. True if there is nothing left to solve."""
        with self.attempts.timed("check"):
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
            self.attempts.offer(replace(found, kept=reduction.kept), "presolve")
        return found is not None

    def _confirm_feasible(self) -> None:
        """An improving direction means "unbounded" only if some point is feasible."""
        attempts = self.attempts
        problem = replace(self.problem, cost=np.zeros(len(self.problem.cost)))
        left = attempts.settings.time_left or math.ulp(0.0)
        found = drive(problem, self.solver, False, attempts.settings.tolerance, None, False, left)
        attempts.iterations += found.iterations
        for stage, seconds in found.timings.items():
            attempts.timings[stage] += seconds
        if found.point is not None:
            attempts.best = replace(attempts.best, guess=found.point.scalars)
        else:
            attempts.best = found
            attempts.failures = {"the problem is": f"unbounded or infeasible: {found.reason}"}
