"""Build, solve and certify as separate steps; subclasses that write their own condition."""

import copy
import dataclasses
import pickle
from fractions import Fraction

import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st

import contraction as ct
import sosframe as sf
from benchmarks.oracle import slowest_rate
from contraction.conditions import FeedbackCondition, RhoCondition
from contraction.refutation.pointwise import matrices

Dual, known = ct.DualContractionProblem, ct.ConsistencySet.from_model
x1, x2, x3 = sf.indeterminates("x", 3)


class Vertices(ct.Relaxation):
    def add(self, program, claim):
        for plant in claim.plants.vertices():
            program.add_sos(claim.at(plant), on=claim.region)


class VertexProblem(ct.ContractionProblem):
    method, relaxation = "vertices", Vertices()


class OwnVertices(ct.ContractionProblem):
    """It reads self.rate, and calls add_sos itself in the user's states."""

    def robust_condition(self, program, W, rho):
        S = self.condition.matrix(self.plants, W, rho, self.rate)
        for plant in self.plants.vertices():
            program.add_sos(S(plant) - 1e-4 * np.eye(len(W)), on=self.region)


def test_the_three_steps_give_what_solve_gives(paper):
    problem = Dual(paper["jet"], 0.5)
    program = problem.build()
    solution = program.solve(strict=True)
    result = problem.certify(program, solution)
    assert result.status == "certified" and ct.verify(result)
    assert solution[program.W] == result.W and result.objective == problem.solve().objective


def test_a_constraint_added_between_the_steps_holds(paper):
    problem = Dual(paper["linear"], 0.5)
    program = problem.build()
    program.add_identity(program.W[0, 0], 3 * program.W[1, 1])
    W = problem.certify(program, program.solve(strict=True)).W.evaluate([], [])
    assert W[0, 0] == pytest.approx(3 * W[1, 1])


@pytest.mark.parametrize("kind", [VertexProblem, OwnVertices])
@pytest.mark.parametrize("options", [{}, {"radius": 2}, {"gain_limit": 40, "overshoot_limit": 3}])
def test_lmis_at_the_vertices_reach_the_optimum_of_the_dual(paper, raw, kind, options):
    ours, dual = (k(paper["linear"], 0.5, **options).solve() for k in (kind, Dual))
    assert ours.status == "certified" and ct.verify(ours)
    assert ours.objective == pytest.approx(dual.objective, rel=1e-3)
    assert slowest_rate(raw["linear"], ours.to_dict(), np.zeros((1, 2))) > 0.5


@pytest.mark.parametrize("kind", [VertexProblem, OwnVertices])
def test_a_subclass_has_a_best_rate_and_sizes(kind):
    problem = kind(known([[1.0]], "x1", [[2.0]]), "max", gain_limit=3)
    assert 4.9 < problem.solve().rate <= 5
    problem.rate = 1
    assert problem.sizes().reduced.largest == 1


def test_a_condition_for_the_central_plant_alone_is_not_certified():
    class Nominal(ct.Relaxation):
        def add(self, program, claim):
            program.add_sos(claim.at(claim.plants.center()), on=claim.region)

    x = np.array([[-1.0], [0.5], [2.0]])  # the slope is within 0.5 of −1
    problem = Dual(ct.ConsistencySet(x, -x, terms="x1", noise=1.0), 0.9)
    problem.relaxation = Nominal()
    assert problem.solve(refute=False).status == "unknown"


def test_a_stronger_condition_is_certified(paper):
    class Stronger(Dual):
        def robust_condition(self, program, W, rho):
            return super().robust_condition(program, W, rho - 10)

    assert Stronger(paper["linear"], 0.5).solve().status == "certified"


@pytest.mark.parametrize(
    ("name", "before", "after"),
    [
        ("region", {"radius": 6}, sf.Ball(["x1", "x2", "x3"], 2)),
        ("radius", {"radius": 6}, 2),
        ("gain_limit", {"radius": 2, "gain_limit": 0.01}, None),
        ("overshoot_limit", {"radius": 2, "overshoot_limit": 1.01}, 100),
        ("rate", {"radius": 2, "rate": 5}, 0.1),
        ("plants", {"radius": 6}, known([[-1, 0, 0], [0, -1, 0], [0, 0, -1]], "x1,x2,x3")),
    ],
)
def test_an_assigned_attribute_takes_effect(paper, name, before, after):
    problem = Dual(paper["three"], **{"rate": 0.1, **before})
    assert problem.solve().status == "infeasible"
    old = problem.options
    setattr(problem, name, after)
    assert problem.solve().status == "certified" and problem.options is not old


def test_a_certified_answer_does_not_outlive_its_options(paper):
    problem = Dual(paper["three"], 0.1, radius=2)
    assert problem.solve().status == "certified"
    problem.center = [1, 0, 0]
    problem.radius = 10
    assert problem.region.center[0] == 1 and problem.solve().status == "infeasible"


def test_an_attribute_of_a_subclass_takes_effect(paper):
    class Fixed(Dual):
        value = 100.0

        def rho(self, program):
            return self.value

    problem = Fixed(paper["linear"], 0.5)
    assert float(problem.solve().rho) == 100
    problem.value = 200.0
    assert float(problem.solve().rho) == 200


def test_options_are_frozen_checked_and_keep_their_defaults_current(paper):
    problem = Dual(paper["jet"], 0.5)
    with pytest.raises(dataclasses.FrozenInstanceError):
        problem.options.rate = 1
    with pytest.raises(sf.ModelError, match="must be even"):
        problem.metric_degree = 1
    assert (problem.metric_degree, problem.rho_degree) == (0, 2)
    for twin in (copy.copy(problem), pickle.loads(pickle.dumps(problem))):
        twin.radius = 1
        assert (twin.rho_degree, problem.rho_degree, problem.region) == (0, 2, None)


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.integers(0, 2**31))
def test_every_form_of_the_matrix_agrees_with_sympy(seed):
    rng, a, b = np.random.default_rng(seed), *sympy.symbols("x1 x2")
    F, G, c, at = (rng.normal(size=shape) for shape in ((2, 3), (2, 1), 5, 2))
    W = sympy.Matrix([[1 + c[0] * a**2, c[1] * a * b], [c[1] * a * b, 2 + c[2] * b]])
    rho, u = c[3] + a**2, sympy.Matrix([c[4] * a * b + b])
    f = sympy.Matrix(F) * sympy.Matrix([b, a * b, a**3])
    plant = ct.Plant(F, "x2,x1*x2,x1^3", G)

    def expected(A, extra):
        S = W.diff(a) * f[0] + W.diff(b) * f[1] - A * W - W * A.T - 0.6 * W + extra
        return np.array(S.subs({a: at[0], b: at[1]}), float)

    def value(p):
        return p.evaluate(at, ["x1", "x2"])

    plain = expected(f.jacobian([a, b]), rho * sympy.Matrix(G @ G.T))
    S = RhoCondition().matrix(known(plant), W, rho, 0.3)
    assert value(S(plant)) == pytest.approx(plain)
    paper_form = S(np.hstack([0 * F, G])) - sum(F[k, j] * S.B(k, j) for k, j in np.ndindex(2, 3))
    assert value(paper_form) == pytest.approx(plain)
    closed = expected((f + sympy.Matrix(G) * u).jacobian([a, b]), 0 * W)
    S = FeedbackCondition().matrix(known(plant), W, sf.PolyMatrix(u)[:, 0], 0.3)
    assert value(S(plant)) == pytest.approx(closed)
    slopes = sf.PolyMatrix(W).reshape(-1).jacobian([x1, x2])
    unknowns = [np.array(value(p))[None] for p in (sf.PolyMatrix(W), slopes, sf.Polynomial(rho))]
    S, y, step = (
        matrices(known(plant), at[None], unknowns, 0.3),
        c[None, :2],
        rng.normal(size=(2, 4)),
    )
    assert S(plant.theta)[0] == pytest.approx(plain)
    change = y @ (S(plant.theta + step) - S(plant.theta))[0] @ y.T
    assert change.item() == pytest.approx((S.slopes(y)[0] * step).sum())


@pytest.mark.parametrize("scale", [1e-8, 1, 1e8])
def test_certify_takes_a_metric_up_to_its_own_rate(scale):
    x = np.array([[-1.0], [0.5], [2.0]])  # the slope is within 0.05 of 1
    plants = ct.ConsistencySet(x, x, terms="x1", G=[[1]], noise=0.1)
    assert ct.certify(plants, [[scale]], 4 * scale, 0.94).status == "certified"
    failed = ct.certify(plants, [[scale]], 4 * scale, 0.96)
    assert failed.status == "unknown" and "slowest rate found is 0.95" in failed.reason


def test_certify_takes_the_metric_of_a_result_with_or_without_its_multipliers(paper, tmp_path):
    found = Dual(paper["three"], 0.1, radius=2).solve()
    arguments = (found.plants, found.W, found.rho, 0.1)
    for multipliers in (None, found.proof):
        result = ct.certify(*arguments, found.region, multipliers=multipliers)
        assert result.status == "certified" and (result.W, result.rho) == (found.W, found.rho)
        result.save(tmp_path / "given.json")
        assert ct.verify(tmp_path / "given.json") and result.controller()([0.1, 0, 0]).shape == (1,)
        wider = sf.Ball(found.region.variables, 6)
        assert ct.certify(*arguments, wider, multipliers=multipliers).status == "unknown"


@pytest.mark.parametrize(
    ("W", "message"),
    [([[1, 1], [0, 1]], "symmetric"), (np.eye(3), "2 × 2"), ((1 + x1**4) * np.eye(2), "region")],
)
def test_certify_names_bad_input(paper, W, message):
    with pytest.raises(sf.ModelError, match=message):
        ct.certify(paper["linear"], W, 1, 0.5)


def test_certify_rejects_a_matrix_that_is_not_positive():
    assert ct.certify(known([[1.0]], "x1"), [[-1]], 0, 0.5).status == "unknown"


def bent(bend, noise=0):
    """In the coordinates (x1, x2 + bend·x1², x3) its first two rows are linear."""
    F = [[-1, 0, 1, 0, 0], [0, -1, 1, bend, -2 * bend], [0, -1, 0, 0, 0]]
    plant = ct.Plant(F, "x1,x2,x3,x1^2,x1*x3", [0, 0, 1])
    if not noise:
        return known(plant)
    x = np.random.default_rng(0).uniform(-1, 1, (20, 3))
    given = np.where(np.eye(3, 5, -1) * [[0], [0], [1]], np.nan, F)
    return ct.ConsistencySet(x, plant(x), terms=plant.terms, G=plant.G, noise=noise, known=given)


@pytest.mark.parametrize(("bend", "noise"), [(1, 0), (3, 0), (0.3, 0), (-1.7, 0), (1, 0.05)])
def test_a_global_metric_whose_least_eigenvalue_tends_to_zero_is_found(bend, noise, tmp_path):
    plants = bent(bend, noise)
    result = Dual(plants, 0.5, metric_degree=2).solve()
    assert result.status == "certified"
    least = np.linalg.eigvalsh(result.W.evaluate([[0, 0, 0], [300, 0, 0]], [x1, x2, x3]))[:, 0]
    assert 0 < least[1] < 1e-3 * least[0]
    assert ct.audit(result, radius=30) and result.overshoot == np.inf
    result.save(tmp_path / "global.json")
    assert ct.load(tmp_path / "global.json").status == "certified"
    with pytest.raises(sf.ModelError, match="no uniform lower bound"):
        ct.explicit_feedback(result)


def test_the_global_rate_ends_at_the_uncontrollable_mode():
    # x2 + x1² − x1 is moved by no input, and ẋ1 − (x2 + x1²)˙ = −(x1 − x2 − x1²).
    for rate, certified in ((0.95, True), (1.05, False)):
        result = Dual(bent(1), rate, metric_degree=2).solve(refute=False)
        assert (result.status == "certified") == certified


def test_the_published_global_metrics_are_certified():
    W = [[1, -2 * x1, 0], [-2 * x1, 1 + 4 * x1**2, 0], [0, 0, 1]]
    rho = 2 + (1 + 2 * x1) ** 2
    assert ct.certify(bent(1), W, rho, 0.5).status == "certified"
    assert ct.certify(bent(1), W, rho - Fraction(11, 10), 0.5).status == "unknown"


@pytest.mark.parametrize("region", [{}, {"radius": 2}, {"region": sf.Box([x1, x2], -1, [1, 3])}])
def test_limits_are_in_the_proof(paper, region):
    result = Dual(paper["jet"], 0.5, gain_limit=60, overshoot_limit=2, **region).solve()
    assert result.status == "certified" and (result.gain_limit, result.overshoot_limit) == (60, 2)
    assert ct.verify(result)
    assert not ct.verify(dataclasses.replace(result, gain_limit=1.0))
    assert not ct.verify(dataclasses.replace(result, overshoot_limit=1.0000001))
