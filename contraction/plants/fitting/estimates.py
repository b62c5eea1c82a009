"""What an estimated noise bound must cover, beyond the smallest bound that fits."""

from __future__ import annotations

import math

import numpy as np

from contraction.plants.checks import Floats
from contraction.plants.equations.observations import Observations
from contraction.plants.fitting import statistics
from contraction.plants.fitting.regression import Regression
from contraction.plants.fitting.thresholds import (
    AMPLE,
    BELL,
    CHANCE,
    CLEAR,
    NOT_FLAT,
    QUADRATURE,
    RAISED,
)

_UNIFORM, _UNIFORM_SPREAD = 1.8, 1.15  # the kurtosis of uniform noise, and √N times its deviation
_READ = 100_000  # residuals, from which their correlation is judged


def quadrature(data: Observations, k: int, residual: float, power: float = np.inf) -> float:
    """The error of the trapezoid rule in row k, or zero if it is slight beside a `residual`.

    It is the largest over the windows, or with a `power` of 2 the root mean square.
    """
    if data.quadrature is None or not data.checked:
        return 0.0
    errors = data.quadrature[:, k]
    size = float(np.linalg.norm(errors, power) / len(errors) ** (1 / power))
    return size if size > QUADRATURE * residual else 0.0


def bell_cover(fit: Regression, allowance: Floats | float, bound: float) -> float | None:
    """The `bound`, raised if need be, if the residuals are ample, bell-shaped and no outliers.

    Under such noise the smallest bound that fits is held up by a few far samples, and any multiple
    of it can miss the largest error. But the least-squares fit is then close to the true plant, so
    each error is its residual, give or take the fit's standard error there. A bound that is
    well clear of them all is kept. Sensor noise has its own `allowance`.
    """
    from scipy.special import ndtri

    count, d = fit.A.shape
    residuals = fit.residuals(fit.least_squares)
    # Against itself, the chance correlations of a series count too, which doubles its memory.
    memory = max(1.0, statistics.memory(residuals[:_READ], residuals[:_READ]) / 2)
    if not d or (independent := count / memory) < AMPLE * d:
        return None
    # What uniform noise gives, once the fit's own error is mixed into it, with its scatter.
    flat = _UNIFORM + 2.4 * d / independent + NOT_FLAT * _UNIFORM_SPREAD / math.sqrt(independent)
    deviation = float(np.linalg.norm(residuals)) / math.sqrt(count - d)
    far = np.abs(residuals).max() > -ndtri(CHANCE / (2 * count)) * deviation
    if far or statistics.kurtosis(residuals) <= min(flat, BELL):
        return None
    sizes, doubt = np.abs(residuals) - allowance, deviation * np.sqrt(memory * fit.leverage())
    return (
        bound if np.max(sizes + CLEAR * doubt) <= bound else float(np.max(sizes + RAISED * doubt))
    )
