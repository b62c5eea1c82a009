"""A consistency set as JSON values, and back."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

import sosframe as sf
from contraction.plants.checks import (
    MAX_HALF_SPACES,
    MAX_UNCERTAIN,
    MAX_WIDTH,
    Floats,
    positive,
    whole,
    with_nulls,
)
from contraction.plants.display import printable
from contraction.plants.ellipsoids.ellipsoid import Recipe
from contraction.plants.equations.steps import shift_rows
from contraction.plants.equations.structure import Structure
from contraction.plants.equations.times import time_of
from contraction.plants.noise.estimated import EstimatedNoise
from contraction.plants.noise.sized import QuadraticNoise
from contraction.plants.plant import Plant
from contraction.plants.polytopes.exact import KeptSamples, exact_polytope
from contraction.plants.polytopes.polytope import RowPolytope
from contraction.plants.sets.assumptions import restated
from contraction.plants.sets.ellipsoidal import SampleTable
from contraction.plants.sets.parts import SetParts
from contraction.plants.sets.saved import noise_record, output_record
from contraction.plants.sets.saved.reading import Record, copied, entry, numbers, texts
from contraction.plants.terms import Dictionary
from contraction.plants.tolerances import MOST_WHITENING_CONDITION


def write(parts: SetParts) -> dict[str, Any]:
    """Plain lists, numbers and text."""
    width = len(parts.dictionary)
    columns = {
        name: value.tolist() for name, value in vars(parts.samples).items() if value is not None
    }
    review = {"input_box": _lists(parts.input_box), "warnings": list(parts.warnings)}
    return {
        "terms": parts.dictionary.to_list(),
        "F": with_nulls(parts.known[:, :width]),
        "G": with_nulls(parts.known[:, width:]),
        "nominal_G": parts.nominal_G.tolist(),
        "noise": parts.noise.tolist(),
        "samples": [
            {name: column[i] for name, column in columns.items()}
            for i in range(len(parts.samples.x))
        ],
        "rows": [row.saved() for row in parts.rows],
        "assumptions": list(parts.assumptions),
        "source": copied(parts.source),
        "smallest_noise": with_nulls(parts.smallest_noise),
        "noise_estimated": parts.noise_estimated,
        "n_samples": parts.n_samples,
        "data_box": _lists(parts.data_box),
        **noise_record.write(parts.applied, parts.ellipsoidal, bool(parts.failed_premises)),
        **({"failed_premises": list(parts.failed_premises)} if parts.failed_premises else {}),
        **(review if parts.reviewed else {}),
        **parts.structure.saved(),
    }


def of_model(plant: Plant) -> dict[str, Any]:
    """The record of the set whose only member is a plant."""
    zero = [0.0] * plant.n_states
    return {
        "terms": plant.dictionary.to_list(),
        "F": plant.F.tolist(),
        "G": plant.G.tolist(),
        "nominal_G": plant.G.tolist(),
        "noise": zero,
        "smallest_noise": zero,
        "samples": [],
        "rows": [{"center": [], "whitening": [], "half_spaces": []}] * plant.n_states,
        "assumptions": [],
        "warnings": [],
        "source": {},
        **time_of(plant.step).saved(lags=1),
    }


def _lists(box: tuple[Floats, Floats] | None) -> list[list[float]] | None:
    return None if box is None else [side.tolist() for side in box]


def read(record: Record) -> SetParts:
    """Check a record's form and rebuild its half-spaces. No linear program is solved."""
    try:
        return _read(record)
    except (sf.ModelError, sf.TooLargeError, OverflowError, RecursionError) as error:
        raise sf.ModelError(f"the saved consistency set is malformed: {error}") from None


def _read(record: Record) -> SetParts:
    source = copied(entry(record, "source", Mapping))
    structure = output_record.read(record, _timed(_structure(record, source), record))
    n, width = len(structure.known), len(structure.dictionary)
    gain = structure.known[:, width:]
    samples = _samples(entry(record, "samples"), n, gain.shape[1], width)
    rows = entry(record, "rows")
    if len(rows) != n:
        raise sf.ModelError(f"there are {len(rows)} rows for {n} states")
    nominal = numbers(entry(record, "nominal_G"), "nominal_G", gain.shape)
    if (np.abs(nominal - gain) > 0).any():
        raise sf.ModelError("nominal_G differs from a known entry of G")
    noise = numbers(entry(record, "noise"), "noise", (n,))
    saved = texts(record, "assumptions")
    for name in {"state_names", "output_names", "input_names", "units", "unused"} & source.keys():
        texts(source, name)
    count, ellipsoidal = (
        whole(record.get("n_samples", len(samples.x)), "n_samples", 0),
        "ellipsoids" in record,
    )
    applied = noise_record.read(record, structure, samples, noise, count)
    plants = SetParts(
        structure,
        applied,
        ()
        if ellipsoidal
        else tuple(_row(k, row, structure, samples) for k, row in enumerate(rows)),
        samples,
        nominal,
        noise,
        numbers(record.get("smallest_noise", [None] * n), "smallest_noise", (n,), nulls=True),
        count,
        _box(record, "data_box", n),
        _box(record, "input_box", gain.shape[1]),
        source,
        tuple(map(printable, texts(record, "warnings"))) if "warnings" in record else (),
        reviewed="warnings" in record,
        ellipsoidal=ellipsoidal,
        failed_premises=tuple(map(printable, texts(record, "failed_premises")))
        if "failed_premises" in record
        else (),
    )
    try:
        if isinstance(plants.model, EstimatedNoise):
            stated = (output_record.stated_row(structure, *row) for row in enumerate(rows))
            plants = replace(plants, rows=tuple(stated))
        elif ellipsoidal:
            plants = SampleTable(plants).completed(
                [_recipe(plants, *row) for row in enumerate(rows)]
            )
        return replace(plants, assumptions=restated(plants, saved))
    except sf.ModelError:
        raise
    except (TypeError, ValueError, KeyError) as error:
        raise sf.ModelError(f"'source' lacks a number that the assumptions need: {error}") from None


def _recipe(plants: SetParts, k: int, row: Record) -> Recipe:
    """The checked fields of an ellipsoid."""
    where, columns = f"row {k + 1}", plants.structure.columns(k).tolist()
    if len(columns) > MAX_WIDTH or entry(row, "half_spaces", list, where):
        raise sf.ModelError(f"{where} has too many uncertain entries, or half-spaces")
    recipe: Recipe = {}
    if isinstance(plants.model, QuadraticNoise):
        for name in plants.model._choice_names(plants.applied.design):
            recipe[name] = list(entry(row, name, list, where))
            numbers(recipe[name], f"the {name} of {where}", (len(columns),))
        return recipe
    places = {"weights": (2, range(len(plants.samples.x))), "bounds": (4, columns)}
    for name, (size, allowed) in places.items():
        recipe[name] = items = copied(entry(row, name, list, where))
        positive_weights = (numbers(items, f"the {name} of {where}", (len(items), size)) > 0)[:, -1]
        if not positive_weights.all() or any(
            type(i) is not int or i not in allowed for i, *_ in items
        ):
            raise sf.ModelError(f"the {name} of {where} are not positive, or name nothing")
    return recipe


def _box(record: Record, name: str, size: int) -> tuple[Floats, Floats] | None:
    if record.get(name) is None:
        return None
    lower, upper = numbers(record[name], name, (2, size))
    if (lower > upper).any():
        raise sf.ModelError(f"{name} has a lower end above its upper end")
    return lower, upper


def _structure(record: Record, source: dict[str, Any]) -> Structure:
    terms, F, G = (entry(record, name) for name in ("terms", "F", "G"))
    if not terms or not F or not all(isinstance(row, list) for row in G):
        raise sf.ModelError("terms, F and G must be lists of rows")
    n, m = len(F), len(G[0]) if G else 0
    dictionary = Dictionary(terms, n)
    if dictionary.to_list() != terms or dictionary.n_inputs > m:
        raise sf.ModelError("a term is not in its saved form, or contains an input that G lacks")
    known = np.hstack([numbers(F, "F", (n, len(terms)), True), numbers(G, "G", (n, m), True)])
    lower, upper = np.full((2, *known.shape), np.nan)
    if source.get("bounds") is not None:
        lower, upper = numbers(source["bounds"], "bounds", (2, *known.shape), nulls=True)
    lifted = whole(source.get("integrators", 0), "integrators", 0)
    rates = np.eye(m, known.shape[1], len(terms))  # the rows that say du/dt = v
    if lifted and (lifted != m or lifted >= n or (known[-m:] != rates).any()):
        raise sf.ModelError(f"{lifted} integrators do not go with F and G")
    lower, upper = np.nan_to_num(lower, nan=-np.inf), np.nan_to_num(upper, nan=np.inf)
    return Structure(dictionary, known, lower, upper, lifted)


def _timed(structure: Structure, record: Record) -> Structure:
    """The structure with the record's step and lags, whose shifts its rows must hold."""
    if "step" not in record and "lags" not in record and not record["source"].get("discrete"):
        return structure
    step = positive(numbers(entry(record, "step", int | float), "step", ()), "step")
    timed = replace(structure, step=step, lags=whole(entry(record, "lags", int), "lags", 1))
    (n, columns), p, lags = timed.known.shape, timed.measured, timed.lags
    m = columns - len(timed.dictionary)
    if timed.integrators or p < 1 or n != p * lags + m * (lags - 1):
        raise sf.ModelError(f"{lags} lags do not go with {n} states and {m} inputs")
    shifts = shift_rows(timed.dictionary, p, m, lags)
    if lags > 1 and not (shifts.any(axis=1).all() and (timed.known[p:] == shifts).all()):
        raise sf.ModelError("the rows of the lags are not shifts")
    return timed


def _samples(items: list[Record], n: int, m: int, width: int) -> KeptSamples:
    def column(name: str, size: int) -> Floats:
        values = [entry(item, name, list, f"sample {i}") for i, item in enumerate(items)]
        return numbers(values, f"the samples' {name}", (len(items), size))

    index = [whole(entry(item, "index", int, "a sample"), "an index", 0) for item in items]
    return KeptSamples(
        np.array(index, dtype=np.int64),
        column("x", n),
        column("dx", n),
        column("u", m),
        column("noise", n),
        column("phi", width) if any("phi" in item for item in items) else None,
    )


def _row(k: int, row: Record, structure: Structure, samples: KeptSamples) -> RowPolytope:
    where, columns = f"row {k + 1}", structure.columns(k)
    d, items = len(columns), entry(row, "half_spaces", list, where)
    if d > MAX_UNCERTAIN or len(items) > MAX_HALF_SPACES:
        raise sf.TooLargeError(f"{where} has too many uncertain entries or half-spaces")
    center = numbers(entry(row, "center", list, where), f"the centre of {where}", (d,))
    whitening = numbers(entry(row, "whitening", list, where), f"the whitening of {where}", (d, d))
    if len(items) <= d if d else items:
        raise sf.ModelError(f"{where} has {len(items)} half-spaces for {d} uncertain entries")
    scale = np.abs(whitening).max(axis=1, initial=0)
    if d and not (
        scale.all() and np.linalg.cond(whitening / scale[:, None]) < MOST_WHITENING_CONDITION
    ):
        raise sf.ModelError(f"the whitening of {where} is singular")
    spaces: list[tuple[int, int, float | None]] = []
    for i, item in enumerate(items):
        name = f"half-space {i} of {where}"
        sign = entry(item, "sign", int, name)
        if sign not in (1, -1) or ("sample" in item) == ("entry" in item):
            raise sf.ModelError(f"{name} needs a sign of 1 or -1, and a sample or an entry")
        if "sample" in item:
            at = whole(item["sample"], f"the sample of {name}", 0)
            if at >= len(samples.x):
                raise sf.ModelError(f"{name} names sample {at}, of {len(samples.x)}")
            spaces.append((at, sign, None))
        else:
            at = whole(item["entry"], f"the entry of {name}", 0)
            if at not in columns.tolist():
                raise sf.ModelError(f"{name} bounds column {at}, which is not uncertain")
            bound = numbers(entry(item, "bound", int | float, name), f"the bound of {name}", ())
            spaces.append((at, sign, float(bound)))
    return exact_polytope(
        k, structure.known, structure.dictionary, samples, center, whitening, spaces
    )
