import cvxpy as cp
import numpy as np
import pytest

import sosframe as sf

x, y = sf.indeterminates("x y")


def bound(p, *arguments, **options):
    program = sf.Program()
    t = program.scalar()
    program.add_nonnegative(program.vector(2))  # so that the constraint is not the first
    constraint = program.add_sos(p - t * sf.eye(len(sf.PolyMatrix(p))), *arguments, **options)
    program.maximize(t)
    solution = program.solve()
    return solution.objective, solution.dual(constraint)


@pytest.mark.parametrize("seed", range(3))
def test_duals_are_those_of_cvxpy(seed):
    random = np.random.default_rng(seed)
    A = random.normal(size=(4, 3, 3)) * [[1], [10], [0.1]]
    A = A + A.mT
    cost, row = random.normal(size=(2, 4))
    program = sf.Program()
    v, w = program.vector(4), cp.Variable(4)
    ours = [
        program.add_sos(np.eye(3) + sum(v[k] * A[k] for k in range(4))),
        program.add_nonnegative(v <= 0.1),
        program.add_nonnegative(v >= -0.2),
        program.add_identity(row @ v, 0.001),
    ]
    theirs = [np.eye(3) + sum(w[k] * A[k] for k in range(4)) >> 0, w <= 0.1, w >= -0.2]
    theirs.append(row @ w == 0.001)
    cp.Problem(cp.Minimize(cost @ w), theirs).solve(cp.CLARABEL)
    for goal, sign in ((program.minimize, 1), (program.maximize, -1)):
        goal(sign * cost @ v)
        solution = program.solve()
        for one, other, side in zip(ours, theirs, (1, 1, 1, -1), strict=True):
            assert np.allclose(solution.dual(one)(1), side * other.dual_value, atol=2e-3)


@pytest.mark.parametrize("basis", ["monomial", "chebyshev"])
@pytest.mark.parametrize("center", [0, 20])
def test_the_best_polynomial_below_gives_gauss_quadrature(basis, center):
    """The most ∫q with q ≤ u⁸ and deg q = 7 has the Gauss-Legendre rule as its dual."""
    interval = sf.Box([x], center - 1, center + 1)
    program = sf.Program()
    q = program.polynomial(basis=sf.chebyshev([x], 7, center - 1, center + 1))
    below = program.add_sos(q <= (x - center) ** 8, interval, basis=basis)
    program.maximize(interval.integrate(q))
    dual = program.solve().dual(below)
    assert dual((x - center) ** 6) == pytest.approx(2 / 7, abs=1e-6)
    points, weights = dual.atoms()
    nodes, gauss = np.polynomial.legendre.leggauss(4)
    assert np.allclose(points[:, 0] - center, nodes, atol=1e-4)
    assert np.allclose(weights, gauss, atol=1e-4)
    assert np.linalg.eigvalsh(dual.moment_matrix(weight=interval.inequalities[0]))[0] > -1e-6


@pytest.mark.parametrize(
    "options",
    [{}, {"symmetry": False}, {"sparsity": "correlative"}, {"sparsity": "term"}],
    ids=str,
)
def test_two_minimisers_share_the_mass(options):
    _, dual = bound((x**2 - 1) ** 2 + (y - 2 * x) ** 2, **options)
    assert np.allclose(dual(sf.PolyMatrix([1, x, x * y, y**2])), [1, 0, 2, 4], atol=1e-3)
    assert np.allclose(dual.moments(2), [1, 0, 0, 1, 2, 4], atol=1e-3)
    assert np.allclose(dual.moment_matrix([x, y]), [[1, 2], [2, 4]], atol=1e-3)
    assert np.isnan(dual(y**4))
    points, weights = dual.atoms()
    assert np.allclose(points, [[-1, -2], [1, 2]], atol=1e-3)
    assert np.allclose(weights, 0.5, atol=1e-3)


def test_a_matrix_constraint_has_matrix_moments():
    P = sf.PolyMatrix([[(x - 3) ** 2, 1], [1, (x - 3) ** 2]])
    value, dual = bound(P)
    projector = np.array([[1, -1], [-1, 1]]) / 2
    assert dual(P) == pytest.approx(value) == pytest.approx(-1)
    assert np.allclose(dual(x), 3 * projector, atol=1e-3)
    assert np.allclose(dual.moment_matrix(), np.kron([[1, 3], [3, 9]], projector), atol=1e-2)
    points, weights = dual.atoms()
    assert np.allclose(points, [[3]], atol=1e-3) and np.allclose(weights, [projector], atol=1e-3)
    with pytest.raises(sf.ModelError, match="shape"):
        dual(sf.eye(3))


@pytest.mark.parametrize(
    "certificate", [sf.SOS(), sf.SDSOS(), sf.DSOS(), sf.NormMultiplier()], ids=repr
)
def test_the_dual_is_the_slope_of_the_optimum(certificate):
    program = sf.Program()
    t, e = program.scalar(), program.parameter("e")
    q = x**2 + 3 * x + 1
    constraint = program.add_sos(2 * x**4 + x**2 + x / 2 + e * q - t, certificate=certificate)
    program.maximize(t)
    slope = program.solve().dual(constraint)(q + e * x)
    values = []
    for e.value in (-1e-3, 1e-3):
        values.append(program.solve().objective)
    assert slope == pytest.approx((values[1] - values[0]) / 2e-3, abs=1e-3)


def test_an_identity_has_the_opposite_dual_of_the_square_that_it_defines():
    program = sf.Program()
    t = program.scalar()
    identity = program.add_identity((x - 2) ** 2 - t, program.sos([x], 2))
    program.maximize(t)
    dual = program.solve().dual(identity)
    assert np.allclose(dual.moments(), [1, 2, 4], atol=1e-3)
    with pytest.raises(sf.ModelError, match="SOS constraint"):
        dual.atoms()


def test_moments_of_no_measure_have_no_atoms():
    z = sf.PolyMatrix(sf.indeterminates("z", 3))
    value, dual = bound(z @ z[[1, 2, 0]], sf.SemialgebraicSet(equalities=z**2 - 1))
    assert value == pytest.approx(-1.5) and dual.atoms() is None


def test_infeasibility_gives_a_separating_functional():
    program = sf.Program()
    motzkin = x**4 * y**2 + x**2 * y**4 + 1 - 3 * x**2 * y**2
    constraint = program.add_sos(motzkin)
    dual = program.solve().dual(constraint)
    assert dual(motzkin) < 0
    assert np.linalg.eigvalsh(dual.moment_matrix(sf.newton_basis(motzkin)))[0] >= 0


def test_misuse_is_named():
    program = sf.Program()
    t = program.scalar()
    constraint = program.add_sos(x**2 - t)
    program.maximize(t)
    solution = program.solve()
    with pytest.raises(sf.ModelError, match="y is not an indeterminate"):
        solution.dual(constraint)(y)
    with pytest.raises(sf.ModelError, match="decision variable"):
        solution.dual(constraint)(t)
    with pytest.raises(TypeError, match="constraint"):
        solution.dual(x >= 0)
    with pytest.raises(sf.ModelError, match="no checked duals"):
        program.to_cvxpy().solve().dual(constraint)
    with pytest.raises(sf.ModelError, match="not part"):
        solution.dual(program.add_sos(x**2))
