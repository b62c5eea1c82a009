"""Guarantees, simulation, C and the report, for each kind of certified result."""

import shutil
import warnings
from functools import cache

import numpy as np
import pytest

import contraction as ct
import sosframe as sf
from benchmarks.compiled import COMPILER, Compiled
from contraction.control import GuaranteeWarning

x = sf.indeterminates("x", 2)


def pendulum(cases, **options):
    plants = ct.ConsistencySet.from_file(
        cases / "upright.csv", terms="x2; sin(x1), x2", G="0;?", noise=0.5, known={("x1", "x2"): 1}
    )
    region = sf.Box(x, [-1, -3], [1, 3])
    return ct.synthesize(plants, 0.5, region=region, input_limit=5, **options)


def heater(noise_model="bound", **options):
    random = np.random.default_rng(0)
    T, u = random.uniform(30, 50, (60, 1)), random.uniform(0, 100, (60, 1))
    rates = 2 - 0.1 * T + 0.05 * u + random.uniform(-0.01, 0.01, (60, 1))
    plants = ct.ConsistencySet(
        T, rates, u, terms="1,x1", G="?", noise=0.01, noise_model=noise_model
    )
    return ct.synthesize(plants, 0.1, target=[40], input_limit="0:100", **options)


def model(*rows, **options):
    return ct.synthesize(ct.ConsistencySet.from_model(list(rows)), 0.5, **options)


DESIGNS = {
    "delay": lambda cases: pendulum(cases, sample_time=0.02, delay=0.02, maximize="basin"),
    "cost": lambda cases: pendulum(cases, cost=(1, 1), sample_time=0.02),
    "integral": lambda _: heater(integral="x1", sample_time=0.2, maximize="basin"),
    "gaussian": lambda _: heater("gaussian", maximize="basin"),
    "inputs in terms": lambda _: model(
        "x2", "sin(x1) + u1*cos(x1)", radius=0.8, input_limit=4, target=[0.1, 0], maximize="basin"
    ),
    "curved": lambda _: model(
        "-x1 + x2 - x1^3", "x1^2 + u1", radius=1, input_limit=2, metric_degree=2, rho_degree=2
    ),
}


@cache
def design(name, cases):
    return DESIGNS[name](cases)


@pytest.fixture(scope="module", params=DESIGNS)
def result(request, cases, tmp_path_factory):
    found = design(request.param, cases)
    assert found.status == "certified", found.reason
    found.save(path := tmp_path_factory.mktemp("result") / "result.json")
    return ct.load(path)


@pytest.mark.parametrize("shift", [0, 0.02])
def test_runs_from_the_edge_keep_every_printed_promise(result, shift):
    """A shifted target has a basin and a tube that the file does not hold."""
    controller = result.controller(result.target + shift * np.eye(len(result.target))[0])
    bounds, period = controller.guarantees(), result.sample_time or 0.02
    assert bounds.tube_fits
    starts, times = bounds.basin.sample(3, boundary=True), period / 2 * np.arange(241)
    with warnings.catch_warnings():
        warnings.simplefilter("error", GuaranteeWarning)
        plants = result.plants.sample(3, vertices=True)
        runs = ct.simulate(plants, controller, starts, times[-1], times=times)
    for run in runs:
        e, du = run.x - bounds.target, run.u - bounds.feedforward
        assert np.all(run.distance <= bounds.envelope(run.distance[0], run.t) * (1 + 1e-6))
        size = np.linalg.norm(e, axis=1)
        floor = result.start_factor * np.sqrt(bounds.eigenvalues[1]) * bounds.tube
        assert np.all(size <= bounds.overshoot * size[0] * np.exp(-bounds.rate * run.t) + floor)
        assert np.all((bounds.input_range[0] < run.u) & (run.u < bounds.input_range[1]))
        if result.cost is not None and not bounds.drift:
            Q, R = result.cost
            spent = np.trapezoid(((e @ Q) * e).sum(axis=1) + ((du @ R) * du).sum(axis=1), run.t)
            assert spent <= bounds.cost(run.x[0]) <= bounds.cost()


@pytest.mark.skipif(not shutil.which(COMPILER), reason="needs a C compiler")
def test_the_c_gives_the_inputs_of_a_run(result, tmp_path):
    controller, period = result.controller(), result.sample_time or 0.02
    start, times = result.basin.sample(1, boundary=True)[0], period * np.arange(60)
    run = ct.simulate(result.plants.center(), controller, start, 60 * period, times=times)
    compiled = Compiled(controller, tmp_path)
    u, status, _ = compiled.run(run.x)
    late = round(result.delay / period)
    assert u[: 60 - late] == pytest.approx(run.u[late:], abs=1e-6) and not status.any()
    assert ("probability" in compiled.header.read_text()) == bool(result.confidence)


@pytest.mark.parametrize("name", ["delay", "integral", "gaussian"])
def test_the_report_draws_everything(name, cases, tmp_path):
    result = design(name, cases)
    page = ct.report(result, tmp_path / "page.html").read_text("utf-8")
    assert page.count("<img") >= 3 and "could not be drawn" not in page
    assert "within its limits" in page and ("sampled loop" in page) == bool(result.sample_time)
