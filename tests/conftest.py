from pathlib import Path

import numpy as np
import pytest

import contraction as ct
from benchmarks.oracle import Raw

HERE = Path(__file__).parent
CASES = {
    "linear": ("x1,x2", [[-0.7826, 0.7731], [-0.5110, 0.0339]], 0.3726184400895474),
    "jet": ("x1,x2,x1^2,x1^3", [[1, 0], [0, 1]], 0.2812013704122632),
    "three": ("x1,x2,x3,x1^2,x1*x3", [[0], [0], [1]], 0.1820266736098276),
}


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


@pytest.fixture(scope="session")
def paper(cases):
    """The consistency set of each of the paper's plants, by name."""
    return {
        name: ct.ConsistencySet.from_file(cases / f"{name}.csv", terms=terms, G=G, noise=noise)
        for name, (terms, G, noise) in CASES.items()
    }


@pytest.fixture(scope="session")
def raw(cases, paper):
    """The same samples, read by NumPy, for the oracle."""
    found = {}
    for name, (_, G, noise) in CASES.items():
        table, n = np.loadtxt(cases / f"{name}.csv", delimiter=",", skiprows=1), len(G)
        exponents = paper[name].exponents
        present = np.ones((n, len(exponents)), bool)
        x, dx = table[:, :n], table[:, n : 2 * n]
        found[name] = Raw(x, dx, exponents, present, np.array(G, float), np.full(n, noise))
    return found
