"""Saved results on ellipsoids, changed at random."""

import copy
import json

import numpy as np
import pytest

import contraction as ct
import sosframe as sf

JUNK = [None, "x", "energy", "steps", "windows", [], {}, [[]], -1, 0, 1, 0.5, 1e300, 1e-300, True]


def solved(rung, **model):
    rng = np.random.default_rng(0)
    x = rng.uniform(-1, 1, (30, 2))
    dx = ct.Plant(["-x1 + x2 + 0.2*x1^2", "-2*x2 + 0.3*x1"])(x) + rng.uniform(-0.05, 0.05, x.shape)
    plants = ct.ConsistencySet(x, dx, terms="x1,x2,x1^2", noise=0.05, **model)
    problem = ct.EllipsoidContractionProblem(plants, "max", radius=1, rung=rung)
    return json.dumps(problem.maximize("rate", tolerance=0.05, refute=False).to_dict())


def leaves(node):
    for key in node if isinstance(node, dict) else range(len(node)):
        yield node, key
        if isinstance(node[key], dict | list):
            yield from leaves(node[key])


@pytest.mark.parametrize(
    ("rung", "model"),
    [
        ("norm", {"bounds": {("x2", "x1^2"): (-0.01, 0.01)}}),
        ("sos", {"noise_model": "gaussian"}),
        ("full", {"noise_model": "energy"}),
    ],
)
def test_a_mutated_file_is_refused_or_true(write, rung, model):
    saved, rng = solved(rung, **model), np.random.default_rng(1)
    for _ in range(80):
        record = json.loads(saved)
        plants, proof = record["plants"], record["proof"]
        parts = [plants["ellipsoids"], plants["rows"], plants["samples"], proof["ellipsoids"]]
        parts += [proof.get("petersen", plants), plants["noise"]]
        places = list(leaves(parts[rng.integers(len(parts))]))
        node, key = places[rng.integers(len(places))]
        if type(node[key]) is float and rng.random() < 0.6:
            node[key] *= 1 + rng.normal() * 10 ** rng.uniform(-6, 0)
        elif rng.random() < 0.2:
            del node[key]
        else:
            node[key] = copy.deepcopy(JUNK[rng.integers(len(JUNK))])
        try:
            result = ct.load(write(record))
        except (sf.ModelError, sf.TooLargeError) as error:
            assert "result.json" in str(error)
            continue
        assert result.status != "certified" or ct.audit(result, samples=50)
