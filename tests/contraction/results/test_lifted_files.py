"""Saved results whose terms are no monomials, tampered with by design and at random."""

import copy
import json

import numpy as np
import pytest

import contraction as ct
import sosframe as sf


@pytest.fixture(scope="module")
def saved():
    model = ct.ConsistencySet.from_model
    problems = {
        "range": ct.DualContractionProblem(ct.examples.pendulum().consistency_set(), 0.5),
        "circle": ct.DualContractionProblem(model(["-1.5*x1 + sin(x1) + cos(x1)"]), 0.08),
        "model": ct.DualContractionProblem(model(["-x1^3/3 - sin(x1)"]), 0.9, radius=3),
        "refuted": ct.DualContractionProblem(
            ct.examples.pendulum().consistency_set(), 0.5, gain_limit=10
        ),
    }
    return {name: json.dumps(problem.solve().to_dict()) for name, problem in problems.items()}


@pytest.mark.parametrize("name", ["range", "circle", "model"])
def test_shrinking_or_moving_an_enclosure_fails(saved, write, name):
    record = json.loads(saved[name])
    assert ct.verify(write(record)) and record["format"] == 2
    entry = record["proof"]["lifting"][0]
    radius = entry["radius"]
    # The first change is too small to disturb the squares, so only the enclosure can object.
    entry["radius"] = radius * (0.9 if name == "model" else 1 - 1e-8)
    assert "the enclosure of" in ct.verify(write(record)).reason
    entry["radius"] = radius
    entry["model"][0][1] += radius * (0.1 if name == "model" else 1e-8)
    assert "the enclosure of" in ct.verify(write(record)).reason
    assert ct.load(write(record)).status == "unknown"


def test_other_false_liftings_fail(saved, write):
    def reason(name, path, value):
        node = record = json.loads(saved[name])
        for key in path[:-1]:
            node = node[key]
        node[path[-1]] = value
        verification = ct.verify(write(record))
        assert not verification
        return verification.reason

    assert "no enclosure of cos(2*x1)" in reason("model", ["plants", "terms", 1], "sin(2*x1)")
    assert "enclosure of cos(x1) does not" in reason("model", ["region", "radius"], 3.5)
    assert "enclosure of cos(x1) does not" in reason("model", ["region"], None)
    assert "a sine and its cosine" in reason(
        "circle", ["proof", "contraction", 0, "facts"], [[0, 0]]
    )
    assert "smooth" in reason("model", ["plants", "terms", 1], "sin(x1)+log(x1)-log(x1)")
    assert "does not hold" in reason("refuted", ["plants", "terms", 1], "tanh(x1)")


def leaves(node):
    for key in node if isinstance(node, dict) else range(len(node)):
        yield node, key
        if isinstance(node[key], dict | list):
            yield from leaves(node[key])


@pytest.mark.parametrize("name", ["range", "circle", "model", "refuted"])
def test_a_mutated_file_is_refused_or_true(saved, write, name):
    rng = np.random.default_rng(0)
    junk = [
        None,
        -1,
        0,
        3,
        1e300,
        1e-300,
        [],
        [[]],
        {},
        "x1",
        "u1",
        "exp(exp(exp(x1)))",
        "1/0",
        "(",
    ]
    for _ in range(40):
        record = json.loads(saved[name])
        proof = record["proof"] or {"lifting": record["refutation"]["cuts"]}
        facts = [block["facts"] for block in proof.get("contraction", []) if "facts" in block]
        parts = [proof["lifting"], record["plants"]["terms"], record["plants"]["F"], *facts[-1:]]
        places = list(leaves(parts[rng.integers(len(parts))]))
        node, key = places[rng.integers(len(places))]
        if type(node[key]) is float and rng.random() < 0.6:
            node[key] *= 1 + rng.normal() * 10 ** rng.uniform(-12, 0)
        else:
            node[key] = copy.deepcopy(junk[rng.integers(len(junk))])
        try:
            result = ct.load(write(record))
        except (sf.ModelError, sf.TooLargeError) as error:
            assert "result.json" in str(error)
            continue
        if result.status == "certified":
            assert ct.audit(result, samples=100)
        elif result.refutation is not None:
            assert all(map(result.plants.contains, result.refutation.plants))


def test_a_file_cannot_ask_for_endless_enclosures(saved, write):
    record = json.loads(saved["model"])
    entry = {"function": "sin(x1)^2+cos(x1)^2" + "+x1-x1" * 100, "model": [], "radius": 1.001}
    record["proof"]["lifting"] += [entry] * 1000
    with pytest.raises(sf.TooLargeError):
        ct.verify(write(record))
