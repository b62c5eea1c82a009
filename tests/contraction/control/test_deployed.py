"""The (W, Y) form at run time, on designs whose answers are known in closed form."""

import shutil
import warnings
from types import SimpleNamespace

import numpy as np
import pytest

import contraction as ct
import sosframe as sf
from benchmarks.compiled import COMPILER, Compiled
from contraction.control import Controller, GuaranteeWarning, IntegralAction, guarantees, simulate

x1, x2 = sf.indeterminates("x", 2)
needs_c = pytest.mark.skipif(not shutil.which(COMPILER), reason="needs a C compiler")
LIMIT = np.array([-3.0]), np.array([6.0])


def scalar(**fields):
    """ẋ = x + u under u = u* − 3 (x − x*), so the rate is 2. The distance is |x − x*| / 2."""
    plants = ct.ConsistencySet.from_model(ct.Plant([[1]], "x1", [1]))
    usual = {"W": sf.PolyMatrix([[4.0]]), "Y": sf.PolyMatrix([[-12.0]]), "rate": 2, "region": None}
    return SimpleNamespace(plants=plants, **usual | fields)


def integrating(**fields):
    """u = −5 e − 4 q puts both poles at −2, and W solves Lyapunov's equation for the rate 1."""
    W = np.array([[7.5, -2.5], [-2.5, 1.25]]) * 2
    A = np.array([[-4, -4], [1, 0]]) + np.eye(2)
    assert np.linalg.eigvalsh(A @ W + W @ A.T)[-1] <= 0
    Y = sf.PolyMatrix(np.array([[-5.0, -4.0]]) @ W)
    return scalar(W=sf.PolyMatrix(W), Y=Y, rate=1, integral=(0,), **fields)


def test_the_limits_and_the_trim_set_the_basin_at_any_target():
    design = scalar(input_limit=LIMIT)
    for target, half in [(0, 1), (-1.5, 1.5), (1.5, 0.5)]:
        bounds = guarantees(design, [target])
        assert bounds.basin.volume == pytest.approx(2 * half) and bounds.gain == pytest.approx(3)
        assert np.ravel(bounds.input_range) == pytest.approx(3 * half * np.array([-1, 1]) - target)
        assert bounds.basin.contains([[target + 0.99 * half], [target + 1.01 * half]]).tolist() == [
            True,
            False,
        ]
    assert "u1 from -0.1235 to 6," in str(guarantees(design, [-2.93828]))
    with pytest.raises(ValueError, match="needs u1 = -4, outside its limits of -3 to 6"):
        Controller(design, [4])
    with pytest.warns(GuaranteeWarning, match="outside the certified basin"):
        assert Controller(design)([2]) == -3
    assert "nothing is guaranteed" in guarantees(design, [3]).notes[0]


def test_the_proved_radius_is_for_its_own_set_point_and_region_alone():
    design = scalar(
        target=np.array([1.0]), feedforward=np.array([-1.0]), basin_radius=0.25, input_limit=LIMIT
    )
    assert Controller(design).target == 1 and guarantees(design).basin.radius == 0.25
    assert guarantees(design, feedforward=[-2.7]).basin.radius == pytest.approx(0.05)
    assert not guarantees(design, feedforward=[-2.7]).tube_fits
    assert not guarantees(design, disturbance=1.1).tube_fits
    small = guarantees(design, region=sf.Ball([x1], 0.1, [1]))
    assert small.basin.radius == pytest.approx(0.05)


def test_sampling_and_delay_enter_every_bound():
    factors = {"sample_time": 0.1, "delay": 0.1, "start_factor": 2.0, "tube_factor": 3.0}
    design = scalar(input_limit=LIMIT, cost=(np.eye(1), np.eye(1)), cost_factor=10, **factors)
    bounds = guarantees(design, disturbance=0.1)
    assert (bounds.overshoot, bounds.basin.radius) == pytest.approx((2, 0.25))
    assert (bounds.tube, bounds.euclidean_tube, *bounds.peak_input) == pytest.approx(
        (0.075, 0.15, 3)
    )
    assert bounds.envelope(0.2, [0, 1]) == pytest.approx([0.4, 2 * (0.2 * np.exp(-2) + 0.075)])
    assert np.isinf(guarantees(design, disturbance=0.4).envelope(0.2, 0))
    assert guarantees(design).cost([0.2]) == pytest.approx(0.4)
    assert bounds.cost() == guarantees(design).cost([0.6]) == np.inf
    assert "at most 0.1 after" in " ".join(bounds.assumptions)


@pytest.mark.parametrize("delay", [0, 0.04, 0.1, 0.23])
def test_a_held_and_delayed_run_is_the_exact_recursion(delay):
    controller = Controller(scalar(sample_time=0.1, delay=delay), [1])
    run = simulate(ct.Plant([[1]], "x1", [1]), controller, [2], 1, times=np.arange(101) / 100)
    x, late = [2.0], round(100 * delay)
    for k in range(100):
        u = -1 - 3 * (x[max(k - late, 0) // 10 * 10] - 1) * (k >= late)
        assert run.u[k] == pytest.approx(u, abs=1e-6)
        x.append((x[-1] + u) * np.exp(0.01) - u)
    assert run.x[:, 0] == pytest.approx(x, abs=1e-6)
    free = simulate(ct.Plant([[1]], "x1", [1]), controller, [2], 1, sample_time=0)
    assert free.x[-1] == pytest.approx(1 + np.exp(-2))


def test_a_delay_needs_a_sample_time():
    with pytest.raises(ValueError, match="needs a sample_time"):
        simulate(lambda x, u: u, lambda x: -x, [1], 1, delay=0.1)


@needs_c
def test_a_run_from_the_basin_may_leave_it_under_a_delay(tmp_path):
    controller = Controller(scalar(input_limit=LIMIT, sample_time=0.1, delay=0.1, start_factor=2.0))
    states = [[0.7], [0.4], [0.9], [1.1], [0.9]]
    u, status, _ = Compiled(controller, tmp_path).run(states)
    assert status.tolist() == [2, 0, 0, 18, 2] and u[3] == -3
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        controller([0.4]), controller([0.9])
    with pytest.warns(GuaranteeWarning):
        controller.copy()([0.9])


def test_integral_action_removes_an_offset_in_continuous_time():
    controller = IntegralAction(integrating(), [1])
    run = simulate(lambda x, u: x + u, controller, [1], 8, disturbance=lambda t: [0.5])
    assert run.x[:, 0] == pytest.approx(1 + 0.5 * run.t * np.exp(-2 * run.t), abs=1e-6)
    assert run.integrators[-1] == pytest.approx(0.125, abs=1e-5) and run.u.shape == (201, 1)
    assert np.all(run.distance <= controller.guarantees(0.5).envelope(0, run.t) + 1e-12)
    with pytest.raises(ValueError, match="no sample time"):
        controller([1])
    assert [*controller([2], 0), *controller([2], 0.5)] == pytest.approx([-6, -8])
    with pytest.raises(ValueError, match="reset"):
        controller([2], 0)
    with pytest.raises(ValueError, match="of another kind"):
        Controller(integrating())
    system = controller.to_control()
    assert [*system.dynamics(0, [0.5], [3]), *system.output(0, [0.5], [3])] == pytest.approx(
        [2, -13]
    )


def test_the_basin_with_integrators_is_a_slice_and_the_region_holds_the_shadow():
    bounds = guarantees(integrating(region=sf.Ball([x1], 3)))
    assert bounds.basin.radius == pytest.approx(3 / np.sqrt(15))
    assert bounds.basin.euclidean_radius == pytest.approx(np.sqrt(3))
    assert bounds.overshoot == pytest.approx(np.sqrt(3))
    assert bounds.peak_input == pytest.approx(3 * np.sqrt(215 / 15))


@needs_c
@pytest.mark.filterwarnings("ignore::contraction.control.GuaranteeWarning")
def test_sampled_integrators_agree_in_calls_simulation_and_c_and_do_not_wind_up(tmp_path):
    controller = IntegralAction(integrating(sample_time=0.05, input_limit=LIMIT), [1])
    run = simulate(lambda x, u: x + u + 0.2, controller, [2.2], 10, times=np.arange(200) / 20)
    u, status, _ = Compiled(controller, tmp_path).run(run.x)
    assert u == pytest.approx(run.u, abs=1e-7)
    assert u == pytest.approx(np.array([controller(x) for x in run.x]), abs=1e-12)
    assert status[0] == status[5] == 18 and run.integrators[5] == 0 and status[-1] == 0
    assert run.x[-1] == pytest.approx(1, abs=1e-5)
    with pytest.raises(ValueError, match="need a period"):
        IntegralAction(integrating()).export(tmp_path / "a.c")


@needs_c
@pytest.mark.parametrize("curved", [False, True])
def test_a_polynomial_y_against_brute_force(curved, tmp_path):
    T = sf.PolyMatrix([[1, 0.3], [curved * x1, 2]])
    Y = sf.PolyMatrix([[1 + x1 * x2, -2 + x2], [x1**2, 0], [0.5, x1]])
    design = SimpleNamespace(
        W=T @ T.T, Y=Y, rate=1, region=sf.Box([x1, x2], [-1, -2], [1, 2]),
        plants=ct.ConsistencySet.from_model(ct.Plant(-np.eye(2), "x1,x2", np.ones((2, 3)))),
        input_limit=(np.array([-1, -np.inf, -2]), np.array([1.5, np.inf, 2])),
    )  # fmt: skip
    controller = Controller(design, [0.1, 0.2], [0, 0, 0])
    bounds, names = controller.guarantees(), ["x1", "x2"]
    grid = np.stack(np.meshgrid(np.linspace(-1, 1, 41), np.linspace(-2, 2, 41)), -1).reshape(-1, 2)
    gains = Y.evaluate(grid, names) @ np.linalg.inv(design.W.evaluate(grid, names))
    assert 1 <= bounds.gain / np.linalg.norm(gains, 2, axis=(1, 2)).max() < 1.05
    edge = bounds.basin.sample(30, boundary=True)
    s, weights = np.polynomial.legendre.leggauss(30)
    states = np.vstack(
        [edge, edge[-1] + np.linspace(0, 1, 50)[:, None] * (controller.target - edge[-1])]
    )
    inputs = []
    for state in states:
        u, path = controller.evaluate(state)
        points, speeds = path((s + 1) / 2), path.velocity((s + 1) / 2)[:, :, None]
        integrand = Y.evaluate(points, names) @ np.linalg.solve(
            design.W.evaluate(points, names), speeds
        )
        inputs.append(weights @ integrand[:, :, 0] / 2)
        assert u == pytest.approx(inputs[-1], abs=1e-6)
    assert np.all((bounds.input_range[0] <= inputs) & (inputs <= bounds.input_range[1]))
    assert -1 < np.min(inputs, axis=0)[0] < -0.5
    u, status, _ = Compiled(controller, tmp_path).run(states)
    assert u == pytest.approx(np.array(inputs), abs=1e-6) and not status.any()
