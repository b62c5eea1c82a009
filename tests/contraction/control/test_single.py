"""C in single precision: its promises count its rounding, or it is refused."""

import ctypes
import shutil
from fractions import Fraction

import numpy as np
import pytest

import contraction as ct
import sosframe as sf
from benchmarks.compiled import COMPILER
from benchmarks.promise_campaign.exact import exact_input
from benchmarks.promise_campaign.single import in_floats

pytestmark = pytest.mark.skipif(not shutil.which(COMPILER), reason="needs a C compiler")


def stepper(controller, folder):
    """The compiled floats, as a function from a state to the input and the flags."""
    library, memory = in_floats(controller, folder), np.zeros(256)

    def step(x):
        x, u = np.array(x, float), np.zeros(controller.n_inputs)
        status = library.law_step(*(ctypes.c_void_p(a.ctypes.data) for a in (memory, x, u)))
        return u, status

    return step


def heater(at, **options):
    plants = ct.ConsistencySet.from_model([f"{at} - x1 + u1"])
    region = sf.Box(["x1"], [at - 1], [at + 1])
    return ct.synthesize(plants, 2.0, region=region, target=[at], **options)


def test_the_rounding_is_bounded_and_the_bound_is_not_idle(tmp_path):
    result = heater(3000.1, input_limit=0.7)
    controller = result.controller()
    bounds, step = controller.guarantees(precision="single"), stepper(controller, tmp_path)
    missed = []
    for error in np.linspace(-0.999, 0.999, 200) * bounds.start:
        error = (bounds.target + error) - bounds.target
        proved = exact_input(result, bounds.target, bounds.feedforward, error)[0]
        missed.append(abs(float(Fraction(step(bounds.target + error)[0][0]) - proved)))
    assert 0.3 < max(missed) / bounds.promises["rounding"].value <= 1
    assert bounds.end[0] > 1e6 * controller.guarantees().end[0]
    assert all(abs(step([3000.1 + far])[0][0]) <= 0.7 for far in (-50, 50))  # 0.7 is no float
    beyond = bounds.target + bounds.start * np.linspace(1 + 1e-7, 1.001, 50)[:, None]
    assert all(step(x)[1] & 2 for x in [*beyond, *(2 * bounds.target - beyond)])
    header = " ".join((tmp_path / "single.h").read_text().replace("*", "").split())
    assert f"end: x1 within {bounds.promises['end'].number()}" in header


def test_an_integrator_in_floats_ends_within_its_promise(tmp_path):
    controller = heater(300.0, integral="x1", sample_time=0.01).controller()
    bounds, step, x = (
        controller.guarantees(precision="single"),
        stepper(controller, tmp_path),
        300.3,
    )
    for _ in range(1500):
        x += (300 + step([x])[0][0] - x) * -np.expm1(-0.01)
    assert abs(x - 300) <= bounds.end[0] < 1e-2 and "but for rounding" in str(bounds)


def test_a_filter_in_floats_follows_the_one_in_doubles(tmp_path):
    rng = np.random.default_rng(0)
    u, y = np.repeat(rng.uniform(0, 2, 200), 4), np.full(800, 25.0)
    for k in range(799):
        y[k + 1] = 0.9 * y[k] + 0.5 * u[k] + 2
    plants = ct.ConsistencySet.from_outputs(y + 0.05 * rng.normal(size=800), u, time_step=1.0)
    controller = ct.synthesize(plants, 0.02, target=[25.0]).controller()
    room = controller.guarantees(precision="single").rms.outputs - controller.guarantees().rms[0]
    step, runs = stepper(controller, tmp_path), np.full(2, 25.0)
    for noise in 0.05 * rng.normal(size=300):
        inputs = step([runs[0] + noise])[0], controller([runs[1] + noise])
        runs = 0.9 * runs + 0.5 * np.ravel(inputs) + 2
        assert abs(runs[0] - runs[1]) <= room[0] < 0.01
    with pytest.raises(ValueError, match="at rate 0"):
        ct.synthesize(plants, 0, target=[25.0]).guarantees(precision="single")


def test_it_is_refused_where_no_useful_promise_survives(certified, tmp_path):
    for controller, words in [
        (heater(1e7).controller(), "of the basin's radius; use double precision"),
        (certified("three").controller(), "W varies"),
    ]:
        with pytest.raises(ValueError, match=words):
            controller.export(tmp_path / "law.c", precision="single")
    with pytest.raises(ValueError, match='"double" or "single"'):
        controller.export(tmp_path / "law.c", precision="half")
    assert not list(tmp_path.iterdir())
