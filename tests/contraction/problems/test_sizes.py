import numpy as np
import pytest

import contraction as ct


@pytest.mark.parametrize(
    ("name", "options", "sides"),
    [
        ("linear", {}, (3, 2, 10)),
        ("jet", {}, (9, 6, 54)),
        ("three", {"metric_degree": 2, "radius": 6}, (40, 30, 480)),
    ],
)
def test_the_gram_table(paper, name, options, sides):
    dual = ct.DualContractionProblem(paper[name], 0.1, **options).sizes()
    primal = ct.PrimalSchererProblem(paper[name], 0.1, **options).sizes()
    assert (dual.paper.dual, dual.paper.homogeneous, dual.paper.primal) == sides
    assert (dual.built.largest, primal.built.largest) == sides[1:]
    assert dual.paper.multipliers == 2 * paper[name].n_states * 60
    assert f"{sides[2]} (primal)" in str(dual)


@pytest.mark.parametrize("reduce", [False, True])
@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("linear", {}),
        ("linear", {"plant_degree": 1}),
        ("linear", {"plant_degree": 2}),
        ("linear", {"y_degree": 1}),
        ("jet", {}),
        ("jet", {"radius": 1, "plant_degree": 1}),
        ("jet", {"radius": 1, "y_degree": 1, "multiplier_degree": 4}),
        ("three", {"metric_degree": 2}),
        ("three", {"radius": 2, "gain_limit": 9, "overshoot_limit": 9, "rho_degree": 1}),
        ("three", {"radius": 6, "metric_degree": 2}),
        ("chain", {"radius": 1, "sparse": True}),
    ],
)
def test_counted_sizes_are_the_assembled_ones(paper, name, options, reduce):
    plants = ct.examples.chain(8).consistency_set() if name == "chain" else paper[name]
    problem = ct.PrimalSchererProblem(plants, 0.1, **{"plant_degree": 0, **options})
    sizes = problem.sizes()
    problem.reduce_bases = reduce
    counted, conic = sizes.reduced if reduce else sizes.built, problem.program().conic()
    sides = [block.side for f in conic.families for block in f.blocks for _ in range(f.count)]
    assert sorted(counted.gram_sides) == sorted(sides)
    assert counted.scalars == len(conic.cost)
    if name != "chain" and ("radius" in options or name == "linear"):
        assert counted.exact and counted.equations == len(conic.rhs)
    assert counted.equations >= len(conic.rhs)


def test_counting_goes_far_past_what_can_be_solved():
    n, rng = 10, np.random.default_rng(0)
    x = rng.uniform(-1, 1, (12, n))
    terms = [[f"x{k + 1}", f"x{(k + 1) % n + 1}^3"] for k in range(n)]
    plants = ct.ConsistencySet(x, 0 * x, terms=terms, noise=0.1)
    sizes = ct.PrimalSchererProblem(plants, 0.1, 2, radius=1, plant_degree=3).sizes()
    assert sizes.built.largest == 10 * 66 * 1771  # n · C(n + 2, 2) · C(20 + 3, 3)
    assert sizes.built.memory > 1e15


def test_reducing_the_bases_keeps_the_optimum(paper):
    class Full(ct.DualContractionProblem):
        reduce_bases = False

    full, reduced = (
        c(paper["three"], 0.1, radius=2).solve() for c in (Full, ct.DualContractionProblem)
    )
    assert max(reduced.gram_sizes) < max(full.gram_sizes)
    assert reduced.objective == pytest.approx(full.objective, rel=5e-4)
