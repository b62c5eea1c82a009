"""Each rung with each other feature, on a pendulum whose input gain is uncertain."""

import numpy as np
import pytest
from scipy.signal import lfilter

import contraction as ct
import sosframe as sf

RUNGS = ("norm", "sos", "full")
BOX = sf.Box(sf.indeterminates("x", 2), [-1, -3], [1, 3])
RNG = np.random.default_rng(0)
X, U = RNG.uniform(-1.5, 1.5, (200, 2)), RNG.uniform(-5, 5, (200, 1))
ERRORS = np.c_[np.zeros(200), RNG.uniform(-0.02, 0.02, 200)]


def pendulum(term="sin(x1)", G="0;?", **options):
    plant = ct.Plant([[1, 0], [-0.1, 2]], f"x2,{term}", [[0], [1]])
    model = {"terms": f"x2;{term},x2", "G": G, "known": {("x1", "x2"): 1}, "noise": [0, 0.02]}
    return ct.ConsistencySet(X, plant(X, U) + ERRORS, U, **model | options)


@pytest.mark.parametrize("rung", RUNGS)
@pytest.mark.parametrize(
    ("model", "options"),
    [
        ({"G": "0;1"}, {"region": None}),
        ({"term": "x1^2"}, {"gain_limit": 20, "overshoot_limit": 9, "sparse": True}),
        ({"bounds": {("x2", "x2"): (-0.1001, 0)}}, {"input_limit": 5}),
        ({}, {"input_limit": 5, "target": [0.2, 0]}),
        ({"term": "x1^2"}, {"cost": (np.eye(2), np.eye(1))}),
        ({"term": "x1^2"}, {"sample_time": 0.02, "delay": 0.01}),
        ({"term": "x1^2"}, {"integral": [0], "target": [0.1, 0]}),
    ],
)
def test_a_rung_comes_close_to_the_dual(rung, model, options):
    plants, options = pendulum(**model), {"region": BOX} | options
    result = ct.EllipsoidContractionProblem(plants, 0.5, rung=rung, **options).solve()
    assert result.status == "certified" and ct.verify(result)
    dual = ct.DualContractionProblem(plants, 0.5, **options).solve().objective
    assert dual * 0.999 <= result.objective <= 1.05 * dual


def test_the_largest_basin_of_a_gaussian_set(tmp_path):
    plants = pendulum(noise_model="gaussian", confidence=0.99)
    result = ct.synthesize(plants, 0.5, region=BOX, input_limit=5, maximize="basin")
    bounds = result.guarantees()
    assert bounds.basin.volume > 1 and "at least 0.99" in str(bounds) and "no tube" in str(bounds)
    with pytest.raises(ValueError, match="no hard bound"):
        bounds.under_noise  # noqa: B018
    ct.report(result, tmp_path / "r.html")
    assert "certified with probability at least 0.99" in (tmp_path / "r.html").read_text()
    result.controller().export(tmp_path / "law.c")
    assert "probability" in (tmp_path / "law.h").read_text()


@pytest.mark.parametrize("rung", RUNGS)
def test_inputs_in_the_terms(rung):
    plant = ct.Plant([[1, 0, 0], [0, 2, 1]], "x2,sin(x1),u1*cos(x1)", [[0], [0]])
    model = {"terms": "x2;sin(x1),u1*cos(x1)", "known": {("x1", "x2"): 1}, "noise": [0, 0.02]}
    plants = ct.ConsistencySet(X, plant(X, U) + ERRORS, U, noise_model="energy", **model)
    region = sf.Box(BOX.variables, [-0.4, -3], [0.4, 3])
    problem = ct.EllipsoidContractionProblem(plants, 0.5, region=region, input_limit=5, rung=rung)
    assert ct.verify(problem.solve())


def test_an_explicit_feedback_and_a_higher_degree_in_y():
    result = ct.EllipsoidContractionProblem(pendulum("x1^2"), 0.5, region=BOX, rung="norm").solve()
    assert ct.verify(ct.explicit_feedback(result, rate=0.4))
    lifted = ct.EllipsoidContractionProblem(pendulum("x1^2"), 0.5, region=BOX, y_degree=1)
    assert lifted.solve().rung == "ellipsoid-full"


def test_windows_with_sensor_noise_keep_their_own_bounds():
    t = np.arange(300) * 0.01
    x = np.exp(-t) + np.random.default_rng(0).uniform(-1e-3, 1e-3, len(t))
    log = {"terms": "x1", "window": 0.2, "noise": 1e-4, "sensor_noise": 1e-3}
    result = ct.EllipsoidContractionProblem(ct.ConsistencySet.from_log(t, x, **log), 0.9).solve()
    assert ct.verify(result) and result.plants.contains([[-1]])
    with pytest.raises(sf.ModelError, match="hard limits"):
        ct.ConsistencySet.from_log(t, x, noise_model="gaussian", **log)


@pytest.mark.parametrize("rung", RUNGS)
def test_discrete_time_on_both_sides_of_the_best_factor(rung, cases):
    model = {"terms": "x1,x2;sin(x1),x2,u1", "known": {("x1", "x1"): 1, ("x1", "x2"): 0.1}}
    plants = ct.ConsistencySet.from_file(cases / "steps.csv", discrete=True, noise=0.05, **model)

    def solve(factor):
        return ct.EllipsoidContractionProblem(plants, -np.log(factor), rung=rung).solve()

    # LMIs at the vertices of the polytope give the least factor 0.344.
    assert ct.verify(solve(0.47)) and solve(0.34).status != "certified"


def test_a_gaussian_log_of_outputs_and_its_refutation():
    rng = np.random.default_rng(0)
    u, errors = rng.normal(size=(2, 400))
    y = lfilter([0, 0.3, 0.2], [1, -1.1, 0.3], u) + lfilter([0.01], [1, -1.1, 0.3], errors)
    plants = ct.ConsistencySet.from_steps(y, u=u, lags=2, noise="auto", noise_model="gaussian")
    assert plants.contains(ct.Plant(["1.1*x1 - 0.3*x2 + 0.2*x3 + 0.3*u1", "x1", "u1"], step=1))
    assert ct.verify(ct.synthesize(plants, 0.5))
    x = 0.9 ** np.arange(30) + 1e-3 * errors[:30]
    alone = ct.ConsistencySet.from_steps(x, u=0 * x, G=0, noise=2e-3, noise_model="energy")
    refuted = ct.synthesize(alone, 0.2)
    assert refuted.status == "infeasible" and all(map(alone.contains, refuted.refutation.plants))
