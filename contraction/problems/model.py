"""An assembled contraction program, and the way from its solution to a verified result."""

from __future__ import annotations

import time
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

import sosframe as sf
from contraction.problems.conditions import ADVICE
from contraction.problems.rounding import make_exact
from contraction.problems.squares import Condition, block, blocks
from contraction.proofs.statement import Statement
from contraction.results import ContractionResult
from contraction.results.storage import find_fault, from_record

# A solve that ends too near the boundary for an exact proof is repeated further inside.
GAPS = (None, 0.5)


@dataclass(frozen=True, eq=False)
class Model:
    """A program whose solutions give W, ρ and perhaps a feedback, for any value of ``rate``.

    ``metric`` certifies W̄ ⪰ ``floor``, or is the earlier proof of a W that is fixed.
    """

    program: sf.Program
    rate: Any
    W: sf.PolyMatrix
    rho: sf.Polynomial
    contraction: Any
    metric: Condition | dict[str, Any]
    floor: np.ndarray | None = None
    y_degree: int = 0
    feedback: sf.PolyMatrix | None = None

    def attempt(
        self, blank: ContractionResult, gaps: Any = GAPS, **options: Any
    ) -> ContractionResult:
        """Solve at the blank result's rate, and fill that result in with what can be proved."""
        self.rate.value = blank.rate
        timings = {"solve": 0.0, "proof": 0.0}
        size = self.program.size()
        size.require_fit(ADVICE)
        result = replace(blank, gram_sizes=size.gram_sides)
        for gap in gaps:
            start = time.perf_counter()
            solution = self.program.solve(strict=True, gap=gap, **options)
            solved = time.perf_counter()
            result = replace(result, solver=solution.solver)
            if solution.status == "solved":
                result = self._proved(result, solution)
            elif gap == gaps[0]:
                status: Any = "infeasible" if solution.status == "infeasible" else "unknown"
                result = replace(result, status=status, reason=_explain(solution))
            timings["solve"] += solved - start
            timings["proof"] += time.perf_counter() - solved
            if solution.status != "solved" or result.status == "certified":
                break
        return replace(result, timings=timings)

    def _proved(self, result: ContractionResult, solution: sf.Solution) -> ContractionResult:
        """The result as certified, if the verifier accepts its saved form, and else as unknown."""
        record = replace(
            result,
            status="certified",
            reason="the certificate was verified in exact arithmetic",
            W=sf.PolyMatrix(solution[self.W]),
            rho=sf.Polynomial(solution[self.rho]),
            feedback=self.feedback and sf.PolyMatrix(solution[self.feedback]),
            objective=solution.objective,
        ).to_dict()
        record["proof"] = self._proof(record, solution)
        fault = find_fault(record)
        if fault is not None and make_exact(record):
            fault = find_fault(record)
        if fault is None:
            return from_record(record, result.plants)
        reason = f"the solver's answer could not be proved exactly: {fault}"
        return replace(result, status="unknown", reason=reason)

    def _proof(self, record: dict[str, Any], solution: sf.Solution) -> dict[str, Any]:
        proof = self.contraction.domain.frame.to_dict()
        statement = Statement(record["plants"], record["region"], proof)
        proof |= {"rate": record["rate"], "y_degree": self.y_degree}
        if isinstance(self.metric, Condition):
            y = np.eye(statement.n, statement.count, statement.count - statement.n, int)
            floor = {"half_spaces": [], "region": [], **block(y, np.asarray(self.floor))}
            proof["metric"] = [*blocks(self.metric, solution, statement), floor]
        else:
            proof["metric"] = self.metric["metric"]
            if "exact" in self.metric:
                others = [None] * (1 + len(record["feedback"]))
                proof["exact"] = self.metric["exact"][: statement.n**2] + others
        return proof | {"contraction": blocks(self.contraction, solution, statement)}


def _explain(solution: sf.Solution) -> str:
    if solution.status == "infeasible":
        how = "presolve" if solution.solver == "presolve" else "a checked ray"
        return f"the sum-of-squares program has no solution, as {how} shows"
    if solution.status == "unbounded":
        return f"the objective is unbounded below ({solution.reason})"
    return f"the solver gave no answer that passes the check ({solution.reason})"
