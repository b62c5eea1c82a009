"""The one entry point of the readers."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import combinations
from typing import Any, TypeAlias

import numpy as np

from contraction.data.containers.arrays import (
    DataFrame,
    Described,
    Variable,
    frame_columns,
    is_frame,
    read_arrays,
)
from contraction.data.containers.binary import load_variables
from contraction.data.containers.workbooks import is_workbook, read_sheet
from contraction.data.errors import DataError, listing, quote
from contraction.data.limits import check_rows
from contraction.data.request import Request
from contraction.data.samples import Samples
from contraction.data.text.decoding import Text, read_bytes
from contraction.data.text.reshaping import as_table
from contraction.data.text.tables import read_matrix, read_table
from contraction.data.units import key, same_unit

OneSource: TypeAlias = str | os.PathLike[str] | DataFrame | np.ndarray | Mapping[str, object]
Source: TypeAlias = OneSource | Sequence[OneSource]


def read_samples(
    source: Source,
    *,
    states: str | Sequence[str] | None = None,
    derivatives: str | Sequence[str] | None = None,
    inputs: str | Sequence[str] | None = None,
    time: str | None = None,
    run: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    time_unit: str | None = None,
    date_order: str | None = None,
    samples_in: str | None = None,
    sheet: str | int | None = None,
    discrete: bool = False,
) -> Samples:
    """Read T samples of the states x, and of dx/dt, the inputs u and the time if they are there.

    Column names are a list, or text with commas between them. Letter case, spaces and a unit in
    brackets do not matter. The format options are needed only where a file can be read in two ways.
    A row with an empty or NaN cell in a column in use is left out, and `warnings` says so.

    Args:
        source: The path of a text table, an .xlsx, .npz, .mat, HDF5 or Parquet file, or a gzip of
            one; a data frame; a mapping from names to arrays, or to headerless files as in {"x":
            path, "dx": path, "u": path}; or a list of these, one for each run.
        states: The columns of x; by default x1, x2, ….
        derivatives: The columns of dx/dt; by default dx1, dx2, …. An empty list leaves them out.
        inputs: The columns of u; by default u1, u2, …. An empty list leaves them out.
        time: The column of time stamps. Without derivatives, the default is one named "t",
            "time", "timestamp" or "datetime", or else the only rising one whose stamps, unit or
            name show it to be a time. "" reads none.
        run: The column of run labels. With a time, "run" is the default.
        delimiter: The separator between cells.
        decimal: The decimal mark.
        encoding: The text encoding.
        time_unit: What the numbers in the time column count: ns, us, ms, s, min, h or d.
        date_order: "dmy" or "mdy", for dates such as 01/02/2024.
        samples_in: "rows" or "columns" of a matrix. By default they run along its longer axis.
        sheet: The title of a workbook's sheet, or its position, counted from 1.
        discrete: Read the columns next_x1, …, if they are there, in place of derivatives.

    Returns:
        The `Samples`, whose arrays are read-only.

    Raises:
        DataError: The data are faulty or ambiguous. The message names the row, the column and the
            option that settles it.
        sosframe.TooLargeError: There are over `MAX_ROWS` samples, or `MAX_BYTES` in a file.

    Examples:
        >>> ct.examples.jet().samples(60).save("jet.csv")
        >>> ct.read_samples("jet.csv").dx.shape
        (60, 2)
    """
    request = Request.from_keywords(
        states=states,
        derivatives=derivatives,
        inputs=inputs,
        time=time,
        run=run,
        delimiter=delimiter,
        decimal=decimal,
        encoding=encoding,
        time_unit=time_unit,
        date_order=date_order,
        samples_in=samples_in,
        sheet=sheet,
        discrete=discrete,
    )
    parts: list[Samples] = []
    for each in source if isinstance(source, list | tuple) else [source]:
        parts.append(_read_one(each, request))
        check_rows(sum(len(part.x) for part in parts), "the data")
    if not parts:
        raise DataError("the list of sources is empty")
    samples = parts[0] if len(parts) == 1 else _join(parts)
    if discrete:
        samples = replace(samples, dx=None, next_x=samples.dx)
    for array in vars(samples).values():
        if isinstance(array, np.ndarray):
            array.setflags(write=False)
    return replace(samples, options=request.to_keywords())


def _read_one(source: object, request: Request) -> Samples:
    label, opened = open_source(source, request)
    if isinstance(opened, Text):
        return read_table(opened, request)
    return read_arrays(label, opened, request)


def open_source(source: object, request: Request) -> tuple[str, Text | Iterable[Variable]]:
    """What messages call one source, and its text table or its named arrays."""
    if isinstance(source, str | os.PathLike):
        loaded = _load(source, request)
        return os.fspath(source), as_table(loaded) if isinstance(loaded, Text) else loaded
    if is_frame(source):
        return "the data frame", frame_columns(source)
    if isinstance(source, Mapping):
        given = {str(name): value for name, value in source.items() if value is not None}
        paths = {n: os.fspath(v) for n, v in given.items() if isinstance(v, str | os.PathLike)}
        if len(paths) == len(given) or any(
            key(name) in ("x", "dx", "nextx", "u", "t") for name in paths
        ):
            given |= {name: _load_quantity(path, request) for name, path in paths.items()}
            return " + ".join(paths.values()) or "the mapping", given.items()
        return "the mapping", given.items()
    raise DataError(
        f"cannot read samples from a {type(source).__name__}; give a path, a data frame, "
        'a mapping such as {"x": X, "dx": dX, "u": U}, or a list of these'
    )


def _load(path: str | os.PathLike[str], request: Request) -> Text | list[Variable]:
    label, content = os.fspath(path), read_bytes(path)
    if is_workbook(content):
        return read_sheet(label, content, request)
    variables = load_variables(label, content)
    return Text.decode(label, content, request.encoding) if variables is None else variables


def _load_quantity(path: str, request: Request) -> object:
    loaded = _load(path, request)
    if isinstance(loaded, Text):
        matrix, warnings = read_matrix(loaded, request)
        return Described(matrix, warnings=tuple(f"{path}: {text}" for text in warnings))
    if len(loaded) != 1:
        names = listing([name for name, _ in loaded])
        raise DataError(f"{path} should contain one array, but contains {names or 'none'}")
    return loaded[0][1]


def _join(parts: list[Samples]) -> Samples:
    """Put runs one after another. They must hold the same quantities, in the same units."""
    first = parts[0]
    for number, part in enumerate(parts[1:], start=2):
        if _contents(part) != _contents(first):
            raise DataError(f"source 1 has {_contents(first)} but {number} has {_contents(part)}")
    units = _common_units(parts)
    runs, count = [], 0
    for part in parts:
        runs.append(count + (np.zeros(len(part.x), dtype=int) if part.run is None else part.run))
        count = runs[-1].max() + 1
    held = [name for name in ("x", "dx", "u", "t", "rows") if getattr(first, name) is not None]
    joined: dict[str, Any] = {
        name: np.concatenate([getattr(part, name) for part in parts]) for name in held
    }
    if any(part.gaps is not None for part in parts):
        gaps = (np.zeros(len(p.x), dtype=int) if p.gaps is None else p.gaps for p in parts)
        joined["gaps"] = np.concatenate(list(gaps))
    warnings = (f"In source {i}, {text}" for i, p in enumerate(parts, 1) for text in p.warnings)
    return replace(first, run=np.concatenate(runs), warnings=tuple(warnings), units=units, **joined)


def _common_units(parts: list[Samples]) -> tuple[str, ...]:
    """The unit of each quantity, on which all the sources that state one must agree."""
    common = []
    for position, units in enumerate(zip(*(part.units for part in parts), strict=True)):
        stated = {unit: units.index(unit) for unit in dict.fromkeys(units) if unit}
        for pair in combinations(stated, 2):
            if not same_unit(*pair):
                one, two = (_quantity(parts[stated[unit]], position) for unit in pair)
                raise DataError(
                    f"sources {stated[pair[0]] + 1} and {stated[pair[1]] + 1} differ in a unit: "
                    f"{one} is in {quote(pair[0])} in the one, and {two} in {quote(pair[1])} in "
                    "the other; convert one of them"
                )
        common.append(next(iter(stated), ""))
    return tuple(common)


def _quantity(part: Samples, position: int) -> str:
    """Words for what `part.units[position]` belongs to."""
    names = [quote(name) for name in part.state_names + part.input_names]
    return [*names, *(f"the column that goes with {name}" for name in names)][position]


def _contents(part: Samples) -> str:
    return (
        f"{len(part.state_names)} states, {len(part.input_names)} inputs, "
        f"{'no ' * (part.dx is None)}derivatives and {'no ' * (part.t is None)}time"
    )
