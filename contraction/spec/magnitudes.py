"""Guesses at the sizes of a design's unknowns. They only scale the program."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.linalg

from contraction.spec import tolerances
from contraction.spec.setting import Setting
from contraction.spec.steady import central_loop


@dataclass(frozen=True, eq=False)
class Magnitudes:
    """What the central plant suggests, at the target, for a design of this ``rate``."""

    setting: Setting
    rate: float

    @cached_property
    def jacobians(self) -> tuple[np.ndarray, np.ndarray]:
        """A and B with the integrators. In discrete time, of the change in a unit of time."""
        setting = self.setting
        plant, at, count = setting.plants.center(), setting.set_point, len(setting.integral)
        x, u = setting.frame.center, np.zeros(plant.n_inputs)
        if at is not None:
            x, u = at.target, at.feedforward
        time = setting.plants.structure.time
        A, B = time.change(plant.jacobian(x, u)), plant.input_jacobian(x, u) / time.unit
        A = np.vstack([A, np.eye(len(x))[list(setting.integral)]])
        return np.pad(A, ((0, 0), (0, count))), np.pad(B, ((0, count), (0, 0)))

    @cached_property
    def balance(self) -> np.ndarray:
        """The relative sizes of the states and the integrators."""
        frame, integral = self.setting.frame, list(self.setting.integral)
        if self.setting.plants.outputs is not None:
            with suppress(np.linalg.LinAlgError):
                W = np.linalg.inv(central_loop(self.setting, self.rate).riccati)
                return frame.balance[0] * np.sqrt(np.diag(W) / W[0, 0])
        time = 1 / np.sqrt(frame.tempo * max(frame.rate, frame.tempo / 16))
        return np.concatenate([frame.balance, frame.balance[integral] * time])

    def efforts(self, sizes: np.ndarray) -> np.ndarray:
        """The inputs that move states of these sizes at the plant's own pace."""
        frame, reach = self.setting.frame, np.abs(self.jacobians[1] / sizes[:, None]).max(axis=0)
        return frame.tempo / np.where(reach, reach, frame.gain / sizes.max())

    @cached_property
    def riccati(self) -> np.ndarray:
        """The matrix of the central plant's least cost, or a guess at it."""
        assert self.setting.cost is not None
        if self.setting.plants.outputs is not None:
            with suppress(np.linalg.LinAlgError):
                return central_loop(self.setting, self.rate).riccati
        (A, B), (Q, R), step = self.jacobians, self.setting.cost, self.setting.plants.step
        guess = np.diag((np.diag(Q) * self.balance**2).max() / self.balance**2)
        Q, eye = Q + tolerances.COST_FLOOR * guess, np.eye(len(A))
        try:
            if step is None:
                P = scipy.linalg.solve_continuous_are(A + self.rate * eye, B, Q, R)
            else:
                factor = max(np.exp(-self.rate * step), tolerances.LEAST_FACTOR)
                A, B = (eye + step * A) / factor, step * B / factor
                P = scipy.linalg.solve_discrete_are(A, B, Q, R) / factor**2
            np.linalg.cholesky(P)
        except (np.linalg.LinAlgError, ValueError):
            return guess / (self.setting.frame.tempo * (step or 1))
        return P
