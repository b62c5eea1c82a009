import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sosframe as sf

x, y = sf.indeterminates("x y")


@pytest.mark.parametrize(
    "on",
    [
        (x >= 1) & (y <= 2) & (x <= y),
        [x >= 1, np.float64(2) >= y, x <= y],
        sf.SemialgebraicSet([x >= 1, 2 - y, y >= x]),
        (x >= 1) & sf.SemialgebraicSet([2 - y]) & (y >= x),
        sf.PolyMatrix([x, 2, y]) >= [1, y, x],
    ],
)
def test_inequalities_make_a_set(on):
    found = sf.maximize(y - 3 * x, on)
    assert found.constraint.claim.domain.inequalities == (x - 1, 2 - y, y - x)
    assert found.bound == pytest.approx(-1) and np.allclose(found.maximizers, [[1, 2]])


def test_inequalities_make_constraints():
    program = sf.Program()
    t, v = program.scalar(), program.vector(2)
    program.add_sos(x**2 - 2 * x >= t)
    program.add_sos(v[0] * sf.eye(2) <= np.array([[2, 1], [1, 2]]))
    program.add_nonnegative(np.array([5, 3]) >= v)
    program.maximize(t + np.sum(v))
    solution = program.solve()
    assert np.allclose([solution[t], *solution[v]], [-1, 1, 3], atol=1e-6)


def test_a_matrix_inequality_is_semidefinite_in_a_set():
    disc = sf.PolyMatrix([[1 + x, y], [y, 1 - x]]) >= 0
    assert sf.maximize(x + y, disc).bound == pytest.approx(2**0.5)


def test_misuse_is_named():
    program = sf.Program()
    for act in (lambda: 0 <= x <= 1, lambda: bool(x >= 0), lambda: (x >= 0) and (y >= 0)):
        with pytest.raises(TypeError, match="neither true nor false"):
            act()
    with pytest.raises(TypeError, match="strict"):
        program.add_sos(x > 0)
    with pytest.raises(TypeError, match="equalities="):
        sf.minimize(x, [x >= 0, x**2 == 1])
    with pytest.raises(TypeError, match="not the inequality x >= 0"):
        sf.SemialgebraicSet(equalities=[x >= 0])
    with pytest.raises(sf.ModelError, match="eye"):
        program.add_sos(program.symmetric(2) >= 1)
    with pytest.raises(sf.ModelError, match="one inequality"):
        program.add_sos((x >= 0) & (y >= 0))
    assert (x + y == y + x) is True and (x == y) is False


def test_calls():
    p = x**2 + 3 * y
    assert p(1, 2) == p([1, 2]) == p(y=2, x=1) == p(x=1, y=2, z=5) == 7
    assert p([1, 2], [[0], [1]]).tolist() == [[1, 4], [4, 7]]
    assert p(np.ones((3, 2))).tolist() == [4, 4, 4]
    assert p(y, x) == p(sf.PolyMatrix([y, x])) == y**2 + 3 * x and p(x=2) == 4 + 3 * y
    assert sf.PolyMatrix([x, x * y])(2, 3).tolist() == [2, 6] and sf.Polynomial(4)() == 4
    t = sf.Program().scalar()
    assert (t * x + 1)(2) == 2 * t + 1
    with pytest.raises(sf.ModelError, match=r"2 values \(x, y\), not 3"):
        p(1, 2, 3)


@settings(max_examples=30, derandomize=True, deadline=None)
@given(st.sampled_from([None, 0, 1, -1, (0, 1)]), st.booleans(), st.integers(0, 99))
def test_sums_follow_numpy(axis, keepdims, seed):
    a, b = np.random.default_rng(seed).integers(1, 9, (2, 2, 3))
    total = np.sum(a * x + b * y, axis=axis, keepdims=keepdims)
    assert np.array_equal(total(2, 5), np.sum(2 * a + 5 * b, axis=axis, keepdims=keepdims))
    assert np.sum([x, y]) == x + y and np.sum(x) == x


def test_maximize():
    found = sf.maximize(x * y, x**2 + y**2 <= 1, 4)
    assert found.bound == pytest.approx(0.5) and found.lower <= found.bound
    assert np.allclose(found.maximizers, np.array([[-1, -1], [1, 1]]) / 2**0.5, atol=1e-4)
    assert "upper bound 0.5" in repr(found) and "2 maximisers" in found._repr_html_()
    assert found.moments(x * y) == pytest.approx(0.5)
    assert 0.5 <= sf.prove(found.program).objective <= 0.501
    assert sf.maximize(x**2).bound == np.inf and sf.maximize(x, x**2 <= -1).bound == -np.inf
