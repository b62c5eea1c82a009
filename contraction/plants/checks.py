"""Size limits, and the coercion of users' arrays."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

import sosframe as sf

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

MAX_SAMPLES = 10_000_000
MAX_CELLS = 50_000_000  # samples × (states + terms + inputs)
MAX_TERMS = 1_000
MAX_UNCERTAIN = 40  # in one row of [F | G], for a polytope
MAX_WIDTH = 400  # the same, for an ellipsoid
MAX_DEGREE = 15
MAX_HALF_SPACES = 5_000  # irredundant, in one row
MAX_VERTICES = 100_000  # listed, of one row or of a whole set
_WIDEST_SAMPLE = 20  # a lone sample with more states than this is a log on its side


def check_size(samples: int, columns: int) -> None:
    """Refuse a table of regressors that is past the limits."""
    if samples > MAX_SAMPLES:
        raise sf.TooLargeError(f"{samples:,} samples are past the limit of {MAX_SAMPLES:,}")
    if samples * columns > MAX_CELLS:
        raise sf.TooLargeError(
            f"{samples:,} samples of {columns} states, terms and inputs are past the limit of "
            f"{MAX_CELLS:,} values; use fewer samples or fewer terms"
        )


def real(value: object, name: str) -> Floats:
    """A new float array. None and masked entries become NaN."""
    try:
        if isinstance(value, np.ma.MaskedArray):
            value = np.ma.filled(value.astype(float), np.nan)
        if np.asarray(value).dtype.kind in "cmM":
            raise TypeError
        return np.array(value, dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise sf.ModelError(f"{name} must be a rectangular array of real numbers") from None


def finite(value: object, name: str) -> Floats:
    """A new float array with no NaN and no infinity."""
    array = real(value, name)
    if not np.isfinite(array).all():
        where = np.argwhere(~np.isfinite(np.atleast_1d(array)))[0]
        kind = "NaN" if np.isnan(np.atleast_1d(array)[tuple(where)]) else "infinite"
        raise sf.ModelError(f"{name}{where.tolist() if array.ndim else ''} is {kind}")
    return array


def table(value: object, name: str, x: Floats | None = None) -> Floats:
    """Finite samples, one a row, and as many as in `x`. A vector is one column."""
    if shape := getattr(value, "shape", ()):
        check_size(shape[0], 1)
    array = finite(value, name)
    if array.ndim == 1:
        array = array[:, None]
    if array.ndim != 2 or not len(array):
        raise sf.ModelError(f"{name} must have one sample a row, but has shape {array.shape}")
    if x is None and len(array) == 1 and array.shape[1] > _WIDEST_SAMPLE:
        raise sf.ModelError(
            f"{name} has shape {array.shape}, which is one sample of {array.shape[1]:,} states: "
            f"arrays have one sample a row; transpose {name}"
        )
    if x is not None and len(array) != len(x):
        # Only the one with fewer rows can lie on its side, and only if its width then fits.
        short, which = (array, name) if len(array) < len(x) else (x, "x")
        hint = f"; transpose {which}" if short.shape[1] == max(len(array), len(x)) else ""
        raise sf.ModelError(
            f"{name} has {len(array)} rows but x has {len(x)}: arrays have one sample a row{hint}"
        )
    return array


def points(value: object, name: str, width: int) -> Floats:
    """One point or many, (..., width). A float array is not copied."""
    plain = type(value) is np.ndarray and value.dtype == float
    array = np.atleast_1d(np.asarray(value) if plain else real(value, name))
    if array.shape[-1] != width:
        raise sf.ModelError(f"{name} must have {width} entries a point; got shape {array.shape}")
    return array


def per_state(value: object, name: str, n: int) -> Floats:
    """Non-negative bounds, given as one number or one per state."""
    array = finite(value, name).ravel()
    if array.size not in (1, n):
        raise sf.ModelError(f"{name} must be one number or {n}, one per state; got {array.size}")
    if (array < 0).any():
        raise sf.ModelError(f"{name} is a bound and cannot be negative; got {array.min():g}")
    return np.broadcast_to(array, n).copy()


def positive(value: object, name: str) -> float:
    """One positive finite number."""
    array = finite(value, name)
    if array.size != 1 or array.item() <= 0:
        raise sf.ModelError(f"{name} must be one positive number; got {value!r}")
    return float(array.item())


def whole(value: object, name: str, least: int) -> int:
    """One integer, no smaller than `least`."""
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or value < least:
        raise sf.ModelError(f"{name} must be an integer of at least {least}; got {value!r}")
    return int(value)


def with_nulls(matrix: Floats) -> list[list[float | None]]:
    """Nested lists with None for every entry that is not finite."""
    return np.where(np.isfinite(matrix), matrix, np.array(None)).tolist()
