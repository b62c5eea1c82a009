"""Random problems near the feasibility boundary, in units from 10⁻⁶ to 10⁶.

Each problem's best rate is first found in natural units: by vertex LMIs on the raw samples for a
constant metric, and by the product's own proofs, from both sides, for a quadratic one. The rate
asked for is 0.2% to 30% above or below it, and the states, input and time each get a random unit.
``--part sos`` runs the programs of `benchmarks.sos_campaign` instead, and ``--part terms`` and
``--part discrete`` the 200 plants of `terms_campaign` and of `discrete_campaign`.
"""

from __future__ import annotations

import argparse
import collections
import itertools
import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

import contraction as ct
import sosframe as sf
from benchmarks import discrete_campaign, sos_campaign, terms_campaign
from benchmarks.oracle import Raw, best_constant_rate, slowest_rate

KINDS = ("analysis", "actuated", "limited", "analysis", "actuated", "limited", "quadratic")
_TOP = 20.0


@dataclass(frozen=True, eq=False)
class Case:
    """A metric exists at rates below ``low``, and none above ``high``."""

    kind: str
    raw: Raw
    half_width: np.ndarray
    gain_limit: float | None = None
    low: float = 0.0
    high: float = 0.0

    def problem(self, rate: Any, kind: Any = ct.DualContractionProblem, **model: Any) -> Any:
        raw, n = self.raw, len(self.half_width)
        names = ["*".join(f"x{k + 1}^{e}" for k, e in enumerate(row) if e) for row in raw.exponents]
        terms = [
            [name for name, used in zip(names, row, strict=True) if used] for row in raw.present
        ]
        G = raw.G if raw.G.size else None
        return kind(
            ct.ConsistencySet(raw.x, raw.dx, terms=terms, G=G, noise=raw.noise, **model),
            rate,
            metric_degree=2 * (self.kind == "quadratic"),
            region=sf.Box(sf.indeterminates("x", n), -self.half_width, self.half_width),
            gain_limit=self.gain_limit,
        )

    def in_units(self, states: np.ndarray, time: float, inputs: float) -> Case:
        """The same problem with x, t and u multiplied by these."""
        raw, speed = self.raw, states / time
        G = raw.G * speed[:, None] / inputs
        raw = replace(raw, x=raw.x * states, dx=raw.dx * speed, noise=raw.noise * speed, G=G)
        limit = self.gain_limit and self.gain_limit * inputs / states[0]
        return replace(self, raw=raw, half_width=self.half_width * states, gain_limit=limit)


def _draw(kind: str, rng: np.random.Generator) -> Case:
    n = int(rng.integers(2, 4)) if kind == "actuated" else 2
    pairs = np.eye(n, dtype=int)[rng.integers(n, size=2)].sum(axis=0)
    exponents = np.vstack([np.eye(n, dtype=int), pairs])
    present = (rng.random((n, n + 1)) < 0.7) | np.eye(n, n + 1, dtype=bool)
    present[0, -1] = True
    F = (rng.normal(size=(n, n + 1)) - 1.5 * np.eye(n, n + 1)) * present
    G = {"actuated": np.eye(n)[:, -1:], "limited": rng.normal(size=(n, 1))}.get(
        kind, np.zeros((n, 0))
    )
    x, noise = rng.uniform(-1, 1, (int(rng.integers(10, 25)), n)), 10 ** rng.uniform(-2.5, -0.7, n)
    raw = Raw(x, x, exponents, present, G, noise)
    raw = replace(raw, dx=raw.phi(x) @ F.T + noise * rng.uniform(-1, 1, x.shape))
    limit = 10 ** rng.uniform(0, 1.3) if kind == "limited" else None
    return Case(kind, raw, np.full(n, rng.uniform(0.3, 2)), limit)


def draw(seed: int) -> Case:
    """A case, in natural units, whose best rate is neither near zero nor unbounded."""
    rng, kind = np.random.default_rng(seed), KINDS[seed % len(KINDS)]
    while True:
        case = _draw(kind, rng)
        limit = case.gain_limit and 2 * case.gain_limit / float(np.linalg.norm(case.raw.G, 2))
        # The terms have degree at most 2, so S is affine in the state, and the corners decide.
        corners = np.array(list(itertools.product(*((-h, h) for h in case.half_width))))
        best = best_constant_rate(case.raw, corners, limit, _TOP)
        if not 0.05 < best < _TOP:
            continue
        if kind != "quadratic":
            return replace(case, low=best, high=best)
        search = case.problem(best).maximize("rate", tolerance=0.02).search
        if search and search.best and search.upper_bound:
            return replace(case, low=search.best, high=search.upper_bound)


def verdict(seed: int) -> str:
    """What became of one problem. A verdict that starts with "false" is a fault."""
    case, rng = draw(seed), np.random.default_rng([seed, 1])
    n, distance = len(case.half_width), 10 ** rng.uniform(np.log10(0.002), np.log10(0.3))
    exists = bool(rng.random() < 0.5)
    rate = case.low * (1 - distance) if exists else case.high * (1 + distance)
    time, inputs, *units = 10 ** rng.uniform(-6, 6, n + 2)
    states = np.array(units[:1] * n if case.gain_limit else units)
    result = case.in_units(states, time, inputs).problem(rate / time).solve()
    if result.status == "certified":
        record = in_natural_units(result.to_dict(), states, time, inputs)
        corners = np.clip(rng.uniform(-3, 3, (8, n)), -1, 1) * case.half_width
        sound = exists and slowest_rate(case.raw, record, corners) >= rate * (1 - 1e-6)
        return "certified" if sound and ct.verify(result) else "false certified"
    if result.refutation is not None:
        return "false infeasible" if exists else "refuted"
    if result.status == "infeasible" and exists:
        # A metric exists, so this is right only if the relaxation has none.
        again = case.problem(rate).solve("clarabel", refute=False)
        return "false infeasible" if again.status == "certified" else "relaxation infeasible"
    return "infeasible, not refuted" if result.status == "infeasible" else "unknown"


def in_natural_units(record: Any, states: np.ndarray, time: float, inputs: float) -> Any:
    def scaled(pairs: list[Any], factor: float) -> list[Any]:
        return [(e, c * factor * np.prod(states ** np.array(e))) for e, c in pairs]

    W = [
        [scaled(entry, 1 / (a * b)) for entry, b in zip(row, states, strict=True)]
        for row, a in zip(record["W"], states, strict=True)
    ]
    return {"W": W, "rho": scaled(record["rho"], 1 / (time * inputs**2))}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parts = ["contraction", "sos", "terms", "discrete"]
    parser.add_argument("--part", choices=parts, default="contraction")
    parser.add_argument("--count", type=int, help="500 contraction problems or 1,300 SOS programs")
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--workers", type=int, default=2)
    arguments = parser.parse_args()
    judge: Any
    judge, count = verdict, 500
    if arguments.part == "sos":
        judge, count = sos_campaign.verdict, sos_campaign.COUNT
    if arguments.part == "terms":
        judge, count = terms_campaign.verdict, 200
    if arguments.part == "discrete":
        judge, count = discrete_campaign.verdict, 200
    seeds = range(arguments.first, arguments.first + (arguments.count or count))
    found = collections.defaultdict(list)
    with ProcessPoolExecutor(arguments.workers) as pool:
        for seed, word in zip(seeds, pool.map(judge, seeds), strict=True):
            found[word].append(seed)
    print("| Verdict | Problems | Seeds |\n|---|---|---|")
    for word, listed in sorted(found.items()):
        print(f"| {word} | {len(listed)} | {'' if len(listed) > 40 else str(listed)[1:-1]} |")
    wrong = any(word.startswith("false") for word in found)
    return int(wrong or len(found["unknown"]) >= 0.05 * len(seeds))


if __name__ == "__main__":
    sys.exit(main())
