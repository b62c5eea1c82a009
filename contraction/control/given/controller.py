"""A given controller as it runs."""

from __future__ import annotations

import copy
import math
import os
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import scipy.linalg
from numpy.typing import ArrayLike

import sosframe as sf
from contraction.control.arrays import Array, point_text, vector
from contraction.control.design import GuaranteeWarning, domain_of
from contraction.plants import ConsistencySet
from contraction.plants.terms import state_names
from contraction.proofs.promises.clocks import LoopClock

from .bounds import CheckedLoop, LinearGuarantees, resting_point
from .code import export

if TYPE_CHECKING:
    from control import StateSpace


class _Timing(NamedTuple):
    """What `simulate` asks of any controller's law."""

    plants: ConsistencySet
    clock: LoopClock
    step: float | None


class LinearController:
    """The controller that `certify_controller` checked: u = feedforward + Cc + De.

    Call it with the outputs that it reads, or with all the measured values, for the m inputs. If it
    runs in steps, each call is one step. A continuous one with states needs the time too, and holds
    the last error between calls. The first call outside the region gives a `GuaranteeWarning`.

    Args:
        loop: The proved loop, which `result.controller()` supplies.

    Attributes:
        target: That of each output that it reads.
        feedforward: What is added to its input (m). By default it holds the central plant at the
            first target, so that the controller's states can start at zero.
        memory: Its states c.

    Examples:
        >>> plants = ct.ConsistencySet.from_model(["x1 + u1"], step=1.0)
        >>> controller = ct.certify_controller(plants, ct.PID(0.5, 0.1), rate=0.1).controller()
        >>> controller.set_target([1.0])
        >>> [controller([0.0]).round(3).tolist() for _ in range(2)]
        [[0.5], [0.6]]
    """

    def __init__(
        self,
        loop: CheckedLoop,
        target: ArrayLike | None = None,
        feedforward: ArrayLike | None = None,
    ) -> None:
        plants, system = loop.plants, loop.system
        self._loop, self._system = loop, system
        self._law = _Timing(plants, system.clock, plants.step)
        self._domain = domain_of(loop.region, state_names(plants.n_states))
        self.n_outputs = plants.structure.measured
        self.n_states, self.n_inputs = plants.n_states, plants.n_inputs
        target = None if target is None else self._ordered(target)
        self._centre, trim = resting_point(plants, system.outputs, loop.region, target)
        self.target = self._centre[list(system.outputs)]
        self.feedforward = vector(
            trim if feedforward is None else feedforward, self.n_inputs, "the feedforward"
        )
        self.reset()

    def _ordered(self, target: ArrayLike) -> ArrayLike:
        """A target that names its outputs, as a list."""
        names = self._loop.plants.names
        read = tuple(names.measured[k] for k in self._system.outputs)
        return names.ordered(target, read, "the target")

    @property
    def matrices(self) -> tuple[Array, Array, Array, Array]:
        """(A, B, C, D), as they were proved."""
        system = self._system
        return system.A.copy(), system.B.copy(), system.C.copy(), system.D.copy()

    def reset(self) -> None:
        """Zero the controller's states, and forget that a warning was given."""
        self._first: Array = np.zeros(len(self._system.A))
        self.memory: Array = self._first
        self._last: tuple[float, Array] | None = None
        self._warned = False

    def copy(self) -> LinearController:
        """The same controller with states of its own, as `reset` or `start` last left them."""
        twin = copy.copy(self)
        twin.reset()
        twin.memory = twin._first = self._first
        return twin

    def set_target(self, target: ArrayLike) -> None:
        """Move the set point. The feedforward and the controller's states stay as they are.

        Args:
            target: One value for each output that the controller reads.
        """
        self.target = vector(self._ordered(target), len(self.target), "the target")

    def start(self, measured: ArrayLike, inputs: ArrayLike) -> None:
        """Take over a plant at rest with no bump, as far as the controller's states allow.

        The target stays, so the loop then makes a step to it. With no integrator, u may jump.

        Args:
            measured: The outputs, or all the measured values.
            inputs: The input that is acting (m).
        """
        self.reset()
        error = self.target - self._outputs(measured)
        needed = vector(inputs, self.n_inputs, "the input") - self.feedforward
        self.memory = self._first = self._system.holding @ np.append(needed, error)

    def _outputs(self, measured: ArrayLike) -> Array:
        outputs, size = list(self._system.outputs), np.size(measured)
        places = [*range(size)] if size in (self.n_outputs, self.n_states) else outputs
        values = vector(measured, len(places), "the measurement")
        state = np.array(self._domain.center)
        state[places] = values
        if not self._warned and self._domain.clearance(state) < 0:
            self._warned = True
            sentence = f"the measurement {point_text(values)} is outside the certified region"
            warnings.warn(sentence, GuaranteeWarning, stacklevel=3)
        return state[outputs]

    def __call__(self, measured: ArrayLike, t: float | None = None) -> Array:
        """The m inputs.

        Args:
            measured: The outputs that the controller reads, or all measured values in their order.
            t: The time, which only a continuous controller with states needs.
        """
        system, error = self._system, self.target - self._outputs(measured)
        if system.clock.period is None and len(self.memory):
            self._flow(t, error)
        u = self.feedforward + system.C @ self.memory + system.D @ error
        if system.clock.period is not None:
            self.memory = system.A @ self.memory + system.B @ error
        return u

    def _flow(self, t: float | None, error: Array) -> None:
        if t is None:
            raise ValueError("this controller is continuous: call it as controller(measured, t)")
        if self._last is not None:
            (before, held), count = self._last, len(self.memory)
            if not 0 <= t - before < math.inf:
                raise ValueError(f"t went from {before} to {t}; call reset() before a new run")
            slopes = np.pad(
                np.column_stack([self._system.A, self._system.B @ held]), ((0, 1), (0, 0))
            )
            self.memory = scipy.linalg.expm(slopes * (t - before))[:count] @ np.append(
                self.memory, 1
            )
        self._last = t, error

    def _drive(self, z: Array, t: float = 0.0) -> tuple[Array, None]:
        """The inputs and the slopes of the controller's states, at z = (x, c), for `simulate`."""
        system, own = self._system, z[self.n_states :]
        error = self.target - z[list(system.outputs)]
        u = self.feedforward + system.C @ own + system.D @ error
        return np.append(u, system.slope(own, error)), None

    def guarantees(
        self, disturbance: ArrayLike = 0.0, *, sensor_noise: ArrayLike = 0.0
    ) -> LinearGuarantees:
        """What is proved of this controller at its present target.

        Args:
            disturbance: The bound |wₖ| ≤ disturbanceₖ; one number, or one for each state.
            sensor_noise: The bound on the error of each measured value, or one for all.
        """
        loop, centre = self._loop, self._centre
        if not np.array_equal(centre[list(loop.system.outputs)], self.target):
            centre = resting_point(loop.plants, loop.system.outputs, loop.region, self.target)[0]
        return LinearGuarantees(loop, (centre, self.feedforward), disturbance, sensor_noise)

    def export(
        self,
        path: str | os.PathLike[str],
        name: str | None = None,
        *,
        max_order: int | None = None,
        precision: str = "double",
    ) -> tuple[Path, Path]:
        """Write this controller as a C99 source and header, with no allocation and no library.

        Args:
            path: The source, such as "loop.c". The header goes beside it.
            name: The prefix of the C names; by default the file's name.
            max_order: Not used, since this controller follows no geodesic.
            precision: Only "double".

        Returns:
            The paths of the source and the header.
        """
        if precision != "double":
            raise ValueError("a given controller is exported only in double precision")
        return export(self._loop, self.guarantees(), path, name)

    def to_control(self, name: str = "controller") -> StateSpace:
        """A python-control system from the errors e[0]… to u[0]…, without the feedforward.

        Args:
            name: The system's name.
        """
        return sf.import_extra("control", "control").ss(
            *self.matrices,
            self._system.clock.period or (0 if len(self.memory) else None),
            inputs=[f"e[{j}]" for j in range(len(self.target))],
            outputs=[f"u[{j}]" for j in range(self.n_inputs)],
            name=name,
        )

    def __repr__(self) -> str:
        states = f"{len(self.memory)} state{'s' * (len(self.memory) != 1)}"
        return f"<LinearController with {states}, for the target {point_text(self.target)}>"
