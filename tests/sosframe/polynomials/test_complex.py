import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st

import sosframe as sf

z, w = sf.indeterminates("z w", complex=True)
(x,) = sf.indeterminates("x")
gaussian = st.builds(complex, st.integers(-3, 3), st.integers(-3, 3))
terms = st.lists(st.tuples(gaussian, *[st.integers(0, 2)] * 4), min_size=1, max_size=3)


def build(listed, z, w, x):
    return sum(c * z**a * z.conjugate() ** b * w**d * x**e for c, a, b, d, e in listed)


@settings(max_examples=30, derandomize=True, deadline=None)
@given(terms, terms, gaussian, gaussian)
def test_arithmetic_agrees_with_pythons(one, two, u, v):
    p, q = build(one, z, w, x), build(two, z, w, x)
    a, b = build(one, u, v, 2), build(two, u, v, 2)
    pairs = [(p * q.conjugate() - p, a * b.conjugate() - a), (p.real, a.real), (q.imag, b.imag)]
    for ours, theirs in [*pairs, (p / (1 + 2j), a / (1 + 2j))]:
        assert ours(z=u, w=v, x=2) == pytest.approx(theirs)
        assert complex(ours.subs({z: u, "w": v, x: 2})) == pytest.approx(theirs)
        assert ours.coefficients() @ ours.monomials() == ours
    assert p.real + 1j * p.imag == p and not (p * q).table.numbers.from_floats


def test_a_complex_polynomial_reads_as_written():
    p = (2 + 3j) * z**2 * w.conjugate() + x
    assert (p.variables, p.degree, p.is_complex) == (("w", "x", "z"), 3, True)
    assert complex(p.coefficient(z**2 * w.conjugate())) == 2 + 3j
    assert p.diff(w) == 0 and p.diff(w.conjugate()) == (2 + 3j) * z**2
    assert p.diff("z") == p.diff(z) == (4 + 6j) * z * w.conjugate()
    assert str(1j * w.conjugate()) == "1j*conj(w)" and r"\overline{w}" in p.latex()
    assert sf.monomials(p.variables, 1).sum() == 1 + w + x + z
    assert sf.from_sympy(p.real.to_sympy()) == p.real
    assert sf.from_sympy(sympy.I * sympy.Symbol("x") / 3) == 1j * x / 3
    A = sf.PolyMatrix([[1j, z]])
    assert np.allclose((A.H @ A)(2j), [[1, 2], [2, 4]])


def test_two_real_indeterminates_can_stand_for_a_complex_one():
    (y,) = sf.indeterminates("y")
    expanded = (z**2 * z.conjugate()).imag.subs({z: x + 1j * y})
    assert expanded == y * (x**2 + y**2) and not expanded.is_complex


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: (z + sf.indeterminates("z")[0]).variables, "both a real and a complex"),
        (lambda: z.to_arrays(), "only real polynomials"),
        (lambda: z * complex("nan"), "NaN"),
        (lambda: sf.monomials([z.conjugate()], 2), "the conjugate of one"),
        (lambda: sf.Ball([z], 1), "z is complex"),
        (lambda: sf.chebyshev([z], 2), "z is complex"),
        (lambda: sf.SemialgebraicSet([z >= 0]), "not real-valued"),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises(sf.ModelError, match=message):
        make()
