"""Checks the witness against a given controller: one consistent plant, and a slow pole of its loop.

The loop is linearised at one state of the region. A proof at the rate λ makes that linear loop
decay faster than λ, so a pole that does not is a contradiction. If the plant is linear, it is the
loop itself that is too slow.
"""

from __future__ import annotations

from flint import acb, acb_poly, arb, arb_mat, ctx, fmpq

from contraction.proofs.budget import CALL, spend
from contraction.proofs.claims.given import ExactController
from contraction.proofs.fields import Record
from contraction.proofs.stepwitness import Point, jacobian
from contraction.proofs.values import exact, require

_BITS = 512  # the characteristic polynomial loses some for each state


def require_slow_pole(record: Record, witness: Record, points: list[Point]) -> None:
    """Raise ProofError unless the loop has a pole, near the witness's, that its rate bounds.

    For the characteristic polynomial p of degree N, p′(z)/p(z) = Σ 1/(z − root). So some root is
    within N|p(z)/p′(z)| of any z.
    """
    require(len(points) == 1, "the witness against a controller is not one plant")
    unused = [witness[key] for key in ("rho_degree", "rho_limit", "overshoot_limit")]
    plain = witness["metric_degree"] == 0 and unused == [None] * 3
    require(
        plain and witness["cuts"][0]["kind"] == "contraction", "the witness is not about a pole"
    )
    law, rate = ExactController(record), exact(witness["rate"])
    real, imaginary = map(exact, witness["pole"])
    spend(CALL * (law.n + law.m + len(law.own)) ** 4, "poles")
    with ctx.workprec(_BITS):
        slopes = jacobian(record, witness["cuts"][0], *points[0], [*range(law.n)])
        p, z = acb_poly(_closed(law, slopes).charpoly()), acb(real, imaginary)
        gap = arb(0) if p(z).is_zero() else (p.degree() * p(z) / p.derivative()(z)).abs_upper()
        # A comparison of balls is true only if it holds for all their points.
        if (period := law.step or law.period) is None:
            slow = z.real - gap >= arb(-rate)
        else:
            slow = abs(z) - gap >= arb(-rate * period).exp()
    require(slow, "the loop of the witness is not shown to have so slow a pole")


def _closed(law: ExactController, slopes: list[list[arb]]) -> arb_mat:
    """The loop's Jacobian, from [A | B]. With a period it is the map from sample to sample."""
    n, own = law.n, law.own
    if (h := law.period) is not None:
        still = [[arb(0)] * (n + law.m)] * law.m  # the held input
        slopes = (arb_mat(slopes + still) * h).exp().tolist()[:n]
        own = [[h * v + int(j == n + i) for j, v in enumerate(row)] for i, row in enumerate(own)]
    free = arb_mat([row[:n] + [fmpq(0)] * len(own) for row in slopes])
    moved = free + arb_mat([row[n:] for row in slopes]) * arb_mat(law.gain)
    return arb_mat(moved.tolist() + own)
