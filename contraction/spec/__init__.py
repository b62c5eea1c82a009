"""What is asked of a design: requirements, a timing, a feedback form and a goal.

Each is a small frozen object, and says itself what it does not go with. The keywords of
``ContractionProblem`` are short ways to ask for the built-in ones.
"""

from contraction.spec.feedback.base import FeedbackForm
from contraction.spec.feedback.gain import Gain, Integral
from contraction.spec.feedback.rho import Rho
from contraction.spec.goals import Balanced, Goal, LargestBasin, LeastCost, LeastSteadyCost
from contraction.spec.requirements.base import Requirement
from contraction.spec.requirements.basin import InputLimit, Target
from contraction.spec.requirements.cost import Cost
from contraction.spec.requirements.limits import AmplificationLimit, GainLimit
from contraction.spec.requirements.loop import Loop
from contraction.spec.requirements.performance import L2Gain, PoleRegion
from contraction.spec.requirements.targets import Targets
from contraction.spec.timing.base import Continuous, Timing
from contraction.spec.timing.discrete import Discrete
from contraction.spec.timing.sampled import Sampled

__all__ = [
    "AmplificationLimit",
    "Balanced",
    "Continuous",
    "Cost",
    "Discrete",
    "FeedbackForm",
    "Gain",
    "GainLimit",
    "Goal",
    "InputLimit",
    "Integral",
    "L2Gain",
    "LargestBasin",
    "LeastCost",
    "LeastSteadyCost",
    "Loop",
    "PoleRegion",
    "Requirement",
    "Rho",
    "Sampled",
    "Target",
    "Targets",
    "Timing",
]
