import copy
import json
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

import contraction as ct
import sosframe as sf
from benchmarks import coverage, dense
from contraction.plants import EmptySetError, UnboundedSetError
from contraction.plants.ellipsoids.weights import axes, small_weights
from contraction.plants.sets.provenance import check_samples
from contraction.proofs.ellipsoids import all_consistent, require_enclosures
from contraction.proofs.statement import ProofError

JET = coverage.JET
RNG = np.random.default_rng(1)
X = RNG.uniform(-1, 1, (80, 2))
DX = JET(X) + 0.05 * RNG.normal(size=X.shape)


def make(x=X, dx=DX, **options):
    return ct.ConsistencySet(x, dx, **{"terms": JET.terms, "G": JET.G, "noise": 0.05} | options)


def shapes(plants, factor=1.0):
    return [
        {"center": row.center.tolist(), "whitening": (factor * row.whitening).tolist()}
        for row in plants.rows
    ]


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.floats(-8, -1), st.floats(-3, 3), st.booleans())
def test_an_enclosure_holds_every_vertex(seed, noise, unit, focused):
    rng = np.random.default_rng(seed)
    x = rng.uniform(-1, 1, (25, 1)) * 10**unit
    dx = x - x**2 / 10**unit + 10 ** (noise + unit) * rng.uniform(-1, 1, x.shape)
    plants = ct.ConsistencySet(x, dx, terms="1,x1,x1^2", noise=10 ** (noise + unit))
    outer = plants.enclosed([0, 1, 2 * 10**unit] if focused else None)
    assert all(outer.contains(plant) for plant in plants.vertices())
    require_enclosures(outer.to_dict(), shapes(outer))


def test_the_weights_give_the_least_volume_that_a_general_optimiser_finds():
    rng = np.random.default_rng(0)
    A, y = rng.normal(size=(12, 3)), rng.uniform(-0.9, 0.9, 12)

    def volume(roots):
        w = roots**2 / (roots @ roots)
        H, b = A.T @ (A * w[:, None]), A.T @ (w * y)
        return 3 * np.log(1 - w @ y**2 + b @ np.linalg.solve(H, b)) - np.linalg.slogdet(H)[1]

    best = optimize.minimize(volume, np.ones(12)).fun
    assert volume(np.sqrt(small_weights(A, y, None))) == pytest.approx(best, abs=0.01)


def test_axes_hold_the_ellipsoid_and_touch_it():
    E = np.random.default_rng(0).normal(size=(5, 5))
    radii = np.array(axes(E, np.array([1, 2, 0, np.nan, 1])))
    assert np.isclose(np.linalg.norm(E / radii[:, None], 2), 1)


def test_the_energy_set_is_that_of_the_root_mean_square():
    plants = make(noise=0.07, noise_model="energy")
    for plant in plants.sample(5, vertices=True):
        assert np.allclose(np.sqrt(np.mean((plant(X) - DX) ** 2, axis=0)), 0.07)
    assert plants.contains(JET) and plants.confidence is None
    with pytest.raises(EmptySetError, match="root mean square"):
        make(noise=0.03, noise_model="energy")


@pytest.mark.parametrize("noise", [0.05, "auto"])
def test_the_gaussian_set_of_samples_is_the_textbook_one(noise):
    plants = make(noise=noise, noise_model="gaussian", confidence=0.9)
    phi = plants.dictionary.values(X)
    least = np.linalg.lstsq(phi, DX)[1]
    excess = np.sum((plants.sample(1, vertices=True)[0](X) - DX) ** 2, axis=0) - least
    given = 0.05**2 * stats.chi2.ppf(0.95, 4)
    assert np.allclose(
        excess, least / 76 * 4 * stats.f.ppf(0.95, 4, 76) if noise == "auto" else given
    )
    assert "probability at least 0.9" in repr(plants) and not plants.warnings
    assert any("probability at least 0.9" in text for text in plants.assumptions)


def test_the_questions_agree_with_each_other():
    plants = make(noise_model="gaussian", known={("x1", "x1"): 0.0})
    directions = np.random.default_rng(0).normal(size=(6, *plants.known.shape))
    members = np.array([plant.theta for plant in plants.sample(3000, vertices=True)])
    seen, best = np.einsum("kij,sij->ks", directions, members).max(1), plants.support(directions)
    middle = np.einsum("kij,ij->k", directions, plants.center().theta)
    assert (seen <= best).all() and (seen - middle > 0.9 * (best - middle)).all()
    lower, upper = plants.ranges()
    assert np.allclose(members.min(0), lower, atol=0.02) and (members <= upper).all()
    step = np.where(np.isnan(plants.known), directions[0], 0) * plants.reach(directions[:1])
    assert plants.contains(plants.plant(plants.center().theta + 0.999 * step))
    assert not plants.contains(plants.plant(plants.center().theta + 1.001 * step))
    assert all(map(plants.contains, plants.sample(20)))


@pytest.mark.parametrize("design", coverage.DESIGNS)
@pytest.mark.parametrize("known_deviation", [True, False])
def test_the_verifier_rebuilds_the_same_gaussian_set(design, known_deviation):
    plants = design(0, known_deviation)[0]
    record = json.loads(json.dumps(plants.to_dict()))
    require_enclosures(record, shapes(plants))
    with pytest.raises(ProofError, match="does not hold every"):
        require_enclosures(record, shapes(plants, 0.998))
    center, edge = plants.center().theta, plants.sample(1, vertices=True)[0].theta
    for factor in (0.9999, 1.0001):
        member = (center + factor * (edge - center)).tolist()
        assert all_consistent(record, [member]) == (factor < 1)
    loaded = ct.ConsistencySet.from_dict(record)
    assert loaded.to_dict() == record and loaded.assumptions == plants.assumptions
    assert loaded.with_noise(2 * plants.noise).to_dict()["ellipsoids"] == record["ellipsoids"]


@pytest.mark.parametrize("design", coverage.DESIGNS)
def test_a_slice_of_the_coverage(design):
    assert coverage.coverage(design, False, 100) >= 0.9


@pytest.mark.parametrize("count", [398, 999, 20_000])
@pytest.mark.parametrize("build", [ct.ConsistencySet, ct.ConsistencySet.from_steps])
def test_quantiles_of_many_samples_are_within_reach(build, count):
    x = np.linspace(-1, 1, count)
    dx = x + np.random.default_rng(0).normal(size=len(x))
    plants = build(x, dx, terms="x1", noise="auto", noise_model="gaussian")
    require_enclosures(plants.to_dict(), shapes(plants))
    with pytest.raises(ProofError):
        require_enclosures(plants.to_dict(), shapes(plants, 0.998))


def test_errors_that_are_not_gaussian_get_a_warning():
    slow = JET(X) + 0.05 * np.sin(np.arange(80) / 5)[:, None]
    doubted = make(dx=slow, noise="auto", noise_model="gaussian")
    assert "correlation" in doubted.warnings[0]
    for plants in (doubted, ct.ConsistencySet.from_dict(doubted.to_dict())):
        assert plants.confidence is None and plants.failed_premises
        assert "with probability" not in repr(plants) + " ".join(plants.assumptions)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"noise_model": "normal"}, "noise_model must be"),
        ({"confidence": 0.9}, "only when"),
        ({"noise_model": "gaussian", "confidence": 95}, "such as 0.95"),
        ({"noise_model": "gaussian", "confidence": float("nan")}, "confidence"),
        ({"noise_model": "gaussian", "noise": 0.005}, "root mean square"),
        ({"noise_model": "gaussian", "noise": 0}, "root mean square"),
        ({"noise_model": "energy", "max_half_spaces": 9}, "max_half_spaces"),
        ({"noise_model": "energy", "bounds": {("x1", "x1"): (0, 1)}}, "hard limits"),
        ({"noise_model": "gaussian", "noise": "auto", "x": X[:4], "dx": DX[:4]}, "too few"),
    ],
)
def test_bad_models_are_refused(options, words):
    with pytest.raises(sf.ModelError, match=words):
        make(**options)


def test_unexcited_terms_are_named():
    with pytest.raises(UnboundedSetError, match="x2"):
        make(x=X * [1, 0], noise_model="energy")


def test_provenance_needs_every_sample_and_the_same_model(tmp_path):
    path = tmp_path / "jet.csv"
    np.savetxt(path, np.hstack([X, DX]), delimiter=",", header="x1,x2,dx1,dx2", comments="")
    options = {"terms": JET.terms, "G": JET.G, "noise": "auto", "noise_model": "gaussian"}
    record = ct.ConsistencySet.from_file(path, **options).to_dict()
    check_samples(record, path)
    repeated, retimed = copy.deepcopy(record), copy.deepcopy(record)
    repeated["samples"][1] = repeated["samples"][0]
    retimed["ellipsoids"]["overlap"] = 2
    for changed, words in ((repeated, "once"), (retimed, "model of the noise")):
        with pytest.raises(ValueError, match=words):
            check_samples(changed, path)
    assert "probability at least 0.95" in str(ct.inspect(path, **options))


def test_a_dense_set_is_reduced_only_when_asked_and_is_then_the_usual_one():
    plant, x, dx = dense.draw(6, 0.02)
    plants = ct.ConsistencySet(x[:60], dx[:60], noise=0.02, **dense.model(6))
    other = ct.Plant(plant.F * 1.1, plant.terms, plant.G)
    assert plants.contains(plant) and not plants.contains(other) and "60 samples" in repr(plants)
    assert pickle.loads(pickle.dumps(plants)).deferred and plants.enclosed().contains(plant)
    eager = ct.ConsistencySet(x[:60], dx[:60], noise=0.02, max_half_spaces=999, **dense.model(6))
    assert plants.deferred and not eager.deferred
    assert plants.to_dict()["rows"] == eager.to_dict()["rows"]
    assert not plants.deferred and plants.assumptions == eager.assumptions
    with pytest.raises(EmptySetError):
        ct.ConsistencySet(x, dx, noise=0.01, **dense.model(6))


def test_rows_past_forty_coefficients_have_ellipsoids():
    plant, x, dx = dense.draw(21, 0.01)
    rows = [plant.terms, *([f"x{k + 1}"] for k in range(1, 21))]
    dx[:, 1:] = -x[:, 1:]
    plants = ct.ConsistencySet(x, dx, terms=rows, G=plant.G, noise=0.01)
    truth = np.vstack([plant.F[:1], -np.eye(21, 42)[1:]])
    with pytest.raises(sf.TooLargeError, match="limit of 40"):
        ct.DualContractionProblem(plants, 0.1, radius=1).solve()
    lower, upper = plants.ranges()
    assert (lower[:, :42] <= truth).all() and (truth <= upper[:, :42]).all()
    # The surface of the enclosure breaks some sample, and `contains` knows it.
    assert plants.contains(truth) and not plants.contains(plants.sample(1, vertices=True)[0])
