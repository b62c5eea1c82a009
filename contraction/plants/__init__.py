"""Plants, and the sets of them that are consistent with noisy samples."""

from contraction.plants.errors import EmptySetError, FlatSetError, UnboundedSetError
from contraction.plants.inspection.analysis import inspect
from contraction.plants.inspection.report import Inspection
from contraction.plants.plant import Plant
from contraction.plants.sets.consistency import ConsistencySet
from contraction.plants.terms import Dictionary

__all__ = [
    "ConsistencySet",
    "Dictionary",
    "EmptySetError",
    "FlatSetError",
    "Inspection",
    "Plant",
    "UnboundedSetError",
    "inspect",
]
