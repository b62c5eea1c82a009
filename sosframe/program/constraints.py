"""The constraints of a program."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from sosframe.certificates.base import Claim, Term, certificate_degree
from sosframe.certificates.generators import GroupGenerator
from sosframe.conditioning.frame import LocalFrame
from sosframe.polynomials.build import squared_norm
from sosframe.polynomials.expression import Expression, PolyMatrix
from sosframe.polynomials.notation.text import monomial_text
from sosframe.polynomials.operands import whole_number
from sosframe.polynomials.symmetric import symmetric_matrix
from sosframe.program.matching.actions import group_action
from sosframe.program.matching.assembly import Equations, match_identity, match_squares
from sosframe.sets import Domain, as_set

_EIGENVALUE_ERROR = 1e-12  # relative to a matrix inequality's entries


@dataclass(frozen=True, eq=False, repr=False)
class Constraint:
    """A polynomial identity ``target`` = 0. It is a handle: look it up in a solution."""

    name: str
    target: PolyMatrix
    sides: tuple[Expression, ...] = field(default=(), kw_only=True)
    # The user's handle, if this is the same claim on its set at other values of the parameters.
    origin: Constraint | None = field(default=None, kw_only=True)

    @cached_property
    def exact_target(self) -> PolyMatrix:
        """``target`` with no rounding in the subtraction of the two ``sides`` that were given."""
        if not self.sides:
            return self.target
        left, right = self.sides
        return PolyMatrix(left.rationalized() - right.rationalized())

    @cached_property
    def equations(self) -> Equations:
        return match_identity(self.target)

    def at(self, parameters: Mapping[str, float]) -> PolyMatrix:
        """``target`` at these values of the parameters."""
        return (
            self.target.subs(parameters) if self.target.table.monomials.parameters else self.target
        )

    def describe(self, equation: int) -> str:
        """One of its equations, in words."""
        keys = self.equations.keys
        text = f"the monomial {monomial_text(keys.monomials, equation)}"
        if self.equations.exact is not None:
            text = f"the basis polynomial led by {text}"
        if self.target.size > 1:
            place = np.unravel_index(keys.slots[equation], self.target.shape)
            text += f" in entry [{', '.join(map(str, place))}]"
        return f"{text} of {self.name}"

    def __repr__(self) -> str:
        return f"<{self.name}>"


@dataclass(frozen=True, eq=False, repr=False)
class SOSConstraint(Constraint):
    """A claim with its certificate: ``target`` = Σ ``terms``, in the user's indeterminates.

    The target is the claim's matrix less Σⱼ hⱼ · ``multipliers[j]``. The claim's matrix is the
    user's ``statement`` times ‖x‖^(2·``norm_power``). Coefficients are matched in ``frame``, where
    the terms are ``local_terms``; each has the same Gram matrix as its twin in ``terms``.
    """

    claim: Claim
    terms: tuple[Term, ...]
    multipliers: dict[int, PolyMatrix]
    statement: PolyMatrix
    local_terms: tuple[Term, ...]
    norm_power: int = 0
    frame: LocalFrame = field(default_factory=LocalFrame)
    generators: tuple[GroupGenerator, ...] = ()

    @cached_property
    def equations(self) -> Equations:
        stated = self.local_terms, self.claim, self.frame
        found = match_squares(self.target, *stated)
        columns = (np.unique(L.table.column).tolist() for L in self.multipliers.values())
        found = replace(found, multipliers=tuple(j - 1 for own in columns for j in own))
        if not (self.generators and self.terms):
            return found
        return replace(found, action=group_action(self.generators, *stated, found.keys))

    @cached_property
    def unframed(self) -> SOSConstraint:
        """The same constraint, with its coefficients matched in the user's own monomials."""
        if not self.frame.mixing:
            return self
        pairs = zip(self.local_terms, self.terms, strict=True)
        terms = tuple(local if local.basis.transform is None else own for local, own in pairs)
        return replace(self, terms=terms, local_terms=terms, frame=LocalFrame())


def make_claim(expression: Any, on: Domain, degree: int | None, norm_power: int = 0) -> Claim:
    """Check what a user asks to be non-negative, and choose the lowest even degree that fits."""
    matrix = symmetric_matrix(expression, "an SOS constraint")
    domain = as_set(on)
    if norm_power and (names := Claim(matrix, domain, 0).variables):
        matrix = squared_norm(names) ** norm_power * matrix
    if degree is None:
        parts = (matrix, *domain.inequalities, *domain.equalities, *domain.matrix_inequalities)
        degree = max(map(certificate_degree, parts))
        degree += degree % 2
    return Claim(matrix, domain, whole_number(degree, "the degree"))


def at_origin(statement: PolyMatrix, claim: Claim) -> PolyMatrix | None:
    """The statement at the origin, if the set may hold that as an isolated point."""
    domain = claim.domain
    origin = np.zeros(len(claim.domain.variables))
    sizes = [np.abs(G.evaluate(origin, domain.variables)).max() for G in domain.matrix_inequalities]
    if claim.constrained and domain.contains(
        origin, tolerance=_EIGENVALUE_ERROR * max(sizes, default=0.0)
    ):
        return statement.subs(dict.fromkeys(statement.variables, 0.0))
    return None
