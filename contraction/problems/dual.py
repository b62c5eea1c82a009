"""The dual problem: Theorem 1 of Oliveira, Zheng and Sznaier (2025)."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import sosframe as sf
from contraction.problems.base import ContractionProblem
from contraction.relaxations.claims import Multipliers, Relaxation, RobustClaim
from contraction.relaxations.gram.ball import on_sphere
from contraction.relaxations.gram.layout import Layout


class DualRelaxation(Relaxation, name="dual"):
    """S is affine in the plant, S = S₀ − Σₖⱼ Fₖⱼ Bₖⱼ, and row k lies in {f : aᵢᵀf ≤ dᵢ}.

    Theorem. If there are matrices Mᵢₖ(x) ⪰ 0 on the region, one for each half-space, with

        Σᵢ aᵢⱼ Mᵢₖ = Bₖⱼ    for every uncertain entry (k, j),                            (1)
        M₀ := S₀ − Σᵢₖ dᵢₖ Mᵢₖ − δI ⪰ 0    on the region,                                (2)

    then S ⪰ δI for every consistent plant. For (1) and (2) say just that

        S − δI = M₀ + Σᵢₖ (dᵢₖ − aᵢᵀfₖ) Mᵢₖ    for all f,                                (3)

    and no term of (3) is negative on the set. No Gram basis depends on the plant.
    """

    needs_half_spaces = True

    def add(self, program: Any, claim: RobustClaim) -> Any:
        # The entries f of each row, centred and whitened, and the slacks d − aᵀf.
        rows = zip(claim.plants.rows, claim.z, strict=True)
        slacks = [row.offsets - row.normals @ f for row, f in rows]
        # The right side of (3). Its M are in the states alone.
        right = Multipliers(replace(claim, layout=self.layout(claim)), slacks)
        # Matching the coefficients of each fₖⱼ gives (1), and the rest gives (2).
        return program.add_sos(
            claim.matrix, on=right.domain, certificate=right, symmetry=False, name=claim.name
        )

    def size(self, claim: RobustClaim) -> sf.ProgramSize:
        return self.layout(claim).size([len(row.offsets) for row in claim.plants.rows], 0)

    def layout(self, claim: RobustClaim) -> Layout:
        """The Gram bases of the M."""
        return on_sphere(claim.layout)


class DualContractionProblem(ContractionProblem):
    """The condition by duality: one multiplier Mᵢₖ(x) ⪰ 0 for half-space i of row k of F.

    With S = S₀ − Σ Fₖⱼ Bₖⱼ and half-spaces aᵢᵀf ≤ dᵢ, it asks for Σᵢ aᵢⱼ Mᵢₖ = Bₖⱼ and
    S₀ − Σ dᵢₖ Mᵢₖ ⪰ δI; see ``DualRelaxation``. The arguments are ContractionProblem's.

    Examples:
        >>> plants = ct.examples.linear().consistency_set()
        >>> ct.DualContractionProblem(plants, rate=0.5).solve().status
        'certified'
    """

    method = "dual"
    relaxation = DualRelaxation()
