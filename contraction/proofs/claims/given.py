"""The claims for a controller that the user gave: a linear system from the error to the input.

The error is e = target − x[outputs], the input is u = feedforward + Cc + De, and the controller's
states move by Ac + Be. That is their derivative, or their next value if the controller runs in
steps. The loop's state is X = (x, c), and its metric W⁻¹ is constant.
"""

from __future__ import annotations

from flint import arb, fmpq, fmpq_mpoly

from contraction.proofs.budget import afford_terms
from contraction.proofs.claims.sampled import HOLD_FIELDS, SPARE
from contraction.proofs.fields import Record
from contraction.proofs.matrices import Rows, blocks, multiplied, scaled, summed, turned
from contraction.proofs.statement import Positivity, Statement, exact, require
from contraction.proofs.values import ProofError

KIND, PERIOD = "given", HOLD_FIELDS[0]
STEPPED = (False, True)
FIELDS = ("controller", PERIOD)


class ExactController:
    """A record's controller, as matrices of rationals that act on X.

    Attributes:
        gain: K, for which δu = K δX.
        own: The rows by which the controller's states move. If it samples a continuous plant, they
            give the slope of the straight line from each state to the next.
        on_error: [D; B], with the rows of B scaled as those of ``own``.
        step: That of the plants, or None.
        period: The time between the samples of a continuous plant, or None.
    """

    def __init__(self, record: Record) -> None:
        saved, plants = record["controller"], record["plants"]
        self.n, self.m = n, m = len(plants["F"]), len(plants["G"][0])
        self.outputs = [range(n)[k] for k in saved["outputs"]]
        p, count = len(self.outputs), len(saved["A"])
        afford_terms((n + count) ** 2, "matrices")
        shapes = {"A": (count, count), "B": (count, p), "C": (m, count), "D": (m, p)}
        for name, (rows, columns) in shapes.items():
            if not (m and p) or [len(row) for row in saved[name]] != [columns] * rows:
                raise ValueError(f"the controller's {name} is not {rows} × {columns}")
        require(len({*self.outputs}) == p, "the controller reads a state twice")
        A, B, C, D = ([[*map(exact, row)] for row in saved[name]] for name in shapes)
        times = plants.get("step"), record.get(PERIOD)
        self.step, self.period = (None if t is None else exact(t) for t in times)
        require(None in times, "a plant in discrete time comes with a sample time")
        require(all(t is None or t > 0 for t in times), "a step or a sample time is not positive")
        self.change = summed(A, _unit(count, -1)) if any(times) else A  # zero at rest, with B
        if self.period is not None:
            A, B = scaled(1 / self.period, self.change), scaled(1 / self.period, B)
        self.gain, self.own, self.on_error = self._on_loop(D, C), self._on_loop(B, A), D + B

    def _on_loop(self, on_error: Rows, on_own: Rows) -> Rows:
        read = (dict(zip(self.outputs, row, strict=True)) for row in on_error)
        pairs = zip(read, on_own, strict=True)
        return [[-row.get(k, fmpq(0)) for k in range(self.n)] + own for row, own in pairs]


class GivenClaims:
    """What a record of kind "given" claims, for every plant and every state of the region.

    Let A and B be the plant's Jacobians. The loop's Jacobian J is [A, 0; 0, 0] + H, where
    H = [BK; own] is all that the controller does. With N = JW, the claims in continuous and in
    discrete time are those of ``loop`` and ``discrete``, for Y = KW.

    A controller that samples a continuous plant holds its input. Join its states by straight
    lines, so that their slopes are held too. Two runs then differ by an e with ė = Je − Hw + δ, as
    in ``sampled.Hold``. That theorem measures w and ė by μW⁻¹, and its proof holds for any
    constant Q⁻¹ ≻ 0 in that place. Since H is known, the inequality is linear in W and Q:

        [[−N − Nᵀ − 2λW, HQ, Nᵀ], [QHᵀ, Q/g, −QHᵀ], [N, −HQ, Q/(g(1 + ε))]] ≻ 0.

    It gives Φ̇ ≤ −2λΦ + 2√Φ √(δᵀW⁻¹δ) + g(1 + 1/ε) δᵀQ⁻¹δ, with Φ ≥ d² and Φ(0) = d(0)².

    Each block M is tested as TᵀMT, with the proof's "basis" T. No claim can hold if T is singular.
    """

    def __init__(self, statement: Statement, W: Rows, record: Record) -> None:
        self.statement, self.law, self.saved = statement, ExactController(record), record["proof"]
        require(all(p.is_constant() for row in W for p in row), "a given controller's W varies")
        require(not record["rho"], "a given controller has no ρ")
        self.W, self.rate = W, exact(self.saved["rate"])
        self.T = square(self.saved["loop"]["basis"], len(W))

    def _tested(self, M: Rows) -> Rows:
        return multiplied(turned(self.T), multiplied(M, self.T))

    def _moved(self, M: Rows) -> tuple[Rows, Rows]:
        """JM and HM, tested."""
        (A, B), law, MT = self.statement.linearised(), self.law, multiplied(M, self.T)
        held = multiplied(B, multiplied(law.gain, MT)) + multiplied(law.own, MT)
        whole = summed(multiplied(A, MT[: law.n]), held[: law.n]) + held[law.n :]
        return multiplied(turned(self.T), whole), multiplied(turned(self.T), held)

    def decrease(self) -> Rows:
        W, (N, _) = self._tested(self.W), self._moved(self.W)
        if self.law.step is not None:
            return self._stepped(W, N, self.law.step)
        S = summed(scaled(-1, summed(N, turned(N))), scaled(-2 * self.rate, W))
        return S if self.law.period is None else self._sampled(S, N, self.law.period)

    def _stepped(self, W: Rows, N: Rows, step: fmpq) -> Rows:
        factor = exact(self.saved["factor"])
        # A comparison of balls is true only if it holds for all their points.
        within = factor > 0 and arb(factor) <= arb(-self.rate * step).exp()
        require(within, "the factor of a step is above exp(-rate * step)")
        change = summed(N, scaled(-factor, W))
        corner = scaled(-1, summed(change, turned(change)))
        return blocks([[corner, change], [turned(change), scaled(factor, W)]])

    def _sampled(self, S: Rows, N: Rows, h: fmpq) -> Rows:
        g, Q = exact(self.saved["loop"]["gain"]), square(self.saved["loop"]["weight"], len(S))
        least = 2 * arb(h) / arb.pi() * arb(self.rate * h).exp()
        require(least <= arb(g), "the sample time is above the one proved")
        require(turned(Q) == Q, "the weight of the hold is not symmetric")
        held, Q = self._moved(Q)[1], self._tested(Q)
        back = scaled(-1, held)
        return blocks(
            [
                [S, held, turned(N)],
                [turned(held), scaled(1 / g, Q), turned(back)],
                [N, back, scaled(1 / (g * (1 + SPARE)), Q)],
            ]
        )

    def claims(self) -> dict[str, Positivity]:
        definite, region = self.statement.definite, self.statement.region
        name = "the contraction condition"
        return {
            "contraction": definite("contraction", name, self.decrease(), region),
            "metric": definite("metric", "W", self._tested(self.W), None),
        }


def _unit(side: int, value: int) -> Rows:
    return [[fmpq(value * (i == j)) for j in range(side)] for i in range(side)]


def square(saved: list[list[float]], side: int) -> Rows:
    """A square matrix of a proof, in rationals."""
    if [len(row) for row in saved] != [side] * side:
        raise ValueError(f"a matrix of the proof is not {side} × {side}")
    return [[*map(exact, row)] for row in saved]


def claims(
    statement: Statement, W: Rows, rest: list[fmpq_mpoly], record: Record
) -> tuple[dict[str, Positivity], list[fmpq_mpoly]]:
    return GivenClaims(statement, W, record).claims(), []


def gain(statement: Statement, rest: list[fmpq_mpoly], record: Record) -> Rows:
    raise ProofError("no requirement is proved of a given controller")
