"""From a solution, or from any W and ρ, to a result that the exact verifier has accepted."""

from __future__ import annotations

import copy
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

import sosframe as sf
from contraction.assembly.program import ContractionProgram
from contraction.certification.blocks import read_proof
from contraction.certification.exact_coefficients import make_exact
from contraction.certification.steady_noise import add_rms
from contraction.certification.unbounded_metric import find_shears
from contraction.conditions import Condition
from contraction.proofs.fields import Record
from contraction.relaxations.claims import Relaxation
from contraction.results import ContractionResult
from contraction.results.storage import find_fault, from_record
from contraction.spec import arguments
from contraction.spec.design import SHEARS
from contraction.spec.feedback.base import Unknown
from contraction.spec.feedback.metrics import TOO_LARGE
from contraction.spec.goals import COST, AsGiven, LeastSteadyCost
from contraction.spec.specification import Specification

Gaps = Sequence[float | None]
# A solve that ends too near the boundary for an exact proof is repeated further inside.
GAPS: Gaps = (None, 0.5)
# With no interior, a coefficient that must vanish is near the root of the solver's tolerance.
_ROUGH = 1e-3
MAX_TIGHTENED = 8_000  # equations of a program with closer enclosures, which nobody asked for
NOT_PROVED = "could not be proved exactly"
UNBOUNDED = "the objective is unbounded below"
_ENCLOSED = "; but it has only enclosures of the functions, so that says nothing about the plant"


class Certifier:
    """Fills in a ``blank`` result with what can be proved of a problem's answers.

    ``solving`` holds the arguments of ``Program.solve``; its time limit is for all solves together.
    """

    def __init__(
        self,
        spec: Specification,
        method: str,
        rate: float,
        condition: Condition | None = None,
        **solving: Any,
    ) -> None:
        self.spec, self.condition, self.solving = spec, condition or spec.form.condition, solving
        self.deadline = time.monotonic() + (solving.pop("time_limit", None) or np.inf)
        plants, region, timings = (
            spec.setting.plants,
            spec.setting.region,
            {"solve": 0.0, "proof": 0.0},
        )
        self.blank = ContractionResult(
            "unknown", "", rate, plants, region, method, timings=timings, **spec.stated()
        )

    def tightening(self, attempt: Callable[[], ContractionResult]) -> ContractionResult:
        """Repeat an attempt with ever closer enclosures in ``spec``, until one is certified."""
        result = attempt()
        with suppress(sf.TooLargeError):
            while result.status != "certified" and time.monotonic() < self.deadline:
                if (tighter := self.spec.tighter()) is None:
                    break
                self.spec = tighter
                result = attempt()
        return result

    def _solve(self, program: ContractionProgram, gap: float | None) -> sf.Solution:
        if self.spec.setting.tightness and program.size().equations > MAX_TIGHTENED:
            raise sf.TooLargeError(f"closer enclosures need over {MAX_TIGHTENED:,} equations")
        start = time.monotonic()
        left = arguments.seconds_left(self.deadline)
        solution = program.solve(strict=True, gap=gap, time_limit=left, **self.solving)
        self.blank.timings["solve"] += time.monotonic() - start
        return solution

    def attempt(self, program: ContractionProgram, gaps: Gaps = GAPS) -> ContractionResult:
        """Solve the program at the rate, and certify its solution."""
        program.rate.value = self.blank.rate
        program.size().require_fit(TOO_LARGE)
        for gap in gaps:
            solution = self._solve(program, gap)
            if solution.status == "solved" or gap == gaps[0]:
                result = self.solution(program, solution)
            if solution.status != "solved" or result.status == "certified":
                break
        return result

    def attempt_pointwise(
        self, program: ContractionProgram, build: Callable[..., ContractionProgram], gaps: Gaps
    ) -> ContractionResult:
        """Solve a pointwise program, and then, by ``build``, the usual one in the shear of its W.

        The first has no interior, so its answer is too rough for a proof. But the equalities that
        make W singular at infinity fix the shear exactly, and the sheared program has an interior.
        """
        program.rate.value = self.blank.rate
        solution = self._solve(program, None)
        if solution.status == "solved":
            make_exact(record := self._read(program, solution, self.blank))
            if shear := find_shears(record, ["metric"], _ROUGH):
                sheared = build(ContractionProgram(self.spec, self.condition, shears=shear))
                if (result := self.attempt(sheared, gaps)).status == "certified":
                    return result
        return self.solution(program, solution)

    def _read(
        self, program: ContractionProgram, solution: sf.Solution, blank: ContractionResult
    ) -> Record:
        W, rho = sf.PolyMatrix(solution[program.W]), solution[program.rho]
        record = self._record(replace(blank, objective=solution.objective), W, rho)
        _fill(record, program, solution)
        return record

    def solution(self, program: ContractionProgram, solution: sf.Solution) -> ContractionResult:
        """The result of one solution of a program."""
        blank = replace(self.blank, gram_sizes=program.size().gram_sides, solver=solution.solver)
        setting = self.spec.setting
        if solution.status != "solved":
            # A looser set than the data's, or looser terms, may be all that is infeasible.
            if solution.status != "infeasible" or setting.plants.ellipsoidal:
                return replace(blank, reason=_explain(solution))
            if setting.frame.eta:
                return replace(blank, reason=_explain(solution) + _ENCLOSED)
            return replace(blank, status="infeasible", reason=_explain(solution))
        start = time.monotonic() - self.blank.timings["solve"]
        record = self._read(program, solution, blank)
        fault = None if program.unproved else _fault(record)
        # An override may have proved something else than the claim, and yet imply it.
        indirect = program.design.pointwise or not program.standard
        if program.unproved or (fault is not None and indirect):
            fault = self._search(record)
        elif fault is None and _has_loose_scalar(self.spec):
            tighter = copy.deepcopy(record)
            same = program.relaxation if setting.plants.ellipsoidal else None
            record = record if self._multipliers(tighter, same) else tighter
        result = self._result(record, fault, blank, "the solver's answer")
        self.blank.timings["proof"] += time.monotonic() - start - self.blank.timings["solve"]
        return replace(result, timings=self.blank.timings)

    def design(self, W: sf.PolyMatrix, rho: Unknown, proof: Record | None) -> ContractionResult:
        """The result of a given W and ρ, by a saved ``proof`` or else by one that is found."""
        record = self._record(self.blank, W, rho)
        record["proof"] |= proof or {}
        fault = self._search(record) if proof is None else _fault(record)
        return self._result(record, fault, self.blank, "this metric")

    def known(self, design: tuple[sf.PolyMatrix, sf.PolyMatrix] | None) -> ContractionResult | None:
        """The result of a W and Y that were found with no solver, if they are certified."""
        if design is None:
            return None
        start = time.monotonic() - self.blank.timings["solve"]
        record = self._record(replace(self.blank, solver="riccati"), *design)
        result = self._result(record, self._multipliers(record), self.blank, "this metric")
        self.blank.timings["proof"] += time.monotonic() - start - self.blank.timings["solve"]
        return replace(result, timings=self.blank.timings) if result.status == "certified" else None

    def _record(self, blank: ContractionResult, W: sf.PolyMatrix, rho: Unknown) -> Record:
        reason = "the certificate was verified in exact arithmetic"
        claimed = replace(
            blank, status="certified", reason=reason, W=W, **self.condition.fields(rho)
        )
        head = {"rate": blank.rate, "y_degree": self.spec.setting.y_degree}
        return claimed.to_dict() | {"proof": self.spec.setting.frame.to_dict() | head}

    def _result(
        self, record: Record, fault: str | None, blank: ContractionResult, what: str
    ) -> ContractionResult:
        if fault is None:
            result = from_record(record, blank.plants)
            if blank.plants.outputs is None or result.W is None or "rms" in record["proof"]:
                return result
            left = arguments.seconds_left(self.deadline)
            add_rms(record, result.W.evaluate([], []), time_limit=left, **self.solving)
            return from_record(record, blank.plants)
        return replace(blank, reason=f"{what} {NOT_PROVED}: {fault}")

    def _search(self, record: Record) -> str | None:
        """Put multipliers for the record's W and ρ in it, or else say what fails."""
        fault = self._multipliers(record)
        shearable = self.spec.is_paper_problem and not self.spec.setting.y_degree
        if fault is not None and shearable and (shears := find_shears(record, list(SHEARS))):
            record["proof"] |= shears
            fault = self._multipliers(record)
        return fault

    def _multipliers(self, record: Record, relaxation: Relaxation | None = None) -> str | None:
        """Solve the program whose only unknowns are the multipliers and the scalars."""
        known, proof = from_record(record, self.spec.setting.plants), record["proof"]
        gain = next(p for p in (known.Y, known.feedback, known.rho) if p is not None)
        spec = replace(self.spec, goal=AsGiven(known.W))
        shears = {key: proof[key] for key in SHEARS.values() if key in proof}
        program = ContractionProgram(spec, self.condition, shears=shears)
        program.design.searched_rate, program.relaxation = known.rate, relaxation
        program.add_known(known.W, gain)
        program.minimize(spec.goal.objective(program.design, spec.form, known.W, gain))
        if (solution := self._solve(program, None)).status != "solved":
            return f"no multipliers were found for it ({solution.status})"
        proof.pop("petersen", None)  # it belongs to the earlier multipliers
        _fill(record, program, solution)
        return _fault(record)


def _has_loose_scalar(spec: Specification) -> bool:
    """Whether the objective leaves the basin or the cost loose, which a given W can tighten."""
    setting = spec.setting
    if isinstance(spec.goal, LeastSteadyCost):  # a second solve would double the time, for little
        return False
    return setting.cost is not None and (setting.has_basin or spec.goal.held_at_one != COST)


def _fill(record: Record, program: ContractionProgram, solution: sf.Solution) -> None:
    """Put what a solution proves in the record."""
    program.spec.read(program.design, solution, record)
    record["proof"] |= read_proof(program, solution, record)


def _fault(record: Record) -> str | None:
    """What the verifier objects to, once any equality that round-off broke has been mended."""
    fault = find_fault(record)
    return find_fault(record) if fault is not None and make_exact(record) else fault


def _explain(solution: sf.Solution) -> str:
    if solution.status == "infeasible":
        how = "presolve" if solution.solver == "presolve" else "a checked ray"
        return f"the sum-of-squares program has no solution, as {how} shows"
    if solution.status == "unbounded":
        return f"{UNBOUNDED} ({solution.reason})"
    return f"the solver gave no answer that passes the check ({solution.outcome.reason})"
