"""The program whose optimum bounds a function on a set."""

from __future__ import annotations

from typing import Any

from sosframe.deadline import TimeLimit
from sosframe.errors import ModelError
from sosframe.exact import Proof
from sosframe.polynomials.build import eye
from sosframe.polynomials.compound.ratios import RationalFunction
from sosframe.polynomials.expression import PolyMatrix
from sosframe.polynomials.symmetric import symmetric_matrix
from sosframe.program.constraints import SOSConstraint
from sosframe.program.program import Program
from sosframe.sets import Domain, as_set


def bounding_program(
    sign: int,
    polynomial: Any,
    on: Domain,
    degree: int | None,
    solver: Any,
    clock: TimeLimit,
    options: dict[str, Any],
) -> tuple[Program, SOSConstraint, PolyMatrix | RationalFunction, tuple[Proof, ...]]:
    """The program, its constraint, the function to minimise, and its denominators' sign proofs."""
    verb = "minimize" if sign > 0 else "maximize"
    program = Program()
    t = program.scalar("bound")
    goal: PolyMatrix | RationalFunction
    proofs: tuple[Proof, ...] = ()
    if isinstance(polynomial, RationalFunction):
        from sosframe.optimization.rational import add_lower_bound, with_signs_proved

        domain = as_set(on)
        domain.require_numeric()
        shared = {"solver": solver, "sparsity": options.get("sparsity")}
        goal, proofs = with_signs_proved(sign * polynomial, domain, degree, clock, **shared)
        constraint = add_lower_bound(program, goal, sign * t, domain, degree, **options)
    else:
        goal = sign * symmetric_matrix(polynomial, verb)
        if not goal.is_numeric:
            raise ModelError(f"{verb} takes no decision variables or parameters; use a Program")
        constraint = program.add_sos(goal - sign * t * eye(len(goal)), on, degree, **options)
    (program.maximize if sign > 0 else program.minimize)(t)
    return program, constraint, goal, proofs
