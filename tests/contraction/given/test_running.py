"""A checked controller in Python, in C, in a report and from the command line."""

import ctypes

import control
import numpy as np
import pytest

import contraction as ct
import sosframe as sf
from benchmarks.compiled import Compiled
from contraction.cli import main
from contraction.control import GuaranteeWarning


def test_a_saved_result_is_the_same_when_loaded(sampled, tmp_path):
    sampled.save(tmp_path / "pid.json")
    loaded = ct.load(tmp_path / "pid.json")
    assert (loaded.status, loaded.sample_time, loaded.given) == ("certified", 0.05, sampled.given)
    assert str(loaded.guarantees(1)) == str(sampled.guarantees(1))
    assert "u1 = 24 e1 + 3 c1 - 20 c2" in str(ct.verify(tmp_path / "pid.json"))


def test_simulate_follows_python_control_and_settles_in_time(sampled, spring):
    controller = sampled.controller()
    controller.set_target([1])
    settling = sampled.guarantees().promises["settling time"].value
    times = 0.05 * np.arange(int(settling / 0.05) + 40)
    run = ct.simulate(spring, controller, [0, 0], times[-1], times=times)
    held = control.c2d(control.ss(spring.jacobian([0, 0]), spring.G, [1, 0], 0), 0.05)
    expected = control.step_response(control.feedback(held * controller.to_control()), times)
    assert run.x[:, 0] == pytest.approx(expected.outputs, abs=1e-6)
    assert settling / 5 < times[np.abs(run.x[:, 0] - 1) > 0.05].max() < settling
    with pytest.raises(ValueError, match=r"runs every 0\.05"):
        ct.simulate(spring, controller, [0, 0], 1, sample_time=0.1)


def test_c_is_the_python_controller(sampled, tmp_path):
    controller = sampled.controller([0.5])
    code, y = Compiled(controller, tmp_path), np.random.default_rng(0).normal(size=(30, 1))
    assert code.run(y)[0] == pytest.approx(np.array([controller(each) for each in y]), 1e-12)
    u, status, _ = code.run([[np.nan]])
    assert (u[0], status[0]) == (controller.feedforward, 8)
    assert code.run(y[:1])[0][0] == pytest.approx(controller(y[0]))

    memory, one, u = (ctypes.c_double * 8)(), ctypes.c_double * 1, (ctypes.c_double * 1)()
    code.library.law_start(memory, one(0.7), one(1.4))
    controller.start([0.7], [1.4])
    assert controller.target == [0.5]
    code.library.law_step(memory, one(0.7), u)
    assert [u[0], *controller([0.7])] == pytest.approx([1.4, 1.4])
    code.library.law_step(memory, one(0.7), u)  # only the integrator has moved since
    assert u[0] == pytest.approx(controller([0.7])[0]) and 1.2 < u[0] < 1.4
    code.library.law_set_target(memory, one(0.6))
    code.library.law_step(memory, one(0.7), u)
    assert u[0] == pytest.approx(controller([0.7])[0] + 24 * 0.1)


def test_a_continuous_gain_exports_and_a_continuous_pid_does_not(tmp_path):
    plants = ct.ConsistencySet.from_model(["x1 + u1"])
    code = Compiled(ct.certify_controller(plants, 3, 1).controller(), tmp_path)
    assert code.run([[2.0]])[0].tolist() == [[-6.0]]
    controller = ct.certify_controller(plants, ct.PID(3, 1), 0.1).controller()
    assert [controller([1.0], t)[0] for t in (0, 2)] == pytest.approx([-3, -5])
    with pytest.raises(ValueError, match="check it again with the sample time"):
        controller.export(tmp_path / "pid.c")


def test_a_region_gives_a_basin_and_a_warning(pendulums):
    result = ct.certify_controller(pendulums, ct.PID(4, 3, 2), 0.3, radius=1, measured="x1")
    bounds = result.guarantees([0.2])
    for plant in pendulums.sample(2, vertices=True):
        run = ct.simulate(
            plant, result.controller([0.2]), bounds.centre + bounds.start * [0, 1], 30
        )
        assert (np.abs(run.x - bounds.centre) <= bounds.stray).all() and bounds.end[0] == 0
        assert run.x[-1, 0] == pytest.approx(0.2, abs=1e-4)
    assert "No basin" in str(result.guarantees([1.5]))
    with pytest.warns(GuaranteeWarning, match="outside the certified region"):
        result.controller()([2.0], 0.0)


def test_its_metric_is_not_taken_for_a_design(sampled, unstable):
    for use in (ct.Controller, ct.control.guarantees, ct.explicit_feedback):
        with pytest.raises(sf.ModelError, match="about a given controller"):
            use(sampled, *[1] * (use is ct.explicit_feedback))
    with pytest.raises(sf.ModelError, match=r"not certified.*unstable"):
        unstable.controller()


def test_the_command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    rng = np.random.default_rng(0)
    x, u = rng.uniform(-1, 1, (2, 20))
    table = np.column_stack([x, u, 0.9 * x + 0.1 * u])
    np.savetxt("log.csv", table, delimiter=",", header="x1,u1,next_x1", comments="")
    data = ["check", "log.csv", "--discrete", "--noise", "0.001", "--quiet", "--rate", "0.01"]
    assert main([*data, "--pid", "2,0.2", "--out", "pi.json"]) == 0
    assert main(["verify", "pi.json", "log.csv"]) == main(["export", "pi.json"]) == 0
    assert main([*data, "--state-space", "1:1:0.2:2"]) == 0
    assert main([*data, "--gain", "25", "--out", "high.json"]) == 1
    assert "its pole at z = -1.6" in " ".join(capsys.readouterr().out.split())
    assert (main(["report", "pi.json"]), main(["report", "high.json"])) == (0, 1)
    assert '<img alt="A step in the target"' in (tmp_path / "pi.html").read_text()
    assert (
        '<img alt="A plant on which the loop is unstable"' in (tmp_path / "high.html").read_text()
    )
    assert main(data) == main([*data, "--pid", "1,2,3,4"]) == main([*data, "--gain", "1,2"]) == 2
