"""The bound on the inputs, and the warnings about inputs that the data never had."""

import warnings
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import contraction as ct
import sosframe as sf
from contraction.control import (
    Controller,
    ExplicitFeedback,
    GuaranteeWarning,
    guarantees,
    input_warning,
    simulate,
)

STATES = x1, x2 = sf.indeterminates("x", 2)
PLANT = ct.Plant([[1.0]], ["x1"], [1.0])


def driven(size, region=True):
    """ẋ = x + u, sampled on |x| ≤ 2 with |u| ≤ size, under u = −3x on |x| ≤ 1."""
    x, u = np.array([[-2, 2, 1, -1], [size, -size, size, 0]], float)[:, :, None]
    plants = ct.ConsistencySet(x, x + u, u, terms=["x1"], G=[[1]], noise=0.01)
    region = sf.Ball([x1], 1) if region else None
    return SimpleNamespace(W=np.eye(1), rho=6.0, rate=1.0, region=region, plants=plants)


def test_both_sides_of_the_largest_input_in_the_data():
    assert guarantees(driven(3.01)).peak_input == pytest.approx([3])
    assert input_warning(driven(3.01)) is None
    assert guarantees(driven(3.01)).notes == ()
    sentence = input_warning(driven(2.99))
    assert "u1 -3 to 3 (the data have -2.99 to 2.99)" in sentence
    assert "lower the rate" in sentence
    assert sentence in str(guarantees(driven(2.99)))
    assert "|u1|: at most 3.001 (the data have -5 to 5)" in str(guarantees(driven(5)))


def test_a_basin_of_all_states_is_judged_on_the_states_of_the_data():
    bounds = guarantees(driven(5, region=False), [1.0], [-1.0])
    np.testing.assert_allclose(bounds.input_range, [[-4], [8]], rtol=1e-6)
    assert "the data's states (the basin is every state)" in str(bounds)


def test_no_warning_without_inputs_in_the_data_or_without_a_feedback(certified):
    assert input_warning(driven(0)) is None
    assert input_warning(certified("jet")) is None
    assert input_warning(SimpleNamespace(W=None)) is None
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        Controller(driven(0))([0.9])


def test_a_controller_warns_once_of_an_input_well_outside_the_data():
    controller = Controller(driven(1))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        controller([0.49])
        assert caught == []
        controller([0.51]), controller([-0.9])
        simulate(PLANT, controller, [[0.9], [0.8]], 1)
        simulate(PLANT, controller, [0.1], 1, inputs=([0, 0.01], [9, 0]))
    assert [(w.category, w.filename) for w in caught] == [(GuaranteeWarning, __file__)] * 2
    assert "u1 -1.53 (the data have -1 to 1)" in str(caught[0].message)


def test_an_explicit_feedback_is_bounded_and_warns():
    design = SimpleNamespace(**vars(driven(1)), feedback=sf.PolyMatrix([-3 * x1 - x1**3 + x1**2]))
    law = ExplicitFeedback(design, [0.5], [0.0])
    assert law.peak_input == pytest.approx([3 - 1.375], rel=2e-3)  # the basin is 0 < x < 1
    assert "u1 -3" in input_warning(design)
    with pytest.warns(GuaranteeWarning, match="well outside"):
        law([1.0])


@settings(derandomize=True, deadline=None, max_examples=12)
@given(st.integers(0, 10**6), st.booleans(), st.booleans())
def test_the_range_holds_the_feedback(seed, curved, bounded):
    random = np.random.default_rng(seed)
    factor = sf.PolyMatrix(random.normal(size=(2, 2))) + curved * 0.3 * x1 * sf.eye(2)
    x = random.uniform(-0.5, 0.5, (9, 2))
    G = random.normal(size=(2, 2))
    design = SimpleNamespace(
        W=factor @ factor.T + sf.eye(2) / 2,
        rho=1 + random.normal() * x1 + 2 * x2**2,
        rate=1.0,
        region=sf.Ball(STATES, 1) if bounded else None,
        plants=ct.ConsistencySet(x, -x, terms="x1,x2", G=G, noise=0.1),
    )
    controller = Controller(design, random.uniform(-0.3, 0.3, 2))
    bounds = controller.guarantees()
    lower, upper = design.plants.data_box
    states = np.clip(random.normal(size=(60, 2)), lower, upper)
    if bounded:
        states = bounds.basin.sample(60, seed, boundary=True)
    u = np.array([controller.evaluate(state).u for state in states])
    assert np.all((bounds.input_range[0] <= u) & (u <= bounds.input_range[1]))
    assert np.all(bounds.peak_input < (30 if curved else 1.15) * np.abs(u).max(axis=0))


def test_the_heater_of_the_measured_log(shared):
    plants = ct.ConsistencySet.from_file(
        shared / "tclab.txt", time="Time", states=["Temperature 1", "Temperature 2"],
        inputs=["Heater 1", "Heater 2"], terms="1,x1,x2", G="?,0;0,?", noise="auto", window=60,
    )  # fmt: skip
    result = ct.DualContractionProblem(plants, 0.02).solve()
    with pytest.warns(GuaranteeWarning, match="the data have 0 to 100"):
        u = result.controller([45, 35])([23, 23])
    bounds = result.guarantees([45, 35])
    assert 900 < u[0] <= bounds.peak_input[0] < 1.2 * u[0]
    assert "beyond any in the data" in bounds.notes[-1]
    assert "the data have 0 to 100" in input_warning(result)
