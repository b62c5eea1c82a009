"""How time and memory grow with the number of samples: python -m benchmarks.samples.

The first table times reading a file of the jet plant and reducing it, in a fresh process whose
imports are not counted. The second times `contraction synthesize` as a whole process.
"""

from __future__ import annotations

import argparse
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scipy.signal import lfilter

from benchmarks.isolation import Limits, isolated
from contraction import ConsistencySet, examples

JET = examples.jet()


def load(path: str, model: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """Read and reduce a file, once the imports are paid for."""
    JET.consistency_set()
    start = time.perf_counter()
    plants = ConsistencySet.from_file(path, **model)
    kept = sum(len(row.offsets) for row in plants.rows)
    yield {"seconds": time.perf_counter() - start, "kept": kept}


def run(*arguments: str) -> tuple[float, str]:
    """The wall time and output of a Python process, which must succeed."""
    start = time.perf_counter()
    done = subprocess.run([sys.executable, *arguments], capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(f"a timed process failed:\n{done.stdout}{done.stderr}")
    return time.perf_counter() - start, done.stdout


def write(path: Path, kind: str, count: int) -> dict[str, Any]:
    """Save `count` rows of a plant, and return the keywords that read them."""
    if kind == "log":
        JET.log(0.999, 0.001, runs=count // 1000, sensor_noise=0.002).save(path)
        return {"terms": JET.terms, "G": "?,0;0,?", "noise": "auto", "window": 0.2}
    if kind == "steps":  # y⁺ = 1.2 y − 0.5 y⁻ + 0.1 y⁻⁻ + 0.4 u + 0.2 u⁻ + 0.1 u⁻⁻ + noise
        u, errors = np.random.default_rng(0).uniform(-1, 1, (2, count))
        forcing = lfilter([0, 0.4, 0.2, 0.1], 1, u) + 0.01 * errors
        table = np.column_stack([lfilter([1], [1, -1.2, 0.5, -0.1], forcing), u])
        np.savetxt(path, table, "%.17g", ",", header="x1,u1", comments="")
        return {"discrete": True, "lags": 3, "noise": 0.01}
    data = JET.samples(count)
    data.save(path)
    return {"terms": JET.terms, "G": "1,0;0,1", "noise": data.noise}


def synthesize(path: Path, counts: tuple[int, int], repeats: int) -> None:
    """Print the whole command's time for a small and a large file."""
    seconds = []
    for count in counts:
        model = write(path, "samples", count)
        command = ["-m", "contraction", "synthesize", str(path), "--terms", ",".join(JET.terms)]
        command += ["--input-matrix", model["G"], "--noise", repr(model["noise"])]
        command += ["--rate", str(JET.rate), "--out", str(path.with_suffix(".json"))]
        seconds.append(min(run(*command)[0] for _ in range(repeats)))
    print("| Samples | `contraction synthesize` (s) | Ratio (target: at most 3) |\n|---|---|---|")
    for count, value in zip(counts, seconds, strict=True):
        print(f"| {count:,} | {value:.2f} | {value / seconds[0]:.2f} |")


def reduce(path: Path, counts: tuple[int, int], repeats: int) -> None:
    """Print the time and peak memory of loading and reducing a small and a large file."""
    print(
        "| Data | Rows | Half-spaces | Load and reduce (s) | Ratio (target: at most 12) "
        "| Peak (MB; target: under 1,000) |\n|---|---|---|---|---|---|"
    )
    for kind in ("samples", "log", "steps"):
        base = 0.0
        for count in counts:
            task = {"path": str(path), "model": write(path, kind, count)}
            runs = [isolated("benchmarks.samples:load", task, Limits(600)) for _ in range(repeats)]
            seconds, peak, kept = min((r["seconds"], r["peak_mb"], r["kept"]) for r in runs)
            base = base or seconds
            cells = f"{count:,} | {kept} | {seconds:.2f} | {seconds / base:.1f} | {peak:.0f}"
            print(f"| {kind} | {cells} |", flush=True)


def main() -> None:
    """Run both comparisons. Each time is the best of three, or of one with --quick."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="small files, one repeat")
    quick = parser.parse_args().quick
    repeats = 1 if quick else 3
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "jet.csv"
        reduce(path, (2_000, 20_000) if quick else (100_000, 1_000_000), repeats)
        print()
        synthesize(path, (60, 600) if quick else (60, 60_000), repeats)


if __name__ == "__main__":
    main()
