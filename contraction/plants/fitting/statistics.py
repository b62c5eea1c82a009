"""Tests of regressors and residuals, as plain arrays with one equation a row.

Nothing here knows of plants or sets, so any regression can use it.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from contraction.plants.checks import Floats, Ints
from contraction.plants.fitting.thresholds import BLAMED, CHANCE, EVIDENCE, SUBSET, TONAL
from contraction.plants.tolerances import TINY

_EXPLAINED = 1e-12  # of a sum of squares: what a projection leaves below this is round-off
_DEPENDENT = 1e-10  # the relative singular value below which a column adds nothing
_SINGULAR = 1e-14  # the same, where a dependent direction must still have a size
_TRIED = 17  # frequencies about a peak: a tone's is then within 1/32 of a cycle over the log
_BROAD = 12  # a lone tone's peak is N/3 times the mean power; under a quarter of that, it is none


@dataclass(frozen=True)
class Dependence:
    """The `share` of a series that others explain, and the `chance` of as much from unrelated ones.

    The share is net of what any regressors of that number would explain.
    """

    share: float = 0.0
    chance: float = 1.0

    @property
    def found(self) -> bool:
        """Whether that is beyond chance."""
        return self.chance < CHANCE


@dataclass(frozen=True)
class Explanation:
    """Which `column` explains a series best, and by what `gain`."""

    column: int
    gain: float


def subset(among: Ints) -> Ints:
    """At most SUBSET of them, in order. An even choice could keep step with a periodic input."""
    if len(among) <= SUBSET:
        return among
    return np.sort(np.random.default_rng(0).choice(among, SUBSET, replace=False))


def span(columns: Floats) -> Floats:
    """An orthonormal basis of the columns."""
    if not columns.size:
        return columns[:, :0]
    U, singular, _ = np.linalg.svd(columns / (np.abs(columns).max(axis=0) + TINY), False)
    return U[:, singular > _DEPENDENT * singular[0]]


def unexplained(values: Floats, regressors: Floats) -> Floats:
    """The least-squares residuals of each column of `values`."""
    U = span(regressors)
    return values - U @ (U.T @ values)


def coefficients(values: Floats, regressors: Floats) -> Floats:
    """The least-squares coefficients, whatever the regressors' units."""
    scale = np.abs(regressors).max(axis=0) + TINY
    return (np.linalg.lstsq(regressors / scale, values, _DEPENDENT)[0].T / scale).T


def dependence(y: Floats, present: Floats, others: Floats) -> Dependence:
    """The F test of whether `others` explain what `present` leaves of y, if that is white."""
    from scipy.special import fdtrc

    narrow, wide = span(present), span(np.hstack([present, others]))
    added, left = wide.shape[1] - narrow.shape[1], len(y) - wide.shape[1]
    before, after = (float(np.sum((y - U @ (U.T @ y)) ** 2)) + TINY for U in (narrow, wide))
    if added < 1 or left < 1 or after >= before:
        return Dependence()
    chance = float(fdtrc(added, left, (before - after) / added / (after / left)))
    return Dependence(max(1 - after / left / (before / (left + added)), 0.0), chance)


def earlier(values: Floats, lags: int) -> Floats:
    """The columns 1 to `lags` rows before, side by side, with zeros before the first row."""
    padded = np.pad(values.reshape(len(values), -1), ((lags, 0), (0, 0)))
    return np.hstack([padded[lags - i : len(padded) - i] for i in range(1, lags + 1)])


def whiteness(residuals: Floats, regressors: Floats) -> Dependence:
    """Breusch and Godfrey's test of whether residuals follow from those before.

    It reads the last three, and the sum of the last sixteen, which shows a faint slow drift.
    """
    past = earlier(residuals, 16)
    return dependence(residuals, regressors, np.column_stack([past[:, :3], past.sum(axis=1)]))


def unevenness(residuals: Floats, regressors: Floats) -> tuple[float, float]:
    """The rank correlation of the residuals' sizes with leverage, and its one-sided chance."""
    leverage = np.sum(span(regressors) ** 2, axis=1)
    # Ties are broken at random, so that equal leverages say nothing.
    order = np.random.default_rng(0).permutation(len(residuals))
    ranks = [np.argsort(np.argsort(v[order], kind="stable")) for v in (abs(residuals), leverage)]
    tie = float(np.corrcoef(np.array(ranks, float))[0, 1])
    return tie, math.erfc(tie * math.sqrt((len(residuals) - 1) / 2)) / 2


def kurtosis(residuals: Floats) -> float:
    """The mean fourth power over the squared mean square: 3 for Gaussian noise."""
    squares = (residuals / (np.abs(residuals).max() + TINY)) ** 2
    return float(np.mean(squares**2) / (np.mean(squares) ** 2 + TINY))


def memory(one: Floats, two: Floats) -> float:
    """How many samples in a row count as one, when two series are correlated with each other.

    By Bartlett's formula it is the sum, over all lags, of the products of their autocorrelations.
    """
    a, b = (
        np.abs(np.fft.fft(series / (np.abs(series).max() + TINY), 2 * len(series))) ** 2
        for series in (one, two)
    )
    return max(1.0, float(np.mean(a * b) / (np.mean(a) * np.mean(b) + TINY)))


def best_explanation(y: Floats, present: Floats, others: Floats, most: float) -> Explanation | None:
    """The one of `others` that explains most of what `present` leaves of y, if it can be blamed.

    Neither need be white. At most `most` equations are independent.
    """
    U = span(present)
    # By the Frisch-Waugh theorem, a new regressor adds only its part outside the others' span.
    errors, new = (values - U @ (U.T @ values) for values in (y, others))
    size = (new**2).sum(axis=0) + _EXPLAINED * (others**2).sum(axis=0) + TINY
    gain = errors @ new / size
    best = int((gain**2 * size).argmax())
    share = min(gain[best] ** 2 * size[best] / (errors @ errors + TINY), 1 - _EXPLAINED)
    count = min(len(y) / memory(errors - gain[best] * new[:, best], new[:, best]), most)
    evidence = -(count - U.shape[1]) * np.log1p(-share)
    return Explanation(best, float(gain[best])) if share > BLAMED and evidence > EVIDENCE else None


def noise_shares(regressors: Floats, noise: Floats) -> tuple[Floats, Floats]:
    """How much of each direction of the regressors may be noise, and those directions, as rows.

    `noise` is the covariance of the errors in one row of the regressors. For a direction v, the
    share is vᵀ noise v over the mean square of `regressors` v. The largest comes first. A share
    near 1 says that the regressors would lose their rank without the noise.
    """
    scale = np.where(regressors.any(axis=0), np.abs(regressors).max(axis=0), 1.0)
    R = np.asarray(np.linalg.qr(regressors / scale, mode="r")) / math.sqrt(len(regressors))
    _, singular, directions = np.linalg.svd(R, full_matrices=False)
    whiten = directions.T / np.maximum(singular, _SINGULAR * (singular[0] or 1.0))
    shares, turns = np.linalg.eigh(whiten.T @ (noise / scale / scale[:, None]) @ whiten)
    return shares[::-1], (whiten @ turns).T[::-1] / scale


def tones(series: Floats, most: int) -> int | None:
    """The fewest sinusoids whose sum, with a constant, is the series; None if over `most`."""
    steps, left = np.arange(len(series)), series - series.mean()
    allowed = TONAL * left @ left + (_DEPENDENT**2) * series @ series
    waves, taper = np.ones((len(series), 1)), np.hanning(len(series))

    def with_tone(cycles: float) -> Floats:
        angles = 2 * np.pi * cycles * steps / len(series)
        return np.column_stack([waves, np.sin(angles), np.cos(angles)])

    for count in range(most):
        if left @ left <= allowed:
            return count
        spectrum = np.abs(np.fft.rfft(left * taper, 4 * len(series)))
        peak = spectrum.argmax() / 4
        if spectrum.max() ** 2 < np.mean(spectrum**2) * len(series) / (_BROAD * (most - count)):
            return None
        near = [with_tone(cycles) for cycles in peak + np.linspace(-0.5, 0.5, _TRIED)]
        waves = min(near, key=lambda each: float(np.sum(unexplained(series, each) ** 2)))
        left = unexplained(series, waves)
    return most if left @ left <= allowed else None
