"""Polynomial arithmetic against sympy and against NumPy on evaluated values."""

import itertools
import math

import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st

import sosframe as sf

x, y, z = sf.indeterminates("x y z")
X, Y, Z = sympy.symbols("x y z")
seeds = given(st.integers(0, 10**6))
quick = settings(max_examples=25, derandomize=True, deadline=None)


def random_matrix(random, shape, terms=4):
    names = list(random.permutation(["x", "y", "z"])[: random.integers(1, 4)])
    exponents = random.integers(0, 3, (terms, len(names)))
    kind = sf.PolyMatrix if shape else sf.Polynomial
    return kind.from_arrays(exponents, random.integers(-3, 4, (terms, *shape)), names)


@quick
@seeds
def test_arithmetic_agrees_with_sympy(seed):
    random = np.random.default_rng(seed)
    p, q = random_matrix(random, ()), random_matrix(random, ())
    P, Q = p.to_sympy(), q.to_sympy()
    for ours, theirs in [
        (p * q - 2 * p + 1, P * Q - 2 * P + 1),
        (3 - p**3, 3 - P**3),
        (p.diff(x), P.diff(X)),
        (p.subs({x: q, y: x}), P.subs({X: Q, Y: X}, simultaneous=True)),
    ]:
        assert sympy.expand(ours.to_sympy() - theirs) == 0
        assert sf.from_sympy(theirs) == ours


@quick
@seeds
def test_matrix_operations_commute_with_evaluation(seed):
    random = np.random.default_rng(seed)
    A, B, v = (random_matrix(random, shape) for shape in [(2, 3), (3, 3), (3,)])
    C, point = random.normal(size=(3, 2)), random.normal(size=3)
    a, b, w = (m.evaluate(point, "x y z") for m in (A, B, v))
    for ours, theirs in [
        (A @ B, a @ b),
        (C @ A, C @ a),
        (A @ C, a @ C),
        (v @ B @ v, w @ b @ w),
        (A * v - C.T, a * w - C.T),
        (C.T - A / 4, C.T - a / 4),
        (B.T[1:, ::2], b.T[1:, ::2]),
        (B.trace(), b.trace()),
        (sf.kron(A, C), np.kron(a, C)),
        (sf.block([[B, C], [A, np.eye(2)]]), np.block([[b, C], [a, np.eye(2)]])),
        (C * v[0], C * w[0]),
    ]:
        np.testing.assert_allclose(ours.evaluate(point, [x, y, z]), theirs, atol=1e-8)


def test_jacobian():
    f = sf.PolyMatrix([x**2 * y, z**3 + x])
    assert f.jacobian([x, y, z]).to_sympy() == f.to_sympy().jacobian([X, Y, Z])
    assert (x**2 * y).jacobian([y, x]) == [x**2, 2 * x * y]


def test_numpy_object_arrays_mix_in():
    assert sf.PolyMatrix(np.array([[1, 2], [3, 4]]) @ (x, y)) == [x + 2 * y, 3 * x + 4 * y]
    assert np.float64(2) * x == x + x


def test_cancelled_terms_leave_no_trace():
    p = 1 + x**2 - x * x
    assert (p.variables, p.degree, float(p)) == ((), 0, 1.0)


@pytest.mark.parametrize(("count", "degree"), [(1, 40), (3, 4), (40, 2)])
def test_monomial_count(count, degree):
    basis = sf.monomials(sf.indeterminates("t", count), degree)
    assert len(basis.monomials()) == len(basis) == math.comb(count + degree, degree)


def test_high_degree_in_many_variables_does_not_overflow_the_keys():
    t = sf.indeterminates("t", 30)
    p = sum(a**20 * b**11 for a, b in itertools.pairwise(t))
    assert len(p.monomials()) == 29
    assert p.variables[:3] == ("t1", "t2", "t3")
    assert p.evaluate(np.ones(30)) == 29


def test_coefficients():
    p = 3 * x**2 * y - y + 5
    assert p.coefficients() @ p.monomials() == p
    assert (p.coefficient(x**2 * y), p.coefficient(1), p.coefficient(z)) == (3, 5, 0)


def test_text():
    assert str(1 - 2.5 * x * y + x**2) == "x^2 - 2.5*x*y + 1"
    assert str(sf.PolyMatrix([[-x, 0], [1, y]])) == "[[-x, 0],\n [1, y]]"
    (t1,) = sf.indeterminates("t", 1)
    assert (1e-9 * t1**2 - 1).latex() == r"1 \cdot 10^{-9}\,t_{1}^{2} - 1"


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: x + np.nan, "NaN"),
        (lambda: x * np.inf, "infinite"),
        (lambda: x**-1, "whole number"),
        (lambda: x**0.5, "whole number"),
        (lambda: sf.Polynomial(x / y), "not the rational function"),
        (lambda: sf.eye(2) / y, "not a polynomial"),
        (lambda: sf.eye(2) + sf.eye(3), "do not match"),
        (lambda: sf.eye(2) @ sf.eye(3), "cannot multiply"),
        (lambda: sf.PolyMatrix([[x, y], [x]]), "differ in shape"),
        (lambda: x.diff(2 * x), "not an indeterminate"),
        (lambda: (x * y).evaluate([1.0], "x"), "depends on y"),
        (lambda: sf.from_sympy(sympy.sin(X)), "not a polynomial"),
        (lambda: sf.indeterminates("a+b"), "not a valid name"),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises(sf.ModelError, match=message):
        make()


def test_text_is_never_parsed():
    with pytest.raises(TypeError, match="str"):
        sf.from_sympy("x + 1")


def test_huge_bases_and_powers_are_refused():
    with pytest.raises(sf.TooLargeError, match="lower the degree"):
        sf.monomials(sf.indeterminates("t", 1000), 6)
    with pytest.raises(sf.TooLargeError, match="degree"):
        x**10**9
