"""Printed promises, taken at their word by a user who knows nothing of the metric."""

import numpy as np
import pytest

import contraction as ct
from contraction.control import GuaranteeWarning, Trajectory
from contraction.reporting.brief import brief


@pytest.fixture(scope="module")
def plants():
    """ẋ = a·x + u, with a from 0.9 to 1.1."""
    return ct.ConsistencySet([[1.0]], [[1.0]], terms="x1", G=[[1.0]], noise=0.1)


@pytest.fixture(scope="module")
def ranged(plants):
    return ct.synthesize(
        plants, 0.5, integral="x1", targets=(-2, 2), input_limit=4, sample_time=0.05
    )


def in_one_line(result, *more):
    return " ".join(brief(result, *more).split())


@pytest.mark.parametrize("a", [0.9, 1.1])
def test_a_new_controller_keeps_to_the_stray_from_the_printed_start(ranged, a):
    controller = ranged.controller(target=[2.0])
    bounds = controller.guarantees()
    assert bounds.start[0] > 0 and bounds.promises["start"].starts < bounds.promises["basin"].value
    for side in (-1, 1):
        run = ct.simulate(ct.Plant([f"{a}*x1 + u1"]), controller, 2 + side * bounds.start, 3)
        assert np.abs(run.x - 2).max() <= bounds.stray[0] and np.abs(run.u).max() < 4


def test_no_start_is_promised_to_integrators_that_are_far_from_their_rest(ranged):
    """With this feedforward, even a run from the target itself leaves the basin."""
    controller = ranged.controller(target=[2.0], feedforward=[3.9])
    bounds = controller.guarantees()
    with pytest.warns(GuaranteeWarning, match="outside the certified basin"):
        run = ct.simulate(ct.Plant(["1.1*x1 + u1"]), controller, [2.0], 3)
    assert np.abs(run.x - 2).max() > bounds.stray[0]
    assert bounds.start.tolist() == [0]
    assert dict(bounds.rows())["start"].startswith("a plant at rest within")


def test_a_step_does_not_settle_past_the_error_of_a_disturbance(ranged):
    quiet, pushed = (dict(ranged.guarantees(disturbance=w).rows()) for w in (0, 0.01))
    for row in ("step", "ramp"):
        assert "beside the error" in pushed[row] and "beside the error" not in quiet[row]
    assert any("come to rest" in sentence for sentence in ranged.guarantees().assumptions)


@pytest.mark.parametrize("step", [None, 0.25])
def test_a_short_path_ends_before_the_starts_error_has_died_away(step):
    plants = ct.ConsistencySet.from_model(["x1 + u1"], step=step)
    result, t = ct.synthesize(plants, 0.5, radius=3), np.linspace(0, 1, 5)
    path = Trajectory.through(t, t, np.full(5, step) if step else 1 - t, step=step)
    controller = result.controller(reference=path)
    bounds = controller.guarantees()
    arrival = bounds.promises["arrival"]
    assert arrival.value == pytest.approx(bounds.stray[0] * np.exp(-0.5), rel=1e-6)
    run = ct.simulate(plants.center(), controller, 0.999 * bounds.start, 1)
    assert bounds.end[0] < abs(run.x[-1, 0] - 1) <= arrival.value
    assert f"ends at t = 1, with x1 within {arrival.number()}" in in_one_line(result, controller)
    assert "arrival" not in result.guarantees().promises


@pytest.mark.filterwarnings("ignore:.*outside the certified basin")
def test_a_gain_that_varies_has_its_poles_at_the_target_alone():
    plants = ct.ConsistencySet.from_model(["x2", "3*x1*x2 + u1"])
    disc = ct.PoleRegion(radius=1, center=-2)
    result = ct.synthesize(plants, 0.1, radius=1, rho_degree=1, require=[disc])
    controller, plant = result.controller(), plants.center()

    def farthest_pole(x):
        ends = [[plant(y, controller(y)) for y in x + h * np.eye(2)] for h in (1e-6, -1e-6)]
        return np.abs(np.linalg.eigvals(np.subtract(*ends) / 2e-6) + 2).max()

    ring = 0.99 * np.exp(1j * np.linspace(0, 6, 13))
    assert farthest_pole(np.zeros(2)) < 1 < max(farthest_pole([z.real, z.imag]) for z in ring)
    for text in (ct.verify(result).reason, in_one_line(result)):
        assert "not its poles elsewhere" in text and "clipped" not in text


def test_a_formula_is_not_about_a_clipped_input(plants):
    result = ct.synthesize(plants, 0.1, input_limit=5, require=[ct.L2Gain(0.5)])
    for text in (ct.verify(result).reason, in_one_line(result)):
        assert "only while no input is clipped" in text and "The gain varies" not in text


def test_a_given_controllers_start_names_the_states_that_are_not_shown(plants):
    result = ct.certify_controller(plants, ct.PID(4, 2), rate=0.1, radius=2)
    assert "the controller's own states are zero" in in_one_line(result)


def test_a_growing_response_is_that_of_the_linearised_loop():
    """Every true run is bounded, by the cubic term."""
    plants = ct.ConsistencySet.from_model(["x1^2 - x1^3 - 0.3*x1 + u1"])
    result = ct.certify_controller(plants, ct.PID(0.01), rate=0.01, radius=2)
    assert "in the linearised loop, after its target steps" in in_one_line(result)


def output_log(step, level, error):
    """600 rows of y⁺ = step(y) + u about a level, each logged within the error."""
    rng, y = np.random.default_rng(0), [0.0]
    for u in (inputs := np.repeat(rng.uniform(-0.5, 0.5, 150), 4))[:-1]:
        y.append(step(y[-1]) + u)
    return level + np.array(y) + rng.uniform(-error, error, len(y)), inputs


def test_in_floats_an_integrated_output_has_an_offset():
    log = output_log(lambda y: 0.8 * y, 1000.0, 0.01)
    plants = ct.ConsistencySet.from_outputs(*log, time_step=1, order=1, dead_time=0)
    result = ct.synthesize(plants, 0.05, integral="y1", target=[1000.3], input_limit=2)
    double, single = (result.controller().guarantees(precision=p) for p in ("double", "single"))
    assert "at the target" in double.headline and "within the offset" in single.headline
    nearest = abs(float(np.float32(1000.3)) - 1000.3)  # no float is nearer to the set point
    assert nearest < single.promises["output offset"].value < 0.1
    assert dict(single.rows())["offset"].startswith("y1 at most")
    assert "for a loop with no noise" in in_one_line(result)


def test_a_sensors_bound_covers_a_term_only_as_steep_as_in_the_log():
    log = output_log(lambda y: 0.5 * y - 0.1 * y**3, 0.0, 1e-4)
    plants = ct.ConsistencySet.from_outputs(
        *log, time_step=1, order=1, dead_time=0, terms="y1^3", sensor_noise=1e-4
    )
    result = ct.synthesize(plants, 0.1, target=[0], radius=0.2)
    assert "no steeper" in dict(result.guarantees().rows())["noise"]


@pytest.mark.parametrize("degree", [0, 2])
def test_an_l2_gain_in_a_varying_metric_is_for_small_disturbances(degree):
    plants = ct.ConsistencySet.from_model(["-x1 - x1^3 + x2", "u1"])
    gain = ct.L2Gain(1.5, E=[[1], [0]], C=[[1, 0]])
    result = ct.synthesize(plants, 0.1, radius=1, metric_degree=degree, require=[gain])
    for text in (ct.verify(result).reason, in_one_line(result)):
        assert ("for small disturbances alone" in text) == bool(degree)
