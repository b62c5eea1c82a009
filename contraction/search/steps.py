"""A second solve for a range of set points, which keeps the gain and improves what is promised."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

import sosframe as sf
from contraction.assembly.sizes import CountingProgram
from contraction.relaxations.choice import ITERATIONS
from contraction.results import ContractionResult
from contraction.results.storage import find_fault
from contraction.search.attempts import Solves
from contraction.search.posed import PosedProblem
from contraction.spec.feedback.gain import Integral
from contraction.spec.goals import Balanced, LeastSteadyCost
from contraction.spec.magnitudes import Magnitudes
from contraction.spec.setting import Setting
from contraction.spec.steps import KeptGain, LargestStep

_SHARES = (0.7, 0.4, 0.2, 0.08, 0.02)  # of the central loop's slowest decay: the rates to try
_ENOUGH = 0.25  # of the room, in the first metric: a second solve would not double the step
_MOST_SECONDS = 5.0  # predicted for the second solve, past which the first promises must do
_SPARE = 0.75  # of a rate that can be proved: at the very best, the metric has no freedom left


def with_larger_steps(
    run: Solves, problem: PosedProblem, result: ContractionResult
) -> ContractionResult:
    """The same controller in the metric of the largest step; or else the result as it is.

    A metric that the user chose, by a goal or by a cost of the states, is kept.
    """
    spec, setting = problem.spec, problem.spec.setting
    free = Balanced if setting.plants.outputs is None else LeastSteadyCost
    if type(spec.goal) is not free or type(spec.form) is not Integral or problem.second_objective:
        return result
    if setting.targets is None or not (np.ptp(setting.targets, 0).any() or result.basin_radius):
        return result
    assert setting.set_point and setting.set_point.rest and result.W is not None and result.proof
    W, n = result.W.evaluate([], []), setting.plants.n_states
    K = np.linalg.solve(W, result.Y.evaluate([], []).T).T
    moves = np.linalg.solve(np.vstack([np.eye(n, len(W)), K]), setting.set_point.rest.moves.T).T
    if result.rate and _share_of_room(setting, W, moves, result.basin_radius) > _ENOUGH:
        return result
    sizes = _expected_sizes(setting, W, moves, result.basin_radius)
    form = KeptGain(setting.integral, K, pattern=spec.form.pattern)
    kept = spec.having(form, LargestStep(moves)).changed(expected_sizes=tuple(sizes))
    if not _is_quick(problem.pose(kept)):
        return result
    rate = result.rate or _some_rate(run, problem.pose(kept), _decay(problem, K), result)
    if run.late():
        return result
    found = run.once(problem.pose(kept.changed(rate=rate)), rate)
    found = replace(found, rate=result.rate, objective=result.objective)
    proved = found.status == "certified" and (
        rate == result.rate or not find_fault(found.to_dict())
    )
    return found if proved else result


def _is_quick(problem: PosedProblem) -> bool:
    """The first design may have come from Riccati equations, which reach far larger loops."""
    try:
        size = problem.build(CountingProgram(problem.spec, problem.condition)).size()
    except sf.TooLargeError:
        return False
    return ITERATIONS * size.seconds <= _MOST_SECONDS


def _used(setting: Setting) -> float:
    """The largest share of any room by which a unit step moves the equilibrium."""
    at = setting.set_point
    assert at is not None and at.rest is not None
    return float((np.abs(at.rest.moves) / np.append(at.state_room, at.input_room)).max())


def _share_of_room(
    setting: Setting, W: np.ndarray, moves: np.ndarray, radius: float | None
) -> float:
    """The step that the basin holds, over one that no metric can pass. It is 0 with no basin."""
    length = np.sqrt(np.sum(moves.T * np.linalg.solve(W, moves.T), axis=0).max())
    return (radius or 0.0) / length * _used(setting)


def _expected_sizes(
    setting: Setting, W: np.ndarray, moves: np.ndarray, radius: float | None
) -> np.ndarray:
    """The first basin, stretched to hold a step that takes up half of some room.

    If every state is in the basin, the scale is free, and the integrated states get the size 1.
    """
    roots = W.diagonal() ** 0.5
    step, scale = 1.0, 1 / roots[list(setting.integral)].max()
    if radius is not None:
        step, scale = 1 / (2 * _used(setting)), radius
    return np.maximum(scale * roots, step * np.abs(moves).max(axis=0))


def _some_rate(run: Solves, kept: PosedProblem, decay: float, first: ContractionResult) -> float:
    """If none was asked for, a rate that the gain achieves with room to spare; or else 0."""
    assert first.proof is not None
    for rate in (share * decay for share in _SHARES):
        if _SPARE * rate <= first.proof["rate"] or run.late():
            break
        if run.solvable(kept, kept.spec.changed(rate=rate)):
            return _SPARE * rate
    return 0.0


def _decay(problem: PosedProblem, K: np.ndarray) -> float:
    """The rate of the slowest mode of the central plant's loop."""
    A, B = Magnitudes(problem.spec.setting, 0.0).jacobians
    poles, step = np.linalg.eigvals(A + B @ K), problem.spec.setting.plants.step
    return float(
        -poles.real.max() if step is None else -np.log(np.abs(1 + step * poles).max()) / step
    )
