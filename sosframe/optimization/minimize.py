"""The global minimum of a polynomial on a semialgebraic set."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from sosframe.certificates.base import Certificate
from sosframe.conic.form import Status
from sosframe.conic.outcome import Outcome
from sosframe.deadline import LATE, OutOfTimeError, TimeLimit, overtime
from sosframe.display import html_table
from sosframe.errors import ModelError
from sosframe.exact import Proof
from sosframe.optimization.stating import bounding_program
from sosframe.polynomials.compound.ratios import RationalFunction
from sosframe.polynomials.expression import PolyMatrix
from sosframe.polynomials.letters import ComplexName
from sosframe.program.constraints import SOSConstraint
from sosframe.program.duals.share import DualShare
from sosframe.program.program import Program
from sosframe.program.solution import Solution
from sosframe.sets import Ball, Box, Domain

if TYPE_CHECKING:
    from sosframe.program.duals.moments import Moments

_FINER = 1e-3  # of the tolerance, for a second solve once a point refutes the bound


@dataclass(frozen=True, eq=False, repr=False)
class Minimum:
    """What ``minimize`` returns.

    Attributes:
        status: That of the SOS program. "infeasible" means that no bound has a certificate of this
            form and degree, and "unbounded" that the set is empty.
        reason: Why. It says "not extractable" if no minimiser was found.
        bound: The lower bound if "solved", +∞ if "unbounded", and −∞ otherwise.
        variables: The name of each coordinate of a minimiser.
        program: The SOS program. ``prove(program)`` proves a bound exactly.
        constraint: Its constraint on p − t, or None if time ran out before that was built.
        solution: Its solution. ``solution[constraint]`` is the certificate.
        minimizers: A list of arrays, which may be empty. Each has been evaluated: it lies in the
            set and attains the bound, to the solver's accuracy. The arrays are complex if an
            indeterminate is.
        flat: Whether that list is whole, to that accuracy: the points are those of a flat moment
            matrix, and the certificate vanishes nowhere else.
        upper: The least value seen at a point of the set, so the minimum lies between ``bound`` and
            ``upper``.
        sign_proofs: For a rational objective, the exact `Proof` that each denominator keeps its
            sign on the set. The bound rests on these and on ``program``.

    Examples:
        >>> (x,) = sf.indeterminates("x")
        >>> found = sf.minimize(x**4 - 2 * x**2)
        >>> sorted(point.round(3).tolist() for point in found.minimizers), found.flat
        ([[-1.0], [1.0]], True)
    """

    status: Status
    reason: str
    bound: float
    variables: tuple[str, ...]
    program: Program
    constraint: SOSConstraint | None
    solution: Solution
    minimizers: list[np.ndarray] = field(default_factory=list)
    flat: bool = False
    upper: float = math.inf
    _moments: Moments | None = None
    _allowed: float = 0.0
    sign_proofs: tuple[Proof, ...] = ()

    def moments(self, polynomials: Any) -> Any:
        """L(q) for a polynomial, or for each entry of a matrix, where L is the dual solution.

        L(1) = 1, and L is the mean over a mixture of minimisers if the moment matrix is flat.
        A moment that the relaxation does not determine is NaN.

        Args:
            polynomials: A polynomial, or a vector or matrix of them.
        """
        if self.status == "solved" and self._moments is None:
            return _moments(self, True).apply(polynomials)
        if self._moments is None:
            raise ModelError(f"there are no moments, as the status is {self.status}: {self.reason}")
        return self._moments.apply(polynomials)

    def __repr__(self) -> str:
        if self.status != "solved":
            return f"<{self.status}: {self.reason}>"
        return f"<lower bound {self.bound:.8g}; {self.reason}>"

    def _repr_html_(self) -> str:
        return points_html(repr(self)[1:-1], self.variables, self.minimizers)


def points_html(title: str, variables: tuple[str, ...], points: list[np.ndarray]) -> str:
    shown = variables[:10]
    more = ["…"] * (len(variables) > len(shown))
    rows = [[*(f"{v:.6g}" for v in point[: len(shown)]), *more] for point in points]
    return html_table(title, rows, [*shown, *more] if rows else ())


def minimize(
    polynomial: Any,
    on: Domain = None,
    degree: int | None = None,
    *,
    certificate: Certificate | None = None,
    sparsity: Any = None,
    symmetry: Any = True,
    scaling: bool | Ball | Box | None = None,
    basis: str = "auto",
    solver: Any = None,
    tolerance: float = 1e-8,
    progress: bool = False,
    time_limit: float | None = None,
    extract: bool = True,
) -> Minimum:
    """The largest t such that p − t has a certificate on the set, and points that attain it.

    Args:
        polynomial: p. For a symmetric or Hermitian matrix P the claim is P − tI ⪰ 0, which bounds
            its smallest eigenvalue. A rational function, such as ``p / q + r / s``, is bounded
            wherever no denominator is 0.
        on: A set, an inequality, or a list of them; None is everywhere.
        degree: The certificate's degree; by default the lowest even one that fits. A higher one
            never lowers the bound.
        certificate: The form of proof; by default Putinar's, or Scherer's for a matrix.
        sparsity: "correlative", "term" or "both", which may lower the bound.
        symmetry: As in ``Program.add_sos``.
        scaling: As in ``Program.add_sos``.
        basis: As in ``Program.add_sos``.
        solver: As in ``Program.solve``.
        tolerance: The bound on the residuals, relative to the data.
        progress: Whether to show a progress bar.
        time_limit: Seconds for the whole call, the search for minimisers included.
        extract: Whether to look for minimisers. False gives the bound alone, sooner.

    Returns:
        A `Minimum`.

    Raises:
        ModelError: p is not real-valued, or a denominator changes sign on the set.

    Examples:
        >>> x, y = sf.indeterminates("x y")
        >>> found = sf.minimize(x + y, on=x**2 + y**2 <= 2)
        >>> round(found.bound, 4), found.minimizers[0].round(3).tolist()
        (-2.0, [-1.0, -1.0])
    """
    return least(
        1,
        polynomial,
        on,
        degree,
        certificate=certificate,
        sparsity=sparsity,
        symmetry=symmetry,
        scaling=scaling,
        basis=basis,
        solver=solver,
        tolerance=tolerance,
        progress=progress,
        time_limit=time_limit,
        extract=extract,
    )


def least(
    sign: int,
    polynomial: Any,
    on: Domain,
    degree: int | None,
    *,
    solver: Any = None,
    tolerance: float = 1e-8,
    progress: bool = False,
    time_limit: float | None = None,
    symmetry: Any = True,
    extract: bool = True,
    **options: Any,
) -> Minimum:
    """The minimum of ``sign`` · p. The program's objective, and the words, are those of p."""
    verb, side = ("minimize", "lower") if sign > 0 else ("maximize", "upper")
    clock = TimeLimit(time_limit)
    options |= {"symmetry": symmetry, "name": f"the {side} bound"}
    try:
        with overtime(clock):
            stated = bounding_program(sign, polynomial, on, degree, solver, clock, options)
    except OutOfTimeError as error:
        return _unbuilt(error)
    program, constraint, goal, proofs = stated

    def attempt(accuracy: float) -> Minimum:
        with clock:
            solution = program.solve(solver, tolerance=accuracy, progress=progress)
        bound, reason = _verdict(solution, constraint, sign, side, bool(proofs))
        names = constraint.claim.variables
        result = Minimum(solution.status, reason, bound, names, program, constraint, solution)
        result = replace(result, sign_proofs=proofs)
        if isinstance(goal, RationalFunction):
            for (_, q), proof in zip(goal.ratios, proofs, strict=True):
                if proof.status != "proved":
                    reason = f"the denominator {q} is not proved to keep its sign: {proof.reason}"
                    return replace(result, status="unknown", reason=reason, bound=-math.inf)
        noun = f"{verb[:5]}iser"
        if result.status == "solved" and not extract:
            return replace(result, reason=f"no {noun} was sought")
        try:
            with overtime(clock):
                return _extracted(result, goal, bool(symmetry), accuracy, noun)
        except OutOfTimeError:
            return replace(result, reason=f"{LATE} before a {noun} was found")

    result = attempt(tolerance)
    if _refuted(result) and not clock.over:
        finer = attempt(_FINER * tolerance)
        result = finer if finer.status == "solved" else result
    if _refuted(result):
        reason = (
            f"the solver's bound of {sign * result.bound:.8g} holds only to its tolerance, as a "
            f"point of the set has the value {sign * result.upper:.8g};"
            " bound the set, or pass scaling="
        )
        blank = replace(result, minimizers=[], flat=False, _moments=None)
        return replace(blank, status="unknown", reason=reason, bound=-math.inf)
    return replace(result, bound=min(result.bound, result.upper))


def _unbuilt(error: OutOfTimeError) -> Minimum:
    """The result if time runs out while the program is built. Its program bounds nothing."""
    program = Program()
    program.maximize(program.scalar("bound"))
    empty = program.snapshot()
    solution = Solution(Outcome.late(error), empty.decisions, (), {}, empty.objective)
    return Minimum("unknown", solution.outcome.reason, -math.inf, (), program, None, solution)


def _verdict(
    solution: Solution, constraint: SOSConstraint, sign: int, side: str, rational: bool
) -> tuple[float, str]:
    if solution.objective is not None:
        return sign * solution.objective, solution.reason
    if solution.status == "unbounded":
        empty = "the set is empty" + ", or a denominator is 0 on all of it" * rational
        return math.inf, f"{empty}, as every {side} bound has a certificate"
    if solution.status == "infeasible":
        claim = constraint.claim
        reason = f"no {side} bound has a certificate of degree {claim.degree}: {solution.reason}"
        if ComplexName in map(type, claim.variables):
            reason += (
                "; Hermitian squares prove less than real ones, so try x + 1j * y in place of z"
            )
        return -math.inf, reason
    return -math.inf, solution.reason


def _refuted(result: Minimum) -> bool:
    """Whether a point undercuts the bound by more than the solver's accuracy explains."""
    return result.status == "solved" and result.upper < result.bound - result._allowed


def _moments(result: Minimum, symmetry: bool) -> Moments:
    from sosframe.program.duals.hermitian import moments_of

    solution = result.solution
    given = result.program.snapshot().constraints
    assert result.constraint is not None
    index = given.index(result.constraint)
    solved = [solution.as_solved(constraint) for constraint in given[: index + 1]]
    return moments_of(solved[index], DualShare.of(solution.outcome, solved, index), symmetry)


def _largest_coefficient(goal: PolyMatrix | RationalFunction) -> float:
    if isinstance(goal, RationalFunction):
        ratios = (_largest_coefficient(p) / np.abs(q.table.value).max() for p, q in goal.ratios)
        return max([_largest_coefficient(goal.polynomial), *ratios])
    return np.abs(goal.table.value).max(initial=1.0)


def _extracted(
    result: Minimum,
    goal: PolyMatrix | RationalFunction,
    symmetry: bool,
    tolerance: float,
    noun: str,
) -> Minimum:
    if result.status != "solved":
        return result
    from sosframe.optimization.coordinates import Coordinates
    from sosframe.optimization.extraction import Extractor
    from sosframe.optimization.local import LocalProblem

    constraint = result.solution.as_solved(result.constraint)
    names = result.variables
    size = abs(result.bound)
    moments = _moments(result, symmetry)
    coordinates = Coordinates(names, constraint.frame, constraint.claim.is_complex)
    problem = LocalProblem(goal, constraint.claim.domain, coordinates)
    share = min(max(100 * tolerance, 2 * result.solution.check.gap), 1e3 * tolerance)
    # A frame that is fitted to a large set inflates the coefficients, but excuses no larger error.
    unit = min(problem.objective.units[0], _largest_coefficient(goal))
    allowed = share * size + 10 * tolerance * unit
    found = Extractor(problem, result.bound, allowed).run(moments, names, tolerance)
    shift = coordinates.packed((coordinates.center / coordinates.scale)[None])[0]
    found.points.sort(key=lambda u: np.round(u + shift, 4).tolist())
    points = [coordinates.user(u) for u in found.points]
    count = f"{len(points)} {noun}{'s' * (len(points) != 1)}"
    if found.flat:
        reason = f"{count} by flat extension, checked by evaluation"
    elif found.late:
        reason = f"{count} checked by evaluation; {LATE} in the search for more"
    elif points and moments.rotates:
        reason = f"{count} checked by evaluation; a change of phase gives others"
    elif points:
        reason = f"{count} checked by evaluation; there may be others, as the ranks leave room"
    else:
        reason = f"{noun}s are not extractable: no point found attains the bound"
    return replace(
        result,
        reason=reason,
        minimizers=points,
        flat=found.flat,
        upper=found.lowest,
        _moments=moments,
        _allowed=allowed,
    )
