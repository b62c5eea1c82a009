"""A small problem's equations as dense matrices, with the free scalars eliminated."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from sosframe.conic.form import Block, Family
from sosframe.conic.standard import StandardForm, svec_index
from sosframe.conic.tolerances import FACES
from sosframe.deadline import require_flops


@dataclass(frozen=True, eq=False)
class Subspace:
    """The matrices X with Σ_b ⟨``blocks[b][i]``, X_b⟩ = 0 for each i.

    A non-negative scalar is a block of side 1. So is the last block, τ, which multiplies the
    right-hand side: the solutions of the problem are the semidefinite members with τ = 1.
    Equation i is the combination ``rows[i]`` of the problem's equations.
    """

    blocks: tuple[np.ndarray, ...]
    rows: np.ndarray

    @classmethod
    def of(cls, form: StandardForm, rows: np.ndarray) -> Subspace:
        """These combinations of the form's equations, without their free scalars."""
        dense = (form.matrix.T @ rows.T).T
        blocks = [dense[:, index] * weight for index, weight in block_places(form)]
        return cls((*blocks, -(rows @ form.rhs)[:, None, None]), rows)

    def on(self, bases: Sequence[np.ndarray]) -> Subspace:
        """The equations in q, where X_b = V_b q V_bᵀ for the ``bases`` V."""
        return Subspace(
            tuple(V.T @ A @ V for A, V in zip(self.blocks, bases, strict=True)), self.rows
        )

    def orthonormal(self, least: float) -> Subspace:
        """Orthonormal equations, without the combinations whose norm is below ``least``."""
        left, sizes = left_singular(np.hstack([triangles(A) for A in self.blocks]))
        mix = (left[:, sizes > least] / sizes[sizes > least]).T
        return Subspace(tuple(np.tensordot(mix, A, 1) for A in self.blocks), mix @ self.rows)


def block_places(form: StandardForm) -> list[tuple[np.ndarray, np.ndarray]]:
    """For each non-negative scalar and Gram matrix, ``index`` and ``weight`` into the form's x."""
    firsts = [*np.flatnonzero(form.nonnegative), *form.offsets]
    sides = [1] * int(form.nonnegative.sum()) + form.sides.tolist()
    patterns = {side: svec_index(side) for side in set(sides)}
    return [(at + patterns[n][0], patterns[n][1]) for at, n in zip(firsts, sides, strict=True)]


def fits_densely(form: StandardForm, effort: float = 1.0) -> bool:
    """Whether the form is small enough for dense matrices, with this share of the usual work."""
    height, width = form.matrix.shape
    blocks = len(form.sides) + form.nonnegative.sum()
    return (
        0 < blocks <= FACES.most_blocks * effort**0.5
        and height**2 * width <= FACES.most_work * effort
    )


def triangles(stack: np.ndarray, mask: np.ndarray | None = None) -> np.ndarray:
    """The upper triangles of symmetric matrices, within a ``mask``, as rows of the same norms."""
    a, b = np.nonzero(np.triu(np.ones(stack.shape[1:], bool) if mask is None else mask))
    return stack[:, a, b] * np.where(a == b, 1.0, np.sqrt(2.0))


def left_singular(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """All left singular vectors, and a singular value for each."""
    height, width = matrix.shape
    require_flops(2.0 * height**2 * (width + 10 * height))
    square = np.zeros((height, height))
    square[: min(height, width)] = np.linalg.qr(matrix.T, mode="r")
    _, sizes, left = np.linalg.svd(square)
    return left.T, sizes


def dense_families(blocks: Sequence[np.ndarray]) -> tuple[Family, ...]:
    """A family of one for each block that has rows. Each adds to all the equations."""
    return tuple(
        Family(
            (Block(A.shape[1], sparse.csr_array((A + A.mT).reshape(len(A), A.shape[1] ** 2) / 2)),),
            np.ones((1, 1)),
            np.arange(len(A))[None],
        )
        for A in blocks
        if A.shape[1]
    )
