"""The classical certificates."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

from sosframe.certificates.base import Certificate, Claim, Term, certificate_degree
from sosframe.errors import TooLargeError
from sosframe.polynomials.expression import PolyMatrix
from sosframe.sets import SemialgebraicSet

MAX_PRODUCTS = 20_000


class SOS(Certificate):
    """P = VᵀQV, which holds on all of ℝⁿ. V is cut down by the Newton polytope of each row.

    Examples:
        >>> (x,) = sf.indeterminates("x")
        >>> round(sf.minimize(x**4 - 2 * x**2, certificate=sf.SOS()).bound, 4)
        -1.0
    """

    def terms(self, claim: Claim) -> list[Term]:
        return super().terms(replace(claim, domain=SemialgebraicSet()))

    def ideal(self, claim: Claim) -> dict[int, PolyMatrix]:
        return {}


class Putinar(Certificate):
    """p = σ₀ + Σᵢ gᵢσᵢ + Σⱼ hⱼlⱼ, with sums of squares σ and free polynomials l.

    Examples:
        >>> x, y = sf.indeterminates("x y")
        >>> round(sf.minimize(x * y, sf.Ball([x, y], 1), certificate=sf.Putinar()).bound, 4)
        -0.5
    """


class Scherer(Putinar):
    """Putinar's form for a matrix: each σ is an SOS matrix, and each l is a symmetric matrix.

    Examples:
        >>> (x,) = sf.indeterminates("x")
        >>> P = sf.PolyMatrix([[2, x], [x, 2]])
        >>> round(sf.minimize(P, sf.Box([x], -1, 1), certificate=sf.Scherer()).bound, 4)
        1.0
    """


class Schmudgen(Certificate):
    """Schmüdgen's form: a sum of squares for every product of distinct inequalities that fits.

    Examples:
        >>> x, y = sf.indeterminates("x y")
        >>> round(sf.minimize(1 + x * y, [x >= 0, y >= 0], certificate=sf.Schmudgen()).bound, 4)
        1.0
    """

    def products(self, claim: Claim) -> Iterable[tuple[int, ...]]:
        found: list[tuple[tuple[int, ...], int]] = [((), 0)]
        for index, degree in enumerate(map(certificate_degree, claim.domain.inequalities)):
            found += [((*f, index), d + degree) for f, d in found if d + degree <= claim.degree]
            if len(found) > MAX_PRODUCTS:
                raise TooLargeError(
                    f"Schmüdgen's certificate has over {MAX_PRODUCTS:,} products of inequalities; "
                    "lower the degree, or use sparsity"
                )
        return sorted((factors for factors, _ in found), key=len)
