"""The polytopes, against brute-force linear programs on all the samples."""

import pickle
from dataclasses import FrozenInstanceError

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

from contraction import examples
from contraction.plants import ConsistencySet, EmptySetError, Plant, UnboundedSetError

JET = examples.jet()
DATA = JET.samples()


def jet_set(**changes):
    arguments = {"x": DATA.x, "dx": DATA.dx, "terms": JET.terms, "G": np.eye(2)}
    return ConsistencySet(**{**arguments, "noise": DATA.noise, **changes})


def regression(d, count, seed):
    rng = np.random.default_rng(seed)
    x, theta = rng.uniform(-1, 1, (count, d)), rng.normal(size=d)
    return x, x @ theta + rng.uniform(-0.1, 0.1, count), theta


def one_row(x, y, noise, **options):
    """The set in which dx1 is linear in all states and the other rows are zero."""
    d = x.shape[1]
    terms = [[f"x{j + 1}" for j in range(d)]] + [[]] * (d - 1)
    dx = np.pad(y[:, None], ((0, 0), (0, d - 1)))
    return ConsistencySet(x, dx, terms=terms, noise=noise, **options)


def brute_support(x, y, noise, direction, bounds=(None, None)):
    A, b = np.vstack([x, -x]), np.concatenate([noise + y, noise - y])
    return -linprog(-direction, A, b, bounds=bounds).fun


def brute_ranges(x, y, noise, bounds=(None, None)):
    axes = np.eye(x.shape[1])
    return [[s * brute_support(x, y, noise, s * e, bounds) for e in axes] for s in (-1, 1)]


def first_row(plants):
    return np.array(plants.ranges())[:, 0]


@pytest.mark.parametrize(("name", "count"), [("linear", 10), ("jet", 24)])
def test_published_numbers_of_half_spaces(cases, name, count):
    example = examples.by_name(name)
    plants = ConsistencySet.from_file(
        cases / f"{name}.csv", terms=example.terms, G=example.plant.G, noise=example.samples().noise
    )
    assert sum(len(row.offsets) for row in plants.rows) == count
    assert plants.contains(example.plant)


@pytest.mark.parametrize(("d", "count"), [(1, 20), (2, 40), (4, 50), (5, 90), (7, 40), (9, 40)])
def test_exactly_the_irredundant_half_spaces_are_kept(d, count):
    x, y, _ = regression(d, count, d)
    A, b = np.vstack([x, -x]), np.concatenate([0.11 + y, 0.11 - y])
    needed = {
        (i % count, 1 if i < count else -1)
        for i in range(len(b))
        if -linprog(-A[i], A, b + (np.arange(len(b)) == i), bounds=(None, None)).fun > b[i] + 1e-8
    }
    saved = one_row(x, y, 0.11).to_dict()
    spaces = saved["rows"][0]["half_spaces"]
    assert len(spaces) == len(needed)
    assert {(saved["samples"][h["sample"]]["index"], h["sign"]) for h in spaces} == needed


@pytest.mark.parametrize(("d", "count", "noise"), [(3, 4000, 0.12), (4, 3000, 0.1), (8, 900, 0.1)])
def test_many_samples_give_the_same_support(d, count, noise):
    x, y, _ = regression(d, count, 1)
    plants = one_row(x, y, noise)
    directions = np.random.default_rng(2).normal(size=(6, d, d))
    expected = [brute_support(x, y, noise, direction[0]) for direction in directions]
    assert plants.support(directions) == pytest.approx(expected, abs=1e-7)
    for vertex in plants.sample(100, vertices=True):
        assert np.abs(x @ vertex.F[0] - y).max() == pytest.approx(noise, rel=1e-7)


@settings(derandomize=True, deadline=None, max_examples=25)
@given(st.integers(0, 10**6), st.lists(st.integers(-6, 6), min_size=2, max_size=9), st.booleans())
def test_units_and_duplicates_change_nothing(seed, powers, twice):
    units, output = 10.0 ** np.array(powers[1:]), 10.0 ** powers[0]
    x, y, _ = regression(len(units), 30, seed)
    plain = one_row(x, y, 0.1)
    x, y = np.tile(x, (1 + twice, 1)), np.tile(y, 1 + twice)
    scaled = one_row(x * units, y * output, 0.1 * output)
    row = scaled.rows[0]
    assert len(row.offsets) == len(plain.rows[0].offsets)
    assert first_row(scaled) * units / output == pytest.approx(first_row(plain), abs=1e-8)
    assert np.linalg.cond(row.normals) < 2.01
    assert ((row.offsets >= 1) & (row.offsets <= 2)).all()


def test_nearly_collinear_samples_give_the_sheared_set():
    x, y, _ = regression(3, 200, 0)
    shear = np.array([[1, 0, 1], [0, 1, 0], [0, 0, 1e-8]])
    plants = one_row(x @ shear, y, 0.1)
    assert len(plants.rows[0].offsets) == len(one_row(x, y, 0.1).rows[0].offsets)
    assert first_row(plants)[:, 2] * 1e-8 == pytest.approx(
        np.array(brute_ranges(x, y, 0.1))[:, 2], abs=1e-6
    )


def test_both_sides_of_the_smallest_bound():
    x, y, _ = regression(3, 300, 5)
    A = np.block([[x, -np.ones((300, 1))], [-x, -np.ones((300, 1))]])
    least = linprog([0, 0, 0, 1], A, np.concatenate([y, -y]), bounds=(None, None)).fun
    assert one_row(x, y, least * (1 + 1e-6)).smallest_noise[0] == pytest.approx(least, rel=1e-8)
    with pytest.raises(EmptySetError, match="is empty") as caught:
        one_row(x, y, least * (1 - 1e-6))
    assert caught.value.smallest_noise[0] == pytest.approx(least, rel=1e-8)
    assert pickle.loads(pickle.dumps(caught.value)).smallest_noise[0] > 0
    suggested = float(str(caught.value).split("that fits is ")[1].split()[0])
    assert suggested == pytest.approx(least, rel=1e-4)
    assert one_row(x, y, suggested).rows[0].offsets.min() > 0


def test_automatic_noise_is_stated():
    plants = jet_set(noise="auto", noise_factor=1.5)
    assert plants.noise == pytest.approx(1.5 * jet_set().smallest_noise)
    assert plants.noise_estimated and not jet_set().noise_estimated
    assert any("estimate: 1.5 times" in sentence for sentence in plants.assumptions)


def test_noise_free_samples_get_a_bound_just_above_round_off():
    plants = jet_set(dx=JET.plant(DATA.x), noise="auto")
    assert plants.contains(JET.plant)
    assert np.ptp(plants.ranges(), axis=0).max() < 1e-6


def test_noise_per_state_and_with_noise():
    plants, wide = jet_set(noise=[DATA.noise, 0.5]), jet_set().with_noise(0.5)
    assert np.array(plants.ranges())[:, 0] == pytest.approx(first_row(jet_set()))
    assert np.array(plants.ranges())[:, 1] == pytest.approx(np.array(wide.ranges())[:, 1])
    assert wide.to_dict() == jet_set(noise=0.5).to_dict()


def test_known_entries_and_bounds_against_brute_force():
    x, y, theta = regression(4, 40, 3)
    limits = [(theta[0], theta[0]), (theta[1] - 1e-3, None), (theta[2] - 1, theta[2] + 1e-3)]
    expected = np.array(brute_ranges(x, y, 0.1, [*limits, (None, None)]))
    bounds = {("x1", "x2"): limits[1], ("X1", " x3"): limits[2]}
    named = one_row(x, y, 0.1, known={("x1", "x1"): theta[0]}, bounds=bounds)
    lower, upper = np.full((2, 4, 4), np.nan)
    lower[0, :3], upper[0, :3] = np.array(limits, dtype=float).T
    for plants in (named, one_row(x, y, 0.1, bounds=(lower, upper))):
        assert first_row(plants) == pytest.approx(expected, abs=1e-8)
        assert plants.rows[0].columns.tolist() == [1, 2, 3]


def test_bounds_close_a_direction_that_the_samples_leave_open():
    x, y, _ = regression(1, 30, 0)
    x = np.hstack([x, x])
    with pytest.raises(UnboundedSetError):
        one_row(x, y, 0.1, bounds={("x1", "x1"): (-5, None)})
    plants = one_row(x, y, 0.1, bounds={("x1", "x1"): (-5, None), ("x1", "x2"): (-5, None)})
    assert first_row(plants) == pytest.approx(np.array(brute_ranges(x, y, 0.1, (-5, None))))


def test_a_known_row_must_fit_the_samples():
    assert jet_set(known=JET.plant.F).rows[0].normals.shape == (0, 0)
    with pytest.raises(EmptySetError, match="dx1"):
        jet_set(known=JET.plant.F * [[2], [1]])


@pytest.mark.parametrize("G", ["?,0;0,1", "? 0; 0 1", [["?", 0], [0, 1]], [[None, 0], [0, 1]]])
def test_uncertain_input_gain(G):
    u = np.random.default_rng(1).uniform(-1, 1, (60, 2))
    plants = jet_set(dx=DATA.dx + u, u=u, G=G)
    x1, x2 = DATA.x.T
    A = np.column_stack([x1, x2, x1**2, x1**3, u[:, 0]])
    expected = np.array(brute_ranges(A, DATA.dx[:, 0] + u[:, 0], DATA.noise))
    assert first_row(plants)[:, :5] == pytest.approx(expected)
    assert plants.uncertain_G and plants.sign_ambiguities() == []
    assert np.array_equal(plants.nominal_G, plants.center().G)
    assert plants.contains(JET.plant.F, np.eye(2))
    assert not plants.contains(JET.plant.F, np.diag([2, 1]))


def test_a_gain_with_no_effect_has_no_sign_until_it_is_bounded():
    u = np.random.default_rng(1).uniform(-1, 1, 60)
    (sentence,) = jet_set(u=u, G="0;?").sign_ambiguities()
    assert sentence.startswith("the data do not fix the sign of the input gain of u1 on x2 (-0.")
    assert jet_set(u=u, G="0;?", bounds={("x2", "u1"): (1e-4, None)}).sign_ambiguities() == []


def test_membership_on_both_sides_of_a_vertex():
    plants = jet_set()
    centre = plants.center().F
    for vertex in plants.sample(10, vertices=True):
        assert plants.contains(vertex)
        assert not plants.contains(centre + 1.0001 * (vertex.F - centre))
    assert plants.contains(Plant(JET.plant.F[:, ::-1], JET.terms[::-1], np.eye(2)))
    extra = np.hstack([JET.plant.F, [[1e-3], [0]]])
    assert not plants.contains(Plant(extra, [*JET.terms, "x2^2"], np.eye(2)))


def test_extreme_attains_the_support():
    plants, direction = jet_set(), np.random.default_rng(0).normal(size=(2, 6))
    plant = plants.extreme(direction)
    value = (np.hstack([plant.F, plant.G]) * direction).sum()
    assert plants.support([direction]) == pytest.approx([value])


def test_sampling_is_uniform_on_a_square():
    plants = one_row(np.eye(2), np.zeros(2), 1.0)
    points = np.array([plant.F[0] for plant in plants.sample(1500, seed=1)])
    assert np.abs(points).max() < 1
    assert points.var(axis=0) == pytest.approx(1 / 3, abs=0.03)


def test_a_known_model():
    plants = ConsistencySet.from_model(JET.plant.F, JET.terms, np.eye(2))
    assert plants.n_samples == 0 and plants.data_box is None
    assert plants.contains(JET.plant) and not plants.contains(JET.plant.F + 1e-6)
    assert plants.support(np.ones((1, 2, 6))) == pytest.approx([3])
    assert np.array_equal(plants.sample(1)[0].F, JET.plant.F)
    assert "known model" in repr(plants) and "<td>-1.5</td>" in plants._repr_html_()


def test_trim_holds_an_operating_point():
    plants = ConsistencySet.from_model([[6, -2, -1]], "1, x1, x1^2", [[0.5]])
    assert plants.trim([3]) == pytest.approx([18])


def test_integrators_take_a_gain_that_depends_on_the_state():
    rng = np.random.default_rng(0)
    x, u = rng.uniform(-1, 1, (2, 80))
    dx = -x + (2 + x) * u + rng.uniform(-0.01, 0.01, 80)
    plants = ConsistencySet(x, dx, u, terms="x1,x1*u1", G="?", noise=0.01, integrators=True)
    assert plants.terms == ("x1", "x1*x2", "x2") and not plants.uncertain_G
    assert plants.contains([[-1, 1, 2], [0, 0, 0]], [0, 1])
    assert np.ptp(plants.ranges(), axis=0).max() < 0.02
    assert plants.noise.tolist() == [0.01, 0]


@pytest.mark.parametrize("d", [3, 9])
def test_fewer_half_spaces_enclose_the_set(d):
    x, y, _ = regression(d, 120 if d > 3 else 3000, 0)
    exact = one_row(x, y, 0.5)
    limit = len(exact.rows[0].offsets) * 3 // 4
    outer = one_row(x, y, 0.5, max_half_spaces=limit)
    assert len(outer.rows[0].offsets) <= limit
    assert all(outer.contains(vertex) for vertex in exact.sample(30, vertices=True))
    assert any("enclosing" in sentence for sentence in outer.assumptions)
    assert not any("enclosing" in sentence for sentence in exact.assumptions)


def test_sets_are_frozen_and_own_their_data():
    x = DATA.x.copy()
    plants = jet_set(x=x)
    x[:] = 0
    assert plants.with_noise(DATA.noise).to_dict() == pickle.loads(pickle.dumps(plants)).to_dict()
    with pytest.raises(FrozenInstanceError):
        plants.noise = 1
    with pytest.raises(ValueError, match="read-only"):
        plants.rows[0].offsets[0] = 1


@pytest.mark.parametrize("seed", range(12))
def test_exactly_dependent_terms_with_a_wide_bound_and_little_noise(seed):
    x, _, theta = regression(1 + seed % 6, 30, seed)
    y = x @ theta + np.random.default_rng(seed).choice([-5e-7, 5e-7], 30)
    twice = np.hstack([x, 1e3 * x[:, :1]])
    plants = one_row(twice, y, 1e-6, bounds={("x1", f"x{len(theta) + 1}"): (-0.5, 1)})
    assert first_row(plants)[:, 0] == pytest.approx(theta[0] + np.array([-1000, 500]), abs=1e-4)
