"""All the identities of a program, on one face of its cones, as rational linear equations."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
from flint import fmpq
from scipy import sparse

from sosframe.conic.form import Block, ConicProblem, Family
from sosframe.deadline import require_time
from sosframe.exact.hermitian import Coefficients, conjugate_word
from sosframe.exact.semidefinite import rational
from sosframe.exact.statement import Entries, ExactProgram, Word
from sosframe.polynomials.build import squared_norm
from sosframe.polynomials.expression import Polynomial
from sosframe.program.constraints import Constraint, SOSConstraint

Sparse = dict[Word, fmpq]


@dataclass(frozen=True, eq=False)
class Estimate:
    """One summand g · VᵀQV, with an exact basis V and a float ``matrix`` Q."""

    constraint: SOSConstraint
    factors: tuple[int, ...]
    basis: tuple[Entries, ...]
    matrix: np.ndarray
    matrix_factor: int | None = None


@dataclass(frozen=True, eq=False)
class Face:
    """A face of the cones with a float point in it. The scalars in ``zeros`` are held at 0."""

    scalars: np.ndarray
    zeros: frozenset[int]
    blocks: tuple[Estimate, ...]

    def vector(self) -> np.ndarray:
        """The unknowns: the scalars, then the upper triangle of each block."""
        triangles = (block.matrix[np.triu_indices(len(block.basis))] for block in self.blocks)
        return np.concatenate([self.scalars, *triangles])

    def spans(self) -> Iterator[tuple[Estimate, np.ndarray]]:
        """Each block, with the side × side array of its entries' places among the unknowns."""
        start = len(self.scalars)
        for block in self.blocks:
            a, b = np.triu_indices(len(block.basis))
            place = np.empty(block.matrix.shape, int)
            place[a, b] = place[b, a] = start + np.arange(len(a))
            start += len(a)
            yield block, place


class System:
    """Σⱼ ``columns[j]`` · xⱼ = ``rhs``, in the unknowns of a face.

    With a ``level``, one more equation holds the objective there. ``owners`` numbers the
    constraint of each equation.
    """

    def __init__(self, statement: ExactProgram, face: Face, level: Fraction | None) -> None:
        self.statement = statement
        self.face = face
        self._rows: dict[tuple[Constraint | None, Any, Word], int] = {}
        scalars: list[dict[int, fmpq]] = [{} for _ in range(statement.count + 1)]
        for constraint, slot, word, decision, value in self._scalar_terms(level):
            if decision not in face.zeros:
                row = self._row(constraint, slot, word)
                column = scalars[decision]
                column[row] = column.get(row, 0) - value
        constants = scalars.pop()
        self.columns = [{row: v for row, v in column.items() if v} for column in scalars]
        for block in face.blocks:
            self.columns.extend(self._gram_columns(block))
        self.rhs = [-constants.get(row, fmpq(0)) for row in range(len(self._rows))]
        numbers = {c: i for i, c in enumerate((*statement.constraints, None))}
        self.owners = np.array([numbers[key[0]] for key in self._rows], int)

    def _row(self, constraint: Constraint | None, slot: Any, word: Word) -> int:
        return self._rows.setdefault((constraint, slot, word), len(self._rows))

    def _scalar_terms(self, level: Fraction | None) -> Iterator[tuple[Any, Any, Word, int, fmpq]]:
        terms = self.statement.terms
        for constraint in self.statement.constraints:
            if not isinstance(constraint, SOSConstraint):
                for entry, word, decision, value in terms(constraint.exact_target):
                    yield constraint, entry, word, decision, rational(value)
                continue
            claim = constraint.claim
            equation = Coefficients(claim).equation
            norm = squared_norm(claim.variables if constraint.norm_power else ())
            parts = [(self._product([norm] * constraint.norm_power), constraint.statement)]
            for j, multiplier in constraint.multipliers.items():
                parts.append((self._product([-claim.domain.equalities[j]]), multiplier))
            for weight, matrix in parts:
                require_time()
                for entry, word, decision, value in terms(matrix):
                    i, j = divmod(entry, claim.size)
                    for other, c in weight.items():
                        slot, product, sign = equation(i, j, _times(word, other))
                        if sign:
                            yield constraint, slot, product, decision, sign * c * rational(value)
        if level is not None:
            yield None, 0, (), -1, rational(-level)
            for _, _, decision, value in terms(self.statement.objective):
                yield None, 0, (), decision, rational(value)

    def _product(self, polynomials: Sequence[Any]) -> Sparse:
        total: Sparse = {(): fmpq(1)}
        for polynomial in polynomials:
            pairs = itertools.product(total.items(), self.statement.evaluate(polynomial).items())
            total = {}
            for (one, c), ((_, two), d) in pairs:
                word = _times(one, two)
                total[word] = total.get(word, 0) + c * rational(d)
        return total

    def _gram_columns(self, block: Estimate) -> Iterator[dict[int, fmpq]]:
        constraint = block.constraint
        claim = block.constraint.claim
        k = block.matrix_factor
        factors = [claim.domain.inequalities[i] for i in block.factors]
        G = [[Polynomial(1.0)]] if k is None else claim.domain.matrix_inequalities[k]
        weights = [[self._product([*factors, entry]) for entry in row] for row in G]
        basis = [[(*key, rational(value)) for key, value in row.items()] for row in block.basis]
        left, equation = basis, Coefficients(claim).equation
        if claim.is_complex:
            turned = ([(i, *conjugate_word(word), c) for i, word, c in row] for row in basis)
            left = [[(i, word, sign * c) for i, word, sign, c in row] for row in turned]
        weighted: dict[Any, list[tuple[int, fmpq]]] = {}
        for a, b in itertools.combinations_with_replacement(range(len(basis)), 2):
            require_time()
            column: dict[int, fmpq] = {}
            for (i, one, c), (j, two, d) in itertools.product(left[a], basis[b]):
                key = i, j, _times(one, two)
                if key not in weighted:
                    (p, i) = divmod(i, claim.size)
                    (q, j) = divmod(j, claim.size)
                    weighted[key] = [
                        (self._row(constraint, slot, word), sign * value)
                        for other, value in weights[p][q].items()
                        for slot, word, sign in [equation(i, j, _times(key[2], other))]
                        if sign
                    ]
                # Q[a, b] stands for Q[b, a] too.
                scale = c * d if a == b else 2 * c * d
                for row, value in weighted[key]:
                    column[row] = column[row] + scale * value if row in column else scale * value
            yield {row: value for row, value in column.items() if value}

    def residual(self, point: Sequence[fmpq]) -> list[fmpq]:
        """``rhs`` less the left-hand side."""
        left = list(self.rhs)
        require_time()
        for column, x in zip(self.columns, point, strict=True):
            if x:
                for row, value in column.items():
                    left[row] -= value * x
        return left

    @cached_property
    def matrix(self) -> sparse.csc_array:
        """The columns, rounded to floats."""
        starts = np.cumsum([0, *map(len, self.columns)])
        rows = np.fromiter(itertools.chain.from_iterable(self.columns), int)
        values = np.array([float(value) for column in self.columns for value in column.values()])
        return sparse.csc_array((values, rows, starts), shape=(len(self.rhs), len(self.columns)))

    def conic(self, rows: np.ndarray) -> ConicProblem:
        """The feasibility problem of these equations, with one family for each block."""
        matrix = self.matrix[rows]
        count = self.statement.count
        families = []
        for _, place in self.face.spans():
            halves = np.where(np.eye(len(place), dtype=bool), 1.0, 0.5).ravel()
            gram_map = sparse.csr_array(matrix[:, place.ravel()] @ sparse.diags_array(halves))
            touched = np.flatnonzero(np.diff(gram_map.indptr))
            block = Block(len(place), gram_map[touched])
            families.append(Family((block,), np.ones((1, 1)), touched[None]))
        nonnegative = np.zeros(count, bool)
        nonnegative[[i for i in self.statement.nonnegative if i not in self.face.zeros]] = True
        rhs = np.array([float(self.rhs[row]) for row in rows])
        scalars = sparse.csr_array(matrix[:, :count])
        return ConicProblem(scalars, rhs, np.zeros(count), nonnegative, tuple(families))


def _times(one: Word, two: Word) -> Word:
    return tuple(sorted(one + two))
