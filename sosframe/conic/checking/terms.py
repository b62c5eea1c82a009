"""The checker's own reading of a conic problem, apart from the forms that solvers use."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy import sparse

from sosframe.conic.form import ConicProblem, Point
from sosframe.conic.outcome import PerBlock
from sosframe.deadline import require_time

EPSILON = float(np.finfo(float).eps)


class Terms:
    """Every term of every equation, over the scalars and then all side² entries of each matrix.

    A scalar counts as a matrix of side 1. The rows of all matrices are numbered as *lines*:
    entry k lies in the lines ``first[k]`` and ``second[k]`` of the matrix ``owner[k]``.
    """

    def __init__(self, problem: ConicProblem) -> None:
        self.problem = problem
        self.scalars = at = len(problem.cost)
        direct = sparse.coo_array(problem.matrix)
        rows, columns, values = [direct.row], [direct.col], [direct.data.astype(float)]
        sides = [1] * at
        for family in problem.families:
            require_time()
            count, width = family.mixing.shape
            members = np.arange(count).repeat(width)[:, None]
            equations = np.tile(family.rows, (count, 1)) if count != 1 else family.rows
            weights = family.mixing.reshape(-1, 1)
            for block in family.blocks:
                gram_map = block.gram_map.tocsr()
                area = block.side**2
                coefficient = gram_map.indptr.searchsorted(np.arange(len(gram_map.data)), "right")
                rows.append(equations[:, coefficient - 1])
                columns.append(at + members * area + gram_map.indices)
                values.append(weights * gram_map.data)
                sides += [block.side] * count
                at += count * area
        value, row, column = (np.concatenate(part, axis=None) for part in (values, rows, columns))
        self.matrix = sparse.csr_array((value, (row, column)), shape=(len(problem.rhs), at))
        self.matrix.eliminate_zeros()
        self.sizes = abs(self.matrix)
        self.sides = side = np.array(sides, int)
        self.owner = np.arange(len(side)).repeat(side**2)
        self.line_owner = np.arange(len(side)).repeat(side)
        within = np.arange(at) - (np.cumsum(side**2) - side**2)[self.owner]
        place = np.divmod(within, side[self.owner])
        self.first, self.second = place + (np.cumsum(side) - side)[self.owner]
        self.diagonal = np.flatnonzero(self.first == self.second)
        self.free = np.flatnonzero(~np.asarray(problem.nonnegative, bool))

    @cached_property
    def cone_lines(self) -> np.ndarray:
        """Which lines belong to a cone, that is, all but the free scalars."""
        lines = np.ones(len(self.diagonal), bool)
        lines[self.free] = False
        return lines

    def vector(self, point: Point) -> np.ndarray:
        """All the entries of a point."""
        grams = [gram for family in point.grams for gram in family]
        return np.concatenate([point.scalars, *grams], axis=None, dtype=float)

    def kept_lines(self, kept: PerBlock) -> np.ndarray:
        """The lines of the non-negative scalars and of the kept Gram rows."""
        lines = self.cone_lines.copy()
        at = self.scalars
        for family, rows in zip(self.problem.families, kept, strict=True):
            for block, own in zip(family.blocks, rows, strict=True):
                end = at + family.count * block.side
                if len(own) < block.side:
                    lines[at:end] = np.tile(np.isin(np.arange(block.side), own), family.count)
                at = end
        return lines

    def faces(self, lines: np.ndarray) -> list[np.ndarray]:
        """The entries of the principal submatrices on these lines, as stacks of equal side."""
        counts = np.bincount(self.line_owner[lines], minlength=len(self.sides))
        entries = np.flatnonzero(lines[self.first] & lines[self.second])
        side = counts[self.owner[entries]]
        return [entries[side == n].reshape(-1, n, n) for n in np.unique(counts[counts > 0])]

    def entry_sizes(self, diagonal: np.ndarray) -> np.ndarray:
        """√|dₐ d_b| for each entry (a, b), given a number d for each line."""
        roots = np.sqrt(np.abs(diagonal))
        return roots[self.first] * roots[self.second]

    def per_block(self, values: np.ndarray) -> PerBlock:
        """One value for each matrix, arranged by family and block."""
        at = self.scalars
        found = []
        for family in self.problem.families:
            end = at + family.count * len(family.blocks)
            found.append(tuple(values[at:end].reshape(len(family.blocks), family.count)))
            at = end
        return tuple(found)


def negative_part(vector: np.ndarray, faces: list[np.ndarray]) -> np.ndarray:
    """The least matrices that must be added to make those on ``faces`` semidefinite."""
    part = np.zeros(len(vector))
    for index in faces:
        try:
            np.linalg.cholesky(vector[index])
        except np.linalg.LinAlgError:
            values, vectors = np.linalg.eigh(vector[index])
            part[index] = (vectors * np.maximum(-values, 0.0)[:, None, :]) @ vectors.mT
    return part


def negative_part_by_diagonal(terms: Terms, x: np.ndarray, faces: list[np.ndarray]) -> np.ndarray:
    """As `negative_part`, but least after each matrix is scaled to a unit diagonal."""
    sizes = np.maximum(terms.entry_sizes(x[terms.diagonal]), np.abs(x) * EPSILON)
    return sizes * negative_part(np.divide(x, sizes, out=np.zeros(len(x)), where=sizes > 0), faces)
