"""A set of noisy outputs, made linear at one point. Guesses and tunings start from it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.linalg

from contraction.plants import ConsistencySet


@dataclass(frozen=True, eq=False)
class Tangent:
    """The plants at the state ``x`` and the input ``u``.

    Each output in ``integral`` has an integrator, and those are the last states.
    """

    plants: ConsistencySet
    x: np.ndarray
    u: np.ndarray
    integral: tuple[int, ...]

    @cached_property
    def matrices(self) -> tuple[np.ndarray, np.ndarray]:
        """A and B of the central plant."""
        x, u, plant, more = self.x, self.u, self.plants.center(), len(self.integral)
        A = scipy.linalg.block_diag(plant.jacobian(x, u), np.eye(more))
        A[len(x) + np.arange(more), list(self.integral)] = self.plants.step
        return A, np.pad(plant.input_jacobian(x, u), ((0, more), (0, 0)))

    @cached_property
    def doubts(self) -> list[np.ndarray]:
        """For each output an L, such that the error of its equation is at most ‖L(x, u)‖."""
        x, u, plants, (side, m) = self.x, self.u, self.plants, self.matrices[1].shape
        slopes = np.zeros((len(plants.terms) + m, side + m))
        slopes[:-m, : len(x)] = plants.dictionary.jacobian(x, u)
        slopes[:, side:] = np.vstack([plants.dictionary.input_jacobian(x, u), np.eye(m)])
        return [row.whitening.T @ slopes[row.columns] for row in plants.rows[: plants.n_outputs]]
