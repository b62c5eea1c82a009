"""A problem with one thing changed, as searches and diagnoses need it."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import sosframe as sf
from contraction.problems.steps import Steps
from contraction.spec.setting import Options


def least_factor(options: Options) -> float:
    """The factor on the noise bound below which no plant fits the samples."""
    plants = options.plants
    noisy = plants.noise > 0
    return float((plants.smallest_noise[noisy] / plants.noise[noisy]).max(initial=0))


def variants(problem: Steps, quantity: str) -> tuple[Callable[[float], tuple[Steps, float]], float]:
    """The problem and rate at each value of the quantity, and a value to start from."""
    options, changed = problem.options, problem._replaced
    plants, region, rate = options.plants, options.region, options.rate
    if quantity == "rate":
        start = options.frame.rate or options.frame.speed / 4
        if type(problem).robust_condition is Steps.robust_condition and not options.uses_Y:
            return (lambda value: (problem, value)), start
        # An override may read self.rate, as the (W, Y) form does, so it is built again at each one.
        return (lambda value: (changed(rate=value), value)), start
    if quantity not in ("radius", "noise", "sample_time"):
        raise sf.ModelError(
            'the quantity must be "rate", "radius" or "noise", or "sample_time" or "basin", '
            f"not {quantity!r}"
        )
    if rate == "max":
        raise sf.ModelError(f'the largest {quantity} needs a fixed rate, not "max"')
    if quantity == "sample_time":
        start = options.sample_time or 0.5 / options.frame.tempo
        return (lambda h: (changed(sample_time=h), rate)), start
    if quantity == "noise":
        return (lambda k: (changed(plants=plants.scaled_noise(k)), rate)), 1.0
    if not isinstance(region, sf.Ball):
        raise sf.ModelError("the search for the largest radius needs a radius to start from")
    ball = partial(sf.Ball, region.variables, center=region.center)
    return (lambda radius: (changed(region=ball(radius)), rate)), region.radius


def without_aim(problem: Steps) -> Steps:
    """The problem with W ⪰ W₀ for its scale, which is feasible if and only if the other is.

    The largest basin and the least cost let W tend to 0, where a solver cannot see that it fails.
    """
    options = problem.options
    if not (options.largest_basin or options.cost):
        return problem
    target = options.set_point and options.set_point.target
    kept = {"form": "Y", "target": target, "rho_degree": problem.rho_degree}
    return problem._replaced(largest_basin=False, cost=None, expected_sizes=None, **kept)
