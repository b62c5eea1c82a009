"""Contraction metrics and controllers that hold for every plant consistent with noisy data."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from contraction import examples, plots, spec
    from contraction.control import PID, Controller, geodesic, simulate
    from contraction.data import read_samples
    from contraction.plants import (
        BoundedNoise,
        ConsistencySet,
        EnergyNoise,
        GaussianNoise,
        NoiseModel,
        Plant,
        inspect,
    )
    from contraction.problems import (
        ContractionProblem,
        DualContractionProblem,
        EllipsoidContractionProblem,
        PrimalSchererProblem,
        Relaxation,
    )
    from contraction.refutation import audit
    from contraction.reporting import report
    from contraction.results import ContractionResult, load, verify
    from contraction.spec import FeedbackForm, Goal, L2Gain, PoleRegion, Requirement, Timing
    from contraction.workflows import (
        DesignResult,
        Experiment,
        certify,
        certify_controller,
        design,
        explicit_feedback,
        synthesize,
    )

# Names load on first use, so that the command starts at once and a controller imports no solver.
_HOMES = {
    "BoundedNoise": "plants",
    "ConsistencySet": "plants",
    "ContractionProblem": "problems",
    "ContractionResult": "results",
    "Controller": "control",
    "DesignResult": "workflows",
    "Experiment": "workflows",
    "DualContractionProblem": "problems",
    "EllipsoidContractionProblem": "problems",
    "EnergyNoise": "plants",
    "GaussianNoise": "plants",
    "NoiseModel": "plants",
    "PID": "control",
    "Plant": "plants",
    "PrimalSchererProblem": "problems",
    "Relaxation": "problems",
    "FeedbackForm": "spec",
    "Goal": "spec",
    "L2Gain": "spec",
    "PoleRegion": "spec",
    "Requirement": "spec",
    "Timing": "spec",
    "audit": "refutation",
    "certify": "workflows",
    "certify_controller": "workflows",
    "design": "workflows",
    "explicit_feedback": "workflows",
    "geodesic": "control",
    "inspect": "plants",
    "load": "results",
    "read_samples": "data",
    "report": "reporting",
    "simulate": "control",
    "synthesize": "workflows",
    "verify": "results",
}

__all__ = [
    "PID",
    "BoundedNoise",
    "ConsistencySet",
    "ContractionProblem",
    "ContractionResult",
    "Controller",
    "DesignResult",
    "DualContractionProblem",
    "EllipsoidContractionProblem",
    "EnergyNoise",
    "Experiment",
    "FeedbackForm",
    "GaussianNoise",
    "Goal",
    "L2Gain",
    "NoiseModel",
    "Plant",
    "PoleRegion",
    "PrimalSchererProblem",
    "Relaxation",
    "Requirement",
    "Timing",
    "audit",
    "certify",
    "certify_controller",
    "design",
    "examples",
    "explicit_feedback",
    "geodesic",
    "inspect",
    "load",
    "plots",
    "read_samples",
    "report",
    "simulate",
    "spec",
    "synthesize",
    "verify",
]


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(importlib.import_module(f"contraction.{_HOMES[name]}"), name)
    if name in __all__:
        return importlib.import_module(f"contraction.{name}")
    raise AttributeError(f"module 'contraction' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
