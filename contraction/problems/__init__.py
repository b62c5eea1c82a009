"""The problems that you solve, and subclass: each searches for a metric."""

from __future__ import annotations

import importlib
from typing import Any

from contraction.problems.base import ContractionProblem
from contraction.problems.dual import DualContractionProblem
from contraction.problems.ellipsoid import EllipsoidContractionProblem
from contraction.problems.primal import PrimalSchererProblem
from contraction.relaxations.claims import Relaxation

__all__ = [
    "ContractionProblem",
    "DualContractionProblem",
    "EllipsoidContractionProblem",
    "PrimalSchererProblem",
    "Relaxation",
    "certify",
    "explicit_feedback",
    "synthesize",
]


def __getattr__(name: str) -> Any:
    """The three functions of ``workflows`` are offered here too."""
    if name in __all__:
        return getattr(importlib.import_module("contraction.workflows"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
