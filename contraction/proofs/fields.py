"""Every field that a saved result may have, as one table, and the first format that has each.

To add a field, add it here and to docs/reference/file-format.md. Mark it ``Since(3, …)`` if a
release that ignored it would print something false. The table says what may be there and of which
type. What must be there, and what it must satisfy, is up to the code that reads it."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

Record: TypeAlias = dict[str, Any]  # a JSON object
FORMATS = (1, 2, 3)
QUANTITIES = ("rate", "radius", "noise", "sample_time")  # of a search, before format 3
STRICT = 3  # from this format on, a field that is not in the table is an error


@dataclass(frozen=True)
class Plain:
    """Null, a value of one of these types, or lists of them to any depth."""

    name: str
    types: tuple[type, ...]


@dataclass(frozen=True)
class Named:
    """An object whose keys are names that the file chooses. Each value has the one shape."""

    shape: Shape


@dataclass(frozen=True)
class Since:
    """A field that came with a later format than the first."""

    format: int
    shape: Shape


# A dict stands for null, for an object with some of these fields, or for a list of such objects.
Shape: TypeAlias = "Plain | Named | Since | dict[str, Shape]"

NUMBERS = Plain("numbers", (int, float))
WHOLE = Plain("whole numbers", (int,))
TEXT = Plain("text", (str,))
FLAG = Plain("true or false", (bool,))
MIXED = Plain("numbers or text", (int, float, str))
FREE = Plain("JSON values", (int, float, str, bool, dict))  # only shown, or checked by its reader


def _each(shape: Shape, names: str) -> dict[str, Shape]:
    return dict.fromkeys(names.split(), shape)


REGION = {"kind": TEXT, **_each(NUMBERS, "center radius lower upper")}

SOURCE: dict[str, Shape] = {
    **_each(TEXT, "file state_names input_names unused hold"),
    **_each(Since(3, TEXT), "output_names units"),
    "read": {
        **_each(TEXT, "states derivatives inputs time run sheet"),
        **_each(TEXT, "delimiter decimal encoding time_unit date_order samples_in"),
        "discrete": FLAG,
    },
    "noise": MIXED,
    **_each(NUMBERS, "noise_factor bounds window sensor_noise max_gap time_step row_step"),
    **_each(WHOLE, "integrators max_half_spaces stretches checks"),
    **_each(FLAG, "discrete consecutive"),
    "fit": Since(3, {**_each(WHOLE, "order dead_time"), "sensor_noise": NUMBERS}),
    "held_out": {"failed": FLAG, "rise": NUMBERS},
}

OUTPUTS: dict[str, Shape] = {
    **_each(WHOLE, "n_outputs orders delays extra_delays outliers glitches"),
    "terms": TEXT,
    **_each(NUMBERS, "filters output_offset input_offset deviation covariance"),
    **_each(NUMBERS, "held_out coordinates spread"),
    "prediction": {
        **_each(WHOLE, "rows horizon"),
        **_each(NUMBERS, "measured predicted simulated"),
    },
}

PLANTS: dict[str, Shape] = {
    "terms": MIXED,
    **_each(NUMBERS, "F G nominal_G noise smallest_noise data_box input_box"),
    "samples": {"index": WHOLE, **_each(NUMBERS, "x dx u noise phi")},
    "rows": {
        "half_spaces": {**_each(WHOLE, "sample entry sign"), "bound": NUMBERS},
        **_each(NUMBERS, "center whitening weights bounds"),
        "prior": WHOLE,
    },
    **_each(TEXT, "assumptions warnings"),
    "source": SOURCE,
    "noise_estimated": FLAG,
    "n_samples": WHOLE,
    "ellipsoids": Since(
        2,
        {
            "kind": TEXT,
            "confidence": NUMBERS,
            "level": Since(3, NUMBERS),
            "design": TEXT,
            "overlap": WHOLE,
        },
    ),
    "step": Since(2, NUMBERS),
    "lags": Since(2, WHOLE),
    "failed_premises": Since(3, TEXT),
    "outputs": Since(3, OUTPUTS),
    "sample_noise": Since(3, NUMBERS),
    "noise_model": Since(3, {"name": TEXT, "fields": FREE, "assumption": TEXT, "scale": NUMBERS}),
}

# A proof also has a list of these blocks under the name of each claim: see ``spare_entries``.
BLOCKS = {**_each(WHOLE, "basis half_spaces region facts"), **_each(NUMBERS, "squares margin")}

PROOF: dict[str, Shape] = {
    **_each(NUMBERS, "rate center scale y_scale floor rho_bound"),
    "y_degree": WHOLE,
    **_each(MIXED, "y_basis exact"),
    # With limits, W ≻ 0 follows from another claim. Its blocks are kept for readers of format 1.
    "metric": BLOCKS,
    **_each(Since(2, _each(MIXED, "matrix inverse")), "y_shear contraction_shear"),
    "lifting": {"function": TEXT, "model": NUMBERS, "radius": NUMBERS},
    "ellipsoids": _each(NUMBERS, "center whitening axes"),
    "petersen": Named({"row": WHOLE, "tau": NUMBERS, "delta": NUMBERS}),
    "scales": Named(NUMBERS),
    **_each(NUMBERS, "room reserve cost_roots factor"),
    "state_first": Since(3, FLAG),
    "hold": _each(NUMBERS, "gain weight growth"),
    "loop": Since(3, _each(NUMBERS, "basis gain weight")),
    "unknowns": Since(3, Named(NUMBERS)),
    "rms": Since(3, _each(NUMBERS, "storage weights")),
    "rest": Since(3, {"pieces": WHOLE, "cells": _each(NUMBERS, "point axes radii")}),
}

REFUTATION: dict[str, Shape] = {
    **_each(NUMBERS, "rate rho_limit overshoot_limit scale"),
    **_each(WHOLE, "metric_degree rho_degree states"),
    "gain_region": REGION,
    "pole": Since(3, NUMBERS),
    "cuts": {
        "kind": TEXT,
        **_each(NUMBERS, "state input plant direction directions"),
        "sign": WHOLE,
    },
}

RESULT: dict[str, Shape] = {
    **_each(WHOLE, "format gram_sizes integral"),
    **_each(TEXT, "status reason warnings method solver"),
    **_each(NUMBERS, "rate objective W rho feedback Y"),
    "region": REGION,
    "timings": Named(NUMBERS),
    "search": {"quantity": TEXT, "best": NUMBERS, "upper_bound": NUMBERS},
    "limits": {"gain": NUMBERS, "overshoot": NUMBERS, "gain_region": REGION},
    "kind": Since(2, TEXT),
    **_each(NUMBERS, "target feedforward input_limit basin_radius cost cost_factor"),
    **_each(NUMBERS, "sample_time delay start_factor tube_factor"),
    **_each(Since(3, NUMBERS), "targets load equilibria"),
    "pattern": Since(3, WHOLE),
    "controller": Since(3, {**_each(NUMBERS, "A B C D"), "outputs": WHOLE}),
    "requirements": Since(3, {"name": TEXT, "parameters": Named(NUMBERS), "formula": MIXED}),
    "plants": PLANTS,
    "refutation": REFUTATION,
    "proof": PROOF,
}


def _items(value: object) -> list[object]:
    """What a value holds once all lists are opened, without the nulls."""
    found: list[object] = []
    level = [value]
    while level:
        found += [item for item in level if item is not None and not isinstance(item, list)]
        level = [inner for item in level if isinstance(item, list) for inner in item]
    return found


def _walk(value: object, shape: Shape, path: str) -> Iterator[tuple[str, Shape | None, object]]:
    """The path, shape and value of each field. One that is not in the table has no shape."""
    yield path, shape, value
    if isinstance(shape, Since):
        yield from _walk(value, shape.shape, path)
    elif not isinstance(shape, Plain):
        columns: dict[str, list[object]] = {}  # a list of objects is walked field by field
        for item in _items(value):
            for key, inner in item.items() if isinstance(item, Mapping) else ():
                columns.setdefault(key, []).append(inner)
        for key, column in columns.items():
            known = shape.shape if isinstance(shape, Named) else shape.get(key)
            place = f"{path}.{key}" if path else key
            yield from [(place, None, column)] if known is None else _walk(column, known, place)


def unknown_fields(record: Record, claims: frozenset[str]) -> list[str]:
    """The paths of the fields that are not in the table. A known one of a wrong type is an error.

    ``claims`` are the names of the claims that were proved, whose blocks the proof holds.
    """
    table = RESULT | {"proof": PROOF | dict.fromkeys(claims, BLOCKS)}
    unknown = []
    for path, shape, value in _walk(record, table, ""):
        if shape is None:
            unknown.append(path)
        elif not isinstance(shape, Since):
            plain = shape if isinstance(shape, Plain) else Plain("objects", (dict,))
            for kind in set(map(type, _items(value))):
                if not issubclass(kind, plain.types) or (kind is bool and bool not in plain.types):
                    raise TypeError(f"{path:.60} must contain {plain.name}, not a {kind.__name__}")
    return unknown


def spare_entries(proof: Record, claims: frozenset[str]) -> list[str]:
    """The keys of a proof that are neither in the table nor the names of claims that it proved."""
    return [key for key in proof if key not in PROOF and key not in claims]


def lowest_format(record: Record) -> int:
    """The first format that holds a record, so that the most releases can read its file."""
    formats = [
        shape.format for _, shape, _ in _walk(record, RESULT, "") if isinstance(shape, Since)
    ]
    # A reader of format 1 knows only monomials, and needs the blocks of W ≻ 0.
    texts = any(isinstance(term, str) for term in record["plants"]["terms"])
    blocks = record["proof"] is None or "metric" in record["proof"]
    if record["search"] is not None and record["search"]["quantity"] not in QUANTITIES:
        formats.append(3)
    return max([1 if blocks and not texts else 2, *formats])
