"""Failures that were misnamed, and arguments that crashed."""

import numpy as np
import pytest

import contraction as ct
import sosframe as sf

Dual, known = ct.DualContractionProblem, ct.ConsistencySet.from_model


def test_rate_zero_is_certified_wherever_a_higher_rate_is():
    rng = np.random.default_rng(0)
    x, u, w = rng.uniform(-1, 1, (3, 60, 1))
    plants = ct.ConsistencySet(x, x + u + 0.4 * w, u, terms="x1", G="?", noise=0.5)
    asked = {"target": [1], "input_limit": 3, "radius": 3}
    assert ct.synthesize(plants, 0.5, **asked).status == "certified"
    result = ct.synthesize(plants, 0, **asked)
    assert result.rate == 0 and ct.verify(result)
    slow = ct.synthesize(plants, 1e-4, **asked)
    assert slow.status == "unknown" and "As it is, the rate" in slow.reason


def test_only_a_refutation_makes_the_automatic_method_say_infeasible():
    plants = known(["x1 + u1"])
    own, auto = (ct.synthesize(plants, 0.5, sample_time=2, method=m) for m in ("dual", "auto"))
    assert own.status == "infeasible" and "it is not refuted" in repr(own).splitlines()[0]
    assert auto.status == "unknown" and "the sample time 2 is too long" in auto.reason
    stuck = known(["x1"])
    assert ct.synthesize(stuck, 0.5).status == "infeasible"
    assert ct.synthesize(stuck, 0.5, refute=False).status == "unknown"
    assert "No refutation was sought" in Dual(stuck, 0.5).solve(refute=False).reason


@pytest.mark.parametrize("asked", [{"cost": (1, 1)}, {"input_limit": 1}, {"target": [0]}])
def test_a_plant_with_no_input_has_no_design(asked):
    with pytest.raises(sf.ModelError, match="the plant has no input"):
        Dual(known(["-x1"]), 0.1, **asked)


@pytest.mark.parametrize("rung", ["norm", "sos", "full"])
def test_a_cost_and_a_basin_on_each_kind_of_ellipsoid(rung):
    asked = {"rung": rung, "cost": (1, 1), "radius": 1, "input_limit": 5}
    plants = ct.examples.linear().consistency_set()
    result = ct.EllipsoidContractionProblem(plants, 0.2, **asked).solve()
    assert ct.verify(result) and result.rung.replace("norm", "sos") == f"ellipsoid-{rung}".replace(
        "norm", "sos"
    )


@pytest.mark.parametrize(
    "keyword", ["gain_limit", "overshoot_limit", "input_limit", "sample_time", "radius"]
)
@pytest.mark.parametrize("value", [1e300, 1e-300, 1e99])
def test_an_extreme_number_is_refused_or_answered(keyword, value):
    try:
        result = Dual(known(["x1 + u1"]), 0.5, **{"sample_time": 0.01, keyword: value}).solve(
            refute=False
        )
    except sf.ModelError as error:
        assert keyword.replace("_", " ") in str(error).replace("_", " ")
    else:
        assert bool(ct.verify(result)) == (result.status == "certified")


@pytest.mark.parametrize(
    ("plant", "target"),
    [
        (["-x1 + 0.3*u1 + 0.7*u2", "-x2 + 0.1*u2"], [0.7, 0]),
        (["sin(x1) - x2", "u1"], [np.pi, 0]),
        (["sin(x1) - x2", "u1"], [3.14159, 0]),
    ],
)
def test_round_off_does_not_make_a_target_unreachable(plant, target):
    result = Dual(known(plant), 0.2, target=target, center=target, radius=0.5).solve()
    assert result.status == "certified"
