"""The end of a log, predicted by a model that was fitted without it."""

from __future__ import annotations

import numpy as np

from contraction.plants.checks import Floats
from contraction.plants.outputs.equation import OutputFit, solved
from contraction.plants.outputs.model import Prediction
from contraction.plants.outputs.states import Realization

_SHARE, _MOST = 4, 600  # the last quarter of the longest stretch, up to so many rows
_SHORTER = 3  # the factor by which a horizon shrinks, while the simulation is worse than the mean
_KEPT = 1e-6  # of the held-out rows' weight, in case they alone fix a coefficient


def _without(fit: OutputFit, rows: slice) -> Floats:
    """The coefficients that the other rows give, with the same filter."""
    Z, part = fit.regressors, fit.regressors[:, rows]
    gram = Z @ Z.T - (1 - _KEPT) * part @ part.T
    return fit.theta - solved(gram, (1 - _KEPT) * part @ fit.residuals[rows])


def _simulated(plant: Realization, theta: Floats, x: Floats, u: Floats, horizon: int) -> Floats:
    """The outputs one step after each state in `x`, from every `horizon`-th of those."""
    log, state = plant.log, x[::horizon]
    outputs = np.empty((len(x), log.p))
    for i in range(horizon):
        now = u[i::horizon]
        state = state[: len(now)]
        further = [log.terms.values(state[:, : log.p], now)] if log.terms else []
        state = np.hstack([state, *further, now]) @ theta[:, 1:].T + theta[:, 0]
        outputs[i::horizon] = state[:, : log.p]
    return outputs


def held_out_prediction(plant: Realization) -> Prediction:
    """The prediction of the last rows of the longest stretch."""
    log = plant.log
    start, stop = max(log.stretches(), key=lambda ends: ends[1] - ends[0])
    count = max(1, min((stop - start) // _SHARE, _MOST))
    rows, before = np.s_[stop - count : stop], np.s_[stop - count - 1 : stop - 1]
    thetas = [_without(fit, rows) for fit in plant.fits]
    errors = [
        fit.residuals[rows] + (fit.theta - theta) @ fit.regressors[:, rows]
        for fit, theta in zip(plant.fits, thetas, strict=True)
    ]
    measured, theta = log.y[rows], plant.known.copy()
    theta[: log.p] = [plant.row(*pair) for pair in enumerate(thetas)]
    x, horizon = np.hstack([log.y[before], plant.states(before).T]), count
    simulated = predicted = measured - np.transpose(errors)
    while horizon > 1:
        with np.errstate(all="ignore"):
            tried = _simulated(plant, theta, x, log.u[before], horizon)
            if (np.mean((tried - measured) ** 2, axis=0) < log.y.var(axis=0)).all():
                simulated = tried
                break
        horizon = max(1, horizon // _SHORTER)
    return Prediction(log.rows[rows].copy(), measured.copy(), predicted, simulated, horizon)
