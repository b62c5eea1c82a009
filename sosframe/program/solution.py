"""A checked answer, in the terms of the program that it answers."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from sosframe.certificates.gram import GramMatrix
from sosframe.conic.form import Point, Status
from sosframe.conic.outcome import Outcome
from sosframe.display import html_table, short_list
from sosframe.errors import ModelError
from sosframe.polynomials.calculus import assign
from sosframe.polynomials.expression import Polynomial, coerce, wrap
from sosframe.polynomials.table import Decisions
from sosframe.program.advice import after_unknown, higher_degree
from sosframe.program.constraints import Constraint, SOSConstraint
from sosframe.program.decomposition import Decomposition, WeightedSquares
from sosframe.program.duals.functional import Dual
from sosframe.program.duals.share import DualShare
from sosframe.program.goals.epigraphs import ConvexGoal
from sosframe.program.goals.objectives import Objective
from sosframe.program.matching.assembly import group
from sosframe.program.witnesses import FailingPoint, false_claim

_BLAMED = 1e-6  # of the largest gain along a ray, from which a variable is named as its cause


@dataclass(frozen=True, eq=False, repr=False)
class Solution:
    """What ``Program.solve`` returns.

    ``solution[expression]`` is a float or an array if the expression has no indeterminates, and
    a polynomial otherwise. ``solution[constraint]`` is the Decomposition of an SOS constraint, and
    the left-over polynomial of an identity.

    Examples:
        >>> program = sf.Program()
        >>> c = program.vector(2)
        >>> _ = program.add_identity(c, [1, 2])
        >>> solution = program.solve()
        >>> solution.status, solution[c].round(4).tolist()
        ('solved', [1.0, 2.0])
    """

    _outcome: Outcome
    _decisions: Decisions
    _constraints: tuple[Constraint, ...]
    _parameters: dict[str, float]
    _objective: Polynomial
    _given: tuple[Constraint, ...] = ()  # the program's own, of which some were solved unframed
    _goal: ConvexGoal | None = None

    def as_solved(self, constraint: Any) -> Any:
        """The constraint in the frame in which it was solved, which ``outcome`` refers to.

        Args:
            constraint: As ``add_sos``, ``add_identity`` or ``add_nonnegative`` returned it.
        """
        return self._twins.get(constraint, constraint)

    @cached_property
    def _twins(self) -> dict[Constraint, Constraint]:
        pairs = zip(self._given or self._constraints, self._constraints, strict=True)
        return {key: solved for given, solved in pairs for key in (given, given.origin or given)}

    @property
    def outcome(self) -> Outcome:
        """The same answer in the terms of ``program.conic()``, with its point and its duals."""
        return self._outcome

    @property
    def status(self) -> Status:
        """ "solved", "infeasible" or "unbounded", each only after a check; or else "unknown"."""
        return self._outcome.status

    @property
    def reason(self) -> str:
        """Why the status is what it is."""
        outcome = self._outcome
        causes = self.causes
        if outcome.status == "unbounded" and len(escaping := self._escaping):
            names = short_list([self._decisions.names[i] for i in escaping])
            where = f"not bounded by {short_list([c.name for c in causes])}"
            return f"{outcome.reason}; it moves {names}, {where if causes else 'in no constraint'}"
        if outcome.status == "unknown":
            return outcome.reason + after_unknown(outcome, self._constraints)
        if not causes or outcome.solver == "search":
            return outcome.reason
        false = (
            self._failure and f"{self._failure.describe()}, so no certificate of any degree exists"
        )
        if outcome.solver == "presolve":
            first = self.as_solved(causes[0])
            row = outcome.culprits[0] - self._starts[self._constraints.index(first)]
            others = f", given {short_list([c.name for c in causes[1:]])}" if causes[1:] else ""
            more = f"; {false}" if false else higher_degree(causes)
            return f"nothing can match {first.describe(row)}{others}{more}"
        names = short_list([c.name for c in causes])
        return false or f"{outcome.reason.rstrip('.')}; it rests on {names}{higher_degree(causes)}"

    @property
    def counterexample(self) -> dict[str, float] | None:
        """If "infeasible", a point at which a claim without decision variables is false.

        It maps the indeterminates' names to their values. It is None if the search finds no such
        point, as for a true claim that has no certificate of this degree.
        """
        if (point := self._failure) is None:
            return None
        return dict(zip(point.constraint.claim.variables, point.x.tolist(), strict=True))

    @cached_property
    def _failure(self) -> FailingPoint | None:
        causes = self.causes if self.status == "infeasible" else ()
        count = len(self._decisions.names)
        return false_claim([self.as_solved(c) for c in causes], self._parameters, count)

    @property
    def unchecked(self) -> Unchecked | None:
        """If "unknown", the best point that a solver gave, which failed the check. Else None."""
        outcome = self._outcome
        if self.status != "unknown" or outcome.guess is None or outcome.guess_check is None:
            return None
        as_if = replace(outcome, status="solved", point=Point(outcome.guess, ()))
        check = outcome.guess_check
        return Unchecked(check.gap, check.residual, replace(self, _outcome=as_if))

    @cached_property
    def causes(self) -> tuple[Constraint, ...]:
        """The constraints behind the status, the most important first.

        If "infeasible", those that the proof rests on. If "unbounded", those that hold the
        objective's escaping variables and fail to bound them. Otherwise none.
        """
        constraints = self._given or self._constraints
        if self.status == "unbounded":
            columns = self._escaping + 1
            holding = (c for c in constraints if np.isin(c.target.table.column, columns).any())
            return tuple(c.origin or c for c in holding)
        if self.status != "infeasible":
            return ()
        owners = np.searchsorted(self._starts, self._outcome.culprits, side="right") - 1
        blamed = (constraints[i] for i in dict.fromkeys(owners.tolist()))
        return tuple(c.origin or c for c in blamed)

    @property
    def _starts(self) -> np.ndarray:
        return np.cumsum([0, *(len(c.equations.keys) for c in self._constraints)])

    @property
    def _escaping(self) -> np.ndarray:
        """The decision variables that change the objective along the ray, the most first."""
        ray = self._outcome.ray
        table = self._objective.subs(self._parameters).table
        if not isinstance(ray, Point):
            return np.zeros(0, int)
        gains = np.abs(table.value * np.append(0.0, ray.scalars)[table.column])
        order = np.argsort(-gains, kind="stable")
        return table.column[order[gains[order] > _BLAMED * gains.max(initial=0.0)]] - 1

    @property
    def objective(self) -> float | None:
        """The objective's value, or None unless solved."""
        objective = self._goal.stated if self._goal else self._objective
        return self[objective] if self.status == "solved" else None

    @property
    def solver(self) -> str:
        """The name of the solver whose answer this is."""
        return self._outcome.solver

    @property
    def check(self) -> Any:
        """The checker's report: ``residual``, ``min_eigenvalue`` and ``strict``."""
        return self._outcome.check

    @property
    def timings(self) -> dict[str, float]:
        """Seconds spent in presolve, solve and check."""
        return dict(self._outcome.timings)

    @property
    def _point(self) -> Point:
        if self.status != "solved" or self._outcome.point is None:
            raise ModelError(f"there are no values, as the status is {self.status}: {self.reason}")
        return self._outcome.point

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, Constraint):
            key = self.as_solved(key)
            if key not in self._first_family:
                raise ModelError(f"{key.name} was not part of the program that was solved")
            if isinstance(key, SOSConstraint):
                return self._decomposition(key)
            return self._value(key.target)
        if isinstance(key, Objective):
            return key.value(self.__getitem__)
        expression = coerce(key)
        value = self._value(expression)
        if expression.variables:
            return value
        return value.evaluate([]) if value.shape or value.is_complex else float(value)

    def dual(self, constraint: Constraint) -> Dual:
        """The multiplier of a ``constraint``, as a linear functional: see ``Dual``.

        For the bound t in p − t ≥ 0, ``solution.dual(constraint)(x)`` is the mean of x over the
        minimisers. If the status is "infeasible", the functionals are the proof: their values on
        the constraints add up to a negative number, whatever the decision variables are.

        Args:
            constraint: As ``add_sos``, ``add_identity`` or ``add_nonnegative`` returned it.
        """
        if not isinstance(constraint, Constraint):
            kind = type(constraint).__name__
            raise TypeError(f"dual takes a constraint, as add_sos returns it, not {kind}")
        if (constraint := self.as_solved(constraint)) not in self._first_family:
            raise ModelError(f"{constraint.name} was not part of the program that was solved")
        outcome = self._outcome
        if not isinstance(
            outcome.ray if self.status == "infeasible" else outcome.duals, np.ndarray
        ):
            raise ModelError(
                f"there are no checked duals; the status is {self.status}: {self.reason}"
            )
        if self._goal and outcome.duals is not None:
            outcome = replace(outcome, duals=outcome.duals * self._goal.slope(self.__getitem__))
        share = DualShare.of(outcome, self._constraints, self._constraints.index(constraint))
        return Dual(share, self._parameters)

    def _value(self, expression: Any) -> Any:
        table = expression.table
        scalars = self._point.scalars
        if table.owner not in (None, self._decisions) or table.column.max(initial=0) > len(scalars):
            raise ModelError("the expression has decision variables that this solve did not have")
        value = wrap(assign(table, scalars), expression.shape)
        return value.subs(self._parameters) if table.monomials.parameters else value

    @cached_property
    def _first_family(self) -> dict[Constraint, int]:
        counts = [len(c.equations.families) for c in self._constraints]
        return dict(zip(self._constraints, np.cumsum([0, *counts]).tolist(), strict=False))

    def _decomposition(self, constraint: SOSConstraint) -> Decomposition:
        domain = constraint.claim.domain
        grams = self._point.grams
        summands = []
        for f, terms in enumerate(group(constraint.terms), self._first_family[constraint]):
            for term, stack, kept in zip(terms, grams[f], self._outcome.kept[f], strict=True):
                basis = term.basis.take(kept)
                summands += [
                    WeightedSquares(domain, factors, GramMatrix(basis, gram), term.matrix_factor)
                    for factors, gram in zip(term.members, stack[:, kept][:, :, kept], strict=True)
                    if len(kept)
                ]
        multipliers = {j: self._value(value) for j, value in constraint.multipliers.items()}
        matrix = self._value(constraint.claim.matrix)
        return Decomposition(matrix, domain, tuple(summands), multipliers, constraint.norm_power)

    def __repr__(self) -> str:
        if self.status == "solved":
            return f"<solved by {self.solver}, objective {self.objective:.8g}>"
        return f"<{self.status}: {self.reason}>"

    def _repr_html_(self) -> str:
        rows: list[tuple[str, object]] = [("reason", self.reason)]
        if self.status == "solved":
            rows += [
                ("objective", f"{self.objective:.8g}"),
                ("relative residual", f"{self.check.residual:.1e}"),
                ("smallest eigenvalue", f"{self.check.min_eigenvalue:.1e}"),
            ]
            values = zip(self._decisions.names, self._point.scalars, strict=False)
            rows += [(name, f"{value:.6g}") for name, value in values if "[" not in name]
        return html_table(f"{self.status} ({self.solver})", rows)


@dataclass(frozen=True, eq=False, repr=False)
class Unchecked:
    """A point that failed the check, from ``solution.unchecked``. It proves nothing.

    ``unchecked[expression]`` gives values as a `Solution` does, but no certificates.

    Attributes:
        gap: The relative distance from the optimum that the solver's duals leave open.
        residual: The largest error of an equation, relative to the data.
    """

    gap: float
    residual: float
    _values: Solution

    @property
    def objective(self) -> float:
        """The objective at this point, which may lie on either side of the optimum."""
        return float(self._values.objective or 0.0)

    def __getitem__(self, key: object) -> Any:
        if isinstance(key, Constraint):
            raise ModelError(f"an unchecked point has no certificate of {key.name}")
        return self._values[key]

    def __repr__(self) -> str:
        return (
            f"<unchecked point with objective {self.objective:.8g}, gap {self.gap:.1e} and "
            f"residual {self.residual:.1e}>"
        )


def confirmed(solution: Solution) -> Solution:
    """The solution, if what was checked of its affine objective holds for the stated one too."""
    if solution._goal is None:
        return solution
    outcome = solution._goal.confirmed(solution.outcome, solution.__getitem__)
    return replace(solution, _outcome=outcome)
