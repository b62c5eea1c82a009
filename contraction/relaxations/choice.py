"""The relaxation that a claim gets when none is named."""

from __future__ import annotations

from contextlib import suppress

from contraction.relaxations.claims import Relaxation, RobustClaim
from contraction.relaxations.factors import OutOfReach
from contraction.relaxations.half_spaces import OnHalfSpaces
from contraction.relaxations.petersen import NormRelaxation, PetersenRelaxation
from contraction.relaxations.s_procedure import EllipsoidRelaxation

ON_ELLIPSOIDS: dict[str, Relaxation] = {  # from loose to tight
    "norm": NormRelaxation(),
    "sos": PetersenRelaxation(),
    "full": EllipsoidRelaxation(),
}
ITERATIONS = 20  # of the solver, for predicting its time
QUICK = 3.0  # predicted seconds, within which the tighter of two relaxations comes first


def tightest_quick(seconds: dict[str, float], quick: float = QUICK) -> str:
    """Of relaxations from loose to tight, the last that is quick, or else the cheapest."""
    within = [name for name, cost in seconds.items() if cost <= quick]
    return within[-1] if within else min(seconds, key=seconds.__getitem__)


def default_for(claim: RobustClaim, any_shape: bool) -> Relaxation:
    """The relaxation for a program whose first claim is this one.

    With ``any_shape``, later claims may be of a shape that Petersen's lemma does not cover.
    """
    if not claim.plants.ellipsoidal:
        return OnHalfSpaces()
    if claim.plants.outputs is not None:  # its ellipsoids are too slanted for the looser ones
        return ON_ELLIPSOIDS["full"]
    seconds = {}
    for name in ("full",) if any_shape else ON_ELLIPSOIDS:
        with suppress(OutOfReach):
            size = ON_ELLIPSOIDS[name].size(claim)
            seconds[name] = ITERATIONS * size.seconds if size else 0.0
    return ON_ELLIPSOIDS[tightest_quick(seconds, 5 * QUICK)]
