"""What an answer says beyond its status: what it leaves open, and what to change."""

from __future__ import annotations

import numpy as np

from contraction.results import ContractionResult
from contraction.results.deployment import point
from contraction.spec.requirements.limits import AmplificationLimit
from contraction.spec.setting import Setting
from contraction.spec.specification import Specification
from contraction.spec.timing.base import Continuous

LOOSE = "The relaxation on ellipsoids is conservative, so that refutes nothing"
NOT_REFUTED = "The problem is not refuted: the conditions for its requirements are only sufficient"
NOT_SOUGHT = "No refutation was sought, so that is true of this program only: a design may exist"
_UNDECIDED = "No refutation was found either, so the problem may be near the edge of feasibility"
_EVERY_Y = "It looks along directions that no input moves, so it holds for every Y as well"
_ENCLOSED = (
    "If the enclosures are too loose, shrink the region or raise multiplier_degree",
    "On all states the functions have only ranges: a region allows tighter enclosures",
)
_ELONGATED = 1e3  # a basin's length over its width, in balanced states, past which it is suspect


def refuted(spec: Specification) -> list[str]:
    """The sentences that follow a refutation."""
    relax = ", or relax the limits" * spec.limited
    if spec.setting.plants.step:
        return [f"Get better data, shrink the region or lower the rate{relax}"]
    advice = "Get better data, shrink the region, lower the rate or raise the metric degree"
    return [_EVERY_Y] * spec.uses_Y + [advice + relax]


def not_refuted(spec: Specification, status: str) -> list[str]:
    """The sentences for a failure on polytopes, after a search for a refutation found none."""
    fault = "No refutation was found, so the relaxation may be at fault, and a design may exist"
    sentences = [f"{fault}: {_richer(spec)}" if status == "infeasible" else _UNDECIDED]
    sentences += [_ENCLOSED[spec.setting.region is None]] * bool(spec.setting.frame.eta)
    sufficient = spec.requirements or not spec.timing.follows_jacobian
    return sentences + [NOT_REFUTED] * bool(spec.uses_Y and sufficient)


def _richer(spec: Specification) -> str:
    """The ways to a tighter relaxation that the other parts allow."""
    setting, dictionary = spec.setting, spec.setting.plants.dictionary
    if setting.integral or not isinstance(spec.timing, Continuous):
        # W is constant. With linear terms and a constant Y the claim is too, and only multipliers
        # that vary with the plant can close the gap that the dual leaves on a matrix claim.
        advice = "raise plant_degree" if setting.plant_degree else "try the primal"
        if dictionary.polynomial and dictionary.degree <= 1 and not setting.rho_degree:
            return advice
        advice = f"raise multiplier_degree, or {advice}"
    elif setting.cost:
        advice = "raise rho_degree or multiplier_degree"
    else:
        advice = "raise rho_degree, multiplier_degree or y_degree"
    if setting.region is None:
        return f"try a radius, since a metric may fail only far from the data. Or {advice}"
    return advice + ", or the bandwidth of sparse" * bool(setting.sparse)


def unbounded_basin(spec: Specification, result: ContractionResult) -> str | None:
    """A sentence if a certified largest basin seems to have no end in some direction.

    The volume then grows as a root of W, which no ray shows, so the solver stops where its accuracy
    ends. That leaves a basin far longer than it is wide.
    """
    setting = spec.setting
    if setting.region is not None or spec.part(AmplificationLimit) or not _can_grow(setting):
        return None
    frame, n = setting.frame, setting.plants.n_states
    W = result.W.evaluate(result.target[None], frame.states)[0][:n, :n]
    values, vectors = np.linalg.eigh(W / np.outer(frame.balance, frame.balance))
    if values[-1] < _ELONGATED**2 * values[0]:
        return None
    axis = vectors[:, -1] * frame.balance
    axis = np.round(axis / axis[np.abs(axis).argmax()], 3)
    return (
        f"The largest basin seems unbounded along {point(axis)}, so this one is proved, but its "
        "volume is only where the solver stopped: give a region or an amplification_limit"
    )


def _can_grow(setting: Setting) -> bool:
    """A necessary condition for W to grow without end while the inputs keep to their limits.

    A direction of growth V ⪰ 0 meets the contraction condition with no limited input. If all are
    limited, the range of V is invariant for each Jacobian, whose modes there decay at the rate.
    """
    at, step, rate = setting.set_point, setting.plants.step, setting.frame.rate
    assert at is not None
    modes = np.linalg.eigvals(setting.plants.center().jacobian(at.target, at.feedforward))
    decaying = np.abs(modes) <= np.exp(-rate * step) if step else modes.real <= -rate
    return bool(decaying.any() or np.isinf(at.input_room).any())
