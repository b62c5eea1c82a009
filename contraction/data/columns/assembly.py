"""What every kind of source is turned into."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from contraction.data.columns.selection import Selection, could_be_input
from contraction.data.errors import DataError, listing
from contraction.data.samples import Samples


def assemble(
    label: str,
    names: Sequence[str],
    selection: Selection,
    columns: Mapping[int, np.ndarray],
    rows: np.ndarray,
) -> Samples:
    """Gather the columns in use, given by position, into samples. A row with a NaN is left out."""
    missing = {i: found for i in selection.used if (found := np.isnan(columns[i])).any()}
    gaps, warnings = None, []
    if missing:
        bad = np.any(list(missing.values()), axis=0)
        where = listing([names[i] for i in missing])
        if bad.all():
            raise DataError(f"{label}: every row has an empty or NaN cell, in {where}")
        gaps = _counts(bad, None if selection.run is None else columns[selection.run])[~bad]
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
            name for i, name in enumerate(names) if i not in columns and could_be_input(name)
        ),
        gaps=gaps,
        warnings=tuple(warnings),
    )


def _counts(bad: np.ndarray, run: np.ndarray | None) -> np.ndarray:
    """For each row, a count that rises at every bad row of its own run."""
    order = np.arange(len(bad)) if run is None else np.argsort(run, kind="stable")
    counts = np.empty(len(bad), dtype=int)
    counts[order] = np.cumsum(bad[order])
    return counts


def _left_out(rows: np.ndarray, total: int, columns: str, log: bool) -> str:
    several = len(rows) > 1
    places = ", ".join(map(str, rows[:5])) + f" and {len(rows) - 5:,} more" * (len(rows) > 5)
    return (
        f"{len(rows):,} of {total:,} rows {'were' if several else 'was'} left out for an empty or "
        f"NaN cell in {columns}: row{'s' * several} {places}. "
        + "That leaves a gap in the log, which no equation spans. " * log
        + "Nothing was filled in."
    )
