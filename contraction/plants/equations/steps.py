"""Equations in discrete time, x⁺ = F φ(x, u) + G u: from pairs of states, or from a log.

With K lags of p outputs and m inputs, the state is (y, y⁻, …, y^(1−K), u⁻, …, u^(1−K)). Only its
first p rows are fitted. The others shift an entry one step back, and are known.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

import sosframe as sf
from contraction.data.errors import option
from contraction.plants.checks import Floats, Ints, check_size, per_state, positive, table, whole
from contraction.plants.equations.observations import (
    CHECKS,
    Observations,
    extent,
    input_extent,
    lift,
    no_input,
)
from contraction.plants.equations.structure import (
    Bounds,
    Gain,
    Known,
    Structure,
    Terms,
    input_matrix,
    make_structure,
)
from contraction.plants.equations.windows import in_runs, stretches
from contraction.plants.terms import Dictionary, parse_terms, state_names

MAX_LAGS = 100
_JITTER = 0.1  # of the step, by which a stamp may be off without a warning


def observe_steps(
    x: Any,
    next_x: Any = None,
    u: Any = None,
    *,
    terms: Terms | None = None,
    G: Gain = None,
    lags: int = 1,
    time_step: float | None = None,
    t: Any = None,
    run: ArrayLike | None = None,
    max_gap: float | None = None,
    sensor_noise: ArrayLike | None = None,
    known: Known = None,
    bounds: Bounds = None,
    integrators: bool = False,
    rows: Ints | None = None,
    gaps: Ints | None = None,
) -> Observations:
    """One equation from each step that has `lags` − 1 unbroken steps before it."""
    if integrators:
        raise sf.ModelError("integrators are for continuous time; let the terms contain the inputs")
    if (lags := whole(lags, "lags", 1)) > MAX_LAGS:
        raise sf.TooLargeError(f"{lags} lags are past the limit of {MAX_LAGS}")
    time_step = None if time_step is None else positive(time_step, "time_step")
    max_gap = None if max_gap is None else positive(max_gap, "max_gap")
    if max_gap is not None and (t is None or next_x is not None):
        raise sf.ModelError("max_gap applies to the time stamps of a log")
    timed, paired = t is not None and next_x is None, next_x is not None
    if paired:
        if t is not None and time_step is None:
            raise sf.ModelError(
                f"stamps do not say when a next state was taken; give {option('time_step')}"
            )
        x = table(x, "x")
        if (next_x := table(next_x, "next_x", x)).shape != x.shape:
            raise sf.ModelError(f"next_x has shape {next_x.shape}, but x has shape {x.shape}")
        x = np.hstack([x, next_x])
    if not timed:
        several = isinstance(x, list | tuple) and len(x) and np.ndim(x[0]) == 2
        t = [np.arange(len(part)) for part in x] if several else np.arange(len(table(x, "x")))
    t, x, logged, run, rows = in_runs(t, x, u, run, rows, gaps)
    # linked[i] says that row i + 1 is one step after row i.
    linked = np.ones(len(x) - 1, bool) if run is None else run[1:] == run[:-1]
    step = time_step or 1.0
    warnings: tuple[str, ...] = ()
    if paired:
        y, later = np.hsplit(x, 2)
        linked &= (later[:-1] == y[1:]).all(axis=1)
    else:
        y = x
        if timed:
            linked, step, warnings = step_links(t, run, linked, rows, time_step, max_gap)
    index = np.arange(len(y))
    position = index - np.maximum.accumulate(np.where(np.append(False, linked), 0, index))
    at = np.flatnonzero((position >= lags - 1) & (paired | np.append(linked, False)))
    if not len(at) and y.shape[1] > len(y):
        raise sf.ModelError(
            f"x has shape {y.shape}, too few rows for an equation: arrays have one sample a row; "
            "transpose x" + " and u" * (logged is not None)
        )
    if not len(at):
        raise sf.ModelError(
            f"no equation can be formed: {lags} lag{'s need' if lags > 1 else ' needs'} "
            f"{lags + (not paired)} consecutive rows, and the most is {position.max() + 1}. A new "
            "run, a gap, or a row whose state is not the last row's next state ends a stretch"
        )
    structure = replace(_structure(y.shape[1], logged, lags, terms, G, known, bounds), step=step)
    check_size(len(at), sum(structure.known.shape))
    u = lift(structure, y, logged)[1]
    state = np.hstack([y[at - i] for i in range(lags)] + [u[at - i] for i in range(1, lags)])
    now, p = u[at], y.shape[1]
    shifted = [state[:, : p * (lags - 1)], now, state[:, p * lags : state.shape[1] - u.shape[1]]]
    ahead = np.hstack([later[at] if paired else y[at + 1], *shifted[: 3 * (lags > 1)]])
    sigma = None if sensor_noise is None else per_state(sensor_noise, "sensor_noise", p)
    dictionary, next_error, phi_error = structure.dictionary, None, None
    dictionary.require_defined(state, now, rows[at])
    with np.errstate(over="ignore", invalid="ignore"):
        phi = dictionary.values(state, now)
        if sigma is not None and sigma.any():
            radius = np.pad(np.tile(sigma, lags), (0, state.shape[1] - p * lags))
            dictionary.require_defined(state, now, rows[at], radius)
            next_error = np.broadcast_to(radius, ahead.shape)
            phi_error = dictionary.spread(state, radius, now)
    source = {
        **CHECKS,
        "discrete": True,
        "consecutive": bool(not paired or lags > 1 or 2 * linked.sum() > len(y)),
        "max_gap": max_gap,
        "sensor_noise": None if sigma is None else sigma.tolist(),
        **({} if paired else {"stretches": int((position == 0).sum())}),
        **({} if time_step is None else {"time_step": time_step}),
        **no_input(logged, u),
    }
    return Observations(
        structure,
        state,
        ahead,
        now,
        phi,
        rows[at],
        rows[at + (not paired)],
        extent(state),
        position=position[at] - (lags - 1),
        inputs=now if logged is not None and now.size else None,
        input_box=input_extent(structure, logged),
        step=step if timed or time_step else None,
        slope_error=next_error,
        phi_error=phi_error,
        warnings=warnings,
        source=source,
    )


def step_links(
    t: Floats,
    run: Ints | None,
    linked: NDArray[np.bool],
    rows: Ints,
    time_step: float | None,
    max_gap: float | None,
) -> tuple[NDArray[np.bool], float, tuple[str, ...]]:
    """Which rows the stamps show to be one step apart, that step, and any doubts."""
    within = np.ones(len(t), bool)
    within[stretches(t, run, max_gap)[1:-1] - 1] = False
    steps, within = np.diff(t), within[:-1]
    usual = float(np.median(steps[within])) if within.any() else 0.0
    off = np.abs(steps - usual)
    even = within & (off < usual / 2)
    if even.sum() < 0.75 * within.sum() or not usual:
        if time_step is None and within.any():
            raise sf.ModelError(
                "discrete time needs evenly spaced rows, and these stamps are not. If it is the "
                f"clock that is coarse, give the sample period with {option('time_step')}"
            )
        return within, time_step or 1.0, ()
    kept = within if max_gap is not None else even
    step, warnings = time_step or float(f"{steps[even].mean():.6g}"), []
    if len(broken := np.flatnonzero(linked & ~kept & (steps >= 0))):
        warnings.append(
            f"The stamps are not one step of {usual:.3g} s apart in {len(broken):,} of "
            f"{len(steps):,} places, first before row {rows[broken[0] + 1]}. Each is a gap in the "
            "log, which no equation spans."
        )
    if time_step is None and (worst := off[kept].max()) > _JITTER * usual:
        warnings.append(
            f"The time between rows differs from its usual {usual:.3g} s by up to "
            f"{worst / usual:.0%}. The model has one step, and takes the difference for noise."
        )
    return kept, step, tuple(warnings)


def shift_rows(dictionary: Dictionary, p: int, m: int, lags: int) -> Floats:
    """The rows of [F | G] below the p outputs. The terms must hold each state that is shifted."""
    names = [*dictionary.names, *(f"u{j + 1}" for j in range(m))]
    return np.array([[name == source for name in names] for source in _sources(p, m, lags)], float)


def _sources(p: int, m: int, lags: int) -> list[str]:
    """What each state after the outputs is the previous value of."""
    inputs = [f"u{j + 1}" for j in range(m)] + [f"x{p * lags + i + 1}" for i in range(m * lags)]
    return [f"x{k + 1}" for k in range(p * (lags - 1))] + inputs[: m * (lags - 1)]


def _structure(
    p: int, u: Floats | None, lags: int, terms: Any, G: Any, known: Known, bounds: Bounds
) -> Structure:
    m = 0 if u is None else u.shape[1]
    n = p * lags + m * (lags - 1)
    if G is not None and not m and lags > 1:  # the input was zero, so its lags show nothing
        zero = np.zeros((1, input_matrix(G, p).shape[1]))
        terms = state_names(p * lags) if terms is None else terms
        return _structure(p, zero, lags, terms, G if zero.size else None, known, bounds)
    rows = parse_terms(state_names(n) if terms is None else terms, n, count=p)
    if G is None and m and (terms is None or lags > 1):
        G = np.zeros((p, m)) if "u" in str(rows) else "?"
    if lags == 1:
        return make_structure(n, u, rows, G, known, bounds, False)
    sources = _sources(p, m, lags)
    if G is not None:
        below = np.array([[name == f"u{j + 1}" for j in range(m)] for name in sources], float)
        whole_state = len(G.strip("; ").split(";") if isinstance(G, str) else np.atleast_1d(G)) == n
        G = input_matrix(G, n if whole_state else p, m)
        if G.shape[1] == m and not whole_state:
            G = np.vstack([G, below])
    rows += [[name] * (name[0] == "x") for name in sources]
    made = make_structure(n, u, rows, G, known, bounds, False)
    shifts = shift_rows(made.dictionary, p, m, lags)
    if (np.abs(made.known[p:] - shifts) > 0).any():
        raise sf.ModelError(f"with lags, the rows after x{p} are shifts, which are known already")
    made.known[p:], made.lower[p:], made.upper[p:] = shifts, -np.inf, np.inf
    return replace(made, lags=lags)
