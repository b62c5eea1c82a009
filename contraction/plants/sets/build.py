"""From equations and a noise bound to the polytopes."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

import sosframe as sf
from contraction.plants.checks import (
    MAX_HALF_SPACES,
    MAX_UNCERTAIN,
    Floats,
    whole,
    with_nulls,
)
from contraction.plants.display import rounded_up
from contraction.plants.equations.observations import Observations
from contraction.plants.equations.structure import Structure
from contraction.plants.errors import EmptySetError, FlatSetError, NoInterior, UnboundedSetError
from contraction.plants.fitting.doubts import review
from contraction.plants.fitting.excitation import dependencies
from contraction.plants.fitting.richness import require_excited
from contraction.plants.fitting.rows import NOISE_FLOOR, Reduced, Row
from contraction.plants.noise.applied import AppliedNoise
from contraction.plants.noise.bounded import BoundedNoise
from contraction.plants.polytopes.exact import KeptSamples, exact_polytope
from contraction.plants.polytopes.polytope import RowPolytope
from contraction.plants.sets.assumptions import assumptions
from contraction.plants.sets.parts import SetParts, middle

TOO_WIDE = (
    f"a row has {{}} uncertain coefficients, past the limit of {MAX_UNCERTAIN} for half-spaces; "
    "give each row its own list of terms, or use ellipsoids (--method auto, and no max_half_spaces)"
)


def describe(data: Observations, applied: AppliedNoise, reduce: bool = True) -> SetParts:
    """Reduce every row, or raise the error that says why there is no polytope.

    Without `reduce` the answer has every sample and no rows, and `nominal_G` is that of the fit
    with the most room to the bounds.
    """
    structure, given, model = data.structure, applied.given, applied.model
    assert isinstance(model, BoundedNoise)
    n = len(structure.known)
    if reduce and (widest := np.isnan(structure.known).sum(axis=1).max()) > MAX_UNCERTAIN:
        raise sf.TooLargeError(TOO_WIDE.format(widest))
    most = model.max_half_spaces
    most = None if most is None else whole(most, "max_half_spaces", 2)
    limit = min(most or MAX_HALF_SPACES, MAX_HALF_SPACES)
    used, smallest, sizes = np.zeros((3, n))
    reduced, errors, failed, reviews = {}, [], {}, []
    loose, weak = [], require_excited(data) if given is None else []
    for k in range(n):
        row, plain = applied.fits(data, k)
        used[k], smallest[k], sizes[k] = row.noise, row.smallest, row.magnitude
        loose.append(dependencies(row))
        if any(reasons for _, reasons in loose):
            continue
        try:
            bound = row.error_bounds()
            errors.append(_own_bounds(data, applied, row, bound))
            reduced[k] = row.reduce(bound, limit) if reduce else row.check(bound)
        except NoInterior:
            failed[k] = row.too_small()
            continue
        reviews.append(review(data, plain, model.factor if given is None else None))
        if not reduced[k].complete and most is None:
            raise sf.TooLargeError(
                f"{row.name} has more than {MAX_HALF_SPACES:,} irredundant half-spaces, as when "
                "many samples are far less noisy than the bound. Set max_half_spaces (say 200) to "
                "work with an enclosing polytope, or use fewer samples"
            )
    require_bounded(structure, loose)
    if failed:
        raise _no_interior(failed, used, smallest, sizes, structure, applied)
    samples = _keep(data, list(reduced.values()) if reduce else None, errors)
    rows = []
    for k, part in reduced.items() if reduce else ():
        try:
            rows.append(_polytope(k, part, structure, samples))
        except NoInterior:  # in exact arithmetic, though it had one in floats
            raise _no_interior({k: False}, used, smallest, sizes, structure, applied) from None
    tests = sorted(
        (each.failed, each.rise or 0.0) for each in reviews if each.failed or each.rise is not None
    )
    source = recipe(data, applied, most)
    source["held_out"] = {"failed": tests[-1][0], "rise": tests[-1][1]} if tests else None
    enclosing = [f"dx{k + 1}" for k, part in reduced.items() if not part.complete]
    theta = middle(structure.known, [part.center for part in reduced.values()])
    plants = SetParts(
        structure,
        applied,
        tuple(rows),
        samples,
        theta[:, len(structure.dictionary) :],
        used,
        smallest,
        len(data.x),
        data.box,
        data.input_box,
        source,
        (*data.warnings, *weak, *(warning for each in reviews for warning in each.warnings)),
    )
    return replace(plants, assumptions=assumptions(plants, enclosing))


def _own_bounds(data: Observations, applied: AppliedNoise, row: Row, bound: Floats) -> Floats:
    """Each equation's bound in its own units, from the `bound` on the evened equations."""
    if applied.table is None or (shares := applied.shares(row.k)) is None:
        return bound if data.phi_error is not None else np.broadcast_to(row.noise, len(bound))
    return applied.table[:, row.k] + (bound - row.noise) * shares


def _polytope(k: int, part: Reduced, structure: Structure, samples: KeptSamples) -> RowPolytope:
    spaces = [
        (int(samples.index.searchsorted(i)) if bound is None else i, sign, bound)
        for i, sign, bound in part.half_spaces
    ]
    return exact_polytope(
        k, structure.known, structure.dictionary, samples, part.center, part.whitening, spaces
    )


def require_bounded(structure: Structure, found: list[tuple[list[str], list[str]]]) -> None:
    """Raise UnboundedSetError if the `dependencies` of any row leave a coefficient free."""
    loose: dict[str, list[str]] = {}
    for k, (_, reasons) in enumerate(found):
        for reason in reasons:
            loose.setdefault(reason, []).append(structure.left(k))
    if loose:
        text = "; ".join(f"in {', '.join(where)}, {reason}" for reason, where in loose.items())
        raise UnboundedSetError(
            f"the consistency set is unbounded: {text}. Use richer samples or fewer terms, "
            "or give known values or bounds for those coefficients",
            list(dict.fromkeys(name for names, _ in found for name in names)),
        )


def recipe(data: Observations, applied: AppliedNoise, most: int | None = None) -> dict[str, Any]:
    """How a set came from its data: its `source`."""
    structure = data.structure
    return {
        **data.source,
        "noise": "auto" if applied.given is None else applied.given.tolist(),
        "noise_factor": applied.model.factor,
        "integrators": structure.integrators,
        "bounds": [with_nulls(structure.lower), with_nulls(structure.upper)],
        "max_half_spaces": most,
    }


def _keep(data: Observations, parts: list[Reduced] | None, errors: list[Floats]) -> KeptSamples:
    wanted = sorted(
        {i for part in parts or () for i, _, bound in part.half_spaces if bound is None}
    )
    at = np.arange(len(data.x)) if parts is None else np.array(wanted, dtype=np.int64)
    noise = np.column_stack([bound[at] for bound in errors])
    phi = data.phi[at] if data.windowed else None
    return KeptSamples(at, data.x[at], data.dx[at], data.u[at], noise, phi)


def _no_interior(
    failed: dict[int, bool],
    noise: Floats,
    smallest: Floats,
    sizes: Floats,
    structure: Structure,
    applied: AppliedNoise,
) -> EmptySetError:
    short = [k for k, empty in failed.items() if empty]
    if applied.table is not None:
        return _too_tight(short or [min(failed)], bool(short), noise, smallest, structure)
    if short:
        where = ", ".join(f"{structure.left(k)} within {noise[k]:.6g}" for k in short)
        return EmptySetError(
            f"the consistency set is empty: no plant with these terms fits {where}. The smallest "
            f"noise bound that fits is {rounded_up(smallest.max(keepdims=True))} (per state: "
            f"{rounded_up(smallest[: structure.measured])}). Raise the bound, use noise='auto', "
            "or inspect the samples for outliers and missing terms",
            smallest,
        )
    k = min(failed)
    enough = np.array([max(1.25 * smallest[k], NOISE_FLOOR * sizes[k], 2 * noise[k])])
    return FlatSetError(
        f"the consistency set has no interior: the noise bound {noise[k]:.6g} on "
        f"{structure.left(k)} leaves no room beyond round-off. Use a bound such as "
        f"{rounded_up(enough)}, or noise='auto'; state exact coefficients with known=, or a whole "
        "model with from_model",
        smallest,
    )


def _too_tight(
    rows: list[int], empty: bool, noise: Floats, smallest: Floats, structure: Structure
) -> EmptySetError:
    """The error when each sample has its own bound, so that the advice is a factor on all."""
    where = ", ".join(map(structure.left, rows))
    if not empty:
        return FlatSetError(
            f"the consistency set has no interior: the samples' own bounds on {where} leave no "
            "room beyond round-off. Raise them, or add a small floor to them",
            smallest,
        )
    times = np.array([max(smallest[k] / noise[k] if noise[k] else 0 for k in rows)])
    advice = f"The bounds must be {rounded_up(times)} times as large" if noise[rows].all() else ""
    return EmptySetError(
        f"the consistency set is empty: no plant with these terms fits {where} within each "
        f"sample's own bound. {advice or 'The bounds on one of those are all zero'}. Raise them, "
        "or inspect the samples for outliers and missing terms",
        smallest,
    )
