"""Whether a log excites the plant above its own noise, and what input would.

An estimated noise bound takes the residuals for the errors. That fails if some combination of the
terms is mostly sensor noise: the fit then uses it to cancel errors, and the true plant is left out.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from contraction.data.errors import option
from contraction.plants.checks import Floats, Ints
from contraction.plants.equations.observations import Observations
from contraction.plants.errors import UnboundedSetError
from contraction.plants.fitting import statistics
from contraction.plants.fitting.delays import late_inputs, unheld_input
from contraction.plants.fitting.excitation import is_input, listed
from contraction.plants.fitting.regression import Regression
from contraction.plants.fitting.sensors import SensorNoise
from contraction.plants.fitting.thresholds import (
    DIGITS,
    FEEDBACK,
    NOISE_ALONE,
    SIGNAL,
    SUBSET,
    UNPROBED,
    WEAK,
    WEAK_TONES,
)

WEAKLY = "The estimated noise bound may be too small"  # how the warnings begin
# A term is named if its part in a combination is this much of the whole, and of the largest part.
_OF_WHOLE, _OF_LARGEST = 0.3, 1e-3
_PAST = 6  # earlier equations that may predict a direction
_PROBE = "Add a random probing signal to the input, well above the noise that the loop feeds back"


@dataclass(frozen=True)
class Shortfall:
    """A combination of `terms` that the data hardly excite; if `fatal`, only noise does."""

    terms: tuple[str, ...]
    cause: str
    remedy: str
    fatal: bool

    def warning(self) -> str:
        """The sentence for a set that is built all the same."""
        return (
            f"{WEAKLY}, since the log hardly excites the plant: {self.cause}. Sensor noise may "
            f"then bias the fit, and leave the true plant outside the set. {self.remedy}."
        )

    def error(self) -> UnboundedSetError:
        """The refusal."""
        return UnboundedSetError(
            f"the log does not excite the plant above its own noise: {self.cause}. So it cannot "
            "fix those coefficients, and an estimated bound would leave the true plant out. "
            f"{self.remedy}. Or use fewer terms, or give {option('noise')} a bound that you trust",
            self.terms,
        )


def require_excited(data: Observations) -> list[str]:
    """Raise UnboundedSetError if only noise excites some terms. Else warn of any weak ones."""
    found = shortfalls(data)
    for each in found:
        if each.fatal:
            raise each.error()
    return [each.warning() for each in found]


def shortfalls(data: Observations) -> list[Shortfall]:
    """The worst fault of each row's terms. There is none if sensor noise is stated, and counted."""
    if not data.checked or data.phi_error is not None or not (noise := SensorNoise.of(data)):
        return []
    found: dict[tuple[str, ...], Shortfall] = {}
    for k in _distinct_rows(data):
        if worst := max(_Terms(noise, k).shortfalls(), key=lambda each: each.fatal, default=None):
            found.setdefault(worst.terms, worst)
    return list(found.values())


def noise_share(data: Observations) -> float:
    """The largest share of any direction of a row's terms that may be sensor noise."""
    if not (noise := SensorNoise.of(data)):
        return 0.0
    columns = map(data.structure.columns, _distinct_rows(data))
    return max((float(s[0]) for each in columns for s, _ in noise.shares(each)), default=0.0)


def _distinct_rows(data: Observations) -> list[int]:
    """One row for each pattern of uncertain entries."""
    free = np.isnan(data.structure.known)
    return [k for k in sorted(np.unique(free, axis=0, return_index=True)[1]) if free[k].any()]


@dataclass(frozen=True)
class _Loop:
    """An input less the feedback that explains it, as a `direction` of the terms.

    It is `probed` if that is a signal above the noise, and `exact` if it is only rounding.
    """

    direction: Floats
    probed: bool
    exact: bool


class _Terms:
    """The uncertain terms of row k, against the noise."""

    def __init__(self, noise: SensorNoise, k: int) -> None:
        self.noise, self.data, self.k = noise, noise.data, k
        self.columns = self.data.structure.columns(k)
        self.labels = [self.data.structure.labels[j] for j in self.columns]

    @cached_property
    def fit(self) -> Regression:
        return Regression(self.data, self.k)

    def shortfalls(self) -> Iterator[Shortfall]:
        tones, loops = self._few_tones(), list(self._feedbacks())
        weak = [
            (float(share), direction)
            for shares, directions in self.noise.shares(self.columns, wary=bool(tones))
            for share, direction in zip(shares, directions, strict=True)
            if share > (WEAK_TONES if tones else WEAK)
        ]
        # Terms that are exactly dependent have a message of their own.
        if not (weak or loops) or self.fit.rank < len(self.columns):
            return
        if tones:  # then the input follows from the state as well, with no feedback
            yield from self._weak(weak, tones, poor=True)
            return
        for loop in (loop for loop in loops if not loop.probed):
            size = "zero but for rounding" if loop.exact else "no more than noise"
            cause = f"the input is a function of the state, as under feedback: {{}} is {size}"
            yield self._shortfall(loop.direction, cause, _PROBE, loop.exact)
        # A late or unheld input leaves large residuals, which would pass for noise.
        data, fit = self.data, self.fit
        if weak and not late_inputs(data, fit) and unheld_input(data, fit) is None:
            remedy = _PROBE if loops or self.noise.fed_back else self._stronger()
            yield from self._weak(weak, remedy, poor=self._regulated())

    def _weak(
        self, weak: list[tuple[float, Floats]], remedy: str, poor: bool
    ) -> Iterator[Shortfall]:
        """The faults of directions with these shares of noise. A `poor` input adds little."""
        data, noise = self.data, self.noise
        # Under a rich input, more lags than the plant needs leave such a direction, to no harm. And
        # under feedback, a probing signal cannot be told from noise.
        if poor or not (data.structure.lags > 1 or noise.fed_back):
            cause = "{} is only noise, and without it the terms would not have full rank"
            for share, direction in weak:
                if share > NOISE_ALONE and self._noise_alone(direction):
                    yield self._shortfall(direction, cause, remedy, True)
        share, direction = max(weak, key=lambda each: each[0], default=(0.0, np.zeros(0)))
        # In steps, a white disturbance biases no fit: it is as good an excitation as any. But
        # sensor noise that is fed back can leave white residuals too.
        masked = noise.fed_back and share > NOISE_ALONE
        if weak and (poor or masked or data.windowed or noise.coloured or not self._consecutive()):
            part = "all" if share > 1 else f"{share:.0%}"
            yield self._shortfall(direction, f"{part} of {{}} may be noise", remedy, False)

    def _shortfall(self, direction: Floats, cause: str, remedy: str, fatal: bool) -> Shortfall:
        """With the direction written into the `cause`, as in "x1 - 0.5 u1"."""
        parts = np.abs(direction) * np.linalg.norm(self.fit.A, axis=0)
        least = max(_OF_WHOLE * np.linalg.norm(self.fit.A @ direction), _OF_LARGEST * parts.max())
        named = np.flatnonzero(parts >= min(least, parts.max()))
        weights = direction[named] / direction[named[0]]
        text = " + ".join(
            f"{w:.3g}" if self.labels[j] == "1" else f"{w:.3g} {self.labels[j]}".removeprefix("1 ")
            for j, w in zip(named, weights, strict=True)
        )
        terms = tuple(self.labels[j] for j in named)
        fatal &= not self.fit.limits  # bounds may fix what the log does not
        return Shortfall(
            terms, cause.format(text.replace("+ -", "- ").replace("- 1 ", "- ")), remedy, fatal
        )

    def _feedbacks(self) -> Iterator[_Loop]:
        """The inputs that the other terms explain.

        This reads single rows. Over a window, a held feedback differs from the mean state by a
        multiple of the slope, which would pass for excitation and fit the equation exactly.
        """
        noise, structure = self.noise, self.data.structure
        table, block = noise.table[:, self.columns], np.ix_(self.columns, self.columns)
        for j in np.flatnonzero([is_input(name) for name in self.labels]):
            others = np.delete(table, j, axis=1)
            if not others.size:
                continue
            direction = np.insert(-statistics.coefficients(table[:, j], others), j, 1.0)
            probing = table @ direction
            # An input that is held for long follows from its own lags, which is no feedback.
            own = noise.state[:, structure.measured * structure.lags :]
            free = statistics.unexplained(table[:, j], own if structure.lags > 1 else own[:, -1:])
            if (power := np.mean(probing**2)) >= FEEDBACK * np.mean(free**2):
                continue
            passed = direction @ noise.covariances[0][block] @ direction
            rest = np.hstack([np.delete(noise.table, self.columns[j], axis=1), noise.state])
            effects = (statistics.dependence(y, rest, probing[:, None]) for y in noise.ahead.T)
            # A signal that changes slowly may act, though one step does not show it.
            acts = any(e.found for e in effects) or statistics.whiteness(probing, others).found
            noisy = passed > NOISE_ALONE * power
            exact = power <= UNPROBED * passed or (noisy and power <= DIGITS * np.mean(free**2))
            yield _Loop(direction, bool(acts and not noisy), bool(exact))

    def _regulated(self) -> bool:
        """Whether an input is only a feedback and a constant, as at a fixed set point."""
        noise, u = self.noise, self.data.first_inputs[self.noise.at]
        if not noise.fed_back:
            return False
        left = np.mean(statistics.unexplained(u, noise.state) ** 2, axis=0)
        passed = np.diag(noise.covariances[1])[-u.shape[1] :]
        return bool((left < UNPROBED * passed).any())

    def _consecutive(self) -> bool:
        return bool(np.median(self.data.position) > _PAST)

    def _noise_alone(self, direction: Floats) -> bool:
        """Whether neither the inputs nor earlier rows, which share no sensor noise, predict it."""
        data = self.data
        if not self._consecutive():
            return False
        apart = data.structure.lags + int(np.max(data.last - data.first)) * data.windowed
        at = statistics.subset(np.flatnonzero(data.position >= apart + _PAST))
        past = [data.x[at - apart - i] for i in range(_PAST)] + [data.phi[at - apart]]
        inputs = [data.first_inputs[at - i] for i in range(_PAST)] + [data.u[at]]
        if data.structure.integrators:
            inputs += [np.asarray(data.inputs)[at]]
        instruments = np.hstack([*past, *inputs, np.ones((len(at), 1))])
        if len(at) < 2 * instruments.shape[1] * apart:
            return False
        found = statistics.dependence(self.fit.A[at] @ direction, instruments[:, :0], instruments)
        return found.share < SIGNAL

    def _few_tones(self) -> str:
        """The remedy, if the inputs have too few frequencies for the terms. Each fixes two."""
        data, needed = self.data, -(-(len(self.columns) - ("1" in self.labels)) // 2)
        if data.inputs is None or not self._consecutive():
            return ""
        end = int(data.position.argmax()) + 1
        stretch: Ints = np.arange(end - min(int(data.position.max()) + 1, SUBSET), end)
        counts = [statistics.tones(u, needed - 1) for u in data.inputs[stretch].T]
        if None in counts or (count := sum(filter(None, counts))) >= needed:
            return ""
        names = listed([f"u{j + 1}" for j in range(len(counts))])
        has = f"only {count} frequenc{'y' if count == 1 else 'ies'}" if count else "no variation"
        return (
            f"The log has {has} in {names}, and each frequency fixes two coefficients: record "
            f"random steps, or a sum of at least {needed} sinusoids"
        )

    def _stronger(self) -> str:
        if self.data.inputs is None:
            return "Record runs from several states, far above the noise"
        slower = ", or keep only every k-th row" * (self.data.structure.lags > 1)
        longer = ", or use a longer window" * self.data.windowed
        return f"Record larger random steps of the input, of varied lengths{slower}{longer}"
