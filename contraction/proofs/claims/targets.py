"""A record's target: its room in the region and within the input limits, and its drift."""

from __future__ import annotations

from typing import Any

from flint import fmpq

from contraction.proofs.budget import afford_terms
from contraction.proofs.samples import regressors
from contraction.proofs.statement import Statement, dot, exact, require


def _centres(record: Any) -> list[tuple[fmpq, fmpq]]:
    """The range of each state and then each input at the basin's centre."""
    point = [*record["target"], *record["feedforward"]]
    lower, upper = record.get("equilibria") or (point, point)
    return [(exact(a), exact(b)) for a, b, _ in zip(lower, upper, point, strict=True)]


def state_room(record: Any, n: int) -> dict[str, tuple[list[int], fmpq]]:
    """Groups of states, each with a distance by which they can leave the target in the region."""
    region, target = record["region"], _centres(record)[: len(record["target"])]
    if region is None:
        return {}
    if region["kind"] == "ball":
        room, radius = exact(record["proof"]["room"]), exact(region["radius"])
        pairs = zip(target, region["center"], strict=True)
        offset = [max(abs(x - exact(c)) for x in ends) for ends, c in pairs]
        fits = 0 < room <= radius and dot(offset, offset) <= (radius - room) ** 2
        require(fits, "the target is nearer to the region's edge than was proved")
        return {"inside": (list(range(n)), room)}
    sides = zip(target, region["lower"], region["upper"], strict=True)
    rooms = [min(a - exact(lower), exact(upper) - b) for (a, b), lower, upper in sides]
    require(len(rooms) == n and min(rooms) > 0, "the target is not inside the region")
    return {f"inside{k + 1}": ([k], room) for k, room in enumerate(rooms)}


def input_room(record: Any, m: int) -> dict[int, fmpq]:
    """For each input with a limit, what the feedforward leaves of it."""
    lower, upper = record.get("input_limit") or ([None] * m, [None] * m)
    rooms, trims = {}, _centres(record)[len(record["target"]) :]
    for j, (least, most), low, high in zip(range(m), trims, lower, upper, strict=True):
        ends = [side for side in ((-1, low, least), (1, high, most)) if side[1] is not None]
        if ends:
            rooms[j] = min(sign * (exact(end) - u) for sign, end, u in ends)
            require(rooms[j] > 0, f"the feedforward of u{j + 1} is not within its limits")
    return rooms


def drifts(statement: Statement, record: Any) -> list[list[Any]]:
    """Vectors, affine in the plant, whose convex hull holds Fφ(x*, u*) + Gu*.

    There is one if φ is rational there. Otherwise k of its entries lie in tiny balls, and the 2k
    corners of a cross-polytope about those stand for it: with k times each radius for a half-axis,
    it holds their box.
    """
    state, inputs = record["target"], record["feedforward"]
    middle, errors = regressors(statement.plants, {"x": state, "u": inputs})
    loose = [(j, radius) for j, radius in enumerate(errors) if radius]
    afford_terms(2 * len(loose) * len(middle), "terms")
    corners = [
        [*middle[:j], middle[j] + sign * len(loose) * radius, *middle[j + 1 :]]
        for j, radius in loose
        for sign in (1, -1)
    ]
    return [[dot(row, phi) for row in statement.theta] for phi in corners or [middle]]
