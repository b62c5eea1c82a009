"""Consistency sets whose rows are ellipsoids: enclosures of polytopes, and other noise models."""

from __future__ import annotations

import math
from bisect import bisect_left
from dataclasses import replace
from typing import Any

import numpy as np

import sosframe as sf
from contraction.plants.checks import Floats
from contraction.plants.display import rounded_up
from contraction.plants.ellipsoids.ellipsoid import LeastSquares, RowEllipsoid
from contraction.plants.ellipsoids.weights import ROUNDS, small_weights
from contraction.plants.equations.observations import Observations
from contraction.plants.errors import EmptySetError, UnboundedSetError
from contraction.plants.fitting.excitation import dependencies
from contraction.plants.fitting.premises import failed_premises
from contraction.plants.fitting.regression import Regression
from contraction.plants.fitting.rows import NOISE_FLOOR
from contraction.plants.noise.model import NoiseModel, best_prior
from contraction.plants.polytopes.exact import KeptSamples
from contraction.plants.sets.assumptions import assumptions
from contraction.plants.sets.build import read_noise, recipe, require_bounded
from contraction.plants.sets.parts import SetParts, middle

_KEPT = 1_000  # samples, past which an enclosure keeps only those that have a weight
_IMPLAUSIBLE = 1e-9  # a chance below which residuals contradict the given deviation


class SampleTable:
    """The samples of a set, as a regression for each row."""

    def __init__(self, plants: SetParts) -> None:
        self.plants, samples = plants, plants.samples
        phi = plants.dictionary.values(samples.x, samples.u) if samples.phi is None else samples.phi
        self.table = np.hstack([phi, samples.u])

    def of_row(self, k: int) -> tuple[Floats, Floats]:
        """A and y in y ≈ Aθ, for the uncertain entries θ of row k."""
        known = self.plants.known[k]
        y = self.plants.samples.dx[:, k] - self.table @ np.nan_to_num(known)
        return self.table[:, np.isnan(known)], y

    def slabs(self, k: int, at: Any, bounds: Any) -> tuple[Floats, Floats]:
        """A and y in |y − Aθ| ≤ 1, for the samples `at` and the `bounds` (column, low, high)."""
        (A, y), noise = self.of_row(k), self.plants.samples.noise[at, k]
        j, low, high = np.reshape(bounds, (-1, 3)).T
        units = j[:, None] == self.plants.structure.columns(k)
        half = np.concatenate([noise, (high - low) / 2])
        if not (half > 0).all():
            raise sf.ModelError(f"a bound in row {k + 1} leaves no room")
        return np.vstack([A[at], units]) / half[:, None], np.append(y[at], (low + high) / 2) / half

    def ellipsoid(self, k: int, saved: dict[str, Any]) -> RowEllipsoid:
        """Row k's ellipsoid, from its saved form."""
        plants, model = self.plants, self.plants.model
        columns = plants.structure.columns(k)
        assert model is not None
        if not len(columns):
            return RowEllipsoid(columns, np.zeros(0), np.zeros((0, 0)), saved)
        if model.kind == "bound":
            at = [i for i, _ in saved["weights"]]
            A, y = self.slabs(k, at, [bound[:3] for bound in saved["bounds"]])
            w = np.array([item[-1] for item in saved["weights"] + saved["bounds"]])
            fit = LeastSquares.of(A * np.sqrt(w)[:, None], y * np.sqrt(w))
            room = w.sum() - fit.residual
        else:
            A, y = self.of_row(k)
            fit, risk = LeastSquares.of(A, y), model.risk(plants.known)
            sigma, estimated = plants.noise[k], plants.noise_estimated
            room = model.room(A, fit, sigma, estimated, risk, saved.get("prior"))
        if room == math.inf:
            raise sf.ModelError(
                f"{len(y)} steps are too few to estimate the noise of row {k + 1} as well as its "
                f"{len(columns)} coefficients; give its deviation, or about 25 steps a coefficient"
            )
        if not room > 0:
            raise sf.ModelError(f"the ellipsoid of row {k + 1} is empty")
        return RowEllipsoid(columns, fit.center, fit.root * math.sqrt(room), saved)

    def completed(self, saved: list[dict[str, Any]]) -> SetParts:
        """The set with these rows. An uncertain G that has no nominal value gets the centre."""
        rows = tuple(self.ellipsoid(k, row) for k, row in enumerate(saved))
        G = middle(self.plants.known, rows)[:, len(self.plants.dictionary) :]
        nominal = np.where(np.isnan(self.plants.nominal_G), G, self.plants.nominal_G)
        plants = replace(self.plants, rows=rows, nominal_G=nominal)
        return replace(plants, assumptions=assumptions(plants))


def enclose(plants: SetParts, focus: Floats | None, rounds: int = ROUNDS) -> SetParts:
    """Ellipsoids about the polytopes of a set's samples and two-sided bounds.

    `focus` (l + m) says how much an error in each column of Θ matters; see `small_weights`.
    """
    structure, saved = plants.structure, []
    equations = SampleTable(replace(plants, model=NoiseModel()))
    count = len(equations.table)
    for k, ends in enumerate(zip(structure.lower.tolist(), structure.upper.tolist(), strict=True)):
        columns = structure.columns(k)
        bounds = [[j, ends[0][j], ends[1][j]] for j in columns.tolist()]
        bounds = [bound for bound in bounds if np.isfinite(bound).all()]
        w = []
        if len(columns):
            A, y = equations.slabs(k, np.s_[:], bounds)
            try:
                w = small_weights(A, y, None if focus is None else focus[columns], rounds).tolist()
            except (sf.ModelError, np.linalg.LinAlgError):
                raise UnboundedSetError(
                    f"no ellipsoid holds {structure.left(k)}, since its samples leave a "
                    "coefficient free or nearly so; bound it on both sides, or use the dual",
                    [],
                ) from None
        saved.append(
            {
                "weights": [[i, value] for i, value in enumerate(w[:count]) if value],
                "bounds": [[*b, value] for b, value in zip(bounds, w[count:], strict=True) if value]
                if w
                else [],
            }
        )
    if count > _KEPT and rounds:
        used = sorted({i for row in saved for i, _ in row["weights"]})
        for item in (item for row in saved for item in row["weights"]):
            item[0] = bisect_left(used, item[0])
        arrays: Any = (v if v is None else v[used] for v in vars(plants.samples).values())
        equations = SampleTable(replace(equations.plants, samples=KeptSamples(*arrays)))
    return equations.completed(saved)


class _Fit(Regression):
    """A row's regression, with what `dependencies` reads."""

    def __init__(self, data: Observations, k: int) -> None:
        super().__init__(data, k)
        self.labels = [data.structure.labels[j] for j in self.columns]


def describe_noise(data: Observations, noise: Any, factor: Any, model: NoiseModel) -> SetParts:
    """The set of the noise model "energy" or "gaussian". It keeps every sample."""
    structure, count = data.structure, len(data.x)
    if data.phi_error is not None or np.isfinite([structure.lower, structure.upper]).any():
        raise sf.ModelError(
            f"sensor_noise and bounds are hard limits, which the noise_model {model.kind!r} cannot "
            "use; let noise cover the sensors' effect, and fix coefficients with known"
        )
    given, factor = read_noise(noise, factor, structure)
    fits: list[Any] = [_Fit(data, k) for k in range(len(structure.known))]
    require_bounded(structure, [dependencies(fit) for fit in fits])
    errors = np.column_stack([fit.residuals(fit.least_squares) for fit in fits])
    rms, widths = np.sqrt(np.mean(errors**2, axis=0)), np.isnan(structure.known).sum(axis=1)
    floor = NOISE_FLOOR * np.array([fit.size or 1.0 for fit in fits])
    if given is not None:
        sigma, smallest = given, rms / np.sqrt(_plausible(model, structure.known, count))
        if (short := (given <= smallest) & ((widths > 0) | (rms > floor))).any():
            where = ", ".join(
                f"{structure.left(k)} at {given[k]:.6g}" for k in np.flatnonzero(short).tolist()
            )
            raise EmptySetError(
                f"no plant with these terms fits {where}: the residuals have a root mean square of "
                f"({rounded_up(rms)}). Raise the noise, use noise='auto', or inspect the samples "
                "for outliers and missing terms",
                smallest,
            )
    else:
        # A fit absorbs at most `overlap` degrees of freedom for each coefficient.
        absorbed = model.overlap * widths
        if count < (needed := (4 if data.windowed else 1) * int(absorbed.max()) + 1):
            raise sf.ModelError(
                f"{count} {model.design} are too few to estimate the noise; give it, or use at "
                f"least {needed}"
            )
        unbiased = rms * np.sqrt(count / (count - absorbed))
        sigma = np.maximum(
            factor * rms if model.kind == "energy" else unbiased, floor * (widths > 0)
        )
        smallest = rms
    noises, phi = np.tile(sigma, (count, 1)), data.phi if data.windowed else None
    noisy = (widths > 0) & (rms > floor)
    failed = failed_premises(data, errors, noisy, model.overlap) if model.confidence else []
    plants = SetParts(
        structure,
        (),
        KeptSamples(np.arange(count), data.x, data.dx, data.u, noises, phi),
        structure.known[:, len(structure.dictionary) :],
        sigma,
        smallest,
        given is None,
        count,
        data.box,
        data.input_box,
        recipe(data, given, factor, None),
        (*data.warnings, *failed),
        (),
        model=model,
        failed_premises=tuple(failed),
    )
    saved: list[dict[str, Any]] = [{} for _ in fits]
    if model.kind == "gaussian" and model.design == "steps":
        risk = model.risk(structure.known)
        saved = [{"prior": best_prior(LeastSquares.of(fit.A, fit.y), risk)} for fit in fits]
    return SampleTable(plants).completed(saved)


def designed(model: NoiseModel, data: Observations) -> NoiseModel:
    """The model, with the fields that follow from how the equations were made."""
    if not data.windowed:
        return replace(model, design="steps" if data.structure.step else "samples", overlap=1)
    starts, ends = np.sort(data.first), np.sort(data.last)
    held = np.searchsorted(starts, starts, side="right") - np.searchsorted(ends, starts)
    return replace(model, design="windows", overlap=int(held.max()))


def _plausible(model: NoiseModel, known: Floats, count: int) -> float:
    """The most that the mean squared residual can be, in units of the given noise squared."""
    if model.kind == "energy":
        return 1.0
    x = -model.overlap * math.log(model.risk(known) if model.design == "windows" else _IMPLAUSIBLE)
    return 1 + 2 * math.sqrt(x / count) + 2 * x / count
