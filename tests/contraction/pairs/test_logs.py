"""Discrete time and lags with each other feature: the pair works, or is refused."""

import gzip

import control
import numpy as np
import openpyxl
import pytest
from scipy.io import savemat
from scipy.signal import lfilter

import contraction as ct
import sosframe as sf
from benchmarks.compiled import Compiled
from contraction.cli import main
from contraction.plots import paper_figures

Set, Dual = ct.ConsistencySet, ct.DualContractionProblem
U, ERRORS = np.random.default_rng(0).uniform(-1, 1, (2, 80)).round(8)
Y = (1 + lfilter([0, 0.3, 0.2], [1, -1.1, 0.3], U + 0.01 * ERRORS)).round(8)
TRUE = ct.Plant(["0.2 + 1.1*x1 - 0.3*x2 + 0.2*x3 + 0.3*u1", "x1", "u1"], step=0.5)
MODEL = {"terms": "1,x1,x2,x3,u1", "lags": 2, "noise": 0.006, "time_step": 0.5}
BOX = sf.Box(["x1"], [0], [3])


@pytest.fixture(scope="module")
def plants():
    return Set.from_steps(Y, u=U, **MODEL)


@pytest.fixture(scope="module")
def integrating(plants):
    return Dual(plants, 0.3, region=BOX, target=[1.5], input_limit=1, integral="x1").solve()


@pytest.mark.parametrize(
    "options",
    [
        {"gain_limit": 2, "overshoot_limit": 30},
        {"cost": (1, 1), "input_limit": (-1, 0.8), "target": [1.5]},
        {"region": BOX, "rho_degree": 2, "max_half_spaces": 12},
        {"region": sf.Ball(["x1", "x2", "x3"], 1, center=[1, 1, 0]), "target": [1.2]},
    ],
)
def test_requirements(options, tmp_path):
    options = dict(options)
    plants = Set.from_steps(Y, u=U, max_half_spaces=options.pop("max_half_spaces", None), **MODEL)
    Dual(plants, 0.8, **options).solve().save(tmp_path / "result.json")
    result = ct.load(tmp_path / "result.json")
    assert result.status == "certified" and plants.contains(TRUE)
    controller = result.controller(options.get("target", [1.5]))
    bounds = controller.guarantees()
    run = ct.simulate(TRUE, controller, bounds.target[:1] + 0.03, 20)
    assert np.all(run.distance <= bounds.envelope(run.distance[0], run.t) * (1 + 1e-9))
    assert abs(run.x[-1, 0] - bounds.target[0]) <= bounds.euclidean_tube < 0.2
    assert bounds.gain <= options.get("gain_limit", np.inf) and "in each step of 0.5" in str(bounds)


def test_the_primal_and_a_given_design(plants):
    small = Set.from_steps(Y - 1, u=U, **MODEL | {"terms": "x1,x2", "G": 0.3, "noise": 0.25})
    results = [kind(small, 0.2).solve() for kind in (Dual, ct.PrimalSchererProblem)]
    assert [result.status for result in results] == ["certified"] * 2
    assert results[1].objective <= 1.001 * results[0].objective  # the primal is the tighter
    assert Dual(plants, 0.8).sizes()
    W, gain = results[0].W, results[0].Y
    assert ct.certify(small, W, gain, 0.2).status == "certified"
    assert ct.certify(small, W, gain, 2).status == "unknown"


@pytest.mark.parametrize(
    ("rung", "noise_model"), [("norm", "bound"), ("sos", "energy"), ("full", "gaussian")]
)
def test_ellipsoids_and_other_noise(rung, noise_model):
    noise = 0.006 if noise_model == "bound" else 0.004
    plants = Set.from_steps(Y, u=U, **MODEL | {"noise": noise, "noise_model": noise_model})
    result = ct.EllipsoidContractionProblem(plants, 0.8, rung=rung, cost=(1, 1)).solve()
    assert ct.verify(result) and plants.contains(TRUE) and ct.audit(result)
    assert ct.EllipsoidContractionProblem(plants, 8, rung=rung).solve().refutation


def test_integral_action_leaves_no_error(integrating):
    run = ct.simulate(TRUE, controller := integrating.controller(), [1.52], 60)
    assert abs(run.x[-1, 0] - 1.5) < 1e-7 and run.integrators.shape == (121, 1)
    assert np.allclose([controller(x[:1]) for x in run.x], run.u)


@pytest.mark.parametrize("integral", [False, True])
def test_c_and_python_control_keep_the_same_history(plants, integrating, integral, tmp_path):
    controller = (integrating if integral else Dual(plants, 0.8).solve()).controller([1.5])
    y = 1.5 + np.append(0, 0.002 * ERRORS[:20])
    wanted = np.array([controller(value) for value in y])
    assert np.allclose(Compiled(controller, tmp_path).run(y[:, None])[0], wanted, atol=1e-12)
    response = control.input_output_response(controller.to_control(), 0.5 * np.arange(21), y)
    assert np.allclose(response.outputs, wanted[:, 0])


def test_plots_and_other_plants(plants, tmp_path):
    result = Dual(plants, 0.8, region=BOX, target=[1.5]).solve()
    assert all(path.stat().st_size > 5000 for path in paper_figures(result, TRUE, tmp_path))
    assert "in each step of 0.5" in ct.report(result, tmp_path / "report.html").read_text()
    system = control.nlsys(lambda t, x, u, _: TRUE(x, u), None, states=3, inputs=1, dt=0.5)
    one, *others = ct.simulate(
        [TRUE, system, lambda x, u: TRUE(x, u)], result.controller(), [1.52], 5
    )
    assert len(one.t) == 11 and all(np.array_equal(run.x, one.x) for run in others)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"metric_degree": 2}, "constant W"),
        ({"sample_time": 0.1}, "more lags"),
        ({"y_degree": 1}, "y_degree"),
        ({"sparse": True}, "sparse"),
        ({"form": "rho"}, 'discrete time needs the form "Y"'),
    ],
)
def test_what_is_refused(plants, options, message):
    with pytest.raises(sf.ModelError, match=message):
        Dual(plants, 0.5, **options)


def test_the_two_kinds_of_time_do_not_mix(plants, integrating):
    continuous = ct.Plant(TRUE.F, TRUE.terms, TRUE.G)
    with pytest.raises(ValueError, match="give a Plant its step"):
        ct.simulate(continuous, integrating.controller(), [1.5], 1)
    with pytest.raises(ValueError, match="its controller is not"):
        ct.simulate(TRUE, ct.Controller.from_metric(np.eye(3), 1, TRUE.G), [1, 1, 1], 1)
    with pytest.raises(sf.ModelError):
        ct.explicit_feedback(Dual(plants, 0.5).solve())
    with pytest.raises(sf.ModelError):
        ct.certify(plants, np.eye(3), 1.0, 0.1)
    with pytest.raises(sf.ModelError):
        ct.audit(plants, np.eye(3), 1.0, 0.1)


def test_every_way_of_saving_a_log_gives_the_same_set(plants, tmp_path):
    rows = [["level", "valve"], *np.column_stack([Y, U]).tolist()]
    text = "\n".join(",".join(map(str, row)) for row in rows)
    (tmp_path / "a.csv.gz").write_bytes(gzip.compress(text.encode()))
    (tmp_path / "b.csv").write_text(text.replace(",", ";").replace(".", ","), "utf-16")
    np.savez(tmp_path / "c.npz", level=Y, valve=U)
    savemat(tmp_path / "d.mat", {"level": Y, "valve": U})
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(tmp_path / "e.xlsx")
    names = {"states": "level", "inputs": "valve"}
    windows = {"terms": "1,x1", "G": "?", "noise": "auto", "window": 2, "time_step": 0.5}
    continuous = Set.from_log(0.5 * np.arange(80), Y, U, **windows | {"time_step": None})
    for path in tmp_path.iterdir():
        found = Set.from_file(path, discrete=True, **names, **MODEL)
        assert found.to_dict()["rows"] == plants.to_dict()["rows"]
        found = Set.from_file(path, **names, **windows)
        assert found.to_dict()["rows"] == continuous.to_dict()["rows"]
    flags = "--sheet 1 --discrete --lags 2 --states level --inputs valve --terms 1,x1,x2,x3,u1"
    flags += " --noise 0.006 --rate 0.4 --box 0:3 --input-limit 1 --maximize basin --out"
    data, out = str(tmp_path / "e.xlsx"), str(tmp_path / "out.json")
    assert main(["synthesize", data, *flags.split(), out]) == main(["verify", out, data]) == 0
