"""Gaussian noise. The verifier's module on ellipsoids states the theorem for each design."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

import sosframe as sf
from contraction.plants.checks import Floats, positive
from contraction.plants.ellipsoids.ellipsoid import LeastSquares
from contraction.plants.equations.designs import SampleDesign
from contraction.plants.equations.observations import Observations
from contraction.plants.fitting.premises import failed_premises
from contraction.plants.noise.sized import QuadraticNoise, RowFit, Wording
from contraction.plants.tolerances import IMPLAUSIBLE, LEAST_RISK
from contraction.proofs.ellipsoids import MANY

CONFIDENCE = 0.95
_BASE = 16.0  # of the grid of regularisers


def checked_confidence(confidence: object) -> float:
    """A confidence level, or the error that says why it is none."""
    if not 0.5 <= (level := positive(confidence, "confidence")) <= 1 - LEAST_RISK:
        raise sf.ModelError(
            f"confidence is a probability of at least 0.5 and below 1, such as 0.95; got {level:g}"
        )
    return level


@dataclass(frozen=True, eq=False)
class GaussianNoise(QuadraticNoise):
    """The errors are Gaussian with mean zero. Each row of the set is a confidence ellipsoid.

    If the residuals contradict that, the set states no probability.

    Args:
        size: One deviation, one for each state, a row of them for each sample, or "auto". A
            sample's deviation must not be computed from its own noisy measurement.
        confidence: The probability that the set holds the true plant.
        factor: Not used: "auto" takes the deviation of the residuals as it is.

    Examples:
        >>> noise = ct.GaussianNoise(0.1, confidence=0.99)
        >>> ct.ConsistencySet([[1], [2]], [[3], [6]], terms="x1", noise=noise).confidence
        0.99
    """

    confidence: float = CONFIDENCE

    kind: ClassVar[str] = "gaussian"

    def __post_init__(self) -> None:
        checked_confidence(self.confidence)

    def assumption(self) -> str:
        """What the model takes to be true."""
        return "The errors are independent and Gaussian, with mean zero."

    def _probability(self) -> float:
        return positive(self.confidence, "confidence")

    def _risk(self, rows: int) -> float:
        """The chance that one row may miss. By the union bound, rows need not be independent."""
        return (1 - self._probability()) / max(rows, 1)

    def _estimate(self, rms: Floats, unbiased: Floats) -> Floats:
        return unbiased

    def _plausible(self, design: SampleDesign, count: int, rows: int) -> float:
        x = -design.overlap * math.log(_BOUNDS[design.name].rejection(self._risk(rows)))
        return 1 + 2 * math.sqrt(x / count) + 2 * x / count

    def _room(self, row: RowFit, choices: Mapping[str, Any]) -> float:
        return _BOUNDS[row.design.name].room(row, self._risk(row.rows), **choices)

    def _choices(self, row: RowFit) -> dict[str, list[int]]:
        names = self._choice_names(row.design)
        return {name: best_prior(row.fit, self._risk(row.rows)) for name in names}

    def _choice_names(self, design: SampleDesign) -> tuple[str, ...]:
        return _BOUNDS[design.name].choices

    def _failed_premises(
        self, data: Observations, errors: Floats, noisy: NDArray[np.bool], design: SampleDesign
    ) -> list[str]:
        return failed_premises(data, errors, noisy, design.overlap, isinstance(self.size, str))

    def _premise(self, facts: Wording) -> str:
        errors, tie = f"The errors in the {facts.design.errors}", facts.design.independence()
        if facts.contradicted:
            return (
                f"{errors} were taken as Gaussian with mean zero and {tie}, which the data "
                "contradict. So the set is only an estimate, and every promise rests on it."
            )
        deviation = f"a deviation of at most {facts.sizes}"
        if facts.own:
            deviation = f"at most their own deviations, {facts.sizes}, which no error influences"
        elif facts.estimated:
            deviation = _BOUNDS[facts.design.name].estimate.format(facts.sizes)
        return (
            f"{errors} are Gaussian with mean zero, {tie}, and have {deviation}. Then the set "
            f"holds the true plant with probability at least {self._probability():.12g}, over "
            "repeated experiments of this length, and every promise has that probability."
        )


class _ExactBound:
    """For samples: the χ² ellipsoid, or with an estimated deviation the F ellipsoid."""

    choices: tuple[str, ...] = ()
    estimate = "one unknown deviation for each state, estimated as {}"

    def rejection(self, risk: float) -> float:
        """The chance below which the size of the residuals refutes the given deviation."""
        return IMPLAUSIBLE

    def room(self, row: RowFit, risk: float, prior: Sequence[int] = ()) -> float:
        from scipy.special import betaincinv, chdtri

        d = len(row.fit.center)
        if not row.estimated:
            return row.size**2 * chdtri(d, risk)
        return _residual(row) * (1 / betaincinv((row.count - d) / 2, d / 2, risk) - 1)


class _SelfNormalisedBound(_ExactBound):
    """For steps, whose states depend on earlier errors."""

    choices = ("prior",)

    def room(self, row: RowFit, risk: float, prior: Sequence[int] = ()) -> float:
        from scipy.special import chdtri

        if not row.estimated:
            return row.size**2 * _normalised(row.fit, prior, risk)
        count, bound = row.count, _normalised(row.fit, prior, risk / 2)
        low = count - 2 * math.sqrt(count * math.log(2 / risk))
        rest = (low if count > MANY else chdtri(count, 1 - risk / 2)) - bound
        return _residual(row) * bound / rest if rest > 0 else math.inf


class _EnergyBound(_ExactBound):
    """For windows, whose fit may be biased: only the sum of the squared errors is bounded."""

    estimate = "a deviation of at most {}, which is an estimate that the probability takes as true"

    def rejection(self, risk: float) -> float:
        return risk  # the ellipsoid is then empty

    def room(self, row: RowFit, risk: float, prior: Sequence[int] = ()) -> float:
        count, b, x = row.count, row.design.overlap, -math.log(risk)
        return row.size**2 * (count + 2 * math.sqrt(count * b * x) + 2 * b * x) - row.fit.residual


_BOUNDS = {"samples": _ExactBound(), "steps": _SelfNormalisedBound(), "windows": _EnergyBound()}


def _residual(row: RowFit) -> float:
    """The least sum of squares, raised to the estimate's floor if there is hardly any noise."""
    return max(row.fit.residual, row.size**2 * (row.count - len(row.fit.center)))


def _normalised(fit: LeastSquares, prior: Sequence[int], risk: float) -> float:
    """The self-normalised bound on (θ − θ̂)ᵀH(θ − θ̂)/σ², for the regulariser Λ = 16^prior."""
    powers = np.asarray(prior, float)
    ratios = np.linalg.svd(fit.root * _BASE ** (powers[:, None] / 2), compute_uv=False) ** 2
    choice = np.log(1.5 * (np.abs(powers) + 1) * (np.abs(powers) + 2)).sum()
    return float((1 + ratios.sum()) * (np.log1p(1 / ratios).sum() + 2 * choice - 2 * np.log(risk)))


def best_prior(fit: LeastSquares, risk: float) -> list[int]:
    """Powers that make the self-normalised bound small. It pays for the choice, so any is valid."""
    d = len(fit.center)
    variances = np.sum(fit.root**2, axis=1)
    prior = np.round(-np.log(8 * d * variances) / np.log(_BASE)).astype(int)
    for unit in np.eye(d, dtype=int):
        near = (prior + s * unit for s in (0, -1, 1))
        prior = min(near, key=lambda p: _normalised(fit, p.tolist(), risk))
    return prior.tolist()
