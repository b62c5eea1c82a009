"""The verifier. It starts from the claims, and uses nothing that assembly or the search made.

A matrix P is read as the form yᵀPy, so that each constraint is one identity of polynomials. A
complex one is read as yᴴPy, where i, and the conjugate of each indeterminate, are further letters.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from typing import Any

from flint import fmpq_mpoly_ctx

from sosframe.deadline import require_time
from sosframe.exact.certificate import Gram
from sosframe.exact.semidefinite import is_semidefinite, matrix_of, rational
from sosframe.exact.statement import Entries, ExactProgram
from sosframe.polynomials.letters import (
    COMPLEX,
    IMAGINARY,
    all_letters,
    conjugate_letter,
    is_holomorphic,
    letter_of,
)
from sosframe.program.constraints import Constraint, SOSConstraint


class _Ring:
    """Rational polynomials in y₀ … y_(size−1) and the named indeterminates."""

    def __init__(self, size: int, names: Iterable[str]) -> None:
        self.size = size
        self.place = {name: size + i for i, name in enumerate(sorted(set(names)))}
        self.context = fmpq_mpoly_ctx.get(("v", size + len(self.place)), "lex")

    def form(self, entries: Entries, axes: int) -> Any:
        """A polynomial p (0 axes), the product v·y of a row (1), or yᵀPy of a matrix (2)."""
        terms: dict[tuple[int, ...], Any] = {}
        for (entry, word), value in entries.items():
            powers = [0] * (self.size + len(self.place))
            letters = [self.place[name] for name in word]
            for i in [*[(), (entry,), divmod(entry, self.size)][axes], *letters]:
                powers[i] += 1
            terms[tuple(powers)] = terms.get(tuple(powers), 0) + rational(value)
        return self.context.from_dict({key: value for key, value in terms.items() if value})

    def part(self, row: Entries, index: int) -> Any:
        """v·y, for the group v of ``size`` columns of a row that has this index."""
        first = index * self.size
        size = self.size
        return self.form(
            {(c - first, w): v for (c, w), v in row.items() if 0 <= c - first < size}, 1
        )

    def conjugate(self, polynomial: Any) -> Any:
        return polynomial

    def vanishes(self, polynomial: Any, equalities: Iterable[Any]) -> bool:
        """Whether the polynomial is seen to be zero wherever the equalities hold."""
        return polynomial.is_zero()


class _ComplexRing(_Ring):
    """The same with i and conjugates. The conjugate of yₖ is the letter "$k", which no word has."""

    def __init__(self, size: int, names: Iterable[str]) -> None:
        letters = [*names, IMAGINARY, *(f"${k}" for k in range(size))]
        super().__init__(size, [*letters, *map(conjugate_letter, letters)])

    def _letter(self, name: str) -> Any:
        return self.context.gen(self.place[name])

    def form(self, entries: Entries, axes: int) -> Any:
        if axes < 2:
            return super().form(entries, axes)
        rows = {(k % self.size, (*w, f"${k // self.size}")): v for (k, w), v in entries.items()}
        return super().form(rows, 1)

    def conjugate(self, polynomial: Any) -> Any:
        """Of a polynomial in which no conjugate of a yₖ occurs yet."""
        images = [self._letter(f"${k}") for k in range(self.size)]
        images += [
            -self._letter(name) if name == IMAGINARY else self._letter(conjugate_letter(name))
            for name in self.place
        ]
        return polynomial.compose(*images)

    def vanishes(self, polynomial: Any, equalities: Iterable[Any]) -> bool:
        zeros = [self._letter(IMAGINARY) ** 2 + 1]
        monic = {str(h / h.leading_coefficient()) for h in equalities if not h.is_zero()}
        for name in filter(is_holomorphic, self.place):
            circle = self._letter(name) * self._letter(conjugate_letter(name)) - 1
            zeros += [circle] * (str(circle) in monic)
        for zero in zeros:
            polynomial %= zero
        return polynomial.is_zero()


def first_fault(
    statement: ExactProgram,
    values: Sequence[Fraction],
    grams: Mapping[Constraint, Sequence[Gram]],
    objective: Fraction | None,
) -> str | None:
    """What is wrong with a proof, or None if it holds."""
    if len(values) != statement.count or not all(isinstance(v, Fraction) for v in values):
        return "it needs one rational value for each decision variable"
    if statement.evaluate(statement.objective, values).get((0, ()), 0) != objective:
        return "the objective has another value"
    for index in statement.nonnegative:
        if values[index] < 0:
            return f"{statement.decisions.names[index]} is negative"
    for constraint in statement.constraints:
        if isinstance(constraint, SOSConstraint):
            if fault := _certificate_fault(
                statement, values, constraint, grams.get(constraint, ())
            ):
                return f"{constraint.name} {fault}"
        elif statement.evaluate(constraint.exact_target, values):
            return f"{constraint.name} does not hold"
    return None


def _certificate_fault(
    statement: ExactProgram,
    values: Sequence[Fraction],
    constraint: SOSConstraint,
    grams: Sequence[Gram],
) -> str | None:
    claim = constraint.claim
    multipliers = constraint.multipliers
    names = [name for gram in grams for row in gram.basis for _, word in row for name in word]
    names += [name for part in multipliers.values() for name in all_letters(part.variables)]
    kind = _ComplexRing if claim.is_complex else _Ring
    ring = kind(claim.size, [*names, *all_letters(claim.variables)])
    if not claim.is_complex and any(name.startswith(COMPLEX) for name in ring.place):
        return "has complex squares, though it is real"

    def exact(expression: Any, axes: int) -> Any:
        return ring.form(statement.evaluate(expression, values), axes)

    left = exact(constraint.statement, 2)
    if constraint.norm_power:
        letters = map(letter_of, claim.variables)
        norm = ring.form({(0, (x, conjugate_letter(x))): Fraction(1) for x in letters}, 0)
        left *= norm**constraint.norm_power
    for j, multiplier in multipliers.items():
        left -= exact(claim.domain.equalities[j], 0) * exact(multiplier, 2)
    inequalities = [exact(g, 0) for g in claim.domain.inequalities]
    for gram in grams:
        require_time()
        side = len(gram.basis)
        if [len(row) for row in gram.matrix] != [side] * side:
            return "has a Gram matrix that does not fit its basis"
        if any(not 0 <= i < len(inequalities) for i in gram.factors):
            return "uses an inequality that its set lacks"
        k = gram.matrix_factor
        matrices = claim.domain.matrix_inequalities
        if k is not None and not 0 <= k < len(matrices):
            return "uses a matrix inequality that its set lacks"
        G = [[1]] if k is None else [[exact(entry, 0) for entry in row] for row in matrices[k]]
        if any(not 0 <= column < len(G) * claim.size for row in gram.basis for column, _ in row):
            return "has a basis that does not fit its matrix"
        matrix = matrix_of(gram.matrix)
        if not is_semidefinite(matrix):
            return "has a Gram matrix that is not positive semidefinite"
        parts = [[ring.part(row, i) for row in gram.basis] for i in range(len(G))]
        for weights, basis in zip(G, parts, strict=True):
            adjoint = [ring.conjugate(element) for element in basis]
            mixed = [_dot(row, adjoint) for row in matrix.tolist()]
            square = _dot(weights, [_dot(other, mixed) for other in parts])
            left -= math.prod(inequalities[i] for i in gram.factors) * square
    equalities = (exact(h, 0) for h in claim.domain.equalities)
    return None if ring.vanishes(left, equalities) else "differs from its certificate"


def _dot(one: Sequence[Any], two: Sequence[Any]) -> Any:
    require_time()
    return sum(a * b for a, b in zip(one, two, strict=True))
