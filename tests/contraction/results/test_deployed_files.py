"""Saved results of the (W, Y) form, tampered with by design and at random."""

import copy
import json

import numpy as np
import pytest

import contraction as ct
import sosframe as sf
from benchmarks.deployment import box, promises

SWING = ["x2", "9.81*sin(x1) - 0.1*x2 + u1"]
OPTIONS = {
    "late": {"sample_time": 0.02, "delay": 0.01, "cost": (1, 1), "region": box(0.5, 5)},
    "integral": {"sample_time": 0.02, "integral": "x1", "radius": 0.8, "gain_limit": 40},
    "drifting": {"region": box(1, 5), "target": [0.1, 0], "overshoot_limit": 5},
}


@pytest.fixture(scope="module")
def saved():
    sets = dict.fromkeys(OPTIONS, ct.ConsistencySet.from_model(SWING))
    sets["drifting"] = ct.examples.pendulum().consistency_set()
    problems = {
        name: ct.DualContractionProblem(sets[name], 0.5, input_limit=5, **options)
        for name, options in OPTIONS.items()
    }
    return {name: json.dumps(p.maximize("basin").to_dict()) for name, p in problems.items()}


@pytest.mark.parametrize("name", OPTIONS)
def test_a_file_opens_whole(saved, write, name):
    record = json.loads(saved[name])
    assert record["format"] == 2 and ct.load(write(record)).to_dict() == record
    assert "the input stays within -5:5" in ct.verify(write(record)).reason


@pytest.mark.parametrize(
    ("name", "change", "fault"),
    [
        ("late", {"sample_time": 0.0201}, "sample time or the delay is above"),
        ("late", {"delay": 0.0101}, "sample time or the delay is above"),
        ("late", {"sample_time": None}, "delay comes with no sample time"),
        ("late", {"start_factor": 1.01}, "start factor is below"),
        ("late", {"tube_factor": 1.0}, "tube factor is below"),
        ("late", {"basin_radius": 1.0}, "differs from its certificate"),
        ("late", {"basin_radius": None}, "lacks its basin"),
        ("late", {"input_limit": [[-4.9], [5]]}, "limit on u1"),
        ("late", {"input_limit": [[1], [5]]}, "not within its limits"),
        ("late", {"feedforward": [0.1]}, "scales"),
        ("late", {"target": [0.6, 0]}, "not inside the region"),
        ("late", {"cost_factor": 1.0}, "differs from its certificate"),
        ("late", {"cost": [[[1, 0.1], [0.1, 1]], [[1]]]}, "cost is above"),
        ("late", {"kind": "rho"}, "proves no"),
        ("late", {"feedback": [[]]}, "proves no"),
        ("late", {"rho": [[[0, 0], 1.0]]}, "has no ρ"),
        ("integral", {"integral": [1]}, "contraction condition"),
        ("integral", {"delay": 1e-30}, "comes with a delay"),
        ("integral", {"target": [0.01, 0]}, "nearer to the region's edge"),
        ("drifting", {"feedforward": [-0.5]}, "tube's room|limit on u1"),
        ("drifting", {"rate": 0.01}, "tube's room"),
        ("drifting", {"limits": {"overshoot": 4.9, "gain": None}}, "amplification limit"),
    ],
)
def test_a_stronger_promise_fails(saved, write, name, change, fault):
    path = write(json.loads(saved[name]) | change)
    try:
        reason = ct.verify(path).reason
    except sf.ModelError as error:  # the proof lacks a claim that the change needs
        reason = f"scales: {error}"
        assert "'drift' is missing" in reason
    else:
        assert "does not hold" in reason and ct.load(path).status == "unknown"
    assert any(part in reason for part in fault.split("|"))


def test_the_papers_form_proves_no_limit(write):
    result = ct.DualContractionProblem(ct.ConsistencySet.from_model(SWING), 0.5).solve()
    for field in ({"input_limit": [[-1], [1]]}, {"sample_time": 1.0}, {"basin_radius": 1.0}):
        assert "proves no" in ct.verify(write(result.to_dict() | field)).reason


def places(node):
    for key in node if isinstance(node, dict) else range(len(node)):
        yield node, key
        if isinstance(node[key], dict | list) and key not in ("squares", "basis", "plants"):
            yield from places(node[key])


@pytest.mark.parametrize("name", OPTIONS)
def test_a_mutated_file_is_refused_or_keeps_its_promises(saved, write, name):
    rng, valid, original = np.random.default_rng(0), 0, json.loads(saved[name])
    for _ in range(50):
        record = copy.deepcopy(original)
        found = [(node, key) for node, key in places(record) if type(node[key]) is not str]
        found = [(node, key) for node, key in found if node is record or rng.random() < 0.15]
        node, key = found[rng.integers(len(found))]
        if type(node[key]) is float and rng.random() < 0.8:
            node[key] *= 1 + rng.normal() * 10 ** rng.uniform(-9, 0)
        elif rng.random() < 0.5:
            del node[key]
        else:
            node[key] = [None, [], -1, 0, 1e300, [node[key]], "1", True][rng.integers(8)]
        try:
            result = ct.load(write(record))
        except (sf.ModelError, sf.TooLargeError):
            continue
        assert result.status in repr(result)
        if result.status == "certified" and result.input_limit and result.rate:
            used = promises(result, 10, 0.2)
            used.pop("error", None)
            assert max(used.values()) <= 1 + 1e-9
            valid += 1
    assert 0 < valid < 50
