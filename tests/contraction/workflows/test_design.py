"""From a log to a controller, judged on the true plants."""

import contextlib
import io
import shlex
import warnings
from dataclasses import replace

import control
import numpy as np
import pytest
from scipy.signal import dlsim, lfilter

import contraction as ct
import sosframe as sf
from benchmarks import one_command
from benchmarks.output_campaign.plants import draw
from benchmarks.output_plants import PLANTS
from benchmarks.outputs import compiled
from contraction.cli import main
from contraction.workflows.from_log.loops import Behaviour, RestingPlant
from contraction.workflows.from_log.models import Log, choose_model

TANK = "design tank.csv --outputs level --inputs pump --target 3.5 --input-limit 0:2.4"


def run(line):
    out = io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(out):
        return main(shlex.split(line)), out.getvalue()


def save(path, **columns):
    table = np.transpose([*columns.values()])
    np.savetxt(path, table, "%.9g", ",", header=",".join(columns), comments="")


def columns(name):
    return dict(zip(("time", "y", "u"), PLANTS[name].log(1500).T, strict=True))


def gain(result):
    return np.linalg.solve(result.W.evaluate([], []), result.Y.evaluate([], []).T).T


@pytest.fixture(scope="module")
def tank(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tank")
    ct.examples.tank_log(folder / "tank.csv")
    with contextlib.chdir(folder):
        code, text = run(TANK)
    assert code == 0, text
    return folder, text.splitlines()


def test_one_command_writes_the_result_the_c_and_the_report(tank):
    folder, lines = tank
    assert {p.suffix for p in folder.glob("tank.*")} == {".csv", ".json", ".c", ".h", ".html"}
    assert len(lines) <= 25 and lines[0].split()[:2] == ["status", "certified"]
    assert not {"x1", "x2", "y1", "u1"} & set(" ".join(lines).replace(",", " ").split())
    assert ct.verify(folder / "tank.json", data=folder / "tank.csv")


def test_the_printed_command_gives_the_same_design(tank):
    folder, lines = tank
    command = lines[-1].partition(" contraction ")[2].replace("tank.json", "again.json")
    with contextlib.chdir(folder):
        assert run(command)[0] == 0
    first, again = (ct.load(folder / f"{name}.json") for name in ("tank", "again"))
    assert gain(again) == pytest.approx(gain(first), rel=1e-9) and again.rate == first.rate


def test_the_c_holds_the_true_tanks_against_a_leak(tank, tmp_path):
    law = compiled(ct.load(tank[0] / "tank.json").controller(), tmp_path)
    plant, x, rng, levels = (
        ct.examples.tanks().plant,
        np.array([2, 3.0]),
        np.random.default_rng(1),
        [],
    )
    for _ in range(600):
        levels.append(x[1])
        u = law(x[1] + 0.03 * rng.normal())
        assert 0 <= u[0] <= 2.4
        for _ in range(5):
            x = x + 0.1 * plant(x, u - 0.1)
    assert np.mean(levels[100:]) == pytest.approx(3.5, abs=0.005) and np.std(levels[100:]) < 0.03


@pytest.mark.parametrize(
    ("name", "terms"),
    [("resonant", [None]), ("duffing", ["y1^3"]), ("pendulum", ["y1^3", "sin(y1)"])],
)
def test_a_term_is_taken_only_where_the_plant_has_one(name, terms):
    data, reading = columns(name), {"outputs": "y", "inputs": "u"}
    samples = ct.read_samples(data, states="y", inputs="u", derivatives=[])
    model = choose_model(Log(data, reading, samples), {}, lambda stage: None)
    assert model["order"] == 2 and model.get("terms") in terms


def test_a_term_is_found_where_a_high_order_hides_it():
    data = ct.examples.pendulum().log(runs=12, sensor_noise=0.001, amplitude=5)
    data, reading = {"y": data.x[:, 0], "u": data.u[:, 0], "run": data.run}, {"outputs": "y"}
    samples = ct.read_samples(data, states="y", inputs="u", run="run", derivatives=[])
    model = choose_model(Log(data, reading, samples), {}, lambda stage: None)
    assert model == {"order": 2, "terms": "sin(y1)"}


@pytest.mark.parametrize("asked", [100, 400])
def test_the_settling_time_is_that_of_the_true_loop(asked):
    result = ct.design(columns("thermal"), "y", "u", target=1, settling_time=asked)
    (A, B), controller, x, ys = PLANTS["thermal"].sampled, result.controller(), np.zeros(2), []
    controller.start([0], [0])
    for _ in range(3 * asked):
        ys.append(x[0])
        x = A @ x + B @ controller(x[:1])
    settled = np.flatnonzero(np.abs(np.subtract(ys, 1)) > 0.05)[-1]
    assert settled == pytest.approx(asked, rel=0.2)
    assert result.estimate.settling_time == pytest.approx(settled, rel=0.1)


def test_a_resonance_is_damped_with_no_offset():
    result = ct.design(columns("resonant"), "y", "u", target=0.5, input_limit=2)
    figures = list(one_command.on_the_truth("resonant", PLANTS["resonant"], result))
    assert len(figures) == 3 and all(figure.met for figure in figures), figures


def test_the_estimated_sensitivity_is_that_of_python_control():
    result = ct.design(columns("upright"), "y", "u", target=0)
    plant = RestingPlant(result.plants, (0,), np.zeros(1), integrating=True)
    (A, B), n = plant.tangent.matrices, result.plants.n_states
    law = control.ss(*one_command.linear_law(result.controller(), 1e-6), 1)
    loop = -law * control.ss(A[:n, :n], B[:n], np.eye(1, n), 0, 1)
    peak = np.abs(1 / (1 + loop(np.exp(1j * np.geomspace(1e-4, np.pi, 2000))))).max()
    assert Behaviour(plant, gain(result)).sensitivity == pytest.approx(peak, rel=0.02)


def test_choices_can_be_overridden_and_no_set_point_means_no_integrator():
    chosen = {"order": 3, "dead_time": 0, "rate": 0.25, "cost": (1, 0.1), "region": "y=-1:1"}
    result = ct.design(columns("resonant"), "y", "u", **chosen)
    assert result.status == "certified" and not result.integral
    assert (result.plants.outputs.orders, result.rate, result.cost[1][0, 0]) == ((3,), 0.25, 0.1)
    assert (result.region.lower[0], result.region.upper[0]) == (-1, 1)


def test_one_input_holds_the_output_that_is_named():
    rng = np.random.default_rng(0)
    u = np.repeat(rng.uniform(-1, 1, 100), 10)
    fast, slow = lfilter([0, 0.3], [1, -0.7], u), lfilter([0, 0.2], [1, -0.9], u)
    data = {
        "a": fast + 0.01 * rng.normal(size=1000),
        "b": slow + 0.01 * rng.normal(size=1000),
        "u": u,
    }
    controller, y = ct.design(data, "a,b", "u", target={"b": 0.4}).controller(), np.zeros(2)
    with warnings.catch_warnings(action="ignore"):
        for _ in range(200):
            y = y * [0.7, 0.9] + controller(y) * [0.3, 0.2]
    assert y == pytest.approx([0.2, 0.4], abs=1e-4)
    with pytest.raises(sf.ModelError, match="1 input can hold only 1 of the 2"):
        ct.design(data, "a,b", "u", target="a=1,b=2")


def test_one_sinusoid_gets_an_experiment_that_then_gives_a_design(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rng, poles = np.random.default_rng(0), [1, 1.6, 0.7]

    def log(u):
        y = lfilter([0, 0, 1], poles, u)
        save("log.csv", y=y[50:] + 0.001 * rng.normal(size=len(u) - 50), u=u[50:])
        return run("design log.csv --outputs y --inputs u --target 0.5 --input-limit 4")

    (tmp_path / "log-experiment.csv").write_text("an earlier log")
    code, text = log(5 * np.sin(0.3 * np.arange(1000)))
    assert code == 1 and "only 1 frequency" in text and "log-experiment-2.csv" in text
    assert (tmp_path / "log-experiment.csv").read_text() == "an earlier log"
    u = np.loadtxt("log-experiment-2.csv", delimiter=",", skiprows=1)[:, 1]
    assert np.abs(u).max() <= 4 and log(u)[0] == 0
    law = control.ss(*one_command.linear_law(ct.load("log.json").controller(), 1e-6), 1)
    assert np.abs(control.feedback(control.tf(1, poles, 1), law, 1).poles()).max() < 1


def test_a_log_with_no_response_is_refused_in_those_words(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rng = np.random.default_rng(0)
    save("log.csv", y=rng.normal(size=1000), u=np.repeat(rng.normal(size=100), 10))
    code, text = run("design log.csv --outputs y --inputs u")
    assert code == 2 and "no response to its input" in text and not list(tmp_path.glob("*.json"))


def test_with_no_columns_named_they_are_listed_with_a_command(tank, monkeypatch):
    monkeypatch.chdir(tank[0])
    code, text = run("design tank.csv")
    assert code == 2 and "contraction design tank.csv --outputs level --inputs pump" in text
    with pytest.raises(sf.ModelError, match=r"outputs='level', inputs='pump'.*'time'"):
        ct.design("tank.csv")


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--out tank.csv", "would overwrite the data"),
        ("--out mine.json", "mine.c exists and is not an exported C source"),
        ("--targets 3:4", "either one target, or a range"),
        ("--settling-time 0.1", "must be at least 1.5"),
        ("--target 30", "not every consistent plant"),
    ],
)
def test_bad_input_is_named(tank, monkeypatch, flags, words):
    monkeypatch.chdir(tank[0])
    (tank[0] / "mine.c").write_text("int main;")
    code, text = run(f"{TANK} {flags}")
    assert code == 2 and words in text, text


def test_a_time_limit_ends_the_design(tank, monkeypatch):
    monkeypatch.chdir(tank[0])
    code, text = run(f"{TANK} --time-limit 0.001 --out late.json")
    assert code == 1 and "time limit" in text


def test_a_slice_of_the_campaign():
    assert all(one_command.outcome(seed).cost < np.inf for seed in (100, 101))


def test_the_campaigns_least_squares_is_fair_where_the_sensor_is_exact():
    for case in map(draw, range(100, 108)):
        A, B, C = case.plant.A, case.plant.B, case.plant.C
        if np.abs(np.linalg.eigvals(A)).max() < 1:
            exact = replace(case, y=dlsim((A, B, C, 0, 1), case.u)[1][:, 0])
            law = one_command.least_squares_lqg(exact, np.array([1, 1e-3]), 0.1)
            assert np.isfinite(case.plant.rms(law)).all()
