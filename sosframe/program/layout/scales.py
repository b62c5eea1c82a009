"""The scales of a complex claim's indeterminates."""

from __future__ import annotations

import cmath
import math

from sosframe.certificates.base import Claim
from sosframe.conditioning.choice import choose_frame
from sosframe.conditioning.frame import Axis, LocalFrame
from sosframe.errors import ModelError
from sosframe.polynomials.build import symbol
from sosframe.polynomials.expression import PolyMatrix, Polynomial
from sosframe.polynomials.letters import ComplexName, all_letters
from sosframe.sets import Ball, Box, SemialgebraicSet


def complex_frame(claim: Claim, scaling: bool | Ball | Box, basis: str) -> LocalFrame:
    """Scales that are the same for z and z̄. A centre would break the symmetry of rotations.

    They are those of a real claim: this one, with each z on a line through the origin.
    """
    if basis == "chebyshev":
        raise ModelError('a complex claim has no Chebyshev basis; use basis="auto"')
    basis = "monomial" if basis == "auto" else basis
    circles = set(claim.circles.values())
    names = [name for name in claim.variables if name not in circles]
    real = Claim(PolyMatrix(0), SemialgebraicSet(), claim.degree)
    if names and scaling:
        # No two angles differ by a rational share of π, so that no term is lost by cancellation.
        lines = {
            name: cmath.exp(1j * k) * (1 if name in circles else symbol(str(name)))
            for k, name in enumerate(claim.variables, 1)
            if isinstance(name, ComplexName)
        }
        domain = claim.domain
        diagonals = [g for G in domain.matrix_inequalities for g in G.diagonal()]
        kinds: list[list[Polynomial]] = [[*domain.inequalities, *diagonals], [*domain.equalities]]
        on = SemialgebraicSet(*(PolyMatrix(kind).subs(lines).real for kind in kinds))
        real = Claim(claim.matrix.subs(lines).real, on, claim.degree)
    found = choose_frame(real, (), scaling, basis).axes
    axes: dict[str, Axis] = {}
    for name in filter(found.__contains__, names):
        if bits := round(math.log2(max(abs(found[name].center), found[name].scale))):
            axes |= dict.fromkeys(all_letters([name]), Axis(0.0, 2.0**bits))
    return LocalFrame(axes)
