"""What a relaxation would cost on a problem, predicted without building it."""

from __future__ import annotations

import copy
import math
from contextlib import suppress

import sosframe as sf
from contraction.problems.base import ContractionProblem
from contraction.relaxations.choice import ITERATIONS, ON_ELLIPSOIDS
from contraction.relaxations.claims import Relaxation
from contraction.relaxations.factors import OutOfReach
from contraction.relaxations.half_spaces import OnHalfSpaces, Unreduced

_SIDES = 8  # that a reduced polytope keeps for each uncertain entry, roughly


def _seconds(problem: ContractionProblem, relaxation: Relaxation, rough: bool) -> float:
    """The time of one solve, which is infinite past the memory limit.

    With ``rough``, ellipsoids of equal weights stand in for the set, since they cost nothing.
    """
    spec = problem.spec.changed(plants=problem.plants.outline()) if rough else problem.spec
    trial = problem._with(spec) if rough else copy.copy(problem)
    trial.relaxation = relaxation
    try:
        size = trial._size()
        size.require_fit()
    except sf.TooLargeError:
        return math.inf
    return ITERATIONS * size.seconds


def seconds_on_polytopes(problem: ContractionProblem, relaxation: OnHalfSpaces) -> float:
    deferred = problem.plants.deferred
    return _seconds(problem, Unreduced(relaxation, _SIDES) if deferred else relaxation, deferred)


def seconds_on_ellipsoids(problem: ContractionProblem) -> dict[str, float]:
    """The predicted seconds of each such relaxation that covers a problem, from loose to tight."""
    if problem.plants.outputs is not None:  # its ellipsoids are too slanted for the looser ones
        return {"full": 0.0}
    found = {}
    for name, relaxation in ON_ELLIPSOIDS.items():
        with suppress(OutOfReach):
            found[name] = _seconds(problem, relaxation, rough=True)
    return found
