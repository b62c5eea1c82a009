"""The values of the terms at a point, which are irrational unless the terms are monomials."""

from __future__ import annotations

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

from flint import arb, arb_mat, ctx, fmpq

from contraction.proofs.budget import CALL, spend
from contraction.proofs.terms.expressions import Tree, evaluate, nodes
from contraction.proofs.terms.grammar import parse
from contraction.proofs.values import exact, monomial, require

PRECISION = 128
_TINY, _HUGE = fmpq(1, 2**1000), fmpq(2**1000)
_parse = lru_cache(1024)(parse)


def trees(plants: Any) -> dict[int, Tree]:
    """The terms that are saved as text, by their column."""
    texts = {j: term for j, term in enumerate(plants["terms"]) if isinstance(term, str)}
    spend(20 * CALL * sum(map(len, texts.values())), "terms")
    return {j: _parse(term, len(plants["F"]), len(plants["G"][0])) for j, term in texts.items()}


def named(x: Any, u: Any = ()) -> dict[str, Any]:
    return {f"{c}{k + 1}": v for c, part in (("x", x), ("u", u)) for k, v in enumerate(part)}


def enclosed(tree: Tree, point: Mapping[str, fmpq]) -> tuple[fmpq, fmpq]:
    """A rational number near a term's value, and a bound on its error."""
    spend(CALL * (len(point) + 3 * len(nodes(tree))), "terms")
    with ctx.workprec(PRECISION):
        ball = evaluate(tree, {name: arb(value) for name, value in point.items()}, arb)
        require(abs(ball) < _HUGE, "a term is undefined or overflows at a point")
        if ball.is_zero():
            return fmpq(0), fmpq(0)
        middle = fmpq(0) if abs(ball.mid()) < _TINY else ball.mid().fmpq()
        error = (ball - middle).abs_upper()
    return middle, fmpq(0) if error.is_zero() else _TINY if error < _TINY else error.fmpq()


def stated_noise(plants: Mapping[str, Any], sample: Mapping[str, Any]) -> list[float]:
    """The noise that the set's assumptions state for a sample: its own, or else that of all."""
    if "sample_noise" not in plants:
        return plants["noise"]
    table, index = plants["sample_noise"], sample["index"]
    require(0 <= index < len(table), "a sample has no row among the sizes of the noise")
    return table[index]


def noise_bound(plants: Mapping[str, Any], sample: Mapping[str, Any], k: int) -> fmpq:
    """The bound that a proof may use for row k of a sample. Sensor noise raises it."""
    noise, stated = exact(sample["noise"][k]), exact(stated_noise(plants, sample)[k])
    require(noise >= stated, "a sample's noise bound is below the set's")
    require(stated <= exact(plants["noise"][k]), "the set's noise bound is not the largest")
    return noise


def regressors(plants: Any, sample: Any) -> tuple[list[Any], list[Any]]:
    """[φ | u] at a sample, as rational numbers, and a bound on the error of each."""
    u = [exact(value) for value in sample["u"]]
    if "phi" in sample:  # the mean over a window of a log
        phi: list[Any] = [(exact(value), 0) for value in sample["phi"]]
    else:
        x, read = [exact(value) for value in sample["x"]], trees(plants)
        phi = [
            enclosed(read[j], named(x, u)) if j in read else (monomial(x, term), 0)
            for j, term in enumerate(plants["terms"])
        ]
    return [value for value, _ in phi] + u, [error for _, error in phi] + [0] * len(u)


def widenings(lines: list[Any], errors: list[Any], chart: list[Any]) -> list[fmpq]:
    """How far each half-space line · [1, θ] ≥ 0 must move out to hold the true polytope.

    The true lines are within ``errors`` of ``lines``, and [1, θ] = chart · [1, z]. Let L be a left
    inverse of the true slacks g(z), so that 1 = Σ L₀ᵢgᵢ and zⱼ = Σ Lⱼᵢgᵢ. About the analytic centre
    every L₀ᵢ is positive, and then |zⱼ| ≤ maxᵢ |Lⱼᵢ| / L₀ᵢ wherever g ≥ 0. That bounds θ.
    """
    if not any(map(any, errors)):
        return [fmpq(0)] * len(lines)
    spend(len(lines) * len(chart) * (5 * CALL + 400 * len(chart[0])), "half-spaces")
    with ctx.workprec(PRECISION):
        pairs = zip(lines, errors, strict=True)
        true = arb_mat([[arb(c) + arb(0, e) for c, e in zip(*pair, strict=True)] for pair in pairs])
        slacks = (true * arb_mat(chart)).tolist()
        require(all(g[0] > 0 for g in slacks), "the central plant does not fit the samples")
        A = arb_mat([[c / g[0].mid() for c in g] for g in slacks])
        first, *rest = (A.transpose() * A).solve(A.transpose(), nonstop=True).tolist()
        require(all(c > 0 for c in first), "the half-spaces of a row are not shown to bound it")
        z = [max((c / w).abs_upper() for c, w in zip(row, first, strict=True)) for row in rest]
        sizes = arb_mat([[abs(c) for c in row] for row in chart]) * arb_mat(
            [[c] for c in (arb(1), *z)]
        )
        moves = (arb_mat(errors) * sizes).entries()
        return [arb(0, move.abs_upper()).rad().fmpq() for move in moves]
