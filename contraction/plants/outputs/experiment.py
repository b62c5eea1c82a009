"""Whether a log can show the plant, and if not, the experiment that would."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from scipy.special import chdtri

from contraction.plants.checks import Floats
from contraction.plants.errors import PoorExperimentError, UnboundedSetError
from contraction.plants.fitting import statistics
from contraction.plants.fitting.thresholds import SUBSET
from contraction.plants.outputs.equation import OutputFit, solved
from contraction.plants.outputs.log import OutputLog

_ROWS_EACH = 10  # for each coefficient, below which neither an order nor a covariance can be judged
_ADVISED_EACH, _ADVISED = 100, 1_000  # rows of a better log: for each coefficient, and at least
_PERIODS = 10  # of the slowest frequency of interest, in a better log
_SWING = 0.9  # of an output's power lies below the frequency that is taken as the plant's
_FASTEST = 0.2  # cycles a step: an input that is held for a few rows has little power above it
_STILL = 1e-12  # of a signal's size: a smaller range is round-off
_SPARE_TONES = 2  # beyond those that fix the coefficients, by which an order can be told from more
_MEMORY = 8  # past rows of which a controller, or a generator of signals, is taken to be a function
_DELAYS = 32  # rows within which a probing signal should show in the outputs
# The shares of an input's news that the other signals leave: as good as none, and suspect.
_NONE, _LITTLE = 1e-4, 0.5
_IDLE = 1e-5  # the chance of as large an effect from none; small, since the dead time is chosen
_PROBE = "add a random probing signal to {}, or step the set point at random"


def _band(log: OutputLog) -> tuple[float, float]:
    """In cycles a step: a decade on either side of where the outputs move."""
    start, stop = max(log.stretches(), key=lambda ends: ends[1] - ends[0])
    y = log.y[start:stop][: 16 * SUBSET]
    moving = y[:, np.ptp(y, axis=0) > 0]
    if len(y) < _ADVISED // 10 or not moving.size:
        return _FASTEST / 20, _FASTEST
    spectra = np.abs(np.fft.rfft((moving - moving.mean(axis=0)) / moving.std(axis=0), axis=0)) ** 2
    power = np.cumsum(spectra.sum(axis=1))
    middle = min(max(int(np.searchsorted(power, _SWING * power[-1])), 1) / len(y), _FASTEST / 2)
    return max(middle / 10, 1 / len(y)), min(10 * middle, _FASTEST)


def _poor(
    log: OutputLog, cause: str, fault: str, remedy: str, order: int = 2, **facts: Any
) -> PoorExperimentError:
    """The error, with the experiment that would help after the `remedy`."""
    low, high = _band(log)
    rows = max(_ADVISED, _ADVISED_EACH * _coefficients(log, order), _PERIODS / low)
    rows = 100 * math.ceil(rows / 100)
    shortest, longest = max(1, round(0.4 / high)), round(0.4 / low)
    return PoorExperimentError(
        f"{fault}. To show the plant, {remedy}: log about {rows:,} rows, {log.step:g} apart, with "
        f"random steps that last {shortest} to {longest} rows and move the outputs well above "
        "their noise",
        cause,
        band=(low / log.step, high / log.step),
        rows=rows,
        time_step=log.step,
        **facts,
    )


def _coefficients(log: OutputLog, order: int) -> int:
    """Of one output, with those of its filter and the constant."""
    return order * (len(log.names) + 1) + 1


def highest_order(log: OutputLog, least: int, most: int, dead_time: int) -> int:
    """The highest order up to `most` for which the rows suffice. It must reach `least`."""
    lengths = np.diff(log.edges)

    def usable(order: int) -> int:
        return int(np.maximum(lengths - 2 * order - dead_time, 0).sum())

    enough = [n for n in range(least, most + 1) if usable(n) >= _ROWS_EACH * _coefficients(log, n)]
    if enough:
        return enough[-1]
    broken = f", in {len(lengths):,} unbroken stretches," * (len(lengths) > 1)
    sideways = " (arrays have one sample a row)" * (log.p > len(log))
    fault = (
        f"the log is too short for order {least}: its {len(log):,} rows{sideways}{broken} give "
        f"{usable(least):,} equations, and {_coefficients(log, least)} coefficients need at least "
        f"{_ROWS_EACH * _coefficients(log, least):,}"
    )
    raise _poor(log, "short", fault, "record for longer without a break", max(least, 2))


def require_motion(log: OutputLog) -> None:
    """Every signal must vary, and no output or term may repeat the others."""
    still = np.ptp(log.values, axis=1) <= _STILL * np.abs(log.values).max(axis=1)
    for j in np.flatnonzero(still[log.p : log.p + log.m]).tolist():
        fault = f"the input u{j + 1} is constant, at {log.u[0, j]:.6g}, so its effect is not seen"
        raise _poor(log, "constant input", fault, "vary it (or else leave it out)", input=j)
    for k in np.flatnonzero(still[: log.p]).tolist():
        fault = f"the output y{k + 1} is constant, at {log.y[0, k]:.6g}"
        remedy = "check that its sensor is connected and within range, and move the inputs further"
        raise _poor(log, "constant output", fault, remedy, output=k)
    table = log.signals[:, statistics.subset(np.arange(len(log)))].T
    for s in (*range(1, log.p), *range(log.p + log.m, len(log.names))):
        left = statistics.unexplained(table[:, s], table[:, :s])
        if still[s] or left @ left <= _STILL * table[:, s] @ table[:, s]:
            raise UnboundedSetError(
                f"in this log, {log.names[s]} is a linear function of "
                f"{', '.join(log.names[:s])}, so their effects cannot be told apart; leave it out",
                [log.names[s]],
            )


def _peaks(series: Floats, count: int) -> list[float]:
    """The strongest frequencies, in cycles a step."""
    fine = 16 * len(series)
    size = np.abs(np.fft.rfft((series - series.mean()) * np.hanning(len(series)), fine))
    tops = np.flatnonzero((size[1:-1] > size[:-2]) & (size[1:-1] >= size[2:])) + 1
    return sorted((tops[np.argsort(-size[tops])[:count]] / fine).tolist())


def require_frequencies(log: OutputLog, order: int, chosen: bool) -> None:
    """Each frequency in an input fixes two coefficients. To choose an order takes a few more."""
    needed = math.ceil(order * (log.p + 1) / 2) + _SPARE_TONES * chosen
    runs = sorted(log.stretches(), key=lambda ends: ends[0] - ends[1])[:needed]
    for j in range(log.m):
        found: list[float] = []
        for start, stop in runs:
            series = log.u[start:stop, j]
            count = statistics.tones(series[-SUBSET:], needed - 1)
            # A step or two have their power in the first few cycles, and yet every frequency.
            held = 2 * np.count_nonzero(np.diff(series)) < len(series) and np.ptp(series) > 0
            if count is None or held or (len(series) > SUBSET and not count):
                break
            peaks = _peaks(series[-SUBSET:], count)
            found += [f for f in peaks if all(abs(f - g) > 1 / len(series) for g in found)]
        else:
            if 0 < len(found) < needed:
                tones = [f / log.step for f in sorted(found)]
                fault = (
                    f"the log does not excite the plant: u{j + 1} has only {len(tones)} "
                    f"frequenc{'y' if len(tones) == 1 else 'ies'} "
                    f"({', '.join(f'{f:.3g}' for f in tones)} cycles per unit of time), and "
                    f"{'to find the order' if chosen else f'order {order}'} needs at least {needed}"
                )
                remedy = "use an input with many frequencies"
                facts = {"input": j, "frequencies": tones}
                raise _poor(log, "few frequencies", fault, remedy, max(order, 2), **facts)


def _holding(log: OutputLog, j: int) -> list[bool]:
    """Which signals depend on input j."""
    return [bool(re.search(rf"\bu{j + 1}\b", name)) for name in log.names]


def _past(signals: Floats, at: np.ndarray, ages: Sequence[int]) -> Floats:
    return np.hstack([np.ones((len(at), 1)), *(signals[:, at - age].T for age in ages)])


def require_probing(log: OutputLog) -> None:
    """Each input must have a part that neither the outputs nor the other inputs explain."""
    at = np.flatnonzero(log.settled(_MEMORY))
    memory = min(_MEMORY, len(at) // (_ROWS_EACH * len(log.names)))
    for j in range(log.m if memory else 0):
        u = log.signals[log.p + j]
        # In a long log, a rare step of the set point would be missed by a random choice of rows.
        jumps = at[np.argsort(-np.abs(u[at] - u[at - 1]))[: SUBSET // 10]]
        rows, ages = np.union1d(statistics.subset(at), jumps), range(1, memory + 1)
        own = _past(u[None], rows, ages)
        news = statistics.unexplained(u[rows], own)
        others = np.flatnonzero(np.logical_not(_holding(log, j)))
        inputs = others[(others >= log.p) & (others < log.p + log.m)]
        for cause, among in (("alike inputs", inputs), ("feedback", others)):
            known = np.hstack([own, _past(log.signals[among], rows, range(memory + 1))])
            left = statistics.unexplained(u[rows], known)
            if news @ news > _STILL * u[rows] @ u[rows] and len(among):
                share = left @ left / (news @ news)
                rounded = share < _LITTLE and left.var() < _rounding(u[rows], known)
                if share < _NONE or (rounded and not _acts(log, rows, left, known)):
                    raise _unprobed(log, j, cause)


def _rounding(series: Floats, known: Floats) -> float:
    """The most variance that the log's last digits can leave of a linear function of `known`."""
    gaps = [np.diff(np.unique(column)) for column in (series, *known.T)]
    quanta = np.array([np.median(each) if len(each) else 0.0 for each in gaps])
    return float(np.sum((quanta * np.append(1, statistics.coefficients(series, known))) ** 2) / 4)


def _acts(log: OutputLog, rows: np.ndarray, probe: Floats, known: Floats) -> bool:
    """Whether a signal shows in some later output, beyond what was `known` with it."""
    inside = rows < len(log) - _DELAYS
    later = (y[rows[inside] + age] for y in log.y.T for age in (1, 2, 4, 8, 16, _DELAYS))
    return any(statistics.dependence(y, known[inside], probe[inside, None]).found for y in later)


def _unprobed(log: OutputLog, j: int, cause: str) -> PoorExperimentError:
    if cause == "feedback":
        fault = (
            f"the input u{j + 1} is a function of the outputs, as under feedback at a fixed set "
            "point, so the log shows the controller and not the plant"
        )
        return _poor(log, cause, fault, _PROBE.format(f"u{j + 1}"), input=j)
    fault = f"the input u{j + 1} follows from the other inputs, so their effects are not told apart"
    return _poor(log, cause, fault, "move each input on its own", input=j)


def _shows(fit: OutputFit, j: int) -> bool:
    """Whether the fit is worse without input j, beyond chance."""
    taps = [count for count, _ in fit.lags.of_signals(fit.log.drivers)]
    own = np.append(np.repeat(_holding(fit.log, j), taps), False)
    Z, effect = fit.regressors[~own], fit.theta[own] @ fit.regressors[own]
    left = effect - solved(Z @ Z.T, Z @ effect) @ Z
    return bool(fit.count * (left @ left) / fit.loss > chdtri(own.sum(), _IDLE))


def idle_inputs(fits: Sequence[OutputFit]) -> Iterator[str]:
    """A warning for each input whose effect the log does not show. If none shows, an error."""
    log = fits[0].log
    idle = [j for j in range(log.m) if not any(_shows(fit, j) for fit in fits)]
    if len(idle) == log.m:
        names = ", ".join(f"u{j + 1}" for j in idle)
        fault = f"the log shows no effect of {names} on the outputs, above their noise"
        remedy = (
            "check the columns, give any dead time of over 30 steps, or else use larger and longer "
            "steps (under feedback, as a probing signal)"
        )
        raise _poor(log, "no effect", fault, remedy, input=0)
    for j in idle:
        yield (
            f"The log shows no effect of u{j + 1} on the outputs, so no controller can rely on it. "
            "Move it further, or leave it out."
        )
