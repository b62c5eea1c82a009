"""The ways to ask for guarantees, with the checks of their arguments."""

from __future__ import annotations

import contextlib
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

import sosframe as sf
from contraction.control.arrays import definite, spread
from contraction.control.design import Design, Law, domain_of
from contraction.plants.sets.lags import is_filtered, on_outputs
from contraction.proofs.promises.premises import on_states

from .guarantees import Guarantees
from .precision import require_useful

_FAILURES = ValueError, ArithmeticError, RuntimeError, MemoryError


def usual_guarantees(design: Design) -> Guarantees:
    """The guarantees that describe a result: at its target, or else in the middle of its data."""
    law = Law.of(design, explicit=True)
    point, trim = law.set_point(law.usual_target, None)
    return Guarantees(point, trim, np.zeros(len(point)), law)


def keeps_runs(bounds: Guarantees) -> bool:
    """Whether the runs from some starts are shown to stay in the basin."""
    return bool(bounds._promises.kept)


def input_warning(result: Design) -> str | None:
    """The sentence that says a result's feedback may ask for inputs beyond its data's, or None.

    It is for the default target, or for the middle of the data where that is an arbitrary origin.
    A result with no feedback to judge gets None, and never an error.
    """
    with contextlib.suppress(*_FAILURES), np.errstate(all="ignore"):
        bounds = usual_guarantees(result)
        if bounds._law.inputs_seen is not None:
            return bounds._words.input_doubt(bounds._law, bounds._promises)
    return None


def guarantees(
    design: Design | Law,
    target: ArrayLike | None = None,
    feedforward: ArrayLike | None = None,
    disturbance: ArrayLike = 0.0,
    *,
    region: sf.Ball | sf.Box | None = None,
    sensor_noise: ArrayLike = 0.0,
    precision: str = "double",
) -> Guarantees:
    """What the feedback of a certified result guarantees for ẋ = Fφ(x) + Gu + w.

    Args:
        design: A certified result.
        target: The set point x* (n); by default the design's, the region's centre, or the origin.
        feedforward: The input u* (m) at the target; by default the design's, or the one that
            minimises ‖ẋ‖ there on the centre plant.
        disturbance: The bound |wₖ| ≤ disturbanceₖ; one number, or one for each state. With lags,
            one number is for the outputs alone.
        region: A ``Ball`` or ``Box`` in the certified region to take the bounds over instead. A
            smaller one gives smaller bounds on a smaller basin.
        sensor_noise: The bound on the error with which the feedback sees each state; one number, or
            one for each measured state.
        precision: "double", or "single" for the C that is exported so.

    Returns:
        The `Guarantees`, whose numbers are computed when first asked for.

    Examples:
        >>> result = ct.synthesize(ct.examples.linear().consistency_set(), rate=0.5)
        >>> from contraction.control import guarantees
        >>> guarantees(result, target=[0, 0]).tube  # every plant rests there
        0.0
    """
    law = Law.of(design)
    point, trim = law.set_point(target, feedforward)
    plain = Guarantees(point, trim, np.zeros(len(point)), law)
    return allowing(plain, disturbance, region, sensor_noise, precision)


def allowing(
    plain: Guarantees,
    disturbance: ArrayLike = 0.0,
    region: sf.Ball | sf.Box | None = None,
    sensor_noise: ArrayLike = 0.0,
    precision: str = "double",
) -> Guarantees:
    """The guarantees at the same set point or path, under the other arguments of `guarantees`."""
    law, point = plain._law, plain.target
    if law.rate is None:
        raise ValueError("guarantees need a rate: pass rate= to Controller.from_metric")
    if region is not None:
        domain = domain_of(region, law.names)
        if not law.domain.holds(domain):
            raise ValueError(f"{region} is not inside the certified region, {law.region}")
        law = replace(law, region=region, domain=domain)
    # If W grows at most as |x|², no path of finite length leaves for infinity. The metric is then
    # complete, and shortest paths exist (Hopf and Rinow).
    if law.region is None and law.W.degree > 2:
        raise ValueError("a W of degree above 2 may have no shortest paths without a region")
    if law.domain.clearance(point) > 0 and not definite(law.W.at(point)):
        raise ValueError("W is not positive definite at the target")
    bound = spread(on_outputs(law.plants, disturbance), len(point), "disturbance")
    if np.any(bound < 0):
        raise ValueError("disturbance is a bound on |w|, so it must not be negative")
    measured = len(point) if law.plants is None or not law.step else law.plants.structure.measured
    if np.any((sensor := spread(sensor_noise, measured, "sensor_noise")) < 0):
        raise ValueError("sensor_noise is a bound on an error's size, so it must not be negative")
    if sensor.any() and is_filtered(law.plants):
        raise ValueError("a set of noisy outputs counts its sensor's noise itself: see rms")
    lagged = on_states(sensor.tolist(), getattr(law.plants, "lags", 1), len(point))
    bounds = replace(plain, disturbance=bound, _law=law, _sensor=tuple(lagged), precision=precision)
    require_useful(law, bounds._promises)
    return bounds
