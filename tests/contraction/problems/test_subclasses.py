"""What a subclass says takes effect, or is refused. It is never silently ignored."""

import dataclasses
import json

import numpy as np
import pytest

import contraction as ct
import sosframe as sf

Dual, known = ct.DualContractionProblem, ct.ConsistencySet.from_model


class LeastGain(Dual):
    def objective(self, program, W, rho):
        return self.one_norm(program, rho) + 0.01 * W.trace()


def gain_of(result):
    return result.Y.evaluate([], []) @ np.linalg.inv(result.W.evaluate([], []))


def test_an_objective_of_a_subclass_chooses_among_the_largest_basins():
    plants = known(["-x1 + u1", "-x2 + u2"])  # any small gain gives the whole disc
    asked = {"radius": 1, "input_limit": [(-2, 2), (-1, 3)]}

    class PositiveGain(Dual):
        def objective(self, program, W, rho):
            return -rho[0, 0]

    least, most = (
        kind(plants, 0.5, **asked).maximize("basin") for kind in (LeastGain, PositiveGain)
    )
    assert least.basin.volume == pytest.approx(np.pi, rel=0.01) == most.basin.volume
    assert abs(gain_of(least)).max() < 1e-3 and gain_of(most)[0, 0] == pytest.approx(0.5, rel=0.01)


def test_an_objective_of_a_subclass_leaves_the_cost_least():
    result = LeastGain(known(["u1"]), 0, cost=(4, 1)).solve()
    assert result.cost_factor / result.W.evaluate([], []).item() == pytest.approx(2, rel=0.01)


def test_a_normalisation_holds_under_a_cost_and_for_the_largest_basin():
    class Tall(Dual):
        def normalisation(self, program, W):
            return np.diag([9.0, 100.0])

    result = Tall(known(["u1", "u2"]), 0, cost=(1, 1)).solve()
    assert np.linalg.eigvalsh(result.W.evaluate([], []) - np.diag([9, 100]))[0] > 0
    assert result.cost_factor == pytest.approx(100, rel=0.01)  # the cost is xᵀx ≤ 100 xᵀW₀⁻¹x
    result = Tall(known(["u1", "u2"]), 0.1, radius=1).maximize("basin")
    assert result.basin_radius == pytest.approx(0.1, rel=0.01)


def test_class_attributes_are_defaults():
    class Deployed(Dual):
        gain_limit, input_limit, sample_time, radius = 4, 3, 0.01, 2

    plants = known(["x1 + u1"])
    result = Deployed(plants, 0.5).solve()
    assert ct.verify(result) and (result.gain_limit, result.sample_time) == (4, 0.01)
    assert str(result.input_limit) == "-3:3" and result.region.radius == 2
    problem = Deployed(plants, 0.5, gain_limit=5, region=sf.Box(["x1"], -1, 1))
    assert (problem.gain_limit, Deployed.gain_limit, problem.radius) == (5, 4, None)
    problem.sample_time = None
    assert ct.synthesize(plants, 0.5, method=Deployed).sample_time == 0.01
    assert problem.solve().sample_time is None


def test_an_attribute_set_before_the_constructor_holds():
    class Early(ct.PrimalSchererProblem):
        plant_degree, require = 0, (ct.L2Gain(1),)

        def __init__(self, plants):
            self.gain_limit = 3
            super().__init__(plants, 0.5)

    problem = Early(known(["x1 + u1"]))
    assert problem.plant_degree == 0 and problem.solve().requirements
    assert problem.solve().gain_limit == 3


def test_a_misspelt_keyword_is_refused_unless_the_class_reads_it():
    problem = Dual(known(["x1 + u1"]), 0.5)
    with pytest.raises(AttributeError, match="did you mean 'input_limit'"):
        problem.input_limits = 1
    with pytest.raises(AttributeError, match="did you mean 'sample_time'"):
        type("Slow", (Dual,), {"sampletime": 0.1})
    problem.label = "a note of the user's"

    class Own(Dual):
        gain_limits = (1, 2)

        def rho(self, program):
            return 10 * max(self.gain_limits)

    assert float(Own(known(["x1 + u1"]), 0.5).solve().rho) == 20


def test_keywords_and_objects_are_one_problem():
    parts = {"require": [ct.spec.GainLimit(3), ct.L2Gain(2)], "goal": ct.spec.LargestBasin()}
    problem = Dual(known(["x1 + u1"]), 0.5, radius=1, **parts)
    assert problem.gain_limit == 3 and problem.require == (parts["require"][1],)
    problem.require, problem.goal, problem.timing = (), None, ct.spec.Sampled(0.1, 0.01)
    assert (problem.sample_time, problem.delay, problem.goal) == (0.1, 0.01, ct.spec.Balanced())
    problem.options = dataclasses.replace(problem.options, sample_time=None, delay=0)
    assert problem.timing == ct.spec.Continuous() and problem.solve().Y is None


def test_blocks_that_the_verifier_does_not_read_are_not_saved():
    class Extra(Dual):
        def robust_condition(self, program, W, rho):
            program.add_claim("mine", "W is small", 100 - W, None)
            return super().robust_condition(program, W, rho)

    result = Extra(known(["x1 + u1"]), 0.5).solve()
    assert result.status == "certified" and "mine" not in json.dumps(result.to_dict())
