"""For each promise, the share of it that a trial's runs use. A share above 1 breaks it.

A check yields nothing where nothing is promised.
"""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterable
from fractions import Fraction
from typing import NamedTuple

import numpy as np

import contraction as ct
import sosframe as sf
from contraction.control import Guarantees

from . import units
from .attacks import Trace, Trial
from .exact import exact_input
from .loop import Array
from .shares import RESOLUTION, Shares, share

_CLEAR = 1e-4  # of a run's first distance: smaller ones are too rough to take ratios of
_OUT_OF_BOUNDS = 1 | 2 | 16  # a step's flags for the region, the basin and a clipped input


def _error(trial: Trial, trace: Trace) -> Array:
    """‖x − x*‖, less what the simulation cannot resolve."""
    blur = RESOLUTION * np.abs(trial.target).max()
    return np.linalg.norm(trace.run.z[:, : trial.n], axis=1) - blur


def _distance(trial: Trial, trace: Trace) -> Array:
    return trace.d - RESOLUTION * np.abs(trial.target).max() * math.sqrt(np.trace(trial.metric))


def _settling(trial: Trial) -> list[Trace]:
    """The runs from the edge, if they are promised to stay in the basin."""
    return trial.from_the_edge if trial.bounds.tube_fits else []


def _in_basin(trial: Trial, trace: Trace) -> Array:
    return np.logical_and.accumulate(trace.d <= trial.result.start_factor * trial.radius)


def _enveloped(trial: Trial, bounds: Guarantees, traces: Iterable[Trace]) -> Shares:
    """The distance against `Guarantees.envelope`, at times that are dense just after the start."""
    for trace in traces:
        at = np.unique(np.geomspace(1, max(len(trace.d) - 1, 1), 40).astype(int))[
            : len(trace.d) - 1
        ]
        bound = bounds.envelope(trace.d[0], trace.run.t[at])
        if np.isfinite(bound).any() and bound.any():
            yield share(_distance(trial, trace)[at], bound)


def envelope(trial: Trial) -> Shares:
    return _enveloped(trial, trial.bounds, trial.from_the_edge + trial.from_the_target)


def factor(trial: Trial) -> Shares:
    """In discrete time, what one step leaves of the distance beyond the tube."""
    bounds = trial.bounds
    for trace in _settling(trial) if bounds.factor and bounds.rate else []:
        beyond = _distance(trial, trace) - bounds.tube
        clear = beyond[:-1] > _CLEAR * trace.d[0]
        yield share(beyond[1:][clear], bounds.factor * beyond[:-1][clear])


def rate(trial: Trial) -> Shares:
    """The promised rate over the slowest at which a run came nearer to its tube."""
    bounds, growth = trial.bounds, trial.result.start_factor
    for trace in _settling(trial) if bounds.rate else []:
        left = (_distance(trial, trace) / growth - bounds.tube) / trace.d[0]
        seen = (left > 0) & (trace.run.t > min(0.05 / bounds.rate, 0.01 * trace.run.t[-1]))
        if seen.any():
            yield share(bounds.rate * trace.run.t[seen], np.maximum(-np.log(left[seen]), 0))


def amplification(trial: Trial) -> Shares:
    bounds = trial.bounds
    floor = trial.result.start_factor * math.sqrt(bounds.eigenvalues[1]) * bounds.tube
    for trace in _settling(trial) if math.isfinite(bounds.amplification + floor) else []:
        if not trace.run.z[0, trial.n :].any():  # the promise is for integrators that start at 0
            error = _error(trial, trace)
            yield share(
                error - floor, bounds.amplification * error[0] * np.exp(-bounds.rate * trace.run.t)
            )


def gain(trial: Trial) -> Shares:
    """For a constant W, the C's input over the error. Otherwise Y W⁻¹ along the runs."""
    result = trial.result
    for trace in trial.from_the_edge if math.isfinite(trial.bounds.gain) else []:
        inside, run = _in_basin(trial, trace), trace.run
        if trial.curved:
            x = trial.target + run.z[inside][::10]
            Y = -result.rho / 2 * result.plants.nominal_G.T if result.Y is None else result.Y
            K = Y.evaluate(x, trial.names) @ np.linalg.inv(result.W.evaluate(x, trial.names))
            yield share(np.linalg.norm(K, 2, axis=(1, 2)), trial.bounds.gain)
            continue
        fresh = np.arange(len(run.t)) % max(trial.loop.every, 1) == 0
        error = np.linalg.norm(run.z, axis=1)
        seen = inside & fresh & (error > _CLEAR * error[0]) & ~run.z[:, trial.n :].any(axis=1)
        # A tiny gain's change is lost in the last digit of u, which the rounding promise covers.
        change = np.linalg.norm(run.u - trial.trim, axis=1) - np.linalg.norm(np.spacing(trial.trim))
        yield share(change[seen], trial.bounds.gain * error[seen])


def _gauge(region: sf.Ball | sf.Box, x: Array) -> Array:
    """1 on the region's boundary, and 0 at its centre."""
    if isinstance(region, sf.Ball):
        return np.linalg.norm(x - region.center, axis=-1) / region.radius
    return np.abs((x - region.center) / region.half_widths).max(axis=-1)


def basin(trial: Trial) -> Shares:
    """How near a run from the basin comes to the region's boundary. No step may raise a flag."""
    region = trial.region
    for trace in _settling(trial):
        if (trace.run.status & _OUT_OF_BOUNDS).any() or not _in_basin(trial, trace).all():
            if trial.bounds.basin.radius < math.inf:
                yield math.inf
        elif region is not None:
            yield float(_gauge(region, trial.target + trace.run.z[:, : trial.n]).max())


def basin_ball(trial: Trial) -> Shares:
    """The distance of the Euclidean ball that the basin is said to hold, over the radius."""
    ball, block = trial.bounds.basin, trial.metric[: trial.n, : trial.n]
    steepest = np.linalg.eigh(block)[1][:, -1]
    for direction in (steepest, -steepest) if 0 < ball.radius < math.inf else ():
        error = ball.euclidean_radius * direction
        squares = (
            trial.trace(trial.center, error, 1).d ** 2 if trial.curved else error @ block @ error
        )
        yield share(np.sqrt(squares), ball.radius)


def _late(
    trial: Trial, traces: Iterable[Trace], size: Callable[[Trial, Trace], Array], promised: float
) -> Shares:
    """The second half of runs that began at the target, against a bound on where they end up."""
    for trace in traces if math.isfinite(promised) else []:
        if (used := size(trial, trace)[len(trace.d) // 2 :]).max(initial=0) > 0 or promised:
            yield share(used, promised)


def _tube(trial: Trial, bounds: Guarantees, traces: Iterable[Trace]) -> Shares:
    return _late(trial, traces, _distance, bounds.tube if bounds.tube_fits else math.inf)


def tube(trial: Trial) -> Shares:
    return _tube(trial, trial.bounds, trial.from_the_target)


def final_error(trial: Trial) -> Shares:
    return _late(trial, trial.from_the_target, _error, trial.bounds.euclidean_tube)


def _under(trial: Trial, bounds: Guarantees, traces: Iterable[Trace], sensed: bool) -> Shares:
    """The tube and the final error. With a varying W, the C knows only the measured distance."""
    if bounds.tube_fits:
        runs = list(traces)
        yield from _late(trial, runs, _error, bounds.euclidean_tube)
        yield from units.ending(trial, runs, bounds.end)
        if not (sensed and trial.curved):
            yield from _tube(trial, bounds, runs)


def _attacked(trial: Trial, bounds: Guarantees, size: Array, sensor: Array | float = 0.0) -> Shares:
    """Under the worst signals within these bounds: from the target, and then from the edge."""
    sensed = bool(np.any(sensor))
    yield from _under(trial, bounds, trial.pushed(size, sensor), sensed)
    if bounds.tube_fits and not (sensed and trial.curved):
        radius = min(bounds.basin.radius, trial.radius)
        yield from _enveloped(trial, bounds, trial.pushed_at_the_edge(radius, size, sensor))


def _modest(trial: Trial) -> Array:
    """For each measured state, a change that fills a small part of the basin."""
    sizes = 0.2 * trial.radius / np.sqrt(np.diag(trial.metric)[: trial.n]) / trial.n
    return sizes * (np.arange(trial.n) < trial.truth.measured)


def stated_disturbance(trial: Trial) -> Shares:
    size = _modest(trial) * (trial.bounds.rate or 1) * (trial.truth.step or 1)
    return _attacked(trial, trial.guarantees(size), size)


def stated_sensor(trial: Trial) -> Shares:
    if trial.promises:
        sensor = 0.03 * _modest(trial)[: trial.truth.measured]
        bounds = trial.guarantees(sensor_noise=sensor)
        yield from _attacked(trial, bounds, np.zeros(trial.n), sensor)


def _noisy(trial: Trial) -> Guarantees | None:
    """What is printed of the loop under the log's noise, if anything is."""
    plants = trial.result.plants
    return (
        trial.bounds.under_noise if plants.noise_model == "bound" and plants.noise.any() else None
    )


def logged_noise(trial: Trial) -> Shares:
    if bounds := _noisy(trial):
        yield from _under(trial, bounds, trial.as_logged(), bool(trial.design.noise.sensor))


def worst_noise(trial: Trial) -> Shares:
    if bounds := _noisy(trial):
        yield from _attacked(trial, bounds, trial.result.plants.noise, trial.design.noise.sensor)


def logged_sensor(trial: Trial) -> Shares:
    """What is promised of the log's sensor alone, where the rest of its noise has no bound."""
    promises = trial.promises
    if "sensor error" in promises and math.isfinite(promises["sensor error"].value):
        runs = list(trial.pushed(np.zeros(trial.n), trial.design.noise.sensor))
        yield from _late(trial, runs, _error, promises["sensor error"].value)
        yield from units.ending(trial, runs, np.array(promises["sensor end"].values))
        yield from _late(trial, runs * (not trial.curved), _distance, promises["sensor tube"].value)


def rounding(trial: Trial) -> Shares:
    """The C's first input against the proved law in rational arithmetic, for a constant W."""
    if (promise := trial.promises.get("rounding")) is None or trial.curved or trial.truth.lags > 1:
        return
    for trace in trial.from_the_edge[:4]:
        error = trace.run.z[0, : trial.n] * min(1, promise.starts / trial.radius)
        u = trial.trace(trial.center, error, 1).run.u[0]
        proved = exact_input(trial.result, trial.target, trial.trim, error)
        missed = [float(abs(Fraction(ours) - true)) for ours, true in zip(u, proved, strict=True)]
        yield share(np.array(missed), np.array(promise.values))


def inputs(trial: Trial) -> Shares:
    """Each input's move from the feedforward, over the move that its bounds allow."""
    lowest, highest = trial.bounds.input_range - trial.trim
    if trial.bounds.basin.radius < math.inf:
        moves = [trace.run.u[_in_basin(trial, trace)] for trace in trial.from_the_edge]
    elif (box := trial.result.plants.data_box) is not None and trial.truth.lags == 1:
        states = np.where(trial.corners > 0, *box) - trial.target
        moves = [trial.trace(trial.center, state, 1).run.u for state in states]
    else:
        return
    for u in moves if np.isfinite([lowest, highest]).all() else []:
        yield max(share(u - trial.trim, highest), share(trial.trim - u, -lowest))
        yield share(np.abs(u), trial.bounds.peak_input)


def cost(trial: Trial) -> Shares:
    """For the plants that the feedforward holds still."""
    result = trial.result
    rest = trial.target * (trial.truth.step is not None)
    for trace in _settling(trial) if result.cost is not None else []:
        if np.abs(trace.plant(trial.target, trial.trim) - rest).max() < 1e-9:
            printed = trial.promises.get("cost factor")
            each = printed.value if printed else (result.cost_factor or 0) * result.start_factor**2
            yield share(trace.run.cost[-1], min(each * trace.d[0] ** 2, trial.bounds.cost()))


def steady_error(trial: Trial) -> Shares:
    """Each plant rests in the basin with no error, so the error decays at the rate."""
    result, W = trial.result, np.linalg.inv(trial.metric)
    for trace in _settling(trial) if result.integral and trial.bounds.rate else []:
        if trial.bounds.basin.radius < math.inf:
            reach = 2 * trial.radius * np.sqrt(np.diag(W)[list(result.integral)])
            last = (
                np.abs(trace.run.z[-1, list(result.integral)]) - 1e-12 * np.abs(trial.target).max()
            )
            yield share(last, reach * math.exp(-trial.bounds.rate * trace.run.t[-1]))


def headline(trial: Trial) -> Shares:
    """If ``verify`` says that the loop contracts on the region, it must do so near its edge.

    Two runs of a linear law are compared, for as long as both are in the region.
    """
    result, sentence = trial.result, str(ct.verify(trial.result)).partition("\n")[0]
    claimed = re.search(r"closed loop contracts .* on the (ball|box)", sentence)
    linear = getattr(trial.controller, "gain_matrix", None) is not None
    if not (claimed and linear) or "basin" in sentence or trial.loop.late or trial.truth.lags > 1:
        return
    region = result.region
    assert region is not None
    for x in region.sample(4, boundary=True):
        start = 0.9 * (x - trial.target)
        one, two = (trial.trace(trial.center, each).run for each in (start, 0.99 * start))
        count = min(len(one.t), len(two.t))
        ends = (trial.target + run.z[:count, : trial.n] for run in (one, two))
        inside = np.logical_and.accumulate(np.maximum(*(_gauge(region, x) for x in ends)) <= 1)
        apart = (one.z[:count] - two.z[:count])[inside]
        gap = np.sqrt(((apart @ trial.metric) * apart).sum(axis=1))
        clear = gap > _CLEAR * gap[:1].sum()
        yield share(
            gap[clear][1:], gap[:1].sum() * np.exp(-result.rate * one.t[:count][inside][clear][1:])
        )


def true_plant(trial: Trial) -> Shares:
    """A set with a stated hard bound must hold the true plant. A probability is judged over all."""
    plants = trial.result.plants
    if plants.noise_model != "gaussian" and not plants.noise_estimated:
        yield 0.0 if trial.true_plant else math.inf


class Check(NamedTuple):
    """A check, and the names in `Guarantees.promises` that it answers for."""

    shares: Callable[[Trial], Shares]
    covers: tuple[str, ...] = ()


CHECKS = {
    "envelope": Check(envelope),
    "rate": Check(rate, ("rate",)),
    "factor of a step": Check(factor, ("factor",)),
    "start of each state": Check(units.start, ("start",)),
    "stray of each state": Check(units.stray, ("stray",)),
    "end of each state": Check(units.end, ("end",)),
    "amplification": Check(amplification, ("amplification",)),
    "gain": Check(gain, ("gain",)),
    "basin": Check(basin, ("basin",)),
    "basin's ball": Check(basin_ball, ("basin ball",)),
    "tube": Check(tube, ("tube",)),
    "final error": Check(final_error, ("final error",)),
    "tube, stated disturbance": Check(stated_disturbance),
    "tube, stated sensor error": Check(stated_sensor),
    "noise tube, the log's noise": Check(logged_noise),
    "noise tube, worst noise": Check(worst_noise, ("noise tube", "noise error", "noise end")),
    "sensor tube": Check(logged_sensor, ("sensor tube", "sensor error", "sensor end")),
    "inputs": Check(inputs, ("least input", "greatest input", "peak input")),
    "rounding": Check(rounding, ("rounding",)),
    "cost": Check(cost, ("cost", "cost factor")),
    "steady error": Check(steady_error, ("steady error",)),
    "verify's first line": Check(headline),
    "true plant in the set": Check(true_plant, ("probability",)),
}
