"""The part of a saved set that says how it was fitted to noisy outputs."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

import sosframe as sf
from contraction.plants.checks import Floats, whole
from contraction.plants.ellipsoids.ellipsoid import RowEllipsoid
from contraction.plants.equations.structure import Structure
from contraction.plants.outputs.log import in_outputs
from contraction.plants.outputs.model import FOLDS, FilteredStructure, OutputModel, Prediction
from contraction.plants.sets.saved.reading import Record, entry, numbers, texts
from contraction.plants.terms import state_names

_WHERE = "'outputs'"
_ROOT = 1e-12  # the relative error of a square root that is squared again


def _wholes(saved: Record, name: str, shape: tuple[int, ...] | None = None) -> Any:
    """Whole numbers in nested tuples. With no `shape`, a list of any length."""
    values = entry(saved, name, list, _WHERE)
    table = numbers(values, name, shape or (len(values),))
    if (table < 0).any() or (table != np.round(table)).any():
        raise sf.ModelError(f"{name} must contain whole numbers")
    if table.ndim == 1:
        return tuple(map(int, table))
    return tuple(tuple(map(int, row)) for row in table)


def _array(saved: Record, name: str, *shape: int) -> Floats:
    return numbers(entry(saved, name, list, _WHERE), name, shape)


def _prediction(saved: Record, p: int) -> Prediction:
    rows = np.array(_wholes(saved, "rows"))
    tables = [_array(saved, name, len(rows), p) for name in ("measured", "predicted", "simulated")]
    horizon = whole(entry(saved, "horizon", int, _WHERE), "horizon", 1)
    return Prediction(rows, tables[0], tables[1], tables[2], horizon)


def read(record: Record, plain: Structure) -> Structure:
    """The structure of a saved set, with its model of the outputs if it has one."""
    if "outputs" not in record:
        return plain
    saved, (n, width), terms = entry(record, "outputs", Mapping), plain.known.shape, plain.labels
    p = whole(entry(saved, "n_outputs", int, _WHERE), "n_outputs", 1)
    m = width - len(plain.dictionary)
    if plain.step is None or plain.lags > 1 or terms[: n + 1] != ["1", *state_names(n)]:
        raise sf.ModelError("a set of noisy outputs is discrete, with a constant and every state")
    if not (m and p < n and np.isnan(plain.known[:p]).all() and np.isfinite(plain.known[p:]).all()):
        raise sf.ModelError("the rows of the outputs must be uncertain, and the filter's known")
    orders, filters = _wholes(saved, "orders", (p,)), entry(saved, "filters", list, _WHERE)
    if len(filters) != p:
        raise sf.ModelError("there is not one filter for each output")
    model = OutputModel(
        n_outputs=p,
        orders=orders,
        delays=_wholes(saved, "delays", (p, m)),
        extra_delays=_wholes(saved, "extra_delays", (p, m)),
        filters=tuple(
            tuple(numbers(each, "a filter", (order,)).tolist())
            for each, order in zip(filters, orders, strict=True)
        ),
        terms=tuple(texts(saved, "terms")),
        output_offset=_array(saved, "output_offset", p),
        input_offset=_array(saved, "input_offset", m),
        deviation=_array(saved, "deviation", p),
        covariance=_array(saved, "covariance", p, p),
        outliers=_wholes(saved, "outliers"),
        glitches=_wholes(saved, "glitches"),
        held_out=_array(saved, "held_out", p, FOLDS),
        prediction=_prediction(entry(saved, "prediction", Mapping, _WHERE), p),
        coordinates=_array(saved, "coordinates", n - p, n - p),
        spread=_array(saved, "spread", n - p, n - p),
    )
    _require_agreement(model, plain)
    return FilteredStructure(
        plain.dictionary, plain.known, plain.lower, plain.upper, step=plain.step, outputs=model
    )


def _require_agreement(model: OutputModel, plain: Structure) -> None:
    further = plain.dictionary.names[1 + len(plain.known) :]
    if model.terms != tuple(map(in_outputs, further)):
        raise sf.ModelError("the terms of 'outputs' are not those of the plant")
    if not ((model.deviation > 0).all() and (model.held_out > 0).all()):
        raise sf.ModelError("the errors of prediction are not positive")
    unit = model.covariance / np.outer(model.deviation, model.deviation)
    if (
        (unit != unit.T).any()
        or np.linalg.eigvalsh(unit)[0] <= 0
        or (np.diag(unit) < 1 - _ROOT).any()
    ):
        raise sf.ModelError("the covariance of the errors is not a bound above their deviation")


def stated_row(structure: Structure, k: int, row: Record) -> RowEllipsoid:
    """An ellipsoid that the file gives by its centre and its axes."""
    where, columns = f"row {k + 1}", structure.columns(k)
    if not isinstance(structure, FilteredStructure) or entry(row, "half_spaces", list, where):
        raise sf.ModelError("an estimated set needs 'outputs', and has no half-spaces")
    d = len(columns)
    center = numbers(entry(row, "center", list, where), f"the centre of {where}", (d,))
    whitening = numbers(entry(row, "whitening", list, where), f"the whitening of {where}", (d, d))
    if np.linalg.slogdet(whitening)[0] == 0:
        raise sf.ModelError(f"the whitening of {where} is singular")
    return RowEllipsoid.stated(columns, center, whitening)
