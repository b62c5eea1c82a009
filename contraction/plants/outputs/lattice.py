"""A stable filter 1/C(q), as a normalised lattice.

Plain lags of a filtered signal are nearly alike when the sampling is fast. A lattice's states span
the same values, but are orthonormal for a white signal. The filter is stable exactly if each of its
reflection coefficients is below 1 in size.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg.lapack import dtbtrs

from contraction.plants.checks import Floats, Ints

_INSIDE = 1 - 1e-12  # the largest reflection coefficient, where rounding would give 1
_PROBE = 1e-3  # of the least that |C| can be on the unit circle: a change that moves no pole far
_FADED = 40.0  # time constants, after which a free response is below round-off


@dataclass(frozen=True)
class Lattice:
    """The filter with these `reflections`, one for each order."""

    reflections: tuple[float, ...]

    @classmethod
    def with_poles(cls, poles: np.ndarray, radius: float) -> Lattice:
        """Unstable poles are mirrored, which keeps the filter's gain, and all kept to `radius`."""
        sizes = np.maximum(np.abs(poles), np.finfo(float).tiny)
        poles = poles / sizes * np.minimum(np.minimum(sizes, 1 / sizes), radius)
        C, reflections = np.atleast_1d(np.poly(poles).real), []
        while len(C) > 1:
            reflections.append(k := float(np.clip(C[-1], -_INSIDE, _INSIDE)))
            C = (C - k * C[::-1])[:-1] / (1 - k * k)
        return cls(tuple(reversed(reflections)))

    @property
    def order(self) -> int:
        return len(self.reflections)

    @cached_property
    def polynomial(self) -> Floats:
        """The coefficients of C, from 1 and then by rising lag."""
        return self._stages(self.order)[-1]

    @cached_property
    def poles(self) -> np.ndarray:
        return np.roots(self.polynomial)

    @property
    def radius(self) -> float:
        """The size of the slowest pole."""
        return float(np.abs(self.poles).max(initial=0))

    @cached_property
    def slowness(self) -> float:
        """The sum of the logarithms of the poles' time constants, roughly. It is 0 for C = 1."""
        return -float(np.log1p(-(np.minimum(np.abs(self.poles), _INSIDE) ** 2)).sum())

    def nearby(self) -> tuple[float, list[Lattice]]:
        """A small step, and the filters with each coefficient of C after the first moved by it."""
        probe = _PROBE * abs(np.prod(1 - np.abs(self.poles)))
        moved = self.polynomial + probe * np.eye(self.order + 1)[1:]
        return probe, [Lattice.with_poles(np.roots(C), _INSIDE) for C in moved]

    def start_volumes(self, lengths: Ints) -> Floats:
        """log det FᵀF over each of some numbers of steps, for free responses F of unit volume."""
        free = self.responses(steps := self.horizon(int(lengths.max())), self.order)
        grams = np.cumsum(free.T[:, :, None] * free.T[:, None, :], axis=0)
        unit = np.linalg.slogdet(self.basis(self.order))[1]
        return np.linalg.slogdet(grams[np.minimum(lengths, steps) - 1])[1] - 2 * unit

    def horizon(self, most: int) -> int:
        """The steps after which a free response has died out, or `most`."""
        rate = -np.log(np.clip(self.radius, 0.1, _INSIDE))
        return int(min(most, self.order + (_FADED + 4 * self.order) / rate))

    def _padded(self, taps: int) -> Floats:
        return np.array(self.reflections + (0.0,) * (taps - self.order))

    def _stages(self, taps: int) -> list[Floats]:
        stages = [np.ones(1)]
        for k in self._padded(taps):
            longer = np.append(stages[-1], 0)
            stages.append(longer + k * longer[::-1])
        return stages

    def basis(self, taps: int) -> Floats:
        """N, such that the `taps` states are N times the filtered signal 1 to `taps` steps ago."""
        if taps not in self._bases:
            gains = np.cumprod(np.sqrt(1 - self._padded(taps) ** 2)[::-1])[::-1]
            N = self._bases[taps] = np.zeros((taps, taps))
            for j, stage in enumerate(self._stages(taps)[:taps]):
                N[j, : j + 1] = gains[j] * stage[::-1]
        return self._bases[taps]

    @cached_property
    def _bases(self) -> dict[int, Floats]:
        return {}

    def filtered(self, signals: Floats) -> Floats:
        """Each row of `signals` over C, from rest. That is a banded triangular system."""
        band = np.tile(self.polynomial, (signals.shape[1], 1)).T
        return dtbtrs(band, signals.T, uplo="L", diag="U")[0].T

    def states(self, filtered: Floats, taps: int, delay: int = 0) -> Floats:
        """The states (taps × T) at each step, from a `filtered` signal that is `delay` late."""
        count = len(filtered)
        lags = np.zeros((taps, count))
        for j in range(min(taps, count - delay - 1)):
            lags[j, delay + j + 1 :] = filtered[: count - delay - j - 1]
        return self.basis(taps) @ lags

    def responses(self, steps: int, taps: int) -> Floats:
        """The states (taps × steps) after a unit impulse, from the next step on."""
        return self.states(self.filtered(np.eye(1, steps + 1))[0], taps)[:, 1:]

    def realization(self, taps: int) -> tuple[Floats, Floats]:
        """Λ and b in z⁺ = Λz + b s, for `taps` states. The rows of [Λ | b] are orthonormal."""
        unit, rows = np.eye(taps + 1), np.zeros((taps + 1, taps + 1))
        forward = unit[taps]
        for j, k in reversed(list(enumerate(self._padded(taps)))):
            c = np.sqrt(1 - k * k)
            forward, rows[j + 1] = c * forward - k * unit[j], k * forward + c * unit[j]
        rows[0] = forward
        return rows[:taps, :taps], rows[:taps, taps]
