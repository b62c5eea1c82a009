"""What a relaxation would cost on a problem, predicted without building it."""

from __future__ import annotations

import copy
import math
from dataclasses import replace
from typing import Any

import sosframe as sf
from contraction.assembly.sizes import counted_size
from contraction.problems.dual import DualRelaxation
from contraction.relaxations.claims import Relaxation, RobustClaim
from contraction.relaxations.factors import OutOfReach

QUICK_RUNG = 3.0  # predicted seconds, within which the tighter of two ellipsoid rungs comes first
ITERATIONS = 20


class LikelyDual(Relaxation):
    """A dual's size for polytopes that are not reduced yet. They keep about 8 sides an entry."""

    def __init__(self, dual: DualRelaxation) -> None:
        self.dual = dual

    def size(self, claim: RobustClaim) -> sf.ProgramSize:
        most = 2 * claim.plants.n_samples
        members = [min(8 * len(row.columns), most) for row in claim.plants.rows]
        return self.dual.layout(claim).size(members, 0)


def seconds(problem: Any, relaxation: Relaxation, rough: bool = True) -> float | None:
    """The time of one solve: infinite if it is past the memory limit, and None if out of reach.

    With ``rough``, ellipsoids of equal weights stand in for the set, since they cost nothing.
    """
    trial = copy.copy(problem)
    options = problem.options
    if rough:
        options = replace(options, plants=options.plants.outline())
    vars(trial).update(options=options, plants=options.plants, relaxation=relaxation)
    try:
        size = counted_size(trial)
        size.require_fit()
    except OutOfReach:
        return None
    except sf.TooLargeError:
        return math.inf
    return ITERATIONS * size.seconds
