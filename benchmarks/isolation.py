"""Running one measurement in its own process, under a time and a memory limit."""

from __future__ import annotations

import contextlib
import json
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import sosframe as sf

ROOT = Path(__file__).resolve().parent.parent
_ONE_THREAD = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "RAYON_NUM_THREADS", "NUMBA_NUM_THREADS")


@dataclass(frozen=True)
class Limits:
    """For one process, imports included."""

    seconds: float = 60.0
    gigabytes: float = 4.0

    def __post_init__(self) -> None:
        if not (self.seconds > 0 and self.gigabytes > 0):
            raise ValueError(f"the limits must be positive, not {self}")


def isolated(
    target: str,
    arguments: dict[str, Any],
    limits: Limits,
    python: str | None = None,
    packages: Path | None = None,
) -> dict[str, Any]:
    """All the fields that the generator "module:function" yields, later ones replacing earlier.

    If it is stopped, what it yielded so far is kept, and "status" says why. It gets one thread.
    ``packages`` is a folder with other versions of sosframe and contraction.
    """
    psutil = sf.import_extra("psutil", "benchmark")
    paths = [str(ROOT), *(path or os.getcwd() for path in sys.path if python is None)]
    paths = [str(packages), *paths] if packages else paths
    environment = os.environ | dict.fromkeys(_ONE_THREAD, "1")
    environment["PYTHONPATH"] = os.pathsep.join(paths)
    environment["SOSFRAME_MEMORY_LIMIT"] = repr(limits.gigabytes)
    with tempfile.TemporaryDirectory() as folder:
        answers = Path(folder) / "answers"
        answers.touch()
        command = [
            python or sys.executable,
            "-m",
            "benchmarks.child",
            target,
            json.dumps(arguments),
        ]
        process = subprocess.Popen(
            [*command, answers], env=environment, cwd=packages, stdout=subprocess.DEVNULL
        )
        deadline, peak, stopped = time.monotonic() + limits.seconds, 0, None
        try:
            while process.poll() is None and stopped is None:
                with contextlib.suppress(psutil.Error):
                    peak = max(peak, psutil.Process(process.pid).memory_info().rss)
                if peak > 1e9 * limits.gigabytes:
                    stopped = "memory limit"
                elif time.monotonic() > deadline:
                    stopped = "time limit"
                time.sleep(0.05)
        finally:
            process.kill()
            process.wait()
        fields: dict[str, Any] = {}
        for line in answers.read_text().split("\n")[:-1]:
            fields |= json.loads(line)
    if stopped or process.returncode:
        fields |= {"status": stopped or "crashed", "peak_mb": peak / 1e6}
    return fields
