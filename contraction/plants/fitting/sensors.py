"""How much of a log's regressors may be sensor noise."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from contraction.plants.checks import Floats, Ints
from contraction.plants.equations.designs import design_kind
from contraction.plants.equations.observations import Observations
from contraction.plants.fitting import statistics
from contraction.plants.fitting.thresholds import LOG_LIKE, SUBSET
from contraction.plants.tolerances import TINY

FILTERED = "filter it out with ConsistencySet.from_outputs (--outputs)"
_PROBE = 1e-3  # of a deviation: the step of the differences that stand for the terms' slopes
_PER_COEFFICIENT = 3  # steps, below which the error of a prediction says too little


class SensorNoise:
    """The most white noise that the sensors of a log can have.

    Nothing in one row predicts the noise in the next. So the error of any one-step prediction has
    at least the sensors' covariance. It also holds disturbances and missing terms, which a log
    cannot always tell from sensor noise.

    Attributes:
        at: The equations from which a step is predicted.
        table: [φ | u] at the first row of each.
        ahead: The outputs one row later.
        errors: What the prediction leaves of them.
    """

    def __init__(self, data: Observations, at: Ints) -> None:
        self.data, self.at = data, at
        self.table = self.terms(data.x[at], data.first_inputs[at])
        self.ahead = design_kind(data).next_states(data, at)[:, : data.structure.measured]
        self.state = np.column_stack([data.x[at], np.ones(len(at))])
        basis = statistics.span(np.hstack([self.table, self.state]))
        self.errors = self.ahead - basis @ (basis.T @ self.ahead)
        # Each row of `sources` is the effect of one independent noise of deviation 1.
        self.sources = np.linalg.qr(self.errors, mode="r") / np.sqrt(len(at) - basis.shape[1])

    @classmethod
    def of(cls, data: Observations) -> SensorNoise | None:
        """None if the data are too few, or are scattered samples and no log."""
        design = design_kind(data)
        at = design.followed(data)
        if len(at) < _PER_COEFFICIENT * (data.structure.known.shape[1] + data.x.shape[1] + 1):
            return None
        found = cls(data, statistics.subset(at))
        left = np.sum(found.sources**2, axis=0) / (found.ahead.var(axis=0) + TINY)
        return found if design.from_log or left.min() < LOG_LIKE else None

    def terms(self, x: Floats, u: Floats) -> Floats:
        """[φ | u], with zero where a term is undefined."""
        with np.errstate(all="ignore"):
            values = np.hstack([self.data.structure.dictionary.values(x, u), u])
        return np.where(np.isfinite(values), values, 0.0)

    @cached_property
    def covariances(self) -> list[Floats]:
        """That of the noise in [φ | u] at one row; and with the inputs' answer, if any."""
        answer = self._feedback()
        return [self._covariance(0 * answer), *([self._covariance(answer)] if answer.any() else [])]

    @property
    def fed_back(self) -> bool:
        """Whether an input answers the outputs' noise."""
        return len(self.covariances) > 1

    def _covariance(self, feedback: Floats) -> Floats:
        structure, some = self.data.structure, self.at[:: -(-len(self.at) // 500)]
        x, u = self.data.x[some], self.data.first_inputs[some]
        p, lags = structure.measured, structure.lags
        total = np.zeros((self.table.shape[1],) * 2)
        for source in self.sources:
            for lag in range(lags):
                dx, du = np.zeros(x.shape[1]), source @ feedback * (lag == 0)
                dx[lag * p : (lag + 1) * p] = source
                moved = self.terms(x + _PROBE * dx, u + _PROBE * du) - self.terms(x, u)
                total += moved.T @ moved / (_PROBE**2 * len(some))
        return total

    def _feedback(self) -> Floats:
        """How each input answers, in the same row, to what was not predicted of each output."""
        data = self.data
        followed = np.append(np.diff(data.position) == 1, False)[self.at]
        at, past = self.at[followed], np.hstack([self.table, self.state])[followed]
        if len(at) <= _PER_COEFFICIENT * past.shape[1]:
            return np.zeros((self.ahead.shape[1], data.u.shape[1]))
        news, inputs = statistics.unexplained(self.ahead[followed], past), data.first_inputs[at + 1]
        answers = [statistics.dependence(u, past, news).found for u in inputs.T]
        return statistics.coefficients(inputs, news) * answers

    def shares(self, columns: Ints, wary: bool = False) -> list[tuple[Floats, Floats]]:
        """`noise_shares` of these regressors, if the inputs are free of the noise and if not.

        Sensor noise averages out over a window, but a disturbance adds up, and biases the fit as
        well. The errors are taken for the latter if they are white, or if one is `wary`.
        """
        data, scale = self.data, 1.0
        if data.windowed:
            rows = max(1.0, float(np.median(data.last - data.first)))
            scale = max(1.0, rows / 3) if wary or not self.coloured else 1 / rows
        regressors, block = data.regressors(columns), np.ix_(columns, columns)
        return [
            statistics.noise_shares(regressors, scale * each[block]) for each in self.covariances
        ]

    @cached_property
    def coloured(self) -> bool:
        """Whether the errors of successive predictions are correlated, as under sensor noise."""
        data = self.data
        at = np.flatnonzero(np.diff(data.position) == 1)[:SUBSET]
        if len(at) <= _PER_COEFFICIENT * (self.table.shape[1] + self.state.shape[1]):
            return False
        log = SensorNoise(data, at)
        present, before = np.hstack([log.table, log.state]), statistics.earlier(log.errors, 2)
        return any(statistics.dependence(e, present, before).found for e in log.errors.T)
