"""Consistency sets whose rows are ellipsoids: enclosures of polytopes, and other noise models."""

from __future__ import annotations

import math
from bisect import bisect_left
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

import sosframe as sf
from contraction.plants.checks import Floats, Ints
from contraction.plants.display import rounded_up
from contraction.plants.ellipsoids.ellipsoid import LeastSquares, Recipe, RowEllipsoid
from contraction.plants.ellipsoids.weights import ROUNDS, small_weights
from contraction.plants.equations.designs import SampleDesign
from contraction.plants.equations.observations import Observations
from contraction.plants.equations.structure import Structure
from contraction.plants.errors import EmptySetError, UnboundedSetError
from contraction.plants.fitting.delays import explained_residuals
from contraction.plants.fitting.estimates import quadrature
from contraction.plants.fitting.excitation import dependencies
from contraction.plants.fitting.regression import Regression
from contraction.plants.fitting.richness import require_excited
from contraction.plants.fitting.rows import NOISE_FLOOR
from contraction.plants.noise.applied import AppliedNoise
from contraction.plants.noise.sized import QuadraticNoise, RowFit
from contraction.plants.polytopes.exact import KeptSamples
from contraction.plants.sets.assumptions import assumptions
from contraction.plants.sets.build import recipe, require_bounded
from contraction.plants.sets.parts import SetParts, middle

_KEPT = 1_000  # samples, past which an enclosure keeps only those that have a weight


class SampleTable:
    """The samples of a set, as a regression for each row."""

    def __init__(self, plants: SetParts) -> None:
        self.plants, samples = plants, plants.samples
        self.table = np.hstack([samples.terms(plants.dictionary), samples.u])

    def of_row(self, k: int) -> tuple[Floats, Floats]:
        """A and y in y ≈ Aθ, for the uncertain entries θ of row k."""
        known = self.plants.known[k]
        y = self.plants.samples.dx[:, k] - self.table @ np.nan_to_num(known)
        return self.table[:, np.isnan(known)], y

    def slabs(
        self, k: int, at: list[int] | slice, bounds: list[list[float]]
    ) -> tuple[Floats, Floats]:
        """A and y in |y − Aθ| ≤ 1, for the samples `at` and the `bounds` (column, low, high)."""
        (A, y), noise = self.of_row(k), self.plants.samples.noise[at, k]
        A, y = A[at], y[at]
        j, low, high = np.reshape(bounds, (-1, 3)).T
        units = j[:, None] == self.plants.structure.columns(k)
        # An equation that says 0 = 0 holds within any bound.
        noise = np.where((noise == 0) & (y == 0) & ~A.any(axis=1), np.inf, noise)
        half = np.concatenate([noise, (high - low) / 2])
        if not (half > 0).all():
            raise sf.ModelError(f"a bound in row {k + 1} leaves no room")
        return np.vstack([A, units]) / half[:, None], np.append(y, (low + high) / 2) / half

    def row_fit(self, k: int) -> RowFit:
        """Row k's least squares, with each equation weighted by the size of its noise."""
        plants, (A, y) = self.plants, self.of_row(k)
        if (shares := plants.applied.of_samples(plants.samples.index).shares(k)) is not None:
            A, y = A / shares[:, None], y / shares
        fit, design, rows = LeastSquares.of(A, y), plants.applied.design, _uncertain(plants.known)
        return RowFit(fit, len(y), design, plants.noise[k], plants.noise_estimated, rows)

    def _enclosing(self, k: int, saved: Recipe) -> tuple[LeastSquares, float]:
        at = [i for i, _ in saved["weights"]]
        A, y = self.slabs(k, at, [bound[:3] for bound in saved["bounds"]])
        w = np.array([item[-1] for item in saved["weights"] + saved["bounds"]])
        fit = LeastSquares.of(A * np.sqrt(w)[:, None], y * np.sqrt(w))
        return fit, w.sum() - fit.residual

    def ellipsoid(self, k: int, saved: Recipe) -> RowEllipsoid:
        """Row k's ellipsoid, from its saved form."""
        model, columns = self.plants.model, self.plants.structure.columns(k)
        if not len(columns):
            return RowEllipsoid(columns, np.zeros(0), np.zeros((0, 0)), saved)
        if isinstance(model, QuadraticNoise):
            row = self.row_fit(k)
            fit, room = row.fit, model._room(row, saved)
        else:
            fit, room = self._enclosing(k, saved)
        if room == math.inf:
            raise sf.ModelError(
                f"{len(self.table)} steps are too few to estimate the noise of row {k + 1} as well "
                f"as its {len(columns)} coefficients; give its deviation, or about 25 steps a "
                "coefficient"
            )
        if not room > 0:
            raise sf.ModelError(f"the ellipsoid of row {k + 1} is empty")
        return RowEllipsoid(columns, fit.center, fit.root * math.sqrt(room), saved)

    def completed(self, saved: list[Recipe]) -> SetParts:
        """The set with these rows. An uncertain G that has no nominal value gets the centre."""
        rows = tuple(self.ellipsoid(k, row) for k, row in enumerate(saved))
        theta = middle(self.plants.known, [row.center for row in rows])
        G = theta[:, len(self.plants.dictionary) :]
        nominal = np.where(np.isnan(self.plants.nominal_G), G, self.plants.nominal_G)
        plants = replace(self.plants, rows=rows, nominal_G=nominal, ellipsoidal=True)
        return replace(plants, assumptions=assumptions(plants))


def _uncertain(known: Floats) -> int:
    return int(np.isnan(known).any(axis=1).sum())


def enclose(plants: SetParts, focus: Floats | None, rounds: int = ROUNDS) -> SetParts:
    """Ellipsoids about the polytopes of a set's samples and two-sided bounds.

    `focus` (l + m) says how much an error in each column of Θ matters; see `small_weights`.
    """
    structure, saved = plants.structure, []
    equations = SampleTable(plants)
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
        equations = SampleTable(replace(plants, samples=plants.samples.take(used)))
    return equations.completed(saved)


def describe_noise(data: Observations, applied: AppliedNoise) -> SetParts:
    """The set of a model of all the errors together. It keeps every sample."""
    structure, count, model = data.structure, len(data.x), applied.model
    assert isinstance(model, QuadraticNoise)
    fits = [Regression(applied.evened(data, k), k) for k in range(len(structure.known))]
    require_bounded(structure, [dependencies(fit) for fit in fits])
    errors = np.column_stack([fit.residuals(fit.least_squares) for fit in fits])
    rms, widths = np.sqrt(np.mean(errors**2, axis=0)), np.isnan(structure.known).sum(axis=1)
    floor = NOISE_FLOOR * np.array([fit.size or 1.0 for fit in fits])
    noisy = (widths > 0) & (rms > floor)
    plain = (Regression(data, k) for k in np.flatnonzero(noisy).tolist())
    warnings = [text for fit in plain for text in explained_residuals(data, fit)]
    if applied.given is None:
        warnings = require_excited(data) + warnings
        hidden = np.array([quadrature(data, k, size, 2) for k, size in enumerate(rms)])
        unbiased = rms * np.sqrt(count / (count - _absorbed(applied.design, widths, count)))
        estimate = model._estimate(rms + hidden, unbiased + hidden)
        sigma, smallest = np.maximum(estimate, floor * (widths > 0)), rms
    else:
        plausible = model._plausible(applied.design, count, _uncertain(structure.known))
        sigma, smallest = applied.given, rms / np.sqrt(plausible)
        if (short := (sigma <= smallest) & ((widths > 0) | (rms > floor))).any():
            raise EmptySetError(_misfit(structure, applied, short, rms), smallest)
    failed = model._failed_premises(data, errors, noisy, applied.design)
    index, phi = np.arange(count), data.phi if data.windowed else None
    plants = SetParts(
        structure,
        applied,
        (),
        KeptSamples(index, data.x, data.dx, data.u, applied.sizes(sigma, index), phi),
        structure.known[:, len(structure.dictionary) :],
        sigma,
        smallest,
        count,
        data.box,
        data.input_box,
        recipe(data, applied),
        (*data.warnings, *failed, *warnings),
        failed_premises=tuple(failed),
    )
    table, chosen = SampleTable(plants), model._choice_names(applied.design)
    return table.completed(
        [model._choices(table.row_fit(k)) if chosen else {} for k in range(len(fits))]
    )


def _absorbed(design: SampleDesign, widths: Ints, count: int) -> Ints:
    """The degrees of freedom that each row's fit can absorb, if enough equations are left."""
    absorbed = design.overlap * widths
    if count < (needed := design.reserve * int(absorbed.max()) + 1):
        raise sf.ModelError(
            f"{count} {design.name} are too few to estimate the noise; give it, or use at least "
            f"{needed}"
        )
    return absorbed


def _misfit(
    structure: Structure, applied: AppliedNoise, short: NDArray[np.bool], rms: Floats
) -> str:
    assert applied.given is not None
    rows = np.flatnonzero(short).tolist()
    where = ", ".join(f"{structure.left(k)} at {applied.given[k]:.6g}" for k in rows)
    scaled = ", each scaled to the largest size," * (applied.table is not None)
    return (
        f"no plant with these terms fits {where}: the residuals{scaled} have a root mean square of "
        f"({rounded_up(rms)}). Raise the noise, use noise='auto', or inspect the samples for "
        "outliers and missing terms"
    )
