"""The feedback of a plant in discrete time, which keeps the earlier values that it needs."""

from __future__ import annotations

from typing import TYPE_CHECKING, cast

import numpy as np
from numpy.typing import ArrayLike

from contraction.control.arrays import Array, vector

from .geodesic import Controller
from .integrators import IntegralAction

if TYPE_CHECKING:
    from control import NonlinearIOSystem


class DiscreteController(Controller):
    """What ``result.controller()`` gives in discrete time. Its arguments are `Controller`'s.

    Call it once a step with the ``n_outputs`` measured values, and it keeps the lags itself. Called
    with the whole state, lags and all, it uses no history and keeps none.

    Examples:
        >>> plants = ct.ConsistencySet.from_model(["2*x1 + u1"], step=1.0)
        >>> controller = ct.synthesize(plants, rate=0.5).controller()
        >>> u = controller([1.0])
        >>> bool(abs(2 + u[0]) <= np.exp(-0.5))
        True
    """

    @property
    def n_outputs(self) -> int:
        """How many values are measured in a step."""
        return self._law.plants.structure.measured

    def reset(self, outputs: ArrayLike | None = None, inputs: ArrayLike | None = None) -> None:
        """Start again, given ``outputs`` and ``inputs`` of the last lags − 1 steps, oldest first.

        What is left out is guessed: the first measurement for the outputs, and the feedforward for
        the inputs. A guess is shifted out after lags − 1 steps, and the guarantee holds from then.

        Args:
            outputs: (lags − 1) × ``n_outputs`` values, or None.
            inputs: (lags − 1) × m values, or None.
        """
        super().reset()
        self._outputs = self._past(outputs, self.n_outputs, "outputs")
        self._inputs = self._past(inputs, self.n_inputs, "inputs")

    def _past(self, values: ArrayLike | None, width: int, name: str) -> Array | None:
        """Flat, with the newest first, as in the state."""
        if values is None:
            return None
        count = self._law.plants.lags - 1
        flat = vector(np.ravel(values), count * width, f"the last {count} steps' {name}")
        return flat.reshape(count, width)[::-1].ravel()

    def __call__(self, state: ArrayLike, t: float | None = None) -> Array:
        if np.size(state) == self.n_outputs:
            return self.step(state, t)
        return super().__call__(state, t)

    def step(
        self, outputs: ArrayLike, t: float | None = None, *, applied: ArrayLike | None = None
    ) -> Array:
        """The m inputs for this step.

        Args:
            outputs: The ``n_outputs`` measured values.
            t: The time, which a reference needs.
            applied: The last step's input (m), if it was changed before it acted.
        """
        y = vector(outputs, self.n_outputs, "the measurement")
        count, m = self._law.plants.lags - 1, self.n_inputs
        earlier = np.tile(y, count) if self._outputs is None else self._outputs
        inputs = self._inputs
        if inputs is None:
            inputs = np.tile(self._aim.at(t)[1], count)
        if applied is not None:
            inputs = np.concatenate([vector(applied, m, "the applied input"), inputs[m:]])
        u = super().__call__(np.concatenate([y, earlier, inputs[: count * m]]), t)
        self._outputs = np.concatenate([y, earlier])[: len(earlier)]
        self._inputs = np.concatenate([u, inputs])[: count * m]
        return u

    def to_control(self, name: str = "controller") -> NonlinearIOSystem:
        """A discrete python-control system from the outputs x[0]… to u[0]…. Needs ``control``.

        Its state is the lags, less their values at the target, and then any integrators.

        Args:
            name: The system's name.
        """
        target = self._aim.fixed("to_control").target
        plants, p, m, twin = self._law.plants, self.n_outputs, self.n_inputs, self.copy()
        rest, law = target[p:], getattr(twin, "_drive", twin.evaluate)

        def drive(memory: Array, y: Array) -> Array:
            """The inputs, and then the errors that are integrated."""
            state = np.concatenate([y, rest + memory[: len(rest)], memory[len(rest) :]])
            return law(state)[0]

        def update(t: float, memory: Array, y: Array, parameters: object) -> Array:
            outputs, inputs = np.split(rest + memory[: len(rest)], [p * (plants.lags - 1)])
            u, errors = np.split(drive(memory, y), [m])
            lags = np.concatenate([np.append(y, outputs)[:-p], np.append(u, inputs)[:-m]])
            return np.append(lags - rest, memory[len(rest) :] + plants.step * errors)

        return self._system(
            name,
            lambda t, memory, y, parameters: drive(memory, y)[:m],
            update,
            states=len(rest) + len(self._law.integral),
            measured=p,
            step=plants.step,
        )


class DiscreteIntegralAction(DiscreteController, IntegralAction):
    """With integrators too: each call adds the step times the last call's errors to them."""

    def _elapsed(self, before: float | None, t: float | None) -> float:
        return cast(float, self._law.clock.period)
