"""A design may be cut short anywhere. The clock here ticks once each time that it is read."""

import itertools
import time

import numpy as np
import pytest

import contraction as ct
import sosframe as sf
from benchmarks import dense
from contraction.cli.entry import main
from contraction.results.storage import find_fault


@pytest.fixture
def clock(monkeypatch):
    ticks = itertools.count(time.monotonic(), 0.01)
    monkeypatch.setattr(time, "monotonic", lambda: next(ticks))
    return time.monotonic


@pytest.fixture(scope="module")
def plants():
    return ct.examples.linear().consistency_set()


@pytest.fixture(scope="module")
def proved(plants):
    return ct.synthesize(plants, 0.5)


CALLS = {
    "certified": lambda r, **limit: ct.synthesize(r.plants, 0.5, **limit),
    "refuted": lambda r, **limit: ct.synthesize(r.plants, 50, gain_limit=1, radius=1, **limit),
    "ellipsoids": lambda r, **limit: ct.synthesize(r.plants, 0.5, method="ellipsoid", **limit),
    "given": lambda r, **limit: ct.certify(r.plants, r.W, r.rho, 0.4, **limit),
    "explicit": lambda r, **limit: ct.explicit_feedback(r, **limit),
}


@pytest.mark.parametrize("name", CALLS)
def test_a_call_that_is_cut_says_so_and_stops(name, proved, clock):
    start = clock()
    whole = CALLS[name](proved)
    length = clock() - start
    assert whole.status == ("infeasible" if name == "refuted" else "certified")
    for share in (0.001, 0.2, 0.5):
        start = clock()
        cut = CALLS[name](proved, time_limit=share * length)
        assert clock() - start < share * length + 0.8
        assert cut.W is None and cut.refutation is None
        assert "time limit" in cut.reason or cut.status == "infeasible"


def test_a_search_that_is_cut_keeps_its_best_proof(plants, clock):
    def search(**limit):
        return ct.synthesize(plants, "max", radius=1, gain_limit=50, refute=False, **limit)

    start = clock()
    whole, length = search(), clock() - start
    early, late = (search(time_limit=share * length) for share in (0.05, 0.7))
    assert early.status == "unknown" and "time limit" in early.reason
    assert late.status == "certified" and 0 < late.rate <= whole.rate


def test_the_proof_stops(proved, clock):
    with sf.TimeLimit(0.05), pytest.raises(sf.OutOfTimeError):
        find_fault(proved.to_dict())


def test_the_reduction_stops_and_saving_does_not_resume_it(clock, tmp_path):
    _, x, dx = dense.draw(6, 0.02)
    wide = ct.ConsistencySet(x, dx, noise=0.02, **dense.model(6))
    cut = ct.DualContractionProblem(wide, 0.2, radius=1).solve(time_limit=10)
    cut.save(tmp_path / "cut.json")
    assert cut.status == "unknown" and "time limit" in cut.reason and wide.deferred


def test_a_size_is_refused_before_the_polytopes_are_reduced():
    rng = np.random.default_rng(0)
    x = rng.uniform(-1, 1, (200, 12))
    wide = ct.ConsistencySet(x, -x, noise=0.01, **dense.model(12))
    with pytest.raises(sf.TooLargeError):
        ct.DualContractionProblem(wide, 0.2, radius=1).solve()
    assert wide.deferred


def test_the_command_stops_while_it_reads(capsys):
    flags = ["--terms", "x1,x2", "--noise", "auto", "--rate", "0", "--time-limit", "1e-6"]
    assert main(["synthesize", str(dense.CASES / "linear.csv"), *flags]) == 1
    assert "time limit" in capsys.readouterr().err
