"""Whole jobs in one call: to find a design, to prove a given one, and to make it explicit."""

from contraction.workflows.explicit import explicit_feedback
from contraction.workflows.from_log.design import design
from contraction.workflows.from_log.experiment import Experiment
from contraction.workflows.from_log.outcome import DesignResult
from contraction.workflows.given_controller import certify_controller
from contraction.workflows.given_design import certify
from contraction.workflows.synthesis import synthesize

__all__ = [
    "DesignResult",
    "Experiment",
    "certify",
    "certify_controller",
    "design",
    "explicit_feedback",
    "synthesize",
]
