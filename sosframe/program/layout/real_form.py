"""A complex constraint in real indeterminates, for the search for a failing point."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from sosframe.certificates.base import Claim
from sosframe.conditioning.frame import LocalFrame
from sosframe.polynomials.build import block, symbol
from sosframe.polynomials.conjugation import table_on_circles
from sosframe.polynomials.expression import Expression, PolyMatrix, wrap
from sosframe.polynomials.letters import (
    IMAGINARY,
    ComplexName,
    all_letters,
    is_conjugate,
    letter_of,
    name_behind,
)
from sosframe.polynomials.rationals import Numbers
from sosframe.program.constraints import SOSConstraint
from sosframe.sets import SemialgebraicSet

# Past these, writing the real form costs more than a solve, and a search would find little.
_MAX_VARIABLES = 20
_MAX_CIRCLES = 2
_MAX_DEGREE = 16
_MAX_TERMS = 200_000


@dataclass(frozen=True, eq=False)
class RealForm:
    """``real`` is the inequality of ``claim``, with no certificate.

    Each z is x + iy. On a circle it is (1 + it)²/(1 + t²) instead, so that every t is exactly on
    the circle, and the inequality is multiplied by (1 + t²) to the power ``powers[z]``.
    """

    claim: Claim
    real: SOSConstraint
    powers: dict[str, int]

    @classmethod
    def of(cls, constraint: SOSConstraint) -> RealForm | None:
        """None if the constraint is too large to search."""
        claim, target = constraint.claim, constraint.target
        circles = set(claim.circles.values())
        if (
            len(claim.variables) > _MAX_VARIABLES
            or len(circles) > _MAX_CIRCLES
            or max(claim.degree, target.degree) > _MAX_DEGREE
            or (2.0**target.table.monomials.degrees)[target.table.term].sum() > _MAX_TERMS
        ):
            return None
        on = claim.domain
        powers = _powers([target, claim.matrix], circles)
        others = (h for j, h in enumerate(on.equalities) if j not in claim.circles)
        kinds = (on.inequalities, others, on.matrix_inequalities)
        sets = ([_real(p, _powers([p], circles)) for p in kind] for kind in kinds)
        parts = {part: name for name in claim.variables for part in _parts(name, name in circles)}
        scales = constraint.frame.axes
        axes = {part: scales[key] for part, x in parts.items() if (key := letter_of(x)) in scales}
        twin = Claim(
            _real(claim.matrix, powers), SemialgebraicSet(*sets), claim.degree, tuple(parts)
        )
        real = replace(constraint, target=_real(target, powers), claim=twin, frame=LocalFrame(axes))
        return cls(claim, real, powers)

    def point(self, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
        """The claim's point and vector, from the real ones; and the factor on its value there."""
        values = dict(zip(self.real.claim.variables, x, strict=True))
        point, factor = [], 1.0
        for name in self.claim.variables:
            z = complex(*(values[part] for part in _parts(name, name in self.powers)))
            if name in self.powers:
                factor *= (1 + values[_parts(name, True)[0]] ** 2) ** self.powers[name]
                z = np.exp(2j * math.atan(z.real))
            point.append(z)
        size = self.claim.size
        return np.array(point), y if size == 1 else y[:size] + 1j * y[size:], factor


def _parts(name: str, on_circle: bool) -> tuple[str, ...]:
    if not isinstance(name, ComplexName):
        return (name,)
    return (f"tan({name})",) if on_circle else (f"re({name})", f"im({name})")


def _degrees_in(expression: Expression, name: str) -> np.ndarray:
    """Each term's degree in an indeterminate and its conjugate together."""
    table = expression.table
    return table.monomials.split(all_letters([name]))[0].degrees[table.term]


def _powers(expressions: list[Expression], circles: set[str]) -> dict[str, int]:
    reduced = [wrap(table_on_circles(p.table, circles), p.shape) for p in expressions]
    return {z: max(int(_degrees_in(p, z).max(initial=0)) for p in reduced) for z in circles}


def _real(expression: Expression, powers: dict[str, int]) -> PolyMatrix:
    """The real matrix whose form in (a, b) is yᴴPy at y = a + ib. A scalar stays one."""
    P = PolyMatrix(wrap(table_on_circles(expression.table, powers), expression.shape))
    for name, power in powers.items():
        t, degrees = symbol(_parts(name, True)[0]), _degrees_in(P, name)
        masks = (P.table.numbers * Numbers.whole(1.0 * (degrees == k)) for k in range(power + 1))
        pieces = [wrap(P.table.with_values(mask), P.shape) for mask in masks]
        P = PolyMatrix(sum(p * (1 + t**2) ** (power - k) for k, p in enumerate(pieces)))
        P = P.subs({name: (1 + 1j * t) ** 2})
    pairs = {name: _parts(name, False) for name in P.variables if isinstance(name, ComplexName)}
    P = P.subs({name: symbol(x) + 1j * symbol(y) for name, (x, y) in pairs.items()})
    return P.real if len(P) == 1 else block([[P.real, -P.imag], [P.imag, P.real]])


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
