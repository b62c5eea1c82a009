"""Many linear programs over one polytope, by one simplex method that works on all at once.

A search for the worst plant asks for thousands of vertices of the same small polytope. A solver
that is called for each spends most of its time on the call.
"""

from __future__ import annotations

from contextlib import suppress

import numpy as np

import sosframe as sf
from contraction.plants.checks import Floats, Ints
from contraction.plants.polytopes.lp import HalfSpaces
from contraction.plants.tolerances import LEAST_PIVOT, LP_TOLERANCE, LP_ZERO

_STARTS = 128  # vertices, from the best of which each program starts
_PIVOTS = 30  # for each dimension, after which a program is left to HiGHS
_CELLS = 200_000  # programs × half-spaces in one batch, whose tables stay in the cache


class Vertices:
    """Finds the vertices of {z : P z ≤ 1}, which is bounded and about as wide as it is long.

    A vertex is held as its basis: the d rows of P that meet there. The starts are fixed, so an
    answer does not depend on what was asked before.
    """

    def __init__(self, P: Floats) -> None:
        self.P, d = P, P.shape[1]
        self._starts: tuple[Ints, Floats, Floats] | None = None
        directions = np.random.default_rng(0).standard_normal((_STARTS, d))
        with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError):
            bases = self._pivoted(directions, *self._first_vertices(directions))
            z, inverses, optimal = self._checked(directions, bases)
            if optimal.any():
                self._starts = bases[optimal], inverses[optimal], z[optimal]

    def furthest(self, directions: Floats) -> Floats:
        """For each direction (K × d), a vertex (K × d) that goes furthest along it."""
        z, optimal = self.attempt(directions)
        if not optimal.all():
            program = HalfSpaces(self.P, np.ones(len(self.P)), np.arange(len(self.P)))
            z[~optimal] = [program.maximize(direction) for direction in directions[~optimal]]
        return z

    def attempt(self, directions: Floats) -> tuple[Floats, np.ndarray]:
        """A point for each direction, and whether it is shown to be the optimum."""
        peaks = np.abs(directions).max(axis=1, keepdims=True)
        directions = directions / np.where(peaks > 0, peaks, 1)
        batches = np.array_split(directions, 1 + len(directions) * len(self.P) // _CELLS)
        z, optimal = map(np.concatenate, zip(*map(self._solved, batches), strict=True))
        return z, optimal

    def _solved(self, directions: Floats) -> tuple[Floats, np.ndarray]:
        with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError):
            if self._starts is not None:
                best = (directions @ self._starts[2].T).argmax(axis=1)
                bases = self._pivoted(directions, *(part[best] for part in self._starts))
                z, _, optimal = self._checked(directions, bases)
                return z, optimal
        return np.zeros(directions.shape), np.zeros(len(directions), bool)

    def _first_vertices(self, directions: Floats) -> tuple[Ints, Floats, Floats]:
        """From the origin, meet d half-spaces in turn, and stay on each."""
        count, d = directions.shape
        bases, z = np.zeros((count, d), np.int64), np.zeros((count, d))
        inverses = np.tile(np.eye(d), (count, 1, 1))
        for j in range(d):
            gains = np.einsum("ki,ki->k", directions, inverses[:, :, j])
            self._step(bases, inverses, z, np.full(count, j), np.where(gains < 0, -1.0, 1.0))
        return bases, inverses, z

    def _pivoted(self, directions: Floats, bases: Ints, inverses: Floats, z: Floats) -> Ints:
        """Follow the steepest edge until none rises, and return the last bases."""
        last, live = bases.copy(), np.arange(len(bases))
        for _ in range(_PIVOTS * directions.shape[1]):
            slopes = (directions[:, None] @ inverses)[:, 0]
            slopes /= np.sqrt(np.einsum("kij,kij->kj", inverses, inverses))
            rising = slopes.min(axis=1) < -LP_ZERO
            if not rising.all():
                last[live] = bases
                live, directions, bases, inverses, z, slopes = (
                    part[rising] for part in (live, directions, bases, inverses, z, slopes)
                )
            if not len(live):
                break
            self._step(bases, inverses, z, slopes.argmin(axis=1), -np.ones(len(live)))
        return last

    def _step(self, bases: Ints, inverses: Floats, z: Floats, leaving: Ints, signs: Floats) -> None:
        """Move along ± one column of each inverse, to the first half-space in the way."""
        sf.TimeLimit.check()
        each = np.arange(len(z))
        column = inverses[each, :, leaving]
        edge = column * (signs / np.linalg.norm(column, axis=1))[:, None]
        speed, room = edge @ self.P.T, 1 - z @ self.P.T
        # At a vertex where more than d rows meet, this prefers the largest pivot.
        np.maximum(room, LP_ZERO, out=room)
        speed -= LEAST_PIVOT
        speed /= room
        entering = speed.argmax(axis=1)
        normal = self.P[entering]
        distance = (1 - np.einsum("ki,ki->k", normal, z)) / np.einsum("ki,ki->k", normal, edge)
        z += distance[:, None] * edge
        row = (normal[:, None] @ inverses)[:, 0]
        column /= row[each, leaving, None]
        inverses -= column[:, :, None] * row[:, None]
        inverses[each, :, leaving] = column
        bases[each, leaving] = entering

    def _checked(self, directions: Floats, bases: Ints) -> tuple[Floats, Floats, np.ndarray]:
        """Each vertex and inverse afresh, and whether it is feasible with multipliers ≥ 0."""
        rows = self.P[bases]
        inverses: Floats = np.linalg.inv(rows).astype(float, copy=False)
        z = inverses.sum(axis=2)
        z += (inverses @ (1 - rows @ z[:, :, None]))[:, :, 0]
        multipliers = np.maximum(directions[:, None] @ inverses, 0)
        # By duality, nothing in the polytope goes further along Σ λᵢPᵢ than Σ λᵢ.
        missed = np.abs((multipliers @ rows)[:, 0] - directions).max(axis=1)
        excess = (z @ self.P.T).max(axis=1) - 1
        return z, inverses, np.maximum(missed, excess) <= LP_TOLERANCE / 10
