"""Equations from a log without derivatives.

Over [a, b] the plant gives (x(b) − x(a))/(b − a) = F mean(φ) + G mean(u) + mean(disturbance).
"""

from __future__ import annotations

from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

import sosframe as sf
from contraction.data.errors import option
from contraction.plants.checks import Floats, Ints, per_state, positive, table
from contraction.plants.equations.observations import (
    CHECKS,
    Observations,
    extent,
    input_extent,
    lift,
    no_input,
)
from contraction.plants.equations.quadrature import fitted, missed_slopes
from contraction.plants.equations.structure import Bounds, Gain, Known, Terms, make_structure

_SAME_TIME = 1e-9  # of a window: stamps written as text may fall this short of its end


def observe_log(
    t: Any = None,
    x: Any = None,
    u: Any = None,
    *,
    terms: Terms,
    window: float,
    G: Gain = None,
    hold: str = "zero",
    sensor_noise: ArrayLike | None = None,
    run: ArrayLike | None = None,
    max_gap: float | None = None,
    known: Known = None,
    bounds: Bounds = None,
    integrators: bool = False,
    time_step: float | None = None,
    rows: Ints | None = None,
    gaps: Ints | None = None,
) -> Observations:
    """One equation from each window: a sample, up to the first one `window` or more later."""
    window = positive(window, "window")
    max_gap = None if max_gap is None else positive(max_gap, "max_gap")
    if hold not in ("zero", "linear"):
        raise sf.ModelError(f"hold must be 'zero' or 'linear'; got {hold!r}")
    time_step = None if time_step is None else positive(time_step, "time_step")
    if t is None and time_step is not None and x is not None:
        several = isinstance(x, list | tuple) and len(x) and np.ndim(x[0]) == 2
        t = (
            [time_step * np.arange(len(part)) for part in x]
            if several
            else time_step * np.arange(len(table(x, "x")))
        )
    t, x, u, run, rows = in_runs(t, x, u, run, rows, gaps)
    structure = make_structure(x.shape[1], u, terms, G, known, bounds, integrators)
    n, lifted = x.shape[1], structure.integrators
    sigma = None if sensor_noise is None else per_state(sensor_noise, "sensor_noise", n)
    logged = u
    x, u = lift(structure, x, u)
    edges = stretches(t, run, max_gap)
    if time_step is not None:  # the stamps, if any, have served to find the breaks
        t = time_step * np.arange(len(t))
    first, last = _windows(t, edges, window)
    span, steps = t[last] - t[first], np.diff(t)
    steps[edges[1:-1] - 1] = 0

    def mean(left: Floats, right: Floats) -> Floats:
        """Trapezoid means over all windows, from the values at both ends of each step."""
        means = np.empty((len(first), left.shape[1]), order="F")
        for j in range(left.shape[1]):
            means[:, j] = _sums((left[:, j] + right[:, j]) * steps, first, last) / (2 * span)
        return means

    def along(function: Callable[[Floats, Floats], Floats]) -> Floats:
        """Means of a function of x and u. Held inputs keep their value to the end of a step."""
        values = function(x, u)
        if lifted and hold == "zero":
            return mean(values[:-1], function(np.hstack([x[1:, :n], x[:-1, n:]]), u[:-1]))
        if structure.dictionary.n_inputs and hold == "zero":
            return mean(values[:-1], function(x[1:], u[:-1]))
        return mean(values[:-1], values[1:])

    slope = (x[last] - x[first]) / span[:, None]
    slope[:, n:] = 0
    slope_error = phi_error = None
    structure.dictionary.require_defined(x, u, rows)
    with np.errstate(over="ignore", invalid="ignore"):
        phi = along(structure.dictionary.values)
        if sigma is not None and sigma.any():
            padded = np.pad(sigma, (0, lifted))
            slope_error = 2 * padded / span[:, None]
            structure.dictionary.require_defined(x, u, rows, padded)
            phi_error = along(lambda at, held: structure.dictionary.spread(at, padded, held))
    held = np.asarray(logged) if lifted else u
    inputs = mean(held[:-1], held[:-1] if hold == "zero" else held[1:])
    acting = u[first] if lifted else inputs
    model = fitted(structure, np.hstack([phi, acting]), slope)
    missed = missed_slopes(structure, model, x, u, steps, hold)
    step = float(np.median(span / (last - first)))
    source = {
        **CHECKS,
        "window": window,
        "hold": hold,
        "max_gap": max_gap,
        "sensor_noise": None if sigma is None else sigma.tolist(),
        "stretches": len(edges) - 1,
        **({"row_step": float(f"{step:.6g}")} if time_step is None else {"time_step": time_step}),
        **no_input(logged, u),
    }
    return Observations(
        structure,
        x[first],
        slope,
        acting,
        phi,
        rows[first],
        rows[last],
        extent(x),
        position=first - edges[np.searchsorted(edges, first, side="right") - 1],
        inputs=None if logged is None or not inputs.size else inputs,
        input_box=input_extent(structure, logged),
        step=step,
        windowed=True,
        slope_error=slope_error,
        phi_error=phi_error,
        start_u=u[first],
        quadrature=mean(missed, missed),
        warnings=_repeated_stamps(t, x[:, :n], edges, rows),
        source=source,
    )


def _sums(values: Floats, first: Ints, last: Ints) -> Floats:
    """The sums of values[first:last], with the same bits on every platform.

    A difference of running sums loses digits in a long log. Knuth's two-sum gives the rounding
    error of each addition exactly, and a second running sum holds those errors.
    """
    high = np.cumsum(np.concatenate([[0.0], values]))
    added = np.diff(high)
    low = np.cumsum(np.concatenate([[0.0], (high[:-1] - (high[1:] - added)) + (values - added)]))
    return (high[last] - high[first]) + (low[last] - low[first])


def _repeated_stamps(t: Floats, x: Floats, edges: Ints, rows: Ints) -> tuple[str, ...]:
    """A warning if the state moves while the clock stands still."""
    still = np.setdiff1d(np.flatnonzero(np.diff(t) == 0), edges - 1)
    still = still[(x[still] != x[still + 1]).any(axis=1)]
    if not len(still):
        return ()
    period = (t[edges[1:] - 1] - t[edges[:-1]]).sum() / (len(t) - len(edges) + 1)
    return (
        f"Time stamps are repeated in {len(still):,} of {len(t):,} rows while the state moves, "
        f"first at row {rows[still[0] + 1]}: the clock is too coarse, and its error is taken for "
        f"noise. Give the sample period, about {period:.2g} s, with {option('time_step')}.",
    )


def in_runs(
    t: Any, x: Any, u: Any, run: Any, rows: Ints | None, gaps: Ints | None
) -> tuple[Floats, Floats, Floats | None, Ints | None, Ints]:
    """t, x, u, a label and the row of each sample, run after run. A gap changes the label too."""
    t, x, u, run = _join(t, x, u, run)
    rows = np.arange(1, len(x) + 1) if rows is None else rows
    if gaps is not None:
        run = gaps if run is None else run * (gaps.max() + 1) + gaps
    if run is not None and (np.diff(run) < 0).any():  # runs whose rows are interleaved
        order = np.argsort(run, kind="stable")
        t, x, run, rows = t[order], x[order], run[order], rows[order]
        u = None if u is None else u[order]
    return t, x, u, run, rows


def _join(t: Any, x: Any, u: Any, run: Any) -> tuple[Floats, Floats, Floats | None, Ints | None]:
    """One table and a label per row, from one log or from lists with one array per run."""
    if t is None:
        raise sf.ModelError("windows need time stamps; name the time column, or give time_step")
    if not (isinstance(t, list | tuple) and len(t) and np.size(t[0]) > 1):
        x = table(x, "x")
        if np.ndim(t) == 2 and len(t) == 1:
            t = np.transpose(t)
        t = table(t, "t", x)
        if t.shape[1] != 1:
            raise sf.ModelError(f"t must have one time stamp a sample, but has shape {t.shape}")
        if run is not None:
            run = _numbered(np.ravel(run), len(x))
        return t[:, 0], x, None if u is None else table(u, "u", x), run
    if run is not None:
        raise sf.ModelError("give runs either as lists of arrays or by run labels, not both")
    for name, value in (("x", x), ("u", t if u is None else u)):
        if not hasattr(value, "__len__") or len(value) != len(t):
            raise sf.ModelError(f"t lists {len(t)} runs, so {name} must list {len(t)} arrays")
    parts = []
    for i, times in enumerate(t):
        try:
            parts.append(_join(np.asarray(times), x[i], None if u is None else u[i], None))
        except sf.ModelError as error:
            raise sf.ModelError(f"run {i + 1}: {error}") from None
    if len({(p[1].shape[1], None if p[2] is None else p[2].shape[1]) for p in parts}) > 1:
        raise sf.ModelError("the runs differ in their numbers of states or inputs")
    times, states, inputs, _ = zip(*parts, strict=True)
    labels = np.repeat(np.arange(len(parts)), [len(part) for part in times])
    held = None if inputs[0] is None else np.vstack(inputs)
    return np.concatenate(times), np.vstack(states), held, labels


def _numbered(labels: NDArray[np.generic], count: int) -> Ints:
    """Run labels as numbers, in order of first appearance."""
    if len(labels) != count:
        raise sf.ModelError(f"run has {len(labels)} labels, but x has {count} rows")
    _, first, inverse = np.unique(
        labels.astype(str) if labels.dtype == object else labels,
        return_index=True,
        return_inverse=True,
    )
    return first[inverse]


def stretches(t: Floats, run: Ints | None, max_gap: float | None) -> Ints:
    """Where the unbroken stretches begin, then the length of the log."""
    steps = np.diff(t)
    broken = steps < 0
    if broken.sum() > (steps > 0).sum():
        raise sf.ModelError("time goes backwards in most rows; put the oldest sample first")
    if run is not None:
        broken |= run[1:] != run[:-1]
    for start, stop in pairwise([0, *(np.flatnonzero(broken) + 1), len(t)]):
        own = steps[start : stop - 1]
        if max_gap is not None:
            broken[start : stop - 1] = own > max_gap + 4 * np.spacing(np.abs(t[start:stop]).max())
        elif own.any():
            median, high = np.quantile(own[own > 0], [0.5, 0.9], method="lower")
            broken[start : stop - 1] = own > max(5 * median, 3 * high)
    return np.concatenate([[0], np.flatnonzero(broken) + 1, [len(t)]])


def _windows(t: Floats, edges: Ints, window: float) -> tuple[Ints, Ints]:
    """The first and last sample of each window."""
    rounding = min(_SAME_TIME * window + 4 * np.spacing(np.abs(t).max()), window / 2)
    last = np.full(len(t), -1)
    for start, stop in pairwise(edges):
        times = t[start:stop]
        ends = np.maximum(
            np.searchsorted(times, times + (window - rounding)),
            np.searchsorted(times, times, side="right"),
        )
        last[start:stop] = np.where(ends < len(times), ends + start, -1)
    first = np.flatnonzero(last >= 0)
    if not len(first):
        longest = (t[edges[1:] - 1] - t[edges[:-1]]).max()
        why = (
            f" of {len(edges) - 1}; a new run, a gap or time going backwards ends a stretch"
            if len(edges) > 2
            else ""
        )
        raise sf.ModelError(
            f"no window of {window:g} s fits in the log: {longest:g} s is its longest "
            f"unbroken stretch{why}"
        )
    return first, last[first]
