"""The two formulations of the robust condition."""

from __future__ import annotations

from typing import Any

from contraction import settings
from contraction.problems.base import ContractionProblem


class DualContractionProblem(ContractionProblem):
    """The condition by duality: one multiplier Mᵢₖ(x) ⪰ 0 for half-space i of row k of F.

    With S = S₀ − Σ Fₖⱼ Bₖⱼ and half-spaces aᵢᵀf ≤ dᵢ, it asks for Σᵢ aᵢⱼ Mᵢₖ = Bₖⱼ and
    S₀ − Σ dᵢₖ Mᵢₖ ⪰ δI. No Gram basis depends on F. The arguments are ContractionProblem's.
    """

    method = "dual"
    plant_degree = 0


class PrimalSchererProblem(ContractionProblem):
    """The condition as a Scherer certificate in the state and the uncertain entries of F together.

    Every Gram basis has degree ``plant_degree`` (the paper's n_F) in those entries. At 0 this is
    the dual problem. The other arguments are ContractionProblem's.
    """

    method = "primal"

    def __init__(self, *arguments: Any, plant_degree: int = 1, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self.plant_degree = settings.degree(plant_degree, "degree in the plant")
