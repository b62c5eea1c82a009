"""Sweeps, large blocks, sparse chains and high degrees, each as a ratio within one run."""

from __future__ import annotations

import argparse
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import sosframe as sf
from benchmarks.peers import ours
from benchmarks.peers.problems import total
from benchmarks.report import markdown

Rows = Iterator[list[Any]]


def broyden_banded(n: int) -> sf.Program:
    """The bound on Broyden's banded function, whose minimum is 0."""
    x = sf.indeterminates("x", n)
    bands = ([x[j] for j in range(max(i - 5, 0), min(i + 2, n)) if j != i] for i in range(n))
    pairs = zip(x, bands, strict=True)
    p = sum((v * (2 + 5 * v**2) + 1 - sum((1 + u) * u for u in band)) ** 2 for v, band in pairs)
    program = sf.Program()
    program.add_sos(p >= (t := program.scalar()), sparsity="both")
    program.maximize(t)
    return program


def henrion_korda(degree: int) -> sf.Program:
    """The outer bound on the length, 1, of the region of attraction of ẋ = 100x(x² − ¼)."""
    t, x = sf.indeterminates("t x")
    program = sf.Program()
    v, w = program.polynomial([t, x], degree), program.polynomial([x], degree)
    line = sf.Box([x], -1, 1)
    program.add_sos(w, line)
    program.add_sos(w >= v.subs({t: 0}) + 1, line)
    flow = v.diff(t) + 100 * x * (x**2 - 0.25) * v.diff(x)
    program.add_sos(flow <= 0, sf.Box([t, x], [0, -1], 1))
    program.add_sos(v.subs({t: 1}), sf.Box([x], -0.01, 0.01))
    program.minimize(line.integrate(w))
    return program


def tilted_quartic(n: int) -> tuple[sf.Program, Any]:
    """The bound on a quartic, and the parameter that tilts it."""
    x = sf.indeterminates("x", n)
    program = sf.Program()
    tilt = program.parameter("tilt", 0.1)
    p = sum(v**4 for v in x) - 4 * x[0] * x[1] + x[-1] ** 3 + tilt * sum(x)
    program.add_sos(p >= (t := program.scalar()))
    program.maximize(t)
    return program, tilt


def lyapunov(degree: int) -> tuple[sf.Program, Any]:
    """The least Lyapunov function on a disc, and the parameter that is its rate of decay."""
    x, y = sf.indeterminates("x y")
    program = sf.Program()
    rate = program.parameter("rate", 0.1)
    V = program.polynomial(basis=sf.monomials([x, y], degree)[3:])
    flow = sf.PolyMatrix([-x - y - x**2 / 2, 3 * x - y - y**3])
    program.add_sos(V - x**2 - y**2)
    program.add_sos(V.jacobian([x, y]) @ flow <= -rate * V, sf.Ball([x, y], 1))
    program.minimize(sf.Box([x, y], -1, 1).integrate(V))
    return program, rate


def _timed(solve: Callable[[], sf.Solution]) -> tuple[sf.Solution, float]:
    start = time.perf_counter()
    return solve(), time.perf_counter() - start


def sweeps() -> Rows:
    cases = [(f"quartic in {n}", tilted_quartic(n)) for n in (2, 5, 7)]
    cases += [("Lyapunov, degree 4", lyapunov(4))]
    for name, (program, parameter) in cases:
        program.solve()
        runs = []
        for parameter.value in np.linspace(0.12, 0.5, 20):
            runs.append(_timed(program.solve))
        seconds = sum(each for _, each in runs)
        ratio = seconds / sum(solution.timings["solve"] for solution, _ in runs)
        status = " and ".join(sorted({solution.status for solution, _ in runs}))
        yield [f"Sweep, {name}", status, None, seconds / len(runs), ratio, "its solver time"]


def quartics() -> Rows:
    for n in (10, 14):
        *_, own = ours.quartic(n)
        *_, scs = ours.conic("scs", 10.0, n)
        found = own["status"], own["objective"], total(own), total(own) / total(scs)
        yield [f"Dense quartic in {n}", *found, "SCS on our form, unchecked"]


def _built_and_solved(build: Callable[[int], sf.Program], size: int) -> sf.Solution:
    return build(size).solve()


def chains(sizes: list[int]) -> Rows:
    first = None
    for n in sizes:
        solution, seconds = _timed(partial(_built_and_solved, broyden_banded, n))
        first = first or seconds / (n - 6)  # there are n − 6 cliques
        found = solution.status, solution.objective, seconds, seconds / (n - 6) / first
        yield [f"Broyden banded, {n}", *found, f"the time for each clique at {sizes[0]}"]


def degrees(listed: list[int]) -> Rows:
    for degree in listed:
        solution, seconds = _timed(partial(_built_and_solved, henrion_korda, degree))
        yield [f"Henrion-Korda, degree {degree}", solution.status, solution.objective, seconds]


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.speed", description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("out"))
    parser.add_argument("--chains", type=int, nargs="*", default=[25, 50, 100])
    parser.add_argument("--degrees", type=int, nargs="*", default=[8, 12, 16])
    arguments = parser.parse_args()
    if min(arguments.chains, default=7) < 7:
        parser.error("a chain needs at least 7 variables")
    arguments.out.mkdir(parents=True, exist_ok=True)
    header = ("Problem", "Status", "Optimum", "Seconds", "Ratio", "To")
    rows: list[list[Any]] = []
    for part in (sweeps(), quartics(), degrees(arguments.degrees), chains(arguments.chains)):
        for row in part:
            rows.append(row + [None] * (len(header) - len(row)))
            print(markdown(header, rows).splitlines()[-1], flush=True)
    sf.write_atomically(arguments.out / "speed.md", markdown(header, rows))


if __name__ == "__main__":
    main()
