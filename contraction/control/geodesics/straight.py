"""The feedback of a constant W, whose geodesics are straight lines."""

from __future__ import annotations

from typing import Self

from contraction.control.arrays import Array, ArrayPolynomial, Expansion, inverse

from .paths import Geodesic, exact_rule


def line(start: Array, end: Array, error: Array, metric: Array) -> Geodesic:
    """The straight path. ``error`` is end − start, followed by any integrators."""
    energy = abs(float(error @ metric @ error))
    return Geodesic(start, end, energy, 0.0, True, "", 0, error[None, : len(start)])


class Stateless:
    """A formula that keeps nothing from one state to the next."""

    def fresh(self, settle: float = 1.0) -> Self:
        return self


class LinearGain(Stateless):
    """u − u* = K (x − x*), for a constant Y too."""

    def __init__(self, metric: Array, gain: Array) -> None:
        self.metric, self.gain = metric, gain

    def __call__(self, start: Array, end: Array) -> tuple[Array, Geodesic]:
        error = end - start
        return self.gain @ error, line(start, end, error, self.metric)


class MeanGain(Stateless):
    """u − u* = (the mean of Y along the line) W⁻¹ (x − x*), by a Gauss rule that is exact for Y."""

    def __init__(self, W: Expansion, Y: ArrayPolynomial) -> None:
        self.metric, self.Y = inverse(W.source), Y
        self.nodes, self.weights = exact_rule(Y.degree)

    def __call__(self, start: Array, end: Array) -> tuple[Array, Geodesic]:
        error = end - start
        gains = self.Y.near((start - self.Y.origin) + self.nodes[:, None] * error)
        return self.weights @ (gains @ (self.metric @ error)), line(start, end, error, self.metric)
