from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
import sympy

import sosframe as sf
from benchmarks.sos.power_flow import PUBLISHED, power_flow
from sosframe.program.witnesses import failing_point

z, w = sf.indeterminates("z w", complex=True)
x, y = sf.indeterminates("x y")


def squared(p):
    return p * p.conjugate()


CIRCLE = sf.SemialgebraicSet(equalities=[squared(z) - 1])
DISCS = [squared(z) <= 1, squared(w) <= 1]


def fejer(n, turn=1):
    program = sf.Program()
    q = program.polynomial([z], n, min_degree=1, complex=turn != 1)
    program.add_sos(1 + q.real, CIRCLE)
    program.maximize((turn * q.coefficient(z)).real)
    return program


@pytest.mark.parametrize(("n", "turn", "copies"), [(200, 1, 1), (20, 0.6 + 0.8j, 2)])
def test_fejers_problem_has_toeplitz_size(n, turn, copies):
    program = fejer(n, turn)
    size = program.size()
    assert (size.gram_sides, size.equations) == ((copies * (n + 1),), copies * n + 1)
    assert program.solve().objective == pytest.approx(2 * np.cos(np.pi / (n + 2)), abs=1e-6)


def test_a_disc_needs_a_slack_for_the_hierarchy_to_converge():
    p = 1 - 4 * squared(z) / 3 + 7 * squared(z) ** 2 / 18  # least at |z| = 1
    assert sf.minimize(p, squared(z) <= 1, 6).bound == pytest.approx(-1 / 3, abs=1e-6)
    sphere = sf.SemialgebraicSet(equalities=[squared(z) + squared(w) - 1])
    assert sf.minimize(p, sphere).bound == pytest.approx(1 / 18, abs=1e-6)


CASES = {
    "two points": (squared(z**2 - 2j) + squared(w - z), None, 0),
    "circle": (((3 + 4j) * z**2).real, CIRCLE, -5),
    "phases": (((1 + 1j) * z * w.conjugate()).real, DISCS, -(2**0.5)),
    "mixed": ((x * z).imag + x**2, CIRCLE & (x**2 <= 4), -1 / 4),
    "real matrix": ([[x**2, 1j * x], [-1j * x, x**2]], None, -1 / 4),
    "matrix": ([[2, z + 1j], [z.conjugate() - 1j, 2]], CIRCLE, 0),
    "matrix set": (((3 + 4j) * z).real, [[[1000, z], [z.conjugate(), 1000]]], -5000),
    "equality": (squared(z) + squared(w), sf.SemialgebraicSet(equalities=[z + 1j * w - 2]), 2),
    "both": (
        [[1, z], [z.conjugate(), 1]],
        sf.SemialgebraicSet(equalities=[squared(z) + squared(w) - 4]),
        -1,
    ),
}


@pytest.mark.parametrize(("p", "on", "least"), CASES.values(), ids=CASES)
def test_bounds_minimisers_and_proofs(p, on, least):
    degree = 4 if "x" in sf.PolyMatrix(p).variables and on else None
    found, slack = sf.minimize(p, on, degree), 1e-5 * max(1, abs(least))
    assert found.bound == pytest.approx(least, abs=slack) and found.minimizers
    values = sf.PolyMatrix(p).evaluate(found.minimizers, found.variables)
    assert np.linalg.eigvalsh(values)[:, 0] == pytest.approx(least, abs=slack)
    assert found.solution[found.constraint].residual < slack
    proof = sf.prove(found.program)
    assert least - 20 * slack < proof.objective <= least and proof.verify()


@pytest.mark.parametrize(
    "options",
    [
        {"sparsity": "correlative"},
        {"sparsity": "term"},
        {"sparsity": "both"},
        {"symmetry": False},
        {"certificate": sf.SDSOS()},
        {"certificate": sf.Schmudgen()},
        {"certificate": sf.NormMultiplier()},
        {"solver": "structured"},
    ],
    ids=str,
)
def test_every_option_keeps_a_chain_of_phases(options):
    v = sf.PolyMatrix(sf.indeterminates("v", 4, complex=True))
    p = (np.array([3 + 4j, 1j, -2]) @ (v[1:] * v[:-1].conjugate())).real
    found = sf.minimize(p, sf.SemialgebraicSet(equalities=squared(v) - 1), **options)
    assert found.bound == pytest.approx(-8, abs=1e-5)
    assert p(found.minimizers[0]) == pytest.approx(-8, abs=1e-5) and not found.flat
    assert sf.prove(found.program).status == "proved"


def test_dsos_has_imaginary_differences():
    assert sf.minimize(squared(z - 1j) + 1, certificate=sf.DSOS()).bound == pytest.approx(1)


def test_quillens_multiplier_reaches_past_hermitian_squares():
    form = squared(z) ** 2 - squared(z * w) + squared(w) ** 2
    for certificate, status in ((None, "unproved"), (sf.NormMultiplier(), "proved")):
        program = sf.Program()
        program.add_sos(form, certificate=certificate)
        assert sf.prove(program).status == status


def test_rotations_split_the_gram_matrix_and_keep_all_minimisers():
    found = sf.minimize((1j * z**3).real, CIRCLE, 8)
    assert sorted(found.program.size().gram_sides) == [1, 4, 4] and found.flat
    assert len(found.minimizers) == 3 and np.allclose(np.array(found.minimizers) ** 3, 1j)
    points, weights = found.solution.dual(found.constraint).atoms()
    assert np.allclose(points**3, 1j, atol=1e-4) and np.allclose(weights, 1 / 3, atol=1e-4)
    assert np.allclose(found.moments([z, z**3, z.conjugate() ** 3]), [0, 1j, -1j], atol=1e-5)
    assert np.isnan(found.moments(z**6))


def test_the_dual_of_a_hermitian_matrix_is_its_lowest_eigenvector():
    P = sf.PolyMatrix([[2, z + 1j], [z.conjugate() - 1j, 3]])
    found = sf.minimize(P, CIRCLE)
    dual, v = found.solution.dual(found.constraint), np.linalg.eigh(P(1j))[1][:, 0]
    assert np.allclose(dual(z), 1j * np.outer(v.conj(), v), atol=1e-3)
    assert dual(P) == pytest.approx(found.bound, abs=1e-6)
    assert np.linalg.eigvalsh(dual.moment_matrix())[0] > -1e-7


def test_hermitian_unknowns_identities_and_parameters():
    A = np.array([[1, 2 - 1j], [2 + 1j, -1]])
    program = sf.Program()
    X, c = program.hermitian(2), program.polynomial(complex=True)
    trace = program.parameter("trace", 1)
    program.add_sos(X)
    program.add_identity(X.trace(), trace)
    program.add_identity(c, X[0, 1])
    program.minimize((A @ X).trace())
    trace.value = 2
    solution, (values, vectors) = program.solve(), np.linalg.eigh(A)
    assert solution.objective == pytest.approx(2 * values[0])
    assert solution[c] == pytest.approx(2 * vectors[0, 0] * vectors[1, 0].conj(), abs=1e-4)

    nearest = sf.Program()  # among Hermitian squares, to one that is not
    s = nearest.sos([z], 2)
    nearest.minimize(sf.sum_squares((s - 2 * z.imag).coefficients()))
    assert nearest.solve().objective == pytest.approx(1, abs=1e-5)


@pytest.mark.parametrize(("shift", "status"), [(1, "proved"), (-1, "unproved")])
def test_both_sides_of_a_threshold(shift, status):
    program = sf.Program()
    program.add_sos(((3 + 4j) * z**2).real + 5 + Fraction(shift, 10**5), CIRCLE)
    assert program.solve().status == ("solved" if shift > 0 else "infeasible")
    assert sf.prove(program).status == status


@pytest.mark.parametrize("matrix", [False, True])
def test_a_far_well_is_found_and_named(matrix):
    u = 1j * z / 10**5
    claim = squared(z * (1 - u)) + 1 - 2 * squared(u)  # −1 at u = 1
    program = sf.Program()
    program.add_sos([[claim + squared(z), z.conjugate()], [z, 1]] if matrix else claim)
    solution = program.solve()
    assert solution.status == "infeasible" and "at z = " in solution.reason


@pytest.mark.parametrize("on", [squared(z) <= 10**6, CIRCLE])
def test_a_failing_points_functional_gives_the_constraints_value(on):
    P = sf.PolyMatrix([[1 + (z**2).imag, 3j * z * x], [-3j * z.conjugate() * x, squared(z)]])
    program = sf.Program()
    constraint = program.add_sos(P, [on, x**2 <= 1])
    point = failing_point(constraint, {}, np.zeros(0), np.zeros(0), 0.0)
    value = np.vdot(point.y, P(point.x) @ point.y).real
    assert point.value == pytest.approx(value) and value < 0
    assert point.functional() @ program.conic().rhs == pytest.approx(value)


def test_a_far_well_beside_a_circle():
    for depth, status in ((0, "solved"), (2, "infeasible")):
        u, program = x / 10**5, sf.Program()
        program.add_sos((x * (1 - u)) ** 2 + 1 + (z.imag / 2 - depth) * u**2, CIRCLE, 6)
        assert program.solve().status == status


@pytest.mark.parametrize(("circles", "power", "top"), [(3, 1, 1), (1, 10, 1), (9, 1, 1), (0, 0, 9)])
def test_a_far_well_beside_many_circles_or_a_high_degree(circles, power, top):
    u, turning = z / 10**5, sf.indeterminates("c", 12, complex=True)[:circles]
    claim = squared(z * (1 - u)) + 1 - 2 * squared(u) + squared(w**top)
    program = sf.Program()
    on = sf.SemialgebraicSet(equalities=[squared(c) - 1 for c in turning])
    program.add_sos(claim + sum((c**power).real for c in turning) / 20, on)
    solution = program.solve()
    assert solution.status == "infeasible"
    assert solution.counterexample["z"] == pytest.approx(10**5, rel=1e-4)


@pytest.mark.parametrize("root", [1, -1])
def test_round_off_at_a_filters_zero_refutes_nothing(root):
    for taps in np.random.default_rng(0).normal(size=(6, 4)):
        program = sf.Program()
        program.add_sos(squared(np.polymul([-root, 1], taps) @ sf.monomials([z], 4)).real, CIRCLE)
        assert program.solve().status == "solved"


def test_a_false_claim_fails_at_a_point_of_a_readable_size():
    program = sf.Program()
    program.add_sos(1 - squared(z))
    assert 1 < abs(program.solve().counterexample["z"]) < 10


def test_an_exact_certificate_expands_in_sympy_and_no_forgery_passes():
    program = sf.Program()
    constraint = program.add_sos([[3, z + 1j], [z.conjugate() - 1j, 2 + z.imag]], CIRCLE)
    proof, Z = sf.prove(program), sympy.Symbol("z")
    gap = proof[constraint].to_sympy() - proof[constraint].matrix
    assert gap.xreplace({sympy.conjugate(Z): 1 / Z}).expand().is_zero_matrix
    (gram,) = proof._grams[constraint]
    for matrix, on in [
        (constraint.statement.conjugate(), CIRCLE),
        (constraint.statement, sf.SemialgebraicSet(equalities=[squared(z) - 4])),
    ]:
        claim = replace(constraint.claim, matrix=matrix, domain=on)
        other = replace(constraint, statement=matrix, claim=claim)
        statement = replace(proof._statement, constraints=(other,))
        assert not replace(proof, _statement=statement, _grams={other: (gram,)}).verify()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sf.Program().add_sos(1 + z, CIRCLE), "not real-valued"),
        (lambda: sf.minimize(squared(z) + 1e-6j * squared(w)), "not real-valued"),
        (lambda: sf.minimize([[1, z], [z, 1]], CIRCLE), r"not Hermitian: entry \[0, 1\]"),
        (lambda: sf.minimize([[1j, 0], [0, 1]]), "not Hermitian"),
        (lambda: sf.minimize(z.real, [[[1, 1j], [1j, 1]]]), "not Hermitian"),
        (lambda: (p := sf.Program()).minimize(1j * p.scalar()), "objective is not real-valued"),
        (lambda: (p := sf.Program()).add_nonnegative(1j + p.scalar()), "not real-valued"),
        (lambda: sf.log_det(sf.Program().hermitian(2)), "is complex"),
        (lambda: sf.minimize(z.real, CIRCLE, basis="chebyshev"), "no Chebyshev basis"),
        (lambda: sf.minimize(squared(z * w), symmetry=[{z: w, w: z}]), "only real claims"),
        (lambda: sf.minimize(z.real, CIRCLE, certificate=sf.QuotientRing()), "only real claims"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(sf.ModelError, match=message):
        call()


def test_a_degree_for_each_clique():
    v = sf.indeterminates("v", 6)
    triangles = [sum(v[i + k] * v[i + (k + 1) % 3] for k in range(3)) for i in (0, 3)]
    cube = sf.SemialgebraicSet(equalities=[each**2 - 1 for each in v])
    # A triangle of signs sums to at least −1, of which degree 2 shows only −3/2.
    for degrees, bound in ((None, -3), ({v[0]: 4}, -2.5), (lambda names: 4, -2)):
        certificate = sf.CorrelativeSparsity(degrees=degrees)
        found = sf.minimize(sum(triangles), cube, certificate=certificate, extract=False)
        assert found.bound == pytest.approx(bound, abs=1e-6) and not found.minimizers
        assert found.moments(triangles[0]) == pytest.approx(-1 if degrees else -1.5, abs=1e-5)
    assert sf.prove(found.program).objective == pytest.approx(-2, abs=1e-3)
    with pytest.raises(sf.ModelError, match="names x, which is not"):
        sf.minimize(v[0] ** 2, certificate=sf.CorrelativeSparsity(degrees={x: 4}))


@pytest.mark.parametrize("buses", PUBLISHED)
def test_power_flow(shared, buses):
    found = sf.minimize(*power_flow(shared, buses), 2, sparsity="correlative")
    assert found.bound == pytest.approx(PUBLISHED[buses], rel=1e-3)
    assert found.upper == pytest.approx(PUBLISHED[buses], rel=3e-5)  # the digits published
