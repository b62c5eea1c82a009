import re

import numpy as np
import pytest

import sosframe as sf
from sosframe.solvers import Solver
from sosframe.solvers.structured import Structured

x, y = sf.indeterminates("x y")
CIRCLE = sf.SemialgebraicSet(equalities=[x**2 + y**2 - 2])


class Rough(Solver):
    """Right, but for an error in each number of the point or of the duals."""

    def __init__(self, point=0.0, duals=0.0):
        self.errors = point, duals

    def solve(self, form, settings):
        answer = Structured().solve(form, type(settings)())
        point, duals = self.errors
        return type(answer)("solved", answer.x * (1 + point), answer.y * (1 + duals))


def lower_bound():
    program = sf.Program()
    t = program.scalar("t")
    constraint = program.add_sos(x**4 - 4 * x - t)
    program.maximize(t)
    return program, t, constraint


@pytest.mark.parametrize(
    ("solver", "option"), [(Rough(point=-3e-6), "tolerance"), (Rough(duals=3e-5), "gap")]
)
def test_unknown_gives_its_best_point_and_advice_that_works(solver, option):
    program, t, constraint = lower_bound()
    solution = program.solve(solver)
    assert solution.status == "unknown" and solution.objective is None
    best = solution.unchecked
    assert best[t] == best.objective == pytest.approx(-3, abs=1e-3)
    assert best.residual > 1e-8 or best.gap > 1e-5
    assert "unchecked" in repr(best)
    for refused in (lambda: solution[t], lambda: best[constraint]):
        with pytest.raises(sf.ModelError):
            refused()
    advised = float(re.search(rf"{option}=([\de.-]+)", solution.reason)[1])
    assert program.solve(solver, **{option: advised}).status == "solved"


def test_only_an_unknown_solve_with_a_point_has_an_unchecked_one():
    program, *_ = lower_bound()
    assert program.solve().unchecked is None
    late = program.solve(time_limit=1e-9)
    assert late.unchecked is None and "a longer time_limit" in late.reason


@pytest.mark.parametrize(
    ("claim", "on"),
    [
        (x**4 + x * y - 0.1, sf.Ball([x, y], 1)),
        (x + 1, CIRCLE),
        (x**3 + 1, None),
        (x * y + 5, sf.SemialgebraicSet([x - 3])),
        (sf.PolyMatrix([[1, x], [x, 1]]), sf.Box([x], -2, 2)),
    ],
)
def test_a_false_claim_gets_a_point_and_no_advice_of_a_degree(claim, on):
    program = sf.Program()
    program.add_sos(claim, on=on)
    solution = program.solve()
    assert solution.status == "infeasible" and "degree=" not in solution.reason
    point = solution.counterexample
    value = claim.evaluate([point[name] for name in claim.variables])
    assert np.linalg.eigvalsh(np.atleast_2d(value))[0] < 0
    assert on is None or on.contains([point[name] for name in on.variables], tolerance=1e-12)
    assert max(map(abs, point.values())) < 1e3


def test_a_true_claim_gets_no_counterexample():
    program = sf.Program()
    program.add_sos(x**4 * y**2 + x**2 * y**4 + 1 - 3 * x**2 * y**2)
    solution = program.solve()
    assert solution.status == "infeasible" and solution.counterexample is None
