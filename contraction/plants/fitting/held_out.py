"""The end of the data beside a model that was fitted without it. This is a picture, not a test."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from contraction.plants.checks import Floats, Ints
from contraction.plants.equations.designs import design_kind
from contraction.plants.equations.observations import Observations
from contraction.plants.equations.quadrature import fitted

_SHARE = 0.3  # of the equations, from the end, that are held out
_MOST_SHOWN = 600
_LEAST_SHOWN = 3
_SHORTER = 3  # the factor from one horizon to the next that is tried
_ASTRAY = 0.5  # of a state's range: a simulation that is further off has lost the log


@dataclass(frozen=True, eq=False)
class HeldOut:
    """Measured values beside those of a model that never saw them.

    Attributes:
        time: T times in seconds; or numbers of rows, if `timed` is false.
        measured: T × p.
        predicted: T × p.
        symbols: What each column is, such as "x1", "y1" or "dx1".
        how: A sentence on how the model predicts.
        timed: Whether the rows follow each other at a known step.
        joined: Whether they follow each other at all, so that a line may join them.

    Examples:
        >>> ct.examples.linear().consistency_set().held_out().symbols
        ('dx1', 'dx2')
    """

    time: Floats
    measured: Floats
    predicted: Floats
    symbols: tuple[str, ...]
    how: str
    timed: bool = True
    joined: bool = True

    @property
    def error(self) -> Floats:
        """The root mean square of each column's error."""
        return np.sqrt(np.mean((self.measured - self.predicted) ** 2, axis=0))


def simulated(horizon: int, count: int) -> str:
    """Words for a simulation of `count` rows that starts anew every `horizon` of them."""
    anew = f" It starts anew from the log every {horizon} rows." * (1 < horizon < count)
    if horizon == 1:
        return "The model predicts each row from those before it."
    return f"The model is driven by the logged inputs alone.{anew}"


def hold_out(data: Observations) -> HeldOut | None:
    """Fit by least squares to the first equations, and predict the others; None for too few."""
    structure, count = data.structure, len(data.x)
    start = count - min(int(_SHARE * count), _MOST_SHOWN)
    before = np.flatnonzero(data.last[:start] <= data.first[min(start, count - 1)])
    before = before if data.windowed else np.arange(start)  # no window may reach into the end
    uncertain = np.isnan(structure.known).sum(axis=1)
    if count - start < _LEAST_SHOWN or len(before) < uncertain.max():
        return None
    table = np.hstack([data.phi, data.u])
    theta, at = fitted(structure, table[before], data.dx[before]), np.arange(start, count)
    follows = (np.diff(data.position[at]) == 1) & (np.diff(data.first[at]) == 1)
    logged = data.windowed or data.source.get("consecutive")
    if not logged or structure.integrators or follows.mean() < 0.5:
        rows = np.flatnonzero(uncertain[: structure.measured])
        return HeldOut(
            data.first[at].astype(float),
            data.dx[at][:, rows],
            (table[at] @ theta.T)[:, rows],
            tuple(map(structure.left, rows.tolist())),
            f"The model predicts each {design_kind(data).left} from the state and the input.",
            timed=False,
            joined=False,
        )
    # An unstable plant, or a model that drifts, is shown over the longest horizon that it keeps.
    p, horizon = structure.measured, len(at)
    allowed = _ASTRAY * (data.box[1] - data.box[0])[:p]
    while True:
        states = _run(data, theta, at, follows, horizon)[:, :p]
        if horizon == 1 or (np.abs(states - data.x[at, :p]) <= allowed).all():
            break
        horizon = max(horizon // _SHORTER, 1)
    rows = data.first[at] - data.first[0]
    how = simulated(horizon, len(at)) + " It starts anew after each gap." * (not follows.all())
    symbols = tuple(f"x{k + 1}" for k in range(p))
    return HeldOut(rows * (data.step or 1.0), data.x[at, :p], states, symbols, how, bool(data.step))


def _run(data: Observations, theta: Floats, at: Ints, follows: np.ndarray, horizon: int) -> Floats:
    """The model's states at these equations, each up to `horizon` steps from a logged one."""
    values, h = data.structure.dictionary.values, data.step or 1.0

    def right(x: Floats, u: Floats) -> Floats:
        return np.hstack([values(x, u), u]) @ theta.T

    def advance(x: Floats, u: Floats) -> Floats:
        if not data.windowed:
            return right(x, u)
        slopes = [right(x, u)]  # the classical rule of Runge and Kutta, with the input held
        for share in (0.5, 0.5, 1):
            slopes.append(right(x + share * h * slopes[-1], u))
        return x + h * np.tensordot([1, 2, 2, 1], slopes, 1) / 6

    index, logged = np.arange(len(at)), data.x[at]
    since = index - np.maximum.accumulate(np.where(np.append(False, follows), 0, index))
    states = logged.copy()
    with np.errstate(all="ignore"):
        for ahead in range(min(horizon, since.max())):
            now = np.flatnonzero((since > 0) & ((since - 1) % horizon == ahead))
            last = (states if ahead else logged)[now - 1]
            states[now] = advance(last, data.first_inputs[at[now - 1]])
    return states
