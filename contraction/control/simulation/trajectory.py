"""The record of one simulated run."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np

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
