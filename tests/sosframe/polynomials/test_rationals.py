"""Exact coefficients against sympy and Fraction, and float coefficients against NumPy."""

import copy
import pickle
from fractions import Fraction

import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

import sosframe as sf

x, y = sf.indeterminates("x y")
X, Y = sp.symbols("x y")
quick = settings(max_examples=25, derandomize=True, deadline=None)
integers = (
    st.integers(-9, 9)
    | st.integers(-(2**27), 2**27)
    | st.integers(2**53 - 3, 2**53 + 3)
    | st.integers(-(10**22), 10**22)
)
rationals = integers | st.builds(Fraction, integers, integers.filter(bool))
floats = st.floats(-1e6, 1e6).filter(lambda value: abs(value) > 1e-6 and abs(value) != 1)


def both(c):
    """One polynomial here and in sympy."""
    a, b, d = map(sp.Rational, c)
    return c[0] + c[1] * x + x * y * c[2], a + b * X + d * X * Y


pairs = st.lists(rationals, min_size=3, max_size=3).map(both)


def assert_exact(ours, theirs):
    theirs = sp.expand(theirs)
    assert ours.to_sympy() == theirs
    assert not ours.table.numbers.from_floats
    assert ours.table.value.tolist() == [float(c) for c in ours.table.numbers.tolist()]
    assert sf.from_sympy(theirs).to_sympy() == theirs


@quick
@given(pairs, pairs, rationals.filter(bool))
def test_scalar_operations_are_exact(one, two, c):
    (p, P), (q, Q), C = one, two, sp.Rational(c)
    for ours, theirs in [
        (p * q - c * p + c, P * Q - C * P + C),
        (c - p**3 / c, C - P**3 / C),
        (C * (p + y) + q / C - C, C * (P + Y) + Q / C - C),
        ((p + q) - q, P),
        ((p * q).diff(x), (P * Q).diff(X)),
        (p.subs({x: q, y: c}), P.subs({X: Q, Y: C}, simultaneous=True)),
        ((p * q).coefficient(x), sp.Poly(P * Q, X, Y).coeff_monomial(X)),
        (p.coefficients() @ p.monomials(), P),
        (sf.Box([x], c, c + abs(c)).integrate(p), sp.integrate(P, (X, C, C + abs(C)))),
        (sf.Ball([x], abs(c), c).integrate(p), sp.integrate(P, (X, C - abs(C), C + abs(C)))),
        (sf.Ball([x, y], abs(c), [c, 0]).inequalities[0], C**2 - (X - C) ** 2 - Y**2),
        (sf.Box([x], -abs(c), 2 * abs(c)).inequalities[0], (X + abs(C)) * (2 * abs(C) - X)),
    ]:
        assert_exact(ours, theirs)


@quick
@given(pairs, pairs, st.lists(rationals.filter(bool), min_size=4, max_size=4))
def test_matrix_operations_are_exact(one, two, c):
    (p, P), (q, Q) = one, two
    a, A = sf.PolyMatrix([[p, c[0]], [y, q]]), sp.Matrix([[P, c[0]], [Y, Q]])
    k, K = np.array(c, object).reshape(2, 2), sp.Matrix(2, 2, c)
    n = np.array([[2**62 + 1, -3], [7, 2**31]])
    N = sp.Matrix(n.tolist())
    symmetric = sf.SemialgebraicSet([a + a.T]) & sf.SemialgebraicSet()
    for ours, theirs in [
        (k @ a @ a.T, K * A * A.T),
        (n @ a @ n - n, N * A * N - N),
        (a / k * n[0, 0], A.multiply_elementwise(K.applyfunc(lambda v: 1 / v)) * N[0, 0]),
        (a @ K + sf.eye(2) / sf.Polynomial(3), A * K + sp.eye(2) / 3),
        (sf.kron(a, k), sp.Matrix(sp.kronecker_product(A, K))),
        (sf.block([[a, k], [sf.eye(2), n]]), sp.Matrix(sp.BlockMatrix([[A, K], [sp.eye(2), N]]))),
        (a[:, 0].jacobian([x, y]), A[:, 0].jacobian([X, Y])),
        (a.trace() + a.sum(), A.trace() + sum(A)),
        (sf.PolyMatrix.from_arrays([[1], [1]], [k, n], [x]), (K + N) * X),
        (symmetric.matrix_inequalities[0], A + A.T),
    ]:
        assert_exact(ours, theirs)


@settings(max_examples=100, derandomize=True, deadline=None)
@given(st.lists(rationals.filter(bool) | floats, min_size=5, max_size=5))
def test_each_coefficient_follows_pythons_rule(c):
    p = ((c[0] * x + c[1] * y) * c[2] + c[3] * x) / c[4]
    a, b, d, e, f = (v if isinstance(v, float) else Fraction(v) for v in c)
    wanted = [value for value in ((a * d + e) / f, b * d / f) if value]
    found = p.table.numbers.tolist()
    assert found == wanted and list(map(type, found)) == list(map(type, wanted))
    assert p.table.numbers.from_floats == any(isinstance(v, float) for v in c)


def test_sums_that_leave_the_range_of_whole_floats():
    assert_exact(sum([(2**52 + 1) * x] * 5), 5 * (2**52 + 1) * X)
    assert_exact((1 + x) ** 70, (1 + X) ** 70)
    assert_exact(sf.chebyshev([x], 60, 0, 3)[60], sp.chebyshevt(60, 2 * X / 3 - 1))


def test_many_unrelated_denominators():
    c = [Fraction(1, 2**61 + k) for k in range(100)]
    p = sf.Polynomial.from_arrays(np.arange(100)[:, None], c, [x])
    assert p.table.numbers.denominator == 1
    assert (p * (1 + x / 3)).coefficient(x**7).to_sympy() == c[7] + c[6] / 3
    assert p.subs({x: 1}).to_sympy() == sum(c)


def test_floats_do_not_round_their_neighbours():
    wanted = [10**18 - 1, 0.1, Fraction(1, 3)]
    for p in (
        sf.from_sympy(10**18 - 1 + 0.1 * X + X**2 / 3),
        sf.Polynomial.from_arrays([[0], [1], [2]], wanted, [x]),
        sf.PolyMatrix(wanted) @ sf.monomials([x], 2),
    ):
        for twin in (p, 1.0 * p, copy.deepcopy(p), pickle.loads(pickle.dumps(p))):
            assert twin.table.numbers.tolist() == wanted


def test_a_sympy_number_on_the_left_of_a_constant():
    third = sf.Polynomial(Fraction(1, 3))
    for ours, wanted in [(sp.Rational(1, 7) * third, 21), (sp.Rational(1, 2) - third, 6)]:
        assert_exact(sf.Polynomial(ours), sp.Rational(1, wanted))


def test_equality():
    assert x + 10**18 != x + 10**18 - 1
    assert x / 3 + x / 6 == x / 2 and hash(x / 3 + x / 6) == hash(x / 2)
    assert x / 10 == 0.1 * x
    with pytest.raises(sf.ModelError, match="not an indeterminate"):
        x.diff(x + x / 10**30)


def test_the_range_of_floats():
    assert_exact((x / 10**200) ** 2 * 10**300, X**2 / 10**100)
    with pytest.raises(sf.ModelError, match="infinite as a float"):
        x * 10**400
    with pytest.raises(ZeroDivisionError):
        x / Fraction(0)


def test_rationals_must_be_exactly_symmetric():
    with pytest.raises(sf.ModelError, match="not symmetric"):
        sf.Program().add_sos([[1, 10**18], [10**18 + 1, 1]])
    sf.Program().add_sos([[1, x / 10], [0.1 * x, x**2]])
