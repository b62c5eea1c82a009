"""A proof for the controller that the user already has, or a plant on which it fails."""

from __future__ import annotations

import math
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Any, Literal

import sosframe as sf
from contraction.certification.certifier import NOT_PROVED
from contraction.control.given.bounds import resting_point
from contraction.control.given.reading import linear_system
from contraction.control.given.system import LinearSystem
from contraction.plants import ConsistencySet
from contraction.problems.base import ContractionProblem
from contraction.proofs.fields import Record
from contraction.proofs.promises.promise import ceiling_text
from contraction.refutation.poles import PoleSearch, SlowLoop, is_linear
from contraction.results import ContractionResult, ControllerCheck, Search
from contraction.results.storage import find_fault, from_record
from contraction.scaling.frame import Region
from contraction.search.attempts import Solver
from contraction.search.bisection import largest_below
from contraction.search.time_limit import LATE, time_limit_of, within
from contraction.spec import arguments
from contraction.spec.given import parts
from contraction.spec.setting import Setting
from contraction.spec.specification import Specification
from contraction.workflows.synthesis import synthesize

_TOLERANCE = 0.01  # relative, of the best rate
_DEADBEAT = 10.0  # over the period: the rate tried first if every pole found is at zero


def certify_controller(
    plants: ConsistencySet,
    controller: object,
    rate: float | Literal["max"],
    region: Region | None = None,
    *,
    measured: str | int | Sequence[int | str] | None = None,
    sample_time: float | None = None,
    radius: float | None = None,
    center: Any = None,
    method: str = "auto",
    solver: Solver = None,
    progress: bool = False,
    time_limit: float | None = None,
) -> ControllerCheck:
    """Prove that a given controller contracts every consistent plant, or find one where it fails.

    Args:
        plants: The consistency set.
        controller: From the error, target − measured, to the input: a gain matrix, a `PID`, a tuple
            (A, B, C, D) or a linear python-control system. A tuple is in discrete time if the
            plants are, or if there is a sample time.
        rate: How fast any two runs must approach each other, or "max" for the best that can be
            certified. At 0, only stability is asked.
        region: A Ball or Box in x1…xn, or None for all states. A linear plant needs none.
        measured: The states or outputs that the controller reads, such as "x1". By default all.
        sample_time: On plants in continuous time, the controller runs that often and holds its
            input. A PID or a python-control system may bring its own.
        radius: That of a ball about ``center``, as the region.
        center: That ball's centre (n); by default the origin.
        method: The relaxation, as in `synthesize`.
        solver: As in ``sosframe.Program.solve``; None chooses by size and structure.
        progress: Whether to show a progress bar.
        time_limit: Seconds for the whole call; None is no limit.

    Returns:
        A result. It is "infeasible" only with a ``refutation``: a consistent plant whose loop is
            proved unstable or too slow. After a search, that plant bounds the best rate.

    Examples:
        >>> plants = ct.ConsistencySet.from_model(["x1 + u1"])
        >>> [ct.certify_controller(plants, ct.PID(kp, 1), rate=0.1).status for kp in (3, 0.5)]
        ['certified', 'infeasible']
    """
    system = linear_system(controller, arguments.consistency_set(plants), measured, sample_time)
    searched = isinstance(rate, str) and rate == "max"
    asked = 0.0 if searched else arguments.rate(rate)
    where = {"region": region, "radius": radius, "center": center}
    check = _Check(plants, system, where, method=method, solver=solver, progress=progress)

    def work() -> ContractionResult:
        found = check.refuted(asked) or (check.best() if searched else check.attempt(asked))
        if found.status != "unknown" or LATE in found.reason:
            return found
        # A program with no margin left is solved, and then its proof fails. That is no news.
        more = f". Here {found.reason}" * (NOT_PROVED not in found.reason)
        return replace(found, reason=check.advice(found.rate) + more)

    limit = time_limit_of(time_limit)
    result = replace(within(limit, work, plants, asked, check.region, "dual"), **check.stated)
    if searched:
        best = result.rate if result.status == "certified" else None
        bound = result.refutation.rate if result.refutation else None
        result = replace(result, search=Search("rate", best, bound))
    checked = from_record(result.to_dict(), result.plants)
    assert isinstance(checked, ControllerCheck)
    return checked


def _require_no_input_terms(plants: ConsistencySet) -> None:
    if plants.dictionary.n_inputs:
        raise sf.ModelError(
            "a term has an input, and a given controller has no limits that bound it; use terms "
            "of the states alone"
        )


class _Check:
    """One controller on one set: the slowest plant that is found, and attempts at a proof."""

    def __init__(
        self, plants: ConsistencySet, system: LinearSystem, where: Record, **solving: Any
    ) -> None:
        self.plants, self.system, self.solving = plants, system, solving
        _require_no_input_terms(plants)
        setting = Setting(plants, 0.0, ContractionProblem(plants, 0.0, **where).region)
        self.region, self.search = setting.region, PoleSearch(plants, system, setting.region)
        self.centre = setting.frame.center
        if self.region is None and not is_linear(plants):
            self.centre = resting_point(plants, system.outputs, None)[0]
        self.parts = parts(system, setting, self.centre)
        self.stated = Specification.of(setting, self.parts.values()).stated()
        self.timings: dict[str, float] = {}

    @cached_property
    def slow(self) -> list[SlowLoop]:
        start, found = time.monotonic(), self.search.slowest(self.centre)
        self.timings["refutation"] = time.monotonic() - start
        return found

    def _witness(self, record: Record) -> Record | None:
        """The first that the verifier accepts in the record. The region's centre is tried first."""
        loops = sorted(self.slow, key=lambda loop: loop.decay) if record["proof"] else self.slow
        for loop in loops:
            if not record["proof"] and loop.decay > record["rate"]:
                continue
            # The proof has been checked, so only the witness is: as that of a failure at its rate.
            for witness in self.search.witnesses(loop):
                fits = (witness["rate"] > record["rate"]) == bool(record["proof"])
                alone = {"status": "infeasible", "proof": None, "rate": witness["rate"]}
                if fits and find_fault(record | alone | {"refutation": witness}) is None:
                    return witness
        return None

    def _with_witness(self, result: ContractionResult) -> ContractionResult:
        record = result.to_dict()
        return from_record(record | {"refutation": self._witness(record)}, result.plants)

    def refuted(self, rate: float) -> ContractionResult | None:
        """The result with a plant that is too slow for the rate, if one is proved."""
        if min(loop.decay for loop in self.slow) > rate:
            return None
        blank = ContractionResult("infeasible", "", rate, self.plants, self.region, "poles")
        result = self._with_witness(replace(blank, timings=self.timings, **self.stated))
        return replace(result, reason=str(result.refutation)) if result.refutation else None

    def attempt(self, rate: float) -> ContractionResult:
        options: Record = self.parts | self.solving | {"region": self.region}
        result = synthesize(self.plants, rate, refute=False, **options)
        for stage, seconds in result.timings.items():
            self.timings[stage] = self.timings.get(stage, 0.0) + seconds
        status: Any = "certified" if result.status == "certified" else "unknown"
        return replace(result, status=status, timings=self.timings)

    def best(self) -> ContractionResult:
        """No rate is above the slowest loop's, and the best is usually just below it."""
        results: dict[float, ContractionResult] = {}

        def certified(rate: float) -> bool:
            results[rate] = self.attempt(rate)
            return results[rate].status == "certified"

        ceiling = min(self._ceiling(), _DEADBEAT / (self.system.clock.period or math.ulp(0)))
        best = None
        if 0 < ceiling < math.inf:
            best, _ = largest_below(certified, ceiling, _TOLERANCE, lambda: sf.TimeLimit(None).over)
        result = results[best] if best else self.attempt(0.0)
        if result.status == "certified":
            with suppress(sf.OutOfTimeError):  # the proof stands without its upper bound
                return self._with_witness(result)
        return result

    def _ceiling(self) -> float:
        return min(self.search.at(loop.theta, loop.state, hidden=True).decay for loop in self.slow)

    def advice(self, rate: float) -> str:
        """Why neither a proof nor a witness was found."""
        slowest = min(loop.decay for loop in self.slow)
        if slowest <= rate:
            return "a plant seems too slow for this rate, but that could not be proved exactly"
        if (ceiling := self._ceiling()) <= rate:
            return (
                f"the filter in the model of these outputs decays at {ceiling_text(ceiling, 3)}. "
                "No proof can have a higher rate, though the loop itself may; lower the rate"
            )
        if self.region is None and not is_linear(self.plants):
            return "no constant metric was found for all states; give a region"
        text = (
            "no one metric was found for all the consistent plants, though none was found to fail: "
            f"the slowest loop seen decays at {slowest:.3g}"
        )
        if beyond := self.search.first_failure(self.slow, rate):
            text += f". The margin is thin, since a plant {beyond:.0%} beyond the set's edge fails"
        cures = ["a lower rate"] * bool(rate) + ["a smaller region"] * (not is_linear(self.plants))
        cures += ["a shorter sample time"] * self.system.clock.held + ["a gentler controller"]
        return f"{text}. A proof may need {', '.join(cures)} or more data"
