"""Promises in words. This module formats numbers, and derives none."""

from __future__ import annotations

import math

import numpy as np

from contraction.control.arrays import point_text
from contraction.control.design import Law
from contraction.proofs.promises.catalogue import Promises
from contraction.proofs.promises.paths.loop import PathLoop
from contraction.proofs.promises.promise import Promise, ceiling_text, floor_text

from . import set_points
from .inputs import beyond_the_data, input_words, range_text
from .signals import signals

Rows = list[tuple[str, str]]


def headline(promises: Promises) -> str:
    """Only a run's distance to the target is promised. Two runs may move apart."""
    loop = promises.loop
    if not promises.starts:
        return "No run is promised anything, since the basin is empty."
    every = "Every run" + " from the basin" * math.isfinite(loop.radius)
    if not promises.tube.stays:
        return (
            f"No run is shown to stay near {loop.centre}: no tube was found that fits in the basin."
        )
    if not loop.rate:
        near = (
            "the basin" if loop.clock.start_factor == 1 else "a larger ball, by the delay's factor"
        )
        return f"{every} stays {f'in {near}' if loop.radius < math.inf else 'bounded'}."
    goal = f"the tube about {loop.centre}" if promises["tube"].value else loop.centre
    return f"{every} approaches {goal}, at the rate below."


def rows(law: Law, promises: Promises) -> Rows:
    """(label, text) for each promise that applies."""
    table = {
        "target": target(promises),
        "rate": rate(promises),
        "start": start(law, promises),
        "stray": each_state(law, promises, "stray"),
        "end": _end(law, promises),
        "amplifies": _amplification(promises),
        "gain": promises["gain"].text(),
        "basin": basin(promises),
        "tube": tube(promises),
        "chance": _chance(promises),
        "noise": _noise(law, promises),
        "sensor": _sensor(law, promises),
        "inputs": _inputs(law, promises),
        "cost": _cost(promises),
        "integral": _integral(law, promises),
        **set_points.rows(law, promises),
        "rounding": _rounding(promises),
    }
    return [(label, text) for label, text in table.items() if text]


def target(promises: Promises) -> str:
    if not isinstance(loop := promises.loop, PathLoop):
        return point_text(np.array(loop.target), 6)
    ends = enumerate(zip(*loop.course.x, strict=True), 1)
    spans = ", ".join(f"x{k} {range_text(min(x), max(x))}" for k, x in ends)
    return f"a path from t = {loop.course.t[0]:g} to {loop.course.t[-1]:g}, over {spans}"


def rate(promises: Promises) -> str:
    clock, text = promises.loop.clock, promises["rate"].number(6)
    if factor := promises.get("factor"):
        return f"{text}, a factor of {factor.text()} in each step of {clock.period:g}"
    return text + ", for the sampled loop" * clock.held


def basin(promises: Promises) -> str:
    if not 0 < (radius := promises["basin"]).value < math.inf:
        outside = ": the target is not inside the region" * (promises.loop.territory.clearance <= 0)
        return "every state" if radius.value else f"empty{outside}"
    return f"Riemannian radius {radius.number()}"


def start(law: Law, promises: Promises) -> str:
    """The box of starts. Every lag of a signal is given the least of their bounds."""
    if not 0 < (box := promises["start"]).value < math.inf:
        return set_points.start(promises)
    parts = (
        f"{'earlier ' * (not signal.measured)}{signal.name}"
        f"{' and its earlier values' * (signal.measured and len(signal.states) > 1)} within "
        + _in_units(law, box, min(signal.states, key=box.values.__getitem__))
        for signal in signals(law)
    )
    cold = f"{', '.join(parts)} of {promises.loop.cold_centre}, all at once"
    return "; or ".join(filter(None, [cold, set_points.start(promises)]))


def _in_units(law: Law, promise: Promise, k: int) -> str:
    return law.signals.states[k].quantity(promise.number(index=k))


def each_state(law: Law, promises: Promises, name: str) -> str:
    """A bound on each measured state, in its own units; empty if there is none."""
    shown = [(signal.name, signal.states[0]) for signal in signals(law) if signal.measured]
    if math.isinf((promise := promises[name]).value):
        return ""
    if not promise.value:
        return f"at {promises.loop.centre}"
    parts = (f"{name} within {_in_units(law, promise, k)}" for name, k in shown)
    return f"{', '.join(parts)} of {promises.loop.centre}"


def _end(law: Law, promises: Promises) -> str:
    """The long run, which a path may be too short to reach."""
    end, loop = each_state(law, promises, "end"), promises.loop
    if not (end and loop.rate and isinstance(loop, PathLoop)):
        return end
    arrival = each_state(law, promises, "arrival").removesuffix(f" of {loop.centre}")
    return (
        f"{end} once the start's error has died away; the path ends at t = {loop.course.t[-1]:g}, "
        + (f"with {arrival}" if arrival else "which may be sooner")
    )


def _amplification(promises: Promises) -> str:
    factor = promises["amplification"]
    return factor.text() + " times the first error's norm" * math.isfinite(factor.value)


def tube(promises: Promises) -> str:
    radius, loop, stays = promises["tube"], promises.loop, promises.tube.stays
    if not radius.value:
        claim = "the state converges" if loop.rate else "the distance does not grow"
        if not loop.rate and loop.clock.start_factor > 1:
            claim = "the distance stays bounded"
        return f"none: with no disturbance, {claim}" if loop.radius else "none"
    if stays and not loop.rate:
        factor = loop.clock.start_factor
        within = "in" if factor == 1 else f"within {ceiling_text(factor)} times"
        return f"the whole basin: at rate 0, a run is only shown to stay {within} the basin"
    if math.isinf(radius.value):
        return radius.text()
    if not stays:
        return f"Riemannian radius: {radius.text()}; not inside the basin"
    text = f"Riemannian radius: {radius.text()}"
    if radius.starts < loop.radius:
        text += f"; for starts within a Riemannian distance of {floor_text(radius.starts)}"
    return text


def _ending(law: Law, promises: Promises) -> str:
    """Where the runs end under more than was first allowed for, and from which starts."""
    if not (promises.loop.rate and (end := _end(law, promises))):
        return f"the tube is: {tube(promises)}"
    fewer = promises.starts < promises.loop.radius
    return f"a run ends with {end}" + f", if it starts with {start(law, promises)}" * fewer


def _within(bounds: tuple[float, ...]) -> str:
    return f"within ({', '.join(floor_text(bound, 6) for bound in bounds)})"


def _chance(promises: Promises) -> str:
    if (chance := promises.get("probability")) is None:
        return ""
    if chance.withdrawn:
        return f"no probability is promised that the true plant is in the set: {chance.withdrawn}"
    return f"all of this holds with probability {chance.text(12)}"


def _noise(law: Law, promises: Promises) -> str:
    if (noise := promises.get("noise tube")) is None:
        return ""
    if noise.withdrawn:
        return f"{noise.withdrawn}, so if it also acts on the plant, no tube is promised"
    acts = "it also acts on the plant"
    if "sample_noise" in promises.loop.plants:  # noise that varies may be larger in the loop
        acts += f" and stays {_within(noise.disturbance)}, its largest bound there"
    causes = [acts] * any(noise.disturbance)
    causes += [f"the sensor is {_within(noise.sensor_error)}"] * any(noise.sensor_error)
    return (
        f"its bound is on the data; if {' and '.join(causes)}, {_ending(law, promises.under_noise)}"
    )


def _sensor(law: Law, promises: Promises) -> str:
    if (sensed := promises.get("sensor tube")) is None:
        return ""
    return (
        f"with no more noise than the sensor's, {_within(sensed.sensor_error)}, "
        f"{_ending(law, promises.under_sensor)}"
    )


def _inputs(law: Law, promises: Promises) -> str:
    if not law.acts or "peak input" not in promises:
        return ""
    words, parts = input_words(law), []
    for j in range(promises.loop.m):
        text = words.each(promises, j)
        if seen := law.inputs_seen:
            text += f" (the data have {range_text(seen[0][j], seen[1][j])})"
        parts.append(text)
    return f"{input_scope(promises)}, {words.between.join(parts)}"


def _cost(promises: Promises) -> str:
    if (cost := promises.get("cost")) is None or not cost.starts:
        return ""
    text = f"{promises['cost factor'].text()} times the squared distance of the start"
    text += f", so {cost.text()} on the basin" * math.isfinite(cost.value)
    moved = promises.loop.drift or promises.loop.cold_distance
    return text + ", for a plant that the feedforward holds at the target" * bool(moved)


def _integral(law: Law, promises: Promises) -> str:
    if "steady error" not in promises:
        return ""
    names = ", ".join(s.name for s in signals(law) if s.states[0] in promises.loop.integral)
    but = ", but for rounding" * (promises.pushes.precision != "double")
    return f"with no disturbance, the error in {names} tends to 0 for every plant{but}"


def _rounding(promises: Promises) -> str:
    if (error := promises.get("rounding")) is None:
        return ""
    precision = promises.pushes.precision
    text = f"in {precision} precision an input is off by {error.text(2)}, which every bound counts"
    if error.starts < promises.loop.radius:
        text += f", from starts within a Riemannian distance of {floor_text(error.starts)}"
    return text


def input_scope(promises: Promises) -> str:
    if math.isinf(promises.loop.radius) and promises.loop.data_shape:
        return "over the data's states (the basin is every state)"
    return "on the basin"


def input_doubt(law: Law, promises: Promises) -> str | None:
    if law.inputs_seen is None or not promises.loop.radius:
        return None
    # A warning needs no allowance for rounding, whose bound takes longer to find than the range.
    if not (inputs := beyond_the_data(law, *np.transpose(promises.pushes.input_ranges))):
        return None
    advice = input_words(law).past_the_data
    moves = isinstance(promises.loop, PathLoop)
    where = "'s path" if moves else f" {point_text(np.array(promises.loop.target))}"
    return (
        f"For the target{where}, {input_scope(promises)}, "
        f"the feedback may ask for inputs beyond any in the data: {inputs}. {advice}"
    )


def assumptions(promises: Promises) -> tuple[str, ...]:
    if (error := promises.get("rounding")) is not None:
        own = [*error.premises, *promises.tube.premises]
    else:
        unbounded = "The feedback is computed exactly: no bound on its rounding was found."
        own = [*promises.premises, *[unbounded] * bool(promises.loop.m)]
    return tuple(dict.fromkeys([*own, *set_points.assumptions(promises)]))


def notes(law: Law, promises: Promises) -> tuple[str, ...]:
    loop, reached = promises.loop, promises.tube
    everywhere, inside, in_region = (
        loop.region is None,
        loop.radius > 0,
        loop.territory.clearance > 0,
    )
    values = {name: promises[name].value for name in ("amplification", "gain")}
    if reached.stays and loop.rate:
        values["final error"] = promises["end"].value
    names = " or the ".join(name for name, value in values.items() if math.isinf(value))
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
            everywhere and loop.W.degree,
            "The rate is that of the Riemannian distance. With no uniform bounds on W, a far "
            "state may first move away by any factor.",
        ),
        (not loop.rate, "At rate 0 convergence is not guaranteed; raise the rate."),
        (not in_region, "The target is not inside the region, so nothing is guaranteed."),
        (in_region and not inside, _no_basin(promises)),
        (inside and math.isinf(reached.speed) and not reached.stays, _no_tube(promises)),
        (
            inside and math.isfinite(reached.speed) and not reached.stays,
            input_words(law).past_the_basin,
        ),
        (doubt := input_doubt(law, promises), doubt or ""),
    ]
    return (*(text for applies, text in sentences if applies), *set_points.notes(promises))


def _no_basin(promises: Promises) -> str:
    if isinstance(promises.loop, PathLoop):
        return (
            "The path reaches the region's edge or an input's limit, so nothing is guaranteed. "
            "Plan a gentler path, or design on a larger region."
        )
    return "No state was shown to keep the inputs within their limits, so nothing is guaranteed."


def _no_tube(promises: Promises) -> str:
    if not all(map(math.isfinite, promises.disturbance)):
        return "The data do not bound their noise at each instant; give guarantees a disturbance."
    if any(promises.sensor) and promises.loop.flat_gain is None:
        return "No tube is proved under sensor noise for a feedback along geodesics."
    return "No finite tube was proved; pass a bounded or smaller region=."
