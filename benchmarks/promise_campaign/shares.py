"""The share of a promise that a run uses. A share above 1 breaks the promise."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from .loop import Array

Shares = Iterator[float]
RESOLUTION = 64 * float(np.finfo(np.longdouble).eps)  # of the simulated plant, relative to x*


def share(used: Array | float, promised: Array | float) -> float:
    """The largest ratio, in which using nothing is always allowed."""
    used = np.maximum(used, 0.0)
    with np.errstate(divide="ignore", invalid="ignore"):
        return float(np.max(np.where(used > 0, used / promised, 0.0), initial=0.0))
