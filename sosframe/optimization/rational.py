"""The constraints that make t a lower bound on a rational function."""

from __future__ import annotations

import math
from typing import Any

from sosframe.certificates.base import certificate_degree
from sosframe.deadline import TimeLimit
from sosframe.errors import ModelError
from sosframe.exact import Proof
from sosframe.optimization.denominators import nearby, proved_sign
from sosframe.polynomials.compound.ratios import RationalFunction
from sosframe.polynomials.expression import PolyMatrix, Polynomial
from sosframe.polynomials.symmetric import is_real_valued
from sosframe.program.constraints import SOSConstraint, make_claim
from sosframe.program.program import Program
from sosframe.sets import SemialgebraicSet

# A common denominator is exact more often, but its degree is the sum of all. It is used by default
# up to this degree, and this many monomials of half that degree.
_COMMON_DEGREE = 12
_COMMON_BASIS = 60


def with_signs_proved(
    function: RationalFunction,
    domain: SemialgebraicSet,
    degree: int | None,
    clock: TimeLimit,
    **options: Any,
) -> tuple[RationalFunction, tuple[Proof, ...]]:
    """The same function with non-negative denominators, and the proof for each of those."""
    ratios, proofs = [], []
    polynomial = _real(function.polynomial)
    for p, q in [(_real(p), _real(q)) for p, q in function.ratios]:
        sign, proof = proved_sign(q, domain, degree, clock, **options)
        ratios.append((sign * p, sign * q))
        proofs.append(proof)
    return RationalFunction(polynomial, tuple(ratios)), tuple(proofs)


def _real(part: Polynomial) -> Polynomial:
    """The part in rational numbers, so that clearing denominators rounds nothing."""
    if part.is_complex and not is_real_valued(PolyMatrix(part)):
        raise ModelError(
            f"each numerator and denominator must be real-valued, and {part} is not; write "
            "(p * q.conjugate()).real / (q * q.conjugate()) for the real part of p / q"
        )
    return part.rationalized().real


def add_lower_bound(
    program: Program,
    function: RationalFunction,
    bound: Polynomial,
    domain: SemialgebraicSet,
    degree: int | None,
    **options: Any,
) -> SOSConstraint:
    """Require ``function`` ≥ ``bound`` on the set, where its denominators are ≥ 0.

    Over a common denominator, that is p − bound·q ≥ 0. Otherwise each ratio gets a polynomial
    below it, pᵢ − hᵢqᵢ ≥ 0, and these must add up to the bound (Bugarin, Henrion and Lasserre).
    The dual of the constraint that is returned lies on the minimisers. ``options`` are those of
    ``add_sos``.
    """
    ratios = function.ratios
    if len(ratios) < 2 or _common_denominator_suits(function, degree, options):
        p, q = function.together()
        return program.add_sos(p - bound * q, domain, degree, **options)
    if degree is None:
        # Each hᵢ is at least quadratic, so that it can touch its ratio from below.
        least = max(max(certificate_degree(p), certificate_degree(q) + 2) for p, q in ratios)
        degree = max(least + least % 2, make_claim(function.polynomial, domain, None).degree)
    total = function.polynomial
    for k, (p, q) in enumerate(ratios, 1):
        names = RationalFunction(0 * p, ((p, q),)).variables
        room = degree - certificate_degree(q)
        if room < 0:
            raise ModelError(f"degree {degree} is below that of the denominator {q}")
        below = program.hermitian(1, names, room, name=f"below ratio {k}")[0, 0]
        on = nearby(domain, set(names)) if _is_sparse(options) else domain
        program.add_sos(p - below * q, on, degree, **options | _own(options, f"ratio {k}"))
        total += below
    return program.add_sos(total - bound, domain, degree, **options)


def _is_sparse(options: dict[str, Any]) -> bool:
    return options.get("sparsity") is not None


def _own(options: dict[str, Any], name: str) -> dict[str, Any]:
    """The options that differ for one ratio, which need not have the symmetry of the sum."""
    return {"name": name, "symmetry": bool(options["symmetry"])}


def _common_denominator_suits(
    function: RationalFunction, degree: int | None, options: dict[str, Any]
) -> bool:
    if not isinstance(options["symmetry"], bool):
        return True  # a group keeps the sum, but not free polynomials below its ratios
    below = sum(certificate_degree(q) for _, q in function.ratios)
    excess = [certificate_degree(p) - certificate_degree(q) for p, q in function.ratios]
    needed = below + max(certificate_degree(function.polynomial), *excess)
    if _is_sparse(options):
        return False
    if degree is not None:
        return needed <= degree
    half = (needed + 1) // 2
    basis = math.comb(len(function.variables) + half, half)
    return needed <= _COMMON_DEGREE and basis <= _COMMON_BASIS
