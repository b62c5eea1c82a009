"""Frames, extents, the change of decision variables and the search for low points."""

from fractions import Fraction

import numpy as np
import pytest
from scipy import sparse

import sosframe as sf
from sosframe.conditioning.decisions import DecisionBasis
from sosframe.conditioning.descent import QuadraticForm, low_points, scale_ranges
from sosframe.conditioning.extent import balancing_scales, extent
from sosframe.conditioning.frame import Axis, LocalFrame
from sosframe.conditioning.membership import Membership
from sosframe.conic.form import ConicProblem
from sosframe.polynomials.monomials import Monomials
from sosframe.program.constraints import make_claim

x, y = sf.indeterminates("x y")
NAMES = ("x", "y")
FRAME = LocalFrame({"x": Axis(3.0, 2.0, True), "y": Axis(-1.0, 0.5)})
EVERYWHERE = sf.SemialgebraicSet()


def form_of(p, names=NAMES):
    return QuadraticForm.of(sf.PolyMatrix(p).table, len(sf.PolyMatrix(p)), names, 0.0)


def test_a_frame_keeps_values_and_converts_back():
    p, at = x**5 * y - 3 * x**2 + y**3 + 7, np.array([2.3, -0.4])
    local = FRAME.local(p.table)
    values = FRAME.evaluate(local.monomials, at, NAMES)
    assert local.value @ values[local.term] == pytest.approx(p.evaluate(at))
    assert FRAME.user(local).value.tolist() == p.table.value.tolist()


def test_products_of_chebyshev_functions():
    left = Monomials.from_exponents(np.array([[3, 1], [0, 2]]), NAMES)
    right = Monomials.from_exponents(np.array([[2, 1], [4, 0]]), NAMES)
    products, pair, weight = FRAME.multiply(left, right)
    a, b, c = (FRAME.evaluate(m, np.array([2.3, -0.4]), NAMES) for m in (left, right, products))
    assert np.bincount(pair, weight * c) == pytest.approx(a * b)


@pytest.mark.parametrize(
    ("inequalities", "bounds"),
    [
        ([x, y, 3 - x - 2 * y], [(0, 3), (0, 1.5)]),
        ([1 - (x - 5) ** 2 - 4 * y**2], [(4, 6), (-0.5, 0.5)]),
        ([16 - x**4, y - x], [(-2, 2), (-2, np.inf)]),
    ],
)
def test_extents(inequalities, bounds):
    found = extent(sf.SemialgebraicSet(inequalities))
    assert np.array([found[name] for name in NAMES]) == pytest.approx(np.array(bounds))


def test_balancing_finds_the_units():
    u, v = x / 1024, y * 256
    claim = make_claim(u**4 + v**4 + u * v + 1, None, None)
    assert balancing_scales(claim, {}) == {"x": 1024, "y": 1 / 256}
    assert balancing_scales(make_claim(x**4 + y**4 + 1, None, None), {}) == {}


def test_a_frame_is_chosen_only_where_it_helps():
    program = sf.Program()
    assert not program.add_sos(x**2, on=sf.Box([x], [-1], [1])).frame.axes
    assert program.add_sos(x**2, on=sf.Box([x], [999], [1001])).frame.axes == {"x": Axis(1000.0)}
    assert program.add_sos(x**12, on=sf.Box([x], [-1], [1])).frame.chebyshev == ["x"]


def test_nearly_dependent_decision_variables_become_orthonormal():
    dense = np.vander(np.linspace(0, 1, 12), 8, increasing=True)
    problem = ConicProblem(sparse.csr_array(dense), np.ones(12), np.ones(8), np.zeros(8, bool), ())
    exact = [(i, j, Fraction(value)) for (i, j), value in np.ndenumerate(dense)]
    change = DecisionBasis(problem, np.ones(12, bool), np.zeros(12, int), lambda columns: exact)
    matrix = change.problem.matrix.toarray()
    assert matrix.T @ matrix == pytest.approx(np.eye(8), abs=1e-9)
    original, moved = change.restore(np.arange(8.0))
    assert dense @ original == pytest.approx(matrix @ moved, abs=1e-8)


def test_the_derivatives_of_a_form_agree_with_the_polynomial():
    p, at = x**3 * y**2 - 2 * x * y + y**4, np.array([1.5, -0.7])
    form = form_of(p)
    terms = form.terms(np.array([[*at, 1.0]]))[:, 0]
    first, second = form.derivative_maps()
    gradient = p.jacobian([x, y])
    assert (first @ terms)[:2] == pytest.approx(at * gradient.evaluate(at))
    hessian = np.outer(at, at) * gradient.jacobian([x, y]).evaluate(at)
    assert (second @ terms).reshape(3, 3)[:2, :2] == pytest.approx(hessian)


def test_the_range_of_scales_holds_the_roots():
    low, high = scale_ranges(form_of((x - 2.0**-10) * (x - 1) * (x + 2.0**20), ("x",)), 1)[0]
    assert -13 < low < -10 and 20 < high < 23


@pytest.mark.parametrize("distance", [1e-4, 1, 1e5])
def test_descent_finds_a_narrow_well_in_any_direction(distance):
    along, across = (0.6 * x - 0.8 * y) / distance, (0.8 * x + 0.6 * y) / distance
    p = along**2 * (1 - along) ** 2 + across**2 - 1e-9 * along**2
    points, values = low_points(form_of(p), EVERYWHERE, NAMES, LocalFrame())
    assert points[0, :2] / distance == pytest.approx([0.6, -0.8], abs=1e-5)
    assert values[0] == pytest.approx(-1e-9, rel=1e-4)


def test_descent_stays_in_the_set():
    disc = sf.SemialgebraicSet(matrix_inequalities=[sf.PolyMatrix([[1 + x, y], [y, 1 - x]])])
    points, values = low_points(form_of(x + 0 * y), disc, NAMES, LocalFrame())
    assert np.all((points[:, :2] ** 2).sum(axis=1) < 1) and values[0] < -0.99
    assert Membership(disc, NAMES)(np.array([[0.6, 0.7], [0.6, 0.8]])).tolist() == [True, False]


def test_points_are_moved_into_a_set():
    inside = Membership(sf.SemialgebraicSet([x - y], [x**2 + y**2 - 4]), NAMES)
    moved = inside.restored(np.array([[30.0, 7.0], [0.1, 0.3]]), 30)
    assert np.hypot(*moved.T) == pytest.approx(2, rel=1e-14) and np.all(moved[:, 0] > moved[:, 1])
