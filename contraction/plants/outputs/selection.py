"""The choice of an output's order, dead times and filter, by the error on held-out rows."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from contraction.plants.checks import Floats
from contraction.plants.outputs.equation import SLOW_PRICE, Lags, OutputFit, solved
from contraction.plants.outputs.lattice import Lattice
from contraction.plants.outputs.log import OutputLog
from contraction.plants.outputs.model import FOLDS
from contraction.plants.outputs.uncertainty import gain_doubt

MOST_DELAY = 30  # steps that are searched; each step of a dead time is a state of the design
_SEARCHED, _PIECES = 20_000, 4  # rows of a longer log that the search reads, in so many pieces
# The gains below are in twice the log-likelihood, where a coefficient gains about 1 by chance.
_ROUGH, _FINE = 0.2, 1e-3  # at which a fit stops, in the search and at the end
_PRICE = 2.0  # that each further coefficient must gain on held-out rows
_DELAY_PRICE = 12.0  # that a dead time must gain over none, since it is the best of many
# What a model must gain if it leaves the sign of the steady gain open, as a pole that follows a
# drift does. Such a set holds plants that no input can hold at a set point.
_UNSIGNED_PRICE, _SIGNED = 30.0, 0.9
_PLAUSIBLE = 8.0  # by which another dead time may fit worse, and still be in the set
# Dead times on either side of the best that the set may hold. Each is a state of the design, so
# several outputs and inputs share them.
_MOST_EXTRA = 3
_POLES = (0.0, 0.6, 0.9, 0.98)  # from which a filter's new pole starts


def _searched(log: OutputLog) -> OutputLog:
    """The part of a long log in which the inputs move most."""
    if len(log) <= _SEARCHED:
        return log
    pieces = np.array_split(np.arange(len(log)), len(log) * _PIECES // _SEARCHED)
    spread = np.array([log.u[piece].var(axis=0) for piece in pieces])
    # Each input in turn takes its liveliest piece.
    ranked = np.argsort(-spread, axis=0, kind="stable").ravel().tolist()
    best = sorted(list(dict.fromkeys(ranked))[: max(_PIECES, log.m)])
    return log.part(np.concatenate([pieces[i] for i in best]))


def held_out_errors(fit: OutputFit) -> Floats:
    """The mean squared error on each tenth of the log, predicted from the other nine.

    The fit without a tenth, filter included, is one Gauss-Newton step from the fit to all.
    """
    if fit.loss <= fit.floor:
        return np.full(FOLDS, fit.loss / fit.count)
    folds = [np.array_split(v, FOLDS, axis=-1) for v in (fit.slopes(), fit.residuals)]
    grams = np.array([J @ J.T for J in folds[0]])
    pulls = np.array([J @ e for J, e in zip(*folds, strict=True)])
    # A tenth that alone fixes a coefficient, as a log's only step does, keeps a little weight.
    steps = solved(grams.sum(axis=0) - 0.99 * grams, -0.99 * pulls)
    losses = np.array([np.sum((e - s @ J) ** 2) for J, e, s in zip(*folds, steps, strict=True)])
    return np.maximum(FOLDS * losses, fit.floor) / fit.count


def _best_filter(start: OutputFit, earlier: np.ndarray) -> OutputFit:
    """The best of a few starts. `earlier` are the poles of the filter of one order less."""
    n = start.lags.order
    starts = [start.with_poles(np.append(earlier, pole)) for pole in _POLES]
    starts += [start.with_poles(np.full(n, pole)) for pole in _POLES[1:3] if n > 1]
    starts.sort(key=lambda fit: fit.cost)
    # Under sensor noise alone C is the plant's own A, which Steiglitz and McBride iterate to.
    own = starts[0]
    for _ in range(3):
        own = own.with_poles(np.roots(own.denominator()))
    return min((fit.refined(_ROUGH) for fit in (starts[0], own)), key=lambda fit: fit.cost)


def _scan(fit: OutputFit, j: int, most: int) -> Floats:
    """The loss with each dead time of input j up to `most`, after one step of the filter."""
    layout, n = fit.lags.of_signals(fit.log.drivers), fit.lags.order
    driven = [driver == j for driver in fit.log.drivers]
    moving = np.append(np.repeat(driven, [taps for taps, _ in layout]), [False] * (1 + n))
    others = fit.slopes()[~moving]
    target = fit.residuals + fit.theta @ fit.regressors
    prompt = np.vstack([fit.filter.states(w, n) for w in fit.filtered[driven]])
    losses = []
    for delay in range(most + 1):
        J = np.vstack([others, fit.without_starts(np.roll(prompt, delay, axis=1))])
        losses.append(np.sum((target - solved(J @ J.T, J @ target) @ J) ** 2))
    return np.array(losses)


def _delayed(fit: OutputFit, j: int, delay: int) -> OutputFit:
    return replace(fit, lags=fit.lags.with_delay(j, delay)).refined(_ROUGH)


def _best_delay(fit: OutputFit, j: int, most: int) -> OutputFit:
    """With the dead time of input j that fits best. A filter adapts to it, so scans repeat."""
    fits = {fit.lags.delays[j]: fit}
    for _ in range(most):
        now = fit.lags.delays[j]
        near = [int(_scan(fit, j, most).argmin()), *([0, now - 1, now + 1] if now else [])]
        fits |= {d: _delayed(fit, j, d) for d in near if d not in fits and d <= most}
        if (best := min(fits.values(), key=lambda each: each.cost)) is fit:
            break
        fit = best
    return fits[0] if 0 in fits and fits[0].excess(fit) < _DELAY_PRICE else fit


def _widened(fit: OutputFit, j: int, most: int, extra: int) -> Lags:
    """With more values of input j, so that every dead time that the data allow is in the set."""
    best, ends = fit.lags.delays[j], []
    for way in (-1, 1):
        end = fit
        while 0 <= (delay := end.lags.delays[j] + way) <= most and abs(delay - best) <= extra:
            if (other := _delayed(end, j, delay)).excess(fit) > _PLAUSIBLE:
                break
            end = other
        ends.append(end.lags.delays[j])
    return fit.lags.with_delay(j, ends[0], ends[1] - ends[0])


def _with_other_delays(fit: OutputFit, most: int) -> OutputFit:
    """With the dead times next to the best that fit too; fewer, if they cost the gain its sign."""
    widest, tried = max(1, _MOST_EXTRA // (fit.log.p * fit.log.m)), []
    for extra in sorted({widest, 1, 0}, reverse=True):
        lags = fit.lags
        for j in range(fit.log.m if most else 0):
            wide = _widened(fit, j, most, extra)
            lags = lags.with_delay(j, wide.delays[j], wide.extra[j])
        tried.append(replace(fit, lags=lags).refined(_ROUGH))
        if lags == fit.lags == tried[0].lags or gain_doubt(tried[-1]) <= _SIGNED:
            return tried[-1]
    return tried[0]


def _by_order(start: OutputFit, highest: int, most_delay: int) -> Iterator[OutputFit]:
    """The best fit of each order in turn. Each starts from the one before."""
    fit, poles = start, np.zeros(0)
    for order in range(1, highest + 1):
        fit = _best_filter(replace(fit, lags=replace(fit.lags, order=order)), poles)
        for j in range(fit.log.m if most_delay else 0):
            before, fit = fit, _best_delay(fit, j, most_delay)
            if fit is not before:
                fit = min(fit, _best_filter(fit, poles), key=lambda each: each.cost)
        poles = fit.filter.poles
        yield fit


def _scores(fit: OutputFit, count: int) -> Floats:
    """On held-out rows and on all. A log of a few steps can favour a model by luck in the first."""
    size = len(fit.theta) + fit.filter.order
    late = sum(delay > 0 for delay in fit.lags.delays)
    prices = _PRICE * (size + 2 * late) + SLOW_PRICE * fit.filter.slowness
    prices += _UNSIGNED_PRICE * (gain_doubt(fit) > _SIGNED)
    return count * np.log([held_out_errors(fit).mean(), fit.loss / fit.count]) + prices


def choose(
    log: OutputLog, output: int, order: int | None, delays: tuple[int, ...] | None, highest: int
) -> OutputFit:
    """The fit of an output. What is None is chosen, and the order then at most `highest`."""
    part, none = _searched(log), (0,) * log.m
    usual = int(np.median(np.repeat(lengths := np.diff(part.edges), lengths)))
    most = 0 if delays else min(MOST_DELAY, usual // 20)
    skip = (order or highest) + max(delays or (most,))
    start = OutputFit(part, output, Lags(1, delays or none, none), Lattice((0.0,)), skip)
    best, least = start, np.full(2, np.inf)
    for fit in _by_order(start, order or highest, most):
        if order:
            best = fit
        elif ((scores := _scores(fit, start.count)) < least).all():
            best, least = fit, scores
        elif fit.lags.order > best.lags.order + 1:
            break
    best = _with_other_delays(best, most)
    return OutputFit(log, output, best.lags, best.filter, best.lags.depth).refined(_FINE)
