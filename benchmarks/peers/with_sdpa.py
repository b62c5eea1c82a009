"""SDPA and CSDP as programs, on the file that ``write_sdpa`` writes. Only their run is timed."""

from __future__ import annotations

import os
import re
import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

import sosframe as sf
from benchmarks.peers.problems import Fields, best_of

SOLVERS = {"sdpa": "SDPA", "csdp": "CSDP"}
_PACKAGES = {"sdpa": "sdpa", "csdp": "coinor-csdp"}
# The value of tr(F₀Y), and the solver's word on how it ended.
_VALUE = {"sdpa": r"objValDual\s*=\s*(\S+)", "csdp": r"Primal objective value: (\S+)"}
_ENDING = {
    "sdpa": r"phase\.value\s*=\s*(\w+)",
    "csdp": r"((?:Partial )?Success: SDP[ \w]*|Failure: .*)",
}
_SOLVED = ("pdOPT", "pdFEAS", "Success: SDP solved", "Partial Success")
# SDPA's defaults, with a wide range for the objective, and no solution printed.
_SDPA_SETTINGS = "100 1e-7 {start} 2.0 -1e12 1e12 0.1 0.2 0.9 1e-7 NOPRINT NOPRINT NOPRINT %+10.16e"
_SDPA_STARTS = (1e2, 1e4)  # its default, and that of its "stable" settings


def run(solver: str, path: Path, seconds: float | None = None) -> Fields:
    """The processor time, status and objective of a solver on one thread.

    SDPA calls a problem infeasible if its start is too small. It then gets a larger one, and only
    that run counts.
    """
    if not shutil.which(solver):
        return {"status": f"not installed; Debian's package is {_PACKAGES[solver]}"}
    if solver == "csdp":
        return _run(solver, [str(path)], path, seconds)
    settings = path.with_suffix(".settings")
    files = ["-ds", str(path), "-o", str(path.with_suffix(".out")), "-p", str(settings)]
    for start in _SDPA_STARTS:
        settings.write_text(_SDPA_SETTINGS.format(start=start).replace(" ", "\n") + "\n")
        found = _run(solver, [*files, "-numThreads", "1"], path, seconds)
        if "objective" in found or found["status"] == "time limit":
            break
    return found


def _run(solver: str, arguments: list[str], path: Path, seconds: float | None) -> Fields:
    import resource

    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    try:
        output = subprocess.run(
            [solver, *arguments],
            capture_output=True,
            text=True,
            cwd=path.parent,
            env=environment,
            timeout=seconds,
        ).stdout
    except subprocess.TimeoutExpired:
        return {"status": "time limit"}
    spent = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before
    ending, value = re.search(_ENDING[solver], output), re.search(_VALUE[solver], output)
    found: Fields = {"solve": spent, "status": ending[1].strip() if ending else "failed"}
    if value and found["status"].startswith(_SOLVED):
        with path.open() as file:
            offset, sign = file.readline().split("objective = ")[1].split()[:2]
        found["objective"] = float(offset) + float(f"{sign}1") * float(value[1])
    return found


def on_program(program: sf.Program, solver: str, seconds: float | None = None) -> Iterator[Fields]:
    """The best of some runs on the program's file."""
    with tempfile.TemporaryDirectory() as folder:
        program.write_sdpa(path := Path(folder) / "program.dat-s")
        for fields in best_of(lambda: run(solver, path, seconds), lambda: None):
            yield fields
            if "solve" not in fields:
                return
