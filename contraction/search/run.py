"""From attempts to an answer: the reasons for a failure, and the search for a largest value."""

from __future__ import annotations

import math
import time
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache, partial

import sosframe as sf
from contraction.certification.certifier import GAPS, UNBOUNDED, Certifier
from contraction.results import ContractionResult, Refutation, Search
from contraction.search import advice
from contraction.search.attempts import REFUTATION_SECONDS, Solves
from contraction.search.bisection import largest, largest_below, smallest_above
from contraction.search.posed import PosedProblem
from contraction.search.quantities import quantity
from contraction.search.remedies import about_own_equilibria, remedy
from contraction.search.steps import with_larger_steps
from contraction.spec.goals import LargestBasin

_COSTLY_EQUATIONS = 1000  # from here on, a solve costs several refutations
_WITHIN = 0.99  # of the tolerance, so that round-off leaves the two ends of a search within it
_CLOSER = 2  # further enclosures that are tried for a larger basin, while they are cheap


def answer(run: Solves, problem: PosedProblem) -> ContractionResult:
    """The result at the problem's own rate, or at the largest if it has none."""
    if (rate := problem.spec.setting.rate) is None:
        return maximize(run, problem, "rate")
    result = run.attempt(problem, rate)
    if result.status != "certified":
        found = run.from_a_higher_rate(problem) or _about_own_equilibria(run, problem, rate)
        result = found or _explained(run, problem, result)
    elif isinstance(problem.spec.goal, LargestBasin):
        result = _with_closer_enclosures(run, problem, result)
    else:
        result = with_larger_steps(run, problem, result)
    if isinstance(problem.spec.goal, LargestBasin):
        result = _if_bounded(problem, result)
    return replace(result, timings=run.timings)


def _about_own_equilibria(
    run: Solves, problem: PosedProblem, rate: float
) -> ContractionResult | None:
    """With integral action, a result that needs no basin to hold the drift at the target."""
    if run.late() or (spec := about_own_equilibria(problem.spec)) is None:
        return None
    result = run.attempt(problem.pose(spec), rate)
    return result if result.status == "certified" else None


def _explained(
    run: Solves, problem: PosedProblem, result: ContractionResult, known: Refutation | None = None
) -> ContractionResult:
    """A failure with its refutation, or else with what is at fault and what to change."""
    if problem.obstacle:
        return result
    spec, sentences = problem.spec, [*result.plants.sign_ambiguities(), result.reason]
    if refutation := known or run.refutation(problem, result.rate):
        sentences[-1:] = [str(refutation), *advice.refuted(spec)]
        result = replace(result, status="infeasible", refutation=refutation)
    elif run.refute and (found := _remedy(run, problem, result.rate)):
        sentences[-1:] = [found, advice.NOT_REFUTED]
    elif result.plants.ellipsoidal:
        sentences.append(advice.LOOSE)
    elif run.refute and not run.late():
        sentences += advice.not_refuted(spec, result.status)
    elif result.status == "infeasible":
        sentences.append(advice.NOT_SOUGHT)
    rest = (text[0].upper() + text[1:] for text in sentences[1:])
    return replace(result, reason=". ".join([sentences[0], *rest]), timings=run.timings)


def _remedy(run: Solves, problem: PosedProblem, rate: float) -> str | None:
    """What to change, unless time ran out: a trial that was cut short looks like a failure."""
    found = remedy(problem.spec.changed(rate=rate), partial(run.solvable, problem), run.late)
    return None if run.late() else found


def _with_closer_enclosures(
    run: Solves, problem: PosedProblem, best: ContractionResult
) -> ContractionResult:
    with suppress(sf.TooLargeError, sf.OutOfTimeError):
        for _ in range(_CLOSER):
            if run.late() or problem.tighter is None:
                break
            problem = problem.tighter
            if _is_costly(problem.wide or problem):  # narrow multipliers save little at this size
                break
            other = run.attempt(problem, best.rate)
            if other.status == "certified" and (other.objective or 0) < (best.objective or 0):
                best = other
    return best


def _if_bounded(problem: PosedProblem, result: ContractionResult) -> ContractionResult:
    """The result for the largest basin, with a word or an error if that has no end."""
    if problem.spec.setting.region is None and result.reason.startswith(UNBOUNDED):
        raise sf.ModelError(
            "the basin is unbounded, since some direction contracts at this rate with no "
            "input; give a region to bound it"
        )
    if result.status == "certified" and (doubt := advice.unbounded_basin(problem.spec, result)):
        return replace(result, reason=f"{result.reason}. {doubt}")
    return result


def maximize(
    run: Solves, problem: PosedProblem, name: str, tolerance: float = 0.01
) -> ContractionResult:
    """The result at the largest certified value, with the smallest refuted one."""
    if name == "basin":
        return answer(run, problem.pose(problem.spec.having(LargestBasin())))
    sought = quantity(problem, name)
    variant, late = lru_cache(1)(sought.at), run.late
    results: dict[float, ContractionResult] = {}
    refutations: dict[float, Refutation | None] = {}
    variant(sought.start)  # an error here is in the problem, and not in a value of the search

    def exists(value: float) -> bool:
        """A radius may reach states where a term is undefined, and a field may leave its range."""
        with suppress(sf.ModelError, sf.OutOfTimeError):
            return bool(variant(value))
        return False

    def certified(value: float) -> bool:
        # Only the last value needs the optimum, and after a ceiling the first is the last.
        gaps = GAPS if ceiling < math.inf and not results else GAPS[::-1]
        if exists(value):
            results[value] = run.attempt(*variant(value), gaps=gaps)
        return value in results and results[value].status == "certified"

    def refuted(value: float) -> bool:
        refutations[value] = run.refutation(*variant(value)) if exists(value) else None
        return refutations[value] is not None

    ceiling = math.inf
    if run.refute and name == "rate" and _is_costly(variant(sought.start)[0]):
        # Refutations solve the dual on a few states and plants, and their threshold is
        # usually the true one. So bisect on them, and solve the program just below it.
        end = min(run.deadline, time.monotonic() + REFUTATION_SECONDS)
        spared, ceiling = largest(
            lambda v: not refuted(v),
            sought.start,
            0.0,
            tolerance / 2,
            lambda: time.monotonic() > end,
        )
        if spared is None and time.monotonic() <= end:  # even the least rate is refuted
            blank = Certifier(problem.spec, problem.method, ceiling).blank
            result = _explained(run, variant(ceiling)[0], blank, refutations[ceiling])
            return replace(result, search=Search(name, None, ceiling))
        if (
            spared
            and ceiling < math.inf
            and (quick := _just_below(run, problem, ceiling, tolerance))
        ):
            search, refutation = Search(name, quick.rate, ceiling), refutations[ceiling]
            return replace(quick, search=search, refutation=refutation, timings=run.timings)
        ceiling = math.inf if spared is None else ceiling
    if ceiling < math.inf:
        best, failed = largest_below(certified, ceiling, tolerance, late)
    else:
        best, failed = largest(certified, sought.start, sought.floor, tolerance, late)
    if best is None and late():  # the values that failed say nothing of those not tried
        raise sf.OutOfTimeError(f"the search for the largest {name} had certified none yet")
    if best is None and (spec := about_own_equilibria(problem.spec)):
        return maximize(run, problem.pose(spec), name, tolerance)
    if best is None:
        failed = min(results)
        result = _explained(run, variant(failed)[0], results[failed])
        bound = failed if result.refutation and sought.refutable else None
        return replace(result, search=Search(name, None, bound))
    if failed == math.inf and not late():
        found = f"the {name} seems unbounded, since {best:.3g} is certified"
        raise sf.ModelError(found + sought.if_unbounded)
    if not late() and len(results) > 1:
        polished = run.attempt(*variant(best))
        results[best] = polished if polished.status == "certified" else results[best]
    bound = ceiling if ceiling < math.inf else None
    if run.refute and sought.refutable and failed < math.inf and bound is None:
        bound = smallest_above(refuted, best, failed, tolerance, late)
    refutation = refutations[bound] if bound and name == "rate" else None
    search = Search(name, best, bound)
    return replace(results[best], search=search, refutation=refutation, timings=run.timings)


def _just_below(
    run: Solves, problem: PosedProblem, ceiling: float, tolerance: float
) -> ContractionResult | None:
    """A result within the tolerance of a refuted rate, if a far cheaper relaxation proves one."""
    with suppress(sf.ModelError, sf.TooLargeError, sf.OutOfTimeError):
        lean = problem.leaner()
        if lean and 2 * lean.program.size().equations <= problem.program.size().equations:
            result = run.once(lean, ceiling / (1 + _WITHIN * tolerance))
            return result if result.status == "certified" else None
    return None


def _is_costly(problem: PosedProblem) -> bool:
    return problem.program.size().equations >= _COSTLY_EQUATIONS
