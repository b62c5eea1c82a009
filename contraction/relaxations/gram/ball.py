"""Smaller Gram blocks, at no loss, for a claim on a ball that is affine in one state."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

import sosframe as sf
from contraction.relaxations.gram.layout import Layout, Patch


class SphereLayout(Layout):
    """One block for each multiplier, with a basis V that is affine in the state t = ξₖ.

    Write the ball as g = r(ξ) − t² ≥ 0, where r lacks t, and V = V₀ + t V₁. Each multiplier is

        M = VᵀQV + g · V₁ᵀQV₁,    Q ⪰ 0,

    which is ⪰ 0 on the ball and, since t² cancels, affine in t. Nothing is lost: put r for t² in
    any certificate of the same degree. That leaves one of this form which holds on the sphere, and
    two matrices that are affine in t and agree on the sphere are equal.
    """

    def __init__(self, layout: Layout, state: int) -> None:
        vars(self).update(vars(layout))
        self.state, self.affine = state, [state]
        (ball,) = self.inequalities()
        square = 2 * np.eye(len(self.frame.letters), dtype=int)[state]
        at = (ball.exponents(self.frame.letters) == square).all(axis=1)
        self.curvature = -float(ball.coefficients()[at][0])
        self.weight = ball / self.curvature

    def matrices(self) -> list[sf.PolyMatrix]:
        return [sf.PolyMatrix([[1, 0], [0, self.weight]])]

    def _weights(self, patch: Patch) -> list[tuple[int, ...]]:
        return [()]

    def _count(self, patch: Patch, degree: int, in_affine: int) -> int:
        return super()._count(patch, degree, min(in_affine, 1))

    def _basis(
        self, patch: Patch, half: int, lifted: bool, times: sf.PolyMatrix | None
    ) -> sf.GramBasis:
        """[V V₁], to be paired with diag(1, g)."""
        letters, whole = self.frame.letters, self._exponents(patch, half, lifted)
        unit = np.eye(len(letters), dtype=int)[self.state]
        lowered = [row[row[:, self.state] > 0] - unit for row in whole]
        plain = self._listed(patch, [*whole, *lowered], times)
        powers = np.vstack(whole)[:, self.state].repeat(1 if times is None else len(times))
        same, held = sparse.eye_array(len(powers), format="csr"), np.flatnonzero(powers)
        return replace(plain, transform=sparse.hstack([same, same[:, held]], format="csr"))

    def terms(
        self, families: dict[int, range], times: sf.PolyMatrix | None = None
    ) -> list[sf.Term]:
        return [replace(term, matrix_factor=0) for term in super().terms(families, times)]

    def summands(self, term: Any) -> Iterator[tuple[tuple[int, ...], sf.GramBasis, np.ndarray]]:
        basis = term.gram.basis
        entries = sparse.coo_array(basis.transform)
        for part, (factors, size) in enumerate([((), 1.0), ((0,), self.curvature)]):
            own = basis.rows[entries.col] // self.height == part
            at, listed = entries.row[own], entries.col[own]
            if len(at):
                rows = basis.rows[listed] % self.height
                plain = sf.GramBasis(basis.monomials.take(listed), rows, self.height)
                yield (*term.factors, *factors), plain, term.gram.matrix[np.ix_(at, at)] / size


def on_sphere(layout: Layout) -> Layout:
    """The layout with the last state in which its claim is affine tied to the ball, if it can be.

    At degree 2 that would save a single coefficient, so such a layout stays as it is.
    """
    patch, shape = layout.patches[0], layout.shape
    alike = all(patch.within(other) and other.within(patch) for other in layout.patches)
    plain = layout.frame.lifting is None and not layout.y_degree and shape is not None
    if not (alike and plain and isinstance(layout.region, sf.Ball) and patch.degree > 2):
        return layout
    degrees = layout.frame.exponents(shape).max(axis=0)
    affine = [k for k in patch.coordinates if degrees[k] <= 1]
    return SphereLayout(layout, affine[-1]) if affine else layout
