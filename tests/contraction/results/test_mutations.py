"""Random changes to a file's numbers and structure."""

import copy
import json

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

import contraction as ct
import sosframe as sf
from benchmarks.oracle import Raw, slowest_rate

JUNK = [None, "x", "1/0", [], {}, [[]], -1, 0, 1, 100, 1e308, 5e-324, float("nan"), True, 10**400]


def mutate(record, rng):
    """Change one number, or the structure or the size of one list or object."""
    node = record
    while True:
        keys = list(node) if isinstance(node, dict) else range(len(node))
        key = keys[rng.integers(len(keys))]
        if not (isinstance(node[key], dict | list) and node[key] and rng.random() < 0.85):
            break
        node = node[key]
    value, kind = node[key], rng.integers(6)
    if kind == 0:
        del node[key]
    elif kind == 1:
        node[key] = copy.deepcopy(node[keys[rng.integers(len(keys))]])
    elif kind < 5 and isinstance(value, list):
        node[key] = [value[::-1], value + value[:1], value * rng.integers(2, 30)][kind - 2]
    elif kind < 5 and type(value) is float:
        node[key] = value * (1 + rng.normal() * 10 ** rng.uniform(-16, 1))
    elif kind < 5 and type(value) is int:
        node[key] = value + int(rng.integers(-2, 3))
    else:
        node[key] = copy.deepcopy(JUNK[rng.integers(len(JUNK))])


def check_certificate(result, raw):
    """The loaded W and ρ have the loaded rate and limits, by LPs on the samples."""
    points = (result.region or sf.Ball(["x1", "x2"], 100)).sample(2, boundary=True)
    assert slowest_rate(raw, result.to_dict(), points) >= result.rate
    for x in points:
        W = result.W.evaluate(x, ["x1", "x2"])
        gain = np.linalg.norm(result.rho.evaluate(x, ["x1", "x2"]) * raw.G.T @ np.linalg.inv(W), 2)
        assert result.gain_limit is None or gain / 2 <= result.gain_limit
        assert result.overshoot_limit is None or np.linalg.cond(W) <= result.overshoot_limit**2


def check_refutation(result, raw):
    """The loaded plants fit the loaded noise, and a second solver finds no W for them."""
    found = result.refutation
    assert found.rate <= result.rate and found.metric_degree == 0
    assert result.region is None or result.region.contains(found.states, tolerance=1e-9).all()
    W, t = cp.Variable((3, 3), symmetric=True), cp.Variable()
    free = np.linalg.svd(raw.G)[0][:, 1:]
    constraints = [free.T @ W @ free >> np.eye(2), t <= 1]
    for state, plant in zip(found.states, found.plants, strict=True):
        misfit = np.abs(raw.phi(raw.x) @ plant.F.T - raw.dx)
        assert (misfit <= raw.noise * (1 + 1e-6)).all() or result.plants.source[
            "max_half_spaces"
        ] is not None
        AW = plant.F @ raw.slopes(state) @ W
        constraints.append(free.T @ (-AW - AW.T - 2 * found.rate * W) @ free >> t * np.eye(2))
    assert cp.Problem(cp.Maximize(t), constraints).solve("CLARABEL") < 0


@pytest.fixture(scope="module")
def originals(paper, released):
    limited = ct.DualContractionProblem(
        paper["linear"], 0.5, radius=1, gain_limit=20, overshoot_limit=3
    )
    everywhere = ct.DualContractionProblem(paper["jet"], 0.5)
    fresh = [json.loads(json.dumps(p.solve().to_dict())) for p in (limited, everywhere)]
    return [*fresh, released("best_rate"), released("refuted")]


@settings(
    max_examples=200, deadline=None, derandomize=True, suppress_health_check=list(HealthCheck)
)
@given(st.integers(0, 2**32))
def test_a_mutated_file_is_refused_or_loads_as_what_was_proved(originals, write, seed):
    rng = np.random.default_rng(seed)
    record = copy.deepcopy(originals[rng.integers(len(originals))])
    # Most fields at the top are words, so two times in three go straight to the numbers.
    part = [record, record["plants"], record["proof"] or record["refutation"]][rng.integers(3)]
    mutate(part, rng)
    path = write(record)
    try:
        verification, result = ct.verify(path), ct.load(path)
    except (sf.ModelError, sf.TooLargeError) as error:
        assert "result.json" in str(error)
        return
    assert verification.valid == (result.status == "certified") == (result.W is not None)
    assert result.status in repr(result)
    plants = result.plants.to_dict()
    x, dx = (np.array([sample[key] for sample in plants["samples"]]) for key in ("x", "dx"))
    F, G = (np.array(plants[key], float) for key in ("F", "G"))
    raw = Raw(x, dx, np.array(plants["terms"]), np.isnan(F), G, result.plants.noise)
    if verification.valid:
        saved = result.to_dict()
        for key in ("rate", "region"):
            assert saved[key] == record[key]
        assert sorted(saved["rho"]) == sorted(pair for pair in record["rho"] if pair[1])
        if is_empty(raw):
            return
        check_certificate(result, raw)
    elif result.refutation is not None and result.plants.n_states == 3:
        check_refutation(result, raw)


def is_empty(raw):
    """Whether a lowered noise bound leaves no plant, of which anything is true."""
    spaces = (raw.half_spaces(k) for k in range(len(raw.G)))
    return any(linprog(0 * A[0], A, b, bounds=(None, None)).status for A, b in spaces)
