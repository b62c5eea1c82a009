import shutil

import pytest

from benchmarks import check_campaign
from benchmarks.compiled import COMPILER
from benchmarks.edits.changes import edits
from benchmarks.edits.judge import Trial, false_claims
from benchmarks.promise_campaign.given import given_verdict


@pytest.mark.parametrize(
    ("seed", "status"), [(1, "certified"), (2, "certified"), (6, "infeasible")]
)
def test_a_slice_of_the_loops_near_the_edge(seed, status):
    found = check_campaign.verdict(seed)
    assert (found.status, found.false) == (status, False)


@pytest.mark.skipif(not shutil.which(COMPILER), reason="needs a C compiler")
def test_a_slice_of_the_promises():
    found = given_verdict(6)
    assert found.broken == {} and found.shares["given: stray"] > 0.5


@pytest.mark.parametrize(
    ("name", "line", "claim"),
    [
        ("given", "rate 5", "rate"),
        ("given", "from their final values: x1 at most 0.5", "settling time"),
        ("given-unstable", "grows at a rate of at least 9", "a slow pole"),
    ],
)
def test_a_slice_of_the_edits(name, line, claim, tmp_path):
    trial = Trial(name, tmp_path)
    assert list(trial.faults(trial.record, trial.honest)) == []
    assert list(false_claims(trial.record, [line], None)) == [claim]
    verdicts = [trial.verdict(edit) for edit in edits(trial.record, 1)[::97]]
    assert [text for text in verdicts if ":" in text] == []
