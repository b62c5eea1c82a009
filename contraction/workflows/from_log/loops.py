"""How a linear feedback would behave on the central plant. These are estimates, and no promises."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from contraction.plants import ConsistencySet
from contraction.plants.sets.lags import whole_state
from contraction.spec.game import covariance, riccati
from contraction.spec.tangent import Tangent

SETTLED = 0.05  # of a step, within which an output has settled
_FREQUENCIES = 60
_DOUBLINGS = 6  # so a response has 64 samples at each spacing
_DECAYS = 8  # time constants of the slowest pole, for which a response is followed
_NEWTON_STEPS = 8


@dataclass(frozen=True, eq=False)
class RestingPlant:
    """The central plant where it rests with the ``held`` outputs at their ``values``.

    If it is ``integrating``, each of those has an integrator, and they are its last states.
    """

    plants: ConsistencySet
    held: tuple[int, ...]
    values: np.ndarray
    integrating: bool

    @property
    def integral(self) -> tuple[int, ...]:
        return self.held * self.integrating

    def _to_rest(self, x: np.ndarray, u: np.ndarray, errors: np.ndarray) -> np.ndarray:
        """The least change of (x, u) that removes ``errors`` in the motion and the held outputs."""
        plants, plant, n = self.plants, self.plants.center(), len(x)
        sizes = np.ptp(np.hstack([plants.data_box or (), plants.input_box or ()]), axis=0)
        motion = np.hstack([plant.jacobian(x, u) - np.eye(n), plant.input_jacobian(x, u)])
        slopes = np.vstack([motion, np.eye(len(sizes))[list(self.held)]])
        rows = sizes[[*range(n), *self.held], None]
        return -sizes[:, None] * np.linalg.lstsq(slopes * sizes / rows, errors / rows)[0]

    @cached_property
    def rest(self) -> tuple[np.ndarray, np.ndarray]:
        """The state, and the input that holds it. Spare inputs stay near their means in the log."""
        model = self.plants.outputs
        assert model is not None
        plant, held, y = self.plants.center(), list(self.held), np.array(model.output_offset)
        y[held] = self.values
        x, u = whole_state(self.plants, y, model.input_offset), model.input_offset
        for _ in range(_NEWTON_STEPS if model.terms else 1):
            errors = np.append(plant(x, u) - x, x[held] - self.values)
            x, u = np.split(np.append(x, u) + self._to_rest(x, u, errors[:, None])[:, 0], [len(x)])
        return x, u

    @cached_property
    def tangent(self) -> Tangent:
        return Tangent(self.plants, *self.rest, self.integral)

    @cached_property
    def steps(self) -> np.ndarray:
        """As columns, the states at rest that are one unit below the target in each held output."""
        n, count = self.plants.n_states, len(self.held)
        return self._to_rest(*self.rest, np.eye(n + count, count, -n))[:n]

    def gain(self, Q: np.ndarray, R: np.ndarray, decay: float = 0.0) -> np.ndarray:
        """That of least cost among those whose loop has this ``decay`` in a step.

        Q and R are diagonals. Q weighs the outputs, and then the integrators.
        """
        p, n = self.plants.n_outputs, self.plants.n_states
        H = np.diag(np.concatenate([Q[:p], np.zeros(n - p), Q[p:], R]))
        A, B = (matrix * np.exp(decay) for matrix in self.tangent.matrices)
        doubted = sum(q * L.T @ L for q, L in zip(Q, self.tangent.doubts, strict=False))
        return riccati(A, B, H + doubted)[1]


@dataclass(frozen=True, eq=False)
class Behaviour:
    """The loop of a ``plant`` and a ``gain``. An unstable one raises LinAlgError."""

    plant: RestingPlant
    gain: np.ndarray

    @cached_property
    def closed(self) -> np.ndarray:
        A, B = self.plant.tangent.matrices
        return A + B @ self.gain

    @cached_property
    def poles(self) -> np.ndarray:
        """In continuous time, with one step as the unit."""
        z = np.linalg.eigvals(self.closed).astype(complex)
        if np.abs(z).max() >= 1:
            raise np.linalg.LinAlgError("the loop is unstable")
        return np.log(np.where(np.abs(z) > np.exp(-np.pi), z, np.exp(-np.pi)))

    @property
    def decay(self) -> float:
        """That of the slowest pole, in a step."""
        return float(-self.poles.real.max())

    @cached_property
    def _responses(self) -> tuple[np.ndarray, np.ndarray]:
        """Steps of time, and the state at each after every unit step, less its last value."""
        plant, closed = self.plant, self.closed
        start = plant.steps
        if count := len(plant.integral):
            step = plant.plants.structure.time.unit
            moved = np.eye(len(closed), count, count - len(closed)) * step
            start = np.linalg.solve(np.eye(len(closed)) - closed, moved)
        times, states, stride, leap = [np.zeros(1)], [start[None]], 1, closed
        while times[-1][-1] * self.decay < _DECAYS:
            block, power = (leap @ states[-1][-1])[None], leap
            for _ in range(_DOUBLINGS):
                block, power = np.concatenate([block, power @ block]), power @ power
            times.append(times[-1][-1] + stride * np.arange(1, len(block) + 1))
            states.append(block)
            stride, leap = 2 * stride, leap @ leap
        return np.concatenate(times), np.concatenate(states)

    @cached_property
    def _errors(self) -> np.ndarray:
        """Of each stepped output against time, which start at −1."""
        held = list(self.plant.held)
        errors = self._responses[1][:, held, np.arange(len(held))]
        return errors / -errors[0]

    @property
    def settling(self) -> float:
        """The steps until every output stays within 5% of a step."""
        times, sizes = self._responses[0], np.abs(self._errors).max(axis=1)
        last = min(np.flatnonzero(sizes > SETTLED)[-1], len(times) - 2)
        return float(np.interp(SETTLED, sizes[[last + 1, last]], times[[last + 1, last]]))

    @property
    def lateness(self) -> float:
        """The sum of the errors over all steps of time, for the slowest output."""
        return float(np.trapezoid(np.abs(self._errors), self._responses[0], axis=0).max())

    @property
    def overshoot(self) -> float:
        """As a share of the step."""
        return max(0.0, float(self._errors.max()))

    @property
    def input_moves(self) -> tuple[np.ndarray, np.ndarray]:
        """For each input and each unit step, how far the input moves: at most, and in the end."""
        inputs = self.gain @ self._responses[1]
        first = inputs[0] * bool(self.plant.integral)
        return np.abs(inputs - first).max(axis=0), np.abs(first)

    @property
    def input_noise(self) -> np.ndarray:
        """The rms of each input under the log's noise."""
        model = self.plant.plants.outputs
        assert model is not None
        noise = np.pad(model.deviation**2, (0, len(self.closed) - model.n_outputs))
        return np.sqrt(np.diag(self.gain @ covariance(self.closed, np.diag(noise)) @ self.gain.T))

    @cached_property
    def _spectrum(self) -> tuple[np.ndarray, np.ndarray]:
        """Points of the unit circle, and (x, u) at each under an error in each output's row."""
        peaks = np.abs(self.poles.imag)
        angles = np.append(np.geomspace(self.decay / 10, np.pi, _FREQUENCIES), np.unique(peaks))
        z, eye = np.exp(1j * angles)[:, None, None], np.eye(len(self.closed))
        states = np.linalg.solve(z * eye - self.closed, eye[None, :, : self.plant.plants.n_outputs])
        return z, np.vstack([eye, self.gain]) @ states

    @property
    def doubt(self) -> float:
        """The loop gain around the set's uncertainty. Below 1, every plant in it is stable."""
        doubts, response = self.plant.tangent.doubts, self._spectrum[1]
        gains = np.stack([np.linalg.norm(L @ response, axis=1) for L in doubts])
        return float(np.abs(np.linalg.eigvals(gains.swapaxes(0, 1))).max())

    @property
    def sensitivity(self) -> float:
        """The peak of the sensitivity at the inputs: 1 over the Nyquist curve's distance to −1.

        A load on the input reaches the plant, but not the controller's filter. The difference
        between the two acts as an error in the outputs' rows.
        """
        (A, B), (z, response) = self.plant.tangent.matrices, self._spectrum
        p, n = self.plant.plants.n_outputs, self.plant.plants.n_states
        missed = B[:p] + A[:p, p:n] @ np.linalg.solve(z * np.eye(n - p) - A[p:n, p:n], B[None, p:n])
        loop = np.diagonal(response[:, len(A) :] @ missed, axis1=1, axis2=2)
        return float(np.abs(1 + loop).max())
