"""The standard sparse form of a conic problem, with each Gram matrix as an svec."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from sosframe.conic.form import ConicProblem, Point
from sosframe.conic.tolerances import SCALING
from sosframe.deadline import require_time

ROOT_TWO = np.sqrt(2.0)


def runs(lengths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For consecutive runs of these lengths, each item's run and its place within the run."""
    run = np.repeat(np.arange(len(lengths)), lengths)
    return run, np.arange(len(run)) - starts(lengths)[run]


def starts(lengths: np.ndarray) -> np.ndarray:
    """Where each of consecutive runs begins."""
    return np.cumsum(lengths) - lengths


def joined(arrays: Iterable[np.ndarray], dtype: type = int) -> np.ndarray:
    """The arrays raveled end to end; there may be none."""
    return np.concatenate([np.zeros(0, dtype), *arrays], axis=None).astype(dtype, copy=False)


def rescaled(matrix: sparse.csr_array, rows: np.ndarray, columns: np.ndarray) -> sparse.csr_array:
    """diag(rows) @ matrix @ diag(columns)."""
    data = matrix.data * np.repeat(rows, np.diff(matrix.indptr)) * columns[matrix.indices]
    return sparse.csr_array((data, matrix.indices.copy(), matrix.indptr.copy()), matrix.shape)


def svec_index(side: int) -> tuple[np.ndarray, np.ndarray]:
    """``index`` and ``weight``, both side × side, with ``X = svec[index] * weight``."""
    line = np.arange(side)
    high, low = np.maximum.outer(line, line), np.minimum.outer(line, line)
    return high * (high + 1) // 2 + low, np.where(high == low, 1.0, 1 / ROOT_TWO)


@dataclass(frozen=True, eq=False)
class StandardForm:
    """Minimise ``cost @ x`` subject to ``matrix @ x = rhs`` and x in a product of cones.

    x holds the scalars (free, except where ``nonnegative``), then one svec for each entry of
    ``sides``, in the order family, block, member. An svec lists the upper triangle column by
    column, X₀₀, √2 X₀₁, X₁₁, √2 X₀₂, …, so that dot products are trace inner products.

    The dual maximises ``rhs @ y`` with ``cost − matrixᵀ y`` in the dual cone. In the units of
    ``problem`` the variables are ``column_scale * x`` and the duals ``row_scale * y / cost_scale``.
    """

    matrix: sparse.csr_array
    rhs: np.ndarray
    cost: np.ndarray
    nonnegative: np.ndarray
    sides: np.ndarray
    problem: ConicProblem
    row_scale: np.ndarray
    column_scale: np.ndarray
    cost_scale: float = 1.0

    @property
    def scalars(self) -> int:
        """The number of scalars."""
        return len(self.nonnegative)

    @cached_property
    def free(self) -> np.ndarray:
        """Which entries of x are free."""
        return np.concatenate([~self.nonnegative, np.zeros(len(self.cost) - self.scalars, bool)])

    @cached_property
    def offsets(self) -> np.ndarray:
        """Where each Gram matrix's svec begins in x."""
        return self.scalars + starts(self.sides * (self.sides + 1) // 2)

    @cached_property
    def lines(self) -> tuple[np.ndarray, np.ndarray]:
        """The row and the column of each entry of x, numbering scalars, then all Gram rows."""
        _, local = runs(self.sides)
        column, row = runs(local + 1)
        own = np.arange(self.scalars)
        first = self.scalars + column - local[column] + row
        return np.concatenate([own, first]), np.concatenate([own, self.scalars + column])

    @cached_property
    def diagonal(self) -> np.ndarray:
        """The places in x of the scalars and of the Gram diagonals: one for each line."""
        return np.flatnonzero(self.lines[0] == self.lines[1])

    @cached_property
    def identity(self) -> np.ndarray:
        """The cone's unit element: ones, identity matrices, and zero for free scalars."""
        return ((self.lines[0] == self.lines[1]) & ~self.free).astype(float)

    def stacks(self) -> list[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """For each side, the Gram matrices' numbers, and ``index`` and ``weight`` into x."""
        found = []
        for side in np.unique(self.sides[self.sides > 0]):
            which = np.flatnonzero(self.sides == side)
            index, weight = svec_index(side)
            found.append((which, self.offsets[which, None, None] + index, weight))
        return found

    def scaled(self, rows: np.ndarray, columns: np.ndarray, cost: float) -> StandardForm:
        """The same problem with its equations, columns and cost multiplied by these factors.

        Data that are all but zero ask for units that no float holds. The form then stays as it is.
        """
        with np.errstate(over="ignore"):
            units = np.append(self.row_scale * rows, self.column_scale * columns)
        if not ((units > SCALING.least_size) & (units < 1 / SCALING.least_size)).all():
            return self
        return replace(
            self,
            matrix=rescaled(self.matrix, rows, columns),
            rhs=self.rhs * rows,
            cost=self.cost * columns * cost,
            row_scale=self.row_scale * rows,
            column_scale=self.column_scale * columns,
            cost_scale=self.cost_scale * cost,
        )

    def to_point(self, x: np.ndarray) -> Point:
        """The point of ``problem`` that x stands for."""
        x = x * self.column_scale
        patterns = {int(side): svec_index(side) for side in np.unique(self.sides)}
        at = self.scalars
        grams = []
        for family in self.problem.families:
            own = []
            for block in family.blocks:
                index, weight = patterns[block.side]
                size = block.side * (block.side + 1) // 2
                members = x[at : at + family.count * size].reshape(family.count, size)
                own.append(members[:, index] * weight)
                at += members.size
            grams.append(tuple(own))
        return Point(x[: self.scalars], tuple(grams))


def standard_form(problem: ConicProblem) -> StandardForm:
    """Flatten the families into one sparse matrix, in time linear in their size."""
    families = problem.families
    blocks = [block for family in families for block in family.blocks]
    shapes = np.array([(f.count, *f.rows.shape, len(f.blocks)) for f in families], int)
    count, width, length, per_family = shapes.reshape(-1, 4).T
    home, _ = runs(per_family)
    side = np.array([block.side for block in blocks], int)
    size = side * (side + 1) // 2
    first_coefficient = starts(count * length)

    # Gram entries to each member's coefficients.
    maps = [block.gram_map.tocsr() for block in blocks]
    block, _ = runs(np.array([len(m.data) for m in maps], int))
    stops = joined(m.indptr[1:] for m in maps) - joined(m.indptr[:-1] for m in maps)
    coefficient = np.repeat(runs(length[home])[1], stops)
    row, column = np.divmod(joined(m.indices for m in maps), side[block])
    value = joined((m.data for m in maps), float) * np.where(row == column, 1.0, ROOT_TWO)
    upper = np.flatnonzero(row <= column)
    entry, member = runs(count[home[block[upper]]])
    entry = upper[entry]
    block = block[entry]
    place = (column * (column + 1) // 2 + row)[entry]
    to_coefficients = sparse.csr_array(
        (
            value[entry],
            (
                first_coefficient[home[block]] + member * length[home[block]] + coefficient[entry],
                starts(count[home] * size)[block] + member * size[block] + place,
            ),
        ),
        shape=(int(count @ length), int(count[home] @ size)),
    )

    # Coefficients to equations.
    require_time()
    family, within = runs(count * width)
    member, j = np.divmod(within, width[family])
    weight, p = runs(length[family])
    rows_at = starts(width * length)[family] + j * length[family]
    to_equations = sparse.csr_array(
        (
            joined((f.mixing for f in families), float)[weight],
            (
                joined(f.rows for f in families)[rows_at[weight] + p],
                (first_coefficient[family] + member * length[family])[weight] + p,
            ),
        ),
        shape=(len(problem.rhs), to_coefficients.shape[0]),
    )
    parts = [sparse.csr_array(problem.matrix, dtype=float), to_equations @ to_coefficients]
    matrix = sparse.hstack(parts, format="csr")
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    return StandardForm(
        matrix=matrix,
        rhs=np.asarray(problem.rhs, float),
        cost=np.concatenate([problem.cost, np.zeros(to_coefficients.shape[1])]),
        nonnegative=np.asarray(problem.nonnegative, bool),
        sides=np.repeat(side, count[home]),
        problem=problem,
        row_scale=np.ones(matrix.shape[0]),
        column_scale=np.ones(matrix.shape[1]),
    )
