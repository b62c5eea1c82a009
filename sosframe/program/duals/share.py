"""One constraint's part of a conic answer."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sosframe.conic.outcome import Outcome, PerBlock
from sosframe.program.constraints import Constraint


@dataclass(frozen=True, eq=False)
class DualShare:
    """``values[k]`` is the functional's value on the constraint's k-th key.

    ``kept`` and ``grams`` are those of its families. There are no ``grams`` if "infeasible".
    """

    constraint: Constraint
    values: np.ndarray
    kept: PerBlock
    grams: PerBlock

    @classmethod
    def of(cls, outcome: Outcome, constraints: Sequence[Constraint], index: int) -> DualShare:
        """The share of ``constraints[index]`` in the duals, or in a ray of infeasibility."""
        y = outcome.ray if outcome.status == "infeasible" else outcome.duals
        assert isinstance(y, np.ndarray)
        before = [c.equations for c in constraints[:index]]
        own = constraints[index].equations
        row = sum(len(part.keys) for part in before)
        first = sum(len(part.families) for part in before)
        families = slice(first, first + len(own.families))
        grams = () if outcome.point is None else outcome.point.grams[families]
        # −Aᵀy is semidefinite, so −y is non-negative on squares.
        return cls(constraints[index], -y[row : row + len(own.keys)], outcome.kept[families], grams)

    @cached_property
    def on_squares(self) -> np.ndarray:
        """For each key, whether a Gram entry that presolve kept reaches it."""
        equations = self.constraint.equations
        reached = np.zeros(len(equations.keys), bool)
        for family, listed in zip(equations.families, self.kept, strict=False):
            for block, kept in zip(family.blocks, listed, strict=True):
                inside = np.isin(np.arange(block.side), kept)
                touched = abs(block.gram_map) @ np.outer(inside, inside).ravel() > 0
                reached[family.rows[:, touched]] = True
        return reached
