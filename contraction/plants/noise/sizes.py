"""The size of the noise as a user gives it: one number, one for each state, or a table."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

import sosframe as sf
from contraction.plants.checks import Floats, finite, per_state, positive
from contraction.plants.equations.designs import SampleDesign
from contraction.plants.equations.observations import Observations
from contraction.plants.equations.structure import Structure


def read_noise(
    noise: ArrayLike | str | None, factor: float, structure: Structure
) -> tuple[Floats | None, float]:
    """The size for each state, or None for "auto", and the checked factor."""
    factor = positive(factor, "noise_factor")
    if factor <= 1:
        raise sf.ModelError(f"noise_factor must be above 1; got {factor:g}")
    if noise is None or isinstance(noise, str):
        if noise is None or noise.strip().lower() != "auto":
            raise sf.ModelError(f"noise must be a number, one per state, or 'auto'; got {noise!r}")
        return None, factor
    n = len(structure.known)
    exact = n - structure.measured  # the rows of integrators and lags
    if exact and np.size(noise) == n:
        return per_state(noise, "noise", n), factor
    return np.pad(per_state(noise, "noise", n - exact), (0, exact)), factor


def as_table(noise: ArrayLike | str | None, structure: Structure) -> Floats | None:
    """The sizes with a column for each state, if there is a row for each sample; else None."""
    if noise is None or isinstance(noise, str):
        return None
    n, logged = len(structure.known), structure.measured
    runs = isinstance(noise, list | tuple) and len(noise) and np.ndim(noise[0]) == 2
    table = finite(_joined(noise) if runs else noise, "noise")
    if table.size in (0, 1, logged, n):
        return None
    table = table[:, None] if table.ndim == 1 else table
    if table.ndim != 2 or table.shape[1] not in (1, logged, n):
        raise sf.ModelError(
            f"noise must be one number or {logged}, one per state, or one such row for each "
            f"sample; got shape {table.shape}"
        )
    if (table < 0).any():
        raise sf.ModelError(f"noise is a bound and cannot be negative; got {table.min():g}")
    return np.pad(
        np.broadcast_to(table[:, :logged], (len(table), logged)), ((0, 0), (0, n - logged))
    )


def _joined(runs: ArrayLike) -> Floats:
    assert isinstance(runs, list | tuple)
    try:
        return np.concatenate(runs)
    except ValueError:
        raise sf.ModelError("the runs in noise differ in their numbers of columns") from None


def by_equation(table: Floats, data: Observations, design: SampleDesign) -> Floats:
    """A table with a row for each row of the data, or for each equation, as the latter."""
    rows = data.data_rows
    if rows is not None and len(table) == len(rows) and (np.diff(rows) > 0).all():
        return design.of_rows(table, rows.searchsorted(data.first), rows.searchsorted(data.last))
    if len(table) == len(data.x):
        return table
    counts = f"each of the {len(data.x)} {design.name}"
    if rows is not None and len(rows) != len(data.x) and (np.diff(rows) > 0).all():
        counts = f"each of the {len(rows)} rows of the data, or for {counts}"
    raise wrong_count(table, data.structure, counts)


def wrong_count(table: Floats, structure: Structure, counts: str) -> sf.ModelError:
    """The error for a table that does not have a row for `counts`."""
    return sf.ModelError(
        f"noise must be one number or {structure.measured}, one per state; got {len(table)}. It "
        f"may also have one row for {counts}"
    )
