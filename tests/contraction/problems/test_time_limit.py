"""A design may be cut short anywhere. The clock here ticks once each time that it is read."""

import itertools
from types import SimpleNamespace

import numpy as np
import pytest

import contraction as ct
import sosframe as sf
from benchmarks import dense
from contraction.cli.entry import main
from contraction.results.storage import find_fault


@pytest.fixture
def clock(monkeypatch):
    """Each tick is a thousand seconds, so that the real time counts for nothing."""
    ticks = itertools.count(sf.deadline.time.monotonic(), 1000)
    monkeypatch.setattr(sf.deadline, "time", SimpleNamespace(monotonic=lambda: next(ticks)))
    monkeypatch.setattr(sf.deadline, "_OVERTIME", (0, 0))
    return lambda: next(ticks)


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
        assert clock() - start < share * length + 40_000
        assert cut.W is None and cut.refutation is None
        assert "time limit" in cut.reason or cut.status == "infeasible"


def test_a_search_that_is_cut_keeps_its_best_proof(plants, clock):
    problem = ct.DualContractionProblem(plants, "max", radius=1, gain_limit=5)
    start = clock()
    whole = problem.solve(refute=False)
    cut = problem.solve(refute=False, time_limit=0.6 * (clock() - start))
    assert cut.status == "certified" and 0 < cut.rate <= whole.rate


def test_the_proof_stops(proved, clock):
    with sf.TimeLimit(5000), pytest.raises(sf.OutOfTimeError):
        find_fault(proved.to_dict())


def test_the_reduction_stops_and_saving_does_not_resume_it(clock, tmp_path):
    _, x, dx = dense.draw(7, 0.02)
    wide = ct.ConsistencySet(x, dx, noise=0.02, **dense.model(7))
    cut = ct.DualContractionProblem(wide, 0.2).solve(time_limit=1e6)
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
