"""One output's equation, y = θᵀz + constant + e, and its fit.

The regressors z are lags of every signal, each passed through the output's filter 1/C. For a given
C, θ follows by least squares. C then moves by Gauss-Newton steps, whose slopes are the filter's
states for the residuals e.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

import sosframe as sf
from contraction.plants.checks import Floats
from contraction.plants.outputs.lattice import Lattice
from contraction.plants.outputs.log import OutputLog
from contraction.plants.tolerances import TINY

# A filter forgets within this share of the log. Slower poles cannot be told from 1.
_SLOWEST = 0.2
_RIDGE = 1e-14  # of a Gram matrix's diagonal: its round-off, so that dependent columns are solved
_EXACT = 1e-7  # of an output's deviation: smaller residuals are round-off in the normal equations
SLOW_PRICE = 3.0  # in twice the log-likelihood, of a pole that is e times slower
_HALVINGS, _STEPS = 5, 40


@dataclass(frozen=True)
class Lags:
    """Which past values an output depends on: `order` of each signal.

    Input j first acts after a dead time of `delays[j]` steps, and has `extra[j]` more values.
    """

    order: int
    delays: tuple[int, ...]
    extra: tuple[int, ...]

    def of_signals(self, drivers: list[int | None]) -> list[tuple[int, int]]:
        """The number of values and the dead time of each signal."""
        n = self.order
        return [(n, 0) if j is None else (n + self.extra[j], self.delays[j]) for j in drivers]

    @property
    def depth(self) -> int:
        """The age of the oldest value."""
        return self.order + max(map(sum, zip(self.delays, self.extra, strict=True)))

    def with_delay(self, j: int, delay: int, extra: int = 0) -> Lags:
        """With another dead time for input j."""
        delays, extras = list(self.delays), list(self.extra)
        delays[j], extras[j] = delay, extra
        return Lags(self.order, tuple(delays), tuple(extras))


def solved(gram: Floats, right: Floats) -> Floats:
    """The solution of normal equations, whatever the columns' units and rank."""
    scale = np.sqrt(np.abs(np.diagonal(gram, axis1=-2, axis2=-1))) + np.sqrt(TINY)
    unit = gram / scale[..., None] / scale[..., None, :] + _RIDGE * np.eye(gram.shape[-1])
    return np.linalg.solve(unit, (right / scale)[..., None])[..., 0] / scale


@dataclass(frozen=True, eq=False)
class OutputFit:
    """The least-squares fit of `output` in a `log`, with some `lags` and a given `filter`.

    The first `skip` rows of each stretch make no equation. Arrays have a row for each regressor and
    a column for each row of the log, with zeros where there is no equation.
    """

    log: OutputLog
    output: int
    lags: Lags
    filter: Lattice
    skip: int

    @property
    def slowest(self) -> float:
        """The largest size that a pole of the filter may have."""
        return float(np.exp(-1 / (_SLOWEST * len(self.log))))

    @cached_property
    def filtered(self) -> Floats:
        return self.filter.filtered(self.log.signals)

    def states(self) -> Floats:
        """z and the constant 1, from filters that start at rest and run through every break."""
        layout = self.lags.of_signals(self.log.drivers)
        parts = (self.filter.states(w, *of) for w, of in zip(self.filtered, layout, strict=True))
        return np.vstack([*parts, np.ones(len(self.log))])

    @cached_property
    def _starts(self) -> dict[int, Floats]:
        """For each length of a stretch, an orthonormal basis of the filter's free responses."""
        free = self.filter.responses(self.filter.horizon(self.log.longest), self.filter.order).T
        lengths = set(np.clip(np.diff(self.log.edges) - self.skip, 0, None).tolist())
        bases = {n: np.linalg.qr(free[:n])[0] for n in {min(n, len(free)) for n in lengths} if n}
        return {n: bases[min(n, len(free))] for n in lengths if n}

    def without_starts(self, series: Floats) -> Floats:
        """Take out of `series`, in place, all that the filter's unknown starts could explain."""
        for start, stop in self.log.stretches():
            series[:, start : min(first := start + self.skip, stop)] = 0
            if first < stop:
                Q = self._starts[stop - first]
                head = series[:, first : first + len(Q)]
                head -= head @ Q @ Q.T
        return series

    def start_gains(self) -> Floats:
        """For each row, the most that `without_starts` takes out of a series of size at most 1."""
        gains = np.zeros(len(self.log))
        for start, stop in self.log.stretches():
            if (first := start + self.skip) < stop:
                Q = np.abs(self._starts[stop - first])
                gains[first : first + len(Q)] = Q @ Q.sum(axis=0)
        return gains

    @cached_property
    def _table(self) -> Floats:
        return self.without_starts(np.vstack([self.states(), self.log.signals[self.output]]))

    @property
    def regressors(self) -> Floats:
        return self._table[:-1]

    @cached_property
    def _solution(self) -> tuple[Floats, Floats]:
        Z, y = self.regressors, self._table[-1]
        gram = Z @ Z.T
        theta = solved(gram, Z @ y)
        theta += solved(gram, Z @ (y - theta @ Z))  # refined, since the Gram matrix loses digits
        return theta, y - theta @ Z

    @property
    def theta(self) -> Floats:
        """The coefficients of z, and last the constant."""
        return self._solution[0]

    @property
    def residuals(self) -> Floats:
        return self._solution[1]

    @cached_property
    def count(self) -> int:
        """The equations, less those that the filter's starts use up."""
        left = np.diff(self.log.edges) - self.skip - self.filter.order
        return int(np.maximum(left, 0).sum())

    @cached_property
    def floor(self) -> float:
        """The sum of squares below which the residuals are round-off."""
        y = self.log.signals[self.output]
        return _EXACT**2 * float(y @ y) + TINY

    @cached_property
    def loss(self) -> float:
        """The sum of the squared residuals."""
        return max(float(self.residuals @ self.residuals), self.floor)

    @cached_property
    def cost(self) -> float:
        """What the filter minimises: twice the negative log-likelihood, and the filter's price."""
        return self.count * float(np.log(self.loss)) + self._price(self.filter)

    def _price(self, lattice: Lattice) -> float:
        """What a slow filter must gain.

        A pole that the log hardly shows can sit anywhere, beside a zero that cancels it. By chance
        the likelihood is often best with a slow pair, which no controller could move. A slow filter
        also fits more noise with each stretch's start, which the restricted likelihood charges for.
        """
        lengths = np.diff(self.log.edges) - self.skip
        further = np.sort(lengths[lengths > lattice.order])[:-1]
        starts = lattice.start_volumes(further).sum() if len(further) else 0.0
        return SLOW_PRICE * lattice.slowness + float(starts)

    def excess(self, other: OutputFit) -> float:
        """Twice the log-likelihood by which another fit to the same rows is better."""
        return self.count * float(np.log(self.loss / other.loss))

    def slopes(self) -> Floats:
        """How the residuals fall with θ, with the constant, and with a relative change of C."""
        own = self.filter.states(self.filter.filtered(self.residuals[None])[0], self.filter.order)
        return np.vstack([self.regressors, self.without_starts(own)])

    def moved(self, change: Floats) -> OutputFit:
        """The fit after a relative change of C, in the coordinates of `slopes`."""
        C = self.filter.polynomial + np.append(0, change @ self.filter.basis(self.filter.order))
        return self.with_poles(np.roots(C))

    def with_poles(self, poles: np.ndarray) -> OutputFit:
        """The fit with another filter. Missing poles are at zero."""
        poles = np.append(poles, np.zeros(self.lags.order - len(poles)))
        return replace(self, filter=Lattice.with_poles(poles, self.slowest))

    def denominator(self) -> Floats:
        """A(q), the output's own polynomial in A y = B u + … + C e."""
        n = self.lags.order
        first = sum(taps for taps, _ in self.lags.of_signals(self.log.drivers)[: self.output])
        own = self.theta[first : first + n] @ self.filter.basis(n)
        return self.filter.polynomial - np.append(0, own)

    def refined(self, tolerance: float) -> OutputFit:
        """The fit at the nearest best filter. It stops when a step gains less than `tolerance`."""
        fit = self
        for _ in range(_STEPS):
            sf.TimeLimit.check()
            if fit.loss <= fit.floor:
                break
            J = fit.slopes()
            pull, n = J @ fit.residuals, fit.filter.order
            (probe, nearby), price = fit.filter.nearby(), fit._price(fit.filter)
            prices = fit.filter.basis(n) @ [(fit._price(each) - price) / probe for each in nearby]
            pull[-n:] -= prices * fit.loss / (2 * fit.count)
            step = solved(J @ J.T, pull)
            if fit.count * (step @ pull) < tolerance * fit.loss:
                break
            change = step[-n:]
            change /= max(1.0, float(np.linalg.norm(change)))  # the slopes hold no further
            tried = (fit.moved(change / 2**i) for i in range(_HALVINGS))
            last, fit = fit, next((new for new in tried if new.cost < fit.cost), fit)
            if last.cost - fit.cost < tolerance:
                break
        return fit
