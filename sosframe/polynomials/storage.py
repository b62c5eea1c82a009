"""How a polynomial or polynomial matrix is held."""

from __future__ import annotations

import math

import numpy as np

from sosframe.polynomials.table import Decisions, TermTable


class Stored:
    """A table of terms, with a shape."""

    shape: tuple[int, ...]
    _owner: Decisions | None
    _summands: tuple[TermTable, ...]  # added on first use, so that a long sum costs one sort

    def _set(self, summands: tuple[TermTable, ...], shape: tuple[int, ...]) -> None:
        self._summands = summands
        self.shape = shape
        self._owner = summands[0].owner

    @property
    def table(self) -> TermTable:
        """The terms in sparse form, for code that works on coefficients. Do not change it."""
        if len(self._summands) > 1:
            self._set((TermTable.sum(self._summands),), self.shape)
        return self._summands[0]

    @property
    def size(self) -> int:
        """The number of entries; 1 for a polynomial."""
        return math.prod(self.shape)

    @property
    def term_count(self) -> int:
        """The number of terms in all entries, with one for each decision variable of a monomial."""
        return len(self.table.value)

    @property
    def is_numeric(self) -> bool:
        """Whether every coefficient is a number, free of decision variables and parameters."""
        return self.table.owner is None and not self.table.monomials.parameters

    @property
    def _index(self) -> np.ndarray:
        return np.arange(self.size).reshape(self.shape)

    def _spread(self, shape: tuple[int, ...]) -> np.ndarray:
        """The entry that broadcasting puts at each place of the shape."""
        return self._index if self.shape == shape else np.broadcast_to(self._index, shape)

    @property
    def variables(self) -> tuple[str, ...]:
        """The names of the indeterminates that occur, in natural order."""
        return self.table.monomials.indeterminates

    @property
    def is_complex(self) -> bool:
        """Whether a complex indeterminate or a complex coefficient occurs."""
        return self.table.monomials.is_complex

    @property
    def degree(self) -> int:
        """The largest total degree in the indeterminates; 0 for a constant, zero included."""
        return int(self.table.monomials.degrees.max(initial=0))
