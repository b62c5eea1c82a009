"""The dual problem: Theorem 1 of Oliveira, Zheng and Sznaier (2025).

The plant is ẋ = Fφ(x) + Gu, and the data say that row k of F lies in {f : aᵢₖᵀf ≤ dᵢₖ for all i}.
The matrix that must be positive is affine in F:

    S = Ẇ − AW − WAᵀ − 2λW + ρGGᵀ = S₀ − Σₖⱼ Fₖⱼ Bₖⱼ,      with A = F ∂φ/∂x.

Theorem. W⁻¹ is a control contraction metric of rate λ for every such plant, if there are matrices
Mᵢₖ(x), one for each half-space, with

    M₀ := S₀ − Σᵢₖ dᵢₖ Mᵢₖ − δI ⪰ 0                                                      (a)
    Σᵢ aᵢₖⱼ Mᵢₖ = Bₖⱼ    for every uncertain entry (k, j)                                (b)
    ∂_G W = 0                                                                            (c)
    Mᵢₖ ⪰ 0 and W ≻ 0.                                                                   (d)

Proof. (a) and (b) are the constant and the linear coefficients, in F, of the one identity

    S − δI = M₀ + Σᵢₖ (dᵢₖ − aᵢₖᵀfₖ) Mᵢₖ,

and no term on its right is negative for a consistent plant.

The paper's multipliers are μᵢₖ(x, y) = yᵀMᵢₖ(x)y. No Gram basis depends on the plant, which is what
makes the dual small. ``ContractionProblem.metric`` gives (c), and ``normalisation`` gives W ≻ 0.
"""

from __future__ import annotations

from dataclasses import replace

import sosframe as sf
from contraction.problems.base import ContractionProblem
from contraction.relaxations.claims import RobustClaim
from contraction.relaxations.half_spaces import OnHalfSpaces
from contraction.relaxations.sparse_dual import LeanRelaxation
from contraction.results import ContractionResult
from contraction.search.posed import PosedProblem


class DualRelaxation(OnHalfSpaces, name="dual"):
    """The theorem's identity, as one constraint."""

    def add(self, program: sf.Program, claim: RobustClaim) -> object:
        S, f = claim.matrix, claim.z  # S − δI, with an indeterminate for each uncertain Fₖⱼ
        a, d = claim.half_spaces
        slacks = [d[k] - a[k] @ f[k] for k in range(len(f))]
        # M₀ + Σᵢₖ slacksᵢₖ Mᵢₖ. By (d) each M is a sum of squares, and in the states alone.
        M = self.multipliers(claim, slacks, degree=0)
        # The coefficient of each fₖⱼ gives (b), and what is left gives (a).
        return program.add_sos(S, on=M.domain, certificate=M, symmetry=False, name=claim.name)

    def plant_degree(self, claim: RobustClaim) -> int:
        return 0


class DualContractionProblem(ContractionProblem):
    """The condition by duality: one multiplier Mᵢₖ(x) ⪰ 0 for half-space i of row k of F.

    With S = S₀ − Σ Fₖⱼ Bₖⱼ and half-spaces aᵢₖᵀf ≤ dᵢₖ, it asks for Σᵢ aᵢₖⱼ Mᵢₖ = Bₖⱼ and
    S₀ − Σ dᵢₖ Mᵢₖ ⪰ δI. That is Theorem 1 of the paper. The arguments are ContractionProblem's.

    Examples:
        >>> plants = ct.examples.linear().consistency_set()
        >>> ct.DualContractionProblem(plants, rate=0.5).solve().status
        'certified'
    """

    method = "dual"
    relaxation: OnHalfSpaces = DualRelaxation()

    def _leaner(self) -> PosedProblem | None:
        if type(self.relaxation) is not DualRelaxation or not self._posed.one_program:
            return None
        # So wide a band leaves W every entry between states that are linked at all.
        lean = self._with(self.spec.changed(sparse=self.spec.setting.sparse or len(self.states)))
        lean.relaxation = LeanRelaxation()
        return lean._posed


class LeanDualProblem(DualContractionProblem):
    """The dual with smaller multipliers, for sparse plants. Only a refutation is a failure."""

    method = "dual-lean"
    relaxation = LeanRelaxation()

    def _concluded(self, result: ContractionResult) -> ContractionResult:
        if result.status == "certified" or (result.status == "infeasible" and result.refutation):
            return result
        reason = f"with the relaxation dual-lean, {result.reason}"
        return replace(result, status="unknown", reason=reason)
