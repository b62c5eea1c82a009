"""A controller that is known, so that only its metric is sought.

The theorems are in ``proofs.claims.given``. The loop is affine in the plant and its condition is
linear in W, so this is the (W, Y) form with Y = KW. ``parts`` gives the form with its timing and
its goal.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.linalg

import sosframe as sf
from contraction.conditions import YCondition
from contraction.control.given.system import LinearSystem
from contraction.plants.equations.times import time_of
from contraction.plants.sets.lags import has_memory
from contraction.proofs.claims.given import KIND
from contraction.proofs.claims.sampled import SPARE
from contraction.proofs.fields import Record
from contraction.spec import tolerances
from contraction.spec.design import DraftDesign
from contraction.spec.feedback.base import FeedbackForm, Unknown
from contraction.spec.feedback.gain import Gain
from contraction.spec.goals import Goal
from contraction.spec.inequalities import CONTRACTION, Decrease, Definite, Matrix, Scalar
from contraction.spec.magnitudes import Magnitudes
from contraction.spec.part import Part
from contraction.spec.setting import Setting
from contraction.spec.timing.base import Continuous, Timing
from contraction.spec.timing.discrete import Discrete
from contraction.spec.timing.sampled import Sampled

Moved = Callable[[sf.PolyMatrix], tuple[sf.PolyMatrix, sf.PolyMatrix]]
"""From a whitened matrix M to JM and HM at one plant, whitened too."""

_WEIGHT, _MARGIN = "hold", "margin"  # the names of Q and the margin among a design's unknowns
_SLOWER = 0.5  # of the central loop's decay: the rate of the metric that the program is scaled by
_MOST_WEIGHT = 64.0  # the ratio of the sizes of Q and W, either way, that the program allows


class _NoUnknown(YCondition):
    def fields(self, gain: object) -> Record:
        return {"rho": sf.Polynomial(0)}


@dataclass(frozen=True, eq=False)
class _LoopTiming(Timing):
    """A timing that writes its inequality in the loop's Jacobian, and not in a gain."""

    def falls(self, design: DraftDesign, W: sf.PolyMatrix, moved: Moved) -> sf.PolyMatrix:
        """The matrix that is ≻ 0 if distances fall at the design's rate."""
        N = moved(W)[0]
        return -N - N.T - 2 * design.rate * W

    def sizes(self, paces: np.ndarray) -> np.ndarray:
        """The roots of its diagonal for W = I, given the pace of each whitened state."""
        return np.sqrt(paces)


@dataclass(frozen=True)
class _Flowing(_LoopTiming, Continuous):
    pass


@dataclass(frozen=True)
class _Stepping(_LoopTiming, Discrete):
    step: float

    def stated(self, setting: Setting) -> Record:
        return {}

    def falls(self, design: DraftDesign, W: sf.PolyMatrix, moved: Moved) -> sf.PolyMatrix:
        shrunk = math.exp(-design.rate * self.step) * (1 - tolerances.ROUNDING) * W
        change = moved(W)[0] - shrunk
        return sf.block([[-change - change.T, change], [change.T, shrunk]])

    def sizes(self, paces: np.ndarray) -> np.ndarray:
        return np.sqrt(np.append(paces * self.step, np.ones(len(paces))))


@dataclass(frozen=True)
class _Holding(_LoopTiming, Sampled):
    tunings = (0,)  # its weight Q is a decision, so there is no constant to try

    def _gain(self, design: DraftDesign) -> float:
        growth = math.exp(min(design.rate * self.period, tolerances.LONGEST))
        return 2 * self.period / math.pi * growth * (1 + tolerances.ROUNDING)

    def falls(self, design: DraftDesign, W: sf.PolyMatrix, moved: Moved) -> sf.PolyMatrix:
        Q, g = design.unknowns[_WEIGHT], self._gain(design)
        N, held = moved(W)[0], moved(Q)[1]
        return sf.block(
            [
                [-N - N.T - 2 * design.rate * W, held, N.T],
                [held.T, Q / g, -held.T],
                [N, -held, Q / (g * (1 + float(SPARE)))],
            ]
        )

    def sizes(self, paces: np.ndarray) -> np.ndarray:
        return np.sqrt(np.append(paces, np.full(2 * len(paces), 1 / self.period)))

    def read(self, design: DraftDesign, solution: sf.Solution, record: Record) -> None:
        design.constants["loop"] = design.constants["loop"] | {"gain": self._gain(design)}


@dataclass(frozen=True, eq=False, kw_only=True)
class GivenGain(Gain):
    """The form whose gain is the ``system``. W is U W̄ Uᵀ, with a decision W̄ near I.

    ``central`` is the loop's matrix for the central plant, and ``scale`` the size of each of the
    plant's states. U comes from them, so that the program is well scaled even if the loop is stiff.
    The first ``separate`` rows of the plant each enter one row of a claim, which keeps it small.
    """

    system: LinearSystem
    central: np.ndarray
    scale: np.ndarray
    separate: int

    condition = _NoUnknown()
    prefers_constant_gain = True
    scales_states = True

    def __repr__(self) -> str:
        return "GivenGain()"

    def stated(self, setting: Setting) -> Record:
        return {"kind": KIND, "given": self.system.to_dict()}

    @cached_property
    def _whitening(self) -> tuple[np.ndarray, np.ndarray]:
        """U, which is upper triangular, and the pace at which each whitened state falls."""
        M, time, n = self.central, time_of(self.system.clock.period), len(self.scale)
        decay = min(self.system.decay(np.linalg.eigvals(M)).min(), time.fastest)
        shift = decay * _SLOWER if decay > 0 else 2 * decay - tolerances.ROUNDING
        sizes = np.append(self.scale, np.ones(len(M) - n))
        change = time.change(M * sizes / sizes[:, None])
        sizes *= scipy.linalg.matrix_balance(change, permute=False, separate=True)[1][0]
        W = time.lyapunov(M * sizes / sizes[:, None], shift)
        values, axes = np.linalg.eigh((W + W.T) / 2)
        values = np.maximum(values / values[-1], tolerances.ROUNDING)
        U = sizes[:, None] * scipy.linalg.rq(axes * np.sqrt(values))[0]
        p = self.separate
        U[:p, :p] = np.diag(np.linalg.norm(U[:p, :p], axis=1))
        paces = -2 * np.diag(time.change(np.linalg.solve(U, M @ U)))
        return U, np.maximum(paces, abs(shift))

    @cached_property
    def _inverse(self) -> np.ndarray:
        U = self._whitening[0]
        return np.triu(scipy.linalg.solve_triangular(U, np.eye(len(U))))

    def _plain(self, whitened: Matrix) -> Matrix:
        M = self._whitening[0] @ whitened @ self._whitening[0].T
        return (M + M.T) / 2

    def metric(self, design: DraftDesign) -> sf.PolyMatrix:
        side = len(self.central)
        design.constants["loop"] = {"basis": self._inverse.T.tolist()}
        design.unknowns["W"] = design.program.symmetric(side)
        design.unknowns[_MARGIN] = design.program.vector(1)
        if self.system.clock.held:
            design.unknowns[_WEIGHT] = design.program.symmetric(side)
        return sf.PolyMatrix(self._plain(design.unknowns["W"]))

    def gain(self, design: DraftDesign, W: sf.PolyMatrix, degree: int) -> sf.PolyMatrix:
        return self.system.gain @ W

    def decrease(
        self, design: DraftDesign, timing: Timing, W: sf.PolyMatrix, gain: Unknown
    ) -> Decrease:
        assert isinstance(timing, _LoopTiming)
        system, (U, paces), n = self.system, self._whitening, len(self.scale)
        slopes, own = (
            design.frame.operands(sf.PolyMatrix(np.eye(n)), sf.PolyMatrix([0])).J,
            system.own,
        )
        if isinstance(timing, _Holding):
            own = (own - np.eye(len(U))[n:]) / timing.period
        into, known = self._inverse[:, :n], self._inverse[:, n:] @ own @ U

        sizes = timing.sizes(paces)

        def matrix(theta: Matrix) -> sf.PolyMatrix:
            F, G = theta[:, : len(slopes)], theta[:, len(slopes) :]
            held = into @ (G @ (system.gain @ U)) + known
            whole = into @ (F @ (slopes @ U[:n])) + held
            falls = timing.falls(design, design.unknowns["W"], lambda M: (whole @ M, held @ M))
            return falls - _margin(design) * np.diag(sizes**2)

        return Decrease(*CONTRACTION, matrix, sizes)

    def fix_scale(self, design: DraftDesign, W: sf.PolyMatrix, floor: np.ndarray) -> None:
        for name, most in (("W", 1.0), (_WEIGHT, _MOST_WEIGHT)):
            if name in design.unknowns:
                mean = design.unknowns[name].diagonal().sum() / (most * len(W))
                design.program.add_sos(1 - mean, name=f"the scale of {name}")
                design.program.add_sos(mean - 1 / (2 * most**2), name=f"the scale of {name}")

    def require_positive(self, design: DraftDesign, W: sf.PolyMatrix) -> None:
        room = design.unknowns["W"] - _margin(design) * np.eye(len(W))
        design.require(Definite("metric", "W is positive", room, None, np.ones(len(W))))

    def read(self, design: DraftDesign, solution: sf.Solution, record: Record) -> None:
        record["proof"]["rate"] = design.rate
        if _WEIGHT in design.unknowns:
            weight = self._plain(np.array(solution[design.unknowns[_WEIGHT]], float))
            design.constants["loop"] = design.constants["loop"] | {
                "weight": np.asarray(weight).tolist()
            }


@dataclass(frozen=True, eq=False)
class _WidestMargin(Goal):
    """The most room in both claims. It may be negative, so the program always has a solution.

    A search tries many rates near the best, where a solver is slow to show that there is none.
    """

    def sizes(self, guess: Magnitudes) -> np.ndarray:
        return guess.setting.frame.balance

    def objective(
        self, design: DraftDesign, form: FeedbackForm, W: sf.PolyMatrix, gain: Unknown
    ) -> Scalar:
        return -_margin(design)


def _margin(design: DraftDesign) -> sf.Polynomial:
    return design.unknowns[_MARGIN][0]


def parts(system: LinearSystem, setting: Setting, state: np.ndarray) -> dict[str, Part]:
    """The keywords ``form``, ``timing`` and ``goal`` that check a controller, scaled at a state."""
    plant, clock = setting.plants.center(), system.clock
    central = system.closed(plant.jacobian(state), plant.input_jacobian(state))
    timing: Timing = _Flowing()
    if clock.period is not None:
        timing = (_Stepping if clock.stepped else _Holding)(clock.period)
    separate = setting.plants.structure.measured if has_memory(setting.plants) else 1
    form = GivenGain(system=system, central=central, scale=setting.frame.scale, separate=separate)
    return {"form": form, "timing": timing, "goal": _WidestMargin()}
