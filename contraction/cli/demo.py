"""The paper's three examples, from samples to figures."""

from __future__ import annotations

import time
from argparse import Namespace
from pathlib import Path

import contraction as ct

from .output import check_writable

_NAMES = ("linear", "jet", "three")
_ROW = "{:<8} {:>5} {:>6} {:>7}  {:<11} {:>11} {:>8}  {}"


def demo(arguments: Namespace) -> int:
    """Solve each example, and save its samples, its result and the paper's figures."""
    folder = Path(arguments.out)
    if folder.exists() and not folder.is_dir():
        raise ValueError(f"--out {folder} is a file; name a folder")
    folder.mkdir(parents=True, exist_ok=True)
    for name in _NAMES:
        check_writable(str(folder / f"{name}.json"))
    print(_ROW.format("example", "rate", "deg W", "radius", "status", "Gram blocks", "seconds", ""))
    results, saved = {}, []
    for name in _NAMES:
        example, start = ct.examples.by_name(name), time.perf_counter()
        problem = ct.DualContractionProblem(
            example.consistency_set(), example.rate, **example.options
        )
        result = results[name] = problem.solve(
            arguments.solver, progress=not arguments.quiet, time_limit=arguments.time_limit
        )
        row = _ROW.format(
            name,
            f"{example.rate:g}",
            example.options.get("metric_degree", 0),
            f"{example.options['radius']:g}" if "radius" in example.options else "none",
            result.status,
            len(result.gram_sizes),
            f"{time.perf_counter() - start:.1f}",
            "" if result.status == "certified" else result.reason,
        )
        print(row.rstrip(), flush=True)
        saved += [folder / f"{name}.csv", folder / f"{name}.json"]
        example.samples().save(saved[-2])
        result.save(saved[-1])
    if results["three"].status == "certified":
        saved += ct.plots.paper_figures(results["three"], ct.examples.three().plant, folder)
    print(f"\nSaved in {folder}: {', '.join(Path(path).name for path in saved)}")
    return 0 if all(result.status == "certified" for result in results.values()) else 1
