"""The dual of a complex claim, whose moments are complex numbers."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from sosframe.certificates.base import has_real_coefficients
from sosframe.certificates.gram import GramMatrix
from sosframe.certificates.phases import phases_of
from sosframe.polynomials.conjugation import ONE_AND_I, conjugation_signs, folded, mirrored
from sosframe.polynomials.fingerprints import fingerprints, positions
from sosframe.polynomials.letters import IMAGINARY, is_conjugate
from sosframe.polynomials.monomials import Monomials
from sosframe.program.constraints import SOSConstraint
from sosframe.program.duals.moments import Moments, known_indeterminates
from sosframe.program.duals.share import DualShare


def complex_moments(
    constraint: SOSConstraint, values: np.ndarray, functions: Monomials
) -> np.ndarray:
    """L of each of the frame's basis functions in each entry, from its ``values`` on the keys.

    The keys give L on Hermitian matrices. Any q is H + iK with H and K Hermitian, and K is the
    Hermitian part of −iq. What the keys do not determine is NaN, unless a symmetry makes it 0.
    """
    claim, keys = constraint.claim, constraint.equations.keys
    area = claim.size**2
    both, turns = ONE_AND_I.outer(functions).without_i_squared()
    term, entry = np.divmod(np.arange(len(both) * area), area)
    i, j = np.divmod(entry, claim.size)
    images, slots, signs = folded(both.take(term), i, j, claim.size, claim.circles.values())
    number = Monomials.concatenate([keys.monomials, images]).unique()[1]
    codes = number * area + np.append(keys.slots, slots)
    order = np.argsort(codes[: len(keys)])
    found = np.append(values[order], np.nan)[positions(codes[order], codes[len(keys) :])]
    if has_real_coefficients(claim):
        found[np.isnan(found) & (conjugation_signs(images) < 0)] = 0.0
    parts = np.where(signs == 0, 0.0, signs * turns[term] * found).reshape(2, len(functions), area)
    moments = parts[0] - 1j * parts[1]
    if len(missing := np.flatnonzero(np.isnan(moments).any(axis=1))):
        invariant = phases_of(claim).invariant(functions.take(missing))
        moments[missing] = np.where(np.isnan(moments[missing]) & ~invariant, 0, moments[missing])
    return moments


class HermitianMoments(Moments):
    """`Moments` for a complex claim. Moment matrices are on bases that have no conjugates."""

    def __init__(self, constraint: SOSConstraint, share: DualShare, symmetry: bool) -> None:
        claim = constraint.claim
        self._constraint, self._share = constraint, share
        self.frame, self.size, self.signs = constraint.frame, claim.size, None
        self.rotates = phases_of(claim).continuous
        self._circles = set(claim.circles.values())
        plain = constraint.equations.keys.monomials.split([IMAGINARY])[1]
        listed = Monomials.concatenate([Monomials.ones(), plain, mirrored(plain)]).unique()[0]
        self._codes, first = np.unique(fingerprints(listed, self._circles), return_index=True)
        values = self._traces(share.values, listed)
        self._mass = values[0].real if values[0].real > 0 else 1.0
        self._values = np.nan_to_num(values[first]) / self._mass

    def _traces(self, values: np.ndarray, functions: Monomials) -> np.ndarray:
        return complex_moments(self._constraint, values, functions)[:, :: self.size + 1].sum(axis=1)

    @cached_property
    def bounded(self) -> bool:
        return len(self._circles) == len(self._constraint.claim.variables)

    def matrix(self, basis: Monomials) -> np.ndarray:
        """The moment matrix L(φₐφ̄_b)."""
        left, right = (fingerprints(each, self._circles) for each in (basis, mirrored(basis)))
        return np.append(self._values, 0.0)[positions(self._codes, left[:, None] + right)]

    def blocks(self) -> list[tuple[GramMatrix, Monomials]]:
        return [
            block
            for block in super().blocks()
            if not any(map(is_conjugate, block[0].basis.monomials.trimmed().variables))
        ]

    def apply(self, polynomials: Any) -> Any:
        expression = known_indeterminates(polynomials, self._constraint.claim.variables)
        table = self.frame.local(expression.table)
        known = np.where(self._reached, self._share.values, np.nan)
        total = np.zeros(expression.size, complex)
        np.add.at(
            total, table.entry, self._traces(known, table.monomials)[table.term] * table.value
        )
        return total.reshape(expression.shape)[()] / self._mass


def moments_of(constraint: SOSConstraint, share: DualShare, symmetry: bool) -> Moments:
    kind = HermitianMoments if constraint.claim.is_complex else Moments
    return kind(constraint, share, symmetry)
