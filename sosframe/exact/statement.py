"""What a proof is about: a program's data, with each float read as the rational that it is."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from sosframe.errors import ModelError
from sosframe.polynomials.monomials import PARAMETER, Monomials
from sosframe.polynomials.notation.symbolic import sympy_letter
from sosframe.program.constraints import Constraint, SOSConstraint
from sosframe.program.snapshot import ProgramSnapshot

Word = tuple[str, ...]  # a monomial as its sorted letters: x²y is ("x", "x", "y")
Entries = dict[tuple[int, Word], Fraction]  # the coefficient of a monomial in a flat entry


def words(monomials: Monomials) -> list[Word]:
    names = monomials.variables
    return [tuple(sorted(names[i] for i in word if i >= 0)) for word in monomials.words.tolist()]


@dataclass(frozen=True, eq=False)
class ExactProgram(ProgramSnapshot):
    """A program as it stood when it was proved, read in rational numbers."""

    @classmethod
    def of(cls, snapshot: ProgramSnapshot) -> ExactProgram:
        return cls(**vars(snapshot))

    @property
    def from_floats(self) -> tuple[str, ...]:
        """The names of the constraints, objective and parameters whose data came from floats."""
        parts = [(constraint.name, _data(constraint)) for constraint in self.constraints]
        parts.append(("the objective", (self.objective,)))
        names = [name for name, data in parts if any(p.table.numbers.from_floats for p in data)]
        names += [
            f"the parameter {name.removeprefix(PARAMETER)}"
            for name, value in self.parameters.items()
            if isinstance(value, float) and not value.is_integer()
        ]
        return tuple(names)

    def terms(self, expression: Any) -> Iterator[tuple[int, Word, int, Fraction]]:
        """(entry, monomial, decision, coefficient), with decision −1 for the constant part."""
        table = expression.table
        if table.owner not in (None, self.decisions) or table.column.max(initial=0) > self.count:
            raise ModelError("the expression has decision variables that this proof does not have")
        known = self.parameters
        if any(name not in known for name in table.monomials.parameters):
            raise ModelError("the expression has parameters that this proof does not have")
        listed = words(table.monomials)
        plain = [tuple(name for name in word if name not in known) for word in listed]
        scale = [math.prod(Fraction(known[n]) for n in word if n in known) for word in listed]
        places = (field.tolist() for field in (table.entry, table.term, table.column))
        for entry, term, column, ratio in zip(*places, table.numbers.ratios(), strict=True):
            yield entry, plain[term], column - 1, scale[term] * Fraction(*ratio)

    def evaluate(self, expression: Any, values: Sequence[Fraction] = ()) -> Entries:
        """The expression at these values of the decision variables."""
        total: Entries = {}
        for entry, word, decision, value in self.terms(expression):
            part = value if decision < 0 else value * values[decision]
            total[entry, word] = total.get((entry, word), 0) + part
        return {key: value for key, value in total.items() if value}


def _data(constraint: Constraint) -> tuple[Any, ...]:
    if not isinstance(constraint, SOSConstraint):
        return (constraint.target,)
    on = constraint.claim.domain
    return (constraint.statement, *on.inequalities, *on.equalities, *on.matrix_inequalities)


def to_sympy(entries: Entries, shape: tuple[int, ...]) -> Any:
    """A sympy expression, or a matrix if there is a shape, with Rational coefficients."""
    import sympy

    summands: list[list[Any]] = [[] for _ in range(math.prod(shape))]
    for (entry, word), value in entries.items():
        summands[entry].append(sympy.Mul(sympy.Rational(value), *map(sympy_letter, word)))
    sums = [sympy.Add(*terms) for terms in summands]
    return sympy.Matrix(*(*shape, 1)[:2], sums) if shape else sums[0]
