"""Where a loop on noisy outputs settles, and its rms there. The theorem is in ``claims.noise``."""

from __future__ import annotations

import math
from collections.abc import Iterable
from functools import cached_property
from typing import Protocol

from flint import arb

from contraction.proofs.balls import down, length, precisely, up
from contraction.proofs.claims.noise import NoisyLoop
from contraction.proofs.fields import Record
from contraction.proofs.promises.promise import ceiling_text
from contraction.proofs.promises.set_points import RestingLoop

WHITE = (
    "The rms is in the long run, under noise like the log's: errors of at most the estimated "
    "covariance, which the past predicts no better than the error of the fitted filter allows."
)
SLOPES = (
    "A term passes the sensors' noise on by its slope. So where that is not as in most of the log, "
    "the same sensors can give larger errors of prediction, and a larger rms."
)
LOGGED_NOISE = "under the log's noise"
_LOGGED_ERRORS = "only if the model predicts as well there as over the whole log"
UNCLIPPED = (
    "The rms holds for as long as the outputs stay in the region and no input is clipped. Noise "
    "has no hard bound, so a rare peak can end that."
)
HERE = "The rms and the offsets are those at the target above, and not at other set points."
# Times the rms: with less room than this, noise reaches a limit more often than once in 400 steps.
_CLEAR = 3


class AboutATarget(Protocol):
    """A verified record's loop at a state and an input, with its limits and its basin's radius."""

    record: Record
    target: tuple[float, ...]
    feedforward: tuple[float, ...]
    limits: list[tuple[float, float]]

    @property
    def radius(self) -> float: ...


class SteadyState:
    """The signals of a loop: its outputs, and then its inputs. Its proof must hold an ``rms``."""

    def __init__(self, loop: AboutATarget, rounded: Iterable[float] = ()) -> None:
        """``rounded`` is how far rounding can move each signal, and then the distance."""
        self.loop, self.noisy = loop, NoisyLoop(loop.record)
        self.p = self.noisy.p
        self._rounded = tuple(rounded) or (0.0,) * (len(self.noisy.signals) + 1)

    def of(self, kind: str, values: tuple[float, ...]) -> tuple[float, ...]:
        """Of a value for each signal, those of each "output" or each "input"."""
        return values[: self.p] if kind == "output" else values[self.p :]

    @cached_property
    def _offsets(self) -> tuple[float, ...]:
        loop, noisy = self.loop, self.noisy
        if min(self._rooms) <= 0:
            return (math.inf,) * (len(noisy.signals) + 1)
        return noisy.offsets(loop.target, loop.feedforward, [*noisy.signals, noisy.distance])

    @cached_property
    @precisely
    def _at_rest(self) -> tuple[float, ...]:
        """`offsets`, in exact arithmetic."""
        loop, found = self.loop, self._offsets[:-1]
        if not isinstance(loop, RestingLoop):
            return found
        point = zip([*loop.centres[: self.p], *loop.trims], self._aims, strict=True)
        boxed = (max(up(arb(high) - at), up(at - arb(low))) for (low, high), at in point)
        # A constant load moves all but the integrated outputs, and only the box allows for it.
        moved = (any(loop.load) and k not in loop.integral for k in range(len(found)))
        return tuple(b if m else min(a, b) for a, b, m in zip(found, boxed, moved, strict=True))

    @property
    def _aims(self) -> list[float]:
        return [*self.loop.target[: self.p], *self.loop.feedforward]

    def _with_rounding(self, values: Iterable[float]) -> tuple[float, ...]:
        pairs = zip(values, self._rounded, strict=False)
        return tuple(up(arb(value) + more) if more else value for value, more in pairs)

    @property
    def offsets(self) -> tuple[float, ...]:
        """How far each signal can be from the target, or the feedforward, at a plant's rest."""
        return self._with_rounding(self._at_rest)

    @cached_property
    @precisely
    def starts(self) -> float:
        """The distance from the target within which a run with no noise comes to that rest.

        The distance to the plant's equilibrium never grows. If that is within d of the target, a
        run from within r of the target stays within r + 2d of it.
        """
        radius, away = self.loop.radius, self._with_rounding(self._offsets)[-1]
        if math.isinf(radius) or math.isinf(away):
            return radius if math.isinf(radius) else 0.0
        return max(0.0, down(arb(radius) - 2 * arb(away)))

    @cached_property
    def spreads(self) -> tuple[float, ...]:
        """The rms of each signal about the plant's own rest."""
        return self.noisy.spreads(self.loop.record["proof"])

    @property
    def peaks(self) -> tuple[float, ...]:
        """About how far the noise takes each signal from the target. This is no bound."""
        return tuple(a + _CLEAR * b for a, b in zip(self.offsets, self.spreads, strict=True))

    @cached_property
    @precisely
    def rms(self) -> tuple[float, ...]:
        """The rms about the target: the offset, and the spread about the plant's own rest.

        In a linear loop the noise leaves the mean at that rest, so their squares add. With terms
        the mean moves, and only the triangle inequality holds.
        """
        pairs = zip(self._at_rest, self.spreads, strict=True)
        total = length if self.noisy.is_linear else sum
        exactly = (up(total([arb(a), arb(b)])) if a < math.inf else a for a, b in pairs)
        return self._with_rounding(exactly)

    @cached_property
    def _rooms(self) -> list[float]:
        """How far each signal is from the region's edge, or from its limits."""
        loop, region = self.loop, self.loop.record["region"]
        edges = [(-math.inf, math.inf)] * self.p
        if region is not None:
            edges = [*zip(region["lower"], region["upper"], strict=True)][: self.p]
        pairs = zip(self._aims, [*edges, *loop.limits], strict=True)
        return [min(value - low, high - value) for value, (low, high) in pairs]

    @property
    def premises(self) -> tuple[str, ...]:
        low, high = self.loop.record.get("targets") or ((), ())
        applies = {
            WHITE: True,
            SLOPES: self.noisy.bends_outputs,
            UNCLIPPED: min(self._rooms) < math.inf,
            HERE: low != high,
        }
        return tuple(sentence for sentence, does in applies.items() if does)

    @property
    def noise(self) -> str:
        """When the rms holds. With a term of an output, the log's own sensors can break it."""
        return _LOGGED_ERRORS if self.noisy.bends_outputs else LOGGED_NOISE

    @property
    def obstacle(self) -> str:
        """Why the bounds on the rms would not last; empty if they do."""
        if math.inf in self.offsets:
            return "no bound was found on where a plant comes to rest, for this target"
        for k, (rms, peak, room) in enumerate(zip(self.rms, self.peaks, self._rooms, strict=True)):
            if peak > room:
                name, edge = f"y{k + 1}", "the region's edge"
                if k >= self.p:
                    name, edge = f"u{k - self.p + 1}", "its limit"
                return (
                    f"the noise may often take {name} to {edge}, which is {room:.3g} away: but for "
                    f"that, its rms would be at most {ceiling_text(rms, 3)}"
                )
        return ""
