"""A checked answer, in the terms of the program that it answers."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from sosframe.certificates.gram import GramMatrix
from sosframe.conic.form import Point, Status
from sosframe.conic.outcome import Outcome
from sosframe.errors import ModelError
from sosframe.polynomials.calculus import assign
from sosframe.polynomials.expression import Polynomial, coerce, wrap
from sosframe.polynomials.table import Decisions
from sosframe.program.assembly import group
from sosframe.program.constraints import Constraint, SOSConstraint
from sosframe.program.decomposition import Decomposition, WeightedSquares


@dataclass(frozen=True, eq=False, repr=False)
class Solution:
    """What ``Program.solve`` returns.

    ``solution[expression]`` is a float or an array if the expression has no indeterminates, and
    a polynomial otherwise. ``solution[constraint]`` is the Decomposition of an SOS constraint, and
    the left-over polynomial of an identity.
    """

    _outcome: Outcome
    _decisions: Decisions
    _constraints: tuple[Constraint, ...]
    _parameters: dict[str, float]
    _objective: Polynomial

    @property
    def status(self) -> Status:
        """ "solved", "infeasible" or "unbounded", each only after a check; or else "unknown"."""
        return self._outcome.status

    @property
    def reason(self) -> str:
        """Why the status is what it is."""
        outcome = self._outcome
        if outcome.status != "infeasible" or not len(outcome.culprits):
            return outcome.reason
        starts = np.cumsum([0, *(len(c.equations.keys) for c in self._constraints)])
        owners = np.searchsorted(starts, outcome.culprits, side="right") - 1
        if outcome.solver == "presolve":
            row = outcome.culprits[0] - starts[owners[0]]
            return f"nothing can match {self._constraints[owners[0]].describe(row)}"
        names = ", ".join(self._constraints[i].name for i in dict.fromkeys(owners.tolist()))
        return f"{outcome.reason.rstrip('.')}; it rests on {names}"

    @property
    def objective(self) -> float | None:
        """The objective's value, or None unless solved."""
        return self[self._objective] if self.status == "solved" else None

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
            if key not in self._first_family:
                raise ModelError(f"{key.name} was not part of the program that was solved")
            if isinstance(key, SOSConstraint):
                return self._decomposition(key)
            return self._value(key.target)
        expression = coerce(key)
        value = self._value(expression)
        if expression.variables:
            return value
        return value.evaluate([]) if value.shape else float(value)

    def _value(self, expression: Any) -> Any:
        table, scalars = expression._table, self._point.scalars
        if table.owner not in (None, self._decisions) or table.column.max(initial=0) > len(scalars):
            raise ModelError("the expression has decision variables that this solve did not have")
        value = wrap(assign(table, scalars), expression.shape)
        return value.subs(self._parameters) if table.monomials.parameters else value

    @cached_property
    def _first_family(self) -> dict[Constraint, int]:
        counts = [len(c.equations.families) for c in self._constraints]
        return dict(zip(self._constraints, np.cumsum([0, *counts]).tolist(), strict=False))

    def _decomposition(self, constraint: SOSConstraint) -> Decomposition:
        domain, grams, summands = constraint.claim.domain, self._point.grams, []
        for f, terms in enumerate(group(constraint.terms), self._first_family[constraint]):
            members: list[tuple[int, ...]] = [(i,) for i in terms[0].family] or [()]
            for term, stack, kept in zip(terms, grams[f], self._outcome.kept[f], strict=True):
                basis = term.basis.take(kept)
                summands += [
                    WeightedSquares(
                        domain, member + term.factors, GramMatrix(basis, gram), term.matrix_factor
                    )
                    for member, gram in zip(members, stack[:, kept][:, :, kept], strict=True)
                    if len(kept)
                ]
        multipliers = {j: self._value(value) for j, value in constraint.multipliers.items()}
        matrix = self._value(constraint.claim.matrix)
        return Decomposition(matrix, domain, tuple(summands), multipliers, constraint.norm_power)

    def __repr__(self) -> str:
        if self.status == "solved":
            return f"<solved by {self.solver}, objective {self.objective:.8g}>"
        return f"<{self.status}: {self.reason}>"
