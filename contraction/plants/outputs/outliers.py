"""Wrong readings in a log of outputs: finding them, and putting likely values in their place.

A wrong reading spoils its own equation, and as a regressor it spoils those after it, in a known
pattern. A real disturbance lacks that pattern, since the plant carries it on, and is left alone.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import median_filter

from contraction.plants.checks import Floats, Ints
from contraction.plants.fitting import statistics
from contraction.plants.outputs.equation import solved
from contraction.plants.outputs.log import OutputLog

OUTLIER = 6.0  # deviations. Gaussian noise passes it once in 500 million rows
GLITCH = 25.0  # deviations, past which a reading is a fault of the log and no longer noise
_CODE = 1e6  # usual steps: such a reading is a code for an overload, and would swamp every sum
_LAGS, _ROWS_EACH = 12, 20  # of the plain model that judges the readings; rows for each coefficient
_WIDEST = 3  # wrong readings in a row
_FEW = 0.02  # of the rows. If more stand out, that is the noise's own shape
_PASSES = 5  # for each output, since a wild reading spoils the model that is to mend it
_EXACT = 1e-6  # of an output's deviation: smaller errors are round-off
_USUAL, _IN_DEVIATIONS = 0.9, 1.645  # a quantile of |e| that quantised noise has too, and its size


@dataclass(frozen=True, eq=False)
class Mended:
    """A `log` with no outliers, and the `noisy` one that lacks only the glitches among them."""

    log: OutputLog
    noisy: OutputLog
    outliers: tuple[int, ...] = ()
    glitches: tuple[int, ...] = ()


@dataclass(frozen=True, eq=False)
class _Errors:
    """An output's errors of prediction and the `pattern` that a wrong reading adds to them."""

    values: Floats
    pattern: Floats
    scale: float
    valid: np.ndarray

    @classmethod
    def of(cls, log: OutputLog, k: int, lags: int, quantum: float, wild: np.ndarray) -> _Errors:
        """By a model that is fitted away from the `wild` rows."""
        valid = log.settled(lags)
        calm = valid & (np.convolve(wild, np.ones(lags + 1))[: len(log)] == 0)
        at = statistics.subset(np.flatnonzero(calm if 2 * calm.sum() > valid.sum() else valid))
        signals = log.values - log.values[:, at].mean(axis=1, keepdims=True)
        past = signals[:, at - np.arange(1, lags + 1)[:, None]].reshape(-1, len(at))
        past = np.vstack([past, np.ones(len(at))])
        theta = solved(past @ past.T, past @ signals[k, at])
        taps = np.column_stack([np.arange(len(log.names)) == k, -theta[:-1].reshape(-1, lags)])
        parts = (np.convolve(*pair)[: len(log)] for pair in zip(signals, taps, strict=True))
        values = (sum(parts) - theta[-1]) * valid
        usual = float(np.quantile(np.abs(values[at]), _USUAL)) / _IN_DEVIATIONS
        # A reading that flips by its last digit is no outlier, and neither is round-off.
        return cls(values, taps[k], max(usual, quantum / 2, _EXACT * signals[k, at].std()), valid)

    def without(self, rows: Ints) -> tuple[Floats, slice, Floats]:
        """How wrong the readings in `rows` are, the errors that they touch, and what is left."""
        near = np.s_[rows[0] : min(rows[-1] + len(self.pattern), len(self.values))]
        effects = np.zeros((len(rows), rows[-1] + len(self.pattern) - rows[0]))
        for effect, row in zip(effects, rows - rows[0], strict=True):
            effect[row : row + len(self.pattern)] = self.pattern
        effects = effects[:, : near.stop - near.start] * self.valid[near]
        sizes = solved(effects @ effects.T, effects @ self.values[near])
        return sizes, near, self.values[near] - sizes @ effects

    def _cost(self, errors: Floats) -> float:
        """As twice a negative log-likelihood, in which no error costs more than an outlier."""
        return float(np.minimum((errors / self.scale) ** 2, OUTLIER**2).sum())

    def culprits(self, row: int) -> Ints:
        """The readings that best explain the error in `row`; none if a disturbance does better."""
        best, least = np.zeros(0, int), OUTLIER**2 / 2
        for width in range(1, _WIDEST + 1):
            for first in range(max(row - _WIDEST + 1, 0), min(row, len(self.values) - width) + 1):
                _, near, left = self.without(rows := np.arange(first, first + width))
                cost = self._cost(left) + width * OUTLIER**2 - self._cost(self.values[near])
                mended = abs(left[row - first]) < abs(self.values[row]) / 2
                if mended and cost < least:
                    best, least = rows, cost
        return best

    def mend(self, readings: Floats, rows: Ints) -> None:
        """Correct some readings that are close together, and these errors with them."""
        sizes, near, self.values[near] = self.without(rows)
        readings[rows] -= sizes


def _quantum(readings: Floats) -> float:
    """The least change between two rows, if the readings often repeat."""
    steps = np.abs(np.diff(readings))
    coarse = 10 * np.count_nonzero(steps) < 9 * len(steps) and steps.any()
    return float(steps[steps > 0].min()) if coarse else 0.0


def _wild(readings: Floats, quantum: float, times: float = OUTLIER) -> tuple[np.ndarray, Floats]:
    """The readings that are so many usual steps from their neighbours' median, and the medians."""
    usual = max(float(np.quantile(np.abs(np.diff(readings)), _USUAL)), quantum)
    middle = median_filter(readings, 2 * _WIDEST + 1, mode="mirror")
    return np.abs(readings - middle) > times * usual, middle


def _pass(errors: _Errors, readings: Floats, wrong: np.ndarray) -> bool:
    """Mend one output in place, and mark the readings. True if anything has changed much."""
    before, known = readings.copy(), np.flatnonzero(wrong)
    for rows in np.split(known, np.flatnonzero(np.diff(known) > _LAGS) + 1):
        if len(rows):
            errors.mend(readings, rows)
    far = np.flatnonzero(np.abs(errors.values) > OUTLIER * errors.scale)
    # The largest first, since it may be the cause of those about it.
    for row in far[np.argsort(-np.abs(errors.values[far]))][: int(_FEW * len(readings)) + 1]:
        if abs(errors.values[row]) > OUTLIER * errors.scale and len(rows := errors.culprits(row)):
            errors.mend(readings, rows)
            wrong[rows] = True
    return bool(np.abs(readings - before).max() > errors.scale)


def mend(log: OutputLog) -> Mended:
    """The log with likely values in place of its outliers."""
    lags = min(_LAGS, len(log) // (_ROWS_EACH * len(log.names)), log.longest // 4)
    if not lags:
        return Mended(log, log)
    quanta = [*map(_quantum, log.y.T)]
    codes = [_wild(*pair, _CODE) for pair in zip(log.y.T, quanta, strict=True)]
    wrong, middles = (np.column_stack(columns) for columns in zip(*codes, strict=True))
    clean = replace(log, y=np.where(wrong, middles, log.y))
    scales = np.ones(log.p)
    for _ in range(_PASSES * log.p):
        wild = np.any([flags for flags, _ in map(_wild, clean.y.T, quanta)], axis=0)
        found = [_Errors.of(clean, k, lags, quantum, wild) for k, quantum in enumerate(quanta)]
        scales, y = np.array([each.scale for each in found]), clean.y.copy()
        # A wrong reading shows in the other outputs' errors too, so the worst output goes first.
        turns = np.argsort([-np.abs(each.values).max() / each.scale for each in found])
        if not any(_pass(found[k], y[:, k], wrong[:, k]) for k in turns):
            break
        clean = replace(log, y=y)
    off = np.abs(log.y - clean.y) / scales
    outliers, glitches = off > OUTLIER / 2, off > GLITCH
    if not 0 < outliers.any(axis=1).sum() <= _FEW * len(log) + 1:
        return Mended(log, log)
    logs = (replace(log, y=np.where(each, clean.y, log.y)) for each in (outliers, glitches))
    rows = (tuple(sorted(log.rows[each.any(axis=1)].tolist())) for each in (outliers, glitches))
    return Mended(next(logs), next(logs), *rows)
