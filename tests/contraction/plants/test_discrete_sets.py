"""Consistency sets in discrete time, and what `inspect` says of lags, terms and offsets."""

import numpy as np
import pytest
from scipy.optimize import linprog
from scipy.signal import lfilter

import contraction as ct
import sosframe as sf
from contraction.plants.sets.provenance import check_samples

from_steps, from_file = ct.ConsistencySet.from_steps, ct.ConsistencySet.from_file
OUTPUTS = {"states": "position", "inputs": "drive", "discrete": True, "lags": 2, "noise": 0.005}


def log(b=(0, 0.5), a=(1, -0.8), count=300, noise=0.01, seed=0):
    """y and u with a(q) y = b(q) u + uniform noise."""
    rng = np.random.default_rng(seed)
    u = rng.uniform(-1, 1, count)
    return lfilter(b, a, u) + lfilter([0, 1], a, rng.uniform(-noise, noise, count)), u


def test_the_ranges_with_lags_are_those_of_linear_programs(cases):
    plants = from_file(cases / "outputs.csv", terms="x1,x2,x3,x1^3,u1", **OUTPUTS)
    u, y = np.loadtxt(cases / "outputs.csv", delimiter=",", skiprows=1).T
    A = np.column_stack([y[1:-1], y[:-2], u[:-2], y[1:-1] ** 3, u[1:-1]])
    b = np.concatenate([y[2:], -y[2:]]) + 0.005
    least = [linprog(c, np.vstack([A, -A]), b, bounds=(None, None)).fun for c in np.eye(5)]
    assert np.allclose(plants.ranges()[0][0], least) and plants.n_samples == len(y) - 2
    assert plants.known[1:].tolist() == [[1, 0, 0, 0, 0], [0, 0, 0, 0, 1]]
    assert plants.contains(ct.Plant(["1.45*x1 - 0.9*x2 + 0.1*x3 + 0.4*u1 - 0.5*x1^3", "x1", "u1"]))
    assert plants.center().step == 1 and not plants.warnings
    assert "x2 = x1[k-1], x3 = u1[k-1]" in " ".join(plants.assumptions)


def test_the_order_of_the_lagged_states():
    y, u = np.random.default_rng(0).normal(size=(2, 60, 2))
    plants = from_steps(y, u=u, lags=3, terms="x1,x2", noise=9)
    k, state = plants.samples.index[0] + 2, plants.samples.x[0]
    assert state.tolist() == [*y[k], *y[k - 1], *y[k - 2], *u[k - 1], *u[k - 2]]
    after = plants.center()(state, u[k])
    assert after[2:].tolist() == [*y[k], *y[k - 1], *u[k], *u[k - 1]]


@pytest.mark.parametrize("lags", [1, 2])
def test_pairs_rows_and_tables_agree(lags):
    y, u = log()
    model = {"lags": lags, "noise": 0.01}
    sets = [
        from_steps(y, u=u, **model),
        from_steps(y[:-1], y[1:], u[:-1], **model),
        from_file({"x": y, "u": u}, discrete=True, **model),
        from_file({"x": y[:-1], "next_x": y[1:], "u": u[:-1]}, discrete=True, **model),
    ]
    assert all(each.to_dict()["rows"] == sets[0].to_dict()["rows"] for each in sets)


def test_no_lag_spans_a_gap_a_run_or_a_missed_stamp():
    y, u = log()
    t, kept = 0.5 * np.arange(300), np.arange(300) != 100
    options = {"discrete": True, "lags": 3, "noise": 0.01}
    holed = from_file({"t": t, "x": np.where(kept, y, np.nan), "u": u}, **options)
    missed = from_file({"t": t[kept], "x": y[kept], "u": u[kept]}, **options)
    runs = from_steps([y[:100, None], y[101:, None]], u=[u[:100], u[101:]], lags=3, noise=0.01)
    assert holed.n_samples == missed.n_samples == runs.n_samples == 299 - 2 * 3
    assert holed.to_dict()["rows"] == missed.to_dict()["rows"] == runs.to_dict()["rows"]
    assert (holed.step, missed.step, runs.step) == (0.5, 0.5, 1)
    assert all(
        len(each.warnings) == 1 and "row 101" in each.warnings[0] for each in (holed, missed)
    )


def test_sensor_noise_widens_the_bound_by_the_slopes():
    y, u = log(noise=0, count=2000)
    y = y + np.random.default_rng(1).uniform(-0.01, 0.01, len(y))
    assert 0.017 < from_steps(y, u=u, noise="auto").smallest_noise[0] <= 0.01 * (1 + 0.8)
    plants = from_steps(y, u=u, noise=0, sensor_noise=0.01)
    assert plants.contains([[0.8]], [[0.5]]) and not plants.contains([[0.79]], [[0.5]])


def test_the_saved_form_and_its_provenance(cases):
    path = cases / "outputs.csv"
    saved = from_file(path, terms="x1,x2,x3,x1^3", time_step=0.2, **OUTPUTS).to_dict()
    assert ct.ConsistencySet.from_dict(saved).to_dict() == saved
    check_samples(saved, path)
    with pytest.raises(ValueError, match="step is not that of the data"):
        check_samples(saved | {"step": 0.1}, path)
    wrong = [{"lags": 3}, {"step": 0}, {"step": None}, {"G": [[None], [1.0], [1.0]]}]
    for change in wrong:
        with pytest.raises(sf.ModelError, match="malformed"):
            ct.ConsistencySet.from_dict(saved | change)
    saved["samples"][0]["x"][2] += 1e-9
    with pytest.raises(ValueError, match="its x differs"):
        check_samples(saved, path)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"lags": 0}, "at least 1"),
        ({"lags": 101}, "past the limit"),
        ({"lags": 40}, "41 consecutive rows, and the most is 30"),
        ({"discrete": False, "lags": 2}, "--discrete"),
        ({"window": 3}, "continuous time"),
        ({"integrators": True}, "continuous time"),
        ({"time": "jumpy"}, "evenly spaced.*--time-step"),
        ({"lags": 2, "terms": "x1;x2"}, "2 lists, but there are 1 outputs"),
        ({"lags": 2, "G": "?;1;1"}, "are shifts"),
        ({"derivatives": "u", "inputs": [], "time": "jumpy"}, "when a next state"),
        ({"noise": 1e-4}, "next_x1 within"),
    ],
)
def test_bad_input(options, message):
    y, u = log(count=30)
    source = {"x": y, "u": u, "jumpy": np.cumsum(np.arange(30) % 3 * 2 + 1)}
    with pytest.raises((ValueError, sf.TooLargeError), match=message):
        from_file(source, **{"discrete": True, "noise": 0.01, **options})


@pytest.mark.parametrize("delay", [0, 1, 3, 9])
def test_dead_time_is_named_in_steps(delay):
    y, u = log(b=[0] * (delay + 1) + [0.5], count=400, seed=delay)
    report = ct.inspect(x=y, u=u, discrete=True)
    assert report.models.dead_time == (delay,) and report.models.advised.terms == ()
    assert f"--lags {delay + 1} " in str(report)
    assert (f"dead time of {delay} step" in str(report)) == bool(delay) == bool(report.warnings)


def test_the_model_class_is_found(cases):
    options = OUTPUTS | {"lags": None, "noise": None}
    assert ct.inspect(cases / "outputs.csv", **options).models.terms == "x1,x2,x3,x1^3,u1"
    assert ct.inspect(cases / "steps.csv", discrete=True).models.advised.terms == ("sin(x1)",)
    tried = ct.inspect(cases / "steps.csv", discrete=True, candidates="cos(x1),log(x1),x1^3")
    assert tried.models.advised.terms == ("x1^3",)


def test_inspect_takes_a_box_of_the_outputs_and_any_noise_model():
    y, u = log()
    for model, reach in [("bound", 0.5), ("gaussian", 5)]:
        box = sf.Box(["x1"], [-reach], [reach])
        report = ct.inspect(x=y, u=u, lags=2, region=box, noise_model=model)
        assert report.beyond_data == (reach == 5) and report.models.advised.lags == 1


@pytest.mark.parametrize("offsets", [(0.2, 0), (0, 0.1)])
def test_an_offset_is_named_and_then_handled(offsets):
    y, u = (column + offset for column, offset in zip(log(), offsets, strict=True))
    assert "constant offset" in from_steps(y, u=u, noise="auto").warnings[0]
    assert ct.inspect(x=y, u=u, discrete=True).models.advised.terms == ("1",)
    plants = from_steps(y, u=u, terms="1,x1,u1", noise=0.01)
    assert plants.contains([[0.2 * offsets[0] - 0.5 * offsets[1], 0.8]], [[0.5]])
    assert not plants.warnings
