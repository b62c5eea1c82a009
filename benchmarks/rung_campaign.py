"""The random campaign on each rung of the ellipsoid problem.

Even seeds pose the problem of `benchmarks.campaign`, in its random units. A rung is looser than the
dual, so there it may fail where a metric exists. Odd seeds make the test sharp: under the energy
model the ellipsoids are the set itself, and the best certified rate is audited on its surface.
"""

from __future__ import annotations

import argparse
import collections
import sys
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

import contraction as ct
from benchmarks.campaign import KINDS, draw, in_natural_units
from benchmarks.oracle import Raw, slowest_rate
from benchmarks.report import markdown

RUNGS = ("norm", "sos", "full")


class RawEnergy(Raw):
    """The errors of row k have a root mean square of at most ``noise[k]``."""

    def worst_row(self, k: int, direction: np.ndarray) -> np.ndarray:
        phi, row = self.phi(self.x)[:, self.present[k]], np.zeros(len(self.exponents))
        fit, cost = np.linalg.lstsq(phi, self.dx[:, k])[0], direction[self.present[k]]
        room = len(phi) * self.noise[k] ** 2 - np.sum((self.dx[:, k] - phi @ fit) ** 2)
        step = np.linalg.solve(phi.T @ phi, cost)
        row[self.present[k]] = fit + step * np.sqrt(room / (cost @ step or 1.0))
        return row


def verdict(seed: int, rung: str) -> str:
    """What became of one problem. A verdict that starts with "false" is a fault."""
    if KINDS[seed % len(KINDS)] == "quadratic" and rung != "full":
        return "needs the full rung"
    case, rng, energy = draw(seed), np.random.default_rng([seed, 2]), bool(seed % 2)
    if energy:  # uniform errors have a root mean square of 0.58 times their bound
        case = replace(case, raw=RawEnergy(**vars(case.raw) | {"noise": 0.75 * case.raw.noise}))
    n, distance = len(case.half_width), 10 ** rng.uniform(np.log10(0.002), np.log10(0.6))
    exists = energy or bool(rng.random() < 0.6)
    rate = case.low * (1 - distance) if exists else case.high * (1 + distance)
    time, inputs, *units = 10 ** rng.uniform(-6, 6, n + 2)
    states = np.array(units[:1] * n if case.gain_limit else units)
    kind, model = partial(ct.EllipsoidContractionProblem, rung=rung), ("bound", "energy")[energy]
    problem = case.in_units(states, time, inputs).problem(rate / time, kind, noise_model=model)
    result = problem.maximize("rate", tolerance=0.05, refute=False) if energy else problem.solve()
    if result.status == "certified":
        record = in_natural_units(result.to_dict(), states, time, inputs)
        corners = np.clip(rng.uniform(-3, 3, (8, n)), -1, 1) * case.half_width
        audited = slowest_rate(case.raw, record, corners) >= result.rate * time * (1 - 1e-6)
        return "certified" if exists and audited and ct.verify(result) else "false certified"
    if result.status == "infeasible":
        return "refuted" if result.refutation and not exists else "false infeasible"
    return "unknown, too loose" if exists else "unknown, not refuted"


def main() -> int:
    parser = argparse.ArgumentParser("python -m benchmarks.rung_campaign", description=__doc__)
    parser.add_argument("--count", type=int, default=70, help="problems for each rung")
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    arguments = parser.parse_args()
    seeds = range(arguments.first, arguments.first + arguments.count)
    found: dict[str, Any] = collections.defaultdict(collections.Counter)
    for seed, rung in ((seed, rung) for seed in seeds for rung in RUNGS):
        found[word := verdict(seed, rung)][rung] += 1
        if word.startswith("false"):
            print(f"{word}: seed {seed} on the rung {rung}", file=sys.stderr)
    rows = [[word, *(found[word][rung] for rung in RUNGS)] for word in sorted(found)]
    print(markdown(("Verdict", *RUNGS), rows))
    return int(any(word.startswith("false") for word in found))


if __name__ == "__main__":
    sys.exit(main())
