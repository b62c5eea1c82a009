"""A design's exported C along a path, against what is promised of that path."""

from __future__ import annotations

import ctypes
import math
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

import contraction as ct
from contraction.control import Trajectory
from contraction.control.simulation.runs import unsampled

from .attacks import EDGE, Trial
from .loop import Array, Equations, built
from .shares import Shares, share

_STEPS, _CURVED_STEPS = 400, 200  # of a run
_INTEGRATION = 1e-7  # of the basin's reach: an error that the Runge–Kutta method may add
_TRIES = 4  # paths, each a third as wide as the last, until one has a tube


class PathRun(NamedTuple):
    """A row for each time: the error from the path, the input, the flags and the C's distance."""

    t: Array
    error: Array
    u: Array
    status: Array
    distance: Array


class Tracker:
    """The C of a controller that tracks ``path``, in a loop whose plant is integrated here.

    The feedback runs at each stage of the integration, or else ``every`` so many steps of ``dt``,
    and then acts ``late`` steps afterwards.
    """

    def __init__(self, result: ct.ContractionResult, path: Trajectory, precision: str = "double"):
        self.controller, self.path = result.controller(reference=path), path
        self.real = np.float64 if precision == "double" else np.float32
        with tempfile.TemporaryDirectory() as folder:
            source, _ = self.controller.export(Path(folder) / "law.c", precision=precision)
            self._step = built(source, "-O1").law_step
        self._memory = np.zeros(2**15, self.real)

    def step(self, x: Array, t: float) -> tuple[Array, int]:
        given = [np.array(part, self.real) for part in (x, *self.path(t))]
        u = np.zeros_like(given[2])
        pointers = (ctypes.c_void_p(each.ctypes.data) for each in (self._memory, *given, u))
        status = self._step(*pointers)
        return u.astype(float), status

    def run(
        self,
        plant: Equations,
        start: Array,
        dt: float,
        every: int = 0,
        late: int = 0,
        disturbance: Array | float = 0.0,
    ) -> PathRun:
        """From the error ``start``, to the end of the path."""
        path, rows, computed = self.path, [], list[Array]()
        x, self._memory[:] = path.x[0] + start, 0
        for k in range(math.floor((path.t[-1] - path.t[0]) / dt * (1 + 1e-12))):
            t = path.t[0] + k * dt
            if not every or not k % every:
                u, status = self.step(x, t)
            computed.append(u)
            rows.append((t, x - path(t)[0], u, status, math.sqrt(abs(self._memory[0]))))
            acting = computed[k - late] if k >= late else path.u[0]
            if path.step:
                x = plant(x, acting)[0] + disturbance
                continue
            slopes = [plant(x, acting)[0] + disturbance]
            for part in (0.5, 0.5, 1.0):
                stage = x + part * dt * slopes[-1]
                acting = acting if every else self.step(stage, t + part * dt)[0]
                slopes.append(plant(stage, acting)[0] + disturbance)
            x = x + dt * np.average(slopes, axis=0, weights=[1, 2, 2, 1])
        return PathRun(*map(np.array, zip(*rows, strict=True)))


def _planned(trial: Trial, width: float) -> Trajectory:
    """The central plant's answer to a wave. Half are then bent, so that no plant follows them."""
    rng, result, loop = trial.rng, trial.result, trial.loop
    duration = loop.dt * min(trial.steps, _CURVED_STEPS if trial.curved else _STEPS)
    swing = np.minimum(np.ptp(trial.bounds.input_range, axis=0), 4) / 2
    wave, phase = rng.uniform(2, 9) / duration, rng.uniform(0, 6, trial.m)
    times = None if loop.stepped else np.linspace(0, duration, rng.choice([25, 120, 400]))
    run = (unsampled if result.sample_time else ct.simulate)(
        result.plants.center(),
        trial.controller,
        trial.target,
        duration,
        inputs=lambda t: width * swing * np.sin(wave * t + phase),
        times=times,
    )
    if rng.random() < 0.5:
        return run
    bent = trial.target + (run.x - trial.target) * rng.uniform(0.9, 1.1, trial.n)
    return Trajectory.through(run.t, bent, run.u, step=run.step)


def _covered(trial: Trial) -> Trajectory | None:
    result = trial.result
    if result.integral or result.feedback is not None or trial.truth.lags > 1 or not result.rate:
        return None
    for attempt in range(_TRIES):
        path = _planned(trial, 0.4 / 3**attempt)
        try:
            if result.controller(reference=path).guarantees().tube_fits:
                return path
        except ValueError as error:
            if "outside its limits" not in str(error):
                raise
    return None


def along_a_path(trial: Trial) -> Shares:
    """From the path and from the corners of the box of starts, on the plants that drift most."""
    if (path := _covered(trial)) is None:
        return
    tracker, loop = Tracker(trial.result, path), trial.loop
    plain = tracker.controller.guarantees()
    reach = np.where(np.isfinite(plain.start), plain.start, 1.0)
    push = 0.05 * reach * plain.rate * (path.step or 1)
    pushed = tracker.controller.guarantees(push)
    far = np.abs(path.x - path.x[0]).sum(axis=1).argmax()
    there = trial.center.regressor(path.x[far], path.u[far])
    blur = _INTEGRATION * reach * (not path.step) + 64 * np.spacing(np.abs(path.x).max(axis=0))
    for k, signs in enumerate(trial.corners[:4]):
        plant = (not k and trial.true_plant) or trial.extreme(signs, there)
        bounds, w = (pushed, push * signs) if k % 2 and pushed.tube_fits else (plain, 0.0)
        timing = loop.dt, loop.every, loop.late, w
        settled, edge = (tracker.run(plant, e * signs * reach, *timing) for e in (0, EDGE))
        yield share(np.abs(settled.error[len(settled.t) // 2 :]) - blur, bounds.end)
        yield share(np.abs(edge.error), bounds.stray)
        at = np.arange(0, len(edge.t), max(loop.every, 1))[1::10]
        yield share(edge.distance[at], bounds.envelope(edge.distance[0], edge.t[at] - edge.t[0]))
        if bounds.basin.radius < math.inf:
            lowest, highest = bounds.input_range
            outside = np.any((edge.u < lowest) | (edge.u > highest)) or (edge.status & 19).any()
            yield math.inf if outside else 0.0
