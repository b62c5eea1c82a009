import numpy as np
import pytest

import contraction as ct

NOISE = 0.02


def _data(plant):
    rng = np.random.default_rng(0)
    x, u = rng.uniform(-1, 1, (40, 2)), rng.uniform(-1, 1, (40, 1))
    return x, plant(x, u) + rng.uniform(-NOISE, NOISE, (40, 1)) * [0, 1], u


@pytest.fixture(scope="session")
def spring():
    return ct.Plant(["x2", "-2*x1 - 0.5*x2 + u1"])


@pytest.fixture(scope="session")
def springs(spring):
    x, dx, u = _data(spring)
    model = {"terms": [["x2"], ["x1", "x2"]], "G": "0;?", "known": {("x1", "x2"): 1}}
    return ct.ConsistencySet(x, dx, u=u, noise=NOISE, **model)


@pytest.fixture(scope="session")
def pendulums():
    x, dx, u = _data(ct.Plant(["x2", "-2*sin(x1) - 0.5*x2 + u1"]))
    model = {"terms": [["x2"], ["x2", "sin(x1)"]], "G": "0;?", "known": {("x1", "x2"): 1}}
    return ct.ConsistencySet(x, dx, u=u, noise=NOISE, **model)


@pytest.fixture(scope="session")
def sampled(springs):
    pid = ct.PID(4, 3, 2, sample_time=0.05)
    return ct.certify_controller(springs, pid, 0.5, measured="x1")


@pytest.fixture(scope="session")
def unstable(springs):
    return ct.certify_controller(springs, ct.PID(4, 30, 2), 0, measured="x1")
