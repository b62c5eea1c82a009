"""What an answer says beyond its status: what it leaves open, and what to change."""

from __future__ import annotations

import numpy as np

from contraction.results import ContractionResult
from contraction.results.deployment import point
from contraction.spec.setting import Options

LOOSE = "The relaxation on ellipsoids is conservative, so that refutes nothing"
NOT_REFUTED = (
    "The problem is not refuted: the conditions for limits, cost and sampling are only sufficient"
)
_UNDECIDED = "No refutation was found either, so the problem may be near the edge of feasibility"
_EVERY_Y = "It looks along directions that no input moves, so it holds for every Y as well"
_ENCLOSED = (
    "If the enclosures are too loose, shrink the region or raise multiplier_degree",
    "On all states the functions have only ranges: a region allows tighter enclosures",
)
_ELONGATED = 1e3  # a basin's length over its width, in balanced states, past which it is suspect


def refuted(options: Options, kind: str) -> list[str]:
    """The sentences that follow a refutation."""
    advice = "Get better data, shrink the region, lower the rate or raise the metric degree"
    if options.plants.step:
        advice = "Get better data, shrink the region or lower the rate"
    return [_EVERY_Y] * (kind == "Y") + [advice + ", or relax the limits" * options.limited]


def not_refuted(options: Options, status: str) -> list[str]:
    """The sentences for a failure on polytopes, after a search for a refutation found none."""
    fault = "No refutation was found, so the relaxation may be at fault, and a design may exist"
    sentences = [f"{fault}: {_richer(options)}" if status == "infeasible" else _UNDECIDED]
    sentences += [_ENCLOSED[options.region is None]] * bool(options.frame.eta)
    asked = options.limited or options.has_basin or options.cost or options.sample_time
    return sentences + [NOT_REFUTED] * bool(options.uses_Y and asked)


def _richer(options: Options) -> str:
    """The ways to a tighter relaxation that the other options allow."""
    dictionary = options.plants.dictionary
    if options.plants.step or options.sample_time or options.integral:
        # W is constant. With linear terms and a constant Y the claim is too, and only multipliers
        # that vary with the plant can close the gap that the dual leaves on a matrix claim.
        advice = "raise plant_degree" if options.plant_degree else "try the primal"
        linear = dictionary.polynomial and dictionary.degree <= 1 and not options.rho_degree
        if linear:
            return advice
        advice = f"raise multiplier_degree, or {advice}"
    elif options.cost:
        advice = "raise the degree of rho or multiplier_degree"
    else:
        advice = "raise the degree of rho, multiplier_degree or y_degree"
    if options.region is None:
        return f"{advice}. On all states a metric can also fail only at infinity: try a radius"
    return advice + ", or the bandwidth of sparse" * bool(options.sparse)


def unbounded_search(options: Options, quantity: str, best: float) -> str:
    """Why a search found no value that fails."""
    found = f"the {quantity} seems unbounded, since {best:.3g} is certified"
    if quantity == "radius":
        return f"{found}; solve with no region instead"
    if quantity != "sample_time" and options.gain_limit is None and options.plants.n_inputs:
        return f"{found} through high gain; give a gain limit (gain_limit, or --gain-limit)"
    return found


def unbounded_basin(options: Options, result: ContractionResult) -> str | None:
    """A sentence if a certified largest basin seems to have no end in some direction.

    The volume then grows as a root of W, which no ray shows, so the solver stops where its accuracy
    ends. That leaves a basin far longer than it is wide.
    """
    if options.region is not None or options.overshoot_limit or not _can_grow(options):
        return None
    frame, n = options.frame, options.plants.n_states
    W = result.W.evaluate(result.target[None], frame.states)[0][:n, :n]
    values, vectors = np.linalg.eigh(W / np.outer(frame.balance, frame.balance))
    if values[-1] < _ELONGATED**2 * values[0]:
        return None
    axis = vectors[:, -1] * frame.balance
    axis = np.round(axis / axis[np.abs(axis).argmax()], 3)
    return (
        f"The largest basin seems unbounded along {point(axis)}, so this one is proved, but its "
        "volume is only where the solver stopped: give a region or an overshoot_limit"
    )


def _can_grow(options: Options) -> bool:
    """A necessary condition for W to grow without end while the inputs keep to their limits.

    A direction of growth V ⪰ 0 meets the contraction condition with no limited input. If all are
    limited, the range of V is invariant for each Jacobian, whose modes there decay at the rate.
    """
    at, step = options.set_point, options.plants.step
    assert at is not None
    modes = np.linalg.eigvals(options.plants.center().jacobian(at.target, at.feedforward))
    decaying = (
        np.abs(modes) <= np.exp(-options.rate * step) if step else modes.real <= -options.rate
    )
    return bool(decaying.any() or np.isinf(at.input_room).any())
