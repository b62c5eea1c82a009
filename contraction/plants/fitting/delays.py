"""Dead time and offsets: residuals that an earlier input, or a constant, explains."""

from __future__ import annotations

import numpy as np

from contraction.data.errors import option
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
    sentences = []
    for j, found in late_inputs(data, row).items():
        seconds = "" if data.step is None else f" ({found * data.step:.3g} s)"
        remedy = "Model the lag with a further state, or keep the feedback much slower than it."
        if data.structure.step is not None:
            remedy = f"Give {option('lags')} at least {found + 1}; inspect compares them."
        sentences.append(
            f"The input u{j + 1} may act after a dead time: the residuals of {row.name} "
            f"correlate with its value {found} row{'s' * (found > 1)}{seconds} earlier. The "
            f"model takes that for noise, and the real loop may be unstable. {remedy}"
        )
    return sentences


def late_inputs(data: Observations, row: Row) -> dict[int, int]:
    """For each input whose earlier value explains the row's residuals, by how many rows."""
    if data.inputs is None or data.position.max() < 2:
        return {}
    structure = data.structure
    acting = structure.known[row.k, len(structure.dictionary) :] != 0
    span = max(1, int(np.median(data.last - data.first)))
    # Long windows are few, and blur a short lag. Differences of near ones show it again.
    gaps = dict.fromkeys([0, span // 6, span // 20])
    late = {}
    for j in np.flatnonzero(acting | bool(structure.integrators or structure.step)).tolist():
        tries = (_lag(data, row, data.inputs, j, 2 * gap or span, gap) for gap in gaps)
        if found := next(filter(None, tries), None):
            late[j] = found
    return late


def offset(data: Observations, row: Row) -> list[str]:
    """A warning if a constant, which the row lacks, explains its residuals."""
    if "1" in row.labels:
        return []
    count = len(row.y)
    at = np.sort(np.random.default_rng(0).choice(count, min(count, _SUBSET), replace=False))
    span = max(1, int(np.median(data.last - data.first)))
    least = _EFFECT * data.dx[at, row.k].std() * (data.structure.step is None)
    if _explaining(row.A[at], row.y[at], np.ones((len(at), 1)), count / span, least) < 0:
        return []
    return [
        "A sensor or an input may have a constant offset, or a term may be missing: a constant "
        f"explains much of the residuals of {row.name}. The model takes it for noise, which widens "
        "the set. Add the term 1 to that row, or subtract the offset from its column."
    ]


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
    earlier = read(inputs[:, j], back(at[:, None], lags))
    least = _EFFECT * read(data.dx, at)[:, row.k].std()
    best = _explaining(present, read(row.y, at), earlier, count / span, least)
    return None if best < 0 else int(lags[best])


def _explaining(present: Floats, y: Floats, others: Floats, count: float, least: float) -> int:
    """Which of the `others` explains most of what `present` leaves of y; −1 if that may be chance.

    At most `count` equations are independent, and an effect on y below `least` does not matter.
    """
    U, singular, _ = np.linalg.svd(present / (np.abs(present).max(axis=0) + _TINY), False)
    U = U[:, singular > 1e-10 * singular[0]]
    # By the Frisch-Waugh theorem, a new regressor adds only its part outside the others' span.
    errors, new = (values - U @ (U.T @ values) for values in (y, others))
    size = (new**2).sum(axis=0) + 1e-12 * (others**2).sum(axis=0) + _TINY
    gain = errors @ new / size
    best = int((gain**2 * size).argmax())
    share = min(gain[best] ** 2 * size[best] / (errors @ errors + _TINY), 1 - 1e-12)
    memory = _memory(errors - gain[best] * new[:, best], new[:, best])
    evidence = -(min(len(y) / memory, count) - U.shape[1]) * np.log1p(-share)
    matters = abs(gain[best]) * (others[:, best].std() or np.abs(others[0, best])) > least
    return best if share > _SHARE and evidence > _EVIDENCE and matters else -1


def _memory(one: Floats, two: Floats) -> float:
    """How many samples in a row count as one, when two series are correlated with each other.

    By Bartlett's formula it is the sum, over all lags, of the products of their autocorrelations.
    """
    a, b = (np.abs(np.fft.fft(series, 2 * len(series))) ** 2 for series in (one, two))
    return max(1.0, float(np.mean(a * b) / (np.mean(a) * np.mean(b) + _TINY)))
