"""Dead time: residuals that an earlier input explains."""

from __future__ import annotations

import numpy as np

from contraction.plants.checks import Floats, Ints
from contraction.plants.equations.observations import Observations
from contraction.plants.fitting.rows import Row

_SUBSET = 2_000  # equations, so that the cost does not grow with the data
_SHARE = 0.25  # of the residual variance, which the earlier input must explain
_EFFECT = 0.01  # of the derivative's spread, by which it must move the derivative
_EVIDENCE = 20  # a likelihood ratio, χ² with one degree of freedom: 1e-5 at each lag by chance
_TINY = 1e-300


def dead_time(data: Observations, row: Row) -> list[str]:
    """A warning for each input of the row whose earlier values explain the residuals."""
    if data.inputs is None or data.position.max() < 2:
        return []
    structure = data.structure
    acting = structure.known[row.k, len(structure.dictionary) :] != 0
    span = max(1, int(np.median(data.last - data.first)))
    # Long windows are few, and blur a short lag. Differences of near ones show it again.
    gaps = dict.fromkeys([0, span // 6, span // 20])
    sentences = []
    for j in np.flatnonzero(acting | bool(structure.integrators)).tolist():
        tries = (_lag(data, row, data.inputs, j, 2 * gap or span, gap) for gap in gaps)
        if found := next(filter(None, tries), None):
            seconds = "" if data.step is None else f" ({found * data.step:.3g} s)"
            sentences.append(
                f"The input u{j + 1} may act after a dead time: the residuals of dx{row.k + 1} "
                f"correlate with its value {found} row{'s' * (found > 1)}{seconds} earlier. The "
                "model takes that for noise, and the real loop may be unstable. Model the lag "
                "with a further state, or keep the feedback much slower than it."
            )
    return sentences


def _lag(data: Observations, row: Row, inputs: Floats, j: int, span: int, gap: int) -> int | None:
    """The lag of input j that explains most of the residuals, if that is beyond chance.

    With a `gap`, each equation is taken less the one that many before it. Equations fewer
    than `span` apart overlap.
    """

    def back(at: Ints, by: Ints | int) -> Ints:
        return at - np.minimum(by, data.position[at])

    def read(values: Floats, at: Ints) -> Floats:
        return values[at] - values[back(at, gap)] if gap else values[at]

    count, longest = len(row.y), int(data.position.max()) // 2
    lags = np.union1d(np.arange(1, 65), np.geomspace(64, max(longest, 64), 100).astype(int))
    lags = lags[lags <= longest]
    # A random subset, since an even one could keep step with a periodic input.
    at = np.sort(np.random.default_rng(0).choice(count, min(count, _SUBSET), replace=False))
    present = np.hstack([read(row.A, at), read(inputs, at)])
    U, singular, _ = np.linalg.svd(present / (np.abs(present).max(axis=0) + _TINY), False)
    U = U[:, singular > 1e-10 * singular[0]]
    # By the Frisch-Waugh theorem, a new regressor adds only its part outside the others' span.
    y, earlier = read(row.y, at), read(inputs[:, j], back(at[:, None], lags))
    errors, new = (values - U @ (U.T @ values) for values in (y, earlier))
    size = (new**2).sum(axis=0) + 1e-12 * (earlier**2).sum(axis=0) + _TINY
    gain = errors @ new / size
    best = int((gain**2 * size).argmax())
    share = min(gain[best] ** 2 * size[best] / (errors @ errors + _TINY), 1 - 1e-12)
    memory = _memory(errors - gain[best] * new[:, best], new[:, best])
    evidence = -(min(len(at) / memory, count / span) - U.shape[1]) * np.log1p(-share)
    matters = abs(gain[best]) * earlier[:, best].std() > _EFFECT * read(data.dx, at)[:, row.k].std()
    return int(lags[best]) if share > _SHARE and evidence > _EVIDENCE and matters else None


def _memory(one: Floats, two: Floats) -> float:
    """How many samples in a row count as one, when two series are correlated with each other.

    By Bartlett's formula it is the sum, over all lags, of the products of their autocorrelations.
    """
    a, b = (np.abs(np.fft.fft(series, 2 * len(series))) ** 2 for series in (one, two))
    return max(1.0, float(np.mean(a * b) / (np.mean(a) * np.mean(b) + _TINY)))
