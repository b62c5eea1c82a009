"""The commands from end to end."""

import json
import os
import shlex
import signal
import subprocess
import sys

import numpy as np
import pytest

from contraction.cli import main

JET = '--terms "x1,x2,x1^2,x1^3" --input-matrix "1,0;0,1" --noise 0.2812013704122632 --rate 0.5'
THREE = '--terms "x1,x2,x3,x1^2,x1*x3" --input-matrix "0;0;1" --noise 0.1820266736098276 --rate 0.1'
OSCILLATOR = '--terms "x1,x2,x1^2*x2" --input-matrix "0;1" --noise 0.01 --rate 0.5 --radius 2'


def run(*parts):
    """Text is split into words as a shell would; a path stays one word."""
    return main([w for p in parts for w in (shlex.split(p) if isinstance(p, str) else [str(p)])])


def synthesize(tmp_path, *parts):
    status = run("synthesize --quiet", *parts, "--out", tmp_path / "result.json")
    return status, json.loads((tmp_path / "result.json").read_text())


def value(polynomial, x):
    return sum(coefficient * np.prod(x ** np.array(powers)) for powers, coefficient in polynomial)


@pytest.fixture(scope="module")
def jet(cases, tmp_path_factory):
    path = tmp_path_factory.mktemp("jet") / "jet.json"
    assert run("synthesize", cases / "jet.csv", JET, "--out", path) == 0
    return path


def test_the_saved_metric_contracts_the_true_jet_engine(jet):
    saved = json.loads(jet.read_text())
    assert (saved["format"], saved["status"], saved["rate"]) == (1, "certified", 0.5)
    assert saved["gram_sizes"] and all(isinstance(side, int) for side in saved["gram_sizes"])
    for x in np.random.default_rng(0).normal(scale=5, size=(200, 2)):
        W = np.array([[value(entry, x) for entry in row] for row in saved["W"]])
        A = np.array([[-3 * x[0] - 1.5 * x[0] ** 2, -1], [3, 1]])
        S = -A @ W - W @ A.T - W + value(saved["rho"], x) * np.eye(2)
        assert np.linalg.eigvalsh(W)[0] > 0 and np.linalg.eigvalsh(S)[0] > 0


def test_several_files_are_one_set_of_samples(cases, jet, tmp_path):
    header, *rows = (cases / "jet.csv").read_text().splitlines(keepends=True)
    parts = [tmp_path / "a.csv", tmp_path / "b.txt"]
    parts[0].write_text(header + "".join(rows[:25]))
    german = (header + "".join(rows[25:])).replace(",", ";").replace(".", ",")
    parts[1].write_text(german, encoding="utf-16")
    status, saved = synthesize(tmp_path, *parts, JET)
    assert status == 0 and saved["W"] == json.loads(jet.read_text())["W"]
    assert run("verify", tmp_path / "result.json", *parts) == 0


@pytest.mark.parametrize(
    "flags",
    [
        "--solver clarabel --time-limit 600",
        "--method primal --plant-degree 0",
        "--radius 1 --center -1,2",
        "--box -1:2,-3:-2 --known x1:x1=0.4285 --bounds x2:x1=0:1",
        "--noise auto --noise-factor 1.5 --gain-limit 1000 --overshoot-limit 50",
    ],
)
def test_options_on_the_linear_plant(cases, tmp_path, flags):
    model = '--terms x1,x2 --input-matrix "-0.7826,0.7731;-0.511,0.0339" --noise 0.3727 --rate 0.5'
    status, saved = synthesize(tmp_path, cases / "linear.csv", model, flags)
    assert (status, saved["status"]) == (0, "certified")
    assert run("verify", tmp_path / "result.json", cases / "linear.csv") == 0


def test_a_result_is_saved_when_there_is_no_certificate(cases, tmp_path, capsys):
    status, saved = synthesize(tmp_path, cases / "three.csv", THREE)
    assert (status, saved["status"]) == (1, "infeasible") and not saved.get("W")
    assert "infeasible" in capsys.readouterr().out
    assert run("verify", tmp_path / "result.json") == 1


def test_published_samples_in_one_file_and_in_three(shared, tmp_path):
    status, table = synthesize(tmp_path, shared / "van_der_pol.csv", OSCILLATOR)
    x, dx, u = (shared / f"van_der_pol_{name}T.csv" for name in ("X0", "X1", "U0"))
    files = ["--x-file", x, "--dx-file", dx, "--u-file", u]
    again, headerless = synthesize(tmp_path, *files, OSCILLATOR)
    assert status == again == 0 and table["W"] == headerless["W"]
    assert run("verify", tmp_path / "result.json", *files) == 0


def test_a_measured_log_with_uncertain_gains(shared, tmp_path, capsys):
    flags = (
        '--time time --states "Temperature 1,Temperature 2" --inputs "Heater 1,Heater 2" '
        '--window 60 --terms 1,x1,x2 --input-matrix "?,0;0,?" --noise auto --rate 0.01'
    )
    status, saved = synthesize(tmp_path, shared / "tclab.txt", flags)
    assert (status, saved["status"]) == (0, "certified")
    assert "estimate" in capsys.readouterr().out
    assert run("verify", tmp_path / "result.json", shared / "tclab.txt") == 0


def test_a_log_that_leaves_the_sign_of_the_gain_open(shared, tmp_path, capsys):
    flags = (
        "--time time --states position,velocity --inputs torque --window 0.2 --noise auto "
        '--terms "x2;x1,x1^3,x1^5,x2" --input-matrix "0;?" --rate 0.5 --radius 1'
    )
    status, saved = synthesize(tmp_path, shared / "pendulum.csv", flags)
    assert status == 1 and saved["status"] != "certified"
    assert "do not fix the sign of the input gain" in " ".join(capsys.readouterr().out.split())


def test_verify(cases, jet, tmp_path):
    assert run("verify", jet) == 0
    assert run("verify", jet, cases / "jet.csv") == 0
    assert run("verify", jet, "--data", cases / "jet.csv") == 0
    assert run("verify", jet, cases / "linear.csv") == 1
    assert run("verify", jet, "--data", cases / "linear.csv") == 1
    assert run("verify", jet, tmp_path / "absent.csv") == 2
    (tmp_path / "faster.json").write_text(json.dumps({**json.loads(jet.read_text()), "rate": 500}))
    assert run("verify", tmp_path / "faster.json") == 1


def test_inspect_reports_what_synthesize_refuses(cases, capsys):
    terms = '--terms "x1,x2,x1^2,x1^3"'
    assert run("inspect", cases / "jet.csv", terms, "--noise 0.01 --radius 50") == 0
    out = capsys.readouterr().out
    assert "no plant fits" in out and "beyond the data" in out


def test_a_demo_out_of_time_says_so_and_saves_its_results(tmp_path, capsys):
    assert run("demo --quiet --time-limit 1e-9 --out", tmp_path / "new") == 1
    assert "unknown" in capsys.readouterr().out
    for name in ("linear", "jet", "three"):
        assert (tmp_path / "new" / f"{name}.csv").exists()
    assert json.loads((tmp_path / "new" / "three.json").read_text())["status"] == "unknown"


@pytest.mark.skipif(os.name != "posix", reason="sends a POSIX signal")
def test_ctrl_c_during_a_solve_leaves_the_old_result(cases, tmp_path):
    (tmp_path / "old.json").write_text(old := '{"format": 1, "status": "unknown"}')
    flags = shlex.split(THREE + " --metric-degree 2 --radius 6 --out old.json")
    # Progress is shown only on a terminal, so the pipe poses as one.
    script = "import runpy, sys; sys.stderr.isatty = lambda: True; "
    script += "runpy.run_module('contraction', run_name='__main__')"
    with subprocess.Popen(
        [sys.executable, "-c", script, "synthesize", cases / "three.csv", *flags],
        cwd=tmp_path,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            assert process.stderr.read(1)  # progress shows that the solve is under way
            process.send_signal(signal.SIGINT)
            out, err = process.communicate(timeout=120)
        finally:
            process.kill()
    assert process.returncode == 130 and out == b""
    assert b"interrupted" in err and b"Traceback" not in err
    assert [(p.name, p.read_text()) for p in tmp_path.iterdir()] == [("old.json", old)]
