"""No command replaces a file of another kind than it writes."""

import os
import shutil
from pathlib import Path

import pytest

import contraction as ct
from contraction.cli import demo, main, output

SYNTHESIZE = "synthesize log.csv --terms x1,x2 --input-matrix 1,0;0,1 --noise auto --rate 0.5"
WRITES = {
    "r.json": f"{SYNTHESIZE} --out target",
    "r.html": "report r.json --out target",
    "r.c": "export r.json --out target.c",
    "r.h": "export r.json --out target.h",
}


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    """One file of each kind, and two of the user's own."""
    folder, example = tmp_path_factory.mktemp("written"), ct.examples.linear()
    example.samples().save(folder / "log.csv")
    result = ct.synthesize(example.consistency_set(), rate=0.5)
    result.save(folder / "r.json")
    ct.report(result, folder / "r.html")
    result.controller().export(folder / "r.c")
    ct.plots.paper_figures(result, example.plant, folder)
    (folder / "settings.json").write_text('{"format": 1, "status": "draft"}')
    (folder / "main.c").write_text('#include "r.h"\n#if R_FINGERPRINT != 0x1UL\n#endif\n')
    return folder


@pytest.fixture
def here(written, tmp_path, monkeypatch):
    shutil.copytree(written, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


def contents():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


@pytest.mark.parametrize("place", [shutil.copy, os.symlink, os.link])
@pytest.mark.parametrize("own", WRITES)
def test_other_kinds_are_refused_before_any_work(here, monkeypatch, capsys, own, place):
    for work in ("load", "synthesize"):
        monkeypatch.setattr(ct, work, None)
    target = Path(WRITES[own].split()[-1])
    for other in {"log.csv", "settings.json", "main.c", *WRITES} - {own}:
        place(other, target)
        before = contents()
        assert main(WRITES[own].split()) == 2
        assert "overwrit" in capsys.readouterr().err and contents() == before
        target.unlink()


@pytest.mark.parametrize("own", WRITES)
def test_its_own_kind_is_replaced(here, own):
    target = Path(WRITES[own].split()[-1])
    target.write_bytes(Path(own).read_bytes() + b"\n\nolder")
    assert main(WRITES[own].split()) == 0
    assert not target.read_bytes().endswith(b"older")


def test_an_empty_file_and_a_device_are_written(here):
    Path("target").touch()
    assert main(WRITES["r.json"].split()) == 0 and ct.verify("target").valid
    assert main([*SYNTHESIZE.split(), "--out", os.devnull]) == 0


def test_the_results_of_the_releases_are_results(tmp_path):
    saved = list((Path(__file__).parents[1] / "results").glob("format[0-9]/*.json"))
    assert saved
    for path in saved:
        output.check_writable(shutil.copy(path, tmp_path / "a.json"), output.RESULT)


@pytest.mark.parametrize("name", ["jet.csv", "linear.csv", "three.json", "distance.png"])
def test_the_demo_keeps_a_users_file_of_the_same_name(here, capsys, name):
    ct.examples.linear().samples(seed=123).save(name)
    before = contents()
    assert main(["demo", "--out", "."]) == 2
    assert f"{name} exists" in capsys.readouterr().err and contents() == before


def test_the_demo_replaces_its_own_files(here):
    assert {path.name for path in Path().glob("*.png")} == set(demo._FIGURES)
    for _ in range(2):
        assert main(["demo", "--out", ".", "--quiet", "--time-limit", "1e-9"]) == 1
