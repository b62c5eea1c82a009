"""Verdicts that a residual which is small only near the origin would get wrong."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sosframe as sf
from benchmarks.sos_campaign import mean_bound

x, y, z = sf.indeterminates("x y z")
DIP = (x**2 - 1) ** 2 * (1 - x / 100) ** 2 - 1e-6 * x**4 + 1  # −99 at x = 100
SOLVERS = [None, "structured", "clarabel", "scs", "qics"]


def claiming(expression, **options):
    program = sf.Program()
    program.add_sos(expression, **options)
    return program


def well(distance, depth=10):
    """1 at the origin, and 1 − depth at the distance."""
    return 1 + x**2 * (1 - x / distance) ** 2 - depth * (x / distance) ** 2


def lorenz(r, degree, level=None):
    f = [10 * (y - x), x * (r - z) - y, x * y - 8 / 3 * z]
    return mean_bound(f, [x, y, z], z, degree, level)


@pytest.mark.parametrize(
    ("r", "degree", "strict"), [(28, 2, False), (28, 10, True), (50, 8, False), (50, 8, True)]
)
def test_the_mean_of_z_in_the_lorenz_system(r, degree, strict):
    assert lorenz(r, degree).solve(strict=strict).objective == pytest.approx(r - 1, rel=3e-4)


@pytest.mark.parametrize(("level", "status"), [(10, "infeasible"), (50, "solved")])
def test_both_sides_of_that_mean(level, status):
    assert lorenz(50, 8, level).solve().status == status


@pytest.mark.parametrize("distance", [1e3, -1e5, 1e6])
def test_a_far_minimum(distance):
    found = sf.minimize(well(distance))
    assert found.bound == pytest.approx(-9, abs=2e-3)
    assert found.moments(x) == pytest.approx(distance, rel=1e-3)


def test_a_far_minimiser():
    assert np.ravel(sf.minimize(well(1e3)).minimizers) == pytest.approx([1000.01], abs=0.01)


@pytest.mark.parametrize("solver", SOLVERS)
def test_no_solver_hides_a_far_dip(solver):
    assert claiming(DIP).solve(solver).status == "infeasible"
    assert claiming(DIP + 2e-6 * x**4).solve(solver).status == "solved"


def test_the_reason_gives_the_point():
    solution = claiming(well(1e6), name="the well").solve()
    assert solution.status == "infeasible" and [c.name for c in solution.causes] == ["the well"]
    assert solution.reason.startswith("the well is -9 at x = 1000000")


@pytest.mark.parametrize(("depth", "status"), [(10, "infeasible"), (-10, "solved")])
def test_a_matrix_with_a_far_dip(depth, status):
    matrix = sf.PolyMatrix([[well(1e5, depth) + y**2, y], [y, 1]])
    assert claiming(matrix).solve().status == status


@pytest.mark.parametrize(("upper", "status"), [(2e5, "infeasible"), (0.9e5, "solved")])
def test_a_dip_counts_only_inside_the_set(upper, status):
    assert claiming(well(1e5), on=sf.SemialgebraicSet([upper - x])).solve().status == status


@pytest.mark.parametrize(("depth", "status"), [(10, "infeasible"), (-10, "solved")])
def test_a_decision_variable_that_multiplies_a_dip(depth, status):
    program = sf.Program()
    a = program.scalar("a")
    program.add_sos(a * well(1e5, depth))
    program.add_nonnegative(a - 1)
    assert program.solve().status == status


@pytest.mark.parametrize("power", [4, 10])
@pytest.mark.parametrize(("low", "high"), [(-100, 100), (0, 1e4), (-1e6, 1e6)])
def test_a_large_box_does_not_hide_the_origin(low, high, power):
    p = x**power - x**2
    box = sf.Box([x], [low], [high])
    least = np.min((grid := np.linspace(0, 1, 100_001)) ** power - grid**2)
    found = sf.minimize(p, box)
    assert found.bound == pytest.approx(least, abs=1e-4)
    certified = found.solution[found.constraint]
    assert certified.residual < 1e-5 * max(-low, high) ** power
    assert claiming(p - least - 0.01, on=box).solve().status == "infeasible"
    assert claiming(p - least + 0.01, on=box).solve().status == "solved"


def test_bisection_stops_at_the_far_dip():
    program = sf.Program()
    depth = program.parameter("depth")
    program.add_sos(well(1e4, depth))
    assert program.bisect(depth, 0, 16, width=0.01).value == pytest.approx(1, abs=0.01)


def test_the_check_of_a_point_from_cvxpy():
    assert claiming(DIP).to_cvxpy().solve().status in ("infeasible", "unknown")
    program = sf.Program()
    t = program.scalar("t")
    program.add_sos(well(1e5) - t)
    program.maximize(t)
    assert program.to_cvxpy().solve().status == "unknown"
    assert claiming((x**2 - 1) ** 2 + (x - y) ** 4).to_cvxpy().solve().status == "solved"


def test_a_far_dip_is_not_unbounded():
    program = claiming(well(1e6))
    program.maximize(program.scalar("free"))
    assert program.solve().status == "infeasible"


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(0, 10**6))
def test_squares_with_no_interior_stay_solved_in_any_units(seed):
    rng = np.random.default_rng(seed)
    a, b = (v * 10 ** rng.uniform(-4, 4) for v in (x, y))
    monomials = sf.PolyMatrix([1, a, b, a * b, a**2, b**2])
    rows = rng.normal(size=(rng.integers(1, 3), 6)) * (rng.random(6) < 0.7)
    squares = sf.PolyMatrix(rows) @ monomials
    assert claiming(squares @ squares).solve().status == "solved"


def test_the_rounding_of_data_refutes_nothing():
    program = sf.Program()
    a = program.scalar("a")
    program.add_sos(x**2 - 0.2 * x + 0.01 + a)  # in floats, −9·10⁻¹⁹ + a at x = 0.1
    program.add_nonnegative(-a)
    assert program.solve().status == "solved"


@pytest.mark.parametrize(
    ("claim", "on"),
    [
        (x**2 - 2 * 10**9 * x + (10**18 - 1), None),  # integers that floats cannot hold
        (1 + x**2 + y**2 + (x - y) ** 4 - 1e-12 * (x + y) ** 4, None),  # along x = y, past 10⁵
        ((x * y - 1) ** 2 + x**2 - 1e-8, None),  # along xy = 1, past y = 10⁴
        (well(1e5), sf.SemialgebraicSet([1 - (x - y) ** 2])),
        (well(1e5) + y**2, sf.SemialgebraicSet([0.01 - y**2, x])),
        (well(1e5), sf.SemialgebraicSet(equalities=[x**2 + y**2 - 4e10])),
    ],
)
def test_dips_that_are_hard_to_hit(claim, on):
    assert claiming(claim, on=on).solve().status == "infeasible"
    assert claiming(claim + 10 + 1e-10 * (x + y) ** 4, on=on).solve().status == "solved"


def test_a_dip_in_many_indeterminates():
    v = sf.PolyMatrix(sf.indeterminates("v", 12))
    chain = well(1e5).subs({x: v[0]}) + ((v[1:] - v[:-1]) ** 2).sum()
    assert sf.minimize(chain, sparsity="correlative").bound == pytest.approx(-9, abs=1e-3)


def test_a_large_ball_excuses_no_false_minimiser():
    found = sf.minimize((1 - x) ** 2 + 100 * (y - x**2) ** 2, sf.Ball([x, y], 1e3))
    assert np.ravel(found.minimizers) == pytest.approx([1, 1], abs=1e-2)


@pytest.mark.parametrize("through_cvxpy", [False, True])
@pytest.mark.parametrize("seed", range(7))
def test_a_square_that_leaves_its_decision_variables_no_room(seed, through_cvxpy):
    rng = np.random.default_rng(seed)
    root = (rng.normal(size=6) * (rng.random(6) < 0.6)) @ sf.PolyMatrix(
        [1, x, y, x * y, x**2, y**2]
    )
    program = sf.Program()
    a = program.vector(2)
    program.add_sos(
        root**2 + a[0] * x**2 + a[1] * y**4, on=sf.Ball([x, y], 2) if seed % 2 else None
    )
    program.add_nonnegative(-a)
    assert (program.to_cvxpy() if through_cvxpy else program).solve().status == "solved"
