"""The weights of a cost, chosen so that the loop is fast, but quiet, gentle and robust.

Two numbers set the weights: the price of input, and the integrators' time. Each pair gives a linear
feedback, whose behaviour on the central plant is scored. The proof comes afterwards.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

import sosframe as sf
from contraction.workflows.from_log.loops import Behaviour, RestingPlant

# What an engineer would accept. A loop that goes past any of these counts as a slower one.
_NOISE = 0.02  # of an input's range, as its rms
_MOVE = 0.5  # of an input's range, in a usual step
_BOOST = 2.0  # or else, times the move that the input must make in the end
_SENSITIVITY = 1.8  # a gain margin of 2.2, and a phase margin of 32°
_DOUBT = 0.6  # leaves the worst plant's loop well inside stability
_DAMPING = 0.5
_OVERSHOOT = 0.02
_APART = 5.0  # the loop's time over the integrators'; past it the outputs' weights hardly count
_FIRMNESS = 3.0  # the power with which an excess counts
_INSISTENCE = 30.0  # that of missing a settling time that was asked for
_THRIFT = 0.01  # of two loops that are as fast, the one with dearer input is taken
_PROVED = 1 / 3  # of the central loop's decay. More would cost input, for the worst plant's sake

_PRICES = np.log(10) * np.arange(-6.0, 3.0)  # of an input's range, against an output's
_TIMES = np.log([1 / 3, 1.0, 3.0])  # of the integrators, against the loop's own without them
_FINEST, _MOST_MOVES = 0.1, 20  # of the search, in the logarithms of the price and of the time


@dataclass(frozen=True, eq=False)
class Tuning:
    """Weights, the ``decay`` in a step that is to be proved, and the loop at each point."""

    Q: np.ndarray
    R: np.ndarray
    decay: float
    loops: list[Behaviour]

    @property
    def doubt(self) -> float:
        return max(loop.doubt for loop in self.loops)


@dataclass(frozen=True, eq=False)
class Tuner:
    """Finds the best `Tuning`.

    Attributes:
        points: The plant at the target, and then at other points where the loop must work.
        output_steps: The size of a usual step of each output.
        input_ranges: How far each input can move.
        settling: The settling time to aim for, in steps; None for as short as is sensible.
    """

    points: list[RestingPlant]
    output_steps: np.ndarray
    input_ranges: np.ndarray
    settling: float | None = None

    @property
    def _step(self) -> float:
        return self.points[0].plants.step or 1.0

    def with_weights(self, Q: np.ndarray, R: np.ndarray) -> Tuning:
        """It raises LinAlgError if they leave the central plant unstable at some point."""
        gain = self.points[0].gain(Q, R)
        decay = _PROVED * min(Behaviour(point, gain).decay for point in self.points)
        gain = self.points[0].gain(Q, R, decay)
        return Tuning(Q, R, decay, [Behaviour(point, gain) for point in self.points])

    def _at(self, price: float, time: float) -> Tuning:
        own = self.output_steps**-2.0
        Q = np.append(own, own[list(self.points[0].integral)] * math.exp(-2 * time))
        return self.with_weights(Q, math.exp(price) * self.input_ranges**-2.0)

    def best(self) -> Tuning | None:
        """None if no weights make the central plant stable at all the points."""
        scores = {start: self._score(*start) for start in self._starts()}
        reach, ways = 1.0, (-1, 0, 1)
        for _ in range(_MOST_MOVES * bool(scores)):
            price, time = here = min(scores, key=scores.__getitem__)
            moves = product(ways, ways if self.points[0].integral else [0])
            near = {(max(price + a * reach, _PRICES[0]), time + b * reach / 2) for a, b in moves}
            scores |= {each: self._score(*each) for each in sorted(near - scores.keys())}
            if scores[here] <= min(scores.values()) and (reach := reach / 2) < _FINEST:
                break
        if min(scores.values(), default=math.inf) == math.inf:
            return None
        return self._at(*min(scores, key=scores.__getitem__))

    def _starts(self) -> list[tuple[float, float]]:
        """For each price, integrators about as slow as the loop is without them."""
        plain = replace(self, points=[replace(self.points[0], integrating=False)])
        starts = []
        for price in _PRICES.tolist():
            try:
                own = math.log(self._step * plain._at(price, 0.0).loops[0].lateness)
            except np.linalg.LinAlgError:
                continue
            starts += [(price, own + t) for t in (_TIMES if self.points[0].integral else [0.0])]
        return starts

    def _score(self, price: float, time: float) -> float:
        """The logarithm of the loop's time, plus the penalties."""
        sf.TimeLimit.check()
        try:
            tuning = self._at(price, time)
            loop, doubt = tuning.loops[0], tuning.doubt
            sensitivity = max(each.sensitivity for each in tuning.loops)
            noise = (loop.input_noise / self.input_ranges).max()
        except np.linalg.LinAlgError:
            return math.inf
        steps = self.output_steps[list(loop.plant.held)]
        most, last = (moves * steps for moves in loop.input_moves)
        room = np.maximum(_MOVE * self.input_ranges[:, None], _BOOST * last)
        excesses = [
            noise / _NOISE,
            (most / room).max(),
            sensitivity / _SENSITIVITY,
            bool(loop.plant.integral) * loop.lateness * self._step / math.exp(time) / _APART,
            (1 - _DOUBT) / max(1 - doubt, (1 - _DOUBT) / (_INSISTENCE * doubt) ** 2),
            ((1 + loop.overshoot) / (1 + _OVERSHOOT)) ** _FIRMNESS,
            *(_DAMPING * np.abs(loop.poles) / -loop.poles.real) ** (1 / _FIRMNESS),
        ]
        penalty = _FIRMNESS * float(np.log(np.maximum(excesses, 1)).sum())
        penalty -= _THRIFT * price
        if self.settling is None:
            return math.log(loop.settling + _FIRMNESS * loop.lateness) + penalty
        return _INSISTENCE * abs(math.log(loop.settling / self.settling)) + penalty
