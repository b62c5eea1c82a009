"""What the samples say about the plant, even when they give no consistency set."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

import sosframe as sf
from contraction.data import Samples
from contraction.data.read import Source
from contraction.plants.checks import positive
from contraction.plants.display import rounded_up
from contraction.plants.equations.files import observe_file
from contraction.plants.equations.observations import Observations, observe
from contraction.plants.equations.observers import numbered
from contraction.plants.equations.steps import observe_steps
from contraction.plants.equations.structure import Terms
from contraction.plants.equations.windows import observe_log
from contraction.plants.errors import NoInterior, UnboundedSetError
from contraction.plants.fitting.delays import DEAD_TIME
from contraction.plants.fitting.doubts import review, robust_residuals
from contraction.plants.fitting.excitation import EXACT, dependencies, near_dependencies
from contraction.plants.fitting.richness import shortfalls
from contraction.plants.fitting.rows import NOISE_FLOOR, Row
from contraction.plants.fitting.thresholds import OUTLIER
from contraction.plants.inspection import outputs
from contraction.plants.inspection.models import Comparison, compare
from contraction.plants.inspection.report import ForcingSample, Inspection
from contraction.plants.noise.applied import AppliedNoise
from contraction.plants.noise.asking import apply
from contraction.plants.noise.keywords import Noise, model_from
from contraction.plants.sets.by_name import in_order
from contraction.plants.sets.consistency import ConsistencySet
from contraction.plants.sets.ellipsoidal import describe_noise
from contraction.plants.sets.lags import whole_region
from contraction.plants.sets.parts import SetParts, snap, unsigned_gains
from contraction.plants.sets.regions import past_data
from contraction.plants.terms import state_names


def inspect(
    source: Source | Samples | ConsistencySet | None = None,
    *,
    noise: Noise | None = None,
    noise_factor: float = 1.25,
    region: sf.Ball | sf.Box | None = None,
    radius: float | None = None,
    center: ArrayLike | None = None,
    candidates: Terms | None = None,
    **data: Any,
) -> Inspection:
    """Report the smallest noise bound, coefficient ranges, weak terms and likely outliers.

    An empty or unbounded set is reported, not raised.

    Args:
        source: A `ConsistencySet`, a file, or None for arrays.
        noise: One bound, one per state, or "auto". By default a set's own bound, or else "auto".
        noise_factor: With ``noise="auto"``, the bound is this times the smallest that fits.
        region: A ball or box to compare with the sampled states.
        radius: Instead, the radius of a ball about `center`.
        center: That ball's centre (n); by default the origin.
        candidates: In discrete time the report compares numbers of lags and further terms: these,
            or some usual ones.
        **data: With a file, the keywords of `ConsistencySet.from_file`. With no source, those of
            the constructor (`x=`, `dx=`, …) or of `from_log` (`t=`, `x=`, …) or, with `next_x=` or
            `discrete=True`, of `from_steps`.

    Returns:
        An `Inspection`, which prints as a table.

    Examples:
        >>> found = ct.inspect(x=[[1], [1]], dx=[[0], [2]], terms="x1", noise=0.5)
        >>> found.status, found.smallest_noise.round(3).tolist()
        ('empty', [1.0])
    """
    data.pop("max_half_spaces", None)  # ranges come from all the samples
    if region is not None and (radius is not None or center is not None):
        raise sf.ModelError("give either region, or radius and center")
    if radius is None and center is not None:
        raise sf.ModelError("center needs a radius")

    def completed(report: Inspection, plants: Any, steps: Observations | None) -> Inspection:
        """With the comparison of models, and of the region with the data of a set or of `steps`."""
        if plants.structure.step is None and candidates is not None:
            raise sf.ModelError("candidates are compared in discrete time only")
        names = plants.structure.names(plants.source)
        tried = names.symbols(candidates)
        factor = float(report._source.get("noise_factor", noise_factor))
        if steps and steps.structure.step and (models := compare(steps, tried, factor)):
            report = _with_models(report, models, steps.structure.lags)
        report = replace(report, _names=names)
        box = plants.data_box if steps is None else steps.box
        if box is None or (region is None and radius is None):
            return report
        named = in_order(names, {"region": region, "center": center})
        where = (
            whole_region(plants, named["region"])
            if radius is None
            else sf.Ball(state_names(len(box[0])), positive(radius, "radius"), named["center"])
        )
        beyond = past_data(box, where, margin=1)
        return replace(
            report,
            beyond_data=bool(beyond),
            findings=(*report.findings, *beyond),
            warnings=(*report.warnings, *past_data(box, where)[:3]),
        )

    if source is not None and not isinstance(source, ConsistencySet) and "outputs" in data:
        found = outputs.of_file(source, noise=noise, noise_factor=noise_factor, **data)
        if isinstance(found, Inspection):
            return found
        source, data = found, {}
    if isinstance(source, ConsistencySet) and source.filtered and noise is None and not data:
        return completed(outputs.of_set(source), source, None)
    model = {key: data.pop(key) for key in ("noise_model", "confidence") if key in data}
    applied = None
    if isinstance(source, ConsistencySet):
        if data := data | model:
            raise TypeError(f"inspect got {', '.join(data)} as well as a ConsistencySet")
        if source._data is None or source.noise_model != "bound":
            if noise is not None:
                source = source.with_noise(noise)
            return completed(_of_saved(source._form.parts), source, source._data)
        observations = source._data
        if noise is None:
            applied = source._form.head.applied
    elif source is not None:
        observations = observe_file(source, **data)
    elif "x" not in data:
        raise TypeError("inspect needs a file, a ConsistencySet, or arrays as x= with dx= or t=")
    elif data.pop("discrete", False) or "next_x" in data or "lags" in data:
        observations = numbered(observe_steps(**data), data)
    else:
        observations = numbered(observe_log(**data) if "t" in data else observe(**data), data)
    if applied is None:
        chosen = model_from("auto" if noise is None else noise, noise_factor, **model)
        applied = apply(chosen, observations)
    if applied.model.kind != "bound":
        parts = describe_noise(observations, applied)
        return completed(_of_saved(parts), parts, observations)
    return completed(_of_data(observations, applied), observations, observations)


def _with_models(report: Inspection, models: Comparison, lags: int) -> Inspection:
    """The report with the comparison, whose dead times overrule what one model's residuals hint."""
    late = [
        f"The input u{j + 1} {DEAD_TIME} that these lags do not hold. The model takes that for "
        "noise, and the real loop may be unstable."
        for j, steps in enumerate(models.dead_time)
        if steps and steps >= lags
    ]
    findings, warnings = (
        (*(text for text in texts if DEAD_TIME not in text), *late)
        for texts in (report.findings, report.warnings)
    )
    return replace(report, models=models, findings=(*models.findings, *findings), warnings=warnings)


def _of_data(data: Observations, applied: AppliedNoise) -> Inspection:
    structure, given, factor = data.structure, applied.given, applied.model.factor
    lower, upper = structure.known.copy(), structure.known.copy()
    used, smallest = np.zeros((2, len(lower)))
    findings, free, forcing, faults = [], [], [], set()
    warnings = list(data.warnings)
    for k in range(len(lower)):
        row, plain = applied.fits(data, k)
        smallest[k], used[k] = row.smallest, row.noise
        names, reasons = dependencies(row)
        findings += [f"in {row.name}, {text}" for text in [*reasons, *near_dependencies(row)]]
        forcing += _forcing(data, plain)
        warnings += review(data, plain, factor if given is None else None).warnings
        rays = row.free_directions()
        open_ends = np.array([(rays < -EXACT).any(axis=0), (rays > EXACT).any(axis=0)])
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
                f"no plant fits {row.name} within {used[k]:.6g}; the smallest bound that fits is "
                f"{rounded_up(smallest[k : k + 1])}"
                if empty
                else f"the bound {used[k]:.6g} on {row.name} leaves no room beyond round-off"
            )
        free += names
    if applied.table is not None:
        findings.append("each sample has its own bound: the bounds shown are the largest")
    for weak in shortfalls(data) if given is None else ():
        if weak.fatal:
            findings.append(str(weak.error()))
            free += weak.terms
            loose = np.isnan(structure.known) & np.isin(structure.labels, weak.terms)
            lower[loose], upper[loose] = -np.inf, np.inf
        else:
            warnings.append(weak.warning())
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
        beyond_data=None,
        findings=(*findings, *unsigned_gains(structure, lower, upper), *warnings),
        warnings=tuple(warnings),
        _known=structure.known,
        _source={**data.source, "noise_factor": factor},
    )


def _of_saved(plants: SetParts) -> Inspection:
    note = ["a loaded set lacks the samples to judge outliers by"] if plants.n_samples else []
    if plants.noise_model != "bound":
        note = [f"the ranges are those of the {plants.noise_model} model{plants.chance}"]
    findings = (*plants.sign_ambiguities, *plants.warnings, *note)
    return Inspection._of_parts(plants, findings, warnings=plants.warnings, _source=plants.source)


def _forcing(data: Observations, row: Row) -> list[ForcingSample]:
    """The samples that pin the minimax fit, and any others far from a robust fit.

    An outlier drags the minimax fit towards itself, so that sound samples pin it too. A fit by
    least absolute deviations tells them apart.
    """
    if row.smallest <= NOISE_FLOOR * row.magnitude:
        return []
    residuals, usual = robust_residuals(row)
    sizes = np.abs(residuals)
    far = np.flatnonzero(sizes > OUTLIER * usual)
    chosen = np.union1d(row.fit.samples, far[np.argsort(-sizes[far])][:10])
    return [
        ForcingSample(
            state=f"x{row.k + 1}",
            row=int(data.first[i]),
            last_row=int(data.last[i]),
            residual=float(residuals[i]),
            ratio=float(sizes[i] / usual),
            outlier=bool(sizes[i] > OUTLIER * usual),
        )
        for i in chosen[np.argsort(-sizes[chosen], kind="stable")]
    ]
