"""Exact coefficients for W, ρ and u, where equalities among them leave no room for round-off.

∂_G W = 0 for a slanted G is such an equality, and so is a term of S that no square can match.
"""

from __future__ import annotations

from typing import Any

from flint import fmpq, fmpq_mat

from contraction.proofs.statement import Statement, exact
from contraction.proofs.verifier import BlockSum, claims, exact_unknowns, unknowns

_MAX_COEFFICIENTS = 600


def make_exact(record: dict[str, Any]) -> bool:
    """Move the record's coefficients as little as meets the equalities. False if none is broken.

    The fractions go into the proof, and their roundings replace the record's polynomials. With an
    explicit feedback only its coefficients move, so that the equalities stay linear.
    """
    proof, listed = record["proof"], unknowns(record)
    if "petersen" in proof:  # its claims are not linear in W, and have no equalities
        return False
    statement = Statement(record["plants"], record["region"], proof)
    start = exact_unknowns(record)
    sums = {
        name: BlockSum(statement, proof[name.partition("/")[0]], claim.region)
        for name, claim in claims(statement, start, record)[0].items()
    }

    def unmatched(polynomials: list[Any]) -> dict[Any, fmpq]:
        positive, vanishing = claims(statement, polynomials, record)
        terms: dict[Any, fmpq] = {(i, e): c for i, p in enumerate(vanishing) for e, c in p.terms()}
        for name, (p, *_) in positive.items():
            gap = (p - sums[name].total).terms()
            terms |= {(name, e): value for e, value in gap if not sums[name].payer(e)}
        return terms

    n = len(record["W"])
    twins = [{i * n + j, j * n + i} for i in range(n) for j in range(i + 1)] + [{n * n}]
    twins += [{k} for k in range(n * n + 1, len(listed))]
    if "feedback" in record:
        twins = [{k} for k in range(n * n + 1, len(listed))]
    movable = [(places, t) for places in twins for t in range(len(listed[min(places)]))]

    def moved(steps: dict[int, fmpq]) -> list[Any]:
        """Each step is relative to the coefficient that it moves."""
        polynomials = [list(p) for p in start]
        for index, step in steps.items():
            places, t = movable[index]
            for k in places:
                polynomials[k][t] = start[k][t][0], start[k][t][1] * (1 + step)
        return polynomials

    broken = unmatched(start)
    if not broken or not 0 < len(movable) <= _MAX_COEFFICIENTS:
        return False
    doubled = [unmatched(moved({index: fmpq(1)})) for index in range(len(movable))]
    lines = [
        [*(d.get(key, 0) - broken.get(key, 0) for d in doubled), -broken.get(key, fmpq(0))]
        for key in set(broken).union(*doubled)
    ]
    reduced, rank = fmpq_mat(lines).rref()
    independent = reduced.tolist()[:rank]
    if not any(independent[-1][:-1]):
        return False
    A, b = fmpq_mat([r[:-1] for r in independent]), fmpq_mat([r[-1:] for r in independent])
    steps = (A.transpose() * (A * A.transpose()).solve(b)).entries()
    polynomials = [[pair for pair in p if pair[1] != 0] for p in moved(dict(enumerate(steps)))]
    for pairs, polynomial in zip(listed, polynomials, strict=True):
        pairs[:] = [[exponents, int(value.p) / int(value.q)] for exponents, value in polynomial]
    proof["exact"] = [
        None
        if all(exact(c) == v for (_, c), (_, v) in zip(pairs, p, strict=True))
        else [str(v) for _, v in p]
        for pairs, p in zip(listed, polynomials, strict=True)
    ]
    return True
