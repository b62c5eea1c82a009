"""The exact certificate of one SOS constraint, and its export to sympy."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from typing import TYPE_CHECKING, Any

from sosframe.errors import ModelError
from sosframe.exact.hermitian import conjugated
from sosframe.exact.statement import Entries, ExactProgram, to_sympy
from sosframe.polynomials.build import squared_norm

if TYPE_CHECKING:
    from sosframe.certificates.base import Claim
    from sosframe.program.constraints import SOSConstraint


@dataclass(frozen=True, eq=False)
class Gram:
    """The numbers of one summand. ``basis[a]`` is row a of V, keyed by column and monomial."""

    factors: tuple[int, ...]
    basis: tuple[Entries, ...]
    matrix: tuple[tuple[Fraction, ...], ...]
    matrix_factor: int | None = None


@dataclass(frozen=True, eq=False, repr=False)
class ExactTerm:
    """One summand g · VᵀQV of an exact certificate, with Q ⪰ 0 and all numbers rational.

    With a ``matrix_factor`` it is g · Σᵢⱼ Gᵢⱼ VᵢᵀQVⱼ, as in ``Term``.
    """

    _statement: ExactProgram
    _claim: Claim
    _gram: Gram

    @property
    def factors(self) -> tuple[int, ...]:
        """The indices of the set's inequalities whose product is g."""
        return self._gram.factors

    @property
    def matrix_factor(self) -> int | None:
        """The index of the set's matrix inequality G, if that is a factor too."""
        return self._gram.matrix_factor

    @property
    def weight(self) -> Any:
        """g, as a sympy product of the set's inequalities."""
        import sympy

        chosen = (self._claim.domain.inequalities[i] for i in self.factors)
        return sympy.Mul(*(to_sympy(self._statement.evaluate(g), ()) for g in chosen))

    @property
    def basis(self) -> Any:
        """V, as a sympy matrix. After facial reduction its entries are not monomials."""
        import sympy

        return sympy.Matrix.vstack(*(self._row(row) for row in self._gram.basis))

    @property
    def gram(self) -> Any:
        """Q, a square sympy matrix of Rationals."""
        import sympy

        return sympy.Matrix([[sympy.Rational(x) for x in row] for row in self._gram.matrix])

    def squares(self) -> list[tuple[Any, Any]]:
        """Pairs (c, q) with rational c > 0 and VᵀQV = Σ c · q².

        For a matrix claim each q is a 1 × size row, and q² stands for qᵀq. For a complex claim
        it stands for qᴴq.
        """
        import sympy

        from sosframe.exact.semidefinite import fraction, matrix_of, squares

        found = squares(matrix_of(self._gram.matrix))
        if found is None:
            raise ModelError("the Gram matrix is not positive semidefinite")
        pairs = []
        for coefficient, vector in found:
            total: Entries = {}
            for a, factor in vector.items():
                for key, value in self._gram.basis[a].items():
                    total[key] = total.get(key, 0) + fraction(factor) * value
            row = self._row(total)
            pairs.append((sympy.Rational(fraction(coefficient)), row if row.cols > 1 else row[0]))
        return pairs

    def to_sympy(self) -> Any:
        """g · Σ c · q², left unexpanded so that its sign can be seen."""
        import sympy

        size = self._claim.size
        bar = partial(conjugated, names=self._claim.variables)
        if self.matrix_factor is not None:
            inequality = self._claim.domain.matrix_inequalities[self.matrix_factor]
            G = to_sympy(self._statement.evaluate(inequality), inequality.shape)
            roots = [(c, sympy.Matrix([q]).reshape(G.rows, size)) for c, q in self.squares()]
            total = self.weight * sum((c * (bar(R).T * G * R) for c, R in roots), sympy.zeros(size))
            return total[0] if size == 1 else total
        if size == 1:
            return self.weight * sympy.Add(*(c * (bar(q) * q) for c, q in self.squares()))
        return self.weight * sum((c * (bar(q).T * q) for c, q in self.squares()), sympy.zeros(size))

    def _row(self, entries: Entries) -> Any:
        return to_sympy(entries, (1, self._claim.columns(self.matrix_factor)))

    def __repr__(self) -> str:
        return f"<exact Gram term of size {len(self._gram.basis)}, factors {self.factors}>"


@dataclass(frozen=True, eq=False, repr=False)
class ExactDecomposition:
    """``matrix`` = Σ ``terms`` + Σⱼ hⱼ · ``multipliers[j]``, with no residual.

    Polynomials come as sympy expressions for a scalar claim, and as sympy matrices otherwise.
    """

    _statement: ExactProgram
    _constraint: SOSConstraint
    _values: tuple[Fraction, ...]
    _grams: tuple[Gram, ...]

    @property
    def terms(self) -> tuple[ExactTerm, ...]:
        """The summands that have a Gram matrix."""
        claim = self._constraint.claim
        return tuple(ExactTerm(self._statement, claim, gram) for gram in self._grams)

    @property
    def matrix(self) -> Any:
        """What is proved non-negative: the claim's symmetric part at the proof's values.

        With a NormMultiplier, it includes the power of ‖x‖².
        """
        constraint = self._constraint
        norm = squared_norm(constraint.claim.variables).to_sympy()
        return norm**constraint.norm_power * self._symmetric(constraint.statement)

    @property
    def multipliers(self) -> dict[int, Any]:
        """The free multiplier of each equality hⱼ of the set that is used."""
        return {j: self._symmetric(L) for j, L in self._constraint.multipliers.items()}

    def to_sympy(self) -> Any:
        """The whole right-hand side, unexpanded. Expanding it gives ``matrix``.

        An equality z·z̄ = 1 has no multiplier, so put 1/z for z̄ first.
        """
        equalities = self._constraint.claim.domain.equalities
        parts = [term.to_sympy() for term in self.terms]
        for j, multiplier in self.multipliers.items():
            parts.append(to_sympy(self._statement.evaluate(equalities[j]), ()) * multiplier)
        return sum(parts, 0 * self.matrix)

    def _symmetric(self, expression: Any) -> Any:
        matrix = to_sympy(self._statement.evaluate(expression, self._values), expression.shape)
        if matrix.cols == 1:
            return matrix[0]
        return (matrix + conjugated(matrix, self._constraint.claim.variables).T) / 2

    def __repr__(self) -> str:
        side = max((len(gram.basis) for gram in self._grams), default=0)
        return f"<exact certificate with {len(self._grams)} Gram blocks (largest size {side})>"
