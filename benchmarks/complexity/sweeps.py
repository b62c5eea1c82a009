"""Running many cases on any executor, so that an interrupted sweep resumes."""

from __future__ import annotations

import json
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Executor, as_completed
from dataclasses import asdict
from pathlib import Path
from typing import Any

import contraction as ct
import sosframe as sf
from benchmarks.child import resolve
from benchmarks.complexity.cases import Case
from benchmarks.isolation import Limits, isolated

PROBLEMS = ("contraction:DualContractionProblem", "contraction:PrimalSchererProblem")
RUNGS = tuple(f"benchmarks.complexity.cases:{rung}Problem" for rung in ("Full", "SOS", "Norm"))
Row = dict[str, Any]


def _name(problem: type | str) -> str:
    """The name "module:Class" by which another process can import a problem class."""
    name = problem if isinstance(problem, str) else f"{problem.__module__}:{problem.__qualname__}"
    try:
        found = None if name.startswith("__main__:") else resolve(name)
    except (ImportError, AttributeError, ValueError):
        found = None
    if not (isinstance(found, type) and issubclass(found, ct.ContractionProblem)):
        raise ValueError(
            f"{name} is not a subclass of ContractionProblem that can be imported as module:Class; "
            "each case runs in its own process, so define it at the top of a module"
        )
    return name


def _run(task: Row, limits: Limits) -> Row:
    return task | isolated("benchmarks.complexity.cases:measure", task, limits) | asdict(limits)


def _settled(row: Row, limits: Limits) -> bool:
    """Whether running a saved row again could not change it."""
    if row["status"] in ("time limit", "memory limit", "too large"):
        return row["seconds"] >= limits.seconds and row["gigabytes"] >= limits.gigabytes
    return row["status"] not in ("error", "crashed")


def _finished(tasks: list[Row], limits: Limits, executor: Executor | None) -> Iterator[Row]:
    if executor is None:
        yield from (_run(task, limits) for task in tasks)
        return
    futures = [executor.submit(_run, task, limits) for task in tasks]
    try:
        yield from (future.result() for future in as_completed(futures))
    finally:
        for future in futures:
            future.cancel()


def sweep(
    cases: Iterable[Case],
    folder: str | os.PathLike[str],
    problems: Sequence[type | str] = PROBLEMS,
    *,
    limits: Limits | None = None,
    executor: Executor | None = None,
    report: Callable[[Row], Any] = lambda row: None,
) -> list[Row]:
    """One row for each case and problem class, each measured in a process of its own.

    Rows are saved in ``folder`` as they arrive, and are not measured again, unless they met an
    error or a limit that is now higher. Without an ``executor`` they run one after the other.
    """
    limits, names = limits or Limits(), [_name(problem) for problem in problems]
    tasks = [{"problem": name, **asdict(case)} for case in dict.fromkeys(cases) for name in names]
    Path(folder).mkdir(parents=True, exist_ok=True)
    path = Path(folder) / "rows.json"

    def key(row: Row) -> tuple[Any, ...]:
        return row["problem"], *(row[field] for field in vars(Case()))

    try:
        saved = {key(row): row for row in json.loads(path.read_text())} if path.exists() else {}
        missing = [t for t in tasks if key(t) not in saved or not _settled(saved[key(t)], limits)]
    except (ValueError, KeyError, TypeError) as error:
        raise ValueError(f"{path} is not a saved sweep ({error}); use another folder") from None
    for row in _finished(missing, limits, executor):
        saved[key(row)] = row
        sf.write_atomically(path, json.dumps(list(saved.values()), indent=0))
        report(row)
    return [saved[key(task)] for task in tasks]
