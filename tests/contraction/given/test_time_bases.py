"""A python-control system's dt means what it does there."""

import control
import numpy as np
import pytest

import contraction as ct

STEPS = ct.synthesize(ct.ConsistencySet.from_model(["2*x1 + u1"], step=0.1), rate=2)


def gain(dt):
    return control.ss([], [], [], [[-1.5]], dt)


@pytest.mark.parametrize("dt", [True, None, 0.1])
def test_a_plant_takes_the_step_of_a_discrete_design(dt):
    run = ct.simulate(control.ss(2, 1, 1, 0, dt), STEPS.controller(), [1], 0.2)
    factor = 2 + STEPS.controller().gain_matrix.item()
    assert run.t == pytest.approx([0, 0.1, 0.2]) and run.x[-1] == pytest.approx(factor**2)


@pytest.mark.parametrize(("plant", "own"), [(True, 0.1), (None, 0.1), (0.1, True), (0.1, None)])
def test_a_static_gain_shares_the_step(plant, own):
    run = ct.simulate(control.ss(2, 1, 1, 0, plant), gain(own), [1], 0.2)
    assert run.x.ravel() == pytest.approx([1, 0.5, 0.25])


def test_a_gain_with_a_step_samples_a_continuous_plant():
    plant = control.ss(0, 1, 1, 0)
    assert ct.simulate(plant, gain(0.5), [1], 1).x[-1] == pytest.approx(0.25**2)
    assert ct.simulate(plant, gain(None), [1], 1).x[-1] == pytest.approx(np.exp(-1.5))


@pytest.mark.parametrize(
    ("plant", "own", "words"),
    [(0.1, 0.2, "has steps of 0.1"), (0.1, 0, "its controller is not"), (0, True, "is continuous")],
)
def test_time_bases_that_differ_are_refused(plant, own, words):
    with pytest.raises(ValueError, match=words):
        ct.simulate(control.ss(2, 1, 1, 0, plant), gain(own), [1], 1)


@pytest.mark.parametrize("integral", [None, "x1"])
def test_a_sampled_design_is_exported_with_its_period(integral):
    plants = ct.ConsistencySet.from_model(["x1 + u1"])
    controller = ct.synthesize(plants, 0.5, sample_time=0.1, integral=integral).controller()
    system, times = controller.to_control(), 0.1 * np.arange(5)
    response = control.input_output_response(system, times, np.ones(5))
    assert system.dt == 0.1
    assert response.outputs == pytest.approx([controller([1.0])[0] for _ in times])
