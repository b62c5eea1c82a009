"""Sweep the dual, the primal and each relaxation on ellipsoids over n, p, q, l, T and n_F."""

from __future__ import annotations

import argparse
import itertools
import sys
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import sosframe as sf
from benchmarks.complexity import Case, Limits, default_cases, sweep, write_report
from benchmarks.complexity.summary import PARAMETERS
from benchmarks.complexity.sweeps import PROBLEMS, RUNGS


def main(argv: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser("python -m benchmarks.complexity", description=__doc__)
    for name in PARAMETERS:
        parser.add_argument(f"--{name}", type=int, nargs="+", help="values for a grid of your own")
    parser.add_argument(
        "--problem", nargs="+", default=[], metavar="MODULE:CLASS", help="more classes"
    )
    parser.add_argument("--out", default="out/complexity", help="a sweep found there resumes")
    parser.add_argument("--seconds", type=float, default=60.0, help="the limit for one case")
    parser.add_argument("--gigabytes", type=float, default=4.0, help="the limit for one case")
    parser.add_argument("--workers", type=int, default=1, help="cases at a time, on this machine")
    parser.add_argument("--quick", action="store_true", help="n of 2 and 3 only")
    arguments = parser.parse_args(argv)
    grid = {name: values for name in PARAMETERS if (values := getattr(arguments, name))}

    def report(row: dict[str, Any]) -> None:
        print(
            *(f"{k}={row[k]}" for k in PARAMETERS), row["problem"], row["status"], file=sys.stderr
        )

    try:
        cases = [Case(**dict(zip(grid, v, strict=True))) for v in itertools.product(*grid.values())]
        rows = sweep(
            cases if grid else default_cases(arguments.quick),
            arguments.out,
            [*PROBLEMS, *arguments.problem, *RUNGS],
            limits=Limits(arguments.seconds, arguments.gigabytes),
            executor=None if arguments.workers == 1 else ThreadPoolExecutor(arguments.workers),
            report=report,
        )
    except (ValueError, OSError, sf.MissingExtraError) as error:
        parser.error(str(error))
    except KeyboardInterrupt:
        print("interrupted; the same command resumes", file=sys.stderr)
        return 130
    print(write_report(rows, arguments.out))
    return 0


if __name__ == "__main__":
    sys.exit(main())
