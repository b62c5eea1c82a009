"""The claims for an input that is computed at samples, held, and late."""

from __future__ import annotations

from typing import Any

from flint import arb, fmpq

from contraction.proofs.matrices import Rows, blocks, scaled, summed, turned
from contraction.proofs.statement import exact, require

HOLD_FIELDS = ("sample_time", "delay", "start_factor", "tube_factor")
SPARE = fmpq(1, 16)  # ε: the share of the speed's weight that is kept for the drift


class Hold:
    """Samples tₖ are at most h apart, and u = u* + YW⁻¹e(tₖ) acts from tₖ + D, with e = x − x*.

    While the state is in the region and the input within its limits, both convex, the mean value
    theorem gives ė = Ae + BYW⁻¹(e − w) + δ. Here (A, B) is a mean of the plant's Jacobians, for
    which a matrix inequality affine in them holds too, δ is the drift, and w = e(t) − e(tₖ).

    Write w = [e(t) − e(t − D)] + [e(t − D) − e(tₖ)]. In the norm (∫ exp(2λt) ‖·‖²)^½, with ‖·‖ that
    of W⁻¹, Minkowski's inequality bounds the first part and Wirtinger's the second, so w is at
    most g times ė, for any g ≥ (D + 2h/π) exp(λ(h + D)). Hence for any μ > 0

        Φ(t) = ‖e(t)‖² + μ ∫₀ᵗ exp(2λ(s − t)) (g‖ė‖² − ‖w‖²/g) ds   has   Φ ≥ d²  and  Φ(0) = d(0)².

    Theorem. If ``decrease`` is ≻ 0, then Φ̇ ≤ −2λΦ + 2√Φ ‖δ‖ + μg(1 + 1/ε)‖δ‖². So √Φ tends, at the
    rate λ, to the tube τ = ``tube``·‖δ‖/λ, for any ``tube`` ≥ 1 + λμg(1 + 1/ε)/2. Until the first
    input arrives at D the input is u*, w counts as 0, and if ``waiting`` is ≻ 0 then √Φ grows at
    most at the rate a ≥ 0. With c = ``start`` ≥ exp((a + λ)D),

        d(t) ≤ c (exp(−λt) d(0) + τ)   and   d(t) ≤ c max(d(0), τ).

    Here λ ≥ 0. The term in ‖δ‖² is from Young's inequality, ‖v + δ‖² ≤ (1 + ε)‖v‖² + (1 + 1/ε)‖δ‖².
    Where √Φ ≥ τ it adds at most (``tube`` − 1)‖δ‖ to the slope of √Φ, which gives the tube.

    By the second bound, each state that a held input came from is in the ball of that radius.
    """

    def __init__(self, record: Any) -> None:
        proof, h = record["proof"], record.get("sample_time")
        self.sampled, self.delay = h is not None, exact(record.get("delay") or 0)
        self.start, self.tube = (exact(record.get(k, 1)) for k in ("start_factor", "tube_factor"))
        require(self.start >= 1 and self.tube >= 1, "a factor of the sampled loop is below 1")
        require(self.sampled or not self.delay, "a delay comes with no sample time")
        require(not (self.delay and record.get("integral")), "integral action comes with a delay")
        if not self.sampled:
            return
        h, D, rate = exact(h), self.delay, exact(proof["rate"])
        self.g, self.mu, self.a = (
            exact(proof["hold"][key]) for key in ("gain", "weight", "growth")
        )
        require(min(h, self.mu) > 0 and min(D, self.a) >= 0, "a constant of the hold is negative")
        # A comparison of balls is true only if it holds for all their points.
        least = (arb(D) + 2 * arb(h) / arb.pi()) * arb(rate * (h + D)).exp()
        require(least <= arb(self.g), "the sample time or the delay is above the one proved")
        growth = arb((self.a + rate) * D).exp()
        require(not D or growth <= arb(self.start), "the start factor is below the one proved")
        tube = 1 + rate * self.mu * self.g * (1 + 1 / SPARE) / 2
        require(tube <= self.tube, "the tube factor is below the one proved")

    def _speed(self, W: Rows) -> Rows:
        return scaled(1 / (self.g * self.mu * (1 + SPARE)), W)

    def decrease(self, W: Rows, S: Rows, N: Rows, held: Rows) -> Rows:
        """In W⁻¹e, W⁻¹w, and a third block whose Schur complement is μg(1 + ε)‖ė‖²."""
        back = scaled(-1, held)
        return blocks(
            [
                [S, held, turned(N)],
                [turned(held), scaled(self.mu / self.g, W), turned(back)],
                [N, back, self._speed(W)],
            ]
        )

    def waiting(self, W: Rows, free: Rows) -> Rows:
        """The same with no feedback, and the rate −a."""
        S = summed(scaled(2 * self.a, W), scaled(-1, summed(free, turned(free))))
        return blocks([[S, turned(free)], [free, self._speed(W)]])
