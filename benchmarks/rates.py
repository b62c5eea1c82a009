"""The best certified rate against its refuted upper bound, and the time to verify a result."""

from __future__ import annotations

import time
from typing import Any

import contraction as ct
from benchmarks.peers.ours import paper_plants
from benchmarks.peers.problems import samples
from benchmarks.report import markdown

CASES: list[tuple[str, dict[str, Any]]] = [
    ("linear", {"gain_limit": 20}),
    ("jet", {"gain_limit": 20}),
    ("three", {"radius": 2}),
    ("three", {"radius": 2, "metric_degree": 2}),
    ("three", {"radius": 6, "metric_degree": 2}),
]


def main() -> None:
    rows = []
    for name, options in CASES:
        start = time.perf_counter()
        result = ct.DualContractionProblem(
            paper_plants(name, *samples(name)), "max", **options
        ).solve()
        solved = time.perf_counter()
        if not ct.verify(result) or result.search is None:
            raise RuntimeError(f"{name} with {options} is not certified: {result.reason}")
        seconds, search = [solved - start, time.perf_counter() - solved], result.search
        shown = ", ".join(f"{key} {value}" for key, value in options.items())
        rows.append([name, shown, search.best, search.upper_bound, search.ratio, *seconds])
    header = ("Plant", "Options", "Certified", "Refuted", "Ratio", "Search (s)", "Verify (s)")
    print(markdown(header, rows))


if __name__ == "__main__":
    main()
