"""Finds the matrices that bound the steady rms. The theorem is in ``proofs.claims.noise``."""

from __future__ import annotations

from functools import partial
from itertools import product
from typing import Any

import numpy as np
from flint import arb_mat

import sosframe as sf
from contraction.proofs.claims.noise import NoisyLoop
from contraction.proofs.fields import Record
from contraction.proofs.values import ProofError
from contraction.spec.game import Game, covariance

# The margins that are tried, in coordinates where the design's own metric is the identity. The
# first hardly raises the bound, and the last leaves room for a poor solve.
_MARGINS = (1e-7, 1e-4)
_GAP = 1e-4  # relative; the bound is printed to three digits


def add_rms(record: Record, W: np.ndarray, **solving: Any) -> None:
    """Put a proof of the rms in a verified record of noisy outputs, if one is found."""
    try:
        loop = NoisyLoop(record)
    except ProofError:
        return
    scaled = _ScaledLoop(loop, W)
    found = [scaled.bound(signal, solving) for signal in range(len(loop.signals))]
    if all(found):
        record["proof"]["rms"] = found


def _floats(matrix: arb_mat) -> np.ndarray:
    return np.array([float(entry) for entry in matrix.entries()]).reshape(matrix.nrows(), -1)


class _ScaledLoop:
    """The loop in coordinates where the metric W⁻¹ is the identity, and each ωᵢ pushes by 1."""

    def __init__(self, loop: NoisyLoop, W: np.ndarray) -> None:
        self.loop, side = loop, loop.side
        root = np.linalg.cholesky(W)
        self.back = np.linalg.inv(root)
        step = self.back @ _floats(loop.step)
        self.pushes = np.linalg.norm(step[:, side:], axis=0)
        self.change = np.diag(np.append(np.zeros(side), 1 / self.pushes))
        self.change[:side, :side] = root
        self.step = step @ self.change
        pairs = zip(loop.channels, self.pushes, strict=True)
        self.channels = [push * _floats(L) @ self.change for L, push in pairs]
        noise = self.back[:, : loop.p] @ _floats(loop.covariance) @ self.back[:, : loop.p].T
        self.noise = noise / np.trace(noise)
        self.floors = np.array([*map(float, loop.floors)]) * self.pushes**2 / np.trace(noise)

    def bound(self, signal: int, solving: Record) -> Record | None:
        """The P and τ of the least bound for one signal, if the verifier accepts them."""
        c = _floats(self.loop.signals[signal]) @ self.change
        size = float(np.linalg.norm(c)) or 1.0
        ways = [self._play] * self.loop.is_linear + [partial(self._solve, solving=solving)]
        for way, margin in product(ways, _MARGINS):
            if (found := way(c / size, margin)) is None:
                continue
            P = size**2 * self.back.T @ found[0] @ self.back
            weights = np.maximum(found[1], 0) * (size * self.pushes) ** 2
            saved = {"storage": ((P + P.T) / 2).tolist(), "weights": weights.tolist()}
            try:
                self.loop.spread(signal, saved)
            except ProofError:
                continue
            return saved
        return None

    def _play(self, c: np.ndarray, margin: float) -> tuple[np.ndarray, np.ndarray] | None:
        """The optimum of `_solve`'s program, for a loop with no terms, by Riccati equations."""
        side, spare = len(self.step), 1 + margin
        (A, G), c = np.hsplit(self.step, [side]), c[:, :side]
        doubts = [spare * L[:, :side] for L in self.channels]
        H = c.T @ c + margin * np.eye(side)
        game = Game(A, np.zeros((side, 0)), G, H, doubts, self.noise, self.floors)
        try:
            value = game.solved(8 * np.diag(G.T @ covariance(A.T, game.H) @ G))
        except np.linalg.LinAlgError:
            return None
        return value.P, spare * value.tau

    def _solve(
        self, c: np.ndarray, margin: float, solving: Record
    ) -> tuple[np.ndarray, np.ndarray] | None:
        program, (side, width) = sf.Program(), self.step.shape
        P, weights = program.symmetric(side), program.vector(width - side, nonnegative=True)
        state, eye = np.eye(side, width), np.eye(width)
        M = state.T @ P @ state - self.step.T @ P @ self.step - c.T @ c - margin * eye
        for tau, L, own in zip(weights, self.channels, eye[side:], strict=True):
            M = M + tau * (np.outer(own, own) - L.T @ L)
        program.add_sos((M + M.T) / 2, symmetry=False, name="the bound on the rms")
        program.minimize((P * self.noise).sum() + weights @ self.floors)
        solution = program.solve(strict=True, gap=_GAP, **solving)
        if solution.status != "solved":
            return None
        return np.array(solution[P], float), np.array(solution[weights], float)
