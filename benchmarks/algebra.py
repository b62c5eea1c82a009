"""Max-cut against the plain SDP in cvxpy, and a group against sign symmetry alone."""

from __future__ import annotations

import argparse
import math
import time
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

import sosframe as sf
from benchmarks.isolation import Limits, isolated
from benchmarks.report import markdown

DIGITS = 1e-6  # the relative error that counts as an answer
REPEATS = 5  # of a case that takes under a second; the least time counts
Fields = Iterator[dict[str, Any]]


def _graph(kind: str, n: int) -> tuple[np.ndarray, float]:
    """The Laplacian, and the bound at degree 2: n/4 times its largest eigenvalue."""
    if kind == "complete":
        return n * np.eye(n) - 1, n**2 / 4
    step = np.roll(np.eye(n), 1, axis=0)
    return 2 * np.eye(n) - step - step.T, n * (1 + math.cos(math.pi * (n % 2) / n)) / 2


def _timed(solve: Callable[[int], tuple[float, float]], n: int) -> Fields:
    """The time from the data to the bound, once a small case has loaded the libraries."""
    solve(5)
    times: list[float] = []
    while not times or (times[0] < 1 and len(times) < REPEATS):
        start = time.process_time()
        bound, exact = solve(n)
        times.append(time.process_time() - start)
    error = float(abs(bound / exact - 1))
    status = "solved" if error <= DIGITS else "inexact"
    yield {"seconds": min(times), "error": error, "status": status}


def max_cut(kind: str, n: int, points: bool = False) -> Fields:
    def solve(n: int) -> tuple[float, float]:
        laplacian, exact = _graph(kind, n)
        x = sf.PolyMatrix(sf.indeterminates("x", n))
        cube = sf.SemialgebraicSet(equalities=x**2 - 1)
        cut = x @ (laplacian / 4) @ x
        if points:  # this also searches for cuts that attain the bound
            return sf.maximize(cut, cube).bound, exact
        program = sf.Program()
        program.add_sos(cut <= (bound := program.scalar()), cube)
        program.minimize(bound)
        return program.solve().objective or math.nan, exact

    return _timed(solve, n)


def plain_sdp(kind: str, n: int, solver: str) -> Fields:
    import cvxpy as cp

    def solve(n: int) -> tuple[float, float]:
        laplacian, exact = _graph(kind, n)
        X = cp.Variable((n, n), PSD=True)
        problem = cp.Problem(cp.Maximize(cp.sum(cp.multiply(laplacian / 4, X))), [cp.diag(X) == 1])
        if solver == "CLARABEL":  # on the dual, whose sparsity it can split into cliques
            y = cp.Variable(n)
            problem = cp.Problem(cp.Minimize(cp.sum(y)), [cp.diag(y) - laplacian / 4 >> 0])
        return problem.solve(solver=solver, **({"eps": DIGITS} if solver == "SCS" else {})), exact

    warnings.simplefilter("ignore")
    return _timed(solve, n)


def quartic(n: int, group: bool) -> Fields:
    def solve(n: int) -> tuple[float, float]:
        x = sf.indeterminates("x", n)
        generators = [{x[0]: x[1], x[1]: x[0]}, dict(zip(x, x[1:] + x[:1], strict=True))]
        p = sum(v**4 for v in x) - sum(x) ** 2
        return sf.minimize(p, symmetry=generators if group else True).bound, -(n**3) / 4

    return _timed(solve, n)


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.algebra", description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("out"))
    parser.add_argument("--seconds", type=float, default=20.0, help="the limit for one run")
    arguments = parser.parse_args()
    arguments.out.mkdir(parents=True, exist_ok=True)
    header = ("Problem", "By", "Status", "Seconds", "Error", "Peak (MB)", "Time over the first's")
    rows: list[list[Any]] = []
    cases: dict[str, list[tuple[str, str, dict[str, Any]]]] = {}
    for kind, n in (("complete", 200), ("cycle", 201)):
        graph = {"kind": kind, "n": n}
        cases[f"Max-cut, {kind} graph of {n}"] = [
            ("sosframe, Program", "max_cut", graph),
            ("sosframe, maximize", "max_cut", graph | {"points": True}),
            ("cvxpy, SCS on the plain SDP", "plain_sdp", graph | {"solver": "SCS"}),
            ("cvxpy, Clarabel on its dual", "plain_sdp", graph | {"solver": "CLARABEL"}),
        ]
    cases["Quartic in 20 variables"] = [
        ("all permutations", "quartic", {"n": 20, "group": True}),
        ("signs alone", "quartic", {"n": 20, "group": False}),
    ]
    for problem, runs in cases.items():
        first = None
        for name, function, options in runs:
            found = isolated(
                f"benchmarks.algebra:{function}", options, Limits(arguments.seconds, 4)
            )
            seconds = found.get("seconds")
            first = first or seconds or math.nan
            ratio: Any = seconds and seconds / first
            if found.get("status") == "time limit":  # imports take some of the limit
                ratio = f"over {0.8 * arguments.seconds / first:.0f}"
            fields = (found.get(key) for key in ("status", "seconds", "error", "peak_mb"))
            rows.append([problem, name, *fields, ratio])
            print(markdown(header, rows).splitlines()[-1], flush=True)
    sf.write_atomically(arguments.out / "algebra.md", markdown(header, rows))


if __name__ == "__main__":
    main()
