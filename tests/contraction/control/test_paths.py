"""Basins and tubes along a path, against answers that are known by hand and against runs of C."""

import pickle
import shutil

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import contraction as ct
import sosframe as sf
from benchmarks.compiled import COMPILER
from benchmarks.promise_campaign.loop import Equations
from benchmarks.promise_campaign.paths import Tracker
from contraction.cli.entry import main
from contraction.control import GuaranteeWarning, Trajectory

needs_c = pytest.mark.skipif(not shutil.which(COMPILER), reason="needs a C compiler")
T = np.linspace(0, 6, 61)
WAVE = Trajectory.through(T, np.sin(T), np.cos(T) - np.sin(T), np.cos(T))  # of ẋ = x + u


@pytest.fixture(scope="module")
def plants():
    """ẋ = a·x + u, with a from 0.9 to 1.1."""
    return ct.ConsistencySet([[1.0]], [[1.0]], terms="x1", G=[[1.0]], noise=0.1)


@pytest.fixture(scope="module")
def result(plants):
    return ct.synthesize(plants, 1.0, radius=3, input_limit=5)


def test_the_tube_is_the_greatest_drift_over_the_rate(result):
    bounds = result.controller(reference=WAVE).guarantees()
    assert 0.1 <= bounds.end[0] <= 0.106  # (a − 1)·sin t, and a little for the linear u*
    gain = -result.controller().gain_matrix[0, 0]
    assert bounds.start[0] == pytest.approx(min(3 - 1, (5 - np.sqrt(2)) / gain), rel=5e-3)
    assert bounds.peak_input[0] <= 5 and "of the path" in str(bounds)
    assert pickle.loads(pickle.dumps(bounds.promises))["end"] == bounds.promises["end"]


def test_a_paths_own_defect_counts():
    known = ct.synthesize(ct.ConsistencySet.from_model(["x1 + u1"]), 1.0, radius=3)
    assert known.controller(reference=WAVE).guarantees().end[0] < 3e-3
    wrong = Trajectory.through(T, WAVE.x, WAVE.u + 0.25)
    assert known.controller(reference=wrong).guarantees().end[0] == pytest.approx(0.25, abs=4e-3)


@settings(max_examples=5, deadline=None, derandomize=True)
@given(st.integers(0, 2**32))
def test_the_drift_is_bounded_between_rough_rows(rough, seed):
    x, u, dx = np.random.default_rng(seed).uniform(-1, 1, (3, 4))
    path = Trajectory.through([0, 0.5, 2, 3], x, u, dx)
    t = np.linspace(1e-6, 3 - 1e-6, 600)
    (states, inputs), later, sooner = (
        np.array([path(s + shift) for s in t])[..., 0].T for shift in (0, 1e-6, -1e-6)
    )
    defect = np.sin(3 * states) + np.tanh(states) - 5 * states + inputs - (later - sooner)[0] / 2e-6
    speed = rough.controller(reference=path).guarantees().drift * np.sqrt(rough.W.evaluate([], []))
    assert 1 - 1e-6 <= speed.item() / np.abs(defect).max() < 1.15


@pytest.fixture(scope="module")
def rough():
    plant = ct.ConsistencySet.from_model(["sin(3*x1) + tanh(x1) - 5*x1 + u1"])
    return ct.synthesize(plant, 0.5, radius=3)


@needs_c
@pytest.mark.parametrize("precision", ["double", "single"])
def test_a_sampled_late_loop_keeps_to_its_tube(plants, precision):
    held = ct.synthesize(plants, 1.0, radius=3, input_limit=8, sample_time=0.04, delay=0.02)
    tracker = Tracker(held, WAVE, precision)
    bounds = tracker.controller.guarantees(precision=precision)
    worst = Equations(["x1"], np.array([[1.1, 1.0]]))
    run = tracker.run(worst, 0.999 * bounds.start, 0.02, every=2, late=1)
    assert not run.status.any() and np.abs(run.error).max() <= bounds.stray[0]
    assert 0.1 * bounds.end[0] < np.abs(run.error[200:]).max() <= bounds.end[0]
    same = ct.simulate(ct.Plant(["1.1*x1 + u1"]), tracker.controller, 0.999 * bounds.start, 6)
    assert same.x[100, 0] - np.sin(3) == pytest.approx(run.error[150, 0], abs=1e-4)
    with pytest.warns(GuaranteeWarning, match="outside the certified basin"):
        tracker.controller(1.1 * bounds.start, 0.0)


@needs_c
def test_in_discrete_time_the_tube_is_attained():
    plants = ct.ConsistencySet.from_model(["0.5*x1 + u1"], step=1.0)
    stepped = ct.synthesize(plants, -np.log(0.5), radius=5)
    path = Trajectory.through(np.arange(40), np.ones(40), np.full(40, 0.6), step=1.0)
    tracker = Tracker(stepped, path)
    assert tracker.controller.guarantees().end[0] == pytest.approx(0.1 / (1 - 0.5))
    error = tracker.run(Equations(["x1"], np.array([[0.5, 1.0]])), 0, 1.0, 1).error[-1, 0]
    assert error == pytest.approx(0.1 / (0.5 - stepped.controller().gain_matrix[0, 0]))
    with pytest.raises(ValueError, match="a row for each step"):
        stepped.controller(reference=WAVE).guarantees()


@needs_c
def test_the_papers_three_states_track_a_path_through_c(certified):
    example, result = ct.examples.three(), certified("three")
    centre = result.plants.center()
    path = ct.simulate(centre, None, [0, 0, 0], 6, inputs=lambda t: 0.3 * np.sin(1.5 * t))
    tracker, true = Tracker(result, path), Equations(example.plant.terms, example.plant.theta)
    bounds = tracker.controller.guarantees()
    assert result.W.degree == 2 and bounds.tube_fits and bounds.tube < bounds.basin.radius / 2
    on, off = (tracker.run(true, start, 0.02) for start in (0, 0.999 * bounds.start * [1, -1, 1]))
    assert not on.status.any() and not off.status.any()
    assert np.all(np.abs(on.error) <= bounds.end) and on.distance.max() <= bounds.tube
    assert np.all(np.abs(off.error) <= bounds.stray)
    assert np.all(off.distance <= bounds.envelope(off.distance[0], off.t) * (1 + 1e-9))
    x = path(5.0)[0] + 0.1
    assert tracker.step(x, 5.0)[0] == pytest.approx(tracker.controller.evaluate(x, 5.0).u, rel=1e-4)


@needs_c
def test_the_c_flags_a_point_that_is_off_the_path(result):
    tracker = Tracker(result, WAVE)
    assert tracker.step([0.0], 0.0)[1] == 0
    tracker.path = lambda t: ([1.5], [0.0])
    assert tracker.step([1.5], 0.0)[1] == 2
    tracker.path = lambda t: ([0.0], [np.nan])
    u, status = tracker.step([0.0], 0.0)
    assert np.isfinite(u).all() and status & 8


def test_what_has_no_proof_is_refused_or_gets_no_basin(plants, result):
    leaving = Trajectory.through(T, 3.1 * WAVE.x, 0 * WAVE.u)
    outside = result.controller(reference=leaving).guarantees()
    assert outside.basin.radius == 0 and "reaches the region's edge" in outside.notes[0]
    for path, words in [
        (Trajectory.through(T, WAVE.x, 4 * WAVE.u), "outside its limits"),
        (Trajectory.through(T, np.c_[T, T], WAVE.u), "the path has 2"),
        (lambda t: ([0], [0]), "Trajectory.through"),
    ]:
        with pytest.raises(ValueError, match=words):
            result.controller(reference=path).guarantees()
    with pytest.raises(ValueError, match="integral action needs a set point"):
        ct.synthesize(plants, 0.5, integral="x1").controller(reference=WAVE)
    with pytest.raises(ValueError, match="finite"):
        Trajectory.through([0, 1], [0, np.nan], [0, 0])
    with pytest.raises(sf.TooLargeError):
        result.controller(reference=Trajectory.through(*[np.arange(2e4 + 1)] * 4)).guarantees()


def test_the_command_exports_a_path(result, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    result.save("r.json")
    table = np.c_[T, WAVE.x, WAVE.u]
    np.savetxt("path.csv", table, delimiter=",", header="time,x1,u1", comments="")
    assert main(["export", "r.json", "--path", "path.csv", "--single"]) == 0
    assert "x1 within 0.10" in (text := capsys.readouterr().out) and text.count("\n") <= 25
    assert "const float target[R_PATH_STATES]" in (tmp_path / "r.h").read_text()
