"""The promises of a loop on noisy outputs, in words that name only the outputs and the inputs."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

import sosframe as sf
from contraction.control.arrays import Array, point_text
from contraction.control.design import Law
from contraction.control.shapes import bisect
from contraction.plants.sets.lags import shown, whole_state, whole_target
from contraction.proofs.promises.catalogue import Promises
from contraction.proofs.promises.promise import ceiling_text, floor_text
from contraction.proofs.promises.steady import LOGGED_NOISE

from . import set_points, words
from .inputs import beyond_the_data

_FARTHEST = 4  # times an output's range in the log: how far starts are looked for
_USED = 0.95  # of the basin's radius, by the central plant: the rest is room for the other plants
_LIFETIMES = 5  # time constants of the filter, after which under 1% of its first error is left
_LONGEST_LIFE = 400  # steps: a longer time constant counts as this, to bound the work
_IN_FLOATS = "The rounding of floats is counted while the run is where its bound holds."
_IF_IT_ACTS = "its bound is on the data; if it also acts on the plant"
_NO_NOISE = "Each line is for a loop with no noise, unless it names some."
_WITH_TERMS = (
    "under the sensors' bound, and while the terms are no steeper at the outputs than they were in "
    "the log"
)
_ABOUT_THE_FILTER = ("start", "amplifies", "gain", "tube", "cost", "rounding", "sensor")


class Rms(NamedTuple):
    """Bounds on the steady rms of each of the ``outputs`` and ``inputs``, about the target.

    Examples:
        >>> ct.control.Rms([0.1], [2.0]).inputs
        [2.0]
    """

    outputs: Array
    inputs: Array


def headline(promises: Promises) -> str:
    if "output offset" not in promises:
        return words.headline(promises)
    if not promises.kept:
        return "No run is shown to stay in the region and within the input limits."
    every = "every run" + " from the basin" * math.isfinite(promises.loop.radius)
    where = "at" if _all_held(promises) else "within the offset of"
    ends = "comes to rest" if promises.pushes.precision == "double" else "ends"
    text = f"With no noise, {every} {ends} {where} the target."
    keeps = not promises["output rms"].withdrawn and _noise(promises) == LOGGED_NOISE
    return text + " Under the log's noise it keeps to the rms." * keeps


def _noise(promises: Promises) -> str:
    assert promises.steady is not None
    return promises.steady.noise


def rows(law: Law, promises: Promises) -> words.Rows:
    """(label, text) for each promise that applies. Lengths in the filter's states are left out."""
    usual = dict(words.rows(law, promises))
    table = {
        "target": point_text(shown(law.plants, promises.loop.target), 6),
        "rms": _rms(promises),
        "offset": _offset(promises),
    }
    table |= {key: text for key, text in usual.items() if key not in (*table, *_ABOUT_THE_FILTER)}
    # What a sensor's error makes of a term was bounded at the logged outputs alone.
    under = _WITH_TERMS if law.plants.outputs.terms else "under the sensors' bound"
    table["noise"] = table.get("noise", "").replace(_IF_IT_ACTS, under)
    table["chance"] = _chance(law)
    table["basin"] = _basin(law, promises)
    table["rounding"] = usual.get("rounding", "") * (promises.pushes.precision != "double")
    replaced = ["end", "noise"] * ("output offset" in promises)
    idle = ["rate"] * (not law.rate) + ["inputs"] * math.isinf(promises.loop.radius)
    table |= dict.fromkeys([*replaced, *idle], "")
    return [(label, text) for label, text in table.items() if text]


def _chance(law: Law) -> str:
    if law.plants.noise_model == "bound":
        return "all of this is sure, if the sensor's bound, the order and any terms are right"
    return (
        "all of this is proved for every plant of a set that is an estimate, made to have the true "
        f"frequency response in about {100 * law.plants.model.confidence:.6g}% of such logs"
    )


def _each(promises: Promises, quantity: str, but: Sequence[str] = ()) -> str:
    pairs = ("y", promises[f"output {quantity}"]), ("u", promises[f"input {quantity}"])
    return ", ".join(
        f"{letter}{k + 1} {promise.text(3, k)}"
        for letter, promise in pairs
        for k in range(len(promise.values))
        if f"{letter}{k + 1}" not in but
    )


def _rms(promises: Promises) -> str:
    if why := promises["output rms"].withdrawn:
        return f"none is promised: {why}"
    return f"{_each(promises, 'rms')}, about the target and its input, {_noise(promises)}"


def _held(promises: Promises) -> list[str]:
    """The outputs that end with no error. In floats, a small error adds nothing to its integral."""
    return [f"y{k + 1}" for k in promises.loop.integral if promises.pushes.precision == "double"]


def _all_held(promises: Promises) -> bool:
    """Whether every output is held, and the inputs at rest have a row of their own."""
    count = len(promises["output offset"].values)
    return set_points.at_own_equilibrium(promises) and len(_held(promises)) == count


def _offset(promises: Promises) -> str:
    if "output offset" not in promises or not promises.kept or _all_held(promises):
        return ""
    return f"{_each(promises, 'offset', _held(promises))}, at rest with no noise"


def _basin(law: Law, promises: Promises) -> str:
    if math.isinf(promises.loop.radius):
        return "every start"
    if not (radius := promises.kept):
        return "no start is shown to stay in the region and the limits"
    if promises.loop.cold_distance:  # it is about each plant's own rest, and steps are promised
        return "a plant at rest near enough to its set point, which start() takes over"
    spans = ", or ".join(
        f"y{k + 1} {_inward(low, high)}"
        for k, (low, high) in enumerate(_resting_starts(law, promises, _USED * radius))
    )
    return f"a set that holds, by an estimate, a plant at rest with {spans}"


def _inward(low: float, high: float) -> str:
    """A range, rounded inward, with the digits that its width needs however far it is from zero."""
    level = max(abs(low), abs(high)) / (high - low) if low < high else 1
    digits = 3 + max(0, math.ceil(math.log10(level)))
    return f"from {ceiling_text(low, digits)} to {floor_text(high, digits)}"


def _resting_starts(law: Law, promises: Promises, radius: float) -> list[list[float]]:
    """For each output, the range of its values at which the central plant may rest at the start.

    A new controller takes the last inputs to have been the feedforward, though another input held
    the plant there. So its state must stay in the basin until that error has faded.
    """
    assert law.linear is not None
    plants, metric, n = law.plants, law.linear[0], len(law.G)
    target, trim = np.array(promises.loop.target), np.array(promises.loop.feedforward)
    outputs = shown(plants, target)
    loop, seen, count = _with_a_wrong_filter(law, target, trim)

    def end(step: Array) -> Array:
        def inside(share: float) -> bool:
            try:
                true = whole_target(plants, y := outputs + share * step)
            except sf.ModelError:  # a term is not defined there
                return False
            error, wrong = true - target, whole_state(plants, y, trim) - true
            run = [np.concatenate([error, np.zeros(len(metric) - n), wrong])]
            for _ in range(count):
                run.append(loop @ run[-1])
            states = np.vstack([run[0][: len(metric)], run @ seen.T])
            return bool(np.sum(states @ metric * states, axis=1).max() < radius**2)

        return outputs + bisect(inside, 0, 1, 14)[0] * step

    steps = np.diag(_FARTHEST * np.ptp(shown(plants, plants.data_box), axis=0))
    return [[end(-step)[k], end(step)[k]] for k, step in enumerate(steps)]


def _with_a_wrong_filter(law: Law, target: Array, trim: Array) -> tuple[Array, Array, int]:
    """The central plant's linearised loop, on its state, the integrators and the filter's error.

    Returns one step, the map to the controller's own state, and the steps that the error lasts.
    """
    assert law.linear is not None
    plant, gain, n = law.plants.center(), law.linear[1], len(target)
    A, p, side = plant.jacobian(target, trim), law.plants.structure.measured, gain.shape[1]
    seen = np.hstack([np.eye(side), np.eye(side, n)])
    loop = block_diag(A, np.eye(side - n), np.zeros((p, p)), A[p:, p:])
    loop[:n] += plant.input_jacobian(target, trim) @ gain @ seen
    loop[n:side, :n] = law.plants.step * np.eye(n)[list(law.integral)]
    kept = np.abs(np.linalg.eigvals(A[p:, p:])).max(initial=0)  # of the error, in each step
    return loop, seen, n + math.ceil(_LIFETIMES / max(1 - kept, 1 / _LONGEST_LIFE))


def input_doubt(law: Law, promises: Promises) -> str | None:
    if law.inputs_seen is None or promises["input rms"].withdrawn or not promises.steady:
        return None
    trim, peak = np.array(promises.loop.feedforward), promises.steady.peaks[promises.steady.p :]
    if not (inputs := beyond_the_data(law, trim - peak, trim + peak)):
        return None
    return (
        f"For the target {point_text(shown(law.plants, promises.loop.target))}, under the log's "
        f"noise, the feedback may ask for inputs beyond any in the data: {inputs}. Weigh the "
        "inputs more in the cost, or log the plant near this target."
    )


def assumptions(promises: Promises) -> tuple[str, ...]:
    own = [_NO_NOISE] * (not promises.disturbed)
    own += [*promises["output rms"].premises, *promises.tube.premises]
    own += [_IN_FLOATS] * (promises.pushes.precision != "double")
    return tuple(dict.fromkeys([*own, *set_points.assumptions(promises)]))


def notes(law: Law, promises: Promises) -> tuple[str, ...]:
    lost = (
        "No start is shown to stay in the region and within the limits, since the log leaves it "
        "open where the plant rests. Give the design a target or a higher rate, or widen those."
    )
    if math.isinf(promises.loop.radius):
        lost = "At rate 0 no bound on the error was found; give a rate."
    own = filter(None, [lost * (not promises.kept), input_doubt(law, promises)])
    return (*own, *set_points.notes(promises))
