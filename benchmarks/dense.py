"""Dense plants, in which every state acts on every other, against a small problem on the dual.

Each time is that of whole processes: `contraction synthesize`, and then `contraction verify`
against the data. The baseline is `synthesize` alone, on three states with a quadratic metric;
this code should take half its time.
"""

from __future__ import annotations

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np

import contraction as ct
from benchmarks.isolation import ROOT
from benchmarks.report import markdown

CASES = ROOT / "tests" / "cases"
# States: noise, the allowed multiple of the baseline, and a reference value of tr W + ρ.
TARGETS = {6: (0.02, 3, 41.18), 8: (0.02, 3, 29.6), 12: (0.005, 6, 331.6), 20: (0.002, 10, 202.1)}
_THREE = "--terms x1,x2,x3,x1^2,x1*x3 --input-matrix 0;0;1 --noise 0.1820266736098276 --rate 0.1"


def model(n: int) -> dict[str, Any]:
    """Every row has each xᵢ and xᵢ², and the last half of the states have inputs."""
    terms = [f"x{k + 1}{power}" for power in ("", "^2") for k in range(n)]
    return {"terms": terms, "G": np.eye(n)[:, n // 2 :]}


def draw(n: int, noise: float, seed: int = 0) -> tuple[ct.Plant, np.ndarray, np.ndarray]:
    """A random dense plant, and 40n samples of it in [−1, 1]ⁿ with uniform noise."""
    rng = np.random.default_rng(seed)
    F = rng.normal(size=(n, 2 * n)) * np.repeat([1, 0.1], n) / n**0.5
    plant = ct.Plant(F - 0.5 * np.eye(n, 2 * n), **model(n))
    x = rng.uniform(-1, 1, (40 * n, n))
    return plant, x, plant(x) + rng.uniform(-noise, noise, x.shape)


def _run(folder: Path, *words: Any) -> np.ndarray:
    """The wall seconds, CPU seconds and peak megabytes of one command, on one thread."""
    threads = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
    environment = os.environ | threads | {"PYTHONPATH": str(folder)}
    command, start = [sys.executable, "-m", "contraction", *map(str, words)], time.perf_counter()
    process = subprocess.Popen(command, cwd=folder, env=environment, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise SystemExit(f"not certified or verified: {' '.join(command[3:])[:200]}")
    cpu = usage.ru_utime + usage.ru_stime
    return np.array([time.perf_counter() - start, cpu, usage.ru_maxrss / 1e3])


def _three(name: str, scratch: Path) -> np.ndarray:
    """The least times of the three-state case, by turns on the baseline and on this code."""
    folder = Path(name).resolve()
    if not (folder / "contraction").is_dir():
        folder, archive = scratch / "baseline", scratch / "baseline.tar"
        subprocess.run(["git", "-C", ROOT, "archive", "-o", archive, "--", name], check=True)
        folder.mkdir()
        subprocess.run(["tar", "-xf", archive, "-C", folder], check=True)
    flags = f"{_THREE} --radius 2 --metric-degree 2 --quiet".split()
    words = ("synthesize", CASES / "three.csv", *flags)
    return np.min([[_run(code, *words)[:2] for code in (folder, ROOT)] for _ in range(5)], 0)


def _measure(n: int, data: Path, noise: float, scratch: Path) -> tuple[np.ndarray, Any]:
    plant, out = model(n), scratch / "result.json"
    G = ";".join(",".join(f"{value:g}" for value in row) for row in plant["G"])
    flags = ["--terms", ",".join(plant["terms"]), "--input-matrix", G, "--noise", noise, "--quiet"]
    made = _run(ROOT, "synthesize", data, *flags, "--rate", 0.2, "--radius", 1, "--out", out)
    checked = _run(ROOT, "verify", out, data)
    record = json.loads(out.read_text())
    value = sum(c for p in [*(record["W"][k][k] for k in range(n)), record["rho"]] for _, c in p)
    peak = max(made[2], checked[2])
    return (made + checked)[:2], [peak, out.stat().st_size / 1e6, value]


def main() -> int:
    parser = argparse.ArgumentParser("python -m benchmarks.dense", description=__doc__)
    parser.add_argument("--baseline", default="1610755", help="a checkout's folder, or a commit")
    parser.add_argument("--cases", type=Path, default=CASES, help="the folder of denseN.csv")
    parser.add_argument("--states", type=int, nargs="+", default=[*TARGETS])
    arguments, rows = parser.parse_args(), []
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        unit, now = _three(arguments.baseline, scratch)
        print(f"baseline: {unit[0]:.2f} s, of which {unit[1]:.2f} s CPU", flush=True)
        print(f"the same case now: {now[0]:.2f} s, or {now[0] / unit[0]:.3f} times", flush=True)
        missed = now[0] > unit[0] / 2
        for n in arguments.states:
            noise, allowed, reference = TARGETS.get(n, (0.04 / n, 100, None))
            if not (data := arguments.cases.resolve() / f"dense{n}.csv").exists():
                data, reference = scratch / "drawn.csv", None
                header = ",".join(f"{d}x{k + 1}" for d in ("", "d") for k in range(n))
                table = np.hstack(draw(n, noise)[1:])
                np.savetxt(data, table, delimiter=",", header=header, comments="")
            times, (peak, size, value) = _measure(n, data, noise, scratch)
            rows.append([n, times[1], *(times / unit), allowed, peak, size, value, reference])
            missed |= times[0] > allowed * unit[0] or value > 1.05 * (reference or value)
    times_names = ("CPU (s)", "Wall ratio", "CPU ratio", "Allowed")
    header_row = ("States", *times_names, "Peak (MB)", "File (MB)", "tr W + ρ", "Reference")
    print(markdown(header_row, rows))
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
