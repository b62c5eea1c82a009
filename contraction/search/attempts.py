"""Attempts at one problem, with the retries that a failure calls for."""

from __future__ import annotations

import time
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, TypeAlias

import sosframe as sf
from contraction.certification.certifier import GAPS, Certifier, Gaps
from contraction.results import ContractionResult, Refutation
from contraction.results.storage import find_fault
from contraction.search.posed import PosedProblem
from contraction.search.time_limit import time_limit_of, within
from contraction.spec.goals import SHRINK, Goal
from contraction.spec.requirements.basin import Target, drifts
from contraction.spec.requirements.cost import Cost
from contraction.spec.specification import Specification

Solver: TypeAlias = Any  # a name, a ``sosframe.solvers.Solver``, or None for the default
REFUTATION_SECONDS = 60.0
_FASTER = (1 / 16, 1 / 4, 1, 4)  # times the plant's own pace: the rates tried in place of 0


class Solves:
    """The solves of one call, with their deadline and their times."""

    def __init__(
        self, solver: Solver, refute: bool, progress: bool, time_limit: float | None
    ) -> None:
        self.solver, self.refute, self.progress = solver, refute, progress
        self.limit = time_limit_of(time_limit)
        self.deadline = time.monotonic() + self.limit.left
        self.timings = {"build": 0.0, "solve": 0.0, "proof": 0.0}

    def late(self) -> bool:
        return self.limit.over

    def attempt(self, problem: PosedProblem, rate: float, gaps: Gaps = GAPS) -> ContractionResult:
        """The result at a rate. After a failure it tries another scaling, and the other tunings."""
        setting, work = problem.spec.setting, partial(self._retried, problem, rate, gaps)
        return within(self.limit, work, setting.plants, rate, setting.region, problem.method)

    def _retried(self, problem: PosedProblem, rate: float, gaps: Gaps) -> ContractionResult:
        if why := problem.obstacle:
            return replace(Certifier(problem.spec, problem.method, rate).blank, reason=why)
        plain = _without_goal(problem)
        result = self._once(problem, rate, gaps, plain is problem)
        rest = problem.spec.timing.tunings[1:]
        if result.status != "certified" and plain is not problem:
            found = self.attempt(plain, rate, GAPS[::-1])
            if found.status != "certified":
                return replace(result, status=found.status, reason=found.reason)
            if problem.spec.goal.held_at_one == SHRINK:  # its basin shows the size of W
                W = found.W.evaluate(found.target[None], problem.spec.setting.frame.states)[0]
                problem = problem.changed(
                    expected_sizes=tuple(W.diagonal() ** 0.5 * found.basin_radius)
                )
            rest = (0, *rest)
        for tuning in rest:
            if result.status != "certified" and not self.late():
                other = self._once(problem.changed(tuning=tuning), rate, gaps, not tuning)
                result = other if other.status != "infeasible" else result
        if result.status != "certified" and not self.late() and (wide := problem.wide):
            return result if self.refutation(problem, rate) else self.attempt(wide, rate, gaps)
        return result

    def once(self, problem: PosedProblem, rate: float) -> ContractionResult:
        """The result at a rate, with no retry."""
        return self._once(problem, rate, GAPS, False)

    def _once(
        self, problem: PosedProblem, rate: float, gaps: Gaps, tighten: bool
    ) -> ContractionResult:
        start, left = time.monotonic(), self.limit.left
        solving = {"solver": self.solver, "progress": self.progress, "time_limit": left}
        certifier = Certifier(problem.spec, problem.method, rate, problem.condition, **solving)
        result = certifier.known(problem.known_optimum) or certifier.attempt(problem.program, gaps)
        if result.status != "certified" and not self.late() and problem.pointwise_program:
            result = certifier.attempt_pointwise(problem.pointwise_program, problem.build, gaps)
        if problem.second_objective and result.objective is not None:
            with suppress(sf.OutOfTimeError):
                second = certifier.attempt(problem.keeping_goal(result.objective), gaps)
                if second.status == "certified":
                    result = replace(second, objective=result.objective)
        self.timings["build"] += time.monotonic() - start - sum(result.timings.values())
        for stage, seconds in result.timings.items():
            self.timings[stage] += seconds
        if result.status == "certified" or self.late() or not tighten or problem.tighter is None:
            return result
        # The enclosures may be too loose. A refutation shows at less cost that they are not.
        if problem.spec.setting.tightness or not self.refutation(problem, rate):
            with suppress(sf.TooLargeError):
                return self._once(problem.tighter, rate, gaps, True)
        return result

    def from_a_higher_rate(self, problem: PosedProblem) -> ContractionResult | None:
        """A result at rate 0 whose proof has a higher rate, since only decay can hold a drift."""
        setting = problem.spec.setting
        if setting.rate != 0 or not drifts(setting):
            return None
        for rate in (share * setting.frame.tempo for share in _FASTER):
            if self.late():
                break
            result = replace(self.attempt(problem.changed(rate=rate), rate), rate=0.0)
            if result.status == "certified" and find_fault(result.to_dict()) is None:
                return result
        return None

    def solvable(self, problem: PosedProblem, spec: Specification, proved: bool = False) -> bool:
        """Whether the problem with another specification has a solution, or a ``proved`` one."""
        other = problem.pose(spec)
        if proved:
            return self.attempt(other, spec.setting.rate or 0.0).status == "certified"
        other, left = _without_goal(other), self.limit.left
        programs = (other.changed(tuning=k).program for k in spec.timing.tunings)
        solutions = (p.solve(self.solver, gap=0.5, time_limit=left) for p in programs)
        with suppress(sf.OutOfTimeError):
            return any(solution.status == "solved" for solution in solutions)
        return False

    def refutation(self, problem: PosedProblem, rate: float) -> Refutation | None:
        start, found = time.monotonic(), None
        end = min(self.deadline, start + REFUTATION_SECONDS)
        with suppress(sf.OutOfTimeError):
            for refuter in problem.refuters if self.refute else ():
                found = found or refuter.refute(rate, end)
        self.timings["refutation"] = self.timings.get("refutation", 0) + time.monotonic() - start
        return found


def _without_goal(problem: PosedProblem) -> PosedProblem:
    """The problem with W ⪰ W₀ for its scale, which is feasible if and only if the other is.

    The largest basin and the least cost let W tend to 0, where a solver cannot see that it fails.
    """
    spec = problem.spec
    if spec.goal.held_at_one is None:
        return problem
    plain = spec.without(Goal, Cost).changed(expected_sizes=None, rho_degree=spec.rho_degree)
    at = spec.setting.set_point
    return problem.pose(plain if at is None else plain.having(Target(at.target)))
