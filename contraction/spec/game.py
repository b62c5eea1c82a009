"""The least steady cost of a linear loop against the worst plant, by Riccati equations.

The loop is x⁺ = Ax + Bu + Gω + noise, with |ωₖ| ≤ ‖Lₖ(x, u)‖ for the error of each uncertain row.
For fixed multipliers τₖ, Petersen's lemma makes that a game, in which ω pays τₖωₖ² and the cost
gains τₖ‖Lₖ(x, u)‖². Its value xᵀPx is the least of all that the matrix inequality allows. So a
search over the few τₖ finds the program's optimum, in a hundredth of the time.
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import scipy.linalg

import sosframe as sf

_RAISES, _STEPS, _HALVINGS = 4, 30, 5
_FINEST = 0.02  # relative, of a share of the doubts
_SETTLED = 1e-5  # relative; a step that gains less of the cost is the last
_LONGEST = 2.0  # step in the logarithm of a multiplier


class Value(NamedTuple):
    """The game at the multipliers ``tau``: its matrix P, the gain of u, and that of ω."""

    tau: np.ndarray
    P: np.ndarray
    gain: np.ndarray
    worst: np.ndarray
    covariance: np.ndarray  # of x, under both


@dataclass(frozen=True)
class Game:
    """A step costs (x, u)ᵀH(x, u). The ``doubts`` are the Lₖ, and ``noise`` is a covariance.

    The mean of ωₖ² may exceed that of ‖Lₖ(x, u)‖² by its entry of ``floors``.
    """

    A: np.ndarray
    B: np.ndarray
    G: np.ndarray
    H: np.ndarray
    doubts: Sequence[np.ndarray]
    noise: np.ndarray
    floors: np.ndarray | float = 0.0

    def at(self, tau: np.ndarray) -> Value:
        """It raises LinAlgError if the game has no value at these multipliers."""
        sf.TimeLimit.check()
        m = self.B.shape[1]
        H = self.H + sum(t * L.T @ L for t, L in zip(tau, self.doubts, strict=True))
        both = np.hstack([self.B, self.G])
        P, gains = riccati(self.A, both, scipy.linalg.block_diag(H, -np.diag(tau)))
        np.linalg.cholesky(np.diag(tau) - self.G.T @ P @ self.G)
        return Value(tau, P, gains[:m], gains[m:], covariance(self.A + both @ gains, self.noise))

    def solved(self, tau: np.ndarray) -> Value:
        """The least value, from a guess at the multipliers; or else LinAlgError."""
        share, value = self.widest(tau)
        if value is None or share < 1:
            raise np.linalg.LinAlgError("the game has no value")
        return value

    def widest(self, tau: np.ndarray) -> tuple[float, Value | None]:
        """The largest share of the doubts, up to 1, at which the game has a value, and its least.

        The best multipliers for a smaller share lead to those for a larger one.
        """
        best, share, value = 0.0, 1.0, None
        while share - best > _FINEST * share > _FINEST**2:
            game = replace(
                self, doubts=[share * L for L in self.doubts], floors=share * self.floors
            )
            if (found := game._least(tau if value is None else value.tau)) is None:
                share = (best + share) / 2
            else:
                best, share, value = share, min(1.0, 2 * share - best / 2), found
        return best, value

    def _least(self, tau: np.ndarray) -> Value | None:
        for count in range(_RAISES):
            with suppress(np.linalg.LinAlgError):
                value = self.at(tau * 8.0**count)
                break
        else:
            return None
        for _ in range(_STEPS):
            last, value = value, self._improved(value)
            if self._cost(value) >= (1 - _SETTLED) * self._cost(last):
                break
        return value

    def _cost(self, value: Value) -> float:
        return float(np.sum(value.P * self.noise) + np.sum(value.tau * self.floors))

    def _improved(self, value: Value) -> Value:
        """The cost's slope in τₖ is E‖Lₖ(x, u)‖² − Eωₖ², and ωₖ falls as 1/(τₖ − GₖᵀPGₖ)."""
        X, both = value.covariance, np.vstack([np.eye(len(self.A)), value.gain])
        allowed = np.array([np.sum(L @ both @ X * (L @ both)) for L in self.doubts]) + self.floors
        used, tiny = np.sum(value.worst @ X * value.worst, axis=1), np.finfo(float).tiny
        step = np.clip((np.log(used + tiny) - np.log(allowed + tiny)) / 2, -_LONGEST, _LONGEST)
        floor = np.diag(self.G.T @ value.P @ self.G)
        for count in range(_HALVINGS):
            with suppress(np.linalg.LinAlgError):
                other = self.at(floor + (value.tau - floor) * np.exp(step / 2**count))
                if self._cost(other) < self._cost(value):
                    return other
        return value


def riccati(A: np.ndarray, B: np.ndarray, H: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """P ≻ 0 and the gain for the cost (x, u)ᵀH(x, u) of a step; or else LinAlgError."""
    n, units = len(A), np.abs(np.diag(H)[len(A) :]) ** -0.5
    B, scales = B * units, np.append(np.ones(n), units)
    size = np.abs(B).max() ** -2  # so that neither the weights nor the inputs have units
    scales[:n] = size**-0.5
    B, H = B * size**0.5, (H + H.T) / 2 * np.outer(scales, scales)
    try:
        P = scipy.linalg.solve_discrete_are(A, B, H[:n, :n], H[n:, n:], s=H[:n, n:])
    except ValueError as error:
        raise np.linalg.LinAlgError(str(error)) from None
    np.linalg.cholesky(P)
    gain = -np.linalg.solve(H[n:, n:] + B.T @ P @ B, B.T @ P @ A + H[n:, :n])
    return size * P, size**0.5 * units[:, None] * gain


def covariance(A: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """That of x⁺ = Ax + noise after 2³⁰ steps, by doubling, which bad scaling does not harm."""
    with np.errstate(all="ignore"):
        for _ in range(30):
            noise, A = noise + A @ noise @ A.T, A @ A
    if not np.isfinite(noise).all():
        raise np.linalg.LinAlgError("the loop is unstable")
    return noise
