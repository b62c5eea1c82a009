"""From a solution, or from any W and ρ, to a result that the exact verifier has accepted."""

from __future__ import annotations

import copy
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

import sosframe as sf
from contraction.assembly.program import ADVICE, ContractionProgram
from contraction.certification.blocks import read_proof
from contraction.certification.exact_coefficients import make_exact
from contraction.certification.unbounded_metric import SHEARS, find_shears
from contraction.conditions import Condition
from contraction.results import ContractionResult
from contraction.results.storage import find_fault, from_record
from contraction.spec import arguments as settings
from contraction.spec.setting import Options

# A solve that ends too near the boundary for an exact proof is repeated further inside.
GAPS = (None, 0.5)
UNBOUNDED = "the objective is unbounded below"
# Coefficients this far below the largest are taken for round-off while multipliers are sought.
_ROUND_OFF = 1e-10
# With no interior, a coefficient that must vanish is near the root of the solver's tolerance.
_ROUGH = 1e-3
MAX_TIGHTENED = 8_000  # equations of a program with models, which nobody asked for
_LIFTED = "; but it holds only enclosures of the functions, so that says nothing about the plant"


class Certifier:
    """Fills in a ``blank`` result with what can be proved of a problem's answers.

    ``solving`` holds the arguments of ``Program.solve``; its time limit is for all solves together.
    """

    def __init__(
        self, options: Options, condition: Condition, method: str, rate: float, **solving: Any
    ) -> None:
        self.options, self.condition, self.solving = options, condition, solving
        self.deadline = time.monotonic() + (solving.pop("time_limit", None) or np.inf)
        self.blank = ContractionResult(
            "unknown",
            "",
            rate,
            options.plants,
            options.region,
            method,
            timings={"solve": 0.0, "proof": 0.0},
            gain_limit=options.gain_limit,
            overshoot_limit=options.overshoot_limit,
            gain_region=options.gain_limit and options.gain_region,  # type: ignore[arg-type]
            kind=condition.kind,
            target=options.set_point and options.set_point.target,
            feedforward=options.set_point and options.set_point.feedforward,
            input_limit=options.input_limit,
            cost=options.cost,
            sample_time=options.sample_time,
            delay=options.delay,
            integral=options.integral,
        )

    def tightening(self, attempt: Callable[[], ContractionResult]) -> ContractionResult:
        """Repeat an attempt with ever tighter liftings in ``options``, until one is certified."""
        result = attempt()
        with suppress(sf.TooLargeError):
            while result.status != "certified" and time.monotonic() < self.deadline:
                if (tighter := self.options.tighter()) is None:
                    break
                self.options = tighter
                result = attempt()
        return result

    def _solve(self, program: ContractionProgram, gap: float | None) -> sf.Solution:
        if self.options.tightness and program.size().equations > MAX_TIGHTENED:
            raise sf.TooLargeError(f"a tighter lifting needs over {MAX_TIGHTENED:,} equations")
        start = time.monotonic()
        left = settings.seconds_left(self.deadline)
        solution = program.solve(strict=True, gap=gap, time_limit=left, **self.solving)
        self.blank.timings["solve"] += time.monotonic() - start
        return solution

    def attempt(self, program: ContractionProgram, gaps: Any = GAPS) -> ContractionResult:
        """Solve the program at the rate, and certify its solution."""
        program.rate.value = self.blank.rate
        program.size().require_fit(ADVICE)
        for gap in gaps:
            solution = self._solve(program, gap)
            if solution.status == "solved" or gap == gaps[0]:
                result = self.solution(program, solution)
            if solution.status != "solved" or result.status == "certified":
                break
        return result

    def attempt_pointwise(
        self, program: ContractionProgram, build: Callable[..., ContractionProgram], gaps: Any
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
                sheared = build(ContractionProgram(self.options, self.condition, shears=shear))
                if (result := self.attempt(sheared, gaps)).status == "certified":
                    return result
        return self.solution(program, solution)

    def _read(
        self, program: ContractionProgram, solution: sf.Solution, blank: ContractionResult
    ) -> dict[str, Any]:
        W, rho = sf.PolyMatrix(solution[program.W]), solution[program.rho]
        record = self._record(replace(blank, objective=solution.objective), W, rho)
        _fill(record, program, solution)
        record["proof"]["rate"] += program.pointwise * self.options.frame.delta
        return record

    def solution(self, program: ContractionProgram, solution: sf.Solution) -> ContractionResult:
        """The result of one solution of a program."""
        blank = replace(self.blank, gram_sizes=program.size().gram_sides, solver=solution.solver)
        if solution.status != "solved":
            tightest = not self.options.plants.ellipsoidal
            status: Any = (
                "infeasible" if solution.status == "infeasible" and tightest else "unknown"
            )
            if status == "infeasible" and self.options.frame.eta:
                return replace(blank, reason=_explain(solution) + _LIFTED)
            return replace(blank, status=status, reason=_explain(solution))
        start = time.monotonic() - self.blank.timings["solve"]
        record = self._read(program, solution, blank)
        given = not program.unproved
        fault = _fault(record) if given else None
        # An override may have proved something else than the claim, and yet imply it.
        if not given or (fault is not None and (program.pointwise or not program.standard)):
            fault = self._search(record, ("contraction",))
        elif fault is None and program.loop and program.loop.has_side_aim:
            tighter = copy.deepcopy(record)
            record = record if self._search(tighter, ()) else tighter
        result = self._result(record, fault, blank, "the solver's answer")
        self.blank.timings["proof"] += time.monotonic() - start - self.blank.timings["solve"]
        return replace(result, timings=self.blank.timings)

    def design(self, W: Any, rho: Any, proof: dict[str, Any] | None) -> ContractionResult:
        """The result of a given W and ρ, by a saved ``proof`` or else by one that is found."""
        record = self._record(self.blank, W, rho)
        record["proof"] |= proof or {}
        fault = self._search(record, ("contraction", "metric")) if proof is None else _fault(record)
        return self._result(record, fault, self.blank, "this metric")

    def _record(self, blank: ContractionResult, W: Any, rho: Any) -> dict[str, Any]:
        reason = "the certificate was verified in exact arithmetic"
        claimed = replace(
            blank, status="certified", reason=reason, W=W, **self.condition.fields(rho)
        )
        head = {"rate": blank.rate, "y_degree": self.options.y_degree}
        return claimed.to_dict() | {"proof": self.options.frame.to_dict() | head}

    def _result(
        self, record: Any, fault: str | None, blank: ContractionResult, what: str
    ) -> ContractionResult:
        if fault is None:
            return from_record(record, blank.plants)
        return replace(blank, reason=f"{what} could not be proved exactly: {fault}")

    def _search(self, record: dict[str, Any], missing: tuple[str, ...]) -> str | None:
        """Put multipliers for the missing claims in the record, or else say what fails."""
        options = self.options
        fault = self._multipliers(record, missing)
        shearable = options.region is None and not (
            options.limited or options.y_degree or options.uses_Y
        )
        if fault is not None and shearable and (shears := find_shears(record, list(SHEARS))):
            record["proof"] |= shears
            fault = self._multipliers(record, ("contraction", "metric"))
        return fault

    def _multipliers(self, record: dict[str, Any], missing: tuple[str, ...]) -> str | None:
        design, proof = from_record(record, self.options.plants), record["proof"]
        proof["rate"] = design.rate
        shears = {key: proof[key] for key in SHEARS.values() if key in proof}
        program = _FixedProgram(self.options, self.condition, shears=shears, given=design.W)
        gain = next(p for p in (design.Y, design.feedback, design.rho) if p is not None)
        program.add_design(design.W, gain, design.rate, missing)
        if (solution := self._solve(program, None)).status != "solved":
            return f"no multipliers were found for it ({solution.status})"
        _fill(record, program, solution)
        return _fault(record)


class _FixedProgram(ContractionProgram):
    """The program whose only unknowns are the multipliers of a given W and ρ."""

    def add_design(self, W: Any, rho: Any, rate: float, missing: tuple[str, ...]) -> None:
        if self.loop:  # its scalars are sought again, so every claim is
            self.proves["contraction"] = self.add_robust(self.loop.decrease(W, rho))
            self.loop.add_claims(W, rho, None)
            return self.minimize(self.loop.objective(W, lambda: 0))
        frame = self.options.frame
        tested = frame.in_xi(frame.tested(W))
        size = float(np.abs(tested.to_arrays()[1]).max(initial=0)) or 1.0
        # No margin δ is asked for: a point inside the cones has one of its own.
        claim = self.rate_claim(W, rho, rate, 0, size * frame.tempo)
        self.proves["contraction"] = self.add_robust(claim)
        if "metric" in missing:
            matrix = self._sheared(tested, "metric")
            self.add_claim("metric", "W is positive", matrix, self.options.region, size)

    def _sheared(self, S: sf.PolyMatrix, key: str = "contraction") -> sf.PolyMatrix:
        if self.options.region is not None:
            return S
        S = super()._sheared(S, key)
        # On ℝⁿ no square can match what cancellation leaves over. The verifier still sees it, and
        # make_exact then removes it by moving W and ρ.
        exponents, values = S.to_arrays()
        values[np.abs(values) < _ROUND_OFF * np.abs(values).max(initial=0)] = 0
        return sf.PolyMatrix.from_arrays(exponents, values, S.variables)


def _fill(record: dict[str, Any], program: ContractionProgram, solution: sf.Solution) -> None:
    """Put what a solution proves in the record."""
    if program.loop:
        fields, constants = program.loop.read(solution)
        record |= fields
        record["proof"] |= constants
    record["proof"] |= read_proof(program, solution, record)


def _fault(record: dict[str, Any]) -> str | None:
    """What the verifier objects to, once any equality that round-off broke has been mended."""
    fault = find_fault(record)
    return find_fault(record) if fault is not None and make_exact(record) else fault


def _explain(solution: sf.Solution) -> str:
    if solution.status == "infeasible":
        how = "presolve" if solution.solver == "presolve" else "a checked ray"
        return f"the sum-of-squares program has no solution, as {how} shows"
    if solution.status == "unbounded":
        return f"{UNBOUNDED} ({solution.reason})"
    return f"the solver gave no answer that passes the check ({solution.reason})"
