"""What is printed of a file follows from its numbers, and never from its words."""

import json
from dataclasses import replace

import numpy as np
import pytest

import contraction as ct
import sosframe as sf


def test_a_monomial_listed_twice_is_refused(write, released):
    record = released("best_rate")
    record["rho"] += [[[0, 0], 1e30], [[0, 0], -1e30]]  # exactly nothing, but 0 in floats
    assert "lists a monomial twice" in ct.verify(write(record)).reason
    assert ct.load(write(record)).rho is None


def test_a_whole_number_is_proved_as_the_double_that_is_loaded(write, released):
    record = released("best_rate")
    record["W"][0][1][0][1], record["W"][1][0][0][1] = 2**53, 2**53 + 1
    assert "symmetric" not in ct.verify(write(record)).reason


def test_the_message_gives_the_bounds_and_not_the_files_words(write, released):
    record = released("best_rate")
    record["plants"]["assumptions"][1] = "Every sampled derivative is within (9, 9) of the plant's."
    record |= {"reason": "holds\nfor any noise", "method": "magic", "warnings": ["None at all"]}
    record["search"] = {"quantity": "rate", "best": 77.0, "upper_bound": 78.0}
    result = ct.load(write(record))
    assert (result.search.best, result.search.upper_bound) == (
        1.0442737824274138,
        1.0499440858006872,
    )
    assert result.reason.endswith("The file adds, unchecked: holds for any noise")
    assert "unchecked: magic" in repr(result)
    for text in (repr(result), ct.verify(write(record)).reason):
        assert "within (0.372618, 0.372618)" in text and "|rho| <= 34.13 on the ball" in text
        assert "(9, 9)" not in text and "best rate 1.044" in text and "None at all" not in text


def test_a_search_that_no_witness_backs_is_marked(write, released):
    record = released("slanted") | {"search": {"quantity": "radius", "best": 9, "upper_bound": 10}}
    assert "best radius 1, upper bound 10 (unchecked)" in repr(ct.load(write(record)))
    record["search"]["quantity"] = "noise"
    assert "best noise 9 (unchecked)" in ct.verify(write(record)).reason


def test_infeasible_with_no_witness_proves_nothing(write, released):
    path = write(released("refuted") | {"refutation": None})
    assert "proves nothing" in ct.verify(path).reason
    assert ct.load(path).reason.startswith("the file has no proof and no witness")
    assert "infeasible (unchecked" in repr(ct.load(path))


def test_warnings_and_reach_are_shown_everywhere_and_saved(tmp_path):
    x = np.linspace(-0.5, 0.5, 21)
    plants = ct.ConsistencySet(x, -x + 0.2 * x**5, terms="x1", noise=0.01)
    wide = ct.DualContractionProblem(plants, 0.5, radius=3).solve()
    wide.save(tmp_path / "r.json")
    (warning,) = wide.warnings
    assert json.loads((tmp_path / "r.json").read_text())["warnings"] == [warning]
    loaded = ct.load(tmp_path / "r.json")
    for text in (repr(wide), repr(loaded), wide._repr_html_(), str(ct.verify(tmp_path / "r.json"))):
        assert warning in text and "reaches 2.5 past the data in x1" in text
    inside = replace(wide, region=sf.Ball(["x1"], 0.4))
    assert inside.warnings == () and "within the range of the data" in repr(inside)
    assert "warnings" not in repr(inside)


def test_inputs_larger_than_any_seen_get_a_warning(tmp_path):
    x, u = np.random.default_rng(0).uniform(-1, 1, (2, 40))
    plants = ct.ConsistencySet(x, u - x, u, terms="x1", G=[[1]], noise=0.01)
    assert ct.DualContractionProblem(plants, 1.2, radius=0.5).solve().warnings == ()
    ct.DualContractionProblem(plants, 50, radius=0.5).solve().save(tmp_path / "r.json")
    (warning,) = ct.load(tmp_path / "r.json").warnings
    assert "input" in warning and warning in ct.verify(tmp_path / "r.json").reason
    assert json.loads((tmp_path / "r.json").read_text())["warnings"] == [warning]


def test_an_upper_bound_of_zero_is_not_printed_as_if_it_were_checked(write, released):
    search = {"quantity": "radius", "best": 1, "upper_bound": 0}
    with pytest.raises(ValueError, match="an end of the search is zero"):
        ct.verify(write(released("slanted") | {"search": search}))
