"""Verdicts on given controllers, against thresholds that are known in closed form."""

import copy
import json
import math

import control
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter

import contraction as ct
import sosframe as sf

LAG = ct.ConsistencySet.from_model(["-x1 + u1"])
STEPS = ct.ConsistencySet.from_model(["0.5*x1 + u1"], step=0.1)


def test_a_triple_lag_is_stable_up_to_the_gain_of_8():
    plants = ct.ConsistencySet.from_model(["-x1 + x2", "-x2 + x3", "-x3 + u1"])
    below, above = (ct.certify_controller(plants, k, 0, measured="x1") for k in (7.9, 8.1))
    assert (below.status, above.status) == ("certified", "infeasible")
    assert above.refutation.unstable
    assert above.refutation.pole == pytest.approx(-1 + 8.1 ** (1 / 3) * np.exp(1j * np.pi / 3))


def test_in_discrete_time_the_gain_may_reach_one_and_a_half():
    statuses = [ct.certify_controller(STEPS, [[k]], 0).status for k in (1.49, 1.51)]
    assert statuses == ["certified", "infeasible"]


def test_a_held_gain_on_an_integrator_fails_past_two_over_the_period():
    plants = ct.ConsistencySet.from_model(["0*x1 + u1"])
    results = [ct.certify_controller(plants, k, 0, sample_time=0.1) for k in (14, 19, 21)]
    assert [each.status for each in results] == ["certified", "unknown", "infeasible"]
    assert results[2].refutation.pole == pytest.approx(-1.1)
    assert "shorter sample time" in results[1].reason


def test_the_best_rate_is_that_of_the_slowest_vertex(springs):
    result = ct.certify_controller(springs, [[3, 2]], "max")
    slowest = min(
        -np.linalg.eigvals(p.jacobian([0, 0]) - p.G @ [[3, 2]]).real.max()
        for p in springs.vertices()
    )
    assert 0.98 * slowest < result.rate < slowest
    assert result.search.upper_bound == pytest.approx(slowest, 1e-4)
    assert ct.verify(result) and not result.refutation.unstable


def test_a_controller_that_suits_the_centre_fails_on_an_edge_of_the_set(springs):
    # s³ + ds² + (k + 4g)s + g·ki is stable while ki < d(k + 4g)/g.
    def limit(plant):
        (k, d), g = -plant.jacobian([0, 0])[1], plant.G[1, 0]
        return d * (k + 4 * g) / g

    ki = (limit(springs.center()) + min(map(limit, springs.vertices()))) / 2
    slow = ct.certify_controller(springs, ct.PID(4, ki), 0, measured="x1").refutation
    assert slow.unstable and springs.contains(slow.plants[0]) and limit(slow.plants[0]) < ki


def test_the_step_response_of_a_witness_is_that_of_python_control(unstable):
    plant, (t, y) = unstable.refutation.plants[0], unstable.refutation.step_response()
    s = control.tf("s")
    pid = 4 + 30 / s + 2 * s / (0.05 * s + 1)
    loop = control.feedback(
        control.ss(pid) * control.ss(plant.jacobian([0, 0]), plant.G, [1, 0], 0)
    )
    assert y[:, 0] == pytest.approx(control.step_response(loop, t).outputs, rel=1e-6, abs=1e-9)
    assert "after its target steps by 1" in str(unstable)


def test_with_terms_the_region_decides(pendulums):
    pid = ct.PID(1.5, 0.3, 1)
    near, far = (ct.certify_controller(pendulums, pid, 0, radius=r, measured=0) for r in (1, 3))
    assert (near.status, far.status) == ("certified", "infeasible")
    assert 2 * math.cos(far.refutation.states[0, 0]) < -1 and "linearised at" in far.reason


@pytest.mark.parametrize("model", ["gaussian", "energy"])
def test_on_ellipsoids(model):
    rng = np.random.default_rng(1)
    x, u = rng.normal(size=(2, 50))
    dx = x + u + 0.05 * rng.normal(size=50)
    plants = ct.ConsistencySet(x, dx, u=u, terms="x1", G="?", noise=0.06, noise_model=model)
    result = ct.certify_controller(plants, ct.PID(3, 2), "max")
    assert 0.7 < result.rate < result.search.upper_bound < 1 and ct.verify(result)


def test_on_a_log_of_noisy_outputs_the_rms_is_kept():
    rng = np.random.default_rng(0)
    u = np.repeat(rng.choice([-1, 1], 100), 10)
    y = lfilter([0, 0.1], [1, -0.9], u) + 0.02 * rng.standard_normal(1000)
    plants = ct.ConsistencySet.from_outputs(y, u, time_step=0.1, order=1, dead_time=0)
    result = ct.certify_controller(plants, ct.PID(2, 2), 0.2)
    noise = np.arange(3002) / 10, 0.02 * rng.standard_normal((3002, 1))
    true = control.tf([0.1], [1, -0.9], 0.1)
    run = ct.simulate(true, result.controller(), [0], 300, sensor_error=noise)
    rms = result.guarantees().rms
    assert run.x.std() < rms.outputs[0] < 1.5 * run.x.std() and ct.verify(result)
    assert run.u.std() < rms.inputs[0] < 1.5 * run.u.std()
    assert ct.certify_controller(plants, ct.PID(25, 2), 0).refutation.unstable


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.floats(-2, 2), st.floats(0.1, 4), st.floats(0.1, 4), st.floats(0, 1.5))
def test_a_known_plant_gets_the_verdict_of_its_poles(a, kp, ki, rate):
    decay = -np.roots([1, kp - a, ki]).real.max()
    plants = ct.ConsistencySet.from_model([f"{a:.17f}*x1 + u1"])
    status = ct.certify_controller(plants, ct.PID(kp, ki), rate).status
    if abs(decay - rate) > 0.02:
        assert status == ("certified" if decay > rate else "infeasible")
    assert status != ("infeasible" if decay > rate + 1e-9 else "certified")


def test_each_kind_of_controller_gives_the_same_loop():
    kinds = ct.PID(2, 3), (0, 1, 3, 2), control.tf([2, 3], [1, 0]), control.ss(0, 3, 1, 2)
    rates = [ct.certify_controller(LAG, kind, "max").search.upper_bound for kind in kinds]
    assert rates == pytest.approx([1.5] * 4, 1e-4)  # s² + 3s + 3


@pytest.mark.parametrize("dt", [0.1, True, None])
def test_a_discrete_system_takes_the_plants_step(dt):
    result = ct.certify_controller(STEPS, control.ss(1, 1, 0.1, 0.2, dt), 0.5)
    assert result.status == "certified" and result.controller().to_control().dt == 0.1


def test_the_pid_is_the_textbooks():
    z, s = 0.3 + 0.8j, (1 - 1 / (0.3 + 0.8j)) / 0.1  # backward differences
    expected = {
        None: 2 + 3 / z + 4 * z / (0.2 * z + 1),
        0.1: 2 + 0.3 / (z - 1) + 4 * s / (0.2 * s + 1),
    }
    for step, value in expected.items():
        A, B, C, D = ct.PID(2, 3, 4).matrices(step)
        assert (C @ np.linalg.solve(z * np.eye(2) - A, B) + D).item() == pytest.approx(value)


def test_two_loops_at_once():
    plants = ct.ConsistencySet.from_model(["-x1 + u1 + 2*u2", "-x2 + 2*u1 + u2"])
    pid = ct.PID([1, 1], [0.5, 0.4])
    paired = (ct.certify_controller(plants, pid, 0, measured=m) for m in ("x1,x2", "x2,x1"))
    assert [each.status for each in paired] == ["infeasible", "certified"]  # Niederlinski's test


@pytest.mark.parametrize(
    ("plants", "controller", "options", "words"),
    [
        (LAG, [[1, 2]], {}, "reads 2 errors, but the plant has 1 measured value"),
        (LAG, [[1], [2]], {}, "gives 2 inputs, but the plant has 1"),
        (LAG, (np.eye(2), [[1]], [[1]], 0), {}, "do not fit each other"),
        (LAG, [], {}, "gives 0 inputs"),
        (LAG, [[np.nan]], {}, "is NaN"),
        (LAG, "pid", {}, "must be a gain matrix"),
        (LAG, 1, {"measured": "x2"}, "must name different ones of x1"),
        (LAG, control.tf([1, 1], [1]), {}, "improper"),
        (LAG, control.tf([1], [1, -1], True), {}, "give a sample_time"),
        (LAG, ct.PID(1, 1, 1, filter_time=0), {}, "filter_time above 0"),
        (LAG, ct.PID(1, sample_time=0.1), {"sample_time": 0.2}, "every 0.1, but the sample time"),
        (STEPS, ct.PID(1, sample_time=0.2), {}, "every 0.2, but the plants have steps of 0.1"),
        (STEPS, control.tf([1], [1, 0]), {}, "continuous time, but the plants have steps"),
        (ct.ConsistencySet.from_model(["-x1"]), 1, {}, "no input"),
        (ct.ConsistencySet.from_model(["x1*u1"]), 1, {}, "a term has an input"),
    ],
)
def test_bad_input(plants, controller, options, words):
    with pytest.raises(sf.ModelError, match=words):
        ct.certify_controller(plants, controller, 0, **options)


def test_a_pid_must_name_its_state(springs):
    with pytest.raises(sf.ModelError, match='measured="x1"'):
        ct.certify_controller(springs, ct.PID(1), 0)


def test_a_time_limit_gives_an_unknown_result(springs, tmp_path):
    result = ct.certify_controller(springs, [[3, 2]], "max", time_limit=1e-6)
    result.save(tmp_path / "late.json")
    assert result.status == "unknown" and "time limit" in result.reason
    assert ct.load(tmp_path / "late.json").given == result.given


def _edited(result, path, value, folder):
    record = inner = copy.deepcopy(result.to_dict())
    for key in path[:-1]:
        inner = inner[key]
    inner[path[-1]] = value
    (folder / "edited.json").write_text(json.dumps(record))
    return ct.load(folder / "edited.json")


@pytest.mark.parametrize(
    ("path", "value"),
    [
        (["controller", "D"], [[-24.0]]),
        (["controller", "outputs"], [1]),
        (["sample_time"], 0.5),
        (["rate"], 0.6),
        (["delay"], 0.05),
        (["kind"], "Y"),
        (["proof", "loop", "basis"], np.zeros((4, 4)).tolist()),
    ],
)
def test_an_edited_proof_fails(sampled, path, value, tmp_path):
    try:
        assert _edited(sampled, path, value, tmp_path).status == "unknown"
    except sf.ModelError as error:
        assert "edited.json" in str(error)


@pytest.mark.parametrize(
    ("path", "value"),
    [
        (["controller", "C"], [[3.0, -40.0]]),
        (["refutation", "rate"], -1.0),
        (["refutation", "pole"], [5.0, 3.0]),
        (["refutation", "cuts", 0, "plant", 1, 0], 0.1),
    ],
)
def test_an_edited_witness_fails(unstable, path, value, tmp_path):
    assert _edited(unstable, ["reason"], "", tmp_path).refutation.unstable
    assert _edited(unstable, path, value, tmp_path).refutation is None


def test_an_unproved_loop_is_told_how_thin_its_margin_is(springs):
    pid = ct.PID(4, 3, 2, sample_time=0.05)
    slowest = ct.certify_controller(springs, pid, 9, measured="x1").refutation.rate
    result = ct.certify_controller(springs, pid, 0.999 * slowest, measured="x1")
    assert result.status == "unknown" and "beyond the set's edge fails" in result.reason
