"""The checks of the promises that are made state by state, in each state's own units."""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np

from .attacks import Trace, Trial
from .loop import Array
from .shares import RESOLUTION, Shares, share


def _errors(trial: Trial, trace: Trace) -> Array:
    return np.abs(trace.run.z[:, : trial.n]) - RESOLUTION * np.abs(trial.target).max()


def start(trial: Trial) -> Shares:
    """The distance of each corner of the box of starts, over the basin's radius."""
    radius, block = trial.bounds.basin.radius, trial.metric[: trial.n, : trial.n]
    for error in trial.corners * trial.bounds.start if 0 < radius < math.inf else ():
        squares = (
            trial.trace(trial.center, error, 1).d ** 2 if trial.curved else error @ block @ error
        )
        yield share(np.sqrt(squares), radius)


def stray(trial: Trial) -> Shares:
    for trace in trial.from_the_edge if np.isfinite(trial.bounds.stray).all() else []:
        yield share(_errors(trial, trace), trial.bounds.stray)


def ending(trial: Trial, traces: Iterable[Trace], promised: Array) -> Shares:
    """The second half of runs that began at the target."""
    for trace in traces if np.isfinite(promised).all() and np.any(promised) else []:
        yield share(_errors(trial, trace)[len(trace.d) // 2 :], promised)


def end(trial: Trial) -> Shares:
    return ending(trial, trial.from_the_target, trial.bounds.end)
