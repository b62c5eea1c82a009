"""Geodesics, the feedback they define, what it guarantees, and closed-loop simulation."""

from contraction.proofs.promises.promise import Promise

from .bounds.asking import guarantees
from .bounds.asking import input_warning as input_warning
from .bounds.asking import usual_guarantees as usual_guarantees
from .bounds.basin import Basin
from .bounds.guarantees import Guarantees
from .bounds.outputs import Rms
from .controllers.discrete import DiscreteController
from .controllers.explicit import ExplicitFeedback
from .controllers.geodesic import Controller
from .controllers.integrators import IntegralAction
from .design import GuaranteeWarning
from .geodesics.paths import Geodesic
from .geodesics.search import geodesic
from .given.bounds import LinearGuarantees
from .given.controller import LinearController
from .given.reading import PID
from .simulation.runs import simulate
from .trajectory import Trajectory

__all__ = [
    "PID",
    "Basin",
    "Controller",
    "DiscreteController",
    "ExplicitFeedback",
    "Geodesic",
    "GuaranteeWarning",
    "Guarantees",
    "IntegralAction",
    "LinearController",
    "LinearGuarantees",
    "Promise",
    "Rms",
    "Trajectory",
    "geodesic",
    "guarantees",
    "simulate",
]
