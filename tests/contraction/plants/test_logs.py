"""Sets from logs without derivatives."""

import numpy as np
import pytest

import sosframe as sf
from contraction import examples
from contraction.plants import ConsistencySet, UnboundedSetError

JET = examples.jet()
LOG = JET.log(runs=4, sensor_noise=0.002)
MODEL = {"terms": JET.terms, "G": "?,0;0,?", "noise": 0.05, "window": 0.2}


def from_log(**changes):
    return ConsistencySet.from_log(**{"t": LOG.t, "x": LOG.x, "u": LOG.u, **MODEL, **changes})


@pytest.mark.parametrize("name", ["linear", "jet", "three"])
@pytest.mark.parametrize("seed", [0, 1])
def test_the_true_plant_is_in_the_set_under_sensor_noise(name, seed):
    example = examples.by_name(name)
    log = example.log(sensor_noise=0.003, seed=seed)
    model = {"terms": example.terms, "G": "?", "noise": 1e-3, "window": 0.2}
    plants = ConsistencySet.from_log(log.t, log.x, log.u, sensor_noise=0.003, **model)
    assert plants.contains(example.plant)
    assert np.ptp(plants.ranges(), axis=0).max() < 1


def test_sensor_noise_acts_through_the_terms_too():
    # A constant offset leaves every slope as it is and moves the term by σ. Over long windows
    # that is far more than 2σ/Δt.
    t = np.linspace(0, 6, 6001)
    x = 2 - np.exp(-5 * t) + 0.01
    model = {"terms": "1,x1", "known": {("x1", "1"): 10}, "noise": 1e-4, "window": 2}
    plants = ConsistencySet.from_log(t, x, sensor_noise=0.01, **model)
    assert plants.contains([[10, -5]])
    assert plants.to_dict()["samples"][0]["noise"][0] == pytest.approx(1e-4 + 0.01 + 0.05, rel=0.01)
    assert not ConsistencySet.from_log(t, x, **{**model, "noise": 0.0101}).contains([[10, -5]])


def test_sensor_noise_that_hides_the_terms_asks_for_bounds():
    t = np.linspace(0, 1, 50)
    model = {"terms": "x1", "noise": 0, "window": 0.5, "sensor_noise": 0.1}
    with pytest.raises(UnboundedSetError, match="sensor noise is too large"):
        ConsistencySet.from_log(t, 0.01 * np.exp(-t), **model)
    plants = ConsistencySet.from_log(t, 0.01 * np.exp(-t), bounds={("x1", "x1"): (-9, 9)}, **model)
    assert np.ravel(plants.ranges()).tolist() == [-9, 9]


@pytest.mark.parametrize("hold", ["zero", "linear"])
@pytest.mark.parametrize("integrators", [False, True])
def test_holds_are_integrated_exactly_over_irregular_steps(hold, integrators):
    rng = np.random.default_rng(0)
    t, u = np.cumsum(rng.uniform(0.05, 0.15, 100)), rng.uniform(-1, 1, 100)
    level = u[:-1] if hold == "zero" else (u[:-1] + u[1:]) / 2
    x = np.concatenate([[0], np.cumsum((0.5 + 3 * level) * np.diff(t))])
    plants = ConsistencySet.from_log(
        t, x, u, terms="1", G="?", noise=1e-10, window=0.4, hold=hold, integrators=integrators
    )
    assert plants.ranges()[0][0, :2] == pytest.approx([0.5, 3], abs=1e-8)


def test_ways_to_give_runs_agree():
    keep = np.arange(len(LOG.t)) < 370
    t, x, u, run = LOG.t[keep], LOG.x[keep], LOG.u[keep], LOG.run[keep]
    lists = {k: [v[run == r] for r in range(4)] for k, v in {"t": t, "x": x, "u": u}.items()}
    mixed = np.argsort(t, kind="stable")
    expected = from_log(**lists)
    assert expected.n_samples == 370 - 4 * 20
    for changes in (
        {},  # time going backwards
        {"t": t[:, None]},
        {"t": t[None, :]},
        {"t": t + 1.01 * run, "run": np.array(list("dcba"))[run]},
        {"t": t + 2.0 * run},  # gaps
        {"t": t + 1.03 * run, "max_gap": 0.01},
        {"t": t[mixed], "x": x[mixed], "u": u[mixed], "run": run[mixed]},
        {"t": t + 1.7e9},
    ):
        plants = from_log(**{"t": t, "x": x, "u": u, **changes})
        assert plants.n_samples == expected.n_samples
        assert np.array(plants.ranges()) == pytest.approx(np.array(expected.ranges()), abs=1e-4)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"window": 5}, "1 s is its longest"),
        ({"window": 0}, "positive"),
        ({"t": LOG.t[::-1]}, "backwards"),
        ({"t": LOG.t[1:]}, "rows"),
        ({"t": None}, "time"),
        ({"hold": "cubic"}, "hold"),
        ({"run": [1, 2]}, "labels"),
        ({"sensor_noise": -1}, "negative"),
        ({"t": [LOG.t, LOG.t], "x": [LOG.x]}, "2 runs"),
        ({"t": [LOG.t, LOG.t], "x": [LOG.x, LOG.x[1:]], "u": [LOG.u, LOG.u]}, "run 2"),
    ],
)
def test_bad_logs_are_named(changes, message):
    with pytest.raises(sf.ModelError, match=message):
        from_log(**changes)


def test_a_file_gives_the_set_of_its_arrays(tmp_path):
    LOG.save(tmp_path / "log.csv")
    saved = ConsistencySet.from_file(tmp_path / "log.csv", **MODEL).to_dict()
    assert saved["rows"] == from_log().to_dict()["rows"]
    assert str(tmp_path) not in str(saved)
    with pytest.raises(sf.ModelError, match="window"):
        ConsistencySet.from_file(tmp_path / "log.csv", terms="x1", G="?", noise=1)


def test_tclab_agrees_with_the_published_ranges(shared):
    plants = ConsistencySet.from_file(
        shared / "tclab.txt",
        time="Time",
        states=["Temperature 1", "Temperature 2"],
        inputs=["Heater 1", "Heater 2"],
        terms="1,x1,x2",
        G="?,0;0,?",
        noise="auto",
        window=60,
    )
    gains = np.array(plants.ranges())[:, [0, 1], [3, 4]]
    assert plants.smallest_noise == pytest.approx([0.0363, 0.0252], rel=0.03)
    assert gains == pytest.approx(np.array([[0.0022, 0.0008], [0.0030, 0.0018]]), abs=5e-5)
    assert plants.sign_ambiguities() == []


def test_the_pendulum_does_not_fix_the_sign_of_its_gain(shared):
    plants = ConsistencySet.from_file(
        shared / "pendulum.csv",
        states="position,velocity",
        inputs="torque",
        terms="x1,x1^3,x1^5,x2",
        G="0;?",
        noise="auto",
        window=0.2,
    )
    assert plants.smallest_noise[1] == pytest.approx(4.25, rel=0.01)
    assert np.array(plants.ranges())[:, 1, 4] == pytest.approx([-3.1, 8.0], abs=0.2)
    assert "do not fix the sign of the input gain of u1 on x2" in plants.sign_ambiguities()[0]
