"""How far each state may start, stray and end, in its own units."""

import numpy as np
import pytest

import contraction as ct
import sosframe as sf
from contraction.cli.entry import main


def test_each_bound_is_in_its_own_states_units():
    """ẋ = −x + w in metres and in millimetres: each figure can be worked out by hand."""
    box = sf.Box(["x1", "x2"], [-1, -2000], [1, 2000])
    law = ct.Controller.from_metric(np.diag([1.0, 1e6]), 0.0, np.eye(2), rate=1.0, region=box)
    bounds = law.guarantees([0.03, 40])
    assert bounds.start == pytest.approx(np.array([1, 1000]) / np.sqrt(2))
    assert bounds.stray == pytest.approx([1, 1000]) and bounds.end == pytest.approx([0.05, 50])
    assert "x1 within 0.7071, x2 within 707.1 of the target, all at once" in str(bounds)
    assert "Euclidean" not in str(bounds)
    assert np.isinf(law.guarantees([2, 0]).stray).all()  # such a push leaves the basin


def test_the_box_of_starts_lies_in_a_curved_basin_and_nearly_fills_it():
    x1, x2 = sf.indeterminates("x", 2)
    W = sf.PolyMatrix([[1 + x2**2, 0.5 * x1], [0.5 * x1, 1 + x1**2]])
    law = ct.Controller.from_metric(W, 1.0, np.eye(2), rate=1.0, region=sf.Ball([x1, x2], 2))
    bounds = law.guarantees()
    corners = bounds.start * np.array([[1, 1], [1, -1], [-1, 1], [-1, -1]])
    assert 0.7 < bounds.basin.distance(corners).max() / bounds.basin.radius < 1
    assert np.all(np.abs(bounds.basin.sample(20, boundary=True)) <= bounds.stray)


def test_the_amplification_has_two_names(tmp_path, capsys):
    plants = ct.ConsistencySet.from_model(["x2", "u1"])
    result = ct.synthesize(plants, 0.1, amplification_limit=2)
    assert result.overshoot == result.amplification <= result.overshoot_limit == 2
    assert "overshoot" not in f"{result}{result.guarantees()}{ct.verify(result)}"

    class Gentle(ct.DualContractionProblem):
        amplification_limit = 3

    problem = Gentle(plants, 0.1)
    assert problem.overshoot_limit == 3 and Gentle(plants, 0.1, overshoot_limit=4).spec.stated()
    assert Gentle(plants, 0.1, overshoot_limit=4).amplification_limit == 4
    problem.amplification_limit = 5
    assert problem.options.overshoot_limit == 5
    with pytest.raises(sf.ModelError, match="give only one"):
        ct.synthesize(plants, 0.1, amplification_limit=2, overshoot_limit=3)
    ct.examples.linear().samples().save(data := str(tmp_path / "data.csv"))
    flags = "--terms x1,x2 --input-matrix 1,0;0,1 --noise 0.4 --rate 0.5 --amplification-limit 3"
    assert main(["synthesize", data, *flags.split()]) == 0
    assert "amplification at most 3" in capsys.readouterr().out
