import numpy as np
import pytest
from scipy.linalg import expm

import sosframe as sf
from contraction import examples
from contraction.control import Controller, simulate
from contraction.plants import Plant

INTEGRATOR = Plant([[0.0]], ["x1"], [1.0])
METHODS = ["LSODA", "Radau", "BDF", "RK45", "DOP853"]


@pytest.mark.parametrize("method", METHODS)
def test_linear_loop_is_the_matrix_exponential(method):
    plant, gain = examples.linear().plant, np.array([[1.0, -8.0], [3.0, -6.0]])
    run = simulate(plant, lambda x: -gain @ x, [1, -1], 2, method=method)
    exact = np.array([expm((plant.F - plant.G @ gain) * t) @ [1, -1] for t in run.t])
    np.testing.assert_allclose(run.x, exact, atol=1e-6)
    np.testing.assert_allclose(run.u, -run.x @ gain.T)
    np.testing.assert_allclose(run.dx, plant(run.x, run.u), atol=1e-12)
    assert (run.status, run.escape_time, run.distance, run.t[-1]) == ("finished", None, None, 2)


def test_sample_and_hold_is_the_discrete_loop():
    controller = Controller.from_metric([[1.0]], 6.0, [1.0])
    run = simulate(INTEGRATOR, controller, [1.0], 1, sample_time=0.1, times=np.linspace(0, 1, 21))
    np.testing.assert_allclose(run.x[::2, 0], 0.7 ** np.arange(11), rtol=1e-7)
    np.testing.assert_allclose(run.u[:-1, 0], np.repeat(-3 * 0.7 ** np.arange(10), 2), rtol=1e-7)
    np.testing.assert_allclose(run.distance, run.x[:, 0])
    assert simulate(INTEGRATOR, controller, [1.0], 100, sample_time=0.65).status == "finished"
    assert simulate(INTEGRATOR, controller, [1.0], 100, sample_time=0.75).status == "escaped"


def test_stiff_loop_takes_few_steps():
    plant = Plant([[0, 1], [0, 0]], ["x1", "x2"], [0, 1])
    run = simulate(plant, lambda x: -1e9 * (x[0] + x[1]), [1, 0], 5, max_steps=2000)
    assert run.x[-1, 0] == pytest.approx(np.exp(-5), rel=1e-5)


@pytest.mark.parametrize("method", ["LSODA", "RK45"])
@pytest.mark.parametrize("power", [2, 3, 5, 9])
def test_blow_up_reports_its_time(power, method):
    run = simulate(Plant([[1.0]], [f"x1^{power}"]), None, [1.0], 2, method=method)
    assert run.status == "escaped"
    assert run.escape_time == pytest.approx(1 / (power - 1), abs=1e-5)
    assert np.isfinite(run.x).all()
    assert np.all(np.diff(run.t) > 0)
    assert run.x[-1, 0] >= 0.99e6


def test_limit_is_located():
    run = simulate(Plant([[1.0]], ["x1"]), None, [1.0], 50, limit=100)
    assert run.escape_time == pytest.approx(np.log(100), rel=1e-6)


def test_a_plant_that_gives_nan_fails_and_does_not_escape():
    run = simulate(lambda x, u: np.where(x < 1, 1.0, np.nan), None, [0.0], 2)
    assert run.status == "failed"
    assert run.t[-1] == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize("name", ["inputs", "disturbance"])
def test_a_pulse_of_one_sample_is_not_stepped_over(name):
    times = np.arange(10001) / 100
    values = np.where(np.arange(10001) == 7321, 100.0, 0.0)
    assert simulate(INTEGRATOR, None, [0], 100, **{name: (times, values)}).x[-1] == pytest.approx(1)

    def pulse(t):
        return 100.0 * (7.32 <= t < 7.33)

    for grid in (
        {"times": times[:1001]},
        {"sample_time": 0.01},
        {"times": [0, 3, 6, 7.32, 7.33, 10]},
    ):
        run = simulate(INTEGRATOR, None, [0], 10, **grid, **{name: pulse})
        assert run.x[-1] == pytest.approx(1, abs=1e-5)


def test_a_pulse_from_a_feedback_that_reads_the_time_is_seen():
    run = simulate(INTEGRATOR, lambda x, t: 20.0 * (7.3 <= t < 7.35), [0], 10)
    assert run.x[-1] == pytest.approx(1, abs=1e-5)


def test_a_pulse_far_shorter_than_the_run():
    run = simulate(INTEGRATOR, None, [0], 1e4, inputs=([[4096], [4096 + 2**-30]], [2**30, 0]))
    assert run.x[-1] == pytest.approx(1)


def test_several_plants_and_starts():
    plants = [Plant([[a]], ["x1"]) for a in (-1.0, -2.0)]
    ends = [run.x[-1, 0] for run in simulate(plants, None, [[1], [3]], 1)]
    assert ends == pytest.approx([np.exp(-1), 3 * np.exp(-2)], rel=1e-6)
    assert len(simulate(plants, None, [1], 1)) == len(simulate(plants[0], None, [[1], [2]], 1)) == 2


def test_output_times_need_not_span_the_run():
    run = simulate(INTEGRATOR, None, [0], 3, inputs=2.0, times=[0.5, 1.25])
    assert run.t.tolist() == [0.5, 1.25]
    assert run.x[:, 0] == pytest.approx([1.0, 2.5])


def test_a_run_interpolates():
    run = simulate(INTEGRATOR, None, [0], 3, inputs=np.cos)
    assert run(1.234)[0] == pytest.approx(np.sin(1.234), abs=1e-7)
    assert run(1.234)[1] == pytest.approx(np.cos(1.234), abs=1e-4)
    with pytest.raises(ValueError, match="outside this run"):
        run(3.1)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"duration": -1}, "duration"),
        ({"duration": np.nan}, "duration"),
        ({"sample_time": 0}, "sample_time"),
        ({"start": [0, 0]}, "plant has 1 states"),
        ({"start": [np.inf]}, "infinite"),
        ({"times": [0, 2]}, "between 0 and"),
        ({"times": [0.5, 0.2]}, "increasing"),
        ({"inputs": ([0, 1], [1, 2, 3])}, "one row a time"),
        ({"disturbance": lambda t: [1, 2]}, "disturbance at t = 0"),
        ({"controller": lambda x: [1, 2]}, "controller gives 2"),
        ({"controller": 3}, "controller must be"),
        ({"plant": [INTEGRATOR] * 2, "start": [[0]] * 3}, "cannot pair"),
        ({"method": "euler"}, "method"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(ValueError, match=message):
        simulate(
            **{"plant": INTEGRATOR, "controller": None, "start": [0], "duration": 1} | arguments
        )


def test_too_many_samples_are_refused():
    with pytest.raises(sf.TooLargeError, match="sample_time"):
        simulate(INTEGRATOR, None, [0], 1, sample_time=1e-12)


def test_python_control_systems():
    control = pytest.importorskip("control")
    A, B, K = np.array([[0, 1], [2, 0.0]]), np.array([[0], [1.0]]), np.array([[4, 3.0]])
    plant = control.ss(A, B, [[1, 0]], 0)
    for feedback in (lambda x: -K @ x, control.ss([], [], [], -K)):
        run = simulate(plant, feedback, [1, 0], 2)
        np.testing.assert_allclose(run.x[-1], expm(2 * (A - B @ K))[:, 0], rtol=1e-6)
    clock = control.nlsys(lambda t, x, u, _: t + u, states=1, inputs=1)
    assert simulate(clock, None, [0], 2, inputs=1).x[-1] == pytest.approx([4])
    with pytest.raises(ValueError, match="must be a StateSpace"):
        simulate(control.tf([1], [1, 1, 1]), None, [1, 0], 1)
    run = simulate(plant.sample(0.1), None, [1, 0], 1)
    np.testing.assert_allclose(run.x[-1], expm(A)[:, 0], rtol=1e-9)
    with pytest.raises(ValueError, match="must be a static system"):
        simulate(plant, plant, [1, 0], 1)
    with pytest.raises(ValueError, match="plant has 2 states"):
        simulate(plant, None, [1], 1)


@pytest.mark.parametrize("method", ["LSODA", "Radau", "BDF", "RK45", "DOP853"])
def test_an_integrator_in_trouble_prints_nothing(method, capfd):
    run = simulate(lambda x, u: x**3, None, [1.0], 1, method=method, limit=1e9, rtol=1e-4)
    assert run.status != "finished"
    assert capfd.readouterr() == ("", "")
