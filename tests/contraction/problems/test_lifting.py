"""Problems whose terms are no monomials, against published values and closed forms."""

import numpy as np
import pytest

import contraction as ct
import sosframe as sf

Dual, model = ct.DualContractionProblem, ct.ConsistencySet.from_model


def test_the_upright_pendulum_meets_the_value_of_vertex_lmis(cases):
    class Plain(Dual):
        def objective(self, program, W, rho):
            return W.trace() + self.one_norm(program, rho)

    plants = ct.ConsistencySet.from_file(
        cases / "upright.csv", terms="x2; sin(x1), x2", G="0;1", noise=0.5, known={("x1", "x2"): 1}
    )
    result = Plain(plants, 0.5).solve()
    assert result.region is None and ct.verify(result, cases / "upright.csv")
    assert result.objective == pytest.approx(130.279, rel=1e-3)


def test_the_aircraft_has_a_constant_metric_at_half_size_and_none_at_full():
    def solved(size, overshoot):
        example = ct.examples.vtol(size)
        region = example.options["region"]
        return Dual(model(example.plant), 0.8, region=region, overshoot_limit=overshoot).solve()

    # LMIs on a grid give a least condition number of 181.7.
    result = solved(0.5, 14)
    assert 181.6 < np.linalg.cond(result.W.to_arrays()[1][0]) <= 14**2 and ct.audit(result)
    assert solved(0.5, 13.3).refutation and solved(1, None).refutation


@pytest.mark.parametrize("name", ["pendulum", "tanks"])
def test_the_examples_are_certified_and_converge(name):
    example = ct.examples.by_name(name)
    plants = example.consistency_set()
    result = Dual(plants, example.rate, **example.options).solve()
    assert plants.contains(example.plant) and ct.audit(result)
    target = np.array([0, 0] if name == "pendulum" else [1.5, 2.16])
    trim = model(example.plant).trim(target)
    run = ct.simulate(example.plant, result.controller(target, trim), target + 0.3, 40)
    assert np.abs(run.x[-1] - target).max() < 1e-3


@pytest.mark.parametrize(
    ("side", "radius", "best"),
    [
        ("-x1 + 0.5*x1/(1+x1^2)", None, 0.5),
        ("-2*x1 + sqrt(1+x1^2)", None, 1),
        ("-1/(3-x1)", 1, 1 / 16),
        ("-exp(x1)", 1, np.exp(-1)),
        ("-log(3+x1) - atan(x1)", 1, 0.75),
        ("-sqrt(2)*x1 + sin(1)*x1", None, 2**0.5 - np.sin(1)),
    ],
)
def test_the_best_rate_of_a_scalar_plant_is_bracketed(side, radius, best):
    search = Dual(model([side]), "max", radius=radius).solve().search
    assert search.best <= best <= search.upper_bound < 1.02 * search.best


def test_the_lifting_tightens_by_itself():
    # The slope is −x² − cos x ≤ −1, but by the range of cos alone it could be positive.
    plants = model(["-x1^3/3 - sin(x1)"])
    result = Dual(plants, 0.98, radius=3).solve()
    (entry,) = result.proof["lifting"]
    assert len(entry["model"]) > 2 and entry["radius"] < 0.02
    assert ct.certify(plants, [[1]], 0, 0.98, result.region).status == "certified"
    assert ct.certify(plants, [[1]], 0, 1.01, result.region).status == "unknown"
    assert Dual(plants, 1.01, radius=3).solve().refutation
    # cos x − sin x stays within √2, which the ranges do not show and the identity does.
    plants = model(["-1.5*x1 + sin(x1) + cos(x1)"])
    blocks = Dual(plants, 0.08).solve().proof["contraction"]
    assert any(len(fact) == 2 for block in blocks for fact in block.get("facts", []))
    assert Dual(plants, 0.09).solve().refutation


def test_a_polynomial_term_needs_no_enclosure():
    x = np.linspace(0, 2, 9)
    plants = ct.ConsistencySet(x, -(x - 1) - (x - 1) ** 3, terms="x1-1, (x1-1)^3", noise=0.01)
    assert Dual(plants, 0.9).solve().proof["lifting"] == []
    assert Dual(plants, 1.1).solve().refutation


def test_the_metric_leaves_out_states_that_no_term_holds():
    example = ct.examples.vtol(1)
    problem = Dual(model(example.plant), 0.8, 2, region=example.options["region"])
    held = problem.metric(sf.Program()).variables
    assert [name for name in held if name[0] == "x"] == ["x3", "x4"]


def test_a_loose_lifting_is_unknown_and_never_infeasible():
    result = Dual(model(["-x1^3/3 - sin(x1)"]), 0.5).solve()
    assert result.status == "unknown" and "a region allows tighter" in result.reason


def test_a_state_dependent_metric_beats_every_constant_one():
    plants = model(["-x1 + 0.5*sin(x1) + x2", "-2*x2 - sin(x1)"])
    assert Dual(plants, 1.1, radius=2).solve().refutation
    result = Dual(plants, 1.1, 2, radius=2).solve()
    assert result.status == "certified" and ct.audit(result)
    assert Dual(plants, 1.3, 2, radius=2).solve().refutation.metric_degree == 2


@pytest.mark.parametrize(
    ("side", "options", "message"),
    [
        ("-sqrt(x1)", {"radius": 1, "center": [1]}, r"sqrt\(x1\) is undefined or not smooth"),
        ("-x1 + 1/(x1-0.3)", {"radius": 1}, "undefined or not smooth"),
        ("-log(x1)", {}, "at some states: give a region"),
        ("-exp(x1)", {}, r"exp\(x1\), which is not shown to be bounded"),
    ],
)
def test_a_region_that_a_term_does_not_allow(side, options, message):
    with pytest.raises(sf.ModelError, match=message):
        Dual(model([side]), 0.1, **options).solve()


def test_a_derivative_past_the_limits_is_refused():
    with pytest.raises(sf.TooLargeError, match="its derivative is too large"):
        Dual(model(["x1^-15"]), 0.1, radius=1, center=[2]).solve()


def test_the_largest_radius_stops_where_a_term_ends():
    problem = Dual(model(["-sqrt(x1)"]), 0.01, radius=0.5, center=[2])
    assert 1.8 < problem.maximize("radius", tolerance=0.1).search.best < 2


def test_what_the_measured_pendulum_fixes(shared):
    report = ct.inspect(
        shared / "pendulum.csv",
        states=["position", "velocity"],
        inputs=["torque"],
        window=0.2,
        terms="x2; sin(x1), x2, tanh(5*x2)",
        G="0;?",
    )
    sentence = "sin(position) in {0}, torque in {0}; they cannot tell from zero velocity in {0}, "
    assert (sentence + "tanh(5*velocity) in {0}").format("d(velocity)/dt") in str(report)
