"""One run of a plant in discrete time."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

import sosframe as sf
from contraction.control.arrays import Array
from contraction.control.geodesics.paths import Geodesic
from contraction.control.given.controller import LinearController
from contraction.control.trajectory import Trajectory
from contraction.plants.sets.lags import has_memory, on_outputs, whole_state

from .loop import SimulatedLoop
from .signals import Source, is_table

MOST_STEPS = 1_000_000
_WHOLE = 1e-12  # a duration this share short of a whole number of steps is that number
EARLY = 1e-9  # of a step: a time this much before it counts as the step's


def _time_base(part: Any) -> float | bool | None:
    """As python-control's ``dt``: a step, 0 for continuous, True for any step, or None for any."""
    if hasattr(part, "isdtime"):
        return part.dt
    if (law := getattr(part, "_law", None)) is not None:
        return law.step or 0
    return (part.step or 0) if hasattr(part, "dictionary") else None


def _is_sampled(plant: Any, controller: Any) -> bool:
    """Whether a python-control gain with a step meets a plant that is, or may be, continuous."""
    continuous = _time_base(plant) == 0 if hasattr(plant, "isdtime") else not _time_base(plant)
    return hasattr(controller, "isdtime") and bool(controller.dt) and continuous


def own_period(plant: Any, controller: Any) -> float | None:
    """How often a controller that brings its own period samples a continuous plant, or None."""
    if isinstance(controller, LinearController):
        return controller._law.clock.hold
    first = plant[0] if isinstance(plant, Sequence) and plant else plant
    return controller.dt if _is_sampled(first, controller) and controller.dt is not True else None


def common_step(plant: Any, controller: Any) -> float | None:
    """The step of the loop; None in continuous time. A plain function follows the other part."""
    if _is_sampled(plant, controller) and controller.dt is not True:
        return None
    own, wanted = _time_base(plant), _time_base(controller)
    if own and wanted == 0:
        raise ValueError("the plant is in discrete time, but its controller is not")
    steps = [float(dt) for dt in (wanted, own) if dt and dt is not True]
    if wanted and (own == 0 or not math.isclose(min(steps, default=1), max(steps, default=1))):
        length = f" with steps of {wanted:g}" * (wanted is not True)
        raise ValueError(
            f"the controller is for discrete time{length}, but the plant "
            + (f"has steps of {own:g}" if own else "is continuous; give a Plant its step=")
        )
    return steps[0] if steps else 1.0 if own or wanted else None


def whole_start(start: Array, controller: Any) -> Array:
    """Outputs alone stand for a plant that has shown them, under the feedforward, until now."""
    plants = getattr(getattr(controller, "_law", None), "plants", None)
    if plants is None or len(start) != plants.structure.measured or controller.feedforward is None:
        return start
    return whole_state(plants, np.asarray(start, float), controller.feedforward)


def whole_disturbance(controller: object, source: Source) -> Source:
    """With lags, one value, or one for each output, acts on the outputs alone."""
    plants = getattr(getattr(controller, "_law", None), "plants", None)
    if source is None or not has_memory(plants):
        return source
    if callable(source):
        return lambda t: on_outputs(plants, source(t))
    if is_table(source):
        return np.asarray(source[0]), np.array([on_outputs(plants, row) for row in source[1]])
    return on_outputs(plants, source)


def count_steps(duration: float, step: float) -> int:
    if (count := math.floor(duration / step * (1 + _WHOLE))) > MOST_STEPS:
        raise sf.TooLargeError(f"the run has {count:.3g} steps, and the most is {MOST_STEPS}")
    return count


def iterate(
    loop: SimulatedLoop,
    start: Array,
    duration: float,
    step: float,
    limit: float,
    times: Array | None,
) -> tuple[Trajectory, list[tuple[Array, Geodesic | None]]]:
    """The run of x⁺ = plant(t, x, u) + disturbance, and the feedback's answers at each step.

    Given ``times``, the run lists only the last step up to each of them.
    """
    count = count_steps(duration, step)
    answers: list[tuple[Array, Geodesic | None]] = []
    rows, reason = [], ""
    x, n, m = np.append(start, loop.integrators), len(start), len(loop.waiting) - loop.memory
    for t in (step * np.arange(count + 1)).tolist():
        answers.append(loop.feedback(x, t))
        since = t + EARLY * step  # so that round-off does not put a jump one step late
        u = answers[-1][0] + loop.inputs.at(t, since)
        with np.errstate(over="ignore", invalid="ignore"):
            after = np.ravel(loop.plant(t, x, u))
        if len(after) != len(x):
            raise ValueError(f"the plant gives {len(after)} next states for {len(x)} states")
        after = after + loop.disturbance.at(t, since)
        after[n:] = x[n:] + step * after[n:]  # the plant gives the integrators' rates
        rows.append((t, x, after, u))
        if np.abs(x).max() > limit or not np.isfinite(after).all():
            reason = f"the state passed {limit:g} at t = {t:g}"
            if np.abs(x).max() <= limit:
                reason = f"the plant gives no finite next state at t = {t:g}"
            break
        x = after
    at = np.arange(len(rows))
    if times is not None:
        at = np.unique(np.minimum(times / step + EARLY, at[-1]).astype(int))
        at = np.union1d(at, [len(rows) - 1]) if reason else at
    stamps, states, ahead, inputs = (np.array(part)[at] for part in zip(*rows, strict=True))
    lengths = [path.length for i in at if (path := answers[i][1])]
    distance = np.array(lengths) if lengths else None
    status: Any = "finished" if not reason else "failed" if np.isnan(after).any() else "escaped"
    memory = states[:, n:] if loop.memory else None
    run = Trajectory(
        stamps, states[:, :n], ahead[:, :n], inputs[:, :m], distance, status, reason, memory, step
    )
    return run, [(u[:m], path) for u, path in answers]
