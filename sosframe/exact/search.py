"""The search for a proof. Nothing here is trusted: the verifier has the last word."""

from __future__ import annotations

import copy
import itertools
import math
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np

from sosframe.display import short_list
from sosframe.exact.certificate import Gram
from sosframe.exact.faces import first_face, smaller_faces, solved_face
from sosframe.exact.kernels import recognised
from sosframe.exact.projection import Projection
from sosframe.exact.proof import Proof
from sosframe.exact.semidefinite import fraction
from sosframe.exact.statement import ExactProgram
from sosframe.exact.system import Face, System
from sosframe.program.constraints import Constraint
from sosframe.program.program import Program
from sosframe.program.solution import Solution
from sosframe.solvers import solve_conic
from sosframe.solvers.driver import inmost_point

BACKOFFS = (1e-6, 1e-4, 1e-2)  # the default ladder, as shares of the objective's size
_SOLVES = 12  # on smaller faces, for one level of the objective
_INMOST_SOLVES = 3  # and so many more from a point of the smallest face, which needs few
_GUESSES = 24  # at a smaller face, from one point
_TOLERANCES = (1e-8, 1e-5)  # of a solve, and of its second try
_WIDTHS = (1e-10, 1e-9, 1e-8, 1e-6, 1e-5)  # relative; an optimum is matched to a fraction in each
_FINE_GAP = 1e-11  # of the solve whose optimum is matched


class ProofSearch:
    """One call of `prove`."""

    def __init__(self, program: Program, solver: Any, time_limit: float) -> None:
        self.program = program
        self.statement = ExactProgram.of(program.snapshot())
        self.solver = solver
        self.deadline = time.monotonic() + time_limit
        self.solves_left = 0
        self.failure = ""

    def run(self, backoff: float | None) -> Proof:
        """The first proof found, or the reason why there is none."""
        terms = self.statement.terms(self.statement.objective)
        optimising = any(decision >= 0 and value for _, _, decision, value in terms)
        solution = self._solve(self.program.solve, strict=not optimising)
        if solution.status != "solved":
            reason = f"the numerical solve ended as {solution.status}: {solution.reason}"
            return Proof("unproved", reason, self.statement)
        proof = self._near_optimum(solution, backoff) if optimising else self._from(solution, None)
        if proof is None:
            reason = self.failure if self._time_left else "the time limit was reached"
            return Proof("unproved", reason, self.statement)
        if not (names := proof.from_floats):
            return proof
        scope = (
            f"floats went into {short_list(names)}, so this proves the binary values that float "
            "arithmetic left there; integers and Fractions are never rounded"
        )
        return replace(proof, reason=f"{proof.reason}; {scope}")

    @property
    def _time_left(self) -> float:
        return max(self.deadline - time.monotonic(), 0.0)

    def _solve(self, solve: Callable[..., Any], **options: Any) -> Any:
        """A rough point is still worth rounding, so a failed solve is asked again for less."""
        for tolerance in _TOLERANCES:
            limit = max(self._time_left, 1e-9)
            answer = solve(self.solver, tolerance=tolerance, time_limit=limit, **options)
            if answer.status != "unknown":
                break
        return answer

    def _near_optimum(self, best: Solution, backoff: float | None) -> Proof | None:
        optimum = Fraction(best.objective or 0.0)
        sense = self.statement.sense
        size = max(abs(float(optimum)), self._objective_floor())
        for allowed in [share * size for share in BACKOFFS] if backoff is None else [backoff]:
            for solution, level in self._starts(best, float(allowed), size):
                proof = self._from(solution, level)
                if proof is not None and proof.objective is not None:
                    lost = float(sense * (proof.objective - optimum))
                    if level is not None or lost <= allowed:
                        reason = f"{proof.reason}; the objective gave way by {max(lost, 0.0):.2g}"
                        return replace(proof, backoff=max(lost, 0.0), reason=reason)
                    self.failure = f"the only point proved gives way by {lost:.2g}"
        self.failure += f" (with a backoff of {allowed:.2g}; a larger one may help)"
        return None

    def _starts(
        self, best: Solution, allowed: float, size: float
    ) -> Iterator[tuple[Solution, Fraction | None]]:
        """Points to round, each with the level at which to hold the objective, if any."""
        optimum = Fraction(best.objective or 0.0)
        if not allowed:
            self.failure = "the optimum is not a simple fraction"
            fine = self._solve(self.program.solve, gap=_FINE_GAP)
            optimum = Fraction(fine.objective) if fine.status == "solved" else optimum
            widths = (Fraction(share * size) for share in _WIDTHS)
            guesses = (recognised(optimum, width) for width in widths)
            for level in dict.fromkeys(guess for guess in guesses if guess is not None):
                yield best, level
                yield self._held_at(level), level
            return
        # A round level within the backoff keeps the fractions of the proof short.
        step = Fraction(10) ** math.floor(math.log10(allowed) - math.log10(2))
        sense = self.statement.sense
        level = sense * step * math.floor((sense * optimum + Fraction(allowed)) / step)
        yield self._held_at(level), level
        # No point has that level if the objective varies by less over the whole feasible set.
        yield self._solve(self.program.solve, strict=True, gap=min(allowed / size / 2, 1.0)), None

    def _held_at(self, level: Fraction) -> Solution:
        program = copy.copy(self.program)
        program.add_identity(self.statement.objective, float(level), name="the objective's level")
        program.minimize(0.0)
        return self._solve(program.solve, strict=True)

    def _objective_floor(self) -> float:
        """A size for an optimum near zero: a thousandth of what the data suggest."""
        problem = self.program.conic()
        costly = np.flatnonzero(problem.cost)
        reach = abs(problem.matrix[:, costly]).sum(axis=0)
        sizes = np.abs(problem.cost[costly])[reach > 0] / reach[reach > 0]
        return 1e-3 * float(sizes.max(initial=0.0) * np.abs(problem.rhs).max(initial=0.0)) or 1.0

    def _from(self, solution: Solution, level: Fraction | None) -> Proof | None:
        if solution.status != "solved":
            self.failure = (
                self.failure or f"the search for an inner point ended as {solution.status}"
            )
            return None
        self.solves_left = _SOLVES
        projection = self._projection(first_face(self.statement, solution), level)
        if not projection.consistent:
            self.failure = (
                "the identities hold to round-off, but have no exact solution in the program's "
                "coefficients as they stand"
            )
            return None
        self.failure = (
            "no rational point near the solver's has semidefinite Gram matrices: the program is "
            "infeasible by a hair, or has no interior and no rational face was found"
        )
        return self._descend(projection, level) or self._from_inmost(projection, level)

    def _from_inmost(self, projection: Projection, level: Fraction | None) -> Proof | None:
        """Start again from a point on the smallest face, whose kernels are easier to recognise."""
        system = projection.system
        outcome = inmost_point(system.conic(projection.pivots.rows), self._time_left)
        if outcome is None:
            return None
        self.solves_left = _INMOST_SOLVES
        inmost = self._projection(solved_face(system, outcome), level)
        return self._descend(inmost, level) if inmost.consistent else None

    def _projection(self, face: Face, level: Fraction | None) -> Projection:
        return Projection(System(self.statement, face, level))

    def _descend(self, projection: Projection, level: Fraction | None) -> Proof | None:
        """Round on this face. Failing that, round on smaller ones, then solve again on them."""
        if proof := self._round(projection):
            return proof
        for face in itertools.islice(smaller_faces(projection.system), _GUESSES):
            if not self._time_left or self.solves_left <= 0:
                break
            smaller = self._projection(face, level)
            if not smaller.consistent:
                continue
            if proof := self._round(smaller):
                return proof
            self.solves_left -= 1
            problem = smaller.system.conic(smaller.pivots.rows)
            outcome = self._solve(partial(solve_conic, problem), strict=True)
            if outcome.status == "solved":
                solved = self._projection(solved_face(smaller.system, outcome), level)
                if solved.consistent and (proof := self._descend(solved, level)):
                    return proof
        return None

    def _round(self, projection: Projection) -> Proof | None:
        statement = self.statement
        for point in projection.points():
            numbers = [fraction(value) for value in point]
            grams: dict[Constraint, list[Gram]] = {}
            for block, place in projection.system.face.spans():
                matrix = tuple(tuple(numbers[i] for i in row) for row in place.tolist())
                grams.setdefault(block.constraint, []).append(
                    Gram(block.factors, block.basis, matrix, block.matrix_factor)
                )
            values = tuple(numbers[: statement.count])
            objective = statement.evaluate(statement.objective, values).get((0, ()), Fraction(0))
            reason = "every identity holds and every Gram matrix is semidefinite, exactly"
            frozen = {constraint: tuple(listed) for constraint, listed in grams.items()}
            proof = Proof("proved", reason, statement, objective, 0.0, values, frozen)
            if proof.verify():
                return proof
        return None
