"""A proof is about the polynomials and the sets that were given, on both sides of a threshold."""

from fractions import Fraction

import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

import sosframe as sf

x, y = sf.indeterminates("x y")
X = sp.Symbol("x")
HAIR = Fraction(1, 10**30)
THIRD = Fraction(1, 3)


def proof_of(claim, **options):
    program = sf.Program()
    constraint = program.add_sos(claim, **options)
    return sf.prove(program), constraint


def proved(claim, **options):
    return proof_of(claim, **options)[0].status == "proved"


@pytest.mark.parametrize("v", [x, X])
def test_long_integers(v):
    assert not proved(v**2 - 2 * 10**9 * v + (10**18 - 1))
    assert not proved(v**2 - 2e9 * v + (10**18 - 1))
    assert proved(v**2 - 2 * 10**9 * v + 10**18)
    assert proved(v**2 - 2 * 10**9 * v + (10**18 + 1))


@pytest.mark.parametrize("v", [x, X])
def test_fractions(v):
    proof, constraint = proof_of(v**2 - v / 5 + Fraction(1, 100))
    assert proof.verify() and proof.from_floats == () and "float" not in f"{proof}{proof.reason}"
    assert sp.expand(proof[constraint].to_sympy() - (X - sp.Rational(1, 10)) ** 2) == 0


@settings(max_examples=10, derandomize=True, deadline=None)
@given(st.fractions(-5, 5, max_denominator=12), st.fractions(-5, 5, max_denominator=12))
def test_a_square_is_proved_and_a_hair_less_is_not(a, b):
    square = (x - a * y - b) ** 2
    assert proved(square)
    assert not proved(square - HAIR)


@pytest.mark.parametrize(
    ("domain", "end"),
    [
        (sf.Box([x], -THIRD, THIRD), THIRD),
        (sf.Ball([x], sp.Rational(1, 3)), THIRD),
        (sf.Box([x], -0.1, 0.1), Fraction(0.1)),
        (sf.Ball([x], 0.7), Fraction(0.7)),
        (sf.SemialgebraicSet(equalities=[x - THIRD]), THIRD),
        (sf.SemialgebraicSet([[[THIRD, x], [x, THIRD]]]), THIRD),
    ],
)
def test_sets_end_where_they_were_told_to(domain, end):
    claim = end - x if domain.matrix_inequalities else end**2 - x**2
    assert proved(claim, on=domain)
    assert not proved(claim - HAIR, on=domain)


def test_parameters_identities_and_objectives():
    program = sf.Program()
    t, k = program.scalar("t"), program.parameter("k", THIRD)
    program.add_identity(t, k)
    program.minimize(t / 7)
    assert sf.prove(program).objective == Fraction(1, 21)
    program = sf.Program()
    t = program.scalar("t")
    program.add_identity(t + 1e-20, 0.3)
    assert sf.prove(program)[t] == Fraction(0.3) - Fraction(1e-20)


def test_a_proof_says_where_floats_went_in():
    program = sf.Program()
    t = program.scalar("t")
    program.add_sos(x**2 + t, name="whole")
    program.add_sos((x - 0.1) ** 2 + t, name="rounded")
    program.add_sos(x**2 + (1 - 1e-20 * sf.Polynomial(1)) - 1, name="cancelled")
    program.add_sos(1 - x, on=sf.Ball([x], 0.1), name="set")
    program.add_sos(sp.sqrt(2) + X**2, name="irrational")
    program.add_nonnegative(t - program.parameter("k", 0.1), name="parametric")
    program.minimize(0.3 * t)
    proof = sf.prove(program)
    names = ("rounded", "cancelled", "set", "irrational", "the objective", "the parameter k")
    assert proof.from_floats == names
    assert ", ".join(names) in proof.reason and "float coefficients" in repr(proof)
