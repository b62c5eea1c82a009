"""The sign of a rational objective's denominator on a set, proved exactly."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import chain
from typing import Any

import numpy as np

from sosframe.certificates.base import Claim
from sosframe.conditioning.frame import LocalFrame
from sosframe.deadline import TimeLimit
from sosframe.display import short_list
from sosframe.errors import ModelError
from sosframe.exact import Proof, prove
from sosframe.optimization.coordinates import Coordinates
from sosframe.optimization.local import ROUND_OFF, LocalProblem
from sosframe.polynomials.expression import PolyMatrix, Polynomial
from sosframe.program.constraints import make_claim
from sosframe.program.program import Program
from sosframe.program.witnesses import false_claim
from sosframe.sets import SemialgebraicSet

_SPREADS = (1.0, 0.1, 10.0, 1.0, 1e3, 1e-3)  # of the random points, which guess and refute a sign
_CLEAR = 1e-13  # of a denominator's terms: a smaller value shows no sign
_FURTHER = (0, 2, 4)  # degrees above the least at which a sign is tried


def nearby(domain: SemialgebraicSet, names: set[str]) -> SemialgebraicSet:
    """The larger set of those constraints that have no other indeterminates."""
    kinds = (domain.inequalities, domain.equalities, domain.matrix_inequalities)
    return SemialgebraicSet(*([p for p in kind if names >= set(p.variables)] for kind in kinds))


def proved_sign(
    q: Polynomial, domain: SemialgebraicSet, degree: int | None, clock: TimeLimit, **options: Any
) -> tuple[int, Proof]:
    """s = ±1, and a proof that s·q ≥ 0 on the set, which may have failed.

    ``options`` are the ``solver`` and those of ``add_sos``.

    Raises:
        ModelError: Points of the set were found at which q has both signs.
    """
    solver = options.pop("solver")
    part = nearby(domain, set(q.variables))
    guess = next((sign for sign, _ in _signs(q, part, search=False)), 1)

    def attempt(sign: int, on: SemialgebraicSet, degree: int) -> Proof:
        program = Program()
        program.add_sos(sign * q, on, degree, name=f"the sign of {q}", **options)
        return prove(program, solver=solver, time_limit=clock.left)

    if (proof := attempt(guess, part, make_claim(q, part, None).degree)).status == "proved":
        return guess, proof
    seen: dict[int, str] = {}
    searches = (_signs(q, domain, search) for search in (False, True))
    for sign, where in chain(*searches, _hidden_signs(q, domain)):
        seen.setdefault(sign, where)
        if len(seen) == 2:
            raise ModelError(
                f"the denominator {q} changes sign on the set: it is {seen[1]}, and {seen[-1]}; "
                "bound each part of the set on which it keeps one sign"
            )
    least = make_claim(q, domain, None).degree
    for tried in sorted({*(least + more for more in _FURTHER), max(degree or 0, least)}):
        for sign in seen or (1, -1):
            if not clock.over and (proof := attempt(sign, domain, tried)).status == "proved":
                return sign, proof
    return next(iter(seen), guess), proof


def _signs(q: Polynomial, domain: SemialgebraicSet, search: bool) -> Iterator[tuple[int, str]]:
    """Signs that q has at points of the set, each with its value and place in words."""
    claim = Claim(PolyMatrix(q), domain, 0)
    coordinates = Coordinates(claim.variables, LocalFrame(), claim.is_complex)
    down, up = (LocalProblem(sign * claim.matrix, domain, coordinates) for sign in (1, -1))
    random = np.random.default_rng(0)
    for spread in _SPREADS:
        with np.errstate(all="ignore"):
            points = [down.restored(spread * random.normal(size=coordinates.count))]
            points += [problem.descend(points[0]) for problem in (down, up) if search]
            points = [point for point in points if down.feasible(point, ROUND_OFF)]
            found = [(u, down.value(u), down.objective.sizes(u)[0]) for u in points]
        for point, value, size in found:
            if abs(value) > _CLEAR * max(size, down.objective.units[0]):
                pairs = zip(claim.variables, coordinates.user(point), strict=True)
                place = short_list([f"{name} = {x:.6g}" for name, x in pairs])
                yield int(np.sign(value)), f"{value:.3g} at {place}"


def _hidden_signs(q: Polynomial, domain: SemialgebraicSet) -> Iterator[tuple[int, str]]:
    """The same, from the checker's search, which finds narrow dips at any distance."""
    for sign in (1, -1):
        program = Program()
        constraint = program.add_sos(-sign * q, domain)
        if point := false_claim([constraint], {}, len(program.conic().cost)):
            yield sign, f"{-sign * point.value / abs(point.y[0]) ** 2:.3g} {point.place}"
