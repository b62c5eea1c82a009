"""Single runs of solvers, and the best checked outcome among them."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from sosframe.conic.checking.terms import EPSILON
from sosframe.conic.memory import estimate_cost, family_sizes
from sosframe.conic.outcome import Outcome
from sosframe.conic.reductions.presolve import Reduction
from sosframe.conic.scaling import equilibrate
from sosframe.conic.standard import StandardForm
from sosframe.deadline import OutOfTimeError, require_time
from sosframe.errors import MissingExtraError, ModelError, TooLargeError
from sosframe.solvers.base import Answer, Settings, Solver
from sosframe.solvers.judge import Judge, Rank, usable
from sosframe.solvers.moment_form import MomentForm
from sosframe.solvers.structured.method import DRIFTING
from sosframe.solvers.tolerances import DRIVER

PASSED_ON = (
    KeyboardInterrupt,
    SystemExit,
    GeneratorExit,
    NotImplementedError,
    MissingExtraError,
    ModelError,
    TooLargeError,
    OutOfTimeError,
)
Scale = Callable[[StandardForm], StandardForm]


def _guarded(solver: Solver, form: StandardForm, settings: Settings) -> Iterator[Answer]:
    """The solver's answers, with a crash as one more. A Rust panic is not an `Exception`."""
    try:
        yield from solver.answers(form, settings)
    except PASSED_ON:
        raise
    except BaseException as error:
        yield Answer(f"{type(error).__name__}: {error}")


@dataclass(frozen=True, eq=False)
class SeenPoint:
    """A solver's point ``x`` of ``form``, which is a scaling of the reduction's."""

    reduction: Reduction
    form: StandardForm
    x: np.ndarray
    y: np.ndarray | None

    def fits(self, other: StandardForm, accuracy: float) -> bool:
        """Whether the point meets the equations in other units too, whose constants are near 1.

        Its round-off and any negative eigenvalues count as errors.
        """
        x = self.x * self.form.column_scale / other.column_scale
        errors = np.abs(other.rhs - other.matrix @ x) + EPSILON * abs(other.matrix) @ np.abs(x)
        spectra = (np.linalg.eigvalsh(x[index] * weight) for _, index, weight in other.stacks())
        lacks = [errors, -x[other.nonnegative.nonzero()], *(-values for values in spectra)]
        return all(bool((lack <= accuracy).all()) for lack in lacks)


class Attempts:
    """Runs solvers, and keeps the ``best`` outcome and the ``last`` point.

    ``failures`` says for each solver why its last answer did not pass, and ``nearest`` is the
    "unknown" outcome whose guess came nearest to passing.
    """

    def __init__(self, judge: Judge, settings: Settings) -> None:
        self.judge = judge
        self.settings = settings
        self.best = Outcome("unknown", "")
        self.last: SeenPoint | None = None
        self.nearest = self.best
        self.failures: dict[str, str] = {}
        self.timings = {"presolve": 0.0, "solve": 0.0, "check": 0.0}
        self.iterations = 0
        self._scalings: dict[tuple[str, Reduction], list[np.ndarray]] = {}

    @property
    def rank(self) -> Rank:
        """That of the best outcome."""
        return self.judge.rank(self.best)[0]

    @property
    def settled(self) -> bool:
        """Whether nothing better can be asked for."""
        return self.rank == Rank.SETTLED

    def offer(self, outcome: Outcome, name: str) -> None:
        """Keep the outcome if it is no worse than the best."""
        if outcome.status == "unknown":
            self.failures[name] = outcome.reason
            self.nearest = min(outcome, self.nearest, key=self._miss)
        if self.judge.rank(outcome) >= self.judge.rank(self.best):
            self.best = replace(outcome, solver=name)

    def _miss(self, outcome: Outcome) -> tuple[float, float]:
        """By how many times an outcome's guess misses the tolerance and the gap."""
        if (check := outcome.guess_check) is None:
            return math.inf, math.inf
        residual = check.residual / self.judge.tolerance
        return max(residual, check.gap / self.judge.gap), residual

    def run(
        self,
        solver: Solver,
        reduction: Reduction,
        scale: Scale = equilibrate,
        rescue: Callable[[], bool] = bool,
    ) -> None:
        """Run one solver at one scaling, unless it has seen much the same problem already.

        If the solver stalls or keeps failing, ``rescue`` is called, and may end the run.
        """
        if not self.settings.time_left:
            return
        with self.timed("presolve"):
            form = scale(reduction.form)
        earlier = self._scalings.setdefault((solver.label, reduction), [])
        logs = np.log2(form.column_scale)
        if any(np.abs(logs - old).max(initial=0.0) <= DRIVER.same_scale_bits for old in earlier):
            return
        earlier.append(logs)
        if solver.name in ("clarabel", "qics"):  # these cannot be stopped within an iteration
            require_time(estimate_cost(family_sizes(form.problem), len(form.rhs), solver.name)[1])
        self._set_floor(form)
        needs_margin = self.settings.strict and not solver.keeps_margin
        answers = self._outcomes(solver, reduction, form, np.zeros(len(form.cost)))
        for count, (answer, outcome) in enumerate(answers):
            # A strict point is judged by its margin, so a near miss on the boundary is a start too.
            near = outcome.check or self._miss(outcome)[0] <= DRIVER.near_miss
            if needs_margin and near and not self.settled:
                self._move_inside(solver, reduction, form, answer)
                if outcome.check or self.settled:
                    return
                needs_margin = False
            stuck = answer.status not in solver.statuses or count >= DRIVER.further_answers
            if stuck and rescue():
                return

    def gamble(self, solver: Solver, reduction: Reduction, form: StandardForm) -> bool:
        """Run a quick solver. Unless it settles the problem strictly, all is left as it was.

        So nothing rests on tolerance that would not have without it.
        """
        before = self.best, self.last, dict(self.failures)
        self._set_floor(form)
        for _ in self._outcomes(solver, reduction, form, np.zeros(len(form.cost))):
            pass
        if self.settled and self.best.check and self.best.check.strict:
            return True
        self.best, self.last, self.failures = before
        return False

    def _set_floor(self, form: StandardForm) -> None:
        floor = self.judge.checker.objective_floor * form.cost_scale or DRIVER.objective_floor
        self.settings = replace(self.settings, objective_floor=min(floor, DRIVER.objective_floor))

    def _move_inside(
        self, solver: Solver, reduction: Reduction, form: StandardForm, answer: Answer
    ) -> None:
        """Solve again with X ⪰ εI, for an ε that costs about half of the gap allowed."""
        margin = DRIVER.margin
        if form.cost.any() and answer.x is not None and answer.y is not None:
            # To first order, the optimum rises by ε times the trace of the dual slack.
            price = max(form.identity @ (form.cost - form.matrix.T @ answer.y), DRIVER.least_price)
            size = max(abs(form.cost @ answer.x), self.settings.objective_floor)
            margin = min(margin, DRIVER.margin_cost * self.settings.gap * size / price)
        for share in DRIVER.margin_shares:
            if not self.settled:
                next(self._outcomes(solver, reduction, form, share * margin * form.identity), None)

    def _outcomes(
        self, solver: Solver, reduction: Reduction, form: StandardForm, shift: np.ndarray
    ) -> Iterator[tuple[Answer, Outcome]]:
        """Judge the solver's answers, with the cone moved by ``shift``, until one settles it."""
        shifted = replace(form, rhs=form.rhs - form.matrix @ shift) if shift.any() else form
        report = self.settings.report
        settings = replace(self.settings, report=lambda text: report(f"{solver.label}, {text}"))
        answers = _guarded(solver, shifted, settings)
        counted = 0
        started = False
        further, doubts = DRIVER.further_answers, DRIVER.early_rays
        while not self._enough(solver, further) and (started or self.settings.time_left):
            started = True
            further -= self.settled
            with self.timed("solve"):
                answer = next(answers, None)
            if answer is None:
                return
            if not isinstance(answer, Answer):
                raise TypeError(f"{solver.label} returned {type(answer).__name__}, not an Answer")
            self.iterations += answer.iterations - counted
            counted = answer.iterations
            if answer.status == DRIFTING:
                yield answer, Outcome("unknown", DRIFTING)
                continue
            claim = solver.statuses.get(answer.status, "unknown")
            x = usable(answer.x, len(form.cost)) if claim in ("solved", "unknown") else None
            if x is not None:
                answer = replace(answer, x=x + shift)
                self.last = SeenPoint(reduction, form, x + shift, usable(answer.y, len(form.rhs)))
            elif shift.any():  # a ray of the shifted problem says nothing of the original
                # The structured solver offers rays early, and may yet go on to an optimum.
                if not isinstance(solver, MomentForm) or (doubts := doubts - 1) < 0:
                    return
                continue
            with self.timed("check"):
                outcome = self.judge.verdict(reduction, form, answer, claim)
            self.offer(outcome, solver.label)
            yield answer, outcome

    def _enough(self, solver: Solver, further: int) -> bool:
        """Whether to ask a solver for no more. One that keeps no margin will not come inside."""
        check = self.best.check
        if not self.settled or check is None or self.judge.finished(self.best):
            return self.settled
        return not further or (self.judge.sharp(check) and not solver.keeps_margin)

    @contextmanager
    def timed(self, stage: str) -> Iterator[None]:
        """Add the time spent inside to that of a stage."""
        start = time.perf_counter()
        try:
            yield
        finally:
            self.timings[stage] += time.perf_counter() - start
