"""Flags are read as people type them, and bad input is one line and status 2."""

import math
import os
import shlex
import subprocess
import sys

import pytest

from contraction.cli import commands, main
from contraction.cli.parser import parse

JET = '--terms "x1,x2,x1^2,x1^3" --input-matrix "1,0;0,1" --noise 0.29 --rate 0.5'


@pytest.mark.parametrize(
    ("flag", "value"),
    [
        ('--input-matrix "-0.7826,0.7731;-0.511,0.0339"', [[-0.7826, 0.7731], [-0.511, 0.0339]]),
        ('--input-matrix "[1 0; 0 −1]"', [[1, 0], [0, -1]]),
        ('--input-matrix "[[0], [1e-3]]"', [[0], [0.001]]),
        ("--input-matrix '?'", "?"),
        ("--center -1,2", [-1, 2]),
        ("--center=-.5,2", [-0.5, 2]),
        ("--box -1:2,-3:-2", [(-1, 2), (-3, -2)]),
        ("--noise 0.1,0.2", [0.1, 0.2]),
        ("--noise Auto", "auto"),
        ("--rate max", "max"),
        ("--known x1:x2=1 --known dx2:x1^2=-3", [(("x1", "x2"), 1), (("x2", "x1^2"), -3)]),
        ("--bounds x2:u1=0:,x1:1=-2:3", [(("x2", "u1"), (0, math.inf)), (("x1", "1"), (-2, 3))]),
    ],
)
def test_values(flag, value):
    arguments = parse(shlex.split(f"synthesize a.csv {JET} {flag} b.csv"))
    assert getattr(arguments, flag.split()[0].split("=")[0][2:].replace("-", "_")) == value
    assert arguments.data == ["a.csv", "b.csv"]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("", "required: COMMAND"),
        ("solve", "invalid choice"),
        ("synthesize jet.csv --terms x1", "required: --noise, --rate"),
        ("synthesize JET", "give a DATA file"),
        ("synthesize absent.csv JET", "absent.csv: No such file"),
        ("synthesize . JET", "Is a directory"),
        ("synthesize holed.csv JET", "row 3, column 'x2': 'two' is not a number"),
        ("synthesize doubtful.csv JET", "give the decimal mark with --decimal"),
        ("synthesize jet.csv JET --rat 1", "unrecognized arguments: --rat"),
        ("synthesize jet.csv JET --x-file jet.csv", "either DATA or --x-file"),
        ("synthesize jet.csv JET --states a,b", "no column 'a'"),
        ("synthesize jet.csv JET --terms sinh(x1)", "unknown term"),
        ("synthesize jet.csv JET --terms x1,x3", "unknown term"),
        ("synthesize jet.csv JET --terms x1^99", "past the limit"),
        ("synthesize jet.csv JET --noise -1", "cannot be negative"),
        ("synthesize jet.csv JET --noise nan", "not a finite number"),
        ("synthesize jet.csv JET --noise 1,2,3", "one per state"),
        ("synthesize jet.csv JET --noise 0.01", "smallest"),
        ("synthesize jet.csv JET --noise-factor 2", "only to --noise auto"),
        ("synthesize jet.csv JET --input-matrix ?,0;0,1", "u1"),
        ("synthesize jet.csv JET --input-matrix 1,0;1", "differ in length"),
        ("synthesize jet.csv JET --input-matrix 1,0", "2 rows"),
        ("synthesize jet.csv JET --rate 0,5", "decimal point"),
        ("synthesize jet.csv JET --rate -1", "rate"),
        ("synthesize jet.csv JET --metric-degree 1", "even"),
        ("synthesize jet.csv JET --metric-degree 4", "region"),
        ("synthesize jet.csv JET --metric-degree 1.5", "whole number"),
        ("synthesize jet.csv JET --plant-degree 1", "only to --method primal"),
        ("synthesize jet.csv JET --radius 0", "positive"),
        ("synthesize jet.csv JET --center 1,2", "needs --radius"),
        ("synthesize jet.csv JET --radius 1 --center 1,2,3", "cent"),
        ("synthesize jet.csv JET --radius 1 --box 0:1,0:1", "either --box"),
        ("synthesize jet.csv JET --box 1:0,0:1", "not below"),
        ("synthesize jet.csv JET --box 0:1", "x2"),
        ("synthesize jet.csv JET --known x1=2", "STATE:TERM=VALUE"),
        ("synthesize jet.csv JET --known x1:x1=0,x1:x1=1", "twice"),
        ("synthesize jet.csv JET --sensor-noise 0.1", "--sensor-noise"),
        ("synthesize jet.csv JET --window 1", "time"),
        ("synthesize jet.csv JET --solver nonesuch", "nonesuch"),
        ("synthesize jet.csv JET --out jet.csv", "would overwrite the data"),
        ("synthesize jet.csv JET --out link.json", "would overwrite the data"),
        ("synthesize jet.csv JET --out nowhere/a.json", "does not exist"),
        ("synthesize jet.csv JET --out .", "is a folder"),
        ("verify absent.json", "absent.json"),
        ("verify jet.csv", "JSON"),
        ("inspect jet.csv", "required: --terms"),
        ("demo --out jet.csv", "is a file"),
    ],
)
def test_bad_input(cases, tmp_path, monkeypatch, capsys, line, cause):
    monkeypatch.chdir(tmp_path)
    files = {
        "jet.csv": (cases / "jet.csv").read_text(),
        "holed.csv": "x1,x2,dx1,dx2\n1,2,3,4\n1,two,3,4\n",
        "doubtful.csv": "x1;x2;dx1;dx2\n1,234;2;3;4\n",
        "old.json": '{"format": 1, "status": "unknown"}',
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    (tmp_path / "link.json").symlink_to("jet.csv")
    assert main(shlex.split(line.replace("JET", JET + " --out old.json"))) == 2
    out, err = capsys.readouterr()
    assert out == "" and err.startswith("contraction: error: ") and err.count("\n") == 1
    assert cause in err
    assert {name: (tmp_path / name).read_text() for name in files} == files


def test_a_fault_of_the_program_is_not_a_verdict(monkeypatch, capsys):
    monkeypatch.setitem(commands.COMMANDS, "demo", lambda arguments: {}["oops"])
    assert main(["demo"]) == 3
    assert "internal error" in capsys.readouterr().err


@pytest.mark.parametrize("words", [["--help"], ["synthesize", "--help"], ["--version"]])
def test_help_loads_no_numerical_library(words):
    command = [sys.executable, "-X", "importtime", "-m", "contraction", *words]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    loaded = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "contraction" in done.stdout and "contraction.cli" in loaded
    assert not loaded & {"numpy", "scipy", "sosframe"}


def test_a_terminal_that_knows_only_ascii(cases, tmp_path):
    text = (cases / "jet.csv").read_text().replace("x1,x2", "θ,ω", 1)
    (tmp_path / "jet.csv").write_text(text, encoding="utf-8")
    done = subprocess.run(
        [
            sys.executable,
            "-m",
            "contraction",
            "inspect",
            tmp_path / "jet.csv",
            "--states",
            "θ,ω",
            "--terms",
            "x1,x2",
        ],
        capture_output=True,
        env={**os.environ, "PYTHONIOENCODING": "ascii"},
    )
    assert done.returncode == 0 and rb"\u03b8" in done.stdout
