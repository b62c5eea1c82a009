"""What the promises take for granted, and what the data do and do not say about the noise."""

from __future__ import annotations

import math
from collections.abc import Sequence

from contraction.proofs.fields import Record
from contraction.proofs.promises.loop import ProvedLoop

WHILE_IN_THE_BASIN = "The run happens to stay in the basin, which is not shown."
IN_THE_DATA = "The state stays in the box that holds the target and the data's states."
AT_REST = "The feedforward holds the plant still at the target."
FILTER_START = (
    "The controller's filter starts as if the plant had rested at the first measurement, under the "
    "feedforward or the input given to start. If it had not, the error acts as a disturbance that "
    "fades with the filter, and so does the filter's rounding. The steady rms does not depend on "
    "the start."
)
TAKEN_OVER = (
    "The step is that to the one set point, after start() has taken over a plant that rests "
    "elsewhere in the region."
)
FROM_REST = (
    "The set point stays within its range. It moves when the loop has come to rest, or after "
    "start() has taken over a plant that rests within that range."
)
ESTIMATE = "The true plant is in the set, which is an estimate from the log and no sure bound."
CONTRADICTED = "the data contradict the model of their noise"


def of_loop(loop: ProvedLoop, sensor: Sequence[float]) -> tuple[str, ...]:
    """The sentences on the sensor, the timing, the actuators and the controller's memory."""
    measured = "Every state is measured, without error unless a line names one."
    if any(sensor):
        measured = f"Every state is measured to within ({', '.join(f'{s:g}' for s in sensor)})."
    elif loop.clock.stepped and not any(sensor_bound(loop.plants, loop.n)):
        measured = (
            "The bounds are on the measured values. Sensor noise that the data's bound covers "
            "leaves them in the tube under noise."
        )
    limits = "No limit on the inputs is covered: the actuators deliver whatever is asked."
    if loop.record.get("input_limit") is not None:
        limits = "The actuators deliver every input within the limits."
    memory = [loop.integrators_premise, *loop.clock.integration] * bool(loop.integral)
    if (lags := loop.plants.get("lags", 1)) > 1:
        memory.append(
            "The start includes the earlier outputs and inputs. A controller that was not "
            f"given those guesses them, and the bounds then count from step {lags - 1}."
        )
    if "outputs" in loop.plants:
        measured = "The bounds are on the measured outputs, which the controller gets at each step."
        memory.append(FILTER_START)
    if loop.plants.get("ellipsoids", {}).get("kind") == "estimate":
        memory.append(ESTIMATE)
    return (measured, loop.clock.premise, limits, *memory, *loop.premises)


def no_noise_bound(plants: Record) -> str:
    """Why the data do not bound a disturbance at each instant; empty if they do."""
    if plants.get("ellipsoids", {}).get("kind", "bound") != "bound":
        return "it has no hard bound"
    samples = plants.get("samples", [])
    if "window" in plants.get("source", {}) or any("phi" in sample for sample in samples):
        # A vibration whose period is the window has the mean 0 over each, whatever its size.
        return "its bound is on the means over windows, and is no bound at each instant"
    return ""


def noise_bound(plants: Record, n: int) -> list[float]:
    """For each state, the bound that the data put on a disturbance at each instant or step."""
    return [math.inf] * n if no_noise_bound(plants) else plants.get("noise", [0.0] * n)


def sensor_bound(plants: Record, n: int) -> list[float]:
    """For each state, the error of its sensor that the data were stated to have."""
    stated = plants.get("source", {}).get("sensor_noise") or ()
    return on_states([*map(float, stated)], plants.get("lags", 1), n)


def on_states(errors: list[float], lags: int, n: int) -> list[float]:
    """A lag of an output has that output's error. The states that hold inputs have none."""
    return (errors * lags + [0.0] * n)[:n]
