"""Answers published with SOSTOOLS, SumOfSquares.jl, CaΣoS, TSSOS and Hypatia.jl."""

import numpy as np
import pytest
import sympy

import sosframe as sf

x, y, z = sf.indeterminates("x y z")
MOTZKIN = x**4 * y**2 + x**2 * y**4 + 1 - 3 * x**2 * y**2


def solve(expression, **options):
    program = sf.Program()
    constraint = program.add_sos(expression, **options)
    return program.solve(), constraint


def sides(expression, **options):
    solution, constraint = solve(expression, **options)
    return sorted(len(term.gram.basis) for term in solution[constraint].terms)


def test_a_quartic_form_is_a_sum_of_squares():
    solution, constraint = solve(2 * x**4 + 2 * x**3 * y - x**2 * y**2 + 5 * y**4)
    assert solution[constraint].residual < 1e-9 < solution[constraint].min_eigenvalue


def test_motzkin():
    assert solve(MOTZKIN)[0].status == "infeasible"
    assert solve(MOTZKIN * (x**2 + y**2))[0].status == "solved"
    assert solve(MOTZKIN, certificate=sf.NormMultiplier())[0].status == "solved"
    assert solve(MOTZKIN - 0.01, certificate=sf.NormMultiplier())[0].status == "infeasible"


def test_sign_symmetry_blocks():
    assert sides(1 + x**4 + x * y + y**4 + z**2) == [1, 2, 4]


def test_goldstein_price():
    first = 1 + (x + y + 1) ** 2 * (19 - 14 * x + 3 * x**2 - 14 * y + 6 * x * y + 3 * y**2)
    second = 30 + (2 * x - 3 * y) ** 2 * (18 - 32 * x + 12 * x**2 + 48 * y - 36 * x * y + 27 * y**2)
    found = sf.minimize(first * second)
    assert found.bound == pytest.approx(3, abs=1e-4)
    assert np.array(found.minimizers) == pytest.approx(np.array([[0, -1]]), abs=1e-3)


def test_a_quartic_with_two_minimisers():
    found = sf.minimize(x**4 - 4 * x**3 - 2 * x**2 + 12 * x + 3)
    assert found.bound == pytest.approx(-6, abs=1e-6)
    assert np.ravel(found.minimizers) == pytest.approx([-1, 3], abs=1e-4)


@pytest.mark.parametrize("degree", [8, 13, 20, 30])
def test_chebyshev(degree):
    program, interval = sf.Program(), sf.SemialgebraicSet([1 - x**2])
    p = program.polynomial([x], degree)
    program.add_sos(1 - p, on=interval)
    program.add_sos(1 + p, on=interval)
    program.maximize(p.coefficient(x**degree))
    assert program.solve().objective == pytest.approx(2 ** (degree - 1), rel=5e-7)


def test_a_bound_on_a_probability():
    program = sf.Program()
    a, b, c = program.vector(3)
    p = a + b * x + c * x**2
    program.add_sos(p, on=sf.Box([x], [0], [5]))
    program.add_sos(p - 1, on=sf.Box([x], [4], [5]))
    program.minimize(a + b + 1.25 * c)
    assert program.solve().objective == pytest.approx(1 / 37, rel=1e-5)


def test_equalities():
    on = sf.SemialgebraicSet([x, y - 0.5], [x**2 + y**2 - 1, y - x**2 - 0.5])
    found = sf.minimize(x + y, on, degree=4)
    assert found.bound == pytest.approx(1.391097, abs=1e-6)
    assert np.ravel(found.minimizers) == pytest.approx([0.5682, 0.8229], abs=1e-4)


def test_schmudgen_succeeds_where_putinar_cannot():
    p = x**3 - x**2 + 2 * x * y - y**2 + y**3 + x**3 * y
    on = sf.SemialgebraicSet([x, y, x**2 + y**2 - 2])
    assert sf.minimize(p, on, degree=4).status == "infeasible"
    assert sf.minimize(p, on, 4, certificate=sf.Schmudgen()).bound == pytest.approx(
        0.8284, abs=1e-4
    )


@pytest.mark.parametrize(
    ("cone", "value"), [(sf.SOS, 0.47247), (sf.SDSOS, 0.47247), (sf.DSOS, 0.75)]
)
def test_cones(cone, value):
    assert -sf.minimize(x**4 + x, certificate=cone()).bound == pytest.approx(value, abs=1e-5)


def test_choi():
    choi = [
        [x**2 + 2 * y**2, -x * y, -x * z],
        [-x * y, y**2 + 2 * z**2, -y * z],
        [-x * z, -y * z, z**2 + 2 * x**2],
    ]
    assert solve(sf.PolyMatrix(choi))[0].status == "infeasible"


def test_an_sos_matrix():
    assert sides(sf.PolyMatrix([[x**2 - 2 * x + 2, x], [x, x**2]])) == [3]


def test_a_matrix_on_a_matrix_inequality():
    P = sf.PolyMatrix([[1 + x**2, x**2, y**2], [x**2, 1, z**2], [y**2, z**2, 1]])
    s = x + y + z
    G = sf.PolyMatrix([[2 - x**2, 1, s], [1, 2 - y**2, 1], [s, 1, 2 - z**2]])
    found = sf.minimize(P, sf.SemialgebraicSet(matrix_inequalities=[G]), degree=4)
    assert found.bound == pytest.approx(-0.67070657, abs=1e-6)


@pytest.mark.parametrize(("beta", "status"), [(0.77, "solved"), (0.85, "infeasible")])
def test_the_jet_engine(beta, status):
    f, program = sf.PolyMatrix([-y - 1.5 * x**2 - 0.5 * x**3, 3 * x - y]), sf.Program()
    M, A = program.symmetric(2, [x, y], 4), f.jacobian([x, y])
    change = M.diff(x) * f[0] + M.diff(y) * f[1]
    program.add_sos(M - 1e-3 * sf.eye(2))
    program.add_sos(-(A.T @ M + M @ A + change + beta * M) - 1e-3 * sf.eye(2))
    assert program.solve().status == status


@pytest.mark.parametrize("sparsity", ["correlative", "both"])
def test_rosenbrock(sparsity):
    v = sf.PolyMatrix(sf.indeterminates("x", 20))
    p = 1 + (100 * (v[1:] - v[:-1] ** 2) ** 2 + (1 - v[1:]) ** 2).sum()
    found = sf.minimize(p, sparsity=sparsity)
    assert found.bound == pytest.approx(1, abs=1e-4) and found.program.size().largest <= 6


def test_the_published_quartic_is_proved_exactly():
    program, p = sf.Program(), 2 * x**4 + 2 * x**3 * y - x**2 * y**2 + 5 * y**4
    constraint = program.add_sos(p)
    assert (
        sympy.expand(sf.prove(program)[constraint].to_sympy() - sympy.nsimplify(p.to_sympy())) == 0
    )
