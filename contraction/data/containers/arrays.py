"""Read named arrays: a mapping, a data frame, or the variables of an .npz or .mat file."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Protocol, TypeGuard

import numpy as np

from contraction.data.columns.assembly import assemble
from contraction.data.columns.collectors import Runs, Times, Values
from contraction.data.columns.numbers import NumberFormat
from contraction.data.columns.selection import Header, Selection
from contraction.data.columns.timing import PREVIEW_ROWS
from contraction.data.errors import DataError, Locate, option, quote
from contraction.data.limits import check_rows
from contraction.data.request import Request
from contraction.data.samples import Samples
from contraction.data.units import key


@dataclass(frozen=True)
class Unreadable:
    """Stands for a variable that cannot be used, which is a fault only if it is asked for."""

    cause: str
    may_hold_columns: bool = False


@dataclass(frozen=True)
class Described:
    """A variable's values, with the unit that its file states and its reader's warnings.

    `aliases` choose it too. `clock` names the variable of the times that are stored with it.
    """

    values: object
    unit: str = ""
    warnings: tuple[str, ...] = ()
    aliases: tuple[str, ...] = ()
    clock: str = ""


Variable = tuple[str, object]  # a name, and an array, a `Described` one or an `Unreadable`


class DataFrame(Protocol):
    """A table with named columns, such as one of pandas, Polars or Arrow."""

    @property
    def columns(self) -> Iterable[object]: ...

    def __getitem__(self, name: Any, /) -> object: ...


def is_frame(source: object) -> TypeGuard[DataFrame | np.ndarray]:
    """Whether `source` behaves like a pandas, Polars or Arrow table, or a record array."""
    if isinstance(source, np.ndarray):
        return source.dtype.names is not None
    return hasattr(source, "columns") and hasattr(source, "__getitem__")


def frame_columns(frame: DataFrame | np.ndarray) -> list[Variable]:
    """The named columns of a frame. An index with a name, or of times, is one of them."""
    if isinstance(frame, np.ndarray):
        return [(name, frame[name]) for name in frame.dtype.names or ()]
    names = list(getattr(frame, "column_names", frame.columns))
    if not (hasattr(frame, "iloc") and hasattr(frame, "index")):
        return [(str(name), frame[name]) for name in names]
    columns = [(str(name), frame.iloc[:, position]) for position, name in enumerate(names)]
    for level, name in enumerate(frame.index.names):
        values = frame.index.get_level_values(level)
        name = "time" if name is None and getattr(values.dtype, "kind", "") in ("m", "M") else name
        if name is not None and name not in names:
            columns.append((str(name), values))
    return columns


def lay_out(
    label: str, variables: Iterable[Variable], request: Request
) -> tuple[Header, list[np.ndarray | Unreadable], list[Described]]:
    """The header, each column, and its variable. A matrix `x` gives the columns x1, x2, ..."""
    names: list[str] = []
    vectors: list[np.ndarray | Unreadable] = []
    groups: dict[str, list[int]] = {}
    units: list[str] = []
    origins: list[Described] = []
    for name, value in variables:
        described = value if isinstance(value, Described) else Described(value)
        found = _vectors(described.values, request.samples_in)
        own = range(len(names), len(names) + len(found))
        groups |= {alias: list(own) for alias in described.aliases}
        ticks = bool(described.clock) and described.clock == name
        if len(found) == 1 and (ticks or key(name) not in ("x", "dx", "xdot", "u", "nextx")):
            names.append(name)
        else:
            groups[name] = list(own)
            stem = name + "." if name[-1:].isdigit() else name
            names += [f"{stem}{number + 1}" for number in range(len(found))]
        vectors += found
        units += [described.unit] * len(found)
        origins += [described] * len(found)
    lengths = Counter(len(vector) for vector in vectors if not isinstance(vector, Unreadable))

    def preview(column: int) -> list[str]:
        vector = vectors[column]
        # A vector of another length than the rest, such as a sweep, is no clock of theirs.
        if isinstance(vector, Unreadable) or lengths[len(vector)] < 2:
            return []
        return as_texts(vector[:PREVIEW_ROWS])

    # What is wanted may be inside a variable that could not be opened.
    closed = (v.cause for v in vectors if isinstance(v, Unreadable) and v.may_hold_columns)
    hint = next((f". One variable {cause}" for cause in closed), "")
    return Header(label, names, units, preview, groups, hint), vectors, origins


def _on_one_clock(
    header: Header,
    vectors: list[np.ndarray | Unreadable],
    origins: list[Described],
    request: Request,
) -> Selection:
    """The columns asked for. Those that are stored with times of their own must agree in them."""
    chosen = header.select(request)
    clocks = list(dict.fromkeys(origins[k].clock for k in chosen.numeric if origins[k].clock))
    times = [vectors[header.names.index(name)] for name in clocks]
    for name, own in zip(clocks[1:], times[1:], strict=True):
        if not np.array_equal(np.asarray(own), np.asarray(times[0])):
            raise DataError(
                f"{header.label}: {quote(clocks[0])} and {quote(name)} differ, so the signals were "
                "not sampled together; resample them on one clock"
            )
    if not clocks or request.time is not None or chosen.derivatives:
        return chosen
    if header.names.index(clocks[0]) in chosen.numeric:
        return chosen
    return header.select(replace(request, time=clocks[0]))


def read_arrays(label: str, variables: Iterable[Variable], request: Request) -> Samples:
    """Read the vectors in use, and the columns of matrices."""
    header, vectors, origins = lay_out(label, variables, request)
    names, units = list(header.names), header.units
    notes = list(dict.fromkeys(text for origin in origins for text in origin.warnings))
    chosen = _on_one_clock(header, vectors, origins, request)
    used = _usable(label, names, {column: vectors[column] for column in chosen.used})

    def place(column: int, index: int) -> str:
        return f"{label}, row {index + 1}, column {quote(names[column])}"

    labels = chosen.run, chosen.date
    texts = {i: as_texts(v) for i, v in used.items() if v.dtype.kind in "OSUT" or i in labels}
    evidence = ((cells, partial(place, i)) for i, cells in texts.items() if i not in labels)
    numbers = NumberFormat.detect(evidence, request.decimal, "")
    columns, times = {}, None
    for column, values in used.items():
        locate = partial(place, column)
        if column == chosen.run:
            runs = Runs()
            runs.add(texts[column], locate)
            columns[column] = runs.numbers()
        elif column == chosen.time:
            times = Times(label, names[column], units[column], request, chosen.date is not None)
            if chosen.date is not None:
                times.add_dates(texts[chosen.date], partial(place, chosen.date))
            if column in texts:
                times.add(texts[column], locate, numbers)
            columns[column] = times.seconds() if column in texts else _time(values, times, locate)
        elif column == chosen.date:
            continue
        elif column in texts:
            cells = Values(names[column], names)
            cells.add(texts[column], locate, numbers)
            columns[column] = cells.numbers()
            notes += cells.notes
        else:
            columns[column] = _floats(values, locate)
    count = len(columns[chosen.states[0]])
    # A variable of another length, such as a parameter, is no column of the table. Nor is a copy
    # of the time.
    names = [
        name
        if getattr(v, "shape", None) == (count,) and (k in used or origin.clock != name)
        else ""
        for k, (name, v, origin) in enumerate(zip(names, vectors, origins, strict=True))
    ]
    rows = np.arange(count) + 1
    return assemble(replace(header, names=names), chosen, columns, rows, times, notes)


def _vectors(value: object, samples_in: str | None) -> list[np.ndarray | Unreadable]:
    """The columns of one variable. The samples run along the longer side of a matrix."""
    if isinstance(value, Unreadable):
        return [value]
    if isinstance(value, np.ma.MaskedArray):
        value = (
            np.ma.filled(value.astype(float), np.nan)
            if value.dtype.kind in "biuf"
            else value.tolist()
        )
    try:
        array = np.asarray(value)
    except ValueError:
        return [Unreadable("has rows of unequal length; give several runs as a list of sources")]
    if array.ndim == 1:
        return [array]
    if array.ndim != 2:
        return [Unreadable(f"has shape {array.shape}, not that of a vector or a matrix")]
    rows, columns = array.shape
    if array.size == 0:
        return []
    if samples_in is None and rows == columns > 1:
        cause = f"is a column of a square matrix; give rows or columns with {option('samples_in')}"
        return [Unreadable(cause)] * rows
    across = samples_in == "columns" if samples_in else columns > rows
    return list(array if across else array.T)


def _usable(
    label: str, names: list[str], vectors: Mapping[int, np.ndarray | Unreadable]
) -> dict[int, np.ndarray]:
    usable: dict[int, np.ndarray] = {}
    for column, vector in vectors.items():
        if isinstance(vector, Unreadable):
            raise DataError(f"{label}: {quote(names[column])} {vector.cause}")
        check_rows(len(vector), label)
        if len(vector) == 0:
            raise DataError(f"{label}: {quote(names[column])} has no samples")
        usable[column] = vector
        first = next(iter(usable))
        if len(vector) != len(usable[first]):
            raise DataError(
                f"{label}: {quote(names[first])} has {len(usable[first])} samples but "
                f"{quote(names[column])} has {len(vector)}"
            )
    return usable


def as_texts(values: np.ndarray) -> list[str]:
    def text(value: object) -> str:
        if isinstance(value, bytes):
            return value.decode("utf-8", "replace")
        return "" if value is None else str(value)

    return [text(v) for v in (values.astype(str) if values.dtype.kind == "M" else values).tolist()]


def _floats(values: np.ndarray, locate: Locate) -> np.ndarray:
    if values.dtype.kind not in "biuf":
        raise DataError(f"{locate(0)}: {values.dtype} values are not real numbers")
    floats = values.astype(float)
    bad = np.flatnonzero(np.isinf(floats))
    if bad.size:
        raise DataError(f"{locate(int(bad[0]))}: {floats[bad[0]]} is not a finite number")
    return floats


def _time(values: np.ndarray, times: Times, locate: Locate) -> np.ndarray:
    if values.dtype.kind not in "mM":
        return times.convert(_floats(values, locate))
    if np.datetime_data(values.dtype)[0] in ("Y", "M", "generic"):
        raise DataError(f"{locate(0)}: {values.dtype} has no fixed length in seconds")
    return (times.elapsed(values) if values.dtype.kind == "M" else values) / np.timedelta64(1, "s")
