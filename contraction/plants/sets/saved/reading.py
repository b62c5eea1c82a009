"""Checked values out of a record that came from a file."""

from __future__ import annotations

from collections.abc import Mapping
from types import UnionType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

import sosframe as sf
from contraction.plants.checks import Floats, finite, real

Record = Mapping[str, Any]  # JSON values

_MAX_DEPTH = 16


def copied(value: Any, depth: int = 0) -> Any:
    """A deep copy of JSON values."""
    if depth > _MAX_DEPTH:
        raise sf.ModelError(f"a value is nested more than {_MAX_DEPTH} levels deep")
    if isinstance(value, Mapping):
        return {key: copied(item, depth + 1) for key, item in value.items()}
    return [copied(item, depth + 1) for item in value] if isinstance(value, list | tuple) else value


def entry(
    record: object, name: str, kind: type | UnionType = list, where: str = "the record"
) -> Any:
    if not isinstance(record, Mapping):
        raise sf.ModelError(f"{where} is not a mapping")
    if name not in record:
        raise sf.ModelError(f"{where} has no {name!r}")
    if not isinstance(record[name], kind):
        raise sf.ModelError(f"{name!r} in {where} is a {type(record[name]).__name__}")
    return record[name]


def numbers(value: ArrayLike, name: str, shape: tuple[int, ...], nulls: bool = False) -> Floats:
    array = real(value, name) if nulls else finite(value, name)
    if np.asarray(value).dtype.kind in "USb" or np.isinf(array).any():
        raise sf.ModelError(f"{name} must contain finite numbers")
    if array.shape != shape and (array.size or np.prod(shape)):
        raise sf.ModelError(f"{name} has shape {array.shape}, not {shape}")
    return array.reshape(shape)


def texts(record: Record, name: str) -> list[str]:
    if not all(isinstance(text, str) for text in entry(record, name)):
        raise sf.ModelError(f"{name} must be text")
    return record[name]
