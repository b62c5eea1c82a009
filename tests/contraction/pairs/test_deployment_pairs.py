"""Limits, costs, sampling and integral action, with each other feature of a problem."""

import numpy as np
import pytest

import contraction as ct
import sosframe as sf
from benchmarks.deployment import box, promises
from contraction.cli import main

Dual = ct.DualContractionProblem
LOOP = {"region": box(1, 1), "target": [0.05, 0.05], "input_limit": 4}


class Vertices(ct.Relaxation):
    def add(self, program, claim):
        for plant in claim.plants.vertices():
            program.add_sos(claim.at(plant), on=claim.region)


class VertexProblem(ct.ContractionProblem):
    relaxation = Vertices()


@pytest.fixture(scope="module")
def plants():
    return ct.examples.linear().consistency_set()


def check(result):
    assert result.status == "certified", result.reason
    assert ct.verify(result) and max(promises(result, 20, 1).values()) <= 1


@pytest.mark.parametrize("kind", [ct.PrimalSchererProblem, VertexProblem])
@pytest.mark.parametrize(
    "options", [{"cost": (1, 1)}, {"sample_time": 0.02, "delay": 0.01}, {"integral": "x1"}]
)
def test_other_relaxations(kind, options):
    plants = ct.examples.pendulum().consistency_set(20)
    options = options | {"region": box(0.5, 2), "target": [0.05, 0], "input_limit": 8}
    check(kind(plants, 0.5, **options).solve())


@pytest.mark.parametrize("quantity", ["rate", "noise", "radius"])
def test_searches(plants, quantity):
    options = {"radius": 1, "target": [0.05, 0.05], "input_limit": 4, "sample_time": 0.1}
    if quantity == "radius":
        plants, options = ct.examples.jet().consistency_set(), options | {"target": None}
    result = Dual(plants, 0.5, **options).maximize(quantity, tolerance=0.5, refute=False)
    check(result)
    assert result.search.best > 0.5


@pytest.mark.parametrize("options", [{"sparse": True}, {"y_degree": 1}, {"multiplier_degree": 4}])
def test_other_certificates(options):
    plants = ct.examples.chain(3).consistency_set()
    check(Dual(plants, 0.1, radius=1, input_limit=2, **options).maximize("basin"))


def test_sizes_are_counted_and_an_objective_is_overridden(plants):
    class Round(Dual):
        def objective(self, program, W, Y):
            program.add_identity(W[0, 1], 0)
            return super().objective(program, W, Y)

    problem = Round(plants, 0.5, sample_time=0.02, **LOOP)
    assert sorted(problem.sizes().reduced.gram_sides) == sorted(problem.program().size().gram_sides)
    result = problem.maximize("basin")
    check(result)
    assert abs(result.W[0, 1].to_arrays()[1]).sum() < 1e-7


def test_an_explicit_feedback_takes_only_a_plain_design(plants):
    assert ct.explicit_feedback(Dual(plants, 0.5, form="Y").solve(), rate=0.4).status == "certified"
    with pytest.raises(sf.ModelError, match="would not keep this design's limits"):
        ct.explicit_feedback(Dual(plants, 0.5, **LOOP).solve())
    with pytest.raises(sf.ModelError, match="does not cover integral action"):
        ct.audit(Dual(plants, 0.5, integral=True).solve())


def test_the_flags_reach_the_file(cases, tmp_path, capsys):
    path = tmp_path / "upright.json"
    plant = ["--terms", "x2; sin(x1), x2", "--input-matrix", "0;?", "--known", "x1:x2=1"]
    common = ["synthesize", str(cases / "upright.csv"), *plant, "--noise", "0.5", "--rate", "0.5"]
    flags = "--box=-1:1,-3:3 --input-limit -5:4 --target 0.05,0 --cost 1,2:0.1 --sample-time 0.01"
    assert (
        main(
            [*common, *flags.split(), "--delay", "0.005", "--maximize", "basin", "--out", str(path)]
        )
        == 0
    )
    result = ct.load(path)
    check(result)
    assert (result.sample_time, result.delay, str(result.input_limit)) == (0.01, 0.005, "-5:4")
    assert result.target.tolist() == [0.05, 0] and np.diag(result.cost[0]).tolist() == [1, 2]
    assert main([*common, "--integral", "x1", "--out", str(path)]) == 0
    assert ct.load(path).integral == (0,)
    assert main([*common, "--delay", "1"]) == 2
    assert "needs a --sample-time" in capsys.readouterr().err
