import copy
import pickle
import warnings
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.linalg import solve_continuous_are

import sosframe as sf
from contraction.control import Controller, ExplicitFeedback, GuaranteeWarning, geodesic, simulate
from contraction.plants import ConsistencySet, Plant

pytestmark = pytest.mark.filterwarnings("error::contraction.control.GuaranteeWarning")
STATES = x1, x2, x3 = sf.indeterminates("x", 3)


def bare(published, **options):
    return Controller.from_metric(published.W, published.rho, [0, 0, 1], **options)


def test_reaches_the_origin_where_lqr_diverges(published):
    plant = published.plant
    riccati = solve_continuous_are(plant.jacobian(np.zeros(3)), plant.G, np.eye(3), np.eye(1))
    lqr = simulate(plant, lambda x: -plant.G.T @ riccati @ x, [4, 4, 6], 20)
    run = simulate(plant, bare(published), [4, 4, 6], 20)
    assert lqr.status == "escaped"
    assert np.abs(run.x[-1]).max() < 1e-6
    assert np.all(run.distance <= run.distance[0] * np.exp(-0.5 * run.t))


def test_constant_metric_has_the_closed_form():
    W, G, x = np.array([[2.0, 1.0], [1.0, 3.0]]), np.array([[1.0, 0.5], [0.0, 2.0]]), [1.5, -2.0]
    controller = Controller.from_metric(W, 3 + x1 + x2**2 + x1**6, G)
    mean = 3 + 1.5 / 2 + 4 / 3 + 1.5**6 / 7
    np.testing.assert_allclose(controller(x), -mean / 2 * G.T @ np.linalg.solve(W, x), rtol=1e-13)


def test_is_the_integral_along_the_geodesic(published):
    path, s = geodesic(published.W, [0.5, 0, 0], [2, -1, 1]), (np.arange(4000) + 0.5) / 4000
    momentum = np.linalg.solve(published.W.evaluate(path(s), STATES), path.velocity(s)[:, :, None])
    integral = np.mean(published.rho.evaluate(path(s), STATES) * momentum[:, 2, 0])
    controller = bare(published, target=[0.5, 0, 0], feedforward=[0.25])
    assert controller([2, -1, 1]) == pytest.approx([0.25 - integral / 2], rel=1e-6)


@pytest.mark.parametrize("jitter", [0.0, 0.01, 0.3])
def test_warm_steps_equal_cold_ones(published, jitter):
    W = published.W + (x2**2 + x1**4 / 10) * sf.eye(3)
    rho, G = published.rho + x3**2, [[0, 1], [0, 0], [1, 1]]

    def reference(t):
        return [0.3 * np.sin(t), 0.2 * t, 0.0], [0.0, 1.0]

    warm = Controller.from_metric(W, rho, G, reference=reference)
    cold = Controller.from_metric(W, rho, G, reference=reference, tolerance=1e-13)
    random = np.random.default_rng(0)
    for t in np.linspace(0, 3, 150):
        state = np.exp(-t) * np.array([2 * np.cos(3 * t), 1, -2]) + jitter * random.normal(size=3)
        found, exact = warm.evaluate(state, t), cold.copy().evaluate(state, t)
        assert found.geodesic.converged
        assert found.geodesic.energy == pytest.approx(exact.geodesic.energy, rel=1e-9)
        np.testing.assert_allclose(found.u, exact.u, atol=3e-5 * exact.geodesic.length, rtol=0)


def test_most_warm_steps_take_one_evaluation(published):
    controller = bare(published)
    states = simulate(published.plant, controller, [1, 1, 1], 2).x
    steps = [controller.evaluate(state).geodesic.iterations for state in states]
    assert steps.count(1) > 0.8 * len(steps)


def test_energy_is_no_higher_than_that_of_100_segments(published):
    pytest.importorskip("casadi")
    from benchmarks.control import SegmentController, true_energy

    ours, theirs = bare(published), SegmentController(published.W, published.rho, published.plant.G)
    for state in np.linspace([1, 1, 1], [0.97, 1, 0.98], 5):
        u, path = ours.evaluate(state)
        assert u == pytest.approx(theirs(state), rel=1e-3)
        assert path.energy == pytest.approx(true_energy(published.W, path, path.velocity), rel=1e-9)
        segments = true_energy(published.W, theirs.path, theirs.velocity)
        assert path.energy < segments < path.energy * (1 + 1e-4)


def test_set_point_with_the_default_trim(published):
    controller = Controller(published, [0.5, 0.25, 0.5])
    assert controller.feedforward == pytest.approx([0.25])
    run = simulate(published.plant, controller, [0.2, 0, 0], 25)
    np.testing.assert_allclose(run.x[-1], [0.5, 0.25, 0.5], atol=1e-6)


def test_a_constant_term_is_trimmed_and_the_default_target_is_the_centre():
    plants = ConsistencySet.from_model(Plant([[3.0, 1.0]], ["1", "x1"], [2.0]))
    design = SimpleNamespace(W=np.eye(1), rho=1.0, rate=1.0, region=None, plants=plants)
    assert Controller(design)([0.0]) == pytest.approx([-1.5])
    design.region = sf.Box([x1], 4, 6)
    assert Controller(design).target == pytest.approx([5.0])
    assert Controller(design)([5.0]) == pytest.approx([-4.0])


def test_tracks_a_reference(published):
    plant = published.plant
    wanted = simulate(plant, None, [0.3, 0, 0], 12, inputs=lambda t: 0.3 * np.sin(2 * t))
    run = simulate(plant, Controller(published, reference=wanted), [-0.5, 0.5, 1], 12)
    assert np.all(run.distance <= run.distance[0] * np.exp(-0.5 * run.t))
    np.testing.assert_allclose(run.x[-1], wanted.x[-1], atol=1e-3)


def test_warns_once_outside_the_basin(published):
    controller = Controller(published)
    edge = controller.guarantees().basin.along([1, 0, 0])[0]
    controller(edge)
    with pytest.warns(GuaranteeWarning, match="outside the certified basin") as caught:
        controller(1.001 * edge)
    assert caught[0].filename == __file__
    controller(2 * edge)
    controller.reset()
    with pytest.warns(GuaranteeWarning):
        controller(2 * edge)


def test_a_simulation_warns_once(published):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        simulate([published.plant] * 2, Controller(published), [2, 0, 0], 0.5)
    assert [(w.category, w.filename) for w in caught] == [(GuaranteeWarning, __file__)]


def test_warns_of_targets_and_references_that_are_not_covered(published, scalar):
    with pytest.warns(GuaranteeWarning, match="not inside"):
        Controller(published, [7, 0, 0])([7, 0, 0])
    with pytest.warns(GuaranteeWarning, match="tube does not fit"):
        Controller(scalar, [4.5], [0.0])([4.5])
    tracking = Controller(published, reference=lambda t: ([t, 0, 0], [0]))
    tracking([1, 1, 0], 1.0)
    with pytest.warns(GuaranteeWarning, match="leaves the ball"):
        tracking([-3, 0, 0], 3.0)


def test_no_feedback_where_the_metric_is_indefinite():
    controller = Controller.from_metric(sf.PolyMatrix([[1 - x1**2]]), 0.0, [1.0])
    with pytest.raises(ValueError, match="not positive definite"):
        controller([1.5])
    with pytest.warns(GuaranteeWarning):
        run = simulate(lambda x, u: np.ones(1), controller, [0.0], 2, rtol=1e-4)
    assert run.status == "failed"
    assert run.t[-1] == pytest.approx(1, abs=0.01)


def test_python_control_loop(published):
    control = pytest.importorskip("control")
    controller = Controller(published, [1.5, -0.75, 1.5])
    plant = control.nlsys(
        lambda t, x, u, _: published.plant(x, u), states=3, inputs=["u[0]"], name="plant",
        outputs=["x[0]", "x[1]", "x[2]"],
    )  # fmt: skip
    loop = control.interconnect([plant, controller.to_control()], inplist=[], outlist=["plant.x"])
    ours = simulate(published.plant, controller, [1.4, -0.5, 1.5], 2)
    response = control.input_output_response(
        loop, ours.t, 0, ours.x[0], solve_ivp_kwargs={"rtol": 1e-7, "atol": 1e-9}
    )
    np.testing.assert_allclose(response.states.T, ours.x, atol=1e-5)


def test_can_be_sent_to_another_process(published):
    controller = bare(published)
    u = [controller([1, 1, 1]) for _ in range(2)][-1]
    assert pickle.loads(pickle.dumps(controller))([1, 1, 1]) == pytest.approx(u)


def test_bad_input(published):
    with pytest.raises(ValueError, match="not certified"):
        Controller(SimpleNamespace(W=None))
    with pytest.raises(ValueError, match="state needs 3"):
        bare(published)([1, 2])
    with pytest.raises(ValueError, match="NaN"):
        bare(published)([1, 2, np.nan])
    with pytest.raises(ValueError, match="feedforward needs 1"):
        Controller(published, None, [1, 2])
    with pytest.raises(ValueError, match="not both"):
        Controller(published, [0, 0, 0], reference=lambda t: None)
    with pytest.raises(ValueError, match=r"controller\(state, t\)"):
        Controller(published, reference=lambda t: None)([0, 0, 0])
    with pytest.raises(ValueError, match="pair"):
        Controller(published, reference=lambda t: np.zeros(3))([0, 0, 0], 0.0)
    with pytest.raises(ValueError, match="3 rows"):
        Controller.from_metric(published.W, 1, [0, 1])
    with pytest.raises(ValueError, match="need a rate"):
        bare(published).guarantees()


def test_c_names(scalar):
    law = ExplicitFeedback(SimpleNamespace(**vars(scalar), feedback=sf.PolyMatrix([-x1])))
    for name in ("int", "while", "_Bool", "__x", "main", "sin", "expf", "printf", "size_t", "a b"):
        with pytest.raises(ValueError, match="not a name for a C function"):
            law.to_c(name)
    for name in ("control", "integral", "sine", "torque", "stream", "u"):
        assert law.to_c(name).startswith(f"void {name}(")


@pytest.mark.parametrize("name", ["jet", "three"])
def test_what_has_been_used_can_still_be_copied_and_sent_to_another_process(certified, name):
    result = certified(name)
    controller, state = result.controller(), np.full(result.plants.n_states, 0.1)
    u, bounds = controller(state), controller.guarantees(0.001)
    used = result, controller, bounds, result.gain, bounds.tube, bounds.basin.radius
    for twins in (copy.deepcopy(used), pickle.loads(pickle.dumps(used))):
        assert twins[1](state) == pytest.approx(u, rel=1e-5)
        assert (twins[0].gain, twins[2].tube, twins[2].basin.radius) == used[3:]
