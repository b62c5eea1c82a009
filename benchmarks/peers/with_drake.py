"""The jet plant and the quartic bound in Drake."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from pydrake import solvers
from pydrake.geometry.optimization import HPolyhedron
from pydrake.symbolic import Monomial, MonomialBasis, Polynomial, Variables

from benchmarks.peers import problems
from benchmarks.peers.problems import Clock, Fields, best_of


def _solved(program: Any, solver: str, clock: Clock, sign: float) -> Fields:
    build = clock()
    result = getattr(solvers, f"{solver}Solver")().Solve(program)
    status = result.get_solution_result().name.removeprefix("k")
    value = sign * result.get_optimal_cost() if result.is_success() else None
    return {"build": build, "solve": clock(), "status": status, "objective": value}


def _bound(n: int, solver: str | None) -> Fields:
    (exponents, values), clock = problems.quartic(n), Clock()
    program = solvers.MathematicalProgram()
    x, (t,) = program.NewIndeterminates(n), program.NewContinuousVariables(1)
    terms = {Monomial(x, row): value for row, value in zip(exponents, values, strict=True)}
    program.AddSosConstraint(Polynomial(terms) - Polynomial(t, Variables(x)), MonomialBasis(x, 2))
    program.AddLinearCost(-t)
    return _solved(program, solver, clock, -1) if solver else {"build": clock(), "status": "built"}


def quartic(n: int, solver: str | None = None) -> Iterator[Fields]:
    return best_of(lambda: _bound(n, solver), lambda: _bound(3, solver))


def _jet(reduce: bool) -> Fields:
    """The paper's dual, homogeneous in y. With ``reduce``, Drake drops redundant half-spaces."""
    (X, dX), clock = problems.samples("jet"), Clock()
    program = solvers.MathematicalProgram()
    x, y = program.NewIndeterminates(2, "x"), program.NewIndeterminates(2, "y")
    both = Variables([*x, *y])
    W = program.NewSymmetricContinuousVariables(2)
    program.AddPositiveSemidefiniteConstraint(W - np.eye(2))
    rho = program.NewFreePolynomial(Variables(x), 2)
    basis = [m * Monomial(v) for v in y for m in MonomialBasis(x, 1)]
    slopes = np.array([[1, 0], [0, 1], [2 * x[0], 0], [3 * x[0] ** 2, 0]])
    phi = np.column_stack([X, X[:, 0] ** 2, X[:, 0] ** 3])
    S = (rho - problems.DELTA) * Polynomial(y @ y, both) - Polynomial(y @ W @ y, both)
    for k in range(2):
        row = HPolyhedron(
            np.vstack([phi, -phi]), np.r_[dX[:, k], -dX[:, k]] + problems.NOISE["jet"]
        )
        row = row.ReduceInequalities() if reduce else row
        multipliers = np.array([program.NewSosPolynomial(basis)[0] for _ in row.b()])
        for column, slope in zip(row.A().T, slopes, strict=True):
            target = Polynomial(2 * y[k] * (slope @ W @ y), both)
            program.AddEqualityConstraintBetweenPolynomials(multipliers @ column, target)
        S -= multipliers @ row.b()
    program.AddSosConstraint(S, basis)
    coefficients = np.array(list(rho.decision_variables()))
    sizes = program.NewContinuousVariables(len(coefficients))
    for size, coefficient in zip(sizes, coefficients, strict=True):
        program.AddLinearConstraint(size >= coefficient)
        program.AddLinearConstraint(size >= -coefficient)
    program.AddLinearCost(np.trace(W) + sizes.sum())
    return _solved(program, "Clarabel", clock, 1)


def jet(reduce: bool) -> Iterator[Fields]:
    return best_of(lambda: _jet(reduce), lambda: _jet(True))
