"""Where the data give reason to doubt a set, and that clean data give none."""

import json
import re

import numpy as np
import pytest
from scipy.io import savemat
from scipy.signal import lfilter

import sosframe as sf
from contraction import examples
from contraction.cli import main
from contraction.plants import ConsistencySet, inspect
from contraction.plants.sets.provenance import check_samples

JET, LINEAR = examples.jet(), examples.linear()
SCALAR = {"terms": "x1", "G": "?"}


def reloaded(plants):
    return ConsistencySet.from_dict(json.loads(json.dumps(plants.to_dict(), allow_nan=False)))


def lag_log(lag=0, pole=1.0, step=0.05, sensor=0.002, seed=0):
    """An exact log of dx/dt = −pole · x + u(t − lag · step), plus sensor noise."""
    rng, decay = np.random.default_rng(seed), np.exp(-pole * step)
    u = rng.uniform(-1, 1, 80).repeat(10)
    x = lfilter([0] * (lag + 1) + [(1 - decay) / pole], [1, -decay], u)
    return step * np.arange(600), x[200:] + sensor * rng.uniform(-1, 1, 600), u[200:]


@pytest.mark.parametrize("example", [LINEAR, JET, examples.three(), examples.chain(4)])
def test_clean_data_get_no_warning(example):
    data, log = example.samples(), example.log(sensor_noise=0.002)
    model = {"terms": example.terms, "G": example.plant.G, "noise": "auto", "max_half_spaces": 40}
    exact = example.log()
    sets = [
        example.consistency_set(),
        ConsistencySet(data.x, data.dx, **model),
        ConsistencySet(data.x, example.plant(data.x), **model),
        ConsistencySet.from_log(log.t, log.x, log.u, window=0.2, **model),
        ConsistencySet.from_log(log.t, log.x, log.u, window=0.2, sensor_noise=0.002, **model),
        ConsistencySet.from_log(exact.t, exact.x, exact.u, window=0.2, **model),
        ConsistencySet.from_model(example.plant),
    ]
    ball = sf.Ball(sf.indeterminates("x", example.plant.n_states), 0.3)
    assert [plants.doubts(None) + plants.doubts(ball) for plants in sets] == [()] * len(sets)
    assert "passed its held-out test" in " ".join(sets[1].assumptions)
    assert "no held-out test" in " ".join(sets[2].assumptions)
    assert "bound is on the data" in " ".join(sets[0].assumptions)


@pytest.mark.parametrize("G", [1, None])
def test_a_forgotten_input_is_named(G):
    rng = np.random.default_rng(0)
    x = rng.uniform(-1, 1, 40)
    table = {"t": np.arange(40), "x1": x, "dx1": -2 * x, "torque": -3 * x, "mass": [2.0]}
    model = {"terms": "x1", "G": G, "noise": 0.05}
    plants = reloaded(ConsistencySet.from_file(table, **model))
    (warning,) = plants.warnings
    assert "not used: 'torque'." in warning and "--inputs" in warning and plants.input_box is None
    assert any("taken as zero" in text and "'torque'" in text for text in plants.assumptions)
    assert ConsistencySet.from_file(table, inputs=[], **model).warnings == ()
    named = reloaded(ConsistencySet.from_file(table, inputs="torque", **model | {"G": 1}))
    assert named.warnings == () and "taken as zero" not in " ".join(named.assumptions)
    assert np.array_equal(named.input_box, [[(-3 * x).min()], [(-3 * x).max()]])


def test_the_reach_past_the_data_is_a_number():
    x = np.linspace(-0.5, 0.5, 41)
    plants = reloaded(ConsistencySet(x, -x + 0.2 * x**5, terms="x1", noise=0.01))
    assert "6 times as far" in plants.doubts(sf.Ball(["x1"], 3))[0]
    assert "4.2 times as far" in plants.doubts(sf.Box(["x1"], [2], [2.1]))[0]
    assert plants.doubts(sf.Ball(["x1"], 0.74)) == () != plants.doubts(sf.Ball(["x1"], 0.76))
    assert "x1 from -0.5 to 0.5" in plants.assumptions[-1]
    assert inspect(plants, radius=3).warnings == plants.doubts(sf.Ball(["x1"], 3))


def test_an_estimate_covers_the_tails_of_gaussian_noise():
    model, outcomes = {"terms": JET.terms, "G": np.eye(2), "noise": "auto"}, []
    for seed in range(30):
        data = JET.samples(60, seed)
        noise = np.random.default_rng(100 + seed).normal(0, 0.1, data.x.shape)
        plants = ConsistencySet(data.x, JET.plant(data.x) + noise, **model)
        plain = (np.abs(noise).max(axis=0) <= 1.25 * plants.smallest_noise).all()
        flat = ConsistencySet(data.x, data.dx, **model)
        outcomes.append([plain, plants.contains(JET.plant), bool(plants.warnings + flat.warnings)])
    plain, inside, alarms = np.mean(outcomes, axis=0)
    assert plain < 0.6 and inside >= 0.9 and alarms <= 0.1


def test_the_held_out_test_tells_bad_estimates_from_good():
    bad = []
    for seed in range(30):
        data = JET.samples(24, seed)  # too few for the residuals to show the tails
        noise = np.random.default_rng(100 + seed).normal(0, 0.1, data.x.shape)
        model = {"terms": JET.terms, "G": np.eye(2), "noise": "auto"}
        plants = ConsistencySet(data.x, JET.plant(data.x) + noise, **model)
        warned = any("held-out" in warning for warning in plants.warnings)
        assert warned == ("failed its held-out test" in " ".join(reloaded(plants).assumptions))
        bad += [warned] * (not plants.contains(JET.plant))
    assert len(bad) > 10 and np.mean(bad) >= 0.75


@pytest.mark.parametrize("count", [2, 3, 4])
def test_an_estimate_from_too_few_samples_fails(count):
    x, dx = np.random.default_rng(0).normal(size=(2, count))
    plants = ConsistencySet(x, dx, terms="1,x1", noise="auto")
    assert "too few" in reloaded(plants).warnings[0]


@pytest.mark.parametrize("count", [60, 30_000])
def test_an_outlier_is_named_by_its_line(tmp_path, count):
    data = LINEAR.samples(count)
    data.dx[17, 1] += 3
    data.save(tmp_path / "data.csv")
    plants = ConsistencySet.from_file(tmp_path / "data.csv", terms="x1,x2", noise="auto")
    assert any(re.search("dx2 .* outliers in row 19 ", warning) for warning in plants.warnings)
    assert inspect(plants).warnings == plants.warnings == inspect(reloaded(plants)).warnings
    assert plants.with_noise(3).warnings == reloaded(plants).with_noise(3).warnings == ()


def test_a_glitch_in_a_log_is_named_by_its_row():
    t, x, u = lag_log()
    x[300] += 0.1
    plants = ConsistencySet.from_log(t, x, u, window=0.5, noise="auto", **SCALAR)
    assert "outliers in row 301 " in plants.warnings[0]


@pytest.mark.parametrize("lag", [1, 6, 30])
@pytest.mark.parametrize(
    "model", [SCALAR, {"terms": "x1", "G": 1}, {"terms": "x1,u1", "integrators": True}]
)
def test_dead_time_is_reported_with_its_lag(lag, model):
    plants = ConsistencySet.from_log(*lag_log(lag), window=0.5, noise="auto", **model)
    assert re.search(rf"dead time.* {lag} rows? \({lag * 0.05:g} s\)", plants.warnings[0])
    assert not ConsistencySet.from_log(*lag_log(), window=0.5, noise="auto", **model).warnings


def test_dead_time_shows_in_derivatives_and_in_an_empty_set():
    _, x, u = lag_log(4, sensor=0)
    dx = -x[4:] + u[:-4]
    report = inspect(x=x[4:], dx=dx, u=u[4:], noise=0.01, **SCALAR)
    assert report.status == "empty" and "4 rows earlier" in str(report)


def test_the_heater_of_the_measured_lab_lags(shared):
    columns = {"states": "Temperature 1,Temperature 2", "inputs": "Heater 1,Heater 2"}
    model = {"terms": "1,x1,x2", "G": "?,0;0,?", "window": 60, "noise": "auto"}
    delay, estimate = ConsistencySet.from_file(shared / "tclab.txt", **columns, **model).warnings
    assert 10 <= int(re.search(r"u1 .* (\d+) rows", delay)[1]) <= 25 and "held-out" in estimate


@pytest.mark.parametrize("suffix", ["csv", "npz", "mat"])
def test_coarse_stamps_are_named_and_the_advice_works(tmp_path, suffix):
    t, x, u = lag_log(pole=0.1, step=0.25, sensor=0)
    path, table = tmp_path / f"log.{suffix}", {"time": np.floor(t), "x1": x, "u1": u}
    if suffix == "csv":
        examples.ExampleData(x[:, None], 0, u=u[:, None], t=np.floor(t)).save(path)
    else:
        savemat(path, table) if suffix == "mat" else np.savez(path, **table)
    model = {"window": 5, "noise": "auto", **SCALAR}
    coarse = ConsistencySet.from_file(path, **model)
    assert re.search("repeated in 450 of 600 rows.* 0.25 s.*--time-step", coarse.warnings[0])
    plants = ConsistencySet.from_file(path, time_step=0.25, **model)
    assert plants.warnings == () and plants.noise < 1e-4 < 0.05 < coarse.noise
    assert np.allclose(plants.center().theta, [[-0.1, 1]], atol=1e-3)
    check_samples(plants.to_dict(), path)
    saved = plants.to_dict()
    saved["source"]["time_step"] = 0.26
    with pytest.raises(ValueError, match="differs"):
        check_samples(saved, path)


def test_a_time_step_keeps_runs_apart():
    log = LINEAR.log(runs=3)
    model = {"terms": "x1,x2", "G": "?", "window": 0.2, "noise": 1e-3, "max_half_spaces": 30}
    table = {"x": log.x, "u": log.u, "run": log.run}
    sets = [
        ConsistencySet.from_log(log.t, log.x, log.u, time_step=0.01, **model),
        ConsistencySet.from_log(x=log.x, u=log.u, run=log.run, time_step=0.01, **model),
        ConsistencySet.from_log(
            None, np.split(log.x, 3), np.split(log.u, 3), time_step=0.01, **model
        ),
        ConsistencySet.from_file(table, time_step=0.01, **model),
        ConsistencySet.from_file(table | {"dx": log.x}, time_step=0.01, **model),
    ]
    assert all(plants.n_samples == 3 * 81 and plants.contains(LINEAR.plant) for plants in sets)
    with pytest.raises(sf.ModelError, match="give a window"):
        ConsistencySet.from_file(table, terms="x1,x2", noise=1, time_step=0.01)
    with pytest.raises(sf.ModelError, match="time_step must be one positive"):
        ConsistencySet.from_file(table, time_step=0, **model)


def test_the_command_shows_warnings_and_no_control_characters(tmp_path, capsys):
    path = tmp_path / "log.npz"
    np.savez(path, **{"a\x1b[2Jb": lag_log()[1], "c\x1b[31m\x07d": lag_log()[2]})
    flags = ["--terms", "x1", "--window", "0.5", "--time-step", "0.05", "--states", "a\x1b[2Jb"]
    assert main(["inspect", str(path), *flags]) == 0
    assert main(["inspect", str(tmp_path / "no\x1b[2J.csv"), *flags]) == 2
    out, err = capsys.readouterr()
    assert "warning: No input was read" in out and (out + err).replace("\n", "").isprintable()
