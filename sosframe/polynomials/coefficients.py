"""Reading coefficients out of a table, and making a table from them."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from sosframe.errors import ModelError
from sosframe.polynomials.monomials import Monomials, check_degree
from sosframe.polynomials.rationals import Numbers
from sosframe.polynomials.table import TermTable


def support(table: TermTable) -> Monomials:
    """The distinct monomials in the indeterminates, in graded order."""
    return table.monomials.split(table.monomials.scalars)[1].unique()[0]


def select(table: TermTable, wanted: Monomials, size: int) -> TermTable:
    """The coefficient of ``wanted[t]`` in entry e of ``size``, as entry t * size + e."""
    scalars, rest = table.monomials.split(table.monomials.scalars)
    row = wanted.index(rest)[table.term]
    at = np.flatnonzero(row >= 0)
    entry = row[at] * size + table.entry[at]
    return TermTable.build(
        scalars, entry, table.term[at], table.column[at], table.numbers[at], table.owner
    )


def from_arrays(exponents: Any, values: np.ndarray, names: tuple[str, ...]) -> TermTable:
    powers = np.asarray(exponents, float) if len(values) else np.zeros((0, len(names)))
    if powers.shape != (len(values), len(names)):
        raise ModelError(
            f"the exponents have shape {powers.shape}, but {len(values)} terms in "
            f"{len(names)} variables need {(len(values), len(names))}"
        )
    if not np.isfinite(powers).all() or (powers < 0).any() or (powers % 1).any():
        raise ModelError("exponents must be non-negative whole numbers")
    check_degree(int(powers.max(initial=0)))
    numbers = Numbers.of(values)
    at = np.flatnonzero(numbers.value)
    term, entry = np.divmod(at, max(math.prod(values.shape[1:]), 1))
    monomials = Monomials.from_exponents(powers.astype(int), names)
    return TermTable.build(monomials, entry, term, 0 * term, numbers[at])
