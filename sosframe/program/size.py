"""How large a program is, found without solving it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from sosframe.certificates.base import Term
from sosframe.conic.form import ConicProblem
from sosframe.conic.memory import (
    FamilySize,
    estimate_cost,
    estimate_memory,
    family_sizes,
    limit_setting,
    memory_limit,
)
from sosframe.errors import TooLargeError
from sosframe.program.constraints import Constraint, SOSConstraint
from sosframe.program.matching.assembly import group

_COUNTED_PAIRS = 3_000_000  # Gram entries up to which the equations are counted, not bounded
_SMALL_MEMORY = 100_000_000  # bytes below which no smaller form is looked for
_CHECKER_BYTES = 400  # for each Gram entry before a group makes the blocks small


@dataclass(frozen=True)
class ProgramSize:
    """How large a program is, as ``Program.size`` gives it.

    Attributes:
        gram_sides: The size of every Gram block.
        equations: Their number, or an upper bound if not ``exact``.
        scalars: The number of scalar unknowns.
        memory: The estimated bytes.
        exact: False when the program is too large to assemble quickly.
        seconds: A rough prediction for one iteration of a solver.

    Examples:
        >>> (x,) = sf.indeterminates("x")
        >>> program = sf.Program()
        >>> _ = program.add_sos(x**4 + x**3 + x + 2)
        >>> program.size().gram_sides, program.size().equations
        ((3,), 5)
    """

    gram_sides: tuple[int, ...]
    equations: int
    scalars: int
    memory: int
    exact: bool = True
    seconds: float = field(default=0.0, compare=False, repr=False)

    @classmethod
    def estimate(
        cls, families: Sequence[FamilySize], equations: int, scalars: int = 0, exact: bool = False
    ) -> ProgramSize:
        """The size of a program that is not built, from its families of Gram blocks.

        Args:
            families: For each, (members, terms in each member's weight, coefficients of one member,
                Gram sizes).
            equations: Their number.
            scalars: The number of scalar unknowns.
            exact: Whether ``equations`` is a count, and not a bound.
        """
        sides = tuple(side for count, _, _, listed in families for side in list(listed) * count)
        seconds = estimate_cost(families, equations, "structured")[1]
        return cls(sides, equations, scalars, estimate_memory(families, equations), exact, seconds)

    @property
    def largest(self) -> int:
        """The size of the largest Gram block."""
        return max(self.gram_sides, default=0)

    @property
    def blocks(self) -> int:
        """The number of Gram blocks."""
        return len(self.gram_sides)

    @property
    def variables(self) -> int:
        """The scalars and the distinct Gram entries together."""
        return self.scalars + sum(side * (side + 1) // 2 for side in self.gram_sides)

    def require_fit(self, advice: str = "lower the degree, or use sparsity") -> None:
        """Raise TooLargeError if the estimated memory is past the limit.

        Args:
            advice: What the message tells the user to do.
        """
        if self.memory > memory_limit():
            raise TooLargeError(
                f"the program has {self}, past the memory limit of {memory_limit() / 1e9:.3g} GB "
                f"that {limit_setting()} sets; {advice}"
            )

    def __str__(self) -> str:
        amount = max(self.memory / 1e9, 0.001)
        gigabytes = f"{amount:,.0f}" if amount >= 100 else f"{amount:.3g}"
        return (
            f"{self.blocks:,} Gram blocks (largest size {self.largest:,}), "
            f"{'' if self.exact else 'up to '}{self.equations:,} equations and "
            f"{self.variables:,} variables, and needs about {gigabytes} GB"
        )


def conic_size(problem: ConicProblem) -> ProgramSize:
    """The size, modulo the problem's groups. The memory is that of the most frugal form."""
    checking = 0
    if problem.symmetries:
        checking = _CHECKER_BYTES * sum(int(a.sides @ a.sides) for _, _, a in problem.symmetries)
        problem = _folded(problem)
    shapes = family_sizes(problem)
    size = ProgramSize.estimate(shapes, len(problem.rhs), len(problem.cost), exact=True)
    memory = size.memory
    if memory > _SMALL_MEMORY or memory > memory_limit():
        from sosframe.conic.reductions.transposition import moment_problem

        problem = _folded(problem) if problem.multipliers else problem
        for form in filter(None, (problem, moment_problem(problem))):
            memory = min(memory, estimate_memory(family_sizes(form), len(form.rhs)))
    return replace(size, memory=memory + checking)


def require_room(problem: ConicProblem) -> None:
    """Refuse a problem past the memory limit, unless solvers get a smaller form to judge by."""
    from sosframe.conic.reductions.restatement import restatable
    from sosframe.conic.reductions.transposition import nearly_determined

    if not (restatable(problem) or nearly_determined(problem)):
        conic_size(problem).require_fit()


def _folded(problem: ConicProblem) -> ConicProblem:
    from sosframe.conic.reductions.folding import Folded

    return Folded(problem).problem


def quick_to_assemble(constraints: Sequence[Constraint]) -> bool:
    squares = (c for c in constraints if isinstance(c, SOSConstraint))
    return sum(len(term.basis) ** 2 for c in squares for term in c.terms) <= _COUNTED_PAIRS


def bounded_size(constraints: Sequence[Constraint], scalars: int) -> ProgramSize:
    """The size with the equations bounded from above, which needs no assembly."""
    shapes = []
    equations = 0
    for constraint in constraints:
        if not isinstance(constraint, SOSConstraint):
            equations += len(constraint.equations.keys)
            continue
        claim = constraint.claim
        touched = constraint.target.term_count
        entries = claim.size * (claim.size + 1) // 2
        for terms in group(constraint.terms):
            sides = [len(term.basis) for term in terms]
            dense = entries * max(_dense_count(term) for term in terms)
            height = min(dense, sum(side * (side + 1) // 2 for side in sides))
            members = [claim.domain.inequalities[i] for i in terms[0].family]
            spread = max((g.term_count for g in members), default=1)
            shapes.append((len(members) or 1, spread, height, sides))
            touched += spread * height
        count = len(claim.variables)
        equations += min(touched, entries * math.comb(count + claim.degree, count))
    return ProgramSize.estimate(shapes, equations, scalars, exact=False)


def _dense_count(term: Term) -> int:
    """The monomials of a dense polynomial of the term's degree, taking each factor as quadratic."""
    basis = term.basis.monomials.trimmed()
    count = len(basis.variables)
    factors = len(term.factors) + (term.matrix_factor is not None)
    return math.comb(count + 2 * basis.words.shape[1] + 2 * factors, count)
