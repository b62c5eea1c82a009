"""A range of set points: its proof, its promises, and controllers that move and take over."""

import copy
import re
import warnings
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import contraction as ct
import sosframe as sf
from benchmarks.promise_campaign import set_points as campaign
from benchmarks.promise_campaign.set_points import Exported, Loaded
from contraction.cli import main
from contraction.control import GuaranteeWarning
from contraction.results.storage import find_fault

STEP, OFFSET, NOISE = 0.5, 0.1, 0.004
OUTSIDE_BASIN, SATURATED, REFUSED = 2, 16, 32


@cache
def plants():
    """x⁺ = 0.8x + 0.4u + 0.1, with every coefficient unknown. At rest, u = x/2 − 1/4."""
    rng = np.random.default_rng(0)
    x, u = rng.uniform(0, 4, (40, 1)), rng.uniform(0, 2, (40, 1))
    after = 0.8 * x + 0.4 * u + OFFSET + rng.uniform(-NOISE, NOISE, x.shape)
    model = {"terms": "1,x1", "G": [[None]], "noise": NOISE, "time_step": STEP}
    return ct.ConsistencySet.from_steps(x, after, u=u, **model)


def true(x, u):
    return 0.8 * x + 0.4 * u + OFFSET


@cache
def design(targets=(1, 3)):
    return ct.synthesize(plants(), 0.3, integral="x1", targets=targets, input_limit="0:2")


@cache
def exported():
    return Exported(design().controller())


def run(controller, x, steps, plant=true):
    rows = []
    for _ in range(steps):
        rows.append((x[0], (u := controller(x))[0]))
        x = plant(x, u)
    return np.transpose(rows)


def test_the_trim_costs_input_range_and_no_tube():
    result = design()
    assert result.status == "certified" and ct.verify(result)
    low, high = result.equilibria[:, 1]
    assert 0.23 < low < 0.25 and 1.25 < high < 1.27
    bounds = result.guarantees()
    assert bounds.tube_fits and bounds.end[0] < 1e-12
    assert "the plant's own equilibrium" in bounds.headline


def test_a_target_whose_drift_fills_every_basin_gets_one_about_the_equilibrium():
    result = ct.synthesize(plants(), 0.02, integral="x1", center=[0.6], radius=0.02)
    assert result.status == "certified" and np.ravel(result.targets).tolist() == [0.6, 0.6]
    assert result.basin.radius == 0 < result.basin_radius  # no start is good for every plant


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.floats(1, 3), st.floats(1, 3))
def test_python_and_c_take_over_with_no_bump_and_end_with_no_offset(first, last):
    runs = []
    for controller in (design().controller(), exported()):
        controller.start([first], [first / 2 - 0.25])
        controller.set_target([last])
        runs.append(run(controller, np.array([first]), 150))
    assert runs[0] == pytest.approx(runs[1], abs=1e-12)
    assert runs[0][1, 0] == pytest.approx(first / 2 - 0.25, abs=1e-12)
    assert runs[0][0, -1] == pytest.approx(last, abs=1e-8)


def test_a_simulation_starts_where_the_controller_took_over():
    controller = design().controller()
    controller.start([1.5], [0.5])
    controller.set_target(1.75)
    result = ct.simulate(true, controller, [1.5], 60)
    assert result.u[0] == pytest.approx(0.5) and result.x[-1] == pytest.approx(1.75)
    assert controller.target.tolist() == [1.75]


@pytest.mark.parametrize("language", ["Python", "C"])
def test_a_saturated_loop_says_so_and_comes_back_at_once(language):
    """A leak keeps the plant from 3 for a long time. It can still hold 1."""
    controller = exported() if language == "C" else design().controller()
    controller.start([1.0], [1.75])
    controller.set_target([3.0])

    def leaking(x, u):
        return true(x, u) - 0.6

    with warnings.catch_warnings(record=True, action="always") as caught:
        x, u = run(controller, np.array([1.0]), 400, leaking)
    if language == "C":
        assert controller.status == SATURATED | OUTSIDE_BASIN
    else:
        assert controller.saturated and ["at its limit" in str(w.message) for w in caught] == [True]
    assert u[-1] == 2 and x[-1] == pytest.approx(1.5)
    controller.set_target([1.0])
    x, u = run(controller, x[-1:], 100, leaking)
    assert u[3] < 2 and x[-1] == pytest.approx(1, abs=1e-5)


def test_the_range_that_is_named_can_be_held_and_is_nearly_the_true_one():
    with pytest.raises(sf.ModelError, match=r"hold x1 at \(6\).*limits are 0 to 2") as refusal:
        design((1, 6))
    low, high = map(float, re.search(r"targets (\S+):(\S+);", str(refusal.value)).groups())
    assert 0.5 < low < 0.6 and 4.35 < high < 4.5
    assert design((low, high)).status == "certified"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"targets": (1, 2)}, "needs integral action"),
        ({"targets": (2, 1), "integral": "x1"}, "low at most high"),
        ({"targets": (1, np.nan), "integral": "x1"}, "must be finite"),
        ({"targets": "1", "integral": "x1"}, "must be a pair"),
        ({"targets": (1, 2), "integral": "x1", "target": [3, 0]}, "not within targets"),
        ({"targets": (1, 2), "integral": "x1,x2"}, "1 input cannot hold 2 states"),
        ({"targets": (1, 2), "integral": "x2"}, "do not show that the inputs can move it"),
    ],
)
def test_bad_ranges_are_refused(options, message):
    with pytest.raises(sf.ModelError, match=message):
        ct.synthesize(ct.ConsistencySet.from_model(["x2", "-x1 - x2 + u1"]), 0.1, **options)


def test_bad_calls_change_nothing():
    controller, compiled = design().controller(), exported()
    compiled.set_target([2.0])
    compiled.start([2.0], [0.75])
    for r in (3.001, 0.999, np.nan):
        with pytest.raises(ValueError, match="set point"):
            controller.set_target(r)
        assert compiled.set_target([r]) == REFUSED
    for y, u in ((1.0, 2.1), (np.inf, 1.0)):
        with pytest.raises(ValueError, match=r"limits|finite"):
            controller.start([y], [u])
        assert compiled.start([y], [u]) == REFUSED
    assert controller.target.tolist() == [2]
    assert run(compiled, np.array([2.0]), 5)[1] == pytest.approx(0.75)
    plain = ct.synthesize(plants(), 0.3).controller([2.0])
    for call in (lambda: plain.set_target(1), lambda: plain.start([1], [1])):
        with pytest.raises(ValueError, match="needs integral action"):
            call()


def test_a_design_for_one_set_point_moves_but_says_that_it_has_no_basin_there():
    controller = design((2, 2)).controller()
    compiled = Exported(controller)
    with pytest.warns(GuaranteeWarning, match="for one set point"):
        controller.set_target(2.1)
    for r, status in ((2.1, OUTSIDE_BASIN), (2.0, 0)):
        assert compiled.set_target([r]) == compiled.start([2.0], [0.75]) == 0
        assert run(compiled, np.array([2.0]), 100)[0, -1] == pytest.approx(r)
        assert compiled.status == status


def test_the_verifier_refuses_what_the_cells_do_not_show():
    record = design().to_dict()
    assert find_fault(record) is None
    cells = record["proof"]["rest"]["cells"]
    halved = [cell | {"radii": (np.array(cell["radii"]) / 2).tolist()} for cell in cells]
    for change in (
        {"targets": [[1.0], [3.2]], "equilibria": [[1.0, 0.2], [3.2, 1.4]]},
        {"load": [0.01]},
        {"equilibria": [[1.0, 0.26], record["equilibria"][1]]},
        {"basin_radius": 1.5 * record["basin_radius"]},
        {"proof": record["proof"] | {"rest": record["proof"]["rest"] | {"cells": halved}}},
        {"proof": record["proof"] | {"rest": record["proof"]["rest"] | {"cells": cells[1:]}}},
    ):
        assert find_fault(copy.deepcopy(record) | change), change


def test_the_box_holds_each_vertex_of_the_set_and_little_more():
    result = design()
    loops = [Loaded(result, plant) for plant in plants().sample(60, 0, True)]
    inputs = [loop.rest(np.array([r]))[1] for loop in loops for r in (1.0, 3.0)]
    low, high = result.equilibria[:, 1]
    assert low < min(inputs) < low + 0.02 and high - 0.02 < max(inputs) < high


def test_the_command_designs_for_a_range_and_exports_it(tmp_path, capsys):
    log, out = ct.examples.linear().samples(), tmp_path / "range.json"
    log.save(tmp_path / "log.csv")
    model = [
        "--terms",
        "x1,x2",
        "--input-matrix",
        "0;1",
        "--noise",
        str(log.noise),
        "--rate",
        "0.1",
    ]
    asked = [
        "--integral",
        "x1",
        "--targets",
        "-0.1:0.1",
        "--sample-time",
        "0.01",
        "--out",
        str(out),
    ]
    assert main(["synthesize", str(tmp_path / "log.csv"), *model, *asked]) == 0
    assert "any set point from -0.1 to 0.1" in " ".join(capsys.readouterr().out.split())
    assert main(["export", str(out)]) == 0
    assert "int range_set_target(" in out.with_suffix(".h").read_text()
    assert str(ct.load(out).targets) == "-0.1:0.1"


@pytest.mark.parametrize("seed", [3, 12, 15])
def test_no_step_or_ramp_breaks_a_promise(seed):
    """In turn: sampled, with lags, and on noisy outputs."""
    shares = campaign.verdict(seed).shares
    assert max(shares.values()) <= 1 + 1e-5 and {"lag", "largest step"} <= shares.keys()


def test_a_step_four_times_the_promised_one_leaves_the_basin():
    result = design((0.6, 4))
    step = result.guarantees().promises["largest step"].value
    loop = Loaded(result, true)
    for factor, inside in ((1, True), (4, False)):
        path = loop.run(result.controller(), [0.6 + factor * step], lambda t: np.array([0.6]), 5)
        assert (loop.distances(path, loop.rest([0.6])).max() < result.basin_radius) == inside


def test_one_set_point_promises_how_far_away_a_plant_may_be_taken_over():
    result = design((1, 1))
    promises, loop = result.guarantees().promises, Loaded(result, true)
    path = loop.run(
        result.controller(), [1 + promises["largest step"].value], lambda t: np.ones(1), 5
    )
    assert 0.5 < loop.distances(path, loop.rest([1.0])).max() / result.basin_radius < 1
    assert "lag" not in promises and "take over" in dict(result.guarantees().rows())


def test_the_default_design_hardly_overshoots():
    model = ct.ConsistencySet.from_model(["x1 + u1"])
    result = ct.synthesize(model, 0.2, integral="x1", targets=(-1, 1), sample_time=0.1)
    path = Loaded(result, model.center()).run(result.controller(), [0.0], lambda t: np.ones(1), 15)
    assert 0.95 < path.x.max() < 1.1
