"""The SOS program."""

from __future__ import annotations

import os
from functools import partial
from itertools import groupby
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from sosframe.certificates.base import (
    Certificate,
    Claim,
    require_certificate,
)
from sosframe.certificates.standard import Scherer
from sosframe.conic.form import ConicProblem
from sosframe.display import printable
from sosframe.errors import ModelError
from sosframe.polynomials.expression import PolyMatrix, Polynomial
from sosframe.polynomials.inequality import nonnegative_side
from sosframe.polynomials.monomials import PARAMETER
from sosframe.program.assembly import conic_form
from sosframe.program.bisection import Bisection, bisect
from sosframe.program.constraints import (
    Constraint,
    SOSConstraint,
    at_origin,
    make_claim,
)
from sosframe.program.size import (
    ProgramSize,
    bounded_size,
    conic_size,
    quick_to_assemble,
    require_room,
)
from sosframe.program.snapshot import ProgramSnapshot
from sosframe.program.solution import Solution
from sosframe.program.solving import ProgramSolve
from sosframe.program.structure import laid_out, structured
from sosframe.program.summary import program_html
from sosframe.program.variables import Parameter, Variables, triangle_places
from sosframe.sets import Ball, Box, Domain

if TYPE_CHECKING:
    from sosframe.program.export.cvxpy import CvxpyModel


class Program(Variables):
    """A linear objective over decision variables, under SOS constraints and identities."""

    def __init__(self) -> None:
        super().__init__()
        self._constraints: list[Constraint] = []
        self._objective = Polynomial(0.0)
        self._sense = 1.0

    def sos(
        self, variables: Any, degree: int, *, side: int | None = None, name: str | None = None
    ) -> Any:
        """A sum of squares of even ``degree``; with ``side``, an SOS matrix of that side."""
        if degree % 2:
            raise ModelError(f"a sum of squares has even degree, not {degree}")
        matrix = self.symmetric(1 if side is None else side, variables, degree, name=name)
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

        ``expression`` is p, or ``p >= q``. ``on`` is a set, an inequality, or a list of them.
        ``degree`` bounds the total degree of each term of the certificate, and defaults to the
        lowest even degree that fits. The certificate defaults to Putinar's, or Scherer's for a
        matrix; with no set, both are a plain sum of squares.

        ``sparsity`` is "correlative", "term" or "both", and may weaken the certificate. The other
        options never do. ``symmetry`` splits Gram matrices by sign symmetry; given a list of
        substitutions, such as ``[{x: y, y: -x}]``, it also uses the group that they generate, as
        ``Symmetry`` does. ``scaling`` centres and scales the indeterminates: automatically, or to a
        Box or Ball that says where they matter. ``basis`` is "monomial", "chebyshev", or "auto" for
        Chebyshev's at high degree on a bounded set. With ``symmetry=False`` and a ``certificate``,
        no basis is reduced by the set's equalities and scaling is off by default, so that the terms
        are exactly the certificate's own.
        """
        automatic = bool(symmetry) or certificate is None
        if scaling is None:
            scaling = automatic
        chosen = Scherer() if certificate is None else require_certificate(certificate)
        power = chosen.norm_power
        chosen = structured(chosen, sparsity, symmetry)
        expression = self._own(nonnegative_side(expression))
        claim = make_claim(expression, on, degree, power)
        power = power if claim.variables else 0
        statement = PolyMatrix(expression).reshape(claim.matrix.shape)
        layout = laid_out(chosen, claim, scaling, basis, reduce=automatic)
        label = self._label(name)
        target, multipliers = self._less_ideal(claim, layout.ideal)
        constraint = SOSConstraint(
            label,
            target,
            claim,
            layout.terms,
            multipliers,
            statement,
            layout.local_terms,
            power,
            layout.frame,
            layout.generators,
        )
        self._constraints.append(constraint)
        # ‖x‖²ᵏ P ⪰ 0 says nothing of P(0), and continuity does not reach an isolated origin.
        if power and (value := at_origin(statement, claim)) is not None:
            self.add_sos(value, name=f"{label} at the origin")
        return constraint

    def _less_ideal(
        self, claim: Claim, ideal: dict[int, PolyMatrix]
    ) -> tuple[PolyMatrix, dict[int, PolyMatrix]]:
        """The claim's matrix less Σⱼ hⱼLⱼ, and the new unknowns Lⱼ."""
        equalities = claim.domain.equalities
        if strangers := [index for index in ideal if not 0 <= index < len(equalities)]:
            raise ModelError(f"the certificate uses equality {strangers[0]}, which the set lacks")
        target = claim.matrix
        multipliers: dict[int, PolyMatrix] = {}
        place = triangle_places(claim.size)
        # Multipliers with one span are made together, as hundreds may be.
        for _, run in groupby(ideal, key=lambda index: id(ideal[index])):
            indices = list(run)
            rows = self.matrix(len(indices), int(place.max()) + 1, basis=ideal[indices[0]])
            multipliers |= {index: rows[k, place] for k, index in enumerate(indices)}
            target = target - (PolyMatrix([equalities[index] for index in indices]) @ rows)[place]
        return target, multipliers

    def add_identity(self, left: Any, right: Any = 0.0, *, name: str | None = None) -> Constraint:
        """Require two polynomials or matrices to be equal, coefficient by coefficient."""
        sides = self._own(left), self._own(right)
        target = PolyMatrix(sides[0] - sides[1])
        self._constraints.append(Constraint(self._label(name), target, sides=sides))
        return self._constraints[-1]

    def add_nonnegative(self, expression: Any, *, name: str | None = None) -> Constraint:
        """Require every entry of an expression without indeterminates to be ≥ 0.

        ``expression`` may be written ``a >= b`` or ``a <= b``.
        """
        expression = nonnegative_side(expression, entrywise=True)
        entries = self._without_indeterminates(expression, "a linear inequality")
        slack = self._allocate("slack", entries.shape, nonnegative=True)
        return self.add_identity(entries, slack, name=name)

    def minimize(self, objective: Any) -> None:
        """Set the objective: a scalar that is affine in the decision variables."""
        self._objective = Polynomial(self._without_indeterminates(objective, "the objective"))
        self._sense = 1.0

    def maximize(self, objective: Any) -> None:
        """As ``minimize``, but upwards."""
        self.minimize(objective)
        self._sense = -1.0

    def snapshot(self) -> ProgramSnapshot:
        """The constraints, decision variables, parameter values and objective as they stand."""
        return ProgramSnapshot(
            tuple(self._constraints),
            self._decisions,
            len(self._decisions.names),
            tuple(self._nonnegative),
            {PARAMETER + name: parameter.value for name, parameter in self._parameters.items()},
            self._objective,
            int(self._sense),
        )

    def __copy__(self) -> Self:
        """A program in the same unknowns, whose constraints and objective can change apart."""
        twin = object.__new__(type(self))
        vars(twin).update(vars(self), _constraints=list(self._constraints))
        return twin

    def conic(self) -> ConicProblem:
        """The conic form that solvers take, at the parameters' present values."""
        if self._links:
            raise ModelError("the program has variables from cvxpy; use program.to_cvxpy().solve()")
        return self._conic()

    def _conic(self) -> ConicProblem:
        if not quick_to_assemble(self._constraints):
            bounded_size(self._constraints, len(self._decisions.names)).require_fit()
        values = self._parameter_values()
        count = len(self._decisions.names)
        objective = self._objective.subs(values).table
        cost = self._sense * np.bincount(objective.column, objective.value, count + 1)[1:]
        nonnegative = np.zeros(count, bool)
        nonnegative[self._nonnegative] = True
        return conic_form([c.equations for c in self._constraints], values, cost, nonnegative)

    def size(self, *, reduced: bool = False) -> ProgramSize:
        """Gram sides, equations and estimated memory, as built or (``reduced``) after presolve."""
        if reduced:
            from sosframe.conic.presolve import presolve
            from sosframe.conic.restatement import restated

            return conic_size(restated(presolve(self._conic())).problem)
        if quick_to_assemble(self._constraints):
            return conic_size(self._conic())
        return bounded_size(self._constraints, len(self._decisions.names))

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

        ``solver`` is a name, a Solver, or None to choose by size and structure. ``strict`` asks
        for a point well inside the cones, within the relative ``gap`` of the optimum, so that an
        exact certificate lies next to it. ``time_limit`` is in seconds.
        """
        problem = self.conic()
        require_room(problem)
        values = self._parameter_values()
        solving = ProgramSolve(
            values,
            solver,
            strict=strict,
            tolerance=tolerance,
            gap=gap,
            progress=progress,
            time_limit=time_limit,
        )
        outcome, solved = solving.run(problem, self._constraints)
        given = tuple(self._constraints)
        return Solution(outcome, self._decisions, tuple(solved), values, self._objective, given)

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

        The feasible values should form an interval that holds ``start``; ``stop`` may lie on
        either side of it. The search ends at a bracket of ``width``, by default 10⁻⁴ of the range.
        A solve that fails never costs the best checked value, at which the parameter is left.
        ``options`` are those of ``solve``.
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

        The comment on its first line says how to get the objective from SDPA's tr(F₀Y).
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
        return expression

    def __repr__(self) -> str:
        return (
            f"<SOS program with {len(self._decisions.names):,} decision variables and "
            f"{len(self._constraints):,} constraints>"
        )

    def _repr_html_(self) -> str:
        return program_html(repr(self)[1:-1], self._objective, self._sense, self._constraints)
