"""The report on the data."""

from dataclasses import replace

import numpy as np
import pytest

import sosframe as sf
from contraction import examples
from contraction.plants import ConsistencySet, inspect

JET = examples.jet()
DATA = JET.samples()
ARRAYS = {"x": DATA.x, "dx": DATA.dx, "terms": JET.terms}


def test_a_set_and_its_arguments_give_the_same_ranges():
    plants = JET.consistency_set()
    loaded = ConsistencySet.from_dict(plants.to_dict())
    for report in (
        inspect(plants),
        inspect(loaded),
        inspect(**ARRAYS, G=np.eye(2), noise=DATA.noise),
    ):
        assert report.status == "bounded" and report.beyond_data is None
        assert np.array([report.lower, report.upper]) == pytest.approx(np.array(plants.ranges()))
        assert not any(sample.outlier for sample in report.forcing_samples)


def test_without_a_bound_the_estimate_is_used_and_said():
    report = inspect(**ARRAYS)
    assert report.noise == pytest.approx(1.25 * report.smallest_noise)
    assert "1.25 times the smallest" in str(report)


def test_outliers_are_named_by_their_line_in_the_file(tmp_path):
    dx = DATA.dx.copy()
    dx[[17, 44], 1] += [4, -2]
    replace(DATA, dx=dx).save(tmp_path / "jet.csv")
    report = inspect(tmp_path / "jet.csv", terms=JET.terms, noise=DATA.noise)
    assert report.status == "empty" and report.n_samples == 60
    outliers = [(s.state, s.row) for s in report.forcing_samples if s.outlier]
    assert outliers == [("x2", 19), ("x2", 46)]
    assert np.isfinite(report.lower[0]).all() and np.isnan(report.lower[1]).all()
    assert "likely outlier" in str(report) and "no plant fits dx2" in str(report)


def test_a_spike_in_a_log_is_found_at_the_ends_of_windows():
    log = JET.log(runs=3, sensor_noise=0.002)
    log.x[150, 0] += 0.1
    report = inspect(t=log.t, x=log.x, u=log.u, terms=JET.terms, G=np.eye(2), window=0.2)
    spans = {(s.row, s.last_row) for s in report.forcing_samples if s.outlier and s.state == "x1"}
    assert spans == {(131, 151), (151, 171)}


def test_an_unbounded_set_keeps_its_finite_ranges():
    feedback = {**ARRAYS, "u": -2 * DATA.x[:, 0], "G": "0;?", "noise": DATA.noise}
    report = inspect(**feedback)
    assert report.status == "unbounded" and report.unbounded_terms == ("x1", "u1")
    assert report.upper[1, [0, 4]].tolist() == [np.inf, np.inf]
    assert report.lower[1, 1:4] == pytest.approx(JET.consistency_set().ranges()[0][1, 1:4])
    one_sided = inspect(**feedback, bounds={("x2", "u1"): (1, None)})
    assert one_sided.lower[1, 4] == 1 and one_sided.upper[1, 4] == np.inf


def test_feedback_logged_to_six_digits_is_nearly_collinear():
    report = inspect(**ARRAYS, u=np.round(DATA.x @ [-2, 1], 6), G="0;?")
    assert "x1, x2 and u1 are nearly collinear" in report.findings[0]
    assert "do not fix the sign" in report.findings[1]


def test_whether_the_region_leaves_the_data():
    plants = JET.consistency_set()
    lower, upper = DATA.x.min(axis=0), DATA.x.max(axis=0)
    reach = np.abs([lower, upper]).min()
    assert inspect(plants, radius=0.99 * reach).beyond_data is False
    assert inspect(plants, radius=1.01 * reach).beyond_data is True
    assert inspect(plants, radius=0.1, center=upper).beyond_data is True
    x1, x2 = sf.indeterminates("x", 2)
    assert inspect(plants, region=sf.Box([x2, x1], lower[::-1], upper[::-1])).beyond_data is False
    with pytest.raises(sf.ModelError, match="x1, x2"):
        inspect(plants, region=sf.Ball([x1], 1))


def test_column_names_stay_text():
    name = "<script>$a$"
    html = inspect(
        {name: DATA.x[:, 0], "b": DATA.dx[:, 0]}, states=[name], derivatives=["b"], terms="x1"
    )._repr_html_()
    assert "&lt;script&gt;" in html and "<script>" not in html and "$a$" not in html


def test_unknown_keywords_raise():
    with pytest.raises(TypeError, match="noize"):
        inspect(**ARRAYS, noize=1)


@pytest.mark.parametrize("seed", range(30))
def test_an_open_direction_never_makes_a_set_look_empty(seed):
    rng = np.random.default_rng(seed)
    x, theta = rng.uniform(-1, 1, (150, 5)), rng.normal(size=5)
    x[:, 4] = x[:, 0]
    dx, units = np.zeros_like(x), 10.0 ** rng.integers(-6, 7, 5)
    dx[:, 0] = x @ theta + rng.uniform(-1e-6, 1e-6, 150)
    bounds = {("x1", "x5"): ((theta[4] - 0.1) / units[4], None)}
    report = inspect(x=x * units, dx=dx, terms="x1,x2,x3,x4,x5;;;;", noise=1e-6, bounds=bounds)
    assert report.status == "unbounded" and report.smallest_noise[0] <= 1e-6
    assert report.upper[0, :4] * units[:4] == pytest.approx(
        theta[:4] + 0.1 * np.eye(4)[0], abs=1e-5
    )
