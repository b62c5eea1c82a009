"""The fits of all the outputs as one plant in discrete time, x⁺ = Θr.

The state is x = (y, z). In z are each output's filter states, and then the inputs that wait out a
dead time. The regressors r are 1, x, the user's terms, and u.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import null_space

from contraction.plants.checks import Floats
from contraction.plants.outputs.equation import OutputFit
from contraction.plants.outputs.log import OutputLog
from contraction.plants.terms import Dictionary, state_names

# An output's row depends on fewer numbers than it has entries, so its ellipsoid is flat. It gets
# this share of its shortest axis in the other directions, since a relaxation needs an interior.
_THICKNESS = 0.05


@dataclass(frozen=True, eq=False)
class Realization:
    """The plant of some `fits`, one for each output of one log."""

    fits: tuple[OutputFit, ...]

    @property
    def log(self) -> OutputLog:
        return self.fits[0].log

    @cached_property
    def _layouts(self) -> list[list[tuple[int, int]]]:
        return [fit.lags.of_signals(self.log.drivers) for fit in self.fits]

    @cached_property
    def _waits(self) -> list[int]:
        """For each signal, its longest dead time."""
        return np.array(self._layouts)[:, :, 1].max(axis=0).tolist()

    @cached_property
    def _firsts(self) -> list[int]:
        """Where in x each output's filter begins, and last where the waiting inputs do."""
        return np.cumsum([self.log.p, *(len(fit.theta) - 1 for fit in self.fits)]).tolist()

    @property
    def n(self) -> int:
        return self._firsts[-1] + sum(self._waits)

    @cached_property
    def dictionary(self) -> Dictionary:
        further = self.log.terms.names if self.log.terms else ()
        return Dictionary(["1", *state_names(self.n), *further], self.n)

    @cached_property
    def _columns(self) -> list[int]:
        """Where in r each signal is."""
        width, m = len(self.dictionary), self.log.m
        return [*range(1, 1 + self.log.p), *range(width, width + m), *range(1 + self.n, width)]

    @cached_property
    def _centred(self) -> tuple[Floats, Floats]:
        """The filter's rows for signals about their means, and the usual size of each regressor."""
        width = len(self.dictionary) + self.log.m
        rows, sizes = np.zeros((self.n, width)), np.ones(width)
        sizes[self._columns] = self.log.signals.std(axis=1)
        at, late = self._firsts[-1], []  # late[s][d] is the column of signal s, d steps ago
        for column, wait in zip(self._columns, self._waits, strict=True):
            late.append([column, *range(1 + at, 1 + at + wait)])
            rows[range(at, at + wait), late[-1][:-1]] = 1
            sizes[late[-1]] = sizes[column]
            at += wait
        at = self.log.p
        for fit, layout in zip(self.fits, self._layouts, strict=True):
            for columns, (taps, delay) in zip(late, layout, strict=True):
                own, fed = np.s_[1 + at : 1 + at + taps], columns[delay]
                rows[at : at + taps, own], rows[at : at + taps, fed] = fit.filter.realization(taps)
                sizes[own] = sizes[fed]
                at += taps
        return rows, sizes

    def _about_zero(self, rows: Floats) -> Floats:
        """Rows that act on signals about their means, as rows that act on r."""
        rows = rows.copy()
        rows[..., 0] -= rows[..., self._columns] @ self.log.means
        return rows

    def _lift(self, k: int) -> Floats:
        """The map from the centred r to the regressors of output k's fit, one step later."""
        rows = self._centred[0]
        return np.vstack([rows[self._firsts[k] : self._firsts[k + 1]], np.eye(1, rows.shape[1])])

    @cached_property
    def known(self) -> Floats:
        """Θ, with NaN in the outputs' rows."""
        known = self._about_zero(self._centred[0])
        known[: self.log.p] = np.nan
        return known

    def row(self, k: int, theta: Floats) -> Floats:
        """The row of Θ for some coefficients of output k's fit."""
        row = self._about_zero(theta @ self._lift(k))
        row[0] += self.log.means[k]
        return row

    def axes(self, k: int, E: Floats) -> Floats:
        """The square whitening of row k, from that of its fit's coefficients."""
        sizes = self._centred[1]
        lift = self._lift(k)
        flat = E.T @ lift * sizes
        unit = lift * sizes / np.linalg.norm(lift * sizes, axis=1, keepdims=True)
        across = _THICKNESS * np.linalg.svd(flat, compute_uv=False)[-1] * null_space(unit).T
        return self._about_zero(np.vstack([flat, across]) / sizes).T

    def states(self, rows: slice) -> Floats:
        """z at some rows of the log, one state a row, from a filter that starts at rest."""
        at = np.arange(*rows.indices(len(self.log)))
        waiting = [
            np.where(at >= d, signal[np.maximum(at - d, 0)], 0)
            for signal, wait in zip(self.log.signals, self._waits, strict=True)
            for d in range(1, wait + 1)
        ]
        return np.vstack([*(fit.states()[:-1, rows] for fit in self.fits), *waiting])
