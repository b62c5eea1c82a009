"""A cheaper dual for sparse plants: the same polytopes, with smaller multipliers."""

from __future__ import annotations

import math
from collections.abc import Hashable
from itertools import combinations, combinations_with_replacement, product

import numpy as np

from contraction.relaxations.claims import RobustClaim
from contraction.relaxations.gram.layout import Layout, Patch, of_degree
from contraction.relaxations.half_spaces import OnHalfSpaces


class LeanLayout(Layout):
    """In a half-space's multiplier, each row's basis has only the states that its entries need.

    Such a multiplier is SOS everywhere, with no block for the region. That costs little while the
    noise is small, since the multipliers then only bound a small part of the claim.
    """

    def __init__(self, layout: Layout) -> None:
        vars(self).update(vars(layout))
        self.own = {p: self._needed(p) for p in self.patches if p.part is not None}

    def _needed(self, patch: Patch) -> dict[int, set[int]]:
        """For each row, states such that every monomial of the part is a product of two bases."""
        assert patch.part is not None
        part, half = patch.part, patch.degree // 2
        own = {i: set(self.frame.coordinates(part[i, i])) for i in patch.rows}
        # The row with most entries is a factor of most products, so it grows last.
        order = sorted(patch.rows, key=lambda i: sum(e.term_count > 0 for e in part[i]))
        for i, j in combinations(order, 2):
            for powers in self.frame.exponents(part[i, j]):
                held = set(np.flatnonzero(powers).tolist())
                own[i] |= held - own[j]
                for one, other in ((i, j), (j, i)):
                    if powers[sorted(held - own[one])].sum() > half:
                        own[one] |= held & own[other]
        return own

    def _kind(self, patch: Patch) -> Hashable:
        return patch if patch in self.own else super()._kind(patch)

    def _weights(self, patch: Patch) -> list[tuple[int, ...]]:
        return [()] if patch in self.own else super()._weights(patch)

    def _exponents(self, patch: Patch, half: int, lifted: bool) -> list[np.ndarray]:
        rows = super()._exponents(patch, half, lifted)
        for i, own in self.own.get(patch, {}).items():
            rows[i] = rows[i][~rows[i][:, sorted({*patch.coordinates} - own)].any(axis=1)]
        return rows

    def _side(self, patch: Patch, half: int, lifted: bool) -> int:
        if patch not in self.own:
            return super()._side(patch, half, lifted)
        return sum(math.comb(len(own) + half, half) for own in self.own[patch].values())

    def _length(self, patch: Patch) -> int:
        if patch not in self.own:
            return super()._length(patch)
        pairs = combinations_with_replacement(self.own[patch].values(), 2)
        return sum(_products(one, other, patch.degree // 2) for one, other in pairs)


def _products(one: set[int], other: set[int], half: int) -> int:
    """The number of products of two monomials up to a degree, each in its own states."""
    both, first, second = len(one & other), len(one - other), len(other - one)
    return sum(
        of_degree(first, a) * of_degree(second, b) * math.comb(both + 2 * half - a - b, both)
        for a, b in product(range(half + 1), repeat=2)
    )


class LeanRelaxation(OnHalfSpaces):
    """The dual's identity on a ``LeanLayout``. Claims with enclosed terms, or in y, keep theirs."""

    def layout(self, claim: RobustClaim) -> Layout:
        layout = claim.layout
        whole = all(patch.part is None for patch in layout.patches)
        if whole or layout.frame.lifting or layout.y_degree:
            return super().layout(claim)
        return LeanLayout(layout)
