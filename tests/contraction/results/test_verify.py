import copy
import json
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import contraction as ct
from benchmarks.oracle import slowest_rate


@pytest.fixture(scope="module")
def saved(paper):
    result = ct.DualContractionProblem(paper["three"], 0.1, radius=2).solve()
    return json.loads(json.dumps(result.to_dict()))


def scale(pairs, factor):
    for pair in pairs:
        pair[1] *= factor


def multiplier(record):
    return next(block for block in record["proof"]["contraction"] if block["half_spaces"])


def largest_multiplier(record):
    blocks = [block for block in record["proof"]["contraction"] if block["half_spaces"]]
    return max(blocks, key=lambda block: max(map(abs, block["squares"][0])))


def widen(record):
    record["plants"]["noise"] = [1.1 * value for value in record["plants"]["noise"]]
    for sample in record["plants"]["samples"]:
        sample["noise"] = record["plants"]["noise"]


def move_sample(record):
    k, i = largest_multiplier(record)["half_spaces"][0]
    record["plants"]["samples"][record["plants"]["rows"][k]["half_spaces"][i]["sample"]]["dx"][
        k
    ] += 0.01


CHANGES = {
    "rate": lambda r: r.update(rate=0.11),
    "both rates": lambda r: (r.update(rate=0.11), r["proof"].update(rate=0.11)),
    "rho": lambda r: scale(r["rho"], 0.9),
    "W": lambda r: [scale(entry, 0.5) for row in r["W"] for entry in row],
    "one entry of W": lambda r: scale(r["W"][0][1], 1.01),
    "W along the input": lambda r: r["W"][0][0].append([[0, 0, 1], 1e-30]),
    "radius": lambda r: r["region"].update(radius=2.1),
    "no region": lambda r: r.update(region=None),
    "G": lambda r: r["plants"]["G"][2].__setitem__(0, 0.9),
    "a square": lambda r: largest_multiplier(r)["squares"].pop(0),
    "a negative margin": lambda r: multiplier(r)["margin"].__setitem__(0, -1e-300),
    "no blocks": lambda r: r["proof"].update(contraction=[]),
    "no proof of W": lambda r: r["proof"].update(metric=[]),
    "a hidden direction": lambda r: r["proof"]["y_scale"].__setitem__(0, 0),
    "a hidden state": lambda r: r["proof"]["scale"].__setitem__(0, 0),
    "hidden plants": lambda r: r["plants"]["rows"][0].update(whitening=np.zeros((5, 5)).tolist()),
    "a feedback that leans on rho": lambda r: r.update(feedback=[[]]),
    "noise": widen,
    "the stated noise": lambda r: r["plants"]["noise"].__setitem__(0, 1.0),
    "a sample": move_sample,
}


@pytest.mark.parametrize("change", CHANGES)
def test_a_changed_claim_or_proof_fails(saved, write, change):
    record = copy.deepcopy(saved)
    CHANGES[change](record)
    verification = ct.verify(write(record))
    assert not verification and "does not hold" in str(verification)


def test_a_failed_proof_loads_as_unknown_with_no_metric(saved, write):
    result = ct.load(write(saved | {"rate": 0.2}))
    assert result.status == "unknown" and result.W is None
    with pytest.raises(ValueError, match="not certified"):
        result.controller()


def test_a_weaker_claim_holds_and_a_round_trip_changes_nothing(saved, write):
    assert ct.verify(write(saved | {"rate": 0.05}))
    assert ct.load(write(saved)).to_dict() == saved


@pytest.mark.parametrize("size", [1e-14, 1e-10, 1e-7, 1e-5, 1e-3, 1e-1])
def test_whatever_verifies_is_true(saved, write, raw, size):
    record, rng = copy.deepcopy(saved), np.random.default_rng(0)
    for entry in (*(record["W"][k][k] for k in range(3)), record["rho"]):
        scale(entry, 1 + size * rng.normal())
    points = rng.normal(size=(20, 3))
    points *= 2 / np.linalg.norm(points, axis=1, keepdims=True)
    valid = ct.verify(write(record)).valid
    assert valid or size > 1e-12
    assert not valid or slowest_rate(raw["three"], record, points) > 0.1


def test_the_samples_must_come_from_the_data(saved, write, cases, tmp_path):
    assert "come from the data" in ct.verify(write(saved), cases / "three.csv").reason
    table = np.loadtxt(cases / "three.csv", delimiter=",", skiprows=1)
    table[:, 3] += 1e-6
    np.savetxt(
        tmp_path / "other.csv", table, delimiter=",", header="x1,x2,x3,dx1,dx2,dx3", comments=""
    )
    assert not ct.verify(write(saved), tmp_path / "other.csv")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "truncated or is not JSON"),
        ('{"format": 1, "status": "cert', "truncated or is not JSON"),
        ('{"format": 1, "source": NaN}', "NaN is not a finite number"),
        ("[]", "not a saved result"),
        ('{"format": 4}', "reads format 1"),
        ('{"format": 1, "rate": 1, "rate": 2}', "occurs twice"),
        ('{"format": 1, "status": "certified"}', "is missing"),
        ("[" * 100_000, "not JSON"),
    ],
    ids=lambda value: value[:30],
)
def test_malformed_files(tmp_path, text, message):
    (tmp_path / "bad.json").write_text(text)
    for read in (ct.verify, ct.load):
        with pytest.raises(ValueError, match=message):
            read(tmp_path / "bad.json")


@pytest.fixture(scope="module")
def small(paper):
    result = ct.DualContractionProblem(paper["linear"], "max", radius=1, gain_limit=20).solve()
    return json.loads(json.dumps(result.to_dict()))


@settings(
    max_examples=200, deadline=None, derandomize=True, suppress_health_check=list(HealthCheck)
)
@given(
    st.integers(0, 2**32),
    st.sampled_from([None, "x", [], {}, -1, 0, 1e308, float("nan"), True, 10**400]),
)
def test_any_wrong_field_gives_a_verdict_or_a_clear_error(small, write, raw, seed, junk):
    record = node = copy.deepcopy(small)
    rng = np.random.default_rng(seed)
    while True:
        keys = list(node) if isinstance(node, dict) else range(len(node))
        key = keys[rng.integers(len(keys))]
        if not (isinstance(node[key], dict | list) and node[key] and rng.random() < 0.85):
            break
        node = node[key]
    node[key] = junk
    try:
        valid = ct.verify(write(record)).valid
    except ValueError as error:
        assert "result.json" in str(error)
    else:
        assert not valid or slowest_rate(raw["linear"], record, np.zeros((1, 2))) > record["rate"]


def test_verifying_imports_no_solver(saved, write):
    code = (
        "import sys, contraction as ct; assert ct.verify(sys.argv[1]); "
        "ct.load(sys.argv[1]).controller()([0.1, 0, 0]); "
        "assert not {'clarabel', 'cvxpy', 'qics', 'sosframe.solvers'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code, str(write(saved))], check=True)


def test_results_display_as_text_and_html(saved, write):
    result = ct.load(write(saved | {"reason": "<script>"}))
    assert "status     certified" in repr(result)
    assert "&lt;script&gt;" in result._repr_html_()
