"""A file cannot ask for more work, depth or memory than its size justifies."""

import json
import os
import threading
from pathlib import Path

import numpy as np
import pytest

import contraction as ct
import sosframe as sf
from contraction.proofs import budget
from contraction.results import encoding, storage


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
def test_a_small_file_cannot_ask_for_much_work(write, name, released):
    record = released("best_rate")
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
def test_deep_nesting_gives_a_clear_error(tmp_path, depth, released):
    text = json.dumps(released("slanted"))
    deep = '"source": {"a": ' + "[" * depth + "]" * depth + "}"
    (tmp_path / "deep.json").write_text(text.replace('"source": {}', deep))
    for read in (ct.verify, ct.load):
        with pytest.raises(ValueError, match="nested more than 20 levels"):
            read(tmp_path / "deep.json")


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
@pytest.mark.parametrize("spare", [0, -1])
def test_a_pipe_keeps_the_size_limit(tmp_path, monkeypatch, spare):
    content, pipe = (
        (Path(__file__).parent / "format1" / "slanted.json").read_bytes(),
        tmp_path / "pipe",
    )
    monkeypatch.setattr(encoding, "MAX_BYTES", len(content) + spare)
    os.mkfifo(pipe)
    threading.Thread(target=pipe.write_bytes, args=(content,), daemon=True).start()
    if spare < 0:
        with pytest.raises(sf.TooLargeError, match="past the limit"):
            ct.verify(pipe)
    else:
        assert ct.verify(pipe)
