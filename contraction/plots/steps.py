"""The runs of a step of the set point, on the central plant and on extreme ones."""

from __future__ import annotations

import math

import numpy as np

from contraction.control import Controller, ExplicitFeedback, Guarantees, Trajectory
from contraction.control.arrays import Array
from contraction.control.design import Law

from .figures import runs_until_settled
from .metrics import sampled_half_widths

EXTREME_PLANTS = 8
_WITHIN = 0.8  # of the way from the target to the basin's edge
_OF_DATA = 0.5  # of the data's reach from the target, which a step does not pass
_STILL = 1e-6  # a state that moves less, in units of its range, cannot be stepped


def step_responses(
    law: Law, controller: Controller | ExplicitFeedback, bounds: Guarantees
) -> tuple[list[Trajectory], bool]:
    """Runs to the target from one start in the basin, the first of them on the central plant.

    The flag says that the start is a state of rest of that plant, to first order, so that the runs
    are a step of the set point. Else, as with no input, only one state starts off its target.
    """
    plants, target = law.plants, bounds.target
    scale = sampled_half_widths(law, target)
    direction, resting = _other_rest(law, bounds, scale)
    start = target - _OF_DATA * direction / np.abs(direction / scale).max()
    if math.isfinite(bounds.basin.radius):
        inside = np.ravel(bounds.basin.along([-direction], _WITHIN))
        start = min(start, inside, key=lambda x: float(np.linalg.norm((x - target) / scale)))
    extremes = plants.sample(EXTREME_PLANTS, 0, True) if np.isnan(plants.known).any() else []
    family = [plants.center(), *extremes]
    return runs_until_settled(law, controller, bounds, family, start[None]), resting


def _other_rest(law: Law, bounds: Guarantees, scale: Array) -> tuple[Array, bool]:
    """The direction along the central plant's equilibria in which the controlled state rises."""
    from scipy.linalg import null_space

    plant, at, n = law.plants.center(), (bounds.target, bounds.feedforward), len(scale)
    A = plant.jacobian(*at) - np.eye(n) * bool(law.step)
    B = plant.input_jacobian(*at) / scale[:, None]
    B = B / np.maximum(np.linalg.norm(B, axis=0), np.finfo(float).tiny)
    A = A * scale / scale[:, None]
    rests = null_space(np.hstack([A / (np.abs(A).max() or 1), B]))[:n]
    for k in (*law.integral, *range(law.plants.structure.measured)):
        if np.linalg.norm(rests[k]) > _STILL:
            return scale * (rests @ rests[k]), True
    return scale * np.eye(n)[0], False
