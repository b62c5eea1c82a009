"""The batched simplex method against SciPy's linear programs."""

import itertools

import numpy as np
import pytest
from scipy.optimize import linprog

from contraction.plants.polytopes import simplex

_RNG = np.random.default_rng(0)
_SIGNS = np.array(list(itertools.product((-1.0, 1.0), repeat=6)))
POLYTOPES = {
    "random": _RNG.normal(size=(150, 9)),
    "cube, each side twice": np.tile(np.vstack([np.eye(8), -np.eye(8)]), (2, 1)),
    "32 sides at each vertex": _SIGNS,
    "nearly parallel sides": np.vstack([_SIGNS, _SIGNS + 1e-10 * _RNG.normal(size=_SIGNS.shape)]),
}


@pytest.mark.parametrize("pivots", [simplex._PIVOTS, 0])
@pytest.mark.parametrize("name", POLYTOPES)
def test_it_finds_the_optimum(name, pivots, monkeypatch):
    monkeypatch.setattr(simplex, "_PIVOTS", pivots)
    P = POLYTOPES[name]
    d = P.shape[1]
    directions = np.vstack([np.random.default_rng(1).normal(size=(6, d)), np.eye(d)[:2], P[:2]])
    found = simplex.Vertices(P).furthest(np.vstack([1e-30 * directions, np.zeros(d)]))
    best = [-linprog(-c, P, np.ones(len(P)), bounds=(None, None)).fun for c in directions]
    assert (found @ P.T).max() <= 1 + 1e-9
    assert np.einsum("ij,ij->i", found[:-1], directions) == pytest.approx(best, abs=1e-7)


def test_a_plain_polytope_needs_no_other_solver(monkeypatch):
    monkeypatch.setattr(simplex, "HalfSpaces", None)
    P = POLYTOPES["random"]
    found = simplex.Vertices(P).furthest(np.random.default_rng(2).normal(size=(2000, 9)))
    assert (np.isclose(found @ P.T, 1).sum(axis=1) >= 9).all()
