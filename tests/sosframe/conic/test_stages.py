"""Each stage between a program and a solver, on its own."""

import sys
from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

import sosframe as sf
from sosframe.conic.checking.terms import Terms
from sosframe.conic.elimination import (
    bundles,
    clean_product,
    dependent_rows,
    linked_rows,
    solving_combinations,
)
from sosframe.conic.memory import memory_limit
from sosframe.conic.polish import (
    boundary_points,
    is_interior,
    onto_null_space,
    polished_point,
)
from sosframe.conic.reductions.deduction import Deduction
from sosframe.conic.reductions.facial import reduce_face
from sosframe.conic.reductions.presolve import presolve
from sosframe.conic.scaling import balance, equilibrate, focus
from sosframe.conic.standard import standard_form

x, y = sf.indeterminates("x y")


def conic(expression):
    program = sf.Program()
    program.add_sos(expression, symmetry=False, scaling=False)
    return program.conic()


def bits(values):
    return np.ptp(np.log2(np.abs(values[values != 0])))


@pytest.mark.parametrize("seed", range(5))
def test_the_standard_form_and_the_checker_read_the_same_equations(random_problem, seed):
    problem = random_problem(seed, "solved")
    form, terms = standard_form(problem), Terms(problem)
    vector = np.random.default_rng(seed).normal(size=len(form.cost))
    assert terms.matrix @ terms.vector(form.to_point(vector)) == pytest.approx(form.matrix @ vector)


@pytest.mark.parametrize("seed", range(5))
def test_dependent_rows_are_as_many_as_the_rank_leaves(seed):
    rng = np.random.default_rng(seed)
    dense = rng.normal(size=(9, 5)) @ rng.normal(size=(5, 12)) * 10 ** rng.uniform(-6, 6, (9, 1))
    rows, combinations = dependent_rows(sparse.csr_array(dense))
    assert len(rows) == 4 and combinations.toarray()[:, rows] == pytest.approx(np.eye(4))
    assert np.all(np.abs(combinations @ dense) <= 1e-11 * (abs(combinations) @ np.abs(dense)))


def test_nearly_dependent_rows_stay():
    assert not len(dependent_rows(sparse.csr_array([[1.0, 1.0], [1.0, 1 + 1e-9]]))[0])


def test_solving_combinations_invert_their_pivots():
    dense = np.array([[0.0, 2, 1, 0], [3, 1, 0, 0], [3, 3, 1, 0], [0, 0, 0, 5]])
    rows, columns, inverse = solving_combinations(sparse.csr_array(dense))
    assert len(rows) == 3 and (inverse @ dense)[:, columns] == pytest.approx(np.eye(3))


def test_a_product_that_cancels_is_empty():
    left = sparse.csr_array([[0.1, 0.2, -0.3]])
    assert (left @ np.ones(3))[0] and not clean_product(left, sparse.csr_array(np.ones((3, 1)))).nnz


def test_bundles_keep_linked_rows_together():
    labels = linked_rows(sparse.csr_array([[1, 0, 0], [0, 1, 0], [1, 0, 0], [0, 0, 1]]))
    assert [group.tolist() for group in bundles(labels, 2)] == [[0, 2], [1, 3]]


def test_a_zero_diagonal_entry_takes_its_row():
    program = sf.Program()
    a = program.scalar()
    program.add_sos(a * x**4 + x**2 + 1, symmetry=False)
    program.add_identity(a, 0)
    state = Deduction(standard_form(program.conic()))
    assert not state.zero_diagonals() and state.scalar_equations() and state.zero_diagonals()
    assert state.alive.tolist() == [False, True, True, False]


def test_dependent_equations_can_contradict():
    program = sf.Program()
    a, b = program.vector(2)
    program.add_identity(a + b, 1)
    program.add_identity(2 * a + 2 * b, 3)
    problem = program.conic()
    ray = presolve(problem).infeasible.ray
    assert problem.rhs @ ray > 0 and not (problem.matrix.T @ ray).any()


def test_presolve_lifts_points_and_duals():
    program = sf.Program()
    a, b, c = program.vector(3)
    program.add_identity(a + b, 3)
    program.add_identity(b, 2 * c)
    program.add_sos(x**2 + c)
    program.minimize(b)
    problem = program.conic()
    reduction = presolve(problem)
    assert len(reduction.form.rhs) == len(problem.rhs) - 2
    form, terms = reduction.form, Terms(problem)
    vector = np.linalg.lstsq(form.matrix.toarray(), form.rhs)[0]
    assert terms.matrix @ terms.vector(reduction.point(vector)) == pytest.approx(problem.rhs)
    duals = np.linalg.lstsq(form.matrix[:, form.free].toarray().T, form.cost[form.free])[0]
    assert problem.matrix.T @ reduction.duals(duals) == pytest.approx(problem.cost)


def test_facial_reduction_finds_rows_that_no_single_equation_shows():
    program = sf.Program()
    a = program.scalar()
    program.add_sos(a * x**2 + 1)
    program.add_sos(1 - a * x**2)
    state = Deduction(standard_form(program.conic()))
    assert not state.zero_diagonals() and state.alive.sum() == 4
    assert reduce_face(state, 10) and state.alive.sum() == 2
    assert not reduce_face(Deduction(standard_form(conic(x**2 + x + 1))), 10)


def test_equilibration_undoes_the_scale_of_a_constraint():
    one, two = (equilibrate(standard_form(conic(c * (x**2 + x + 1)))) for c in (1, 2.0**40))
    assert bits(np.concatenate([one.rhs, two.rhs, one.matrix.data, two.matrix.data])) <= 1.5


def test_balancing_undoes_the_unit_of_an_indeterminate():
    u = x / 1000
    form = standard_form(conic(u**4 + u**3 + u**2 + u + 1))
    assert bits(equilibrate(form).rhs) > 39 and bits(balance(form).rhs) < 4


def test_focus_brings_a_point_to_a_unit_diagonal():
    form = standard_form(conic(1 + 1e-6 * x**2 + 1e-12 * x**4))
    point = np.array([1, 0, 1e-6, 0, 0, 1e-12])
    assert form.matrix @ point == pytest.approx(form.rhs, rel=1e-12, abs=0)
    scaled = focus(form, point)
    assert bits(point / scaled.column_scale) <= 2 and bits(scaled.rhs) <= 2


def test_polish_removes_the_residual_of_an_inner_point():
    form = standard_form(conic(x**4 + x**2 + 1))
    polished = polished_point(form, form.identity + 1e-3)
    assert is_interior(form, polished)
    assert form.matrix @ polished == pytest.approx(form.rhs, abs=1e-14)
    assert np.array_equal(polished_point(form, -form.identity), -form.identity)


def test_a_boundary_point_loses_the_rows_that_are_noise():
    form = standard_form(conic(x**4 + 1))
    noisy = np.array([1, 1e-9, 1e-9, 1e-9, 1e-9, 1])
    last = list(boundary_points(form, noisy))[-1]
    assert last.tolist() == pytest.approx([1, 0, 0, 0, 0, 1], rel=1e-14, abs=0)


def test_a_projection_keeps_zeros():
    matrix = sparse.csr_array([[1.0, 1.0, 1.0]])
    start = np.array([1.0, -1.001, 0.0])
    moved = onto_null_space(matrix, start, np.abs(start))
    assert moved[2] == 0 and moved[0] == pytest.approx(-moved[1], rel=1e-15)


def test_a_problem_of_the_wrong_shape_is_refused():
    with pytest.raises(sf.ModelError, match="right-hand sides"):
        replace(conic(x**2 + 1), rhs=np.zeros(7)).validate()


def test_the_memory_limit_needs_nothing_that_windows_lacks(monkeypatch):
    monkeypatch.delenv("SOSFRAME_MEMORY_LIMIT", raising=False)
    monkeypatch.delattr("os.sysconf", raising=False)
    monkeypatch.setitem(sys.modules, "resource", None)
    assert memory_limit() == 8 * 10**9 and sf.minimize(x**2 + 1).status == "solved"
