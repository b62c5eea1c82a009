"""One design from its seed to its shares, and the tables of many."""

from __future__ import annotations

import warnings
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.stats

from benchmarks.report import markdown

from .attacks import Trial
from .checks import CHECKS
from .designs import Design, draw
from .paths import along_a_path
from .single import CHECKED, SingleTrial

LIMIT = 1 + 1e-5
"""The largest share that passes. The excess is for the error of the Runge–Kutta method."""

_UNLUCKY = 1e-3  # a probability is broken if its misses would be rarer than this


class Verdict(NamedTuple):
    """The largest share of each promise that one design made.

    ``chance`` is the promised probability that the set holds the true plant, and ``held`` whether
    it does.
    """

    seed: int
    features: list[str]
    draws: int
    shares: dict[str, float]
    chance: float | None
    held: bool

    @property
    def broken(self) -> dict[str, float]:
        return {name: share for name, share in self.shares.items() if not share <= LIMIT}


PATH, SINGLE = "tube and basin along a path", "single precision: "


def _in_single(design: Design, seed: int) -> dict[str, list[float]]:
    try:
        trial = SingleTrial(design, np.random.default_rng(seed))
    except ValueError as error:
        if "single precision" not in str(error):
            raise
        return {}
    return {SINGLE + name: list(CHECKS[name].shares(trial)) for name in CHECKED}


def verdict(seed: int, exports: bool = True) -> Verdict:
    """With ``exports``, also of the design's C along a path, and of its C in floats."""
    with warnings.catch_warnings(action="ignore"):
        design = draw(seed)
        trial = Trial(design, np.random.default_rng(seed))
        found = {name: list(check.shares(trial)) for name, check in CHECKS.items()}
        if exports:
            found |= {PATH: list(along_a_path(trial))} | _in_single(design, seed)
    shares = {name: float(np.max(values)) for name, values in found.items() if values}
    covered = {name for check in CHECKS.values() for name in check.covers}
    shares |= {f"{name}, which has no check": np.inf for name in {*trial.promises} - covered}
    features = [design.request.source, *design.request.features]
    held = trial.true_plant is not None
    return Verdict(seed, features, design.draws, shares, design.result.confidence, held)


def probability(verdicts: Sequence[Verdict]) -> tuple[str, bool]:
    """How often a set with a probability missed the true plant, and whether that is too often."""
    promised = [each for each in verdicts if each.chance is not None]
    misses = [each.seed for each in promised if not each.held]
    risk = max((1 - each.chance for each in promised if each.chance is not None), default=0.0)
    text = f"{len(promised)} sets promise a probability, and {len(misses)} miss the true plant"
    broken = scipy.stats.binom.sf(len(misses) - 1, len(promised), risk) < _UNLUCKY
    return text + f": seeds {misses}" * bool(misses), bool(broken)


def tables(verdicts: Sequence[Verdict]) -> str:
    rows = []
    for name in dict.fromkeys(
        [*CHECKS, *sorted({name for each in verdicts for name in each.shares})]
    ):
        if shares := [each.shares[name] for each in verdicts if name in each.shares]:
            exceeded = sum(name in each.broken for each in verdicts)
            rows.append(
                (name, len(shares), f"{max(shares):.6g}", float(np.median(shares)), exceeded)
            )
    counts = Counter(feature for each in verdicts for feature in each.features)
    return "\n".join(
        [
            markdown(["Promise", "Designs", "Largest share", "Median share", "Exceeded"], rows),
            "Drawn: " + "; ".join(f"{name} {count}" for name, count in counts.most_common()),
            f"{sum(each.draws for each in verdicts)} requests gave {len(verdicts)} designs",
        ]
    )
