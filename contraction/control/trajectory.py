"""The record of one simulated run, or of a path to track."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from contraction.control.arrays import Array


@dataclass(frozen=True, eq=False, repr=False)
class Trajectory:
    """A run of ẋ = f(x, u) + w at T times. A run that stops early ends at the time it stopped.

    Attributes:
        t: T times.
        x: T × n states.
        dx: Their derivatives, T × n, with the disturbance included.
        u: T × m inputs.
        distance: T Riemannian distances to the target or reference; None without a `Controller`.
        status: "finished"; "escaped" when the state blew up; "failed" when the feedback or the
            integrator could not go on.
        reason: A sentence on why the run stopped early, or "".
        integrators: T × p states of a controller with integral action; otherwise None.
        step: In discrete time, the time between rows, and ``dx`` is then x⁺. Otherwise None.

    Examples:
        >>> run = ct.simulate(ct.Plant(["x1^2"]), None, start=[1], duration=2)
        >>> run.status, round(run.escape_time, 3)
        ('escaped', 1.0)
    """

    t: Array
    x: Array
    dx: Array
    u: Array
    distance: Array | None
    status: Literal["finished", "escaped", "failed"]
    reason: str
    integrators: Array | None = None
    step: float | None = None

    @classmethod
    def through(
        cls,
        t: ArrayLike,
        x: ArrayLike,
        u: ArrayLike,
        dx: ArrayLike | None = None,
        *,
        step: float | None = None,
    ) -> Trajectory:
        """A path to track, from a table of its states x* and inputs u*.

        The plant need not follow it exactly: how far it fails to is counted in the tube.

        Args:
            t: T rising times.
            x: T × n states.
            u: T × m inputs.
            dx: The slopes of the states, T × n; by default those of the cubic spline through them.
            step: In discrete time, the plant's step. The path then needs a row for each step.

        Examples:
            >>> path = ct.control.Trajectory.through([0, 1, 2], x=[0, 1, 4], u=[0, 2, 4])
            >>> [part.round(9).tolist() for part in path(1.5)]
            [[2.25], [3.0]]
        """
        times = np.array(t, float)
        listed = times.ndim == 1 and len(times) > 1 and np.isfinite(times).all()
        if not (listed and np.all(np.diff(times) > 0)):
            raise ValueError("a path needs at least two times, which are finite and rise")
        states, inputs = _table(x, len(times), "states"), _table(u, len(times), "inputs")
        if dx is None and step:
            dx = np.vstack([states[1:], states[-1:]])
        elif dx is None:
            from scipy.interpolate import CubicSpline

            dx = CubicSpline(times, states)(times, 1)
        if (slopes := _table(dx, len(times), "slopes")).shape != states.shape:
            raise ValueError(f"the path needs {states.shape[1]} slopes a row, one for each state")
        return cls(times, states, slopes, inputs, None, "finished", "", step=step)

    @property
    def escape_time(self) -> float | None:
        """When the state passed the limit; None if it did not."""
        return float(self.t[-1]) if self.status == "escaped" else None

    def __call__(self, t: float) -> tuple[Array, Array]:
        """(x, u) at a time, so that a run can be a reference. x is cubic, u linear between rows.

        Args:
            t: A time within the run.
        """
        first, last = self.t[0], self.t[-1]
        if not first <= t <= last + 1e-9 * (last - first):
            raise ValueError(f"t = {t:g} is outside this run, from {first:g} to {last:g}")
        if len(self.t) == 1 or self.step:  # nothing lies between two steps
            i = int(np.searchsorted(self.t, t + 1e-9 * (self.step or 0), side="right")) - 1
            return self.x[i], self.u[i]
        i = min(int(np.searchsorted(self.t, t, side="right")), len(self.t) - 1) - 1
        width = self.t[i + 1] - self.t[i]
        s = (t - self.t[i]) / width
        chord = self.x[i + 1] - self.x[i]
        bend = (1 - s) * (width * self.dx[i] - chord) - s * (width * self.dx[i + 1] - chord)
        return self.x[i] + s * chord + s * (1 - s) * bend, (1 - s) * self.u[i] + s * self.u[i + 1]

    def __repr__(self) -> str:
        ending = self.reason or f"finished at t = {self.t[-1]:g}"
        return f"<Trajectory of {self.x.shape[1]} states at {len(self.t)} times: {ending}>"


def _table(values: ArrayLike, count: int, name: str) -> Array:
    table = np.array(values, float)
    if table.ndim not in (1, 2) or len(table) != count or not np.isfinite(table).all():
        raise ValueError(f"the path's {name} must be finite, with a row for each of {count} times")
    return table.reshape(count, -1)
