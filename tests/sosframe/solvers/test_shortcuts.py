"""The first-order method, warm starts, long chains and high degrees."""

import numpy as np
import pytest

import sosframe as sf
from benchmarks import speed
from benchmarks.peers import programs
from benchmarks.targets.jobs import katsura_roots
from sosframe.solvers import Answer, driver
from sosframe.solvers.structured.fronts import FrontalFactor, add_block, plan_fronts


def dense_quartic(tilt):
    """Its minimum is −3, at x = 1, and it has a Gram block of side 55."""
    x = sf.PolyMatrix(sf.indeterminates("x", 9))
    mixed = np.random.default_rng(0).normal(size=(9, 9)) / 9 @ (x - 1)
    program = sf.Program()
    t = program.scalar()
    p = ((x**2 - 1) ** 2).sum() + ((x - 1) ** 2).sum() + (mixed @ mixed) ** 2 - 3
    program.add_sos(p + tilt * x[0] ** 4 - t)
    program.maximize(t)
    return program


def test_a_large_block_is_solved_strictly_by_splitting():
    solution = dense_quartic(0).solve()
    assert solution.solver == "splitting" and solution.check.strict
    assert -3 - 3e-5 < solution.objective <= -3


def test_a_large_block_loses_no_minimiser():
    x = sf.PolyMatrix(sf.indeterminates("x", 9))
    rest = x[1:] - x[0] / 2
    least = sf.minimize((x[0] - 1) ** 2 * (x[0] + 0.5) ** 2 + (rest**4 + rest**2).sum())
    assert sorted(point[0] for point in least.minimizers) == pytest.approx([-0.5, 1], abs=1e-4)


def test_an_infeasible_large_block_is_left_to_the_others():
    assert dense_quartic(-5).solve().status == "infeasible"


def test_a_wrong_shortcut_is_not_kept(monkeypatch):
    def wrong(self, form, settings):
        yield Answer("solved", form.identity, np.zeros(len(form.rhs)))

    monkeypatch.setattr(driver.Splitting, "answers", wrong)
    solution = dense_quartic(0).solve()
    assert solution.solver == "structured" and solution.objective == pytest.approx(-3)


@pytest.mark.parametrize("build", [speed.tilted_quartic, speed.lyapunov])
def test_a_sweep_agrees_with_fresh_solves_in_fewer_iterations(build):
    program, parameter = build(4)
    counts = []
    for value in (0.1, 0.15, 0.2, 0.0, 0.25, 50.0, -1e3, 0.3, 0.35):
        fresh, own = build(4)
        parameter.value = own.value = value
        found, expected = program.solve(), fresh.solve("structured")
        assert found.status == expected.status
        assert (found.objective or 0) == pytest.approx(expected.objective or 0, rel=1e-6)
        counts.append((found.outcome.iterations, expected.outcome.iterations))
    assert all(warm < cold for warm, cold in counts[1:3])


def test_a_sweep_sees_a_constraint_that_was_added_meanwhile():
    (x,) = sf.indeterminates("x", 1)
    program = sf.Program()
    t, a = program.scalar(), program.parameter("a", 1)
    program.add_sos(x**2 - 2 * a * x >= t)
    program.maximize(t)
    assert program.solve().objective == pytest.approx(-1)
    program.add_nonnegative(t <= -7)
    for a.value, expected in ((2, -7), (3, -9)):
        assert program.solve().objective == pytest.approx(expected)


def test_many_small_elements_with_a_common_equation_are_factored_rightly():
    random = np.random.default_rng(0)
    sets = [np.unique([0, *(k + random.integers(1, 90, 25))]) for k in range(0, 900, 3)]
    sets += [np.array([0, k]) for k in random.permutation(np.arange(1, 990))]
    blocks = [np.eye(len(s)) + np.outer(*[random.normal(size=len(s))] * 2) for s in sets]
    whole = np.zeros((990, 990))
    for rows, block in zip(sets, blocks, strict=True):
        whole[np.ix_(rows, rows)] += block

    def assemble(element, front, places):
        add_block(front, places[0], places[0], blocks[element])

    factor = FrontalFactor(plan_fronts([[s] for s in sets], 990), 990, assemble)
    values = random.normal(size=990)
    assert np.allclose(whole @ factor.backward(factor.forward(values)), values)


def test_broyden_banded():
    assert abs(speed.broyden_banded(9).solve().objective) < 1e-6


def test_the_henrion_korda_bound_falls_with_the_degree():
    bounds = [speed.henrion_korda(degree).solve().objective for degree in (8, 12, 16)]
    assert bounds[:2] == pytest.approx([1.5242, 1.3222], abs=1e-4)
    assert 1 < bounds[2] < bounds[1] - 0.01


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_sweep_whose_cuts_have_denormal_coefficients_ends_with_the_fresh_answer():
    program, rate = speed.lyapunov(8)
    program.solve()
    for rate.value in np.linspace(0.12, 0.22, 6):
        swept = program.solve()
    fresh, own = speed.lyapunov(8)
    own.value = 0.22
    assert swept.status == "solved"
    assert swept.objective == pytest.approx(fresh.solve().objective, rel=1e-4)


def test_katsura_is_solved_in_its_quotient_ring_at_the_first_attempt():
    """Lasserre, Laurent and Rostalski (2008) list its 12 real roots, of 32."""
    x, roots = katsura_roots()
    found = sf.minimize(0 * x[0], roots, 6)
    assert len(found.minimizers) == 12 and found.flat
    assert found.solution.check.strict and found.solution.outcome.iterations < 25


def test_an_optimum_that_is_accurate_in_any_units_is_not_solved_again():
    solution = programs.attraction(8).solve()
    assert solution.objective == pytest.approx(3.85804, rel=1e-5)  # as CSDP finds
    assert solution.outcome.iterations < 25
