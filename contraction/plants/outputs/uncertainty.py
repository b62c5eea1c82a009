"""How far the true coefficients and the true noise may be from a fit's. Both are estimates."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.special import fdtri, ndtri

from contraction.plants.checks import Floats
from contraction.plants.outputs.equation import OutputFit
from contraction.plants.tolerances import TINY

# The factor on the ellipsoid's axes at which the measured coverage reaches the stated one. The
# method is in docs/reference/benchmarks.md.
WIDENING = 1.15
_BLOCKS = 12  # for each coefficient, so that the sandwich's own axes err by under a third
# The relative change of C, at the ellipsoid's edge, past which the data are taken not to fix it.
# That happens when a pole cancels a zero. Every such pair gives the same plant, so one will do.
_LOOSE = 0.7
_OF_RISK = 0.1  # of the set's risk: the further one that the size of the noise may add to it
_USUAL_RISK = 0.05  # fixed, so that the choice of a model does not depend on the confidence


def _block_sums(series: Floats, blocks: int) -> Floats:
    starts = np.unique(np.linspace(0, series.shape[-1], blocks, endpoint=False).astype(int))
    return np.add.reduceat(series, starts, axis=-1)


def variance(fit: OutputFit) -> float:
    """The unbiased estimate of the variance of e."""
    return fit.loss / (fit.count - len(fit.theta) - fit.filter.order)


def ellipsoid(fit: OutputFit, risk: float) -> Floats:
    """E, such that the true θ and constant are the fit's + Ev with ‖v‖ ≤ 1, but for `risk`.

    The covariance is that of the whole fit, the filter included. Its sandwich form, over blocks of
    rows, allows for errors that are uneven or not quite white. It is never taken below the plain
    form, since it is noisy itself.
    """
    J, d, n, square = fit.slopes(), len(fit.theta), fit.filter.order, variance(fit)
    radius = WIDENING * np.sqrt(d * fdtri(d, fit.count - d - n, 1 - risk))
    prior = np.eye(n, d + n, d) * np.sqrt(square) * radius / _LOOSE
    R = np.vstack([np.linalg.qr(J.T, mode="r"), prior])
    root = np.linalg.inv(np.linalg.qr(R, mode="r"))
    scores = root.T @ _block_sums(J * fit.residuals, _BLOCKS * (d + n))
    excess, axes = np.linalg.eigh(scores @ scores.T / square)
    spread = (root @ axes * np.sqrt(square * np.maximum(excess, 1)))[:d]
    return radius * np.transpose(np.linalg.qr(spread.T, mode="r"))


def gain_doubt(fit: OutputFit) -> float:
    """The relative error of the best known steady effect of an input.

    Below 1 that effect has a sign, which integral action needs. Terms of an input count at their
    mean slope.
    """
    log, E, doubts = fit.log, ellipsoid(fit, _USUAL_RISK), []
    sums = [fit.filter.basis(taps).sum(axis=1) for taps, _ in fit.lags.of_signals(log.drivers)]
    for j, u in enumerate(log.signals[log.p : log.p + log.m]):
        slopes = log.signals @ u * [driver == j for driver in log.drivers]
        at_rest = np.concatenate([*map(np.multiply, sums, slopes), [0]])
        doubts.append(np.linalg.norm(at_rest @ E) / (abs(at_rest @ fit.theta) + TINY))
    return float(min(doubts))


def deviation(fit: OutputFit, risk: float) -> float:
    """An upper bound on the deviation of e. The scatter of the squares allows for heavy tails.

    The filter has a relative error of about √(order / T), which leaves e that far from white. A
    loop's rms moves by about as much, so the bound has room for that too.
    """
    squares = fit.residuals[fit.log.settled(fit.skip)] ** 2
    blocks = _block_sums(squares - squares.mean(), int(np.sqrt(len(squares))))
    scatter = max(float(np.linalg.norm(blocks)) / fit.loss, np.sqrt(2 / fit.count))
    error = np.sqrt(scatter**2 / 4 + fit.filter.order / fit.count)
    return float(np.sqrt(variance(fit)) * np.exp(WIDENING * ndtri(1 - _OF_RISK * risk) * error))


def covariance(fits: Sequence[OutputFit], risk: float) -> Floats:
    """An upper bound on the covariance of the errors of all the outputs."""
    errors = np.array([fit.residuals / np.sqrt(fit.loss) for fit in fits])
    correlation = errors @ errors.T
    # Each correlation is off by about 1/√T, which a multiple of the identity covers.
    room = (len(fits) - 1) * ndtri(1 - risk) / np.sqrt(min(fit.count for fit in fits))
    np.fill_diagonal(correlation, 1 + room)
    sizes = [deviation(fit, risk) for fit in fits]
    return (correlation + correlation.T) / 2 * np.outer(sizes, sizes)
