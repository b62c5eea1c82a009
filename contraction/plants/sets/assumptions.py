"""What a set rests on, in words that follow from its numbers."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Sequence
from textwrap import shorten

import numpy as np

from contraction.data.errors import listing
from contraction.plants.display import printable
from contraction.plants.outputs import words as output_words
from contraction.plants.outputs.model import OutputModel
from contraction.plants.sets.parts import SetParts

PARTIAL = (
    "The set was rebuilt from the saved samples alone, so it encloses that of all the data: "
    "a certificate holds for the data, but infeasibility may not."
)
ENCLOSING = (
    "For {} the set is an enclosing polytope with fewer half-spaces: "
    "a certificate holds for the data, but infeasibility may not."
)
ROUNDED = (
    "Each row of the set is an ellipsoid that encloses all that fits the data, so a failure to "
    "find a certificate refutes nothing."
)
_RAISED = (
    "That estimate was raised further where round-off, the error of the trapezoid rule or the "
    "tails of bell-shaped noise called for it."
)
_DISCRETE = "Time is discrete, in steps of {:g}: nothing is said of the time between."
_REFITTED = 1e-6  # the relative error of a smallest bound that is saved and multiplied again
_UNVERIFIED = "Unverified text in the file: "


def assumptions(plants: SetParts, enclosing: Sequence[str] = ()) -> tuple[str, ...]:
    """The sentences for a set. `enclosing` names the rows that lack some half-spaces."""
    if plants.outputs:
        return tuple(_of_outputs(plants, plants.outputs))
    return (*_premises(plants, enclosing), *_particulars(plants))


def restated(plants: SetParts, saved: Sequence[str]) -> tuple[str, ...]:
    """The sentences for a loaded set. Only caveats, which claim nothing, are taken from `saved`."""
    pattern = ENCLOSING.format(r"((?:dx\d{1,6}, )*dx\d{1,6})")
    enclosing = [match[1] for text in saved if (match := re.fullmatch(pattern, text))]
    caveat = [PARTIAL] * (PARTIAL in saved)
    sides = {-1: plants.structure.lower, 1: plants.structure.upper}
    as_given = all(bound == sides[sign][k, j] for k, j, sign, bound in _bounds(plants))
    if not plants.reviewed and as_given and [*_premises(plants, enclosing), *caveat] == [*saved]:
        return tuple(saved)
    derived = [*assumptions(plants, enclosing), *caveat]
    # A sentence that opens like a derived one is another version of it, which the numbers overrule.
    other = [text for text in saved if not text.startswith(tuple(s[:16] for s in derived))]
    marked = (_UNVERIFIED + printable(text.removeprefix(_UNVERIFIED)[:500]) for text in other)
    return (*derived, *marked)


def _numbers(values: Iterable[float]) -> str:
    return ", ".join(f"{value:.6g}" for value in values)


def _bounds(plants: SetParts) -> list[tuple[int, int, int, float]]:
    """(row, column, sign, bound) for each bound that is a half-space of the set."""
    return [
        (k, j, sign, bound)
        for k, row in enumerate(plants.rows)
        for j, sign, bound in row.half_spaces
        if bound is not None
    ]


def _is_model(plants: SetParts) -> bool:
    return not plants.n_samples and not np.isnan(plants.known).any()


def _raised(plants: SetParts) -> bool:
    """Whether an estimated bound is above its factor times the smallest."""
    checked = plants.noise_estimated and plants.source.get("checks")
    if not checked or plants.noise_model == "gaussian":
        return False
    plain = plants.applied.model.factor * plants.smallest_noise
    return bool((plants.noise > plain * (1 + _REFITTED)).any())


def _premises(plants: SetParts, enclosing: Sequence[str]) -> Iterator[str]:
    """The sentences that every saved set has. Their wording is part of the file format."""
    if plants.step is not None:
        yield from _of_steps(plants)
    if _is_model(plants):
        yield "The plant is exactly the given model."
        return
    structure, source = plants.structure, plants.source
    n = structure.measured
    left = structure.time.left
    yield f"The plant is {left} = F phi(x) + G u with the given terms and known entries."
    yield from plants.applied.premises(plants.noise[:n], bool(plants.failed_premises))
    if _raised(plants):
        yield _RAISED
    if np.isfinite([structure.lower, structure.upper]).any():
        yield "The coefficients lie within the given bounds."
    if structure.integrators:
        names = ", ".join(f"x{n + j + 1} = u{j + 1}" for j in range(structure.integrators))
        yield f"The inputs are states ({names}), and the feedback sets their rates."
    if plants.ellipsoidal and plants.noise_model == "bound":
        yield ROUNDED
    if enclosing:
        yield ENCLOSING.format(", ".join(enclosing))
    if plants.windowed:
        sensed = any(source.get("sensor_noise") or ())
        yield (
            f"Over every window of {source.get('window'):g} s, the noise bound covers the mean of "
            "disturbances, model error, input error and quadrature error"
            + ("." if sensed else ", and the effect of sensor noise.")
        )
        if plants.n_inputs:
            how = "are held" if source.get("hold") == "zero" else "vary linearly"
            yield f"The inputs {how} between time stamps."
        if sensed:
            sigma = _numbers(source["sensor_noise"])
            yield f"Every logged state is within ({sigma}) of the true state."


def _of_outputs(plants: SetParts, model: OutputModel) -> Iterator[str]:
    noise = plants.noise[: model.n_outputs]
    if plants.noise_model == "bound":
        yield output_words.of_sensor(plants.source["fit"]["sensor_noise"], noise)
        yield from [ROUNDED] * plants.ellipsoidal
    else:
        yield from plants.applied.premises(noise, bool(plants.failed_premises))
    yield _DISCRETE.format(plants.step)
    yield from output_words.of_model(model)
    yield from output_words.of_log(model, plants.data_box)


def _of_steps(plants: SetParts) -> Iterator[str]:
    yield _DISCRETE.format(plants.step)
    p, m, lags = plants.structure.measured, plants.n_inputs, plants.lags
    if lags > 1:
        names = [f"x{k + 1}[k-{i}]" for i in range(1, lags) for k in range(p)]
        names += [f"u{j + 1}[k-{i}]" for i in range(1, lags) for j in range(m)]
        legend = ", ".join(f"x{k} = {name}" for k, name in enumerate(names, p + 1))
        yield f"The outputs depend on no earlier values than these states: {shorten(legend, 400)}."
    if any(sigma := plants.source.get("sensor_noise") or ()):
        yield (
            f"Each logged output is within ({_numbers(sigma)}) of the true one, and every step is "
            "allowed the effect of that beyond the noise bound."
        )
    elif not _is_model(plants):
        yield (
            "Sensor noise counts toward the bound: an error of s in an output moves an equation by "
            "up to s times (1 + the sum of the sizes of its slopes in that output's values)."
        )


def _particulars(plants: SetParts) -> Iterator[str]:
    source, labels, left = plants.source, plants.structure.labels, plants.structure.left
    model = "; ".join(_equation(left(k), row, labels) for k, row in enumerate(plants.known))
    legend = "" if _is_model(plants) else ", with ? for what is uncertain"
    yield f"Its equations are{legend}: {shorten(model, 600, placeholder=' ... (see known)')}."
    if _is_model(plants):
        return
    if bounds := _bounds(plants):
        used = (f"{labels[j]} in {left(k)} {'<>'[s < 0]}= {b:.6g}" for k, j, s, b in bounds)
        yield f"The proof uses these bounds on coefficients: {', '.join(used)}."
    if plants.windowed and len(plants.samples.x) and any(source.get("sensor_noise") or ()):
        least = _numbers(plants.samples.noise.min(axis=0))
        yield f"With sensor noise, each window is allowed an error of at least ({least})."
    if plants.input_box is not None:
        yield from plants.structure.time.held_inputs
    if test := source.get("held_out"):
        outcome = f"The estimate {'failed' if test['failed'] else 'passed'} its held-out test"
        rise = (
            f": adding a held-out half of the data raises the smallest bound by {test['rise']:.0%}"
        )
        yield f"{outcome}{rise if test['rise'] else ''}."
    elif plants.noise_estimated and plants.reviewed:
        yield from plants.model._untested
    yield plants.model._scope
    yield from plants.structure.time.spacing(source)
    if (unused := source.get("unused")) is not None:
        columns = f" These columns were not used: {listing(unused)}." * bool(unused)
        yield f"The input was taken as zero in all the data.{columns}"
    if plants.data_box is not None:
        ends = enumerate(zip(*plants.data_box, strict=True), 1)
        spans = ", ".join(f"x{k} from {low:.4g} to {high:.4g}" for k, (low, high) in ends)
        yield (
            f"The data span {shorten(spans, 300, placeholder=' ... (see data_box)')}. At states "
            "beyond them, the guarantee rests on the terms being right there too."
        )


def _equation(left: str, known: np.ndarray, labels: list[str]) -> str:
    terms = (
        ("?" if np.isnan(known[j]) else f"{known[j]:.6g}") + f" {labels[j]}" * (labels[j] != "1")
        for j in np.flatnonzero(known)
    )
    return f"{left} = {' + '.join(terms).replace('+ -', '- ') or 0}"
