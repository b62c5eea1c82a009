"""Check random controllers near the edge of stability. A false verdict, or a crash, exits with 1.

The judge shares no code with the check. It closes each loop with its own formulas, on the vertices
of the set or on random extreme plants, and finds the gain margin of the worst of them.
"""

from __future__ import annotations

import argparse
import math
import sys
import time
import warnings
from collections import Counter
from typing import NamedTuple

import numpy as np
import scipy.linalg
import scipy.signal

import contraction as ct
from benchmarks.oracle import Array
from benchmarks.report import markdown

TIMINGS = ("continuous", "sampled", "discrete", "outputs")
AIM = 1.5  # the gain margin from which most loops should be certified
_BANDS = ((0, 1), (1, 1.1), (1.1, 1.25), (1.25, AIM), (AIM, math.inf))
_FACTORS = 2.0 ** np.arange(-7, 8, 0.5)  # on the gain, among which the edge is first looked for
_DRAWN, _MOST_VERTICES = 300, 3000


class Loop(NamedTuple):
    """A set, and a controller (A, B, C, D) from the first state. ``period`` is 0 if continuous."""

    timing: str
    plants: ct.ConsistencySet
    matrices: tuple[Array, ...]
    period: float


class Judge:
    """The loop on many plants of the set at once."""

    def __init__(self, loop: Loop, members: list[ct.Plant]) -> None:
        self.loop, n = loop, loop.plants.n_states
        both = np.array([np.hstack([each.jacobian(np.zeros(n)), each.G]) for each in members])
        if loop.timing == "sampled":
            both = scipy.linalg.expm(np.pad(both, ((0, 0), (0, 1), (0, 0))) * loop.period)[:, :n]
        self.A, self.B = both[..., :n], both[..., n:]

    def decay(self, factor: float = 1.0) -> float:
        """That of the slowest loop, with the controller's gain times a factor."""
        (A, B, C, D), (count, n, _) = self.loop.matrices, self.A.shape
        first = np.eye(n)[:1]
        top = np.concatenate([self.A - factor * self.B @ D @ first, factor * self.B @ C], axis=2)
        own = np.broadcast_to(np.hstack([-B @ first, A]), (count, len(A), n + len(A)))
        poles = np.linalg.eigvals(np.concatenate([top, own], axis=1))
        period = self.loop.period
        return float(-np.log(np.abs(poles).max()) / period if period else -poles.real.max())

    def edge(self, stable: float, unstable: float) -> float:
        for _ in range(14):
            middle = math.sqrt(stable * unstable)
            stable, unstable = (middle, unstable) if self.decay(middle) > 0 else (stable, middle)
        return stable

    def stable_range(self) -> tuple[float, float] | None:
        """The first range of factors at which every loop is stable."""
        flags = [self.decay(factor) > 0 for factor in _FACTORS]
        if not any(flags):
            return None
        first = flags.index(True)
        low = self.edge(_FACTORS[first], _FACTORS[first - 1]) if first else 0.0
        if all(flags[first:]):
            return low, math.inf
        last = flags.index(False, first)
        return low, self.edge(_FACTORS[last - 1], _FACTORS[last])


def members(plants: ct.ConsistencySet, seed: int) -> list[ct.Plant]:
    found = plants.sample(_DRAWN, seed, True) + plants.sample(_DRAWN // 10, seed)
    if not plants.ellipsoidal:
        corners = plants.vertices()
        found += corners[:: 1 + len(corners) // _MOST_VERTICES]
    return found


def _true_plant(rng: np.random.Generator, may_grow: bool) -> tuple[Array, Array]:
    """Up to three poles near 1, in companion form, so that the last row alone is uncertain."""
    poles = list(-np.exp(rng.uniform(-1.2, 1.2, rng.integers(1, 4))).astype(complex))
    if len(poles) > 1 and rng.random() < 0.5:
        turn = np.exp(1j * np.arccos(rng.uniform(0.1, 0.8)))
        poles[:2] = poles[0] * turn, poles[0] * turn.conjugate()
    elif may_grow and rng.random() < 0.3:
        poles[0] *= -0.3
    A = np.eye(len(poles), k=1)
    A[-1] = -np.poly(poles).real[:0:-1]
    return A, np.eye(len(A))[:, -1:] * abs(A[-1, 0]) * rng.uniform(0.5, 2)


def _plants(rng: np.random.Generator, timing: str, step: float) -> ct.ConsistencySet:
    A, B = _true_plant(rng, timing != "outputs")
    n, size = len(A), np.abs(B).max() * 10 ** rng.uniform(-2, -0.7)
    if timing == "outputs":
        u = np.repeat(rng.choice([-1.0, 1.0], 150), rng.integers(1, 20, 150))
        system = scipy.signal.cont2discrete((A, B, np.eye(n)[:1], 0), step)
        y = scipy.signal.dlsim(system, u)[1][:, 0]
        y += y.std() * 10 ** rng.uniform(-2.5, -1.5) * rng.standard_normal(len(y))
        return ct.ConsistencySet.from_outputs(y, u, time_step=step, order=min(n, 2), dead_time=0)
    if timing == "discrete":
        A, B, size = np.eye(n) + step * A, step * B, step * size
    x, u = rng.uniform(-1, 1, (40, n)), rng.uniform(-1, 1, (40, 1))
    after, hard = x @ A.T + u @ B.T, rng.random() < 0.6
    after[:, -1] += rng.uniform(-size, size, 40) if hard else size / 3 * rng.standard_normal(40)
    known, G = A.copy(), 0 * B
    known[-1] = G[-1] = np.nan
    model = {"terms": [f"x{k + 1}" for k in range(n)], "known": known, "G": G, "u": u}
    model |= {"noise": size} if hard else {"noise": size / 3, "noise_model": "gaussian"}
    if timing == "discrete":
        return ct.ConsistencySet.from_steps(x, after, time_step=step, **model)
    return ct.ConsistencySet(x, after, **model)


def _controller(rng: np.random.Generator, period: float) -> tuple[Array, ...]:
    """A gain, a PI, a PID or a lead, discretised by Tustin's rule."""
    slow, fast = np.exp(rng.uniform(-2, 0)), np.exp(rng.uniform(0, 1.5))
    zeros, poles = [
        ([], []),
        ([-slow], [0]),
        ([-slow, -fast], [0, -8 * fast]),
        ([-fast], [-5 * fast]),
    ][rng.integers(4)]
    if not poles:
        return np.zeros((0, 0)), np.zeros((0, 1)), np.zeros((1, 0)), np.ones((1, 1))
    matrices = scipy.signal.zpk2ss(zeros, poles, 1.0)
    return scipy.signal.cont2discrete(matrices, period, "bilinear")[:4] if period else matrices


def draw(seed: int) -> tuple[Loop, float]:
    """A loop whose gain is set for a random margin, and that margin. Below 1 it is unstable."""
    rng, timing = np.random.default_rng(seed), TIMINGS[seed % len(TIMINGS)]
    margin = AIM if rng.random() < 0.4 else math.exp(rng.uniform(math.log(0.8), math.log(AIM)))
    while True:
        step = float(np.exp(rng.uniform(math.log(0.03), math.log(0.3))))
        period = step * (timing != "continuous")
        try:
            loop = Loop(timing, _plants(rng, timing, step), _controller(rng, period), period)
        except ct.plants.PoorExperimentError:
            continue
        low, high = Judge(loop, members(loop.plants, seed)).stable_range() or (0.0, math.inf)
        if (low or high < math.inf) and high > low * max(margin, 1) ** 2:
            factor = high / margin if high < math.inf else low * margin
            A, B, C, D = loop.matrices
            return loop._replace(matrices=(A, B, factor * C, factor * D)), margin


class Verdict(NamedTuple):
    timing: str
    margin: float
    status: str
    false: bool
    seconds: float


def verdict(seed: int) -> Verdict:
    with warnings.catch_warnings(action="ignore"):
        loop, margin = draw(seed)
    start = time.process_time()
    period = loop.period if loop.timing == "sampled" else None
    result = ct.certify_controller(loop.plants, loop.matrices, 0, measured=0, sample_time=period)
    seconds, false = time.process_time() - start, False
    if result.status == "certified":  # on the plants that set the margin, and on others
        false = (
            Judge(loop, members(loop.plants, seed) + members(loop.plants, seed + 1)).decay() <= 0
        )
    elif result.status == "infeasible":
        assert result.refutation is not None
        (plant,) = result.refutation.plants
        false = Judge(loop, [plant]).decay() > 0 or not loop.plants.contains(plant)
    return Verdict(loop.timing, margin, result.status, false, seconds)


def tables(verdicts: list[Verdict]) -> str:
    def row(name: str, chosen: list[Verdict]) -> tuple[object, ...]:
        counts = Counter(each.status for each in chosen)
        return name, len(chosen), counts["certified"], counts["infeasible"], counts["unknown"]

    rows = [
        row(f"{low:g} to {high:g}", [each for each in verdicts if low <= each.margin < high])
        for low, high in _BANDS[:-1]
    ]
    wide = [each for each in verdicts if each.margin >= AIM]
    rows += [row(f"{AIM}, {t}", [each for each in wide if each.timing == t]) for t in TIMINGS]
    lines = [markdown(["Gain margin", "Loops", "Certified", "Shown unsafe", "Unknown"], rows)]
    safe = [each for each in verdicts if each.margin > 1 and each.status != "infeasible"]
    for name, chosen in (("safe", safe), (f"margin {AIM}", [e for e in safe if e.margin >= AIM])):
        count = sum(each.status == "certified" for each in chosen)
        lines.append(f"{name}: {count} of {len(chosen)} certified")
    median = np.median([each.seconds for each in verdicts])
    lines.append(f"{sum(each.false for each in verdicts)} false verdicts; median {median:.2g} s")
    return "\n".join(lines)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=200, help="the number of loops")
    parser.add_argument("--seeds", type=int, nargs="+", help="these loops instead")
    options, verdicts = parser.parse_args(), []
    for seed in options.seeds or range(options.count):
        verdicts.append(found := verdict(seed))
        if found.false or (found.status == "unknown" and found.margin >= AIM) or options.seeds:
            print(f"seed {seed}: {found}", flush=True)
    print(tables(verdicts))
    return int(any(each.false for each in verdicts))


if __name__ == "__main__":
    sys.exit(main())
