"""Contract tests, to run on your own subclasses. Each raises AssertionError with the reason."""

from contraction.testing.noise import check_noise_model
from contraction.testing.parts import (
    check_feedback_form,
    check_goal,
    check_requirement,
    check_timing,
)

__all__ = [
    "check_feedback_form",
    "check_goal",
    "check_noise_model",
    "check_requirement",
    "check_timing",
]
