"""The work that `benchmarks.targets` times. Each generator runs in a process of its own."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
from scipy.linalg import blas, lapack

import sosframe as sf
from benchmarks.peers import programs, with_sdpa
from benchmarks.peers.problems import Fields

REPEATS, REPEAT_SECONDS = 5, 3.0  # the least time counts, of as many runs as start within these


def timed(work: Callable[[], tuple[str, float | None]]) -> Fields:
    """The least processor time of some work, which returns its status and objective."""
    times: list[float] = []
    while len(times) < REPEATS and sum(times) < REPEAT_SECONDS:
        start = time.process_time()
        status, objective = work()
        times.append(time.process_time() - start)
    return {"seconds": min(times), "status": status, "objective": objective}


def by_default(name: str, size: int) -> Iterator[Fields]:
    """From the data to the checked optimum of one of `programs`."""

    def work() -> tuple[str, float | None]:
        solution = getattr(programs, name)(size).solve()
        return solution.status, solution.objective

    yield timed(work)


def by_peer(name: str, size: int, solver: str) -> Iterator[Fields]:
    *_, found = with_sdpa.on_program(getattr(programs, name)(size), solver)
    yield found | ({"seconds": found["solve"]} if "objective" in found else {})


def power_flow(folder: str, buses: int, extract: bool) -> Iterator[Fields]:
    from benchmarks.sos import power_flow as networks

    problem = networks.power_flow(Path(folder), buses, real=True)

    def work() -> tuple[str, float]:
        found = sf.minimize(*problem, 2, sparsity="correlative", extract=extract)
        return found.status, found.bound

    yield timed(work)


def katsura_roots() -> tuple[tuple[sf.Polynomial, ...], sf.SemialgebraicSet]:
    """The real roots of Katsura-5, in the form of Lasserre, Laurent and Rostalski."""
    a, b, c, d, e, f = x = sf.indeterminates("x", 6)
    equations = [
        a**2 + 2 * (b**2 + c**2 + d**2 + e**2 + f**2) - a,
        f * e + e * d + 2 * (d * c + c * b + b * a) - b,
        b**2 + 2 * (f * d + e * c + d * b + c * a) - c,
        2 * (f * c + e * b + c * b + d * a) - d,
        c**2 + 2 * a * (d + e + f) - e,
        a + 2 * (b + c + d + e + f) - 1,
    ]
    return x, sf.SemialgebraicSet(equalities=equations)


def katsura() -> Iterator[Fields]:
    x, roots = katsura_roots()
    yield timed(lambda: (sf.minimize(0 * x[0], roots, 6).status, None))


def design(name: str, **arguments: Any) -> Iterator[Fields]:
    """One of `designs`, after a small one has loaded the libraries."""
    import contraction as ct
    from benchmarks.targets import designs

    def work() -> tuple[str, float | None]:
        result = getattr(designs, name)(**arguments)
        return result.status, result.search.best if result.search else result.objective

    ct.synthesize(ct.examples.linear().consistency_set(), 0.5)
    yield timed(work)


def dense_algebra() -> Iterator[Fields]:
    """The quadratic metric's Cholesky factors, triangular solves and updates, and nothing else."""
    from benchmarks.targets import designs
    from sosframe.solvers.structured import schur

    with mock.patch.object(schur, "FrontalFactor", wraps=schur.FrontalFactor) as factor:
        designs.quadratic_metric()
    fronts = [front for call in factor.call_args_list for front in call.args[0]]
    sides = [(len(front.pivots), len(front.rest)) for front in fronts]
    ones = {side: (np.eye(side[0], order="F") + 1, np.ones(side, order="F")) for side in {*sides}}

    def work() -> tuple[str, None]:
        for square, border in map(ones.__getitem__, sides):
            lower = lapack.dpotrf(square, lower=1, clean=0)[0]
            if border.size:
                blas.dsyrk(1.0, blas.dtrsm(1.0, lower, border, lower=1), trans=1)
        return "solved", None

    yield timed(work)


def cut_short(name: str, seconds: float, **arguments: Any) -> Iterator[Fields]:
    """The time on the clock of one of `designs`, under a limit that it cannot keep."""
    from benchmarks.targets import designs

    start = time.monotonic()
    try:
        with sf.TimeLimit(seconds):
            status = getattr(designs, name)(**arguments).status
    except sf.OutOfTimeError:
        status = "unknown"
    yield {"seconds": time.monotonic() - start, "status": status}


def allowance(seconds: float) -> Iterator[Fields]:
    yield {"seconds": max(1.2 * seconds, seconds + 1), "status": "solved"}
