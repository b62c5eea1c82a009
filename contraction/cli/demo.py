"""The paper's three examples, from samples to figures."""

from __future__ import annotations

import time
from argparse import Namespace
from pathlib import Path

import numpy as np

import contraction as ct

from .output import RESULT, FileKind, check_writable

_NAMES = ("linear", "jet", "three")
_FIGURES = ("trajectories.png", "distance.png")
# A PNG file of 960 by 630 pixels that Matplotlib drew.
_FIGURE = FileKind.marked(
    "a figure of the demo", rb"(?s)\A\x89PNG.{8}IHDR\0\0\x03\xc0\0\0\x02\x76", rb"Matplotlib"
)
_SAME = 1e-9  # of the largest sample: another platform may round the simulation differently
_ROW = "{:<8} {:>5} {:>6} {:>7}  {:<11} {:>11} {:>8}  {}"


def demo(arguments: Namespace) -> int:
    """Solve each example, and save its samples, its result and the paper's figures."""
    folder = Path(arguments.out)
    if folder.exists() and not folder.is_dir():
        raise ValueError(f"--out {folder} is a file; name a folder")
    folder.mkdir(parents=True, exist_ok=True)
    for name in _NAMES:
        check_writable(folder / f"{name}.json", RESULT)
        check_writable(folder / f"{name}.csv", _samples_of(name))
    for name in _FIGURES:
        check_writable(folder / name, _FIGURE)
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


def _samples_of(name: str) -> FileKind:
    """An example's samples. A user's log may have the same columns, so the numbers must agree."""

    def recognises(head: bytes) -> bool:
        samples = ct.examples.by_name(name).samples()
        own = np.hstack([part for part in (samples.x, samples.dx, samples.u) if part is not None])
        try:
            found = np.array([line.split(b",") for line in head.splitlines()[1:]], float)
        except ValueError:
            return False
        return found.shape == own.shape and np.abs(found - own).max() <= _SAME * np.abs(own).max()

    return FileKind("the demo's own samples", recognises)
