"""The analysis of one row: its smallest noise bound, its error bounds and its polytope."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from contraction.plants.checks import Floats, Ints
from contraction.plants.equations.observations import Observations
from contraction.plants.errors import NoInterior, UnboundedSetError
from contraction.plants.fitting.estimates import bell_cover, quadrature
from contraction.plants.fitting.regression import ROUNDING, Fit, Regression
from contraction.plants.polytopes.lp import HalfSpaces
from contraction.plants.polytopes.redundancy import analytic_center, irredundant

NOISE_FLOOR = 1e-9  # the least estimated bound, as a share of the largest derivative
_CANCELLED = 1e-11  # the least estimated bound, as a share of terms that cancel
_FIT_ERROR = 1e-8  # the relative error of the smallest bound, from its LP
_RANGE_ERROR = 1e-6  # the same for a coefficient's range
_MOST_CONDITION = 1e11  # of the scaled terms, up to which they are inverted
_SETTLED = 0.98  # bounds on the coefficients that shrink by less are not tightened again
_SOLVABLE, _SAFETY = 0.999, 1.001  # a spectral radius clear of 1, and room for the solve's error
_LEAST_ROOM = 1e-10  # of the bound: with less slack at its centre, the set is flat


@dataclass(frozen=True, eq=False)
class Reduced:
    """A row's centre, whitening and kept half-spaces, the latter by index among all samples."""

    center: Floats
    whitening: Floats
    half_spaces: list[tuple[int, int, float | None]]
    complete: bool = True


class Row(Regression):
    """Row k of the equations. Sample i must hold within noise + slope_error_i + phi_error_i |θ|.

    `noise` is the given bound, or with none `factor` times the `smallest` that fits, or more where
    quadrature or bell-shaped noise calls for it. `covered` says that it holds such noise's tails.
    """

    covered = False

    def __init__(self, data: Observations, k: int, given: Floats | None, factor: float) -> None:
        super().__init__(data, k)
        columns = self.columns
        self.fixed_error: Floats | float = 0.0
        self.error_gain: Floats | None = None
        if data.phi_error is not None and data.slope_error is not None:
            width = data.phi.shape[1]
            known = np.abs(np.nan_to_num(data.structure.known[k, :width]))
            self.fixed_error = data.slope_error[:, k] + data.phi_error @ known
            self.error_gain = np.zeros((len(data.phi), len(columns)))
            self.error_gain[:, columns < width] = data.phi_error[:, columns[columns < width]]
        self.fit = self._fit()
        self.smallest = max(self.fit.error, 0.0)
        self.magnitude = self.size or float(np.abs(data.dx).max()) or 1.0
        self.noise = self._estimate(data, factor) if given is None else float(given[k])

    def allowance(self, magnitudes: Floats) -> Floats | float:
        """What sensor noise may add to each residual when |θ| ≤ magnitudes."""
        return self.fixed_error + (0.0 if self.error_gain is None else self.error_gain @ magnitudes)

    def _fit(self) -> Fit:
        fit = self.minimax(self.allowance(np.abs(self.least_squares)))
        if self.error_gain is None:
            return fit
        fit = self.minimax(self.allowance(np.abs(fit.theta)))
        excess = np.abs(self.residuals(fit.theta)) - self.allowance(np.abs(fit.theta))
        return Fit(fit.theta, float(excess.max()), fit.samples)

    def _estimate(self, data: Observations, factor: float) -> float:
        """The automatic noise bound. Noise-free samples get a bound just above round-off."""
        hidden = quadrature(data, self.k, self.smallest)
        bound = factor * (self.smallest + hidden)
        if not self.labels:
            return bound
        if data.checked and factor > 1:  # a factor of 1 asks only for the smallest bound
            cover = bell_cover(self, self.allowance(np.abs(self.fit.theta)) - hidden, bound)
            self.covered, bound = cover is not None, cover or bound
        cancelling = float(self.scale @ np.abs(self.fit.theta))
        return max(bound, NOISE_FLOOR * self.magnitude, _CANCELLED * cancelling)

    def too_small(self) -> bool:
        """Whether the bound falls short of the smallest by more than round-off."""
        return self.noise < self.smallest * (1 - _FIT_ERROR) - 10 * ROUNDING * self.magnitude

    def error_bounds(self) -> Floats:
        """A bound on each sample's residual that holds for every consistent plant."""
        base = np.full(len(self.y), self.noise)
        if self.error_gain is None or not self.error_gain.any():
            return base + self.fixed_error
        # Any bound on |θ| gives a polytope that holds θ, and so a bound on |θ| that is no worse.
        magnitudes = self._first_magnitudes(base + self.fixed_error, self.error_gain)
        for _ in range(12):
            lower, upper = self.ranges(base + self.allowance(magnitudes))
            tighter = np.minimum(
                magnitudes, np.maximum(-lower, upper) + _RANGE_ERROR * (upper - lower)
            )
            settled = (tighter >= _SETTLED * magnitudes).all()
            magnitudes = tighter
            if settled:
                break
        return base + self.allowance(magnitudes)

    def _first_magnitudes(self, bound: Floats, gain: Floats) -> Floats:
        """A bound on |θ| from |A θ − y| ≤ bound + gain |θ|.

        For a left inverse L of A, |θ| ≤ |L y| + |L| bound + K |θ| with K = |L| gain. When K's
        spectral radius is below 1, (I − K)⁻¹ is non-negative and solves this for |θ|.
        """
        caps = np.maximum(np.abs(self.lower), np.abs(self.upper))
        free = np.isinf(caps)
        if not free.any():
            return caps
        middle = (self.lower[~free] + self.upper[~free]) / 2
        spread = np.abs(self.A[:, ~free]) @ self.half_width[~free]
        bound = bound + spread + gain[:, ~free] @ caps[~free]
        scaled = self.A[:, free] / self.scale[free]
        Q, R = np.linalg.qr(scaled)
        if len(R) == free.sum() and np.linalg.cond(R) < _MOST_CONDITION:
            left = np.linalg.solve(R, Q.T)
            start = np.abs(left @ (self.y - self.A[:, ~free] @ middle))
            left = np.abs(left, out=left)
            K = left @ gain[:, free] / self.scale[free]
            if np.abs(np.linalg.eigvals(K)).max() < _SOLVABLE:
                solved = np.linalg.solve(np.eye(len(K)) - K, start + left @ bound)
                caps[free] = _SAFETY * solved / self.scale[free]
                return caps
        names = [self.labels[j] for j in np.flatnonzero(free & gain.any(axis=0))]
        raise UnboundedSetError(
            f"in {self.name} the sensor noise is too large, against how far the terms vary, to "
            f"bound the coefficients of {', '.join(names)}. Give bounds on them, use a shorter "
            "window or a richer log, or leave sensor_noise out and let the noise bound cover it",
            names,
        )

    def _polar(self, bound: Floats) -> tuple[Floats, Floats, Floats, Ints]:
        """The set as θ = origin + frame z with P z ≤ 1, and rows of P that bound it."""
        origin = self.fit.theta
        if bound.max() <= ROUNDING * self.size:
            raise NoInterior
        if self.limits or self.error_gain is not None:
            origin = self.deepest(origin, bound)
        chart = self.chart(origin, float(bound.max()), bound)
        if chart.b.min() <= _LEAST_ROOM:
            raise NoInterior
        P = np.divide(chart.A, chart.b[:, None], out=chart.A)
        size = max(P.max(), -P.min()) or 1.0
        P /= size
        return origin, chart.frame / size, P, chart.start

    def ranges(
        self, bound: Floats, open_ends: NDArray[np.bool] | None = None
    ) -> tuple[Floats, Floats]:
        """Each coefficient's range, skipping the ends marked in `open_ends` (2 × d) as infinite."""
        origin, frame, P, start = self._polar(bound)
        program = HalfSpaces(P, np.ones(len(P)), start)
        ends = np.array([[-np.inf], [np.inf]]).repeat(len(origin), axis=1)
        for side, j in np.ndindex(ends.shape):
            if open_ends is None or not open_ends[side, j]:
                z = program.maximize((2 * side - 1) * frame[j])
                ends[side, j] = origin[j] + frame[j] @ z
        return ends[0], ends[1]

    def check(self, bound: Floats) -> Reduced:
        """Raise NoInterior where `reduce` would, at a small part of its cost, and keep nothing."""
        if not self.labels:
            return self.reduce(bound, 0)
        return Reduced(self._polar(bound)[0], np.zeros((0, 0)), [])

    def reduce(self, bound: Floats, limit: int) -> Reduced:
        """Drop the redundant half-spaces, then centre and whiten."""
        count = len(bound)
        if not self.labels:
            if (np.abs(self.y) > bound + ROUNDING * self.size).any():
                raise NoInterior
            return Reduced(np.zeros(0), np.zeros((0, 0)), [])
        origin, frame, P, start = self._polar(bound)
        kept, complete = irredundant(P, start, limit)
        z, whitening = analytic_center(P[kept])
        bounds = [(int(self.columns[j]), sign, value) for j, sign, value in self.limits]
        half_spaces: list[tuple[int, int, float | None]] = [
            (i % count, 1 if i < count else -1, None) if i < 2 * count else bounds[i - 2 * count]
            for i in kept.tolist()
        ]
        return Reduced(origin + frame @ z, frame @ whitening, half_spaces, complete)
