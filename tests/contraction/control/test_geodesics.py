from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import quad, solve_bvp

import sosframe as sf
from contraction.control import GuaranteeWarning, geodesic

x1, x2, x3 = sf.indeterminates("x", 3)
HYPERBOLIC = x2**2 * sf.eye(2)
ORIGIN = np.zeros(3)


def hyperbolic_distance(a, b):
    return 2 * np.arcsinh(np.linalg.norm(np.subtract(a, b)) / (2 * np.sqrt(a[1] * b[1])))


def test_published_energy(published):
    path = geodesic(published.W, ORIGIN, [1, 1, 1])
    assert path.converged
    assert path.energy == pytest.approx(3.48002356, abs=1e-7)
    np.testing.assert_allclose(path([0, 1]), [ORIGIN, [1, 1, 1]], atol=1e-14)


def test_agrees_with_hamiltons_equations(published):
    W = published.W + (x1 * x2) ** 2 * sf.eye(3) / 10
    states, end = [x1, x2, x3], np.array([1.0, -0.7, 1.4])

    def flow(s, y):
        x, p = y[:3].T, y[3:].T
        force = [np.einsum("qi,qij,qj->q", p, W.diff(v).evaluate(x, states), p) for v in states]
        return np.vstack([np.einsum("qij,qj->iq", W.evaluate(x, states), p), -np.array(force) / 2])

    s = np.linspace(0, 1, 30)
    guess = np.zeros((6, len(s)))
    for stop in np.linspace(0.1, 1, 10)[:, None] * end:
        ends = partial(lambda stop, a, b: np.r_[a[:3], b[:3] - stop], stop)
        guess = solve_bvp(flow, ends, s, guess).sol(s)
    other = solve_bvp(flow, ends, s, guess, tol=1e-7, max_nodes=5000)
    assert other.success
    path, p = geodesic(W, ORIGIN, end), other.y[3:, 0]
    assert path.energy == pytest.approx(p @ W.evaluate(ORIGIN, states) @ p, rel=1e-8)
    np.testing.assert_allclose(path(s), other.sol(s)[:3].T, atol=1e-5)
    np.testing.assert_allclose(path.velocity(s), other.sol(s, 1)[:3].T, atol=1e-3)


points = st.tuples(st.floats(-5, 5), st.floats(0.2, 5))


@settings(derandomize=True, deadline=None, max_examples=40)
@given(points, points)
def test_hyperbolic_distances(a, b):
    path = geodesic(HYPERBOLIC, a, b)
    assert path.converged
    assert path.length == pytest.approx(hyperbolic_distance(a, b), rel=1e-9, abs=1e-12)


@pytest.mark.parametrize("tolerance", [1e-3, 1e-6, 1e-9])
def test_error_estimate_covers_the_error(tolerance):
    a, b = (-10, 1), (10, 0.5)
    path = geodesic(HYPERBOLIC, a, b, tolerance=tolerance)
    assert (
        abs(path.energy - hyperbolic_distance(a, b) ** 2) <= path.error <= tolerance * path.energy
    )


def test_order_rises_with_the_bend():
    near, far = (geodesic(HYPERBOLIC, (-half, 1), (half, 1)) for half in (0.01, 20))
    assert near.order < 8 < 30 < far.order


def test_constant_metric_is_a_straight_line():
    path = geodesic(np.array([[2.0, 1.0], [1.0, 1.0]]), [1, 0], [2, 2])
    assert (path.energy, path.error, path.iterations) == (pytest.approx(5.0), 0.0, 0)
    np.testing.assert_allclose(path(0.5), [1.5, 1.0])


def test_one_state():
    path = geodesic(sf.PolyMatrix([[1 + x1**4]]), [-1], [3])
    assert path.length == pytest.approx(quad(lambda x: (1 + x**4) ** -0.5, -1, 3)[0], rel=1e-9)


def test_leaves_a_straight_line_that_is_only_a_saddle():
    path = geodesic((1 + x2**2) * sf.eye(2), [-4, 0], [4, 0])
    assert path.converged
    assert path.length < 7
    assert abs(path(0.5)[1]) > 1


def test_warm_start_saves_steps_and_gives_the_same_path(published):
    cold = geodesic(published.W, ORIGIN, [4, 4, 6])
    warm = geodesic(
        published.W, ORIGIN, [4, 4, 6], guess=geodesic(published.W, ORIGIN, [4.02, 4, 6])
    )
    assert warm.iterations <= 2 < cold.iterations
    assert warm.energy == pytest.approx(cold.energy, rel=1e-12)


@pytest.mark.parametrize("scales", [(1e8, 1e8), (1e-8, 1e-8), (1e8, 1e-8)])
def test_units_do_not_matter(scales):
    W = sf.PolyMatrix(np.diag(np.square(scales))) * (x2 / scales[1]) ** 2
    path = geodesic(W, np.multiply((-3, 1), scales), np.multiply((3, 2), scales))
    assert path.length == pytest.approx(hyperbolic_distance((-3, 1), (3, 2)), rel=1e-9)


def test_equal_ends(published):
    path = geodesic(published.W, [1, 2, 3], [1, 2, 3])
    assert (path.converged, path.energy) == (True, 0.0)


def test_names_of_the_coordinates():
    a, b = sf.indeterminates("a b")
    expected = pytest.approx(hyperbolic_distance((0, 1), (1, 2)))
    assert geodesic(b**2 * sf.eye(2), (0, 1), (1, 2), variables=[a, b]).length == expected
    assert geodesic(b**2 * sf.eye(2), (1, 0), (2, 1), variables="b a").length == expected
    assert geodesic((b**2 + 1e-30 * a**2) * sf.eye(2), (0, 1), (1, 2)).length == expected
    with pytest.raises(ValueError, match="cannot tell which"):
        geodesic(b**2 * sf.eye(2), (0, 1), (1, 2))


@pytest.mark.parametrize("limit", [{"max_order": 5}, {"max_iterations": 1}])
def test_failure_to_converge_is_reported(limit):
    with pytest.warns(GuaranteeWarning, match="estimated error"):
        path = geodesic(HYPERBOLIC, (-10, 1), (10, 1), **limit)
    assert not path.converged
    assert path.error > 1e-9 * path.energy


@pytest.mark.parametrize(
    ("W", "start", "end"),
    [
        (np.diag([1.0, -1.0]), (0, 0), (1, 0)),
        ((x1**2 - 1) * sf.eye(2), (-2, 0), (2, 0)),
        (sf.PolyMatrix([[1, 0], [0, 1 - x1]]), (0, 0), (1.0001, 0)),
        (sf.PolyMatrix([[1, 0], [0, 1 - x1]]), (1.0001, 0), (0, 0)),
    ],
)
def test_an_indefinite_metric_is_reported(W, start, end):
    with pytest.warns(GuaranteeWarning, match="not positive definite"):
        path = geodesic(W, start, end)
    assert (path.converged, path.energy) == (False, np.inf)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"W": np.ones((2, 3))}, "square"),
        ({"W": [[1, 1], [0, 1]]}, "symmetric"),
        ({"start": [0, 0, 0]}, "start needs 2"),
        ({"end": [0, np.nan]}, "NaN"),
        ({"end": [0, 1j]}, "real numbers"),
        ({"variables": ["x1", "x1"]}, "different"),
        ({"variables": ["x1", "y"]}, "x2 is not among"),
        ({"tolerance": 0}, "tolerance"),
        ({"max_order": 2}, "max_order"),
        ({"guess": 3}, "guess"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(ValueError, match=message):
        geodesic(**{"W": HYPERBOLIC, "start": [0, 1], "end": [1, 1]} | arguments)
