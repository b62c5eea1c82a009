"""The SOS program."""

from __future__ import annotations

import os
from functools import partial
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from sosframe.certificates.base import (
    Certificate,
    require_certificate,
)
from sosframe.certificates.standard import Scherer
from sosframe.conic.form import ConicProblem
from sosframe.conic.outcome import Outcome
from sosframe.conic.recall import Recall
from sosframe.deadline import OutOfTimeError, TimeLimit, overtime
from sosframe.display import printable
from sosframe.errors import ModelError
from sosframe.polynomials.compound.inequality import nonnegative_side
from sosframe.polynomials.expression import PolyMatrix, Polynomial
from sosframe.polynomials.letters import ComplexName
from sosframe.polynomials.operands import names_of
from sosframe.polynomials.symmetric import is_real_valued, symmetric_matrix
from sosframe.program.bisection import Bisection, bisect
from sosframe.program.constraints import (
    Constraint,
    SOSConstraint,
    at_origin,
    make_claim,
)
from sosframe.program.goals.epigraphs import ConvexGoal, Epigraphs, require_curvature
from sosframe.program.goals.objectives import Objective
from sosframe.program.layout.requests import SOSRequest
from sosframe.program.layout.structure import structured
from sosframe.program.matching.assembly import conic_form
from sosframe.program.size import (
    ProgramSize,
    bounded_size,
    conic_size,
    quick_to_assemble,
    require_room,
)
from sosframe.program.snapshot import ProgramSnapshot
from sosframe.program.solution import Solution, confirmed
from sosframe.program.solving import ProgramSolve
from sosframe.program.summary import program_html
from sosframe.program.variables import Parameter, Variables
from sosframe.sets import Ball, Box, Domain

if TYPE_CHECKING:
    from sosframe.program.export.cvxpy import CvxpyModel


class Program(Variables):
    """A convex objective over decision variables, under SOS constraints and identities.

    Examples:
        >>> (x,) = sf.indeterminates("x")
        >>> program = sf.Program()
        >>> t = program.scalar("t")
        >>> _ = program.add_sos(x**4 - 2 * x**2 >= t)
        >>> program.maximize(t)
        >>> solution = program.solve()
        >>> solution.status, round(solution[t], 4)
        ('solved', -1.0)
    """

    def __init__(self) -> None:
        super().__init__()
        self._constraints: list[Constraint] = []
        self._objective = Polynomial(0.0)
        self._sense = 1.0
        self._goal: ConvexGoal | None = None
        self._epigraph: list[Constraint] = []  # the constraints that only the objective needs
        self._moving: dict[Constraint, SOSRequest] = {}  # those whose sets hold parameters
        self._swept: tuple[dict[str, float], Recall] = {}, Recall()

    def sos(
        self, variables: Any, degree: int, *, side: int | None = None, name: str | None = None
    ) -> Any:
        """An unknown sum of squares, or SOS matrix. In complex indeterminates it is Hermitian.

        Args:
            variables: The indeterminates, or their names.
            degree: Its degree, which is even.
            side: The number of rows of a matrix; None gives a polynomial.
            name: What messages call it.
        """
        if degree % 2:
            raise ModelError(f"a sum of squares has even degree, not {degree}")
        hermitian = ComplexName in map(type, names_of(variables))
        matrix = (self.hermitian if hermitian else self.symmetric)(
            1 if side is None else side, variables, degree, name=name
        )
        self.add_sos(matrix, name=name)
        return matrix[0, 0] if side is None else matrix

    def add_sos(
        self,
        expression: Any,
        on: Domain = None,
        degree: int | None = None,
        *,
        certificate: Certificate | None = None,
        sparsity: Any = None,
        symmetry: Any = True,
        scaling: bool | Ball | Box | None = None,
        basis: str = "auto",
        name: str | None = None,
    ) -> SOSConstraint:
        """Require a polynomial to be ≥ 0, or a symmetric matrix ⪰ 0, on a set or everywhere.

        A complex polynomial must be real-valued, and a complex matrix Hermitian. The certificate is
        then one of Hermitian squares.

        Of the options, only ``sparsity`` may weaken the certificate. With ``symmetry=False`` and a
        ``certificate``, no basis is reduced by the set's equalities and scaling is off by default,
        so that the terms are exactly the certificate's own.

        Args:
            expression: p, or ``p >= q``.
            on: A set, an inequality, or a list of them; None is everywhere.
            degree: A bound on the total degree of each term of the certificate; by default the
                lowest even degree that fits.
            certificate: By default Putinar's, or Scherer's for a matrix. With no set, both are a
                plain sum of squares.
            sparsity: "correlative", "term" or "both".
            symmetry: Whether to split Gram matrices by sign symmetry. Given a list of
                substitutions, such as ``[{x: y, y: -x}]``, it also uses the group that they
                generate, as ``Symmetry`` does.
            scaling: Whether to centre and scale the indeterminates, which is the default; or a Box
                or Ball that says where they matter.
            basis: "monomial", "chebyshev", or "auto" for Chebyshev's at high degree on a bounded
                set.
            name: What messages call it.

        Returns:
            The constraint, for ``solution[constraint]`` and ``solution.dual(constraint)``.
        """
        automatic = bool(symmetry) or certificate is None
        if scaling is None:
            scaling = automatic
        chosen = Scherer() if certificate is None else require_certificate(certificate)
        power = chosen.norm_power
        chosen = structured(chosen, sparsity, symmetry)
        expression = self._own(nonnegative_side(expression))
        if expression.is_complex:
            expression = symmetric_matrix(expression, "an SOS constraint")
        claim = make_claim(expression, on, degree, power)
        power = power if claim.variables else 0
        statement = PolyMatrix(expression).reshape(claim.matrix.shape)
        self._require_own(moving := claim.domain.parameters)
        if power and moving:
            raise ModelError("NormMultiplier does not go with a set that contains parameters")
        label = self._label(name)
        request = SOSRequest(
            label, claim, statement, chosen, power, scaling, basis, automatic, self.matrix
        )
        constraint = request.at(self._exact_values())
        if moving:
            self._moving[constraint] = request
        self._constraints.append(constraint)
        # ‖x‖²ᵏ P ⪰ 0 says nothing of P(0), and continuity does not reach an isolated origin.
        if power and (value := at_origin(statement, claim)) is not None:
            self.add_sos(value, name=f"{label} at the origin")
        return constraint

    def add_identity(self, left: Any, right: Any = 0.0, *, name: str | None = None) -> Constraint:
        """Require two polynomials or matrices to be equal, coefficient by coefficient.

        Args:
            left: A polynomial or matrix.
            right: Another, or numbers.
            name: What messages call it.

        Returns:
            The constraint.
        """
        sides = self._own(left), self._own(right)
        target = PolyMatrix(sides[0] - sides[1])
        self._constraints.append(Constraint(self._label(name), target, sides=sides))
        return self._constraints[-1]

    def add_nonnegative(self, expression: Any, *, name: str | None = None) -> Constraint:
        """Require every entry of an expression without indeterminates to be ≥ 0.

        Args:
            expression: A scalar, vector or matrix. It may be written ``a >= b`` or ``a <= b``.
            name: What messages call it.

        Returns:
            The constraint.
        """
        expression = nonnegative_side(expression, entrywise=True)
        entries = self._without_indeterminates(expression, "a linear inequality")
        slack = self._allocate("slack", entries.shape, nonnegative=True)
        return self.add_identity(entries, slack, name=name)

    def minimize(self, objective: Any) -> None:
        """Set the objective.

        Args:
            objective: A scalar that is affine in the decision variables, or convex in them: see
                ``norm``, ``sum_squares``, ``quad_form`` and ``log_det``.
        """
        self._aim(objective, 1.0)

    def maximize(self, objective: Any) -> None:
        """As ``minimize``, but upwards.

        Args:
            objective: A scalar that is affine in the decision variables, or concave in them.
        """
        self._aim(objective, -1.0)

    def _aim(self, objective: Any, sense: float) -> None:
        count = len(self._constraints)
        goal = None
        if isinstance(objective, Objective):
            self._require_operands(objective)
            require_curvature(objective, sense, self._parameter_values())
            goal = ConvexGoal(objective, Epigraphs(self, "the objective").affine(objective))
        affine = goal.affine if goal else self._without_indeterminates(objective, "the objective")
        self._objective = Polynomial(affine)
        self._sense = sense
        self._goal = goal
        outdated = set(self._epigraph)
        self._epigraph = self._constraints[count:]
        self._constraints = [each for each in self._constraints if each not in outdated]

    def bound(self, function: Objective, *, name: str | None = None) -> Polynomial:
        """An affine upper bound on a convex ``function``, or a lower bound on a concave one.

        It adds unknowns, and constraints called ``name``, that let the bound be tight. For example,
        ``program.add_nonnegative(program.bound(sf.norm(c)) <= 1)`` says that ‖c‖ ≤ 1.

        Args:
            function: An `Objective` with numbers as weights, and no ``log_det``.
            name: What messages call the new constraints.
        """
        if not isinstance(function, Objective):
            raise TypeError(f"bound takes a norm or the like, not {type(function).__name__}")
        self._require_operands(function)
        if any(s.kind == "log_det" or not s.weight.is_numeric for s in function.summands):
            raise ModelError("bound takes numbers as weights, and det_root in place of log_det")
        if {1, -1} <= {each.curvature({}) for each in function.summands}:
            raise ModelError("bound takes a convex function or a concave one, not a sum of both")
        return Epigraphs(self, self._label(name)).affine(function)

    def _require_operands(self, objective: Objective) -> None:
        self._without_indeterminates(objective.affine, "the objective")
        for each in objective.summands:
            self._own(each.argument)
            self._own(each.weight)

    def _present(self) -> tuple[Constraint, ...]:
        """The constraints, on their sets at the parameters' present values."""
        values = self._exact_values()
        moving = self._moving
        return tuple(moving[c].at(values) if c in moving else c for c in self._constraints)

    def snapshot(self) -> ProgramSnapshot:
        """The constraints, decision variables, parameter values and objective as they stand."""
        return ProgramSnapshot(
            self._present(),
            self._decisions,
            len(self._decisions.names),
            tuple(self._nonnegative),
            self._exact_values(),
            self._objective,
            int(self._sense),
            self._goal,
        )

    def __copy__(self) -> Self:
        """A program in the same unknowns, whose constraints and objective can change apart."""
        twin = object.__new__(type(self))
        vars(twin).update(vars(self), _constraints=list(self._constraints))
        return twin

    def affine(self) -> Self:
        """A copy whose objective is the affine one that solvers get, with its constraints."""
        self._require_curvature()
        twin = self.__copy__()
        twin._goal = None
        twin._epigraph = []
        return twin

    def _require_curvature(self) -> None:
        if self._goal:  # a parameter among the weights may have changed sign
            require_curvature(self._goal.stated, self._sense, self._parameter_values())

    def conic(self) -> ConicProblem:
        """The conic form that solvers take, at the parameters' present values."""
        if self._links:
            raise ModelError("the program has variables from cvxpy; use program.to_cvxpy().solve()")
        return self._conic()

    def _conic(self) -> ConicProblem:
        self._require_curvature()
        constraints = self._present()
        if not quick_to_assemble(constraints):
            bounded_size(constraints, len(self._decisions.names)).require_fit()
        values = self._parameter_values()
        count = len(self._decisions.names)
        objective = self._objective.subs(values).table
        cost = self._sense * np.bincount(objective.column, objective.value, count + 1)[1:]
        nonnegative = np.zeros(count, bool)
        nonnegative[self._nonnegative] = True
        return conic_form([c.equations for c in constraints], values, cost, nonnegative)

    def size(self, *, reduced: bool = False) -> ProgramSize:
        """The sizes of the Gram blocks, the equations and estimated memory.

        Args:
            reduced: Whether to count after presolve, and not as built.
        """
        if reduced:
            from sosframe.conic.reductions.presolve import presolve
            from sosframe.conic.reductions.restatement import restated

            return conic_size(restated(presolve(self._conic())).problem)
        if quick_to_assemble(constraints := self._present()):
            return conic_size(self._conic())
        return bounded_size(constraints, len(self._decisions.names))

    def solve(
        self,
        solver: Any = None,
        *,
        strict: bool = False,
        tolerance: float = 1e-8,
        gap: float | None = None,
        progress: bool = False,
        time_limit: float | None = None,
    ) -> Solution:
        """Solve, and check the answer with code that no solver shares.

        Args:
            solver: "structured", "clarabel", "qics", "scs", "mosek", "cvxpy:NAME", a Solver, or
                None to choose by size and structure.
            strict: Ask for a point well inside the cones, so that an exact certificate lies next to
                it.
            tolerance: The bound on the residuals, relative to the data.
            gap: The relative distance allowed from the optimum. By default solvers aim for
                ``tolerance`` and 1000 times that passes; with ``strict`` it is 2·10⁻⁴.
            progress: Whether to show a progress bar.
            time_limit: Seconds for the whole call, assembly included; None is no limit.

        Returns:
            A `Solution`, whose ``status`` says whether it has values.
        """
        values = self._parameter_values()
        given: tuple[Constraint, ...] = tuple(self._constraints)
        options = {"strict": strict, "tolerance": tolerance, "gap": gap, "progress": progress}
        limit = TimeLimit(time_limit)
        try:
            with overtime(limit):
                problem = self.conic()
                require_room(problem)
                given = self._present()
                recall = self._recall_at(values)
                solving = ProgramSolve(
                    values, solver, time_limit=limit.left, recall=recall, **options
                )
                outcome, solved = solving.run(problem, given)
        except OutOfTimeError as error:
            outcome, solved = Outcome.late(error), given
        stated = self._decisions, tuple(solved), values, self._objective, given, self._goal
        return confirmed(Solution(outcome, *stated))

    def _recall_at(self, values: dict[str, float]) -> Recall | None:
        """The last optimum, in a sweep. At unchanged values a solve starts afresh."""
        if not values:
            return None
        if self._swept[0] == values:
            self._swept = values, Recall()
        self._swept = values, self._swept[1]
        return self._swept[1]

    def bisect(
        self,
        parameter: Parameter,
        start: float,
        stop: float,
        *,
        width: float | None = None,
        **options: Any,
    ) -> Bisection:
        """The value of a parameter nearest to ``stop`` at which the program is feasible.

        The feasible values should form an interval that has ``start``. A solve that fails never
        costs the best checked value, at which the parameter is left.

        Args:
            parameter: One of this program's.
            start: A feasible value.
            stop: The value to approach, on either side of ``start``.
            width: The bracket at which the search ends; by default 10⁻⁴ of the range.
            **options: Those of ``solve``.

        Returns:
            A record of the best feasible ``value`` (or None), its ``solution``, the nearest
                ``limit`` that was checked infeasible (or None), and the ``steps``.
        """
        if not any(parameter is own for own in self._parameters.values()):
            raise ModelError(f"{parameter!r} is not a parameter of this program")
        return bisect(partial(self.solve, **options), parameter, start, stop, width)

    def to_cvxpy(self) -> CvxpyModel:
        """The program as cvxpy constraints, to join other convex constraints and objectives."""
        from sosframe.program.export.cvxpy import CvxpyModel

        operand = partial(self._without_indeterminates, what="a cvxpy expression")
        return CvxpyModel(self.snapshot(), self._conic(), self._links, operand)

    def write_sdpa(self, path: str | os.PathLike[str]) -> None:
        """Write the semidefinite program in the sparse SDPA format (.dat-s).

        The file contains the presolved program with no free variables, or its dual if that has far
        fewer equations. The comment on its first line says which, and how to get the objective
        from SDPA's tr(F₀Y).

        Args:
            path: The file, which is written atomically.
        """
        from sosframe.files import write_atomically
        from sosframe.program.export.sdpa import sdpa_text

        objective = self._objective.subs(self._parameter_values()).table
        offset = float(objective.value[objective.column == 0].sum())
        write_atomically(path, sdpa_text(self.conic(), self._sense, offset))

    def _label(self, name: str | None) -> str:
        return f"constraint {len(self._constraints) + 1}" if name is None else printable(name)

    def _without_indeterminates(self, value: Any, what: str) -> Any:
        expression = self._own(value)
        if expression.variables:
            raise ModelError(f"{what} depends on the indeterminate {expression.variables[0]}")
        if not expression.is_complex:
            return expression
        if not is_real_valued(PolyMatrix(expression)):
            raise ModelError(f"{what} is not real-valued; take its .real or .imag")
        return expression.rationalized().real

    def __repr__(self) -> str:
        return (
            f"<SOS program with {len(self._decisions.names):,} decision variables and "
            f"{len(self._constraints):,} constraints>"
        )

    def _repr_html_(self) -> str:
        objective = self._goal.stated if self._goal else self._objective
        return program_html(repr(self)[1:-1], objective, self._sense, self._constraints)
