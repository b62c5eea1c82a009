"""The search for a contraction metric, as a sum-of-squares program."""

from contraction.problems.base import ContractionProblem
from contraction.problems.explicit import explicit_feedback
from contraction.problems.formulations import DualContractionProblem, PrimalSchererProblem

__all__ = [
    "ContractionProblem",
    "DualContractionProblem",
    "PrimalSchererProblem",
    "explicit_feedback",
]
