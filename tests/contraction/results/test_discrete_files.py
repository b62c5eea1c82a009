"""A saved result in discrete time, mutated at random, is refused or still true."""

import copy
import json

import numpy as np
import pytest
from scipy.signal import lfilter

import contraction as ct
import sosframe as sf

JUNK = [None, -1, 0, 1, 3, 1e300, 1e-300, [], [[]], {}, "x1", True]


@pytest.fixture(scope="module")
def saved():
    u, errors = np.random.default_rng(0).uniform(-1, 1, (2, 20))
    y = lfilter([0, 0, 0.5], [1, -1.1], u + 0.1 * errors)
    plants = ct.ConsistencySet.from_steps(y, u=u, lags=2, terms="x1,x3", G=0, noise=0.05)
    rates = {"certified": 0.2, "refuted": 4}
    solved = {
        name: ct.DualContractionProblem(plants, rate, radius=2, input_limit=1).solve()
        for name, rate in rates.items()
    }
    assert solved["certified"].status == "certified" and solved["refuted"].refutation
    return {name: json.dumps(result.to_dict()) for name, result in solved.items()}


def places(node, skipped=("squares", "basis", "margin", "timings", "gram_sizes", "samples")):
    for key in node if isinstance(node, dict) else range(len(node)):
        yield node, key
        if isinstance(node[key], dict | list) and key not in skipped:
            yield from places(node[key])


@pytest.mark.parametrize("name", ["certified", "refuted"])
def test_a_mutated_file_is_refused_or_true(saved, write, name):
    rng, refused = np.random.default_rng(0), 0
    for _ in range(80):
        record = json.loads(saved[name])
        parts = [record, record["plants"], record["proof"] or record["refutation"]]
        part = parts[rng.integers(3)]
        found = [(part, key) for key in part] if rng.random() < 0.5 else list(places(part))
        node, key = found[rng.integers(len(found))]
        if type(node[key]) is float and rng.random() < 0.6:
            node[key] *= 1 + rng.normal() * 10 ** rng.uniform(-6, 0)
        else:
            node[key] = copy.deepcopy(JUNK[rng.integers(len(JUNK))])
        try:
            result = ct.load(write(record))
        except (sf.ModelError, sf.TooLargeError):
            refused += 1
            continue
        refused += result.status == "unknown"
        if result.status == "certified":
            assert ct.audit(result, samples=8)
        elif result.refutation is not None:
            assert all(map(result.plants.contains, result.refutation.plants))
            assert result.refutation.rate * result.plants.step > 0.2
    assert refused > 25
