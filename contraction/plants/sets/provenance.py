"""Whether a saved consistency set is the one that its recipe gives for some data."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

import sosframe as sf
from contraction.data import Samples
from contraction.plants.checks import Floats
from contraction.plants.equations.files import load, observe_file
from contraction.plants.equations.observations import Observations
from contraction.plants.errors import EmptySetError, UnboundedSetError
from contraction.plants.sets.assumptions import PARTIAL, assumptions
from contraction.plants.sets.filtered.refitting import refitted
from contraction.plants.sets.parts import SetParts
from contraction.plants.sets.resizing import rebuilt
from contraction.plants.sets.saved import record as records
from contraction.proofs.fields import Record

_READ = 1e-15  # the relative error of a number that is read again
_SUMMED = 1e-12  # that of a sum, such as a window's mean, relative to its column
_REFITTED = 1e-7  # that of a bound which a fit gives again
_PRINTED = 1e-5  # by which a stated size may pass the recipe's: it is printed to six digits
_LOG_OPTIONS = ("window", "hold", "sensor_noise", "max_gap", "time_step")
_IGNORED_TIME = (
    "The data have a time column that the release which saved this file did not read, so its rate "
    "is for each step, and not for each second."
)


@dataclass(frozen=True, eq=False)
class Confirmed:
    """A `saved` set, and the `whole` one that its recipe gives for all the data's `equations`."""

    saved: SetParts
    whole: SetParts
    equations: Observations | None  # an estimate from noisy outputs has none

    @property
    def encloses(self) -> bool:
        """Whether the saved set says itself that it holds more plants than fit the data."""
        saved = self.saved
        return saved.source.get("max_half_spaces") is not None or PARTIAL in saved.assumptions

    def to_dict(self) -> Record:
        """The saved set, with what the data say of themselves in place of what the file said."""
        saved, whole = self.saved, self.whole
        added = (text for text in saved.warnings if text not in whole.warnings)
        derived = assumptions(saved)  # reading derives these again
        parts = replace(
            saved,
            n_samples=whole.n_samples,
            smallest_noise=whole.smallest_noise,
            data_box=whole.data_box,
            input_box=whole.input_box,
            source=whole.source,
            warnings=(*whole.warnings, *(f"The file adds, unchecked: {text}" for text in added)),
            failed_premises=whole.failed_premises or saved.failed_premises,
            assumptions=tuple(text for text in saved.assumptions if text not in derived),
            reviewed=True,
        )
        return records.write(parts)

    def misfit(self, theta: Floats) -> str | None:
        """What rules a plant out: a row of the data, or a bound. None if nothing does."""
        structure, equations = self.whole.structure, self.equations
        if self.whole.ellipsoidal or not equations:  # the verifier has met the whole set
            return None
        if ((theta < structure.lower) | (theta > structure.upper)).any():
            return "the bounds on the coefficients"
        table = np.hstack([equations.phi, equations.u])
        rounding = _SUMMED * np.abs(table) @ np.abs(theta).T
        allowed = self.whole.samples.noise * (1 + _PRINTED) + rounding
        wrong = (np.abs(equations.dx - table @ theta.T) > allowed).any(axis=1)
        return f"row {equations.first[wrong.argmax()]} of the data" if wrong.any() else None


def check_samples(record: Record, data: object) -> Confirmed:
    """Build a saved set again from `data`. ValueError says how the two differ.

    `record` is `ConsistencySet.to_dict()`, and `data` is `Samples` or what `read_samples` reads.
    Every saved sample must be one of the data, with a bound no lower than the recipe's, and some
    plant must fit all the rows.
    """
    saved = records.read(record)
    if not saved.n_samples and not len(saved.samples.x):
        raise sf.ModelError("the saved set is a known model: it has no samples to compare")
    _check_bounds(saved)
    if saved.outputs:
        return Confirmed(saved, *refitted(saved, saved.outputs, data))
    options = {} if isinstance(data, Samples) else saved.source.get("read") or {}
    try:
        return _confirmed(saved, _replay(saved, data, options))
    except ValueError:
        # The first releases knew a time column by fewer names, and left the others unread.
        if not (isinstance(data, Samples) or "time" in options or saved.source.get("checks")):
            with suppress(ValueError):
                fresh = _replay(saved, data, {**options, "time": ""})
                doubts = (*fresh.warnings, *[_IGNORED_TIME] * (saved.step == 1))
                return _confirmed(saved, replace(fresh, warnings=doubts))
        raise


def _confirmed(saved: SetParts, fresh: Observations) -> Confirmed:
    _check_equations(saved, fresh)
    # A recipe from before the checks of an estimate is followed without them.
    checked = bool(saved.source.get("checks"))
    source = {key: value for key, value in fresh.source.items() if checked or key != "checks"}
    try:
        whole = rebuilt(saved, replace(fresh, source=source))
    except EmptySetError as error:
        raise sf.ModelError(f"no plant fits all the rows of the data: {error}") from None
    _check_noise(saved, whole, fresh)
    return Confirmed(saved, whole if checked else _with_later_checks(whole, fresh), fresh)


def _check_bounds(saved: SetParts) -> None:
    structure = saved.structure
    for k, row in enumerate(saved.rows):
        for j, sign, bound in row.half_spaces:
            side = structure.upper if sign > 0 else structure.lower
            if bound is not None and sign * bound < sign * side[k, j]:
                raise sf.ModelError(
                    f"the saved bound on {structure.labels[j]} in dx{k + 1} is tighter than the "
                    "recipe's"
                )


def _replay(saved: SetParts, data: object, options: Mapping[str, object]) -> Observations:
    """The equations that the recipe makes of the data."""
    structure = saved.structure
    log = {key: saved.source[key] for key in _LOG_OPTIONS if saved.source.get(key)}
    try:
        samples = load(data, **options)
    except TypeError as error:
        raise sf.ModelError(f"the saved recipe cannot read the data: {error}") from None
    added, width, n = structure.integrators, len(structure.dictionary), structure.measured
    log |= structure.time.options(structure.lags)
    if samples.x.shape[1] != n:
        raise sf.ModelError(f"the data have {samples.x.shape[1]} states, but the saved set has {n}")
    shown = np.s_[: len(structure.known) - added, : width if added else None]
    gain = structure.known[:, width:]
    return observe_file(
        samples,
        terms=structure.dictionary.spelled(added),
        G=None if added or not gain.size else gain,
        known=structure.known[shown],
        bounds=(structure.lower[shown], structure.upper[shown]),
        integrators=bool(added),
        **log,
    )


def _check_equations(saved: SetParts, fresh: Observations) -> None:
    """The saved samples, and the ranges that the file gives, must be within the data."""
    samples, count = saved.samples, len(fresh.x)
    if fresh.structure.step != saved.step:
        raise sf.ModelError(f"the saved step is not that of the data, {fresh.structure.step}")
    if (step := saved.source.get("row_step")) and step != fresh.source.get("row_step"):
        found = fresh.source.get("row_step") or "unknown"
        raise sf.ModelError(f"the saved time between rows, {step}, is not the data's, {found}")
    if not np.array_equal(fresh.structure.known, saved.known, equal_nan=True):
        raise sf.ModelError("the saved known entries are not those that the recipe gives")
    if fresh.windowed != saved.windowed:
        raise sf.ModelError("the saved samples and their recipe disagree on the use of windows")
    if saved.noise_model != "bound" and not np.array_equal(samples.index, np.arange(count)):
        raise sf.ModelError(f"the saved set does not hold each of the {count} samples once")
    _require_of_samples(saved, fresh, {f"the data have only {count}": samples.index >= count})
    faults = {}
    for name in ("x", "dx", "u", "phi"):
        if (values := getattr(samples, name)) is not None:
            table = getattr(fresh, name)
            # The means in a file may have been summed in another precision than they are here.
            sums = fresh.windowed and name in ("u", "phi")
            own = table[samples.index]
            tolerance = _READ * np.abs(own) + sums * _SUMMED * np.abs(table).max(axis=0)
            faults[f"its {name} differs"] = (np.abs(values - own) > tolerance).any(axis=1)
    _require_of_samples(saved, fresh, faults)
    for name, box, seen in (
        ("states", saved.data_box, fresh.box),
        ("inputs", saved.input_box, fresh.input_box),
    ):
        if box is not None and (
            seen is None or (box[0] < seen[0]).any() or (box[1] > seen[1]).any()
        ):
            raise sf.ModelError(f"the saved range of the {name} is wider than that in the data")


def _require_of_samples(
    saved: SetParts, fresh: Observations, faults: Mapping[str, np.ndarray]
) -> None:
    """Name the first saved sample that has a fault. Each fault has a flag for every sample."""
    for i, cause in np.argwhere(np.array(list(faults.values())).T)[:1]:
        at = saved.samples.index[i]
        where = f"data row {fresh.first[at]}" if at < len(fresh.x) else f"index {at}"
        raise sf.ModelError(
            f"saved sample {i} ({where}) does not come from the data: {list(faults)[cause]}"
        )


def _check_noise(saved: SetParts, whole: SetParts, fresh: Observations) -> None:
    """The stated noise must be the recipe's, and no sample may be held to less."""
    # An estimate for a row that is known exactly is all round-off.
    rounding = _SUMMED * np.abs(fresh.dx).max(axis=0) * ~np.isnan(saved.known).any(axis=1)
    if saved.noise_model == "bound":
        least = whole.samples.noise[saved.samples.index] * (1 - _REFITTED) - rounding
        low = (saved.samples.noise < least).any(axis=1)
        _require_of_samples(saved, fresh, {"its noise bound is below the recipe's": low})
    excess = saved.noise - whole.noise
    within = -_REFITTED * whole.noise - rounding, _PRINTED * whole.noise + rounding
    same = saved.noise_estimated == whole.noise_estimated and (
        saved.noise_model == "bound" or saved.applied.design == whole.applied.design
    )
    if not same or (excess < within[0]).any() or (excess > within[1]).any():
        raise sf.ModelError("the saved model of the noise is not the one that its recipe gives")


def _with_later_checks(whole: SetParts, fresh: Observations) -> SetParts:
    """The set of an earlier release's recipe, with the doubts that today's tests add."""
    try:
        today = rebuilt(whole, fresh)
    except (EmptySetError, UnboundedSetError) as error:
        doubt = f"This release would refuse to make a set of these data: {error}"
        failed = (*whole.failed_premises, *[doubt] * (whole.noise_model == "gaussian"))
        return replace(whole, warnings=(*whole.warnings, doubt), failed_premises=failed)
    doubts = dict.fromkeys([*whole.warnings, *today.warnings, *_raised(whole, today)])
    return replace(whole, warnings=tuple(doubts), failed_premises=today.failed_premises)


def _raised(whole: SetParts, today: SetParts) -> Iterator[str]:
    uncertain = np.isnan(whole.known).any(axis=1)
    for k in np.flatnonzero(uncertain & (today.noise > whole.noise * (1 + _PRINTED))).tolist():
        yield (
            f"This release estimates the noise of {whole.structure.left(k)} as "
            f"{today.noise[k]:.3g}, and not {whole.noise[k]:.3g}, so the true plant may lie "
            "outside the saved set."
        )
