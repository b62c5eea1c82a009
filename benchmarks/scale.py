"""Time and memory against size: chains of oscillators, and the generalised Rosenbrock function."""

from __future__ import annotations

import argparse
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import contraction as ct
import sosframe as sf
from benchmarks.isolation import Limits, isolated
from benchmarks.report import markdown, save_figure
from contraction.problems.dual import LeanDualProblem

SERIES: dict[str, tuple[str, tuple[int, ...], dict[str, int]]] = {
    "constant metric": ("states", (2, 4, 8, 12, 16, 24), {}),
    "quadratic metric": ("states", (2, 3, 4, 5, 6), {"metric_degree": 2}),
    "quadratic metric, lean": ("states", (5, 6, 8, 10), {"metric_degree": 2, "lean": True}),
    "4 states, by terms": ("extra terms", (0, 2, 4, 6), {}),
    "4 states, by samples": ("samples", (60, 600, 6000, 60_000), {}),
}


def chain(
    states: int = 4,
    metric_degree: int = 0,
    extra_terms: int = 0,
    samples: int = 60,
    lean: bool = False,
) -> Iterator[dict[str, Any]]:
    """From arrays to a proved result. Extra terms, absent from the plant, join each force's row."""
    ct.DualContractionProblem(ct.examples.chain(2).consistency_set(), 0.1, radius=1).solve()
    example = ct.examples.chain(states)
    data, extra = example.samples(samples), ("x1^2", "x3^2", "x1*x3", "x1*x2", "x3*x4", "x2^2")
    terms = [(*row, *extra[: extra_terms * (len(row) > 1)]) for row in example.terms]
    start = time.perf_counter()
    assert data.dx is not None
    plants = ct.ConsistencySet(data.x, data.dx, terms=terms, G=example.plant.G, noise=data.noise)
    problem = (LeanDualProblem if lean else ct.DualContractionProblem)(
        plants, example.rate, metric_degree, sparse=True, **example.options
    )
    result = problem.solve(refute=False)
    yield {
        "seconds": time.perf_counter() - start,
        "status": result.status,
        "side": max(result.gram_sizes),
        "objective": result.objective,
    }


def rosenbrock(n: int) -> Iterator[dict[str, Any]]:
    """The bound on 1 + Σ 100 (xᵢ − xᵢ₋₁²)² + (1 − xᵢ)², whose minimum is 1."""
    for count in (3, n):
        start, x = time.perf_counter(), sf.PolyMatrix(sf.indeterminates("x", count))
        p = 1 + (100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[1:]) ** 2).sum()
        found = sf.minimize(p, sparsity="correlative")
    yield {
        "seconds": time.perf_counter() - start,
        "status": f"{found.status}, bound {found.bound:.5f}",
    }


def _plot(rows: list[list[Any]]) -> Any:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(12, 5.5), layout="constrained")
    columns = dict(
        zip(
            ("states", "extra terms", "samples"), figure.subplots(2, 3, sharey="row").T, strict=True
        )
    )
    for name, (axis, _, _) in SERIES.items():
        points = np.array(
            [row[1:4] for row in rows if row[0] == name and row[4] == "certified"], float
        )
        for k, axes in enumerate(columns[axis] if len(points) else ()):
            axes.semilogy(points[:, 0], points[:, k + 1], "o-", label=name)
            axes.set(xlabel=axis, ylabel=("seconds", "peak MB")[k])
            axes.set_xscale("log" if axis == "samples" else "linear")
            axes.legend()
    return figure


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.scale", description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("out"))
    parser.add_argument("--seconds", type=float, default=300.0, help="the limit for one case")
    arguments, rows = parser.parse_args(), []
    arguments.out.mkdir(parents=True, exist_ok=True)
    header = ("Series", "Size", "Seconds", "Peak (MB)", "Status", "Largest Gram side", "tr W + ρ")
    runs = [
        (name, size, "chain", {axis.replace(" ", "_"): size, **options})
        for name, (axis, sizes, options) in SERIES.items()
        for size in sizes
    ]
    runs += [("Rosenbrock", n, "rosenbrock", {"n": n}) for n in (100, 1000)]
    for name, size, function, options in runs:
        found = isolated(f"benchmarks.scale:{function}", options, Limits(arguments.seconds, 12))
        rows.append(
            [
                name,
                size,
                *(found.get(k) for k in ("seconds", "peak_mb", "status", "side", "objective")),
            ]
        )
        print(markdown(header, rows).splitlines()[-1], flush=True)
    sf.write_atomically(arguments.out / "scale.md", markdown(header, rows))
    save_figure(_plot(rows), arguments.out / "scale.png")


if __name__ == "__main__":
    main()
