"""A bound on a quadratic cost. The theorem is in ``proofs.claims.loop``."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

import sosframe as sf
from contraction.proofs.fields import Record
from contraction.scaling.frame import power_of_two
from contraction.spec import tolerances
from contraction.spec.design import DraftDesign
from contraction.spec.goals import COST
from contraction.spec.inequalities import Decrease
from contraction.spec.part import NO_INPUT, Part
from contraction.spec.requirements import reading
from contraction.spec.requirements.base import Requirement
from contraction.spec.setting import Setting


@dataclass(frozen=True, eq=False)
class Cost(Requirement):
    """A proved bound on ∫ xᵀQx + uᵀRu, about the target. The keyword is ``cost``.

    The bound is γ times the squared distance at the start. By default the goal is to make it least.

    Args:
        Q: The weight of the states: a number, a diagonal or a matrix. For a set of noisy outputs,
            that of the outputs. Further entries weigh the integrators.
        R: That of the inputs.

    Examples:
        >>> plants = ct.ConsistencySet.from_model(["u1"])
        >>> result = ct.synthesize(plants, rate=0, require=[ct.spec.Cost(4, 1)])
        >>> round(float(result.controller()([1.0])[0]), 2)
        -2.0
    """

    Q: ArrayLike
    R: ArrayLike

    is_formula = False
    needs_Y = "cost"
    prefers_constant_gain = True

    def applied(self, setting: Setting) -> Setting:
        n, m = setting.plants.n_states, setting.plants.n_inputs
        if not m:
            raise sf.ModelError(NO_INPUT)
        weighed = n if setting.plants.outputs is None else setting.plants.structure.measured
        cost = reading.cost(self.Q, self.R, n, len(setting.integral), m, weighed)
        return replace(setting, cost=cost)

    def conflicts(self, setting: Setting, parts: Sequence[Part]) -> Iterator[str]:
        if setting.y_degree or setting.sparse:
            yield "y_degree and sparse do not go with a cost"

    def stated(self, setting: Setting) -> Record:
        return {"cost": setting.cost}

    def widened(
        self, design: DraftDesign, claim: Decrease, W: sf.PolyMatrix, Y: sf.PolyMatrix
    ) -> Decrease:
        """The squared distance must fall by the cost over γ too, by a Schur complement.

        Args:
            design: The unknowns.
            claim: The inequality.
            W: The metric's inverse.
            Y: The gain times W.
        """
        assert design.setting.cost is not None
        C, D = map(_root, design.setting.cost)
        design.constants["cost_roots"] = [C.tolist(), D.tolist()]
        CW, DY = C @ design.frame.in_xi(W), D @ design.frame.in_xi(Y)
        Z = sf.block([[CW * float(s) for s in claim.on_state], [DY * s for s in claim.on_input]])
        unit = design.unit(COST, lambda: _least_cost(design))
        corner = design.scalar(COST, unit) * claim.factor * np.eye(len(Z))
        return replace(
            claim,
            matrix=lambda theta: sf.block([[claim.matrix(theta), Z.T], [Z, corner]]),
            sizes=np.concatenate([claim.sizes, np.full(len(Z), np.sqrt(unit))]),
        )

    def read(self, design: DraftDesign, solution: sf.Solution, record: Record) -> None:
        record["cost_factor"] = design.solved(COST, solution)


def _least_cost(design: DraftDesign) -> float:
    """About what the central plant costs, from a start of the size of W."""
    return float(power_of_two((np.diag(design.guess.riccati) * design.sizes**2).min()))


def _root(weights: np.ndarray) -> np.ndarray:
    """A matrix C with CᵀC a little above the weights, so that round-off cannot put it below."""
    used = np.diag(weights) > 0
    part = weights[np.ix_(used, used)]
    upper = np.linalg.cholesky(part + tolerances.ROOT_ROOM * np.diag(np.diag(part))).T
    return upper @ np.eye(len(weights))[used]
