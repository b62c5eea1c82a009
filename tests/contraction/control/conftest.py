from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest

import contraction as ct
import sosframe as sf
from benchmarks.control import published_metric
from contraction import examples
from contraction.plants import ConsistencySet


@pytest.fixture(scope="session")
def published():
    """Leung and Manchester's metric for the true three-state plant, on the ball of radius 6."""
    W, rho = published_metric()
    plant = examples.three().plant
    return SimpleNamespace(
        W=W,
        rho=rho,
        rate=0.5,
        region=sf.Ball(sf.indeterminates("x", 3), 6),
        plants=ConsistencySet.from_model(plant),
        plant=plant,
    )


@pytest.fixture(scope="session")
def scalar():
    """ẋ = a·x + b·u with a in [0.9, 1.1] and b in [1.8, 2.2], under u = u* − (x − x*)."""
    plants = ConsistencySet(
        x=[[1.0], [0.0]], u=[[0.0], [0.5]], dx=[[1.0], [1.0]], terms=["x1"], G=[["?"]], noise=0.1
    )
    region = sf.Ball(sf.indeterminates("x", 1), 5)
    return SimpleNamespace(W=np.array([[4.0]]), rho=4.0, rate=0.7, region=region, plants=plants)


@pytest.fixture(scope="session")
def certified():
    """The certified result of an example by name, solved once."""

    @cache
    def solve(name):
        example = examples.by_name(name)
        plants = example.consistency_set()
        result = ct.DualContractionProblem(plants, example.rate, **example.options).solve()
        assert result.status == "certified", result.reason
        return result

    return solve
