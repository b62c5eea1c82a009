from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sosframe as sf

v = sf.indeterminates("x", 5)
seeds = settings(max_examples=8, deadline=None, derandomize=True)


def chain(seed):
    rng = np.random.default_rng(seed)
    pairs = pairwise(v)
    links = [rng.normal(size=3) @ sf.PolyMatrix([a * b, a**2 * b**2 / 3, a**2]) for a, b in pairs]
    return sum(links) + sum(2 * a**4 for a in v)


def sampled_minimum(matrix, points):
    return np.linalg.eigvalsh(sf.PolyMatrix(matrix).evaluate(points, v))[..., 0].min()


@seeds
@given(st.integers(0, 10**6), st.booleans())
def test_symmetry_changes_nothing_and_sparsity_never_raises_a_bound(seed, as_matrix):
    p, box = chain(seed), sf.Box(v, [-1] * 5, [1] * 5)
    matrix = sf.PolyMatrix([[p, v[0]], [v[0], 1 + v[1] ** 2]] if as_matrix else [[p]])
    dense = sf.minimize(matrix, box, symmetry=False)
    assert dense.bound <= sampled_minimum(matrix, box.sample(2000)) + 1e-7
    for sparsity in (None, "correlative", "term", "both"):
        found = sf.minimize(matrix, box, sparsity=sparsity)
        assert found.status == "solved" and found.solution[found.constraint].residual < 1e-6
        assert found.program.size().largest < dense.program.size().largest
        assert found.bound <= dense.bound + 1e-6
        assert sparsity or found.bound == pytest.approx(dense.bound, abs=1e-6)


@seeds
@given(st.integers(0, 10**6))
def test_the_cones_are_nested(seed):
    p, ball = chain(seed).subs({v[3]: 0, v[4]: 0}), sf.Ball(v[:3], 1)
    dsos, sdsos, sos = (
        sf.minimize(p, ball, certificate=c()).bound for c in (sf.DSOS, sf.SDSOS, sf.Putinar)
    )
    assert -np.inf < dsos <= sdsos + 1e-6 <= sos + 2e-6


def test_a_banded_quadratic_is_exact_under_correlative_sparsity():
    A = 2 * np.eye(5) - np.eye(5, k=1) - np.eye(5, k=-1)
    u, b = sf.PolyMatrix(v), np.arange(5.0)
    found = sf.minimize(u @ A @ u - 2 * b @ u, sparsity="correlative")
    assert found.program.size().gram_sides == (3, 3, 3, 3)
    assert found.bound == pytest.approx(-b @ np.linalg.solve(A, b), rel=1e-6)
    assert found.minimizers[0] == pytest.approx(np.linalg.solve(A, b), abs=1e-4)


def test_a_set_that_breaks_the_symmetry_is_honoured():
    assert sf.minimize(v[0] ** 2, sf.SemialgebraicSet([v[0] - 1])).bound == pytest.approx(
        1, abs=1e-6
    )


@pytest.mark.parametrize("wrapper", [sf.SignSymmetry, sf.CorrelativeSparsity, sf.TermSparsity])
def test_wrappers_take_a_users_certificate(wrapper):
    class NoMultipliers(sf.Certificate):
        def products(self, claim):
            return [()]

    p, ball = v[0] ** 2 + v[1] ** 4 - 2 * v[1] ** 2, sf.Ball(v[:2], 0.1)
    assert sf.minimize(p, ball, certificate=wrapper(NoMultipliers())).bound == pytest.approx(
        -1, abs=1e-6
    )


def test_the_norm_multiplier_does_not_hide_the_origin():
    program = sf.Program()
    origin = sf.SemialgebraicSet([-(v[0] ** 2)])
    program.add_sos(v[0] ** 2 - 1, on=origin, certificate=sf.NormMultiplier())
    assert program.solve().status == "infeasible"
