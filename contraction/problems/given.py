"""The last step alone: an exact proof for a metric from anywhere."""

from __future__ import annotations

import copy
from dataclasses import replace
from functools import partial
from typing import Any

import sosframe as sf
from contraction import settings
from contraction.conditions import RhoCondition
from contraction.frame import Region
from contraction.plants import ConsistencySet
from contraction.problems.certification import Certifier
from contraction.problems.options import Options
from contraction.refutation import audit
from contraction.results import ContractionResult


def certify(
    plants: ConsistencySet,
    W: Any,
    rho: Any,
    rate: float,
    region: Region | None = None,
    *,
    multipliers: dict[str, Any] | None = None,
    multiplier_degree: int | None = None,
    y_degree: int = 0,
    sparse: bool = False,
    **solving: Any,
) -> ContractionResult:
    """Prove exactly that W and ρ contract every consistent plant at a rate.

    Args:
        plants: The consistency set.
        W, rho: n × n and a scalar, as arrays, polynomials or sympy expressions in x1…xn. Where an
            equality leaves no room for round-off, as in ∂_G W = 0, their coefficients may be moved
            to meet it; the result holds the ones that were proved.
        rate: The contraction rate.
        region: A Ball or Box in x1…xn, or None for all states.
        multipliers: The ``proof`` of an earlier result. If None, they are found by the dual.
        multiplier_degree, y_degree, sparse: As for ``ContractionProblem``.
        solving: ``solver``, ``progress`` and ``time_limit``.

    Returns:
        A result that is "certified" or "unknown", and never "infeasible": another metric may
        exist. If an audit finds a state at which this one fails, the reason names it.

    >>> ct.certify(ct.ConsistencySet.from_model([[1]], "x1", [[1]]), [[1]], 4, rate=0.5).status
    'certified'
    """
    options = Options(
        plants,
        settings.at_least(rate, "rate", 0),
        region=region,
        multiplier_degree=multiplier_degree,
        y_degree=y_degree,
        sparse=sparse,
    )
    W, rho = settings.design(W, rho, plants.n_states)
    if region is None and W.degree > 2:
        raise sf.ModelError("a W of degree above 2 needs a region, since it may not be complete")
    certifier = Certifier(options, RhoCondition(), "given", options.rate, **solving)
    design = partial(certifier.design, W, rho, copy.deepcopy(multipliers))
    result = design() if multipliers else certifier.tightening(design)
    if result.status == "certified":
        return result
    found = audit(plants, W, rho, rate, region=options.region)
    advice = "An audit found no fault: lower the rate a little, or raise multiplier_degree"
    return replace(result, reason=f"{result.reason}. {advice if found else f'Its audit {found}'}")
