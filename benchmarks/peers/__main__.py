"""Run sosframe and its peers on the same problems, and check that the optima agree."""

from __future__ import annotations

import argparse
import sys
from pathlib import Path
from typing import Any, NamedTuple

import sosframe as sf
from benchmarks.isolation import Limits, isolated
from benchmarks.peers import with_sdpa
from benchmarks.peers.problems import Fields, total
from benchmarks.report import markdown

AGREEMENT = 1e-3
HEADER = (
    "Case",
    "Tool",
    "Build (s)",
    "Solve (s)",
    "Check (s)",
    "Total (s)",
    "Over first",
    "Peak (MB)",
    "Status",
    "Optimum",
)
_SOLVERS = {"clarabel": "Clarabel", "qics": "QICS", "scs": "SCS"}


class Entry(NamedTuple):
    tool: str
    target: str
    arguments: dict[str, Any]


def suite(seconds: float) -> dict[str, list[Entry]]:
    """The entries of each case. The first is the one that the others are compared with."""

    def conic(**more: int) -> list[Entry]:
        common = {"seconds": seconds, **more}
        return [
            Entry(f"our form, {name}", f"ours:{job}", {"solver": solver, **common})
            for job, solvers in (("conic", _SOLVERS), ("exported", with_sdpa.SOLVERS))
            for solver, name in solvers.items()
        ]

    cases = {
        "three": [Entry("sosframe", "ours:contraction", {"name": "three"}), *conic()],
        "jet": [
            Entry("sosframe", "ours:contraction", {"name": "jet"}),
            Entry("Drake, all half-spaces", "with_drake:jet", {"reduce": False}),
            Entry("Drake, fewer half-spaces", "with_drake:jet", {"reduce": True}),
        ],
    }
    for n in (10, 14):
        cases[f"quartic{n}"] = [
            Entry("sosframe", "ours:quartic", {"n": n}),
            Entry("QICS alone", "with_qics:quartic", {"n": n}),
            Entry("Drake, SCS", "with_drake:quartic", {"n": n, "solver": "Scs"}),
            Entry("Drake, CSDP", "with_drake:quartic", {"n": n, "solver": "Csdp"}),
        ]
    cases["quartic10"] += [
        Entry("Drake, Clarabel", "with_drake:quartic", {"n": 10, "solver": "Clarabel"}),
        Entry("SumOfSquares, CVXOPT", "with_sumofsquares:quartic", {"n": 10}),
        *conic(n=10),
    ]
    for n in (10, 12, 14, 17, 20):
        cases[f"assembly{n}"] = [
            Entry("sosframe", "ours:quartic", {"n": n, "solve": False}),
            Entry("Drake", "with_drake:quartic", {"n": n}),
        ]
    cases["startup"] = [
        Entry(
            "import numpy, scipy.sparse",
            "startup:python",
            {"arguments": ["-c", "import numpy, scipy.sparse"]},
        ),
        Entry("import sosframe", "startup:python", {"arguments": ["-c", "import sosframe"]}),
        Entry(
            "contraction --help", "startup:python", {"arguments": ["-m", "contraction", "--help"]}
        ),
    ]
    return cases


def compare(case: str, tool: str, found: Fields, first: Fields, seconds: float) -> list[Any]:
    """One row. Its status ends in "DISAGREES" if its optimum is not that of the first."""
    status, optimum = found.get("note", found["status"]), found.get("objective")
    if optimum is not None and first.get("objective") is not None:
        status += ", DISAGREES" * (abs(optimum / first["objective"] - 1) > AGREEMENT)
    spent: Any = total(found) or None
    ratio: Any = spent and total(first) and spent / total(first)
    if found["status"] == "time limit" and total(first):
        spent, ratio = f"over {seconds:g}", f"over {seconds / total(first):.0f}"
    stages = [found.get(stage) for stage in ("build", "solve", "check")]
    peak = None if case == "startup" else found.get("peak_mb")
    return [case, tool, *stages, spent, ratio, peak, status, optimum and f"{optimum:.6g}"]


def main(argv: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser("python -m benchmarks.peers", description=__doc__)
    parser.add_argument("--cases", nargs="+", choices=list(suite(1)), help="by default, all")
    parser.add_argument("--peer-python", help="an interpreter that has Drake and SumOfSquares")
    parser.add_argument("--seconds", type=float, default=400.0, help="the limit for one solve")
    parser.add_argument("--out", type=Path, default=Path("out/peers.md"))
    arguments = parser.parse_args(argv)
    cases, rows = suite(arguments.seconds), []
    arguments.out.parent.mkdir(parents=True, exist_ok=True)
    for case in arguments.cases or cases:
        first: Fields = {}
        for tool, target, options in cases[case]:
            foreign = target.startswith(("with_drake", "with_sumofsquares"))
            python = arguments.peer_python if foreign else None
            limits = Limits(arguments.seconds + 30, 12)
            found = isolated(f"benchmarks.peers.{target}", options, limits, python)
            if found.get("note", "").startswith("ModuleNotFoundError"):
                found["note"] += f"; install the '{'peers' if foreign else 'benchmark'}' extra"
            first = first or found
            rows.append(compare(case, tool, found, first, arguments.seconds))
            print(markdown(HEADER, rows).splitlines()[-1], file=sys.stderr)
            sf.write_atomically(arguments.out, markdown(HEADER, rows))
    print(markdown(HEADER, rows), "MOSEK needs a licence, and is not run.", sep="\n")
    return int(any(row[-2].endswith("DISAGREES") for row in rows))


if __name__ == "__main__":
    sys.exit(main())
