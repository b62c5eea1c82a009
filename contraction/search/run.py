"""From attempts to an answer: refutations, and the search for a largest value."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any

import sosframe as sf
from contraction.certification.certifier import GAPS, UNBOUNDED, Certifier
from contraction.problems.steps import Steps
from contraction.results import ContractionResult, Refutation, Search
from contraction.scaling.enclosures import NotSmoothError
from contraction.search import advice as reasons
from contraction.search.bisection import largest, largest_below, smallest_above
from contraction.search.quantities import least_factor, variants, without_aim
from contraction.search.remedies import remedy
from contraction.spec import arguments as settings
from contraction.spec.timing.sampled import tunings

REFUTATION_SECONDS = 60.0
_COSTLY_EQUATIONS = 1000  # from here on, a solve costs several refutations


class Run:
    """One call of ``solve`` or ``maximize``, with its deadline."""

    def __init__(self, solver: Any, refute: bool, progress: bool, time_limit: float | None) -> None:
        self.solver, self.refute, self.progress = solver, refute, progress
        seconds = math.inf
        if time_limit is not None:
            seconds = settings.at_least(time_limit, "time limit", 0, strictly=True)
        self.deadline = time.monotonic() + seconds
        self.timings = {"build": 0.0, "solve": 0.0, "proof": 0.0}

    @property
    def late(self) -> bool:
        return time.monotonic() >= self.deadline

    def _attempt(self, problem: Steps, rate: float, gaps: Any = GAPS) -> ContractionResult:
        plain = without_aim(problem)
        result = self._attempt_once(problem, rate, gaps, plain is problem)
        rest = tunings(problem.options.sample_time, problem.options.delay)[1:]
        if result.status != "certified" and plain is not problem:
            found = self._attempt(plain, rate, GAPS[::-1])
            if found.status != "certified":
                return replace(result, status=found.status, reason=found.reason)
            if problem.options.largest_basin:  # its basin shows the size that W should have
                W = found.W.evaluate(found.target[None], problem.states)[0]
                sizes = tuple(W.diagonal() ** 0.5 * found.basin_radius)
                problem = problem._replaced(expected_sizes=sizes)
            rest = [0, *rest]
        for tuning in rest:
            if result.status != "certified" and not self.late:
                other = self._attempt_once(problem._replaced(tuning=tuning), rate, gaps, not tuning)
                result = other if other.status != "infeasible" else result
        return result

    def _works(self, problem: Steps, proved: bool = False, **changes: Any) -> bool:
        """Whether the problem with other options has a solution, or even a ``proved`` one."""
        other = problem._replaced(**changes)
        if proved:
            return self._attempt(other, other.options.rate).status == "certified"
        other, left = without_aim(other), settings.seconds_left(self.deadline)
        tried = tunings(other.options.sample_time, other.options.delay)
        programs = (other._replaced(tuning=k).program() for k in tried)
        solutions = (p.solve(self.solver, gap=0.5, time_limit=left) for p in programs)
        return any(solution.status == "solved" for solution in solutions)

    def _attempt_once(
        self, problem: Steps, rate: float, gaps: Any, tighten: bool = True
    ) -> ContractionResult:
        start = time.monotonic()
        solving = {"solver": self.solver, "progress": self.progress}
        left = settings.seconds_left(self.deadline)
        certifier = Certifier(
            problem.options, problem.condition, problem.method, rate, time_limit=left, **solving
        )
        result = certifier.attempt(problem._program, gaps)
        if result.status != "certified" and not self.late and problem._pointwise_program:
            result = certifier.attempt_pointwise(problem._pointwise_program, problem.build, gaps)
        self.timings["build"] += time.monotonic() - start - sum(result.timings.values())
        for stage, seconds in result.timings.items():
            self.timings[stage] += seconds
        if result.status == "certified" or self.late or not tighten or problem._tighter is None:
            return result
        # The lifting may be too loose. A refutation shows at less cost that it is not.
        if problem.options.tightness or not self._refutation(problem, rate):
            with suppress(sf.TooLargeError):
                return self._attempt_once(problem._tighter, rate, gaps)
        return result

    def _refutation(self, problem: Steps, rate: float) -> Refutation | None:
        start, found = time.monotonic(), None
        for refuter in problem._refuters if self.refute else ():
            found = found or refuter.refute(rate, min(self.deadline, start + REFUTATION_SECONDS))
        self.timings["refutation"] = self.timings.get("refutation", 0) + time.monotonic() - start
        return found

    def answer(self, problem: Steps) -> ContractionResult:
        """The result at the problem's own rate."""
        return self._explained(problem, self._attempt(problem, problem.options.rate))

    def _best_lifted(self, problem: Steps) -> ContractionResult:
        """The answer, or a better one from the next two liftings if they are cheap."""
        best = self.answer(problem)
        with suppress(sf.TooLargeError):
            for _ in range(2 * (best.status == "certified")):
                if self.late or problem._tighter is None or _is_costly(problem := problem._tighter):
                    break
                other = self._attempt(problem, best.rate)
                if other.status == "certified" and other.objective < best.objective:  # type: ignore[operator]
                    best = replace(other, timings=self.timings)
        return best

    def _explained(self, problem: Steps, result: ContractionResult) -> ContractionResult:
        if result.status != "certified":
            sentences = [*result.plants.sign_ambiguities(), result.reason]
            works = partial(self._works, problem._replaced(rate=result.rate))
            if refutation := self._refutation(problem, result.rate):
                sentences[-1:] = [str(refutation), *reasons.refuted(problem.options, result.kind)]
                result = replace(result, status="infeasible", refutation=refutation)
            elif self.refute and (found := remedy(problem.options, works, lambda: self.late)):
                sentences[-1:] = [found, reasons.NOT_REFUTED]
            elif result.plants.ellipsoidal:
                sentences.append(reasons.LOOSE)
            elif self.refute and not self.late:
                sentences += reasons.not_refuted(problem.options, result.status)
            rest = (text[0].upper() + text[1:] for text in sentences[1:])
            result = replace(result, reason=". ".join([sentences[0], *rest]))
        return replace(result, timings=self.timings)

    def _largest_basin(self, problem: Steps) -> ContractionResult:
        result = self._best_lifted(problem)
        if problem.options.region is None and result.reason.startswith(UNBOUNDED):
            raise sf.ModelError(
                "the basin is unbounded, since some direction contracts at this rate with no "
                "input; give a region to bound it"
            )
        if result.status == "certified" and (
            doubt := reasons.unbounded_basin(problem.options, result)
        ):
            return replace(result, reason=f"{result.reason}. {doubt}")
        return result

    def maximize(self, problem: Steps, quantity: str, tolerance: float = 0.01) -> ContractionResult:
        """The result at the largest certified value, with the smallest refuted one."""
        if quantity == "basin":
            return self._largest_basin(problem._replaced(largest_basin=True))
        variant, start = variants(problem, quantity)
        variant = lru_cache(1)(variant)
        results: dict[float, ContractionResult] = {}
        refutations: dict[float, Refutation | None] = {}

        def certified(value: float) -> bool:
            # Only the last value needs the optimum, and after a ceiling the first is the last.
            gaps = GAPS if ceiling < math.inf and not results else GAPS[::-1]
            if not _smooth(variant, value):
                return False
            results[value] = self._attempt(*variant(value), gaps=gaps)
            return results[value].status == "certified"

        def refuted(value: float) -> bool:
            refutations[value] = (
                self._refutation(*variant(value)) if _smooth(variant, value) else None
            )
            return refutations[value] is not None

        floor = least_factor(problem.options) if quantity == "noise" else 0.0
        ceiling = math.inf
        if self.refute and quantity == "rate" and _is_costly(variant(start)[0]):
            # Refutations solve the dual on a few states and plants, and their threshold is
            # usually the true one. So bisect on them, and solve the program just below it.
            end = min(self.deadline, time.monotonic() + REFUTATION_SECONDS)
            spared, ceiling = largest(
                lambda v: not refuted(v),
                start,
                floor,
                tolerance / 2,
                lambda: time.monotonic() > end,
            )
            ceiling = math.inf if spared is None else ceiling
        if ceiling < math.inf:
            best, failed = largest_below(certified, ceiling, tolerance, lambda: self.late)
        else:
            best, failed = largest(certified, start, floor, tolerance, lambda: self.late)
        if best is None:
            result = self._explained(variant(failed)[0], results[failed])
            search = Search(quantity, None, failed if result.refutation else None)
            return replace(result, search=search)
        if failed == math.inf and not self.late:
            raise sf.ModelError(reasons.unbounded_search(problem.options, quantity, best))
        if not self.late and len(results) > 1:
            polished = self._attempt(*variant(best))
            results[best] = polished if polished.status == "certified" else results[best]
        bound = ceiling if ceiling < math.inf else None
        if self.refute and failed < math.inf and bound is None and quantity != "sample_time":
            bound = smallest_above(refuted, best, failed, tolerance, lambda: self.late)
        refutation = refutations[bound] if bound and quantity == "rate" else None
        search = Search(quantity, best, bound)
        return replace(results[best], search=search, refutation=refutation, timings=self.timings)


def _smooth(variant: Callable[[float], Any], value: float) -> bool:
    """A growing radius may reach states where a term is undefined."""
    try:
        variant(value)
    except NotSmoothError:
        return False
    return True


def _is_costly(problem: Steps) -> bool:
    return problem.program().size().equations >= _COSTLY_EQUATIONS
