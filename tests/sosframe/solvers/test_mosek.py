"""MOSEK needs a licence only to optimise. So its task is read back, and Clarabel solves that."""

import importlib.util

import cvxpy as cp
import numpy as np
import pytest
from scipy import sparse

import sosframe as sf
from sosframe.solvers import solve_conic
from sosframe.solvers.mosek import Mosek

pytestmark = pytest.mark.filterwarnings("ignore:Solution may be inaccurate")


@pytest.fixture
def mosek():
    return pytest.importorskip("mosek")


def read_back(task, mosek):
    """The task's A, b and c over the scalars and each whole matrix, and which scalars are ≥ 0."""
    height, scalars = task.getnumcon(), task.getnumvar()
    sides = np.array([task.getdimbarvarj(j) for j in range(task.getnumbarvar())], int)
    starts = scalars + np.append(0, np.cumsum(sides**2))
    whole = sparse.lil_array((height + 1, starts[-1]))
    whole[[height], :scalars] = task.getc()
    for i, j, value in zip(*task.getatrip(), strict=True):
        whole[i, j] = value
    count, *costs = task.getbarcblocktriplet()
    listed = [(height, *entry) for entry in zip(*costs, strict=True)][:count]
    count, *terms = task.getbarablocktriplet()
    for i, j, row, column, value in listed + list(zip(*terms, strict=True))[:count]:
        whole[i, starts[j] + row * sides[j] + column] = value
        whole[i, starts[j] + column * sides[j] + row] = value
    keys, rhs, _ = task.getconboundslice(0, height)
    assert set(keys) == {mosek.boundkey.fx} and task.getobjsense() == mosek.objsense.minimize
    signed = [j for j in range(scalars) if task.getvarbound(j)[:2] == (mosek.boundkey.lo, 0)]
    assert all(task.getvarbound(j)[0] == mosek.boundkey.fr for j in {*range(scalars)} - {*signed})
    whole = whole.tocsr()
    return whole[:-1], np.array(rhs), whole[[-1]].toarray()[0], signed, sides, starts


@pytest.fixture
def stand_in(mosek, monkeypatch):
    """Replaces the optimiser alone. Set ``says`` and ``ending`` to overrule its statuses."""

    class StandIn(mosek.Task):
        says, ending, seen = None, mosek.rescode.ok, []

        def set_Progress(self, callback):
            self.callback = callback

        def optimize(self):
            if self.callback(mosek.callbackcode.intpnt):
                return mosek.rescode.trm_user_callback
            A, b, c, signed, sides, starts = read_back(self, mosek)
            self.seen.append((len(b), sides.tolist()))
            x, y = cp.Variable(len(c)), cp.Variable(len(b))

            def matrices(v):
                spans = zip(starts, sides, strict=False)
                return [v[at : at + n * n].reshape((n, n), order="C") for at, n in spans]

            def cone(v):
                return [v[j] >= 0 for j in signed] + [M >> 0 for M in matrices(v)]

            def solve(objective, constraints):
                problem = cp.Problem(cp.Minimize(objective), constraints)
                problem.solve("CLARABEL", tol_gap_abs=1e-10, tol_gap_rel=1e-10, tol_feas=1e-10)
                return problem.status.removesuffix("_inaccurate")

            self.status = mosek.solsta.optimal
            equations = A @ x == b
            if (status := solve(c @ x, [equations, *cone(x)])) == "infeasible":
                self.status = mosek.solsta.prim_infeas_cer
                free = [(A.T @ y)[j] == 0 for j in range(starts[0]) if j not in signed]
                solve(0, [b @ y == 1, *cone(-A.T @ y), *free])
                x.value = 0 * c
            elif status == "unbounded":
                self.status = mosek.solsta.dual_infeas_cer
                solve(0, [A @ x == 0, c @ x == -1, *cone(x)])
                y.value = 0 * b
            else:
                y.value = -equations.dual_value
            self.puty(mosek.soltype.itr, y.value)
            self.putxx(mosek.soltype.itr, x.value[: starts[0]])
            for j, M in enumerate(matrices(x.value)):
                self.putbarxj(mosek.soltype.itr, j, ((M + M.T) / 2)[np.triu_indices(len(M))])
            return self.ending

        def getsolsta(self, which):
            return self.says or self.status

    monkeypatch.setattr(mosek, "Task", StandIn)
    return StandIn


def quartic():
    x, y = sf.indeterminates("x y")
    program = sf.Program()
    program.add_sos((x - 1) ** 4 + (x - y) ** 4 + (y - 1) ** 2 + 3 >= (t := program.scalar()))
    program.maximize(t)
    return program


@pytest.mark.parametrize("seed", [1, 9])  # presolve does not settle these
@pytest.mark.parametrize("status", ["solved", "infeasible", "unbounded"])
def test_points_and_rays_come_back(stand_in, random_problem, seed, status):
    problem = random_problem(seed, status)
    outcome = solve_conic(problem, "mosek")
    assert outcome.status == status and stand_in.seen
    if status == "solved":
        assert outcome.objective == pytest.approx(solve_conic(problem).objective, rel=1e-5)


@pytest.mark.parametrize("name", ["mosek", "cvxpy:MOSEK"])
def test_it_gets_an_equation_for_each_monomial(stand_in, name):
    solution = quartic().solve(name)
    assert (solution.solver, stand_in.seen[0]) == ("mosek", (15, [6]))
    assert solution.objective == pytest.approx(3, abs=1e-5)


def test_max_cut_is_an_equation_for_each_node(stand_in):
    x = sf.PolyMatrix(sf.indeterminates("x", 30))
    signs = np.random.default_rng(0).choice([-1, 1], 30)
    cube = sf.SemialgebraicSet(equalities=x**2 - 1)
    found = sf.maximize((signs @ x) ** 2, cube, solver="mosek", extract=False)
    assert found.bound == pytest.approx(900) and stand_in.seen[0][0] <= 62


def test_a_stall_at_the_optimum_is_solved(stand_in, mosek):
    stand_in.says, stand_in.ending = mosek.solsta.unknown, mosek.rescode.trm_stall
    assert quartic().solve("mosek").objective == pytest.approx(3, abs=1e-5)


def test_every_status_is_mapped_and_none_is_believed(stand_in, mosek):
    assert {str(status).split(".")[1] for status in mosek.solsta.values} == set(Mosek.statuses)
    for name in ("prim_infeas_cer", "prim_illposed_cer"):
        stand_in.says = getattr(mosek.solsta, name)
        solution = quartic().solve("mosek")
        assert solution.status == "unknown" and name in solution.reason


def test_a_run_with_no_solution_gives_its_reason(stand_in, mosek, monkeypatch):
    monkeypatch.setattr(stand_in, "optimize", lambda _: mosek.rescode.trm_numerical_problem)
    assert "trm_numerical_problem" in quartic().solve("mosek").reason


def test_the_time_limit_is_passed_on(stand_in, mosek, monkeypatch):
    limits = []

    def optimize(task):
        limits.append(task.getdouparam(mosek.dparam.optimizer_max_time))
        return mosek.rescode.trm_max_time

    monkeypatch.setattr(stand_in, "optimize", optimize)
    quartic().solve("mosek", time_limit=1000)
    assert 0 < limits[0] < 1000


def test_a_missing_licence_is_named(stand_in, mosek, monkeypatch):
    def optimize(_):
        raise mosek.Error(mosek.rescode.err_missing_license_file, "License cannot be located.")

    monkeypatch.setattr(stand_in, "optimize", optimize)
    with pytest.raises(sf.MissingExtraError, match="MOSEKLM_LICENSE_FILE"):
        quartic().solve("mosek")


@pytest.mark.skipif(importlib.util.find_spec("mosek") is not None, reason="MOSEK is installed")
def test_a_missing_package_names_its_extra():
    with pytest.raises(sf.MissingExtraError, match="'mosek' extra"):
        quartic().solve("mosek")
