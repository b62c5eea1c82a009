"""Promises that runs of a true plant once broke, or could break."""

import json
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import contraction as ct
import sosframe as sf
from contraction.proofs.promises.promise import ceiling_text, floor_text

pytestmark = pytest.mark.filterwarnings("ignore::contraction.control.GuaranteeWarning")


@pytest.fixture(scope="module")
def unstable():
    """ẋ = x + u from 60 samples."""
    random = np.random.default_rng(0)
    x, u, noise = random.uniform(-1, 1, (3, 60, 1)) * np.reshape([3, 3, 0.002], (3, 1, 1))
    return ct.ConsistencySet(x, x + u + noise, u, terms="x1", G="?", noise=0.002)


def printed(result, folder):
    """All that is written of a result: by verify, in the header and on the page."""
    header = result.controller().export(folder / "law.c")[1].read_text("utf-8")
    page = ct.report(result, folder / "page.html").read_text("utf-8")
    texts = ct.verify(result).reason, header.replace("\n *", " "), page
    return [" ".join(text.split()) for text in texts]


def test_at_rate_zero_a_drifting_plant_only_stays_in_the_basin(unstable, tmp_path):
    result = ct.synthesize(unstable, rate=0, target=[1], input_limit=3, radius=3)
    bounds = result.guarantees()
    runs = ct.simulate(unstable.sample(8, vertices=True), result.controller(), [1], 3000)
    assert max(run.distance[-1] for run in runs) > 1e-6 * bounds.basin.radius
    assert all(np.all(run.distance <= bounds.envelope(0, run.t) + 1e-9) for run in runs)
    assert bounds.tube_fits and bounds.envelope(0, 1e12) == bounds.tube == bounds.basin.radius
    for text in printed(result, tmp_path):
        assert "only shown to stay in the basin" in text and "does not grow" not in text


def vibrating(t):
    return 2 * np.sin(4 * np.pi * t)


def logged(sensor=0.0, disturbance=vibrating):
    """A log of ẋ = −x + u + disturbance, with windows of one period of the vibration."""
    random, times = np.random.default_rng(0), np.arange(4001) / 200
    inputs = (np.arange(20.0), random.uniform(-1, 1, (20, 1)))
    plant = ct.Plant(["-x1 + u1"])
    run = ct.simulate(plant, None, [0], 20, inputs=inputs, disturbance=disturbance, times=times)
    seen = run.x + random.uniform(-sensor, sensor, run.x.shape)
    options = {"terms": "x1", "G": "?", "window": 0.5, "noise": 0.01, "sensor_noise": sensor}
    return plant, ct.ConsistencySet.from_log(times, seen, run.u, **options)


def test_a_bound_on_window_means_gives_no_tube(tmp_path):
    plant, plants = logged()
    result = ct.synthesize(plants, rate=1.5, radius=1)
    bounds = result.guarantees()
    run = ct.simulate(plant, result.controller(), [0], 10, disturbance=vibrating)
    assert result.guarantees(disturbance=0.01).euclidean_tube < 0.1 < np.abs(run.x[100:]).max()
    assert bounds.under_noise.euclidean_tube == np.inf and not bounds.under_noise.tube_fits
    assert bounds.promises["noise tube"].bound is None
    assert all("no bound at each instant" in text for text in printed(result, tmp_path))


def test_the_sensor_of_a_windowed_log_gets_a_tube_that_a_bias_reaches():
    plant, plants = logged(0.002, None)
    result = ct.synthesize(plants, rate=1.5, radius=1)
    promise, controller = result.guarantees().promises["sensor error"], result.controller()
    run = ct.simulate(plant, lambda x: controller(x + 0.002), [0.5], 20)
    assert promise.sensor_error == (0.002,) and promise.starts < result.basin.radius
    assert 0.5 * promise.bound < abs(run.x[-1, 0]) <= promise.bound


@pytest.mark.parametrize("integral", [None, "x1"])
def test_sensor_noise_enters_through_the_lags(integral, tmp_path):
    random = np.random.default_rng(0)
    u, y = random.uniform(-1, 1, 400), np.zeros(400)
    for k in range(1, 399):
        y[k + 1] = 1.2 * y[k] - 0.5 * y[k - 1] + 0.5 * u[k] + random.uniform(-0.001, 0.001)
    seen = y + random.uniform(-0.02, 0.02, 400)
    plants = ct.ConsistencySet.from_steps(seen, u=u, lags=2, noise=0.001, sensor_noise=0.02)
    result = ct.synthesize(plants, rate=0.5 if integral is None else 0.2, integral=integral)
    promise = result.guarantees().promises["noise error"]
    assert promise.sensor_error == (0.02, 0.02, 0)

    def outputs(errors):
        controller, y = result.controller(), [0.0, 0.0]
        controller.reset([0], [0])
        for error in errors:
            y.append(1.2 * y[-1] - 0.5 * y[-2] + 0.5 * controller([y[-1] + error])[0])
        return np.array(y[2:])

    worst = outputs(0.02 * np.sign(outputs(np.eye(80)[0]))[::-1])[-1]  # for a linear loop
    assert result.guarantees(disturbance=0.001).euclidean_tube < worst <= promise.bound
    end = result.guarantees().promises["noise end"]
    assert worst <= end.bound[0] <= promise.bound
    assert all(f"x1 within {end.number(index=0)}" in text for text in printed(result, tmp_path))


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"sample_time": 0.05},
        {"integral": "x1", "cost": (1, 1)},
        {"input_limit": 2},
        {"rho_degree": 2},
    ],
    ids=str,
)
def test_sensor_noise_enters_through_any_feedback(unstable, options):
    result = ct.synthesize(unstable, rate=0.5, radius=1, **options)
    bounds, controller = result.guarantees(sensor_noise=0.01), result.controller()
    start = bounds.basin.along([[1]])[0]

    def biased(x, u):  # the state is what the sensor shows, which is 0.01 too low
        return x + 0.01 + u

    run = ct.simulate(biased, controller, start - 0.01, 30)
    true = run.x[:, 0] + 0.01
    assert bounds.tube_fits and 0.005 < abs(true[-1]) <= bounds.euclidean_tube < 0.5
    first = bounds.basin.distance(start)
    assert np.all(np.abs(true) <= np.sqrt(bounds.eigenvalues[1]) * bounds.envelope(first, run.t))
    assert np.all((bounds.input_range[0] <= run.u) & (run.u <= bounds.input_range[1]))


def test_no_tube_is_promised_under_sensor_noise_along_geodesics():
    (x,) = sf.indeterminates("x", 1)
    controller = ct.Controller.from_metric([[1 + x**2]], 4, [1], rate=1, region=sf.Ball([x], 1))
    bounds = controller.guarantees(sensor_noise=0.01)
    assert bounds.tube == np.inf and "under sensor noise" in str(bounds)
    with pytest.raises(ValueError, match="must not be negative"):
        controller.guarantees(sensor_noise=-1)


def test_under_input_limits_verify_speaks_of_runs_from_the_basin():
    result = ct.synthesize(ct.ConsistencySet.from_model(["x1 + u1"]), 0.5, radius=10, input_limit=1)
    plant, controller, reason = ct.Plant(["x1 + u1"]), result.controller(), ct.verify(result).reason
    assert ct.simulate(plant, controller, [2], 5).x[-1, 0] > 100
    assert "Every run from the basin approaches the target" in reason and "contracts" not in reason
    size = float(reason.split("start      x1 within ")[1].split()[0])
    assert size > 0.5 and abs(ct.simulate(plant, controller, [size], 20).x[-1, 0]) < 1e-4


def test_two_runs_may_move_apart_while_each_keeps_its_promise():
    """ẋ = u, with a ρ that varies across the straight lines from the target."""
    x1, x2 = sf.indeterminates("x", 2)
    rho, ball = 2 + 100 * x2**2, sf.Ball([x1, x2], 2)
    controller = ct.Controller.from_metric(np.eye(2), rho, np.eye(2), rate=1, region=ball)
    starts, bounds = [[1.5, 0.2], [1.49, 0.21]], controller.guarantees()
    runs = ct.simulate(lambda x, u: u, controller, starts, 0.1)
    gaps = np.linalg.norm(runs[0].x - runs[1].x, axis=1)
    assert gaps[-1] > 1.2 * gaps[0] and bounds.basin.contains(starts).all()
    assert all(np.all(r.distance <= bounds.envelope(r.distance[0], r.t) + 1e-9) for r in runs)
    assert bounds.headline == "Every run from the basin approaches the target, at the rate below."


def test_rounding_far_from_the_origin_leaves_a_tube():
    plants = ct.ConsistencySet.from_model(["x1 - 100000 + u1"])
    result = ct.synthesize(plants, rate=0.5, region=sf.Ball("x1", 1, [1e5]))
    bounds, gain = result.guarantees(), result.controller().gain_matrix[0, 0]
    assert bounds.drift == 0 and abs(gain) * np.spacing(1e5) / 2 < bounds.promises["rounding"].value
    assert np.spacing(1e5) / 2 < bounds.euclidean_tube < 1e-8


def test_a_contradicted_premise_withdraws_the_probability(tmp_path):
    random = np.random.default_rng(0)
    x, u, noise = random.normal(size=(3, 200, 1))
    options = {"terms": "x1", "G": "?", "noise": 0.01, "noise_model": "gaussian"}
    result = ct.synthesize(ct.ConsistencySet(x, x + u + noise / 100, u, **options), rate=0.5)
    assert result.guarantees().promises["probability"].bound == result.confidence
    result.save(path := tmp_path / "result.json")
    record = json.loads(path.read_text("utf-8")) | {"format": 3}
    record["plants"]["failed_premises"] = ["The residuals are not white."]
    path.write_text(json.dumps(record), "utf-8")
    doubted = ct.load(path)
    assert doubted.guarantees().promises["probability"].bound is None
    assert not any("probability at least" in text for text in printed(doubted, tmp_path))


@given(st.floats(allow_nan=False), st.integers(1, 12))
def test_printed_numbers_are_on_the_safe_side(value, digits):
    low, high = floor_text(value, digits), ceiling_text(value, digits)
    assert float(low) <= value <= float(high)
    if np.isfinite(value) and abs(value) > 1e-300:
        assert Fraction(high) - Fraction(low) <= abs(Fraction(value)) * 11 / 10**digits


def test_verify_keeps_its_verdict_when_the_promises_are_past_its_budget(unstable, monkeypatch):
    result = ct.synthesize(unstable, rate=0.5, radius=1)
    assert "basin      Riemannian radius" in ct.verify(result).reason
    monkeypatch.setattr("contraction.proofs.promises.geometry.tables.CALL", 10**12)
    verdict = ct.verify(result)
    assert verdict and "past the limit on work" in verdict.reason and "basin " not in verdict.reason
