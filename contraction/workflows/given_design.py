"""The last step alone: an exact proof for a metric from anywhere."""

from __future__ import annotations

import copy
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

import sosframe as sf
from contraction.certification.certifier import Certifier
from contraction.plants import ConsistencySet
from contraction.problems.keywords import Options
from contraction.proofs.fields import Record
from contraction.refutation import audit
from contraction.results import ContractionResult, Search
from contraction.scaling.frame import Region
from contraction.search.bisection import largest
from contraction.search.remedies import rounded
from contraction.search.time_limit import time_limit_of, within
from contraction.spec import Sampled, arguments
from contraction.spec.specification import Specification
from contraction.spec.timing.sampled import KEYWORD

_OF_THE_LOOP = ("form", "target", "input_limit", "cost", KEYWORD, "delay", "integral", "targets")
_AS_OBJECTS = ("require", "timing")


def certify(
    plants: ConsistencySet,
    W: Any,
    rho: Any,
    rate: float,
    region: Region | None = None,
    *,
    multipliers: Record | None = None,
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
            it; the result contains the ones that were proved.
        rho: A scalar, in the same forms. A matrix Y (m × n) may stand in its place, for the
            feedback δu = YW⁻¹δx.
        rate: The contraction rate.
        region: A Ball or Box in x1…xn, or None for all states.
        multipliers: The ``proof`` of an earlier result. If None, they are found by the dual.
        multiplier_degree: The certificate's degree in x; by default the lowest even one that fits.
        y_degree: r raises the certificate's degree in the test vector y to 2r + 2.
        sparse: Follow the plant's structure, as in ``ContractionProblem``.
        **others: ``solver``, ``progress``, ``time_limit`` and ``require``. With a Y, also the
            keywords of ``ContractionProblem`` from ``form`` to ``timing``. The result then has the
            largest basin and least cost that this design allows, and with ``sample_time="max"`` the
            longest sample time.

    Returns:
        A result that is "certified" or "unknown", and never "infeasible", since another metric may
            exist. If an audit finds a state at which this one fails, the reason names it.

    Examples:
        >>> plants = ct.ConsistencySet.from_model(["x1 + u1"])
        >>> ct.certify(plants, W=[[1]], rho=4, rate=0.5).status
        'certified'
    """
    limit = time_limit_of(others.pop("time_limit", None))
    asked = {key: others.pop(key) for key in (*_OF_THE_LOOP, *_AS_OBJECTS) if key in others}
    if searched := isinstance(asked.get(KEYWORD), str) and asked[KEYWORD] == "max":
        asked[KEYWORD] = 1.0
    if arguments.is_Y(rho):
        asked.setdefault("form", "Y")
    asked |= {"region": region, "multiplier_degree": multiplier_degree, "y_degree": y_degree}
    rate = arguments.at_least(rate, "rate", 0)
    spec = Options(plants, rate, sparse=sparse, **asked).spec
    setting, inputs = spec.setting, plants.n_inputs if spec.uses_Y else None
    W, rho = arguments.design(W, rho, plants.n_states, inputs, len(setting.integral))
    if region is None and W.degree > 2:
        raise sf.ModelError("a W of degree above 2 needs a region, since it may not be complete")
    # The parts refuse a W or a Y that varies, if they need a constant one.
    spec.changed(metric_degree=2 * bool(W.degree), rho_degree=min(rho.degree, 1))
    if spec.limited and not spec.uses_Y:
        raise sf.ModelError(
            "with a given rho no limit is proved; result.guarantees() has its bounds"
        )
    sampled = spec.part(Sampled)
    if multipliers and (setting.has_basin or setting.cost or sampled or spec.has_formulas):
        raise sf.ModelError(
            "a basin, a cost, a sample time and a requirement are proved anew: give no multipliers"
        )
    work = partial(_proved, spec, W, rho, inputs, rate, multipliers, searched, others)
    return within(limit, work, plants, rate, setting.region, "given")


def _proved(
    spec: Specification,
    W: sf.PolyMatrix,
    rho: Any,
    inputs: int | None,
    rate: float,
    multipliers: Record | None,
    searched: bool,
    others: dict[str, Any],
) -> ContractionResult:
    """The result of a checked design, with an audit if it is not proved. A Y has ``inputs``."""
    setting, sampled = spec.setting, spec.part(Sampled)
    # The enclosures are tightened in continuous time, and the sampled loop keeps them.
    certifier = Certifier(spec.without(Sampled) if sampled else spec, "given", rate, **others)
    design = partial(certifier.design, W, rho, copy.deepcopy(multipliers))
    result = design() if multipliers else certifier.tightening(design)
    if sampled and result.status == "certified":
        spec = spec.changed(tightness=certifier.spec.setting.tightness)
        return _sampled(spec, sampled, W, rho, searched, others)
    if result.status == "certified" or setting.integral:
        return result
    limit = setting.input_limit or (np.zeros((2, inputs)) if inputs else None)
    found = audit(setting.plants, W, rho, rate, region=setting.region, input_limit=limit)
    advice = "An audit found no fault: lower the rate a little, or raise multiplier_degree"
    if spec.requirements:
        advice = "An audit found that it contracts, so a requirement may be what it fails"
    return replace(result, reason=f"{result.reason}. {advice if found else f'Its audit {found}'}")


def _sampled(
    spec: Specification,
    asked: Sampled,
    W: sf.PolyMatrix,
    Y: sf.PolyMatrix,
    searched: bool,
    solving: dict[str, Any],
) -> ContractionResult:
    """The result at the sample time, or at the longest, for a design that holds unsampled."""
    limit, frame = sf.TimeLimit(None), spec.setting.frame
    results: dict[float, ContractionResult] = {}

    def certified(h: float) -> bool:
        for tuning in asked.tunings:
            tuned = spec.having(replace(asked, period=h)).changed(tuning=tuning)
            design = partial(Certifier(tuned, "given", frame.rate, **solving).design, W, Y, None)
            asked_of = spec.setting.plants, frame.rate, spec.setting.region
            results[h] = within(limit, design, *asked_of, "given")
            if results[h].status == "certified":
                return True
        return False

    if not searched and certified(asked.period):
        return results[asked.period]
    start, tolerance = 0.1 / frame.tempo, 0.01 if searched else 0.1
    best, failed = largest(certified, start, 0.0, tolerance, lambda: limit.over)
    if searched and best:
        return replace(results[best], search=Search(KEYWORD, best, None))
    if limit.over and not best:
        return results[failed]
    allowed = f"a sample time only up to {rounded(best):g}" if best else "no sample time"
    reason = f"the design holds in continuous time, but at this rate {allowed} is certified"
    result = results[failed if searched else asked.period]
    return replace(result, reason=f"{reason}: a lower rate allows more")
