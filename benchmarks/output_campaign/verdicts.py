"""What became of one case: whether its set holds the true plant, and how good the controller is."""

from __future__ import annotations

import time
from dataclasses import dataclass, replace

import numpy as np

import contraction as ct
from contraction.plants import PoorExperimentError

from .plants import OutputCase, System, draw

_FREQUENCIES = np.geomspace(1e-3, np.pi, 200)
# A plant whose response is this near a member's, in widths of the set, counts as that member.
_SAME = 1e-3
_SECONDS = 10  # for one design


@dataclass(frozen=True)
class OutputVerdict:
    """`reach` and `response` say how far out the true plant is, where the set's edge is 1."""

    seed: int
    features: tuple[str, ...]
    refusal: str = ""
    too_simple: bool = False
    doubted: bool = False
    reach: float = np.inf
    response: float = np.inf
    fit_seconds: float = 0.0
    status: str = ""
    cost: float = np.nan  # over that of LQG; infinite if the loop is unstable
    promised: float = np.nan  # the least ratio of a promised rms to the true one


def distances(plants: ct.ConsistencySet, case: OutputCase) -> tuple[float, float]:
    """How far out the true plant is: as a member, and at the worst of its frequencies.

    A member has the true response at all frequencies, and the true equilibrium. Both are linear in
    the output's row. The second distance lets each frequency have a member of its own.
    """
    z, known, row = np.exp(1j * _FREQUENCIES), plants.known[1:], plants.rows[0]
    y = case.plant.response(z) * case.units[0] / case.units[1]
    # The regressors (1, y, filter, u) under each sinusoid, and last at rest.
    z, drive = np.append(z, 1), np.vstack([np.column_stack([0 * z, y, z**0]), [1, *case.rest]])
    fed = drive @ known[:, [0, 1, -1]].T
    states = np.linalg.solve(z[:, None, None] * np.eye(len(known)) - known[:, 2:-1], fed[..., None])
    r = np.hstack([drive[:, :2], states[..., 0], drive[:, 2:]])
    slopes, missed = r @ row.whitening, z * drive[:, 1] - r @ row.center
    widths = np.linalg.norm(slopes, axis=1)
    slopes, missed = slopes / widths[:, None], missed / widths
    ridge = _SAME * np.sqrt(len(z)) * np.eye(len(row.center))
    A = np.vstack([slopes.real, slopes.imag, ridge])
    b = np.concatenate([missed.real, missed.imag, 0 * row.center])
    reach = np.linalg.norm(A @ np.linalg.lstsq(A, b)[0] - b) / ridge[0, 0]
    return float(reach), float(np.abs(missed).max())


def _controller(result: ct.ContractionResult, case: OutputCase) -> System:
    """The filter and the gain, in the case's units."""
    known, ratio = result.plants.known[1:], case.units[0] / case.units[1]
    K = np.linalg.solve(result.W.evaluate([], []), result.Y.evaluate([], []).T).T
    A, from_y, from_u = known[:, 2:-1], known[:, 1:2], known[:, -1:]
    B = (from_y + from_u @ K[:, :1]) * case.units[0]
    return A + from_u @ K[:, 1:], B, K[:, 1:] / case.units[1], K[:, :1] * ratio


def _designed(found: OutputVerdict, plants: ct.ConsistencySet, case: OutputCase) -> OutputVerdict:
    weights = np.array([1, case.weight])
    Q, R = weights / case.units[:2] ** 2
    result = ct.synthesize(plants, 0, cost=(Q, R), target=case.rest[:1], time_limit=_SECONDS)
    if result.status != "certified":
        return replace(found, status=result.status)
    rms, best = (
        case.plant.rms(c) for c in (_controller(result, case), case.plant.lqg(case.weight))
    )
    bounds = result.guarantees().rms
    promised = np.nan
    if bounds is not None:
        promised = float(np.min([*bounds.outputs, *bounds.inputs] / (rms * case.units[:2])))
    cost = float(np.sqrt(weights @ rms**2 / (weights @ best**2)))
    return replace(found, status=result.status, cost=cost, promised=promised)


def verdict(seed: int, given: bool = False, design: bool = True) -> OutputVerdict:
    """With the order `given` or chosen. The dead time is always chosen."""
    case, start = draw(seed), time.process_time()
    try:
        plants = ct.ConsistencySet.from_outputs(
            *case.logged, time_step=case.units[2], order=case.order if given else None
        )
    except PoorExperimentError as error:
        return OutputVerdict(seed, case.features, error.cause)
    seconds, model = time.process_time() - start, plants.outputs
    assert model
    simple, doubted = model.orders[0] < case.order, bool(plants.failed_premises)
    found = OutputVerdict(
        seed, case.features, "", simple, doubted, *distances(plants, case), seconds
    )
    return _designed(found, plants, case) if design else found
