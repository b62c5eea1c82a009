import csv
import json

import pytest

import contraction as ct
from benchmarks.complexity import Case, Limits, growth, sweep, write_report
from benchmarks.complexity.__main__ import main
from benchmarks.isolation import isolated
from benchmarks.peers.__main__ import compare
from benchmarks.report import markdown, write_csv

DUAL = "contraction:DualContractionProblem"
SMALL = Case(l=2, T=12)


@pytest.fixture
def module(tmp_path, monkeypatch):
    (tmp_path / "mine.py").write_text(
        "import os, time\n"
        "def slow():\n    yield {'seen': 1}\n    time.sleep(60)\n"
        "def greedy():\n    block = b'x' * 400_000_000\n    time.sleep(60)\n    yield {}\n"
        "def crash():\n    os._exit(9)\n"
        "def fail():\n    raise KeyError('a')\n"
    )
    (tmp_path / "my_problem.py").write_text(
        "import contraction as ct\n"
        "class Doubled(ct.DualContractionProblem):\n"
        "    def objective(self, *parts):\n        return 2 * super().objective(*parts)\n"
    )
    monkeypatch.syspath_prepend(tmp_path)


def test_each_way_of_failing_is_recorded(module):
    slow = isolated("mine:slow", {}, Limits(seconds=3))
    assert (slow["status"], slow["seen"]) == ("time limit", 1)
    assert isolated("mine:greedy", {}, Limits(gigabytes=0.2))["status"] == "memory limit"
    assert isolated("mine:crash", {}, Limits())["status"] == "crashed"
    assert isolated("mine:fail", {}, Limits())["note"] == "KeyError: 'a'"


def test_one_command_sweeps_a_users_subclass_too(module, tmp_path):
    flags = f"--n 2 3 --l 2 --T 12 --q 0 --problem my_problem:Doubled --workers 2 --out {tmp_path}"
    assert main(flags.split()) == 0
    with open(tmp_path / "complexity.csv") as file:
        dual, primal, doubled, *rungs = list(csv.DictReader(file))[:6]
    assert all(-0.02 < float(row["rate_lost"]) < 0.5 for row in rungs)
    assert {dual["status"], primal["status"], doubled["status"]} == {"certified"}
    assert (dual["paper_side"], primal["paper_side"]) == ("9", "30")
    assert float(doubled["objective"]) == pytest.approx(2 * float(dual["objective"]), rel=1e-3)
    assert (tmp_path / "complexity.png").read_bytes().startswith(b"\x89PNG")
    assert "Order of n_S / n_G" in (tmp_path / "complexity.md").read_text()


def test_a_sweep_goes_past_a_large_case_and_resumes(tmp_path):
    def interrupt(row):
        raise KeyboardInterrupt

    cases, primal = [Case(n=6, l=2, T=12, n_F=3), SMALL], [ct.PrimalSchererProblem]
    with pytest.raises(KeyboardInterrupt):
        sweep(cases, tmp_path, primal, report=interrupt)
    assert len(json.loads((tmp_path / "rows.json").read_text())) == 1
    measured = []
    large, small = sweep(cases, tmp_path, primal, report=measured.append)
    assert measured == [small] and small["status"] == "certified"
    assert large["status"] == "too large" and large["built_side"] == 6 * 7 * 455
    assert "too large" in write_report([large, small], tmp_path)


def test_a_sweep_on_a_dask_cluster(tmp_path):
    from distributed import Client, LocalCluster

    options = {
        "n_workers": 1,
        "threads_per_worker": 2,
        "dashboard_address": None,
        "host": "127.0.0.1",
    }
    with LocalCluster(**options) as cluster, Client(cluster) as client:
        rows = sweep([SMALL], tmp_path, executor=client.get_executor())
    assert [row["status"] for row in rows] == ["certified", "certified"]
    assert rows[0]["objective"] == pytest.approx(rows[1]["objective"], rel=1e-3)


def test_the_fit_recovers_an_order_of_growth():
    rows = [
        {**vars(Case(n=n, l=2 * n)), "method": method, "built_side": side}
        for n in (3, 4, 8)
        for method, side in (("dual", n), ("primal", 5 * n**3))
    ]
    assert list(growth(rows).values()) == pytest.approx([2])


def test_bad_sweeps_are_named(tmp_path):
    class Local(ct.DualContractionProblem):
        pass

    with pytest.raises(ValueError, match="top of a module"):
        sweep([SMALL], tmp_path, [Local])
    with pytest.raises(ValueError, match="no 9 such terms"):
        Case(l=9)
    (tmp_path / "rows.json").write_text("[{")
    with pytest.raises(ValueError, match="not a saved sweep"):
        sweep([SMALL], tmp_path, [DUAL])


def test_text_stays_text(tmp_path):
    assert markdown(["a"], [["<b>|x\ny"]]).splitlines()[2] == r"| \<b\>\|x y |"
    write_csv(tmp_path / "t.csv", ["a", "b"], [["=1+1", -2.0]])
    assert (tmp_path / "t.csv").read_text() == "a,b\n'=1+1,-2.0\n"


def test_peers_must_agree():
    first = isolated("benchmarks.peers.ours:quartic", {"n": 4}, Limits())
    other = isolated("benchmarks.peers.with_qics:quartic", {"n": 4}, Limits(300))
    assert compare("", "", other, first, 1)[-2] == "optimal"
    assert "DISAGREES" in compare("", "", other | {"objective": 1.0}, first, 1)[-2]
