"""Contraction metrics and controllers that hold for every plant consistent with noisy data."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from contraction import examples, plots
    from contraction.control import Controller, geodesic, simulate
    from contraction.data import read_samples
    from contraction.plants import ConsistencySet, Plant, inspect

# Names load on first use, so that the command starts at once and a controller imports no solver.
_HOMES = {
    "ConsistencySet": "plants",
    "Controller": "control",
    "Plant": "plants",
    "geodesic": "control",
    "inspect": "plants",
    "read_samples": "data",
    "simulate": "control",
}

__all__ = [
    "ConsistencySet",
    "Controller",
    "Plant",
    "examples",
    "geodesic",
    "inspect",
    "plots",
    "read_samples",
    "simulate",
]


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(importlib.import_module(f"contraction.{_HOMES[name]}"), name)
    if name in __all__:
        return importlib.import_module(f"contraction.{name}")
    raise AttributeError(f"module 'contraction' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
