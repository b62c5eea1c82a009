"""Fantuzzi and Goluskin's bound, whose program has no interior, against CSDP.

The first three rows are the published program, and the others are variants with other coefficients,
weights of the constraints and units. CSDP (Debian's coinor-csdp) gets each with weights and units
of 1. Its time is that of its whole process; sosframe's is that of building, solving and checking.
Each is the least processor time of three runs.
"Unscaled" is sosframe's answer with weights and units of 1.
"""

from __future__ import annotations

import re
import resource
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from benchmarks.sos.faces import BOUNDS, absorbing_set

T = TypeVar("T")


def cases(variants: int = 20) -> list[tuple[dict[str, Any], dict[str, Any]]]:
    """For each program, the arguments that fix its answer, and those that must not change it."""
    rng = np.random.default_rng(0)
    listed: list[tuple[dict[str, Any], dict[str, Any]]] = [({"degree": d}, {}) for d in BOUNDS]
    for k in range(variants):
        growth, start = rng.uniform([0.05, 0.1], [0.5, 0.8]).round(2).tolist()
        disguise = {"weights": 10 ** rng.uniform(-6, 6, 3), "unit": 10 ** rng.uniform(-2, 2)}
        listed.append(({"degree": 6 + 2 * (k % 3), "growth": growth, "start": start}, disguise))
    return listed


def timed(run: Callable[[], T], repeats: int = 3) -> tuple[T, float]:
    """A result, and the least processor time for it, with that of any child process."""

    def clock() -> float:
        children = resource.getrusage(resource.RUSAGE_CHILDREN)
        return time.process_time() + children.ru_utime + children.ru_stime

    seconds = []
    for _ in range(repeats):
        start = clock()
        result = run()
        seconds.append(clock() - start)
    return result, min(seconds)


def _ours(**arguments: Any) -> float:
    return absorbing_set(**arguments).solve().objective or np.nan


def _csdp(path: Path) -> float:
    output = subprocess.run(["csdp", path], capture_output=True, text=True, check=False).stdout
    found = re.search(r"Primal objective value: (\S+)", output)
    return -float(found[1]) if found else np.nan


@dataclass(frozen=True)
class Compared:
    """One program's optimum three ways, each NaN if there is none, and the times."""

    stated: dict[str, Any]
    ours: float
    unscaled: float
    csdp: float
    seconds: float
    csdp_seconds: float


def compared() -> Iterator[Compared]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "program.dat-s"
        for stated, disguise in cases():
            absorbing_set(**stated).write_sdpa(path)
            theirs, their_time = timed(partial(_csdp, path))
            ours, our_time = timed(partial(_ours, **stated, **disguise))
            yield Compared(stated, ours, _ours(**stated), theirs, our_time, their_time)


def main() -> None:
    if not shutil.which("csdp"):
        sys.exit("csdp is not on the path; on Debian, install coinor-csdp")
    print("| Degree | Growth | Start | sosframe | Unscaled | CSDP | Time (s) | Over CSDP's |")
    print("|---" * 8 + "|")
    for row in compared():
        stated = row.stated
        print(
            f"| {stated['degree']} | {stated.get('growth', 0.2)} | {stated.get('start', 0.25)} "
            f"| {row.ours:.7f} | {row.unscaled:.7f} | {row.csdp:.7f} | {row.seconds:.2f} "
            f"| {row.seconds / row.csdp_seconds:.1f} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
