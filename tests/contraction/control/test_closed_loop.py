"""From samples to a certified result to a loop that keeps its promise."""

import json
import subprocess
import sys

import numpy as np
import pytest

import contraction as ct
from contraction import examples
from contraction.control import Controller, guarantees, simulate
from contraction.plants import ConsistencySet

pytestmark = pytest.mark.filterwarnings(
    "error::contraction.control.GuaranteeWarning", "ignore:the feedback asks for inputs"
)


def assert_under_envelope(runs, bounds):
    for run in runs:
        assert run.status == "finished"
        assert np.all(run.distance <= bounds.envelope(run.distance[0], run.t) * (1 + 1e-9))
        assert run.distance[0] < bounds.basin.radius
        assert bounds.region is None or bounds.region.contains(run.x).all()


@pytest.mark.parametrize("name", ["linear", "jet", "three"])
def test_twenty_consistent_plants_stay_under_the_envelope(certified, name):
    result = certified(name)
    bounds, family = guarantees(result), result.plants
    plants = family.sample(12, seed=1, vertices=True) + family.sample(8, seed=2)
    if result.region is None:
        starts = np.random.default_rng(3).uniform(-5, 5, (20, family.n_states))
    else:
        starts = bounds.basin.sample(20, seed=3, boundary=True)
    times = np.r_[0, np.geomspace(1e-3, 4, 30)]
    runs = simulate(plants, Controller(result), starts, 4, times=times, rtol=1e-6)
    assert_under_envelope(runs, bounds)
    for run in runs:
        norms = np.linalg.norm(run.x, axis=1)
        assert np.all(norms <= bounds.overshoot * norms[0] * np.exp(-bounds.rate * run.t))


def test_set_point_and_disturbance_stay_in_the_tube(certified):
    result, target = certified("jet"), [0.5, -0.5]
    bounds = guarantees(result, target, disturbance=0.1)
    assert bounds.drift > 0
    assert bounds.tube_fits
    pushes = (np.arange(8.0), 0.1 * np.random.default_rng(0).choice([-1, 1], (8, 2)))
    plants = result.plants.sample(4, vertices=True)
    runs = simulate(plants, Controller(result, target), target, 8, disturbance=pushes, rtol=1e-6)
    assert_under_envelope(runs, bounds)
    assert all(
        np.linalg.norm(run.x - target, axis=1).max() <= bounds.euclidean_tube for run in runs
    )


def test_a_loaded_file_controls_with_no_solver_imported(certified, tmp_path):
    result, state = certified("three"), [0.3, -0.2, 0.1]
    result.save(tmp_path / "three.json")
    script = (
        "import json, sys, contraction\n"
        "result = contraction.load(sys.argv[1])\n"
        "controller = result.controller()\n"
        f"u = [controller({state}).tolist() for _ in range(2)]\n"
        "str(result.guarantees())\n"
        "print(json.dumps([u, list(sys.modules)]))"
    )
    command = [sys.executable, "-c", script, str(tmp_path / "three.json")]
    inputs, modules = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    np.testing.assert_allclose(inputs, [Controller(result)(state)] * 2, rtol=1e-7)
    solvers = (
        "clarabel",
        "cvxpy",
        "qics",
        "mosek",
        "highspy",
        "scipy.optimize",
        "sosframe.solvers",
    )
    assert [name for name in modules if name.startswith(solvers)] == []


def test_contracts_the_true_plant_from_a_noisy_log_with_uncertain_gains():
    example = examples.jet()
    log = example.log(sensor_noise=1e-3)
    plants = ConsistencySet.from_log(
        log.t, log.x, log.u, run=log.run, terms=example.terms, G=[["?", 0], [0, "?"]],
        noise=2e-3, sensor_noise=1e-3, window=0.1,
    )  # fmt: skip
    assert plants.uncertain_G
    assert plants.contains(example.plant)
    result = ct.DualContractionProblem(plants, 0.5, radius=3).solve()
    assert result.status == "certified", result.reason
    for target in ([0, 0], [0.5, 0.5]):
        bounds = guarantees(result, target)
        starts = bounds.basin.sample(4, boundary=True)
        assert_under_envelope(
            simulate(example.plant, Controller(result, target), starts, 6), bounds
        )


def test_a_gain_that_depends_on_the_state_through_integrators():
    def plant(x, u):
        return x + (2 + x) * u

    random = np.random.default_rng(0)
    x, u = random.uniform(-1, 1, (2, 80, 1))
    dx = plant(x, u) + random.uniform(-0.02, 0.02, x.shape)
    plants = ConsistencySet(x, dx, u, terms=["x1", "u1", "x1*u1"], noise=0.02, integrators=True)
    result = ct.DualContractionProblem(plants, 0.5, radius=0.8).solve()
    assert result.status == "certified", result.reason
    bounds, controller = guarantees(result), Controller(result)
    starts = bounds.basin.sample(4, boundary=True)
    runs = simulate(plant, controller, starts, 6, integrators=1)
    assert_under_envelope(
        runs + simulate(plants.sample(4, vertices=True), controller, starts, 6), bounds
    )
    run = runs[0]
    np.testing.assert_allclose(run.dx[:, :1], plant(run.x[:, :1], run.x[:, 1:]))
    np.testing.assert_allclose(run.dx[:, 1:], [controller(state) for state in run.x], rtol=1e-9)
