"""Convex objectives, sets with parameters, and alternation, against values known otherwise."""

from fractions import Fraction

import cvxpy as cp
import numpy as np
import pytest

import sosframe as sf

x, y = sf.indeterminates("x y")
v = sf.PolyMatrix([x, y])


@pytest.mark.parametrize("rows", [3, 14])
@pytest.mark.parametrize("kind", ["squares", "quadratic", 1, 2, np.inf])
def test_convex_objectives_agree_with_cvxpy(kind, rows):
    random = np.random.default_rng(rows)
    A, b, R = (random.normal(size=shape) for shape in ((rows, 3), rows, (rows, rows)))

    def objective(tool, c):
        e = A @ c - b
        if kind == "squares":
            return tool.sum_squares(e)
        return tool.quad_form(e, R @ R.T) if kind == "quadratic" else tool.norm(e, kind)

    program = sf.Program()
    c = program.vector(3)
    program.add_sos(c[0] + 2 * c[1] * x + c[2] * x**2)
    program.minimize(c[0] / 4 + 2 * objective(sf, c) + sf.norm(c, 1) / 2 - 1)
    z = cp.Variable(3)
    goal = z[0] / 4 + 2 * objective(cp, z) + cp.norm(z, 1) / 2 - 1
    cone = cp.bmat([[z[0], z[1]], [z[1], z[2]]]) >> 0
    expected = cp.Problem(cp.Minimize(goal), [cone]).solve("CLARABEL")
    assert program.solve().objective == pytest.approx(expected, abs=1e-5, rel=1e-6)


def ellipsoid(widths):
    program, z = sf.Program(), sf.PolyMatrix(sf.indeterminates("z", len(widths)))
    Q = program.symmetric(len(widths))
    inside = program.add_sos(z @ Q @ z <= 1, sf.Box(z, -np.array(widths), widths))
    return program, Q, inside


@pytest.mark.parametrize("widths", [[3], [1, 2], [1, 2, 5], [100, 300], [0.01, 0.02, 0.1]])
def test_log_det_has_its_true_value_and_duals(widths):
    program, Q, inside = ellipsoid(widths)
    n = len(widths)
    program.minimize(3 - 2 * sf.log_det(Q))
    solution = program.solve()
    expected = 3 + 2 * np.log(n * np.square(widths)).sum()
    assert solution.objective == pytest.approx(expected, abs=1e-5)
    assert solution.dual(inside)(1) == pytest.approx(2 * n, rel=1e-4)  # log det grows as n log 1


def test_log_det_through_cvxpy_and_prove():
    program, Q, _ = ellipsoid([1, 2])
    program.maximize(sf.log_det(Q))
    assert program.to_cvxpy().solve().objective == pytest.approx(np.log(1 / 16), abs=1e-4)
    with pytest.raises(sf.ModelError, match="det_root"):
        sf.prove(program)
    program.maximize(sf.det_root(Q))
    proof = sf.prove(program)
    assert proof.verify() and Fraction(249, 1000) < proof.objective <= Fraction(1, 4)
    assert "det_root" in program._repr_html_()


def test_a_singular_matrix_has_no_log_det():
    program = sf.Program()
    Q = program.symmetric(2)
    program.add_nonnegative([1 - Q[0, 0], -Q.sum()])
    program.maximize(sf.log_det(Q))
    assert program.solve().status == "unknown"


def test_a_new_objective_drops_the_old_one_s_constraints():
    program = sf.Program()
    t = program.scalar()
    program.add_nonnegative([t + 1, 2 - t])
    program.maximize(sf.log_det(t))
    assert program.solve().objective == pytest.approx(np.log(2))
    program.minimize(t)
    assert program.solve().objective == pytest.approx(-1)


def test_a_proved_norm_bounds_the_optimum():
    program = sf.Program()
    c = program.vector(2)
    program.add_nonnegative(c.sum() >= 2)
    program.minimize(sf.norm(c))
    proof = sf.prove(program)
    assert 2 <= sum(proof[c] ** 2) <= proof.objective**2 < 2.001


def test_parameters_as_weights_and_bounds_as_constraints():
    program = sf.Program()
    c, weight = program.scalar(), program.parameter("weight", 1)
    program.minimize(sf.sum_squares(c - 3) + weight * sf.norm(c, 1))
    for weight.value, expected in ((1, 2.5), (4, 1), (8, 0)):
        assert program.solve()[c] == pytest.approx(expected, abs=1e-3)
    weight.value = -1
    for use in (program.solve, program.to_cvxpy, lambda: sf.prove(program)):
        with pytest.raises(sf.ModelError, match="must be convex"):
            use()
    d = program.vector(2)
    program.add_nonnegative(program.bound(sf.norm(d)) <= 5)
    program.maximize(3 * d[0] + 4 * d[1])
    assert program.solve().objective == pytest.approx(25)


@pytest.mark.parametrize(
    ("state", "message"),
    [
        (lambda p, c: p.maximize(sf.norm(c)), "concave"),
        (lambda p, c: p.maximize(sf.log_det(c[0]) - c[1]), "det_root"),
        (lambda p, c: p.maximize(sf.log_det(c[0]) + 2 * sf.log_det(c[1])), "same weight"),
        (lambda p, c: p.bound(sf.norm(c) - sf.norm(c, 1)), "both"),
        (lambda p, c: sf.Program().minimize(sf.norm(c)), "another program"),
        (lambda p, c: sf.norm(c * x), "indeterminate x"),
        (lambda p, c: sf.norm(c, 3), "order"),
        (lambda p, c: c[0] * sf.norm(c), "number or a parameter"),
        (lambda p, c: sf.quad_form(c, [[1, 0], [0, -1e-20]]), "semidefinite"),
        (lambda p, c: sf.Ball([x], p.parameter("r", 1)), "inequalities"),
        (lambda p, c: sf.Box([x, y], 0, [1, p.parameter("r", 1)]), "inequalities"),
        (lambda p, c: sf.Program().add_sos(x, x >= p.parameter("r")), "another program"),
        (lambda p, c: sf.minimize(x, x >= p.parameter("r")), "parameter"),
        (lambda p, c: sf.SemialgebraicSet([x - p.parameter("r")]).contains([0]), "parameter r"),
    ],
)
def test_refusals(state, message):
    program = sf.Program()
    with pytest.raises(sf.ModelError, match=message):
        state(program, program.vector(2))


@pytest.mark.parametrize("kind", ["inequalities", "equalities", "matrix_inequalities"])
def test_a_set_follows_its_parameters(kind):
    program = sf.Program()
    t, r = program.scalar(), program.parameter("r", 1)
    disc = sf.PolyMatrix([[r + x, y], [y, r - x]]) if "matrix" in kind else r**2 - v @ v
    claim = program.add_sos(3 * x + 4 * y <= t, sf.SemialgebraicSet(**{kind: [disc]}))
    program.minimize(t)
    solutions = {}
    for r.value in (1, 200, Fraction(1, 3)):
        solutions[r.value] = program.solve()
    for radius, solution in solutions.items():
        assert solution.objective == pytest.approx(5 * float(radius), rel=1e-6)
        assert solution.dual(claim)(x) == pytest.approx(0.6 * float(radius), rel=1e-3)
        assert solution[claim].residual < 1e-4
    assert program.snapshot().count <= 2
    assert program.to_cvxpy().solve()[claim].residual < 1e-5
    proof = sf.prove(program)
    assert Fraction(5, 3) <= proof.objective < 1.67 and not proof.from_floats
    assert proof[claim] is not None
    program.add_nonnegative(t <= 1)
    assert claim in program.solve().causes


def product(program, factor):
    c, d = factor("c", program.scalar(nonnegative=True)), factor("d", program.scalar())
    program.add_nonnegative([c * d - 1, 4 - d])
    program.minimize(c)


def test_alternation_reaches_the_optimum_of_a_product():
    found = sf.alternate(product, {"c": 1}, improvement=1e-5)
    assert found.values["c"] == pytest.approx(0.25, rel=1e-2)
    assert found.values["c"] * found.values["d"] >= 1
    assert found.solution.objective == min(found.history)
    assert sf.prove(found.program).status == "proved"


@pytest.mark.parametrize("start", [0.1, -1])
def test_alternation_from_an_infeasible_start(start):
    found = sf.alternate(product, {"c": start})
    assert found.solution.status == "infeasible" and not found.values


@pytest.mark.parametrize("start", [{}, {"e": 1, "c": 1}, {"c": 1, "d": 2}, {"c": [1, 2]}])
def test_alternation_refuses_a_bad_start(start):
    with pytest.raises(sf.ModelError):
        sf.alternate(product, start)


def test_no_minimiser_lies_far_below_the_bound():
    well = 1 + x**2 * (1 - x / 1e5) ** 2 - 10 * (x / 1e5) ** 2
    least = sf.minimize(x, well <= 0)
    assert all(point[0] > 9e4 for point in least.minimizers)
