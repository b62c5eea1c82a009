"""How the table of targets judges its measurements. Nothing here is timed."""

import pytest

from benchmarks.child import resolve
from benchmarks.targets import jobs
from benchmarks.targets.table import ROWS, Row, Run, judged, main

OURS = {"status": "solved", "seconds": 3.0, "objective": 7.0, "peak_mb": 100.0}


def peer(seconds, objective=7.0):
    return {"status": "pdOPT", "seconds": seconds, "objective": objective}


@pytest.mark.parametrize(
    ("ours", "others", "met"),
    [
        (OURS, {"a": peer(9.0), "b": peer(2.0)}, "yes"),
        (OURS, {"a": peer(9.0), "b": peer(1.0)}, "NO"),
        (OURS, {"a": peer(9.0, objective=7.1)}, "NO"),
        (OURS | {"status": "unknown"}, {"a": peer(9.0)}, "NO"),
        (OURS | {"peak_mb": 300.0}, {"a": peer(9.0)}, "NO"),
        ({"status": "time limit"}, {"a": peer(9.0)}, "NO"),
        (OURS, {"a": {"status": "not installed"}}, "not measured"),
        ({"status": "needs --all"}, {}, "not measured"),
    ],
)
def test_a_row_is_met_only_by_a_right_answer_in_time(ours, others, met):
    assert judged(Row("work", Run("job"), ratio=2, megabytes=200), ours, others)[-1] == met


@pytest.mark.parametrize("name", ROWS)
def test_each_row_has_a_target_and_jobs_that_exist(name):
    row = ROWS[name]
    assert (row.ratio and row.against) or row.megabytes
    for run in (row.ours, *row.against.values()):
        assert callable(resolve(run.job) if ":" in run.job else getattr(jobs, run.job))


def test_a_row_without_its_data_says_so(tmp_path, capsys):
    assert main(["power-flow-30", "--out", str(tmp_path / "t.md")]) == 0
    assert "needs --pglib" in capsys.readouterr().out
