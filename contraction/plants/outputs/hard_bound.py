"""What a hard bound on the sensor noise implies for an output's filtered equation.

Let each signal s be logged within δₛ, and the plant have no other noise. With hₛ the impulse
response of the filter's states, the true coefficients θ leave errors e of at most

    t = δ + Σₛ δₛ ‖θₛᵀhₛ‖₁,

where δ is the output's own bound. Now θ is not known. But the fit's θ̂ differs from it by Le, for
the left inverse L of the regressors, so |θⱼ − θ̂ⱼ| ≤ ‖Lⱼ‖₁ t. That gives t ≤ t̂ + gt, with t̂ the
value at θ̂ and g = Σⱼ δⱼ ‖hⱼ‖₁ ‖Lⱼ‖₁. If g < 1, then t ≤ t̂ / (1 − g). The effect of the filter's
unknown start is bounded in the same way, and rows in which it could still matter are left out.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from contraction.plants.checks import Floats
from contraction.plants.errors import UnboundedSetError
from contraction.plants.outputs.equation import OutputFit, solved
from contraction.plants.outputs.lattice import Lattice
from contraction.plants.outputs.log import OutputLog

_TIME_CONSTANTS = 40  # of the filter in the longest stretch, so that most rows outlast its start
_START = 0.05  # of t: what the start may add to a row that is kept
_ROUNDING = 1e-3  # of t: room for round-off, and for the tail of an impulse response
_MOST_GAIN = 0.95  # g, past which the bound is of no use


def forgetful(fit: OutputFit) -> OutputFit:
    """The fit with a filter that soon forgets its start. The bound holds for any filter."""
    radius = float(np.exp(-_TIME_CONSTANTS / fit.log.longest))
    return replace(fit, filter=Lattice.with_poles(fit.filter.poles, radius))


def signal_errors(log: OutputLog, sensor: Floats) -> Floats:
    """How far each signal can be from its true value."""
    further = np.zeros(0)
    if log.terms:
        log.terms.require_defined(log.y, log.u, log.rows, sensor)
        further = log.terms.spread(log.y, sensor, log.u).max(axis=0)
    return np.concatenate([sensor, np.zeros(log.m), further])


def error_bound(fit: OutputFit, errors: Floats) -> tuple[float, np.ndarray]:
    """A bound on the true plant's error of prediction, and the rows in which it holds."""
    log, Z = fit.log, fit.regressors
    taps = [count for count, _ in fit.lags.of_signals(log.drivers)]
    steps = fit.filter.horizon(2 * log.longest) + max(taps)
    responses = [fit.filter.responses(steps, count) for count in taps]
    thetas = np.split(fit.theta[:-1], np.cumsum(taps)[:-1])
    sums = [np.abs(theta @ h).sum() for theta, h in zip(thetas, responses, strict=True)]
    reach = np.abs(solved(Z @ Z.T, np.eye(len(Z))) @ Z).sum(axis=1)
    weights = np.repeat(errors, taps) * np.abs(np.vstack(responses)).sum(axis=1)
    if not (gain := weights @ reach[:-1]) < _MOST_GAIN:
        raise UnboundedSetError(
            f"the sensor noise is too large, against how far the outputs move, to bound the "
            f"coefficients of y{fit.output + 1} at order {fit.lags.order}. Excite the plant more "
            "strongly, give a lower order, or leave sensor_noise out for an estimated set"
        )
    t = (errors[fit.output] + errors @ sums) / (1 - gain)
    raw = fit.states()
    start = np.abs(log.signals[fit.output] - fit.theta @ raw - fit.residuals)
    start += t * (reach @ np.abs(raw - Z) + fit.start_gains())
    return t * (1 + _START + _ROUNDING), log.settled(fit.skip) & (start <= _START * t)
