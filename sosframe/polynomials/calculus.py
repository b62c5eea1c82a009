"""Derivatives, substitution and evaluation of coefficient tables."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
from scipy import sparse

from sosframe.errors import ModelError
from sosframe.polynomials.monomials import Monomials
from sosframe.polynomials.rationals import Numbers
from sosframe.polynomials.table import TermTable

_CHUNK = 4_000_000  # monomial values held at once while evaluating


def differentiate(table: TermTable, names: Sequence[str]) -> TermTable:
    """The derivative of entry e by ``names[k]``, as entry e * len(names) + k."""
    words = table.monomials.words
    place = {name: k for k, name in enumerate(names)}
    if len(place) != len(names):
        raise ModelError(f"a variable is named twice in {', '.join(names)}")
    wanted = np.array([*(place.get(name, -1) for name in table.monomials.variables), -1])[words]
    wanted[:, 1:][words[:, 1:] == words[:, :-1]] = -1  # one letter stands for its whole power
    at, letter = np.nonzero(wanted[table.term] >= 0)
    term = table.term[at]
    index = np.arange(len(at))
    lowered = words[term]
    power = (lowered == lowered[index, letter][:, None]).sum(axis=1)
    lowered[index, letter] = -1
    lowered.sort(axis=1)
    return TermTable.build(
        Monomials(table.monomials.variables, lowered),
        table.entry[at] * len(names) + wanted[term, letter],
        index,
        table.column[at],
        table.numbers[at] * Numbers.whole(power.astype(float)),
        table.owner,
    )


def substitute(table: TermTable, values: Mapping[str, TermTable]) -> TermTable:
    """Replace the named variables by scalar polynomials, all at the same time."""
    replaced, kept = table.monomials.split(values)
    if not replaced.variables:
        return table
    replaced, which = replaced.unique()
    letters = [*(values[name] for name in replaced.variables), TermTable.constant(np.ones(1))]
    alphabet = TermTable.sum(letters, range(len(letters)))
    index = np.arange(len(replaced))
    images = TermTable.constant(np.ones(len(replaced)))
    for letter in replaced.words.T:
        images = images.product(alphabet, index, letter % len(letters), index)
    rows = np.arange(len(table.value))
    loose = TermTable(kept, rows, table.term, table.column, table.numbers, table.owner)
    return loose.product(images, rows, which[table.term], table.entry)


def assign(table: TermTable, decisions: np.ndarray) -> TermTable:
    """Replace the decision variables by numbers."""
    value = table.value * np.concatenate([[1.0], decisions])[table.column]
    return TermTable.build(table.monomials, table.entry, table.term, 0 * table.column, value)


def require_numeric(table: TermTable) -> None:
    if table.owner is not None:
        raise ModelError(
            f"the expression depends on the decision variable "
            f"{table.owner.names[table.column.max() - 1]}; take its value with solution[...] first"
        )


def evaluate(
    table: TermTable, size: int, points: np.ndarray, variables: Sequence[str]
) -> np.ndarray:
    """The N × size values at N × len(variables) points."""
    require_numeric(table)
    terms = len(table.monomials)
    matrix = sparse.csr_array((table.value, (table.entry, table.term)), shape=(size, terms))
    step = max(1, _CHUNK // max(terms, 1))
    return np.vstack(
        [
            (matrix @ table.monomials.evaluate(points[start : start + step], variables)).T
            for start in range(0, max(len(points), 1), step)
        ]
    )
