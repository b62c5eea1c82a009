"""What a row's residuals say against its noise bound: outliers, thin evidence and dead time."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from contraction.plants.checks import Floats, Ints
from contraction.plants.equations.observations import Observations
from contraction.plants.fitting import statistics
from contraction.plants.fitting.delays import explained_residuals
from contraction.plants.fitting.estimates import quadrature
from contraction.plants.fitting.regression import ROUNDING
from contraction.plants.fitting.rows import NOISE_FLOOR, Row
from contraction.plants.fitting.thresholds import (
    BELL,
    BELL_RISE,
    HARD_RISE,
    INFLATED,
    NUMERICAL,
    OUTLIER,
)

ESTIMATE = "The estimated noise bound"  # how the warnings on an estimate begin
_ADVICE = (
    "The true plant may lie outside the set: give a bound that you trust, raise noise_factor, or "
    "record more data."
)
_MANY = 10_000  # equations, from which one split into halves is steady enough
_SUBSET = 2_000  # equations, so that the cost of a test does not grow with the data


@dataclass(frozen=True)
class Review:
    """A row's warnings, and of its held-out test, if any, whether it `failed` and the `rise`."""

    warnings: tuple[str, ...] = ()
    failed: bool = False
    rise: float | None = None


def review(data: Observations, row: Row, factor: float | None) -> Review:
    """Test a row, whose bound is `factor` times the smallest, or with None was given."""
    floor = (NUMERICAL if data.windowed else NOISE_FLOOR) * row.magnitude
    warnings = [] if factor else _short_of_quadrature(data, row)
    # An exact fit is evidence only if there are more equations than coefficients.
    if not row.labels or (row.smallest <= floor and len(row.y) > len(row.labels)):
        return Review(tuple(warnings))
    warnings += explained_residuals(data, row)
    if factor is None:
        return Review(tuple(warnings))
    if len(row.y) <= 2 * len(row.labels):  # any half can be fitted exactly
        few = f"{ESTIMATE} of {row.name} rests on too few samples to hold any out. {_ADVICE}"
        return Review((*warnings, few), failed=True)
    rise, allowed = _held_out(data, row, factor)
    warnings += _outliers(data, row)
    if rise > allowed:
        warnings.append(
            f"{ESTIMATE} of {row.name} fails on held-out data, which raise the smallest bound "
            f"by {rise:.0%}, where {allowed:.0%} is allowed. {_ADVICE}"
        )
    return Review(tuple(warnings), rise > allowed, rise)


def _short_of_quadrature(data: Observations, row: Row) -> list[str]:
    """A warning if a given bound cannot hold the error of the trapezoid rule."""
    allowed = np.max(row.noise + row.allowance(np.abs(row.fit.theta)))
    if (error := quadrature(data, row.k, row.smallest)) <= allowed:
        return []
    return [
        f"The noise bound of {row.name} is below the error of the trapezoid rule in its windows, "
        f"about {error:.2g}, so the true plant may lie outside the set. Raise the bound, or log "
        "faster."
    ]


def _smallest(data: Observations, row: Row, kept: Ints) -> float:
    """The smallest bound that fits some of the equations, with the usual part of sensor noise."""
    if len(kept) > _SUBSET:  # only the largest residuals can hold a minimax fit up
        sizes = np.abs(row.residuals(row.fit.theta))[kept]
        kept = np.union1d(
            kept[np.argpartition(sizes, -_SUBSET)[-_SUBSET:]], kept[:: len(kept) // 200]
        )
    allowance = float(np.mean(row.allowance(np.abs(row.fit.theta))))
    smallest = Row(data.take(kept), row.k, None, 1.0).smallest
    return max(smallest + allowance, NOISE_FLOOR * row.magnitude)


def _held_out(data: Observations, row: Row, factor: float) -> tuple[float, float]:
    """By what share a held-out half raises the smallest bound, on average, and the share allowed.

    The smallest bound climbs toward the largest error as samples are added. Under noise with a
    hard edge it has nearly arrived, so the last doubling may use more than the margin. Under
    bell-shaped noise, what is left to climb is several times that doubling's share.
    """
    count = len(row.y)
    # Windows that overlap share their errors, so they are held out together.
    block = max(1, min(int(np.median(data.last - data.first)), count // 8))
    blocks, rng = np.arange(count) // block, np.random.default_rng(0)
    splits = [rng.permutation(blocks[-1] + 1)[blocks] % 2 for _ in range(4 if count < _MANY else 1)]
    halves = [_smallest(data, row, np.flatnonzero(s == side)) for s in splits for side in (0, 1)]
    whole = row.smallest + np.mean(row.allowance(np.abs(row.fit.theta)))
    rise = max(float(np.mean(whole / np.array(halves))) - 1, 0.0)
    if row.covered:  # the tails are counted, and the margin is what that made it
        return rise, HARD_RISE * max(float((row.noise - row.smallest) / whole), factor - 1)
    bell = statistics.kurtosis(row.residuals(row.least_squares)) > BELL
    return rise, (BELL_RISE if bell else HARD_RISE) * (factor - 1)


def robust_residuals(row: Row) -> tuple[Floats, float]:
    """Residuals against a fit that outliers do not drag, and the 90th percentile of their sizes."""
    theta = row.least_squares
    if row.labels and len(row.y) >= 4 * len(row.labels):
        step = -(-len(row.y) // _SUBSET)
        A, y = row.A[::step] / row.scale, row.y[::step]
        weights = np.ones(len(y))
        for _ in range(30):  # least absolute deviations, by reweighting
            theta = np.linalg.lstsq(A * weights[:, None], y * weights)[0]
            error = np.abs(y - A @ theta)
            weights = np.maximum(error, max(np.median(error) / 2, ROUNDING * row.magnitude)) ** -0.5
        theta = theta / row.scale
    residuals = row.residuals(theta)
    return residuals, max(float(np.quantile(np.abs(residuals), 0.9)), NOISE_FLOOR * row.magnitude)


def _outliers(data: Observations, row: Row) -> list[str]:
    residuals, usual = robust_residuals(row)
    sizes = np.abs(residuals)
    far = np.flatnonzero(sizes > OUTLIER * usual)
    if not len(far):
        return []
    growth = row.smallest / _smallest(data, row, np.flatnonzero(sizes <= OUTLIER * usual))
    if growth < INFLATED:
        return []
    far = far[np.argsort(-sizes[far])]
    # A sample starts and ends its own equation. In a log, a bad row ends one window, starts
    # another, and hardly moves those that span it.
    rows = data.first[far][np.isin(data.first[far], data.last[far])]
    where = f"row{'s' * (len(rows) > 1)} {', '.join(map(str, rows[:5]))}"
    if len(rows) > 5:
        where += f" and {len(rows) - 5} more"
    elif not len(rows):
        where = f"rows {data.first[far[0]]} to {data.last[far[0]]}"
    return [
        f"{ESTIMATE} of {row.name} is inflated {growth:.3g} times by likely outliers in {where} "
        "of the data. Correct or remove what is faulty; if nothing is, a term may be missing."
    ]
