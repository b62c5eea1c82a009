"""Tests of what the Gaussian model assumes. One that fails takes the probability away."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from contraction.plants.checks import Floats
from contraction.plants.equations.observations import Observations


def failed_premises(
    data: Observations, errors: Floats, noisy: NDArray[np.bool], overlap: int
) -> list[str]:
    """A sentence for each premise that the least-squares residuals `errors` (T × n) contradict.

    `noisy` marks the rows that are uncertain and have more than round-off. `overlap` is the most
    equations that share a row of the log.
    """
    count, lag, found = len(errors), overlap, []
    for k in np.flatnonzero(noisy).tolist() if count > 4 * lag else ():
        e = errors[:, k] / np.sqrt(np.mean(errors[:, k] ** 2))
        spread = math.sqrt(lag / count)  # the deviation of a mean of such products
        signs = []
        if abs(tie := e[lag:] @ e[:-lag] / count) > 4 * spread:
            signs.append(f"those {lag} apart have a correlation of {tie:.2f}")
        if (kurtosis := np.mean(e**4)) > 4 + 30 * spread:
            signs.append(f"their kurtosis is {kurtosis:.3g}, not 3")
        if signs:
            found.append(
                f"The residuals of {data.structure.left(k)} do not look independent and Gaussian: "
                f"{' and '.join(signs)}. So no probability is stated: look for missing terms and "
                "outliers, or use the noise model 'energy'."
            )
    return found
