"""The controller of a result, in a few lines."""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from contraction.control import Basin, Controller, ExplicitFeedback, Guarantees, LinearGuarantees
from contraction.control.arrays import point_text
from contraction.control.design import Law
from contraction.plants.sets.lags import is_filtered
from contraction.results import ContractionResult

_MOST_GAINS = 60
"""The most entries of a gain that are written out."""

_MOST_CURVED_STATES = 6
"""Past this many states, the volume of a curved basin takes seconds, and is left out."""

_ALONG_A_PATH = "u = u*(t) + the design's feedback from x*(t), with x* and u* given at each step"
_FILTERED = "a constant gain on the measured outputs and on a filter of past outputs and inputs"


def controller_of(
    result: ContractionResult, target: ArrayLike | None = None, feedforward: ArrayLike | None = None
) -> Controller | ExplicitFeedback:
    """The controller for the target, or else for the one that describes the result best."""
    usual = None if result.given else Law.of(result, explicit=True).usual_target
    return result.controller(usual if target is None else target, feedforward)


def rows(
    result: ContractionResult, controller: Controller | ExplicitFeedback, bounds: Guarantees
) -> list[tuple[str, str]]:
    """(label, text) for the law and each guarantee."""
    if isinstance(bounds, LinearGuarantees):
        return [("law", bounds.law()), *bounds.rows()]
    law, table = Law.of(result, explicit=True), dict(bounds.rows())
    if controller.target is None:
        return [("law", _ALONG_A_PATH), *table.items()]
    if (middle := law.usual_target) is not None and np.array_equal(bounds.target, middle):
        table["target"] += ", the middle of the data, for want of a given one"
    if np.any(bounds.feedforward):
        table["target"] += f"; its input is {point_text(bounds.feedforward, 6)}"
    if is_filtered(law.plants):
        return [("law", _FILTERED + ", with integral action" * bool(law.integral)), *table.items()]
    if volume := volume_text(law, bounds.basin):
        table["basin"] += f"; volume {volume}"
    if not law.acts:
        del table["gain"]
        return list(table.items())
    return [("law", _law_text(law, controller, bounds)), *table.items()]


def volume_text(law: Law, basin: Basin) -> str:
    if not 0 < basin.radius < math.inf or (law.W.degree and law.W.n > _MOST_CURVED_STATES):
        return ""
    return f"about {basin.volume:.{3 if law.W.degree else 4}g}"


def _law_text(law: Law, controller: Controller | ExplicitFeedback, bounds: Guarantees) -> str:
    if isinstance(controller, ExplicitFeedback):
        lines = [f"u{j} = {entry}" for j, entry in enumerate(controller.polynomial, 1)]
        short = sum(map(len, lines)) <= 800
        return (
            "\n".join(lines) if short else f"a polynomial of degree {controller.polynomial.degree}"
        )
    if law.linear is None:
        gain = "Y W^-1" if law.rho is None else "-rho G' W^-1 / 2"
        if law.W.degree:
            return f"u = u* + the integral of {gain} along the geodesic from the target"
        return (
            f"u = u* + the integral of {gain} along the straight line from the target, "
            f"a polynomial of degree {law.Y.degree + 1}"
        )
    K, pairs = law.linear[1], zip(law.names, bounds.target, strict=True)
    errors = [f"({_sum([(1, x), (-aim, '')])})" if aim else x for x, aim in pairs]
    errors += [f"integral({errors[k].strip('()')})" for k in law.integral]
    if K.size > _MOST_GAINS:
        return f"linear, with the {len(K)} by {K.shape[1]} gain result.controller().gain_matrix"
    return "\n".join(
        f"u{j} = {_sum([(trim, ''), *zip(row, errors, strict=True)])}"
        for j, (trim, row) in enumerate(zip(bounds.feedforward, K, strict=True), 1)
    )


def _sum(terms: Iterable[tuple[float, str]]) -> str:
    parts = (name if c == 1 and name else f"{c:.6g} {name}".strip() for c, name in terms if c)
    return " + ".join(parts).replace("+ -", "- ") or "0"
