"""Models of noise whose sets are ellipsoids: how large each is, and what it assumes."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

import sosframe as sf
from contraction.plants.checks import Floats, positive
from contraction.plants.ellipsoids.ellipsoid import LeastSquares
from contraction.proofs.ellipsoids import MANY

KINDS = ("bound", "energy", "gaussian")
DESIGNS = ("samples", "windows", "steps")
_BASE = 16.0  # of the grid of regularisers


@dataclass(frozen=True)
class NoiseModel:
    """The `kind` of noise, and for "gaussian" the `confidence` and the `design` of the equations.

    `overlap` is the most windows that hold one row of a log. As in the saved form, a set of kind
    "bound" has a model only if its rows are ellipsoids that enclose its polytopes.
    """

    kind: str = "bound"
    confidence: float | None = None
    design: str = "samples"
    overlap: int = 1

    def __post_init__(self) -> None:
        if not isinstance(self.kind, str) or self.kind not in KINDS:
            raise sf.ModelError(
                f"noise_model must be 'bound', 'energy' or 'gaussian'; got {self.kind!r:.40}"
            )
        if self.kind != "gaussian" and self.confidence is not None:
            raise sf.ModelError("confidence applies only when noise_model is 'gaussian'")
        if self.kind == "gaussian":
            level = positive(0.95 if self.confidence is None else self.confidence, "confidence")
            if not 0.5 <= level <= 1 - 1e-12:
                raise sf.ModelError(
                    f"confidence is a probability of at least 0.5 and below 1, such as 0.95; got "
                    f"{level:g}"
                )
            vars(self)["confidence"] = level
        if self.design not in DESIGNS or type(self.overlap) is not int or self.overlap < 1:
            raise sf.ModelError("the design of the equations is not one that is known")

    def risk(self, known: Floats) -> float:
        """The chance that one row may miss. By the union bound, rows need not be independent."""
        return (1 - (self.confidence or 1)) / max(int(np.isnan(known).any(axis=1).sum()), 1)

    def room(
        self, A: Floats, fit: LeastSquares, sigma: float, estimated: bool, risk: float, prior: Any
    ) -> float:
        """By how much a row's sum of squared errors may exceed the least, for noise of size sigma.

        proofs/ellipsoids.py states the theorems. The answer is infinite if the samples are too few.
        """
        from scipy.special import betaincinv, chdtri

        count, d = A.shape
        if self.kind == "energy":
            return count * sigma**2 - fit.residual
        if self.design == "windows":
            b, x = self.overlap, -math.log(risk)
            return sigma**2 * (count + 2 * math.sqrt(count * b * x) + 2 * b * x) - fit.residual
        if not estimated:
            steps = self.design == "steps"
            return sigma**2 * (_normalised(fit, prior, risk) if steps else chdtri(d, risk))
        residual = max(fit.residual, sigma**2 * (count - d))
        if self.design == "samples":
            return residual * (1 / betaincinv((count - d) / 2, d / 2, risk) - 1)
        bound = _normalised(fit, prior, risk / 2)
        low = count - 2 * math.sqrt(count * math.log(2 / risk))
        rest = (low if count > MANY else chdtri(count, 1 - risk / 2)) - bound
        return residual * bound / rest if rest > 0 else math.inf

    def premise(self, sizes: str, estimated: bool, factor: float, holds: bool = True) -> str:
        """What is assumed of the errors, whose `sizes` are given as text."""
        what = {"samples": "sampled derivatives", "windows": "windows' mean slopes"}
        errors = f"The errors in the {what.get(self.design, 'steps')}"
        if self.kind == "energy":
            guess = f" That is an estimate, {factor:g} times the least that fits." * estimated
            return f"{errors} have a root mean square of at most ({sizes}) over the data.{guess}"
        tie = {
            "samples": "independent of each other and of the sampled states and inputs",
            "steps": "each independent of all earlier steps and of its own state and input",
            "windows": f"independent where windows share no row (up to {self.overlap} share one)",
        }
        deviation = f"a deviation of at most ({sizes})"
        if estimated and self.design == "windows":
            deviation += ", which is an estimate that the probability takes as true"
        elif estimated:
            deviation = f"one unknown deviation for each state, estimated as ({sizes})"
        if not holds:
            return (
                f"{errors} were taken as Gaussian with mean zero and {tie[self.design]}, which the "
                "data contradict. The set is the one that would have had a probability of "
                f"{self.confidence:.12g}. It is only an estimate, and every promise rests on it."
            )
        return (
            f"{errors} are Gaussian with mean zero, {tie[self.design]}, and have {deviation}. Then "
            f"the set holds the true plant with probability at least {self.confidence:.12g}, over "
            "repeated experiments of this length, and every promise has that probability."
        )


def _normalised(fit: LeastSquares, prior: Any, risk: float) -> float:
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
        prior = min((prior + s * unit for s in (0, -1, 1)), key=lambda p: _normalised(fit, p, risk))
    return prior.tolist()
