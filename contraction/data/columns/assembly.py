"""What every kind of source is turned into."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from contraction.data.columns.collectors import Times
from contraction.data.columns.selection import Header, Selection, could_be_input
from contraction.data.columns.timing import stated_step, unread_time
from contraction.data.errors import DataError, listing
from contraction.data.samples import Samples


def assemble(
    header: Header,
    selection: Selection,
    columns: Mapping[int, np.ndarray],
    rows: np.ndarray,
    times: Times | None,
    notes: Sequence[str] = (),
    skipped: Sequence[int] = (),
) -> Samples:
    """Gather the columns in use, given by position, into samples. A row with a NaN is left out.

    `times` read the time column, and `notes` are the reader's own warnings. The log breaks at
    each `skipped` line, which is not among the `rows`.
    """
    label, names, used = header.label, header.names, selection.used
    missing = {i: found for i, values in columns.items() if (found := np.isnan(values)).any()}
    bad = np.any([np.zeros(len(rows), bool), *missing.values()], axis=0)
    gaps, warnings, breaks = None, list(notes), bad.copy()
    after = np.searchsorted(rows, skipped)
    breaks[after[(after > 0) & (after < len(rows))]] = True
    if times is not None and not selection.derivatives:  # with them, the time is not needed
        for cause, found in times.breaks.items():
            if len(found := found[found < len(rows)]):
                breaks[found] = True
                warnings.append(_unknown_time(cause, rows[found]))
        warnings += [times.doubt] if times.doubt else []
    if selection.clocks:
        clocks = [names[i] or f"column {i + 1}" for i in selection.clocks]
        warnings.append(unread_time(clocks, paired=bool(selection.derivatives)))
    elif times is None and not selection.derivatives:
        warnings += [text for setting in header.settings for text in stated_step(*setting)]
    if breaks.any():
        gaps = _counts(breaks, None if selection.run is None else columns[selection.run])[~bad]
    if missing:
        where = listing([names[i] for i in missing])
        if bad.all():
            raise DataError(f"{label}: every row has an empty or NaN cell, in {where}")
        warnings.append(_left_out(rows[bad], len(rows), where, log=not selection.derivatives))
        columns, rows = {i: values[~bad] for i, values in columns.items()}, rows[~bad]

    def stack(positions: list[int]) -> np.ndarray:
        return np.column_stack([columns[position] for position in positions])

    return Samples(
        x=stack(selection.states),
        dx=stack(selection.derivatives) if selection.derivatives else None,
        u=stack(selection.inputs) if selection.inputs else None,
        t=None if selection.time is None else columns[selection.time],
        run=None if selection.run is None else columns[selection.run],
        state_names=tuple(names[position] for position in selection.states),
        input_names=tuple(names[position] for position in selection.inputs),
        rows=rows,
        columns=tuple(filter(None, names)),
        unused=tuple(
            name for i, name in enumerate(names) if i not in used and could_be_input(name)
        ),
        gaps=gaps,
        warnings=tuple(warnings),
        units=tuple(map(header.unit, selection.states + selection.inputs + selection.derivatives)),
    )


def _counts(bad: np.ndarray, run: np.ndarray | None) -> np.ndarray:
    """For each row, a count that rises at every bad row of its own run."""
    order = np.arange(len(bad)) if run is None else np.argsort(run, kind="stable")
    counts = np.empty(len(bad), dtype=int)
    counts[order] = np.cumsum(bad[order])
    return counts


def _unknown_time(cause: str, rows: np.ndarray) -> str:
    return (
        f"{cause} before {places(rows)}. The file does not show how much time passed there, so "
        "that is a gap in the log, which no equation spans."
    )


def places(rows: np.ndarray | Sequence[int]) -> str:
    """The first few of some rows, in words."""
    more = f" and {len(rows) - 5:,} more" * (len(rows) > 5)
    return f"row{'s' * (len(rows) > 1)} {', '.join(map(str, rows[:5]))}{more}"


def _left_out(rows: np.ndarray, total: int, columns: str, log: bool) -> str:
    several = len(rows) > 1
    return (
        f"{len(rows):,} of {total:,} rows {'were' if several else 'was'} left out for an empty or "
        f"NaN cell in {columns}: {places(rows)}. "
        + "That leaves a gap in the log, which no equation spans. " * log
        + "Nothing was filled in."
    )
