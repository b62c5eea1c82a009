"""The claims of the (W, Y) form: contraction, and the basin, limits, cost and sampling.

The differential feedback is δu = YW⁻¹δx, and d is the Riemannian distance to the target in W⁻¹.
"""

from __future__ import annotations

import math
from typing import Any

from flint import fmpq

from contraction.proofs.budget import afford_terms, product, times
from contraction.proofs.claims import equilibria
from contraction.proofs.claims.patterns import require_pattern
from contraction.proofs.claims.sampled import HOLD_FIELDS, Hold
from contraction.proofs.claims.targets import drifts, input_room, state_room
from contraction.proofs.fields import Record
from contraction.proofs.matrices import (
    Rows,
    blocks,
    identity,
    multiplied,
    negative_semidefinite,
    scaled,
    summed,
    turned,
)
from contraction.proofs.statement import (
    Positivity,
    Statement,
    dot,
    exact,
    powers,
    require,
)

STEPPED = (False,)
FIELDS = (
    *("Y", "limits", "target", "feedforward", "input_limit", "basin_radius", "cost", "cost_factor"),
    *("integral", "pattern", *HOLD_FIELDS, *equilibria.FIELDS),
)


class LoopClaims:
    """What a record of kind "Y" claims. Another time overrides ``decrease`` and ``holding``.

    With integral action the state is (x − x*, q) with q̇ = (x − x*)[integral], and W is constant.
    A contracting loop that maps a closed ball into itself has one equilibrium there, which
    attracts the ball. At it q̇ = 0, so those states meet their targets exactly.

    With ``targets``, q̇ = x[integral] − r for any set point r in that range. The ball is then about
    the equilibrium of the plant at hand, wherever ``claims.equilibria`` leaves that. Nothing drifts
    there, so the ball is never left if it lies in the region and keeps the input within its limits.
    """

    def __init__(self, statement: Statement, W: Rows, rest: list[Any], record: Any) -> None:
        self.statement, self.record, self.proof = statement, record, record["proof"]
        n, m, side = statement.n, len(statement.G[0]), len(W)
        if not m or [len(row) for row in record["Y"]] != [side] * m:
            raise ValueError(f"Y is not {m} × {side}")
        require(not record["rho"], "a condition with Y has no ρ")
        self.W, self.Y = W, gain(statement, rest, record)
        self.rate, self.region = exact(self.proof["rate"]), record["region"]
        self.integral = [range(n)[k] for k in record.get("integral") or ()]
        self.hold = Hold(record)
        constant = all(p.is_constant() for row in W + self.Y for p in row)
        needed = self.hold.sampled or self.integral
        require(constant or not needed, "sampling and integral action need a constant W and Y")
        self.positive: dict[str, Positivity] = {}

    def definite(self, key: str, name: str, rows: Rows, region: Any) -> None:
        self.positive[key] = self.statement.definite(key.partition("/")[0], name, rows, region)

    def claims(self) -> tuple[dict[str, Positivity], list[Any]]:
        statement, record, n = self.statement, self.record, self.statement.n
        paired = (record.get("cost") is None) == (record.get("cost_factor") is None)
        require(paired, "a cost and its factor do not come together")
        if record.get("pattern") is not None:
            require_pattern(record["pattern"], self.W, self.Y)
        if any(record.get(field) is not None for field in equilibria.FIELDS):
            equilibria.require_equilibria(record, self.integral)
        self.decrease()
        self.bounds()
        if record.get("basin_radius") is not None:
            self.basin()
        else:
            unbounded = self.region is None or not self.integral
            require(record.get("input_limit") is None and unbounded, "the record lacks its basin")
        return self.positive, statement.along_inputs([row[:n] for row in self.W[:n]])

    def linearised(self) -> tuple[Rows, Rows, Rows]:
        """AW, BY and Ẇ. The integrators' rows go with BY, being sampled as the input is."""
        statement, W, n = self.statement, self.W, self.statement.n
        A, B = statement.linearised()
        varies = not all(p.is_constant() for row in W for p in row)
        velocity = statement.velocity() if varies else [0] * n
        free = multiplied(A, W[:n]) + [[statement.zero] * len(W) for _ in self.integral]
        held = multiplied(B, self.Y) + [W[k] for k in self.integral]
        return free, held, [[dot(statement.gradient(p), velocity) for p in row] for row in W]

    def decrease(self) -> None:
        """S = Ẇ − N − Nᵀ − 2 rate W ≻ 0, with N = AW + BY, widened by the hold and the cost."""
        W, hold, statement = self.W, self.hold, self.statement
        free, held, change = self.linearised()
        N = summed(free, held)
        S = summed(change, scaled(-1, summed(N, turned(N))), scaled(-2 * self.rate, W))
        name = "the contraction condition"
        if hold.delay:
            waiting = self.with_cost(hold.waiting(W, free), [0, 0])
            self.definite("waiting", "the growth before the first input", waiting, self.region)
        if hold.sampled:
            S = self.with_cost(hold.decrease(W, S, N, held), [1, -1, 0])
        else:
            S = self.with_cost(S, [1])
        if len(S) > statement.n:
            return self.definite("contraction", name, S, self.region)
        (y_degree,) = powers([self.proof["y_degree"]], 1)
        form = statement.form(S)
        afford_terms(math.comb(statement.n + y_degree - 1, y_degree) * len(form), "terms")
        lift = product([dot(statement.unit_y, statement.unit_y)] * y_degree)
        self.positive["contraction"] = Positivity(
            times(lift, form), y_degree + 1, self.region, name
        )
        return None

    def with_cost(self, M: Rows, signs: list[int], factor: Any = 1, on_state: Any = None) -> Rows:
        """M − ZᵀZ/γ ≻ 0 by a Schur complement, where Z gives the state and the input, weighted.

        M has one block row for each sign. The state is W times the first block of the test vector,
        and the input is Y times the signed sum of them all. So d² falls by at least the cost over
        γ; along a geodesic, by Jensen's inequality. ``factor`` multiplies γ, and ``on_state``
        gives the state other signs than (1, 0, …).
        """
        if (cost := self.record.get("cost")) is None:
            return M
        C, D = (_root(*pair) for pair in zip(cost, self.proof["cost_roots"], strict=True))
        require([len(part) for part in cost] == [len(self.W), len(self.Y)], "the cost does not fit")
        gamma = exact(self.record["cost_factor"])
        require(gamma > 0, "the factor of the cost is not positive")
        CW, DY = multiplied(C, self.W), multiplied(D, self.Y)
        first = on_state or [int(i == 0) for i in range(len(signs))]
        Z = blocks([[scaled(s, CW) for s in first], [scaled(s, DY) for s in signs]])
        return blocks([[M, turned(Z)], [Z, identity(len(Z), gamma * factor)]])

    def bounds(self) -> None:
        """W ≻ aI ⪰ 0. Then W ≺ c²aI limits the amplification to c, and YW⁻¹Yᵀ ≺ k²aI the gain."""
        W, Y, a = self.W, self.Y, exact(self.proof["floor"])
        require(a >= 0, "the floor of W is negative")
        self.definite("metric", "W", summed(W, identity(len(W), -a)), self.region)
        asked = self.record.get("limits") or {"gain": None, "overshoot": None}
        if asked["overshoot"] is not None:
            c = exact(asked["overshoot"]) / self.hold.start
            require(c > 0, "the amplification limit is not positive")
            room = summed(identity(len(W), c**2 * a), scaled(-1, W))
            self.definite("overshoot", "the amplification limit", room, self.region)
        if asked["gain"] is not None:
            k, where = exact(asked["gain"]), asked["gain_region"]
            require(k > 0, "the gain limit is not positive")
            require(self.region in (None, where), "the gain is not limited on the result's region")
            # With W ≻ aI, the gain K = YW⁻¹ has KKᵀ ⪯ YW⁻¹Yᵀ/a. Then take a Schur complement.
            room = blocks([[identity(len(Y), k**2 * a), Y], [turned(Y), W]])
            self.definite("gain", "the gain limit", room, where)

    def basin(self) -> None:
        """The ball d ≤ R lies in the region, has its input within the limits, and is never left.

        By Cauchy-Schwarz, along a path of length d the state xᵢ moves by at most d·max √Wᵢᵢ, and
        the input uⱼ by at most d·max √(YⱼW⁻¹Yⱼᵀ). So a path of length R from the target stays in
        the region, where those maxima are bounded.
        """
        statement, record, W, n = self.statement, self.record, self.W, self.statement.n
        radius = exact(record["basin_radius"])
        require(radius > 0, "the radius of the basin is not positive")
        R = self.hold.start * radius
        for key, (states, room) in state_room(record, n).items():
            part = [[-W[i][j] for j in states] for i in states]
            inside = summed(identity(len(states), (room / R) ** 2), part)
            self.definite(key, "the basin's room in the region", inside, self.region)
        for j, room in input_room(record, len(self.Y)).items():
            within = blocks([[[[(room / R) ** 2]], [self.Y[j]]], [turned([self.Y[j]]), W]])
            self.definite(f"input{j + 1}", f"the limit on u{j + 1}", within, self.region)
        if record.get("equilibria") is not None:
            return
        center, scale = ([exact(v) for v in self.proof[key]] for key in ("center", "scale"))
        there = zip(record["target"], center, scale, strict=True)
        xi = {k: (exact(x) - c) / s for k, (x, c, s) in enumerate(there)}
        afford_terms(100 * sum(len(p) for row in W for p in row), "terms")
        at_target = [[p.subs(xi) for p in row] for row in W]
        reserve = exact(self.proof.get("reserve") or 0)  # of what the ball holds, for rounding
        require(0 <= reserve < 1, "the reserve for rounding is not between 0 and 1")
        for k, drift in enumerate(drifts(statement, record)):
            drift, most = self.holding(drift)
            most *= 1 - reserve
            if any(entry != 0 for entry in drift):
                require(most > 0, "at this rate no drift can be held")
                # ‖drift‖ < most · radius, with the first row and column divided by R².
                line = scaled(1 / R**2, [drift + [0] * len(self.integral)])
                held = blocks([[[[(most * radius / R**2) ** 2]], line], [turned(line), at_target]])
                self.definite(f"drift/{k}", "the tube's room in the basin", held, None)

    def holding(self, velocity: list[Any]) -> tuple[list[Any], fmpq]:
        """The drift, from the right side at the target, and the most of it that a unit ball holds.

        ḋ ≤ −rate·d + ‖drift‖, in the norm of W⁻¹ at the target.
        """
        return velocity, (exact(self.record["rate"]) or self.rate) / self.hold.tube


def gain(statement: Statement, rest: list[Any], record: Record) -> Rows:
    """Y by rows. ``rest`` starts with the empty ρ."""
    side = len(record["W"])
    return [rest[1 + j * side :][:side] for j in range(len(statement.G[0]))]


def _root(weights: Any, root: Any) -> Rows:
    """The matrix C of the proof, once it is shown that CᵀC ⪰ the weights."""
    Q, C = ([[exact(value) for value in row] for row in part] for part in (weights, root))
    require(turned(Q) == Q, "a weight of the cost is not symmetric")
    excess = summed(Q, scaled(-1, multiplied(turned(C), C))) if C else Q
    require(negative_semidefinite(excess), "the cost is above the one proved")
    return C


def claims(
    statement: Statement, W: Rows, rest: list[Any], record: Any
) -> tuple[dict[str, Positivity], list[Any]]:
    return LoopClaims(statement, W, rest, record).claims()
