"""Matrix formulas, in which a requirement is written once for the program and for the verifier.

A formula is a tree. It is saved as a list of steps, each of which names earlier ones, so that a
shared branch stands once. ``proofs.claims.formulas`` evaluates the same list in rationals.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

import sosframe as sf
from contraction.plants.checks import finite
from contraction.proofs.claims.formulas import MAX_STEPS
from contraction.spec.inequalities import Matrix

Step: TypeAlias = list[Any]  # an operation's name, and its operands as JSON values
Operand: TypeAlias = "Formula | ArrayLike"
Index: TypeAlias = int | slice | Sequence[int]


@dataclass(frozen=True, eq=False)
class Formula:
    """A matrix in the loop's A, B, W and Y. A scalar is 1 × 1.

    It takes ``+``, ``-``, ``@``, ``.T`` and indexing as an array does, and ``*`` by a scalar. The
    result must be affine in the plant, and affine in the unknowns.
    """

    operation: str
    shape: tuple[int, int]
    operands: tuple[Formula, ...] = ()
    data: Any = None  # a constant's rows, a name, or the length of each row of blocks
    in_plant: bool = False
    in_unknowns: bool = False

    __array_ufunc__ = None  # so that NumPy leaves ``array @ formula`` to this class

    @classmethod
    def of(cls, value: Operand) -> Formula:
        """A formula as it is, and a number or a matrix as a constant."""
        if isinstance(value, Formula):
            return value
        if (rows := finite(value, "a constant of a requirement")).ndim not in (0, 2):
            raise sf.ModelError(
                f"a constant of a requirement must be a number or a matrix, not of shape "
                f"{rows.shape}: write a row as [[1, 0]] and a column as [[1], [0]]"
            )
        rows = np.atleast_2d(rows)
        return cls("constant", (len(rows), rows.shape[1]), data=rows.tolist())

    @property
    def is_zero(self) -> bool:
        return self.operation == "constant" and not np.any(self.data)

    def _joined(self, operation: str, shape: tuple[int, int], *others: Formula) -> Formula:
        operands = self, *others
        plant, unknowns = (
            sum(getattr(f, k) for f in operands) for k in ("in_plant", "in_unknowns")
        )
        if operation in ("product", "times") and max(plant, unknowns) > 1:
            what = "A or B" if plant > 1 else "W, Y or another unknown"
            raise sf.ModelError(
                f"both factors of a product contain {what}, so the inequality would not be convex; "
                "a Schur complement often removes such a product"
            )
        return Formula(operation, shape, operands, None, bool(plant), bool(unknowns))

    def __add__(self, other: Operand) -> Formula:
        other = Formula.of(other)
        if other.is_zero and other.shape in ((1, 1), self.shape):
            return self
        if other.shape != self.shape:
            raise sf.ModelError(
                f"a {_by(self)} and a {_by(other)} matrix cannot be added; to add a number to the "
                "diagonal, multiply it by np.eye"
            )
        return other if self.is_zero else self._joined("sum", self.shape, other)

    def __radd__(self, other: Operand) -> Formula:
        other = Formula.of(other)
        return self if other.is_zero and other.shape == (1, 1) else other + self

    def __neg__(self) -> Formula:
        return self if self.is_zero else self._joined("negative", self.shape)

    def __sub__(self, other: Operand) -> Formula:
        return self + -Formula.of(other)

    def __rsub__(self, other: Operand) -> Formula:
        return (-self).__radd__(other)

    def __mul__(self, other: Operand) -> Formula:
        scalar, matrix = self, Formula.of(other)
        if scalar.shape != (1, 1):
            scalar, matrix = matrix, scalar
        if scalar.shape != (1, 1):
            raise sf.ModelError("* multiplies by a scalar; for a product of matrices, use @")
        if scalar.is_zero or matrix.is_zero:
            return zeros(matrix.shape)
        return scalar._joined("times", matrix.shape, matrix)

    def __rmul__(self, other: Operand) -> Formula:
        return Formula.of(other) * self

    def _inverse(self) -> Formula:
        if self.shape != (1, 1) or self.in_plant or self.in_unknowns or self.is_zero:
            raise sf.ModelError("a formula can be divided only by a number other than 0")
        return self._joined("inverse", (1, 1))

    def __truediv__(self, other: Operand) -> Formula:
        return Formula.of(other)._inverse() * self

    def __rtruediv__(self, other: Operand) -> Formula:
        return self._inverse() * other

    def __pow__(self, power: int) -> Formula:
        if self.shape != (1, 1) or not isinstance(power, Integral) or not 0 < abs(power) <= 16:
            raise sf.ModelError("** takes a scalar to a whole power, from -16 to 16 and not 0")
        if power < 0:
            return (self**-power)._inverse()
        return self if power == 1 else self * self ** (power - 1)

    def __matmul__(self, other: Operand) -> Formula:
        other = Formula.of(other)
        if self.shape[1] != other.shape[0]:
            raise sf.ModelError(f"a {_by(self)} and a {_by(other)} matrix cannot be multiplied")
        shape = self.shape[0], other.shape[1]
        return (
            zeros(shape) if self.is_zero or other.is_zero else self._joined("product", shape, other)
        )

    def __rmatmul__(self, other: Operand) -> Formula:
        return Formula.of(other) @ self

    @property
    def T(self) -> Formula:
        """The transpose."""
        if self.operation == "constant":
            return Formula.of(np.reshape(self.data, self.shape).T)
        return self._joined("transpose", (self.shape[1], self.shape[0]))

    def __getitem__(self, index: Index | tuple[Index, Index]) -> Formula:
        """Some rows and columns. The result is still a matrix."""
        rows, columns = index if isinstance(index, tuple) else (index, slice(None))
        left, right = (
            np.atleast_2d(np.eye(count)[chosen])
            for count, chosen in zip(self.shape, (rows, columns), strict=True)
        )
        return left @ self @ right.T

    def __bool__(self) -> bool:
        raise TypeError("a formula has no truth value")

    def __eq__(self, other: object) -> bool:
        raise TypeError(
            "formulas cannot be compared: yield a matrix that must be positive definite"
        )

    __hash__ = object.__hash__

    def steps(self) -> list[Step]:
        """The saved form. The last step is this matrix."""
        steps: list[Step] = []
        places: dict[int, int] = {}
        stack = [self]
        while stack:
            node = stack[-1]
            if missing := [part for part in node.operands if id(part) not in places]:
                stack.append(missing[0])
                continue
            used: list[Any] = [places[id(part)] for part in stack.pop().operands]
            if node.operation == "block":
                used = [[used[k : k + node.data] for k in range(0, len(used), node.data)]]
            elif node.data is not None:
                used = [node.data]
            places[id(node)] = len(steps)
            steps.append([node.operation, *used])
        if len(steps) > MAX_STEPS:
            raise sf.TooLargeError(f"a formula is past the limit of {MAX_STEPS:,} operations")
        return steps


def zeros(shape: tuple[int, int]) -> Formula:
    return Formula.of(np.zeros(shape))


def block(grid: Sequence[Sequence[Operand]]) -> Formula:
    """A matrix of blocks. A plain 0 stands for a block of zeros."""
    rows = [[Formula.of(part) for part in row] for row in grid]
    if not rows or len({len(row) for row in rows}) != 1 or not rows[0]:
        raise sf.ModelError("block takes a list of rows, each with the same number of blocks")
    heights = [_extent(row, 0) for row in rows]
    widths = [_extent(column, 1) for column in zip(*rows, strict=True)]
    first, *rest = (
        zeros((height, width)) if _is_blank(part) else part
        for row, height in zip(rows, heights, strict=True)
        for part, width in zip(row, widths, strict=True)
        if height and width
    )
    joined = first._joined("block", (sum(heights), sum(widths)), *rest)
    return replace(joined, data=np.count_nonzero(widths))


def _is_blank(part: Formula) -> bool:
    return part.shape == (1, 1) and part.is_zero


def _extent(parts: Sequence[Formula], axis: int) -> int:
    sizes = {part.shape[axis] for part in parts if not _is_blank(part)} or {1}
    if len(sizes) > 1:
        line, what = (("row", "heights"), ("column", "widths"))[axis]
        raise sf.ModelError(f"the blocks in one {line} have different {what}: {sorted(sizes)}")
    return sizes.pop()


def _by(formula: Formula) -> str:
    return f"{formula.shape[0]} × {formula.shape[1]}"


def _blocks(grid: list[list[Any]]) -> Matrix:
    numeric = all(isinstance(part, np.ndarray) for row in grid for part in row)
    return np.block(grid) if numeric else sf.block(grid)


_OPERATIONS: dict[str, Callable[..., Matrix]] = {
    "sum": lambda one, two: one + two,
    "negative": lambda one: -one,
    "product": lambda one, two: one @ two,
    "times": lambda scalar, matrix: matrix * scalar[0, 0],
    "inverse": lambda number: 1 / number,
    "transpose": lambda one: one.T,
}


def evaluate(steps: list[Step], leaf: Callable[..., Matrix], *, sizes: bool = False) -> Matrix:
    """The matrix, given the value of each ``leaf``. With ``sizes``, every sign is taken as +."""
    values: list[Matrix] = []
    for operation, *operands in steps:
        if operation == "block":
            value = _blocks([[values[k] for k in row] for row in operands[0]])
        elif operation == "constant":
            value = np.array(operands[0], float)
        elif operation in _OPERATIONS:
            value = _OPERATIONS[operation](*(values[k] for k in operands))
        else:
            value = leaf(operation, *operands)
        values.append(np.abs(np.asarray(value)) if sizes else value)
    return values[-1]
