"""The search for a contraction metric, as a sum-of-squares program."""

from contraction.problems import discrete as discrete  # it lists itself in LoopBuilder.kinds
from contraction.problems.base import ContractionProblem
from contraction.problems.claims import Relaxation
from contraction.problems.dual import DualContractionProblem
from contraction.problems.ellipsoid import EllipsoidContractionProblem
from contraction.problems.explicit import explicit_feedback
from contraction.problems.given import certify
from contraction.problems.ladder import synthesize
from contraction.problems.primal import PrimalSchererProblem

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
