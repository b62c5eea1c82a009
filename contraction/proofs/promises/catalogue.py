"""The promises of a loop. A new one is one more function here, with the `promised` decorator."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

from flint import arb

from contraction.proofs.balls import up
from contraction.proofs.promises import premises, states
from contraction.proofs.promises.derived import DerivedPromises
from contraction.proofs.promises.promise import Promise
from contraction.proofs.promises.set_points import RestingLoop
from contraction.proofs.promises.steady import LOGGED_NOISE
from contraction.proofs.promises.tubes import Tube

Derivation = Callable[["Promises"], Promise | None]
_DERIVATIONS: dict[str, Derivation] = {}


class Promises(DerivedPromises):
    """The promises of this catalogue, for a loop under a disturbance and a sensor error."""

    derivations = _DERIVATIONS


def promised(name: str) -> Callable[[Derivation], Derivation]:
    def register(derivation: Derivation) -> Derivation:
        _DERIVATIONS[name] = derivation
        return derivation

    return register


@promised("rate")
def _rate(given: Promises) -> Promise:
    quantity = f"the rate at which the distance to {given.loop.centre} falls to the tube"
    return given.of_runs(quantity, given.loop.rate, at_least=True)


@promised("factor")
def _factor(given: Promises) -> Promise | None:
    if not (clock := given.loop.clock).stepped:
        return None
    return given.of_runs(
        "the share of that distance that one step leaves", clock.factor(given.loop.rate)
    )


@promised("start")
def _start(given: Promises) -> Promise:
    """For a new controller, whose integrators are zero and not what its plant needs at rest."""
    loop, starts = given.loop, given.cold_starts
    quantity = f"how far each state may start from {loop.cold_centre}, all at once"
    return Promise("", quantity, states.start_box(loop, starts), True, starts)


@promised("stray")
def _stray(given: Promises) -> Promise:
    quantity = f"how far each state is from {given.loop.centre}, at any time"
    return given.of_runs(quantity, given.reaches(given.loop.visited))


@promised("end")
def _end(given: Promises) -> Promise:
    distance = given.tube.followed if given.loop.rate else given.loop.visited
    quantity = f"how far each state is from {given.loop.centre} in the long run"
    return given.of_runs(quantity, given.reaches(distance))


@promised("arrival")
def _arrival(given: Promises) -> Promise | None:
    """A path may end before the start's error has died away, so "end" says nothing of its end."""
    loop = given.loop
    if math.isinf(loop.duration):
        return None
    first = arb(loop.radius if loop.clock.stepped else given.starts)
    last = up(loop.clock.envelope(loop.rate, first, given.tube.speed, loop.duration))
    quantity = f"how far each state is from {loop.centre} at its last time"
    return given.of_runs(quantity, given.reaches(min(last, loop.visited)))


@promised("amplification")
def _amplification(given: Promises) -> Promise:
    quantity = "the error over the first error, beside the tube and before any decay"
    return given.of_runs(quantity, given.loop.amplification)


@promised("gain")
def _gain(given: Promises) -> Promise:
    return Promise("", "the norm of the gain from the states, on the region", given.loop.gain)


@promised("basin")
def _basin(given: Promises) -> Promise:
    return Promise("", "the Riemannian radius of the basin", given.starts, True, given.starts)


@promised("basin ball")
def _basin_ball(given: Promises) -> Promise:
    quantity = "the radius of a Euclidean ball in the basin"
    return Promise("", quantity, given.loop.inscribed(given.starts), True, given.starts)


@promised("tube")
def _tube(given: Promises) -> Promise:
    return given.of_runs("the Riemannian distance in the long run", given.tube.radius)


@promised("final error")
def _final_error(given: Promises) -> Promise:
    return given.of_runs("the Euclidean distance in the long run", given.tube.euclidean)


def _with_noise(name: str) -> Derivation:
    def derivation(given: Promises) -> Promise | None:
        quantity, plants = f"{given[name].quantity}, under the data's noise", given.loop.plants
        if reason := premises.no_noise_bound(plants):
            return Promise("", quantity, None, withdrawn=reason)
        noisy = given.under_noise
        if (noisy.disturbance, noisy.sensor) == (given.disturbance, given.sensor):
            return None
        return noisy.of_runs(quantity, noisy[name].bound)

    return derivation


def _with_sensor(name: str) -> Derivation:
    """The sensor's error is bounded at each instant even if the rest of the noise is not."""

    def derivation(given: Promises) -> Promise | None:
        sensed = given.under_sensor
        if sensed.sensor == given.sensor or not premises.no_noise_bound(given.loop.plants):
            return None
        return sensed.of_runs(f"{given[name].quantity}, with the data's sensor", sensed[name].bound)

    return derivation


promised("noise tube")(_with_noise("tube"))
promised("noise error")(_with_noise("final error"))
promised("noise end")(_with_noise("end"))
promised("sensor end")(_with_sensor("end"))
promised("sensor tube")(_with_sensor("tube"))
promised("sensor error")(_with_sensor("final error"))


def _input_end(end: int) -> Derivation:
    def derivation(given: Promises) -> Promise | None:
        loop, rounding = given.loop, given.pushes.rounding
        if not (loop.m and loop.radius):
            return None
        sign, errors = 2 * end - 1, rounding.inputs if rounding else [0.0] * loop.m
        bound = tuple(
            sign * min(up(arb(sign * span[end]) + error), sign * limits[end])
            for span, error, limits in zip(
                given.pushes.input_ranges, errors, loop.limits, strict=True
            )
        )
        where = "the basin" if loop.radius < math.inf else "the box of the data's states"
        promise = given.of_runs(f"each input, at the states of {where}", bound, at_least=not end)
        return (
            promise
            if loop.radius < math.inf
            else replace(promise, premises=(premises.IN_THE_DATA,))
        )

    return derivation


promised("least input")(_input_end(0))
promised("greatest input")(_input_end(1))


@promised("peak input")
def _peak_input(given: Promises) -> Promise | None:
    if (high := given.get("greatest input")) is None:
        return None
    peaks = (
        max(-low, top) for low, top in zip(given["least input"].values, high.values, strict=True)
    )
    quantity, own = f"the size of {high.quantity}", high.premises[len(given.premises) :]
    return replace(high, quantity=quantity, bound=tuple(peaks), premises=own)


@promised("cost factor")
def _cost_factor(given: Promises) -> Promise | None:
    loop = given.loop
    if loop.record.get("cost") is None:
        return None
    bound = up(loop.record["cost_factor"] * arb(loop.clock.start_factor) ** 2)
    quantity = "the cost of an undisturbed run, over the squared distance of its start"
    return Promise("", quantity, bound, starts=loop.radius, premises=(premises.AT_REST,))


@promised("cost")
def _cost(given: Promises) -> Promise | None:
    if "cost factor" not in given or given.disturbed:
        return None
    radius = given.loop.radius
    quantity, rests_on = "the cost of an undisturbed run", (premises.AT_REST,)
    return Promise("", quantity, given.cost_from(radius), starts=radius, premises=rests_on)


@promised("steady error")
def _steady_error(given: Promises) -> Promise | None:
    loop = given.loop
    if not (loop.integral and loop.rate and given.tube.stays):
        return None
    names = ", ".join(f"x{k + 1}" for k in loop.integral)
    quantity = f"the final error in {names} with no disturbance, but for rounding"
    return Promise("", quantity, 0.0, starts=loop.radius)


def _at_rest(kind: str) -> Derivation:
    def derivation(given: Promises) -> Promise | None:
        if (steady := given.steady) is None or given.disturbed:
            return None
        quantity = f"the final error of each {kind}, with no noise"
        return Promise("", quantity, steady.of(kind, steady.offsets), starts=given.kept)

    return derivation


def _rms(kind: str) -> Derivation:
    def derivation(given: Promises) -> Promise | None:
        if "outputs" not in given.loop.plants:
            return None
        steady, quantity = given.steady, f"the steady rms of each {kind} about the target, "
        quantity += steady.noise if steady else LOGGED_NOISE
        if steady is None:
            hard = not premises.no_noise_bound(given.loop.plants)
            why = "a hard bound does not make the errors white" if hard else "no bound was found"
            return Promise("", quantity, None, withdrawn=why)
        if why := "it allows for no further disturbance" * given.disturbed or steady.obstacle:
            return Promise("", quantity, None, withdrawn=why)
        if not given.kept:
            why = "no start is shown to stay in the region and within the limits"
            return Promise("", quantity, None, withdrawn=why)
        bound, starts = steady.of(kind, steady.rms), given.kept
        return Promise("", quantity, bound, starts=starts, premises=steady.premises)

    return derivation


for _kind in ("output", "input"):
    promised(f"{_kind} offset")(_at_rest(_kind))
    promised(f"{_kind} rms")(_rms(_kind))


def _of_set_points(
    quantity: str, derive: Callable[[RestingLoop, Tube], tuple[float, ...]], at_least: bool
) -> Derivation:
    def derivation(given: Promises) -> Promise | None:
        if not (isinstance(loop := given.loop, RestingLoop) and loop.rate and given.tube.stays):
            return None
        if not loop.has_range and quantity in (_RAMP, _LAG):
            return None
        promise = given.of_runs(quantity, derive(loop, given.tube), at_least)
        moved = premises.FROM_REST if loop.has_range else premises.TAKEN_OVER
        return replace(promise, premises=(*promise.premises, moved))

    return derivation


_STEP, _RAMP = (f"the {move} that stays in the basin" for move in ("largest step", "fastest ramp"))
_SETTLING = "the time until the error after a step is within 5% of it, beside the tube"
_LAG = "the error behind a ramp over its slope, beside the tube"
promised("largest step")(_of_set_points(_STEP, RestingLoop.largest_steps, True))
promised("settling time")(_of_set_points(_SETTLING, RestingLoop.settling_times, False))
promised("fastest ramp")(_of_set_points(_RAMP, RestingLoop.fastest_ramps, True))
promised("lag")(_of_set_points(_LAG, RestingLoop.lags, False))


@promised("rounding")
def _rounding(given: Promises) -> Promise | None:
    if (found := given.pushes.rounding) is None:
        return None
    quantity, caveats = "the rounding error of each input", tuple(filter(None, [found.caveat]))
    return Promise("", quantity, found.inputs, starts=found.starts, premises=caveats)


@promised("probability")
def _probability(given: Promises) -> Promise | None:
    plants, quantity = given.loop.plants, "the probability that the true plant is in the set"
    if plants.get("failed_premises"):
        return Promise("", quantity, None, True, withdrawn=premises.CONTRADICTED)
    confidence = plants.get("ellipsoids", {}).get("confidence")
    return confidence and Promise("", quantity, confidence, at_least=True)
