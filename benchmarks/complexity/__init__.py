"""The dual against the primal formulation: ``python -m benchmarks.complexity``."""

from benchmarks.complexity.cases import Case, default_cases
from benchmarks.complexity.summary import growth, write_report
from benchmarks.complexity.sweeps import sweep
from benchmarks.isolation import Limits

__all__ = ["Case", "Limits", "default_cases", "growth", "sweep", "write_report"]
