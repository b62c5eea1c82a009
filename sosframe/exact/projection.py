"""Rational points that meet every identity, next to a float point."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from flint import fmpq
from scipy import sparse
from scipy.sparse.linalg import splu

from sosframe.exact.pivots import Pivots
from sosframe.exact.semidefinite import rational
from sosframe.exact.system import System

_FEW_UNKNOWNS = 1500  # up to here, coarse roundings are tried first for their short numbers
_FLOAT_SLACK = 1e-9  # how far outside the cone a point may be, and still be rounded
_EXACT_SLACK = 1e-13  # the same for a rounded point, before its exact check
_SCALAR_ROOM = 1e-6  # the least room of a scalar, relative to the largest
_GRAM_ROOM = 1e-20  # the least room of a diagonal entry, relative to its block
_SHIFT = 1e-15  # of the normal equations, whose rows have unit size


class Projection:
    """Moves a face's point onto its system: by least squares in floats, and the rest exactly.

    A step in Q[a, b] is measured against √(Q[a, a] Q[b, b]), so small blocks move little.
    """

    def __init__(self, system: System) -> None:
        self.system = system
        self._start = system.face.vector()
        self._room, self._whole = self._sizes()
        reach = abs(system.matrix) @ sparse.diags_array(self._room)
        order = np.argsort(-reach.sum(axis=0), kind="stable")
        self.pivots = Pivots(system.columns, system.matrix, order)

    @cached_property
    def consistent(self) -> bool:
        """Whether the identities have any solution, signs aside."""
        rhs = self.system.rhs
        if len(self.pivots.rows) == len(rhs):
            return True
        return self.pivots.solve([fmpq(0)] * len(self._start), rhs) is not None

    def points(self) -> Iterator[list[fmpq]]:
        """Exact solutions of the identities that look semidefinite, the simplest first."""
        system = self.system
        x = self._start
        rhs = np.array([float(value) for value in system.rhs])
        for _ in range(2):
            x = x + self._step(rhs - system.matrix @ x)
        if not np.isfinite(x).all():
            return
        for bits in (2, 5, 10, 16, 24) if len(x) <= _FEW_UNKNOWNS else ():
            yield from self._completed(_rounded(x, self._whole, bits))
        if not self._plausible(x, _FLOAT_SLACK):
            return
        point = _rounded(x, self._room, 46)
        yield from self._completed(point)
        # The pivots may be ill conditioned. Exact residuals leave them less and less to do.
        for bits in (90, 130):
            step = self._step(np.array([float(value) for value in system.residual(point)]))
            point = [a + b for a, b in zip(point, _rounded(step, self._room, bits), strict=True)]
        yield from self._completed(point)

    def _completed(self, point: Sequence[fmpq]) -> Iterator[list[fmpq]]:
        exact = self.pivots.solve(point, self.system.residual(point))
        if exact is not None and self._plausible(np.array([float(x) for x in exact]), _EXACT_SLACK):
            yield exact

    def _plausible(self, x: np.ndarray, slack: float) -> bool:
        """A float screen, which spares the exact test its hopeless cases."""
        signed = list(self.system.statement.nonnegative)
        if (x[signed] < -slack * self._whole[signed]).any():
            return False
        return all(
            np.linalg.eigvalsh(x[place])[0] >= -slack * len(place) * self._whole[place[0, 0]]
            for _, place in self.system.face.spans()
        )

    def _sizes(self) -> tuple[np.ndarray, np.ndarray]:
        """How far each unknown can move, and the size of the block that it belongs to."""
        x = np.abs(self._start)
        count = self.system.statement.count
        room = np.ones(len(x))
        whole = np.ones(len(x))
        whole[:count] = x[:count].max(initial=0.0) or 1.0
        room[:count] = np.maximum(x[:count], _SCALAR_ROOM * whole[:count])
        signed = [i for i in self.system.statement.nonnegative if x[i]]
        room[signed] = x[signed]
        for _, place in self.system.face.spans():
            whole[place] = size = x[place].max() or 1.0
            roots = np.sqrt(np.maximum(x[place.diagonal()], _GRAM_ROOM * size))
            room[place] = np.outer(roots, roots)
        return room, whole

    @cached_property
    def _normal(self) -> tuple[np.ndarray, np.ndarray, sparse.csr_array, Any]:
        rows = self.pivots.rows
        reach = sparse.csr_array(self.system.matrix[rows] @ sparse.diags_array(self._room))
        norms = abs(reach).sum(axis=1)
        reach = sparse.csr_array(sparse.diags_array(1 / norms) @ reach)
        # The shift keeps the factorisation from breaking down, and `_step` refines it away.
        normal = sparse.csc_array(reach @ reach.T + _SHIFT * sparse.eye_array(len(rows)))
        factor = splu(normal, "MMD_AT_PLUS_A", 0.01, options={"SymmetricMode": True})
        return rows, norms, reach, factor

    def _step(self, residual: np.ndarray) -> np.ndarray:
        """The least change, measured against the room, that cancels a residual."""
        change = np.zeros(len(self._start))
        if self.pivots.blocks:
            rows, norms, reach, factor = self._normal
            for _ in range(3):
                change += reach.T @ factor.solve(residual[rows] / norms - reach @ change)
        return change * self._room


def _rounded(x: np.ndarray, sizes: np.ndarray, bits: int) -> list[fmpq]:
    """Each number to the nearest multiple of a power of two, about ``bits`` below its size."""
    power = np.frexp(sizes)[1] - bits
    return [rational(value) for value in np.ldexp(np.rint(np.ldexp(x, -power)), power).tolist()]
