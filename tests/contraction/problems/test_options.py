import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import contraction as ct
import sosframe as sf

Dual, known = ct.DualContractionProblem, ct.ConsistencySet.from_model


def status(*arguments, **options):
    return Dual(*arguments, **options).solve().status


@settings(max_examples=12, deadline=None, derandomize=True)
@given(st.floats(0.2, 5), st.floats(0.1, 3), st.integers(-30, 30))
def test_a_stable_linear_plant_contracts_up_to_its_slowest_mode(slow, extra, coupling):
    plants = known([[-slow, coupling / 10], [0, -slow - extra]], "x1,x2")
    assert status(plants, 0.98 * slow) == "certified"
    assert status(plants, 1.02 * slow) == "infeasible"


@pytest.mark.parametrize(
    ("region", "rate"),
    [
        ({"radius": 0.5}, 0.25),
        ({"radius": 0.1, "center": [0.3]}, 0.52),
        ({"region": sf.Box(["x1"], [-0.2], [0.1])}, 0.88),
    ],
)
def test_the_rate_on_a_region_is_the_worst_slope_there(region, rate):
    plants = known([[-1, 1]], "x1,x1^3")  # the slope is 3x² − 1
    assert status(plants, 0.99 * rate, **region) == "certified"
    assert status(plants, 1.01 * rate, **region) == "infeasible"


def test_a_state_dependent_metric_does_what_no_constant_one_can():
    jet = known([[0, -1, -1.5, -0.5], [3, -1, 0, 0]], "x1,x2,x1^2,x1^3")
    assert status(jet, 0.3, radius=2) == "infeasible"
    result = Dual(jet, 0.3, metric_degree=4, radius=2).solve()
    assert result.status == "certified" and ct.audit(result)


@pytest.mark.parametrize("options", [{"radius": 1, "metric_degree": 2}, {"radius": 1}])
def test_a_slanted_input_matrix(options):
    plant = ct.Plant([[-1, 1, 0.3], [1, 0.5, 0]], "x1,x2,x1^2", [[0.3], [0.7]])
    result = Dual(known(plant), 0.4, **options).solve()
    assert result.status == "certified" and ct.verify(result) and ct.audit(result)


@pytest.mark.parametrize("noise", [0, 0.01])
def test_a_slanted_input_matrix_on_all_states(noise):
    plant = ct.Plant([[-1, 1, 0.3], [1, 0.5, 0.7]], "x1,x2,x1^3", [[0.3], [0.7]])
    x = np.random.default_rng(0).uniform(-1, 1, (40, 2))
    dx = plant(x) + np.random.default_rng(1).uniform(-noise, noise, x.shape)
    plants = (
        ct.ConsistencySet(x, dx, terms=plant.terms, G=plant.G, noise=noise)
        if noise
        else known(plant)
    )
    result = Dual(plants, 0.2).solve()
    assert result.status == "certified" and ct.audit(result)
    result.proof["y_basis"][0] = result.proof["y_basis"][1]
    assert "singular" in ct.verify(result).reason


@pytest.mark.parametrize(("states", "time"), [([1e6, 1e-5], 1e3), ([1e-6, 1e-6], 1e-6)])
def test_units_on_all_states(states, time):
    jet, speed = ct.examples.jet(), np.array(states) / time
    data, G = jet.samples(), np.diag(speed)
    plants = ct.ConsistencySet(
        data.x * states, data.dx * speed, terms=jet.terms, G=G, noise=data.noise * speed
    )
    result = Dual(plants, 0.5 / time).solve()
    assert result.status == "certified" and ct.audit(result)


@pytest.mark.parametrize("options", [{"y_degree": 1}, {"multiplier_degree": 4}])
def test_a_richer_certificate_is_no_worse(paper, options):
    plain, rich = (Dual(paper["jet"], 0.5, radius=2, **o).solve() for o in ({}, options))
    assert rich.status == "certified" and max(rich.gram_sizes) > max(plain.gram_sizes)
    assert rich.objective <= plain.objective * (1 + 2e-4)


@pytest.mark.parametrize("solver", ["clarabel", "structured", "qics", "scs"])
def test_each_solver_certifies(paper, solver):
    result = Dual(paper["linear"], 0.5).solve(solver)
    assert (result.status, result.solver) == ("certified", solver)


@pytest.mark.parametrize("metric_degree", [0, 2])
def test_a_sparse_chain(metric_degree):
    example = ct.examples.chain(4 if metric_degree else 8)
    plants = example.consistency_set()
    sparse = Dual(plants, 0.1, metric_degree, radius=1, sparse=True)
    result = sparse.solve()
    assert result.status == "certified" and ct.audit(result)
    assert (
        max(result.gram_sizes) < Dual(plants, 0.1, metric_degree, radius=1).sizes().reduced.largest
    )


@pytest.mark.parametrize("method", [Dual, ct.PrimalSchererProblem])
def test_an_uncertain_input_gain(method):
    rng = np.random.default_rng(0)
    x, u = rng.uniform(-1, 1, (40, 1)), rng.uniform(-1, 1, (40, 1))
    dx = x + 2 * u + rng.uniform(-0.1, 0.1, x.shape)
    plants = ct.ConsistencySet(x, dx, u, terms="x1", G=[["?"]], noise=0.1)
    result = method(plants, 1.0).solve()
    assert result.status == "certified" and ct.verify(result)
    gain = result.controller()([1.0])[0]
    assert all(p.F[0, 0] + p.G[0, 0] * gain < -1 for p in plants.sample(30, vertices=True))


@pytest.mark.parametrize("method", [Dual, ct.PrimalSchererProblem])
def test_an_input_gain_that_depends_on_the_state(method):
    rng = np.random.default_rng(0)
    x, u = rng.uniform(-1, 1, (40, 1)), rng.uniform(-1, 1, (40, 1))
    dx = x + (2 + 0.3 * x) * u + rng.uniform(-0.02, 0.02, x.shape)
    plants = ct.ConsistencySet(x, dx, u, terms="x1,u1,x1*u1", noise=0.02, integrators=True)
    result = method(plants, 0.5, radius=1).solve()
    assert result.status == "certified" and ct.verify(result) and ct.audit(result)


def test_an_input_gain_of_unknown_sign_is_named():
    rng = np.random.default_rng(0)
    x, u = rng.uniform(-1, 1, (40, 1)), rng.uniform(-1, 1, (40, 1))
    plants = ct.ConsistencySet(x, x + 0.02 * u, u, terms="x1", G=[["?"]], noise=0.1)
    result = Dual(plants, 0.1).solve()
    assert result.status == "infeasible" and result.refutation is not None
    assert "do not fix the sign of the input gain" in result.reason


def test_limits_hold_in_the_result(paper):
    result = Dual(paper["three"], 0.02, radius=2, gain_limit=20, overshoot_limit=10).solve()
    assert result.status == "certified"
    assert result.gain <= 20 and result.overshoot <= 10


def test_each_step_can_be_overridden(paper):
    class Diagonal(Dual):
        def metric(self, program):
            return np.eye(2) * program.vector(2)

        def rho(self, program):
            return 50 + program.scalar(nonnegative=True)

        def normalisation(self, program, W):
            return 0.5 * np.eye(2)

    result = Diagonal(paper["linear"], 0.5).solve()
    assert result.status == "certified" and result.W[0, 1].to_arrays([])[1].sum() == 0
    assert result.rho.evaluate([], []) == pytest.approx(50, rel=1e-2)
    assert result.W[0, 0].evaluate([], []) == pytest.approx(0.5, rel=1e-2)


def test_a_subclass_that_weakens_the_condition_is_not_certified(paper):
    class Cheat(Dual):
        def robust_condition(self, program, W, rho):
            return super().robust_condition(program, W, rho + 1000)

    result = Cheat(paper["linear"], 0.5).solve()
    assert result.status == "unknown" and "could not be proved" in result.reason


def test_a_metric_that_varies_along_an_input_is_not_certified(paper):
    class Moving(Dual):
        def metric(self, program):
            return program.symmetric(2) + 0.01 * self.states[0] ** 2 * np.eye(2)

    assert Moving(paper["linear"], 0.5, radius=1).solve().status != "certified"


def test_a_time_limit_gives_unknown(paper):
    result = Dual(paper["three"], 0.1, 2, radius=6).solve(time_limit=1e-3)
    assert result.status == "unknown" and "time limit" in result.reason


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"metric_degree": 1}, "must be even"),
        ({"metric_degree": 4}, "needs a region"),
        ({"metric_degree": 100, "radius": 1}, "past the limit"),
        ({"rate": np.nan}, "finite number"),
        ({"rate": -1}, "at least 0"),
        ({"radius": 0}, "radius"),
        ({"center": [1, 1]}, "needs a radius"),
        ({"region": sf.Ball(["a", "b"], 1)}, "must be in the states"),
        ({"gain_limit": 0}, "gain limit"),
        ({"overshoot_limit": 0.5}, "overshoot limit"),
        ({"multiplier_degree": 2, "rho_degree": 4}, "lowest that fits"),
    ],
)
def test_bad_arguments_name_their_cause(paper, options, message):
    with pytest.raises((sf.ModelError, sf.TooLargeError), match=message):
        Dual(paper["jet"], **{"rate": 0.5, **options}).solve()


def test_plants_of_another_type_are_refused_when_given_and_when_assigned():
    problem = ct.ContractionProblem(ct.ConsistencySet.from_model(["-x1"]), 0.5)
    with pytest.raises(TypeError, match="must be a ConsistencySet, not Plant"):
        ct.ContractionProblem(ct.Plant(["-x1"]), 0.5, radius=1)
    with pytest.raises(TypeError, match="must be a ConsistencySet, not Plant"):
        problem.plants = ct.Plant(["-x1"])
