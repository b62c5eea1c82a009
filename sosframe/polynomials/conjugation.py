"""Complex conjugation of monomials and tables, and the coefficients of a Hermitian matrix."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np

from sosframe.polynomials.letters import (
    IMAGINARY,
    conjugate_letter,
    is_conjugate,
    is_holomorphic,
    letter_of,
)
from sosframe.polynomials.monomials import Monomials, ordered
from sosframe.polynomials.rationals import Numbers
from sosframe.polynomials.table import TermTable

ONE_AND_I = Monomials((IMAGINARY,), np.array([[-1], [0]], np.int32))


def mirrored(monomials: Monomials) -> Monomials:
    """Each monomial with z and z̄ exchanged. Its conjugate is this times `conjugation_signs`."""
    letters = [conjugate_letter(letter) for letter in monomials.variables]
    names = ordered(letters)
    place = {name: i for i, name in enumerate(names)}
    words = np.array([*map(place.__getitem__, letters), -1], np.int32)[monomials.words]
    words.sort(axis=1)
    return Monomials(names, words)


def conjugation_signs(monomials: Monomials) -> np.ndarray:
    """−1 for each monomial that holds the imaginary unit, and 1 for the others."""
    if not monomials.imaginary:
        return np.ones(len(monomials))
    return 1.0 - 2.0 * (monomials.words == len(monomials.parameters)).any(axis=1)


def conjugate(table: TermTable) -> TermTable:
    """The conjugate of each entry. Decision variables and parameters are real."""
    numbers = table.numbers * Numbers.whole(conjugation_signs(table.monomials)[table.term])
    places = table.entry, table.term, table.column
    return TermTable.build(mirrored(table.monomials), *places, numbers, table.owner)


def square_degrees(monomials: Monomials) -> np.ndarray:
    """For each monomial, the least degree of a Hermitian square that can hold it.

    |q|² has zᵃz̄ᵇ only if q has both zᵃ and zᵇ, so z³ alone calls for degree 6.
    """
    letters = monomials.variables
    barred = np.array([*map(is_conjugate, letters), False])
    plain = np.array([*map(is_holomorphic, letters), False])
    counts = [kind[monomials.words].sum(axis=1) for kind in (plain, barred)]
    return np.maximum(monomials.degrees, 2 * np.maximum(*counts))


def on_circles(monomials: Monomials, circles: Collection[str]) -> Monomials:
    """The monomials with z·z̄ = 1 for each named indeterminate."""
    place = {letter: i for i, letter in enumerate(monomials.variables)}
    words = monomials.words.copy()
    for letter in map(letter_of, circles):
        if letter in place and conjugate_letter(letter) in place:
            masks = [words == place[each] for each in (letter, conjugate_letter(letter))]
            pairs = np.minimum(*(mask.sum(axis=1) for mask in masks))
            rows = np.flatnonzero(pairs)
            for mask in (mask[rows] for mask in masks):
                first = mask & (mask.cumsum(axis=1, dtype=np.int16) <= pairs[rows, None])
                words[rows] = np.where(first, -1, words[rows])
    words.sort(axis=1)
    return Monomials(monomials.variables, words).trimmed()


def table_on_circles(table: TermTable, circles: Collection[str]) -> TermTable:
    """The table with z·z̄ = 1 for each named indeterminate."""
    places = table.entry, table.term, table.column
    reduced = on_circles(table.monomials, circles)
    return TermTable.build(reduced, *places, table.numbers, table.owner)


def folded(
    monomials: Monomials, i: np.ndarray, j: np.ndarray, size: int, circles: Collection[str]
) -> tuple[Monomials, np.ndarray, np.ndarray]:
    """For each monomial in entry (i, j) of a Hermitian matrix, the coefficient that stands for it.

    The coefficient of m in (i, j) is the conjugate of that of m̄ in (j, i), so one of the two
    serves for both. The result is its monomial, its flat entry, and a sign. The sign is 0 for the
    imaginary part of a coefficient that is its own conjugate.
    """
    distinct, place = (on_circles(monomials, circles) if circles else monomials).unique()
    both, rank = Monomials.concatenate([distinct, mirrored(distinct)]).unique()
    own, other = rank[place], rank[len(distinct) + place]
    turned = (i > j) | ((i == j) & (own > other))
    signs = conjugation_signs(distinct)[place]
    signs = np.where((i == j) & (own == other), (1 + signs) / 2, np.where(turned, signs, 1.0))
    slots = np.minimum(i, j) * size + np.maximum(i, j)
    return both.take(np.where(turned, other, own)), slots, signs
