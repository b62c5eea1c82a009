"""The dual problem against the theorem's equations, written one by one with none of its code."""

import numpy as np
import pytest

import contraction as ct
import sosframe as sf


def paper_dual(plants, rate, rho_degree):
    n, G = plants.n_states, plants.nominal_G
    x = sf.indeterminates("x", n)
    J = plants.dictionary.polynomials(x).jacobian(x)
    program = sf.Program()
    W, rho = program.symmetric(n), program.polynomial(x, rho_degree)
    rest = rho * (G @ G.T) - 2 * rate * W - 1e-4 * np.eye(n)
    for k, row in enumerate(plants.rows):
        a, d = row.inequalities()
        M = [program.sos(x, rho_degree, side=n) for _ in d]
        for column, j in zip(a.T, row.columns, strict=True):
            half = np.eye(n)[:, [k]] @ J[[j]] @ W
            program.add_identity(sum(c * m for c, m in zip(column, M, strict=True)), half + half.T)
        rest = rest - sum(c * m for c, m in zip(d, M, strict=True))
    program.add_sos(rest)
    program.add_sos(W - np.eye(n))
    program.minimize(W.trace() + ct.ContractionProblem.one_norm(program, rho))
    solution = program.solve(strict=True, gap=1e-5)
    return solution.objective, ct.certify(plants, solution[W], solution[rho], rate)


@pytest.mark.parametrize(
    ("name", "degree", "optimum"), [("linear", 0, 35.2503), ("jet", 2, 7.92107)]
)
def test_the_equations_one_by_one_have_the_optimum_of_the_dual(paper, name, degree, optimum):
    value, result = paper_dual(paper[name], 0.5, degree)
    assert result.status == "certified" and value == pytest.approx(optimum, rel=2e-5)
