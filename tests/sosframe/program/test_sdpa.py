"""SDPA files, read by a parser of the tests' own and solved by Clarabel."""

import math
import re
import shutil

import cvxpy as cp
import numpy as np
import pytest
from scipy import sparse

import sosframe as sf
from benchmarks.peers import with_sdpa
from sosframe.program.export.sdpa import sdpa_text
from sosframe.solvers import solve_conic

x, y = sf.indeterminates("x y")


def solved(text):
    """The program's status and objective, as the file tells them; its equations; and its sides."""
    comment, count, blocks, sides, rhs, *entries = text.splitlines()
    sides, rhs = np.array(sides.split(), int), np.array(rhs.split(), float)
    assert (len(sides), len(rhs)) == (int(blocks), int(count))
    *places, values = np.array([entry.split() for entry in entries], float).T
    k, block, i, j = np.array(places, int) - [[0], [1], [1], [1]]
    assert set(range(1, len(rhs) + 1)) <= set(k) and np.all(i <= j)
    traces = 0
    for number, side in enumerate(sides):
        Y = cp.Variable(-side, nonneg=True) if side < 0 else cp.Variable((side, side), PSD=True)
        own = block == number
        at = k[own], (i * max(side, 0) + j)[own]
        F = sparse.csr_array(((values * (1 + (i != j)))[own], at), (len(rhs) + 1, Y.size))
        traces = traces + F @ Y.flatten(order="C")
    problem = cp.Problem(cp.Maximize(traces[0]), [traces[1:] == rhs])
    value = problem.solve("CLARABEL")
    offset, sign = re.search(r"objective = (\S+) ([+-]) tr\(F0 Y\)$", comment).groups()
    status = problem.status.removesuffix("_inaccurate").replace("optimal", "solved")
    if "trade places" in comment:
        status = {"infeasible": "unbounded", "unbounded": "infeasible"}.get(status, status)
    return status, float(offset) + float(sign + "1") * value, len(rhs), sides.tolist()


@pytest.fixture
def text_of(tmp_path):
    def written(program):
        program.write_sdpa(tmp_path / "p.dat-s")
        return (tmp_path / "p.dat-s").read_text()

    return written


def odd_cycle(n, level=None):
    v = sf.indeterminates("v", n)
    cut = sum(1 - a * b for a, b in zip(v, v[1:] + v[:1], strict=True)) / 2
    program = sf.Program()
    t = program.scalar() if level is None else level
    program.add_sos(cut <= t, sf.SemialgebraicSet(equalities=[a**2 - 1 for a in v]))
    if level is None:
        program.minimize(t)
    return program


@pytest.mark.parametrize("sense", [1, -1])
def test_the_file_has_the_same_optimum(text_of, sense):
    program = sf.Program()
    t = program.scalar()
    program.add_sos(x * y + x - t, on=sf.Ball([x, y], 1))
    (program.maximize if sense > 0 else program.minimize)(sense * t + 2)
    text = text_of(program)
    assert solved(text)[1] == pytest.approx(2 - sense * 27**0.5 / 4, abs=1e-6)
    assert text.splitlines()[0].endswith(f"2.0 {'+' if sense > 0 else '-'} tr(F0 Y)")


def test_max_cut_has_an_equation_for_each_node(text_of):
    status, bound, *shape = solved(text_of(odd_cycle(15)))
    assert bound == pytest.approx(15 * (1 + math.cos(math.pi / 15)) / 2)
    assert (status, shape) == ("solved", [15, [15]])
    assert text_of(odd_cycle(200)).splitlines()[1:4] == ["200", "1", "200"]


@pytest.mark.parametrize(("level", "status"), [(14.8, "infeasible"), (14.9, "solved")])
def test_the_moment_form_on_both_sides_of_the_bound(text_of, level, status):
    text = text_of(odd_cycle(15, level))
    assert "moment" in text and solved(text)[0] == status


def test_free_variables_are_eliminated(text_of):
    program = sf.Program()
    V = program.polynomial(basis=sf.monomials([x, y], 4)[3:])
    program.add_sos(V - x**2 - y**2)
    program.add_sos(V.jacobian([x, y]) @ sf.PolyMatrix([y - x**3, -x - y**3]) <= 0)
    program.minimize(sf.Box([x, y], -1, 1).integrate(V))
    status, value, _, sides = solved(text_of(program))
    assert (status, value) == ("solved", pytest.approx(8 / 3, abs=1e-5)) and min(sides) > -3


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("status", ["solved", "infeasible", "unbounded"])
def test_random_problems_keep_their_status(random_problem, seed, status):
    problem = random_problem(seed, status)
    found, value, *_ = solved(sdpa_text(problem, 1, 0.5))
    assert found == status
    if status == "solved":
        assert value == pytest.approx(0.5 + solve_conic(problem).objective, rel=1e-5, abs=1e-5)


def test_programs_that_leave_nothing_to_solve(text_of):
    program = sf.Program()
    a, b = program.vector(2)
    with pytest.raises(sf.ModelError, match="no equations"):
        text_of(program)
    program.add_identity(a, 3)
    program.maximize(2 * a)
    assert solved(text_of(program))[:2] == ("solved", pytest.approx(6))
    program.maximize(a - b)
    assert solved(text_of(program))[0] == "unbounded"
    program.maximize(a)
    program.add_identity(a, 4)
    assert solved(text_of(program))[0] == "infeasible"


@pytest.mark.parametrize("solver", ["sdpa", "csdp"])
def test_the_solvers_themselves_read_it(tmp_path, solver):
    if not shutil.which(solver):
        pytest.skip(f"{solver} is not installed")
    odd_cycle(15).write_sdpa(tmp_path / "p.dat-s")
    found = with_sdpa.run(solver, tmp_path / "p.dat-s")
    assert found["objective"] == pytest.approx(15 * (1 + math.cos(math.pi / 15)) / 2, rel=1e-5)
