"""The primal problem: the Scherer certificate with which the paper compares its dual."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import sosframe as sf
from contraction.problems.base import ContractionProblem
from contraction.relaxations.claims import Multipliers, Relaxation, RobustClaim
from contraction.relaxations.gram.ball import on_sphere


class SchererRelaxation(Relaxation, name="primal"):
    """The uncertain entries f are indeterminates too, and row k lies in {f : aᵢᵀf ≤ dᵢ}.

    Theorem (Scherer and Hol, 2006). If there are matrices M₀(x, f) and Mᵢₖ(x, f), each a sum of
    SOS matrices times the region's inequalities, with

        S(x, f) − δI = M₀(x, f) + Σᵢₖ (dᵢₖ − aᵢᵀfₖ) Mᵢₖ(x, f),                           (1)

    then S ⪰ δI for every consistent plant on the region. On a bounded region, if S ≻ δI, such M
    exist at some degree. Here every Gram basis is

        (monomials in x) ⊗ (monomials in f up to the degree n_F),                        (2)

    so its side is C(N + n_F, n_F) times the dual's, for N uncertain entries.
    """

    needs_half_spaces = True

    def add(self, program: Any, claim: RobustClaim) -> Any:
        # The entries f of each row, centred and whitened, and the slacks d − aᵀf.
        rows = zip(claim.plants.rows, claim.z, strict=True)
        slacks = [row.offsets - row.normals @ f for row, f in rows]
        # The right side of (1), on the bases (2).
        in_plant = sf.monomials([entry for f in claim.z for entry in f], claim.plant_degree)
        right = Multipliers(replace(claim, layout=on_sphere(claim.layout)), slacks, times=in_plant)
        return program.add_sos(
            claim.matrix, on=right.domain, certificate=right, symmetry=False, name=claim.name
        )

    def size(self, claim: RobustClaim) -> sf.ProgramSize:
        members = [len(row.offsets) for row in claim.plants.rows]
        return on_sphere(claim.layout).size(members, claim.plant_degree)


class PrimalSchererProblem(ContractionProblem):
    """The condition as a Scherer certificate in the state and the uncertain entries of F together.

    Args:
        *arguments: Those of ``ContractionProblem``.
        plant_degree: The degree of every Gram basis in those entries (the paper's n_F); see
            ``SchererRelaxation``. At 0 this is the dual.
        **options: The keywords of ``ContractionProblem``.

    Examples:
        >>> plants = ct.ConsistencySet([[1], [2]], [[3], [6]], terms="x1", G=[[1]], noise=0.2)
        >>> ct.PrimalSchererProblem(plants, rate=0.5).solve().status
        'certified'
    """

    method = "primal"
    relaxation = SchererRelaxation()

    def __init__(self, *arguments: Any, plant_degree: int = 1, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self.plant_degree = plant_degree
