"""The feedback of a plant in discrete time, which keeps the earlier values that it needs."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, cast

import numpy as np
from numpy.typing import ArrayLike

from contraction.control.arrays import Array, vector
from contraction.plants.sets.lags import MemoryRows, is_filtered, whole_state

from .geodesic import Controller
from .integrators import IntegralAction

if TYPE_CHECKING:
    from control import NonlinearIOSystem


def _table(values: ArrayLike | None, count: int, width: int, name: str) -> Array:
    if values is None:
        return np.zeros((0, width))
    flat = vector(np.ravel(values), count * width, f"the last {count} steps' {name}")
    return flat.reshape(count, width)


class DiscreteController(Controller):
    """What ``result.controller()`` gives in discrete time. Its arguments are `Controller`'s.

    Call it once a step with the ``n_outputs`` measured values, and it keeps the lags, or runs the
    filter of noisy outputs, itself. Called with the whole state it uses no history and keeps none.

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

    @cached_property
    def _rows(self) -> MemoryRows:
        return MemoryRows.of(self._law.plants)

    def reset(self, outputs: ArrayLike | None = None, inputs: ArrayLike | None = None) -> None:
        """Start again, given the ``outputs`` and ``inputs`` of the last steps, oldest first.

        What is left out is guessed: the first measurement for the outputs, and the feedforward for
        the inputs. With lags, a guess is shifted out after lags − 1 steps, and the guarantee holds
        from then. A filter takes any number of steps, and forgets its guess gradually.

        Args:
            outputs: A row of ``n_outputs`` values for each of lags − 1 steps, or None.
            inputs: A row of m values for each of those steps, or None.
        """
        super().reset()
        plants, count = self._law.plants, self._law.plants.lags - 1
        given = (outputs, self.n_outputs, "outputs"), (inputs, self.n_inputs, "inputs")
        if is_filtered(plants):
            count = max(np.size(() if rows is None else rows) // width for rows, width, _ in given)
        self._past = [_table(rows, count, width, name) for rows, width, name in given]
        self._before: tuple[Array, Array] | None = None  # the last step's state and input

    def _rest_at(self, outputs: Array, inputs: Array) -> Array:
        """Take the plant to have stood still until now, and return its state."""
        self._before = whole_state(self._law.plants, outputs, inputs), inputs
        return self._before[0]

    def _replayed(self, y: Array, feedforward: Array) -> tuple[Array, Array]:
        """The state and the input before the first step, from what `reset` was given."""
        count = max([1, *map(len, self._past)])
        outputs, inputs = (
            rows if len(rows) else np.tile(guess, (count, 1))
            for rows, guess in zip(self._past, (y, feedforward), strict=True)
        )
        state = self._rest_at(outputs[0], inputs[0])
        for measured, last in zip(outputs[1:], inputs, strict=False):
            state = np.append(measured, self._rows(state, last))
        return state, inputs[-1]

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
        state, last = self._before or self._replayed(y, self._aim.at(t)[1])
        if applied is not None:
            last = vector(applied, self.n_inputs, "the applied input")
        self._before = None  # a step that fails breaks the record, which then starts again
        state = np.append(y, self._rows(state, last))
        u = super().__call__(state, t)
        self._before, self._past = (state, u.copy()), [rows[:0] for rows in self._past]
        return u

    def to_control(self, name: str = "controller") -> NonlinearIOSystem:
        """A discrete python-control system from the outputs x[0]… to u[0]…. Needs ``control``.

        Its state is its memory, less the values at the target, and then any integrators.

        Args:
            name: The system's name.
        """
        target = self._aim.fixed("to_control").target
        plants, p, m, twin = self._law.plants, self.n_outputs, self.n_inputs, self.copy()
        rest, law = target[p:], getattr(twin, "_drive", twin.evaluate)

        def whole(memory: Array, y: Array) -> Array:
            return np.concatenate([y, rest + memory[: len(rest)], memory[len(rest) :]])

        def update(t: float, memory: Array, y: Array, parameters: object) -> Array:
            u, errors = np.split(law(state := whole(memory, y))[0], [m])
            kept = self._rows(state[: self.n_states], u) - rest
            return np.append(kept, memory[len(rest) :] + plants.step * errors)

        return self._system(
            name,
            lambda t, memory, y, parameters: law(whole(memory, y))[0][:m],
            update,
            states=len(rest) + len(self._law.integral),
            measured=p,
            step=plants.step,
        )


class DiscreteIntegralAction(DiscreteController, IntegralAction):
    """With integrators too: each call adds the step times the last call's errors to them."""

    def _elapsed(self, before: float | None, t: float | None) -> float:
        return cast(float, self._law.clock.period)
