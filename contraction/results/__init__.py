"""Results, their files, and their verification."""

from contraction.results.checks import ControllerCheck, SlowPlant
from contraction.results.findings import Refutation, Search
from contraction.results.result import ContractionResult
from contraction.results.storage import load
from contraction.results.verification import Verification, verify

__all__ = [
    "ContractionResult",
    "ControllerCheck",
    "Refutation",
    "Search",
    "SlowPlant",
    "Verification",
    "load",
    "verify",
]
