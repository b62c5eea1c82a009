import itertools

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import sosframe as sf
from sosframe.conic.reductions import folding, restatement, transposition
from sosframe.solvers import choice, driver, moment_form

x, y, z = sf.indeterminates("x y z")
UNREDUCED = {"certificate": sf.Putinar(), "symmetry": False}


@pytest.fixture(autouse=True, scope="module")
def always_restated():
    """Small programs take the path of large ones, with no second try in the Gram form."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(restatement, "FEW_MULTIPLIERS", 1)
        patch.setattr(restatement, "SMALL_FAMILY", 0)
        patch.setattr(driver, "affordable_plain", lambda *_: None)
        patch.setattr(
            choice, "MomentForm", lambda inner, fits: moment_form.MomentForm(inner, False)
        )
        yield


def variety(*equalities):
    return sf.SemialgebraicSet(equalities=equalities)


def as_stated(*arguments, **options):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(restatement, "FEW_MULTIPLIERS", 10**9)
        return sf.minimize(*arguments, **options)


def max_cut(adjacency):
    v = sf.PolyMatrix(sf.indeterminates("v", len(adjacency)))
    laplacian = np.diag(adjacency.sum(axis=0)) - adjacency
    return v @ laplacian @ v / 4, variety(*(v**2 - 1))


def cycle(n):
    return np.roll(np.eye(n, dtype=int), 1, 0) + np.roll(np.eye(n, dtype=int), -1, 0)


@pytest.mark.parametrize(
    ("equalities", "side"),
    [
        ((x**2 - 1, y**2 - 1, z**2 - 1), 8),
        ((x**2 - x, y**2 - y, z**2 - z), 8),
        ((x**2 + y**2 + z**2 - 1,), 16),
        ((x + y + z - 1, x - 0.5 * y + z), 4),
        ((x**2 + y**2 + z**2 - 3, x * y + z**2 - 1), 12),  # the leading monomials are alike
        ((x**2 + y**2 + z**2 - 3, 0.1 * (x**2 + y**2 + z**2 - 3), 2 * x * y * z - 1), 15),
    ],
)
def test_the_basis_shrinks_and_the_bound_stays(equalities, side):
    p = x**2 * y + 2 * y * z - z + x**4 + z**2
    found = sf.minimize(p, variety(*equalities), 6, symmetry=False)
    assert found.program.size().gram_sides == (side,)
    assert found.bound == pytest.approx(
        as_stated(p, variety(*equalities), 6, **UNREDUCED).bound, abs=1e-5
    )
    assert found.minimizers and abs(p(*found.minimizers[0]) - found.bound) < 1e-5
    certificate = found.solution[found.constraint]
    assert certificate.residual < 1e-6 and sorted(certificate.multipliers) == list(
        range(len(equalities))
    )
    dual = found.solution.dual(found.constraint)
    assert abs(dual(equalities[0] * y)) < 1e-6 and dual(p) == pytest.approx(found.bound, abs=1e-5)
    assert found.moments(z**2) == pytest.approx(dual(z**2), abs=1e-6)


@settings(max_examples=8, derandomize=True, deadline=None, phases=[Phase.generate])
@given(st.integers(0, 10**6), st.sampled_from([(-1, 1), (0, 1), (10, 30)]))
def test_the_full_degree_on_a_cube_is_brute_force(seed, ends):
    listed = sf.monomials([x, y, z], 3)
    u = {v: (v - ends[0]) / (ends[1] - ends[0]) for v in (x, y, z)}
    p = (np.random.default_rng(seed).normal(size=len(listed)) @ listed).subs(u)
    cube = variety(*((v - ends[0]) * (v - ends[1]) for v in (x, y, z)))
    least = min(p(*corner) for corner in itertools.product(ends, repeat=3))
    assert sf.minimize(p, cube, 6).bound == pytest.approx(least, abs=1e-5)


@pytest.mark.parametrize(
    "options",
    [
        {"sparsity": "correlative"},
        {"sparsity": "term"},
        {"sparsity": "both"},
        {"certificate": sf.DSOS()},
        {"certificate": sf.SDSOS()},
        {"certificate": sf.Schmudgen()},
        {"certificate": sf.NormMultiplier()},
        {"basis": "chebyshev"},
        {"solver": "clarabel"},
    ],
    ids=str,
)
def test_other_features_keep_their_bounds(options, monkeypatch):
    p = x * y + y * z + x**2 * y - z
    on = variety(x**2 + y**2 - 1, z**2 - 1) & (x >= -0.5) & (y <= 0.5)
    degree = 6 if isinstance(options.get("certificate"), sf.NormMultiplier) else 4
    found = sf.minimize(p, on, degree, **options)
    monkeypatch.setattr(
        "sosframe.program.layout.structure.in_quotient_ring", lambda chosen, _: chosen
    )
    assert found.status == "solved"
    assert found.bound == pytest.approx(as_stated(p, on, degree, **options).bound, abs=1e-5)


def test_matrices_parameters_and_exports(tmp_path):
    program = sf.Program()
    t, r = program.scalar(), program.parameter("r")
    P = sf.PolyMatrix([[r * x, y], [y, -r * x]])
    program.add_sos(t * sf.eye(2) <= P, variety(x**2 + y**2 - 1), 4)
    program.maximize(t)
    assert sum(program.size().gram_sides) == 10
    for r.value in (0.5, 3):
        assert program.solve().objective == pytest.approx(-max(r.value, 1), abs=1e-6)
    assert program.to_cvxpy().solve().objective == pytest.approx(-3, abs=1e-5)
    program.write_sdpa(tmp_path / "ring.dat-s")
    sides = (tmp_path / "ring.dat-s").read_text().splitlines()[3].split()
    assert sum(map(int, sides)) == 10


def test_a_family_of_weights_keeps_its_equations():
    class Shared(sf.Certificate):
        def terms(self, claim):
            return [sf.Term(self.basis(claim, ())), sf.Term(self.basis(claim, (0,)), family=(0, 1))]

    on = variety(x**2 + y**2 - 1) & (x >= 0) & (y >= 0)
    assert sf.minimize(
        x + 2 * y, on, 4, certificate=Shared(), symmetry=False
    ).bound == pytest.approx(1)


def test_verdicts_on_both_sides():
    cut, cube = max_cut(cycle(5))
    for level, status in ((3.99, "infeasible"), (4.01, "solved")):
        program = sf.Program()
        program.add_sos(cut <= level, cube, 4)
        assert program.solve().status == status
    assert sf.minimize(x, variety(x**2 + y**2 + 1), 4).bound == np.inf
    assert sf.minimize(x, variety(x + y, x + y - 1), 2).bound == np.inf
    assert sf.minimize(x, variety(y**2 - 1), 4).status == "infeasible"


def test_a_wrong_elimination_gives_no_verdict(monkeypatch):
    class Forgetful(folding.NormalForms):
        def __init__(self, *given):
            super().__init__(*given)
            self.rows = self.rows[: self.rows.shape[0] // 3]

    monkeypatch.setattr(folding, "NormalForms", Forgetful)
    cut, cube = max_cut(cycle(5))
    program = sf.Program()
    program.add_sos(cut * (1 + sf.indeterminates("v", 4)[3]) <= 7, cube, 4)  # it reaches 8
    assert program.solve().status in ("unknown", "infeasible")


def test_proofs():
    cut, cube = max_cut(cycle(5))
    proof = sf.prove(sf.maximize(cut, cube, 4).program)
    assert proof.verify() and 4 <= proof.objective < 4.01
    found = sf.minimize(x * y * z, variety(x**2 + y**2 + z**2 - 3, x + y + z), 4)
    proof = sf.prove(found.program)
    assert proof.verify() and -0.72 < proof.objective <= -(0.5**0.5)


def test_the_work_on_a_groebner_basis_is_limited():
    v = sf.indeterminates("v", 9)
    listed = sf.monomials(v, 2)
    dense = np.random.default_rng(0).integers(-9, 10, (8, len(listed))) @ listed
    program = sf.Program()
    constraint = program.add_sos(v[0], variety(*dense), 4)
    assert 55 - 8 <= len(constraint.terms[0].basis) < 55


@pytest.mark.parametrize(
    ("adjacency", "bound"),
    [(1 - np.eye(200, dtype=int), 10_000), (cycle(201), 201 * (1 + np.cos(np.pi / 201)) / 2)],
)
def test_max_cut_in_the_moment_form(adjacency, bound):
    found = sf.maximize(*max_cut(adjacency))
    assert found.bound == pytest.approx(bound, rel=1e-7) and found.program.size().memory < 1e9


@pytest.mark.parametrize("solver", [None, "qics", "scs", "clarabel"])
def test_the_moment_form_has_the_answers_of_the_plain_program(solver):
    weights = np.triu(np.random.default_rng(1).integers(0, 4, (32, 32)), 1)
    cut, cube = max_cut(weights + weights.T)
    X = cp.Variable((32, 32), PSD=True)
    value = cp.Problem(cp.Maximize(cp.sum(cp.multiply(weights, 1 - X)) / 2), [cp.diag(X) == 1])
    value.solve(cp.CLARABEL)
    found = sf.maximize(cut, cube, solver=solver)
    assert transposition.moment_problem(found.program.conic()) is not None
    assert found.bound == pytest.approx(value.value, rel=1e-6)
    moments = found.solution.dual(found.constraint).moment_matrix()
    assert np.allclose(moments[1:, 1:], X.value, atol=2e-3)


def test_the_moment_form_gives_every_verdict():
    cut, cube = max_cut(1 - np.eye(40, dtype=int))
    program = sf.Program()
    t, level = program.scalar(), program.parameter("level", 401)
    program.add_sos(cut <= t, cube)
    limit = program.add_nonnegative(t <= level)
    assert program.solve(strict=True).check.strict and sf.prove(program).verify()
    level.value = 399
    assert limit in program.solve().causes
    unbounded = sf.Program()
    unbounded.add_sos(cut <= (t := unbounded.scalar()), cube)
    unbounded.maximize(t)
    assert unbounded.solve().status == "unbounded"


@pytest.mark.parametrize(("end", "options"), [(1000.0, {}), (10, {**UNREDUCED, "scaling": True})])
def test_multipliers_that_nearly_cancel_do_not_empty_the_set(end, options):
    p = (x**2 * y / end**3 + 2 * x * y / end**2 - y / end + x / end) * 0.7
    found = sf.minimize(p, variety(x**2 - end**2, y**2 - end**2), 12, **options)
    assert found.bound == pytest.approx(-2.1, abs=1e-4)
