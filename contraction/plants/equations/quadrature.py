"""The error of the trapezoid rule in the windows of a log.

A fit can hide that error: for a linear plant, slightly wrong coefficients satisfy the trapezoid
rule exactly. So it is estimated apart from the residuals, as the difference from Simpson's rule.
"""

from __future__ import annotations

import numpy as np

from contraction.plants.checks import Floats
from contraction.plants.equations.structure import Structure
from contraction.plants.tolerances import TINY

_FITTED = 20_000  # windows, which are enough for a rough model
# An input is smooth if its second differences are under this part of its first, in root mean
# square. A sinusoid then has over twelve rows a cycle.
_SMOOTH = 0.5


def fitted(structure: Structure, regressors: Floats, slopes: Floats) -> Floats:
    """A rough Θ, by least squares."""
    theta, every = np.nan_to_num(structure.known), -(-len(slopes) // _FITTED)
    A = np.nan_to_num(regressors[::every], posinf=0, neginf=0)
    scale = np.maximum(np.abs(A).max(axis=0), TINY)
    with np.errstate(all="ignore"):
        left = np.nan_to_num(slopes[::every] - A @ theta.T, posinf=0, neginf=0)
        for k, row in enumerate(theta):
            free = structure.columns(k)
            row[free] = np.linalg.lstsq(A[:, free] / scale[free], left[:, k])[0] / scale[free]
    return theta


def missed_slopes(
    structure: Structure, theta: Floats, x: Floats, u: Floats, steps: Floats, hold: str
) -> Floats:
    """For each step, the mean of ẋ by Simpson's rule less that by the trapezoid rule.

    The state at the middle of a step is that of the cubic with the model's slopes at both ends.
    `steps` is zero at a break in the log.
    """

    def slope(states: Floats, inputs: Floats) -> Floats:
        return np.hstack([structure.dictionary.values(states, inputs), inputs]) @ theta.T

    def ends_and_middle(inputs: Floats) -> tuple[Floats, Floats, Floats]:
        if hold == "zero":
            return inputs[:-1], inputs[:-1], inputs[:-1]
        return inputs[:-1], inputs[1:], _middles(inputs, steps)

    n = structure.measured  # later states are inputs
    u0, u1, u_mid = ends_and_middle(u)
    _, lifted1, lifted_mid = ends_and_middle(x[:, n:])
    with np.errstate(all="ignore"):
        start, end = slope(x[:-1], u0), slope(np.hstack([x[1:, :n], lifted1]), u1)
        x_mid = (x[:-1] + x[1:]) / 2 + steps[:, None] / 8 * (start - end)
        middle = slope(np.hstack([x_mid[:, :n], lifted_mid]), u_mid)
        missed = (2 * middle - start - end) / 3
    return np.where(np.isfinite(missed) & (steps[:, None] > 0), missed, 0.0)


def _middles(inputs: Floats, steps: Floats) -> Floats:
    """The inputs at the middle of each step: on a cubic if they are smooth, and else on a line."""
    changes, inner = np.diff(inputs, axis=0), (steps[:-1] > 0) & (steps[1:] > 0)
    rates = changes / np.where(steps > 0, steps, np.inf)[:, None]
    turns = np.diff(rates, axis=0) * inner[:, None]
    smooth = np.sum(turns**2, axis=0) < _SMOOTH**2 * np.sum(rates**2, axis=0)
    turns = np.pad(turns * smooth, ((1, 1), (0, 0)))
    return inputs[:-1] + changes / 2 - steps[:, None] * (turns[:-1] + turns[1:]) / 16
