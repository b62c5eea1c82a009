"""Whether what a file states of its plants agrees with its own numbers.

The exact proof is about the saved samples and their bounds. These checks, in floating point, tie
other statements to those numbers. They can only refuse a file, and no proof rests on them.
"""

from __future__ import annotations

import numpy as np

from contraction.plants import ConsistencySet
from contraction.plants.checks import Floats
from contraction.proofs.fields import Record
from contraction.proofs.statement import require
from contraction.results.result import ContractionResult

_SLACK = 1e-3  # a share of a bound or a range, far above the error of the programs that give them


def require_agreement(result: ContractionResult, saved: Record) -> None:
    """Raise ProofError if the result's set, read from ``saved``, contradicts what is said of it."""
    plants = result.plants
    if plants.noise_model != "bound":
        design = "windows" if plants.windowed else "steps" if plants.step else "samples"
        require(saved["ellipsoids"]["design"] == design, f"the noise model is not that of {design}")
    if result.refutation is not None and result.refutation.nominal_G is not None:
        require(_has_gain(plants, plants.nominal_G), "nominal_G is the G of no consistent plant")
    sensor = np.array(plants.source.get("sensor_noise") or (), float)
    if sensor.any() and len(plants.samples.x):
        if sensor.shape != (plants.structure.measured,) or not (sensor >= 0).all():
            raise ValueError("sensor_noise does not have one bound for each logged state")
        logged = plants.noise_model == "bound" and (plants.windowed or plants.step is not None)
        require(logged, "sensor noise is stated for a set that cannot count it")
        needed = (_of_windows if plants.windowed else _of_steps)(plants, sensor)
        own = saved.get("sample_noise")
        noise = plants.noise if own is None else np.array(own)[plants.samples.index]
        rounded = plants.samples.noise + 2 * np.spacing(plants.samples.noise)
        covered = (rounded - noise)[:, : len(sensor)] >= (1 - _SLACK) * needed
        require(covered.all(), "the bounds of the samples do not cover the stated sensor noise")


def _has_gain(plants: ConsistencySet, G: Floats) -> bool:
    """Whether each entry of G is within its range over the set."""
    lower, upper = (end[:, len(plants.terms) :] for end in plants.ranges())
    slack = _SLACK * (upper - lower)
    return bool(((lower - slack <= G) & (upper + slack >= G)).all())


def _of_steps(plants: ConsistencySet, sensor: Floats) -> Floats:
    """What the sensor noise adds to the error of each step, at least."""
    lower, upper = (end[: len(sensor), : len(plants.terms)] for end in plants.ranges())
    sizes = np.maximum(-lower, upper)
    if plants.ellipsoidal or plants.source.get("max_half_spaces") is not None:
        sizes = np.maximum(np.maximum(lower, -upper), 0)  # an enclosure's ranges are too wide
    radius = np.tile(sensor, plants.lags)
    radius = np.pad(radius, (0, plants.n_states - len(radius)))
    return sensor + plants.dictionary.spread(plants.samples.x, radius, plants.samples.u) @ sizes.T


def _of_windows(plants: ConsistencySet, sensor: Floats) -> Floats:
    """The same for each window: twice the noise over the window's length.

    The length is not saved, but the state moved at the mean slope and stayed within the data.
    """
    x, slope = plants.samples.x, plants.samples.dx
    low, high = plants.data_box or (-np.inf, np.inf)
    room = np.abs(np.where(slope > 0, high - x, x - low)) + 4 * np.spacing(np.abs(x))
    return 2 * np.outer((np.abs(slope) / room).max(axis=1), sensor)
