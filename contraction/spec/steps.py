"""The parts that keep a design's gain, and look for the metric that promises the most of it.

A metric that was chosen for a cost, or for its condition number, may be far from the one that
allows the largest step. Once the gain is known, so is the way in which a step moves the
equilibrium, and making that move short in the metric is a convex problem.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

import sosframe as sf
from contraction.spec import tolerances
from contraction.spec.design import DraftDesign
from contraction.spec.feedback.base import FeedbackForm, Unknown
from contraction.spec.feedback.gain import Integral
from contraction.spec.goals import COST, SHRINK, Goal
from contraction.spec.inequalities import Scalar

_OUTPUT_WEIGHT = 0.25  # on the basin's reach in the integrated states, which lengthens the lag


@dataclass(frozen=True, eq=False)
class KeptGain(Integral):
    """Integral action with the gain ``K``, so that only W is unknown."""

    K: np.ndarray | None = None

    def gain(self, design: DraftDesign, W: sf.PolyMatrix, degree: int) -> sf.PolyMatrix:
        assert self.K is not None
        return self.K @ W


@dataclass(frozen=True, eq=False)
class LargestStep(Goal):
    """The basin of radius 1 in which some ``moves`` of (x, q), one in each row, are shortest."""

    moves: np.ndarray

    held_at_one = SHRINK

    def objective(
        self, design: DraftDesign, form: FeedbackForm, W: sf.PolyMatrix, gain: Unknown
    ) -> Scalar:
        scaled, moves = W / np.outer(design.sizes, design.sizes), self.moves / design.sizes
        root = np.asarray(np.linalg.qr(moves, mode="r")) / np.linalg.norm(moves)
        lengths = design.program.symmetric(len(root))
        bound = sf.block([[lengths, root], [root.T, scaled]])
        design.program.add_sos(bound, symmetry=False, name="the length of a step")
        reach = scaled.diagonal()[list(design.setting.integral)].sum()
        rest = scaled.diagonal().sum() / len(W) + design.relative(COST)
        return lengths.diagonal().sum() + _OUTPUT_WEIGHT * reach + tolerances.SIDE_WEIGHT * rest
