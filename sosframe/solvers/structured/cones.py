"""The product cone as stacks of matrices, and its Nesterov-Todd scaling."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from sosframe.conic.standard import StandardForm, joined, rescaled
from sosframe.solvers.tolerances import STEP


class Cone:
    """Vectors hold the non-negative scalars, then all side² entries of each matrix, by side.

    ``vector = x[index] * weight`` for the x of the standard form, and Gram matrix g begins at
    ``offsets[g]``. ``matrix`` and ``cost`` act on these vectors.
    """

    def __init__(self, form: StandardForm) -> None:
        linear = np.flatnonzero(form.nonnegative)
        stacks = form.stacks()
        self.linear = at = len(linear)
        self.index = joined([linear, *(index for _, index, _ in stacks)])
        weights = (np.broadcast_to(weight, index.shape) for _, index, weight in stacks)
        self.weight = joined([np.ones(at), *weights], float)
        self.offsets = np.zeros(len(form.sides), int)
        self.stacks = []
        for which, index, _ in stacks:
            self.offsets[which] = at + np.arange(len(which)) * index[0].size
            self.stacks.append((slice(at, at + index.size), index.shape))
            at += index.size
        self.identity = form.identity[self.index]
        self.degree = self.identity.sum()
        self.matrix = rescaled(form.matrix[:, self.index], np.ones(len(form.rhs)), self.weight)
        self.transposed = sparse.csr_array(self.matrix.T)
        self.cost = form.cost[self.index] * self.weight

    def matrices(self, vector: np.ndarray) -> list[np.ndarray]:
        """Views of the stacks."""
        return [vector[span].reshape(shape) for span, shape in self.stacks]

    def pack(self, linear: np.ndarray, stacks: list[np.ndarray]) -> np.ndarray:
        """The vector with these parts."""
        return np.concatenate([linear, *stacks], axis=None)

    def symmetric(self, vector: np.ndarray) -> np.ndarray:
        """The symmetric part of each matrix."""
        return self.pack(vector[: self.linear], [0.5 * (m + m.mT) for m in self.matrices(vector)])

    def apply(self, function: Callable[[np.ndarray], np.ndarray], vector: np.ndarray) -> np.ndarray:
        """The vector with ``function`` applied to every eigenvalue."""
        spectra = [np.linalg.eigh(m) for m in self.matrices(vector)]
        stacks = [(vectors * function(values)[:, None]) @ vectors.mT for values, vectors in spectra]
        return self.pack(function(vector[: self.linear]), stacks)

    def product(self, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        """The Jordan product (UV + VU)/2."""
        pairs = zip(self.matrices(left), self.matrices(right), strict=True)
        linear = left[: self.linear] * right[: self.linear]
        return self.symmetric(self.pack(linear, [u @ v for u, v in pairs]))


class Scaling:
    """R with R⁻¹XR⁻ᵀ = RᵀZR = Λ diagonal, so that W = RRᵀ maps Z to X. ``point`` is Λ."""

    def __init__(self, cone: Cone, x: np.ndarray, z: np.ndarray) -> None:
        self.cone = cone
        self.ratio = np.sqrt(x[: cone.linear] / z[: cone.linear])
        self.roots = []
        linear = np.sqrt(x[: cone.linear] * z[: cone.linear])
        means, geometric = [], []
        for primal, dual in zip(cone.matrices(x), cone.matrices(z), strict=True):
            # With X = LLᵀ and LᵀZL = VΛ²Vᵀ, R = LVΛ^-½ (Todd, Toh and Tütüncü, 1998).
            lower = np.linalg.cholesky(primal)
            half = np.linalg.cholesky(dual).mT @ lower
            squares, vectors = np.linalg.eigh(half.mT @ half)
            values = np.sqrt(squares)
            root = np.sqrt(values)
            self.roots.append(lower @ (vectors / root[:, None, :]))
            means.append(0.5 * (values[:, :, None] + values[:, None, :]))
            geometric.append(root[:, :, None] * root[:, None, :])
        self.means = cone.pack(linear, means)  # Λ∘U = means * U
        self._geometric = cone.pack(linear, geometric)
        self.point = self.means * cone.identity
        if not np.all(self._geometric > 0):
            raise np.linalg.LinAlgError("the iterate has left the cone")

    def metric(self) -> np.ndarray:
        """W, as a vector."""
        return self.cone.pack(self.ratio, [r @ r.mT for r in self.roots])

    def from_dual(self, vector: np.ndarray) -> np.ndarray:
        """RᵀZR."""
        cone = self.cone
        pairs = zip(self.roots, cone.matrices(vector), strict=True)
        return cone.pack(self.ratio * vector[: cone.linear], [r.mT @ m @ r for r, m in pairs])

    def to_primal(self, vector: np.ndarray) -> np.ndarray:
        """RURᵀ."""
        cone = self.cone
        pairs = zip(self.roots, cone.matrices(vector), strict=True)
        return cone.pack(self.ratio * vector[: cone.linear], [r @ m @ r.mT for r, m in pairs])

    def lowest(self, step: np.ndarray) -> float:
        """min(0, least eigenvalue of Λ^-½ step Λ^-½): Λ + α·step is definite while 1 + α·it > 0."""
        relative = step / self._geometric
        low = float(relative[: self.cone.linear].min(initial=0.0))
        for stack in self.cone.matrices(relative):
            low = _least_eigenvalue(stack, low)
        return low

    def lowest_of_pair(self, step: np.ndarray) -> float:
        """The `lowest` of a step and of −Λ − step, as a predictor's dual step is."""
        relative = step / self._geometric
        linear = relative[: self.cone.linear]
        low = float(np.minimum(linear, -1 - linear).min(initial=0.0))
        for stack in self.cone.matrices(relative):
            if _is_screened(stack):
                low = _least_eigenvalue(
                    -np.eye(stack.shape[1]) - stack, _least_eigenvalue(stack, low)
                )
            else:  # one spectrum serves both
                values = np.linalg.eigvalsh(stack)
                low = min(low, float(values.min()), -1 - float(values.max()))
        return low


def _is_screened(stack: np.ndarray) -> bool:
    return stack.shape[1] >= STEP.screened_side and len(stack) > 1


def _least_eigenvalue(stack: np.ndarray, low: float) -> float:
    """The least of ``low`` and the eigenvalues of some symmetric matrices."""
    if stack.shape[1] < STEP.screened_side:
        return float(np.linalg.eigvalsh(stack).min(initial=low))
    # A Cholesky factor shows at a fraction of the cost that a matrix has no lower eigenvalue.
    shift = low * np.eye(stack.shape[1])
    for k in np.argsort(stack.diagonal(0, 1, 2).min(axis=1)).tolist():
        if lapack.dpotrf((stack[k] - shift).T, 0, 0, 1)[1]:
            low = float(np.linalg.eigvalsh(stack[k]).min(initial=low))
            np.fill_diagonal(shift, low)
    return low
