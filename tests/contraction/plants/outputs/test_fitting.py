"""Sets from noisy outputs, against plants whose coefficients are known."""

import json
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter

import contraction as ct
import sosframe as sf
from contraction.cli import main
from contraction.plants import EmptySetError, PoorExperimentError, UnboundedSetError
from contraction.plants.outputs.lattice import Lattice
from contraction.plants.sets.provenance import check_samples

fit = ct.ConsistencySet.from_outputs
A, B = [1, -1.8, 0.85], [0, 0.03, 0.02]  # a steady gain of 1
Z = np.exp(1j * np.geomspace(1e-3, 3, 40))


def steps(seed, rows=1500):
    return np.repeat(np.random.default_rng(seed).uniform(-1, 1, rows // 10), 10)


def noise(seed, size=0.02, rows=1500):
    return size * np.random.default_rng([seed, 1]).standard_normal(rows)


def response(b=B, a=A):
    return np.polyval(b[::-1], 1 / Z) / np.polyval(a[::-1], 1 / Z)


def responses(plants, at=0.0):
    """Those of the central plant, as frequency × output × input, about the outputs `at`."""
    plant, x = plants.center(), np.full(plants.n_states, at)
    u = np.zeros(plants.n_inputs)
    resolvent = Z[:, None, None] * np.eye(len(x)) - plant.jacobian(x, u)
    return np.linalg.solve(resolvent, plant.input_jacobian(x, u)[None])[:, : plants.n_outputs]


def true_member(plants, truth, rest=(0, 0)):
    """The plant with the set's filter that has this response and equilibrium, of least reach."""
    known, row, z = plants.known[1:], plants.rows[0], np.append(Z, 1)
    drive = np.vstack([np.column_stack([0 * Z, truth, Z**0]), [1, *rest]])
    fed = (drive @ known[:, [0, 1, -1]].T)[..., None]
    states = np.linalg.solve(z[:, None, None] * np.eye(len(known)) - known[:, 2:-1], fed)[..., 0]
    r = np.hstack([drive[:, :2], states, drive[:, 2:]])
    slopes, missed = r @ row.whitening, z * drive[:, 1] - r @ row.center
    M, b = np.vstack([slopes.real, slopes.imag]), np.append(missed.real, missed.imag)
    v = np.linalg.lstsq(M, b, 1e-9)[0]
    assert np.abs(M @ v - b).max() < 1e-7
    return plants.plant(np.vstack([row.center + row.whitening @ v, known]))


U = steps(0)
CLEAN = lfilter(B, A, U)
Y = CLEAN + noise(0)


@pytest.fixture(scope="module")
def plants():
    return fit(Y, U, time_step=0.5)


@pytest.fixture(scope="module")
def log(tmp_path_factory):
    path = tmp_path_factory.mktemp("outputs") / "log.csv"
    table = np.column_stack([0.5 * np.arange(len(Y)), Y, U])
    np.savetxt(path, table, delimiter=",", header="time,level (cm),pump", comments="")
    return str(path)


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.lists(st.floats(-0.98, 0.98), min_size=1, max_size=4), st.integers(0, 2))
def test_the_lattice_runs_as_its_polynomial_does(poles, extra):
    lattice, taps = Lattice.with_poles(np.array(poles), 0.99), len(poles) + extra
    assert lattice.polynomial == pytest.approx(np.poly(poles), abs=1e-9)
    (step, feed), z, run = lattice.realization(taps), np.zeros(taps), []
    for value in Y[:60]:
        run.append(z)
        z = step @ z + feed * value
    states = lattice.states(lfilter([1], np.poly(poles), Y[:60]), taps)
    assert pytest.approx(np.array(run), abs=1e-7) == states.T


def test_the_set_holds_the_true_plant_and_not_one_with_a_tenth_more_gain(plants):
    assert plants.outputs.orders == (2,)
    assert plants.contains(true_member(plants, response()))
    assert not plants.contains(true_member(plants, 1.1 * response()))
    assert 0.02 < plants.outputs.covariance[0, 0] ** 0.5 < 0.024
    assert (plants.step, plants.n_outputs, plants.warnings) == (0.5, 1, ())
    assert plants.confidence is None
    assert "which is an estimate" in plants.chance


def test_more_confidence_widens_the_set(plants):
    wider = fit(Y, U, time_step=0.5, confidence=0.999)
    assert all(wider.contains(edge) for edge in plants.sample(10, vertices=True))
    assert not any(plants.contains(edge) for edge in wider.sample(10, vertices=True))


def test_units_offsets_and_dead_time():
    late = [0] * 7 + B
    plants = fit(1e-4 * (lfilter(late, A, U) + noise(1)) + 0.03, 1e3 * U - 5e3)
    assert plants.outputs.delays == ((7,),)
    assert plants.contains(true_member(plants, 1e-7 * response(late), (0.03, -5e3)))


def test_runs_and_gaps_each_start_the_filter_anew():
    inputs = [steps(seed, 500) for seed in (1, 2, 3)]
    runs = [lfilter(B, A, u, zi=[3, -3])[0] + noise(i, rows=500) for i, u in enumerate(inputs)]
    listed = fit(runs, inputs, order=2, dead_time=0)
    t = np.arange(1500) + np.repeat([0, 70, 900], 500)
    timed = fit(np.concatenate(runs), np.concatenate(inputs), t=t, order=2, dead_time=0)
    assert listed.contains(true_member(listed, response()))
    assert listed.outputs.deviation[0] < 0.021
    assert timed.rows[0].center == pytest.approx(listed.rows[0].center)
    assert "gap" in timed.warnings[0]


def test_two_outputs_and_inputs_with_an_idle_third():
    u = np.column_stack([U, steps(4), steps(5)])
    first, second = lfilter([0, 0.1], [1, -0.9], u[:, :2], axis=0).T
    y = np.column_stack([first + noise(2), 0.5 * first - second + noise(3)])
    plants = fit(y, u, order=[1, 1], dead_time=0)
    truth = response([0, 0.1], [1, -0.9])[:, None, None] * [[1, 0, 0], [0.5, -1, 0]]
    assert responses(plants) == pytest.approx(truth, abs=0.03)
    assert [w for w in plants.warnings if "no effect of u3" in w]
    assert np.linalg.eigvalsh(plants.outputs.covariance - 0.02**2 * np.eye(2)).min() > 0


def upright(probe, digits=12):
    """y⁺ = y + 0.1 sin y + 0.1u, which is unstable, under feedback."""
    y, u, state = np.zeros(1500), np.zeros(1500), 0.0
    for k, (v, w) in enumerate(zip(noise(6, 0.005), noise(7, 0.05), strict=True)):
        y[k] = state + v
        u[k] = -3 * y[k] + probe * U[k]
        state += 0.1 * (np.sin(state) + u[k] + w)
    return y.round(digits), u.round(digits)


def test_an_unstable_plant_with_a_term_under_feedback():
    y, u = upright(4)
    plants, linear = fit(y, u, terms="sin(y1)"), fit(y, u, order=1)
    for at in (0, 1):
        truth = response([0, 0.1], [1, -1 - 0.1 * np.cos(at)])
        assert responses(plants, at)[:, 0, 0] == pytest.approx(truth, rel=0.03)
    assert plants.outputs.score < linear.outputs.score - 0.1
    assert not plants.failed_premises
    assert "powers of y1" in linear.failed_premises[0]
    assert "in doubt" in linear.chance


def test_outliers_are_named_and_only_mild_ones_count_as_noise(plants):
    y = Y.copy()
    y[[100, 700, 701, 1200]] += [9999, 3, 3, 0.3]
    mended = fit(y, U, time_step=0.5)
    assert mended.outputs.outliers == (101, 701, 702, 1201)
    assert mended.outputs.glitches == (101, 701, 702)
    assert "rows 101, 701, 702, 1201" in mended.warnings[0]
    assert mended.contains(true_member(mended, response()))
    added = mended.outputs.deviation[0] ** 2 - plants.outputs.deviation[0] ** 2
    assert added == pytest.approx(0.3**2 / 1500, rel=0.3)


def test_a_knock_that_the_plant_follows_is_no_outlier():
    knock = lfilter([1], A, np.eye(1, 1500, 800)[0])
    assert fit(CLEAN + noise(0, 0.002) + 0.1 * knock, U, order=2).outputs.outliers == ()


def test_the_prediction_is_of_the_end_of_the_log(plants):
    end = plants.outputs.prediction
    assert end.measured[:, 0].tolist() == Y[end.rows - 1].tolist()
    for values in (end.predicted, end.simulated):
        assert values[:, 0] == pytest.approx(CLEAN[end.rows - 1], abs=0.03)


BOUNDED = CLEAN + 0.01 * np.sign(noise(8))


@pytest.fixture(scope="module")
def sure():
    return fit(BOUNDED, U, order=2, dead_time=0, sensor_noise=0.01)


def test_a_hard_bound_gives_a_polytope_that_is_sure(sure):
    assert (sure.ellipsoidal, sure.chance) == (False, "")
    assert sure.contains(true_member(sure, response()))
    assert not sure.contains(true_member(sure, 1.5 * response()))
    with pytest.raises(EmptySetError, match="sensor_noise"):
        fit(BOUNDED, U, order=2, dead_time=0, sensor_noise=0.003)


@pytest.mark.parametrize(("name", "y"), [("plants", Y), ("sure", BOUNDED)])
def test_other_coordinates_are_saved_and_confirmed_by_the_data(name, y, request):
    first = request.getfixturevalue(name)
    moved = first.in_coordinates(np.tri(first.n_states - 1) * 30)
    assert responses(moved) == pytest.approx(responses(first), abs=1e-8)
    assert moved.contains(true_member(moved, response()))
    saved = json.loads(json.dumps(moved.to_dict()))
    assert ct.ConsistencySet.from_dict(saved).to_dict() == saved
    check_samples(saved, ct.read_samples({"x1": y, "u1": U}))
    with pytest.raises(ValueError, match="data"):
        check_samples(saved, ct.read_samples({"x1": 1.01 * y, "u1": U}))


def test_from_a_file_to_a_proof_that_its_data_confirm(log, tmp_path, capsys, plants):
    out, columns = str(tmp_path / "r.json"), ["--outputs", "level", "--inputs", "pump"]
    assert main(["synthesize", log, *columns, "--rate", "0", "--out", out, "--quiet"]) == 0
    assert "an estimate" in capsys.readouterr().out
    assert ct.verify(out, data=log)
    assert main(["inspect", log, *columns, "--order", "2", "--dead-time", "0"]) == 0
    assert "level of order 2" in capsys.readouterr().out
    record = json.loads((tmp_path / "r.json").read_text())
    row = record["plants"]["rows"][0]
    whitening = np.array(row["whitening"])
    # A smaller set is proved as well, so only the data show the edit. A larger one is not proved.
    for factor, alone in ((0.5, True), (1.1, False)):
        row["whitening"] = (factor * whitening).tolist()
        (tmp_path / "r.json").write_text(json.dumps(record))
        assert (bool(ct.verify(out)), bool(ct.verify(out, data=log))) == (alone, False)


def test_terms_take_the_names_of_columns(log):
    found = ct.ConsistencySet.from_file(
        log, outputs="level", inputs="pump", terms="level^3", order=2
    )
    assert found.outputs.terms == ("y1^3",)


WAVES = np.sin(0.1 * np.arange(1500)), np.sin(0.31 * np.arange(1500))


@pytest.mark.parametrize(
    ("y", "u", "order", "cause", "facts"),
    [
        (Y[:30], U[:30], None, "short", {}),
        (Y[:100], U[:100], 4, "short", {}),
        (np.column_stack([Y, 0 * Y + 2]), U, None, "constant output", {"output": 1}),
        (Y, np.column_stack([U, 0 * U]), None, "constant input", {"input": 1}),
        (Y, np.column_stack([U, 2 * U]), None, "alike inputs", {"input": 0}),
        (lfilter(B, A, sum(WAVES)) + noise(1), sum(WAVES), None, "few frequencies", {"input": 0}),
        (*upright(0), None, "feedback", {"input": 0}),
        (*upright(0, digits=3), None, "feedback", {"input": 0}),
        (noise(9), U, 1, "no effect", {}),
    ],
)
def test_a_poor_log_gets_its_cause_and_a_better_experiment(y, u, order, cause, facts):
    with pytest.raises(PoorExperimentError, match="random steps") as caught:
        fit(y, u, time_step=0.1, order=order)
    error = pickle.loads(pickle.dumps(caught.value))
    assert vars(error).items() >= {"cause": cause, "time_step": 0.1, **facts}.items()
    assert 0 < error.band[0] < error.band[1] < 5
    assert error.rows >= 1000
    tones = [1 / (2 * np.pi), 3.1 / (2 * np.pi)] * (cause == "few frequencies")
    assert error.frequencies == pytest.approx(tones, rel=0.01)


def test_one_step_is_no_sinusoid():
    u = np.repeat([0.0, 1.0], [200, 600])
    plants = fit(lfilter([0, 0.02], [1, -0.98], u) + noise(1, 0.01, 800), u)
    assert plants.contains(true_member(plants, response([0, 0.02], [1, -0.98])))


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"order": 0}, sf.ModelError, "order must be"),
        ({"order": [1, 2]}, sf.ModelError, "one for each"),
        ({"order": 50}, sf.TooLargeError, "limit"),
        ({"dead_time": 0.5}, sf.ModelError, "dead_time"),
        ({"confidence": 95}, sf.ModelError, "probability"),
        ({"terms": "sin(y2)"}, sf.ModelError, "y1 to y1"),
        ({"terms": "abs(y1+50)"}, (UnboundedSetError, sf.ModelError), "abs"),
        ({"sensor_noise": 0.1, "confidence": 0.9}, sf.ModelError, "leave out confidence"),
    ],
)
def test_bad_keywords(options, error, words):
    with pytest.raises(error, match=words):
        fit(Y, U, **options)


def test_keywords_of_states_do_not_go_with_outputs(log, plants):
    with pytest.raises(sf.ModelError, match="lags, noise cannot go with outputs"):
        ct.ConsistencySet.from_file(log, outputs="level", inputs="pump", noise="auto", lags=2)
    with pytest.raises(sf.ModelError, match="name them with outputs"):
        ct.ConsistencySet.from_file(log, states="level", noise="auto", order=2)
    with pytest.raises(sf.ModelError, match="fit the log again"):
        plants.scaled_noise(2)


@pytest.mark.parametrize(("y", "advised"), [(Y, True), (CLEAN + lfilter([1], A, noise(2)), False)])
def test_plain_lags_point_here_only_under_sensor_noise(y, advised):
    plants = ct.ConsistencySet.from_steps(y, u=U, lags=2, noise="auto")
    assert any("from_outputs" in text for text in plants.warnings) == advised


def test_many_short_runs_do_not_pass_their_noise_for_the_filters_start():
    plants = fit(Y, U, run=np.arange(1500) // 25)
    assert plants.outputs.orders == (2,)
    assert plants.outputs.deviation[0] == pytest.approx(0.02, rel=0.07)
    assert not plants.failed_premises
    assert plants.contains(true_member(plants, response()))


def test_a_code_for_an_overload_is_an_outlier():
    plants = fit(np.where(np.arange(1500) == 400, 9.9e37, Y), U, order=2, dead_time=0)
    assert plants.outputs.glitches == (401,)
    assert plants.contains(true_member(plants, response()))


def test_an_input_that_was_logged_late_puts_the_set_in_doubt():
    plants = fit(lfilter([0.3, 0.1], [1, -0.6], U) + noise(1), U, order=1, dead_time=0)
    assert "u1 in the same row" in plants.failed_premises[0]
