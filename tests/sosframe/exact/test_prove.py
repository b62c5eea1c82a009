"""Proofs are expanded in sympy and compared, exactly, with claims that are written out in sympy."""

import subprocess
import sys
from fractions import Fraction

import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

import sosframe as sf
from sosframe.exact import prove

x, y, z = sf.indeterminates("x y z")
X, Y, Z = sp.symbols("x y z")
MOTZKIN = X**4 * Y**2 + X**2 * Y**4 + 1 - 3 * X**2 * Y**2
QUARTIC = X**4 - 4 * X**3 - 2 * X**2 + 12 * X + 3
GOLDSTEIN_PRICE = (
    1 + (X + Y + 1) ** 2 * (19 - 14 * X + 3 * X**2 - 14 * Y + 6 * X * Y + 3 * Y**2)
) * (30 + (2 * X - 3 * Y) ** 2 * (18 - 32 * X + 12 * X**2 + 48 * Y - 36 * X * Y + 27 * Y**2))
CHOI = sp.Matrix(
    [
        [X**2 + 2 * Y**2, -X * Y, -X * Z],
        [-X * Y, Y**2 + 2 * Z**2, -Y * Z],
        [-X * Z, -Y * Z, Z**2 + 2 * X**2],
    ]
)


def feasibility(claim, **options):
    program = sf.Program()
    return program, program.add_sos(claim, **options)


def lower_bound(claim, **options):
    program = sf.Program()
    t = program.scalar("t")
    claim = sf.PolyMatrix(claim)
    program.maximize(t)
    return program, program.add_sos(claim - t * sf.eye(len(claim)), **options)


def assert_certifies(proof, constraint, claim, inequalities=(), equalities=()):
    assert proof.status == "proved", proof.reason
    assert proof.verify()
    certificate = proof[constraint]
    claim = claim if isinstance(claim, sp.MatrixBase) else sp.Matrix([claim])
    total = sp.zeros(claim.rows)
    for term in certificate.terms:
        weight = sp.Mul(*(inequalities[i] for i in term.factors))
        assert sp.expand(weight - term.weight) == 0
        for coefficient, square in term.squares():
            assert coefficient.is_Rational and coefficient > 0
            row = sp.Matrix([square])
            assert not row.atoms(sp.Float)
            total += weight * coefficient * row.T * row
    for j, multiplier in certificate.multipliers.items():
        total += equalities[j] * sp.Matrix([multiplier])
    assert (total - claim).expand().is_zero_matrix


@pytest.mark.parametrize(
    "claim",
    [
        2 * X**4 + 2 * X**3 * Y - X**2 * Y**2 + 5 * Y**4,
        4 * X**4 * Y**6 + X**2 - X * Y**2 + Y**2,
        1 + X**4 + X * Y + Y**4 + Z**2,
        (X - Y) ** 2,
        (X - Y) ** 4 + (3 * X + Z - 1) ** 6,
        (1000 * X - Y) ** 2 * (1 + X**2 + Y**2),
        (X**3 - 2) ** 2 * (1 + X**2 + Y**2),
        MOTZKIN * (X**2 + Y**2),
        MOTZKIN * (1 + X**2 + Y**2),
        QUARTIC + 6,
        GOLDSTEIN_PRICE - 3,
        sp.Matrix([[X**2 - 2 * X + 2, X], [X, X**2]]),
        sp.Integer(0),
        sp.Integer(3),
    ],
)
def test_sums_of_squares_with_and_without_an_interior(claim):
    program, constraint = feasibility(claim)
    assert_certifies(prove(program), constraint, claim)


def test_a_claim_on_a_variety():
    variety = sf.SemialgebraicSet(equalities=[x**3 - x])
    program, constraint = feasibility((x**2 - 1) ** 2, on=variety)
    assert_certifies(prove(program), constraint, (X**2 - 1) ** 2, equalities=[X**3 - X])


@pytest.mark.parametrize(
    "claim",
    [
        MOTZKIN,
        CHOI,
        QUARTIC + 6 - 1e-12,
        X**2 - 2 * X * Y + (1 - 2.0**-53) * Y**2,
        sp.Matrix([[1, X], [X, X**2 - 1e-13]]),
        # Scheiderer's form is a sum of squares over the reals, but not over the rationals.
        X**4 + X * Y**3 + Y**4 - 3 * X**2 * Y * Z - 4 * X * Y**2 * Z
        + 2 * X**2 * Z**2 + X * Z**3 + Y * Z**3 + Z**4,
    ],
)  # fmt: skip
def test_what_has_no_rational_certificate_is_not_proved(claim):
    program, constraint = feasibility(claim)
    proof = prove(program)
    assert (proof.status, proof.objective, proof.verify()) == ("unproved", None, False)
    with pytest.raises(sf.ModelError, match="nothing was proved"):
        proof[constraint]


@pytest.mark.parametrize("root", [0.1, 0.3, 0.7, 1.1])
def test_floats_count_as_binary_rationals(root):
    """Rounding root² decides whether x² − 2·root·x + root² has real zeros."""
    claim = X**2 - 2 * sp.Rational(root) * X + sp.Rational(root * root)
    program, constraint = feasibility((x - root) ** 2)
    proof = prove(program)
    if Fraction(root * root) < Fraction(root) ** 2:
        assert proof.status == "unproved"
    else:
        assert_certifies(proof, constraint, claim)


@pytest.mark.parametrize("scale", [2.0**-27, 1.0, 2.0**27])
def test_the_default_backoff_follows_the_scale(scale):
    program, constraint = lower_bound(scale * sf.Polynomial(QUARTIC))
    proof = prove(program)
    assert_certifies(proof, constraint, sp.Rational(scale) * QUARTIC - proof.objective)
    assert -6.00001 <= proof.objective / Fraction(scale) <= -6


@pytest.mark.parametrize("backoff", [1e-6, 1e-3, 0.5])
def test_the_backoff_is_kept_to_and_reported(backoff):
    proof = prove(lower_bound(QUARTIC)[0], backoff=backoff)
    assert 0 < proof.backoff <= backoff
    assert float(-6 - proof.objective) == pytest.approx(proof.backoff, abs=2e-7)


@pytest.mark.parametrize("claim, least", [(QUARTIC, -6), (GOLDSTEIN_PRICE, 3), (X**2 * Y**2, 0)])
def test_no_backoff_proves_the_optimum_itself(claim, least):
    program, constraint = lower_bound(claim)
    proof = prove(program, backoff=0)
    assert proof.objective == least
    assert_certifies(proof, constraint, claim - least)


def test_an_objective_that_cannot_give_way():
    program = sf.Program()
    t = program.scalar("t")
    program.add_sos(x**2 + t)
    program.add_identity(3 * t, 1)
    program.minimize(t)
    assert prove(program).objective == Fraction(1, 3)


def test_putinar_with_equalities():
    inequalities = [X, Y - sp.Rational(1, 2)]
    equalities = [X**2 + Y**2 - 1, Y - X**2 - sp.Rational(1, 2)]
    domain = sf.SemialgebraicSet(inequalities, equalities)
    program, constraint = lower_bound(x + y, on=domain, degree=4)
    proof = prove(program)
    assert_certifies(proof, constraint, X + Y - proof.objective, inequalities, equalities)
    height = (sp.sqrt(7) - 1) / 2
    assert 0 < sp.sqrt(height - sp.Rational(1, 2)) + height - proof.objective < 1e-5


def test_scherer():
    matrix = sp.Matrix([[1 + X, Y], [Y, 1 - X]])
    program, constraint = lower_bound(matrix, on=sf.Ball([x, y], 0.5), degree=2)
    proof = prove(program, backoff=0)
    assert proof.objective == Fraction(1, 2)
    assert_certifies(proof, constraint, matrix - sp.eye(2) / 2, [sp.S(1) / 4 - X**2 - Y**2])


class Products(sf.Certificate):
    """Uses a product of two inequalities, a family, and a basis that is not of monomials."""

    def terms(self, claim):
        one = sf.PolyMatrix([1.0])
        return [sf.Term([1 + 0.1 * x, x - 0.3]), sf.Term(one, (0, 1)), sf.Term(one, family=(0, 1))]


def test_products_of_inequalities_are_exact_and_not_the_float_products():
    domain = sf.SemialgebraicSet([x - 0.1, 0.7 - x])
    program, constraint = lower_bound(-(x**2), on=domain, certificate=Products())
    proof = prove(program)
    exact = [X - sp.Rational(0.1), sp.Rational(0.7) - X]
    assert_certifies(proof, constraint, -(X**2) - proof.objective, exact)
    assert -0.49001 < proof.objective <= -(Fraction(0.7) ** 2)


def test_decisions_shared_between_constraints():
    """The least a + b + 1.25c with a + bx + cx² ≥ 0 on [0, 5] and ≥ 1 on [4, 5] is 1/37."""
    program = sf.Program()
    a, b, c = program.vector(3)
    p = a + b * x + c * x**2
    whole = program.add_sos(p, on=sf.Box([x], 0, 5))
    end = program.add_sos(p - 1, on=sf.Box([x], 4, 5))
    program.minimize(a + b + 1.25 * c)
    for backoff in (None, 0):
        proof = prove(program, backoff=backoff)
        assert_certifies(proof, whole, proof[p], [X * (5 - X)])
        assert_certifies(proof, end, proof[p] - 1, [(X - 4) * (5 - X)])
        assert proof.objective == proof[a] + proof[b] + Fraction(5, 4) * proof[c]
        assert 0 <= proof.objective - Fraction(1, 37) <= (0 if backoff == 0 else 1e-5)


def test_identities_signs_and_parameters():
    program = sf.Program()
    v = program.vector(3, nonnegative=True)
    k = program.parameter("k", 0.1)
    identity = program.add_identity(v[0] + 3 * v[1] + k * k * v[2], 1)
    program.add_nonnegative(v[2] - 0.3)
    constraint = program.add_sos(x**2 - k * x + v[1])
    proof = prove(program)
    k.value = 5.0
    values, tenth = proof[v], Fraction(0.1)
    assert values.shape == (3,) and min(values) >= 0 and values[2] >= Fraction(0.3)
    assert values[0] + 3 * values[1] + tenth**2 * values[2] == 1
    assert proof[identity][0, 0] == 0
    assert_certifies(proof, constraint, X**2 - sp.Rational(tenth) * X + values[1])


def test_scalars_that_must_vanish():
    program = sf.Program()
    s = program.scalar("s", nonnegative=True)
    program.add_sos((x - 1) ** 2 * (1 + x**2) - s * (1 + x**2))
    assert prove(program)[s] == 0


def test_identities_that_agree_only_to_round_off():
    program = sf.Program()
    t = program.scalar("t")
    program.add_identity(t, 0.1 + 0.2)
    program.add_identity(t, 0.3)
    assert prove(program).status == "unproved"


def test_a_lyapunov_function():
    field = sp.Matrix([-(X**3) + Y, -X - Y])
    program = sf.Program()
    V = program.polynomial(basis=[x**2, x * y, y**2])
    positive = program.add_sos(V - x**2 - y**2)
    falling = program.add_sos(-V.jacobian([x, y]) @ sf.PolyMatrix(field)[:, 0])
    proof = prove(program)
    assert_certifies(proof, positive, proof[V] - X**2 - Y**2)
    assert_certifies(proof, falling, -sp.Matrix([proof[V]]).jacobian([X, Y]) * field)


def test_exports_agree_with_each_other():
    matrix = sp.Matrix([[2 + X, Y], [Y, 2 - X]])
    domain = sf.SemialgebraicSet([1 - x**2], [x - y**2])
    for claim in (matrix, matrix[0, 0]):
        program, constraint = feasibility(claim, on=domain)
        certificate = prove(program)[constraint]
        assert certificate.matrix == claim
        assert certificate.to_sympy().expand() == claim
        for term in certificate.terms:
            product = term.weight * term.basis.T * term.gram * term.basis
            assert (product - sp.Matrix([term.to_sympy()])).expand().is_zero_matrix


def test_an_unbounded_program_says_so():
    program = sf.Program()
    t = program.scalar("t")
    program.add_sos(x**2 + t)
    program.maximize(t)
    assert "unbounded" in prove(program).reason


def test_the_program_is_left_as_it_was():
    program, _ = lower_bound(QUARTIC)
    before = repr(program)
    prove(program)
    assert repr(program) == before
    assert program.solve().objective == pytest.approx(-6, abs=1e-6)


def test_bad_input():
    program, _ = lower_bound(QUARTIC)
    for backoff in (-1, np.nan, np.inf, "small", True):
        with pytest.raises(sf.ModelError, match="backoff"):
            prove(program, backoff=backoff)
    with pytest.raises(sf.ModelError, match="time_limit"):
        prove(program, time_limit=0)
    with pytest.raises(TypeError, match="takes a Program"):
        prove(x**2)
    assert "time limit" in prove(program, time_limit=1e-9).reason
    proof = prove(program)
    with pytest.raises(sf.ModelError, match="not part of the program"):
        proof[program.add_sos(x**2)]
    with pytest.raises(sf.ModelError, match="decision variables"):
        proof[program.scalar()]
    with pytest.raises(sf.ModelError, match="parameters"):
        proof[program.parameter("k")]


def test_importing_loads_neither_flint_nor_sympy():
    code = "import sys, sosframe.exact; assert not {'flint', 'sympy'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


@settings(derandomize=True, deadline=None, max_examples=15)
@given(st.lists(st.integers(-3, 3), min_size=2, max_size=3), st.integers(1, 4))
def test_both_sides_of_a_known_minimum(roots, least):
    square = sp.Mul(*(X - root for root in set(roots))) ** 2
    program, constraint = lower_bound(square + least)
    proof = prove(program)
    assert_certifies(proof, constraint, square + least - proof.objective)
    assert least - 0.01 < proof.objective <= least
    assert prove(feasibility(square - 1e-12)[0]).status == "unproved"
