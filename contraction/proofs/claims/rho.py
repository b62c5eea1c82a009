"""The claims of the paper's form, with ρ or an explicit feedback beside W."""

from __future__ import annotations

import math
from typing import Any

from contraction.proofs.budget import afford_terms, product, times
from contraction.proofs.fields import Record
from contraction.proofs.matrices import Rows, scaled, turned
from contraction.proofs.statement import (
    Positivity,
    Statement,
    dot,
    exact,
    gives_gain,
    powers,
    require,
)

STEPPED = (False,)
FIELDS = ("limits", "feedback")


def claims(
    statement: Statement, W: Any, rest: list[Any], record: Any
) -> tuple[dict[str, Positivity], list[Any]]:
    """W ≻ 0, S ≻ 0 and the limits; and ∂_G W, which must vanish. ``rest`` is ρ and any feedback."""
    n, proof, region = statement.n, record["proof"], record["region"]
    if "feedback" in record and not 0 < len(record["feedback"]) == len(statement.G[0]):
        raise ValueError("the feedback does not have one polynomial for each input")
    require("feedback" not in record or not record["rho"], "an explicit feedback comes with a ρ")
    require("Y" not in record, "a condition with ρ has no Y")
    rho = rest[0]
    u = rest[1:] or [0] * len(statement.G[0])
    metric = statement.sheared(statement.form(W))
    S = statement.sheared(
        statement.contraction(W, rho, u, exact(proof["rate"])), "contraction_shear"
    )
    (y_degree,) = powers([proof["y_degree"]], 1)
    afford_terms(math.comb(n + y_degree - 1, y_degree) * len(S), "terms")
    lift = product([dot(statement.unit_y, statement.unit_y)] * y_degree)
    positive = limits(statement, metric, rho, record)
    if not positive:  # with limits, W ≻ floor · I ≻ 0 is among them
        positive["metric"] = Positivity(metric, 1, region, "W")
    name = "the contraction condition"
    positive["contraction"] = Positivity(times(lift, S), y_degree + 1, region, name)
    return positive, statement.along_inputs(W)


def gain(statement: Statement, rest: list[Any], record: Record) -> Rows | None:
    """Y = −½ρĜᵀ, for which δu = YW⁻¹δx. An explicit feedback has none."""
    G = [[exact(value) for value in row] for row in statement.plants["nominal_G"]]
    return None if "feedback" in record else scaled(-rest[0] / 2, turned(G))


def limits(statement: Statement, metric: Any, rho: Any, record: Any) -> dict[str, Any]:
    """The claims behind a limit c on the amplification and a limit k on the gain.

    If aI ≺ W ≺ c²aI, the root of W's condition number is below c. If aI ≺ W and |ρ| < r, then
    ‖½ρĜᵀW⁻¹‖ ≤ r‖Ĝ‖ / 2a, which is at most k when (2ka)²I − r²ĜĜᵀ ⪰ 0.
    """
    asked, proof, region = record.get("limits"), record["proof"], record["region"]
    if asked is None or (asked["gain"] is None and asked["overshoot"] is None):
        return {}
    a = exact(proof["floor"])
    require(a > 0, "the floor of W is not positive")
    floor = a * statement.sheared(dot(statement.y, statement.y))
    positive = {"above_floor": Positivity(metric - floor, 1, region, "W less its floor")}
    if asked["overshoot"] is not None:
        c = exact(asked["overshoot"])
        require(c > 0, "the amplification limit is not positive")
        positive["overshoot"] = Positivity(
            c**2 * floor - metric, 1, region, "the amplification limit"
        )
    if asked["gain"] is not None:
        k, r, where = exact(asked["gain"]), exact(proof["rho_bound"]), asked["gain_region"]
        require("feedback" not in record, "a gain limit bounds ρ, and not an explicit feedback")
        require(region in (None, where), "the gain is not limited on the result's region")
        within = k > 0 and gives_gain(statement.plants, r, 2 * k * a)
        require(within, "the bound on ρ and the floor of W do not give the gain limit")
        positive["rho_upper"] = Positivity(r - rho, 0, where, "the upper bound on ρ")
        positive["rho_lower"] = Positivity(r + rho, 0, where, "the lower bound on ρ")
    return positive
