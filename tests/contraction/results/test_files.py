"""What a file's words, sizes and mutations can and cannot do."""

import copy
import json
import os
import threading
from dataclasses import replace
from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

import contraction as ct
import sosframe as sf
from benchmarks.oracle import Raw, slowest_rate
from contraction.proofs import budget
from contraction.results import encoding, storage

FOLDER = Path(__file__).parent / "format1"


def fixture(name):
    return json.loads((FOLDER / f"{name}.json").read_text())


def test_a_monomial_listed_twice_is_refused(write):
    record = fixture("best_rate")
    record["rho"] += [[[0, 0], 1e30], [[0, 0], -1e30]]  # exactly nothing, but 0 in floats
    assert "lists a monomial twice" in ct.verify(write(record)).reason
    assert ct.load(write(record)).rho is None


def test_a_whole_number_is_proved_as_the_double_that_is_loaded(write):
    record = fixture("best_rate")
    record["W"][0][1][0][1], record["W"][1][0][0][1] = 2**53, 2**53 + 1
    assert "symmetric" not in ct.verify(write(record)).reason


def test_the_message_gives_the_bounds_and_not_the_files_words(write):
    record = fixture("best_rate")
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


def test_a_search_that_no_witness_backs_is_marked(write):
    record = fixture("slanted") | {"search": {"quantity": "radius", "best": 9, "upper_bound": 10}}
    assert "best radius 1, upper bound 10 (unchecked)" in repr(ct.load(write(record)))
    record["search"]["quantity"] = "noise"
    assert "best noise 9 (unchecked)" in ct.verify(write(record)).reason


def test_infeasible_with_no_witness_proves_nothing(write):
    path = write(fixture("refuted") | {"refutation": None})
    assert "proves nothing" in ct.verify(path).reason
    assert ct.load(path).reason.startswith("the file holds no proof and no witness")
    assert "infeasible (unchecked" in repr(ct.load(path))


def less_noise(record, samples=False):
    plants = record["plants"]
    plants["noise"] = [0.99 * value for value in plants["noise"]]
    if samples:  # and hide the half-spaces that the witness would then break
        for sample in plants["samples"]:
            sample["noise"] = plants["noise"]
        for row in plants["rows"]:
            row["half_spaces"] = []


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        (lambda r: r.update(rate=0.0999), "higher rate"),
        (less_noise, "more noise"),
        (lambda r: less_noise(r, samples=True), "not consistent"),
        (lambda r: r["plants"]["source"]["bounds"][0][0].__setitem__(0, 50), "not consistent"),
        (lambda r: r["region"].update(radius=3), "outside the region"),
    ],
)
def test_a_refutation_is_tied_to_the_file(write, change, fault):
    record = fixture("refuted")
    assert ct.load(write(record | {"rate": 0.2})).status == "infeasible"
    change(record)
    assert fault in ct.verify(write(record)).reason


def test_a_witness_that_needs_more_noise_says_so(write):
    record = fixture("refuted")
    assert "wider set" not in ct.verify(write(record)).reason
    less_noise(record)
    record["plants"]["source"]["sensor_noise"] = [0, 0, 0]
    for text in (ct.verify(write(record)).reason, repr(ct.load(write(record)))):
        assert "fit the saved samples only within (0.18202" in text


def test_a_refutation_is_tied_to_the_limits(write):
    record = fixture("best_rate") | {"status": "infeasible", "rate": 1.05, "search": None}
    limits = {"gain": 20, "overshoot": None, "gain_region": record["region"]}
    for change, status in [
        ({}, "infeasible"),
        ({"gain": 19, "overshoot": 2}, "infeasible"),
        ({"gain": 20.001}, "unknown"),
        ({"gain": None, "overshoot": 2}, "unknown"),
        ({"gain_region": record["region"] | {"radius": 0.1}}, "unknown"),
    ]:
        assert ct.load(write(record | {"limits": limits | change})).status == status
    record["refutation"]["overshoot_limit"] = 5
    for overshoot, status in [(5, "infeasible"), (5.001, "unknown"), (None, "unknown")]:
        path = write(record | {"limits": limits | {"overshoot": overshoot}})
        assert ct.load(path).status == status


def block(record, **fields):
    empty = {"basis": [[0] * 8], "margin": [1], "squares": [], "half_spaces": [], "region": []}
    record["proof"]["contraction"].append(empty | fields)


def large_basis(record, squares):
    basis = np.argwhere(np.ones((3,) * 8)).tolist()
    block(record, basis=basis, margin=[1] * len(basis), squares=[[1] * len(basis)] * squares)


def many_states(record, n=2000):
    record["plants"] |= {"F": [[0]] * n, "G": [[]] * n, "terms": [[1] + [0] * (n - 1)]}


def shifted(record):
    record["proof"]["center"] = [1e-300, 0.1]
    record["rho"] += [[[k, 100 - k], 1] for k in range(100)]


def fractions(record):
    record["rho"] = [[[i, j], 1.0] for i in range(40) for j in range(40)]
    below = [10**150 + k for k in range(1600)]
    record["proof"]["exact"] = [None] * 4 + [[f"{q + 1}/{q}" for q in below]]


def many_cuts(record):
    cut = next(cut for cut in record["refutation"]["cuts"] if cut["kind"] == "contraction")
    cuts = [cut | {"state": [1e-300 * k, 0.5]} for k in range(1, 1000)]
    record["refutation"] |= {"rho_degree": 40, "cuts": cuts}


def many_terms(record):
    plants = record["plants"]
    plants["terms"] = [[7, 8]] * 1000
    plants["samples"][0]["x"] = [1e-300, 1e300]
    plants["rows"][0]["half_spaces"] = [{"sample": 0, "sign": 1}] * 5000
    record |= {"status": "unknown", "refutation": None}


HEAVY = {
    "repeated half-spaces": lambda r: block(r, half_spaces=[[0, 0], [1, 0]] * 500),
    "repeated region": lambda r: block(r, region=[[0, 1]] * 2000),
    "a large basis": lambda r: large_basis(r, 0),
    "long squares": lambda r: large_basis(r, 3),
    "many states": many_states,
    "a shifted centre": shifted,
    "unlike fractions": fractions,
    "a huge fraction": lambda r: r["proof"].update(y_basis=[["1/" + "7" * 10**6, "1"], ["0", "1"]]),
    "many cuts": many_cuts,
    "many terms": many_terms,
    "many inputs": lambda r: r["plants"].update(G=[[1] * 20_000] * 2),
}


@pytest.mark.parametrize("name", HEAVY)
def test_a_small_file_cannot_ask_for_much_work(write, name):
    record = fixture("best_rate")
    HEAVY[name](record)
    with pytest.raises(sf.TooLargeError, match=r"result\.json is past the verifier's budget"):
        ct.load(write(record))


def test_a_large_y_degree_is_refused(write):
    record = (
        ct.DualContractionProblem(
            ct.examples.chain(4).consistency_set(), 0.1, radius=1, sparse=True
        )
        .solve()
        .to_dict()
    )
    record["proof"]["y_degree"] = 100
    with pytest.raises(sf.TooLargeError, match="budget"):
        ct.verify(write(record))


def test_an_honest_proof_needs_only_its_share_of_the_budget(paper, monkeypatch):
    """Without the fixed allowance, so that larger proofs, which bring more, pass too."""
    record = ct.DualContractionProblem(paper["three"], 0.1, radius=2).solve().to_dict()
    monkeypatch.setattr(budget, "BASE", 0)
    assert storage.check(record) == []


@pytest.mark.parametrize("depth", [30, 900, 100_000])
def test_deep_nesting_gives_a_clear_error(tmp_path, depth):
    text = json.dumps(fixture("slanted"))
    deep = '"source": {"a": ' + "[" * depth + "]" * depth + "}"
    (tmp_path / "deep.json").write_text(text.replace('"source": {}', deep))
    for read in (ct.verify, ct.load):
        with pytest.raises(ValueError, match="nested more than 20 levels"):
            read(tmp_path / "deep.json")


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
@pytest.mark.parametrize("spare", [0, -1])
def test_a_pipe_keeps_the_size_limit(tmp_path, monkeypatch, spare):
    content, pipe = (FOLDER / "slanted.json").read_bytes(), tmp_path / "pipe"
    monkeypatch.setattr(encoding, "MAX_BYTES", len(content) + spare)
    os.mkfifo(pipe)
    threading.Thread(target=pipe.write_bytes, args=(content,), daemon=True).start()
    if spare < 0:
        with pytest.raises(sf.TooLargeError, match="past the limit"):
            ct.verify(pipe)
    else:
        assert ct.verify(pipe)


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
def originals(paper):
    limited = ct.DualContractionProblem(
        paper["linear"], 0.5, radius=1, gain_limit=20, overshoot_limit=3
    )
    everywhere = ct.DualContractionProblem(paper["jet"], 0.5)
    fresh = [json.loads(json.dumps(p.solve().to_dict())) for p in (limited, everywhere)]
    return [*fresh, fixture("best_rate"), fixture("refuted")]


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
