"""Affine substitutions that generate a finite group, and what they do to polynomials."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from sosframe.errors import ModelError
from sosframe.polynomials.build import indeterminates
from sosframe.polynomials.calculus import substitute
from sosframe.polynomials.expression import PolyMatrix, Polynomial
from sosframe.polynomials.monomials import Monomials, ordered
from sosframe.polynomials.operands import name_of
from sosframe.polynomials.table import TermTable

MAX_ORDER = 360  # of a generator that does more than permute the indeterminates and their signs
ROUND_OFF = 1e-11  # the relative difference between floats that counts as none
_HUGE = 1e100  # products of generators are clipped here, so that the next stays finite
_DRIFT = 1e-8  # the relative move of the centre that shows a translation
_GROWTH = 1e8  # a product this much larger than the generators shows an infinite group


@dataclass(frozen=True, eq=False)
class GroupGenerator:
    """The substitution of ``images[x]`` for each named indeterminate x, all at once."""

    images: dict[str, Polynomial]

    @classmethod
    def of(cls, substitution: Any) -> GroupGenerator:
        """From a user's mapping, once it is known to be affine and of finite order."""
        if not isinstance(substitution, Mapping):
            raise TypeError(
                f"a generator is a substitution such as {{x: y, y: -x}}, not {substitution!r}"
            )
        found = cls({name_of(key): Polynomial(value) for key, value in substitution.items()})
        if any(image.degree > 1 or not image.is_numeric for image in found.images.values()):
            raise ModelError(f"the generator {found} must be affine, with numbers as coefficients")
        matrix = power = found.matrix(found.variables)
        if np.linalg.matrix_rank(matrix) < len(matrix):
            raise ModelError(
                f"the generator {found} is not invertible; an indeterminate that it does not name "
                "stays as it is, so a swap is {x: y, y: x}"
            )
        if found.signed_permutation:
            return found
        for _ in range(MAX_ORDER):
            if np.abs(power - np.eye(len(matrix))).max() <= ROUND_OFF * np.abs(matrix).max():
                return found
            power = (power @ matrix).clip(-_HUGE, _HUGE)
        raise ModelError(
            f"the generator {found} is in no finite group, or has an order above {MAX_ORDER}; "
            "give irrational coefficients to full precision"
        )

    @cached_property
    def variables(self) -> tuple[str, ...]:
        """The indeterminates that are replaced, or that replace."""
        return ordered([*self.images, *(n for p in self.images.values() for n in p.variables)])

    @cached_property
    def monomial(self) -> bool:
        """Whether each monomial becomes a multiple of one monomial."""
        return all(p.term_count == 1 == p.degree for p in self.images.values())

    @property
    def signed_permutation(self) -> bool:
        return self.monomial and all(abs(p.table.value[0]) == 1 for p in self.images.values())

    def matrix(self, names: Sequence[str]) -> np.ndarray:
        """M with (1, x) → M (1, x)."""
        vector = PolyMatrix([1, *indeterminates(names)])
        return self.action(vector.table.monomials).toarray()

    def action(self, listed: Monomials) -> sparse.csr_array:
        """G with (monomial a, substituted) = Σ_b G[a, b] · monomial b, on a closed list."""
        table = self.image(listed)
        column = listed.index(table.monomials)[table.term]
        return sparse.csr_array((table.value, (table.entry, column)), shape=(len(listed),) * 2)

    def image(self, listed: Monomials) -> TermTable:
        """The vector of the substituted monomials."""
        return self.applied(TermTable.listing(listed))

    def applied(self, table: TermTable) -> TermTable:
        return substitute(table, {name: image.table for name, image in self.images.items()})

    def __repr__(self) -> str:
        pairs = [f"{name}: {image}" for name, image in self.images.items()]
        return "{" + ", ".join(pairs[:6] + ["…"] * (len(pairs) > 6)) + "}"


def closure(listed: Monomials, generators: Sequence[GroupGenerator]) -> Monomials:
    """The least list, in graded order, that holds these monomials and is closed under the group."""
    listed = fresh = listed.unique()[0]
    while len(fresh):
        images = Monomials.concatenate([g.image(fresh).monomials for g in generators]).unique()[0]
        fresh = images.take(listed.index(images) < 0)
        listed = Monomials.concatenate([listed, fresh]).unique()[0]
    return listed


def require_bounded(generators: Sequence[GroupGenerator]) -> None:
    """Refuse generators whose products grow without end, as none in a finite group do."""
    if all(g.signed_permutation for g in generators):
        return
    names = ordered(name for g in generators for name in g.variables)
    matrices = [g.matrix(names) for g in generators]
    product = np.eye(len(names) + 1)
    sizes = []
    for index in np.random.default_rng(0).integers(len(matrices), size=4000):
        product = (product @ matrices[index]).clip(-_HUGE, _HUGE)
        sizes.append(np.abs(product).max())
    # A finite group fixes a point, the mean of an orbit; translations grow too slowly to be seen.
    moves = np.vstack([M[1:] - np.eye(len(M))[1:] for M in matrices])
    center = np.linalg.lstsq(moves[:, 1:], -moves[:, 0])[0]
    drift = np.abs(moves @ np.append(1.0, center)).max() > _DRIFT * np.abs(moves).max()
    if drift or max(sizes) > _GROWTH * max(np.abs(M).max() for M in matrices):
        raise ModelError("the generators do not generate a finite group")
