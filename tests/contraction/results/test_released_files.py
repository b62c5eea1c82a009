"""Files that the releases saved. They must never be changed or saved again.

Those in format1 are from commit 1610755, and those in format2 from 3b6fbc6.
"""

import json
from pathlib import Path

import pytest

import contraction as ct

FILES = sorted(Path(__file__).parent.glob("format[12]/*.json"))


@pytest.mark.parametrize("path", FILES, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_it_opens_whole(path):
    status = "infeasible" if "refuted" in path.stem else "certified"
    result, saved = ct.load(path), json.loads(path.read_text())
    assert result.status == status and ct.verify(path).valid == (status == "certified")
    saved.pop("warnings", None)
    again = result.to_dict()
    # The assumptions are derived on loading, and may have grown since.
    assert {*saved["plants"].pop("assumptions")} <= {*again["plants"].pop("assumptions")}
    assert again == saved
    if status == "certified":
        controller = result.controller()
        measured = 1 if result.plants.lags > 1 else result.plants.n_states
        assert controller([0.1] * measured).any()
