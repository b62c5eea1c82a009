"""The dual's two smaller layouts, against the dual with every monomial."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import contraction as ct
import sosframe as sf
from contraction.problems.dual import LeanDualProblem
from contraction.workflows.synthesis import worth_trying

counted_size = ct.ContractionProblem._size


class EveryMonomial(ct.DualContractionProblem):
    reduce_bases = False


def reopened(result, tmp_path):
    result.save(tmp_path / "result.json")
    return ct.load(tmp_path / "result.json")


@pytest.mark.parametrize(
    "options",
    [
        {"radius": 1.0},
        {"radius": 0.37, "center": [0.3, -0.2]},
        {"radius": 0.7, "multiplier_degree": 6},
        {"radius": 0.5, "gain_limit": 30.0},
    ],
    ids=str,
)
def test_the_sphere_loses_nothing(options, tmp_path):
    plants = ct.examples.chain(2).consistency_set()
    tied, whole = (
        kind(plants, 0.5, 2, **options) for kind in (ct.DualContractionProblem, EveryMonomial)
    )
    small, large = tied.solve(), whole.solve()
    assert small.status == large.status == reopened(small, tmp_path).status == "certified"
    assert small.objective == pytest.approx(large.objective, rel=1e-3)
    built = tied.program().size()
    assert len(built.gram_sides) < 0.6 * len(whole.program().size().gram_sides)
    assert counted_size(tied).equations == built.equations


def test_a_ball_keeps_its_own_blocks_if_no_state_is_affine():
    x = np.random.default_rng(0).uniform(-1, 1, (30, 2))
    dx = np.column_stack([x[:, 1] - x[:, 0] ** 3, x[:, 1] ** 3])
    plants = ct.ConsistencySet(x, dx, terms=["x2,x1^3", "x2^3"], G=[[0], [1]], noise=0.001)
    sizes = [
        counted_size(kind(plants, 0.1, 2, radius=1)).gram_sides
        for kind in (ct.DualContractionProblem, EveryMonomial)
    ]
    assert len(sizes[0]) == len(sizes[1])


@pytest.mark.parametrize(
    "options",
    [
        {"radius": 1.0},
        {"radius": 1.0, "gain_limit": 20.0},
        {"region": sf.Box(["x1", "x2", "x3"], -0.8, 0.8)},
    ],
    ids=str,
)
def test_lean_multipliers_lose_little_when_the_noise_is_small(options, tmp_path):
    plants = ct.examples.chain(3).consistency_set()
    lean, dual = (
        kind(plants, 0.1, 2, sparse=True, **options)
        for kind in (LeanDualProblem, ct.DualContractionProblem)
    )
    loose, tight = lean.solve(), dual.solve()
    assert (loose.status, reopened(loose, tmp_path).rung) == ("certified", "dual-lean")
    assert tight.objective * (1 - 1e-3) <= loose.objective <= tight.objective * 1.02
    assert sum(loose.gram_sizes) < 0.7 * sum(tight.gram_sizes)
    counted, built = counted_size(lean), lean.program().size()
    assert sorted(counted.gram_sides) == sorted(built.gram_sides)
    assert counted.equations >= built.equations


def test_a_lean_failure_is_infeasible_only_with_a_refutation():
    plants = ct.examples.chain(3).consistency_set()
    lean, dual = (
        kind(plants, 0.1, 2, radius=1, sparse=True, gain_limit=0.01)
        for kind in (LeanDualProblem, ct.DualContractionProblem)
    )
    assert dual.solve(refute=False).status == "infeasible"
    unrefuted = lean.solve(refute=False)
    assert unrefuted.status == "unknown"
    assert "with the relaxation dual-lean" in unrefuted.reason
    refuted = lean.solve()
    assert refuted.status == "infeasible"
    assert refuted.refutation is not None


@pytest.mark.parametrize(("states", "rungs"), [(3, ["dual"]), (6, ["dual-lean", "dual"])])
def test_the_ladder_starts_lean_only_where_the_dual_is_slow(states, rungs):
    plants = ct.examples.chain(states).consistency_set()
    problem = ct.DualContractionProblem(plants, 0.1, 2, radius=1, sparse=True)
    assert [rung for rung, _ in worth_trying(problem)] == rungs


def test_a_chain_of_six_is_certified_with_a_quadratic_metric():
    result = ct.synthesize(ct.examples.chain(6).consistency_set(), 0.1, 2, radius=1, sparse=True)
    assert (result.status, result.rung, result.W.degree) == ("certified", "dual-lean", 2)


def test_lifted_terms_and_powers_of_y_keep_the_duals_multipliers():
    x = np.random.default_rng(0).uniform(-1, 1, (30, 2))
    dx = np.column_stack([x[:, 1], np.sin(x[:, 0])])
    lifted = ct.ConsistencySet(x, dx, terms=["x2", "sin(x1)"], G=[[0], [1]], noise=0.01)
    for plants, options in (lifted, {}), (ct.examples.chain(2).consistency_set(), {"y_degree": 1}):
        lean, dual = (
            counted_size(kind(plants, 0.1, radius=1, sparse=True, **options))
            for kind in (LeanDualProblem, ct.DualContractionProblem)
        )
        assert lean.gram_sides == dual.gram_sides


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.floats(0.01, 100))
def test_the_tied_square_cancels_exactly_at_any_radius(radius):
    """What round-off left of it would be equations, which could make a program infeasible."""
    plants = ct.examples.chain(2).consistency_set()
    problem = ct.DualContractionProblem(plants, 0.1, 2, radius=radius)
    assert problem.program().size().equations == counted_size(problem).equations


def test_the_primal_has_the_same_tied_blocks_as_the_dual():
    x = np.random.default_rng(0).uniform(-1, 1, (20, 2))
    dx = np.column_stack([x[:, 1] + x[:, 0] ** 2, np.zeros(20)])
    plants = ct.ConsistencySet(
        x, dx, terms=["x2,x1^2", "x1"], G=[[0], [1]], noise=0.05, known={("x1", "x2"): 1}
    )
    primal, dual = (
        kind(plants, 0.5, 2, radius=1)
        for kind in (ct.PrimalSchererProblem, ct.DualContractionProblem)
    )
    sides = primal.program().size().gram_sides
    assert sorted(counted_size(primal).gram_sides) == sorted(sides)
    assert len(sides) == len(dual.program().size().gram_sides)
    assert max(sides) == 2 * 5 * 3  # rows, monomials affine in x2, and 1 with two coefficients
    assert primal.solve().objective == pytest.approx(dual.solve().objective, rel=1e-3)


def test_narrow_multipliers_of_a_sampled_loop_reach_the_optimum_of_whole_ones():
    problem = ct.DualContractionProblem(
        ct.examples.linear().consistency_set(), 0.2, sample_time=0.01
    )
    narrow = problem.solve()
    problem.reduce_bases = False
    whole = problem.solve()
    assert sum(narrow.gram_sizes) < 0.6 * sum(whole.gram_sizes) and ct.verify(narrow)
    assert narrow.objective == pytest.approx(whole.objective, rel=1e-3)


def test_whole_multipliers_are_tried_when_narrow_ones_fail():
    class NeedsWhole(ct.DualContractionProblem):
        def objective(self, program, W, rho):
            if program.narrowed:
                program.add_identity(W[0, 0], -1)
            return super().objective(program, W, rho)

    plants = ct.examples.linear().consistency_set()
    assert NeedsWhole(plants, 0.2, sample_time=0.01).solve().status == "certified"
