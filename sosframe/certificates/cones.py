"""Cheaper cones inside the sums of squares, and a multiplier that reaches beyond them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations

import numpy as np
from scipy import sparse

from sosframe.certificates.base import Certificate, Claim, with_imaginary_parts
from sosframe.certificates.gram import GramBasis
from sosframe.certificates.wrapper import Answer, Wrapper
from sosframe.errors import TooLargeError
from sosframe.polynomials.operands import whole_number

MAX_PAIRS = 250_000
_SUM, _DIFFERENCE = (sparse.csr_array([[1.0, sign]]) for sign in (1.0, -1.0))


class _Cone(Wrapper):
    outermost = True
    _single_squares = False  # whether its blocks have one row, and so cannot mix V with iV later

    def pieces(self, basis: GramBasis) -> Iterator[GramBasis]:
        """The small bases whose Gram matrices add up to the cone.

        Args:
            basis: The basis of one Gram matrix of ``inner``.
        """
        raise NotImplementedError

    def rewrite(self, claim: Claim) -> Answer:
        terms, ideal = super().rewrite(claim)
        if self._single_squares and claim.is_complex:
            terms = with_imaginary_parts(terms, claim)
        pairs = sum(len(term.basis) * (len(term.basis) - 1) // 2 for term in terms)
        if pairs > MAX_PAIRS:
            raise TooLargeError(
                f"{type(self).__name__} needs a block for each of {pairs:,} pairs of basis "
                f"elements, past the limit of {MAX_PAIRS:,}; lower the degree, or use sparsity"
            )
        return [replace(t, basis=piece) for t in terms for piece in self.pieces(t.basis)], ideal


class SDSOS(_Cone):
    """``inner`` with scaled diagonally dominant Gram matrices: sums of 2 × 2 blocks ⪰ 0.

    Args:
        inner: The certificate to start from; by default Putinar's.

    Examples:
        >>> (x,) = sf.indeterminates("x")
        >>> round(sf.minimize(x**2 - 4 * x + 5, certificate=sf.SDSOS()).bound, 4)
        1.0
    """

    def pieces(self, basis: GramBasis) -> Iterator[GramBasis]:
        if len(basis) == 1:
            yield basis
        for pair in combinations(range(len(basis)), 2):
            yield basis.take(np.array(pair))


class DSOS(_Cone):
    """``inner`` with diagonally dominant Gram matrices, which makes a linear program.

    Each sum of squares is a non-negative combination of the vₐ² and the (vₐ ± v_b)².

    Args:
        inner: The certificate to start from; by default Putinar's.

    Examples:
        >>> (x,) = sf.indeterminates("x")
        >>> round(sf.minimize(x**2 - 2 * x + 3, certificate=sf.DSOS()).bound, 4)
        2.0
    """

    _single_squares = True

    def pieces(self, basis: GramBasis) -> Iterator[GramBasis]:
        for a in range(len(basis)):
            yield basis.take(np.array([a]))
        for pair in combinations(range(len(basis)), 2):
            two = basis.take(np.array(pair))
            for mix in (_SUM, _DIFFERENCE):
                yield replace(two, transform=mix if two.transform is None else mix @ two.transform)


class NormMultiplier(Wrapper):
    """``inner``'s certificate of ‖x‖^(2·power) · P, where x is all the claim's indeterminates.

    That says nothing of the origin, which may be an isolated point of a set. So on a set that
    holds the origin, P(0) ⪰ 0 is required as well.

    Args:
        inner: The certificate to start from; by default Putinar's.
        power: A whole number. A higher one proves more, at a higher degree.

    Examples:
        >>> x, y = sf.indeterminates("x y")
        >>> motzkin = x**4 * y**2 + x**2 * y**4 - 3 * x**2 * y**2 + 2
        >>> program = sf.Program()
        >>> _ = program.add_sos(motzkin, certificate=sf.NormMultiplier())
        >>> program.solve().status
        'solved'
    """

    def __init__(self, inner: Certificate | None = None, *, power: int = 1) -> None:
        super().__init__(inner)
        self.norm_power += whole_number(power, "the power")
        self.outermost = getattr(self.inner, "outermost", False)
