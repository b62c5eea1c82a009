"""Each problem in sosframe, and its conic form in other solvers."""

from __future__ import annotations

import time
from collections.abc import Iterator
from typing import Any

import numpy as np

import contraction as ct
import sosframe as sf
from benchmarks.peers import problems, with_sdpa
from benchmarks.peers.problems import Clock, Fields, best_of
from sosframe.conic.reductions.presolve import presolve
from sosframe.conic.scaling import equilibrate
from sosframe.solvers import Settings
from sosframe.solvers.choice import named_solver


class Comparison(ct.DualContractionProblem):
    """Minimises tr W(0) + ‖coefficients of ρ‖₁, as the peers do."""

    def objective(self, program: sf.Program, W: sf.PolyMatrix, rho: Any) -> Any:
        return W.subs(dict.fromkeys(self.states, 0)).trace() + self.one_norm(program, rho)


def paper_plants(name: str, x: np.ndarray, dx: np.ndarray) -> ct.ConsistencySet:
    example = ct.examples.by_name(name)
    return ct.ConsistencySet(
        x, dx, terms=example.terms, G=example.plant.G, noise=problems.NOISE[name]
    )


def _problem(name: str, x: np.ndarray, dx: np.ndarray) -> Comparison:
    example = ct.examples.by_name(name)
    return Comparison(paper_plants(name, x, dx), example.rate, **example.options)


def _certify(name: str) -> Fields:
    data, clock = problems.samples(name), Clock()
    result = _problem(name, *data).solve()
    solve, check = result.timings["solve"], result.timings["proof"]
    times = {"build": clock() - solve - check, "solve": solve, "check": check}
    return times | {"status": result.status, "objective": result.objective}


def contraction(name: str) -> Iterator[Fields]:
    """From arrays to a result that is proved in exact arithmetic."""
    return best_of(lambda: _certify(name), lambda: _certify("jet"))


def _program(exponents: np.ndarray, values: np.ndarray) -> sf.Program:
    program, x = sf.Program(), sf.indeterminates("x", exponents.shape[1])
    t = program.scalar()
    program.add_sos(sf.Polynomial.from_arrays(exponents, values, x) - t)
    program.maximize(t)
    return program


def _bound(n: int, solve: bool) -> Fields:
    data, clock = problems.quartic(n), Clock()
    program = _program(*data)
    program.conic()
    fields = {"build": clock()}
    if not solve:
        return fields | {"status": "built"}
    solution = program.solve()
    check = solution.timings["check"]
    found = {"status": solution.status, "objective": solution.objective}
    return fields | found | {"solve": clock() - check, "check": check}


def quartic(n: int, solve: bool = True) -> Iterator[Fields]:
    return best_of(lambda: _bound(n, solve), lambda: _bound(3, solve))


def _unchecked(program: sf.Program, solver: str, seconds: float, sign: float) -> Fields:
    """One call of a solver on the presolved and scaled form, with no check and no second try."""
    clock = Clock()
    reduction = presolve(conic := program.conic())
    form, build = equilibrate(reduction.form), clock()
    chosen = named_solver(solver)
    answer = chosen.solve(
        form, Settings(tolerance=1e-7, gap=1e-7, deadline=time.monotonic() + seconds)
    )
    fields: Fields = {"build": build, "solve": clock(), "status": answer.status}
    if fields["solve"] >= seconds:
        return fields | {"status": "time limit"}
    if chosen.statuses.get(answer.status) != "solved" or answer.x is None:
        return fields
    value = conic.cost @ reduction.point(answer.x * form.column_scale).scalars
    return fields | {"objective": sign * float(value)}


def _compared(n: int | None) -> sf.Program:
    """The quartic in n variables, or else the three-state plant."""
    if n:
        return _program(*problems.quartic(n))
    return _problem("three", *problems.samples("three")).program()


def exported(solver: str, seconds: float, n: int | None = None) -> Iterator[Fields]:
    """SDPA or CSDP on the program's file."""
    return with_sdpa.on_program(_compared(n), solver, seconds)


def conic(solver: str, seconds: float, n: int | None = None) -> Iterator[Fields]:
    """A solver on the program's conic form."""
    program = _compared(n)
    small = _program(*problems.quartic(3))
    return best_of(
        lambda: _unchecked(program, solver, seconds, -1 if n else 1),
        lambda: _unchecked(small, solver, seconds, 1),
    )
