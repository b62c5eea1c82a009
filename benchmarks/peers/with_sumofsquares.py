"""The quartic bound in the SumOfSquares package, which solves through PICOS and CVXOPT."""

from __future__ import annotations

from collections.abc import Iterator

import sympy
from SumOfSquares import SOSProblem

from benchmarks.peers import problems
from benchmarks.peers.problems import Clock, Fields, best_of


def _bound(n: int) -> Fields:
    (exponents, values), clock = problems.quartic(n), Clock()
    x, t, problem = sympy.symbols(f"x:{n}"), sympy.Symbol("t"), SOSProblem()
    terms = dict(zip(map(tuple, exponents.tolist()), values.tolist(), strict=True))
    problem.add_sos_constraint(sympy.Poly.from_dict(terms, x).as_expr() - t, list(x))
    problem.set_objective("max", problem[t])
    build = clock()
    problem.solve(solver="cvxopt", dualize=True)
    return {"build": build, "solve": clock(), "status": problem.status, "objective": problem.value}


def quartic(n: int) -> Iterator[Fields]:
    return best_of(lambda: _bound(n), lambda: _bound(3))
