"""A complex constraint in the real and imaginary parts, for the search for a failing point."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from sosframe.certificates.base import Claim
from sosframe.conditioning.frame import LocalFrame
from sosframe.polynomials.build import block, symbol
from sosframe.polynomials.expression import PolyMatrix
from sosframe.polynomials.letters import (
    IMAGINARY,
    ComplexName,
    is_conjugate,
    letter_of,
    name_behind,
)
from sosframe.program.constraints import SOSConstraint
from sosframe.sets import SemialgebraicSet

# Past these, writing the real form costs more than a solve, and a search would find little.
_MAX_VARIABLES = 20
_MAX_DEGREE = 16
_MAX_TERMS = 200_000


def _parts(name: str) -> tuple[str, ...]:
    return (f"re({name})", f"im({name})") if isinstance(name, ComplexName) else (name,)


def real_form(constraint: SOSConstraint) -> SOSConstraint | None:
    """The same inequality with no certificate, or None if it is too large to search.

    It is None on circles too. They have no multiplier that would make an identity hold at a
    rounded point, and they bound their indeterminates, which leaves the checker little to miss.
    """
    claim, target = constraint.claim, constraint.target
    table = target.table
    large = len(claim.variables) > _MAX_VARIABLES or max(claim.degree, target.degree) > _MAX_DEGREE
    if claim.circles or large or (2.0**table.monomials.degrees)[table.term].sum() > _MAX_TERMS:
        return None
    values = {
        name: symbol(parts[0]) + 1j * symbol(parts[1])
        for name in claim.variables
        if len(parts := _parts(name)) == 2
    }

    def real(matrix: PolyMatrix) -> PolyMatrix:
        """For y = a + ib, yᴴPy is this matrix's form in (a, b)."""
        P = matrix.subs(values)
        return P.real if len(P) == 1 else block([[P.real, -P.imag], [P.imag, P.real]])

    on = claim.domain
    kinds = (PolyMatrix(kind).subs(values).real for kind in (on.inequalities, on.equalities))
    domain = SemialgebraicSet(*kinds, map(real, on.matrix_inequalities))  # type: ignore[misc]
    names = tuple(part for name in claim.variables for part in _parts(name))
    axes = {
        part: axis
        for name in claim.variables
        if (axis := constraint.frame.axes.get(letter_of(name)))
        for part in _parts(name)
    }
    twin = Claim(real(claim.matrix), domain, claim.degree, clique=names)
    return replace(constraint, target=real(target), claim=twin, frame=LocalFrame(axes))


def complex_point(
    claim: Claim, real: Claim, x: np.ndarray, y: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The point and the vector of a claim, from those of its real form."""
    values = dict(zip(real.variables, x, strict=True))
    point = [complex(*(values[part] for part in _parts(name))) for name in claim.variables]
    return np.array(point), y if len(y) == 1 else y[: claim.size] + 1j * y[claim.size :]


def key_values(constraint: SOSConstraint, x: np.ndarray) -> np.ndarray:
    """The value at a complex point of the monomial of each of a constraint's equations."""
    functions = constraint.equations.keys.monomials
    point = dict(zip(constraint.claim.variables, x, strict=True))
    letters = [
        1j if k == IMAGINARY else (np.conj if is_conjugate(k) else complex)(point[name_behind(k)])
        for k in functions.variables
    ]
    values = functions.evaluate(np.array([letters], complex), functions.variables)[:, 0]
    return values / constraint.frame.scales(functions)
