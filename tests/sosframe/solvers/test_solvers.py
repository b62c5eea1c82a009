from contextlib import nullcontext

import numpy as np
import pytest

import sosframe as sf
from sosframe.solvers import Answer, Solver, solve_conic
from sosframe.solvers.clarabel import Clarabel
from sosframe.solvers.structured import Structured

(x,) = sf.indeterminates("x", 1)


@pytest.mark.parametrize("seed", range(25))
@pytest.mark.parametrize("status", ["solved", "infeasible", "unbounded"])
def test_the_structured_solver_agrees_with_clarabel(random_problem, seed, status):
    problem = random_problem(seed, status)
    ours, theirs = (solve_conic(problem, name) for name in ("structured", "clarabel"))
    assert ours.status == theirs.status == status
    if status == "solved":
        assert ours.objective == pytest.approx(theirs.objective, rel=1e-5, abs=1e-6)


@pytest.mark.parametrize("seed", range(8))
def test_a_strict_point_holds_when_multiplied_out_densely(random_problem, terms_of, seed):
    problem = random_problem(seed, "solved")
    outcome = solve_conic(problem, strict=True)
    left = problem.matrix @ outcome.point.scalars
    for family, stacks in zip(problem.families, outcome.point.grams, strict=True):
        for terms, grams in zip(terms_of(family, len(left)), stacks, strict=True):
            left += np.einsum("ieab,iab->e", terms, grams)
            assert np.linalg.eigvalsh(grams).min() >= 0
    assert outcome.check.strict and left == pytest.approx(problem.rhs, abs=1e-9)


@pytest.mark.parametrize("solver", ["qics", "scs", "cvxpy:CLARABEL"])
@pytest.mark.parametrize("status", ["solved", "infeasible", "unbounded"])
def test_the_other_solvers(random_problem, solver, status):
    problem = random_problem(1, status)
    outcome = solve_conic(problem, solver)
    assert outcome.status == status
    if status == "solved":
        assert outcome.objective == pytest.approx(solve_conic(problem).objective, rel=1e-4)


class Panic(BaseException):
    pass


def panic(form):
    raise Panic("out of bounds")


def indefinite(form):
    """Meets every equation, with no regard for the cone."""
    return Answer("solved", np.linalg.lstsq(form.matrix.toarray(), form.rhs)[0], 0 * form.rhs)


@pytest.mark.parametrize("constant", [0.9, 1.1])
@pytest.mark.parametrize(
    "behave",
    [
        panic,
        lambda form: Answer("stalled"),
        lambda form: Answer("solved", np.full(len(form.cost), np.nan)),
        lambda form: Answer("solved", form.identity, 0 * form.rhs),
        lambda form: Answer("infeasible", y=np.ones(len(form.rhs))),
        lambda form: Answer("unbounded", form.identity),
        indefinite,
    ],
)
def test_a_faulty_solver_is_never_believed(behave, constant):
    class Faulty(Solver):
        def solve(self, form, settings):
            return behave(form)

    program = sf.Program()
    program.add_sos((x**2 - 3 * x + 2) ** 2 - 1 + constant)
    truth = "solved" if constant > 1 else "infeasible"
    assert program.solve().status == truth
    assert solve_conic(program.conic(), Faulty()).status == "unknown"
    assert program.solve(Faulty()).status == ("unknown" if constant > 1 else "infeasible")


@pytest.mark.parametrize(("broken", "other"), [(Structured, "clarabel"), (Clarabel, "structured")])
def test_the_default_falls_back(random_problem, monkeypatch, broken, other):
    monkeypatch.setattr(broken, "answers", lambda *_: iter([Answer("stalled")]))
    outcome = solve_conic(random_problem(0, "solved"))
    assert (outcome.status, outcome.solver) == ("solved", other)


@pytest.mark.parametrize("solver", ["structured", "clarabel"])
def test_an_interrupt_is_passed_on(random_problem, monkeypatch, solver):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("sosframe.solvers.driver.progress_bar", lambda _: nullcontext(interrupt))
    with pytest.raises(KeyboardInterrupt):
        solve_conic(random_problem(0, "solved"), solver)


def test_an_unknown_solver_lists_the_choices(random_problem):
    with pytest.raises(sf.ModelError, match="structured"):
        solve_conic(random_problem(0, "solved"), "sedumi")
