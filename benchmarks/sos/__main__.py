"""Each figure for complex, rational and no-interior programs, beside its target.

Times are processor times. The command fails if a target is missed.
"""

from __future__ import annotations

import argparse
import collections
import math
import shutil
import sys
from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import partial
from pathlib import Path

import numpy as np

import contraction as ct
import sosframe as sf
from benchmarks import sos_campaign
from benchmarks.peers.ours import paper_plants
from benchmarks.peers.problems import samples
from benchmarks.report import markdown
from benchmarks.sos import faces, no_interior
from benchmarks.sos.no_interior import timed
from benchmarks.sos.power_flow import PUBLISHED, power_flow

Figure = tuple[str, float | str, str, bool | None]  # what, its value, the target, and if it is met
HEADER = ("Figure", "Measured", "Target", "Met")
_WORDS = {True: "yes", False: "NO", None: "not measured"}


def _at_most(what: str, value: float, limit: float) -> Figure:
    return what, value, f"at most {limit:g}", bool(value <= limit)


def _absorbing() -> Iterator[Figure]:
    name = "Fantuzzi and Goluskin"
    if not shutil.which("csdp"):
        yield name, "needs csdp", "", None
        return
    rows = list(no_interior.compared())
    published, variants = rows[: len(faces.BOUNDS)], rows[len(faces.BOUNDS) :]
    errors = [abs(row.ours - faces.BOUNDS[row.stated["degree"]]) for row in published]
    yield _at_most(f"{name}: largest error", float(np.max(errors)), 5e-5)
    errors = [abs(row.ours - row.csdp) for row in variants]
    yield _at_most(f"{len(variants)} variants: furthest from CSDP", float(np.max(errors)), 5e-5)
    for what, part in ((name, published), (f"{len(variants)} variants", variants)):
        ratios = [row.seconds / row.csdp_seconds for row in part]
        yield _at_most(f"{what}: median time over CSDP's", float(np.median(ratios)), 10)
        yield _at_most(f"{what}: largest time over CSDP's", max(ratios), 10)


def _fejer() -> Iterator[Figure]:
    for form, n in (("complex", 200), ("on c² + s² = 1", 50)):
        found = faces.fejer(n, real=form != "complex").solve().objective or math.nan
        error = abs(found - 2 * math.cos(math.pi / (n + 2)))
        yield _at_most(f"Fejér, n = {n}, {form}: error", error, 1e-6)


def _three_states() -> str:
    plants = paper_plants("three", *samples("three"))
    return ct.DualContractionProblem(plants, 0.1, radius=2, metric_degree=2).solve().status


def _power_flow(folder: Path | None) -> Iterator[Figure]:
    if folder is None:
        yield "Power flow", "needs --pglib", "", None
        return
    for buses, degree in [*((buses, 2) for buses in PUBLISHED), (14, 4)]:
        problem = (*power_flow(folder, buses), degree)
        bound = partial(sf.minimize, *problem, sparsity="correlative", extract=False)
        found, seconds = timed(bound, 1)
        what = f"Power flow, {buses} buses, degree {degree}"
        yield _at_most(f"{what}: relative error", abs(1 - found.bound / PUBLISHED[buses]), 1e-3)
    status, unit = timed(_three_states, 2)
    ratio = seconds / unit if status == "certified" else math.nan
    yield _at_most(f"{what}: time over the three-state example's", ratio, 20)


def _proofs() -> Iterator[Figure]:
    program = sf.Program()
    t = program.scalar("t")
    program.add_sos(faces.robinson(*sf.indeterminates("x y")) - t)
    program.maximize(t)
    proof, known = sf.prove(program, backoff=0), Fraction(-3825, 4096)
    met = proof.objective == known and proof.verify()
    yield "Robinson's bound, proved", str(proof.objective), str(known), met
    program = sf.Program()
    program.add_sos(faces.behind_two_faces())
    proof = sf.prove(program)
    yield "A rational sum of squares", proof.status, "proved", proof.verify()


def _campaign() -> Iterator[Figure]:
    seeds = range(sos_campaign.FAMILIES[0][0], sos_campaign.COUNT)
    counts = collections.Counter(sos_campaign.verdict(seed).split()[0] for seed in seeds)
    yield _at_most(f"Of {len(seeds)} programs: false", counts["false"], 0)
    unknown, most = counts["unknown"], len(seeds) // 50
    yield f"Of {len(seeds)} programs: unknown", unknown, f"under {most}", unknown < most


def main() -> int:
    parser = argparse.ArgumentParser("python -m benchmarks.sos", description=__doc__)
    parser.add_argument("--pglib", type=Path, help="the folder of pglib_opf_case14_ieee.m")
    parts: dict[str, Callable[[], Iterator[Figure]]] = {
        "no-interior": _absorbing,
        "fejer": _fejer,
        "power-flow": lambda: _power_flow(options.pglib),
        "proofs": _proofs,
        "campaign": _campaign,
    }
    parser.add_argument("--part", choices=parts, action="append", help="by default all")
    options: argparse.Namespace = parser.parse_args()
    print(markdown(HEADER, []), end="")
    missed = False
    for part in options.part or parts:
        for *cells, met in parts[part]():
            print(markdown(HEADER, [[*cells, _WORDS[met]]]).splitlines()[-1], flush=True)
            missed |= met is False
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
