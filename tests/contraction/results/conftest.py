import json
from pathlib import Path

import pytest


@pytest.fixture
def write(tmp_path):
    def write(record):
        (tmp_path / "result.json").write_text(json.dumps(record))
        return tmp_path / "result.json"

    return write


@pytest.fixture(scope="session")
def released():
    """Reads the record of a file that a release saved."""

    def released(name):
        (path,) = Path(__file__).parent.glob(f"format*/{name}.json")
        return json.loads(path.read_text())

    return released
