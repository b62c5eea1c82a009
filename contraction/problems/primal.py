"""The primal problem: the Scherer certificate with which the paper compares its dual.

The uncertain entries f of F are indeterminates too, and row k lies in {f : aᵢₖᵀf ≤ dᵢₖ for all i}.

Theorem (Scherer and Hol, 2006). S ⪰ δI for every such plant on the region, if there are matrices
M₀(x, f) and Mᵢₖ(x, f), each a sum of SOS matrices times the region's inequalities, with

    S(x, f) − δI = M₀(x, f) + Σᵢₖ (dᵢₖ − aᵢₖᵀfₖ) Mᵢₖ(x, f).                              (a)

On a bounded region, if S ≻ δI, such M exist at some degree. Here every Gram basis is

    (monomials in x) ⊗ (monomials in f up to the degree n_F),                            (b)

so it is C(N + n_F, n_F) times as long as the dual's, for N uncertain entries.
"""

from __future__ import annotations

from typing import Any

import sosframe as sf
from contraction.problems.base import ContractionProblem
from contraction.relaxations.claims import RobustClaim
from contraction.relaxations.half_spaces import OnHalfSpaces


class SchererRelaxation(OnHalfSpaces, name="primal"):
    """The theorem's identity, as one constraint."""

    def add(self, program: sf.Program, claim: RobustClaim) -> object:
        S, f = claim.matrix, claim.z  # S − δI, with an indeterminate for each uncertain Fₖⱼ
        a, d = claim.half_spaces
        slacks = [d[k] - a[k] @ f[k] for k in range(len(f))]
        # The right side of (a), on the bases (b). Only this degree differs from the dual.
        M = self.multipliers(claim, slacks, degree=claim.plant_degree)
        return program.add_sos(S, on=M.domain, certificate=M, symmetry=False, name=claim.name)


class PrimalSchererProblem(ContractionProblem):
    """The condition as a Scherer certificate in the state and the uncertain entries of F together.

    Args:
        *arguments: Those of ``ContractionProblem``.
        plant_degree: The degree of every Gram basis in those entries (the paper's n_F). At 0 this
            is the dual.
        **options: The keywords of ``ContractionProblem``.

    Examples:
        >>> plants = ct.ConsistencySet([[1], [2]], [[3], [6]], terms="x1", G=[[1]], noise=0.2)
        >>> ct.PrimalSchererProblem(plants, rate=0.5).solve().status
        'certified'
    """

    method = "primal"
    relaxation: OnHalfSpaces = SchererRelaxation()
    plant_degree = 1

    def __init__(self, *arguments: Any, plant_degree: int = 1, **options: Any) -> None:
        if plant_degree != 1:  # otherwise a subclass's own default holds
            self.plant_degree = plant_degree
        super().__init__(*arguments, **options)
