import numpy as np
import pytest

import contraction as ct
import sosframe as sf
from benchmarks import dense
from benchmarks.oracle import best_constant_rate
from contraction.search.bisection import largest, largest_below

Dual, known = ct.DualContractionProblem, ct.ConsistencySet.from_model


def brackets(search, truth, width=0.025):
    return (1 - width) * truth <= search.best <= truth <= search.upper_bound <= (1 + width) * truth


def test_the_best_rate_under_a_gain_limit():
    result = Dual(known([[1.0]], "x1", [[2.0]]), "max", gain_limit=3).solve()
    assert brackets(result.search, 2 * 3 - 1)
    assert result.rate == result.search.best and ct.verify(result)
    assert result.refutation.rate == result.search.upper_bound


def test_the_best_rate_agrees_with_vertex_lmis(paper, raw):
    limit = 2 * 20 / np.linalg.norm(raw["linear"].G, 2)
    truth = best_constant_rate(raw["linear"], np.zeros((1, 2)), limit, 20.0)
    assert brackets(Dual(paper["linear"], "max", gain_limit=20).solve().search, truth)


def test_the_best_rate_under_an_overshoot_limit():
    # For a Jordan block, W = diag(c², 1) has the rate 1 − 1 / (2c), and no W of its condition more.
    result = Dual(known([[-1, 1], [0, -1]], "x1,x2"), "max", overshoot_limit=2).solve()
    assert brackets(result.search, 0.75)


def test_an_unbounded_rate_asks_for_a_gain_limit(paper):
    with pytest.raises(sf.ModelError, match="give a gain limit"):
        Dual(paper["linear"], "max").solve()


def test_an_unstable_plant_has_no_best_rate():
    result = Dual(known([[1.0]], "x1"), "max").solve()
    assert result.status == "infeasible" and result.search.best is None


def test_the_largest_radius():
    result = Dual(known([[-1, 1]], "x1,x1^3"), 0.25, radius=3).maximize("radius")
    assert brackets(result.search, 0.5) and result.region.radius == result.search.best


def test_the_largest_noise():
    x = np.array([[-1.0], [0.5], [2.0]])  # the slope is within noise / 2 of −1
    result = Dual(ct.ConsistencySet(x, -x, terms="x1", noise=0.1), 0.5).maximize("noise")
    assert brackets(result.search, 10) and result.plants.noise[0] == pytest.approx(1, rel=0.02)


def test_a_failed_step_does_not_cost_the_best_value():
    tried = []

    def holds(value):
        tried.append(value)
        return value < 3 and len(tried) != 5

    best, _ = largest(holds, 1.0, 0.0, 0.01, lambda: False)
    assert best == max(v for k, v in enumerate(tried, 1) if v < 3 and k != 5)


@pytest.mark.parametrize(
    ("quantity", "rate", "message"),
    [
        ("speed", 1, "quantity must be"),
        ("radius", 1, "needs a radius"),
        ("noise", "max", "fixed rate"),
    ],
)
def test_bad_searches(paper, quantity, rate, message):
    with pytest.raises(sf.ModelError, match=message):
        Dual(paper["linear"], rate).maximize(quantity)


@pytest.mark.parametrize(("truth", "most"), [(9.99, 1), (9.0, 9), (0.1, 18)])
def test_a_search_below_a_ceiling_is_short_when_the_ceiling_is_tight(truth, most):
    tried = []
    best, failed = largest_below(lambda v: tried.append(v) or v < truth, 10.0, 0.01, lambda: False)
    assert best < truth <= failed <= 1.01 * best and len(tried) <= most


def test_a_costly_program_is_solved_once_for_its_best_rate(paper, monkeypatch):
    solves, solve = [], sf.Program.solve
    monkeypatch.setattr(sf.Program, "solve", lambda *a, **k: solves.append(1) or solve(*a, **k))
    result = Dual(paper["three"], "max", 2, radius=2).solve()
    assert ct.verify(result) and result.refutation.rate == result.search.upper_bound
    assert result.search.ratio > 0.99 and len(solves) <= 2
    assert result.rate == pytest.approx(0.855, rel=0.01)  # as plain bisection finds


def test_a_costly_search_for_the_rate_tries_small_multipliers_first(monkeypatch):
    monkeypatch.setattr("contraction.search.run._COSTLY_EQUATIONS", 0)
    _, x, dx = dense.draw(3, 0.002, seed=0)
    plants = ct.ConsistencySet(x[:30], dx[:30], noise=0.002, **dense.model(3))
    problem = ct.DualContractionProblem(plants, "max", radius=1, gain_limit=5)
    result = problem.solve()
    assert result.status == "certified" and result.search.ratio > 0.99 and ct.verify(result)
    assert sum(result.gram_sizes) < sum(problem.program().size().gram_sides)


def test_a_costly_search_solves_nothing_if_every_rate_is_refuted(monkeypatch):
    monkeypatch.setattr("contraction.search.run._COSTLY_EQUATIONS", 0)
    plants = ct.ConsistencySet.from_model(["x1 + u1", "x2"])
    result = ct.DualContractionProblem(plants, "max", radius=1).solve()
    assert result.status == "infeasible" and result.refutation and result.timings["solve"] == 0
