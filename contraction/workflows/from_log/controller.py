"""From the aims to a proved controller: tune, prove, and give way if need be."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

import sosframe as sf
from contraction.plants.terms import state_names
from contraction.results import ContractionResult
from contraction.workflows.from_log.aims import Aims
from contraction.workflows.from_log.loops import Behaviour
from contraction.workflows.from_log.models import Keywords
from contraction.workflows.from_log.outcome import StepEstimate
from contraction.workflows.from_log.tuning import Tuner, Tuning
from contraction.workflows.synthesis import synthesize

_SHARES = (1.0, 0.5, 0.2)  # of the log's range that the region covers, for a nonlinear plant
_SLOWER = 8  # times, by which the rate gives way
_MISS = 1.15  # times the settling time that was asked for, past which the tuning is corrected
_DIGITS = 3  # of a chosen number, so that it can be typed

TOO_UNCERTAIN = (
    "the log leaves the plant too uncertain: no feedback was found that is stable for every plant "
    "that fits it. That is usual when the steps were too small or too short to show how the plant "
    "settles"
)


def typed(value: float, way: Callable[[float], float] = round, size: float | None = None) -> float:
    """The value with a few digits of ``size``, rounded in this way."""
    places = _DIGITS - 1 - math.floor(math.log10(abs(size or value) or 1))
    return float(f"{way(value * 10.0**places)}e{-places}")


@dataclass(frozen=True, eq=False)
class Attempt:
    """The keywords of `synthesize`, and what it returned."""

    problem: Keywords
    result: ContractionResult


@dataclass(frozen=True, eq=False)
class Designer:
    """Chooses whatever of the rate, the cost and the region is not ``given``."""

    aims: Aims
    given: Keywords
    settling_time: float | None
    tell: Callable[[str], None]

    @property
    def _step(self) -> float:
        assert self.aims.plants.step is not None
        return self.aims.plants.step

    def best(self) -> Attempt:
        """The first attempt that is certified, or else the first of all."""
        first = self._first_certified(self.settling_time)
        if self.settling_time is None or "cost" in self.given or first.result.status != "certified":
            return first
        miss = self.estimate(first.result).settling_time / self.settling_time
        if 1 / _MISS < miss < _MISS:
            return first
        # The proof's gain allows for the worst plant, and so is not quite the tuned one.
        second = self._first_certified(self.settling_time / miss)
        if second.result.status != "certified":
            return first
        other = self.estimate(second.result).settling_time / self.settling_time
        return second if abs(math.log(other)) < abs(math.log(miss)) else first

    def _first_certified(self, settling_time: float | None) -> Attempt:
        failed = []
        for problem in self._problems(settling_time):
            self.tell("proving the design")
            attempt = Attempt(problem, synthesize(self.aims.plants, **problem, refute=False))
            if attempt.result.status == "certified":
                return attempt
            failed.append(attempt)
            if sf.TimeLimit(None).over:
                break
        if failed:
            return failed[0]
        nothing = ContractionResult("unknown", TOO_UNCERTAIN, 0.0, self.aims.plants, None, "auto")
        return Attempt({}, nothing)

    def _problems(self, settling_time: float | None) -> Iterator[Keywords]:
        """From the most useful to the easiest to prove."""
        aims, last = self.aims, None
        assert aims.plants.outputs is not None
        fixed = "region" in self.given or not aims.plants.outputs.terms
        for share in _SHARES[: 1 if fixed else None]:
            self.tell("tuning the controller")
            region = self.given["region"] if "region" in self.given else aims.region(share)
            tuner = Tuner(aims.points(region), aims.usual_steps(region), aims.input_ranges)
            if settling_time is not None:
                tuner = replace(tuner, settling=settling_time / self._step)
            tuning = tuner.best()
            if tuning is not None and (tuning.doubt < 1 or "cost" in self.given):
                yield (last := self._problem(tuning, region))
        if last is not None and "rate" not in self.given:
            yield last | {"rate": typed(last["rate"] / _SLOWER)}

    def _problem(self, tuning: Tuning, region: np.ndarray) -> Keywords:
        size = np.ptp(region, axis=0)
        if "region" not in self.given:
            sides = zip(*region, size, strict=True)
            ends = [(typed(a, math.floor, s), typed(b, math.ceil, s)) for a, b, s in sides]
            region = np.transpose(ends)
        chosen: dict[str, Any] = {
            "rate": typed(tuning.decay / self._step),
            "cost": tuple([*map(typed, weights)] for weights in (tuning.Q, tuning.R)),
        }
        box = sf.Box(state_names(len(size)), *region)
        return self.aims.keywords() | chosen | self.given | {"region": box}

    def estimate(self, result: ContractionResult) -> StepEstimate:
        """For a certified result, whose filter has coordinates of its own."""
        W, Y = (matrix.evaluate(np.zeros(len(matrix.variables))) for matrix in (result.W, result.Y))
        loop = Behaviour(replace(self.aims.middle, plants=result.plants), np.linalg.solve(W, Y.T).T)
        noise = tuple(loop.input_noise.tolist())
        return StepEstimate(loop.settling * self._step, loop.overshoot, noise)
