"""What is integrated along a path, arranged to take as few array operations as possible."""

from __future__ import annotations

from functools import cached_property

import numpy as np
import scipy  # its linalg loads on first use, which a constant W never makes

from contraction.control.arrays import Array, ArrayPolynomial

from .newton import Nodes


class Integrand:
    """The metric's inverse W, and the m × n matrix Y of the feedback δu = Y W⁻¹ δx."""

    def __init__(self, W: ArrayPolynomial, Y: ArrayPolynomial) -> None:
        self.W, self.Y = W, Y
        self.blocks = 2 + -(-Y.shape[0] // W.n)

    def feedback(self, nodes: Nodes) -> Array:
        """∫ YMγ′ ds."""
        return nodes.weights @ (self.Y.near(nodes.offsets) @ nodes.momentum[:, :, None])[:, :, 0]

    @cached_property
    def _plan(self) -> tuple[np.ndarray, ...]:
        """Monomials by their factors; then W's band, and the loads as sums of triple products.

        Product r is the polynomial weights[r] times the entries left[r] and right[r] of (p, 1).
        """
        W, n = self.W, self.W.n
        full, slopes = W.flat.reshape(-1, n, n), W.gradient.flat.reshape(-1, n, n, n)
        band = np.zeros_like(full)
        for column in range(n):
            band[:, column, : n - column] = full[:, column:, column]
        a, i, j = np.nonzero(np.triu(slopes.any(axis=0)))
        inputs, states = np.nonzero(self.Y.flat.any(axis=0).reshape(self.Y.shape))
        each, blocks = np.arange(n), self.blocks
        parts = [
            (W.exponents, band.reshape(-1, n * n)),
            (np.zeros((1, n), int), np.ones((1, n))),
            (W.gradient.exponents, slopes[:, a, i, j] * np.where(i == j, -0.5, -1.0)),
            (self.Y.exponents, self.Y.flat[:, inputs * n + states]),
        ]
        exponents, values = zip(*parts, strict=True)
        table = ArrayPolynomial(np.vstack(exponents), scipy.linalg.block_diag(*values))
        rows = np.concatenate(
            [blocks * each, blocks * a + 1, inputs % n * blocks + 2 + inputs // n]
        )
        return (
            table.factors,
            table.flat[:, : n * n].copy(),
            table.flat[:, n * n :].T.copy(),
            np.concatenate([each, i, states]),
            np.concatenate([np.full(n, n), j, np.full(len(states), n)]),
            np.eye(blocks * n)[:, rows],
        )

    def loads(self, padded: Array, velocity: Array) -> Array | None:
        """At Q nodes: p = W⁻¹γ′, −½ pᵀ(∂W/∂x)p and Yp, side by side in ``blocks`` n × Q arrays.

        ``padded`` holds the n × Q values of x − W.origin above a row of ones, and ``velocity`` is
        Q × n. Both are overwritten. The answer is None where W is not positive definite.
        """
        factors, band, weights, left, right, sums = self._plan
        count, n = velocity.shape
        monomials = np.multiply.reduce(padded.take(factors, 0))
        # The nodes' matrices form one banded system, so a single call checks and solves them all.
        system = monomials.T.dot(band).reshape(count * n, n).T
        _, solved, failed = scipy.linalg.lapack.dpbsv(system, velocity.ravel(), 1, n, 1, 1)
        if failed:
            return None
        padded[:n] = solved.reshape(count, n).T
        products = weights.dot(monomials) * padded.take(left, 0) * padded.take(right, 0)
        return sums.dot(products).reshape(n, -1)
