"""The checker, on points and rays that are written out by hand."""

import numpy as np
import pytest

import sosframe as sf
from sosframe.conic.checking.check import check_point
from sosframe.conic.checking.rays import proves_infeasible, proves_unbounded
from sosframe.conic.checking.terms import Terms
from sosframe.conic.form import Point

(x,) = sf.indeterminates("x", 1)


def conic(expression, bound=False):
    program = sf.Program()
    t = program.scalar() if bound else 0
    program.add_sos(expression - t, symmetry=False, scaling=False)
    program.maximize(t)
    return program.conic()


def point(gram, *scalars):
    return Point(np.array(scalars, float), ((np.array([gram], float),),))


def test_an_inner_point_absorbs_its_residual():
    check = check_point(conic(x**2 + 1), point([[1.01, 0], [0, 0.99]]))
    assert check.strict and check.feasible and check.residual == pytest.approx(0.01)


def test_a_boundary_point_passes_only_within_the_tolerance():
    problem = conic((x - 1) ** 2)
    near, far = (check_point(problem, point([[1, -1], [-1, 1 + e]])) for e in (1e-10, 1e-6))
    assert near.feasible and not near.strict and not far.feasible


@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
def test_an_error_counts_beside_its_own_terms_in_any_units(unit):
    problem = conic(1 - (x / unit) ** 2)
    check = check_point(problem, point([[1, 0], [0, unit**-2]]))
    assert check.termwise == pytest.approx(1) and not check.feasible


def test_a_tiny_negative_eigenvalue_is_no_excuse():
    check = check_point(conic(1 - 1e-12 * x**2), point([[1, 0], [0, -1e-12]]))
    assert check.residual < 1e-11 and not check.feasible


def test_a_graded_matrix_is_strict():
    gram = [[1, 0.5e-10], [0.5e-10, 1e-20]]
    assert check_point(conic(1 + 1e-10 * x + 1e-20 * x**2), point(gram)).strict


@pytest.mark.parametrize("gram", [[[1, 0.5], [-0.5, 1]], [[np.nan, 0], [0, 1]]])
def test_a_malformed_point_fails(gram):
    assert not check_point(conic(x**2 + 1), point(gram)).feasible


def test_the_gap_needs_moments():
    problem = conic((x - 1) ** 2 + 2, bound=True)
    best, worse = point([[1, -1], [-1, 1]], 2), point([[2, -1], [-1, 1]], 1)
    at_one = -np.ones(3)
    assert check_point(problem, best, duals=at_one).gap < 1e-14
    assert check_point(problem, worse, duals=at_one).gap == pytest.approx(1)
    assert check_point(problem, worse, duals=-np.array([1, 1, 0.0])).gap > 0.1  # of no measure
    assert check_point(problem, best).gap == np.inf


@pytest.mark.parametrize("unit", [1e-8, 1, 1e8])
def test_a_ray_is_a_point_at_which_the_claim_fails(unit):
    terms = Terms(conic((x / unit - 1) ** 2 - 0.01))
    assert proves_infeasible(terms, -(unit ** np.arange(3.0)))
    assert not proves_infeasible(terms, -((2 * unit) ** np.arange(3.0)))


def test_a_ray_that_only_shows_solutions_to_be_large_fails():
    terms = Terms(conic(1e-20 * x**2 - 2e-10 * x + 2))
    nearly = -np.array([1e-11, 1, 0])  # its moment matrix is indefinite
    assert terms.problem.rhs @ nearly > 0 and not proves_infeasible(terms, nearly)


def test_a_direction_must_keep_every_equation_however_small():
    program = sf.Program()
    t = program.scalar()
    program.add_sos(t + (1 - 1e-15 * t) * x**2, symmetry=False, scaling=False)
    program.maximize(t)
    assert not proves_unbounded(Terms(program.conic()), point([[1, 0], [0, 0]], 1))
    program = sf.Program()
    t = program.scalar()
    program.add_sos(t + x**2, symmetry=False, scaling=False)
    program.maximize(t)
    assert proves_unbounded(Terms(program.conic()), point([[1, 0], [0, 0]], 1))


def test_huge_scalars_that_cancel_hide_no_drift():
    program = sf.Program()
    t, a, b = program.vector(3)
    program.add_identity(t + a - b, 0)
    program.add_identity(a, b)
    program.maximize(t)
    assert not proves_unbounded(Terms(program.conic()), Point(np.array([1, 1e16, 1e16]), ()))
