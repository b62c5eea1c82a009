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
    per_state,
    positive,
    whole,
    with_nulls,
)
from contraction.plants.display import rounded_up
from contraction.plants.equations.observations import Observations
from contraction.plants.equations.structure import Structure
from contraction.plants.errors import EmptySetError, FlatSetError, NoInterior, UnboundedSetError
from contraction.plants.fitting.doubts import review
from contraction.plants.fitting.excitation import dependencies
from contraction.plants.fitting.rows import NOISE_FLOOR, Reduced, Row
from contraction.plants.polytopes.exact import KeptSamples, exact_polytope
from contraction.plants.sets.assumptions import assumptions
from contraction.plants.sets.parts import SetParts, middle

TOO_WIDE = (
    f"a row has {{}} uncertain coefficients, past the limit of {MAX_UNCERTAIN} for half-spaces; "
    "give each row its own list of terms, or use ellipsoids (--method auto, and no max_half_spaces)"
)


def read_noise(noise: Any, factor: Any, structure: Structure) -> tuple[Floats | None, float]:
    """The bound for each state, or None for "auto", and the checked factor."""
    factor = positive(factor, "noise_factor")
    if factor <= 1:
        raise sf.ModelError(f"noise_factor must be above 1; got {factor:g}")
    if noise is None or isinstance(noise, str):
        if noise is None or noise.strip().lower() != "auto":
            raise sf.ModelError(f"noise must be a number, one per state, or 'auto'; got {noise!r}")
        return None, factor
    n = len(structure.known)
    lifted = n - structure.measured  # these rows are exact
    if lifted and np.size(noise) == n:
        return per_state(noise, "noise", n), factor
    return np.pad(per_state(noise, "noise", n - lifted), (0, lifted)), factor


def describe(
    data: Observations,
    noise: Any,
    noise_factor: Any,
    max_half_spaces: int | None,
    reduce: bool = True,
) -> SetParts:
    """Reduce every row, or raise the error that says why there is no polytope.

    Without `reduce` the answer has every sample and no rows, and NaN in an uncertain `nominal_G`.
    """
    structure = data.structure
    n = len(structure.known)
    if reduce and (widest := np.isnan(structure.known).sum(axis=1).max()) > MAX_UNCERTAIN:
        raise sf.TooLargeError(TOO_WIDE.format(widest))
    given, factor = read_noise(noise, noise_factor, structure)
    max_half_spaces = (
        None if max_half_spaces is None else whole(max_half_spaces, "max_half_spaces", 2)
    )
    limit = min(max_half_spaces or MAX_HALF_SPACES, MAX_HALF_SPACES)
    used, smallest, sizes = np.zeros((3, n))
    reduced, errors, failed, reviews = {}, [], {}, []
    loose = []
    for k in range(n):
        row = Row(data, k, given, factor)
        used[k], smallest[k], sizes[k] = row.noise, row.smallest, row.magnitude
        loose.append(dependencies(row))
        if any(reasons for _, reasons in loose):
            continue
        try:
            bound = row.error_bounds()
            errors.append(
                bound if data.phi_error is not None else np.broadcast_to(used[k], len(bound))
            )
            reduced[k] = row.reduce(bound, limit) if reduce else row.check(bound)
        except NoInterior:
            failed[k] = row.too_small()
            continue
        reviews.append(review(data, row, factor if given is None else None))
        if not reduced[k].complete and max_half_spaces is None:
            raise sf.TooLargeError(
                f"{row.name} has more than {MAX_HALF_SPACES:,} irredundant half-spaces, as when "
                "many samples are far less noisy than the bound. Set max_half_spaces (say 200) to "
                "work with an enclosing polytope, or use fewer samples"
            )
    require_bounded(structure, loose)
    if failed:
        raise _no_interior(failed, used, smallest, sizes, structure)
    samples = _keep(data, list(reduced.values()) if reduce else None, errors)
    rows = []
    for k, part in reduced.items() if reduce else ():
        spaces = [
            (int(samples.index.searchsorted(i)) if bound is None else i, sign, bound)
            for i, sign, bound in part.half_spaces
        ]
        try:
            rows.append(
                exact_polytope(
                    k,
                    structure.known,
                    structure.dictionary,
                    samples,
                    part.center,
                    part.whitening,
                    spaces,
                )
            )
        except NoInterior:  # in exact arithmetic, though it had one in floats
            raise _no_interior({k: False}, used, smallest, sizes, structure) from None
    tests = sorted(
        (each.failed, each.rise or 0.0) for each in reviews if each.failed or each.rise is not None
    )
    source = recipe(data, given, factor, max_half_spaces)
    source["held_out"] = {"failed": tests[-1][0], "rise": tests[-1][1]} if tests else None
    enclosing = [f"dx{k + 1}" for k, part in reduced.items() if not part.complete]
    theta = middle(structure.known, tuple(rows)) if reduce else structure.known
    plants = SetParts(
        structure,
        tuple(rows),
        samples,
        theta[:, len(structure.dictionary) :],
        used,
        smallest,
        given is None,
        len(data.x),
        data.box,
        data.input_box,
        source,
        (*data.warnings, *(warning for each in reviews for warning in each.warnings)),
        (),
    )
    return replace(plants, assumptions=assumptions(plants, enclosing))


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


def recipe(data: Observations, given: Floats | None, factor: float, most: int | None) -> Any:
    """How a set came from its data: its `source`."""
    structure = data.structure
    return {
        **data.source,
        "noise": "auto" if given is None else given.tolist(),
        "noise_factor": factor,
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
    failed: dict[int, bool], noise: Floats, smallest: Floats, sizes: Floats, structure: Structure
) -> EmptySetError:
    short = [k for k, empty in failed.items() if empty]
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
