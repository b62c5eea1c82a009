"""A problem restricted to a face of its cone, and the way back."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from sosframe.conic.form import ConicProblem, Point
from sosframe.conic.polish import boundary_points
from sosframe.conic.reductions.presolve import Argument, Reduction
from sosframe.conic.reductions.subspace import Subspace, block_places, dense_families, triangles
from sosframe.conic.standard import StandardForm, standard_form
from sosframe.conic.tolerances import FACES

EPSILON = float(np.finfo(float).eps)


class OnFace(Reduction):
    """``first``, whose scaled form is ``scaled``, with each matrix as V q Vᵀ for its basis V.

    ``space`` has the independent equations in q. All free scalars are eliminated but one, which
    is their part of the cost. ``exposing`` are the original's combinations that show the face.
    """

    def __init__(
        self,
        first: Reduction,
        scaled: StandardForm,
        bases: Sequence[np.ndarray],
        space: Subspace,
        exposing: tuple[np.ndarray, ...],
    ) -> None:
        self._state = first._state
        self._first = first
        self._scaled = scaled
        self._bases = bases
        self.kept = first.kept
        self.infeasible = self.direction = None
        self.exposing = exposing
        self._free = scaled.matrix[:, scaled.free].toarray()
        self._inverse = np.linalg.pinv(self._free, FACES.free_rank)
        self._rows = space.rows
        self._priced = bool(scaled.cost[scaled.free].any())
        if self._priced:
            self._rows = np.vstack([space.rows, scaled.cost[scaled.free] @ self._inverse])

    @cached_property
    def problem(self) -> ConicProblem:
        scaled = self._scaled
        *blocks, constants = Subspace.of(scaled, self._rows).on(self._bases).blocks
        signed = np.flatnonzero(scaled.nonnegative)
        alive = [b for b in range(len(signed)) if self._bases[b].size]
        price = np.eye(len(self._rows))[:, len(self._rows) - self._priced :]
        columns = np.hstack([price, *(blocks[b][:, 0] for b in alive)])
        return ConicProblem(
            sparse.csr_array(columns),
            -constants[:, 0, 0],
            np.append(np.ones(price.shape[1]), scaled.cost[signed[alive]]) / scaled.cost_scale,
            np.arange(columns.shape[1]) >= price.shape[1],
            dense_families(blocks[len(signed) :]),
        )

    @cached_property
    def form(self) -> StandardForm:
        return standard_form(self.problem)

    def point(self, x: np.ndarray, *, direction: bool = False) -> Point:
        scaled = self._scaled
        small = (x[index] * weight for index, weight in block_places(self.form))
        whole = np.zeros(len(scaled.cost))
        for (index, weight), V in zip(block_places(scaled), self._bases, strict=False):
            if V.size:
                whole[index] = V @ next(small) @ V.T / weight
        left = (0.0 if direction else scaled.rhs) - scaled.matrix @ whole
        free = self._inverse @ left
        free += self._inverse @ (left - self._free @ free)
        # A scalar that the face holds at zero comes out as round-off.
        noise = np.abs(left - self._free @ free).max() + EPSILON * np.abs(left).max()
        errors = noise * np.abs(self._inverse).sum(axis=1)
        whole[scaled.free] = free * (np.abs(free) > FACES.vanished * errors)
        if not direction:  # errors that are slight beside the whole may be large in one equation
            whole = next(boundary_points(scaled, whole))
        return self._first.point(whole * scaled.column_scale, direction=direction)

    def duals(self, y: np.ndarray, *, ray: bool = False) -> np.ndarray:
        return self._first.duals(y @ self._rows * self._scaled.row_scale, ray=ray)

    def argument(self, y: np.ndarray) -> Argument:
        return self._first.argument(y @ self._rows * self._scaled.row_scale)


def sharpened(form: StandardForm, y: np.ndarray, face: Sequence[np.ndarray]) -> np.ndarray:
    """y, moved so that it vanishes on a face and on the free scalars, beside each sum's own terms.

    The search makes it do so only beside its largest entry, which is not enough for the checker.
    """
    used = np.flatnonzero(y)
    space = Subspace.of(form, np.eye(len(y))[used] * np.abs(y))
    free = space.rows @ form.matrix[:, form.free]
    sums = [free / np.maximum(np.abs(free).sum(axis=0), np.finfo(float).tiny)]
    for A, V in zip(space.blocks, face, strict=True):
        roots = np.sqrt(np.abs(A).sum(axis=0).diagonal())
        weighty = roots > 0
        if V.size and weighty.any():
            left, sizes, _ = np.linalg.svd(V[weighty], full_matrices=False)
            own = roots[weighty, None]
            basis = np.linalg.qr(left[:, sizes > FACES.empty_row] * own)[0] / own
            sums.append(triangles(basis.T @ A[:, weighty][:, :, weighty] @ basis))
    matrix = np.hstack(sums).T
    shares = np.sign(y[used])
    shares -= np.linalg.lstsq(matrix, matrix @ shares, FACES.dependence)[0]
    return (shares * (np.abs(shares) > FACES.dependence)) @ space.rows
