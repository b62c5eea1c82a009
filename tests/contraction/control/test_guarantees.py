from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import contraction as ct
import sosframe as sf
from contraction.control import Controller, guarantees, simulate
from contraction.plants import ConsistencySet, Plant

STATES = x1, x2, x3 = sf.indeterminates("x", 3)


def bounds_of(W, region, target=None, rho=1.0, disturbance=0.0):
    G = np.eye(W.shape[0])[:, -1:]
    controller = Controller.from_metric(W, rho, G, target, rate=1.0, region=region)
    return controller.guarantees(disturbance)


def random_metric(random, states, used, degree=1):
    """I/10 + LLᵀ with L a random polynomial matrix in the first ``used`` states."""
    n = len(states)
    factor = sf.PolyMatrix(random.normal(size=(n, n)))
    for x in states[:used]:
        factor = factor + sf.PolyMatrix(random.normal(size=(n, n)) / used) * x**degree
    return factor @ factor.T + sf.eye(n) / 10


def sampled(W, rho, region, count=3000):
    """The least and greatest eigenvalue and the greatest gain at random states."""
    points = np.vstack([region.sample(count), region.sample(count, boundary=True)])
    values = W.evaluate(points, region.variables)
    gains = np.linalg.norm(np.linalg.inv(values)[:, -1], axis=1)
    gains *= np.abs(rho.evaluate(points, region.variables)) / 2
    return np.linalg.eigvalsh(values).min(), np.linalg.eigvalsh(values).max(), gains.max()


def test_bounds_are_sound_and_tight_on_the_published_metric(published):
    bounds = guarantees(published)
    lowest, highest, gain = sampled(published.W, published.rho, published.region, 20000)
    assert 1 <= bounds.overshoot / np.sqrt(highest / lowest) < 1.01
    assert 1 <= bounds.gain / gain < 1.01
    exits = bounds.basin.distance([[2.3, -5.45, -1.0], [-2.28, -5.47, 0.95], [2.25, -5.55, -0.4]])
    assert 0.85 * exits.min() < bounds.basin.radius < exits.min()
    assert (bounds.rate, bounds.tube, bounds.tube_fits, bounds.notes) == (0.5, 0.0, True, ())


@settings(derandomize=True, deadline=None, max_examples=8)
@given(st.integers(0, 10**6), st.integers(1, 3), st.integers(1, 2), st.booleans())
def test_bounds_hold_for_random_metrics(seed, used, degree, ball):
    random = np.random.default_rng(seed)
    W, rho = random_metric(random, STATES, used, degree), 1 + x1 * x3 - 2 * x2**2
    center = random.uniform(-0.3, 0.3, 3)
    region = sf.Ball(STATES, 1, center) if ball else sf.Box(STATES, center - 0.8, center + 0.6)
    bounds = bounds_of(W, region, np.zeros(3), rho, disturbance=[0.01, 0.0, 0.02])
    lowest, highest, gain = sampled(W, rho, region)
    assert bounds.eigenvalues[0] <= lowest
    assert highest <= bounds.eigenvalues[1] < 1.3 * highest
    assert gain <= bounds.gain
    basin = bounds.basin
    edge = basin.sample(12, seed, boundary=True)
    assert region.contains(edge).all()
    assert np.all((basin.bounding_box[0] <= edge) & (edge <= basin.bounding_box[1]))
    assert basin.contains(edge).all()
    assert not basin.contains(1.01 * edge).any()
    assert np.linalg.norm(edge, axis=1).min() > basin.euclidean_radius > 0
    pushes = np.array([[0.01, 0, 0.02], [0.01, 0, -0.02]])
    metrics = np.linalg.inv(W.evaluate(edge, STATES))
    assert np.einsum("ki,qij,kj->qk", pushes, metrics, pushes).max() <= bounds.tube**2


def test_a_dip_too_narrow_to_sample_is_found():
    W = sf.PolyMatrix([[1e-4 + 1e4 * ((x1 - 0.3137) ** 2 + (x2 + 0.271) ** 2), 0], [0, 1]])
    lowest = bounds_of(W, sf.Ball([x1, x2], 1)).eigenvalues[0]
    assert 0.99e-4 < lowest <= 1e-4


def test_twelve_states():
    states, random = sf.indeterminates("x", 12), np.random.default_rng(0)
    x = sf.PolyMatrix([[state] for state in states[:10]])
    tilt = random.normal(size=(12, 10)) / 6 @ x
    W, region = 2 * sf.eye(12) + tilt @ tilt.T + 0.2 * x1 * sf.eye(12), sf.Ball(states, 1)
    bounds = bounds_of(W, region, rho=2 + x1**2, disturbance=0.01)
    lowest, highest, gain = sampled(W, 2 + x1**2, region, 500)
    assert 1 <= bounds.overshoot / np.sqrt(highest / lowest) < 2
    assert gain <= bounds.gain < 5 * gain
    exits = bounds.basin.distance(region.sample(10, boundary=True))
    assert 0.6 * exits.min() < bounds.basin.radius < exits.min()
    assert bounds.basin.euclidean_radius > 0.5
    assert bounds.tube_fits


def test_constant_metric_is_exact():
    W, angles = np.array([[9.0, 2.0], [2.0, 1.0]]), np.linspace(0, 2 * np.pi, 200001)
    for target in ([0.0, 0.0], [0.5, -1.0], [-0.1, 1.8]):
        gaps = 2 * np.column_stack([np.cos(angles), np.sin(angles)]) - target
        exact = np.sqrt((gaps @ np.linalg.inv(W) * gaps).sum(axis=1).min())
        assert exact * (1 - 1e-6) < bounds_of(W, sf.Ball([x1, x2], 2), target).basin.radius <= exact
    bounds = bounds_of(W, sf.Box([x2, x1], [-1, -6], [2, 3]), [0, 0], rho=4.0)
    assert bounds.basin.radius == pytest.approx(1.0)
    assert bounds.basin.euclidean_radius == pytest.approx(np.sqrt(np.linalg.eigvalsh(W)[0]))
    assert bounds.overshoot == pytest.approx(np.sqrt(np.linalg.cond(W)))
    assert bounds.gain == pytest.approx(2 * np.linalg.norm(np.linalg.inv(W)[1]))


@pytest.mark.parametrize("radius", [0.5, 5.0, 1000.0])
def test_basin_of_a_metric_with_known_distances(radius):
    """Under W = (1 + |x|²)·I the sphere of radius r is at the distance asinh r."""
    basin = bounds_of((1 + x1**2 + x2**2) * sf.eye(2), sf.Ball([x1, x2], radius)).basin
    assert 0.7 * np.arcsinh(radius) < basin.radius <= np.arcsinh(radius)
    assert 0 < basin.euclidean_radius <= np.sinh(basin.radius)


@pytest.mark.parametrize("scale", [1e-8, 1e8])
def test_units_do_not_matter(published, scale):
    W = published.W.subs({x1: x1 / scale}) * scale**2
    plain, scaled = (
        bounds_of(published.W, published.region),
        bounds_of(W, sf.Ball(STATES, 6 * scale)),
    )
    assert scaled.overshoot == pytest.approx(plain.overshoot, rel=2e-3)
    assert scaled.gain * scale**2 == pytest.approx(plain.gain, rel=2e-3)
    assert scaled.basin.radius == pytest.approx(plain.basin.radius, rel=1e-2)


@pytest.mark.filterwarnings("ignore:the feedback asks for inputs")
def test_the_tube_is_reached_by_the_worst_plant_and_disturbance(scalar):
    """At x* = 1 and u* = −½, a = 1.1 and b = 1.8 drift at 0.2, and contract at just 0.7."""
    bounds = guarantees(scalar, [1.0], disturbance=0.15)
    assert bounds.feedforward == pytest.approx([-0.5])
    assert bounds.drift == pytest.approx(0.1, rel=1e-5)
    assert bounds.euclidean_tube == pytest.approx(0.5, rel=1e-5)
    run = simulate(
        Plant([[1.1]], ["x1"], [1.8]), Controller(scalar, [1.0]), [1.0], 20, disturbance=0.15
    )
    envelope = bounds.envelope(0.0, run.t)
    assert np.all(run.distance <= envelope)
    np.testing.assert_allclose(run.distance, envelope, rtol=1e-5)


def test_both_sides_of_the_tube_fitting(scalar):
    assert guarantees(scalar, disturbance=3.49).tube_fits
    bounds = guarantees(scalar, disturbance=3.51)
    assert not bounds.tube_fits
    assert "does not fit" in str(bounds)
    assert bounds.euclidean_tube == np.inf
    assert np.isfinite(bounds.envelope(0.0, [1.0, 100.0])).tolist() == [True, False]
    assert guarantees(scalar).envelope(2.6, 50.0) == np.inf


def test_all_states_and_a_smaller_region(published):
    everywhere = SimpleNamespace(**vars(published) | {"region": None})
    bounds = guarantees(everywhere)
    assert (bounds.overshoot, bounds.gain, bounds.basin.radius) == (np.inf,) * 3
    assert bounds.basin.contains([100, 0, 0])
    assert "region=" in str(bounds)
    assert not guarantees(everywhere, disturbance=0.1).tube_fits
    assert guarantees(everywhere, region=published.region).gain == guarantees(published).gain
    assert guarantees(published, region=sf.Box(STATES, -3.4, 3.4)).gain < guarantees(published).gain
    with pytest.raises(ValueError, match="not inside the certified region"):
        guarantees(published, region=sf.Box(STATES, -3.5, 3.5))


def test_nothing_is_guaranteed_for_a_target_outside(published):
    bounds = guarantees(published, [6, 0, 0])
    assert (bounds.basin.radius, bounds.basin.euclidean_radius, bounds.tube_fits) == (0, 0, False)
    assert not bounds.basin.contains([6, 0, 0])
    assert "nothing is guaranteed" in str(bounds)


def test_printed_bounds_are_rounded_outwards():
    text = str(bounds_of(np.diag([1.0, 1.23412**2]), sf.Ball([x1, x2], 1.23412 * 2.34569)))
    assert "at most 1.235" in text
    assert "Riemannian radius 2.345" in text


def test_bad_input(published):
    with pytest.raises(ValueError, match="negative"):
        guarantees(published, disturbance=-1)
    with pytest.raises(ValueError, match="disturbance needs 3"):
        guarantees(published, disturbance=[1, 2])
    with pytest.raises(ValueError, match="must bound the states"):
        guarantees(published, region=sf.Ball([x1], 1))
    with pytest.raises(ValueError, match="degree above 2"):
        bounds_of(sf.PolyMatrix([[1 + x1**4]]), None)


def test_a_plant_with_no_input():
    plants = ConsistencySet.from_model(Plant([[2.0, -1.0]], ["1", "x1"]))
    design = SimpleNamespace(
        W=sf.PolyMatrix([[1.0]]), rho=0.0, rate=1.0, region=None, plants=plants
    )
    bounds = guarantees(design)
    assert (bounds.gain, bounds.euclidean_tube) == (0.0, pytest.approx(2.0))
    run = simulate(plants.center(), Controller(design), [0.0], 3)
    assert run.u.shape == (201, 0)
    np.testing.assert_allclose(run.distance, bounds.envelope(0.0, run.t), rtol=1e-6)


@pytest.mark.filterwarnings("ignore:the feedback asks for inputs")
def test_noise_that_is_a_disturbance_gives_a_tube(scalar):
    """ẋ = 1.1x + 1.8u + 0.1 under u = −x settles at 1/7."""
    bounds = guarantees(scalar)
    run = simulate(Plant([[1.1]], ["x1"], [1.8]), Controller(scalar), [0.0], 30, disturbance=0.1)
    assert (bounds.tube, run.x[-1, 0]) == (0, pytest.approx(1 / 7))
    assert 1 / 7 <= bounds.under_noise.euclidean_tube < 1.0001 / 7
    assert "with no disturbance, the state converges" in str(bounds)
    assert "bound is on the data; if it also acts on the plant" in str(bounds)
    assert "x1 within 0.1429" in str(bounds)
    assert guarantees(scalar, disturbance=0.2).under_noise.disturbance == pytest.approx([0.3])


@pytest.mark.filterwarnings("ignore:some consistent plants drift")
def test_rate_zero_promises_only_that_the_distance_does_not_grow():
    plant = Plant([[0.0, 1.0], [-1.0, 0.0]], "x1,x2", [0.0, 1.0])
    plants, region = ConsistencySet.from_model(plant), sf.Ball([x1, x2], 2)
    design = SimpleNamespace(W=np.eye(2), rho=0.0, rate=0.0, region=region, plants=plants)
    bounds, run = guarantees(design), simulate(plant, Controller(design), [1, 0], 5)
    np.testing.assert_allclose(run.distance, bounds.envelope(1.0, run.t), rtol=1e-6)
    assert (bounds.tube, bounds.tube_fits, bounds.euclidean_tube) == (0, True, np.inf)
    assert "converges" not in str(bounds)
    assert "convergence is not guaranteed" in str(bounds)
    pushed = guarantees(design, disturbance=[0.1, 0])
    assert (pushed.tube, pushed.tube_fits) == (np.inf, False)
    assert pushed.envelope(1.0, [5, 11]) == pytest.approx([1.5, np.inf])


def test_a_result_certified_at_rate_zero_controls_and_plots(paper, tmp_path):
    result = ct.DualContractionProblem(paper["linear"], 0.0, radius=1).solve()
    plant = paper["linear"].center()
    run = simulate(plant, result.controller(), result.basin.sample(1)[0], 5)
    assert np.all(np.diff(run.distance) <= 1e-9)
    assert "rate 0" in str(result.guarantees())
    assert all(path.exists() for path in ct.plots.paper_figures(result, plant, tmp_path))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("start", [[1, 1, 1], [4, 4, 6], [-30, 5, 2]])
def test_a_global_metric_whose_least_eigenvalue_tends_to_zero(published, start):
    """W is flat in the coordinates (x1, x2 + x1², x3), so its distances are known."""
    W = sf.PolyMatrix([[1, -2 * x1, 0], [-2 * x1, 1 + 4 * x1**2, 0], [0, 0, 1]])
    rho, plant = 2 + (1 + 2 * x1) ** 2, published.plant
    design = SimpleNamespace(W=W, rho=rho, rate=0.5, region=None, plants=published.plants)
    for controller in (Controller(design), Controller.from_metric(W, rho, plant.G, rate=0.5)):
        bounds = controller.guarantees()
        assert bounds.eigenvalues == (0, np.inf)
        assert (bounds.overshoot, bounds.gain, bounds.peak_input[0]) == (np.inf,) * 3
        assert "no finite bound on the amplification or the gain" in str(bounds)
        assert "Riemannian distance" in str(bounds)
        assert controller.guarantees(0.1).euclidean_tube == np.inf
    run = simulate(plant, controller, start, 6, rtol=1e-6)
    flat = run.x + np.outer(run.x[:, 0] ** 2, [0, 1, 0])
    assert run.status == "finished"
    np.testing.assert_allclose(run.distance, np.linalg.norm(flat, axis=1), rtol=1e-7)
    assert np.all(run.distance <= bounds.envelope(run.distance[0], run.t) * (1 + 1e-9))
    assert np.isfinite(controller.guarantees(region=sf.Ball(STATES, 1)).overshoot)
