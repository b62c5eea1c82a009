"""One multiplier for each half-space of the plants: what the dual and the primal share."""

from __future__ import annotations

from dataclasses import replace

import sosframe as sf
from contraction.relaxations.claims import Multipliers, Relaxation, RobustClaim
from contraction.relaxations.gram.ball import on_sphere
from contraction.relaxations.gram.layout import Layout


class OnHalfSpaces(Relaxation):
    """claim = M₀ + Σ slack · M, where each M is SOS, of the claim's ``plant_degree`` in the plant.

    It is the default on polytopes. ``problems.dual`` and ``problems.primal`` give the theorems.
    """

    needs_half_spaces = True

    def add(self, program: sf.Program, claim: RobustClaim) -> object:
        slacks = [d - a @ f for a, d, f in zip(*claim.half_spaces, claim.z, strict=True)]
        M = self.multipliers(claim, slacks, self.plant_degree(claim))
        return program.add_sos(
            claim.matrix, on=M.domain, certificate=M, symmetry=False, name=claim.name
        )

    def multipliers(
        self, claim: RobustClaim, slacks: list[sf.PolyMatrix], degree: int
    ) -> Multipliers:
        """M₀ + Σₖ Σᵢ slacks[k][i] · Mᵢₖ, on Gram bases of this degree in the plant."""
        entries = [entry for f in claim.z for entry in f] if degree else []
        times = sf.monomials(entries, degree) if entries else None
        return Multipliers(replace(claim, layout=self.layout(claim)), slacks, times)

    def plant_degree(self, claim: RobustClaim) -> int:
        return claim.plant_degree

    def layout(self, claim: RobustClaim) -> Layout:
        """The Gram bases in the states."""
        return on_sphere(claim.layout)

    def size(self, claim: RobustClaim) -> sf.ProgramSize:
        members = [len(row.offsets) for row in claim.plants.rows]
        return self.layout(claim).size(members, self.plant_degree(claim))


class Unreduced(Relaxation):
    """The size of a relaxation on polytopes whose redundant half-spaces are not dropped yet.

    Each is taken to keep so many ``sides`` for each uncertain entry.
    """

    def __init__(self, relaxation: OnHalfSpaces, sides: int) -> None:
        self.relaxation, self.sides = relaxation, sides

    def size(self, claim: RobustClaim) -> sf.ProgramSize:
        most = 2 * claim.plants.n_samples
        members = [min(self.sides * len(row.columns), most) for row in claim.plants.rows]
        return self.relaxation.layout(claim).size(members, self.relaxation.plant_degree(claim))
