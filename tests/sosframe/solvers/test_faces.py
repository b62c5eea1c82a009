import math
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sosframe as sf
from benchmarks.sos.faces import BOUNDS, absorbing_set, behind_two_faces, fejer, robinson
from sosframe.conic.checking.check import Checker
from sosframe.conic.checking.faces import ForcedFace
from sosframe.conic.checking.terms import Terms

x, y = sf.indeterminates("x y")
ROBINSON = Fraction(-3825, 4096)


def largest_bound(p, **options):
    program = sf.Program()
    t = program.scalar("t")
    program.add_sos(p - t, **options)
    program.maximize(t)
    return program


def claiming(p):
    program = sf.Program()
    program.add_sos(p)
    return program


@pytest.mark.parametrize("degree", BOUNDS)
def test_fantuzzi_and_goluskins_bound(degree):
    solution = absorbing_set(degree).solve()
    assert solution.objective == pytest.approx(BOUNDS[degree], abs=5e-6)
    assert "confine every solution" in solution.reason


@settings(max_examples=3, deadline=None, derandomize=True)
@given(st.tuples(*[st.floats(-6, 6)] * 3), st.floats(-2, 2))
def test_the_bound_turns_on_no_weight_or_unit(weights, unit):
    program = absorbing_set(6, weights=[10**w for w in weights], unit=10**unit)
    assert program.solve().objective == pytest.approx(BOUNDS[6], abs=5e-6)


def test_robinsons_bound_is_accurate_and_on_the_safe_side():
    assert 0 <= ROBINSON - largest_bound(robinson(x, y)).solve().objective <= 1e-7


@pytest.mark.parametrize("seed", range(4))
def test_an_ordinary_optimum_is_on_the_safe_side(seed):
    coefficients = np.append(np.random.default_rng(seed).normal(size=4), 1.0)
    p = np.polynomial.Polynomial(coefficients)
    least = min(p(root.real) for root in p.deriv().roots())
    bound = largest_bound(sum(c * x**k for k, c in enumerate(coefficients))).solve().objective
    assert 0 <= least - bound <= 1e-7 * max(abs(least), 1)


def test_a_bound_that_exists_only_in_the_limit_is_not_solved():
    u, v = x + 2 * y - 1, x - y + Fraction(1, 2)
    solution = largest_bound(u**4 * v**2 + u**2 * v**4 + 1 - 3 * u**2 * v**2).solve()
    assert solution.status in ("unknown", "infeasible")
    assert "tolerance=" not in solution.reason


def test_a_thin_interior_is_not_taken_for_none():
    program = sf.Program()
    a = program.scalar("a")
    program.add_sos(10**8 * (x - y) ** 2 + y**2 + a * y + 1)
    program.maximize(a)
    solution = program.solve()
    assert solution.status == "unknown" or solution.objective == pytest.approx(2, rel=1e-3)


@pytest.mark.parametrize("width", [1e-5, 1e-6])
def test_no_optimum_rests_on_a_face_that_is_only_nearly_forced(width):
    far = width * (x + y)  # the least value is −1, where this is −1
    solution = largest_bound((x - y) ** 2 + far**2 + 2 * far).solve()
    assert solution.status == "unknown" or solution.objective == pytest.approx(-1, abs=0.01)


def test_the_checker_trusts_no_step():
    problem = largest_bound(robinson(x, y)).conic()
    outcome = sf.solvers.solve_conic(problem)
    (step,) = outcome.exposing

    def gap(*steps):
        return Checker(problem).check(outcome.point, outcome.kept, outcome.duals, 1e-8, steps).gap

    assert gap(step) < 1e-7
    nudged = step * (1 + 1e-6 * np.random.default_rng(0).normal(size=len(step)))
    assert min(gap(), gap(-step), gap(nudged), gap(step * np.nan)) > 1e-4
    moved = replace(problem, rhs=problem.rhs + 1e-6 * np.abs(problem.rhs) * np.sign(step))
    terms = Terms(moved)
    assert not ForcedFace(terms, terms.cone_lines, [step]).holds


def test_robinsons_bound_is_proved_exactly():
    proof = sf.prove(largest_bound(robinson(x, y)), backoff=0)
    assert proof.objective == ROBINSON and proof.verify()


def test_nothing_beyond_robinsons_bound_is_proved():
    assert sf.prove(claiming(robinson(x, y) - ROBINSON - Fraction(1, 10**12))).status == "unproved"


def test_a_rational_sum_of_squares_behind_two_hidden_faces_is_proved():
    proof = sf.prove(claiming(behind_two_faces()))
    assert proof.status == "proved" and proof.verify()


@pytest.mark.parametrize(("n", "names"), [(50, "c s"), (41, "y x")])
def test_fejers_problem_on_the_circle(n, names):
    program = fejer(n, True, names)
    assert 0 <= 2 * math.cos(math.pi / (n + 2)) - program.solve().objective <= 1e-7
