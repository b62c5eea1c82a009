"""The targets for speed, each as a ratio of processor times in one run.

To add one, write a generator that yields `timed(...)`, and add a `Row` to `ROWS`.
"""

from __future__ import annotations

import argparse
import math
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import sosframe as sf
from benchmarks.isolation import ROOT, Limits, isolated
from benchmarks.peers import programs, with_sdpa
from benchmarks.peers.problems import Fields
from benchmarks.report import markdown

RELEASE = "3b6fbc6"
AGREEMENT = 1e-3  # relative, between the objectives of a row's runs
REPEATS, REPEAT_SECONDS = 5, 4.0  # the least time counts, of as many runs as start within these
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
    """A generator of this module, or "module:function", which runs in a process of its own.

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
    status: str = "solved"
    quick: bool = True  # whether it is in the default run


def timed(work: Callable[[], tuple[str, float | None]]) -> Fields:
    """The least processor time of some work, which returns its status and objective."""
    times: list[float] = []
    while len(times) < REPEATS and sum(times) < REPEAT_SECONDS:
        start = time.process_time()
        status, objective = work()
        times.append(time.process_time() - start)
    return {"seconds": min(times), "status": status, "objective": objective}


def by_default(name: str, size: int) -> Iterator[Fields]:
    """From the data to the checked optimum of one of `programs`."""

    def work() -> tuple[str, float | None]:
        solution = getattr(programs, name)(size).solve()
        return solution.status, solution.objective

    yield timed(work)


def by_peer(name: str, size: int, solver: str) -> Iterator[Fields]:
    *_, found = with_sdpa.on_program(getattr(programs, name)(size), solver)
    yield found | ({"seconds": found["solve"]} if "objective" in found else {})


def power_flow(folder: str, buses: int, extract: bool) -> Iterator[Fields]:
    from benchmarks.sos import power_flow as networks

    problem = networks.power_flow(Path(folder), buses, real=True)

    def work() -> tuple[str, float]:
        found = sf.minimize(*problem, 2, sparsity="correlative", extract=extract)
        return found.status, found.bound

    yield timed(work)


def katsura() -> Iterator[Fields]:
    """The real roots of Katsura-5, in the form of Lasserre, Laurent and Rostalski, at degree 6."""
    a, b, c, d, e, f = sf.indeterminates("x", 6)
    equations = [
        a**2 + 2 * (b**2 + c**2 + d**2 + e**2 + f**2) - a,
        f * e + e * d + 2 * (d * c + c * b + b * a) - b,
        b**2 + 2 * (f * d + e * c + d * b + c * a) - c,
        2 * (f * c + e * b + c * b + d * a) - d,
        c**2 + 2 * a * (d + e + f) - e,
        a + 2 * (b + c + d + e + f) - 1,
    ]
    roots = sf.SemialgebraicSet(equalities=equations)
    yield timed(lambda: (sf.minimize(0 * a, roots, 6).status, None))


def with_peers(work: str, name: str, size: int, ratio: float, *solvers: str) -> Row:
    program = {"name": name, "size": size}
    peers = {with_sdpa.SOLVERS[s]: Run("by_peer", program | {"solver": s}) for s in solvers}
    return Row(work, Run("by_default", program), peers, ratio)


def with_release(work: str, run: Run, faster: float, status: str = "solved") -> Row:
    before = {RELEASE: replace(run, released=True)}
    return Row(work, run, before, 1 / faster, status=status, quick=False)


def with_bound_alone(buses: int) -> Row:
    whole, alone = (
        Run("power_flow", {"buses": buses, "extract": extract}, needs="pglib")
        for extract in (True, False)
    )
    work = f"minimize on power flow, {buses} buses"
    return Row(work, whole, {"the bound alone": alone}, 3, quick=False)


_CYCLE = {"kind": "cycle", "n": 201}
ROWS = {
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
}


def judged(row: Row, ours: Fields, others: dict[str, Fields]) -> list[Any]:
    """A row's cells from "Work" on. A time counts only with the right status and optimum."""
    timings = {name: found["seconds"] for name, found in others.items() if "seconds" in found}
    best = min(timings, key=timings.__getitem__, default=None)
    status, seconds = ours.get("note", ours["status"]), ours.get("seconds")
    values = [v for found in (ours, *others.values()) if (v := found.get("objective")) is not None]
    if not all(math.isclose(value, values[0], rel_tol=AGREEMENT) for value in values):
        status += ", DISAGREES"
    ratio = seconds / timings[best] if seconds and best else None
    met = status == row.status and seconds is not None
    met &= ours.get("peak_mb", 0) <= (row.megabytes or math.inf)
    met &= (ratio or 0) <= (row.ratio or math.inf)
    missing = [f"{name}: {others[name]['status']}" for name in others if name not in timings]
    unmeasured = status.startswith("needs") or (met and row.ratio and not ratio)
    limits = [f"{v:.3g}{unit}" for v, unit in ((row.ratio, ""), (row.megabytes, " MB")) if v]
    return [
        *(row.work, status, seconds, ours.get("peak_mb")),
        *("; ".join([best] * bool(best) + missing), best and timings[best], ratio),
        *(", ".join(limits), "not measured" if unmeasured else "yes" if met else "NO"),
    ]


def _released_packages(folder: Path) -> Path:
    if not (folder / "sosframe").is_dir():
        archive = folder / "release.tar"
        packages = RELEASE, "sosframe", "contraction"
        subprocess.run(["git", "-C", ROOT, "archive", "-o", archive, *packages], check=True)
        subprocess.run(["tar", "-xf", archive, "-C", folder], check=True)
    return folder


def _measured(run: Run, options: argparse.Namespace, scratch: Path) -> Fields:
    arguments = dict(run.arguments)
    if run.needs:
        if (folder := getattr(options, run.needs)) is None:
            return {"status": f"needs --{run.needs}"}
        arguments["folder"] = str(folder.resolve())
    target = run.job if ":" in run.job else f"benchmarks.targets:{run.job}"
    packages = _released_packages(scratch) if run.released else None
    return isolated(target, arguments, Limits(options.seconds, 8), packages=packages)


def main(argv: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser("python -m benchmarks.targets", description=__doc__)
    parser.add_argument("rows", nargs="*", help=f"by default the quick ones of: {', '.join(ROWS)}")
    parser.add_argument("--all", action="store_true", help="run the slow rows too")
    parser.add_argument("--pglib", type=Path, help="the folder of pglib_opf_case30_ieee.m")
    parser.add_argument("--seconds", type=float, default=600.0, help="the limit for one process")
    parser.add_argument("--out", type=Path, default=Path("out/targets.md"))
    options = parser.parse_args(argv)
    if unknown := [name for name in options.rows if name not in ROWS]:
        parser.error(f"there is no row {unknown[0]!r}; choose from {', '.join(ROWS)}")
    options.out.parent.mkdir(parents=True, exist_ok=True)
    table = []
    with tempfile.TemporaryDirectory() as scratch:
        for name in options.rows or ROWS:
            row = ROWS[name]
            ours: Fields = {"status": "needs --all"}
            others = {}
            if options.rows or options.all or row.quick:
                ours = _measured(row.ours, options, Path(scratch))
                others = {k: _measured(v, options, Path(scratch)) for k, v in row.against.items()}
            table.append([name, *judged(row, ours, others)])
            print(markdown(HEADER, table).splitlines()[-1], file=sys.stderr)
            sf.write_atomically(options.out, markdown(HEADER, table))
    print(markdown(HEADER, table))
    return int(any(cells[-1] == "NO" for cells in table))


if __name__ == "__main__":
    sys.exit(main())
