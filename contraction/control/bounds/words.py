"""Guarantees in words. Every number is rounded so that the bound stays true."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from contraction.control.arrays import point_text

from .basin import rounded
from .inputs import beyond_the_data, range_text


def most(value: float) -> str:
    return "no finite bound" if math.isinf(value) else f"at most {rounded(value, math.ceil)}"


def _outward(value: float, side: int) -> str:
    return "-" * bool(value < 0) + rounded(
        abs(value), math.ceil if side * value > 0 else math.floor
    )


def rows(bounds: Any) -> list[tuple[str, str]]:
    law = bounds._law
    loop, inside = law, bounds.basin.radius > 0
    table = {
        "target": point_text(bounds.target, 6),
        "rate": f"{bounds.rate:g}" + ", for the sampled loop" * law.clock.held,
        "overshoot": most(bounds.overshoot),
        "gain": most(bounds.gain),
        "basin": str(bounds.basin),
        "tube": tube(bounds),
    }
    if law.step:
        table["rate"] += f", a factor of {most(bounds.factor)} in each step of {law.step:g}"
    if chance := getattr(law.plants, "chance", ""):
        table["chance"] = f"all of this holds{chance}"
    if getattr(law.plants, "noise_model", "bound") != "bound":
        table["noise"] = (
            "it has no hard bound, so if it also acts on the plant, no tube is promised"
        )
    elif np.any(getattr(law.plants, "noise", 0.0)):
        table["noise"] = (
            "its bound is on the data; if it also acts on the plant, the tube is: "
            + tube(bounds.under_noise)
        )
    if law.acts and inside:
        peaks = [f"|u{j + 1}|: {most(peak)}" for j, peak in enumerate(bounds.peak_input)]
        for j, ends in enumerate(zip(*loop.input_limit or (), strict=True)):
            low, high = bounds.input_range[0][j], bounds.input_range[1][j]
            span = f"u{j + 1} from {_outward(low, -1)} to {_outward(high, 1)}"
            peaks[j] = f"{span}, within its limits of {ends[0]:g} to {ends[1]:g}"
        for j, seen in enumerate(zip(*law.inputs_seen or (), strict=True)):
            peaks[j] += f" (the data have {range_text(*seen)})"
        table["inputs"] = (
            f"{input_scope(bounds)}, {(', ' if loop.input_limit is None else '; ').join(peaks)}"
        )
    if getattr(law.design, "cost", None) is not None and inside and not bounds.disturbance.any():
        table["cost"] = _cost(bounds)
    if loop.integral and bounds.tube_fits and bounds.rate:
        names = ", ".join(law.names[k] for k in loop.integral)
        table["integral"] = f"with no disturbance, the error in {names} tends to 0 for every plant"
    return list(table.items())


def _cost(bounds: Any) -> str:
    design, clock = bounds._law.design, bounds._law.clock
    text = f"{most(design.cost_factor * clock.start_factor**2)}"
    text += " times the squared distance of the start"
    if math.isfinite(worst := bounds.cost()):
        text += f", so {most(worst)} on the basin"
    return text + ", for a plant that the feedforward holds at the target" * bool(bounds.drift)


def tube(bounds: Any) -> str:
    if not bounds.tube:
        claim = "the state converges" if bounds.rate else "the distance does not grow"
        if not bounds.rate and bounds._law.clock.start_factor > 1:
            claim = "the distance stays bounded"
        return f"none: with no disturbance, {claim}" if bounds.basin.radius else "none"
    if math.isinf(bounds.tube):
        return "no finite bound"
    if not bounds.tube_fits:
        return f"Riemannian radius: {most(bounds.tube)}; not inside the basin"
    return f"Riemannian radius: {most(bounds.tube)}; Euclidean: {most(bounds.euclidean_tube)}"


def input_scope(bounds: Any) -> str:
    if math.isinf(bounds.basin.radius) and getattr(bounds._law.plants, "data_box", None):
        return "over the data's states (the basin is every state)"
    return "on the basin"


def input_doubt(bounds: Any) -> str | None:
    law = bounds._law
    if law.inputs_seen is None or not bounds.basin.radius:
        return None
    if not (inputs := beyond_the_data(law, *bounds.input_range)):
        return None
    advice = (
        "The proof knows no input limit, so check that the actuators can deliver these; if not, "
        "set an input limit, lower the rate, limit the gain, or use a smaller region about the "
        "operating point."
        if law.input_limit is None
        else "They are within the limits, but there the guarantee rests on the terms being right."
    )
    return (
        f"For the target {point_text(bounds.target)}, {input_scope(bounds)}, the feedback may ask "
        f"for inputs beyond any in the data: {inputs}. {advice}"
    )


def assumptions(bounds: Any) -> tuple[str, ...]:
    loop, clock = bounds._law, bounds._law.clock
    timing = "The feedback acts continuously. A computer's sampling and delay are not covered."
    if clock.held:
        timing = f"The feedback runs at least every {clock.period:g}, and its input is held."
        timing += (
            f" The input acts a constant time of at most {clock.delay:g} after its sample, and is "
            "the feedforward until the first one does."
            if clock.delay
            else " The input acts at once: no delay is covered."
        )
    limits = "No limit on the inputs is covered: the actuators deliver whatever is asked."
    if loop.input_limit is not None:
        limits = "The actuators deliver every input within the limits."
    memory = ["The integrators start at zero."] * bool(loop.integral)
    if loop.integral and clock.held:
        memory.append(
            "The integrators advance by the true time between samples. Exported code, and a call "
            f"that gives no time, take that to be {clock.period:g}, so they must run exactly "
            "that often, and no faster."
        )
    measured = "Every state is measured, without error."
    if step := bounds._law.step:
        timing = f"The feedback runs once in each step of {step:g}, timed as the inputs in the log."
        measured = (
            "The bounds are on the measured values. Sensor noise that the data's bound covers "
            "leaves them in the tube under noise."
        )
        if (lags := bounds._law.plants.lags) > 1:
            memory.append(
                "The start includes the earlier outputs and inputs. A controller that was not "
                f"given those guesses them, and the bounds then count from step {lags - 1}."
            )
    return (measured, timing, limits, *memory)


def notes(bounds: Any) -> tuple[str, ...]:
    law = bounds._law
    everywhere, inside = bounds.region is None, bounds.basin.radius > 0
    values = {"overshoot": bounds.overshoot, "gain": bounds.gain}
    if bounds.tube_fits and bounds.rate:
        values["tube's Euclidean radius"] = bounds.euclidean_tube
    names = " or the ".join(name for name, value in values.items() if math.isinf(value))
    in_region = law.domain.clearance(bounds.target) > 0
    sentences = [
        (
            names and everywhere,
            f"W or {'Y' if law.rho is None else 'rho'} varies over all states, so there is no "
            f"finite bound on the {names}; pass region= to guarantees for bounds over a ball or "
            "box.",
        ),
        (
            names and not everywhere,
            f"No finite bound on the {names} was proved within the limit on work; "
            "pass a smaller region= to guarantees.",
        ),
        (
            everywhere and law.W.degree,
            "The rate is that of the Riemannian distance. With no uniform bounds on W, a far "
            "state may first move away by any factor.",
        ),
        (not bounds.rate, "At rate 0 convergence is not guaranteed; raise the rate."),
        (not in_region, "The target is not inside the region, so nothing is guaranteed."),
        (
            in_region and not inside,
            "No state was shown to keep the inputs within their limits, so nothing is guaranteed.",
        ),
        (
            inside and math.isinf(bounds._speed),
            "No finite tube was proved; pass a bounded or smaller region=.",
        ),
        (
            inside and math.isfinite(bounds._speed) and not bounds.tube_fits,
            "The tube does not fit in the basin, so trajectories may leave "
            + ("the region." if law.input_limit is None else "it, and the inputs saturate."),
        ),
        (doubt := input_doubt(bounds), doubt or ""),
    ]
    return tuple(sentence for applies, sentence in sentences if applies)
