"""Polynomials whose minimisers are known: all are listed, or the list is not called whole."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sosframe as sf

x, y = sf.indeterminates("x y")


def wells(variable, roots):
    return math.prod(variable - root for root in roots) ** 2


@pytest.mark.parametrize(
    "axes",
    [
        [(1, 2, 3, 4)],
        [(1, 2, 3, 4, 5, 6)],
        [(10, 11, 12)],
        [(1, 1.01)],
        [(-1, 0, 1), (-1, 0, 1)],
        [(1, 2, 3), (0, 2)],
    ],
)
def test_every_point_of_a_grid_is_found(axes):
    found = sf.minimize(sum(map(wells, (x, y), axes)))
    wanted = np.array(list(itertools.product(*axes)))
    assert np.array(found.minimizers) == pytest.approx(wanted, abs=1e-3)


def test_a_grid_that_is_not_along_the_axes():
    turn = np.array([[0.6, 0.8], [0.8, -0.6]])
    found = sf.minimize(sum(wells(u, (-1, 0, 1)) for u in turn @ sf.PolyMatrix([x, y])))
    points = np.round(np.array(found.minimizers) @ turn, 3).tolist()
    assert sorted(map(tuple, points)) == list(itertools.product((-1, 0, 1), repeat=2))


@settings(max_examples=25, deadline=None, derandomize=True)
@given(
    st.sets(st.integers(-6, 6) | st.sampled_from([0.05, 30, -100, 1000]), min_size=1, max_size=4),
    st.sampled_from([None, (0,), (-1, 2)]),
)
def test_a_list_that_is_called_whole_is_whole(roots, others):
    found = sf.minimize(wells(x, roots) + (wells(y, others) if others else 0))
    assert not found.flat or len(found.minimizers) == len(roots) * len(others or [0])
    assert found.flat == ("by flat extension" in found.reason)


@pytest.mark.parametrize("p", [x**2 * y**2 + x**2, (x - y) ** 2, (x**2 + y**2 - 1) ** 2])
def test_a_curve_of_minimisers_is_never_whole(p):
    found = sf.minimize(p)
    assert found.minimizers and not found.flat and "there may be others" in found.reason


def test_local_minima_and_level_valleys_add_no_points():
    for p in (wells(x, (1, 2, 3, 4)) + 1e-3 * (x - 1) ** 2, (x - 1) ** 10):
        assert np.array(sf.minimize(p).minimizers) == pytest.approx(np.ones((1, 1)), abs=0.1)


def test_clear_ranks_are_called_whole():
    camel = 4 * x**2 - 2.1 * x**4 + x**6 / 3 + x * y - 4 * y**2 + 4 * y**4
    for found, count in [
        (sf.minimize(camel), 2),
        (sf.minimize(wells(x, (1, 2, 3, 4)), sf.Box([x], 0, 5)), 4),
        (sf.minimize(wells(x, (-1, 0, 1)) + wells(y, (-1, 0, 1)), sf.Ball([x, y], 2), 10), 9),
    ]:
        assert found.flat and len(found.minimizers) == count
