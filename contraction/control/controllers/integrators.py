"""A linear feedback with integral action."""

from __future__ import annotations

import math
from functools import cached_property
from typing import TYPE_CHECKING, cast

import numpy as np
from numpy.typing import ArrayLike

from contraction.control.arrays import Array, point_text, vector
from contraction.control.bounds.set_points import accepted_set_points, at_own_equilibrium
from contraction.control.geodesics.paths import Geodesic
from contraction.control.geodesics.straight import LinearGain, line
from contraction.proofs.promises.catalogue import Promises

from .geodesic import Action, Controller

if TYPE_CHECKING:
    from control import NonlinearIOSystem

_WINDUP = 0.01  # the integrators slow to a stop as the clipped share of the feedback reaches this


class IntegralAction(Controller):
    """u = u* + K (x − x*, q), where q integrates the errors of the states in ``result.integral``.

    Each call advances q by the last call's error: over the time between the two calls if ``t`` is
    given, and otherwise over the design's sample time. ``integrators`` is q, which `reset` zeroes.
    `set_target` moves the set point that q compares with, and `start` takes over a running plant.

    Inputs are clipped only outside the basin. ``saturated`` then says so, and against windup an
    integrator stands still unless it brings them back.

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
        """Zero the integrators, and forget which warnings were given. The set point stays."""
        self._aim.fixed("integral action")
        super().reset()
        self._first: Array = np.zeros(len(self._law.integral))
        self.integrators: Array = self._first
        self.saturated = False
        self._last: tuple[float | None, Array] | None = None

    @property
    def target(self) -> Array:
        """The design's target x*, with the present set points for the integrated states."""
        target = self._aim.at(None)[0].copy()
        target[list(self._law.integral)] = self._set_points
        return target

    @cached_property
    def _set_points(self) -> Array:
        return self._aim.at(None)[0][list(self._law.integral)]

    @cached_property
    def _promises(self) -> Promises:
        return self._aim.fixed("integral action").bounds._promises

    def set_target(self, r: ArrayLike) -> None:
        """Move the set points, from the next call on. The inputs do not jump.

        A design with ``targets`` refuses a set point outside that range. Any other design takes
        it, and warns that its basin no longer holds.

        Args:
            r: A set point for each integrated state.

        Examples:
            >>> plants = ct.ConsistencySet.from_model(["-x1 + u1"])
            >>> controller = ct.synthesize(plants, 0.5, integral="x1", targets=(1, 3)).controller()
            >>> controller.set_target(2.5)
            >>> controller.target.tolist()
            [2.5]
        """
        wanted = vector(r, len(self._law.integral), "the set point")
        low, high = accepted_set_points(self._promises)
        if (wanted < low).any() or (wanted > high).any():
            raise ValueError(
                f"the set point {point_text(wanted, 6)} is outside the design's targets, from "
                f"{point_text(low, 6)} to {point_text(high, 6)}; design with a wider range"
            )
        moved = not np.array_equal(wanted, self._aim.at(None)[0][list(self._law.integral)])
        if moved and np.isinf(high).all() and self._promises.starts < math.inf:
            sentence = (
                f"the design is for one set point, so it has no basin at {point_text(wanted)}; "
                "give it a range with targets=(low, high)"
            )
            self._warn_once("set point", sentence, 2)
        self._set_points = wanted.copy()

    def start(self, y: ArrayLike, u: ArrayLike) -> None:
        """Take over a plant at rest, with no bump: the next call at ``y`` gives ``u``.

        The set point stays, so the loop then makes a step from ``y`` to it. A simulation of this
        controller starts with the same integrators.

        Args:
            y: The measured states, or the outputs.
            u: The m inputs that hold the plant there.

        Examples:
            >>> plants = ct.ConsistencySet.from_model(["-x1 + u1"])
            >>> controller = ct.synthesize(plants, 0.5, integral="x1", targets=(1, 3)).controller()
            >>> controller.start([1.2], [1.2])
            >>> controller([1.2], 0.0).round(9).tolist()
            [1.2]
        """
        n, m, gain = self.n_states, self.n_inputs, cast(LinearGain, self._formula).gain
        if len(self._law.integral) < m:
            raise ValueError(
                f"a start with no bump needs an integrator for each of the {m} inputs, and the "
                f"design has {len(self._law.integral)}"
            )
        y = vector(y, self._law.plants.structure.measured, "the measurement")
        if not np.array_equal(self._clip(u := vector(u, m, "the input").copy()), u):
            raise ValueError(f"the input {point_text(u)} is outside its limits")
        self.reset()
        target, feedforward = self._aim.at(None)
        missing = u - feedforward - gain[:, :n] @ (self._rest_at(y, u) - target)
        self.integrators = self._first = np.linalg.solve(gain[:, n:], missing)

    def _rest_at(self, outputs: Array, inputs: Array) -> Array:
        """The state of a plant that has stood still until now."""
        return outputs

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

    def _check_input(self, u: Array, stacklevel: int) -> None:
        super()._check_input(u, stacklevel + 1)
        self.saturated = bool((self._law.input_limits == u).any())
        if self.saturated and at_own_equilibrium(self._promises):
            sentence = (
                f"the input {point_text(u)} is at its limit, so the loop is outside the certified "
                "basin; the integrators do not wind up. Move the set point in smaller steps"
            )
            self._warn_once("saturation", sentence, stacklevel + 1)

    def _warn(self, path: Geodesic, stacklevel: int = 3) -> bool:
        """The distance to the plant's own equilibrium is unknown, so only the region is tested."""
        if not at_own_equilibrium(self._promises):
            return super()._warn(path, stacklevel + 1)
        if outside := bool(self._law.domain.clearance(path.end) < 0):
            sentence = "the state has left the certified region, and so the basin"
            self._warn_once("region", sentence, stacklevel)
        return outside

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
        slopes = z[list(self._law.integral)] - self._set_points
        if excess := np.abs(asked - u).sum():
            pace = max(0.0, 1 - excess / (_WINDUP * np.abs(change).sum()))
            slopes = np.where((asked - u) @ gain[:, n:] * slopes < 0, slopes, pace * slopes)
        return np.append(u, slopes), line(target, z[:n], error, metric)

    def to_control(self, name: str = "controller") -> NonlinearIOSystem:
        """A python-control system from x[0]… to u[0]…, whose state is q.

        It is in continuous time, unless the design is sampled. Then its ``dt`` is the period.

        Args:
            name: The system's name.
        """
        m, period = self.n_inputs, self._law.clock.period

        def update(t: float, q: Array, x: Array, parameters: object) -> Array:
            slope = self._drive(np.append(x, q))[0][m:]
            return q + period * slope if period else slope

        return self._system(
            name,
            lambda t, q, x, parameters: self._drive(np.append(x, q))[0][:m],
            update,
            states=len(self.integrators),
            step=period,
        )
