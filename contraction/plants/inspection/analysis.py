"""What the samples say about the plant, even when they give no consistency set."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

import sosframe as sf
from contraction.plants.checks import Floats, positive
from contraction.plants.display import rounded_up
from contraction.plants.equations.files import observe_file
from contraction.plants.equations.observations import Observations, observe
from contraction.plants.equations.windows import observe_log
from contraction.plants.errors import NoInterior, UnboundedSetError
from contraction.plants.fitting.excitation import dependencies, near_dependencies
from contraction.plants.fitting.rows import NOISE_FLOOR, ROUNDING, Row
from contraction.plants.inspection.report import ForcingSample, Inspection
from contraction.plants.sets.build import read_noise
from contraction.plants.sets.consistency import ConsistencySet
from contraction.plants.sets.family import snap, unsigned_gains
from contraction.plants.terms import state_names


def inspect(
    source: Any = None,
    *,
    noise: ArrayLike | str | None = None,
    noise_factor: float = 1.25,
    region: Any = None,
    radius: float | None = None,
    center: ArrayLike | None = None,
    **data: Any,
) -> Inspection:
    """Report the smallest noise bound, coefficient ranges, weak terms and likely outliers.

    `source` is a `ConsistencySet`, or a file with the keywords of `ConsistencySet.from_file`.
    Without it, the keywords are those of the constructor (`x=`, `dx=`, …) or of `from_log`
    (`t=`, `x=`, …). Without `noise`, a set's own bound is used, or else the automatic one.
    `region` (a ball or box), or `radius` about `center`, is compared with the sampled states.
    An empty or unbounded set is reported, not raised.
    """
    data.pop("max_half_spaces", None)  # ranges come from all the samples
    if isinstance(source, ConsistencySet):
        if data:
            raise TypeError(f"inspect got {', '.join(data)} as well as a ConsistencySet")
        if source._data is None:
            if noise is not None:
                source = source.with_noise(noise)
            return _of_saved(source, _reach(source.data_box, region, radius, center))
        observations = source._data
        if noise is None:
            noise, noise_factor = source.source["noise"], source.source["noise_factor"]
    elif source is not None:
        observations = observe_file(source, **data)
    elif "x" not in data:
        raise TypeError("inspect needs a file, a ConsistencySet, or arrays as x= with dx= or t=")
    else:
        observations = observe_log(**data) if "t" in data else observe(**data)
    reach = _reach(observations.box, region, radius, center)
    return _of_data(observations, "auto" if noise is None else noise, noise_factor, reach)


def _of_data(data: Observations, noise: Any, factor: float, reach: list[str] | None) -> Inspection:
    structure = data.structure
    given, factor = read_noise(noise, factor, structure)
    lower, upper = structure.known.copy(), structure.known.copy()
    used, smallest = np.zeros((2, len(lower)))
    findings, free, forcing, faults = [], [], [], set()
    for k in range(len(lower)):
        row = Row(data, k, given, factor)
        smallest[k], used[k] = row.smallest, row.noise
        names, reasons = dependencies(row)
        findings += [f"in dx{k + 1}, {text}" for text in [*reasons, *near_dependencies(row)]]
        forcing += _forcing(data, row)
        rays = row.free_directions()
        open_ends = np.array([(rays < -1e-6).any(axis=0), (rays > 1e-6).any(axis=0)])
        try:
            bound = row.error_bounds()
            if row.labels:
                lower[k, row.columns], upper[k, row.columns] = row.ranges(bound, open_ends)
            else:
                row.reduce(bound, 0)
        except UnboundedSetError as error:
            names = names or list(error.terms)
            findings += [] if reasons else [str(error)]
        except NoInterior:
            empty = row.too_small()
            faults.add("empty" if empty else "flat")
            findings.append(
                f"no plant fits dx{k + 1} within {used[k]:.6g}; the smallest bound that fits is "
                f"{rounded_up(smallest[k : k + 1])}"
                if empty
                else f"the bound {used[k]:.6g} on dx{k + 1} leaves no room beyond round-off"
            )
        free += names
    lower, upper = snap(structure, lower, upper)
    faults |= {"unbounded"} if free else set()
    return Inspection(
        status=next((s for s in ("empty", "unbounded", "flat") if s in faults), "bounded"),
        n_samples=len(data.x),
        noise=used,
        smallest_noise=smallest,
        noise_estimated=given is None,
        columns=tuple(structure.labels),
        lower=lower,
        upper=upper,
        unbounded_terms=tuple(dict.fromkeys(free)),
        forcing_samples=tuple(forcing),
        beyond_data=None if reach is None else bool(reach),
        findings=(*findings, *unsigned_gains(structure, lower, upper), *(reach or [])),
        _known=structure.known,
        _source={**data.source, "noise_factor": factor},
    )


def _of_saved(plants: ConsistencySet, reach: list[str] | None) -> Inspection:
    lower, upper = plants.ranges()
    note = ["a loaded set lacks the samples to judge outliers by"] if plants.n_samples else []
    return Inspection(
        status="bounded",
        n_samples=plants.n_samples,
        noise=plants.noise,
        smallest_noise=plants.smallest_noise,
        noise_estimated=plants.noise_estimated,
        columns=tuple(plants.structure.labels),
        lower=lower,
        upper=upper,
        unbounded_terms=(),
        forcing_samples=(),
        beyond_data=None if reach is None else bool(reach),
        findings=(*plants.sign_ambiguities(), *(reach or []), *note),
        _known=plants.known,
        _source=plants.source,
    )


def _forcing(data: Observations, row: Row) -> list[ForcingSample]:
    """The samples that pin the minimax fit, and any others far from a robust fit.

    An outlier drags the minimax fit towards itself, so that sound samples pin it too. A fit by
    least absolute deviations tells them apart.
    """
    residuals = row.residuals(row.least_squares)
    if row.smallest <= NOISE_FLOOR * row.magnitude:
        return []
    if row.labels and len(residuals) >= 4 * len(row.labels):
        step = -(-len(residuals) // 20_000)
        A, y = row.A[::step] / row.scale, row.y[::step]
        weights = np.ones(len(y))
        for _ in range(30):  # least absolute deviations, by reweighting
            theta = np.linalg.lstsq(A * weights[:, None], y * weights)[0]
            error = np.abs(y - A @ theta)
            weights = np.maximum(error, max(np.median(error) / 2, ROUNDING * row.magnitude)) ** -0.5
        residuals = row.residuals(theta / row.scale)
    sizes = np.abs(residuals)
    usual = max(float(np.quantile(sizes, 0.9)), NOISE_FLOOR * row.magnitude)
    far = np.flatnonzero(sizes > 3 * usual)
    chosen = np.union1d(row.fit.samples, far[np.argsort(-sizes[far])][:10])
    return [
        ForcingSample(
            state=f"x{row.k + 1}",
            row=int(data.first[i]),
            last_row=int(data.last[i]),
            residual=float(residuals[i]),
            ratio=float(sizes[i] / usual),
            outlier=bool(sizes[i] > 3 * usual),
        )
        for i in chosen[np.argsort(-sizes[chosen], kind="stable")]
    ]


def _reach(
    box: tuple[Floats, Floats] | None, region: Any, radius: Any, center: Any
) -> list[str] | None:
    """A sentence for each state in which the region leaves the box of the sampled states."""
    if region is not None and (radius is not None or center is not None):
        raise sf.ModelError("give either region, or radius and center")
    if radius is None and center is not None:
        raise sf.ModelError("center needs a radius")
    if box is None or (region is None and radius is None):
        return None
    names = state_names(len(box[0]))
    if region is None:
        region = sf.Ball(names, positive(radius, "radius"), center)
    if not isinstance(region, sf.Ball | sf.Box) or set(region.variables) != set(names):
        raise sf.ModelError(f"region must be a Ball or a Box in {', '.join(names)}")
    order = [region.variables.index(name) for name in names]
    middle, half = region.center[order], region.half_widths[order]
    slack = 1e-12 * (np.abs(middle) + half)
    return [
        f"the region reaches beyond the data in x{k + 1}: it spans {middle[k] - half[k]:.4g} to "
        f"{middle[k] + half[k]:.4g}, the samples {box[0][k]:.4g} to {box[1][k]:.4g}; outside "
        "them a guarantee rests on the terms being right"
        for k in np.flatnonzero((middle - half < box[0] - slack) | (middle + half > box[1] + slack))
    ]
