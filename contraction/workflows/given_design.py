"""The last step alone: an exact proof for a metric from anywhere."""

from __future__ import annotations

import copy
import time
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

import sosframe as sf
from contraction.certification.certifier import Certifier
from contraction.conditions import YCondition
from contraction.plants import ConsistencySet
from contraction.refutation import audit
from contraction.results import ContractionResult, Search
from contraction.scaling.frame import Region
from contraction.search.bisection import largest
from contraction.search.remedies import rounded
from contraction.spec import arguments as settings
from contraction.spec.setting import Options
from contraction.spec.timing.sampled import tunings

_OF_THE_LOOP = ("form", "target", "input_limit", "cost", "sample_time", "delay", "integral")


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
    **others: Any,
) -> ContractionResult:
    """Prove exactly that W and ρ contract every consistent plant at a rate.

    Args:
        plants: The consistency set.
        W: n × n, as an array, polynomials or sympy expressions in x1…xn. Where an equality leaves
            no room for round-off, as in ∂_G W = 0, the coefficients of W and ρ may be moved to meet
            it; the result holds the ones that were proved.
        rho: A scalar, in the same forms. A matrix Y (m × n) may stand in its place, for the
            feedback δu = YW⁻¹δx.
        rate: The contraction rate.
        region: A Ball or Box in x1…xn, or None for all states.
        multipliers: The ``proof`` of an earlier result. If None, they are found by the dual.
        multiplier_degree: The certificate's degree in x; by default the lowest even one that fits.
        y_degree: r raises the certificate's degree in the test vector y to 2r + 2.
        sparse: Follow the plant's structure, as in ``ContractionProblem``.
        **others: ``solver``, ``progress`` and ``time_limit``. With a Y, also ``form``, ``target``,
            ``input_limit``, ``cost``, ``sample_time``, ``delay`` and ``integral``: the result has
            the largest basin and least cost that this design allows, and with ``sample_time="max"``
            the longest sample time.

    Returns:
        A result that is "certified" or "unknown", and never "infeasible", since another metric may
            exist. If an audit finds a state at which this one fails, the reason names it.

    Examples:
        >>> plants = ct.ConsistencySet.from_model(["x1 + u1"])
        >>> ct.certify(plants, W=[[1]], rho=4, rate=0.5).status
        'certified'
    """
    asked = {key: others.pop(key) for key in _OF_THE_LOOP if key in others}
    searched = isinstance(asked.get("sample_time"), str) and asked["sample_time"] == "max"
    if searched:
        asked["sample_time"] = 1.0
    if settings.is_Y(rho):
        asked.setdefault("form", "Y")
    options = Options(
        plants,
        settings.at_least(rate, "rate", 0),
        region=region,
        multiplier_degree=multiplier_degree,
        y_degree=y_degree,
        sparse=sparse,
        **asked,
    )
    inputs = plants.n_inputs if options.uses_Y else None
    W, rho = settings.design(W, rho, plants.n_states, inputs, len(options.integral))
    if region is None and W.degree > 2:
        raise sf.ModelError("a W of degree above 2 needs a region, since it may not be complete")
    if (options.sample_time or options.integral) and (W.degree or rho.degree):
        raise sf.ModelError("a sample time and integral action need a constant W and Y")
    if multipliers and (options.has_basin or options.cost or options.sample_time):
        raise sf.ModelError(
            "a basin, a cost and a sample time are proved anew: give no multipliers"
        )
    if plants.step is not None and W.degree:
        raise sf.ModelError("discrete time needs a constant W")
    condition = options.condition
    # The lifting is tightened in continuous time, and the sampled loop keeps it.
    first = (
        replace(options, form="Y", sample_time=None, delay=0.0) if options.sample_time else options
    )
    certifier = Certifier(first, condition, "given", options.rate, **others)
    design = partial(certifier.design, W, rho, copy.deepcopy(multipliers))
    result = design() if multipliers else certifier.tightening(design)
    if options.sample_time and result.status == "certified":
        return _sampled(
            replace(options, tightness=certifier.options.tightness), W, rho, searched, others
        )
    if result.status == "certified" or options.integral:
        return result
    limit = options.input_limit or (np.zeros((2, inputs)) if inputs else None)
    found = audit(plants, W, rho, rate, region=options.region, input_limit=limit)
    advice = "An audit found no fault: lower the rate a little, or raise multiplier_degree"
    return replace(result, reason=f"{result.reason}. {advice if found else f'Its audit {found}'}")


def _sampled(options: Options, W: Any, Y: Any, searched: bool, solving: Any) -> ContractionResult:
    """The result at the sample time, or at the longest, for a design that holds unsampled."""
    end = time.monotonic() + (solving.pop("time_limit", None) or np.inf)
    results: dict[float, ContractionResult] = {}

    def certified(h: float) -> bool:
        for tuning in tunings(h, options.delay):
            tuned, left = replace(options, sample_time=h, tuning=tuning), settings.seconds_left(end)
            certifier = Certifier(
                tuned, YCondition(), "given", options.rate, time_limit=left, **solving
            )
            results[h] = certifier.design(W, Y, None)
            if results[h].status == "certified":
                return True
        return False

    if not searched and options.sample_time and certified(options.sample_time):
        return results[options.sample_time]
    start, tolerance = 0.1 / options.frame.tempo, 0.01 if searched else 0.1
    best, failed = largest(certified, start, 0.0, tolerance, lambda: time.monotonic() > end)
    if searched and best:
        return replace(results[best], search=Search("sample_time", best, None))
    result = results[failed if searched else options.sample_time or failed]
    allowed = f"a sample time only up to {rounded(best):g}" if best else "no sample time"
    reason = f"the design holds in continuous time, but at this rate {allowed} is certified"
    return replace(result, reason=f"{reason}: a lower rate allows more")
