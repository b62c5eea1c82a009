"""The search for a contraction metric, as a sum-of-squares program."""

from contraction.problems import discrete as discrete  # it lists itself in LoopBuilder.kinds
from contraction.problems.base import ContractionProblem
from contraction.problems.dual import DualContractionProblem
from contraction.problems.ellipsoid import EllipsoidContractionProblem
from contraction.problems.primal import PrimalSchererProblem
from contraction.relaxations.claims import Relaxation
from contraction.workflows.explicit import explicit_feedback
from contraction.workflows.given_design import certify
from contraction.workflows.synthesis import synthesize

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
