import copy

import pytest

from benchmarks.edits import printed
from benchmarks.edits.changes import edits
from benchmarks.edits.judge import WITH_DATA, Trial, false_claims
from benchmarks.edits.kinds import KINDS
from contraction.proofs import fields

# The claims that the oracle must find in what is printed, or else it would judge nothing.
READ = {
    "limits": {"rate", "radius", "gain", "overshoot", "noise", "basin", "peak input"},
    "basin": {"basin", "input limit", "final error", "noise error"},
    "sampled": {"period", "delay"},
    "cost": {"cost"},
    "lags": {"rate", "noise"},
    "refuted": {"refuted rate", "nominal gain"},
    "best-rate": {"upper bound"},
}


@pytest.mark.parametrize("name", READ)
def test_a_slice_of_the_campaign(name, tmp_path):
    trial = Trial(name, tmp_path)
    assert WITH_DATA in trial.honest and list(trial.faults(trial.record, trial.honest)) == []
    found = {claim for lines in trial.honest.values() for claim, _ in printed.claims(lines)}
    assert READ[name] <= found
    verdicts = {str(edit): trial.verdict(edit) for edit in edits(trial.record, 1)[::61]}
    assert {edit: text for edit, text in verdicts.items() if ":" in text} == {}


@pytest.mark.parametrize("name", [name for name in KINDS if not name.startswith("best")])
def test_all_that_is_written_is_in_the_table_of_fields(name, tmp_path):
    kind = KINDS[name]
    record = kind.result(kind.write_data(tmp_path)).to_dict()
    claims = frozenset(fields.spare_entries(record["proof"] or {}, frozenset()))
    assert fields.unknown_fields(record, claims) == []


@pytest.mark.parametrize(
    ("name", "line", "claim"),
    [
        ("limits", "rate 5", "rate"),
        ("limits", "gain: at most 0.5", "gain"),
        ("limits", "amplifies: at most 1.001", "overshoot"),
        ("limits", "proved: the basin has the radius 50", "basin"),
        ("basin", "end: x1 within 1e-6, x2 within 1e-6 of the target", "final error"),
        ("outputs", "rms y1 at most 0.01, u1 at most 9, by an estimate", "rms"),
        ("cost", "proved: the cost is at most 0.001", "cost"),
        ("sampled", "proved: the input is computed every 3\nrate 0.5", "rate"),
        ("refuted", "no metric of degree 0 exists at rate 0.01", "refuted rate"),
    ],
)
def test_the_oracle_sees_a_false_claim(name, line, claim, tmp_path):
    kind = KINDS[name]
    record = copy.deepcopy(kind.result(kind.write_data(tmp_path)).to_dict())
    assert list(false_claims(record, line.splitlines(), None)) == [claim]
