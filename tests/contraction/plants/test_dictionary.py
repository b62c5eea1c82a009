"""The dictionary of terms against sympy, and a set's geometry against brute force."""

import itertools
from fractions import Fraction

import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st

import sosframe as sf
from contraction import examples
from contraction.plants import ConsistencySet, Dictionary

LINEAR = examples.linear()
POWERS = st.tuples(*[st.integers(0, 4)] * 3)


@settings(derandomize=True, deadline=None, max_examples=25)
@given(st.lists(POWERS, min_size=1, max_size=5, unique=True), st.tuples(*[st.integers(-3, 3)] * 3))
def test_the_dictionary_agrees_with_sympy(terms, point):
    dictionary, x = Dictionary(terms, 3), sympy.symbols("x1:4")
    phi = sympy.Matrix([sympy.prod(v**p for v, p in zip(x, term, strict=True)) for term in terms])
    at = dict(zip(x, point, strict=True))
    assert dictionary.values(point).tolist() == [float(v) for v in phi.subs(at)]
    slopes = np.array(phi.jacobian(x).subs(at), float)
    assert np.array_equal(dictionary.jacobian([[point]]), [[slopes]])
    thirds = [Fraction(v, 3) for v in point]
    exact = phi.subs(dict(zip(x, thirds, strict=True)))
    assert dictionary.exact(thirds, range(len(terms))) == list(exact)
    again = Dictionary(dictionary.names, 3)
    assert again.to_list() == [list(term) for term in terms] and len(again) == len(terms)


def test_polynomials_degrees_and_dependence():
    dictionary, (a, b) = Dictionary("1, x2, x1^2*x2", 2), sf.indeterminates("z", 2)
    assert str(dictionary.polynomials([a, b])) == str(sf.PolyMatrix([1, b, a**2 * b]))
    assert dictionary.degree == 3
    assert dictionary.depends(1).tolist() == [[0, 0], [0, 1], [1, 1]]
    assert dictionary.depends(2).tolist() == [[0, 0], [0, 0], [1, 1]]


def test_inequalities_are_those_of_the_paper():
    data = LINEAR.samples()
    known = {("x1", "x2"): LINEAR.plant.F[0, 1]}
    plants = ConsistencySet(data.x, data.dx, terms="x1,x2", noise=data.noise, known=known)
    targets = data.dx - np.outer(data.x[:, 1], [LINEAR.plant.F[0, 1], 0])
    for k, row in enumerate(plants.rows):
        lines = np.column_stack([data.x[:, row.columns], targets[:, k]])
        every = np.vstack([lines, -lines]) + data.noise * np.eye(lines.shape[1])[-1]
        for line in np.column_stack(row.inequalities()):
            assert np.abs(every - line).max(axis=1).min() < 1e-14


def test_vertices_are_where_half_spaces_meet():
    plants, counts = examples.jet().consistency_set(), []
    for row in plants.rows:
        a, d = row.inequalities()
        picks = map(list, itertools.combinations(range(len(d)), a.shape[1]))
        corners = [np.linalg.solve(a[pick], d[pick]) for pick in picks]
        corners = np.array([f for f in corners if (a @ f <= d + 1e-10).all()])
        distances = np.abs(corners[:, None] - row.vertices()).max(axis=2)
        assert len(corners) == len(row.vertices()) and distances.min(axis=1).max() < 1e-9
        counts.append(len(corners))
    thetas = np.array([plant.theta for plant in plants.vertices()])
    assert len(np.unique(thetas, axis=0)) == len(thetas) == np.prod(counts)
    directions = np.random.default_rng(0).normal(size=(5, 2, 6))
    assert np.allclose(
        np.einsum("kij,vij->kv", directions, thetas).max(1), plants.support(directions)
    )


def test_a_box_and_a_model_have_each_vertex_once():
    bounds = np.zeros((1, 4)), np.ones((1, 4))
    box = ConsistencySet([0.0], [0.0], terms="x1,x1^2,x1^3,x1^4", noise=1, bounds=bounds)
    corners = sorted(tuple(plant.F[0].round(9)) for plant in box.vertices())
    assert corners == list(itertools.product([0, 1], repeat=4))
    (only,) = ConsistencySet.from_model(LINEAR.plant).vertices()
    assert np.array_equal(only.theta, LINEAR.plant.theta)


def test_too_many_vertices_are_refused():
    with pytest.raises(sf.TooLargeError, match="vertices"):
        examples.chain(12).consistency_set().vertices()
    x = np.random.default_rng(0).uniform(-1, 1, (200, 16))
    terms = [[f"x{j + 1}" for j in range(16)], *[[]] * 15]
    with pytest.raises(sf.TooLargeError, match="16 coefficients"):
        ConsistencySet(x, 0 * x, terms=terms, noise=1, max_half_spaces=80).vertices()


def test_reach_ends_on_the_boundary():
    plants = LINEAR.consistency_set()
    directions = np.random.default_rng(0).normal(size=(10, 2, 4)) * [1, 1, 0, 0]
    for direction, t in zip(directions, plants.reach(directions), strict=True):
        inside, outside = (plants.center().theta + s * t * direction for s in (0.9999, 1.0001))
        assert plants.contains(plants.plant(inside)) and not plants.contains(plants.plant(outside))
    with pytest.raises(sf.ModelError, match=r"shape of \[F \| G\]"):
        plants.plant(np.eye(2))
