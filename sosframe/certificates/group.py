"""Symmetry under a finite group."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from sosframe.certificates.base import Certificate, Claim, single_terms
from sosframe.certificates.cones import SDSOS
from sosframe.certificates.generators import GroupGenerator, closure, require_bounded
from sosframe.certificates.gram import GramBasis
from sosframe.certificates.invariance import require_invariant
from sosframe.certificates.sparsity.correlative import CorrelativeSparsity
from sosframe.certificates.sparsity.term_sparsity import TermSparsity
from sosframe.certificates.symmetry import SignSymmetry
from sosframe.certificates.wrapper import Answer, Wrapper, layers
from sosframe.errors import ModelError
from sosframe.polynomials.expression import PolyMatrix, wrap
from sosframe.polynomials.table import TermTable


class Symmetry(Wrapper):
    """``inner`` with Gram matrices that a finite group keeps, which solvers get as small blocks.

    The group's mean of a certificate is a certificate, so nothing is lost (Gatermann and Parrilo).
    The group is never listed.

    Args:
        inner: The certificate to start from; by default Putinar's.
        generators: A list of affine substitutions. Each must keep the claim, whatever its decision
            variables are, and permute the set's inequalities; ModelError is raised otherwise.

    Examples:
        >>> x, y = sf.indeterminates("x y")
        >>> turn = sf.Symmetry(generators=[{x: y, y: -x}])
        >>> round(sf.minimize(x**4 + y**4 - x**2 - y**2, certificate=turn).bound, 4)
        -0.5
    """

    outermost = True

    def __init__(self, inner: Certificate | None = None, *, generators: Any) -> None:
        super().__init__(inner)
        alone = isinstance(generators, Mapping | str) or not hasattr(generators, "__iter__")
        self.generators = tuple(map(GroupGenerator.of, [generators] if alone else generators))
        require_bounded(self.generators)

    @property
    def _mixing(self) -> bool:
        return not all(generator.monomial for generator in self.generators)

    def around(self, inner: Certificate) -> Wrapper:
        """The same group around another certificate, less a split by signs that it would mix.

        Args:
            inner: The certificate to wrap.
        """
        undone = self._mixing and isinstance(inner, SignSymmetry)
        return super().around(inner.inner if undone else inner)  # type: ignore[attr-defined]

    def rewrite(self, claim: Claim) -> Answer:
        for generator in self.generators:
            require_invariant(claim, generator)
        terms, ideal = super().rewrite(claim if self._mixing else self._evened(claim))
        if any(term.basis.transform is not None for term in terms):
            raise ModelError(
                "symmetry under a group needs Gram bases of monomials, which DSOS and bases of "
                "polynomials are not; use SDSOS, or symmetry=True"
            )
        terms = single_terms(terms)
        if not self._mixing:
            return terms, ideal
        for layer in layers(self):
            if isinstance(layer, SDSOS | CorrelativeSparsity | TermSparsity):
                raise ModelError(
                    f"{type(layer).__name__} splits bases by monomials, so it goes only with "
                    "generators that permute the indeterminates, up to factors"
                )
        # A Newton polytope's monomials need not span a space that the group keeps.
        for index, term in enumerate(terms):
            basis = term.basis
            rows = (basis.monomials.take(basis.rows == row) for row in range(basis.size))
            closed = GramBasis.stack([closure(row, self.generators) for row in rows])
            terms[index] = replace(term, basis=closed)
        for index, span in ideal.items():
            listed = closure(PolyMatrix(span).table.monomials, self.generators)
            ideal[index] = wrap(TermTable.listing(listed), (len(listed),))
        return terms, ideal

    def _evened(self, claim: Claim) -> Claim:
        """The claim with the images of all its terms, which round-off may have left unpaired.

        ``inner`` chooses its blocks by the terms that occur, and those must have the symmetry.
        """
        table = claim.matrix.table
        count = 0
        while len(table.value) > count:
            count = len(table.value)
            parts = [table, *(generator.applied(table) for generator in self.generators)]
            table = TermTable.sum([part.with_values(np.ones(count)) for part in parts])
        same = count == claim.matrix.term_count
        return claim if same else replace(claim, matrix=wrap(table, claim.matrix.shape))
