"""Tests of what the Gaussian model assumes. One that fails takes the probability away."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from contraction.plants.checks import Floats, Ints
from contraction.plants.equations.designs import design_kind
from contraction.plants.equations.observations import Observations
from contraction.plants.fitting import statistics
from contraction.plants.fitting.delays import unheld_input
from contraction.plants.fitting.estimates import quadrature
from contraction.plants.fitting.regression import Regression
from contraction.plants.fitting.richness import noise_share, shortfalls
from contraction.plants.fitting.sensors import FILTERED
from contraction.plants.fitting.thresholds import (
    CHANCE,
    HEAVY,
    HEAVY_SPREAD,
    NOT_RANDOM,
    ROOM,
    SUBSET,
    UNEVEN,
)

_WITHDRAWN = "So no probability is stated"
_FEWEST = 5  # independent equations, below which the residuals say nothing


def failed_premises(
    data: Observations,
    errors: Floats,
    noisy: NDArray[np.bool],
    overlap: int,
    estimated: bool,
) -> list[str]:
    """A sentence for each premise that the least-squares residuals `errors` (T × n) contradict.

    `noisy` marks the rows that are uncertain and have more than round-off. `overlap` is the most
    equations that share a row of the log, and `estimated` says that the deviation was not given.
    """
    found = list(_noisy_terms(data, overlap, estimated))
    rows = np.flatnonzero(noisy).tolist()
    # Equations this far apart share no row, so their errors should be independent.
    at = np.arange(0, len(errors), overlap)[: 5 * SUBSET]
    random = np.column_stack([_random_part(data, errors, k) for k in rows] or [errors[:, :0]])
    for k in rows if len(at) >= _FEWEST else ():
        if signs := list(_signs(data, random, rows.index(k), k, at, CHANCE / len(rows))):
            found.append(
                f"The residuals of {data.structure.left(k)} do not look independent and Gaussian: "
                f"{' and '.join(signs)}. {_WITHDRAWN}. {_advice(data)}"
            )
    for k in np.flatnonzero(np.isnan(data.structure.known).any(axis=1)).tolist():
        rms = float(np.sqrt(np.mean(errors[:, k] ** 2)))
        # An estimated deviation has that error added, and a given one does not.
        if not estimated and quadrature(data, k, rms, 2) > NOT_RANDOM * rms:
            found.append(
                f"The errors of {data.structure.left(k)} are largely those of the trapezoid rule, "
                f"which are not random. {_WITHDRAWN}. Log faster, or use the noise model 'bound'."
            )
    return found


def _random_part(data: Observations, errors: Floats, k: int) -> Floats:
    """Row k's residuals, less the part that is the error of the trapezoid rule."""
    if data.quadrature is None:
        return errors[:, k]
    terms = data.regressors(data.structure.columns(k))
    return errors[:, k] - statistics.unexplained(data.quadrature[:, k], terms)


def _signs(
    data: Observations, errors: Floats, own: int, k: int, at: Ints, chance: float
) -> Iterator[str]:
    """What speaks against column `own` of the errors, which is that of row k."""
    e, terms = errors[at, own], data.take(at).regressors(data.structure.columns(k))
    past = statistics.earlier(np.hstack([terms, data.u[at], errors[at]]), 1)
    # A window's terms hold its own disturbance, which they would reveal beside the past.
    present = terms[:, :0] if data.windowed else terms
    if statistics.whiteness(e, present).chance < chance:
        yield "they have a correlation with those before them"
    elif statistics.dependence(e[1:], present[1:], past[1:]).chance < chance:
        yield "they have a correlation with earlier states and inputs"
    if unheld_input(data, Regression(data, k)) is not None:
        yield "the next input explains them"
    if (kurtosis := statistics.kurtosis(errors[:, own])) > HEAVY + HEAVY_SPREAD / len(at) ** 0.5:
        yield f"their kurtosis is {kurtosis:.3g}, not 3"
    tie, by_chance = statistics.unevenness(e, terms)
    if tie > UNEVEN and by_chance < chance:
        yield "they grow with the terms"


def _advice(data: Observations) -> str:
    if not design_kind(data).from_log:
        return (
            "Look for missing terms, outliers and sensor noise in the states, or use the noise "
            "model 'energy'."
        )
    return (
        "The usual cause is sensor noise, which enters the terms as well as the errors and biases "
        f"the fit: {FILTERED}, or state it as sensor_noise, under the noise model 'bound'. Else "
        "look for a slow disturbance, missing terms and outliers."
    )


def _noisy_terms(data: Observations, overlap: int, estimated: bool) -> Iterator[str]:
    """Errors in the regressors bias a fit, even where they leave its residuals white."""
    if not data.windowed:
        biased = bool(shortfalls(data))
    else:
        # The set of windows bounds only the sum of the squared errors, which a biased fit does not
        # harm unless the deviation is estimated from it. The fit absorbs at most the share of the
        # terms that is noise.
        biased = estimated and noise_share(data) > ROOM * math.sqrt(overlap / len(data.x))
    if biased:
        yield (
            "The terms may hold so much sensor noise that it biases the fit, above all in a log "
            f"taken under feedback. {_WITHDRAWN}. Excite the plant more strongly, or state the "
            "sensor noise as sensor_noise, under the noise model 'bound'."
        )
