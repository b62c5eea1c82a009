"""The commands show how they read the time and the terms."""

import json
import re

import numpy as np
import pytest

import contraction as ct
from contraction.cli import main

MODES = {"discrete": "--discrete", "windows": "--window 0.1 --terms x1 --input-matrix ?"}


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Runs a command on a log of a first-order plant, whose time column counts `step` a row."""
    monkeypatch.chdir(tmp_path)
    rng, x = np.random.default_rng(0), [0.0]
    u = np.repeat(rng.uniform(-1, 1, 20), 10)
    for held in u[:-1]:
        x.append(0.98 * x[-1] + 0.02 * held + rng.uniform(-1e-5, 1e-5))

    def run(line, name, step, *words):
        table = np.column_stack([step * np.arange(len(u)), x, u])
        np.savetxt("log.csv", table, "%.10g", ",", header=f"{name},x1,u1", comments="")
        command, *flags = line.split()
        assert main([command, "log.csv", "--noise", "0.01", *flags, *words]) in (0, 1)
        return capsys.readouterr().out

    return run


@pytest.mark.parametrize("command", ["inspect", "synthesize --rate 0.5"])
@pytest.mark.parametrize("mode", MODES)
def test_the_step_is_printed(run, command, mode):
    out = run(f"{command} {MODES[mode]}", "millis", 20)
    assert "0.02 s apart" in out or "in steps of 0.02:" in out


def test_the_exported_sample_time_is_that_of_the_log(run, tmp_path):
    run("synthesize --discrete --rate 0.5 --out r.json", "millis", 20)
    assert main(["verify", "r.json", "log.csv"]) == main(["export", "r.json"]) == 0
    assert re.search(r"SAMPLE_TIME 0\.02\s", (tmp_path / "r.h").read_text())


def test_an_odd_step_is_questioned_until_it_is_settled(run):
    assert "0.02 s if us" in run("inspect --discrete", "timestamp", 20_000)
    assert "rises like a clock" in run("inspect --discrete", "ticks", 4)
    for flag in ("--time-unit us", "--time-step 0.02"):
        out = run(f"inspect --discrete {flag}", "timestamp", 20_000)
        assert "rows 0.02 s apart" in out and "if us" not in out and "the stamps put" not in out
    assert "like a clock" not in run("inspect --discrete --time-step 0.02", "ticks", 4)


def test_a_given_step_that_the_stamps_contradict_is_questioned(run):
    assert "the stamps put them 0.02 s" in run("inspect --discrete --time-step 0.01", "t", 0.02)


def test_terms_with_spaces_between_them(cases, tmp_path, capsys):
    flags = ["--input-matrix", "1,0;0,1", "--noise", "auto", "--rate", "0.5", "--radius", "1"]
    flags += ["--out", str(tmp_path / "r.json"), "--terms", "x1 x2 x1^2 x1^3"]
    main(["synthesize", str(cases / "jet.csv"), *flags])
    saved = json.loads((tmp_path / "r.json").read_text())["plants"]["warnings"]
    for text in (capsys.readouterr().err, " ".join(saved)):
        assert "read as the one term x1^6*x2" in text


@pytest.mark.filterwarnings("error")
def test_only_a_product_that_looks_like_a_list_is_doubted():
    for terms in ("x1, x1 x2", ["x1 x2"], "x1 * x2", "x1*x1"):
        ct.plants.Dictionary(terms, 2)
    for terms in ("x1 x2", "x1\nx2", ["x2", "x1 x1^2"]):
        with pytest.warns(UserWarning, match="read as the one term"):
            ct.plants.Dictionary(terms, 2)
