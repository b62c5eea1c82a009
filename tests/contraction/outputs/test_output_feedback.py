"""Designs on noisy outputs, against LQG on the true plant and the worst plants of the set."""

import copy
import json
import re
import shutil

import control
import numpy as np
import pytest
import scipy.signal

import contraction as ct
import sosframe as sf
from benchmarks.output_plants import PLANTS
from benchmarks.outputs import compiled, coupled_log, saved
from benchmarks.promise_campaign import outputs as campaign
from contraction.cli.entry import main

pytestmark = pytest.mark.filterwarnings("ignore::contraction.control.GuaranteeWarning")
RESONANT, PENDULUM = PLANTS["resonant"], PLANTS["pendulum"]
needs_compiler = pytest.mark.skipif(not shutil.which("cc"), reason="no C compiler")


def fitted(plant, **options):
    _, y, u = plant.log(2000).T
    options |= {"time_step": plant.step, "terms": plant.terms, "order": 2, "dead_time": 0}
    return ct.ConsistencySet.from_outputs(y, u, **options)


@pytest.fixture(scope="module")
def plants():
    return fitted(RESONANT)


@pytest.fixture(scope="module")
def result(plants):
    return ct.synthesize(plants, cost=(1, RESONANT.r))


@pytest.fixture(scope="module")
def integrating(plants):
    return ct.synthesize(plants, integral="y1", target=0.3, input_limit=2)


@pytest.fixture(scope="module")
def curved():
    region = sf.Box(["y1"], [-0.8], [0.8])
    return ct.synthesize(fitted(PENDULUM), cost=(1, PENDULUM.r), region=region)


def test_the_references_for_lqg_are_the_published_ones():
    costs = [PLANTS[name].least_cost for name in ("thermal", "resonant", "elastic", "upright")]
    assert costs == pytest.approx([0.1116, 0.02538, 0.01404, 0.003144], rel=1e-3)


def test_the_cost_is_that_of_lqg_and_the_rms_is_close_above_the_true_one(result):
    true, rms = RESONANT.rms(result.controller()), result.guarantees().rms
    assert RESONANT.cost(true) < 1.03 * RESONANT.least_cost
    assert (true < np.concatenate(rms)).all() and (np.concatenate(rms) < 1.5 * true).all()


def test_riccati_equations_and_the_solver_find_the_same_gain(plants, result):
    class BySolver(ct.EllipsoidContractionProblem):
        def objective(self, program, W, rho):
            return super().objective(program, W, rho)

    other = BySolver(plants, 0, cost=(1, RESONANT.r)).solve()
    assert (result.solver, other.solver == "riccati") == ("riccati", False)
    assert other.controller().gain_matrix == pytest.approx(
        result.controller().gain_matrix, abs=2e-3
    )


def test_the_worst_plant_nearly_reaches_each_promise_and_breaks_none(result):
    """The rms also allows for an error of the filter, which these plants do not have."""
    attack, promises = campaign.Attack.of(result), result.guarantees().promises
    for k, name in enumerate(campaign.PROMISES[:4]):
        assert 0.7 < attack.figures(attack.worst(k))[k] / promises[name].value <= 1


@pytest.mark.parametrize("seed", [1])
def test_a_slice_of_the_campaign(seed):
    found = campaign.verdict(seed)
    assert found.shares and not found.broken


def test_a_sine_term_holds_the_pendulum_up_within_the_promise(curved):
    true = PENDULUM.rms(curved.controller(), 2000)
    assert (true < np.concatenate(curved.guarantees().rms)).all()
    assert PENDULUM.cost(true) < 1.15 * PENDULUM.least_cost


def test_two_outputs_are_held_at_their_targets():
    log = coupled_log(1500)
    plants = ct.ConsistencySet.from_outputs(log[:, 1:3], log[:, 3:], order=3, dead_time=0)
    result = ct.synthesize(plants, integral="y1,y2", target=[0.2, -0.1])
    run = ct.simulate(plants.sample(1, 0, True)[0], result.controller(), [0, 0], 400)
    assert run.x[-1] == pytest.approx([0.2, -0.1], abs=1e-3)
    assert [len(bounds) for bounds in result.guarantees().rms] == [2, 2]


@pytest.mark.parametrize("name", ["result", "integrating", "curved"])
@needs_compiler
def test_python_control_and_c_run_the_same_filter(name, request, tmp_path):
    controller = request.getfixturevalue(name).controller()
    y = controller.target[0] + np.append(0, np.random.default_rng(0).normal(0, 0.05, 60))
    law, system = compiled(controller, tmp_path, name), controller.to_control()
    u = np.ravel([controller([value]) for value in y])
    assert np.ptp(u) > 0.01 and np.ravel([*map(law, y)]) == pytest.approx(u, abs=1e-11)
    response = control.input_output_response(system, system.dt * np.arange(len(y)), y)
    assert np.ravel(response.outputs) == pytest.approx(u, abs=1e-9)


def test_a_record_of_any_length_starts_the_filter(result):
    (y, u), one, two = (
        np.random.default_rng(0).normal(size=(2, 30)),
        *(result.controller() for _ in "12"),
    )
    one.reset(y[:1], u[:1])
    for k in range(1, 30):
        expected = one.step(y[k], applied=u[k - 1])
    two.reset(y[:-1], u[:-1])
    assert two.step(y[-1]) == pytest.approx(expected)


def test_simulate_takes_the_true_plant_in_any_form(integrating):
    forms = {
        control.tf(25, [1, 0.5, 25]): 0,
        control.ss(RESONANT.A, RESONANT.B, [1, 0], 0).sample(RESONANT.step): [0, 0],
        ct.Plant(["x2", "-25*x1 - 0.5*x2 + 25*u1"]): [0, 0],
    }
    controller, errors = integrating.controller(), {"inputs": 0.1, "sensor_error": 0.05}
    runs = [ct.simulate(plant, controller, x, 3, **errors) for plant, x in forms.items()]
    for run in runs:
        assert run.x.shape == (151, 1) and run.x == pytest.approx(runs[1].x, abs=1e-6)
    long = ct.simulate([*forms][1], controller, [0, 0], 50, **errors)
    assert (long.x[-1, 0], long.u[-1, 0]) == pytest.approx((0.3, 0.25), abs=1e-3)
    with pytest.raises(ValueError, match=r"steps of 0\.02, but the plant of 0\.1"):
        ct.simulate(control.tf(1, [1, -0.5], 0.1), controller, 0, 1)


@pytest.mark.parametrize("name", ["result", "integrating", "curved"])
def test_no_text_names_a_state_of_the_filter_and_each_promise_names_the_estimate(
    name, request, tmp_path
):
    design = request.getfixturevalue(name)
    design.save(path := tmp_path / "result.json")
    header = design.controller().export(tmp_path / "law.c")[1].read_text()
    for text in (str(design), str(design.guarantees()), str(ct.verify(path)), header):
        assert "estimate" in text and not re.search(r"\bx[2-9]\b|\((\S+, ){3}", text)
    promises = ct.load(path).guarantees().promises
    assert promises["output rms"] == design.guarantees().promises["output rms"]
    assert all("estimate" in " ".join(each.premises) for each in promises.values())


def test_a_smaller_bound_on_the_rms_fails_the_verifier(result, tmp_path):
    record = copy.deepcopy(result.to_dict())
    first = record["proof"]["rms"][0]
    first["storage"] = (0.98 * np.array(first["storage"])).tolist()
    (path := tmp_path / "edited.json").write_text(json.dumps(record))
    assert "the bound on the rms does not follow" in ct.verify(path).reason


def test_the_rms_is_withdrawn_where_it_could_be_broken(plants, result):
    tight = ct.synthesize(plants, cost=(1, RESONANT.r), input_limit=0.03).guarantees()
    assert "take u1 to its limit" in tight.promises["output rms"].withdrawn
    assert np.isinf(tight.rms).all() and np.isinf(result.guarantees(disturbance=0.1).rms).all()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"integral": "y2"}, "different outputs of y1"),
        ({"target": [0, 0]}, "one per output"),
        ({"cost": ([1, 1, 1], 1)}, "Q"),
        ({"region": sf.Box(["y1", "y2"], [0, 0], [1, 1])}, "in the outputs y1"),
        ({"gain_limit": 3}, "only a filter's"),
        ({"form": ct.spec.Gain([[1, 0, 0, 0, 0]])}, "only a filter's"),
        ({"form": "rho"}, 'needs the form "Y"'),
        ({"sample_time": 0.1}, "once a step"),
    ],
)
def test_what_is_not_in_outputs_is_refused(plants, options, words):
    with pytest.raises(sf.ModelError, match=words):
        ct.synthesize(plants, **options)


def first_order(errors, **options):
    u = np.repeat(np.random.default_rng(0).uniform(-1, 1, 60), 5)
    y = scipy.signal.lfilter([0, 0.5], [1, -0.9], u) + errors
    return ct.ConsistencySet.from_outputs(y, u, order=1, dead_time=0, **options)


@pytest.mark.parametrize(
    "options",
    [
        {"require": [ct.L2Gain(1000)]},
        {"require": [ct.PoleRegion(radius=0.8)]},
        {"radius": 2, "input_limit": 1, "maximize": "basin"},
        {"method": "dual", "rate": 0.05},
    ],
)
def test_other_requirements_and_goals_keep_the_rms(options):
    design = ct.synthesize(first_order(np.random.default_rng(1).normal(0, 0.03, 300)), **options)
    assert ct.verify(design) and 0.03 < design.guarantees().rms.outputs[0] < 0.05


def test_a_hard_bound_gives_a_sure_bound_on_the_error_and_no_rms():
    rng = np.random.default_rng(1)
    plants = first_order(rng.uniform(-0.03, 0.03, 300), sensor_noise=0.03)
    with pytest.raises(sf.ModelError, match="give a rate"):
        ct.synthesize(plants)
    design = ct.synthesize(plants, 0.05, cost=(1, 1))
    bounds, true = design.guarantees(), control.tf(0.5, [1, -0.9], 1)
    assert "sure" in str(bounds) and np.isinf(bounds.rms).all()
    run = ct.simulate(
        true, design.controller(), 0, 300, sensor_error=lambda t: 0.03 * (-1) ** (t // 9)
    )
    assert 0.03 < np.abs(run.x[100:]).max() <= bounds.promises["noise end"].values[0] < 2


def test_a_rate_out_of_reach_is_explained_with_no_solver(plants, curved):
    for given, words in ((plants, "Give the rate 0"), (curved.plants, "filter of the terms")):
        failed = ct.synthesize(given, 100)
        assert (failed.status, failed.solver) == ("unknown", None) and words in failed.reason


def test_the_commands_go_from_a_log_to_a_report(tmp_path, capsys):
    log, out = saved(RESONANT.log(1000), tmp_path / "log.csv"), tmp_path / "law.json"
    flags = "--outputs y --inputs u --order 2 --dead-time 0 --cost 1:0.1 --target 0.1 --out"
    assert main(["synthesize", str(log), *flags.split(), str(out)]) == 0
    promised = float(re.search(r"rms +y at most ([\d.]+)", capsys.readouterr().out)[1])
    assert 1 < promised / RESONANT.rms(ct.load(out).controller())[0] < 1.5
    assert main(["report", str(out)]) == 0
    page = out.with_suffix(".html").read_text()
    assert "Rms of y" in page and "held-out data" in page and "could not be drawn" not in page
