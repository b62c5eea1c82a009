"""Polynomial plants, and the sets of them that are consistent with noisy samples."""

from contraction.plants.consistency import ConsistencySet
from contraction.plants.errors import EmptySetError, FlatSetError, UnboundedSetError
from contraction.plants.inspection import inspect
from contraction.plants.plant import Plant
from contraction.plants.report import Inspection

__all__ = [
    "ConsistencySet",
    "EmptySetError",
    "FlatSetError",
    "Inspection",
    "Plant",
    "UnboundedSetError",
    "inspect",
]
