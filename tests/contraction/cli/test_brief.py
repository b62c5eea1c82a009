"""The screenful that `synthesize` and `export` print."""

import re
from pathlib import Path

import numpy as np
import pytest

import contraction as ct
from contraction.cli.entry import main
from contraction.reporting.abridged import abridged
from contraction.reporting.brief import brief

SAVED = sorted((Path(__file__).parents[1] / "results").glob("format2/*.json"))


@pytest.mark.parametrize("path", SAVED, ids=lambda path: path.stem)
def test_every_kind_of_result_fits_with_all_its_premises(path):
    result = ct.load(path)
    text = brief(result, next_steps=["Go on."])
    lines, flat = text.splitlines(), " ".join(text.split())
    assert len(lines) <= 25 and max(map(len, lines)) <= 120
    assert lines[0] == str(result).splitlines()[0] and "Riemannian radius" not in text
    premises = result.guarantees().assumptions if result.status == "certified" else ()
    for sentence in abridged([*result.assumptions, *premises]):
        assert sentence in flat
    assert all(warning.split(". ")[0][-40:] in flat for warning in result.warnings)


def test_a_promise_on_steps_shows_its_own_premise():
    plants = ct.ConsistencySet.from_model(["-x1 + u1"])
    result = ct.synthesize(plants, 0.5, integral="x1", targets=(0, 1), input_limit=3)
    assert "from rest or after start()" in " ".join(brief(result).split())


def test_only_listed_sentences_are_shortened_and_they_keep_their_numbers():
    new = "The moon is full. The guarantee rests on it."
    estimate = (
        "The noise bound (0.3, 0.4) is an estimate: 1.25 times the smallest that fits the data, "
        "and no less than round-off. The guarantee rests on it."
    )
    assert abridged([new, estimate, new]) == [
        new,
        "The noise is within (0.3, 0.4), which is an estimate.",
    ]


def test_many_premises_widen_the_lines_and_none_is_dropped():
    result = ct.load(SAVED[0])
    text = brief(result, lines=14)
    assert len(text.splitlines()) <= 14
    assert all(sentence in " ".join(text.split()) for sentence in abridged(result.assumptions))


def test_the_commands_speak_in_the_users_names_and_units(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    level, pump = np.random.default_rng(0).uniform(0, 10, (2, 40))
    table = np.column_stack([level, 0.4 * pump - 0.2 * level, pump])
    np.savetxt("tank.csv", table, delimiter=",", header="level (cm),rise,pump (V)", comments="")
    flags = (
        "synthesize tank.csv --states level --derivatives rise --inputs pump --terms level "
        "--input-matrix ? --noise 0.01 --rate 0.5 --box 1:9 --target 5 --input-limit 0:10 "
        "--sample-time 0.1 --out tank.json"
    )
    for command in (flags.split(), ["export", "tank.json"]):
        assert main(command) == 0
        text = capsys.readouterr().out
        assert len(text.splitlines()) <= 25 and text.startswith("status     certified\n")
        assert re.search(r"target +level = 5 cm; its input is pump = 2\.\d+ V", text)
        assert re.search(r"start +level within [\d.]+ cm", text) and "\nnext " in text
        assert not re.search(r"\b(x1|u1|basin|tube)\b", text)
        assert main([*command, "--verbose"]) == 0
        assert "Riemannian radius" in capsys.readouterr().out
    assert text.endswith("Wrote tank.c, and tank.h, which lists the assumptions.\n")
