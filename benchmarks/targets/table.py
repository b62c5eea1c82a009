"""The targets for speed, each as a ratio of processor times in one run.

To add one, write a generator in `jobs`, and add a `Row` to `ROWS`. A function of `designs`
needs only the row.
"""

from __future__ import annotations

import argparse
import math
import shutil
import subprocess
import sys
import tempfile
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import sosframe as sf
from benchmarks.isolation import ROOT, Limits, isolated
from benchmarks.peers import with_sdpa
from benchmarks.peers.problems import Fields
from benchmarks.report import markdown

RELEASE = "3b6fbc6"
_PACKAGES = "sosframe", "contraction"
AGREEMENT = 1e-2  # relative, between the objectives of a row's runs: the accuracy of a search
HEADER = (
    "Row",
    "Work",
    "Status",
    "Seconds",
    "Peak (MB)",
    "Against",
    "Its seconds",
    "Ratio",
    "Target",
    "Met",
)


@dataclass(frozen=True)
class Run:
    """A generator of `jobs`, or "module:function", which runs in a process of its own.

    It yields "seconds" and "status", and may yield "objective". With ``released``, it runs on the
    packages of `RELEASE`. If it ``needs`` a folder of data, it gets that as ``folder``.
    """

    job: str
    arguments: dict[str, Any] = field(default_factory=dict)
    released: bool = False
    needs: str = ""


@dataclass(frozen=True)
class Row:
    """``ours`` may take at most ``ratio`` times the quickest of ``against``, and ``megabytes``."""

    work: str
    ours: Run
    against: dict[str, Run] = field(default_factory=dict)
    ratio: float | None = None
    megabytes: float | None = None
    statuses: tuple[str, ...] = ("solved", "certified")
    alike: bool = True  # whether all its runs solve one problem, and so must agree


def with_peers(work: str, name: str, size: int, ratio: float, *solvers: str) -> Row:
    program = {"name": name, "size": size}
    peers = {with_sdpa.SOLVERS[s]: Run("by_peer", program | {"solver": s}) for s in solvers}
    return Row(work, Run("by_default", program), peers, ratio)


def with_release(work: str, run: Run, faster: float) -> Row:
    return Row(work, run, {RELEASE: replace(run, released=True)}, 1 / faster)


def of_design(name: str, needs: str = "", **arguments: Any) -> Run:
    return Run("design", {"name": name, **arguments}, needs=needs)


def with_dense20(work: str, run: Run, *statuses: str) -> Row:
    scale = {"dense20.csv": of_design("dense_quadratic", "cases")}
    return Row(work, run, scale, 3, statuses=("certified", *statuses), alike=False)


def with_limit(work: str, seconds: float, name: str, **arguments: Any) -> Row:
    run = Run("cut_short", {"name": name, "seconds": seconds, **arguments})
    allowed = {"the limit and its overrun": Run("allowance", {"seconds": seconds})}
    return Row(f"{work}, with a limit of {seconds:g} s", run, allowed, 1, statuses=_ANSWERS)


def with_bound_alone(buses: int) -> Row:
    whole, alone = (
        Run("power_flow", {"buses": buses, "extract": extract}, needs="pglib")
        for extract in (True, False)
    )
    work = f"minimize on power flow, {buses} buses"
    return Row(work, whole, {"the bound alone": alone}, 3)


_CYCLE = {"kind": "cycle", "n": 201}
_ANSWERS = "certified", "infeasible", "unknown"
_LAGS = {lags: of_design("lagged", "cases", lags=lags) for lags in (5, 10, 20)}
_LINEAR = {known: of_design("dense_linear", n=30, known_G=known) for known in (True, False)}
_QUADRATIC = of_design("quadratic_metric")
ROWS = {
    "sampled-chain": with_release(
        "The chain of 4, sampled", of_design("sampled", example="chain4"), 8
    ),
    "sampled-three": with_release(
        "Three states, sampled", of_design("sampled", example="three"), 6
    ),
    "aircraft": Row(
        "The aircraft from samples, sampled", of_design("sampled", example="vtol"), megabytes=2000
    ),
    "best-rate": with_release("The largest rate of four dense states", of_design("best_rate"), 3),
    "lags-5": with_release("lag.csv with 5 lags", _LAGS[5], 5),
    "lags-10": with_dense20("lag.csv with 10 lags", _LAGS[10], *_ANSWERS),
    "lags-20": with_dense20("lag.csv with 20 lags", _LAGS[20], *_ANSWERS),
    "linear-30": with_dense20("30 dense linear states, G known", _LINEAR[True]),
    "linear-30-g": with_dense20("30 dense linear states, G uncertain", _LINEAR[False]),
    "quadratic": with_release("Three states, quadratic metric", _QUADRATIC, 1.5),
    "quadratic-algebra": Row(
        "The same", _QUADRATIC, {"its dense algebra": Run("dense_algebra")}, 6.4 / 1.5
    ),
    "max-cut-200": with_peers("Max-cut on 200 nodes", "max_cut", 200, 2, "sdpa"),
    "max-cut-500": with_peers("Max-cut on 500 nodes", "max_cut", 500, 2, "sdpa"),
    "cycle": Row(
        "Max-cut on a cycle of 201",
        Run("benchmarks.algebra:max_cut", _CYCLE),
        {
            "Clarabel, sparse dual": Run(
                "benchmarks.algebra:plain_sdp", _CYCLE | {"solver": "CLARABEL"}
            )
        },
        ratio=2,
    ),
    "sparse": with_peers("Sparse, 60 variables", "sparse_constrained", 60, 1, "sdpa", "csdp"),
    "lyapunov": with_peers("Lyapunov, 6 states", "lyapunov", 6, 1, "sdpa", "csdp"),
    "attraction": with_peers("Region of attraction, degree 8", "attraction", 8, 1, "sdpa", "csdp"),
    "power-flow-30": with_bound_alone(30),
    "power-flow-57": with_bound_alone(57),
    "katsura": with_release("minimize on Katsura-5", Run("katsura"), faster=10),
    "limit-linear": with_limit("30 dense linear states", 3, "dense_linear", n=30, known_G=False),
    "limit-aircraft": with_limit("The aircraft", 3, "sampled", example="vtol"),
    "limit-rate": with_limit("The largest rate", 5, "best_rate"),
}


def judged(row: Row, ours: Fields, others: dict[str, Fields]) -> list[Any]:
    """A row's cells from "Work" on. A time counts only with the right status and optimum."""
    timings = {name: found["seconds"] for name, found in others.items() if "seconds" in found}
    best = min(timings, key=timings.__getitem__, default=None)
    status, seconds = str(ours.get("note", ours["status"])), ours.get("seconds")
    values = [v for found in (ours, *others.values()) if (v := found.get("objective")) is not None]
    if row.alike and not all(math.isclose(value, values[0], rel_tol=AGREEMENT) for value in values):
        status += ", DISAGREES"
    ratio = seconds / timings[best] if seconds and best else None
    met = status in row.statuses and seconds is not None
    met &= ours.get("peak_mb", 0) <= (row.megabytes or math.inf)
    met &= (ratio or 0) <= (row.ratio or math.inf)
    missing = [f"{name}: {others[name]['status']}" for name in others if name not in timings]
    unmeasured = status.startswith("needs") or (met and row.ratio and not ratio)
    limits = [f"{v:.3g}{unit}" for v, unit in ((row.ratio, ""), (row.megabytes, " MB")) if v]
    return [
        *(row.work, status, seconds, ours.get("peak_mb")),
        *("; ".join([best, *missing] if best else missing), best and timings[best], ratio),
        *(", ".join(limits), "not measured" if unmeasured else "yes" if met else "NO"),
    ]


def _released_packages(folder: Path, checkout: Path | None) -> Path:
    """The two packages alone, since a checkout's own benchmarks would hide these."""
    if not (folder / "sosframe").is_dir() and checkout:
        for name in _PACKAGES:
            shutil.copytree(checkout / name, folder / name)
    elif not (folder / "sosframe").is_dir():
        archive = folder / "release.tar"
        subprocess.run(
            ["git", "-C", ROOT, "archive", "-o", archive, RELEASE, *_PACKAGES], check=True
        )
        subprocess.run(["tar", "-xf", archive, "-C", folder], check=True)
    return folder


def _measured(run: Run, options: argparse.Namespace, scratch: Path) -> Fields:
    arguments = dict(run.arguments)
    if run.needs:
        if (folder := getattr(options, run.needs)) is None:
            return {"status": f"needs --{run.needs}"}
        arguments["folder"] = str(folder.resolve())
    target = run.job if ":" in run.job else f"benchmarks.targets.jobs:{run.job}"
    packages = _released_packages(scratch, options.baseline) if run.released else None
    return isolated(target, arguments, Limits(options.seconds, 8), packages=packages)


def main(argv: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser("python -m benchmarks.targets", description=__doc__)
    parser.add_argument("rows", nargs="*", help=f"by default all of: {', '.join(ROWS)}")
    parser.add_argument("--baseline", type=Path, help=f"a checkout of {RELEASE}, or else git's")
    parser.add_argument("--cases", type=Path, help="the folder of lag.csv and dense20.csv")
    parser.add_argument("--pglib", type=Path, help="the folder of pglib_opf_case30_ieee.m")
    parser.add_argument("--seconds", type=float, default=600.0, help="the limit for one process")
    parser.add_argument("--out", type=Path, default=Path("out/targets.md"))
    options = parser.parse_args(argv)
    if unknown := [name for name in options.rows if name not in ROWS]:
        parser.error(f"there is no row {unknown[0]!r}; choose from {', '.join(ROWS)}")
    options.out.parent.mkdir(parents=True, exist_ok=True)
    table = []
    found: dict[str, Fields] = {}

    def measured(run: Run) -> Fields:
        if repr(run) not in found:
            found[repr(run)] = _measured(run, options, Path(scratch))
        return found[repr(run)]

    with tempfile.TemporaryDirectory() as scratch:
        for name in options.rows or ROWS:
            row = ROWS[name]
            ours, others = measured(row.ours), {k: measured(v) for k, v in row.against.items()}
            table.append([name, *judged(row, ours, others)])
            print(markdown(HEADER, table).splitlines()[-1], file=sys.stderr)
            sf.write_atomically(options.out, markdown(HEADER, table))
    print(markdown(HEADER, table))
    return int(any(cells[-1] == "NO" for cells in table))
