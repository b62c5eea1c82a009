"""Takes the plant out of a claim by Petersen's lemma, with no indeterminate for each coefficient.

The statement's plant is then C + abᵀ, with C the centre. A claim p is affine in the plant, so if

    p(C + abᵀ) = p(C) + 2 (Σ aₖλₖ)(Σ bⱼνⱼ),    then    p(C + Δ) = p(C) + 2 Σ Δₖⱼλₖνⱼ  for every Δ.

Row k of Δ is axesₖ ∘ z with ‖z‖ ≤ ROOM. By Cauchy-Schwarz and Young, for any τₖ > 0,

    2 λₖ Σⱼ Δₖⱼνⱼ ≥ −τₖλₖ² − ROOM² Σⱼ axesₖⱼ² νⱼ² / τₖ.

The state can go too. The part wⱼ of νⱼ that varies enters p(C) as 2 cⱼwⱼ, with cⱼ = Σ λₖCₖⱼ, and
that is ≥ −δⱼcⱼ² − wⱼ²/δⱼ for any δⱼ > 0. What is left is proved by the usual blocks.
"""

from __future__ import annotations

from collections import defaultdict
from typing import Any

from flint import fmpq

from contraction.proofs.budget import afford_terms, product, spend, times, total
from contraction.proofs.statement import ROOM, Positivity, Statement, dot, exact, require

_SHAPE = "the plant enters {} in a way that Petersen's lemma does not cover"


def sizes_on(statement: Statement, region: Any) -> dict[int, fmpq]:
    """For each indeterminate that the region bounds, its largest size there."""
    lifted = range(statement.plant_indices.stop, statement.y_indices.start)
    reach = dict.fromkeys(lifted if statement.lifted.region in (None, region) else (), fmpq(1))
    if region is None:
        return reach
    if region["kind"] == "ball":
        radius = abs(exact(region["radius"]))
        ends = [(exact(c) - radius, exact(c) + radius) for c in region["center"]]
    else:
        ends = [(exact(a), exact(b)) for a, b in zip(region["lower"], region["upper"], strict=True)]
    places = zip(ends, statement.center, statement.scale, strict=True)
    return reach | dict(enumerate(max(abs(e - c) for e in pair) / abs(s) for pair, c, s in places))


def _ceiling(statement: Statement, nu: Any, reach: dict[int, fmpq]) -> Any:
    """A form in y alone that is at least ν² on the region.

    Write ν = Σ fᵣ(ξ) vᵣ(y), over N distinct vᵣ. By Cauchy-Schwarz, ν² ≤ N Σ max|fᵣ|² vᵣ².
    """
    afford_terms(len(nu), "terms")
    start, ring = statement.y_indices[0], statement.ring
    forms: dict[Any, dict[Any, fmpq]] = defaultdict(dict)
    for exponents, value in nu.terms():
        forms[exponents[:start]][(0,) * start + exponents[start:]] = value
    sizes: dict[Any, fmpq] = defaultdict(fmpq)
    for monomial, form in forms.items():
        used = [i for i, power in enumerate(monomial) for _ in range(power)]
        require(set(used) <= reach.keys(), "a term's slope is not bounded on the region")
        lead = form[max(form)]
        direction = tuple(sorted((key, value / lead) for key, value in form.items()))
        sizes[direction] += abs(lead) * product(reach[i] for i in used)
    parts = (size * ring.from_dict(dict(direction)) for direction, size in sizes.items())
    return len(sizes) * total((times(part, part) for part in parts), statement.zero)


def _factors(statement: Statement, rest: Any, y: int, name: str) -> tuple[list[Any], list[Any]]:
    """λ and ν with rest = 2 (a·λ)(b·ν), where λ₁ is y, or else holds y once and ν holds none."""
    a, b = statement.plant_indices[: statement.n], statement.plant_indices[statement.n :]
    afford_terms(len(rest) // 10, "terms")
    first = rest.derivative(a[0]) / 2
    right = first.derivative(y) if first.degrees()[y] == 1 else first // statement.ring.gen(y)
    nu = [right.derivative(j) for j in b]
    # The quotient is found from one column, where it is cheap, and is then checked on all.
    column = next((j for j, form in zip(b, nu, strict=True) if form != 0), None)
    require(column is not None, _SHAPE.format(name))
    top, below = rest.derivative(column), 2 * right.derivative(column)
    spend(50 * len(top) * len(below), "quotients")
    lam = [top.derivative(k) // below for k in a]
    plain = not any(any(p.degrees()[a[0] : b[-1] + 1]) for p in lam + nu if p != 0)
    gens = statement.ring.gens()
    whole = times(dot([2 * gens[k] for k in a], lam), dot([gens[j] for j in b], nu))
    require(plain and whole == rest, _SHAPE.format(name))
    return lam, nu


def without_plant(statement: Statement, claim: Positivity, saved: Any) -> Positivity:
    """A claim that no plant enters, and that implies this one. ``saved`` holds τ and δ."""
    p, name = claim.polynomial, claim.name
    central = p.subs(dict.fromkeys(statement.plant_indices[: statement.n], 0))
    if central == p:
        return claim
    require(saved is not None, f"{name} depends on the plant, and has no multipliers for it")
    y = statement.y_indices[saved["row"]]
    lam, nu = _factors(statement, p - central, y, name)
    reach, losses = sizes_on(statement, claim.region), []
    weights = [fmpq(0)] * len(nu)
    rows = zip(lam, saved["tau"], statement.known, statement.shapes, strict=True)
    for form, tau, known, shape in rows:
        free = [j for j, entry in enumerate(known) if entry is None]
        require(not free or exact(tau) > 0, "a multiplier of a row is not positive")
        losses += [exact(tau) * times(form, form)] if free else []
        afford_terms(len(free), "terms")
        for j, axis in zip(free, shape["axes"], strict=True):
            weights[j] += (ROOM * exact(axis)) ** 2 / exact(tau)
    columns = zip(nu, weights, saved["delta"], zip(*statement.central, strict=True), strict=True)
    for form, weight, delta, column in columns:
        losses += [times(weight, _ceiling(statement, form, reach))] if weight else []
        require((delta := exact(delta)) >= 0, "a multiplier of the state is negative")
        if delta:
            varying = form - form.subs(dict.fromkeys(range(statement.y_indices[0]), 0))
            c = dot(lam, column)
            losses.append(times(c, 2 * varying + delta * c))
            losses.append(_ceiling(statement, varying, reach) / delta)
    return claim._replace(polynomial=central - total(losses, statement.zero))
