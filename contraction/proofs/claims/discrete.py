"""The claims in discrete time, x⁺ = Fφ(x, u) + Gu, for a constant W."""

from __future__ import annotations

from typing import Any

from flint import arb, fmpq

from contraction.proofs.claims import loop
from contraction.proofs.claims.sampled import HOLD_FIELDS
from contraction.proofs.matrices import Rows, blocks, scaled, summed, turned
from contraction.proofs.statement import Positivity, Statement, exact, require

STEPPED = (True,)
FIELDS = tuple(field for field in loop.FIELDS if field not in HOLD_FIELDS)
gain = loop.gain


class StepClaims(loop.LoopClaims):
    """What a record of kind "discrete" claims. Its bounds and basin are those of kind "Y".

    Theorem. Let N = AW + BY. If [[αW, Nᵀ], [N, αW]] ≻ 0, then by a Schur complement the closed
    loop's Jacobian NW⁻¹ shortens every vector by the factor α, in the norm of W⁻¹. The region and
    the input limits are convex, so integrating along the segment from the target gives
    d⁺ ≤ αd + ‖drift‖, where the drift is x⁺ − x at the target.
    """

    def __init__(self, statement: Statement, W: Rows, rest: list[Any], record: Any) -> None:
        super().__init__(statement, W, rest, record)
        self.step, self.factor = exact(record["plants"]["step"]), exact(self.proof["factor"])
        require(all(p.is_constant() for row in W for p in row), "discrete time needs a constant W")
        require(self.step > 0 and self.factor > 0, "the step or the factor is not positive")
        # A comparison of balls is true only if it holds for all their points.
        within = arb(self.factor) <= arb(-self.rate * self.step).exp()
        require(within, "the factor of a step is above exp(-rate * step)")

    def decrease(self) -> None:
        """The matrix of the theorem, tested with (q − p, p), which suits a short step.

        With ``state_first`` it is tested with (p, q − p). Both maps are invertible, so both say the
        same. With a cost, α times its Schur complement gives
        d⁺² ≤ α²d² − (the step's cost)/γ.
        """
        free, held, _ = self.linearised()
        N, n, shrunk = summed(free, held), self.statement.n, scaled(self.factor, self.W)
        N[n:] = summed(self.W[n:], scaled(self.step, N[n:]))  # q⁺ = q + step · error
        change = summed(N, scaled(-1, shrunk))
        corner = scaled(-1, summed(change, turned(change)))
        first = self.proof.get("state_first")
        side, signs = (turned(change), [1, 0]) if first else (change, [1, -1])
        M = blocks([[corner, side], [turned(side), shrunk]])
        M = self.with_cost(M, signs, self.factor, signs)
        self.definite("contraction", "the contraction condition", M, self.region)

    def holding(self, velocity: list[Any]) -> tuple[list[Any], fmpq]:
        """The ball d ≤ R is never left if ‖drift‖ ≤ (1 − α)R."""
        pairs = zip(velocity, self.record["target"], strict=True)
        lost = -arb(-(exact(self.record["rate"]) or self.rate) * self.step).expm1()
        most = lost.lower().fmpq() if lost > fmpq(1, 2**1000) else fmpq(0)
        return [after - exact(before) for after, before in pairs], most


def claims(
    statement: Statement, W: Rows, rest: list[Any], record: Any
) -> tuple[dict[str, Positivity], list[Any]]:
    return StepClaims(statement, W, rest, record).claims()
