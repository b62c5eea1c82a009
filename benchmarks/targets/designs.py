"""The designs that `benchmarks.targets` times, each from its samples to an exact proof.

They use only released names, so that they run on an earlier release too.
"""

from __future__ import annotations

from pathlib import Path

import numpy as np

import contraction as ct
from benchmarks import dense, deployment


def sampled(example: str) -> ct.ContractionResult:
    """The largest basin of an example, under input limits and with a sample time."""
    result: ct.ContractionResult = deployment.design(example)
    return result


def best_rate(seed: int = 0) -> ct.ContractionResult:
    """The largest rate of four dense states, under a gain limit."""
    _, x, dx = dense.draw(4, 0.02, seed)
    plants = ct.ConsistencySet(x, dx, noise=0.02, **dense.model(4))
    return ct.synthesize(plants, "max", radius=1, gain_limit=5)


def lagged(folder: str, lags: int) -> ct.ContractionResult:
    """A linear plant whose state is the last outputs and inputs of lag.csv."""
    log = Path(folder) / "lag.csv"
    plants = ct.ConsistencySet.from_file(log, discrete=True, lags=lags, noise="auto")
    return ct.synthesize(plants, 0.05)


def dense_quadratic(folder: str) -> ct.ContractionResult:
    """The twenty states of dense20.csv, which set the scale for other large plants."""
    plants = ct.ConsistencySet.from_file(
        Path(folder) / "dense20.csv", noise=0.002, **dense.model(20)
    )
    return ct.synthesize(plants, 0.2, radius=1)


def dense_linear(n: int, known_G: bool) -> ct.ContractionResult:
    """A random linear plant with one input and an unstable mode, from 40n samples."""
    rng = np.random.default_rng(n)
    A, G = rng.normal(size=(n, n)) / n**0.5 - 1.5 * np.eye(n), rng.normal(size=(n, 1))
    A[0, 0] += 2
    x, u = rng.uniform(-1, 1, (40 * n, n)), rng.uniform(-1, 1, (40 * n, 1))
    dx = x @ A.T + u @ G.T + rng.uniform(-0.002, 0.002, x.shape)
    terms = [f"x{k + 1}" for k in range(n)]
    given = G if known_G else np.full(G.shape, np.nan)
    plants = ct.ConsistencySet(x, dx, u=u, terms=terms, G=given, noise=0.002)
    return ct.synthesize(plants, 0.2)


def quadratic_metric() -> ct.ContractionResult:
    """The paper's three-state plant on a ball of radius 2."""
    data, terms = dense.CASES / "three.csv", "x1,x2,x3,x1^2,x1*x3"
    plants = ct.ConsistencySet.from_file(data, terms=terms, G="0;0;1", noise=0.1820266736098276)
    return ct.synthesize(plants, 0.1, 2, radius=2)
