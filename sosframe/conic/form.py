"""The conic form: linear equations in scalars and families of Gram blocks."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from scipy import sparse

from sosframe.conic.groups import GroupAction
from sosframe.errors import ModelError

Status = Literal["solved", "infeasible", "unbounded", "unknown"]


@dataclass(frozen=True, eq=False)
class Block:
    """A linear map from one symmetric Gram matrix X to P coefficients.

    ``gram_map`` is P × side², acts on ``X.ravel()``, and has equal columns for (a, b) and (b, a).
    """

    side: int
    gram_map: sparse.csr_array


@dataclass(frozen=True, eq=False)
class Family:
    """Multipliers that share their Gram-to-coefficient maps.

    Member i has one matrix ``X[b][i] ⪰ 0`` for each block b, and the coefficient vector
    ``v[i] = Σ_b blocks[b].gram_map @ X[b][i].ravel()``. It adds ``mixing[i, j] * v[i][p]`` to
    equation ``rows[j, p]``. ``mixing`` is count × J and ``rows`` is J × P. The entries of one row
    of ``rows`` are distinct; two of its rows may share equations. A lone multiplier has
    count = J = 1.
    """

    blocks: tuple[Block, ...]
    mixing: np.ndarray
    rows: np.ndarray

    @property
    def count(self) -> int:
        return len(self.mixing)


@dataclass(frozen=True, eq=False)
class ConicProblem:
    """Minimise ``cost @ s`` subject to ``matrix @ s + (what the families add) = rhs``.

    The scalars s are free, except where ``nonnegative`` is true. Errors in the optimum are measured
    against the size of the data, or against ``objective_unit`` if that is less.
    """

    matrix: sparse.csr_array
    rhs: np.ndarray
    cost: np.ndarray
    nonnegative: np.ndarray
    families: tuple[Family, ...]
    # Hints that make the solver's problem smaller. The checker reads neither. First, the free
    # scalars that multiply a set's equalities; then (first equation, first family, group).
    multipliers: tuple[int, ...] = field(default=(), kw_only=True)
    symmetries: tuple[tuple[int, int, GroupAction], ...] = field(default=(), kw_only=True)
    objective_unit: float = np.inf

    def validate(self) -> None:
        """Raise `ModelError` if the shapes disagree or a number is not finite."""
        shape = (len(self.rhs), len(self.cost))
        if self.matrix.shape != shape or len(self.nonnegative) != len(self.cost):
            raise ModelError(
                f"a conic problem with {shape[0]} right-hand sides and {shape[1]} costs has a "
                f"matrix of shape {self.matrix.shape} and {len(self.nonnegative)} sign flags"
            )
        numbers = [self.matrix.data, self.rhs, self.cost]
        rows = [np.zeros(0, int)]
        for index, family in enumerate(self.families):
            if family.mixing.ndim != 2 or family.rows.shape[:-1] != family.mixing.shape[1:]:
                raise ModelError(f"family {index} needs a count × J mixing and J × P rows")
            if any(b.gram_map.shape != (family.rows.shape[1], b.side**2) for b in family.blocks):
                raise ModelError(f"family {index} has a Gram map that is not P × side²")
            numbers += [family.mixing, *(block.gram_map.data for block in family.blocks)]
            rows.append(family.rows)
        equations = np.concatenate(rows, axis=None)
        if np.any((equations < 0) | (equations >= shape[0])):
            raise ModelError(f"a family adds to an equation outside the {shape[0]} that exist")
        if not np.isfinite(np.concatenate(numbers, axis=None)).all():
            raise ModelError("a coefficient of the program is NaN or infinite")


@dataclass(frozen=True, eq=False)
class Point:
    """Values of the scalars, and ``grams[f][b]`` of shape count × side × side."""

    scalars: np.ndarray
    grams: tuple[tuple[np.ndarray, ...], ...]
