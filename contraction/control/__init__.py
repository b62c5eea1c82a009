"""Geodesics, the feedback they define, what it guarantees, and closed-loop simulation."""

from .basin import Basin
from .bounds import Guarantees, guarantees
from .controller import Controller
from .design import GuaranteeWarning
from .explicit import ExplicitFeedback
from .geodesics import geodesic
from .paths import Geodesic
from .simulation import simulate
from .trajectory import Trajectory

__all__ = [
    "Basin",
    "Controller",
    "ExplicitFeedback",
    "Geodesic",
    "GuaranteeWarning",
    "Guarantees",
    "Trajectory",
    "geodesic",
    "guarantees",
    "simulate",
]
