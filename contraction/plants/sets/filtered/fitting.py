"""Sets of plants that are fitted to noisy outputs, from arrays or from a file."""

from __future__ import annotations

import os
from dataclasses import replace
from pathlib import PurePath
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

import sosframe as sf
from contraction.data import Names, Samples
from contraction.data.columns.timing import with_given_step
from contraction.data.errors import option
from contraction.data.read import Source
from contraction.plants.checks import Floats, per_state
from contraction.plants.display import rounded_up
from contraction.plants.ellipsoids.ellipsoid import RowEllipsoid
from contraction.plants.equations.designs import StepDesign
from contraction.plants.equations.files import in_time, load
from contraction.plants.equations.observations import Observations, extent
from contraction.plants.equations.structure import Terms
from contraction.plants.errors import EmptySetError
from contraction.plants.noise.applied import AppliedNoise, sized
from contraction.plants.noise.bounded import BoundedNoise
from contraction.plants.noise.estimated import EstimatedNoise
from contraction.plants.noise.gaussian import CONFIDENCE
from contraction.plants.outputs import doubts, experiment, hard_bound, uncertainty, words
from contraction.plants.outputs.estimate import Orders, OutputEstimate
from contraction.plants.outputs.log import OutputLog, read_log
from contraction.plants.outputs.outliers import Mended, mend
from contraction.plants.outputs.states import Realization
from contraction.plants.polytopes.exact import KeptSamples
from contraction.plants.sets import forms
from contraction.plants.sets.assumptions import assumptions
from contraction.plants.sets.parts import SetParts, middle

FIT = ("terms", "order", "dead_time", "confidence", "sensor_noise", "time_step", "max_gap")
_OF_STATES = [
    "states",
    "derivatives",
    "G",
    "known",
    "bounds",
    "integrators",
    "window",
    "hold",
    "lags",
    "noise",
    "noise_factor",
    "noise_model",
    "max_half_spaces",
]


def from_arrays(
    y: Any,
    u: Any,
    *,
    terms: Terms | None = None,
    order: ArrayLike | None = None,
    dead_time: ArrayLike | None = None,
    confidence: float = CONFIDENCE,
    sensor_noise: ArrayLike | None = None,
    time_step: float | None = None,
    max_gap: float | None = None,
    origin: dict[str, Any] | None = None,
    **clock: Any,
) -> forms.PolytopeRows:
    """The set of a log. `origin` says how a file was read, and `clock` goes to `read_log`."""
    model = EstimatedNoise(confidence=confidence)
    log = read_log(y, u, terms, time_step=time_step, max_gap=max_gap, **clock)
    orders = Orders.checked(order, dead_time, log)
    sensor = None if sensor_noise is None else _sensor(sensor_noise, log.p, confidence)
    source = {
        **(origin or {}),
        "discrete": True,
        "stretches": len(log.edges) - 1,
        "max_gap": max_gap and float(max_gap),
        "time_step": time_step and log.step,
        "fit": {
            "order": orders.order and list(orders.order),
            "dead_time": orders.dead_time and list(orders.dead_time),
            "sensor_noise": None if sensor is None else sensor.tolist(),
        },
    }
    highest = orders.highest(log)
    if sensor is not None:
        fits = tuple(map(hard_bound.forgetful, orders.fits(log, highest)))
        return _bounded(OutputEstimate(Realization(fits), Mended(log, log)), sensor, source)
    mended = mend(log)
    fitted = OutputEstimate(Realization(orders.fits(mended.log, highest)), mended)
    return forms.from_parts(_estimated(fitted, model, source | {"noise": "auto"}))


def _sensor(sensor_noise: ArrayLike, p: int, confidence: float) -> Floats:
    if confidence != CONFIDENCE:
        raise sf.ModelError(
            "with a bound on the sensor noise the set is sure; leave out confidence"
        )
    if np.size(sensor_noise) not in (1, p):
        raise sf.ModelError(f"sensor_noise must be one number or {p}, one per output")
    if not (sensor := per_state(sensor_noise, "sensor_noise", p)).all():
        raise sf.ModelError("sensor_noise must be above zero, if only by the last digit")
    return sensor


def from_file(source: Source | Samples, outputs: object, **options: Any) -> forms.PolytopeRows:
    """The set of a file's columns. The options are those in `FIT`, and those that read it."""
    options = {name: value for name, value in options.items() if value is not None}
    if extra := [name for name in _OF_STATES if name in options]:
        raise sf.ModelError(
            f"{', '.join(extra)} cannot go with {option('outputs')}, which fits the whole model "
            f"and its noise; see {option('order')} and {option('sensor_noise')}"
        )
    options.pop("discrete", None)
    fit = {name: options.pop(name) for name in FIT if name in options}
    if not isinstance(source, Samples):
        options |= {"states": outputs, "derivatives": []}
    return from_samples(load(source, **options), source, **fit)


def require_none(options: dict[str, Any], noise: object) -> None:
    """Check the keywords for a file whose outputs are not named."""
    if extra := [option(name) for name in ("order", "dead_time") if name in options]:
        raise sf.ModelError(f"{extra[0]} is for noisy outputs; name them with {option('outputs')}")
    if noise is None:
        raise TypeError("from_file needs noise=, or the columns of noisy outputs as outputs=")


def from_samples(samples: Samples, source: object, **fit: Any) -> forms.PolytopeRows:
    """The set of samples whose states are the outputs. They were read from `source`."""
    names = Names.of(outputs=samples.state_names, inputs=samples.input_names, units=samples.units)
    fit["terms"] = names.symbols(fit.get("terms"))
    origin = {
        "file": PurePath(source).name if isinstance(source, str | os.PathLike) else None,
        "read": dict(samples.options),
        **names.recorded(),
    }
    warnings = list(samples.warnings)
    if step := fit.get("time_step"):
        warnings = with_given_step(warnings, samples.t, step)
    fit |= {"origin": origin, "warnings": (*names.doubts, *warnings)}
    return from_arrays(samples.x, samples.u, **fit, **in_time(samples))


def _estimated(fitted: OutputEstimate, model: EstimatedNoise, source: dict[str, Any]) -> SetParts:
    plant, log = fitted.plant, fitted.plant.log
    risk, n = (1 - model.confidence) / log.p, plant.n
    ellipsoids = [uncertainty.ellipsoid(fit, risk) for fit in plant.fits]
    idle = list(experiment.idle_inputs(plant.fits))
    failed = tuple(text for fit in plant.fits for text in doubts.misfits(fit))
    structure = fitted.structure(uncertainty.covariance(fitted.noisy_fits, risk))
    rows = [
        RowEllipsoid.stated(structure.columns(k), plant.row(k, fit.theta), plant.axes(k, E))
        for k, (fit, E) in enumerate(zip(plant.fits, ellipsoids, strict=True))
    ]
    rows += [RowEllipsoid.stated(np.zeros(0, int), np.zeros(0), np.zeros((0, 0)))] * (n - log.p)
    noise, none = np.pad(structure.outputs.deviation, (0, n - log.p)), np.zeros((0, n))
    parts = SetParts(
        structure,
        AppliedNoise(model, StepDesign(), None),
        tuple(rows),
        KeptSamples(np.zeros(0, int), none, none, np.zeros((0, log.m)), none, None),
        middle(structure.known, [row.center for row in rows])[:, -log.m :],
        noise,
        noise,
        min(fit.count for fit in plant.fits),
        structure.box(extent(log.y)),
        extent(log.u),
        source,
        (*log.warnings, *failed, *idle, *words.on_outliers(structure.outputs)),
        ellipsoidal=True,
        failed_premises=failed,
    )
    return replace(parts, assumptions=assumptions(parts))


def _bounded(fitted: OutputEstimate, sensor: Floats, source: dict[str, Any]) -> forms.PolytopeRows:
    """The polytopes of every plant whose filtered errors the sensors' bound allows."""
    plant, log = fitted.plant, fitted.plant.log
    errors = hard_bound.signal_errors(log, sensor)
    bounds, valid = zip(*(hard_bound.error_bound(fit, errors) for fit in plant.fits), strict=True)
    structure = fitted.structure(np.diag(np.square(bounds)) * log.p)
    at = np.flatnonzero(np.all(valid, axis=0)[1:])
    if len(at) <= structure.known.shape[1]:
        raise sf.ModelError(
            "the unbroken stretches of the log are too short for a sure bound, since the filter "
            "has not forgotten its start; record for longer, or leave sensor_noise out"
        )
    x, u = np.hstack([log.y, plant.states(np.s_[:]).T])[at], log.u[at]
    phi = structure.dictionary.values(x, u)
    ahead = np.hstack([log.y[at + 1], np.hstack([phi, u]) @ structure.known[log.p :].T])
    data = Observations(
        structure,
        x,
        ahead,
        u,
        phi,
        log.rows[at],
        log.rows[at + 1],
        structure.box(extent(log.y)),
        position=np.zeros(len(at), int),  # the tests of plain lags do not apply
        input_box=extent(log.u),
        step=log.step,
        warnings=log.warnings,
        source=source,
    )
    size = np.pad(bounds, (0, plant.n - log.p))
    try:
        return forms.from_data(data, sized(BoundedNoise(size), StepDesign(), structure))
    except EmptySetError as error:
        raise _too_noisy(log, structure.outputs.orders, error.smallest_noise, size) from None


def _too_noisy(
    log: OutputLog, orders: tuple[int, ...], least: Floats, size: Floats
) -> EmptySetError:
    times = np.max(least[: log.p] / size[: log.p], keepdims=True)
    return EmptySetError(
        f"no plant of order {max(orders)} fits the log within this sensor_noise: the errors are up "
        f"to {rounded_up(times)} times what it allows. Raise it, or look for outliers. If "
        "disturbances act on the plant too, leave it out for an estimated set",
        least,
    )
