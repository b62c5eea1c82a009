"""Checks a refutation in discrete time, in ball arithmetic.

Each cut has a point, a consistent plant, and directions (a, b). A valid constant W and Y have

    α(aᵀWa + bᵀWb) + 2bᵀ(AW + BY)a > 0

for each of them, and these add up to ⟨C, W⟩ + ⟨D, Y⟩ > 0. Only round-off is left in D. Written as
Σ BᵢᵀEᵢ over the cuts, it gives ⟨D, Y⟩ = Σ ⟨Eᵢ, Nᵢ − AᵢW⟩ ≤ ε tr W with ε = Σ ‖Eᵢ‖(α + ‖Aᵢ‖), since
the condition keeps ‖N‖ below α tr W. So if C + εI ≺ 0, there is no such W ≻ 0.

All this may be about a group of ``states`` that depends on no other, whose rows and columns of the
condition hold only its own block of W. The states are divided by the witness's ``scale``.
"""

from __future__ import annotations

from flint import arb, arb_mat, ctx, fmpq

from contraction.proofs.budget import CALL, spend
from contraction.proofs.fields import Record
from contraction.proofs.samples import PRECISION, enclosed, named, trees
from contraction.proofs.terms.expressions import multiply, power, slope
from contraction.proofs.values import exact, powers, require

Point = tuple[list[fmpq], list[list[fmpq]]]  # a state, and [F | G]


def require_contradiction(record: Record, witness: Record, points: list[Point]) -> None:
    """Raise ProofError unless the cuts, at their checked ``points``, contradict each other."""
    n, m = len(record["plants"]["F"]), len(record["plants"]["G"][0])
    unused = [witness[key] for key in ("rho_limit", "overshoot_limit")]
    constant = witness["metric_degree"] == witness["rho_degree"] == 0
    require(constant and unused == [None, None], "the witness is not about a constant W and Y")
    states, cuts = [range(n)[k] for k in witness["states"]], witness["cuts"]
    require(0 < len(set(states)) == len(states), "the witness lists a state twice, or none")
    require(all(cut["kind"] == "contraction" for cut in cuts), "a cut is of no known kind")
    side, scale = len(states), [exact(value) for value in witness["scale"]]
    require(len(scale) == side and all(scale), "the scales do not fit the states")
    with ctx.workprec(PRECISION):
        factor = arb(-exact(witness["rate"]) * exact(record["plants"]["step"])).exp()
        slopes = [
            jacobian(record, cut, *point, states) for cut, point in zip(cuts, points, strict=True)
        ]
        others = sorted(set(range(n)) - set(states))
        closed = all(row[k].is_zero() for J in slopes for row in J for k in others)
        require(closed, "the states of the witness depend on others")
        inputs = [
            j for j in range(n, n + m) if not all(row[j].is_zero() for J in slopes for row in J)
        ]
        C, D, pairs = arb_mat(side, side), arb_mat(len(inputs), side), []
        for cut, J in zip(cuts, slopes, strict=True):
            spend(CALL * (side + m) ** 2 * (side + m + len(cut["directions"])), "cuts")
            rows = [[value / s for value in row] for row, s in zip(J, scale, strict=True)]
            A = arb_mat([[row[k] * s for k, s in zip(states, scale, strict=True)] for row in rows])
            B = arb_mat(side, len(inputs), [row[j] for row in rows for j in inputs])
            lines = [[exact(value) for value in line] for line in cut["directions"]]
            require({len(line) for line in lines} == {2 * side}, "a direction does not fit")
            a, b = arb_mat([v[:side] for v in lines]), arb_mat([v[side:] for v in lines])
            cross = b.transpose() * a
            half = A.transpose() * cross
            C += factor * (a.transpose() * a + b.transpose() * b) + half + half.transpose()
            D += 2 * B.transpose() * cross
            pairs.append((A, B))
        spare = arb(0)
        if inputs:
            gram = sum(
                (B.transpose() * B for _, B in pairs[1:]), pairs[0][1].transpose() * pairs[0][1]
            )
            shares = gram.solve(D, nonstop=True)  # NaN if it may be singular
            spare = sum((_norm(B * shares) * (factor + _norm(A)) for A, B in pairs), spare)
        rest = [[-C[i, j] - spare * int(i == j) for j in range(side)] for i in range(side)]
        require(_definite(rest), "the cuts do not contradict each other")


def jacobian(
    record: Record, cut: Record, x: list[fmpq], theta: list[list[fmpq]], states: list[int]
) -> list[list[arb]]:
    """The rows ``states`` of [A | B], at the cut's state and input."""
    plants, u = record["plants"], [exact(value) for value in cut["input"]]
    require([len(x), len(u)] == [len(theta), len(plants["G"][0])], "a point does not fit the plant")
    for sign, ends in zip((-1, 1), record.get("input_limit") or (), strict=False):
        within = all(e is None or sign * (exact(e) - v) >= 0 for e, v in zip(ends, u, strict=True))
        require(within, "an input of the witness is outside the limits")
    point, read = named(x, u), trees(plants)
    spend(20 * CALL * len(point) * len(theta[0]) * (len(point) + len(states)), "cuts")
    terms = [
        read[j] if j in read else multiply(*map(power, point, powers(term, len(x))))
        for j, term in enumerate(plants["terms"])
    ]
    terms += list(point)[len(x) :]
    for term in read.values():  # a slope may be defined where its term is not
        enclosed(term, point)
    balls = [[enclosed(slope(term, name), point) for name in point] for term in terms]
    J = arb_mat([[arb(middle) + arb(0, 1) * error for middle, error in row] for row in balls])
    return (arb_mat([theta[k] for k in states]) * J).tolist()


def _norm(M: arb_mat) -> arb:
    """A ball that reaches the Frobenius norm."""
    return sum((value * value for value in M.entries()), arb(0)).abs_upper().sqrt()


def _definite(M: list[list[arb]]) -> bool:
    """Whether every symmetric matrix in the balls has positive pivots, and so is ≻ 0."""
    while M and M[0][0] > 0:
        pivot, *first = M[0]
        M = [[v - row[0] * w / pivot for v, w in zip(row[1:], first, strict=True)] for row in M[1:]]
    return not M
