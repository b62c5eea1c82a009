"""The dead time of each input, from a log of steps.

On a slow plant, one step of the response is below the sensor noise, so no single lag of the input
stands out. But every signal may pass through one filter without changing the plant between them,
and a slow filter averages the noise. So models of low order are fitted for each filter and each
dead time, and the best by the Bayesian information criterion names the dead time.
"""

from __future__ import annotations

import itertools
import math

import numpy as np

from contraction.plants.checks import Floats
from contraction.plants.fitting import statistics
from contraction.plants.fitting.thresholds import EVIDENCE
from contraction.plants.tolerances import TINY

FEWEST = 150  # consecutive steps that the search needs
_LONGEST = 100  # steps of dead time
_POLES = (0.0, 0.5, 0.8, 0.9, 0.95, 0.98, 0.993)  # of the filters, which are of order 1 or 2
_ORDER = 3
_EXACT = 1e-18  # a share of an output's squares, below which a fit is exact
_RIDGE = 1e-11  # keeps the equations of nearly equal lags solvable


def dead_times(ahead: Floats, u: Floats, terms: Floats) -> list[int | None]:
    """For each input, the steps before it acts on any output; None if it is not seen to act.

    The arrays hold consecutive steps: the next outputs, the inputs, and any further terms.
    """
    longest = min(_LONGEST, len(u) // 4)
    # Inputs before the log are unknown. A first search guesses them, and shows how many are needed.
    rough = _search(ahead, u, terms, [0] * u.shape[1], longest, 0)
    delays = [found or 0 for found in rough]
    longest = min(max(delays, default=0) + _ORDER, longest)
    return _search(ahead, u, terms, delays, longest, longest + _ORDER)


def _search(
    ahead: Floats, u: Floats, terms: Floats, delays: list[int], longest: int, start: int
) -> list[int | None]:
    """Each input's dead time, while the others have their `delays`, on the steps from `start`."""
    lagged = [_lags(column, longest + _ORDER) for column in u.T]
    found: list[int | None] = []
    for j, own in enumerate(lagged):
        others = [
            v[:, d : d + _ORDER]
            for i, (v, d) in enumerate(zip(lagged, delays, strict=True))
            if i != j
        ]
        rest, first = np.hstack([terms, *others, np.ones((len(u), 1))]), max(start, _ORDER)
        scores = np.min(
            [
                _scores(
                    ahead[first:],
                    np.hstack([statistics.earlier(ahead, order), rest])[first:],
                    own[first:],
                    order,
                    pole,
                )
                for order, pole in itertools.product(range(1, _ORDER + 1), _POLES)
            ],
            axis=0,
        )
        # The last score is that of no effect. A dead time must beat none clearly.
        seen = [row[:-1] for row in scores if row[:-1].min() < row[-1] - EVIDENCE]
        best = [0 if row[0] < row.min() + EVIDENCE else int(row.argmin()) for row in seen]
        found.append(min(best, default=None))
    return found


def _lags(series: Floats, count: int) -> Floats:
    """The series 0 to `count` − 1 steps ago, taken as constant before it begins."""
    return series[np.maximum(np.arange(len(series))[:, None] - np.arange(count), 0)]


def _scores(ahead: Floats, present: Floats, lags: Floats, order: int, pole: float) -> Floats:
    """The criterion for each output and dead time, and last for no effect, under one filter."""
    from scipy.signal import lfilter

    count, delays = len(ahead), lags.shape[1] - _ORDER + 1
    C = np.poly([pole] * min(order, 2))
    # The two unit impulses stand for the unknown start of the filter.
    present = np.hstack([present, np.eye(count, 2)])
    Y, A, Z = (lfilter([1.0], C, values, axis=0) for values in (ahead, present, lags))
    U, floor = statistics.span(A), _EXACT * np.sum(ahead**2, axis=0) + TINY
    sizes = np.linalg.norm(Z, axis=0) + TINY
    Y, Z = Y - U @ (U.T @ Y), (Z - U @ (U.T @ Z)) / sizes
    gram, products, total = Z.T @ Z, Z.T @ Y, np.sum(Y**2, axis=0)

    def criterion(left: Floats, added: int) -> Floats:
        left = np.maximum(left, np.maximum(floor, math.sqrt(_EXACT) * total))
        return count * np.log(left) + (present.shape[1] + added) * math.log(count)

    best = np.full((delays, len(total)), np.inf)
    for width in range(1, order + 1):
        at = np.arange(delays)[:, None] + np.arange(width)
        blocks = gram[at[:, :, None], at[:, None, :]]
        ridge = _RIDGE * (np.trace(blocks, axis1=1, axis2=2) + _RIDGE)[:, None, None]
        gains = np.linalg.solve(blocks + ridge * np.eye(width), products[at])
        best = np.minimum(best, criterion(total - np.sum(gains * products[at], axis=1), width))
    return np.vstack([best, criterion(total, 0)]).T
