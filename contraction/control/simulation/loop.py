"""One run of a plant, a feedback and their signals, from jump to jump."""

from __future__ import annotations

import contextlib
import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from contraction.control.arrays import Array
from contraction.control.controllers.geodesic import NoPathError
from contraction.control.geodesics.paths import Geodesic
from contraction.control.trajectory import Trajectory

from .signals import Signal
from .stepping import StepSettings, Stretch, integrate

_SAME_TIME = 1e-13  # the relative round-off of a multiple of the period

Policy = Callable[[Array, float], tuple[Array, Geodesic | None]]


@dataclass(frozen=True, eq=False)
class SimulatedLoop:
    """ẋ = plant(t, x, feedback + inputs) + disturbance; the feedback is held from each sample.

    A sample's input acts ``delay`` later, and ``waiting`` does until the first one. The last
    ``memory`` states and inputs are the controller's integrators and their rates.
    """

    plant: Callable[[float, Array, Array], Array]
    feedback: Policy
    inputs: Signal
    disturbance: Signal
    samples: Array | None
    delay: float
    waiting: Array
    integrators: tuple[float, ...] = ()  # at the start

    @property
    def memory(self) -> int:
        return len(self.integrators)

    def integrating(self, first: Array) -> SimulatedLoop:
        """This loop with integrators that start so, for a feedback from (x, q) to (u, q̇)."""
        count = len(first)

        def plant(t: float, z: Array, v: Array) -> Array:
            return np.append(self.plant(t, z[:-count], v[:-count]), v[-count:])

        inputs, disturbance = self.inputs.padded(count), self.disturbance.padded(count)
        waiting = np.pad(self.waiting, (0, count))
        return SimulatedLoop(
            plant,
            self.feedback,
            inputs,
            disturbance,
            self.samples,
            self.delay,
            waiting,
            tuple(first),
        )

    def run(
        self, start: Array, duration: float, grid: Array, settings: StepSettings, timed: bool
    ) -> tuple[Trajectory, list[tuple[Array, Geodesic | None]]]:
        """The run, and the feedback's answers, at the times of ``grid``. ``timed``: it uses t."""
        start = np.append(start, self.integrators)
        self.feedback(start, 0.0)
        breaks = [[0.0, duration], self.inputs.jumps, self.disturbance.jumps]
        samples = np.empty(0) if self.samples is None else _snap(self.samples, grid)
        if timed or self.inputs.function is not None or self.disturbance.function is not None:
            # A function may hide a pulse one output or one sample long.
            gaps = np.diff(np.union1d(grid, [0.0, duration]))
            usual = float(np.median(gaps))
            period = samples[1] if len(samples) > 1 else math.inf
            settings = settings._replace(max_step=min(settings.max_step, usual / 2, period / 2))
            short = np.flatnonzero(np.diff(grid) < 0.75 * usual)
            breaks += [grid[short], grid[short + 1], (grid[short] + grid[short + 1]) / 2]
        arrivals = _snap(samples + self.delay, np.union1d(grid, samples))
        edges = np.unique(np.clip(np.concatenate([*breaks, samples, arrivals]), 0, duration))
        stretch, held = Stretch([], 0.0, start), None
        computed, m = [self.waiting], len(self.waiting) - self.memory
        states: list[Array] = []
        holds: list[Array | None] = []
        sampled = np.isin(edges, samples)
        for span, due in zip(itertools.pairwise(edges), sampled, strict=False):
            if due:
                try:
                    computed.append(self.feedback(stretch.x, span[0])[0])
                except NoPathError as error:
                    reason = f"stopped at t = {span[0]:.6g}: {error}"
                    stretch = stretch._replace(status="failed", reason=reason)
                    break
            if self.samples is not None:
                arrived = computed[min(arrivals.searchsorted(span[0], "right"), len(computed) - 1)]
                held = np.append(arrived[:m], computed[-1][m:])
            times = grid[len(states) : np.searchsorted(grid, span[1])]
            stretch = integrate(
                partial(self._slope, held, span[0]), span, stretch.x, times, settings
            )
            states += stretch.rows
            holds += [held] * len(stretch.rows)
            if stretch.status != "finished":
                break
        t = grid[: len(states)]
        ends_here = stretch.status != "finished" or len(states) < len(grid)
        if ends_here and not (len(t) and t[-1] >= stretch.t):
            t, states, holds = np.append(t, stretch.t), [*states, stretch.x], [*holds, held]
        return self._record(t, np.array(states), holds, stretch)

    def _slope(self, held: Array | None, since: float, t: float, x: Array) -> Array:
        u = self.feedback(x, t)[0] if held is None else held
        with np.errstate(over="ignore", invalid="ignore"):
            slope = np.ravel(self.plant(t, x, u + self.inputs.at(t, since)))
        if len(slope) != len(x):
            raise ValueError(f"the plant gives {len(slope)} derivatives for {len(x)} states")
        return slope + self.disturbance.at(t, since)

    def _record(
        self, t: Array, x: Array, holds: list[Array | None], last: Stretch
    ) -> tuple[Trajectory, list[tuple[Array, Geodesic | None]]]:
        measured = self.feedback(x[0], t[0])[1] is not None
        rows = []
        for time, state, held in zip(t, x, holds, strict=True):
            value, path = np.full(self.inputs.values.shape[1], math.nan), None
            if measured or held is None:
                with contextlib.suppress(NoPathError):
                    value, path = self.feedback(state, time)
            value = value if held is None else held
            slope = self._slope(value, time, time, state)
            rows.append((value + self.inputs.at(time, time), slope, value, path))
        u, dx, values, paths = zip(*rows, strict=True)
        distance = np.array([p.length if p else math.inf for p in paths]) if measured else None
        run = Trajectory(t, x, np.array(dx), np.array(u), distance, last.status, last.reason)
        if p := self.memory:
            run = replace(
                run, x=x[:, :-p], dx=run.dx[:, :-p], u=run.u[:, :-p], integrators=x[:, -p:]
            )
            values = tuple(value[:-p] for value in values)
        return run, list(zip(values, paths, strict=True))


def _snap(samples: Array, grid: Array) -> Array:
    """Move each sample time onto an output time that differs from it only by rounding."""
    nearest = grid[np.minimum(np.searchsorted(grid, samples * (1 - _SAME_TIME)), len(grid) - 1)]
    return np.where(np.abs(nearest - samples) <= _SAME_TIME * samples, nearest, samples)
