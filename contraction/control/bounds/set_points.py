"""The promises on set points, in words. This module formats numbers, and derives none."""

from __future__ import annotations

import math

import numpy as np

from contraction.control.arrays import Array
from contraction.control.design import Law
from contraction.proofs.promises.catalogue import Promises
from contraction.proofs.promises.promise import ceiling_text, floor_text
from contraction.proofs.promises.set_points import RestingLoop

from .signals import signals

_LARGER = ". Any step settles as fast, unless an input is clipped or the state leaves the region"
WHAT_IS_LEFT = (
    "Under the data's noise at its worst, no run is shown to stay in the basin. The promises on "
    "steps and ramps are for a loop without that noise. With it, the loop still contracts at the "
    "rate for as long as the state is in the region and no input is clipped."
)


def at_own_equilibrium(promises: Promises) -> bool:
    """Whether the basin is about a point that depends on the plant."""
    return isinstance(promises.loop, RestingLoop)


def accepted_set_points(promises: Promises) -> Array:
    """The lower and upper ends of a controller's set points. Only a true range bounds them."""
    loop = promises.loop
    if isinstance(loop, RestingLoop) and loop.has_range:
        return np.transpose(loop.set_points)
    return np.outer([-math.inf, math.inf], np.ones(len(loop.integral)))


def rows(law: Law, promises: Promises) -> dict[str, str]:
    """The rows that a loop about its own equilibrium adds, by their labels."""
    if not isinstance(loop := promises.loop, RestingLoop):
        return {}
    names = [signals(law)[k].name for k in loop.integral]
    table = {"at rest": _at_rest(loop, names)}
    if "fastest ramp" in promises:
        steps = _each(names, [_step(promises, loop, i) for i in range(loop.m)])
        limited = math.isfinite(promises["largest step"].value)
        table["step"] = f"from rest, {steps}{_LARGER * limited}"
        table["ramp"] = _each(names, [_ramp(promises, i) for i in range(loop.m)])
    elif "largest step" in promises:
        table["take over"] = _each(names, [_take_over(promises, i) for i in range(loop.m)])
    return table


def start(promises: Promises) -> str:
    """The starts that need integrators other than zero; empty if the basin is every state."""
    if "largest step" not in promises or math.isinf(promises.starts):
        return ""
    loop, steps = promises.loop, promises["largest step"]
    sizes = ", ".join(steps.number(index=i) for i in range(loop.m))
    near = f"{sizes} of the set point" if loop.m == 1 else "one step (below) of the set points"
    return f"a plant at rest within {near}, which start() takes over"


def assumptions(promises: Promises) -> tuple[str, ...]:
    """What the rows on steps and ramps take for granted."""
    return promises["largest step"].premises if "largest step" in promises else ()


def notes(promises: Promises) -> tuple[str, ...]:
    """What is left of the promises if the data's noise is too large for the basin."""
    noise = promises.get("noise tube") if at_own_equilibrium(promises) else None
    lost = noise is not None and not noise.withdrawn and not promises.under_noise.tube.stays
    return (WHAT_IS_LEFT,) * lost


def _each(names: list[str], texts: list[str]) -> str:
    if len(texts) == 1:
        return texts[0]
    each = "; ".join(f"for {name}, {text}" for name, text in zip(names, texts, strict=True))
    return (
        f"{each}. If several move at once, their shares of these sizes may add up to 1, and the "
        "times do not hold"
    )


def _at_rest(loop: RestingLoop, names: list[str]) -> str:
    held = ", ".join(
        f"{name} at any set point from {ceiling_text(low, 6)} to {floor_text(high, 6)}"
        if low < high
        else f"{name} at {low:.6g}"
        for name, (low, high) in zip(names, loop.set_points, strict=True)
    )
    inputs = ", ".join(
        f"u{j} from {floor_text(low)} to {ceiling_text(high)}"
        for j, (low, high) in enumerate(loop.trims, 1)
    )
    bounds = ", ".join(floor_text(bound, 6) for bound in loop.load)
    load = f", under any constant disturbance within ({bounds})" * any(loop.load)
    return f"every plant holds {held} with no error{load}; that takes {inputs}"


def _step(promises: Promises, loop: RestingLoop, i: int) -> str:
    step, (low, high) = promises["largest step"], loop.set_points[i]
    settles = _settles(promises, i)
    # With several set points, each step takes a share of its size, which must then be shown.
    if math.isinf(step.values[i]) or (step.values[i] > high - low and loop.m == 1):
        return f"any step in the range stays in the basin, and {settles}"
    return f"a step of up to {step.number(index=i)} stays in the basin, and {settles}"


def _take_over(promises: Promises, i: int) -> str:
    step = promises["largest step"]
    near = f"within {step.number(index=i)} of the set point"
    return (
        f"after start(), a plant that rests {near if step.values[i] < math.inf else 'anywhere'} "
        f"stays in the basin, and {_settles(promises, i)}"
    )


def _ramp(promises: Promises, i: int) -> str:
    ramp = promises["fastest ramp"]
    which = f"a ramp of up to {ramp.number(index=i)} in a unit of time"
    which = which if ramp.values[i] < math.inf else "any ramp"
    lag = f"a lag of {promises['lag'].text(index=i)}{_beside(promises)}"
    return f"{which} stays in the basin, and is followed with {lag}"


def _settles(promises: Promises, i: int) -> str:
    return f"settles to 5% in {promises['settling time'].text(index=i)}{_beside(promises)}"


def _beside(promises: Promises) -> str:
    """A small step never settles to 5% of itself under a disturbance, or the rounding of floats."""
    pushed = promises.disturbed or promises.pushes.precision != "double"
    return ", beside the error in the long run" * pushed
