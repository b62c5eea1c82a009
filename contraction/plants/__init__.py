"""Plants, and the sets of them that are consistent with noisy samples."""

from contraction.plants.errors import (
    EmptySetError,
    FlatSetError,
    PoorExperimentError,
    UnboundedSetError,
)
from contraction.plants.fitting.held_out import HeldOut
from contraction.plants.inspection.analysis import inspect
from contraction.plants.inspection.report import Inspection
from contraction.plants.noise.bounded import BoundedNoise
from contraction.plants.noise.energy import EnergyNoise
from contraction.plants.noise.gaussian import GaussianNoise
from contraction.plants.noise.model import NoiseModel, NoisyEquations
from contraction.plants.plant import Plant
from contraction.plants.sets.consistency import ConsistencySet
from contraction.plants.terms import Dictionary

__all__ = [
    "BoundedNoise",
    "ConsistencySet",
    "Dictionary",
    "EmptySetError",
    "EnergyNoise",
    "FlatSetError",
    "GaussianNoise",
    "HeldOut",
    "Inspection",
    "NoiseModel",
    "NoisyEquations",
    "Plant",
    "PoorExperimentError",
    "UnboundedSetError",
    "inspect",
]
