"""Discrete time against vertex LMIs, Riccati's equation and the true plants."""

import copy
import json
import math

import cvxpy as cp
import numpy as np
import pytest
from scipy.linalg import solve_discrete_are
from scipy.signal import lfilter

import contraction as ct
import sosframe as sf
from contraction.proofs.statement import ProofError
from contraction.results.storage import check

Set, Dual = ct.ConsistencySet, ct.DualContractionProblem
KNOWN = {("x1", "x1"): 1, ("x1", "x2"): 0.1}
TRUE = ct.Plant(["1.45*x1 - 0.9*x2 + 0.1*x3 + 0.4*u1 - 0.5*x1^3", "x1", "u1"], step=1)


@pytest.fixture(scope="module")
def steps(cases):
    terms = "x1,x2; sin(x1),x2,u1"
    plants = Set.from_file(cases / "steps.csv", discrete=True, terms=terms, known=KNOWN, noise=0.05)
    return Dual(plants, "max").solve()


@pytest.fixture(scope="module")
def outputs(cases):
    log = {"states": "position", "inputs": "drive", "discrete": True, "lags": 2}
    plants = Set.from_file(cases / "outputs.csv", terms="x1,x2,x3,x1^3,u1", noise=0.005, **log)
    return Dual(plants, "max", region=sf.Box(["x1"], [-0.5], [0.5])).solve()


def test_the_best_factors_are_those_of_vertex_lmis(steps, outputs, cases):
    for result, best, data in ((steps, 0.344, "steps.csv"), (outputs, 0.300, "outputs.csv")):
        assert best - 0.001 < result.factor < 1.03 * best
        assert 0.97 * best < math.exp(-result.search.upper_bound) < best + 0.001
        assert f"factor of {result.factor:.3g}"[:-1] in str(ct.verify(result, cases / data))
        assert ct.verify(result, cases / data) and ct.audit(result)
        assert not ct.audit(result, rate=1.05 * result.rate)


def test_the_promise_holds_on_the_true_plants(steps, outputs):
    pendulum = ct.Plant(["x1 + 0.1*x2", "0.981*sin(x1) + 0.997*x2 + 0.1*u1"], step=1)
    starts = np.random.default_rng(0).normal(size=(10, 2)) * 5
    edge = outputs.basin.sample(10, boundary=True)
    for result, plant, x in ((steps, pendulum, starts), (outputs, TRUE, edge)):
        assert result.plants.contains(plant)
        controller = result.controller()
        controller._usual = None  # the fastest loop asks for far more than the data hold
        for run in ct.simulate([plant, *result.plants.sample(9, vertices=True)], controller, x, 15):
            assert np.all(run.distance[1:] <= result.factor * run.distance[:-1])


def test_one_measurement_a_step(outputs):
    start = 0.5 * outputs.basin.sample(1)[0]
    run = ct.simulate(TRUE, controller := outputs.controller(), start, 8)
    controller.reset([start[1]], [start[2]])
    assert np.allclose([controller(x[:1]) for x in run.x], run.u)
    controller.reset()  # with a wrong guess, the law is right from the second step
    x, inputs = start, []
    for _ in range(3):
        inputs.append([controller(x[0]), controller(x)])
        x = TRUE(x, inputs[-1][0])
    assert [np.allclose(*pair) for pair in inputs] == [False, True, True]
    controller.reset([0.003], [0.5])
    assert np.allclose(controller.step(0.001, applied=0.002), controller([0.001, 0.003, 0.002]))


def test_three_steps_of_dead_time():
    rng = np.random.default_rng(0)
    u, errors = rng.uniform(-1, 1, (2, 200))
    y = lfilter([0, 0, 0, 0, 0.5], [1, -0.95], u + 0.01 * errors)
    advice = ct.inspect(x=y, u=u, discrete=True).models
    plants = Set.from_steps(y, u=u, lags=advice.advised.lags, terms=advice.terms, noise=0.005)
    result = Dual(plants, 0.2).solve()
    assert advice.dead_time == (3,) and result.status == "certified"
    controller, level, pipe = result.controller(), 0.3, [0.0] * 3
    for _ in range(40):
        pipe.append(controller(level)[0])
        level = 0.95 * level + 0.5 * pipe.pop(0)
    assert abs(level) < 0.3 * math.exp(-0.2 * 37) * result.overshoot < 0.3 * 0.95**40


@pytest.mark.parametrize("step", [1e-3, 1.0])
def test_the_cost_is_that_of_riccati(step):
    A, B = np.eye(2) + step * np.array([[0, 1], [0.5, -0.2]]), step * np.array([[0], [1.0]])
    result = Dual(Set.from_model(A, "x1,x2", B, step=step), 0, cost=([1, 2], 3)).solve()
    P = solve_discrete_are(A, B, np.diag([1, 2]), 3)
    for start in ([1, 0], [1, -1]):
        least = start @ P @ start
        assert least <= result.guarantees().cost(start) <= 1.01 * least


def test_the_basin_of_a_scalar_plant():
    # x⁺ = 2x + u with the factor 1/2 needs u = −1.5x at least, so |u| ≤ 3 allows |x| < 2.
    plants = Set.from_model([[2]], "x1", [[1]], step=1)
    basin = Dual(plants, math.log(2), input_limit=3).maximize("basin").basin
    assert basin.contains([1.98]) and not basin.contains([2.0])


def test_the_tube_is_reached_by_the_worst_disturbance():
    plants = Set.from_model([[0.8]], "x1", [[0]], step=0.1)
    result = Dual(plants, 0.999 * -math.log(0.8) / 0.1).solve()
    bounds = result.guarantees(disturbance=0.2)
    run = ct.simulate(plants.center(), result.controller(), [0], 10, disturbance=0.2)
    assert 0.999 < run.x[-1, 0] <= bounds.euclidean_tube < 1.01
    envelope = bounds.envelope(0, run.t)
    assert np.all(run.distance <= envelope) and np.allclose(run.distance, envelope, rtol=0.01)


def test_a_mode_that_no_input_moves_is_refuted():
    plants = Set.from_model([[0.9, 0], [1, 2]], "x1,x2", [[0], [1]], step=1)
    assert Dual(plants, -math.log(0.901)).solve().status == "certified"
    result = Dual(plants, -math.log(0.899)).solve()
    assert result.refutation.witness["states"] == [0] and "constant W and Y" in result.reason


def test_a_log_with_no_input():
    y = 0.8 ** np.arange(12)
    plants = Set.from_steps(y, G=[[0]], noise=1e-3)
    assert 0.8 < Dual(plants, "max").solve().factor < 0.805
    lagged = Set.from_steps(y + (-0.5) ** np.arange(12), lags=2, G=[[0]], noise=1e-3)
    assert Dual(lagged, -math.log(0.81)).solve().status == "certified"
    assert Dual(lagged, -math.log(0.8)).solve().refutation
    with pytest.raises(sf.ModelError, match="column of zeros"):
        Dual(Set.from_steps(y, noise=1e-3), 0.1)


def changed(record, path, value):
    record = holder = copy.deepcopy(record)
    for key in path[:-1]:
        holder = holder[key]
    holder[path[-1]] = value(holder.get(path[-1]) if isinstance(holder, dict) else holder[path[-1]])
    return record


@pytest.mark.parametrize(
    ("path", "value"),
    [
        (["rate"], lambda v: 1.001 * v),
        (["proof", "rate"], lambda v: 1.001 * v),
        (["proof", "factor"], lambda v: 0.9 * v),
        (["proof", "factor"], lambda v: -v),
        (["plants", "step"], lambda v: 1.001),
        (["plants", "step"], lambda v: -1),
        (["plants", "step"], lambda v: None),
        (["kind"], lambda v: "Y"),
        (["sample_time"], lambda v: 0.1),
        (["tube_factor"], lambda v: 2),
        (["region", "upper", 0], lambda v: 0.6),
        (["refutation", "rate"], lambda v: 0.97 * v),
        (["refutation", "states"], lambda v: [0, 1, 1]),
        (["refutation", "rho_degree"], lambda v: 2),
        (["refutation", "cuts"], lambda v: v[:1]),
        (["refutation", "cuts", 0, "state", 0], lambda v: 0.6),
        (["refutation", "cuts", 0, "plant", 0, 0], lambda v: v + 0.1),
    ],
)
def test_a_changed_claim_is_rejected(outputs, path, value):
    record = json.loads(json.dumps(outputs.to_dict()))
    assert check(record) == [] and record["format"] == 3
    with pytest.raises(ProofError):
        check(changed(record, path, value))


def test_the_measured_heaters_run_with_lags(shared):
    log = {"states": "Temperature 1", "inputs": "Heater 1", "discrete": True}
    assert ct.inspect(shared / "tclab.txt", **log).models.candidates[1].held_out < 0.5
    plants = Set.from_file(shared / "tclab.txt", lags=2, terms="1,x1,x2,x3,u1", noise="auto", **log)
    assert abs(plants.step - 1) < 0.01 and plants.n_samples > 590


def test_an_infeasible_dual_says_that_a_design_may_exist_and_how_to_find_it():
    rng, rate = np.random.default_rng(6), 0.85
    x, u = rng.uniform(-1, 1, (8, 2)), rng.uniform(-1, 1, 8)
    after = np.c_[x @ [1.2, -0.5] + u + rng.uniform(-0.1, 0.1, 8), x[:, 0]]
    plants = Set.from_steps(x, after, u, terms="x1,x2,u1; x1", known={("x2", "x1"): 1}, noise=0.1)
    result = Dual(plants, rate).solve()
    assert result.status == "infeasible" and result.refutation is None
    assert result.reason.endswith("a design may exist: try the primal")
    assert ct.PrimalSchererProblem(plants, rate).solve().status == "certified"

    def dual_margin(rate):
        """Of the dual's LMIs, with one multiplier for each side of each raw sample."""
        W, Y, margin = cp.Variable((2, 2), symmetric=True), cp.Variable((1, 2)), cp.Variable()
        a, d = np.vstack([np.c_[x, u], -np.c_[x, u]]), np.r_[after[:, 0], -after[:, 0]] + 0.1
        M, e = [cp.Variable((4, 4), PSD=True) for _ in d], np.eye(4)

        def coupling(row, entries):
            half = e[:, [2 + row]] @ entries @ e[:2]
            return half + half.T

        equalities = [
            sum(weight * m for weight, m in zip(column, M, strict=True)) == -coupling(0, entries)
            for column, entries in zip(a.T, (W[:1], W[1:], Y), strict=True)
        ]
        rest = math.exp(-rate) * cp.kron(np.eye(2), W) + coupling(1, W[:1])
        rest -= sum(weight * m for weight, m in zip(d, M, strict=True))
        constraints = [*equalities, cp.trace(W) == 1, rest >> margin * e]
        return cp.Problem(cp.Maximize(margin), constraints).solve("CLARABEL")

    assert dual_margin(rate) < -1e-4 and dual_margin(0.79) > 1e-4
