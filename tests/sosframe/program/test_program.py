"""The modelling layer, against closed forms and eigenvalues."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sosframe as sf

x, y, z = sf.indeterminates("x y z")
disc = sf.SemialgebraicSet(inequalities=[1 - x**2 - y**2], equalities=[])


def test_smallest_eigenvalue_on_the_disc():
    program = sf.Program()
    t = program.scalar("t")
    matrix = sf.PolyMatrix([[2 + x, y], [y, 2 - x]])  # eigenvalues 2 ± |(x, y)|
    constraint = program.add_sos(matrix - t * sf.eye(2), on=disc, degree=2)
    program.maximize(t)
    solution = program.solve()
    assert solution[t] == solution.objective == pytest.approx(1, abs=1e-6)
    assert solution[constraint].residual < 1e-7
    assert solution[constraint].min_eigenvalue > -1e-8


@settings(max_examples=10, derandomize=True, deadline=None)
@given(st.integers(0, 10**6))
def test_quadratic_forms_on_the_sphere(seed):
    A = np.random.default_rng(seed).normal(size=(3, 3))
    v = sf.PolyMatrix([x, y, z])
    program = sf.Program()
    t = program.scalar()
    program.add_sos(v @ A @ v - t, on=sf.SemialgebraicSet(equalities=[v @ v - 1]))
    program.maximize(t)
    assert program.solve()[t] == pytest.approx(np.linalg.eigvalsh(A + A.T)[0] / 2, abs=1e-6)


def test_squares_multiply_out():
    p = 2 * x**4 + 2 * x**3 * y - x**2 * y**2 + 5 * y**4
    program = sf.Program()
    constraint = program.add_sos(p)
    roots = [term.gram.squares() for term in program.solve()[constraint].terms]
    assert np.abs((sum(r @ r for r in roots) - p).to_arrays()[1]).max(initial=0) < 1e-7


def test_a_family_of_terms_is_the_same_certificate():
    class Shared(sf.Certificate):
        def terms(self, claim):
            rows = [[1, x + y, x - y], [1, x, y]]
            return [sf.Term(rows), sf.Term([1], family=(0, 1, 2)), sf.Term([1], (0,), (1, 2))]

    triangle = sf.SemialgebraicSet([x, y, 1 - x - y])
    program = sf.Program()
    t = program.scalar()
    matrix = sf.PolyMatrix([[1 + x, y], [y, 1 - x / 2]]) - t * sf.eye(2)
    constraint = program.add_sos(matrix, on=triangle, certificate=Shared())
    program.maximize(t)
    solution = program.solve()
    assert solution[t] == pytest.approx(0, abs=1e-6)  # attained at the vertex (0, 1)
    assert solution[constraint].residual < 1e-7


def test_identities_sos_variables_and_inequalities():
    program = sf.Program()
    s, q = program.sos([x], 2), program.polynomial([x], 1)
    program.add_identity(s + q, x**2)
    program.add_nonnegative(q.coefficient(x) - 2)
    program.maximize(q.subs({x: 0}))
    solution = program.solve()  # the tangent to x² with slope 2
    assert solution[q].evaluate([[0], [1]]) == pytest.approx([-1, 1], abs=1e-5)


def test_a_parameter_changes_without_rebuilding():
    program = sf.Program()
    a, t = program.parameter("a"), program.scalar()
    program.add_sos(x**2 - 2 * a * x + a * t)
    program.minimize(t)
    solutions = []
    for a.value in (1, 3):
        solutions.append(program.solve())
    assert [s[a * t] for s in solutions] == pytest.approx([1, 9], rel=1e-6)


def test_an_unmatched_monomial_is_named():
    program = sf.Program()
    program.add_sos(x**2 + x * y**2, name="the cubic")
    solution = program.solve()
    assert solution.status == "infeasible"
    assert "x*y^2" in solution.reason and "the cubic" in solution.reason
    with pytest.raises(sf.ModelError, match="infeasible"):
        solution[x]


def test_size_and_refusal():
    def quartic(count):
        program = sf.Program()
        t = sf.indeterminates("t", count)
        program.add_sos(sum(v**4 + v for v in t) + 9, on=sf.Ball(t, 1))
        return program

    size = quartic(3).size()
    assert (size.gram_sides, size.equations, size.exact) == ((10, 4), 35, True)
    huge = quartic(150)
    assert huge.size().largest == 11476
    with pytest.raises(sf.TooLargeError, match=r"11,476.*lower the degree"):
        huge.solve()


def test_bad_models_are_named():
    program, other = sf.Program(), sf.Program()
    a, b = program.scalar("a"), program.scalar("b")
    for make, message in [
        (lambda: a * b, "product of two decision variables, a and b"),
        (lambda: (a + x**2) ** 2, "not affine in a"),
        (lambda: program.add_sos(sf.PolyMatrix([[1e9, 1e-9 * x], [0, 1]])), "not symmetric"),
        (lambda: program.add_sos(sf.PolyMatrix([[1, x]])), "square"),
        (lambda: program.minimize(a * x), "indeterminate x"),
        (lambda: other.add_sos(a), "another program"),
        (lambda: a + other.scalar(), "different programs"),
        (lambda: sf.SemialgebraicSet([a - x]), "decision variables"),
        (lambda: program.add_identity(a == b), "True or False"),
    ]:
        with pytest.raises(sf.ModelError, match=message):
            make()


def test_unknowns_can_have_a_lowest_degree():
    program, v = sf.Program(), sf.indeterminates("x y")
    for unknown in (
        program.polynomial(v, 3, min_degree=2),
        program.symmetric(2, v, 3, min_degree=2),
    ):
        assert unknown.monomials() == sf.monomials(v, 3, min_degree=2)
    with pytest.raises(sf.ModelError, match="above the degree"):
        program.polynomial(v, 1, min_degree=2)
