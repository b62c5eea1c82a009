"""Plants that move in steps. The theorem is in ``proofs.claims.discrete``."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

import sosframe as sf
from contraction.proofs.fields import Record
from contraction.spec import tolerances
from contraction.spec.design import DraftDesign
from contraction.spec.inequalities import CONTRACTION, Decrease, Matrix
from contraction.spec.part import Part
from contraction.spec.setting import Setting
from contraction.spec.timing.base import Timing


@dataclass(frozen=True)
class Discrete(Timing):
    """Each step shortens the distance by α = exp(−rate·step). This is the default for x⁺ = Fφ + Gu.

    The inequality is [[αW, Nᵀ], [N, αW]] ≻ 0, with N = AW + BY and a constant W.

    Examples:
        >>> plants = ct.ConsistencySet.from_model(["2*x1 + u1"], step=0.1)
        >>> ct.DualContractionProblem(plants, rate=0.5).timing
        Discrete()
    """

    needs_Y = "discrete time"
    prefers_constant_gain = True

    def conflicts(self, setting: Setting, parts: Sequence[Part]) -> Iterator[str]:
        if setting.plants.step is None:
            yield "the plants are in continuous time, so the timing cannot be discrete"
        if setting.metric_degree:
            yield "discrete time needs a constant W: leave out metric_degree"
        if not setting.plants.n_inputs:
            yield "the plant has no input; to certify it in discrete time, give G a column of zeros"
        if setting.y_degree or setting.sparse:
            yield "y_degree and sparse do not go with discrete time"

    def stated(self, setting: Setting) -> Record:
        return {"kind": "discrete"}

    def decrease(self, design: DraftDesign, W: sf.PolyMatrix, Y: sf.PolyMatrix) -> Decrease:
        """Tested with (q − p, p), so that a short step leaves no two blocks that nearly cancel.

        The state can also go first, as (p, q − p). A row of the plant then enters only n + 1 rows
        of the matrix, which is all that the multipliers of its half-spaces need.

        Args:
            design: The unknowns.
            W: The metric's inverse.
            Y: The gain times W.
        """
        parts, scaled = design.linearised(W, Y), design.frame.in_xi(W)
        n, step, factor = design.setting.plants.n_states, _step(design), _factor(design)
        setting, uncertain = design.setting, np.isnan(design.setting.plants.known).any()
        shrunk, first = factor * scaled, setting.narrows_multipliers and uncertain
        design.constants |= {"state_first": True} if first else {}
        signs = (1, 0) if first else (1, -1)

        def matrix(theta: Matrix) -> sf.PolyMatrix:
            free, held, _ = parts(theta)
            N = free + held
            if len(N) > n:  # the integrators: q⁺ = q + step · error
                N = sf.block([[N[:n]], [scaled[n:] + step * N[n:]]])
            change = N - shrunk
            side = change.T if first else change
            return sf.block([[-change - change.T, side], [side.T, shrunk]])

        size = max(factor, tolerances.LEAST_FACTOR)
        sizes = np.kron(np.sqrt([size * min(design.frame.tempo * step, 1.0), size]), design.sizes)
        return Decrease(*CONTRACTION, matrix, sizes, on_state=signs, on_input=signs, factor=factor)

    def drift(self, design: DraftDesign, right_side: Matrix) -> Matrix:
        assert design.setting.set_point is not None
        return right_side - design.setting.set_point.target

    def most_drift(self, design: DraftDesign) -> float:
        return -math.expm1(-super().most_drift(design) * _step(design))

    def read(self, design: DraftDesign, solution: sf.Solution, record: Record) -> None:
        record["proof"]["factor"] = _factor(design)


def _step(design: DraftDesign) -> float:
    assert design.setting.plants.step is not None
    return design.setting.plants.step


def _factor(design: DraftDesign) -> float:
    """α, rounded down."""
    return math.exp(-design.rate * _step(design)) * (1 - tolerances.ROUNDING)
