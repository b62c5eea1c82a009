from pathlib import Path

import pytest

HERE = Path(__file__).parent


@pytest.fixture(scope="session")
def cases():
    """The folder of samples of the paper's three plants."""
    return HERE / "cases"


@pytest.fixture(scope="session")
def shared():
    """The folder of public measured data, which is not distributed with the project."""
    folder = HERE.parent.parent / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the public data files are not present")
    return folder
