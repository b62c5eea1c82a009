"""The problems as arrays, and the clock. Peers import this, so it needs only NumPy."""

from __future__ import annotations

import itertools
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

Fields = dict[str, Any]
CASES = Path(__file__).resolve().parents[2] / "tests" / "cases"
NOISE = {"linear": 0.3726184400895474, "jet": 0.2812013704122632, "three": 0.1820266736098276}
DELTA = 1e-4


def samples(name: str) -> list[np.ndarray]:
    """x and ẋ."""
    return np.hsplit(np.loadtxt(CASES / f"{name}.csv", delimiter=",", skiprows=1), 2)


def graded(n: int, degree: int) -> np.ndarray:
    """The exponents of all monomials up to a degree."""
    words = np.array(list(itertools.combinations_with_replacement(range(n + 1), degree)))
    return np.eye(n + 1, dtype=int)[words].sum(axis=1)[:, 1:]


def quartic(n: int) -> tuple[np.ndarray, np.ndarray]:
    """Exponents and coefficients of Σ xᵢ⁴ plus all monomials up to degree 4, lightly weighted."""
    exponents = graded(n, 4)
    values = np.random.default_rng(n).normal(size=len(exponents)) / n
    values[exponents.sum(axis=1) == 4] /= n
    return exponents, values + (exponents.max(axis=1) == 4)


class Clock:
    """Each call gives the seconds since the one before."""

    def __init__(self) -> None:
        self.last = time.perf_counter()

    def __call__(self) -> float:
        before, self.last = self.last, time.perf_counter()
        return self.last - before


def total(fields: Fields) -> float:
    return sum(fields.get(stage, 0.0) for stage in ("build", "solve", "check"))


def best_of(run: Callable[[], Fields], warm_up: Callable[[], Any]) -> Iterator[Fields]:
    """After a warm-up that pays for imports and compilation, the best of 5 runs or 20 seconds."""
    warm_up()
    runs: list[Fields] = []
    while len(runs) < 5 and sum(map(total, runs)) < 20:
        runs.append(run())
        yield min(runs, key=total)
