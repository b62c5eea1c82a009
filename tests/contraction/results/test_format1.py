"""Files saved in format 1. They must never be changed or saved again."""

import json
from pathlib import Path

import pytest

import contraction as ct

FOLDER = Path(__file__).parent / "format1"


@pytest.mark.parametrize(
    ("name", "status"),
    [
        ("best_rate", "certified"),
        ("explicit_from_log", "certified"),
        ("slanted", "certified"),
        ("refuted", "infeasible"),
    ],
)
def test_it_opens_whole(name, status):
    path = FOLDER / f"{name}.json"
    result = ct.load(path)
    assert result.status == status and ct.verify(path).valid == (status == "certified")
    assert result.to_dict() == json.loads(path.read_text())
    if status == "certified":
        assert result.controller()([0.1] * result.plants.n_states).any()
