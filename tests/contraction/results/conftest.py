import json

import pytest


@pytest.fixture
def write(tmp_path):
    def write(record):
        (tmp_path / "result.json").write_text(json.dumps(record))
        return tmp_path / "result.json"

    return write
