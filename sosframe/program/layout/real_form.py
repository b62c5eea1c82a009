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
from sosframe.polynomials.table import TermTable
from sosframe.program.constraints import SOSConstraint
from sosframe.sets import SemialgebraicSet

# Past these, writing the real form costs more than a solve, and a search would find little.
_MAX_VARIABLES = 40
_MAX_DEGREE = 48
_MAX_TERMS = 50_000


@dataclass(frozen=True, eq=False)
class RealForm:
    """``real`` is the inequality of ``claim``, with no certificate.

    Each z is x + iy. On a circle it is (1 + it)²/(1 + t²) instead, so that every t is exactly on
    the circle, and the inequality is multiplied by (1 + t²) to the power ``powers[z]``. Circles
    that would make this too large are ``held`` at z = 1.

    The terms of ``real`` are sums in which the claim's cancel. ``sizes`` has the same sums of
    absolute values, and so shows what the rounding of the claim's coefficients can explain.
    """

    claim: Claim
    real: SOSConstraint
    sizes: PolyMatrix
    powers: dict[str, int]
    held: frozenset[str]

    @classmethod
    def of(cls, constraint: SOSConstraint) -> RealForm | None:
        """None if the constraint is too large to search."""
        claim, target = constraint.claim, constraint.target
        circles = set(claim.circles.values())
        plane = [name for name in claim.variables if name not in circles]
        if len(plane) > _MAX_VARIABLES:
            return None
        powers = _affordable(target, plane, _powers([target, claim.matrix], circles))
        if powers is None or not (plane or powers):
            return None
        held = frozenset(circles - set(powers))
        on = claim.domain
        others = (h for j, h in enumerate(on.equalities) if j not in claim.circles)
        kinds = (on.inequalities, others, on.matrix_inequalities)
        sets = ([_real(p, _powers([p], set(powers)), held) for p in kind] for kind in kinds)
        moving = (name for name in claim.variables if name not in held)
        parts = {part: name for name in moving for part in _parts(name, name in circles)}
        scales = constraint.frame.axes
        axes = {part: scales[key] for part, x in parts.items() if (key := letter_of(x)) in scales}
        matrix = _real(claim.matrix, powers, held)
        twin = Claim(matrix, SemialgebraicSet(*sets), claim.degree, tuple(parts))
        frame = LocalFrame(axes)
        real = replace(constraint, target=_real(target, powers, held), claim=twin, frame=frame)
        searched = claim.matrix if constraint.multipliers else target
        return cls(claim, real, _sizes(searched, powers, held), powers, held)

    def point(self, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
        """The claim's point and vector, from the real ones; and the factor on its value there."""
        values = dict(zip(self.real.claim.variables, x, strict=True))
        point, factor = [], 1.0
        for name in self.claim.variables:
            if name in self.powers:
                t = values[_parts(name, True)[0]]
                factor *= (1 + t**2) ** self.powers[name]
                point.append(np.exp(2j * math.atan(t)))
            elif name in self.held:
                point.append(1 + 0j)
            else:
                point.append(complex(*(values[part] for part in _parts(name, False))))
        size = self.claim.size
        return np.array(point), y if size == 1 else y[:size] + 1j * y[size:], factor


def _affordable(
    target: PolyMatrix, plane: list[str], powers: dict[str, int]
) -> dict[str, int] | None:
    """The powers of as many circles as fit the limits, or None if the rest alone does not fit."""
    spread, degrees = np.ones(len(target.table.term)), np.zeros(len(target.table.term))
    for name in plane:
        degrees += (own := _degrees_in(target, name))
        spread *= own + 1 if isinstance(name, ComplexName) else 1
    terms, degree = spread.sum(), degrees.max(initial=0)
    if terms > _MAX_TERMS or degree > _MAX_DEGREE:
        return None
    kept = {}
    for name, power in sorted(powers.items(), key=lambda item: item[::-1]):
        terms, degree = terms * (2 * power + 1), degree + 2 * power
        if terms <= _MAX_TERMS and degree <= _MAX_DEGREE:
            kept[name] = power
    return kept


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


def _real(expression: Expression, powers: dict[str, int], held: frozenset[str]) -> PolyMatrix:
    """The real matrix whose form in (a, b) is yᴴPy at y = a + ib. A scalar stays one."""
    P = _expanded(expression, powers, held, 1j)
    return P.real if len(P) == 1 else block([[P.real, -P.imag], [P.imag, P.real]])


def _sizes(expression: Expression, powers: dict[str, int], held: frozenset[str]) -> PolyMatrix:
    """What `_real` gives if 1 stands for i, and each coefficient loses its sign."""
    table = expression.table
    places = table.entry, table.term, table.column
    plain = table.monomials.split([IMAGINARY])[1]
    table = table.with_values(np.abs(table.value))
    table = TermTable.build(plain, *places, table.numbers, table.owner)
    P = _expanded(wrap(table, expression.shape), powers, held, 1)
    return P if len(P) == 1 else block([[P, P], [P, P]])


def _expanded(
    expression: Expression, powers: dict[str, int], held: frozenset[str], i: complex
) -> PolyMatrix:
    P = PolyMatrix(wrap(table_on_circles(expression.table, powers), expression.shape))
    P = P.subs(dict.fromkeys(held, 1))
    for name, power in powers.items():
        t, degrees = symbol(_parts(name, True)[0]), _degrees_in(P, name)
        masks = (P.table.numbers * Numbers.whole(1.0 * (degrees == k)) for k in range(power + 1))
        pieces = [wrap(P.table.with_values(mask), P.shape) for mask in masks]
        P = PolyMatrix(sum(p * (1 + t**2) ** (power - k) for k, p in enumerate(pieces)))
        P = P.subs({name: (1 + i * t) ** 2})
    pairs = {name: _parts(name, False) for name in P.variables if isinstance(name, ComplexName)}
    return P.subs({name: symbol(x) + i * symbol(y) for name, (x, y) in pairs.items()})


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
