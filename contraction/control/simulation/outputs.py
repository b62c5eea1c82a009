"""One run of a controller that sees only a plant's outputs, and keeps its own filter."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from contraction.control.arrays import Array
from contraction.control.controllers.discrete import DiscreteController
from contraction.control.given.controller import LinearController
from contraction.control.trajectory import Trajectory
from contraction.plants import Plant

from .discrete import EARLY, count_steps
from .signals import Signal, Source
from .stepping import StepSettings

OnOutputs = DiscreteController | LinearController


@dataclass(frozen=True)
class MeasuredPlant:
    """A plant as ``slope(t, x, u)``, which is x⁺ if ``stepped``, and its ``outputs(t, x)``."""

    slope: Callable[[float, Array, Array], Array]
    outputs: Callable[[float, Array], Array]
    stepped: bool
    start: Array

    @classmethod
    def of(cls, plant: Any, controller: OnOutputs, start: Array) -> MeasuredPlant:
        p, trim = controller.n_outputs, controller.feedforward
        if isinstance(controller, DiscreteController):  # which may track a path
            trim = controller._aim.at(0.0)[1]
        assert trim is not None
        step, m = controller._law.step or 0.0, len(trim)
        if hasattr(plant, "isdtime"):
            own = plant.dt if plant.isdtime(True) else None
            plant = plant if hasattr(plant, "dynamics") and plant.nstates else plant.to_ss()
            if np.any(getattr(plant, "D", 0)):
                raise ValueError("the plant's input must take a step to reach its outputs: D = 0")
            sizes = plant.nstates, plant.noutputs, plant.ninputs
            start = np.zeros(plant.nstates) if len(start) == 1 and not start.any() else start
            made = cls(plant.dynamics, lambda t, x: plant.output(t, x, trim), bool(own), start)
        elif isinstance(plant, Plant):
            own, sizes = plant.step, (plant.n_states, min(p, plant.n_states), plant.n_inputs)
            if own and len(start) == p < plant.n_states:
                start = _at_rest(plant, start, trim)
            made = cls(lambda t, x, u: plant(x, u), lambda t, x: x[:p], bool(own), start)
        else:
            own, sizes = step, (len(start), min(p, len(start)), m)
            made = cls(lambda t, x, u: np.ravel(plant(x, u)), lambda t, x: x[:p], True, start)
        if own and own is not True and not math.isclose(own, step):
            raise ValueError(f"the controller has steps of {step:g}, but the plant of {own:g}")
        if sizes[1:] != (p, m):
            raise ValueError(
                f"the controller has {p} outputs and {m} inputs, but the plant has {sizes[1]} and "
                f"{sizes[2]}"
            )
        if sizes[0] != len(start):
            raise ValueError(f"the plant has {sizes[0]} states, but start has {len(start)}")
        return made

    def after(self, t: float, x: Array, u: Array, w: Array, step: float, by: StepSettings) -> Array:
        """The state a step later, with the input and the disturbance held."""
        if self.stepped:
            return self.slope(t, x, u) + w
        from scipy.integrate import solve_ivp  # slow to import, and a controller needs none

        options = {"method": by.method, "rtol": by.rtol, "atol": by.atol}
        path = solve_ivp(lambda t, x: self.slope(t, x, u) + w, (t, t + step), x, **options)
        return path.y[:, -1] if path.success else np.full(len(x), math.inf)


def _at_rest(plant: Plant, outputs: Array, inputs: Array) -> Array:
    """The state of a plant from a set, whose memory is linear, after the outputs stood still."""
    p, x = len(outputs), np.pad(outputs, (0, plant.n_states - len(outputs)))
    settle = np.eye(len(x) - p) - plant.jacobian(x, inputs)[p:, p:]
    return np.append(outputs, np.linalg.solve(settle, plant(x, inputs)[p:]))


def run_on_outputs(
    plant: Any,
    controller: OnOutputs,
    start: Array,
    duration: float,
    sources: tuple[Source, Source, Source],
    settings: StepSettings,
) -> Trajectory:
    """The measured outputs, under the ``sources``: a disturbance, inputs and a sensor's error."""
    model, step = MeasuredPlant.of(plant, controller, start), controller._law.step or 0.0
    running: Any = controller.copy()
    x, p = model.start, controller.n_outputs
    pushed = p if isinstance(plant, Plant) and model.stepped else len(x)
    sizes = {"disturbance": pushed, "inputs": controller.n_inputs, "sensor_error": p}
    signals = [
        Signal.of(source, size, name)
        for source, (name, size) in zip(sources, sizes.items(), strict=True)
    ]
    rows, reason = [], ""
    with np.errstate(over="ignore", invalid="ignore"), warnings.catch_warnings(record=True) as said:
        for t in (step * np.arange(count_steps(duration, step) + 2)).tolist():
            w, added, error = (signal.at(t, t + EARLY * step) for signal in signals)
            y = np.ravel(model.outputs(t, x)) + error
            if not np.abs(y).max() <= settings.limit:
                reason = f"the outputs passed {settings.limit:g} at t = {t:g}"
                break
            u, distance = running(y, t) + added, math.nan  # a given controller keeps no filter
            if isinstance(controller, DiscreteController):
                distance = running.evaluate(running._before[0], t).geodesic.length
            rows.append((t, y, u, distance, getattr(running, "integrators", ())))
            x = model.after(t, x, u, np.pad(w, (0, len(x) - pushed)), step, settings)
    for warning in said:  # they are about the caller's run
        warnings.warn(warning.message, stacklevel=3)
    if not rows:
        raise ValueError(f"the start is already past the limit {settings.limit:g}")
    if not reason:  # the last step only gave the outputs that follow the run
        rows.pop()
    stamps, outputs, inputs, distances, sums = map(np.array, zip(*rows, strict=True))
    following, status = np.vstack([outputs[1:], y]), "escaped" if reason else "finished"
    memory = sums if sums.size else None
    return Trajectory(stamps, outputs, following, inputs, distances, status, reason, memory, step)  # type: ignore[arg-type]
