"""What the errors of a fit say against its model."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy.special import chdtri

from contraction.plants.checks import Floats
from contraction.plants.outputs.equation import OutputFit, solved

# A fault is reported if it explains this share of the errors, at this chance under a true model.
_SHARE, _CHANCE = 0.02, 1e-5
_SPANS = (1, 2, 3, 4, 8, 16, 32, 64, 128)  # rows over which earlier values are summed
_MOST_ROWS = 50_000  # that the tests read, from the log's end


def _explained(fit: OutputFit, slopes: Floats, others: Floats) -> float:
    """The share of the errors that further regressors explain; 0 unless it is beyond chance.

    The score test is in its form for errors of uneven size.
    """
    if not len(others):
        return 0.0
    e, others = fit.residuals[-_MOST_ROWS:], fit.without_starts(others)[:, -_MOST_ROWS:]
    rest = others - solved(slopes @ slopes.T, others @ slopes.T) @ slopes
    rest = rest[np.sum(rest**2, axis=1) > np.finfo(float).eps * np.sum(others**2, axis=1)]
    if not len(rest):
        return 0.0
    pull, weighted = rest @ e, rest * e
    if pull @ solved(weighted @ weighted.T, pull) < chdtri(len(rest), _CHANCE):
        return 0.0
    return float(pull @ solved(rest @ rest.T, pull) / (e @ e))


def _sums(series: Floats) -> Floats:
    """The sums of the values before each row, over each of the spans."""
    total = np.concatenate([np.zeros(_SPANS[-1] + 1), np.cumsum(series)[:-1]])
    return np.array([total[_SPANS[-1] :] - total[_SPANS[-1] - n : -n] for n in _SPANS])


def _powers(fit: OutputFit, s: int) -> Floats:
    """The filter's states for the square and the cube of a signal."""
    unit = fit.log.signals[s] / fit.log.signals[s].std()
    taps, delay = fit.lags.of_signals(fit.log.drivers)[s]
    powers = np.array([unit * unit, unit * unit * unit])
    waves = fit.filter.filtered(powers - powers.mean(axis=1, keepdims=True))
    return np.vstack([fit.filter.states(wave, taps, delay) for wave in waves])


def misfits(fit: OutputFit) -> Iterator[str]:
    """A sentence for the worst sign, if any, that an output's model lacks something."""
    if fit.loss <= fit.floor:
        return
    log, slopes, found = fit.log, fit.slopes()[:, -_MOST_ROWS:], {}
    for s, name in enumerate(log.names[: log.p + log.m]):
        cause = f"powers of {name}. The plant may be nonlinear: give terms, such as {name}^2"
        found[f"{cause} and {name}^3"] = _explained(fit, slopes, _powers(fit, s))
    for j in range(log.m):
        cause = f"earlier values of u{j + 1}. The order or the dead time may be too low"
        found[cause] = _explained(fit, slopes, _sums(log.signals[log.p + j]))
        # A feedback answers the error in its own row too, but does not hold its input still.
        change = np.diff(log.u[:, j], prepend=log.u[0, j])
        if 2 * np.count_nonzero(change) < len(log):
            cause = (
                f"u{j + 1} in the same row. Its column may be late, or the plant faster than a step"
            )
            found[cause] = _explained(fit, slopes, change[None])
    cause = "the errors before them. The order may be too low, or a disturbance may drift"
    # Fitting the start of each stretch makes errors depend on each other, the more over long spans.
    induced = np.array(_SPANS) * (2 * fit.filter.order * (len(log.edges) - 1) / len(log)) ** 2
    found[cause] = _explained(fit, slopes, _sums(fit.residuals)[induced < _SHARE / 2])
    if (share := max(found.values())) > _SHARE:
        yield (
            f"The model of y{fit.output + 1} misses something: {share:.0%} of its errors of "
            f"prediction follow from {max(found, key=found.__getitem__)}. The true plant may then "
            "be outside the set."
        )
