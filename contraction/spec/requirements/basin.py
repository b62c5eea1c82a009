"""A ball of starts that no run leaves, within the region and the input's limits.

The theorem is in ``proofs.claims.loop``. The ball is d ≤ R in the metric W⁻¹, and the inequalities
are linear in the scalar 1/R².
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

import sosframe as sf
from contraction.plants.sets import by_name
from contraction.plants.sets.lags import whole_target
from contraction.proofs.fields import Record
from contraction.scaling.frame import power_of_two
from contraction.scaling.set_point import TrimPoint
from contraction.spec import tolerances
from contraction.spec.design import DraftDesign
from contraction.spec.feedback.base import FeedbackForm, Unknown
from contraction.spec.goals import SHRINK
from contraction.spec.inequalities import Definite, ForEveryPlant, Matrix, Scalar
from contraction.spec.part import NO_INPUT
from contraction.spec.requirements import reading
from contraction.spec.requirements.base import Requirement
from contraction.spec.setting import Setting
from contraction.spec.timing.base import Timing


@dataclass(frozen=True, eq=False)
class Target(Requirement):
    """A target, and a ball of starts about it from which every run stays in the region.

    The keyword is ``target``. On all states and with no input limit, every start is covered.

    Args:
        target: The set point (n); by default the region's centre.

    Examples:
        >>> plants = ct.ConsistencySet.from_model(["x1 + u1"])
        >>> ct.synthesize(plants, rate=0.5, radius=2, require=[ct.spec.Target([1])]).feedforward
        array([-1.])
    """

    target: ArrayLike | None = None

    is_formula = False
    needs_Y = "target"

    def applied(self, setting: Setting) -> Setting:
        plants, target = setting.plants, self.target
        if target is not None:
            target = reading.target(whole_target(plants, target), plants.n_states)
        has_basin = setting.has_basin or setting.region is not None
        return replace(setting, target=target, has_basin=has_basin)

    def stated(self, setting: Setting) -> Record:
        at = setting.set_point
        return {} if at is None else {"target": at.target, "feedforward": at.feedforward}

    def add(
        self,
        design: DraftDesign,
        timing: Timing,
        form: FeedbackForm,
        W: sf.PolyMatrix,
        gain: Unknown,
    ) -> None:
        if design.setting.has_basin:
            _within_region(design, W)
            _holding_the_drift(design, timing, W)

    def read(self, design: DraftDesign, solution: sf.Solution, record: Record) -> None:
        if design.setting.has_basin:
            shrink = max(design.solved(SHRINK, solution), tolerances.LEAST_SHRINK)
            record["basin_radius"] = shrink**-0.5 / record.get("start_factor", 1.0)


@dataclass(frozen=True, eq=False)
class InputLimit(Requirement):
    """The input keeps to its limits on every run from the basin. The keyword is ``input_limit``.

    Args:
        limits: A bound on every |uⱼ|, or a (lower, upper) pair for each input, in which None is no
            end, or text such as "0:100,0:100".

    Examples:
        >>> plants = ct.ConsistencySet.from_model(["x1 + u1"])
        >>> print(ct.synthesize(plants, rate=0.5, require=[ct.spec.InputLimit(3)]).input_limit)
        -3:3
    """

    limits: ArrayLike | str

    is_formula = False
    needs_Y = "input_limit"
    prefers_constant_gain = True

    def applied(self, setting: Setting) -> Setting:
        if not setting.plants.n_inputs:
            raise sf.ModelError(NO_INPUT)
        limits = by_name.input_limit(setting.plants.names, self.limits)
        ends = reading.input_range(limits, setting.plants.n_inputs)
        return replace(setting, input_limit=ends, has_basin=setting.has_basin or ends is not None)

    def stated(self, setting: Setting) -> Record:
        return {"input_limit": setting.input_limit}

    def add(
        self,
        design: DraftDesign,
        timing: Timing,
        form: FeedbackForm,
        W: sf.PolyMatrix,
        gain: Unknown,
    ) -> None:
        if design.setting.input_limit is None:
            return
        (at, shrink, size), Y = _ball(design), form.as_Y(design, gain)
        for j in np.flatnonzero(np.isfinite(at.input_room)).tolist():
            room, row = at.input_room[j], Y[[j]]
            within = sf.block([[shrink * np.full((1, 1), room**2), row], [row.T, W]])
            name, sizes = f"the limit on u{j + 1}", [room * size, *design.sizes]
            design.require(Definite(f"input{j + 1}", name, within, design.setting.region, sizes))


def _ball(design: DraftDesign) -> tuple[TrimPoint, Scalar, float]:
    """The centre of the basin, the scalar 1/R², and the expected size of 1/R."""
    at, sizes = design.setting.set_point, design.sizes
    assert at is not None
    used = (
        *(sizes[: len(at.target)] / at.state_room),
        *(design.guess.efforts(sizes) / at.input_room),
    )
    size = design.unit(SHRINK, lambda: float(power_of_two(max(used))))
    return at, design.scalar(SHRINK, size**2), size


def _within_region(design: DraftDesign, W: sf.PolyMatrix) -> None:
    (at, shrink, size), region = _ball(design), design.setting.region
    n = len(at.target)
    groups = {f"inside{k + 1}": [k] for k in range(n) if isinstance(region, sf.Box)}
    if isinstance(region, sf.Ball):
        groups["inside"] = list(range(n))
        design.constants["room"] = float(at.state_room[0])
    for key, states in groups.items():
        room = at.state_room[states]
        inside = shrink * np.diag(room**2) - W[states][:, states]
        design.require(Definite(key, "the basin lies in the region", inside, region, room * size))


def drifts(setting: Setting) -> bool:
    """Whether some consistent plant may fail to rest at the target."""
    if (at := setting.drift_point) is None:
        return False
    return bool(at.target.any() or (setting.plants.known != 0)[:, at.regressors != 0].any())


def _holding_the_drift(design: DraftDesign, timing: Timing, W: sf.PolyMatrix) -> None:
    """The drift's squared norm is at most (most · R)², which times 1/R⁴ is linear."""
    if not drifts(design.setting):
        return
    at, shrink, size = _ball(design)
    there, padding = design.at(W, at.target), np.eye(len(at.target), len(W))
    most = timing.most_drift(design) * tolerances.TUBE_SHARE / timing.start_factor(design)
    most /= design.setting.drift_share
    design.constants["reserve"] = tolerances.RESERVE

    def matrix(theta: Matrix) -> sf.PolyMatrix:
        drift = sf.PolyMatrix(timing.drift(design, theta @ at.regressors)) @ padding
        line = (shrink * drift).reshape(1, -1)
        return sf.block([[shrink * np.full((1, 1), most**2), line], [line.T, there]])

    name, sizes = "the tube lies in the basin", [most * size, *design.sizes]
    design.require(ForEveryPlant("drift", name, matrix, sizes, varies=False))
