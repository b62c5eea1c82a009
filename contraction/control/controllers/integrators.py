"""A linear feedback with integral action."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, cast

import numpy as np
from numpy.typing import ArrayLike

from contraction.control.arrays import Array, vector
from contraction.control.geodesics.paths import Geodesic
from contraction.control.geodesics.straight import LinearGain, line

from .geodesic import Action, Controller

if TYPE_CHECKING:
    from control import NonlinearIOSystem

_WINDUP = 0.01  # the integrators slow to a stop as the clipped share of the feedback reaches this


class IntegralAction(Controller):
    """u = u* + K (x − x*, q), where q integrates the errors of the states in ``result.integral``.

    Each call advances q by the last call's error: over the time between the two calls if ``t`` is
    given, and otherwise over the design's sample time. ``integrators`` is q, which `reset` zeroes.
    While an input is clipped, which happens only outside the basin, q stands still.

    The arguments are `Controller`'s, but for ``reference``: integral action needs a set point.

    Examples:
        >>> plants = ct.ConsistencySet.from_model(["x1 + u1"])
        >>> controller = ct.synthesize(plants, rate=0.5, integral="x1").controller()
        >>> inputs = [controller([0.25], t) for t in (0.0, 2.0)]
        >>> controller.integrators.tolist()
        [0.5]
    """

    _remembers = True

    def reset(self) -> None:
        """Zero the integrators, and forget which warnings were given."""
        self._aim.fixed("integral action")
        super().reset()
        self.integrators = np.zeros(len(self._law.integral))
        self._last: tuple[float | None, Array] | None = None

    def __call__(self, state: ArrayLike, t: float | None = None) -> Array:
        state = vector(state, self.n_states, "the state")
        if t is None and self._law.clock.period is None:
            raise ValueError(
                "this controller integrates, and was designed with no sample time: "
                "call it as controller(state, t)"
            )
        if self._last is not None:
            before, slope = self._last
            self.integrators = self.integrators + self._elapsed(before, t) * slope
        self._last = t, self._drive(np.append(state, self.integrators))[0][self.n_inputs :]
        return super().__call__(state, t)

    def _elapsed(self, before: float | None, t: float | None) -> float:
        """The time from the last call to this one."""
        if (t is None) != (before is None):
            raise ValueError("give t in every call or in none, or call reset()")
        if t is None or before is None:
            return cast(float, self._law.clock.period)
        if not 0 <= t - before < math.inf:
            raise ValueError(f"t went from {before} to {t}; call reset() before a new run")
        return t - before

    def evaluate(self, state: ArrayLike, t: float | None = None) -> Action:
        """The input with the integrators as they are. The geodesic's length is that of (x, q).

        Args:
            state: The n states.
            t: Not used.
        """
        state = vector(state, self.n_states, "the state")
        outputs, path = self._drive(np.append(state, self.integrators))
        return Action(outputs[: self.n_inputs], path)

    def _drive(self, z: Array, t: float = 0.0) -> tuple[Array, Geodesic]:
        """(u, q̇) at z = (x, q)."""
        (target, feedforward), linear = self._aim.at(t), cast(LinearGain, self._formula)
        n, metric, gain = self.n_states, linear.metric, linear.gain
        error = np.append(z[:n] - target, z[n:])
        asked = feedforward + (change := gain @ error)
        u = self._clip(asked)
        excess = np.abs(asked - u).sum()
        pace = max(0.0, 1 - excess / (_WINDUP * np.abs(change).sum())) if excess else 1.0
        path = line(target, z[:n], error, metric)
        return np.append(u, pace * error[list(self._law.integral)]), path

    def to_control(self, name: str = "controller") -> NonlinearIOSystem:
        """A continuous-time python-control system from x[0]… to u[0]…, whose state is q.

        Args:
            name: The system's name.
        """
        m = self.n_inputs
        return self._system(
            name,
            lambda t, q, x, parameters: self._drive(np.append(x, q))[0][:m],
            lambda t, q, x, parameters: self._drive(np.append(x, q))[0][m:],
            states=len(self.integrators),
        )
