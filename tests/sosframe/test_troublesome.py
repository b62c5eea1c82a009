"""Kinds of input that trouble other tools."""

import itertools

import numpy as np
import pytest

import sosframe as sf

x, y, z = sf.indeterminates("x y z")


def status(expression, **options):
    program = sf.Program()
    program.add_sos(expression, **options)
    return program.solve().status


def test_a_matrix_constraint_honours_its_set():
    matrix = sf.PolyMatrix([[1, x], [x, 1]])
    assert status(matrix) == "infeasible"
    assert status(matrix, on=sf.Ball([x], 0.99)) == "solved"
    assert status(matrix, on=sf.Ball([x], 1.01)) == "infeasible"


def test_a_one_by_one_matrix_is_the_scalar():
    bounds = [
        sf.minimize(p, sf.Ball([x], 2)).bound for p in (x**3 - x, sf.PolyMatrix([[x**3 - x]]))
    ]
    assert bounds == pytest.approx([-6, -6], abs=1e-6)


def test_a_matrix_that_is_not_symmetric():
    with pytest.raises(sf.ModelError, match="not symmetric"):
        status(sf.PolyMatrix([[1, x], [0, 1]]))


def test_a_square_on_a_variety():
    on = sf.SemialgebraicSet(equalities=[x**3 - x])
    assert status((x**2 - 1) ** 2, on=on) == "solved"
    assert status((x**2 - 1) ** 2 - 0.01, on=on, degree=6) == "infeasible"


def test_a_set_with_more_variables():
    assert sf.minimize(x, sf.Ball([x, y, z], 2)).bound == pytest.approx(-2, abs=1e-6)
    assert sf.minimize(x, sf.SemialgebraicSet([x - y**2 - 1])).bound == pytest.approx(1, abs=1e-6)


@pytest.mark.parametrize(("c", "expected"), [(1, "solved"), (0, "solved"), (-1e-12, "infeasible")])
def test_terms_that_cancel(c, expected):
    assert status(c + x**2 - x * x) == expected


def test_an_unmatched_monomial():
    program = sf.Program()
    program.add_sos(x + x * y + x * y**2)
    solution = program.solve()
    assert solution.status == "infeasible" and "nothing can match" in solution.reason


def test_a_negative_leading_square():
    program = sf.Program()
    program.add_sos((program.scalar("s") * x**2 - 1) * y**2 + program.scalar("t"))
    assert program.solve().status == "infeasible"


def test_a_square_of_a_decision():
    with pytest.raises(sf.ModelError, match="not affine in a"):
        (sf.Program().scalar("a") + x**2) ** 2


def test_a_minimum_attained_on_a_cross():
    found = sf.minimize(x**2 * y**2)
    assert found.bound == pytest.approx(0, abs=1e-7)
    assert found.minimizers or "not extractable" in found.reason
    assert all(abs(a * b) < 1e-3 for a, b in found.minimizers)


@pytest.mark.parametrize(("size", "unit"), list(itertools.product([1e-8, 1, 1e8], repeat=2)))
@pytest.mark.parametrize("order", [(x, y), (y, x)])
def test_order_and_scale_do_not_change_the_verdict(order, size, unit):
    a, b = unit * order[0], order[1]
    p = a**4 + b**4 - 4 * a * b + a  # the minimum is −3.03…, by the grid below
    grid = np.linspace(-2, 2, 801)
    least = (grid**4 + grid[:, None] ** 4 - 4 * grid * grid[:, None] + grid).min()
    assert status(size * (p - least + 0.01)) == "solved"
    assert status(size * (p - least - 0.01)) == "infeasible"


def test_a_failed_step_of_a_bisection_keeps_the_best_value():
    from sosframe.solvers import Answer
    from sosframe.solvers.clarabel import Clarabel

    class Flaky(Clarabel):
        def answers(self, form, settings):
            yield from (
                [Answer("stalled")] if 1.4 < c.value < 1.9 else super().answers(form, settings)
            )

    program = sf.Program()
    c = program.parameter("c")
    program.add_sos(x**4 - c * x**2 + 1 + 0.001 * x)
    found = program.bisect(c, 0, 3, solver=Flaky())
    assert "unknown" in dict(found.steps).values() and found.solution.status == "solved"
    assert found.value == max(v for v, word in found.steps if word == "solved") == c.value
    assert program.bisect(c, 0, 3).value == pytest.approx(1.999, abs=1e-3)


def test_causes_are_named():
    program = sf.Program()
    a, b = program.scalar("a"), program.scalar("b")
    program.add_sos(x**2 + b, name="harmless")
    program.add_sos(x**2 - 2 * x + a, name="large")
    program.maximize(b)
    solution = program.solve()
    assert solution.status == "unbounded" and [c.name for c in solution.causes] == ["harmless"]
    program.add_sos(x**2 + 2 * x + 1.5 - a, name="small")
    solution = program.solve()
    assert solution.status == "infeasible"
    assert {c.name for c in solution.causes} == {"large", "small"}
