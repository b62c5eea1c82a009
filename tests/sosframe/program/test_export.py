import cvxpy as cp
import numpy as np
import pytest

import sosframe as sf

x, y = sf.indeterminates("x y")


def test_log_det_finds_the_least_ellipse_around_a_box():
    program, u = sf.Program(), sf.PolyMatrix([x, y])
    P = program.symmetric(2)
    program.add_sos(1 - u @ P @ u, on=sf.Box([x, y], [-1, -2], [1, 2]))
    model = program.to_cvxpy()
    solution = model.solve(cp.Maximize(cp.log_det(model[P])))
    assert solution[P] == pytest.approx(np.diag([1 / 2, 1 / 8]), abs=1e-4)


def test_a_cvxpy_variable_in_an_sos_constraint():
    c, program = cp.Variable(2), sf.Program()
    a, b = program.from_cvxpy(c)
    program.add_sos(x**2 + a * x + b)
    model = program.to_cvxpy()
    cp.Problem(cp.Minimize(cp.norm(c - [2, 0], 1)), model.constraints).solve("CLARABEL")
    assert c.value[0] ** 2 / 4 == pytest.approx(c.value[1], abs=1e-5)
    assert np.abs(c.value - [2, 0]).sum() == pytest.approx(1, abs=1e-6)
    assert model.solution().status == "solved"
    assert model.solve(constraints=[c[1] <= -1]).status == "unknown"
