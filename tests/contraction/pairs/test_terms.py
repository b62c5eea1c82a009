"""Terms that are no monomials, with each other feature."""

import numpy as np
import pytest

import contraction as ct
import sosframe as sf

Dual, model = ct.DualContractionProblem, ct.ConsistencySet.from_model
PENDULUM = ct.examples.pendulum()
OPTIONS = {"terms": "x2; sin(x1), x2", "G": "0;?", "known": {("x1", "x2"): 1}}


@pytest.fixture(scope="module")
def plants(cases):
    bounds = {("x2", "SIN( x1 )"): (0, 9.85)}
    return ct.ConsistencySet.from_file(cases / "upright.csv", noise=0.5, bounds=bounds, **OPTIONS)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"y_degree": 1},
        {"multiplier_degree": 4},
        {"radius": 2, "sparse": True},
        {"radius": 2, "metric_degree": 2},
        {"gain_limit": 200, "overshoot_limit": 5},
    ],
    ids=str,
)
def test_with_an_uncertain_gain_and_each_option(plants, options):
    problem = Dual(plants, 0.5, **options)
    result = problem.solve()
    assert ct.verify(result) and ct.audit(result, samples=300)
    assert sorted(problem.sizes().reduced.gram_sides) == sorted(result.gram_sizes)


def test_with_the_primal_explicit_feedback_and_certify(plants):
    result = ct.PrimalSchererProblem(plants, 0.5).solve()
    assert ct.certify(plants, result.W, result.rho, 0.5).status == "certified"
    assert ct.certify(plants, result.W, result.rho, 0.5, multipliers=result.proof).W is not None
    assert ct.certify(plants, result.W, result.rho, 0.7).status == "unknown"
    assert ct.verify(ct.explicit_feedback(result))


def test_with_a_relaxation_of_ones_own(plants):
    class Vertices(ct.Relaxation):
        def add(self, program, claim):
            for plant in claim.plants.vertices():
                program.add_sos(claim.at(plant), on=claim.region)

    class Problem(ct.ContractionProblem):
        relaxation = Vertices()

    assert Problem(plants, 0.5).solve().status == "certified"


@pytest.mark.filterwarnings("ignore:the feedback asks for inputs")
def test_with_guarantees_and_plots(plants):
    result, target = Dual(plants, 0.5).solve(), [0.4, 0.0]
    promise, controller = result.guarantees(target), result.controller(target)
    assert promise.feedforward == pytest.approx([-9.81 * np.sin(0.4)], rel=0.02)
    run = ct.simulate(PENDULUM.plant, controller, [3, 0], 30)
    miss = run.x[-1] - target
    assert 0 < miss @ np.linalg.solve(result.W.to_arrays()[1][0], miss) <= promise.tube**2
    assert ct.plots.plot_consistency(plants) is not None
    assert ct.plots.plot_metric(result) is not None


def test_with_the_largest_basin():
    cart = model(["x2", "u1", "x4", "19.62*sin(x3) - 2*u1*cos(x3)"])
    half = np.array([2, 3, 0.4, 3])
    region = sf.Box(sf.indeterminates("x", 4), -half, half)
    volume = (
        Dual(cart, 0.5, region=region, input_limit=10).maximize("basin").guarantees().basin.volume
    )
    assert volume / (np.pi**2 / 2) == pytest.approx(1.551, rel=2e-3)  # by LMIs on a grid
    # The slope 3 − x² − 2 cos x is at most 1.0, so |u| ≤ 1 holds |x| ≤ 1/1.5. Ranges give 1/4.3.
    problem = Dual(model(["3*x1 - x1^3/3 - 2*sin(x1) + u1"]), 0.5, radius=2, input_limit=1)
    assert problem.maximize("basin").guarantees().basin.volume == pytest.approx(2 / 1.5, rel=0.03)


def test_with_a_log_sensor_noise_and_provenance(tmp_path):
    log = PENDULUM.log(0.6, 0.005, sensor_noise=1e-3, amplitude=5)
    log.save(path := tmp_path / "log.csv")
    plants = ct.ConsistencySet.from_file(path, noise=0.01, window=0.1, sensor_noise=1e-3, **OPTIONS)
    assert plants.contains(PENDULUM.plant) and ct.verify(Dual(plants, 0.5).solve(), path)


def test_inputs_in_the_terms_with_integrators_and_trim():
    true, rng = ct.Plant(["-x1 + u1*cos(x1) + 0.3*tanh(u1)"]), np.random.default_rng(0)
    x, u = rng.uniform(-1, 1, (2, 60, 1))
    terms = "x1, u1*cos(x1), tanh(u1)"
    plants = ct.ConsistencySet(x, true(x, u), u, terms=terms, noise=0.01, integrators=True)
    assert ct.audit(Dual(plants, 1.2, radius=0.5).solve())
    assert true([0.5], model(true).trim([0.5])) == pytest.approx([0], abs=1e-12)
    with pytest.raises(sf.ModelError, match="input_limit"):
        ct.certify(model(true), [[1]], 1, 0.5, sf.Ball(["x1"], 1))
