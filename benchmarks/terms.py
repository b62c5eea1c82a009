"""The pendulum against the jet engine, from samples to an exact proof, and the planar VTOL."""

from __future__ import annotations

import sys
import time
from collections.abc import Callable
from functools import partial

import numpy as np

import contraction as ct
from benchmarks.report import markdown


def sampled(name: str) -> ct.ContractionResult:
    example = ct.examples.by_name(name)
    problem = ct.DualContractionProblem(example.consistency_set(), example.rate, **example.options)
    return problem.solve()


def aircraft(size: float, degree: int, amplification: float | None) -> ct.ContractionResult:
    example = ct.examples.vtol(size)
    known, region = ct.ConsistencySet.from_model(example.plant), example.options["region"]
    return ct.DualContractionProblem(
        known, 0.8, degree, region=region, amplification_limit=amplification
    ).solve()


def timed(
    run: Callable[[], ct.ContractionResult], count: int
) -> tuple[ct.ContractionResult, float]:
    """The result, and the least processor time of some runs."""
    times = []
    for _ in range(count):
        start, result = time.process_time(), run()
        times.append(time.process_time() - start)
    return result, min(times)


def main() -> int:
    cases = {name: (partial(sampled, name), 7) for name in ("jet", "pendulum", "tanks")} | {
        "VTOL, s = 0.5, amplification 14": (partial(aircraft, 0.5, 0, 14), 1),
        "VTOL, s = 1": (partial(aircraft, 1, 0, None), 1),
        "VTOL, s = 1, quadratic W": (partial(aircraft, 1, 2, None), 1),
    }
    found, rows = {name: timed(*case) for name, case in cases.items()}, []
    for name, (result, seconds) in found.items():
        constant = result.W is not None and not result.W.degree
        condition = float(np.linalg.cond(result.W.to_arrays()[1][0])) if constant else None
        rows.append([name, result.status, condition, seconds, seconds / found["jet"][1]])
    print(markdown(("Problem", "Status", "Condition of W", "Time (s)", "Over the jet"), rows))
    unknown = any(result.status == "unknown" for result, _ in found.values())
    return int(unknown or found["pendulum"][1] > 5 * found["jet"][1])


if __name__ == "__main__":
    sys.exit(main())
