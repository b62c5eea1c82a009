"""The reference table, whose values come from other solvers on other formulations."""

import numpy as np
import pytest

import contraction as ct
import sosframe as sf
from benchmarks.oracle import slowest_rate


class Comparison:
    def objective(self, program, W, rho):
        at_origin = W.subs(dict.fromkeys(self.states, 0))
        return at_origin.trace() + self.one_norm(program, rho)


class Dual(Comparison, ct.DualContractionProblem):
    pass


class Primal(Comparison, ct.PrimalSchererProblem):
    pass


def states(n, radius):
    ball = sf.Ball(sf.indeterminates("x", n), radius)
    return np.vstack([ball.sample(10), ball.sample(20, boundary=True)])


@pytest.mark.parametrize(
    ("name", "rate", "options", "optimum"),
    [
        ("linear", 0.5, {"rho_degree": 0}, 35.2503),
        ("jet", 0.5, {"rho_degree": 2}, 7.92107),
        ("three", 0.1, {"radius": 2}, 90.864),
        ("three", 0.1, {"radius": 2, "metric_degree": 2}, 16.86),
        ("three", 0.1, {"radius": 6, "metric_degree": 2}, 206.15),
    ],
)
def test_optimal_values(paper, raw, tmp_path, name, rate, options, optimum):
    result = Dual(paper[name], rate, **options).solve()
    assert result.status == "certified"
    assert result.objective == pytest.approx(optimum, rel=1e-3)
    result.save(tmp_path / "result.json")
    assert ct.verify(tmp_path / "result.json")
    points = states(paper[name].n_states, options.get("radius", 5))
    assert slowest_rate(raw[name], result.to_dict(), points) > rate
    if options.get("metric_degree"):
        assert result.solver == "structured"


def test_the_oracle_rejects_a_metric_outside_its_region(paper, raw):
    result = ct.DualContractionProblem(paper["three"], 0.1, radius=2).solve()
    assert slowest_rate(raw["three"], result.to_dict(), states(3, 6)) < 0.1


@pytest.mark.parametrize(
    "options",
    [{}, {"metric_degree": 2}, {"rho_degree": 4}, {"radius": 6}, {"radius": 6, "rho_degree": 2}],
)
def test_three_states_have_no_such_metric(paper, options):
    result = ct.DualContractionProblem(paper["three"], 0.1, **options).solve()
    assert result.status == "infeasible" and result.W is None
    assert result.refutation.rho_degree is None
    assert "no metric of degree" in result.reason


def test_van_der_pol(shared):
    plants = ct.ConsistencySet.from_file(
        shared / "van_der_pol.csv", terms="x1,x2,x1^2*x2", G=[[0], [1]], noise=0.01
    )
    assert (
        ct.DualContractionProblem(plants, 0.5, rho_degree=2, radius=2).solve().status == "certified"
    )


@pytest.mark.parametrize("name", ["linear", "jet"])
def test_the_primal_equals_the_dual_at_degree_zero_and_is_no_worse_at_one(paper, raw, name):
    dual = Dual(paper[name], 0.5).solve()
    same, richer = (Primal(paper[name], 0.5, plant_degree=k).solve() for k in (0, 1))
    assert same.status == richer.status == "certified" and richer.method == "primal"
    assert same.objective == pytest.approx(dual.objective, rel=1e-6)
    assert richer.objective <= dual.objective * (1 + 2e-4)
    assert max(richer.gram_sizes) > max(dual.gram_sizes)
    assert slowest_rate(raw[name], richer.to_dict(), states(2, 5)) > 0.5


@pytest.mark.parametrize("options", [{"metric_degree": 2}, {"metric_degree": 20, "radius": 1}])
def test_a_large_dual_is_refused(options):
    with pytest.raises(sf.TooLargeError, match="sparse=True"):
        ct.DualContractionProblem(ct.examples.chain(12).consistency_set(), 0.1, **options).solve()


def test_the_three_state_primal_is_refused_with_its_size(paper):
    problem = ct.PrimalSchererProblem(paper["three"], 0.1, metric_degree=2, radius=6)
    with pytest.raises(sf.TooLargeError, match=r"largest size 432.*lower the degree"):
        problem.solve()  # 3 rows, 9 monomials that are affine in x3, and 16 in the plant
    problem.reduce_bases = False
    with pytest.raises(sf.TooLargeError, match=r"largest size 480.*lower the degree"):
        problem.solve()
